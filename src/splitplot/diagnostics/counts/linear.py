"""The residuals of the linear model about the fit, which every check starts from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.joint import Joint

_WILD = 3.5  # a standardized residual
_STRAY = 2  # the variance of a count, from which a zero may be a slip
DISPERSED = 1.5  # Pearson's chi-square over its df


@dataclass(frozen=True, eq=False)
class Linear:
    """`scores` run over all rows, and the rest over the fitted ones."""

    joint: Joint

    @property
    def counts(self) -> Counts:
        return self.joint.fit.laplace.counts

    @cached_property
    def scores(self) -> Floats:
        return self.joint.projected(self.joint.left)

    @cached_property
    def weight(self) -> Floats:
        return self.joint.weight[self.joint.fit.rows]

    @cached_property
    def _working(self) -> Floats:
        return self.joint.eta + self.joint.working.residual

    @cached_property
    def eta(self) -> Floats:
        """With the units' predicted effects."""
        return self._working - self.scores[self.joint.fit.rows] / self.weight

    @cached_property
    def units_variance(self) -> Floats:
        """Of the error in a row's unit effects."""
        joint = self.joint
        return np.asarray((joint.loadings * joint.system.reach(joint.loadings)).sum(axis=0)[joint.fit.rows])

    @cached_property
    def leverage(self) -> Floats:
        spare = self.joint.spare[:, self.joint.fit.rows]
        return np.asarray(self.weight * (self.units_variance + (self.joint.covariance @ spare * spare).sum(axis=0)))

    @cached_property
    def tamed(self) -> "Linear":
        """With the effects fitted again without the wildest row, if any is wild: one linear step leaves its pull."""
        if self.squares.max(initial=0) < _WILD**2 or self.joint.working.columns is not None:
            return self
        if self.leverage[at := self.squares.argmax()] > 0.99:
            return self
        without = self.without(np.arange(len(self.eta)) == at)
        return without if without.leverage[at] < 1e-3 else self

    def without(self, rows: Bools) -> "Linear":
        """With the effects fitted again, and next to no weight for those of the fitted rows."""
        without = Linear(self.joint.inflated(np.where(rows, 1e6, 1.0)))
        unit, (low, high) = self.counts.unit, self.counts.link.span
        for _ in range(4):
            eta = without.joint.eta
            step = (without.eta - eta).clip(-2 * unit, 2 * unit).clip((low - eta) / 2, (high - eta) / 2)
            without = Linear(replace(without.joint, eta=eta + step))
        return without

    @property
    def dispersion(self) -> float:
        """Pearson's chi-square over its df."""
        df = float((1 - self.leverage).sum())
        return float((self.scores[self.joint.fit.rows] ** 2 / self.weight).sum()) / df if df > 0.5 else 1.0

    @cached_property
    def squares(self) -> Floats:
        """Of the standardized Pearson residuals."""
        return self.scores[self.joint.fit.rows] ** 2 / self.weight / (1 - self.leverage).clip(1e-3)

    @cached_property
    def foreseen(self) -> tuple[Floats, Floats]:
        """The mean and SD of each row's η, from the other rows alone. NaN where they say next to nothing of it."""
        left = np.where(self.leverage < 0.999, 1 - self.leverage, np.nan)
        return self._working - (self._working - self.eta) / left, np.sqrt((1 - left).clip(0) / left / self.weight)


def is_due_to_faults(linear: Linear) -> bool:
    """Whether counts vary about as their family says once any wild row, or zeros among high counts, are set aside."""
    if linear.tamed is not linear and _is_plain(linear.tamed, linear.dispersion):
        return True
    is_stray = (linear.counts.y == 0) & (linear.weight > _STRAY * linear.counts.chain(linear.joint.eta).first ** 2)
    return bool(is_stray.any()) and _is_plain(linear.without(is_stray), linear.dispersion)


def _is_plain(linear: Linear, before: float) -> bool:
    """Whether the rows that have kept their weight have a small dispersion, far below the `before` of all rows."""
    df = (1 - linear.leverage) * (linear.joint.inflation == 1)
    return bool(linear.squares @ df <= min(DISPERSED, before / DISPERSED) * df.sum())
