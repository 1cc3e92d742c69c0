"""Score tests for treatments with few events, where Wald's reject too seldom and the likelihood ratio too often.

The whole model is made linear about the fit under the hypothesis. Wald's statistic there is the score statistic.

A free interaction lets that fit meet the hypothesis by emptying the cells that hold least. One event in such a cell
then looks like strong evidence, so the fit draws interactions a little towards zero. The statistic leaves them free.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats
from splitplot.models.containment import by_strata, residual_df
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.dispersion import working_model
from splitplot.models.generalized.family import Working
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.generalized.ordinal import Ordinal
from splitplot.models.generalized.pseudo import MAX_STEPS, Anderson, PseudoFit
from splitplot.models.generalized.pseudo_rule import PseudoRule
from splitplot.models.generalized.terms import RandomTerms
from splitplot.models.generalized.working import WorkingModel

_SETTLED = 1e-4  # in η
_RIDGE = 5e-4  # the weight in each row that keeps separated treatments finite where the hypothesis does not
_INTERACTION_SD = 1.0  # of the normal prior on each cell's interaction, in log odds or log rates


@dataclass(frozen=True, eq=False)
class ScoreTests:
    """Their fits are on all rows, separated or not, at the variances of the whole model. X is orthonormal."""

    fit: CountsFit
    counts: Counts
    pseudo: PseudoFit
    _results: dict[bytes, tuple[float, float] | None] = field(default_factory=dict)

    @property
    def _is_whole(self) -> bool:
        return len(self.fit.rows) == self.fit.design.rows

    @cached_property
    def _x(self) -> Floats:
        return self.fit.design.treatments.orthonormal()

    @cached_property
    def _penalty(self) -> Floats:
        """On each coefficient. It fades as chances near a half, where a row's variance hardly moves with its mean."""
        design, counts = self.fit.design, self.counts
        penalty = np.zeros(self._x.shape[1])
        if isinstance(counts.family, Ordinal):
            return penalty
        for coded in (coded for coded in design.treatments.terms if len(coded.term.factors) > 1):
            penalty[design.treatments.span(coded)] = design.groups_of(coded.term).count / design.rows
        slope = np.mean(counts.chain(counts.empirical().mean(keepdims=True)).first)
        return (
            penalty * float(counts.unit * slope * (1 - 2 * counts.y.sum() / counts.trials.sum()) / _INTERACTION_SD) ** 2
        )

    @cached_property
    def _start(self) -> PseudoFit | None:
        design, counts, rows = self.fit.design, self.counts, np.arange(self.fit.design.rows)
        terms = self.fit.terms if self._is_whole else RandomTerms.of(design, counts, rows)
        if (model := WorkingModel.of(design, counts, terms, rows, self._x, design.treatments.inverse_root)) is None:
            return None
        if self._is_whole:
            return replace(self.pseudo, model=model)
        eta, free = counts.offset + np.mean(counts.empirical() - counts.offset), model.estimable(residual_df(design))
        free[-1] &= not counts.is_quasi or self.pseudo.free[-1]
        return replace(self.pseudo, model=model, free=free, eta=eta)

    def test(self, rows: Floats) -> tuple[float, float] | None:
        """F and its error df, for combinations of the model matrix's coefficients. None if their fit fails."""
        if (key := rows.tobytes()) not in self._results:
            self._results[key] = self._test(rows, self._start) if self._start else None
        return self._results[key]

    def _test(self, rows: Floats, start: PseudoFit) -> tuple[float, float] | None:
        padded = np.pad(rows, ((0, 0), (0, self.counts.gap_count)))
        if not (null := self._under(padded @ start.model.basis, start, self._penalty * self._is_within(rows))):
            return None
        tested = null.estimates("kenward-roger").mapped(padded)
        f, df = PseudoRule.of(tested.rule, self.fit, self.counts, null).joint(tested.values)
        return f * self._share(len(rows), df), df

    def _is_within(self, rows: Floats) -> bool:
        """Whether the rows' own stratum tests this. A test of larger units, on their few df, is cautious as it is."""
        design = self.fit.design
        rule = by_strata(design, np.eye(rows.shape[1]), has_known_rows=True)[0]
        return bool(rule.mapped(rows).joint(np.zeros(len(rows)))[1] >= residual_df(design)[-1])

    def _share(self, tested: int, df: float) -> float:
        """Fitted chances understate p(1 − p) by this share, as in Mantel and Haenszel's (N − 1)/N.

        A test on few df rests on estimated variances, which make up for it.
        """
        is_estimated = self.counts.family.has_dispersion and self.pseudo.free[-1]
        is_known = not is_estimated and df >= residual_df(self.fit.design)[-1]
        return float(1 - (self._x.shape[1] - tested) / self.counts.trials.sum()) if is_known else 1.0

    def _under(self, rows: Floats, start: PseudoFit, penalty: Floats) -> PseudoFit | None:
        counts, x, eta, shape, theta, search = self.counts, self._x, start.eta, start.shape, start.theta, Anderson()
        if not self._is_whole:
            theta = np.where(start.model.is_variance, theta.clip(0), theta)
        for _ in range(MAX_STEPS):
            working = self._steadied(working_model(counts, eta, shape, start.excess), start)
            solution = start.model.solve(working, eta - counts.offset + working.residual, theta)
            if not solution.is_valid:
                return None
            theta, cross = solution.theta, solution.point.forms.cross[0]
            precision = cross[:-1, :-1] + np.diag(np.pad(penalty, (0, len(cross) - 1 - x.shape[1])))
            solved = np.linalg.solve(precision, np.column_stack([cross[:-1, -1], rows.T]))
            whole, shared = solved[:, 0], solved[:, 1:]
            held = whole - shared @ np.linalg.lstsq(rows @ shared, rows @ whole)[0]
            beta, moves = np.split(held, [x.shape[1]])
            moved = x @ beta + solution.units_part(held) - (eta - counts.offset) / counts.unit
            change = np.concatenate([moved, moves])
            if np.abs(change).max() < _SETTLED:
                return replace(start, solution=solution, shape=shape, eta=eta)
            step = search.step(change)
            eta, shape = eta + counts.unit * step[: len(eta)], shape + step[len(eta) :] if len(moves) else shape
            if not counts.holds(eta):
                return None
        return None

    def _steadied(self, working: Working, start: PseudoFit) -> Working:
        if self._is_whole:
            return working
        count, gaps = self._x.shape[1], self.counts.gap_count
        information = np.diag(np.repeat([_RIDGE, 0], [count, gaps]))
        score = np.append(_RIDGE * (start.eta - self.counts.offset) @ self._x, np.zeros(gaps))
        if working.information is not None:
            information[count:, count:], score[count:] = working.information, working.score
        return working._replace(information=information, score=score)
