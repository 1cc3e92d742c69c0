"""What the table shows of which treatments went to larger plots. It orders the questions, and settles none."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations, product

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.names import PLOTS
from splitplot.design.partitions import Partition
from splitplot.samples.evidence.trial import Names, SeenTrial, union

_EXCESSES = (0.3, 1.5, 6.0, 24.0)  # what a kind of larger plot may add to a mean square, in units of the smallest's
_MOST_FACTORS = 4
_MOST_ROWS = 20_000


class Evidence:
    """For one kind of block, the `host`, within which the `free` treatments vary."""

    def __init__(self, trial: SeenTrial, host: Names, free: Names, others: Names, time: Names) -> None:
        self._trial, self._host, self._free, self._others, self._time = trial, host, free, others, time
        self._places: dict[Names, float] = {}

    def of(self, plots: Sequence[Names]) -> float:
        """Log odds, against a layout with no larger plots."""
        for plot in plots:
            if plot not in self._places:
                self._places[plot] = self._in_field(plot) if self._neighbours is not None else self._in_file(plot)
        # The plots where two strips meet add nothing to what the strips show.
        telling = [
            plot for plot in plots if set(plot) != {n for other in plots if set(other) < set(plot) for n in other}
        ]
        return sum(self._places[plot] for plot in telling) + self._in_response(plots)

    @cached_property
    def _neighbours(self) -> tuple[Ints, Ints] | None:
        """The pairs of rows whose plots touch, or are one."""
        trial = self._trial
        if not trial.roles.positions or any(trial.columns[axis].values is None for axis in trial.roles.positions):
            return None
        host = trial.groups(self._host).codes
        row, column = (trial.columns[axis].groups.codes for axis in trial.roles.positions)
        starts, ends = [], []
        for line, along in ((row, column), (column, row)):
            order = np.lexsort((along, line, host))
            # Next in line, however far, since a plot between them may have been lost.
            touch = (np.diff(host[order]) == 0) & (np.diff(line[order]) == 0)
            starts.append(order[:-1][touch])
            ends.append(order[1:][touch])
        return np.concatenate(starts), np.concatenate(ends)

    def _patches(self, codes: Ints) -> int:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        assert self._neighbours is not None
        starts, ends = self._neighbours
        alike = codes[starts] == codes[ends]
        pairs = starts[alike].astype(np.int32), ends[alike].astype(np.int32)
        links = coo_array((np.ones(len(pairs[0])), pairs), shape=(len(codes), len(codes)))
        return int(connected_components(links, directed=False)[0])

    def _in_field(self, plot: Names) -> float:
        """Whether each level lies in one patch of each block, and how much more scattered chance would leave it."""
        trial = self._trial
        groups, host = trial.groups(union(self._host, plot)), trial.groups(self._host).codes
        patches = self._patches(groups.codes)
        if patches > 1.15 * groups.count:
            return -6.0
        shuffled = np.empty_like(groups.codes)
        chance = np.random.default_rng(0).random(trial.rows)
        shuffled[np.argsort(host, kind="stable")] = groups.codes[np.lexsort((chance, host))]
        return float(np.clip(0.7 * (self._patches(shuffled) - patches), 0.5, 6.0))

    def _in_file(self, plot: Names) -> float:
        """Rows in field order keep a larger plot together. Sorted rows do too, and say much less."""
        trial = self._trial
        numbers = (trial.columns[name].values for name in trial.roles.labels if trial.kind(name) in PLOTS)
        place = next((values for values in numbers if values is not None), np.arange(trial.rows))
        host = trial.groups(self._host)
        order = np.lexsort((place, host.codes))
        groups = trial.groups(union(self._host, plot))
        starts = order[np.flatnonzero(np.diff(groups.codes[order], prepend=-1))]
        if len(starts) > groups.count:
            return 0.0
        levels, same_host = trial.groups(plot), np.diff(host.codes[starts]) == 0
        steps = (levels.codes[starts[:-1]] * levels.count + levels.codes[starts[1:]])[same_host]
        return 3.0 if len(np.unique(steps)) >= max(levels.count, 1.5 * (levels.count - 1)) else 0.8

    @cached_property
    def _squares(self) -> list[tuple[Names, float, int]]:
        """The sum of squares and df of the blocks' interaction with each set of treatments, by sweeping out means."""
        trial = self._trial
        y = trial.columns[trial.roles.responses[0]].values
        if y is None or len(self._free) > _MOST_FACTORS or trial.rows > _MOST_ROWS:
            return []
        if trial.trials is not None:
            y = y / np.maximum(trial.trials, 1)
        left = y / np.abs(y).max()
        for names in [union(self._free, self._others, self._time), self._host] * 3:
            left = left - _fitted(trial.groups(names), left)
        interactions: list[tuple[Names, float, int]] = []
        dfs: dict[Names, int] = {}
        for part in (part for size in range(len(self._free) + 1) for part in combinations(self._free, size)):
            below = sum(df for other, df in dfs.items() if set(other) < set(part))
            dfs[part] = trial.count(self._host, part) - trial.count(self._others, part) - below
            fitted = _fitted(trial.groups(union(self._host, part)), left)
            left = left - fitted
            if part and dfs[part] > 0:
                interactions.append((part, float(fitted @ fitted), dfs[part]))
        return interactions if sum(squares for _, squares, _ in interactions) > 1e-20 else []

    def _in_response(self, plots: Sequence[Names]) -> float:
        """Larger plots differ more than their parts. This is a Bayes factor, damped since it is only approximate."""
        if not plots or not self._squares or len(plots) > 6:
            return 0.0
        squares, df = (np.array([each[at] for each in self._squares], dtype=float) for at in (1, 2))
        holds = np.array([[set(part) <= set(plot) for part, _, _ in self._squares] for plot in plots], dtype=float)
        scales = 1 + np.array(list(product(_EXCESSES, repeat=len(plots)))) @ holds
        logs = -0.5 * (np.log(scales) @ df + df.sum() * np.log((squares / scales).sum(axis=1) / squares.sum()))
        factor = float(logs.max() + np.log(np.exp(logs - logs.max()).mean()))
        return float(1.2 * np.arcsinh(factor / 2))


def _fitted(groups: Partition, values: Floats) -> Floats:
    return groups.means(values)[groups.codes]
