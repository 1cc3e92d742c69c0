"""A factor's settings, and its part in the columns of a model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from itertools import product
from math import ceil, floor

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.formula.products import Term
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import Treatment
from splitplot.planning.optimal.mixture import WHOLE, PlannedMixture, written
from splitplot.planning.optimal.model import values_of

_MOST_STEPS = 25


@dataclass(frozen=True, eq=False)
class SettingAxis:
    """A value is a range's number, or the place of a listed level. `grid` has the value of each label."""

    treatment: Treatment
    degree: int  # the highest power of a number; 0 for a category
    labels: tuple[str, ...]
    grid: Floats

    @classmethod
    def of(cls, treatment: Treatment, degree: int, limits: Iterable[float], *, is_constrained: bool) -> "SettingAxis":
        if not treatment.span:
            return cls(treatment, degree, treatment.levels, np.arange(len(treatment.levels), dtype=float))
        # A straight line is best estimated from its ends, so it needs no settings between but the centre.
        settings = _round_settings(treatment, limits, is_fine=is_constrained or degree > 1)
        labels = tuple(format(setting.normalize() + 0, "f") for setting in settings)
        return cls(treatment, degree, labels, np.array(labels, dtype=float))

    @property
    def name(self) -> str:
        return self.treatment.name

    def coded(self, values: Floats) -> Floats:
        """A number from -1 to 1."""
        if self.treatment.span:
            low, high = self.treatment.span
        else:
            numbers = np.array(values_of(self.treatment))
            values, low, high = numbers[values.astype(int)], numbers.min(), numbers.max()
        return (values - (low + high) / 2) / ((high - low) / 2)

    def holding(self, labels: Sequence[str]) -> tuple["SettingAxis", Ints]:
        """With the settings of some runs, as they spell them, and those runs' levels. New ones go after the rest."""
        if not self.treatment.span:
            return self, np.array([self.labels.index(label) for label in labels])
        spelled = dict(zip(self.grid.tolist(), self.labels, strict=True)) | {float(label): label for label in labels}
        axis, values = replace(self, labels=tuple(spelled.values()), grid=np.array(list(spelled))), list(spelled)
        return axis, np.array([values.index(float(label)) for label in labels])

    def nearest(self, coded: Floats) -> Ints:
        return np.unique(np.abs(self.coded(self.grid)[:, None] - coded).argmin(axis=0))

    @property
    def middle(self) -> int:
        """A number's level in a centre point."""
        return int(self.nearest(np.zeros(1))[0])

    def basis(self, values: Floats, *, as_effects: bool) -> Floats:
        """Ones, and then a number's powers or a category's contrasts.

        The contrasts are orthogonal with a mean square of 1, so that D is the same in any order of the levels; or
        else their coefficients are the departures of the later levels from the mean of all.
        """
        if self.degree:
            return np.vander(self.coded(values), self.degree + 2, increasing=True)
        count = len(self.labels)
        if as_effects:
            contrasts = np.vstack([-np.ones(count - 1), np.eye(count - 1)])
        else:
            contrasts = np.diag(np.arange(1.0, count), -1)[:, :-1] - np.triu(np.ones((count, count - 1)))
            contrasts /= np.sqrt(np.square(contrasts).mean(axis=0))
        return np.column_stack([np.ones(count), contrasts])[values.astype(int)]

    def quadrature(self) -> tuple[Floats, Floats]:
        """Values and weights that give the exact mean of a product of two columns."""
        if not self.treatment.span:
            return self.grid, np.full(len(self.grid), 1 / len(self.grid))
        (nodes, weights), (low, high) = np.polynomial.legendre.leggauss(self.degree + 1), self.treatment.span
        return low + (nodes + 1) / 2 * (high - low), weights / 2


@dataclass(frozen=True, eq=False)
class ComponentAxis(SettingAxis):
    """Its levels are the amounts that it has in any of the mixture's blends."""

    mixture: PlannedMixture

    @classmethod
    def within(cls, mixture: PlannedMixture, treatment: Treatment, degree: int) -> "ComponentAxis":
        amounts = np.unique(mixture.blends[:, mixture.names.index(treatment.name)])
        return cls(treatment, degree, tuple(map(written, amounts)), amounts / WHOLE, mixture)

    def coded(self, values: Floats) -> Floats:
        """A pseudo-component: its share of what is left when every component has its least."""
        return np.asarray((values * WHOLE - self.mixture.low[self.mixture.names.index(self.name)]) / self.mixture.free)

    @cached_property
    def in_blends(self) -> Ints:
        """Its level in each of the mixture's blends."""
        return np.unique(self.mixture.blends[:, self.mixture.names.index(self.name)], return_inverse=True)[1]

    @property
    def middle(self) -> int:
        return int(self.in_blends[0])


@dataclass(frozen=True, eq=False)
class Coding:
    """The columns of some terms. Each is a product of one column of every factor's basis."""

    axes: Sequence[SettingAxis]
    terms: Sequence[Term]  # of each column
    picks: Ints  # [column, factor]

    @classmethod
    def of(cls, axes: Sequence[SettingAxis], terms: Iterable[Term]) -> "Coding":
        owners, picks = [], []
        for term in terms:
            powers = dict(term.powers)
            choices = [range(1, len(a.labels)) if a.name in term.factors else [powers.get(a.name, 0)] for a in axes]
            for pick in product(*choices):
                owners.append(term)
                picks.append(pick)
        return cls(axes, owners, np.array(picks, dtype=np.intp).reshape(-1, len(axes)))

    def part(self, at: int, values: Floats, *, as_effects: bool = False) -> Floats:
        return np.ascontiguousarray(self.axes[at].basis(values, as_effects=as_effects)[:, self.picks[:, at]])

    def matrix(self, values: Floats, *, as_effects: bool = False) -> Floats:
        matrix = np.ones((len(values), len(self.picks)))
        for at in range(len(self.axes)):
            matrix *= self.part(at, values[:, at], as_effects=as_effects)
        return matrix

    def levels(self, column: int) -> dict[str, str]:
        """The categories' levels whose effect this column is."""
        pairs = zip(self.axes, self.picks[column], strict=True)
        return {axis.name: axis.labels[pick] for axis, pick in pairs if pick and not axis.degree}


def _round_settings(treatment: Treatment, limits: Iterable[float], *, is_fine: bool) -> list[Decimal]:
    """The ends, the middle and any limits of a rule, with the multiples of a round step that are not close to them."""
    assert treatment.span
    low, high = (Decimal(repr(end)) for end in treatment.span)
    if high - low < max(abs(low), abs(high)) * Decimal("1e-9") or not 1e-30 < high - low < 1e30:
        raise SplitplotError(f"The range of {treatment.name} is too narrow or too wide. Give it in other units.")
    needed = {low, (low + high) / 2, high} | {Decimal(repr(limit)) for limit in limits if low < limit < high}
    if not is_fine:
        return sorted(needed)
    least = (high - low) / _MOST_STEPS
    steps = (Decimal(digits).scaleb(least.adjusted()) for digits in ("1", "2", "2.5", "5", "10"))
    step = next(step for step in steps if step >= least)
    multiples = (step * times for times in range(ceil(low / step), floor(high / step) + 1))
    return sorted(needed | {each for each in multiples if min(abs(each - other) for other in needed) > step / 3})
