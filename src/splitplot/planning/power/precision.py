"""The variance and df of each kind of comparison that a plan offers, under given variance components."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.display.caller import flag
from splitplot.display.words import listing, plural
from splitplot.errors import SplitplotError
from splitplot.inference.estimates import Estimates
from splitplot.inference.margins import Margin, margin_of
from splitplot.inference.rules.satterthwaite import Satterthwaite
from splitplot.inference.seds import MAX_SED_MEANS
from splitplot.models.strata.fit import stratum_pieces
from splitplot.planning.power.comparisons import (
    ANY_TWO,
    Comparison,
    at_the_last_visit,
    effect_of,
    is_effect,
    parts_of,
    pooled_pairs,
    single_pairs,
)
from splitplot.planning.power.follow_up import IMPOSSIBLE, FollowUp
from splitplot.planning.schemes.choice import scheme_of
from splitplot.planning.schemes.stepped import Stepped
from splitplot.planning.skeleton import Outline

with deferred():
    from splitplot.solvers.choice import pooled_solver
    from splitplot.solvers.interface import Solution

_NUDGE = 1e-3


class SedRange(NamedTuple):
    """Over a comparison's pairs: the SED's root mean square and range, and the median df, as the analysis has them."""

    sed: float
    df: float
    least: float
    most: float


@dataclass(frozen=True, eq=False)
class Precision:
    outline: Outline
    terms: Sequence[Term]
    given: Floats  # the component of each stratum; NaN where none is given
    follow_up: FollowUp = field(default_factory=FollowUp)
    is_by_strata: bool = False  # as if the book's formula had no structure over time
    _margins: dict[Term, Margin] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def _has_follow_up(self) -> bool:
        """Whether anything is lost, or correlated over time in truth or in the analysis."""
        return bool(self.follow_up or (not self.is_by_strata and self.outline.covariance()))

    @cached_property
    def by_strata(self) -> "Precision":
        """With no drop-out or correlation over time this has the same SEDs, and only more df."""
        return replace(self, is_by_strata=True) if self._has_follow_up and not self.follow_up else self

    @property
    def is_orthogonal(self) -> bool:
        return self.outline.design.skeleton is not None and not self._has_follow_up

    @property
    def is_adjusted(self) -> bool:
        """Whether an SED allows for estimated variances. A stepped wedge keeps the usual one, of Hussey and Hughes."""
        return not self.is_orthogonal and not isinstance(self.outline.scheme, Stepped)

    @property
    def is_factorial(self) -> bool:
        """Whether every combination of the treatments is planned in whole replicates, and none will be lost."""
        return self.outline.is_complete and not self._has_follow_up

    @property
    def counts(self) -> dict[str, int]:
        return self.outline.declaration.units.counts

    def resized(self, counts: Mapping[str, int]) -> "Precision":
        """Of the same declaration, planned afresh with other numbers of units."""
        declaration = self.outline.declaration
        scheme = scheme_of(replace(declaration, units_text=declaration.units.with_counts(counts)))
        outline = Outline.of(scheme)
        return replace(self, outline=replace(outline, is_for_counts=True) if self.outline.is_for_counts else outline)

    def strata(self, counts: Mapping[str, Floats | int] | None = None) -> tuple[Floats, Floats, Floats]:
        """As planned, or for any numbers of units: each stratum's variance and residual df (last axis), and n."""
        outline, units = self.outline, self.outline.design.units
        if counts is None:
            numbers = np.array([unit.groups.count for unit in units.kinds], float)
        else:
            sizes = {**{name: len(each.levels) for name, each in outline.declaration.treatments.items()}, **counts}
            sized = dict(zip(sizes, np.broadcast_arrays(*(np.asarray(c, float) for c in sizes.values())), strict=True))
            numbers = np.stack([np.prod([sized[name] for name in kind], axis=0) for kind in outline.kinds], axis=-1)
        variances = (np.nan_to_num(self.given) * numbers[..., -1:] / numbers) @ units.inside
        df = (numbers - 1) @ units.unmixing - outline.used_df
        return variances, df, numbers[..., -1]

    def sed(self, comparison: Comparison, counts: Mapping[str, Floats | int] | None = None) -> tuple[Floats, Floats]:
        """The SED and its df, for an orthogonal factorial. The df are NaN where a stratum that it needs has none."""
        variances, df, rows = self.strata(counts)
        parts = comparison.shares * variances
        total = np.where((variances > 0).all(axis=-1), parts.sum(axis=-1), np.nan)
        squares = np.where(comparison.shares > 0, parts**2 / np.where(df > 0, df, np.nan), 0.0).sum(axis=-1)
        return np.sqrt(total / rows), (total**2 / np.where(squares > 0, squares, np.nan)).round(9)

    def planned(self, comparison: Comparison) -> SedRange:
        # A comparison has no shares if it was made for a larger plan, whose book has a structure over time.
        if self.is_orthogonal and self.is_factorial and len(comparison.shares):
            sed, df = map(float, self.sed(comparison))
            return SedRange(sed, df, sed, sed)
        estimates, first, second = self._compared(comparison), comparison.first, comparison.second
        summary = estimates.differences(first, second)
        if self.is_factorial and not np.isnan(summary.se[0]):
            return SedRange(sed := float(summary.se[0]), float(summary.df[0]), sed, sed)
        if (known := ~np.isnan(summary.se)).any():
            seds, df = summary.se[known], float(np.median(summary.df[known]))
        else:  # it cannot be tested, though it may have a variance
            seds = Estimates(estimates.values, estimates.rule, estimates.blind).differences(first, second).se
            df = np.nan
        wider = self.unevenness(comparison.term)
        seds, df = (seds, np.nan) if np.isnan(wider) else (seds * wider, df)
        return SedRange(float(np.sqrt(np.mean(seds**2))), df, float(seds.min()), float(seds.max()))

    def residual_part(self, comparison: Comparison) -> float:
        """The part of the SED's square that grows with the variance of the smallest units."""
        return (self._noisier.planned(comparison).sed ** 2 - self.planned(comparison).sed ** 2) / _NUDGE

    @cached_property
    def _noisier(self) -> "Precision":
        return replace(self, given=np.append(self.given[:-1], self.given[-1] * (1 + _NUDGE)))

    def unevenness(self, term: Term) -> float:
        """The factor by which uneven losses widen the term's SEDs."""
        is_within = self.outline.strata[term] == len(self.outline.kinds) - 1
        return self.follow_up.unevenness(self.outline) if is_within else 1.0

    def is_exact(self, comparison: Comparison) -> bool:
        """Whether it lies in one stratum, so that its statistic has just the noncentral t distribution."""
        return self.is_orthogonal and np.count_nonzero(self._bearing(comparison)) == 1

    def margin(self, term: Term) -> Margin:
        if term not in self._margins:
            design = self.outline.design
            self._margins[term] = margin_of(design, self._estimates, term.name, (term.factors, ()), {}, 0.95)
        return self._margins[term]

    def _compared(self, comparison: Comparison) -> Estimates:
        if comparison.rows is None:
            return self.margin(comparison.term).estimates
        return self._estimates.weighted(self.outline.design.treatments, comparison.rows)

    def _bearing(self, comparison: Comparison) -> Bools:
        """Which parameters its variance depends on."""
        return np.asarray(parts_of(self._compared(comparison), comparison.first, comparison.second).any(axis=0))

    @cached_property
    def _estimates(self) -> Estimates:
        """Zero effects with the covariance that the analysis would estimate on average."""
        design = self.outline.design
        if design.skeleton and not self._has_follow_up:
            variances, df, _ = self.strata()
            pieces = stratum_pieces(design, design.skeleton)
            spread = np.diag(np.where(df > 0, 2 * variances**2 / np.maximum(df, 1), 0.0))
            unmeasured = np.concatenate([[np.abs(pieces).sum(axis=0)], pieces[df <= 0]])
            by_strata = Satterthwaite(np.tensordot(variances, pieces, 1), pieces, spread)
            return Estimates(np.zeros(design.treatments.rank), by_strata, None, unmeasured)
        if np.isnan(self.given[-1]) and self.follow_up.matrix is None:
            self._require(np.ones(len(self.given), dtype=bool))
        solution = self._solution()
        if not solution.is_valid:
            raise SplitplotError(IMPOSSIBLE)
        derivatives = solution.derivatives(restricted=True)
        scale = np.sqrt(2 * derivatives.whole)
        values, vectors = np.linalg.eigh(derivatives.expected / scale / scale[:, None])
        vectors, known = vectors / scale[:, None], values > 1e-8
        uncertainty = (vectors[:, known] / values[known]) @ vectors[:, known].T
        estimates = solution.estimates(1.0, uncertainty, vectors[:, ~known].T, is_adjusted=self.is_adjusted)
        if estimates.unmeasured is not None:  # the solver's yardstick is for a standardized response, and this has none
            estimates.unmeasured[0] = solution.covariance_of(np.eye(design.treatments.rank))[0]
        return estimates

    def _solution(self) -> Solution:
        """At the given variances, for a response of zeros."""
        if self._has_follow_up:
            return self.follow_up.solution(self.outline, self.given)
        return pooled_solver(self.outline.design, np.zeros(self.outline.design.rows)).at(np.nan_to_num(self.given))

    @cached_property
    def comparisons(self) -> list[Comparison]:
        if self.given[-1] == 0:
            raise SplitplotError("With no variance in the smallest units there is nothing to size. Give one above 0.")
        return [comparison for term in self.terms for comparison in self._comparisons(term)]

    def check(self) -> None:
        """Refuses variances that are impossible, or that these comparisons need and lack."""
        if self.by_strata is not self:
            self.by_strata.check()
            return
        bearing = np.any([self._bearing(comparison) for comparison in self.comparisons], axis=0)
        if self.is_orthogonal:
            self._require(self.outline.design.units.inside @ bearing)
            if (self.strata()[0] <= 0).any():
                raise SplitplotError(IMPOSSIBLE)
        elif self.follow_up:
            grouped, larger = self.follow_up.grouped(self.outline), len(self.given) - 2
            # A structure stands for the subjects' own variance, if they have none.
            needed = np.insert(bearing[: max(larger, 0)], grouped, not self.follow_up.is_structured)
            self._require(np.append(needed, False)[: len(self.given)])
        else:
            self._require(bearing)

    def _comparisons(self, term: Term) -> list[Comparison]:
        if is_effect(self.outline, term):
            return [effect_of(self.outline, term)]
        if len(self.outline.design.treatments.grid.combinations(term.factors)) > MAX_SED_MEANS:
            raise SplitplotError(
                f"{term.name} has more than {MAX_SED_MEANS:,} means. Choose smaller terms with {flag('term')}."
            )
        margin, visits = self.margin(term), self.follow_up.visits(self.outline)
        comparisons = list((single_pairs if self.is_factorial else pooled_pairs)(self.outline, term, margin))
        if set(term.factors) <= set(self.outline.declaration.in_order):  # its effect cannot be told from that of time
            change = f"change between {plural(self.outline.unrandomized_unit(term.factors[-1]))}"
            comparisons = [replace(each, words=each.words.replace(ANY_TWO, change)) for each in comparisons]
        if self._has_follow_up and visits and visits.time in term.factors and self.outline.declaration.in_order:
            comparisons += at_the_last_visit(self.outline, term, margin, visits.time)
        return comparisons

    def _require(self, needed: Bools) -> None:
        gaps = np.flatnonzero(needed & np.isnan(self.given)).tolist()
        if lacking := [self.outline.short(self.outline.kinds[at]) for at in gaps]:
            said = "variance of {} bears on these comparisons and is left out. Give it"
            if len(lacking) > 1:
                said = "variances of {} bear on these comparisons and are left out. Give each"
            asked = flag("variance", [f"{name}=V" for name in lacking] if len(lacking) > 1 else f"{lacking[0]}=V")
            message = f"The {said.format(listing(lacking))}, even if you think that it is 0: {asked}."
            if len(self.given) == 2 and gaps == [0]:
                message += f" Or give the correlation within a {lacking[0]}: {flag('icc', 'R')}."
            declaration = self.outline.declaration
            if any(self.outline.kinds[at] not in declaration.units.kinds for at in gaps):
                sites = listing(plural(declaration.units.short(kind)) for kind in declaration.series)
                message += (
                    f" The effects may differ among {sites}. For conclusions about these {sites} alone, give "
                    f"{flag('no_series', True)} and name no series."
                )
            raise SplitplotError(message)
