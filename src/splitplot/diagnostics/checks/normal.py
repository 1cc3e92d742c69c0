"""The checks of one analysis, each made when first needed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.diagnostics.checks.box_cox import BoxCox
from splitplot.diagnostics.checks.sphericity import Sphericity, sphericity
from splitplot.diagnostics.checks.spread import Spread, groupings, spread
from splitplot.display.columns import Row
from splitplot.display.tables import labelled_rows
from splitplot.inference.distributions.central import single_f_p
from splitplot.inference.scale import LOG_OF_BASE
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.residuals.outliers import Outlier, outliers
from splitplot.postfit.residuals.strata import ByStrata, StratumResiduals
from splitplot.samples.sample import Sample

_POWERS = {None: 1.0, "sqrt": 0.5, "log": 0.0, "log2": 0.0, "log10": 0.0}
_WIDEST_LOG = 100  # beyond it, the square of a cube overflows


@dataclass(frozen=True, eq=False)
class Checks:
    analysis: Analysis
    sample: Sample
    strata: list[StratumResiduals]

    @cached_property
    def outliers(self) -> list[Outlier]:
        return [outlier for stratum in self.strata for outlier in outliers(stratum)]

    @cached_property
    def spreads(self) -> list[Spread]:
        every = (grouping for stratum in self.strata for grouping in groupings(self.sample.design, stratum))
        return [test for grouping in every if (test := spread(grouping))]

    @property
    def power(self) -> float:
        """The power of the response that was analysed; NaN for a function that is no power."""
        return _POWERS.get(self.sample.design.formula.response.function, np.nan)

    @cached_property
    def box_cox(self) -> BoxCox | None:
        y, function = self.sample.y, self.sample.design.formula.response.function
        if function not in _POWERS or self.sample.design.has_known_errors:  # which hold on one scale alone
            return None
        if self.analysis.curve:  # on another scale it would be another curve
            return None
        if all(stratum.df < 3 for stratum in self.strata) or (self.power and y.min() <= 0):
            return None
        if ((y == y.min()) | (y == y.max())).all():
            return None
        logs = np.log(y) / self.power if self.power else y * LOG_OF_BASE[function or "log"]
        return BoxCox(logs - logs.mean(), self.analysis.residual_model.deviance) if np.ptp(logs) < _WIDEST_LOG else None

    @cached_property
    def sphericity(self) -> list[Sphericity]:
        """Only the tests of the analysis by strata can be corrected."""
        analysis, residuals = self.analysis, self.analysis.residual_model
        return sphericity(residuals) if analysis.anova and isinstance(residuals, ByStrata) else []

    def corrected(self, sphericity_test: Sphericity) -> list[Row]:
        """The stratum's tests, with both df multiplied by each epsilon."""
        epsilons = {
            "greenhouse_geisser": sphericity_test.greenhouse_geisser,
            "huynh_feldt": min(sphericity_test.huynh_feldt, 1.0),
        }
        design = self.analysis.design
        terms = {design.tested_as(design.treatments.terms[at].term) for at in sphericity_test.terms}
        rows = zip(design.tested_terms, labelled_rows(self.analysis.tests), strict=False)
        tests = [row for coded, row in rows if coded.term in terms]
        return [
            {"stratum": sphericity_test.stratum}
            | {key: test[key] for key in ("term", "df", "den_df", "f", "p")}
            | {f"p_{name}": single_f_p(test["f"], e * test["df"], e * test["den_df"]) for name, e in epsilons.items()}
            for test in tests
            if test["p"] is not None and test["den_df"] is not None
        ]

    def labels_of(self, outlier: Outlier) -> dict[str, str]:
        """The unit's own labels, and its treatment."""
        design, rows = self.sample.design, outlier.rows
        factors = {name: design.factors[name] for name in design.formula.unit_columns + design.formula.factors}
        return {name: f.levels[f.codes[rows[0]]] for name, f in factors.items() if not np.ptp(f.codes[rows])}

    def spelled(self, power: float) -> str:
        """The response at the power 1, 1/2 or 0, as a formula has it."""
        response = self.sample.design.formula.response
        return replace(response, function={1.0: None, 0.5: "sqrt", 0.0: "log"}[power], divisor=1.0).source
