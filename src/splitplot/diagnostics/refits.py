"""A model that a check fits unasked, and only as carefully as its verdict needs.

A full fit climbs from many starts, since a likelihood can have several peaks. One climb gives a height that the highest
peak can only exceed, and that decides most likelihood ratios.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from splitplot.errors import SplitplotError, TooLargeError
from splitplot.inference.distributions.central import chi_square_quantile
from splitplot.models.mixed.fit import MixedFit
from splitplot.models.mixed.regression import MixedRegression
from splitplot.postfit.analysis import Analysis

_AT_THE_REML_MAXIMUM = ("anova", "reml", "reml-unbounded")  # the methods whose bounded fit is that of REML
_CLEAR = 1e-4  # a smaller p is not printed
_OTHER_PEAK = 10.0  # what a higher peak of the simpler model is allowed to take from a ratio


@dataclass(eq=False)
class Refit:
    prepare: Callable[[], MixedRegression]
    near: MixedFit | None = None  # whose parameters start the first climb
    restricted: bool = True
    enough: float = 0.0  # as in `maximize`, for a climb from `near`
    refusal: SplitplotError | None = None
    is_settled: bool = False  # every start has been tried
    _fit: MixedFit | None = None
    _regression: MixedRegression | None = None

    @classmethod
    def of_the_users(cls, analysis: Analysis, prepare: Callable[[], MixedRegression], restricted: bool) -> "Refit":
        """The analysis's own model, which is fitted again only if its method maximized something else."""
        if analysis.model.method in (_AT_THE_REML_MAXIMUM if restricted else ("ml",)):
            fit = analysis.fit
            if fit.restricted == restricted:
                return cls(prepare, restricted=restricted, is_settled=True, _fit=fit, _regression=fit.regression)
        return cls(prepare, analysis.structured, restricted)

    @property
    def regression(self) -> MixedRegression:
        self._regression = self._regression or self.prepare()
        return self._regression

    @property
    def is_too_slow(self) -> bool:
        return isinstance(self.refusal, TooLargeError)

    @property
    def is_fitted(self) -> bool:
        return self._fit is not None

    def rough(self) -> MixedFit | None:
        """At the highest peak that is known so far. None if the model is refused."""
        if not (self._fit or self.is_settled):
            try:
                start = self.near.start_for(self.regression) if self.near else None
                enough = 0.0 if start is None or self.regression.sources.may_be_singular else self.enough
                self._fit = MixedFit.climbed(self.regression, start, restricted=self.restricted, enough=enough)
            except SplitplotError:
                return self.best()
        return self._fit

    def best(self) -> MixedFit | None:
        """As the user would get it, for any figure that is reported. None if the model is refused."""
        if not self.is_settled:
            self.is_settled = True
            try:
                self._fit = MixedFit.bounded(self.regression, restricted=self.restricted)
            except SplitplotError as refusal:
                self._fit, self.refusal = None, refusal.with_traceback(None)
        return self._fit


def likelihood_ratio(fuller: Refit, simpler: Refit, df: int, *, least: float = 0.0, hopeless: float = -np.inf) -> float:
    """NaN if either model is refused.

    One climb of each decides if the ratio is clear, and above the `least` that matters; or if it is below `hopeless`.
    """
    ratio = _ratio(fuller.rough, simpler.rough)
    clear = max(float(chi_square_quantile(1 - _CLEAR, df)), least) + _OTHER_PEAK * (not simpler.is_settled)
    if hopeless <= ratio < clear:
        return _ratio(fuller.best, simpler.best)
    return ratio


def _ratio(fuller: Callable[[], MixedFit | None], simpler: Callable[[], MixedFit | None]) -> float:
    if (full := fuller()) is None or (reduced := simpler()) is None:
        return np.nan
    assert full.log_likelihood is not None
    assert reduced.log_likelihood is not None
    return 2 * (full.log_likelihood - reduced.log_likelihood)
