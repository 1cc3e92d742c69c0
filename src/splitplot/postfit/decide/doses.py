"""What any way of finding effective doses gives to their tables and sentences."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

Status = Literal["inside", "above", "below", "open", "unreached", "unknown"]


class EffectiveDose(NamedTuple):
    """In the dose's own units. An open limit is infinite, and what cannot be estimated is NaN."""

    percent: float
    levels: dict[str, str]
    estimate: float
    se: float
    lower: float
    upper: float
    tried: tuple[float, float]  # the least and the greatest dose at these levels
    is_reached: bool = True  # false where the data do not show enough of a curve to place it; it then has no estimate

    @property
    def status(self) -> Status:
        if np.isnan(self.estimate):
            return "unknown" if self.is_reached else "unreached"
        if np.isinf([self.lower, self.upper]).all():  # so the side on which the estimate falls means nothing
            return "open"
        if not self.tried[0] <= self.estimate <= self.tried[1]:
            return "above" if self.estimate > self.tried[1] else "below"
        return "open" if np.isinf([self.lower, self.upper]).any() else "inside"


class Potency(NamedTuple):
    """The first's ED50 over the second's. Open limits are 0 and infinity."""

    first: dict[str, str]
    second: dict[str, str]
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class EffectiveDoses:
    column: str
    doses: Sequence[EffectiveDose]
    potencies: Sequence[Potency]
    meaning: str  # what follows a percentage: "of the whole change"
    limits: str  # what kind they are: "Fieller's"
    basis: str = ""  # what was averaged or held
    on_potencies: str = ""  # takes the place of what their footnote says of limits
    scale: str = ""  # "log(y)", where a transformed response gives them two meanings
    as_measured: "EffectiveDoses | None" = None  # the other meaning
