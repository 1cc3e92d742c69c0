"""A stepped wedge: all clusters start on the first level, and one group crosses to the second at each later period."""

from collections.abc import Sequence

import numpy as np

from splitplot.arrays import Ints
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import backticked
from splitplot.design.layout import Layout
from splitplot.design.names import sounds_like_a_turn
from splitplot.display.caller import advice, flag
from splitplot.display.columns import Column, Row, df_column, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.planning.chance import Chance
from splitplot.planning.declaration import Declaration, Treatment
from splitplot.planning.randomize import arrangement_of
from splitplot.planning.scheme import Arrangement, Assessment, Scheme
from splitplot.planning.units import many

MAX_PERIODS = 61
_MOST_NAMED = 8  # clusters in one line of the staircase


class Stepped(Scheme):
    def __init__(self, declaration: Declaration) -> None:
        super().__init__(declaration)
        units, self.treatment = declaration.units, _stepped(declaration)
        self.cluster, self.period = _cluster_and_period(declaration, self.treatment)
        self.cluster_kind = units.kind([self.cluster])
        self.clusters = units.groups(self.cluster_kind)
        self.strata = units.groups(units.holder(self.cluster_kind)).take(self.clusters.examples)
        self.steps = units.counts[self.period] - 1
        self._check_size()

    def _check_size(self) -> None:
        clusters, periods = many(self.cluster), many(self.period)
        if self.steps < 2:
            raise SplitplotError(
                f"With two {periods}, all the {clusters} would cross over at once, and {self.treatment.name} could "
                f"not be told from the change between the {periods}. Use 3 {periods} or more."
            )
        if self.steps >= MAX_PERIODS:
            raise SplitplotError(f"A stepped wedge can have {MAX_PERIODS} {periods}. Use fewer.")
        if (count := self.clusters.count) < self.steps:
            raise SplitplotError(
                f"{self.steps + 1} {periods} make {self.steps} steps, and {count} {clusters} are too few for one to "
                f"cross over at each. Use {self.steps} {clusters} or more, or at most {count + 1} {periods}."
            )

    def arrange(self, seed: int) -> Arrangement:
        """The steps are dealt round and round, through one stratum after another, so each gets them evenly.

        A round works inwards from the two ends, since clusters that are left over tell most at the outer steps.
        """
        chance, turns = Chance(seed), np.arange(self.steps)
        one_round = np.where(turns % 2, self.steps - turns // 2, 1 + turns // 2)
        steps = np.empty(self.clusters.count, dtype=np.intp)
        steps[chance.order(chance.ranks(self.strata))] = np.resize(one_round, len(steps))
        return self.arranged(steps)

    def arranged(self, steps: Ints) -> Arrangement:
        """With each cluster at the given step."""
        units = self.declaration.units
        has_crossed = units.numbers[self.period] >= steps[self.clusters.codes]
        columns = arrangement_of(self.declaration, {self.treatment.name: has_crossed.astype(np.intp)}).columns
        terms = f"{backticked(self.period)} + {self.declaration.factorial}"
        return Arrangement(columns, terms, [term for term in units.terms if term != Term.of(self.period)])

    def steps_in(self, design: Layout) -> Ints:
        """Each cluster's step, from 1: the number of periods that it spends on the first level."""
        is_before = design.factors[self.treatment.name].codes == 0
        steps = np.zeros(self.clusters.count, dtype=np.intp)
        np.maximum.at(steps, self.clusters.codes[is_before], design.factors[self.period].codes[is_before] + 1)
        return steps

    @property
    def labels(self) -> list[str]:
        """Of the clusters: `3`, or `2:3` for the third in the second stratum."""
        numbers = [self.declaration.units.numbers[name][self.clusters.examples] + 1 for name in self.cluster_kind]
        return [":".join(map(str, each)) for each in zip(*numbers, strict=True)]

    def assess(self, design: Layout) -> Assessment:
        steps, clusters = self.steps_in(design), many(self.cluster)
        fewest, spare = divmod(len(steps), self.steps)
        each = f"{fewest} or {fewest + 1} {clusters}" if spare else counted(fewest, self.cluster)
        description = f"{self.steps} steps of {each}, over {self.steps + 1} {many(self.period)}"
        strata = listing(map(many, self.cluster_kind[:-1])) if self.strata.count > 1 else ""
        methods = (
            f"The stepped wedge had {description}. All began on {self.treatment.levels[0]}, and the {clusters} were "
            f"assigned to the steps at random{f', within {strata}' * bool(strata)}."
        )
        return Assessment(
            [("Stepped wedge", description)],
            {"steps": self._staircase(steps, is_drawn=False)},
            self._notes(),
            frozenset({"not-orthogonal"}),
            methods,
            {"steps": self._staircase(steps, is_drawn=True)},
        )

    def _staircase(self, steps: Ints, *, is_drawn: bool) -> Table:
        (before, after), labels, rows = self.treatment.levels, np.array(self.labels), list[Row]()
        for step in range(1, self.steps + 1):
            members, sequence = labels[steps == step].tolist(), [before] * step + [after] * (self.steps + 1 - step)
            rows.append(
                {"step": step, "n": len(members), "sequence": sequence} | ({"clusters": members} if is_drawn else {})
            )

        def view(rows: Sequence[Row]) -> list[Column]:
            columns = [df_column(rows, "step", "Step"), df_column(rows, "n", many(self.cluster).capitalize())]
            if is_drawn and rows[0]["n"] <= _MOST_NAMED:
                columns[1] = text_column(":".join(self.cluster_kind), [", ".join(row["clusters"]) for row in rows])
            stairs = ["  ".join("·■"[level == after] for level in row["sequence"]) for row in rows]
            return [*columns, text_column(f"{self.period} 1 to {self.steps + 1}", stairs)]

        footnote = (
            f"· is {before} and ■ is {after}. The analysis allows for the {many(self.period)}, and takes the effect of "
            f"{self.treatment.name} to be the same from the moment that a {self.cluster} crosses over."
        )
        return Table("Steps", rows, view, [footnote], _kind="steps")

    def _notes(self) -> list[Note]:
        count, clusters, notes = self.clusters.count, many(self.cluster), []
        if spare := count % self.steps:
            message = (
                f"{count} {clusters} do not divide equally among {self.steps} steps, so {spare} of the steps "
                f"{'has' if spare == 1 else 'have'} one more. The analysis allows for that. {count - spare} or "
                f"{count - spare + self.steps} {clusters} would give equal groups."
            )
            notes.append(Note("near-balance", message))
        if not self.clusters.is_uniform or (
            self.strata.count > 1 and (self.strata.sizes % self.steps).any() and not self.strata.is_uniform
        ):
            message = (
                f"The {clusters} or their strata differ in size, so the precision depends a little on which cross over "
                "when. Any power is for one randomization."
            )
            notes.append(Note("unequal-clusters", message))
        return notes


def _stepped(declaration: Declaration) -> Treatment:
    treatment, *_ = map(declaration.treatment, declaration.stepped_texts)
    name = treatment.name
    if others := [other for other in declaration.treatments if other != name]:
        raise SplitplotError(
            f"A stepped wedge has one treatment, and allows for the periods by itself. Leave out {listing(others)}."
        )
    if treatment.weights != (1, 1):
        raise SplitplotError(
            f"In a stepped wedge each cluster crosses once, from the first level of {name} to the second. Give {name} "
            "two levels, once each. To compare more, randomize whole clusters to them, or plan a crossover."
        )
    if declaration.in_order_texts or declaration.confound_texts or declaration.replicate_texts:
        raise SplitplotError(
            f"The steps alone decide where the levels of {name} go. Leave out {flag('in_order')}, {flag('confound')} "
            f"and {flag('replicate')}."
        )
    return treatment


def _cluster_and_period(declaration: Declaration, treatment: Treatment) -> tuple[str, str]:
    """By their names, and failing that the clusters are the first to be declared."""
    units, name = declaration.units, treatment.name
    if len(innermost := units.innermost(treatment.kind)) != 2:
        crossed = [units.short(kind) for kind in units.kinds if len(units.innermost(kind)) == 2]
        typed = 'Declare units such as "(cluster(12)*period(5))/person(20)", and put it on @cluster:period.'
        cure = advice(f"Put it on @{crossed[0]}." if crossed else typed, "Give it to two units that cross.")
        raise SplitplotError(
            f"In a stepped wedge the treatment goes to clusters crossed with periods, and {name} is on "
            f"{units.short(treatment.kind)}. {cure}"
        )
    cluster, period = sorted(innermost, key=sounds_like_a_turn)
    if len(units.factors[period].counts) > 1 or not units.factors[period].above <= units.factors[cluster].above:
        raise SplitplotError(
            f"Every {cluster} of a stepped wedge goes through one run of the same {many(period)}. Give {period} one "
            f"count, and put it within no unit that does not hold the {many(cluster)} too."
        )
    return cluster, period
