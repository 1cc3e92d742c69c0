"""The total that a mixture's components keep in every row, to the digits that are written."""

from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats

_NOISE = 3e-7  # relative: what single precision leaves in a sum
_MOST_MISSED = 0.05  # of the total
_MOST_MOVED = 0.05  # of a component's range. Where the last digit is a step of the design, it is no rounding.
_INFLATED = 20  # one over the share of a component's variance that the other numbers leave unexplained
_DECIMALS = np.arange(9)


class Total(NamedTuple):
    """Settings are [row, number], and may have other numbers beside the components."""

    is_component: Bools
    amount: float
    ranges: Floats  # of the components

    def is_missed(self, settings: Floats) -> Bools:
        return np.asarray(np.abs(settings[:, self.is_component].sum(axis=1) - self.amount) > _NOISE * self.amount)

    def unrounded(self, settings: Floats) -> Floats:
        """The rows that miss the total by no more than their digits explain are put on it. Others stay as they are.

        Rounding errs by as much in a small component as in a large one, so they share the difference equally, which
        turns 0.67, 0.17 and 0.17 back into sixths. One that lacks the last digit, such as 0 or 0.5, stays.
        """
        parts = settings[:, self.is_component]
        step = _last_digits(parts).min(axis=1, keepdims=True)
        is_rounded = (parts > 0) & ~_is_multiple(parts, 10 * step)
        is_rounded = np.where(is_rounded.any(axis=1, keepdims=True), is_rounded, parts > 0)
        excess, present = parts.sum(axis=1, keepdims=True) - self.amount, (parts > 0).sum(axis=1, keepdims=True)
        moves = is_rounded * excess / is_rounded.sum(axis=1, keepdims=True).clip(1)
        noise = _NOISE * self.amount
        # Rounding up adds at most half a step to each. Digits that are cut off, as in 0.66, take less than a whole one.
        is_explained = (excess <= present * step / 2 + noise) & (-excess < present * step - noise)
        is_small = (np.abs(excess) <= _MOST_MISSED * self.amount) & (np.abs(moves) <= _MOST_MOVED * self.ranges)
        is_moved = ((is_explained | (np.abs(excess) <= noise)) & is_small & (moves <= parts.clip(0))).all(axis=1)
        moved = settings.copy()
        moved[np.ix_(is_moved, self.is_component)] -= moves[is_moved]
        return moved


def totals_in(settings: Floats) -> list[Total]:
    """Each set of numbers, none of them negative, whose sum is the same in every row but for rounding."""
    totals = []
    for is_component in _nearly_constant_sums(settings):
        parts = settings[:, is_component]
        sums = parts.sum(axis=1)
        usual = float(np.median(sums))
        # The roundest amount that will do: 1, even if most rows come to 0.999.
        for digits in [12] if np.ptp(sums) <= _NOISE * usual else range(1, 13):
            total = Total(is_component, float(f"{usual:.{digits}g}"), np.ptp(parts, axis=0))
            if parts.min() >= -_NOISE * usual and not total.is_missed(total.unrounded(settings)).any():
                totals.append(total)
                break
    return totals


def _nearly_constant_sums(settings: Floats) -> list[Bools]:
    """In the regression of a component on all the other numbers, its partners have a coefficient of −1."""
    if min(settings.shape) < 2:
        return []
    centred = settings - settings.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    sizes[sizes == 0] = 1
    inverse = np.linalg.inv((centred / sizes).T @ (centred / sizes) + 1e-9 * np.eye(len(sizes)))
    weights = inverse / inverse.diagonal()[:, None] * sizes[:, None] / sizes
    sets = np.unique(np.abs(weights[inverse.diagonal() > _INFLATED] - 1) < 0.25, axis=0)
    return [each for each in sets if each.sum() > 1]


def _is_multiple(values: Floats, steps: Floats) -> Bools:
    counts = values / steps
    return np.isclose(counts, counts.round(), rtol=_NOISE / 3, atol=0)


def _last_digits(values: Floats) -> Floats:
    """0.001 for a value with three decimals, and 1 for a whole number."""
    steps = np.full(values.shape, 1e-9)
    for step in 10.0 ** -_DECIMALS[::-1]:
        steps[_is_multiple(values, step)] = step
    return steps
