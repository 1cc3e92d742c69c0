"""How good a design is: its criteria, each coefficient, and predictions over the region."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from splitplot.arrays import Floats
from splitplot.display import digits
from splitplot.display.columns import Column, Row, df_column, number_column, text_column
from splitplot.display.tables import Table
from splitplot.planning.optimal.axes import Coding
from splitplot.planning.optimal.model import plain_name
from splitplot.planning.optimal.region import AllowedRegion
from splitplot.planning.optimal.strata import Strata
from splitplot.planning.scheme import efficiency_table
from splitplot.planning.units import Kind

_LEAST_ALIAS, _MOST_ALIASES, _MOST_LEFT_OUT = 0.1, 2, 5_000
_SHARES = (0, 1, 2, *range(5, 100, 5), 98, 99, 100)
_SHOWN = (0.0, 0.25, 0.5, 0.75, 0.9, 1.0)


@dataclass(frozen=True, eq=False)
class Quality:
    region: AllowedRegion
    strata: Strata
    weight: Floats
    values: Floats  # [run, factor]

    @cached_property
    def _matrix(self) -> Floats:
        return self.region.coding.matrix(self.values)

    @cached_property
    def _covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self._matrix.T @ self.weight @ self._matrix))

    @cached_property
    def error_df(self) -> Mapping[Kind, int]:
        return {kind: self.strata.error_df(self._matrix, kind) for kind in self.strata.units.kinds}

    @cached_property
    def criteria(self) -> dict[str, float]:
        covariance = self._covariance
        return {
            "D": float(np.exp(-np.linalg.slogdet(covariance)[1] / len(covariance))),
            "I": float(1 / (covariance * self.region.moments).sum()),
        }

    def efficiency(self, criterion: str) -> Table:
        bounds = self._bounds()
        rows = [
            {"term": "model", "measure": name, "estimate": self.criteria[name], "bound": bounds.get(name, np.nan)}
            for name in sorted(self.criteria, key=lambda name: name != criterion)
        ]
        footnotes = [
            "Larger is better. D is the information on the coefficients, |X'V^-1 X|^(1/p), and I is one over the mean "
            "variance of a prediction. They compare designs for the same model, ranges and variance ratios."
        ]
        if bounds:
            footnotes.append("The bound is what perfect orthogonality would give; few sizes of design allow it.")
        return efficiency_table(rows, footnotes)

    def _bounds(self) -> dict[str, float]:
        """Hadamard's inequality, with the most that a column of each kind of unit could carry. With squares or rules
        it would be too far off to mean anything.
        """
        region, model = self.region, self.region.model
        if region.rules or max(model.degrees.values(), default=1) > 1:
            return {}
        most = {}
        for kind, codes in self.strata.codes.items():
            basis = np.eye(self.strata.count(kind))[codes] / np.sqrt(np.bincount(codes))
            most[kind] = len(codes) * np.linalg.eigvalsh(basis.T @ self.weight @ basis)[-1]
        columns, squares = np.array([most[model.kind(term)] for term in region.coding.terms]), np.diag(region.moments)
        bounds = {"D": float(np.exp(np.log(columns).mean()))}
        if np.allclose(region.moments, np.diag(squares)):
            bounds["I"] = float(1 / (squares / columns).sum())
        return bounds

    @cached_property
    def carriers(self) -> list[Kind]:
        """Of each coefficient but the mean."""
        return [self.strata.carrier(column) for column in self._effects.T[1:]]

    @cached_property
    def _effects(self) -> Floats:
        return self.region.coding.matrix(self.values, as_effects=True)

    def coefficients(self) -> Table:
        coding, model, matrix = self.region.coding, self.region.model, self._effects
        covariance = np.linalg.inv(matrix.T @ self.weight @ matrix)
        widths = accumulate(map(model.df, model.left_out))
        absent = Coding.of(coding.axes, (t for t, n in zip(model.left_out, widths, strict=True) if n <= _MOST_LEFT_OUT))
        biases = covariance @ matrix.T @ self.weight @ absent.matrix(self.values, as_effects=True)
        rows = [
            {
                "term": coding.terms[at].name,
                "coefficient": _label(coding, at),
                "se": float(np.sqrt(covariance[at, at])),
                "stratum": self.strata.name(kind),
                "df": self.error_df[kind],
                "aliases": _aliases(absent, biases[at]),
            }
            for at, kind in enumerate(self.carriers, start=1)
        ]
        scales = [f"The SE is in units of the SD of one {self.strata.units.short(self.strata.units.kinds[-1])}."]
        if model.degrees:
            scales.append("Each number runs from -1 to 1 over its range.")
        if len(model.degrees) < len(coding.axes):
            scales.append("A level's coefficient is its departure from the mean of all the levels.")
        aliases = (
            "An alias is a term left out of the model: that multiple of its true coefficient is added to this "
            f"estimate. The largest {_MOST_ALIASES} of {_LEAST_ALIAS} or more are shown."
        )
        footnotes = [" ".join(scales), *([aliases] if any(row["aliases"] for row in rows) else [])]
        return Table("Precision of the coefficients", rows, _coefficients_view, footnotes)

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
            f"{self.strata.units.short(self.strata.units.kinds[-1])} is taken as 1."
        )
        return Table("Precision of predictions", rows, _prediction_view, [footnote], _kind="prediction variance")

    def _variances(self, values: Floats) -> Floats:
        matrix = self.region.coding.matrix(values)
        return np.asarray(((matrix @ self._covariance) * matrix).sum(axis=1))


def _label(coding: Coding, column: int) -> str:
    levels = coding.levels(column)
    return plain_name(coding.terms[column]) + (f" [{', '.join(levels.values())}]" if levels else "")


def _aliases(absent: Coding, biases: Floats) -> str:
    sizes = np.abs(biases).round(9)
    order = [at for at in np.argsort(-sizes, kind="stable") if sizes[at] >= _LEAST_ALIAS]
    named = ", ".join(f"{biases[at]:.2f} {_label(absent, at)}" for at in order[:_MOST_ALIASES])
    return named + f", {len(order) - _MOST_ALIASES} more" * (len(order) > _MOST_ALIASES)


def _coefficients_view(rows: Sequence[Row]) -> list[Column]:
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
    return [
        Column(
            "Share of the region", [digits.percent(row["share"]) if row["share"] else "best point" for row in shown]
        ),
        number_column("Variance", shown, "variance", digits.fixed((row["variance"] for row in shown), 3)),
        number_column("SE", shown, "se", digits.fixed((row["se"] for row in shown), 3)),
    ]
