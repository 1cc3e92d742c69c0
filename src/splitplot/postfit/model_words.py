"""Which method ran and why, and the fitted covariance, in an experimenter's words."""

from splitplot.covariance.structures.base import FittedStructure, structures_of
from splitplot.deferring import deferred
from splitplot.design.times import in_time_order
from splitplot.labelled import joined
from splitplot.models.model import Model
from splitplot.models.strata.anova import Anova
from splitplot.postfit.family_words import counts_method
from splitplot.postfit.relatives_words import mean_diagonal

with deferred():
    from splitplot.models.curves.model import CurveModel
    from splitplot.models.generalized.model import CountsModel
    from splitplot.models.mixed.fit import MixedFit
    from splitplot.models.mixed.model import Mixed

_BY = {
    "reml": "REML, with variance components held at zero or above",
    "reml-unbounded": "REML, with variance components free to go below zero",
    "ml": "maximum likelihood, which understates variances in small trials",
    "moments": "the method of moments (Henderson's method 3)",
    "sufficient": "the two sufficient statistics with most df",
    "sufficient-pooled": "pooled sufficient statistics",
    "minque0": "MINQUE, with the units' variances first taken as zero",
    "minque1": "MINQUE, with all variances first taken as equal",
    "known-ratio": "generalized least squares at the given ratios",
}
_ESTIMATORS = {
    "gls": "",
    "ols": " Effects by ordinary least squares.",
    "milliken-johnson": " Effects by Milliken and Johnson's estimator.",
}
_RULES = {
    "kenward-roger": "Kenward–Roger tests and standard errors",
    "satterthwaite": "Satterthwaite's df",
    "strata": "df from the strata",
    "large-sample": "large-sample tests, which are too hopeful with few units",
}


def describe_method(model: Model) -> str:
    if isinstance(model, CountsModel):
        return counts_method(model)
    if isinstance(model, Anova):
        return _by_strata(model) + f" With {_RULES[model.ddf]}." * (model.ddf == "large-sample")
    assert isinstance(model, Mixed)
    rule = _RULES[model.ddf][0].upper() + _RULES[model.ddf][1:]
    if isinstance(model, CurveModel):
        if model.is_least_squares and model.method != "ml":
            return "Nonlinear least squares, since the formula has no units larger than a row."
        return f"Nonlinear model, linearized at its estimates. Fitted by {_BY[model.method]}. {rule}."
    if model.design.formula.structures or model.design.formula.smooths:
        how = "REML" if model.method == "reml" else _BY[model.method]
        form = ", in the first-order form" * (model.ddf == "kenward-roger")
        parts = ["the covariance that the formula gives"] * bool(model.design.formula.structures)
        parts += ["a variance for the bends of each smooth term"] * bool(model.design.formula.smooths)
        return f"Mixed model, with {', and '.join(parts)}. Fitted by {how}. {rule}{form}."
    if model.is_least_squares:
        by_ml = f" The variance is estimated by {_BY['ml']}." * (model.method == "ml" and bool(model.fit.plain))
        return f"Weighted least squares, since the formula has no units larger than a row.{by_ml}"
    why = "as asked"
    if model.asked == "auto" and model.method != "known-ratio":
        flaw = f"the design is not orthogonal: {model.design.flaw}"
        cause = "the rows have weights" if model.design.weights else flaw
        why = f"since {'the units are related' if model.design.has_relatives else cause}"
    return f"Mixed model, {why}. Fitted by {_BY[model.method]}.{_ESTIMATORS[model.estimator]} {rule}."


def _by_strata(model: Anova) -> str:
    if model.design.units.larger:
        why = "since the design is orthogonal" if model.asked == "auto" else "as asked; the design is orthogonal"
        return f"Analysis of variance by strata, {why}."
    account = "Least squares, since the formula has no units larger than a row."
    if model.asked not in ("auto", "anova"):
        account += f" That leaves no variance components for {model.asked} to estimate."
    return account


def describe_covariance(fit: MixedFit) -> str:
    """A sentence for each structure, with its name as a paper would give it and its main figures."""
    sentences = []
    for structure in structures_of(fit.design.formula):
        if sources := fit.sources.by_name.get(structure.name):
            figures = [figure for variation, places in sources for figure in variation.figures(fit.reported[places])]
            apart = f", with parameters of its own for each {structure.by}" if structure.by else ""
            size = 1.0 if structure.on_rows else mean_diagonal(fit.design, structure.within)
            fitted = FittedStructure(fit.design.formula, figures, fit.regression.unit * size**0.5)
            sentences.append(f"{structure.describe(fitted)}{apart}.")
    ordered = (each for each in fit.design.formula.structures if each.is_over_time and each.needs_order)
    for name in dict.fromkeys(name for each in ordered for name in each.along[0].factors):
        factor = fit.design.factors[name]
        if (order := in_time_order(factor)) != list(factor.levels):
            shown = order if len(order) <= 12 else [*order[:3], "…", order[-1]]
            sentences.append(f"The order of {name} is {joined(', ', shown)}.")
    if any(each.on_rows and each.parameters[0].role == "variance" for each, _ in fit.sources):
        sentences.append("Each row also has an independent error (a nugget).")
    return " ".join(sentences)
