"""Times that a structure may have misread: swapped with the subjects, or unevenly spaced."""

from dataclasses import replace

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.structures.serial import ContinuousAutoregressive
from splitplot.design.formula.products import Term, Variable
from splitplot.design.formula.structures import Structure
from splitplot.design.layout import Layout
from splitplot.design.names import subject_noun
from splitplot.design.times import times_of
from splitplot.display.caller import advice, formula_offer
from splitplot.display.cures import Cure
from splitplot.display.notes import Note


def spacing_notes(design: Layout) -> list[Note]:
    notes = []
    for structure in (each for each in design.formula.structures if each.needs_order):
        for factor in (design.factors[name] for term in structure.along for name in term.factors):
            times = times_of(factor)
            if structure.within and structure.is_over_time and subject_noun(factor.name):
                turned = replace(structure, along=(structure.within,), within=structure.along[0])
                message = (
                    f"{structure.name} takes {factor.name} for the time, and {structure.within.name} for what was "
                    "measured again and again."
                )
                structures = [turned if each is structure else each for each in design.formula.structures]
                offer = design.formula.with_covariance(design.formula.units, structures).text
                message += advice(
                    f" If it is the other way round, write {turned.name}.",
                    "",
                    Cure("It is the other way round", formula=offer),
                )
                notes.append(Note("order-of-times", message))
            elif times is not None and np.ptp(gaps := np.diff(np.sort(times))) > 0.15 * gaps.mean():
                notes += _uneven(design, structure, factor.name, gaps)
    return notes


def _uneven(design: Layout, structure: Structure, name: str, gaps: Floats) -> list[Note]:
    formula, values = design.formula, design.factors[name].level_values()
    if not structure.counts_lags or (structure.is_field and values is not None and not (values % 1).any()):
        return []
    message = (
        f"The steps of {name} run from {gaps.min():g} to {gaps.max():g}, but {structure.name} counts each as one lag."
    )
    if structure.is_field:
        return [Note("uneven-times", f"{message} Whole numbers would be taken as positions.")]
    by_distance = ContinuousAutoregressive(
        (Term((Variable(name, "num"),)),), structure.within, structure.by, structure.on_rows
    )
    if values is None:
        structure_name = advice(by_distance.name, "a correlation in continuous time")
        return [Note("uneven-times", f"{message} With plain numbers for labels, {structure_name} would use distances.")]
    other = formula.with_covariance(formula.units, [by_distance if s is structure else s for s in formula.structures])
    lead = " For a correlation that falls with the distance, use:"
    return [Note("uneven-times", message + formula_offer(lead, other.text, "Let the correlation fall with distance"))]
