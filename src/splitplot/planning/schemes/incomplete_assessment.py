"""What a plan in incomplete blocks is called, how efficient it is, and what its user should know."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import prod

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.partitions import Partition
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import counted, listing, plural
from splitplot.planning.chance import Chance
from splitplot.planning.scheme import Assessment, efficiency_table
from splitplot.planning.search.relabelling import MAX_FACTORIAL, concurrences, term_projection, variances
from splitplot.planning.stages import PlannedStage
from splitplot.planning.trials import BlockedTrial, Trials
from splitplot.planning.units import spelled_count

_MEASURE = "efficiency factor"
_MOST_CELLS = 20_000_000  # of a basis for all the sites together
_MOST_FACTORS = 4  # whose interactions of two are listed
_LOW = 0.5


@dataclass(frozen=True, eq=False)
class BlockingAssessor:
    """It reads the finished plan, so its figures are those of the book."""

    trials: Trials
    arms: Ints  # of the stage's units
    asked: PlannedStage  # before any block was made smaller

    def assessment(self) -> Assessment:
        notes = [self._incomplete_note(), *self._smaller_notes(), *self._unreplicated_notes()]
        footnote = (
            "The efficiency factor is the share of the information on the treatments that is left within blocks; "
            "complete blocks have 1. No design with these blocks and replicates exceeds the bound, and often none "
            "reaches it."
        )
        tables = {"efficiency": efficiency_table(self._efficiencies(), [footnote])}
        kind = self._kind + (f", afresh in each {self._site}" if self._site else "")
        return Assessment([("Blocking", kind)], tables, notes, frozenset({"not-orthogonal"}), self._methods())

    @property
    def _stage(self) -> PlannedStage:
        return self.trials.stage

    @property
    def _site(self) -> str:
        return self._stage.declaration.units.short(self.trials.site or ())

    @property
    def _line_names(self) -> list[str]:
        return [self._stage.declaration.units.short(kind) for kind in self._stage.line_kinds]

    @property
    def _entries(self) -> str:
        return f"{'levels' if len(self._stage.shape) == 1 else 'combinations'} of {self._stage.names}"

    def _worst(self, trials: list[BlockedTrial]) -> tuple[BlockedTrial, float]:
        """The least efficient, with its efficiency. Trials of one shape have one design."""
        distinct = {trial.shape: trial for trial in trials}.values()
        scored = [(trial, trial.blocking.efficiency(self.arms[trial.plots])) for trial in distinct]
        return min(scored, key=lambda pair: pair[1])

    @cached_property
    def _single(self) -> tuple[BlockedTrial, float]:
        return self._worst(self.trials.drawn(self.trials.site or (), Chance(0)))

    @cached_property
    def _whole(self) -> tuple[BlockedTrial, float] | None:
        if not self._site:
            return self._single
        trials = self.trials.drawn((), Chance(0))
        cells = max(t.blocking.plots * min(t.blocking.rank, t.blocking.entries) for t in trials)
        return self._worst(trials) if cells <= _MOST_CELLS else None

    def _efficiencies(self) -> list[tuple[str, str, float, float]]:
        names = [name for name, each in self._stage.declaration.treatments.items() if each.kind == self._stage.kind]
        measures = {_MEASURE: self._whole} if self._whole else {}
        if self._site:
            measures[f"{_MEASURE} within a {self._site}"] = self._single
        lines = [
            # Rounding error must not put a design that reaches the bound above it.
            ("*".join(names), measure, min(efficiency, trial.blocking.bound), trial.blocking.bound)
            for measure, (trial, efficiency) in measures.items()
        ]
        shape, (trial, _) = self._stage.shape, self._whole or self._single
        if len(shape) > 1 and prod(shape) <= MAX_FACTORIAL:
            spread = variances(trial.blocking, self.arms[trial.plots])
            for degree in (1, 2)[: 1 + (len(shape) <= _MOST_FACTORS)]:
                for term in combinations(names, degree):
                    part = term_projection(shape, [at for at, t in enumerate(self._stage.treatments) if t.name in term])
                    estimate = np.diag(part) @ (1 / trial.blocking.replication) / np.vdot(part, spread)
                    lines.append((":".join(term), _MEASURE, min(float(estimate), 1.0), 1.0))
        return lines

    @cached_property
    def _is_optimal(self) -> bool:
        trial, efficiency = self._single
        return efficiency > trial.blocking.bound - 1e-8

    @cached_property
    def _is_augmented(self) -> bool:
        """Whether every entry that is repeated is in every block."""
        trial = self._single[0]
        times, lines = trial.blocking.replication, trial.blocking.lines
        counts = min(lines, key=lambda line: line.count).counts_with(Partition(self.arms[trial.plots], len(times)))
        return bool(times.min() == 1 and counts[:, times > 1].all())

    @cached_property
    def _concurrences(self) -> Floats:
        """For each pair of entries, the times that they share a block, a row or a column."""
        trial = self._single[0]
        return concurrences(trial.blocking, self.arms[trial.plots])[np.triu_indices(trial.blocking.entries, 1)]

    @property
    def _is_even(self) -> bool:
        """Whether the entries are equally replicated, in blocks of one size."""
        blocking = self._single[0].blocking
        return not np.ptp(blocking.replication) and all(line.is_uniform for line in blocking.lines)

    @property
    def _is_balanced(self) -> bool:
        return self._is_even and self._is_optimal and not np.ptp(self._concurrences)

    @cached_property
    def _kind(self) -> str:
        blocking = self._single[0].blocking
        entries, times, in_lines = blocking.entries, blocking.replication, len(blocking.lines) > 1
        if times.min() == 1:
            kind = "an augmented design" if self._is_augmented else "a partly replicated design"
            return kind + " in rows and columns" * in_lines
        is_resolvable = blocking.groups.count > 1 and bool((blocking.counts == self.trials.weights).all())
        is_balanced = self._is_balanced
        sizes = sorted(int(line.sizes.max()) for line in blocking.lines)
        is_square = is_resolvable and self._is_even and self._is_optimal and sizes[0] ** 2 == entries
        if in_lines:
            if is_square:
                return f"a {'balanced ' * is_balanced}lattice square"
            if is_balanced and blocking.frames.count == 1 and sizes[0] < sizes[1] == entries:
                return "a Youden square"
            return f"a {'balanced ' * is_balanced}{'resolvable ' * is_resolvable}row-and-column design"
        if blocking.lines[0].sizes.min() > entries and not np.ptp(times):
            return f"a {'balanced ' * is_balanced}design in extended blocks"
        if is_square:
            return f"a {'balanced ' * is_balanced}square lattice"
        if is_balanced:
            return f"a {'resolvable ' * is_resolvable}balanced incomplete block design"
        if is_resolvable and self._is_even and sizes[0] * (sizes[0] + 1) == entries and self._concurrences.max() == 1:
            return "a rectangular lattice"
        return "a resolvable incomplete block design (alpha type)" if is_resolvable else "an incomplete block design"

    def _incomplete_note(self) -> Note:
        stage, total, entries = self._stage, int(self.trials.weights.sum()), len(self.trials.weights)
        unit = stage.declaration.units.short(stage.kind) if len(stage.innermost) == 1 else "unit"
        held, cures, many = [], [], []
        for name, line, factor in zip(self._line_names, stage.lines, reversed(stage.innermost), strict=True):
            if (line.sizes % total).any():
                low, high = int(line.sizes.min()), int(line.sizes.max())
                size = f"{low} {'or' if high == low + 1 else 'to'} " * (low < high) + counted(high, unit)
                held.append(f"each {name} has {size}")
                cures.append(spelled_count(factor, max(round(high / total), 1) * total))
                many.append(plural(name))
        needs = f"the {entries:,} {self._entries}" + f", which take {total:,} with their replicates" * (total > entries)
        is_extended = min(line.sizes.min() for line in stage.lines) > total
        state = "hold more than a whole number of replicates" if is_extended else "are incomplete"
        message = (
            f"The {listing(many)} {state}: {listing(held)}, for {needs}. If you meant them to be complete, use "
            f"{listing(cures)}. As it is, the means must be adjusted for {listing(many)}, which the analysis does, and "
        )
        is_equal = self._is_balanced and self._single[0].blocking.replication.min() > 1
        message += "all pairs are compared equally well." if is_equal else "some pairs are compared better than others."
        if unfilled := self.trials.larger[: self.trials.larger.index(self.trials.replicate or ())]:
            names = listing(plural(stage.declaration.units.short(kind)) for kind in unfilled)
            message += f" Nor are the {names} whole replicates: only together do they share the levels equally."
        if outer := [each.name for each in self.trials.outer_treatments]:
            message += f" Each level of {' × '.join(outer)} has the whole design, so the interaction can be estimated."
        if len(stage.shape) > 1 and set(stage.shape) == {2} and len(stage.innermost) == 1 and total % high == 0:
            message += f" To lose one chosen interaction and nothing of the rest, name it with {flag('confound')}."
        if self._single[1] < _LOW and self._single[0].blocking.replication.min() > 1:
            message += f" More than half the information lies between {listing(many)}; larger ones would keep more."
        return Note("incomplete-blocks", message)

    def _smaller_notes(self) -> list[Note]:
        stage, units = self._stage, self._stage.declaration.units
        if not (lost := self.asked.units.count - stage.units.count):
            return []
        kind, unit, size = self.trials.replicate or (), stage.innermost[0], int(stage.holders.sizes.max())
        each, where = lost // stage.within(kind).count, f" of each {units.short(kind)}" * bool(kind)
        last = f"{self._line_names[0]}{where} has" if each == 1 else f"{counted(each, self._line_names[0])}{where} have"
        message = (
            f"The {self._entries} fall {each} short of the {plural(unit)}{where}. So the last {last} "
            f"{counted(size - 1, unit)} in place of {size}, and the plan has {counted(stage.units.count, unit)}, not "
            f"{self.asked.units.count:,}. To use them all, add {counted(each, 'level')}, or repeat a check."
        )
        return [Note("smaller-blocks", message)]

    def _unreplicated_notes(self) -> list[Note]:
        blocking = self._single[0].blocking
        once = int((blocking.replication == 1).sum())
        if not once:
            return []
        lines, where = listing(map(plural, self._line_names)), f" in each {self._site}" * bool(self._site)
        rest = f"The other {blocking.entries - once:,}" if blocking.entries - once > 1 else "The other one"
        if self._is_augmented and len(blocking.lines) == 1:
            rest += f", in every {self._line_names[0]},"
        message = (
            f"Of the {self._entries}, {once:,} {'occur' if once > 1 else 'occurs'} only once{where}. {rest} must "
            f"measure both the {lines} and the error, on {blocking.error_df:,} df{where}. Repeated levels are compared "
            f"well. An unrepeated one has all the error of its single unit, and that of the adjustment for {lines}: "
            "use the trial to choose which to test again, not to tell close ones apart."
        )
        return [Note("unreplicated-entries", message)]

    def _methods(self) -> str:
        trial, efficiency = self._single
        where = f" within each {self._site}" * bool(self._site)
        searched = f"the best found by a search with interchanges, against an upper bound of {trial.blocking.bound:.4f}"
        how = "which is the highest possible" if self._is_optimal else searched
        return (
            f"The {self._entries} were arranged{where} in {self._kind}, with an efficiency factor of "
            f"{efficiency:.4f}, {how}."
        )
