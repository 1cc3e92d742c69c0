"""The options of `effects`."""

from dataclasses import dataclass

from splitplot.randomization.adjustment import ADJUSTMENTS
from splitplot.specifications.option import option, switch
from splitplot.specifications.shared import ComparingSpec, ReadingSpec, SelectingSpec
from splitplot.specifications.values import Texts


@dataclass(frozen=True, kw_only=True)
class EffectsSpec(ComparingSpec, SelectingSpec, ReadingSpec):
    adjustment: str = option("How covariates are adjusted for.", "auto", choices=ADJUSTMENTS)
    estimator: str = option("For whole plots of unequal size.", "hajek", choices=("hajek", "horvitz-thompson"))
    large_sample: bool = switch("Normal and chi-square quantiles, with no small-sample corrections.")
    joint: Texts = option(
        'A joint test and confidence region of these terms: "a + b".', form="TERMS", repeats=True, label="Joint region"
    )
    fisher: bool = switch("Add randomization tests.", label="Randomization tests")
    draws: int | None = option("The randomization tests' draws, if not all can be listed.", form="N", kind=int)
    seed: int | None = option("The seed of those draws; 0 unless it is given.", form="N", kind=int)
    in_order: Texts = option(
        "A factor, such as time, that was not randomized.", form="FACTOR", repeats=True, label="Not randomized"
    )
    show: Texts = option(
        "Another table to add: side-by-side gives the effects by every adjustment.",
        form="TABLE",
        choices=("side-by-side",),
        repeats=True,
        label="More tables",
    )

    @property
    def wants_fisher(self) -> bool:
        return bool(self.fisher) or self.draws is not None or self.seed is not None
