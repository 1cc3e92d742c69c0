"""What follow-up runs gain: the tables of an optimal design, beside those of the earlier runs alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from splitplot.arrays import Floats
from splitplot.display import digits
from splitplot.display.columns import Column, Row, number_column, text_column
from splitplot.display.tables import Table
from splitplot.planning.optimal.tables import Quality, coefficients_view


@dataclass(frozen=True, eq=False)
class Gain(Quality):
    before: Floats  # in place of the problem's weight, for the earlier runs alone

    def efficiency(self, criterion: str) -> Table:
        rows, is_whole = [], not np.isnan(self._errors_before()).any()
        for name in dict.fromkeys([criterion, "D", "I"]):
            problem = replace(self.problem, moments=self.region.moments if name == "I" else None)
            before = replace(problem, weight=self.before).criterion(self.levels) if is_whole else 0.0
            after = problem.criterion(self.levels)
            rows.append({"term": "model", "measure": name, "estimate": after, "bound": np.nan, "before": before})
        footnote = (
            "Larger is better. D is the information on the coefficients, and I is one over the mean variance of a "
            "prediction, both after allowing for the stages. They are 0 where some of the model cannot be estimated."
        )
        return Table("Efficiency", rows, _efficiency_view, [footnote])

    def coefficients(self) -> Table:
        rows, footnotes = self._coefficient_rows()
        errors = self._errors_before()[list(self.strata)].tolist()
        if np.isnan(errors).any():
            footnotes.append("A coefficient with no SE before could not be estimated from the earlier runs alone.")
        rows = [{**row, "se_before": se} for row, se in zip(rows, errors, strict=True)]
        return Table("Precision of the coefficients", rows, _coefficients_view, footnotes)

    def _errors_before(self) -> Floats:
        sizes, axes = np.linalg.eigh(self._effects.T @ self.before @ self._effects)
        is_known = sizes > 1e-11 * sizes[-1]
        errors = np.sqrt(np.square(axes[:, is_known]) @ (1 / sizes[is_known]))
        return np.where(np.square(axes[:, ~is_known]).sum(axis=1) < 1e-10, errors, np.nan)


def _efficiency_view(rows: Sequence[Row]) -> list[Column]:
    form = digits.fixed((row["estimate"] for row in rows), 4)
    return [
        text_column("Measure", [row["measure"] for row in rows]),
        number_column("Before", rows, "before", form),
        number_column("With the new runs", rows, "estimate", form),
    ]


def _coefficients_view(rows: Sequence[Row]) -> list[Column]:
    name, *others = coefficients_view(rows)
    return [name, number_column("SE before", rows, "se_before", digits.fixed((row["se"] for row in rows), 3)), *others]
