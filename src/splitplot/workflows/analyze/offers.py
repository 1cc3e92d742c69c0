"""Other analyses that a note may offer, each tried first so that advice never ends in a refusal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from splitplot.data import Subset
from splitplot.design.assignment import is_assignable
from splitplot.design.formula.terms import Term
from splitplot.errors import SplitplotError
from splitplot.inference.response import Standardized
from splitplot.models.choice import Choice, fit_model
from splitplot.models.tables import tests_table
from splitplot.workflows.inputs.sample import Sample, sample_of

_MOST_LEVELS = 30


def effects_runs(sample: Sample) -> bool:
    """Whether `effects` takes the same formula and rows."""
    formula = sample.design.formula
    if len(sample.used) < sample.data.n_rows or formula.offset or formula.response.failures:
        return False
    return _is_plain(sample) and is_assignable(sample.design)


def by_level(sample: Sample, name: str) -> str | None:
    """The formula for `--by name`, if it gives a test of every term at every level."""
    formula, data, column = sample.design.formula, sample.data, sample.factors[name]
    treatments = _without(formula.treatments, name)
    # Rows that were chosen already may be one level of a --by, and there can be no second.
    if not treatments or isinstance(data, Subset) or not _is_plain(sample) or len(column.levels) > _MOST_LEVELS:
        return None
    if column.codes.min() < 0:
        return None
    text = " + ".join(term.source for term in treatments)
    response = replace(formula.response, function=None)  # the values are on the analysed scale already
    apart = replace(formula, treatments=treatments, treatment_text=text, units=_without(formula.units, name))
    y = np.full(data.n_rows, np.nan)
    y[sample.used] = sample.y
    try:
        for level in range(len(column.levels)):
            part = Subset(data, rows := np.flatnonzero(column.codes == level))
            factors = {other: part.factor(other) for other in apart.factors + apart.unit_columns}
            own = sample_of(replace(apart, responses=(response,)), part, factors, y[rows], ())
            model = fit_model(own.design, Standardized.of(own.y, response.name), Choice())
            if any(row["p"] is None for row in tests_table(own.design, model.estimates, 2, None)):
                return None
    except SplitplotError:
        return None
    return apart.with_units(apart.units)


def _is_plain(sample: Sample) -> bool:
    """Whether each factor is a column as it stands, with no added control and no blank that nesting excuses."""
    data = sample.data
    return all(data.has(name) and data.factor(name).codes.min() >= 0 for name in sample.factors)


def _without(terms: Sequence[Term], name: str) -> tuple[Term, ...]:
    shorter = (Term(tuple(v for v in term.variables if v.column != name)) for term in terms)
    return tuple(dict.fromkeys(term for term in shorter if term.variables))
