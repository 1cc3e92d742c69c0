"""How good a design is: its criteria, each coefficient, and predictions over the region."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.display import digits
from splitplot.display.columns import Column, Row, df_column, number_column, text_column
from splitplot.display.tables import Table
from splitplot.planning.optimal.axes import Coding
from splitplot.planning.optimal.model import plain_name
from splitplot.planning.optimal.region import AllowedRegion
from splitplot.planning.scheme import efficiency_table
from splitplot.planning.search.coordinates import SearchProblem
from splitplot.planning.skeleton import Outline

_LEAST_ALIAS, _MOST_ALIASES, _MOST_LEFT_OUT = 0.1, 2, 5_000
_SHARES = (0, 1, 2, *range(5, 100, 5), 98, 99, 100)
_SHOWN = (0.0, 0.25, 0.5, 0.75, 0.9, 1.0)


@dataclass(frozen=True, eq=False)
class Quality:
    """It is the same for every randomization."""

    outline: Outline
    region: AllowedRegion
    problem: SearchProblem
    levels: Ints  # [run, factor]

    @property
    def _smallest(self) -> str:
        return self.outline.short(self.outline.kinds[-1])

    def efficiency(self, criterion: str) -> Table:
        bounds, lines = self._bounds(), []
        for name in dict.fromkeys([criterion, "D", "I"]):
            problem = replace(self.problem, moments=self.region.moments if name == "I" else None)
            lines.append(("model", name, problem.criterion(self.levels), bounds.get(name, np.nan)))
        footnotes = [
            "Larger is better. D is the information on the coefficients, |X'V^-1 X|^(1/p), and I is one over the mean "
            "variance of a prediction. They compare designs for the same model, ranges and variance ratios."
        ]
        if bounds:
            footnotes.append("The bound is what perfect orthogonality would give; few sizes of design allow it.")
        return efficiency_table(lines, footnotes)

    def _bounds(self) -> dict[str, float]:
        """Hadamard's inequality, with the most that a column of each kind of unit could carry. With squares, rules
        or a mixture it would be too far off to mean anything.
        """
        region, model = self.region, self.region.model
        if region.rules or region.mixture or max(model.degrees.values(), default=1) > 1:
            return {}
        most = {}
        for kind in [(), *model.units.kinds]:
            groups = model.units.groups(kind)
            basis = np.eye(groups.count)[groups.codes] / np.sqrt(groups.sizes)
            most[kind] = model.units.rows * np.linalg.eigvalsh(basis.T @ self.problem.weight @ basis)[-1]
        columns, squares = np.array([most[model.kind(term)] for term in region.coding.terms]), np.diag(region.moments)
        bounds = {"D": float(np.exp(np.log(columns).mean()))}
        if np.allclose(region.moments, np.diag(squares)):
            bounds["I"] = float(1 / (squares / columns).sum())
        return bounds

    @cached_property
    def strata(self) -> dict[int, int]:
        """Of each coefficient but the mean, by its column."""
        units, columns = self.outline.design.units, self._effects.T.round(9)
        return {at: units.largest_holding([columns[at]]) for at, t in enumerate(self.region.coding.terms) if t.degree}

    @cached_property
    def _effects(self) -> Floats:
        return self.region.coding.matrix(self.region.values(self.levels), as_effects=True)

    def coefficients(self) -> Table:
        rows, footnotes = self._coefficient_rows()
        return Table("Precision of the coefficients", rows, coefficients_view, footnotes)

    def _coefficient_rows(self) -> tuple[Sequence[Row], list[str]]:
        """With their footnotes."""
        coding, model, matrix = self.region.coding, self.region.model, self._effects
        weighted = matrix.T @ self.problem.weight
        covariance = np.linalg.inv(weighted @ matrix)
        widths = accumulate(map(model.df, model.left_out))
        absent = Coding.of(coding.axes, (t for t, n in zip(model.left_out, widths, strict=True) if n <= _MOST_LEFT_OUT))
        biases = covariance @ weighted @ absent.matrix(self.region.values(self.levels), as_effects=True)
        rows = [
            {
                "term": coding.terms[at].name,
                "coefficient": _label(coding, at),
                "se": float(np.sqrt(covariance[at, at])),
                "stratum": self.outline.names[stratum],
                "df": self.outline.residual_df[stratum],
                "aliases": _aliases(absent, biases[at]),
            }
            for at, stratum in self.strata.items()
        ]
        scales = [f"The SE is in units of the SD of one {self._smallest}."]
        scales += self._mixture_scales()
        if len(model.degrees) > len(self.region.components):
            scales.append(f"Each {'other ' * bool(self.region.mixture)}number runs from -1 to 1 over its range.")
        if len(model.degrees) < len(coding.axes):
            scales.append("A level's coefficient is its departure from the mean of all the levels.")
        aliases = (
            "An alias is a term left out of the model: that multiple of its true coefficient is added to this "
            f"estimate. The largest {_MOST_ALIASES} of {_LEAST_ALIAS} or more are shown."
        )
        return rows, [" ".join(scales), *([aliases] if any(row["aliases"] for row in rows) else [])]

    def _mixture_scales(self) -> list[str]:
        if not (mixture := self.region.mixture):
            return []
        sentences = ["The coefficients are Scheffé's, with no intercept."]
        if mixture.low.any():
            sentences.append("A component is its share of what is left when each has its least (a pseudo-component).")
        if len(self.outline.kinds) > 1:
            sentences.append("One with a single component also carries the larger units' error, and may have fewer df.")
        return sentences

    def prediction(self) -> Table:
        spread, edges = (self._variances(values) for values in (self.region.points, self.region.edges()))
        quantiles = np.percentile(spread, _SHARES)
        quantiles[[0, -1]] = min(quantiles[0], edges.min()), max(quantiles[-1], edges.max())
        rows = [
            {"share": share / 100, "variance": float(variance), "se": float(np.sqrt(variance))}
            for share, variance in zip(_SHARES, quantiles, strict=True)
        ]
        footnote = (
            "In this share of the allowed settings, the predicted mean is at least this precise. The variance of one "
            f"{self._smallest} is taken as 1."
        )
        return Table("Precision of predictions", rows, _prediction_view, [footnote], _kind="prediction variance")

    def _variances(self, values: Floats) -> Floats:
        matrix, covariance = self.region.coding.matrix(values), np.linalg.inv(self.problem.information(self.levels))
        return np.asarray(((matrix @ covariance) * matrix).sum(axis=1))


def _label(coding: Coding, column: int) -> str:
    levels = coding.levels(column)
    return plain_name(coding.terms[column]) + (f" [{', '.join(levels.values())}]" if levels else "")


def _aliases(absent: Coding, biases: Floats) -> str:
    sizes = np.abs(biases).round(9)
    order = [at for at in np.argsort(-sizes, kind="stable") if sizes[at] >= _LEAST_ALIAS]
    named = ", ".join(f"{biases[at]:.2f} {_label(absent, at)}" for at in order[:_MOST_ALIASES])
    return named + f", {len(order) - _MOST_ALIASES} more" * (len(order) > _MOST_ALIASES)


def coefficients_view(rows: Sequence[Row]) -> list[Column]:
    columns = [
        text_column("Coefficient", [row["coefficient"] for row in rows]),
        number_column("SE", rows, "se", digits.fixed((row["se"] for row in rows), 3)),
        text_column("Stratum", [row["stratum"] for row in rows]),
        df_column(rows, "df", "Error df"),
    ]
    aliases = [row["aliases"] for row in rows]
    return [*columns, text_column("Aliases", aliases)] if any(aliases) else columns


def _prediction_view(rows: Sequence[Row]) -> list[Column]:
    shown = [row for row in rows if row["share"] in _SHOWN]
    shares = [digits.percent(row["share"]) if row["share"] else "best point" for row in shown]
    return [
        Column("Share of the region", shares),
        number_column("Variance", shown, "variance", digits.fixed((row["variance"] for row in shown), 3)),
        number_column("SE", shown, "se", digits.fixed((row["se"] for row in shown), 3)),
    ]
