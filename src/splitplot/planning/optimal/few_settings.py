"""Gives up a little of the criterion, so that an operator has few settings to dial or blends to weigh."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from splitplot.arrays import Bools, Ints
from splitplot.planning.search.coordinates import FREE, SearchProblem
from splitplot.planning.search.exchange import Designs, moves_of

MOST_COST = 0.01  # of the criterion
_MOST_TRIES = 100
_PASSES = 2


@dataclass(frozen=True, eq=False)
class FewSettings:
    problem: SearchProblem
    plain: Sequence[Ints]  # of each coordinate, the levels that are always welcome, such as a number's ends and middle
    is_testable: Callable[[Ints], bool]  # whether a design keeps the error df that the best one has

    def chosen(self, pool: Sequence[Ints]) -> tuple[Ints, float]:
        """A design nearly as good as the first of the pool, with few odd levels; and the share that it loses."""
        if not self._odd(pool[0]):
            return pool[0], 0.0
        top = self.problem.criterion(pool[0])
        least, tried = (1 - MOST_COST) * top, set[tuple[int, int]]()
        ranked = sorted(pool, key=lambda levels: len(self._odd(levels)))
        levels = start = next(levels for levels in ranked if self._will_do(levels, least))
        while len(tried) < _MOST_TRIES and (odd := [each for each in self._odd(levels) if each not in tried]):
            tried.add(odd[0])
            if self._will_do(without := self._without(levels, *odd[0]), least):
                levels = without
        if levels is not start:
            improved = self._improved(levels, range(len(self.plain)), np.ones(len(levels), dtype=bool))
            levels = improved if self._will_do(improved, least) else levels
        return levels, max(1 - self.problem.criterion(levels) / top, 0.0)

    def _will_do(self, levels: Ints, least: float) -> bool:
        is_forbidden = self.problem.forbids is not None and self.problem.forbids(levels).any()
        return not is_forbidden and self.problem.criterion(levels) >= least and self.is_testable(levels)

    def _kept(self, levels: Ints, at: int) -> Ints:
        return np.union1d(self.plain[at], levels[:, at])

    def _nearest(self, levels: Ints, at: int, level: int) -> tuple[int, float]:
        """The other kept level whose columns of the model are most like this one's, and their squared distance."""
        columns, others = self.problem.coordinates[at].columns, np.setdiff1d(self._kept(levels, at), level)
        distances = np.square(columns[others] - columns[level]).sum(axis=1)
        return int(others[distances.argmin()]), float(distances.min())

    def _odd(self, levels: Ints) -> list[tuple[int, int]]:
        """Each coordinate and level that is used and is not plain. Those that would be least missed come first."""

        def missed() -> Iterator[tuple[float, int, int]]:
            for at, coordinate in enumerate(self.problem.coordinates):
                column = levels[:, at]
                for level in np.setdiff1d(column, np.union1d(self.plain[at], coordinate.pinned)).tolist():
                    yield np.count_nonzero(column == level) * self._nearest(levels, at, level)[1], at, level

        return [(at, level) for _, at, level in sorted(missed())]

    def _without(self, levels: Ints, at: int, level: int) -> Ints:
        """A run that is moved may break a rule, so its other constrained factors may follow."""
        moved, is_moved = levels.copy(), levels[:, at] == level
        moved[is_moved, at] = self._nearest(levels, at, level)[0]
        constrained = [other for other, each in enumerate(self.problem.coordinates) if each.is_constrained]
        return self._improved(moved, list(dict.fromkeys([at, *constrained])), is_moved)

    def _improved(self, levels: Ints, places: Sequence[int], is_free: Bools) -> Ints:
        """By exchanges among the kept levels, of these coordinates in these runs."""
        coordinates = [
            replace(each, pinned=np.where(is_free & (each.pinned == FREE), FREE, levels[:, at]))
            for at, each in enumerate(self.problem.coordinates)
        ]
        problem = replace(self.problem, coordinates=coordinates)
        moves = [move for at in places for move in moves_of(problem, [at], [self._kept(levels, at)])]
        designs = Designs(problem, levels[None])
        for _ in range(_PASSES):
            if not sum(designs.exchange(move) for move in moves):
                break
            designs.refresh()
        return np.asarray(designs.levels[0])
