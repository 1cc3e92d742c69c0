"""From a formula's units and structures to the sources of variation that they stand for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.rows import Rows, check_count
from splitplot.covariance.sources import Sources
from splitplot.covariance.structures.base import structures_of
from splitplot.covariance.variation import Variation
from splitplot.design.layout import Layout
from splitplot.design.units import WITHIN


def sources_of(design: Layout, residuals: Floats) -> Sources:
    """`residuals` have the variance 1, and give the starts. Rows beyond them are only to be predicted."""
    variations = list(_variations(design, residuals))
    check_count(sum(len(each.parameters) for each in variations))
    return Sources(variations)


def _variations(design: Layout, residuals: Floats) -> Iterator[Variation]:
    """The rows' own error comes last."""
    structures = structures_of(design.formula)
    of_units, of_rows = ([each for each in structures if each.on_rows == on_rows] for on_rows in (False, True))
    correlated = [each for each in of_rows if each.is_correlation]
    plain = [unit for unit in design.units.kinds if unit.term in design.formula.units]
    larger = [unit for unit in plain if not unit.groups.is_single_rows]
    nugget = [unit for unit in plain if unit.groups.is_single_rows and correlated]
    rows = Rows(design, residuals, 1 / (1 + len(larger) + len(nugget) + len(of_units)))
    for unit in larger:
        yield rows.variance(unit.name, unit.groups.codes)
    for structure in of_units:
        yield from structure.variations(rows)
    for unit in nugget:
        yield replace(rows.variance(unit.name, np.arange(design.rows)), on_rows=True)
    if of_rows:  # a correlation takes the variances of an unequal() beside it as its own
        yield from (correlated or of_rows)[0].variations(rows)
    else:
        name = next((unit.name for unit in plain if unit.groups.is_single_rows), WITHIN)
        yield rows.variance(name, np.arange(design.rows), on_rows=True)
