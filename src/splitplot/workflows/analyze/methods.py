"""What a methods paragraph says of a covariance structure and of its fit."""

from splitplot.design.formula.structures import SLOPES, Structure
from splitplot.diagnostics.structures.series import Series
from splitplot.display.words import counted, listing
from splitplot.models.structured.model import Structured

_NAMES = {
    "ar1": "a first-order autoregressive covariance, AR(1),",
    "cs": "a compound-symmetric covariance",
    "toep": "a Toeplitz covariance",
    "ante": "a first-order antedependence covariance",
    "us": "an unstructured covariance",
}
_RULES = {
    "satterthwaite": "Degrees of freedom were found by Satterthwaite's approximation, from the observed information.",
    "strata": "Each test had the residual degrees of freedom of its stratum.",
    "large-sample": "Tests and intervals were large-sample (Wald) ones, with no allowance for the estimation of the "
    "covariance.",
}


def structured_methods(model: Structured, series: Series | None) -> list[str]:
    structures = model.design.formula.structures
    is_correlated = any(each.on_rows and each.kind != "unequal" for each in structures)
    plain = [each for each, _ in model.plain]
    sentences = ["It was a linear mixed model with normal errors."]
    if units := [each.name for each in plain if not each.on_rows]:
        sentences.append(f"There were independent random effects for {listing(units)}.")
    sentences += [_structure(each, is_correlated) for each in structures]
    if any(each.on_rows for each in plain):
        sentences.append(
            "Each observation also had an independent error (a nugget)."
            if is_correlated
            else "The residual errors were independent, with one variance."
        )
    method = "restricted maximum likelihood (REML)" if model.method == "reml" else "maximum likelihood (ML)"
    sentences.append(f"The covariance was estimated by {method}, and the fixed effects by generalized least squares.")
    return [*sentences, _rule(model), _missing(series) if series else ""]


def _structure(structure: Structure, is_correlated: bool) -> str:
    along, within = [term.name for term in structure.along], structure.within.name if structure.within else ""
    apart = f", with separate parameters for each {structure.by}" if structure.by else ""
    if structure.kind == SLOPES:
        effects = [*["a random intercept"] * structure.has_intercept, *(f"a random slope on {name}" for name in along)]
        how = ", independent of each other" if structure.is_independent else ", with an unstructured covariance"
        return f"Each {within} had {listing(effects)}{how * (len(effects) > 1)}{apart}."
    if structure.kind == "unequal":
        whose = (
            f"random effects of {within}"
            if not structure.on_rows
            else "errors"
            if is_correlated
            else "errors were independent, and"
        )
        return f"The {whose} had a separate variance for each {along[0]} (heterogeneous variances){apart}."
    whose = "errors" if structure.on_rows else "random effects"
    if structure.is_field:
        return (
            f"The {whose} of the plots{f' within each {within}' * bool(within)} had a separable first-order "
            f"autoregressive covariance, AR(1) × AR(1), over {listing(along)}{apart}."
        )
    name = _NAMES[structure.kind]
    if structure.numbers:
        name, along = "a continuous-time first-order autoregressive (exponential) covariance", list(structure.numbers)
    steps = ", whose levels were taken as equally spaced" * (
        structure.kind in ("ar1", "toep") and not structure.numbers
    )
    return f"The {whose}{f' within each {within}' * bool(within)} had {name} over {along[0]}{steps}{apart}."


def _rule(model: Structured) -> str:
    if model.ddf != "kenward-roger":
        return _RULES[model.ddf]
    fell_back = any(note.code == "expected-information" for note in model.notes())
    is_observed = any(each.on_rows for each in model.design.formula.structures) and not fell_back
    return (
        "Standard errors, F tests and degrees of freedom followed Kenward and Roger (1997), in the first-order form, "
        f"which omits second derivatives of the covariance, and with the {'observed' if is_observed else 'expected'} "
        f"information{', since the observed was not positive definite' * fell_back}."
    )


def _missing(series: Series) -> str:
    assumed = "No value was imputed: the likelihood used all that were observed, which assumes that any others are "
    assumed += "missing at random."
    if series.missed is None:
        return assumed
    count, subjects = series.missed
    return (
        f"Of {counted(series.subjects.count, series.subject)}, {subjects:,} lacked a value for at least one "
        f"{series.name} ({count:,} missing in all). {assumed}"
    ) * bool(count)
