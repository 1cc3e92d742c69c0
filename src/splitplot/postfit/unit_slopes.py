"""Each unit's own slopes in a model for counts, as more rows of the predictions."""

from dataclasses import replace
from typing import Any

import numpy as np

from splitplot.display.tables import Table, raw_rows
from splitplot.models.generalized.model import CountsModel
from splitplot.models.structured.tables import intercept_place
from splitplot.postfit.analysis import Analysis


def with_slopes(table: Table, analysis: Analysis) -> Table:
    model, design = analysis.model, analysis.design
    if not (isinstance(model, CountsModel) and design.formula.structures and len(table)):
        return table
    fit, terms, slot = model.fit, model.fit.terms, 0
    factor = np.zeros((len(terms.z),) * 2)
    factor[tuple(terms.pairs)] = fit.sigma
    effects = factor @ fit.state.modes[fit.laplace.pattern.places]  # [slot, fitted row]
    blank, structures = dict.fromkeys(raw_rows(table)[0], np.nan), iter(design.formula.structures)
    added: list[dict[str, Any]] = []
    for term in terms.terms:
        if term.slopes:
            structure, first = next(structures), term.groups.examples
            columns = [design.factors[name] for name in structure.within.factors] if structure.within else []
            for row, size in zip(first.tolist(), term.groups.sizes.tolist(), strict=True):
                unit = {column.name: column.levels[column.codes[fit.rows[row]]] for column in columns}
                for at in range(structure.has_intercept, term.size):
                    levels, slope = unit | dict(term.slopes.labels[at]), effects[slot + at, row] / term.slopes.units[at]
                    added.append(
                        blank | {"stratum": structure.labelled_name, "levels": levels, "n": size, "prediction": slope}
                    )
        slot += term.size
    footnote = "A row that names a number is the unit's departure from the average slope."
    for each in (each for each in design.formula.structures if each.has_intercept):
        footnote += f" The unit's own row is its level at {intercept_place(design, each)}."
    return replace(table, _rows=[*raw_rows(table), *added], footnotes=[*table.footnotes, footnote])
