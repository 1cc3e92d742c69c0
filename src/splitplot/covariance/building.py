"""From a formula's units and structures to the sources of variation that they stand for."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from math import prod

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.relation import Relation
from splitplot.covariance.rows import Rows, check_count
from splitplot.covariance.sources import Sources
from splitplot.covariance.spline import SplineVariation
from splitplot.covariance.structures.base import structures_of
from splitplot.covariance.variation import Variation
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.row_weights import RowWeights
from splitplot.design.units import WITHIN, Unit
from splitplot.display.caller import advice, unwanted
from splitplot.errors import SplitplotError

_KNOWN = "(known error)"


def sources_of(design: Layout, residuals: Floats, unit: float = 1.0) -> Sources:
    """`residuals` have the variance 1, and give the starts. Rows beyond them are only to be predicted.

    They are in multiples of `unit`, which only a known error variance needs.
    """
    variations = list(_variations(design, residuals, unit))
    if weights := design.weights:
        variations = [each.weighted(weights) if each.on_rows else each for each in variations]
    check_count(sum(len(each.parameters) for each in variations))
    return Sources(variations)


def _variations(design: Layout, residuals: Floats, response_unit: float) -> Iterator[Variation]:
    """The rows' own error comes last."""
    structures = structures_of(design.formula)
    of_units, of_rows = ([each for each in structures if each.on_rows == on_rows] for on_rows in (False, True))
    correlated = [each for each in of_rows if each.is_correlation]
    plain = design.plain_units
    single = [unit for unit in plain if unit.groups.is_single_rows and not design.relationships_of(unit.term)]
    larger = [unit for unit in plain if design.has_known_errors or unit not in single]
    nugget = single if correlated else []
    rows = Rows(design, residuals, 1 / (1 + len(larger) + len(nugget) + len(of_units) + len(design.unit_slopes)))
    if design.formula.smooths and len(residuals) == design.rows:  # a row to be predicted has its curve in its mean
        yield from (SplineVariation.of(spline, rows.share) for spline in design.treatments.splines)
    for unit in larger:
        yield from _of_units(rows, unit.term, partial(_one_variance, unit))
    for name, term, z in design.unit_slopes:
        yield replace(rows.variance(name, design.groups_of(term).codes), z=z[:, None])  # type: ignore[call-arg]
    for structure in of_units:
        yield from _of_units(rows, structure.within, structure.variations)
    for unit in nugget:
        yield replace(rows.variance(unit.name, np.arange(design.rows)), on_rows=True)
    if design.weights and design.weights.is_known:
        if of_rows:
            raise SplitplotError(
                f"The rows' errors are known here, and {advice(of_rows[0].name, 'their covariance')} would estimate "
                f"them. Leave out {unwanted('weights_known')}"
                + advice("; or write the structure inside Error(), for variation beyond those errors.", ".")
            )
        yield _known_error(rows, design.weights, response_unit)
    elif of_rows:  # a correlation takes the variances of an unequal() beside it as its own
        yield from (correlated or of_rows)[0].variations(rows)
    else:
        name = single[0].name if single else WITHIN
        yield rows.variance(name, np.arange(design.rows), on_rows=True)


def _one_variance(unit: Unit, rows: Rows) -> list[Variation]:
    return [rows.variance(unit.name, unit.groups.codes)]


def _of_units(rows: Rows, term: Term | None, build: Callable[[Rows], Iterable[Variation]]) -> Iterable[Variation]:
    """Where the term has a related column, its units covary by K if they agree in its other columns."""
    design = rows.design
    if not (term and (related := design.relationships_of(term))):
        return build(rows)
    columns = [each.column for each in related]
    matrix, members = related[0].matrix, design.groups[columns[0]].codes
    if len(related) > 1:  # as for the crosses of related males and related females
        crosses = design.groups_of(Term.of(*columns))
        parents = [design.groups[name].codes[crosses.examples] for name in columns]
        matrices = (each.matrix[np.ix_(at, at)] for each, at in zip(related, parents, strict=True))
        matrix, members = np.asarray(prod(matrices)), crosses.codes
    families = design.groups_of(Term.of(*(name for name in term.factors if name not in columns))).codes
    size = float(matrix.diagonal()[members[rows.known]].mean()) or 1.0
    return [
        replace(each, groups=np.where(each.groups >= 0, families, -1), relation=Relation(matrix, members, each.groups))
        for each in build(replace(rows, share=rows.share / size, relatedness=size))
    ]


def _known_error(rows: Rows, weights: RowWeights, unit: float) -> Variation:
    """Its bounds hold its variance, so no solver or search needs to know of it."""
    error, variance = rows.variance(_KNOWN, np.arange(rows.design.rows), on_rows=True), 1 / weights.typical / unit**2
    return replace(error, parameters=(replace(error.parameters[0], start=variance, lower=variance, upper=variance),))
