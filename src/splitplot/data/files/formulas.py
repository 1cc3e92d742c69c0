"""Which formulas of a sheet were never calculated. Programs save 0 or nothing for them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

Place = tuple[int, int]
"""A row and a column, from 0."""
Range = tuple[Place, Place]


@dataclass
class Marks:
    """What calamine does not tell about a sheet."""

    formulas: set[Place] = field(default_factory=set)
    errors: dict[Place, str] = field(default_factory=dict)
    merged: list[Range] | None = None
    is_doubtful: bool = False  # the file asks to be recalculated, or leaves that to the user
    is_manual: bool = False  # the sheet has formulas, and was saved without bringing them up to date


def uncalculated(results: Mapping[Place, object], is_doubtful: bool) -> list[Place]:
    """Those with no result, and each 0 in a doubtful file, or in a sheet or column with no other result."""
    lacking = [at for at, result in results.items() if result is None or _is_zero(result)]
    if is_doubtful or len(lacking) == len(results):
        return lacking
    formulas, doubts = Counter(j for _, j in results), Counter(j for _, j in lacking)
    return [(i, j) for i, j in lacking if results[i, j] is None or 1 < doubts[j] == formulas[j]]


def _is_zero(result: object) -> bool:
    return result in (0, "0") and result is not False
