"""Tables of the minimal sufficient statistics, and of the whole-plot sum of squares in its exact parts."""

from collections.abc import Sequence

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.columns import Columns
from splitplot.design.layout import Layout
from splitplot.design.partitions import crossing
from splitplot.display import digits
from splitplot.display.columns import Column, Row, df_column, number_column, text_column
from splitplot.display.tables import Table
from splitplot.errors import SplitplotError
from splitplot.labelled import joined
from splitplot.models.classical.residual_space import ResidualSpace
from splitplot.models.classical.sufficient import eigenspaces
from splitplot.models.mixed.regression import MixedRegression


def sufficient_table(regression: MixedRegression, y: Floats) -> Table:
    """Remmenga and Johnson, §2. A model with a mean for every treatment gives each u's expectation in those."""
    design = regression.design
    x, names = _cell_coding(design)
    x = x or design.treatments.matrix
    rows: list[Row] = []
    # v is taken from the residuals, where it loses no digits to the means.
    both = zip(eigenspaces(design, x, y), eigenspaces(design, x, regression.y * regression.unit), strict=True)
    for number, (space, residual) in enumerate(both, start=1):
        for at, (u, loadings) in enumerate(zip(space.u, space.loadings, strict=True), start=1):
            terms = [f"{w:+.4g} {name}" for w, name in zip(loadings, names, strict=False) if abs(w) > 1e-9]
            expectation = " ".join(terms).removeprefix("+") or None
            rows.append(_statistic(f"u{number},{at}", "u", space.eigenvalue, 1, u, expectation))
        if space.df:
            rows.append(_statistic(f"v{number}", "v", space.eigenvalue, space.df, residual.v, None))
    footnote = (
        f"All are independent. Each u is normal with the variance {_variance(design)}, and each v is that variance "
        "times a chi-square on its df. The eigenvalue is the number of rows in the units whose means a statistic "
        "is made of, or 0 for contrasts within units."
    )
    return Table("Minimal sufficient statistics", rows, _sufficient_view, [footnote])


def whole_plot_table(regression: MixedRegression) -> Table:
    """Remmenga and Johnson, §4."""
    design = regression.design
    if len(design.units.larger) != 1:
        raise SplitplotError(
            f"The whole-plot sum of squares is split for one term in Error(), and this formula has "
            f"{len(design.units.larger)}. Fit blocks as a treatment term to see it."
        )
    space = ResidualSpace.of(regression, "The split of the whole-plot sum of squares")
    starts = np.flatnonzero(np.diff(space.values, prepend=-np.inf) > 1e-8 * space.values)
    rows = []
    for part in np.split(np.arange(len(space.values)), starts)[1:]:
        ss = float(np.square(space.y[part] * regression.unit).sum())
        rows.append({"eigenvalue": float(space.values[part].mean()), "df": len(part), "ss": ss, "ms": ss / len(part)})
    footnote = (
        f"The parts are independent, and add up to {digits.plain(sum(row['ss'] for row in rows), 6)} on "
        f"{len(space.values)} df. Each mean square has the expectation {_variance(design)}, so the total is a "
        "multiple of a chi-square only if there is a single part."
    )
    title = f"The sum of squares of {design.units.names[0]} after the treatments, in its exact parts"
    return Table(title, rows, _whole_plot_view, [footnote])


def _variance(design: Layout) -> str:
    larger, finest = design.units.names
    return f"V({finest}) + eigenvalue × V({larger})"


def _statistic(name: str, kind: str, eigenvalue: int, df: int, value: float, expectation: str | None) -> Row:
    return {"name": name, "kind": kind, "eigenvalue": eigenvalue, "df": df, "value": value, "expectation": expectation}


def _cell_coding(design: Layout) -> tuple[Columns | None, list[str]]:
    factors = design.formula.factors
    cells = crossing((design.groups[name] for name in factors), design.rows)
    if design.numbers or not factors or cells.count != design.treatments.rank:
        return None, []
    columns = [design.factors[name] for name in factors]
    names = ["μ(" + joined(", ", (f.levels[f.codes[row]] for f in columns)) + ")" for row in cells.examples]
    return Columns(cells, np.arange(cells.count)[None], np.ones((1, cells.count)), cells.count), names


def _sufficient_view(rows: Sequence[Row]) -> list[Column]:
    expectations = [row["expectation"] for row in rows]
    return [
        text_column("Statistic", [row["name"] for row in rows]),
        df_column(rows, "eigenvalue", "Eigenvalue"),
        df_column(rows),
        number_column("Value", rows, "value", digits.fixed((row["value"] for row in rows), 5)),
        *([text_column("Expectation", expectations)] if any(expectations) else []),
    ]


def _whole_plot_view(rows: Sequence[Row]) -> list[Column]:
    return [
        number_column("Eigenvalue", rows, "eigenvalue"),
        df_column(rows),
        number_column("Sum of squares", rows, "ss"),
        number_column("Mean square", rows, "ms"),
    ]
