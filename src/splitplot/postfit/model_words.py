"""A fitted covariance in an experimenter's words."""

from splitplot.covariance.structures.base import FittedStructure, structures_of
from splitplot.design.times import in_time_order
from splitplot.labelled import joined
from splitplot.models.mixed.fit import MixedFit


def describe_covariance(fit: MixedFit) -> str:
    """A sentence for each structure, with its name as a paper would give it and its main figures."""
    sentences = []
    for structure in structures_of(fit.design.formula):
        if sources := fit.sources.by_name.get(structure.name):
            figures = [figure for variation, places in sources for figure in variation.figures(fit.reported[places])]
            apart = f", with parameters of its own for each {structure.by}" if structure.by else ""
            sentences.append(
                f"{structure.describe(FittedStructure(fit.design.formula, figures, fit.regression.unit))}{apart}."
            )
    ordered = (each for each in fit.design.formula.structures if each.is_over_time and each.needs_order)
    for name in dict.fromkeys(name for each in ordered for name in each.along[0].factors):
        factor = fit.design.factors[name]
        if (order := in_time_order(factor)) != list(factor.levels):
            shown = order if len(order) <= 12 else [*order[:3], "…", order[-1]]
            sentences.append(f"The order of {name} is {joined(', ', shown)}.")
    if any(each.on_rows and each.parameters[0].role == "variance" for each, _ in fit.sources):
        sentences.append("Each row also has an independent error (a nugget).")
    return " ".join(sentences)
