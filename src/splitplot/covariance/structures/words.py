"""A formula's covariance, named in an experimenter's words."""

from collections.abc import Sequence
from typing import cast

from splitplot.covariance.structures.base import CovarianceStructure
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.terms import Formula
from splitplot.design.units import WITHIN
from splitplot.labelled import as_labelled


def covariance_words(formula: Formula, structures: Sequence[Structure]) -> str:
    """For some of the formula's structures. Empty if there are none."""
    parts = []
    for each in structures:
        parts.append(cast(CovarianceStructure, each).in_words())
        if each.is_over_time and each.within in formula.units and each.within:
            parts.append(f"each {each.within.name} has its own level")
        if each.is_correlation and each.on_rows and Term.of(WITHIN) in formula.units:
            parts.append("each row has its own error too")
    return as_labelled("; ".join(map(format, parts)))
