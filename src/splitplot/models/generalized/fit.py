"""The fit of a model for counts: its maximum, its covariance, and its tests of units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.layout import Layout
from splitplot.engines.matrices import whitening
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import chi_square_p
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.laplace import Laplace, State
from splitplot.models.generalized.separation import separated_rows
from splitplot.models.generalized.system import Pattern

MAX_VALUES = 60_000_000  # rows × parameters
_ZERO = 1e-4  # a standard deviation on the link's scale


@dataclass(frozen=True, eq=False)
class CountsFit:
    """Separated rows add nothing to the likelihood at its supremum, so they are set aside."""

    design: Layout
    kinds: list[int]  # the kinds of unit that have a variance
    rows: Ints  # that are fitted
    basis: Floats  # from the fitted coefficients to those of the model matrix
    blind: Floats  # what only the separated rows would estimate
    laplace: Laplace
    state: State

    @classmethod
    def of(cls, design: Layout, counts: Counts) -> "CountsFit":
        treatments, units = design.treatments, design.units
        if design.rows * treatments.rank > MAX_VALUES:
            raise SplitplotError(
                f"A model for counts can have {MAX_VALUES:,} rows × parameters. Add up the rows of each smallest unit, "
                "or leave out high interactions."
            )
        x = (treatments.matrix.dense() @ treatments.inverse_root)[treatments.matrix.cells.codes]
        gone, eta = separated_rows(counts, x)
        rows = np.flatnonzero(~gone)
        if not len(rows):
            raise SplitplotError(
                "The treatments predict every row perfectly (complete separation), so no odds or rate has a finite "
                "estimate. Report the raw counts."
            )
        values, vectors = np.linalg.eigh(x[rows].T @ x[rows])
        seen = values > 1e-10
        x, blind = x[rows] @ vectors[:, seen], treatments.inverse_root @ vectors[:, ~seen]
        # A variance for single rows cannot be told from the rest when each is one trial.
        kinds = list(range(len(units.kinds) - (units.kinds[-1].term is None or counts.is_binary)))
        laplace = Laplace(
            counts.take(rows), x, Pattern.of([units.kinds[at].groups.take(rows) for at in kinds], len(rows))
        )
        beta = (eta - counts.offset)[rows] @ x / values[seen]
        state = _maximum(laplace, np.concatenate([beta, np.full(len(kinds), 0.5)]))
        return cls(
            design,
            kinds,
            rows,
            treatments.inverse_root @ vectors[:, seen],
            blind / np.linalg.norm(blind, axis=0),
            laplace,
            state,
        )

    @property
    def beta(self) -> Floats:
        return self.state.parameters[: self.basis.shape[1]]

    @property
    def sigma(self) -> Floats:
        return self.state.parameters[self.basis.shape[1] :]

    @cached_property
    def covariance(self) -> Floats:
        """Of all parameters: the full Hessian inverted, as glmer does. A σ at zero has no part in it."""
        information = self.laplace.information(self.state) if self.kinds else self.laplace.rough_information(self.state)
        moving = np.flatnonzero(np.concatenate([np.ones(len(self.beta)), self.sigma]))
        root, log_det = whitening(information[np.ix_(moving, moving)])
        if not np.isfinite(log_det):
            raise SplitplotError(_FAILED)
        covariance = np.zeros(information.shape)
        covariance[np.ix_(moving, moving)] = root.T @ root
        return covariance

    @property
    def log_likelihood(self) -> float:
        return self.state.value + self.laplace.counts.constant

    def dispersion(self) -> tuple[float, float]:
        """Pearson's chi-square about the fitted values, and the df that the treatments and units leave it."""
        local, reach = self.state.local, self.state.system.reach(self.sigma)
        # The coefficients take some of the df that the units alone would.
        weighted = self.laplace.x.T * local.weight
        solved = self.state.system.solve(self.laplace.pattern.gather(self.sigma, weighted))
        shared = np.trace(np.linalg.solve(self.laplace.rough_information(self.state), solved @ solved.T))
        df = len(self.rows) - len(self.beta) - self.sigma @ reach @ local.weight + shared
        return float((local.score**2 / np.maximum(local.weight, 1e-300)).sum()), float(df)

    def likelihood_ratio(self, at: int) -> tuple[float, float]:
        if self.sigma[at] == 0:
            return 0.0, 1.0
        groups = [self.design.units.kinds[kind].groups.take(self.rows) for kind in np.delete(self.kinds, at)]
        start = np.concatenate([self.beta, np.delete(np.hypot(self.sigma, 0.3), at)])
        state = replace(self.laplace, pattern=Pattern.of(groups, len(self.rows))).maximize(start)
        statistic = np.nan if state is None else max(2 * (self.state.value - state.value), 0.0)
        return statistic, float(chi_square_p(statistic, 1)) / 2


def _maximum(laplace: Laplace, start: Floats) -> State:
    state, p = laplace.maximize(start), laplace.x.shape[1]
    if state is None or np.abs(state.parameters[p:]).max(initial=0) > 30:
        raise SplitplotError(_FAILED)
    sigma = np.abs(state.parameters[p:])
    return laplace.at(
        np.concatenate([state.parameters[:p], np.where(sigma < _ZERO, 0.0, sigma)]), np.zeros(laplace.pattern.size)
    )


_FAILED = (
    "The model for these counts did not converge, so there is no result to show. That happens when most units are all "
    "zeros or all successes. Add up the rows of each unit, or leave a term out of Error()."
)
