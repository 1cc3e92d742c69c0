"""What a reader must know of a structure's times, and of parameters that stopped at a bound."""

from dataclasses import replace

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.correlated import CorrelatedVariation
from splitplot.covariance.linear import LinearVariation
from splitplot.covariance.structures.base import structures_of
from splitplot.covariance.structures.serial import ContinuousAutoregressive
from splitplot.design.formula.products import Term, Variable
from splitplot.design.formula.structures import Structure
from splitplot.design.layout import Layout
from splitplot.design.names import subject_noun
from splitplot.design.times import times_of
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.models.structured.fit import StructuredFit


def spacing_notes(design: Layout) -> list[Note]:
    notes = []
    for structure in (each for each in design.formula.structures if each.needs_order):
        for factor in (design.factors[name] for term in structure.along for name in term.factors):
            times = times_of(factor)
            if structure.within and structure.is_over_time and subject_noun(factor.name):
                turned = replace(structure, along=(structure.within,), within=structure.along[0])
                message = (
                    f"{structure.name} takes {factor.name} for the time, and {structure.within.name} for what was "
                    f"measured again and again. If it is the other way round, write {turned.name}."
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
        return [
            Note("uneven-times", f"{message} With plain numbers for labels, {by_distance.name} would use distances.")
        ]
    other = formula.with_covariance(formula.units, [by_distance if s is structure else s for s in formula.structures])
    return [Note("uneven-times", f"{message} For a correlation that falls with the distance, use:\n{other.text}")]


def bound_notes(fit: StructuredFit) -> list[Note]:
    notes, zero = [], []
    structures = {each.name: each for each in structures_of(fit.design.formula)}
    for variation, places in fit.sources:
        theta, name = fit.theta[places], variation.name
        held = [each for each, v in zip(variation.parameters, theta, strict=True) if v <= each.lower or v >= each.upper]
        gone = [each for each in held if each.role in ("variance", "residual", "sd")]
        zero += [name + "".join(f" at {key} {label}" for key, label in each.levels.items()) for each in gone]
        if isinstance(variation, CorrelatedVariation) and len(gone) < variation.count and len(held) > len(gone):
            figures = [f for f in variation.figures(theta) if f.parameter == "correlation"]
            extreme = max(figures, key=lambda figure: abs(figure.estimate)).estimate
            message = (
                f"A correlation of {name} stopped at its bound, {variation.pattern.at_bound(extreme)}. It is taken as "
                "known there, so tests may be a little too hopeful. A simpler structure may serve."
            )
            notes.append(Note("correlation-at-bound", message))
        elif isinstance(variation, LinearVariation) and variation.factored:
            values = np.linalg.eigvalsh(variation.matrix(theta))
            if (rank := int((values > 1e-7 * max(values[-1], 1e-2)).sum())) == 0:
                zero.append(name)
            elif rank < len(values):
                simpler = structures[name].if_singular
                how = "a correlation of 1 or −1" if len(values) == 2 else f"only {rank} independent of {len(values)}"
                message = (
                    f"The covariance of {name} stopped at its bound: its effects have {how}. That is common with few "
                    f"units, and the tests still hold, though they may be conservative. A simpler model has {simpler}."
                )
                notes.append(Note("correlation-at-bound", message))
    if zero:
        effect = "tests that rest on it may be conservative"
        if any(each.on_rows for each in structures.values()):
            effect = "the tests take it as known, so those that rest on it may be a little too hopeful"
        message = (
            f"The estimated variance is zero for {listing(zero)}: the rest of the model explains all of that "
            f"variation. That does not show that it is zero, and {effect}."
        )
        notes.append(Note("zero-variance", message))
    return notes
