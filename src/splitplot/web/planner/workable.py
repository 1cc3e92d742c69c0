"""For a plan that is refused, the nearest counts with which it would work."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from splitplot.errors import SplitplotError
from splitplot.planning.schemes.incomplete import Incomplete
from splitplot.planning.schemes.optimal import Optimal
from splitplot.planning.units import many
from splitplot.web.planner.answers import AnswerChange, Answers, Path
from splitplot.web.planner.declaring import Request
from splitplot.web.planner.questions import COUNTS, LAYOUTS

_FARTHEST = 40  # from the count that was given


def workable_counts(answers: Answers) -> list[AnswerChange]:
    """For each count by itself, the nearest below and above. None if the fault does not lie in the counts."""
    if _works(answers, needs_error=False):
        return []
    changes = []
    for path, count, words in _counts(answers):
        below, above = range(count - 1, max(count - _FARTHEST, 0), -1), range(count + 1, count + _FARTHEST)
        tried: list[range | list[int]] = [below, above]
        if path == ("counts", "combinations"):  # these lie far apart
            sizes = sorted(odd << power for odd in (1, 3, 5, 9) for power in range(1, 12))
            tried = [[size for size in sizes[::-1] if size < count], [size for size in sizes if size > count]]
        for others in tried:
            if other := next((other for other in others if _works(with_count(answers, path, other))), None):
                changes.append(AnswerChange(f"Use {words.replace('{}', f'{other:,}')}", [(path, str(other))]))
    return changes


def with_count(answers: Answers, path: Path, count: int) -> Answers:
    if path[0] == "counts":
        return replace(answers, counts={**answers.counts, str(path[1]): str(count)})
    units = [replace(unit, counts=str(count)) if at == path[1] else unit for at, unit in enumerate(answers.units)]
    return replace(answers, units=units)


def _counts(answers: Answers) -> Iterator[tuple[Path, int, str]]:
    typed: list[tuple[Path, str, str]] = [
        (("counts", key), answers.counts.get(key, COUNTS[key].usual), COUNTS[key].offer)
        for key in LAYOUTS[answers.layout].counts
    ]
    if answers.layout == "custom":
        typed = [
            (("units", at, "counts"), unit.counts, f"{{}} {many(unit.name)}") for at, unit in enumerate(answers.units)
        ]
    return ((path, int(text), words) for path, text, words in typed if text.isdecimal() and len(text) < 7)


def _works(answers: Answers, *, needs_error: bool = True) -> bool:
    """A search would take too long, so a design that needs one is only declared."""
    with suppress(SplitplotError):
        declared = Request.of(answers).declared()
        if isinstance(declared.scheme, Optimal):
            return not needs_error or min(declared.scheme.model.spare_df(declared.declaration.units).values()) > 0
        return isinstance(declared.scheme, Incomplete) or declared.outline is not None
    return False
