"""A factor's name and levels, from the boxes in which they were typed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from splitplot.data.numerals import proven_mark
from splitplot.design.treatment_grid import MAX_COMBINATIONS
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import levels_text
from splitplot.web.planner.answers import (
    AnswerChange,
    AnswerError,
    Answers,
    FactorAnswers,
    Path,
    UnansweredError,
    filled,
    typed_number,
    typed_whole,
)
from splitplot.web.planner.questions import LAYOUTS, count_of
from splitplot.workflows.plan.entries import with_entries

_WITH_COMMA = re.compile(r"[-+]?\d*,\d+")


@dataclass(frozen=True)
class AskedFactor:
    answers: FactorAnswers
    name: str
    change: str
    shares: dict[str, int]  # by level; empty for a range
    text: str | None  # its levels as the command takes them; None if they are in a file

    @property
    def key(self) -> str:
        return self.answers.key

    @property
    def size(self) -> int:
        """The units that one replicate of it takes."""
        return sum(self.shares.values())


def factors_of(answers: Answers) -> list[AskedFactor]:
    if not answers.factors:
        raise UnansweredError("Add a factor.", ("factors",))
    factors = [_factor(answers, at) for at in range(len(answers.factors))]
    if answers.layout == "augmented":
        factors[0] = _with_checks(factors[0], labels_of(answers.checks, ("checks",)), count_of(answers, "blocks"))
    return factors


def checked_name(typed: str, path: Path, signs: str = "`=") -> str:
    """`signs` would be taken for part of the command."""
    name = " ".join(typed.split())
    if sign := next((sign for sign in signs if sign in name), None):
        without = " ".join(name.replace(sign, " ").split())
        raise AnswerError(
            f"A name cannot hold the sign {sign}.", path, [AnswerChange(f"Use {without}", [(path, without)])]
        )
    return name


def labels_of(boxes: Sequence[str], path: Path) -> list[str]:
    """0,5 is the number 0.5. So is 1,500 the number 1.500, but only beside a level that shows a decimal comma."""
    labels = filled(boxes)
    if any(_WITH_COMMA.fullmatch(label) and proven_mark(label) == "," for label in labels):
        labels = [label.replace(",", ".") if _WITH_COMMA.fullmatch(label) else label for label in labels]
    for label in labels:
        if "," in label and "`" in label:
            raise AnswerError(f"A level cannot hold both a comma and the sign `, as “{label}” does.", path)
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise AnswerError(f"“{twice}” is there twice. Give each level a name of its own.", path)
    return labels


def number_text(number: float) -> str:
    return np.format_float_positional(number, trim="-")


def _factor(answers: Answers, at: int) -> AskedFactor:
    factor, path = answers.factors[at], ("factors", at)
    if not (name := checked_name(factor.name, (*path, "name"), "`=" + "@" * (factor.kind == "listed"))):
        raise UnansweredError(f"Give factor {at + 1} a name, such as variety.", (*path, "name"))
    change = factor.change if factor.change in LAYOUTS[answers.layout].changes else "easy"
    if factor.kind in ("range", "component"):
        return AskedFactor(factor, name, change, {}, _range_text(answers, at, name))
    if factor.kind == "listed":
        return AskedFactor(factor, name, change, _listed(factor, name, (*path, "file")), None)
    if factor.kind == "numbered":
        count = typed_whole(factor.count, "How many levels", (*path, "count"), least=2)
        if count > MAX_COMBINATIONS:
            raise AnswerError(f"A factor can have {MAX_COMBINATIONS:,} levels. Use fewer.", (*path, "count"))
        return AskedFactor(factor, name, change, {str(level + 1): 1 for level in range(count)}, str(count))
    if len(labels := labels_of(factor.levels, (*path, "levels"))) < 2:
        raise UnansweredError(f"Give {name} two levels or more.", (*path, "levels"))
    typed = (share for level, share in zip_longest(factor.levels, factor.shares, fillvalue="") if level.strip())
    shares = [typed_whole(share or "1", "Share", (*path, "levels")) for share in typed]
    return _named(AskedFactor(factor, name, change, {}, ""), dict(zip(labels, shares, strict=True)), (*path, "levels"))


def _named(factor: AskedFactor, shares: dict[str, int], path: Path) -> AskedFactor:
    if sum(shares.values()) > MAX_COMBINATIONS:
        raise AnswerError(f"The shares of {factor.name} can add up to {MAX_COMBINATIONS:,}. Use smaller ones.", path)
    text = levels_text(label for label, share in shares.items() for _ in range(share))
    return replace(factor, shares=shares, text=text)


def _range_text(answers: Answers, at: int, name: str) -> str:
    factor, path = answers.factors[at], ("factors", at)
    if answers.layout not in ("optimal", "custom"):
        changes = [
            AnswerChange("Find the best settings for a model", [(("layout",), "optimal")]),
            AnswerChange("Name its levels", [((*path, "kind"), "named")]),
        ]
        raise AnswerError(f"{name} may take any number in a range, so its settings must be chosen.", path, changes)
    labels = ("Least share of 1", "Greatest share") if factor.kind == "component" else ("From", "To")
    low = typed_number(factor.low, labels[0], (*path, "low"))
    high = typed_number(factor.high, labels[1], (*path, "high"))
    if low >= high:
        raise AnswerError(f"The range of {name} runs from its lower end to its higher.", (*path, "high"))
    return f"{number_text(low)}..{number_text(high)}"


def _listed(factor: FactorAnswers, name: str, path: Path) -> dict[str, int]:
    if factor.file is None:
        raise UnansweredError(f"Choose the file that lists the levels of {name}.", path)
    try:
        shares = with_entries([], {name: factor.file.content})[1][name]
    except SplitplotError as error:
        raise AnswerError(str(error), path) from None
    if len(shares) < 2:
        raise AnswerError(f"The list of {name} needs two entries or more.", path)
    return shares


def _with_checks(factor: AskedFactor, checks: Sequence[str], blocks: int) -> AskedFactor:
    if not checks and max(factor.shares.values()) == 1:
        raise UnansweredError("Name the checks, which go in every block.", ("checks",))
    if not checks:
        return factor
    entries = {label: share for label, share in factor.shares.items() if label not in checks}
    return _named(factor, dict.fromkeys(checks, blocks) | entries, ("checks",))
