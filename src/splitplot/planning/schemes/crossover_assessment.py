"""How nearly a crossover is balanced, and what its analysis will mean."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import lcm

import numpy as np

from splitplot.arrays import Ints
from splitplot.design.partitions import Partition
from splitplot.display.columns import Column, Row, df_column, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing, plural
from splitplot.planning.declaration import Treatment
from splitplot.planning.scheme import Assessment, efficiency_table
from splitplot.planning.schemes.carryover import bounds, efficiencies
from splitplot.planning.schemes.sequences import balanced_set, is_balanced, pair_counts

_POOR = 0.3  # an efficiency for direct effects that calls for a warning


@dataclass(frozen=True, eq=False)
class CrossoverAssessor:
    treatment: Treatment
    sequences: Ints  # [subject, period]
    arms: Partition  # the subjects, by the treatments that they keep throughout
    holders: int  # the sites, or whatever the subjects lie in
    is_searched: bool
    subject: str  # this and the rest are names of columns
    period: str
    sequence: str
    later: str
    previous: str

    def assessment(self) -> Assessment:
        tables = {"sequences": self._sequences(), "pairs": self._pairs(), "efficiency": self._efficiency()}
        methods = (
            f"The crossover had {self._description()}. The treatments' labels were permuted at random, and the "
            f"sequences were assigned to the {plural(self.subject)} at random."
        )
        notes = [*self._balance_notes(), *self._analysis_notes()]
        replaced = {"split-cost", *["not-orthogonal"] * (not self._is_two_by_two)}
        return Assessment([("Crossover", self._description())], tables, notes, frozenset(replaced), methods)

    @property
    def _count(self) -> int:
        return len(self.treatment.levels)

    @property
    def _periods(self) -> int:
        return int(self.sequences.shape[1])

    @property
    def _is_two_by_two(self) -> bool:
        return self._count == self._periods == 2

    @cached_property
    def _tally(self) -> list[tuple[tuple[int, ...], int]]:
        return sorted(Counter(map(tuple, self.sequences.tolist())).items())

    @cached_property
    def _efficiencies(self) -> tuple[float, float]:
        return efficiencies(self.sequences, self._count, has_carryover=not self._is_two_by_two)

    def _description(self) -> str:
        text = f"{counted(len(self._tally), 'sequence')} over {counted(self._periods, self.period)}"
        if self._is_two_by_two:
            return f"{text} (AB/BA)"
        squares = "a pair of Williams squares" if self._count % 2 else "a Williams square"
        if self.is_searched:
            text += ", found by a search"
        elif self._count > 2 and self._periods >= self._count:
            text += f", from {squares}" + f" with its last {self.period} repeated" * (self._periods > self._count)
        return f"{text}, {'' if is_balanced(self.sequences, self._count) else 'not exactly '}balanced for carry-over"

    def _sequences(self) -> Table:
        rows = [
            {"sequence": [self.treatment.levels[at] for at in sequence], "n": times} for sequence, times in self._tally
        ]

        def view(rows: Sequence[Row]) -> list[Column]:
            orders = text_column(f"{self.treatment.name}, in order", [", ".join(row["sequence"]) for row in rows])
            return [orders, df_column(rows, "n", plural(self.subject).capitalize())]

        return Table("Sequences", rows, view)

    def _pairs(self) -> Table:
        levels, counts = self.treatment.levels, pair_counts(self.sequences, self._count)
        rows = [{"previous": levels[i], "next": levels[j], "n": int(n)} for (i, j), n in np.ndenumerate(counts)]
        return Table(f"How often each {self.treatment.name} comes just after each", rows, _pairs_view)

    def _efficiency(self) -> Table:
        name, (direct, carried) = self.treatment.name, self._efficiencies
        footnote = (
            f"Each compares the differences within {plural(self.subject)} with those of plain means of as many "
            "observations: 0.5 doubles their variance. "
        )
        if self._is_two_by_two:
            rows = [{"term": name, "measure": "direct", "estimate": direct, "bound": 1.0}]
            return efficiency_table(rows, [footnote + "It takes carry-over to be absent."])
        best = [round(bound, 12) for bound in bounds(self._count, self._periods)]
        rows = [
            {"term": name, "measure": "direct", "estimate": direct, "bound": best[0]},
            {"term": self.previous, "measure": "carry-over", "estimate": carried, "bound": best[1]},
        ]
        footnote += f"The bounds are for any sequences over {counted(self._periods, self.period)}"
        footnote += " that give no treatment twice." if self._periods <= self._count else "."
        return efficiency_table(rows, [footnote])

    def _balance_notes(self) -> list[Note]:
        groups = [self.sequences[self.arms.codes == at] for at in range(self.arms.count)]
        if all(is_balanced(group, self._count) for group in groups):
            return []
        counts = pair_counts(self.sequences, self._count)[~np.eye(self._count, dtype=bool)]
        if is_balanced(self.sequences, self._count):
            message = "The whole trial is balanced for carry-over, but each group with its own treatment is not."
        elif np.ptp(counts):
            message = f"One {self.treatment.name} comes just after another from {counts.min()} to {counts.max()} times."
        else:
            message = f"Some {plural(self.period)} or pairs hold one {self.treatment.name} more often than another."
        message += " The analysis allows for that."
        shares = len(self.sequences) // int(np.gcd.reduce(self.arms.sizes))
        if (known := balanced_set(self._count, self._periods)) is not None:
            size, subjects = lcm(len(known), self.holders) * shares, len(self.sequences)
            nearest = [times * size for times in (subjects // size, subjects // size + 1) if times]
            such = f", such as {listing(nearest, 'or')}" * (subjects > size)
            message += f" Any multiple of {size} {plural(self.subject)} balances exactly{such}."
        else:
            size = self._count * (1 + self._count % 2)
            message += (
                f" With {counted(self._count, self.period)}, any multiple of {size * shares} "
                f"{plural(self.subject)} balances exactly."
            )
        return [Note("near-balance", message)]

    def _analysis_notes(self) -> list[Note]:
        name, subjects = self.treatment.name, plural(self.subject)
        if self._is_two_by_two:
            message = (
                f"With two treatments in two {plural(self.period)}, carry-over cannot be estimated within {subjects}, "
                f"nor told from a {name} × {self.period} interaction or a difference between the sequences. The "
                f"formula is the usual one, whose estimate of {name} is right only if carry-over is absent. Its test "
                f"of {self.sequence} holds all three, and is too weak to rule them out. Leave a washout that is long "
                f"enough, or add a third {self.period} (ABB/BAA)."
            )
            return [Note("no-carryover-test", message)]
        message = (
            f"{self.previous} tests whether the treatments differ in what they carry into the next {self.period}, and "
            f"{name} is adjusted for it. The first {self.period} has no previous treatment"
        )
        if self._periods > 2:
            message += f", so {self.later} sets it apart, and {self.period} compares the later ones"
        notes = [Note("carryover", f"{message}. The analysis is a mixed model, so the skeleton's df are approximate.")]
        if self._efficiencies[0] < _POOR:
            more = self.period if bounds(self._count, self._periods)[0] < _POOR else self.subject
            message = (
                f"Allowing for carry-over leaves only {self._efficiencies[0]:.0%} of the information on {name} within "
                f"{subjects}. More {plural(more)} would raise that share."
            )
            notes.append(Note("low-efficiency", message))
        return notes


def _pairs_view(rows: Sequence[Row]) -> list[Column]:
    levels = list(dict.fromkeys(row["previous"] for row in rows))
    columns = [Column(f"then {level}", [f"{row['n']:,}" for row in rows if row["next"] == level]) for level in levels]
    return [text_column("First", levels), *columns]
