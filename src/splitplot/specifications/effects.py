"""The options of `effects`."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from splitplot.choices import ADJUSTMENT_MEANINGS, ADJUSTMENTS
from splitplot.display.caller import advice, flag, unwanted
from splitplot.errors import SplitplotError
from splitplot.specifications.figure import FigureSpec
from splitplot.specifications.option import option, switch
from splitplot.specifications.shared import ComparingSpec, PresentingSpec, ReadingSpec, SelectingSpec
from splitplot.specifications.takes import Takes
from splitplot.specifications.values import Texts


def range_of(value: Any) -> tuple[float, float]:
    """`0,100`, or a pair of numbers."""
    with suppress(TypeError, ValueError, OverflowError):
        low, high = map(float, value.replace("−", "-").split(",") if isinstance(value, str) else value)
        if -1e40 < low < high < 1e40:
            return low, high
    raise SplitplotError(
        f"{flag('outcome_range')} is the least and then the greatest possible outcome, such as "
        f"{advice(flag('outcome_range', '0,100'), '0 and 100')}, not {value!r}."
    )


@dataclass(frozen=True, kw_only=True)
class EffectsSpec(ComparingSpec, FigureSpec, PresentingSpec, SelectingSpec, ReadingSpec):
    adjustment: str = option(
        "How covariates are adjusted for.",
        "auto",
        choices=ADJUSTMENTS,
        words={"auto": "automatic", **ADJUSTMENT_MEANINGS},
    )
    estimator: str = option(
        "For whole plots of unequal size.",
        "hajek",
        choices=("hajek", "horvitz-thompson"),
        words={"hajek": "Hájek's", "horvitz-thompson": "Horvitz and Thompson's"},
    )
    large_sample: bool = switch("Normal and chi-square quantiles, with no small-sample corrections.")
    joint: Texts = option(
        'A joint test and confidence region of these terms, "a + b", or of all the contrasts, "contrasts".',
        form="TERMS",
        repeats=True,
        label="Joint region",
        hint="A joint test, and a confidence region.",
        takes=Takes("name", "joint regions"),
    )
    missing: str | None = option(
        "For blank outcomes: leave their rows out, or give worst-case bounds.",
        choices=("drop", "bounds"),
        label="Blank outcomes",
        hint="",
        words={None: "there are none", "drop": "leave their rows out", "bounds": "give worst-case bounds"},
    )
    outcome_range: Any = option(
        "The least and greatest possible outcome, which bounds need unless it is yes or no.",
        form="LOW,HIGH",
        check=range_of,
        takes=Takes("two numbers", parts=("Least possible", "Greatest possible"), needs="all"),
    )
    fisher: bool = switch("Add randomization tests.", label="Randomization tests")
    draws: int | None = option("The randomization tests' draws, if not all can be listed.", form="N", kind=int)
    seed: int | None = option("The seed of those draws; 0 unless it is given.", form="N", kind=int)
    in_order: Texts = option(
        "A factor, such as time, that was not randomized.",
        form="FACTOR",
        repeats=True,
        label="Not randomized",
        takes=Takes("name", "factors"),
    )
    show: Texts = option(
        "Another table to add: side-by-side gives the effects by every adjustment.",
        form="TABLE",
        choices=("side-by-side",),
        repeats=True,
        label="More tables",
        hint="",
        words={"side-by-side": "the effects by every adjustment"},
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.outcome_range is not None and self.missing != "bounds":
            raise SplitplotError(
                f"{unwanted('outcome_range')} is for {flag('missing', 'bounds')}. Add that, or leave it out."
            )

    @property
    def wants_fisher(self) -> bool:
        return bool(self.fisher) or self.draws is not None or self.seed is not None
