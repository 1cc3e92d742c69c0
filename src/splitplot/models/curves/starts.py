"""Starts for a curve's shapes, from a grid on which the levels are solved exactly; and so the global minimum."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.partitions import Partition
from splitplot.models.curves.mean import CurveMean
from splitplot.models.curves.squares import Minimum, Rival, Squares

_RIVAL = 12.0  # in residual variances: how far above the grid's best another basin is still worth a search
_MOST_RIVALS = 3
_SAME = 1e-3  # two searches that end this near in the sum of squares have found one minimum
_MOST_PIECES = 12  # between doses, that are tried for a join


@dataclass(frozen=True, eq=False)
class StartingGrid:
    mean: CurveMean

    @cached_property
    def _settings(self) -> Partition:
        """Each dose of each curve, a curve's together."""
        return self.mean.cells.crossed(Partition(np.searchsorted(self.mean.doses, self.mean.x), len(self.mean.doses)))

    @cached_property
    def _axes(self) -> dict[int, Floats]:
        """The working values of each shape that is to be estimated, by its place among the parameters."""
        mean, count = self.mean, len(self.mean.curve.levels)
        starts = enumerate(mean.curve.starts(mean.doses), count)
        return {at: mean.parameters[at].scale.working(v) for at, v in starts if mean.parameters[at].known is None}

    def _groups(self) -> Iterator[tuple[Partition, Ints, list[int]]]:
        """Each set of rows that has some shapes to itself, with the partition that it is from and those shapes."""
        parameters = self.mean.parameters
        for factors in dict.fromkeys(parameters[at].factors for at in self._axes):
            varied = [at for at in self._axes if parameters[at].factors == factors]
            yield from ((cells, rows, varied) for cells in [parameters[varied[0]].cells] for rows in cells.members())

    def _sums(self, means: Floats, unknowns: Floats, cells: Partition, rows: Ints, varied: Sequence[int]) -> Floats:
        """The sum of squares on the grid of those shapes. Levels that other rows share stay as they are."""
        mean, count, settings = self.mean, len(self.mean.curve.levels), np.unique(self._settings.codes[rows])
        examples, weights, y = self._settings.examples[settings], self._settings.sizes[settings], means[settings]
        working = list(unknowns[mean.rows.places[:, examples]])
        for at, values in zip(varied, np.meshgrid(*(self._axes[at] for at in varied), indexing="ij"), strict=True):
            working[at] = values[..., None]
        shapes = [each.scale.natural(w) for each, w in zip(mean.parameters[count:], working[count:], strict=True)]
        share = mean.curve.share(mean.x[examples], *shapes)[0]
        _, firsts, curves = np.unique(mean.cells.codes[examples], return_index=True, return_inverse=True)

        def totals(values: Floats) -> Floats:
            return np.asarray(np.add.reduceat(weights * values, firsts, axis=-1))

        free = []
        for each, level, column in zip(mean.parameters, working, [1 - share, share][-count:], strict=False):
            if each.known is None and set(each.factors) >= self._factors_of(cells):
                free.append(column)
            else:
                y = y - level * column
        if len(free) == 2:  # they span the constant
            sizes = totals(np.ones(len(settings)))
            y, free = y - (totals(y) / sizes)[curves], [share - (totals(share) / sizes)[..., curves]]
            is_mirrored = mean.curve.signed in (mean.parameters[at].name for at in varied)
        else:
            is_mirrored = False
        sums = np.asarray(y**2 @ weights) + np.zeros(share.shape[:-1])
        for column in free:
            products = totals(column * y)
            sums -= (products**2 / (totals(column**2) + 1e-20)).sum(axis=-1)
            if is_mirrored:  # each curve is there twice, and is wanted with upper above lower
                sums[products.sum(axis=-1) < 0] = np.inf
        return np.asarray(sums)

    def _factors_of(self, cells: Partition) -> set[str]:
        return next((set(each.factors) for each in self.mean.parameters if each.cells is cells), set())

    def _moved(self, unknowns: Floats, rows: Ints, varied: Sequence[int], point: Sequence[int]) -> Floats:
        moved = unknowns.copy()
        for at, place in zip(varied, point, strict=True):
            moved[self.mean.rows.places[at, rows]] = self._axes[at][place]
        return moved

    def first(self) -> Minimum:
        """By ordinary least squares: one shape for all curves, then each one's own, and then all together."""
        mean, unknowns, squares = self.mean, np.zeros(self.mean.size), Squares.unweighted(self.mean, 1.0)
        for each in mean.parameters:
            unknowns[each.span] = 0.0 if each.known is None else each.scale.working(each.known)
        whole = [(Partition.whole(len(mean.y)), np.arange(len(mean.y)), list(self._axes))] * bool(self._axes)
        for groups in whole, [group for group in self._groups() if group[0].count > 1]:
            means = self._settings.means(mean.y - squares.linear @ unknowns)
            for cells, rows, varied in groups:
                sums = self._sums(means, unknowns, cells, rows, varied)
                unknowns = self._moved(unknowns, rows, varied, np.unravel_index(sums.argmin(), sums.shape))  # type: ignore[arg-type]
            unknowns = (trial := squares.settled(squares.at(unknowns))).unknowns
        squares = Squares.unweighted(mean, max(trial.value / len(mean.y), 1e-20))
        return Minimum(squares, squares.minimum(unknowns, 1e-6))

    def lowest(self, minimum: Minimum) -> Minimum:
        """Searches from every other basin of the grid that comes near the best, for each curve in turn."""
        squares, trial, mean = minimum.squares, minimum.trial, self.mean
        residuals = mean.y - squares.rows.at(trial.unknowns)[0] - squares.linear @ trial.unknowns
        means = self._settings.means(residuals + mean.rows.at(trial.unknowns)[0])
        margin, best = _RIVAL * float(np.mean(residuals**2)), trial.unknowns
        others: list[Rival] = []
        for cells, rows, varied in self._groups():
            sums, shapes = self._sums(means, best, cells, rows, varied), mean.rows.places[varied, rows[0]]
            if not (rivals := self._rivals(sums, margin, best[shapes], varied, squares)):
                continue
            local, used = minimum.around(rows)
            value = local.settled(local.at(best[used])).value
            seen = [value]
            for point in rivals:
                start = local.settled(local.at(self._moved(best, rows, varied, point)[used]))
                if (other := local.minimum(start.unknowns, 1e-6)).value < value - 1e-5:
                    best, value = best.copy(), other.value
                    best[used] = other.unknowns
                elif np.abs(np.subtract(seen, other.value)).min() > _SAME:
                    others.append(Rival(other.value - value, shapes, best.copy()))
                    others[-1].unknowns[used] = other.unknowns
                seen.append(other.value)
        if best is not trial.unknowns:
            return Minimum(squares, squares.minimum(best))
        return Minimum(squares, trial, tuple(sorted(others, key=lambda each: each.rise)))

    def _rivals(self, sums: Floats, margin: float, now: Floats, varied: list[int], squares: Squares) -> list[list[int]]:
        """The best point of each basin but the present one."""
        is_near = sums <= sums.min() + margin
        if self.mean.curve.has_kink:
            pieces = np.searchsorted(squares.kinks, self._axes[varied[0]])
            order = [
                at for at in np.argsort(sums) if is_near[at] and pieces[at] != np.searchsorted(squares.kinks, now[0])
            ]
            firsts = np.sort(np.unique(pieces[order], return_index=True)[1])
            return [[order[at]] for at in firsts[:_MOST_PIECES]]
        is_lowest, padded = np.ones_like(is_near), np.pad(sums, 1, constant_values=np.inf)
        for shift in np.ndindex(*[3] * sums.ndim):
            window = tuple(slice(at, at + size) for at, size in zip(shift, sums.shape, strict=True))
            is_lowest &= sums <= padded[window]
        if sums.ndim == 2:
            # A curve that is almost a step has basins too narrow for the grid, so the best such point counts as one.
            sizes = np.abs(self._axes[varied[1]])
            columns = np.flatnonzero(sizes == (sizes.max() if self.mean.curve.signed == "slope" else sizes.min()))
            is_lowest[sums[:, columns].argmin(axis=0), columns] = True
        is_near &= is_lowest
        present = [np.abs(self._axes[at] - value).argmin() for at, value in zip(varied, now, strict=True)]
        points = np.argwhere(is_near)[np.argsort(sums[is_near])]
        return [point for point in points.tolist() if np.abs(np.subtract(point, present)).max() > 1][:_MOST_RIVALS]
