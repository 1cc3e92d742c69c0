"""Designs made from codes, and the product's own tests of many responses on one."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.design.layout import Layout
from splitplot.errors import SplitplotError
from splitplot.inference.response import Standardized
from splitplot.models.batch_tests import batch_tests
from splitplot.models.choice import Choice, fit_model
from splitplot.parsing.parser import parse
from splitplot.randomization.factorial import Factorial

# The main effects and the interaction of a 2 × 2, as weights on its four means.
EFFECTS = np.vstack([Factorial({"a": "01", "b": "01"}).effects(names)[1] for names in ("a", "b", "ab")])


def design_of(formula: str, **codes: Ints) -> Layout:
    factors = {name: Factor(name, tuple(map(str, range(column.max() + 1))), column) for name, column in codes.items()}
    return Layout(parse(formula), factors, {}, len(next(iter(codes.values()))))


def f_tests(design: Layout, y: Floats, choice: Choice, hypotheses: Sequence[Floats]) -> tuple[Floats, Floats]:
    """F and its error df, by response and hypothesis; NaN where the analysis gives none."""
    batch = batch_tests(design, y, choice, hypotheses) if len(y) > 1 else None
    f, df = (batch.f, batch.den_df) if batch else np.full((2, len(y), len(hypotheses)), np.nan)
    for at in np.flatnonzero(np.isnan(f).all(axis=1)):
        with suppress(SplitplotError):
            estimates = fit_model(design, Standardized.of(y[at], "y"), choice).estimates
            f[at], df[at] = np.array([(test.f, test.den_df) for test in map(estimates.test, hypotheses)]).T
    return f, df


def noise(design: Layout, variances: Floats, random: np.random.Generator, count: int) -> Floats:
    """Normal responses with a variance for each kind of unit."""
    y = np.zeros((count, design.rows))
    for unit, variance in zip(design.units.kinds, variances, strict=True):
        y += random.normal(scale=variance**0.5, size=(count, unit.groups.count))[:, unit.groups.codes]
    return y


def cell_rows(design: Layout) -> Floats:
    """From the coefficients of `a*b` to its cells' means, b changing fastest."""
    return design.treatments.mean_rows(["a", "b"], design.treatments.grid.combinations(["a", "b"]))
