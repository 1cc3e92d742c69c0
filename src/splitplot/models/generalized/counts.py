"""A response of counts, with the family that it is taken to follow."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.display.notes import Note
from splitplot.inference.links import Link
from splitplot.models.generalized.family import Family, Local
from splitplot.models.generalized.ordinal import Ordinal


@dataclass(frozen=True, eq=False)
class Counts:
    family: Family
    y: Floats
    trials: Floats
    offset: Floats
    success: str | None = None  # the label that counts, for an outcome of two labels
    own_link: Link | None = None  # for shares that came as percentages
    notes: tuple[Note, ...] = ()  # on how the response was read
    is_quasi: bool = False  # binomial or Poisson with an estimated dispersion, for which `family` stands in

    @property
    def link(self) -> Link:
        return self.own_link or self.family.link

    @property
    def is_binary(self) -> bool:
        return bool((self.trials == 1).all())

    @property
    def events(self) -> float:
        """The total count; or of trials and scores, those outside the commonest class. Shares are not counted."""
        if isinstance(self.family, Ordinal):
            return float(self.trials.sum() - np.bincount(self.y.astype(np.intp), self.trials).max())
        if self.family.name == "beta":
            return np.inf
        return float(min(self.y.sum(), (self.trials - self.y).sum()))

    @property
    def gap_count(self) -> int:
        """Between an ordinal family's thresholds. These are estimated with the coefficients, and follow them."""
        return 0 if self.family.has_dispersion else len(self.start)

    def take(self, rows: Ints) -> "Counts":
        return replace(self, y=self.y[rows], trials=self.trials[rows], offset=self.offset[rows])

    def empirical(self) -> Floats:
        return self.family.empirical(self.y, self.trials)

    @cached_property
    def start(self) -> Floats:
        """Of the family's own parameters."""
        return self.family.start(self.y, self.trials)

    def at(self, eta: Floats, shape: Floats) -> Local:
        return self.family.at(self.y, self.trials, eta, shape)

    def constant(self, shape: Floats) -> float:
        return self.family.constant(self.y, self.trials, shape)
