"""The variance and df of each kind of comparison that a plan offers, under given variance components."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.design.formula.products import Term
from splitplot.display.caller import flag
from splitplot.display.words import listing, plural
from splitplot.errors import SplitplotError
from splitplot.inference.estimates import Estimates
from splitplot.inference.margins import Margin, margin_of
from splitplot.inference.rules.kenward_roger import KenwardRoger
from splitplot.inference.rules.rule import sandwich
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
from splitplot.planning.power.expected import Expected
from splitplot.planning.power.follow_up import IMPOSSIBLE, FollowUp
from splitplot.planning.skeleton import Outline
from splitplot.solvers.likelihood import Point
from splitplot.solvers.reduction import Reduction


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
    def is_factorial(self) -> bool:
        """Whether every combination of the treatments is planned in whole replicates, and none will be lost."""
        return self.outline.is_complete and not self._has_follow_up

    @cached_property
    def counts(self) -> dict[str, int]:
        return {name: max(factor.counts) for name, factor in self.outline.declaration.units.factors.items()}

    def strata(self, counts: Mapping[str, Floats | int] | None = None) -> tuple[Floats, Floats, Floats]:
        """As planned, or for any numbers of units: each stratum's variance and residual df (last axis), and n."""
        outline = self.outline
        if counts is None:
            numbers = np.array([outline.design.units.kinds[place].groups.count for place in outline.places], float)
        else:
            sizes = {**{name: len(each.levels) for name, each in outline.declaration.treatments.items()}, **counts}
            sized = dict(zip(sizes, np.broadcast_arrays(*(np.asarray(c, float) for c in sizes.values())), strict=True))
            numbers = np.stack([np.prod([sized[name] for name in kind], axis=0) for kind in outline.kinds], axis=-1)
        variances = (np.nan_to_num(self.given) * numbers[..., -1:] / numbers) @ outline.inside
        df = (numbers - 1) @ np.rint(np.linalg.inv(outline.inside)).T - outline.used_df
        return variances, df, numbers[..., -1]

    def sed(self, comparison: Comparison, counts: Mapping[str, Floats | int] | None = None) -> tuple[Floats, Floats]:
        """The SED and its df, for an orthogonal factorial. The df are NaN where a stratum that it needs has none."""
        variances, df, rows = self.strata(counts)
        parts = comparison.shares * variances
        total = np.where((variances > 0).all(axis=-1), parts.sum(axis=-1), np.nan)
        squares = np.where(comparison.shares > 0, parts**2 / np.where(df > 0, df, np.nan), 0.0).sum(axis=-1)
        return np.sqrt(total / rows), (total**2 / np.where(squares > 0, squares, np.nan)).round(9)

    def planned(self, comparison: Comparison) -> SedRange:
        if self.is_orthogonal and self.is_factorial:
            sed, df = map(float, self.sed(comparison))
            return SedRange(sed, df, sed, sed)
        estimates, first, second = self._compared(comparison), comparison.first, comparison.second
        summary = estimates.differences(first, second)
        if self.is_factorial and not np.isnan(summary.se[0]):
            return SedRange(sed := float(summary.se[0]), float(summary.df[0]), sed, sed)
        if (known := ~np.isnan(summary.se)).any():
            seds, df = summary.se[known], float(np.median(summary.df[known]))
        else:  # it cannot be tested, though it may have a variance
            seds, df = (
                Estimates(estimates.values, estimates.rule, estimates.blind).differences(first, second).se,
                np.nan,
            )
        wider = self.unevenness(comparison.term)
        seds, df = (seds, np.nan) if np.isnan(wider) else (seds * wider, df)
        return SedRange(float(np.sqrt(np.mean(seds**2))), df, float(seds.min()), float(seds.max()))

    def unevenness(self, term: Term) -> float:
        """The factor by which uneven losses widen the term's SEDs."""
        is_within = self.outline.strata[term] == len(self.outline.kinds) - 1
        return self.follow_up.unevenness(self.outline) if is_within else 1.0

    def is_exact(self, comparison: Comparison) -> bool:
        """Whether it lies in one stratum, so that its statistic has just the noncentral t distribution."""
        return self.is_orthogonal and np.count_nonzero(self._bearing(comparison)) == 1

    def margin(self, term: Term) -> Margin:
        if term not in self._margins:
            self._margins[term] = margin_of(
                self.outline.design, self._estimates, term.name, (term.factors, ()), {}, 0.95
            )
        return self._margins[term]

    def _compared(self, comparison: Comparison) -> Estimates:
        if comparison.rows is None:
            return self.margin(comparison.term).estimates
        treatments, rows = self.outline.design.treatments, comparison.rows
        return self._estimates.weighted(treatments, rows)

    def _bearing(self, comparison: Comparison) -> Bools:
        """Which parameters its variance depends on."""
        return np.asarray(parts_of(self._compared(comparison), comparison.first, comparison.second).any(axis=0))

    @cached_property
    def _estimates(self) -> Estimates:
        """Zero effects with the covariance that the analysis would estimate on average."""
        design = self.outline.design
        if design.skeleton and not self._has_follow_up:
            variances, df, _ = self.strata()
            pieces = stratum_pieces(design, design.skeleton)[self.outline.places]
            spread = np.diag(np.where(df > 0, 2 * variances**2 / np.maximum(df, 1), 0.0))
            unmeasured = np.concatenate([[np.abs(pieces).sum(axis=0)], pieces[df <= 0]])
            by_strata = Satterthwaite(np.tensordot(variances, pieces, 1), pieces, spread)
            return Estimates(np.zeros(design.treatments.rank), by_strata, None, unmeasured)
        if np.isnan(self.given[-1]) and self.follow_up.matrix is None:
            self._require(np.ones(len(self.given), dtype=bool))
        covariance, pieces, information, scale, inflated = (
            self.follow_up.expected(self.outline, self.given) if self._has_follow_up else self._generalized()
        )
        values, vectors = np.linalg.eigh(information / scale / scale[:, None])
        vectors, known, basis = vectors / scale[:, None], values > 1e-8, design.treatments.inverse_root
        uncertainty = (vectors[:, known] / values[known]) @ vectors[:, known].T
        covariance, pieces = sandwich(basis, covariance), sandwich(basis, pieces)
        unmeasured = np.concatenate([[covariance], np.tensordot(vectors[:, ~known].T, pieces, 1)])
        rule = KenwardRoger(sandwich(basis, inflated(uncertainty)), covariance, pieces, uncertainty)
        return Estimates(np.zeros(len(basis)), rule, None, None if known.all() else unmeasured)

    @cached_property
    def _point(self) -> Point:
        design, places = self.outline.design, self.outline.places
        basis, units = design.treatments.inverse_root, [unit.groups for unit in design.units.larger]
        reduction = Reduction.of(units, design.treatments.matrix, basis, np.zeros((1, design.rows)))
        point = Point(reduction.forms(np.nan_to_num(self.given)[np.argsort(places)][None]))
        if not np.isfinite(point.forms.log_det[0]):
            raise SplitplotError(IMPOSSIBLE)
        return point

    def _generalized(self) -> Expected:
        point, places = self._point, self.outline.places
        order = np.ix_(*[np.argsort(places)] * 2)
        return Expected(
            point.covariance[0],
            point.phi_p[0, places] @ point.covariance[0],
            point.restricted_information[0][np.ix_(places, places)],
            np.sqrt(point.forms.trace_products[0].diagonal()[places]),
            lambda weights: point.inflated(point.phi_p @ point.covariance[0], weights[order][None])[0],
        )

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
            self._require(self.outline.inside @ bearing > 0)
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
