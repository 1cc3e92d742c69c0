"""The checks that suit an analysis, made once for its notes, its tables and its plots."""

from dataclasses import dataclass
from functools import cached_property

from splitplot.deferring import deferred
from splitplot.diagnostics.checks.normal import Checks
from splitplot.postfit.analysis import Analysis

with deferred():
    from splitplot.diagnostics.counts.checks import CountsChecks
    from splitplot.models.generalized.model import CountsModel


@dataclass(frozen=True, eq=False)
class Diagnosis:
    analysis: Analysis

    @cached_property
    def checks(self) -> Checks | None:
        """None for counts."""
        return Checks(self.analysis, self.analysis.sample, self.analysis.residuals) if self.analysis.response else None

    @cached_property
    def counts_checks(self) -> CountsChecks | None:
        model = self.analysis.model
        return CountsChecks(self.analysis.sample, model) if isinstance(model, CountsModel) else None
