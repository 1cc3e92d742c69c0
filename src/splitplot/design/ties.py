"""Linear relations that some numbers keep in every row, as a mixture's components keep their total."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import Calculation, columns_of, worked_out
from splitplot.design.layout import Layout
from splitplot.display.words import listing

with deferred():
    from splitplot.design.totals import totals_in

_EXACT = 1e-6  # a distance from a relation, in half-ranges of the numbers


@dataclass(frozen=True, eq=False)
class Ties:
    """Settings are in the numbers' own units, along the last axis."""

    normals: Floats  # [relation, number]: orthonormal, for numbers that are measured in half-ranges
    through: Floats  # a setting that keeps every relation
    low: Floats
    half: Floats  # of each number's range

    @classmethod
    def of(cls, settings: Floats) -> Self:
        low, half = settings.min(axis=0), np.ptp(settings, axis=0) / 2
        half = np.where(half > 0, half, 1.0)
        scaled = (settings - low) / half
        centre = scaled.mean(axis=0)
        axes = np.linalg.svd(np.linalg.qr(scaled - centre, mode="r"))[2]
        thickness = np.abs((scaled - centre) @ axes.T).max(axis=0)
        normals = axes[thickness < _EXACT]
        normals = normals * (np.linalg.norm(normals, axis=0) > _EXACT)
        return cls(normals, low + half * centre, low, half)

    @cached_property
    def is_tied(self) -> Bools:
        """For each number."""
        return np.asarray(self.normals.any(axis=0))

    def partners(self, numbers: Bools) -> Bools:
        """The numbers that share a relation with any of these, which are among them if they have one."""
        return np.asarray((np.abs(self.normals.T @ self.normals)[numbers] > _EXACT).any(axis=0))

    def are_kept(self, settings: Floats) -> Bools:
        return np.asarray(np.linalg.norm(self._gaps(settings), axis=-1) < _EXACT)

    def _gaps(self, settings: Floats) -> Floats:
        return np.where(self.is_tied, settings - self.through, 0.0) / self.half @ self.normals.T

    def restored(self, settings: Floats, held: Bools | None = None) -> Floats:
        """The numbers that are not `held` move to keep the relations, as far as they can.

        Each moves in proportion to its excess over its least value, which for a mixture is Cox's direction: the
        components keep their ratios, and one that is absent stays so.
        """
        if not len(self.normals):
            return settings
        shares = np.nan_to_num((settings - self.low) / self.half**2).clip(0) * self.half.max() + 1e-9
        moves = (shares if held is None else shares * ~held)[..., None] * self.normals.T
        amounts = np.linalg.pinv(self.normals @ moves, 1e-13) @ self._gaps(settings)[..., None]
        return np.where(self.is_tied, settings - self.half * (moves @ amounts)[..., 0], settings)

    def spelled(self, names: Sequence[str]) -> str:
        """`A, B and C total 1`."""
        tied = listing(name for name, is_tied in zip(names, self.is_tied, strict=True) if is_tied)
        weights = (self.normals / self.half)[0, self.is_tied]
        if len(self.normals) == 1 and np.allclose(weights / weights[0], 1, atol=1e-3):
            return f"{tied} total {round(float(self.through[self.is_tied].sum()), 9):.4g}"
        return f"{tied} keep a linear relation"


class TiedSettings(NamedTuple):
    """Settings of some numbers, carried through to those that are tied to them."""

    values: dict[str, Floats]  # of the tied numbers, set or not, and of the calculations from them
    following: list[str]  # those that were not set
    relation: str  # in words
    is_rounded: Bools  # for each setting: it missed a total by rounding, and was moved onto it
    is_outside: Bools  # it breaks a relation, or takes a number that follows beyond its range


def tied_settings(design: Layout, at: Mapping[str, Floats]) -> TiedSettings | None:
    """None unless `at` sets a tied number. Holding its partners at their means would ask for a blend that cannot be."""
    names = [
        name for name in design.formula.numbers if not isinstance(name, Calculation) and name not in design.undosed
    ]
    if len(names) < 2 or not (is_set := np.isin(names, list(at))).any():
        return None
    tried = np.column_stack([design.numbers[name] for name in names])
    ties = Ties.of(tried)
    if not (is_moved := ties.partners(is_set)).any():
        return None
    given = np.column_stack(np.broadcast_arrays(*(at.get(name, np.nan) for name in names)))
    settings = given
    for total in totals_in(tried):
        settings = total.unrounded(settings)
    settings = ties.restored(np.where(np.isnan(given), tried.mean(axis=0), settings), ~np.isnan(given))
    values = dict(compress(zip(names, settings.T, strict=True), is_moved))
    known = {**at, **values}
    for name in (name for name in design.formula.numbers if isinstance(name, Calculation)):
        if set(columns_of(name)) & set(values) and set(columns_of(name)) <= set(known):
            values[name] = worked_out(name, known.__getitem__)
    is_beyond = np.abs((settings - ties.low) / ties.half - 1) > 1 + _EXACT
    return TiedSettings(
        values,
        list(compress(names, is_moved & ~is_set)),
        ties.spelled(names),
        (np.abs(settings - given) > _EXACT * ties.half).any(axis=1),
        ~ties.are_kept(settings) | is_beyond[:, is_moved & ~is_set].any(axis=1),
    )


def tied_numbers(design: Layout) -> tuple[list[str], str]:
    """Those that cannot change alone, and what that means for their terms. Both are empty if there are none."""
    if len(names := [name for name in design.formula.numbers if name not in design.undosed]) < 2:
        return [], ""
    ties = Ties.of(np.column_stack([design.numbers[name] for name in names]))
    if not (tied := list(compress(names, ties.is_tied))):
        return [], ""
    if design.scheffe and set(tied) == set(design.scheffe.mixture.components):  # whose terms mean what they say
        return tied, ""
    aliased = [term.powers for term in design.treatments.aliased if not term.factors]
    meaning = ", and no coefficient is a slope with the others held still."
    if left_out := [name for name in tied if ((name, 1),) in aliased]:
        meaning = (
            f". The model has no linear term for {listing(left_out)}, and that of another of them is for raising it "
            f"while {listing(left_out)} make{'s' * (len(left_out) == 1)} up the difference."
        )
    return tied, f"{ties.spelled(names)}, so none of them can change alone{meaning}"
