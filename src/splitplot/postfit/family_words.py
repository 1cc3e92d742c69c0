"""What a page and a report say of a family that is not normal: its dispersion, its classes and its method."""

from itertools import filterfalse

import numpy as np

from splitplot.covariance.structures.base import FittedStructure, structures_of
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import Calculation
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.notes import QuotableNote
from splitplot.display.words import listing
from splitplot.inference.scale import Scale
from splitplot.labelled import joined
from splitplot.postfit.analysis import Analysis
from splitplot.samples.counted import Counted

with deferred():
    from splitplot.models.containment import residual_df
    from splitplot.models.generalized.model import CountsModel
    from splitplot.models.generalized.pseudo_model import PseudoModel
    from splitplot.models.generalized.separation import parent_of
    from splitplot.models.generalized.structures import of_single_rows
    from splitplot.models.generalized.terms import needs_pseudo

_FEW_DF = 4
_RULES = {
    "kenward-roger": "Kenward–Roger tests and standard errors",
    "satterthwaite": "Satterthwaite's df",
    "strata": "Wald tests with df from the design's strata",
    "large-sample": "Wald tests with large-sample df",
}


def rows_used(analysis: Analysis) -> str:
    data, n = analysis.sample.data, analysis.design.rows
    used = f"{n:,} {data.noun}" if isinstance(data, Counted) else f"{n:,} rows"
    used += f" of {data.n_rows:,}" * (n < data.n_rows)
    used += f", counted in {data.table_rows:,} rows" if isinstance(data, Counted) else ""
    return used + "; see the notes" * (n < data.n_rows)


def family_facts(analysis: Analysis) -> list[tuple[str, str]]:
    if classes := analysis.scale.classes:
        return [("Classes", f"from lowest to highest: {joined(', ', classes.labels)}")]
    if isinstance(model := analysis.model, CountsModel) and model.counts.family.has_dispersion:
        return [("Dispersion", "".join(_dispersion(model)))]
    return []


def covariance_facts(analysis: Analysis) -> list[tuple[str, str]]:
    if not isinstance(model := analysis.model, CountsModel):
        return []
    formula, sentences = model.design.formula, _slopes(model, "has")
    for each in filter(needs_pseudo, structures_of(formula)):
        sources = model.sources.by_name.get(each.name, [])
        figures = [f for variation, places in sources for f in variation.figures(model.variances[0][places])]
        # A negative variance has no SD to quote.
        figures = [f._replace(estimate=max(f.estimate, 0.0)) if f.parameter == "variance" else f for f in figures]
        apart = f", with parameters of its own for each {each.by}" if each.by else ""
        sentences += [f"{each.describe(FittedStructure(formula, figures, 1.0))}{apart}."] if figures else []
    return [("Covariance", " ".join(sentences + _in_place_of_dispersion(model, "serves")))] if sentences else []


def counts_method(model: CountsModel) -> str:
    return f"{_kind(model)}, fitted by {_fitted_by(model)}. {_tests(model)}"


def _kind(model: CountsModel) -> str:
    counts, response = model.counts, model.design.formula.response
    family = (parent_of(counts) if counts.is_quasi else counts).family
    article = "an" if family.link.name == "identity" else "a"
    kind = f"{family.title.capitalize()} model with {article} {family.link.title} link"
    kind += " and an estimated dispersion" * counts.is_quasi
    if family.has_trials and response.failures and not isinstance(response.failures, Calculation):
        return f"{kind}, for {response.column} out of {response.column} + {response.failures}"
    return f"{kind}, for the chance of '{counts.success}'" if counts.success else kind


def _fitted_by(model: CountsModel) -> str:
    is_default = "default" in model.reasons
    if isinstance(model, PseudoModel):
        why = " (the default, since its tests hold their level with few units)" * is_default
        bounds = "held at zero or above" if model.pseudo.is_bounded else "free to go below zero"
        return f"restricted pseudo-likelihood{why}, with variances {bounds}"
    why = " (the default for many units with few events in each)" * is_default
    return f"Laplace's approximation{why}" if model.fit.terms.terms else "maximum likelihood"


def _tests(model: CountsModel) -> str:
    tests, profiled = _RULES[model.ddf], "tests and limits"
    if model.ddf == "large-sample" and model.method != "ml":
        tests += ", which are too hopeful with few units"
    if isinstance(model, PseudoModel) and model.has_score_tests:
        tests = "Kenward–Roger standard errors and df. The F tests are score tests, since each treatment has few events"
        profiled = "limits and comparisons"
    return f"{tests}." + f" Treatments at one end of the scale have profile-likelihood {profiled}." * model.has_bounds


def _in_place_of_dispersion(model: CountsModel, verb: str) -> list[str]:
    if model.counts.family.has_dispersion or not of_single_rows(model.design):
        return []
    return [f"Each row's effect {verb} as its excess over the {model.counts.family.title} variance."]


def _slopes(model: CountsModel, verb: str) -> list[str]:
    sentences = []
    for each in filterfalse(needs_pseudo, model.design.formula.structures):
        parts = [*["level"] * each.has_intercept, *(f"slope on {term.name}" for term in each.along)]
        how = (", independent of each other" if each.is_independent else ", which may be correlated") * (len(parts) > 1)
        whose = each.within.name if each.within else "unit"
        sentences.append(f"Each {whose} {verb} its own random {listing(parts)} in the {model.counts.link.scale}{how}.")
    return sentences


def _dispersion(model: CountsModel) -> tuple[str, str]:
    """Its value, and what follows that on a page."""
    counts, value = model.counts, model.dispersion
    if counts.is_quasi:
        return _estimated_dispersion(model)
    if not np.isfinite(value):
        return "no finite estimate", "; see the notes"
    symbol, mean = "φ", float(counts.y.mean())
    if counts.family.is_measured:
        symbol = "shape"
        meaning = f"A value with mean m has the variance m²/shape, and so a CV of {digits.plain(100 / value**0.5, 3)}%"
    elif counts.family.is_continuous:
        whole = counts.link.whole
        meaning = (
            f"A share p has the variance p(1 − p)/(1 + φ), so at the average, {whole * mean:.3g}{'%' * (whole > 1)}, "
            f"its SD is {whole * np.sqrt(mean * (1 - mean) / (1 + value)):.2g}"
        )
    elif counts.family.has_trials:
        n = float(np.round(counts.trials.mean()))
        meaning = (
            "A count out of n has 1 + (n − 1)/(1 + φ) times the binomial variance: "
            f"{1 + (n - 1) / (1 + value):.2f} times at n = {n:,.0f}"
        )
    else:
        symbol = "θ"
        meaning = (
            f"A count with mean m has the variance m + m²/θ: {1 + mean / value:.2f} times the Poisson variance at the "
            f"average, {digits.fixed([mean], 3)(mean)}"
        )
    return f"{symbol} = {digits.fixed([value], 3)(value)}", f". {meaning}. A smaller value means more variation."


def _estimated_dispersion(model: CountsModel) -> tuple[str, str]:
    ratio, df = model.pearson_dispersion, residual_df(model.design, model.fit.rows)[-1]
    family = parent_of(model.counts).family.title
    if not model.row_excess and np.isclose(ratio, 1):
        return f"held at 1, the {family} variance, since these counts show no excess over it", "."
    meaning = ". The tests and limits allow for it."
    if df < _FEW_DF:
        meaning += f" So few df cost much power: if the events are independent, use {flag('dispersion', 'fixed')}."
    return f"{ratio:.2f} times the {family} variance, on {df:,} df", meaning


def subject_of(analysis: Analysis) -> str:
    """What the axis of a plot shows."""
    response, counts = analysis.design.formula.response, analysis.sample.counts
    if counts is None:
        return response.name
    if classes := analysis.scale.classes:
        return f"the {classes.scale}" + f" of {response.column}" * (not response.failures)
    return f"the {analysis.scale.name} of {response.column}" + f" = {counts.success}" * bool(counts.success)


def family_methods(analysis: Analysis, *, is_alone: bool) -> list[str]:
    """The dispersion and the classes are one response's, so they are given only if it `is_alone`."""
    model, formula = analysis.model, analysis.design.formula
    if not isinstance(model, CountsModel):
        return []
    structures = [
        f"{each.method(formula)}{f', with separate parameters for each {each.by}' if each.by else ''}."
        for each in filter(needs_pseudo, structures_of(formula))
    ]
    of_family = _of_family(model, analysis.scale) if is_alone else []
    return [*_slopes(model, "had"), *structures, *_in_place_of_dispersion(model, "served"), *of_family]


def _of_family(model: CountsModel, scale: Scale) -> list[str]:
    link = model.counts.link
    compared = link.ratio.replace("ratio", "ratios") if link.ratio else f"differences in the {link.scale}"
    if classes := scale.classes:
        effect = f"shift the {scale.name} by the same amount"
        effect = "multiply the odds of a higher class by the same factor" if scale.is_log else effect
        return [
            f"The response had {len(classes.labels)} ordered classes ({joined(' < ', classes.labels)}). The model "
            f"takes each treatment to {effect} at every boundary between classes, so comparisons are {compared}. "
            "Probabilities of the classes are for a unit whose random effects are zero."
        ]
    if not model.counts.family.has_dispersion:
        return []
    if model.counts.is_quasi:
        how = (
            "Any excess was modelled as a variance of single rows on the scale of the link (Williams, 1982)."
            if isinstance(model, PseudoModel)
            else f"Any excess was modelled by a {model.counts.family.title} likelihood."
        )
        return [f"The dispersion was {_dispersion(model)[0]}. {how}"]
    dispersion = _dispersion(model)[0] if np.isfinite(model.dispersion) else "not finite"
    moved = [n.opening for n in model.counts.notes if isinstance(n, QuotableNote) and n.code == "moved-values"]
    back = "to the response's own scale" if model.counts.family.is_measured else f"into a {link.mean}"
    means = "Comparisons" if scale.is_identity_link else f"Each mean was turned back {back}, and comparisons"
    return [f"The dispersion parameter was {dispersion}. {means} are {compared}.", *moved]
