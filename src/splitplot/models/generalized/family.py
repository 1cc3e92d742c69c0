"""What a distribution must supply. To add one, write its class and enter it in `families.FAMILIES`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.inference.links import Link


class Local(NamedTuple):
    """The log-likelihood without its constant, and its first three derivatives in η, the last two negated."""

    value: float
    score: Floats
    weight: Floats
    skew: Floats


class Working(NamedTuple):
    """The data as a linear model about η: residuals whose variance is `known` + κ × `dispersed`.

    Thresholds have `columns` of their own, and some `information` and `score` that no row carries.
    """

    residual: Floats
    known: Floats
    dispersed: Floats | None = None
    columns: Floats | None = None
    information: Floats | None = None
    score: Floats | None = None


@dataclass(frozen=True, kw_only=True)
class Family(ABC):
    """`trials` are infinite for a response that has none. `shape` holds the family's own parameters.

    Unless it `applies_link` itself, its η is on the usual link's scale, and `Counts` carries the results to `link`.
    """

    link: Link
    name: ClassVar[str]  # as the option spells it
    title: ClassVar[str]  # as a sentence does
    links: ClassVar[tuple[Link, ...]]  # that suit it, the usual one first
    has_trials: ClassVar[bool]
    has_dispersion: ClassVar[bool] = False
    is_continuous: ClassVar[bool] = False
    is_measured: ClassVar[bool] = False  # in a unit of the user's, so that its size and spread may be anything
    applies_link: ClassVar[bool] = False
    may_vanish: ClassVar[bool] = False  # its one shape parameter is like an SD: the likelihood is even in it

    def start(self, y: Floats, trials: Floats) -> Floats:
        """Of `shape`."""
        return np.zeros(0)

    @abstractmethod
    def empirical(self, y: Floats, trials: Floats) -> Floats:
        """The link of the data, kept finite."""

    @abstractmethod
    def at(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Local: ...

    @abstractmethod
    def constant(self, y: Floats, trials: Floats, shape: Floats) -> float:
        """What `at` leaves out of the log-likelihood, since η has no part in it."""

    def by_shape(self, y: Floats, trials: Floats, eta: Floats, shape: Floats, times: tuple[Floats, Floats]) -> Floats:
        """The gradient in `shape` of the log-likelihood plus the rows' scores and weights, each with its `times`."""
        return np.zeros(0)

    @abstractmethod
    def working(self, y: Floats, trials: Floats, eta: Floats, shape: Floats) -> Working: ...

    def excess(self, shape: Floats) -> float:
        """The κ of `Working`."""
        return 0.0

    def shortfall(self, excess: float) -> float:
        """The share by which Pearson's residuals understate the variance, for each unit of a row's leverage."""
        return 0.0

    def dispersion(self, excess: float) -> float:
        """As glmmTMB's sigma() gives it: large where there is little to spare, and infinite where there is none."""
        return np.nan

    def is_extreme(self, y: Floats, trials: Floats) -> Bools:
        """The rows that an infinite η would fit best."""
        return (y == 0) | (y == trials)
