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
]
