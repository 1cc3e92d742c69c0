"""The designs that the planner offers as pictures. Each is only a first set of answers, which the user then changes."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from splitplot.web.planner.answers import Answers, FactorAnswers, PowerAnswers
from splitplot.web.planner.questions import COUNTS, LAYOUTS


class Start(NamedTuple):
    name: str
    about: str
    answers: Answers


def _named(name: str, levels: str, change: str = "easy") -> FactorAnswers:
    return FactorAnswers("", name, levels=levels.split(), change=change)


def _numbered(count: int) -> FactorAnswers:
    return FactorAnswers("", "variety", "numbered", count=str(count))


def _answers(layout: str, factors: Sequence[FactorAnswers], **others: Any) -> Answers:
    counts = {key: str(others.pop(key, question.usual)) for key, question in COUNTS.items()}
    return Answers([replace(factor, key=f"f{at}") for at, factor in enumerate(factors, 1)], layout, counts, **others)


_FOUR = [_named("variety", "A B C D")]
_RANGES = [
    FactorAnswers("", "heat", "range", low="150", high="200", change="hard"),
    FactorAnswers("", "time", "range", low="10", high="40"),
]
_FLOURS = [
    FactorAnswers("", name, "component", low=low, high=high)
    for name, low, high in (("wheat", "0.4", "1"), ("rye", "0", "0.6"), ("oat", "0", "0.3"))
]
BLANK = _answers("blocks", [FactorAnswers("")])
STARTS = [
    Start("Completely randomized", "Units that are all alike", _answers("random", [_named("variety", "A B C")])),
    Start("Randomized blocks", "Every treatment once in each block", _answers("blocks", _FOUR)),
    Start(
        "Split-plot",
        "One factor on large plots, another within them",
        _answers("blocks", [_named("water", "dry wet", "hard"), _named("seed", "A B C")]),
    ),
    Start(
        "Split-split-plot",
        "Three factors, on three sizes of plot",
        _answers(
            "blocks",
            [_named("water", "dry wet", "harder"), _named("tillage", "no yes", "hard"), _named("seed", "A B")],
            replicates=3,
        ),
    ),
    Start(
        "Strip-plot",
        "Two factors in strips that cross",
        _answers("blocks", [_named("tillage", "no yes", "rows"), _named("nitrogen", "0 60 120", "columns")]),
    ),
    Start("Latin square", "Blocks in two directions", _answers("latin", _FOUR)),
    Start(
        "Groups treated whole",
        "Pens, pots, classes or villages",
        _answers("random", [_named("feed", "A B")], samples=4, names={"easy": "pen", "sample": "animal"}),
    ),
    Start(
        "Repeated measures",
        "Each subject measured several times",
        _answers("random", [_named("arm", "drug placebo")], replicates=6, times=[*"048"], names={"easy": "subject"}),
    ),
    Start(
        "Incomplete blocks",
        "Blocks too small for every treatment",
        _answers("incomplete", [_numbered(7)], replicates=3, grouped=False),
    ),
    Start("Lattice or alpha", "Many varieties, in small blocks", _answers("incomplete", [_numbered(9)], replicates=2)),
    Start(
        "Rows and columns",
        "Incomplete blocks in two directions",
        _answers("rows_columns", [_numbered(7)], replicates=3, grouped=False),
    ),
    Start(
        "Augmented",
        "Checks in every block, and new entries once",
        _answers("augmented", [_numbered(9)], blocks=3, checks=["X", "Y"]),
    ),
    Start(
        "Series of trials",
        "The same trial at several sites",
        _answers("blocks", [_named("variety", "A B C")], replicates=2, sites=4),
    ),
    Start("Crossover", "Each subject gets the treatments in turn", _answers("crossover", [_named("drug", "A B C D")])),
    Start(
        "Stepped wedge",
        "Clusters take up a treatment, one group after another",
        _answers("wedge", [_named("arm", "control treated")]),
    ),
    Start(
        "Fraction",
        "Many factors in few runs",
        _answers("fraction", [_named(name, "low high") for name in "abcdef"], combinations=32),
    ),
    Start(
        "Optimal split-plot",
        "The best settings, when one is hard to change",
        _answers("optimal", _RANGES, runs=3, model="quadratic"),
    ),
    Start("Mixture", "The best blends of parts that make a whole", _answers("optimal", _FLOURS, runs=12)),
    Start(
        "A list of people",
        "Assign the people that you have, in blocks or not",
        _answers("roster", [_named("arm", "control treated")]),
    ),
]
_PEOPLE = _answers("blocks", STARTS[-1].answers.factors, replicates=2, copies=3)


def pictured(start: Start) -> Answers:
    """A list of people has none yet to draw, and a whole staircase must be small."""
    if start.answers.layout == "wedge":
        return _answers("wedge", start.answers.factors, clusters=3, wedge_periods=4, people=1)
    return _PEOPLE if start.answers.layout == "roster" else start.answers


def planner_setup() -> dict[str, Any]:
    """What the page needs to draw its questions."""
    return {
        "starts": [{"name": name, "about": about, "answers": asdict(answers)} for name, about, answers in STARTS],
        "blank": asdict(BLANK),
        "power": asdict(PowerAnswers()),
        "layouts": {key: layout._asdict() for key, layout in LAYOUTS.items()},
        "counts": {key: question._asdict() for key, question in COUNTS.items()},
    }
