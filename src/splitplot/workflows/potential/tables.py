"""What a table of potential outcomes holds, before any design is chosen."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.display import digits
from splitplot.display.columns import Column, Row, number_column, text_column
from splitplot.display.notes import Note
from splitplot.display.pages import Page
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing
from splitplot.randomization.population.outcomes import Population

_ADDITIVITY = {
    "between-whole-plots": "between whole plots (all have the same average effects)",
    "within-whole-plots": "within whole plots (the units of one share their effects)",
    "between-blocks": "between blocks (all have the same average effects)",
    "within-blocks": "within blocks (the units of one share their effects)",
}


def effect_rows(population: Population, **values: Floats) -> list[Row]:
    return [
        {"term": term, "label": label} | {key: float(column[at]) for key, column in values.items()}
        for at, (term, label) in enumerate(population.effects.names)
    ]


def effect_view(*groups: Mapping[str, str]) -> Callable[[Sequence[Row]], list[Column]]:
    """Each group maps keys to headings. Its columns share their decimals, so that they can be compared."""

    def view(rows: Sequence[Row]) -> list[Column]:
        columns = [
            text_column("Term", [row["term"] for row in rows], ditto=True),
            text_column("Contrast", [row["label"] for row in rows]),
        ]
        for group in groups:
            form = digits.fixed(row[key] for row in rows for key in group)
            columns += [number_column(heading, rows, key, form) for key, heading in group.items()]
        return columns

    return view


def effects_table(population: Population) -> Table:
    spreads, headings = {"s_total": population.total()}, {"s_total": "S total"}
    note = "S total is the variance of the effect from unit to unit."
    if population.plots is not None:
        spreads |= {"s_between": population.between(population.plots), "s_within": population.within(population.plots)}
        headings |= {"s_between": "S between", "s_within": "S within"}
        note += " S between and S within are its mean squares between and within whole plots."
    values = {key: np.diag(population.products(spread, population.effects.weights)) for key, spread in spreads.items()}
    rows = effect_rows(population, effect=population.true_effects(), **values)
    return Table("True effects", rows, effect_view({"effect": "Effect"}, headings), [note])


def summary(population: Population, notes: Sequence[Note]) -> Page:
    facts = [("Units", f"{len(population.outcomes):,}")]
    for label, codes in (("Whole plots", population.plots), ("Blocks", population.blocks)):
        if codes is not None:
            facts.append((label, _groups(codes)))
    if population.covariates:
        facts.append(("Covariates", listing(population.covariates)))
    facts.append(("Additivity", _additivity(population.additivity())))
    return Page(facts, [_treatments(population), effects_table(population)], notes)


def _groups(codes: Ints) -> str:
    sizes = np.bincount(codes)
    least = "" if sizes.min() == sizes.max() else f"{sizes.min():,} to "
    return f"{len(sizes):,}, of {least}{counted(int(sizes.max()), 'unit')} each"


def _additivity(kinds: Sequence[str]) -> str:
    if "strict" in kinds:
        return "strict (every unit has the same effects)"
    return listing(_ADDITIVITY[kind] for kind in kinds) or "none (the effects differ from unit to unit)"


def _treatments(population: Population) -> Table:
    levels = population.factorial.levels
    means, variances = population.outcomes.mean(axis=0), np.diag(population.products(population.total()))
    rows = [
        {"levels": labels, "column": column, "mean": mean, "sd": variance**0.5}
        for labels, column, mean, variance in zip(
            product(*levels.values()), population.columns, means, variances, strict=True
        )
    ]

    def view(rows: Sequence[Row]) -> list[Column]:
        form = digits.fixed(row["sd"] or row["mean"] for row in rows)
        return [
            *(text_column(name, [row["levels"][at] for row in rows]) for at, name in enumerate(levels)),
            text_column("Column", [row["column"] for row in rows]),
            number_column("Mean", rows, "mean", form),
            number_column("SD", rows, "sd", form),
        ]

    return Table("Potential outcomes", rows, view)
