"""The designs that the planner offers as pictures. Each is only a start, which the user then changes."""

from typing import Any


def _design(name: str, about: str, units: str, *treatments: str, **options: Any) -> dict[str, Any]:
    return {"name": name, "about": about, "units": units, "design": {"treatments": list(treatments), **options}}


DESIGNS = [
    _design("Completely randomized", "Units that are all alike", "plot(12)", "variety=A,B,C@plot"),
    _design("Randomized blocks", "Every treatment once in each block", "block(4)/plot(4)", "variety=A,B,C,D@plot"),
    _design(
        "Split-plot",
        "One factor on large plots, another within them",
        "block(4)/plot(2)/subplot(3)",
        "water=dry,wet@plot",
        "seed=A,B,C@subplot",
    ),
    _design(
        "Split-split-plot",
        "Three factors, on three sizes of plot",
        "block(3)/plot(2)/subplot(2)/subsubplot(2)",
        "water=dry,wet@plot",
        "tillage=no,yes@subplot",
        "seed=A,B@subsubplot",
    ),
    _design(
        "Strip-plot",
        "Two factors in strips that cross",
        "block(4)/(row(2)*col(3))",
        "tillage=no,yes@row",
        "nitrogen=0,60,120@col",
    ),
    _design("Latin square", "Blocks in two directions", "row(4)*col(4)", "variety=A,B,C,D@row:col"),
    _design("Groups treated whole", "Pens, pots, classes or villages", "pen(8)/animal(4)", "feed=A,B@pen"),
    _design(
        "Repeated measures",
        "Each subject measured several times",
        "subject(12)/visit(3)",
        "arm=drug,placebo@subject",
        "week=0,4,8@visit",
        in_order=["week"],
    ),
    _design("Incomplete blocks", "Blocks too small for every treatment", "block(7)/plot(3)", "variety=7@plot"),
    _design("Lattice or alpha", "Many varieties, in small blocks", "rep(2)/block(3)/plot(3)", "variety=9@plot"),
    _design("Rows and columns", "Incomplete blocks in two directions", "row(3)*col(7)", "variety=7@row:col"),
    _design(
        "Augmented",
        "Checks in every block, and new entries once",
        "block(3)/plot(5)",
        "variety=X,X,X,Y,Y,Y,A,B,C,D,E,F,G,H,I@plot",
    ),
    _design("Series of trials", "The same trial at several sites", "site(4)/block(2)/plot(3)", "variety=A,B,C@plot"),
    _design(
        "Crossover",
        "Each subject gets the treatments in turn",
        "subject(8)*period(4)",
        "drug=A,B,C,D@subject:period",
        carryover=["drug"],
    ),
    _design(
        "Fraction",
        "Many factors in few runs",
        "run(32)",
        *(f"{name}=low,high@run" for name in "abcdef"),
        generator=["f=a:b:c:d:e"],
    ),
    _design(
        "Optimal split-plot",
        "The best settings, when one is hard to change",
        "batch(6)/run(3)",
        "heat=150..200@batch",
        "time=10..40@run",
        model="quadratic",
    ),
    # Its treatment names no unit, so that it survives the change to a roster's own columns.
    _design(
        "A list of people", "Add yours under “Units that exist already”", "site(2)/person(6)", "arm=control,treated"
    ),
]
