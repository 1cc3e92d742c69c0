"""A trend across the rows and columns of a field."""

from collections.abc import Iterator, Sequence

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.rows import Rows
from splitplot.covariance.structures.base import FittedStructure
from splitplot.covariance.structures.correlation import Correlation, correlation, powers
from splitplot.covariance.structures.serial import Autoregressive
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.terms import Formula
from splitplot.display.words import listing
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.covariance.parameters import Parameter

MAX_SPAN = 3_000  # positions along one side of a field


class Field(Correlation):
    """The product of ρ^lag down the rows and ρ^lag across the columns."""

    keyword = "ar1"
    title = "a separable first-order autoregressive covariance, AR(1) × AR(1),"
    plain_title = "neighbouring plots are alike (AR1 × AR1)"
    is_field = needs_order = counts_lags = decays = True
    needs_subject = False

    @classmethod
    def accepts(cls, along: Sequence[Term]) -> bool:
        return len(along) > 1

    def faults(self) -> Iterator[str]:
        row, column, *more = self.along
        if not more and (self.numbers or max(row.degree, column.degree) > 1 or row == column):
            yield "A field takes its two columns plainly, as in ar1(row, col). Whole numbers are positions already."
        yield from super().faults()

    def with_along(self, along: Sequence[Term]) -> Structure:
        return (Field if self.accepts(along) else Autoregressive)(tuple(along), self.within, self.by, self.on_rows)

    def positions(self, rows: Rows) -> Floats:
        return np.array([_line(rows, term.factors[0]) for term in self.along])

    def parameters(self, rows: Rows, groups: Ints) -> Sequence[Parameter]:
        return [correlation(levels={"along": term.name}) for term in self.along]

    def entries(self, rho: Floats, a: Floats, b: Floats) -> Floats:
        down, across = powers(rho[0], a[0] - b[0]), powers(rho[1], a[1] - b[1])
        return np.array([down[0] * across[0], down[1] * across[0], down[0] * across[1]])

    def curvature(self, rho: Floats, a: Floats, b: Floats, weights: Floats) -> Floats:
        down, across = powers(rho[0], a[0] - b[0]), powers(rho[1], a[1] - b[1])
        totals = [[np.sum(weights * down[2 - i - j] * across[i + j]) for j in (0, 1)] for i in (0, 1)]
        return np.array(totals)

    def describe_correlations(self, estimated: FittedStructure) -> str:
        row, column = (term.name for term in self.along)
        within = f" in one {self.within.name}" if self.within else ""
        return (
            f"The {'errors' if self.on_rows else 'effects'} of plots{within} are correlated, by "
            f"{estimated.correlation(along=row)} from one {row} to the next and {estimated.correlation(along=column)} "
            f"from one {column} to the next (separable first-order autoregressive)"
        )

    def method(self, formula: Formula) -> str:
        within = f" within each {self.within.name}" if self.within else ""
        return (
            f"The {'errors' if self.on_rows else 'random effects'} of the plots{within} had {self.title} over "
            f"{listing(term.name for term in self.along)}"
        )


def _line(rows: Rows, name: str) -> Floats:
    """Whole numbers are positions, counted in the largest step that they share. Other labels go by their order."""
    factor = rows.design.factors[name]
    values = factor.level_values()
    if values is None or (values % 1).any() or np.ptp(values) > 1e15:
        line = factor.codes.astype(float)
    else:
        line = values[factor.codes] - values[factor.codes[rows.known]].min()
        line /= max(np.gcd.reduce(line[rows.known].astype(np.int64)), 1)
    if len(factor.levels) > MAX_SPAN or np.ptp(line) > 100 * MAX_SPAN:
        raise SplitplotError(
            f"A field can be {MAX_SPAN:,} plots long, and {name} spans {np.ptp(line) + 1:,.0f} positions. Number "
            "its plots 1, 2, 3, …, afresh in each field."
        )
    return line
