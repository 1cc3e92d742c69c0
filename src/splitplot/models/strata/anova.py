"""The analysis by strata as a model."""

from dataclasses import dataclass
from functools import cached_property

from splitplot.design.layout import Layout
from splitplot.inference.estimates import Estimates
from splitplot.models.model import Components
from splitplot.models.strata.fit import StrataFit


@dataclass(frozen=True, eq=False)
class Anova:
    fit: StrataFit
    asked: str  # the method that was asked for
    ddf: str
    estimator: str = "gls"
    method: str = "anova"
    log_likelihood: float | None = None  # of least squares, where a likelihood was asked for

    @property
    def design(self) -> Layout:
        return self.fit.design

    @cached_property
    def estimates(self) -> Estimates:
        return self.fit.estimates(large_sample=self.ddf == "large-sample")

    @property
    def parameter_count(self) -> int:
        return self.design.treatments.rank + len(self.design.units.kinds)

    def components(self, level: float) -> Components:
        return self.fit.components(level)
