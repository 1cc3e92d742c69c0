"""The minimal sufficient statistics of a design with one kind of unit (Remmenga and Johnson, §2 and §5).

V has one eigenspace for the means of the units of each size, and one for the contrasts within units.
In each, u holds the coordinates along the treatments, and v is the sum of squares of the rest.
"""

from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.columns import Columns
from splitplot.design.layout import Layout
from splitplot.design.linear import ALIASED
from splitplot.display.caller import flag
from splitplot.errors import SplitplotError
from splitplot.models.mixed.fit import MixedFit
from splitplot.models.mixed.refusals import check_residual
from splitplot.models.mixed.regression import MixedRegression


@dataclass(frozen=True, eq=False)
class Eigenspace:
    """Each u, and v over its df, has the variance σ²ε + `eigenvalue` σ²δ."""

    eigenvalue: int
    u: Floats
    loadings: Floats  # E(u) = loadings × coefficients
    v: float
    df: int


def eigenspaces(design: Layout, x: Columns, y: Floats) -> list[Eigenspace]:
    """From the largest units down; the contrasts within units come last."""
    if len(design.units.larger) != 1:
        raise SplitplotError(
            "The sufficient statistics are defined for one term in Error(), and this formula has "
            f"{len(design.units.larger)}. Use {flag('method', 'moments')} or reml, or fit blocks as a treatment term."
        )
    units = design.units.larger[0].groups
    rows = np.column_stack([x.unit_sums(units), units.sums(y)]) / np.sqrt(units.sizes)[:, None]
    xy = x.transposed_times(y)
    whole = np.block([[x.gram, xy[:, None]], [xy, y @ y]])
    spaces = []
    for size in np.unique(units.sizes)[::-1].tolist():
        of_size = rows[units.sizes == size]
        spaces.append(_split(size, of_size.T @ of_size, len(of_size), x.gram.diagonal()))
    return [*spaces, _split(0, whole - rows.T @ rows, design.rows - units.count, x.gram.diagonal())]


def _split(eigenvalue: int, gram: Floats, dimensions: int, scale: Floats) -> Eigenspace:
    """Gram–Schmidt, column by column, so that each u belongs to the first treatments that reach it."""
    root = np.zeros((0, len(gram)))
    for at, size in enumerate(scale):
        row = gram[at] - root[:, at] @ root
        if row[at] > ALIASED * size:
            root = np.vstack([root, row / np.sqrt(row[at])])
    u, df = root[:, -1], dimensions - len(root)
    return Eigenspace(eigenvalue, u, root[:, :-1], max(float(gram[-1, -1] - u @ u), 0.0) if df else 0.0, df)


def by_sufficient_statistics(regression: MixedRegression, *, pooled: bool) -> MixedFit:
    """From the two v with most df, the within-unit one winning a tie; or from it and all the others pooled."""
    method = "sufficient-pooled" if pooled else "sufficient"
    spaces = [
        space for space in eigenspaces(regression.design, regression.design.treatments.matrix, regression.y) if space.df
    ]
    if len(spaces) < 2 or (pooled and spaces[-1].eigenvalue):
        raise SplitplotError(
            f"{flag('method', method)} needs two sums of squares with df{', one within units' * pooled}, and these "
            f"data leave too few once units of each size are taken apart. Use {flag('method', 'moments')} or reml."
        )
    eigenvalues, v, df = np.array([(space.eigenvalue, space.v, space.df) for space in spaces]).T
    if pooled:
        chosen = np.array([eigenvalues > 0, eigenvalues == 0], dtype=float)
    else:
        chosen = np.eye(len(spaces))[np.lexsort((-eigenvalues, eigenvalues > 0, -df))[:2]]
    expectations = np.column_stack([eigenvalues, np.ones(len(spaces))])
    solution = np.linalg.solve(chosen @ (df[:, None] * expectations), chosen)
    theta = solution @ v
    check_residual(theta, method)
    variances = expectations @ theta
    if variances.min() <= 0:
        variances = expectations @ theta.clip(0)
    return MixedFit(regression, method, theta, (solution * 2 * df * variances**2) @ solution.T)
