"""Variance parameters, apart from the kinds of unit that some of them belong to."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from splitplot.arrays import Bools, Floats

# A residual is the variance of the rows' own error, without which V would be singular. An sd and a log-range
# stand for a variance and a correlation, where the likelihood is smoother in those. A loading is an SD with a sign.
Role = Literal["variance", "residual", "covariance", "sd", "correlation", "log-range", "loading"]


@dataclass(frozen=True)
class Parameter:
    """Its start and bounds are for a response whose least-squares residuals have the variance 1."""

    name: str
    role: Role
    start: float
    lower: float = 0.0
    upper: float = math.inf
    levels: Mapping[str, str] = field(default_factory=dict)

    @property
    def key(self) -> tuple[object, ...]:
        """The same in every model that has this parameter."""
        return self.name, self.role, frozenset(self.levels.items())


@dataclass(frozen=True, eq=False)
class Parameters:
    """In the order of θ."""

    items: tuple[Parameter, ...]

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self.items)

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self]

    @cached_property
    def start(self) -> Floats:
        return np.array([parameter.start for parameter in self])

    @cached_property
    def lower(self) -> Floats:
        return np.array([parameter.lower for parameter in self])

    @cached_property
    def upper(self) -> Floats:
        return np.array([parameter.upper for parameter in self])

    @cached_property
    def known(self) -> Bools:
        """Those whose bounds leave them one value."""
        return np.asarray(self.lower == self.upper)

    def places_in(self, larger: "Parameters") -> list[int]:
        """Of these parameters, among those of a model that has the same terms and more."""
        keys = [each.key for each in larger]
        return [keys.index(each.key) for each in self]

    def having(self, *roles: Role) -> Bools:
        return np.array([parameter.role in roles for parameter in self])
