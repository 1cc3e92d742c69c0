"""A crossover: each subject gets a sequence of treatments, and the sequences are balanced for what came before."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import lcm

import numpy as np

from splitplot.arrays import Ints
from splitplot.data import Factor
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import backticked
from splitplot.design.layout import Layout
from splitplot.design.names import sounds_like_a_turn, subject_noun
from splitplot.design.partitions import Partition
from splitplot.display.caller import flag
from splitplot.display.columns import Column, Row, df_column, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing, plural
from splitplot.errors import SplitplotError
from splitplot.planning.analysis import free_name
from splitplot.planning.chance import Chance
from splitplot.planning.declaration import Declaration, Treatment
from splitplot.planning.randomize import arrangement_of, randomized_codes
from splitplot.planning.scheme import Arrangement, Assessment, Scheme, efficiency_table
from splitplot.planning.stages import arms_at, nearest_multiples, stages_of

with deferred():
    from splitplot.planning.schemes.carryover import bounds, efficiencies
    from splitplot.planning.schemes.sequences import (
        balanced_set,
        is_balanced,
        is_constructed,
        pair_counts,
        sequences_for,
    )

MAX_TREATMENTS = 30
MAX_PERIODS = 31
_POOR = 0.3  # an efficiency for direct effects that calls for a warning
_EXAMPLE = '"subject(12)*period(4)"'


class Crossover(Scheme):
    def __init__(self, declaration: Declaration) -> None:
        super().__init__(declaration)
        self.treatment = _carried(declaration)
        self.subject, self.period = _subject_and_period(declaration, self.treatment)
        self.count, self.periods = len(self.treatment.levels), declaration.units.factors[self.period].counts[0]
        self.subject_kind = tuple(name for name in self.treatment.kind if name != self.period)
        self.subjects = declaration.units.groups(self.subject_kind)
        self.holders = declaration.units.groups(self.subject_kind[:-1]).take(self.subjects.examples)  # such as sites
        self.others = self._others()
        self._check_size()
        taken = [*declaration.units.factors, *declaration.treatments]
        self.sequence, self.later, self.previous = (
            free_name(name, taken) for name in ("sequence", "phase", f"previous_{self.treatment.name}")
        )

    @property
    def has_carryover(self) -> bool:
        """AB/BA has no information on it within subjects."""
        return (self.count, self.periods) != (2, 2)

    def arrange(self, seed: int) -> Arrangement:
        """Permutes the labels and the subjects. To permute the periods would undo the balance."""
        chance = Chance(seed)
        codes = randomized_codes(self.others, int(chance.below(2**62, 1)[0])) if self.others else {}
        arms = self._arms(codes)
        sequences = np.empty((self.subjects.count, self.periods), dtype=np.intp)
        labels = chance.permutations(1, self.count)[0]
        sequences[chance.order(arms.crossed(self.holders).codes)] = labels[self._listed(arms)]
        self._check_connected(sequences, arms)
        codes[self.treatment.name] = sequences[self.subjects.codes, self.declaration.units.numbers[self.period]]
        columns = arrangement_of(self.declaration, codes).columns
        units = [term for term in self.declaration.units.terms if term != Term.of(self.period)]
        return Arrangement({**columns, **self._derived(sequences)}, self._terms(), units)

    def _arms(self, codes: Mapping[str, Ints]) -> Partition:
        """The subjects, grouped by the treatments that they keep throughout."""
        kept = (each for each in self.declaration.treatments.values() if set(each.kind) <= set(self.subject_kind))
        return arms_at(self.subjects.examples, kept, codes)

    def _listed(self, arms: Partition) -> Ints:
        """In the order of the arms, and of the sites within them, so that each gets whole squares if it can."""
        if is_constructed(self.count, self.periods, self.subjects.count):
            return sequences_for(self.count, self.periods, self.subjects.count)
        return np.concatenate([sequences_for(self.count, self.periods, int(size)) for size in arms.sizes])

    def _derived(self, sequences: Ints) -> dict[str, Factor]:
        levels, periods = self.treatment.levels, self.declaration.units.numbers[self.period]
        before = np.where(periods > 0, sequences[self.subjects.codes, periods - 1] + 1, 0)
        none = free_name(f"none ({self.period} 1)", list(levels))
        columns = {self.previous: Factor(self.previous, (none, *levels), before)}
        if not self.has_carryover:
            orders = (f"{levels[0]} then {levels[1]}", f"{levels[1]} then {levels[0]}")
            columns[self.sequence] = Factor(self.sequence, orders, sequences[self.subjects.codes, 0])
        elif self.periods > 2:
            columns[self.later] = Factor(self.later, ("first", "later"), np.minimum(periods, 1))
        return columns

    def _terms(self) -> str:
        """Having no previous treatment is the same as being in the first period. Nesting keeps that difference out of
        the test of carry-over, and lets the means be estimated.
        """
        period, previous, factorial = backticked(self.period), backticked(self.previous), self.declaration.factorial
        if not self.has_carryover:
            return f"{backticked(self.sequence)} + {period} + {factorial}"
        if self.periods == 2:
            return f"{factorial} + {period}/{previous}"
        return f"{factorial} + {backticked(self.later)}/({period} + {previous})"

    def _others(self) -> Declaration | None:
        """The plan of the treatments on whole subjects, or on parts of a period."""
        declaration, varied = self.declaration, self.treatment
        names = [name for name in declaration.treatments if name != varied.name]
        for each in (declaration.treatments[name] for name in names):
            if each.kind == varied.kind:
                raise SplitplotError(
                    f"{each.name} and {varied.name} both change from one {self.period} to the next, and only one "
                    "factor can be balanced for carry-over. Join them into one, with a level for each combination. Or, "
                    f"if a {self.subject} keeps its {each.name} throughout, put that on @{self.subject}."
                )
            if not (set(each.kind) <= set(self.subject_kind) or set(each.kind) > set(varied.kind)):
                raise SplitplotError(
                    f"{each.name} could not be told from the {plural(self.period)}, which a crossover allows for "
                    f"already. Leave it out, or put it on @{self.subject}."
                )
        if not names:
            return None
        others = declaration.with_only(names)
        stages_of(others)
        return others

    def _check_size(self) -> None:
        if self.count > MAX_TREATMENTS or self.periods > MAX_PERIODS:
            raise SplitplotError(
                f"A crossover can have {MAX_TREATMENTS} treatments and {MAX_PERIODS} periods. Use fewer."
            )
        needed = (self.count - 1) * (1 + self.has_carryover)
        if (self.subjects.count - 1) * (self.periods - 1) < needed:
            raise self._too_few()

    def _check_connected(self, sequences: Ints, arms: Partition) -> None:
        factors = efficiencies(sequences, self.count, has_carryover=self.has_carryover)[: 1 + self.has_carryover]
        in_arms = (efficiencies(sequences[subjects], self.count, has_carryover=False) for subjects in arms.members())
        if not all(factors) or not all(direct for direct, _ in in_arms):
            raise self._too_few(arms.count)

    def _too_few(self, arms: int = 1) -> SplitplotError:
        known = balanced_set(self.count, self.periods)
        enough = arms * (2 * self.count if known is None else len(known))
        enough *= self.subjects.count // enough + 1
        return SplitplotError(
            f"{counted(self.subjects.count, self.subject)} in {counted(self.periods, self.period)} are too few to tell "
            f"the effects of {self.treatment.name} from their carry-over{' in every group' * (arms > 1)}. Use more: "
            f"{counted(enough, self.subject)} in all would {'do' if known is None else 'balance exactly'}."
        )

    def assess(self, design: Layout) -> Assessment:
        sequences = np.empty((self.subjects.count, self.periods), dtype=np.intp)
        sequences[self.subjects.codes, design.factors[self.period].codes] = design.factors[self.treatment.name].codes
        arms = self._arms({name: factor.codes for name, factor in design.factors.items()})
        direct, carried = efficiencies(sequences, self.count, has_carryover=self.has_carryover)
        tables = {**self._count_tables(sequences), "efficiency": self._efficiency_table(direct, carried)}
        description = self._description(sequences)
        methods = (
            f"The crossover had {description}. The treatments' labels were permuted at random, and the "
            f"sequences were assigned to the {plural(self.subject)} at random."
        )
        notes = [*self._balance_notes(sequences, arms), *self._analysis_notes(direct)]
        replaced = {"split-cost", *["not-orthogonal"] * self.has_carryover}
        return Assessment([("Crossover", description)], tables, notes, frozenset(replaced), methods)

    def _description(self, sequences: Ints) -> str:
        text = f"{counted(len(np.unique(sequences, axis=0)), 'sequence')} over {counted(self.periods, self.period)}"
        if not self.has_carryover:
            return f"{text} (AB/BA)"
        squares = "a pair of Williams squares" if self.count % 2 else "a Williams square"
        if not is_constructed(self.count, self.periods, self.subjects.count):
            text += ", found by a search"
        elif self.count > 2 and self.periods >= self.count:
            text += f", from {squares}" + f" with its last {self.period} repeated" * (self.periods > self.count)
        return f"{text}, {'' if is_balanced(sequences, self.count) else 'not exactly '}balanced for carry-over"

    def _count_tables(self, sequences: Ints) -> dict[str, Table]:
        """How often each sequence occurs, and each pair of successive treatments."""
        name, levels = self.treatment.name, self.treatment.levels
        tally, counts = Counter(map(tuple, sequences.tolist())), pair_counts(sequences, self.count)
        orders = [{"sequence": [levels[at] for at in order], "n": n} for order, n in sorted(tally.items())]
        pairs = [{"previous": levels[i], "next": levels[j], "n": int(n)} for (i, j), n in np.ndenumerate(counts)]

        def view(rows: Sequence[Row]) -> list[Column]:
            listed = text_column(f"{name}, in order", [", ".join(row["sequence"]) for row in rows])
            return [listed, df_column(rows, "n", plural(self.subject).capitalize())]

        return {
            "sequences": Table("Sequences", orders, view),
            "pairs": Table(f"How often each {name} comes just after each", pairs, _pairs_view),
        }

    def _efficiency_table(self, direct: float, carried: float) -> Table:
        footnote = (
            f"Each compares the differences within {plural(self.subject)} with those of plain means of as many "
            "observations: 0.5 doubles their variance. "
        )
        if not self.has_carryover:
            footnote += "It takes carry-over to be absent."
            return efficiency_table([(self.treatment.name, "direct", direct, 1.0)], [footnote])
        best = [round(bound, 12) for bound in bounds(self.count, self.periods)]
        lines = [(self.treatment.name, "direct", direct, best[0]), (self.previous, "carry-over", carried, best[1])]
        footnote += f"The bounds are for any sequences over {counted(self.periods, self.period)}"
        footnote += " that give no treatment twice." if self.periods <= self.count else "."
        return efficiency_table(lines, [footnote])

    def _balance_notes(self, sequences: Ints, arms: Partition) -> list[Note]:
        if all(is_balanced(sequences[subjects], self.count) for subjects in arms.members()):
            return []
        counts = pair_counts(sequences, self.count)[~np.eye(self.count, dtype=bool)]
        if is_balanced(sequences, self.count):
            message = "The whole trial is balanced for carry-over, but each group with its own treatment is not."
        elif np.ptp(counts):
            message = f"One {self.treatment.name} comes just after another from {counts.min()} to {counts.max()} times."
        else:
            message = f"Some {plural(self.period)} or pairs hold one {self.treatment.name} more often than another."
        message += " The analysis allows for that."
        shares, subjects = len(sequences) // int(np.gcd.reduce(arms.sizes)), plural(self.subject)
        if (known := balanced_set(self.count, self.periods)) is not None:
            size = lcm(len(known), self.holders.count) * shares
            such = f", such as {nearest_multiples(len(sequences), size)}" * (len(sequences) > size)
            message += f" Any multiple of {size} {subjects} balances exactly{such}."
        else:
            size = self.count * (1 + self.count % 2) * shares
            message += f" With {counted(self.count, self.period)}, any multiple of {size} {subjects} balances exactly."
        return [Note("near-balance", message)]

    def _analysis_notes(self, direct: float) -> list[Note]:
        name, subjects = self.treatment.name, plural(self.subject)
        if not self.has_carryover:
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
        if self.periods > 2:
            message += f", so {self.later} sets it apart, and {self.period} compares the later ones"
        notes = [Note("carryover", f"{message}. The analysis is a mixed model, so the skeleton's df are approximate.")]
        if direct < _POOR:
            more = self.period if bounds(self.count, self.periods)[0] < _POOR else self.subject
            message = (
                f"Allowing for carry-over leaves only {direct:.0%} of the information on {name} within "
                f"{subjects}. More {plural(more)} would raise that share."
            )
            notes.append(Note("low-efficiency", message))
        return notes


def _carried(declaration: Declaration) -> Treatment:
    named = {(each := declaration.treatment(text)).name: each for text in declaration.carryover_texts}
    if len(named) > 1:
        raise SplitplotError(
            f"Only one factor can be balanced for carry-over. Join {listing(named)} into one, with a level for each "
            "combination."
        )
    (treatment,) = named.values()
    if treatment.name in declaration.restricted or len(set(treatment.weights)) > 1:
        raise SplitplotError(
            f"To be balanced for carry-over, {treatment.name} needs each level listed once, and no {flag('in_order')}, "
            f"{flag('confound')} or {flag('replicate')}. For a double share, give that level two names."
        )
    return treatment


def _subject_and_period(declaration: Declaration, treatment: Treatment) -> tuple[str, str]:
    """By their names, and failing that the subjects are the first to be declared."""
    units = declaration.units
    innermost = units.innermost(treatment.kind)
    if len(innermost) != 2:
        raise SplitplotError(_not_crossed(declaration, treatment))
    subject, period = sorted(innermost, key=lambda name: sounds_like_a_turn(name) - bool(subject_noun(name)))
    if len(units.factors[period].counts) > 1:
        raise SplitplotError(f"Every {subject} needs the same number of {plural(period)}. Give {period} one count.")
    if not units.factors[period].above <= units.factors[subject].above:
        raise SplitplotError(
            f"The {plural(period)} of a crossover follow each other in one run, but these lie within "
            f"{listing(map(plural, sorted(units.factors[period].above)))}. Count them all together, as in {_EXAMPLE}."
        )
    return subject, period


def _not_crossed(declaration: Declaration, treatment: Treatment) -> str:
    units, name = declaration.units, treatment.name
    if crossed := [kind for kind in units.kinds if len(units.innermost(kind)) == 2]:
        return (
            f"{flag('carryover')} needs a treatment that changes from period to period within a subject, and {name} is "
            f"on {units.short(treatment.kind)}. Put it on @{units.short(crossed[0])}."
        )
    text = f"{flag('carryover')} needs subjects crossed with periods, since a period is the same for every subject."
    if len(units.factors) < 2:
        return f"{text} Declare units such as {_EXAMPLE}, and put {name} on @subject:period."
    *_, subject, period = units.factors
    before, _, after = units.text.rpartition("/")
    return f'{text} Write "{before}*{after}", with * in place of /, and put {name} on @{subject}:{period}.'


def _pairs_view(rows: Sequence[Row]) -> list[Column]:
    levels = list(dict.fromkeys(row["previous"] for row in rows))
    columns = [Column(f"then {level}", [f"{row['n']:,}" for row in rows if row["next"] == level]) for level in levels]
    return [text_column("First", levels), *columns]
