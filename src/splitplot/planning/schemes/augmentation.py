"""Follow-up runs that are best given those already done, with the stage as a fixed block."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import backticked
from splitplot.design.layout import Layout
from splitplot.display.caller import advice, flag
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.planning.analysis import numbered
from splitplot.planning.chance import Chance
from splitplot.planning.continued_book import FilledBook
from splitplot.planning.declaration import Declaration
from splitplot.planning.optimal.axes import Coding
from splitplot.planning.optimal.design_search import Trade, has_error_df, problem_of, weight_of
from splitplot.planning.optimal.feasibility import MAX_COEFFICIENTS, MAX_RUNS, check_room
from splitplot.planning.optimal.gain import Gain
from splitplot.planning.optimal.region import AllowedRegion
from splitplot.planning.roster import labels_of
from splitplot.planning.scheme import Arrangement, Assessment
from splitplot.planning.schemes.optimal import Optimal
from splitplot.planning.search.coordinates import SearchProblem
from splitplot.planning.skeleton import Outline
from splitplot.planning.units import Kind, PlannedUnits, many


class TooFewRunsError(SplitplotError):
    def __init__(self, message: str, counts: Mapping[str, int] | None = None) -> None:
        super().__init__(message)
        self.counts = counts  # of new units that would do


class Augmentation(Optimal):
    """Its model, region and search are those of the new stage. Its declaration and its arrangement hold every stage."""

    def __init__(self, declaration: Declaration, earlier: FilledBook) -> None:
        self.earlier, self._all = earlier, declaration
        if (runs := declaration.units.rows) > MAX_RUNS:
            raise SplitplotError(
                f"A search takes up to {MAX_RUNS:,} runs, old and new together, and these make {runs:,}. Use fewer new "
                "ones, or plan them as an experiment of their own."
            )
        self._stages = declaration.units.stage_codes
        self._is_new = self._stages == self._stages[-1]
        self._is_used = np.concatenate([earlier.is_done, self._is_new[self._is_new]])
        super().__init__(declaration.last_stage())
        self.declaration = declaration

    @cached_property
    def _whole(self) -> tuple[AllowedRegion, Ints]:
        """The region, with any other settings of the old runs after its own; and the old runs' levels."""
        columns = [labels_of(self.earlier.recipe.columns[axis.name]) for axis in self.region.axes]
        axes, levels = zip(*(a.holding(c) for a, c in zip(self.region.axes, columns, strict=True)), strict=True)
        return self.region.with_axes(replace(self.model, declaration=self._all), axes), np.column_stack(levels)

    def _contrasts(self, last: int) -> Floats:
        """Between the stages up to `last`. With these the model's mean is that of the stages, as in the analysis."""
        return (self._stages == last)[:, None] - (self._stages[:, None] == np.arange(last)).astype(float)

    def _matrix(self, new: Ints) -> Floats:
        """Of all the rows: the model's columns, and then the stages'."""
        region, old = self._whole
        return np.hstack(
            [region.coding.matrix(region.values(np.vstack([old, new]))), self._contrasts(self._stages[-1])]
        )

    @cached_property
    def _old_matrix(self) -> Floats:
        """With zeros for the runs that are not done."""
        new = np.zeros((self.model.units.rows, len(self.region.axes)), dtype=np.intp)
        return self._matrix(new) * (self._is_used & ~self._is_new)[:, None]

    @cached_property
    def _weight(self) -> Floats:
        """V⁻¹ of the runs that count, with zeros for the lost ones."""
        return _without(weight_of(self._all.units, self.ratios), self._lost)

    @cached_property
    def _lost(self) -> Floats:
        return np.eye(len(self._stages))[:, ~self._is_used]

    def _check_room(self) -> None:
        if self.model.size > MAX_COEFFICIENTS:
            check_room(self.model, self.centres)
        region, units, size = self.region, self.model.units, self.model.size
        possible = np.vstack([region.coding.matrix(region.values(region.permitted)), self._old_matrix[:, :size]])
        if not len(region.permitted) or np.linalg.matrix_rank(possible, tol=1e-6) < size:
            region.check()
        needs = {kind: self._unknown(kind) for kind in units.kinds}
        needs[units.kinds[-1]] = max(needs[units.kinds[-1]], 2)
        if all(units.groups(kind).count >= need for kind, need in needs.items()):
            return
        least = listing(f"{need} new {many(units.short(kind))}" for kind, need in reversed(needs.items()) if need > 1)
        counts, unknown = _grown(units, needs), self._unknown(units.kinds[-1]) - 1
        why = f"The runs done leave {unknown} of the model's {size} coefficients unknown, and one more run goes"
        why = why if unknown else "One run goes"
        example = advice(f", as in {units.with_counts(counts)}") if counts else ""
        raise TooFewRunsError(
            f"{why} to the difference between the stages. So it takes at least {least}{example}, and more to leave df "
            "for error." + f" Or fit fewer terms with {flag('model')}." * bool(unknown),
            counts,
        )

    def _unknown(self, kind: Kind) -> int:
        """How many of the coefficients that rest on these units, the new stage's among them, are left to estimate."""
        (region, old), model, last = self._whole, self.model, self._stages[-1]
        coding = Coding.of(region.axes, [Term(()), *(t for t in model.terms if set(model.kind(t)) <= set(kind))])
        columns = np.hstack([coding.matrix(region.values(old)), self._contrasts(last)[: len(old)]])
        return int(model.carried(kind) + last - np.linalg.matrix_rank(columns[self.earlier.is_done], tol=1e-7))

    def _searched(self, problem: SearchProblem, plain: list[Ints]) -> tuple[Ints, list[Trade], float]:
        problem = problem.after(self._old_matrix, self._weight)
        levels, trades, cost = super()._searched(problem, plain)
        # The search's D counts the stages' columns too, and the tables' D does not.
        power = problem.size / self.model.size if self.criterion == "D" else 1
        return levels, [replace(each, loss=1 - (1 - each.loss) ** power) for each in trades], 1 - (1 - cost) ** power

    def _pool(self, problem: SearchProblem) -> list[Ints]:
        """Many designs can tie on the criterion. The foldover then goes first, if it has less aliasing."""
        pool, (region, old) = super()._pool(problem), self._whole
        old = old[self.earlier.is_done]
        is_two_level = problem.recoding is None and all(len(set(each)) == 2 for each in old.T)
        if not pool or not is_two_level or len(old) != problem.runs or len(self.centres):
            return pool
        mirror = old.min(axis=0) + old.max(axis=0) - old
        if not problem.allows(mirror) or problem.criterion(mirror) < problem.criterion(pool[0]) * (1 - 1e-9):
            return pool
        absent = Coding.of(region.axes, self.model.left_out)

        def aliasing(new: Ints) -> float:
            matrix, others = self._matrix(new), absent.matrix(region.values(np.vstack([self._whole[1], new])))
            biases = np.linalg.solve(problem.information(new), matrix.T @ self._weight @ others)
            return float(np.square(biases[1 : self.model.size]).sum())

        return [mirror, *pool] if aliasing(mirror) < aliasing(pool[0]) else pool

    def _lacking(self, problem: SearchProblem, levels: Ints) -> list[Kind]:
        matrix = np.vstack([problem.recoded(self._old_matrix[~self._is_new]), problem.matrix(levels)])
        units, matrix = self._all.units, np.hstack([matrix, self._lost])
        if matrix.shape[1] >= units.rows:
            return []
        kinds = self.model.spare_df(units)
        kinds_with_room = [kind for kind in kinds if self.model.units.groups(kind).count > 1]
        return [kind for kind in kinds_with_room if not has_error_df(units, matrix, kind)]

    def arrange(self, seed: int) -> Arrangement:
        (region, old), stage, columns = self._whole, self.earlier.stage, {}
        levels = np.vstack([old, self._best[0][self.model.units.shuffled(Chance(seed))]])
        for axis, codes in zip(region.axes, levels.T, strict=True):
            order = np.argsort(axis.grid)
            factor = Factor(axis.name, tuple(axis.labels[at] for at in order), np.argsort(order)[codes])
            columns[axis.name] = factor.take(np.arange(len(codes)))
        columns[stage] = numbered(stage, self._stages)
        return Arrangement(columns, f"{backticked(stage)} + {self.model.source}", used=np.flatnonzero(self._is_used))

    def _quality(self, design: Layout) -> Gain:
        (region, old), last, used = self._whole, self._stages[-1], np.ix_(self._is_used, self._is_used)
        is_old = ~self._is_new
        before = _without(self._weight * np.outer(is_old, is_old), self._contrasts(last - 1))
        problem = problem_of(region, self.ratios, self.centres[:0])
        problem = replace(problem, weight=_without(self._weight, self._contrasts(last))[used])
        levels = np.vstack([old, self._best[0]])[self._is_used]
        return Gain(Outline(self.declaration, design, self), region, problem, levels, before[used])

    def assess(self, design: Layout) -> Assessment:
        assessment, earlier, units = super().assess(design), self.earlier, self.model.units
        done, stage = counted(int(earlier.is_done.sum()), "earlier run"), self._stages[-1] + 1
        first, last = earlier.numbered(self._all).plot_numbers[self._is_new][[0, -1]]
        runs = f"{units.in_words}, numbered {first} to {last}, as {earlier.stage} {stage} after {done}"
        methods = f"The {units.rows} runs of stage {stage} were added to {done}, with the stage as a fixed block."
        return replace(
            assessment,
            facts=[("New runs", runs), *assessment.facts],
            methods=f"{methods} {assessment.methods} Only the new runs were randomized with the seed below.",
        )


def _without(weight: Floats, columns: Floats) -> Floats:
    """The weight that is left once the effects of these columns are fitted."""
    weighted = weight @ columns
    return np.asarray(weight - weighted @ np.linalg.solve(columns.T @ weighted, weighted.T))


def _grown(units: PlannedUnits, needs: Mapping[Kind, int]) -> dict[str, int] | None:
    """Counts that meet the needs, by more of the largest units, which keeps each the size that was asked for."""
    if not units.is_even:
        return None
    counts = dict(units.counts)
    for kind, need in needs.items():
        others = int(np.prod([counts[name] for name in kind[1:]]))
        counts[kind[0]] = max(counts[kind[0]], -(-need // others))
    return counts
