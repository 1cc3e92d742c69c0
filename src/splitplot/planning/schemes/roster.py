"""Treatments for units that exist already, in blocks of any size."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from splitplot.arrays import Ints
from splitplot.data import Factor
from splitplot.deferring import deferred
from splitplot.design.layout import Layout
from splitplot.display import digits
from splitplot.display.caller import command, flag
from splitplot.display.columns import Column, Row, df_column, number_column, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing, plural
from splitplot.errors import SplitplotError
from splitplot.planning.chance import Chance
from splitplot.planning.declaration import Declaration
from splitplot.planning.randomize import arrangement_of
from splitplot.planning.roster_randomization import KEPT, RosterStage, roster_stages
from splitplot.planning.scheme import Arrangement, Assessment, Scheme
from splitplot.randomization.rerandomization import SCALE

with deferred():
    from splitplot.randomization.merging import to_merge

_MOST_SIDE_BY_SIDE = 6


class Rostered(Scheme):
    def __init__(self, declaration: Declaration) -> None:
        super().__init__(declaration)
        assert declaration.roster is not None
        self._roster, self._stages = declaration.roster, roster_stages(declaration)
        for option, given, cure in (
            ("in_order", declaration.in_order_texts, "Keep such a factor as a column of the roster"),
            ("confound", declaration.confound_texts, "Its blocks need not hold every combination, so leave that out"),
            ("replicate", declaration.replicate_texts, "Plan a block with other shares from a roster of its own"),
        ):
            if given:
                raise SplitplotError(f"{flag(option)} cannot be used with a roster. {cure}.")
        for name in declaration.treatments:
            if taken := next((column for column in self._roster.cells if column.casefold() == name.casefold()), None):
                raise SplitplotError(
                    f"The roster has a column '{taken}' already, and the treatment {name} needs a new one. Give the "
                    "treatment another name, or rename or delete that column."
                )
        for stage in self._stages:
            stage.check()
        balanced = {name for stage in self._stages for name, _ in stage.covariates}
        if idle := [name for name in self._roster.balance if name not in balanced]:
            stage = self._stages[-1]
            within = f" within any {stage.block_columns[-1]}" if stage.block_columns else ""
            raise SplitplotError(
                f"{idle[0]} does not differ between the {plural(stage.unit)}{within}, so it is as balanced as it can "
                f"be. Leave out {flag('balance', idle[0])}."
            )

    def arrange(self, seed: int) -> Arrangement:
        chance, codes = Chance(seed), dict[str, Ints]()
        for stage in self._stages:
            levels = np.unravel_index(stage.drawn(chance)[stage.units.codes], stage.shape)
            codes |= {treatment.name: codes for treatment, codes in zip(stage.treatments, levels, strict=True)}
        return arrangement_of(self.declaration, codes)

    def assess(self, design: Layout) -> Assessment:
        facts, notes, methods = list[tuple[str, str]](), list(self._roster.notes), []
        for stage in self._stages:
            notes += self._size_notes(stage, design)
            counts, lottery = stage.counts_in(design.factors), stage.lottery(design.factors)
            if (np.outer(stage.blocks.sizes, stage.weights) % stage.weights.sum()).any():
                methods.append(
                    f"Where the {plural(stage.unit)} did not divide among the arms, the places left over were given "
                    "by lot, keeping each arm's total within one of its share."
                )
            if rule := lottery.rule:
                names = listing(dict.fromkeys(name for name, _ in stage.covariates))
                rate = f"{digits.plain(100 * rule.rate, 2)}%"
                block = ":".join(stage.block_columns)
                scope = f", over the trial as a whole (a single {block} may be unbalanced)" * bool(block)
                distance, limit = (
                    np.format_float_positional(score / SCALE, 3, fractional=False, trim="-")
                    for score in (rule.imbalance.scores(lottery.arms[None])[0], rule.limit)
                )
                text = (
                    f"{stage.names} was drawn again until the {plural(stage.unit)} were balanced on {names}{scope}. "
                    f"The rule accepts the best {rate} of assignments: a Mahalanobis distance of at most {limit}, "
                    f"where chance averages {rule.imbalance.rank}. This one has {distance}."
                )
                facts.append(("Balance", text))
                methods.append(f"By rerandomization (Morgan and Rubin, 2012), {text}")
                if (total := stage.assignments(counts)) * stage.usual_rate < KEPT:
                    message = (
                        f"{stage.names} can be assigned in only {total:,} ways, so the rule accepts {rate} of them and "
                        f"not the usual {digits.percent(stage.usual_rate)}. That leaves enough for a test."
                    )
                    notes.append(Note("loose-balance", message))
        tables = {"arms": self._arms_table(design)}
        if facts:
            facts = [("Balance", " ".join(text for _, text in facts))]
            tables["balance"] = self._balance_table(design)
            message = (
                f"The analysis should adjust for {listing(self._roster.balance)}, and a randomization test must follow "
                f"the same rule. An xlsx book carries it, and {command('effects')} then does both. The skeleton's "
                "residual df are those before that adjustment."
            )
            notes.append(Note("rerandomized", message))
        return Assessment(facts, tables, notes, frozenset({"not-orthogonal"}), " ".join(methods))

    def _size_notes(self, stage: RosterStage, design: Layout) -> list[Note]:
        counts, blocks = stage.counts_in(design.factors), self._roster.groups[stage.depth - 1]
        is_first = stage is self._stages[0]
        short = counts.min(axis=1) < (2 if is_first else 1)
        if is_first:
            short &= to_merge(counts, blocks.sizes)
        if not stage.block_columns or not short.any():
            return []
        named = [self._roster.units[name] for name in stage.block_columns]
        names = (" ".join(factor.levels[factor.codes[row]] for factor in named) for row in blocks.examples[short])
        message = (
            f"Too small for {'two' if is_first else 'one'} in each arm: {':'.join(stage.block_columns)} "
            f"{listing(names, most=6)}. Every {stage.unit} there is still assigned, with the same chances. "
        )
        if is_first:
            message += f"{command('effects')} merges such blocks in an xlsx book; in a CSV book you must do that."
        else:
            message += f"{command('effects')} cannot take such units, so use {command('analyze')}."
        return [Note("small-blocks", message)]

    def _arms_table(self, design: Layout) -> Table:
        rows = []
        for stage in self._stages:
            counts, arms = stage.counts_in(design.factors), stage.arms_in(design.factors)
            term, shares = ":".join(each.name for each in stage.treatments), stage.weights / stage.weights.sum()
            held = np.bincount(arms, stage.units.sizes, len(stage.weights))
            for arm, levels in enumerate(product(*(treatment.levels for treatment in stage.treatments))):
                names = {"term": term, "label": ", ".join(levels), "unit": stage.unit}
                rows.append({**names, "share": shares[arm], "count": int(counts[:, arm].sum()), "n": int(held[arm])})
        return Table("Arms", rows, _arms_view)

    def _balance_table(self, design: Layout) -> Table:
        rows = []
        for stage in self._stages:
            for treatment in stage.treatments:
                levels = design.groups[treatment.name].take(stage.units.examples)
                for (name, label), values in self._roster.covariates.items():
                    of_units = stage.units.means(values)
                    means, spread = levels.means(of_units), of_units.std(ddof=1)
                    column = self._roster.balance[name]
                    if not label and not isinstance(column, Factor) and stage.units.is_single_rows:
                        known = ~np.isnan(column)
                        if (seen := levels.sums(known.astype(float))).all():
                            means = levels.sums(np.where(known, column, 0.0)) / seen
                    rows.append(
                        {
                            "term": treatment.name,
                            "covariate": f"{name} {label}".strip(),
                            "means": dict(zip(treatment.levels, means.tolist(), strict=True)),
                            "difference": np.ptp(means) / spread if spread > 1e-9 * np.abs(of_units).max() else 0.0,
                        }
                    )
        footnote = "Each arm's mean, or its share in a category. Gap is their range, in standard deviations."
        if not (first := self._stages[0]).units.is_single_rows:
            footnote += f" For {first.names}, each of the {counted(first.units.count, first.unit)} counts once."
        return Table("Balance", rows, _balance_view, [footnote])


def _arms_view(rows: Sequence[Row]) -> list[Column]:
    units = {row["unit"] for row in rows}
    return [
        text_column("Treatment", [row["term"] for row in rows], ditto=True),
        text_column("Arm", [row["label"] for row in rows]),
        number_column("Chance", rows, "share", lambda share: f"{digits.plain(100 * share, 3)}%"),
        df_column(rows, "count", plural(min(units)).capitalize() if len(units) == 1 else "Units"),
        *([df_column(rows, "n", "Rows")] if any(row["n"] != row["count"] for row in rows) else []),
    ]


def _balance_view(rows: Sequence[Row]) -> list[Column]:
    """The arms side by side, if they are few and of one factor; else the extremes."""
    columns = [text_column("Column", [row["covariate"] for row in rows])]
    means = [row["means"] for row in rows]
    if len({row["term"] for row in rows}) > 1 or len(means[0]) > _MOST_SIDE_BY_SIDE:
        columns.insert(0, text_column("Treatment", [row["term"] for row in rows], ditto=True))
        means = [{"Lowest": min(by_arm.values()), "Highest": max(by_arm.values())} for by_arm in means]
    columns += [number_column(key, means, key, lambda value: digits.plain(value, 3)) for key in means[0]]
    return [*columns, number_column("Gap", rows, "difference", digits.statistic)]
