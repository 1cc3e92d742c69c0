"""A fitted covariance in an experimenter's words."""

import numpy as np

from splitplot.covariance.variation import Figure
from splitplot.design.formula.structures import SLOPES, Structure
from splitplot.design.times import in_time_order
from splitplot.display import digits
from splitplot.display.words import listing
from splitplot.labelled import joined
from splitplot.models.structured.fit import StructuredFit


def describe_covariance(fit: StructuredFit) -> str:
    """A sentence for each structure, with its name as a paper would give it and its main figures."""
    sentences = []
    for structure in fit.design.formula.structures:
        if sources := fit.sources.by_name.get(structure.name):
            figures = [figure for variation, places in sources for figure in variation.figures(fit.reported[places])]
            apart = f", with parameters of its own for each {structure.by}" if structure.by else ""
            sentences.append(f"{_sentence(fit, structure, figures)}{apart}.")
    ordered = (each for each in fit.design.formula.structures if each.is_over_time and each.kind not in ("cs", "us"))
    for name in dict.fromkeys(name for each in ordered for name in each.along[0].factors):
        factor = fit.design.factors[name]
        if (order := in_time_order(factor)) != list(factor.levels):
            shown = order if len(order) <= 12 else [*order[:3], "…", order[-1]]
            sentences.append(f"The order of {name} is {joined(', ', shown)}.")
    if any(each.on_rows and each.parameters[0].role == "variance" for each, _ in fit.sources):
        sentences.append("Each row also has an independent error (a nugget).")
    return " ".join(sentences)


def _span(values: list[float], form: digits.Format) -> str:
    known = [value for value in values if not np.isnan(value)]
    if not known:
        return "unknown"
    low, high = form(min(known)), form(max(known))
    return low if low == high else f"from {low} to {high}"


def _sentence(fit: StructuredFit, structure: Structure, figures: list[Figure]) -> str:
    time, within = structure.along[0].name, structure.within.name if structure.within else ""
    variances = [figure.estimate * fit.problem.unit**2 for figure in figures if figure.parameter == "variance"]
    sds = _span([variance**0.5 for variance in variances], lambda sd: digits.plain(sd, 3))
    correlations = [figure for figure in figures if figure.parameter == "correlation"]

    def rho(**levels: str) -> str:
        own = [figure.estimate for figure in correlations if levels.items() <= figure.levels.items()]
        return _span(own, digits.statistic)

    if structure.kind == "unequal":
        whose = "The residual variance" if structure.on_rows else f"The variance of {within}"
        return f"{whose} differs for each {time} (SD {sds})"
    if structure.kind == SLOPES:
        what = listing([*["level"] * structure.has_intercept, *(f"slope on {term.name}" for term in structure.along)])
        how = "random, and independent" if structure.is_independent else f"random, with the correlation {rho()}"
        return f"Each {within} has its own {what}" + (f", which are {how}" if len(variances) > 1 else ", at random")
    what = "errors" if structure.on_rows else "effects"
    unequal = next((each for each in fit.design.formula.structures if each.on_rows and each.kind == "unequal"), None)
    spread = f", with a variance for each {unequal.along[0].name} (SD {sds})" if unequal and structure.on_rows else ""
    if structure.is_field:
        first, second = (term.name for term in structure.along)
        return (
            f"The {what} of plots{f' in one {within}' * bool(within)} are correlated, by {rho(along=first)} from one "
            f"{first} to the next and {rho(along=second)} from one {second} to the next (separable first-order "
            f"autoregressive){spread}"
        )
    start = f"The {what}{f' of one {within}' * bool(within)}"
    if structure.numbers:
        distance, name = correlations[-1].levels["distance"], structure.numbers[0]
        return (
            f"{start} have a correlation that falls exponentially with the distance in {name}, and is "
            f"{rho(distance=distance)} at {distance} apart (continuous first-order autoregressive){spread}"
        )
    each = f"have a variance for each {time} (SD {sds}) and a correlation for each"
    patterns = {
        "ar1": f"are correlated by {rho()} from one {time} to the next, and less with each further step "
        "(first-order autoregressive)",
        "cs": f"have the correlation {rho()} between any two levels of {time} (compound symmetry)",
        "toep": f"have a correlation for each lag in {time}, {rho()} (Toeplitz)",
        "ante": f"{each} step, {rho()} (first-order antedependence)",
        "us": f"{each} pair, {rho()} (unstructured)",
    }
    return f"{start} {patterns[structure.kind]}{spread}"
