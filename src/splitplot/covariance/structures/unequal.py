"""A variance for each level of a factor."""

from collections.abc import Iterator

import numpy as np

from splitplot.covariance.rows import Rows
from splitplot.covariance.structures.base import CovarianceStructure, FittedStructure
from splitplot.covariance.variation import Variation
from splitplot.design.formula.terms import Formula


class Unequal(CovarianceStructure):
    keyword = "unequal"
    arguments = "group"
    title = "a separate variance"
    elsewhere = {"unequal(group)": "varident diag idh"}
    is_spread = has_level_variances = True
    needs_subject = False

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        if self.on_rows and self.within:
            yield f"A variance of the units for each level goes inside Error(): Error({self.name})."
        if not self.on_rows and not self.within:
            yield f"Write unequal({self.along[0].source}) outside Error() for the rows, or name the units after a bar."

    def variations(self, rows: Rows) -> Iterator[Variation]:
        groups = np.arange(rows.design.rows) if self.on_rows else rows.design.groups_of(self.within).codes
        for level in rows.levels((*([self.by] if self.by else []), *self.along[0].factors)):
            yield rows.variance(self.name, groups, level, on_rows=self.on_rows)

    def _name_in_words(self) -> str:
        among = f" among the units of {self.within.name}" if self.within else ""
        return f"a spread{among} for each {self.along[0].name}"

    def describe(self, estimated: FittedStructure) -> str:
        whose = f"The variance of {self.within.name}" if self.within else "The residual variance"
        return f"{whose} differs for each {self.along[0].name} (SD {estimated.sds})"

    def method(self, formula: Formula) -> str:
        if self.within:
            whose = f"random effects of {self.within.name}"
        elif any(each.on_rows and each.is_correlation for each in formula.structures):
            whose = "errors"
        else:
            whose = "errors were independent, and"
        return f"The {whose} had {self.title} for each {self.along[0].name} (heterogeneous variances)"
