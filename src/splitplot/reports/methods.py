"""A report's paragraph on the methods."""

from collections.abc import Iterable, Mapping

from splitplot.covariance.structures.base import structures_of
from splitplot.diagnostics.structures.series import Series
from splitplot.display import digits
from splitplot.display.words import counted, listing
from splitplot.models.mixed.model import Mixed
from splitplot.models.mixed.weights import kenward_roger_weights, takes_observed_information
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.decisions import Decided
from splitplot.postfit.family_words import family_methods
from splitplot.postfit.model_words import describe_method
from splitplot.reports.document import software
from splitplot.reports.story import Story
from splitplot.solvers.interface import information_name

_HERITABILITY = (
    "Heritability was calculated by the measures of Cullis and of Piepho and Möhring, and predicted means are "
    "best linear unbiased predictions."
)
_RULES = {
    "satterthwaite": "Degrees of freedom were found by Satterthwaite's approximation, from the {information} "
    "information.",
    "strata": "Each test had the residual degrees of freedom of its stratum.",
    "large-sample": "Tests and intervals were large-sample (Wald) ones, with no allowance for the estimation of the "
    "covariance.",
}


def paragraph_of(sentences: Iterable[str], level: float) -> str:
    """Empty sentences are left out."""
    ending = (
        f"Intervals are {digits.percent(level)} confidence intervals, and tests were judged at "
        f"{digits.percent(1 - level)}. The calculations used {software()}."
    )
    return " ".join(sentence.strip() for sentence in (*sentences, ending) if sentence)


def analysis_methods(
    analysis: Analysis, facts: Mapping[str, str], story: Story, decided: Decided, series: Series | None
) -> str:
    model, rows = analysis.model, analysis.design.rows
    lost, account = analysis.sample.data.n_rows - rows, describe_method(model)
    plain = f"The analysis used {'a ' * ('model' in account.split(',')[0])}{account[0].lower()}{account[1:]}"
    sentences = [
        f"The design had {facts['Design']}.",
        f"The explanatory variables were {facts['Treatments']}." * bool(len(analysis.tests)),
        f"The model {facts['Formula']} was fitted to {rows:,} observations{f', leaving out {lost:,}' * bool(lost)}.",
        *(structured_methods(model, series) if isinstance(model, Mixed) and analysis.structured else [plain]),
        f"Tests are of Type {'I' * analysis.ss_type}." * bool(analysis.tests_that_differ or not analysis.anova),
        *family_methods(analysis),
        story.comparing(),
        *(answer.methods for answer in decided.answers),
        _HERITABILITY * bool(story.answers.under("heritability")),
    ]
    return paragraph_of(sentences, analysis.level)


def structured_methods(model: Mixed, series: Series | None) -> list[str]:
    structures = structures_of(model.design.formula)
    is_correlated = any(each.on_rows and not each.is_spread for each in structures)
    plain = [each for each, _ in model.fit.plain]
    sentences = ["It was a linear mixed model with normal errors."]
    if units := [each.name for each in plain if not each.on_rows]:
        sentences.append(f"There were independent random effects for {listing(units)}.")
    for each in structures:
        apart = f", with separate parameters for each {each.by}" if each.by else ""
        sentences.append(f"{each.method(model.design.formula)}{apart}.")
    if any(each.on_rows for each in plain):
        sentences.append(
            "Each observation also had an independent error (a nugget)."
            if is_correlated
            else "The residual errors were independent, with one variance."
        )
    method = "restricted maximum likelihood (REML)" if model.method == "reml" else "maximum likelihood (ML)"
    sentences.append(f"The covariance was estimated by {method}, and the fixed effects by generalized least squares.")
    return [*sentences, _rule(model), _missing(series) if series else ""]


def _rule(model: Mixed) -> str:
    if model.ddf != "kenward-roger":
        return _RULES[model.ddf].format(information=information_name(model.fit.solution, "observed"))
    fell_back = kenward_roger_weights(model.fit)[1]
    is_observed = takes_observed_information(model.design) and not fell_back
    information = information_name(model.fit.solution, "observed" if is_observed else "expected")
    return (
        "Standard errors, F tests and degrees of freedom followed Kenward and Roger (1997), in the first-order form, "
        f"which omits second derivatives of the covariance, and with the {information} "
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
