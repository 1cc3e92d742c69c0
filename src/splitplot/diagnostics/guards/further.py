"""Tests units that the formula lacks: by F in an orthogonal design, and else by the ratio of restricted likelihoods.

Both fits keep the formula's structures, since plain components would take unequal or correlated errors for a missing
stratum. Where fits are slow, a score test first chooses the few that are worth making.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.inference.distributions.central import chi_square_p
from splitplot.inference.response import Standardized
from splitplot.models.choice import strata_fit_of
from splitplot.postfit.analysis import Analysis
from splitplot.solvers.work import QUICK

with deferred():
    from splitplot.diagnostics.guards.scores import rough_score_z, score_p
    from splitplot.diagnostics.refits import Refit, likelihood_ratio
    from splitplot.models.mixed.regression import MixedRegression
    from splitplot.solvers.choice import is_affordable

MOST_WORK = 2e9  # multiplications in one iteration of a fit that nobody asked for
_P_WORTH_A_FIT = 0.1  # of the score test
_Z_WORTH_A_FIT = 0.5  # of the rough score. It is low, since that z ignores that the structure was fitted to these data.
_Z_WORTH_A_NOTE = 2.5  # the same z, where the fit is too slow to make
_HOPELESS = 1.6  # a likelihood ratio, with p = 0.1, after a climb from the user's own peak
_NEAR_ENOUGH = 0.01  # the squared distance from its peak, in standard errors, at which that climb may end


@dataclass(eq=False)
class FurtherUnits:
    analysis: Analysis
    response: Standardized
    is_cut_short: bool = False  # some test was left out for its cost
    _refits: dict[frozenset[Term], Refit] = field(default_factory=dict)  # for each set of units

    def p_values(self, trials: Sequence[tuple[Layout, Term]]) -> list[float]:
        """Each trial is a design, and the term of it to test. NaN where there is no test."""
        p, screened = [np.nan] * len(trials), dict[frozenset[Term], list[int]]()
        for at, (design, term) in enumerate(trials):
            if _is_random(design, term) and not self.is_cheap(design, QUICK):
                screened.setdefault(frozenset(design.formula.units) - {term}, []).append(at)
            else:
                p[at] = self.p(design, term)
        for members in screened.values():
            for at, score in zip(members, self._scores([trials[at] for at in members]), strict=True):
                p[at] = self.p(*trials[at]) if score < _P_WORTH_A_FIT and self.is_cheap(trials[at][0]) else score
        return p

    def p(self, design: Layout, term: Term, *, is_rough: bool = False) -> float:
        """A rough p may rest on one climb of the fuller model, and so be too large."""
        if not _is_random(design, term):
            return np.nan
        if design.strata:
            return strata_fit_of(design, design.strata, self.response).unit_test(design.units.names.index(term.name)).p
        if design.has_plain_components:
            return self._likelihood_ratio_p(design, term, is_rough)
        nearest = self._refit(_without(design, term)).rough() or self.analysis.fit
        if not (z := rough_score_z(nearest, design.groups_of(term))) >= _Z_WORTH_A_FIT:
            return np.nan if np.isnan(z) else 1.0
        p = self._likelihood_ratio_p(design, term, is_rough)
        self.is_cut_short |= z > _Z_WORTH_A_NOTE and self._refit(design).is_too_slow
        return p

    def is_cheap(self, design: Layout, most_work: float | None = None) -> bool:
        """A fit with a structure finds that out for itself, and so may always be tried."""
        needs_solving = design.has_plain_components and not design.strata
        return not needs_solving or is_affordable(design, self.response.values, most_work or MOST_WORK)

    def is_too_large(self, design: Layout) -> bool:
        """Whether it would be refused even if the user asked for it."""
        return not self.is_cheap(design, np.inf)

    def can_fit(self, design: Layout) -> bool:
        if not self.is_cheap(design):
            return not self.is_too_large(design)
        return bool(design.strata) or self._refit(design).rough() is not None

    def _likelihood_ratio_p(self, design: Layout, term: Term, is_rough: bool) -> float:
        fuller = self._refit(design)
        if (full := fuller.rough()) is None:
            return np.nan
        if design.has_plain_components and full.regression.unknowable[:, design.units.names.index(term.name)].any():
            return np.nan
        hopeless = _HOPELESS if fuller.near and not fuller.near.sources.may_be_singular else -np.inf
        simpler = self._refit(_without(design, term))
        statistic = likelihood_ratio(
            fuller, simpler, 1, hopeless=np.inf if is_rough and simpler.is_settled else hopeless
        )
        return float(chi_square_p(statistic, 1)) / 2  # halved, since zero is the edge of a variance's range

    def _scores(self, trials: Sequence[tuple[Layout, Term]]) -> list[float]:
        """The trials differ only in the term that is tested."""
        shared = self._refit(_without(*trials[0]))
        if (fit := shared.best()) is None:
            self.is_cut_short |= shared.is_too_slow
            return [np.nan] * len(trials)
        return [float(p) for p in score_p(fit, [design.groups_of(term) for design, term in trials])]

    def _refit(self, design: Layout) -> Refit:
        """By REML. A model that nobody asked for is no evidence if it cannot be fitted."""
        units, analysis, response = _random_units(design), self.analysis, self.response
        if (key := frozenset(units)) not in self._refits:
            is_the_users = key == frozenset(analysis.design.formula.units)

            def prepare() -> MixedRegression:
                layout = design if units == design.formula.units else design.with_units(units)
                return MixedRegression.of(layout, response, np.inf if is_the_users else MOST_WORK)

            if is_the_users:
                self._refits[key] = Refit.of_the_users(analysis, prepare, restricted=True)
            else:
                self._refits[key] = Refit(prepare, analysis.structured, enough=_NEAR_ENOUGH)
        return self._refits[key]


def _without(design: Layout, term: Term) -> Layout:
    return design.with_units([unit for unit in design.formula.units if unit != term])


def _is_random(design: Layout, term: Term) -> bool:
    return term.name in design.units.names[:-1] if design.has_plain_components else term in _random_units(design)


def _random_units(design: Layout) -> tuple[Term, ...]:
    """Blocks among the treatments leave nothing for their variance to describe, which a structured fit would refuse."""
    formula = design.formula
    return tuple(unit for unit in formula.units if design.has_plain_components or unit not in formula.treatments)
