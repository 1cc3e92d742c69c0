"""The margins of `--equivalence`, and the test of a comparison against them."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from splitplot.display import digits
from splitplot.display.caller import advice, flag
from splitplot.display.columns import Row
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import t_critical, t_p
from splitplot.inference.scale import LOG_OF_BASE, Scale

_ROUNDING = 0.01  # of the width of margins for a ratio, which takes in 0.9 with 1.11, and 0.75 with 1.33


@dataclass(frozen=True)
class Margins:
    """As the user gave them: ratios for a log scale. One that was left empty is infinite, or 0 for a ratio."""

    low: float
    high: float
    scale: Scale

    @classmethod
    def of(cls, given: Any, scale: Scale) -> Self:
        usual = "0.8,1.25" if scale.is_log else "-2,2"
        such_as = advice(flag("equivalence", usual), usual.replace(",", " and "))
        ends = given.replace("−", "-").split(",") if isinstance(given, str) else np.array(given, dtype=object).flat
        try:
            low, high = (math.nan if end is None or not str(end).strip() else float(end) for end in ends)
        except (ValueError, TypeError):
            low = high = math.nan
        if not (math.isfinite(low) or math.isfinite(high)) or low >= high:
            order = f" Here {low:g} is not below {high:g}." * (low >= high)
            raise SplitplotError(
                f"{flag('equivalence')} takes the lower and the upper margin, as in {such_as}. For non-inferiority, "
                f"leave one of them empty.{order}"
            )
        if scale.is_log and (low <= 0 or high <= 0 or low > 10):
            fault = "and not percentages" if low > 10 else "which are above 0"
            raise SplitplotError(f"On the scale of {scale.name} the margins are ratios, {fault}: {such_as}.")
        least = 0.0 if scale.is_log else -math.inf
        return cls(least if math.isnan(low) else low, math.inf if math.isnan(high) else high, scale)

    def analysed(self) -> tuple[float, float]:
        if not self.scale.is_log:
            return self.low, self.high
        base = LOG_OF_BASE[self.scale.response.function or "log"]
        return math.log(self.low) / base if self.low else -math.inf, math.log(self.high) / base

    @property
    def claim(self) -> str:
        low, high = digits.plain(self.low, 6), digits.plain(self.high, 6)
        has_low, has_high = np.isfinite(self.analysed())
        return f"between {low} and {high}" if has_low and has_high else f"above {low}" if has_low else f"below {high}"

    @property
    def has_both(self) -> bool:
        return bool(np.isfinite(self.analysed()).all())

    @property
    def is_symmetric(self) -> bool:
        """Whether the verdict on two treatments is the same whichever comes first."""
        low, high = self.analysed()
        return self.has_both and abs(low + high) <= (_ROUNDING if self.scale.is_log else 1e-9) * (high - low)

    @property
    def name(self) -> str:
        return "Equivalence" if self.has_both else "Non-inferiority"

    @property
    def tests(self) -> str:
        return "two one-sided tests" if self.has_both else "a one-sided test"

    @property
    def kind(self) -> str:
        return self.scale.ratio_name.lower() if self.scale.is_log else "difference"

    def tested(self, row: Row, level: float) -> dict[str, Any]:
        """The row with its test, and the interval that agrees with it."""
        (low, high), estimate, se, df = self.analysed(), row["estimate"], row["se"], row["df"]
        t = min(estimate - low, high - estimate) / se
        half = float(t_p(np.array([t]), np.array([df]))[0]) / 2
        limits = estimate + np.array([-se, se]) * t_critical(2 * level - 1, df)
        lower, upper = (self.scale.ratio(limits) if self.scale.is_log else limits).tolist()
        p = half if t > 0 else 1 - half
        return {**row, "p_equivalence": p, "equivalence_lower": lower, "equivalence_upper": upper}
