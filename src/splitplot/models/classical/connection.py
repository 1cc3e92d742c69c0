"""Whether Milliken and Johnson's model, with its units fixed, can estimate what it compares within units."""

from dataclasses import replace

import numpy as np

from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.models.classical.residual_space import ResidualSpace
from splitplot.models.mixed.regression import MixedRegression


def lost_contrasts(regression: MixedRegression) -> int:
    """The dimension of what units and treatments share, beyond the treatments that were given to whole units."""
    design, space = regression.design, ResidualSpace.of(regression, "The Milliken–Johnson estimator")
    units = [unit.groups for unit in design.units.larger]
    values = {**{name: groups.codes.astype(float) for name, groups in design.groups.items()}, **design.numbers}
    parts = (
        Term(tuple(variable for variable in term.variables if kind.holds_constant(values[variable.column])))
        for term in design.formula.treatments
        for kind in units
    )
    terms = sorted(dict.fromkeys(part for part in parts if part.variables), key=lambda term: term.degree)
    formula = replace(design.formula, treatments=tuple(terms))
    carried = Layout(formula, design.factors, design.numbers, design.rows, design.undosed).treatments
    explained = np.vstack([carried.matrix.unit_sums(kind, carried.inverse_root) for kind in units]).T @ space.null
    shared = space.explained @ space.null
    return int((np.linalg.eigvalsh(shared.T @ shared - explained.T @ explained) > 1e-9 * design.rows).sum())
