"""Each kind of comparison that a plan offers, with its variance and df under given variance components."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.design.formula.products import Term
from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.engines.likelihood import Point
from splitplot.engines.reduction import Reduction
from splitplot.errors import SplitplotError
from splitplot.inference.estimates import Estimates
from splitplot.inference.margins import Margin, margin_of
from splitplot.inference.rules.rule import sandwich
from splitplot.inference.rules.satterthwaite import Satterthwaite
from splitplot.inference.seds import MAX_SED_MEANS, kinds_of_pairs, pairs_of
from splitplot.models.strata.fit import stratum_pieces
from splitplot.planning.skeleton import Outline


@dataclass(frozen=True, eq=False)
class Comparison:
    """Its variance is `shares` × the strata's variances / n, whatever the numbers of units."""

    term: Term
    words: str
    pair: tuple[int, int]
    shares: Floats


@dataclass(frozen=True, eq=False)
class Precision:
    outline: Outline
    terms: Sequence[Term]
    given: Floats  # the component of each kind of unit; NaN where none is given

    @property
    def is_orthogonal(self) -> bool:
        return self.outline.design.skeleton is not None

    @cached_property
    def _inside(self) -> Floats:
        return self.outline.declaration.units.inside

    @cached_property
    def counts(self) -> dict[str, int]:
        return {name: max(factor.counts) for name, factor in self.outline.declaration.units.factors.items()}

    def strata(self, counts: Mapping[str, Floats | int]) -> tuple[Floats, Floats, Floats]:
        """For any numbers of units: each stratum's variance and residual df, along the last axis, and n."""
        sized = dict(
            zip(counts, np.broadcast_arrays(*(np.asarray(c, dtype=float) for c in counts.values())), strict=True)
        )
        numbers = np.stack([np.prod([sized[name] for name in kind], axis=0) for kind in self.outline.kinds], axis=-1)
        variances = (np.nan_to_num(self.given) * numbers[..., -1:] / numbers) @ self._inside
        df = (numbers - 1) @ np.rint(np.linalg.inv(self._inside)).T - self.outline.used_df
        return variances, df, numbers[..., -1]

    def sed(self, comparison: Comparison, counts: Mapping[str, Floats | int]) -> tuple[Floats, Floats]:
        """The SED and its df, for an orthogonal design. The df are NaN where a stratum that it needs has none."""
        variances, df, rows = self.strata(counts)
        parts = comparison.shares * variances
        total = np.where((variances > 0).all(axis=-1), parts.sum(axis=-1), np.nan)
        squares = np.where(comparison.shares > 0, parts**2 / np.where(df > 0, df, np.nan), 0.0).sum(axis=-1)
        return np.sqrt(total / rows), (total**2 / np.where(squares > 0, squares, np.nan)).round(9)

    def planned(self, comparison: Comparison) -> tuple[float, float]:
        if self.is_orthogonal:
            sed, df = self.sed(comparison, self.counts)
            return float(sed), float(df)
        summary = self.margin(comparison.term).estimates.differences(*np.array(comparison.pair)[:, None])
        return float(summary.se[0]), float(summary.df[0])

    def margin(self, term: Term) -> Margin:
        return margin_of(self.outline.design, self._estimates, term.name, (term.factors, ()), {}, 0.95)

    @cached_property
    def _estimates(self) -> Estimates:
        """Zero effects with the covariance that the analysis would estimate on average."""
        design, places = self.outline.design, self.outline.places
        if design.skeleton:
            variances, df, _ = self.strata(self.counts)
            pieces = stratum_pieces(design, design.skeleton)[places]
            spread = np.diag(np.where(df > 0, 2 * variances**2 / np.maximum(df, 1), 0.0))
            rule = Satterthwaite(np.tensordot(variances, pieces, 1), pieces, spread)
            unmeasured = np.concatenate([[np.abs(pieces).sum(axis=0)], pieces[df <= 0]])
            return Estimates(np.zeros(design.treatments.rank), rule, None, unmeasured)
        self._require(np.ones(len(places), dtype=bool))
        basis, units = design.treatments.inverse_root, [unit.groups for unit in design.units.larger]
        covariance = Reduction.of(units, design.treatments.matrix, basis, np.zeros((1, design.rows)))
        point = Point(covariance.forms(self.given[np.argsort(places)][None]))
        if not np.isfinite(point.forms.log_det[0]):
            raise SplitplotError(_IMPOSSIBLE)
        pieces, information = point.phi_p[0] @ point.covariance[0], point.restricted_information[0]
        scale = np.sqrt(point.forms.trace_products[0].diagonal())
        values, vectors = np.linalg.eigh(information / scale / scale[:, None])
        vectors, known = vectors / scale[:, None], values > 1e-8
        rule = Satterthwaite(point.covariance[0], pieces, (vectors[:, known] / values[known]) @ vectors[:, known].T)
        unmeasured = np.concatenate([[point.covariance[0]], np.tensordot(vectors[:, ~known].T, pieces, 1)])
        return Estimates(np.zeros(len(basis)), rule.mapped(basis), None, sandwich(basis, unmeasured))

    @cached_property
    def comparisons(self) -> list[Comparison]:
        if self.given[-1] == 0:
            raise SplitplotError("With no variance in the smallest units there is nothing to size. Give one above 0.")
        return [comparison for term in self.terms for comparison in self._comparisons(term)]

    def check(self) -> None:
        """Refuses variances that are impossible, or that these comparisons need and lack."""
        shares = sum(comparison.shares for comparison in self.comparisons)
        if self.is_orthogonal:
            self._require(self._inside @ shares > 0)
            if (self.strata(self.counts)[0] <= 0).any():
                raise SplitplotError(_IMPOSSIBLE)

    def _comparisons(self, term: Term) -> list[Comparison]:
        margin = self.margin(term)
        if len(margin.levels) > MAX_SED_MEANS:
            raise SplitplotError(
                f"{term.name} has more than {MAX_SED_MEANS:,} means. Choose smaller terms with {flag('term')}."
            )
        first, second = pairs_of(margin)
        pieces = cast(Satterthwaite, margin.estimates.rule).gradients
        shares = (pieces[:, first, first] + pieces[:, second, second] - 2 * pieces[:, first, second]).T
        shares = np.where(np.abs(shares) > 1e-10 * np.abs(shares).max(), shares, 0.0) * self.outline.design.rows
        keys = (shares / np.abs(shares).max()).round(9)
        found = []
        for words, members in kinds_of_pairs(margin, first, second, keys):
            pairs = np.flatnonzero(members)
            distinct = pairs[np.sort(np.unique(keys[pairs], axis=0, return_index=True)[1])]
            if len(distinct) > 4 or not self.is_orthogonal:
                sed = margin.estimates.differences(first[distinct], second[distinct]).se
                extremes = distinct[np.argsort(sed, kind="stable")[[0, -1]]]
                distinct = extremes if np.ptp(sed) > 1e-9 * sed.max() else extremes[:1]
            for at in distinct.tolist():
                sides = (" ".join(margin.labels[i].values()) for i in (first[at], second[at]))
                text = (
                    words
                    if len(distinct) == 1
                    else f"{words.replace('any two means', 'means')}, as {' and '.join(sides)}"
                )
                found.append(Comparison(term, text, (int(first[at]), int(second[at])), shares[at]))
        return found

    def _require(self, needed: Bools) -> None:
        units = self.outline.declaration.units
        if lacking := [
            units.short(kind) for kind, gap in zip(units.kinds, needed & np.isnan(self.given), strict=True) if gap
        ]:
            raise SplitplotError(
                f"The variance of {listing(lacking)} bears on these comparisons and is left out. Give it, even if you "
                f"think that it is 0: {flag('variance', lacking[0] + '=V')}."
            )


_IMPOSSIBLE = (
    "No covariance has these correlations: within a unit of k smaller ones, the correlation must be above "
    "−1/(k − 1). Give one nearer to zero."
)
