"""A mixture's components cannot change one at a time, so the search takes the blend as one factor."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.planning.optimal.region import AllowedRegion
from splitplot.planning.search.coordinates import FREE, Coordinate, SearchProblem, model_matrix

_MOST_CENTRAL = 64  # in the wide search
_MOST_POLISHED, _FEWEST_POLISHED = 1_500, 200  # blends; large units have fewer
_PICKS = 4  # for each column


@dataclass(frozen=True, eq=False)
class BlendSearch:
    """The first coordinate of `problem` is the blend, and the others are the process factors."""

    region: AllowedRegion
    by_factor: SearchProblem  # with a coordinate for each component

    @cached_property
    def _process(self) -> list[int]:
        return [at for at in range(len(self.region.axes)) if at not in self.region.components]

    def _columns(self, blends: Ints) -> Floats:
        return model_matrix([self.by_factor.coordinates[at].columns for at in self.region.components], blends)

    @cached_property
    def _is_constrained(self) -> bool:
        return any(self.by_factor.coordinates[at].is_constrained for at in self.region.components)

    @cached_property
    def _coarse(self) -> Ints:
        """Among the region's blends: the central ones if they are few, and those that tell most about the model."""
        allowed, picks = self.region.allowed_blends, self.region.coding.picks[:, self.region.components]
        central = allowed[self.region.is_central[allowed]]
        is_enough = not self._is_constrained and picks.max() == 1
        if is_enough and len(central) <= _MOST_CENTRAL:
            return central
        among = central if is_enough else allowed
        columns = self._columns(self.region.blends[among])[:, np.unique(picks, axis=0, return_index=True)[1]]
        return np.union1d(among[_informative(columns)], central if len(central) <= _MOST_CENTRAL else central[:1])

    @cached_property
    def _listed(self) -> Ints:
        """The places of the coordinate's levels among the region's blends. The coarse ones come first."""
        units = self.by_factor.coordinates[self.region.components[0]].units
        count = max(_MOST_POLISHED // np.bincount(units).max(), _FEWEST_POLISHED)
        return np.concatenate([self._coarse, np.setdiff1d(self.region.allowed_blends, self._coarse)[:count]])

    @cached_property
    def _blends(self) -> Ints:
        return self.region.blends[self._listed]

    def _places(self, blends: Ints) -> Ints:
        """Their levels, or FREE for any that is not listed."""
        known = {blend: at for at, blend in enumerate(map(tuple, self._blends.tolist()))}
        return np.array([known.get(blend, FREE) for blend in map(tuple, blends.tolist())])

    @cached_property
    def problem(self) -> SearchProblem:
        old, components = self.by_factor, self.region.components
        columns = self._columns(self._blends)
        recoding = self._orthonormalizing(columns)
        pinned = self._places(np.column_stack([old.coordinates[at].pinned for at in components]))
        units = old.coordinates[components[0]].units
        blend = Coordinate(columns @ recoding, units, np.arange(len(self._coarse)), pinned, self._is_constrained)
        moments = None if old.moments is None else recoding.T @ old.moments @ recoding
        coordinates = [blend, *(old.coordinates[at] for at in self._process)]
        problem = replace(old, coordinates=coordinates, moments=moments, recoding=recoding)
        if old.permitted is None:
            return problem
        tried = self.region.permitted[:, [components[0], *self._process]]
        tried[:, 0] = np.arange(len(tried)) % len(self._blends)
        return replace(problem, forbids=self._forbids, permitted=tried[~self._forbids(tried)])

    def _orthonormalizing(self, columns: Floats) -> Floats:
        """In a narrow region Scheffé's columns are nearly collinear, and the search's updates would lose their digits.

        Those that have the same process factors are recoded together, which changes no design's rank by D or I.
        """
        recoding = np.zeros((columns.shape[1],) * 2)
        picks = self.region.coding.picks.copy()
        picks[:, self.region.components] = 0
        groups = np.unique(picks, axis=0, return_inverse=True)[1].ravel()
        for group in (np.flatnonzero(groups == each) for each in range(groups.max() + 1)):
            _, sizes, axes = np.linalg.svd(columns[:, group] / np.sqrt(len(columns)), full_matrices=False)
            recoding[np.ix_(group, group)] = axes.T / sizes
        return recoding

    def _forbids(self, levels: Ints) -> Bools:
        return self.region.forbids(self.by_component(levels))

    def by_component(self, levels: Ints) -> Ints:
        """Designs of `problem`, as those of `by_factor`."""
        full = np.empty((*levels.shape[:-1], len(self.region.axes)), dtype=np.intp)
        full[..., self.region.components], full[..., self._process] = self._blends[levels[..., 0]], levels[..., 1:]
        return full

    @property
    def plain(self) -> list[Ints]:
        central = np.flatnonzero(self.region.is_central[self._listed[: len(self._coarse)]])
        return [central if len(central) else np.arange(1), *map(self.region.plain, self._process)]


def _informative(columns: Floats) -> Ints:
    """Wynn's sequence: each row in turn is the one that those before it predict worst."""
    left, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    basis = left[:, sizes > 1e-12 * sizes[0]] * np.sqrt(len(columns))
    inverse, picks = 1e3 * np.eye(basis.shape[1]), list[int]()
    variances = 1e3 * np.square(basis).sum(axis=1)
    for _ in range(_PICKS * basis.shape[1]):
        picks.append(int(variances.argmax()))
        spread = inverse @ basis[picks[-1]] / np.sqrt(1 + variances[picks[-1]])
        inverse -= np.outer(spread, spread)
        variances -= np.square(basis @ spread)
    return np.unique(picks)
