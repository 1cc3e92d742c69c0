"""A response of counts, with the family that it is taken to follow."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.display.notes import Note
from splitplot.inference.links import Chain, Link
from splitplot.models.generalized.family import Family, Local, Working
from splitplot.models.generalized.ordinal import Ordinal

_FARTHEST = 30.0  # η, beyond which a weight vanishes
_SURE = 80  # log odds, beyond which a working variance would overflow under a steep link


@dataclass(frozen=True, eq=False)
class Counts:
    family: Family
    y: Floats
    trials: Floats
    offset: Floats
    success: str | None = None  # the label that counts, for an outcome of two labels
    notes: tuple[Note, ...] = ()  # on how the response was read
    is_quasi: bool = False  # binomial or Poisson with an estimated dispersion, for which `family` stands in

    @property
    def link(self) -> Link:
        return self.family.link

    def with_family(self, family: Family) -> "Counts":
        """One of the same kind, which keeps the link."""
        return replace(self, family=replace(family, link=self.link))

    def with_usual_link(self) -> "Counts":
        return self if self.link.is_usual else replace(self, family=replace(self.family, link=self.family.links[0]))

    @property
    def has_unit(self) -> bool:
        """Whether the size of η depends on the data."""
        return self.family.is_measured or self.link.is_bounded

    @cached_property
    def unit(self) -> float:
        """A large difference in η, by which starts, steps and tolerances go. Log odds and log counts have 1."""
        if not self.has_unit:
            return 1.0
        spread = float(self.empirical().std()) or 1.0
        return spread if self.link.name == "identity" else min(spread, 1.0)

    def holds(self, eta: Floats) -> bool:
        """Whether a search may go on from there."""
        low, high = self.link.span if self.has_unit else (-_FARTHEST, _FARTHEST)
        return bool(((low < eta) & (eta < high)).all())

    @property
    def is_binary(self) -> bool:
        return bool((self.trials == 1).all())

    @property
    def events(self) -> float:
        """The total count; or of trials and scores, those outside the commonest class. Others are not counted."""
        if isinstance(self.family, Ordinal):
            return float(self.trials.sum() - np.bincount(self.y.astype(np.intp), self.trials).max())
        if self.family.is_continuous:
            return np.inf
        return float(min(self.y.sum(), (self.trials - self.y).sum()))

    @property
    def gap_count(self) -> int:
        """Between an ordinal family's thresholds. These are estimated with the coefficients, and follow them."""
        return 0 if self.family.has_dispersion else len(self.start)

    def take(self, rows: Ints) -> "Counts":
        return replace(self, y=self.y[rows], trials=self.trials[rows], offset=self.offset[rows])

    def empirical(self) -> Floats:
        values = self.family.empirical(self.y, self.trials)
        return self.link.from_usual(values) if self._is_chained else values

    @property
    def _is_chained(self) -> bool:
        return not (self.link.is_usual or self.family.applies_link)

    def chain(self, eta: Floats) -> Chain:
        """From η to the scale on which the family is written."""
        return self.link.to_usual(eta) if self._is_chained else Chain(eta)

    @cached_property
    def start(self) -> Floats:
        """Of the family's own parameters."""
        return self.family.start(self.y, self.trials)

    def at(self, eta: Floats, shape: Floats) -> Local:
        if not self._is_chained:
            return self.family.at(self.y, self.trials, eta, shape)
        theta, first, second, third = self.chain(eta)
        value, score, weight, skew = self.family.at(self.y, self.trials, theta, shape)
        return Local(
            -np.inf if self.link.is_bounded and not self.holds(eta) else value,
            score * first,
            weight * first**2 - score * second,
            skew * first**3 + 3 * weight * first * second - score * third,
        )

    def by_shape(self, eta: Floats, shape: Floats, of_scores: Floats, of_weights: Floats) -> Floats:
        """See `Family.by_shape`."""
        theta, first, second, _ = self.chain(eta)
        times = (of_scores * first - of_weights * second, of_weights * first**2)
        return self.family.by_shape(self.y, self.trials, theta, shape, times)

    def working(self, eta: Floats, shape: Floats) -> Working:
        if not self._is_chained:
            return self.family.working(self.y, self.trials, eta, shape)
        theta, slope, _, _ = self.chain(eta)
        residual, known, dispersed, *_ = self.family.working(self.y, self.trials, theta.clip(-_SURE, _SURE), shape)
        return Working(residual / slope, known / slope**2, None if dispersed is None else dispersed / slope**2)

    def constant(self, shape: Floats) -> float:
        return self.family.constant(self.y, self.trials, shape)
