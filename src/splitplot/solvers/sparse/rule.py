"""A rule for df that works out a covariance only for the contrasts that are asked for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from splitplot.arrays import Bools, Floats
from splitplot.design.wide_hypotheses import WideHypothesis
from splitplot.errors import SplitplotError
from splitplot.inference.rules.kenward_roger import KenwardRoger, moment_match
from splitplot.inference.rules.rule import Form, snapped
from splitplot.inference.rules.satterthwaite import Satterthwaite, satterthwaite_df
from splitplot.solvers.sparse.contrasts import Contrasts, Spreads
from splitplot.solvers.sparse.equations import SparseEquations
from splitplot.solvers.sparse.system import SparseSystem
from splitplot.solvers.sparse.tiling import Tiling
from splitplot.solvers.sparse.traces import Traces

MOST_TOGETHER = 5_000  # estimates whose whole covariance is written out


@dataclass(frozen=True, eq=False)
class OnDemand:
    """Kenward and Roger's if `contrasts` has their weights, and else Satterthwaite's.

    The variances are `mix` of the system's own. For least squares in strata they are the mean squares, whose
    `values` the system does not know; otherwise it is at the fitted variances already.
    """

    contrasts: Contrasts
    square: float  # of the response's unit
    uncertainty: Floats
    unknowable: Floats  # rows: changes of the variances that the data cannot detect
    mix: Floats | None = None
    values: Floats | None = None
    traces: Traces | None = None  # of the system, if they are at hand
    rows: Any = None  # sparse, on the coefficients; None for all of them
    then: Floats | None = None  # dense, on those rows

    def mapped(self, rows: Any) -> Self:
        if self.then is not None:
            return self._then(rows @ self.then)
        if (
            self.rows is not None
            and not sparse.issparse(rows)
            and ("_whole" in vars(self) or rows.shape[1] < min(2 * len(rows), MOST_TOGETHER + 1))
        ):
            return self._then(rows)
        rows = sparse.csr_array(rows)
        return replace(self, rows=rows if self.rows is None else rows @ self.rows)

    def _then(self, rows: Floats) -> Self:
        other = replace(self, then=rows)
        vars(other)["_whole"] = self._whole
        return other

    @property
    def _rows(self) -> Any:
        return sparse.eye_array(self.contrasts.system.equations.rank, format="csr") if self.rows is None else self.rows

    def _scaled(self, spreads: Spreads) -> Spreads:
        if self.mix is None or self.values is None:
            return Spreads(*(np.multiply(part, self.square, out=part) for part in spreads))
        gradients = np.tensordot(self.mix, spreads.gradients, 1)
        return Spreads(gradients, np.tensordot(self.values, gradients, 1), spreads.inflation)

    @cached_property
    def _whole(self) -> Spreads:
        if self._rows.shape[0] > MOST_TOGETHER:
            raise SplitplotError(
                f"That needs the covariance of {self._rows.shape[0]:,} means together, and the limit is "
                f"{MOST_TOGETHER:,}. Ask for a smaller table, or for Bonferroni's comparisons with a control."
            )
        return self._scaled(self.contrasts.whole(self._rows))

    @cached_property
    def _together(self) -> Spreads:
        then = self.then
        return self._whole if then is None else Spreads(*(then @ part @ then.T for part in self._whole))

    @cached_property
    def _each(self) -> Spreads:
        return self._scaled(self.contrasts.each(self._rows))

    @property
    def covariance(self) -> Floats:
        return self._together.unadjusted + self._together.inflation

    def _is_measured(self, gradients: Floats) -> Bools:
        return (np.abs(self.unknowable @ gradients) <= 1e-9 * np.abs(gradients).sum(axis=0)).all(axis=0)

    def spread(self, form: Form) -> tuple[Floats, Floats]:
        if form.first is not None and self._rows.shape[0] > MOST_TOGETHER:  # a slice's pairs need only its own means
            used, places = np.unique(np.concatenate([form.first, np.asarray(form.second)]), return_inverse=True)
            if 0 < len(used) <= MOST_TOGETHER:
                return replace(self, rows=self._rows[used]).spread(Form(*np.split(places, 2)))
        if "_whole" in vars(self) or (form.first is not None and len(form.first) > 2 * self._rows.shape[0]):
            spreads = Spreads(*(form(part) for part in self._together))
        elif form.first is None:
            spreads = self._each
        else:
            spreads = self._scaled(self.contrasts.each(self._rows[form.first] - self._rows[form.second]))
        variance = np.where(self._is_measured(spreads.gradients), spreads.unadjusted + spreads.inflation, np.nan)
        return variance, satterthwaite_df(spreads.unadjusted, spreads.gradients, self.uncertainty)

    def joint(self, values: Floats) -> tuple[float, float]:
        gradients, unadjusted, _ = self._together
        if not self._is_measured(Form()(gradients)).all():
            return np.nan, np.nan
        if self.contrasts.weights is None:
            return Satterthwaite(unadjusted, gradients, self.uncertainty).joint(values)
        return KenwardRoger(self.covariance, unadjusted, gradients, self.uncertainty).joint(values)

    @property
    def _needs_no_eigenvectors(self) -> bool:
        return self.contrasts.weights is not None or self.mix is not None or not self.uncertainty.any()

    def is_averaged(self, hypothesis: WideHypothesis) -> bool:
        """Whether Satterthwaite's df here are those of the contrasts' total, for want of their eigenvectors."""
        return not self._needs_no_eigenvectors and not hypothesis.can_be_explicit

    def without(self, hypothesis: WideHypothesis, coefficients: Floats) -> tuple[int, float, float] | None:
        if not (self._needs_no_eigenvectors or self.is_averaged(hypothesis)) or (smaller := hypothesis.smaller) is None:
            return None
        contrasts, traces, system = self.contrasts, self.traces, self.contrasts.system
        if smaller.cells and not smaller.cells.lies_in(system.tiling.panels):
            tiling = Tiling.of(system.tiling.sources, [hypothesis.treatments.cells, smaller.cells])
            system = SparseSystem(SparseEquations(tiling, system.equations.fixed), system.theta)
            contrasts, traces = replace(contrasts, system=system), None
        less = SparseSystem(SparseEquations(system.tiling, smaller), system.theta)
        difference = contrasts.against(less, hypothesis.treatments.matrix.times(coefficients), traces)
        df, weights = system.equations.rank - less.equations.rank, self.uncertainty
        shares = difference.traces if self.mix is None else self.mix @ difference.traces
        expected = df if self.values is None else float(self.values @ shares)
        if not (self._is_measured(shares[:, None]).all() and expected > 0):
            return df, np.nan, np.nan
        f = difference.squares / self.square / expected
        if contrasts.weights is None:
            return df, f, float(satterthwaite_df(np.array([float(expected)]), shares[:, None], weights)[0])
        scale, den_df = moment_match(df, float(shares @ weights @ shares), float(np.vdot(weights, difference.products)))
        return df, scale * f, float(snapped(np.array(den_df)))
