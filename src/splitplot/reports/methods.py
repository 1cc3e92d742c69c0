"""A report's paragraph on the methods."""

from collections.abc import Iterable, Sequence

from splitplot.covariance.structures.base import structures_of
from splitplot.data import Dataset
from splitplot.data.summarized import summary_method
from splitplot.deferring import deferred
from splitplot.design.description import describe_units
from splitplot.design.formula.arithmetic import Calculation
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Response
from splitplot.design.layout import Layout
from splitplot.design.mixture import LINEAR
from splitplot.design.names import sounds_like_a_plot, unit_noun
from splitplot.diagnostics.structures.series import Series
from splitplot.display import digits
from splitplot.display.words import counted, listing
from splitplot.inference.multiplicity import TITLES
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.decisions import Decided
from splitplot.postfit.family_words import family_methods
from splitplot.postfit.questions import Findings, comparing_sentence
from splitplot.postfit.relatives_words import relatives_method
from splitplot.postfit.smooths import smooth_methods
from splitplot.postfit.weight_words import weight_method
from splitplot.reports.client import response_in_words, term_in_words
from splitplot.reports.document import software
from splitplot.reports.story import Story

with deferred():
    from splitplot.models.curves.model import CurveModel
    from splitplot.models.generalized.model import CountsModel
    from splitplot.models.generalized.pseudo_model import PseudoModel
    from splitplot.models.generalized.separation import parent_of
    from splitplot.models.mixed.model import Mixed
    from splitplot.models.mixed.weights import kenward_roger_weights, takes_observed_information
    from splitplot.postfit.summary.table import MeansSummary
    from splitplot.postfit.summary.visits import ByVisit
    from splitplot.randomization.description import describe_adjustment, describe_errors, describe_kind
    from splitplot.randomization.trial import Trial
    from splitplot.solvers.interface import information_name

_FUNCTIONS = {
    "log": "natural logarithm",
    "log10": "logarithm to base 10",
    "log2": "logarithm to base 2",
    "sqrt": "square root",
    "exp": "exponential",
    "logit": "logit",
    "asin": "arcsine",
    "angular": "arcsine of the square root",
}
_VARIANCES_BY = {
    "reml": "estimated by restricted maximum likelihood (REML), and held at zero or above",
    "reml-unbounded": "estimated by restricted maximum likelihood (REML), and allowed to be negative",
    "ml": "estimated by maximum likelihood (ML)",
    "moments": "estimated by Henderson's method 3",
    "sufficient": "estimated from the two sufficient statistics with most degrees of freedom",
    "sufficient-pooled": "estimated from pooled sufficient statistics",
    "minque0": "estimated by MINQUE(0)",
    "minque1": "estimated by MINQUE(1)",
    "known-ratio": "taken to be in known ratios",
}
_EFFECTS_BY = {
    "gls": "",
    "ols": "Fixed effects were estimated by ordinary least squares.",
    "milliken-johnson": "Fixed effects were estimated by Milliken and Johnson's method.",
}
_RULES = {
    "kenward-roger": "Standard errors, F tests and degrees of freedom followed Kenward and Roger (1997).",
    "satterthwaite": "Degrees of freedom were found by Satterthwaite's approximation.",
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


def layout_sentence(design: Layout, data: Dataset, subject: str = "The experiment") -> str:
    """Nothing where there are no units, and so nothing to say but the number of observations."""
    if not design.units.larger:
        return ""
    return f"{subject} had {describe_units(design, in_prose=True, plot=_unit_word(design, data))}."


def _unit_word(design: Layout, data: Dataset) -> str:
    """A block may hold plots or pens. A column says which, if it has a label of its own for each row."""
    has_subsamples = any(set(term.factors) & set(design.formula.factors) for term in design.formula.units)
    for name in () if has_subsamples else filter(sounds_like_a_plot, data.names):
        if (factor := data.try_factor(name)) and len(factor.levels) == data.n_rows and (noun := unit_noun(name)):
            return noun.lower()
    return "experimental unit"


def summary_methods(summary: MeansSummary, layout: str | None, by_visit: ByVisit | None, beside: Findings) -> list[str]:
    """How a summary table compares its means, with any table by visit and the tables that stand `beside` them."""
    used = [block.compared_by for blocks in summary.blocks.values() for block in blocks]
    at_visits = ""
    if by_visit:
        pairs = by_visit.comparisons
        is_single = pairs.method == "lsd" or max(len(family.first) for family in pairs.families) == 1
        how = "unadjusted t tests" if is_single else TITLES[pairs.method]
        at_visits = f"Differences between the levels of {by_visit.arm} at each {by_visit.visit} were tested by {how}."
    has_trends = any(each.has_trends for each in summary.assessments)
    return [
        comparing_sentence([*filter(None, used), *beside.methods]),
        at_visits,
        *beside.further_methods(has_trends=has_trends, has_percent_limits=summary.shows_percent_limits(layout)),
    ]


def analysis_methods(
    analysis: Analysis, story: Story, decided: Decided, series: Series | None, comparing: Sequence[str]
) -> str:
    """`comparing` has the sentences on the tables of means."""
    response, rows = analysis.design.formula.response, analysis.design.rows
    lost = analysis.sample.data.n_rows - rows
    size = counted(rows, "observation") + f", after {lost:,} {'was' if lost == 1 else 'were'} left out" * bool(lost)
    name = response.column if response.function else response_in_words(response)
    if response.failures and not response.others and not isinstance(response.failures, Calculation):
        name = f"{response.column} out of {response.column} + {response.failures}"
    sentences = [
        layout_sentence(analysis.design, analysis.sample.data),
        summary_method(analysis.sample.data),
        *model_sentences(analysis, f"{name} ({size})", is_alone=True),
        _missing(series) if series and analysis.structured else "",
        *comparing,
        *(answer.methods for answer in decided.answers),
        _heritability(story.answers),
    ]
    return paragraph_of(sentences, analysis.level)


def _heritability(answers: Findings) -> str:
    if not (measures := {row["measure"] for table in answers.under("heritability") for row in table}):
        return ""
    by = "measures of Cullis and of Piepho and Möhring" if len(measures) > 1 else "measure of Cullis"
    return f"Heritability was calculated by the {by}, and predicted means are best linear unbiased predictions."


def model_sentences(analysis: Analysis, subject: str, *, is_alone: bool) -> list[str]:
    """Only the first names the subject. Unless the analysis `is_alone`, none holds a figure of its response."""
    model, formula, scheffe = analysis.model, analysis.design.formula, analysis.design.scheffe
    terms = [
        _term_with_levels(analysis.design, term)
        for term in (formula.curve.added if formula.curve else formula.treatments)
        if not (scheffe and scheffe.mixture.is_linear(term))
    ]
    if scheffe:
        terms[:0] = [term_in_words(each.term) for each in scheffe.tested if LINEAR in each.term.members]
    units = [term_in_words(term) for term in formula.units]
    effects = [
        f"{listing(names)} as {f'a {kind} effect' if len(names) == 1 else f'{kind} effects'}"
        for kind, names in (("fixed", terms), ("random", units))
        if names
    ]
    sentences = [
        f"Data on {subject} were analysed{_scale(formula.response)} {_kind(analysis)}.",
        f"The model had {', and '.join(effects)}." * bool(effects),
    ]
    if analysis.curve:
        sentences.append(analysis.curve.methods)
    if scheffe:
        sentences.append(
            f"Since {scheffe.mixture.relation} in every blend, the model was written in Scheffé's (1958) form, with no "
            "constant, and the components' linear terms were tested together, before any products of them."
        )
    if formula.offset:
        sentences.append(f"The offset was {formula.offset.name}.")
    if isinstance(model, CountsModel):
        sentences += _counts_sentences(model)
    elif isinstance(model, Mixed):
        sentences += [weight_method(model.design), relatives_method(model.design)]
        sentences += [*smooth_methods(model), *_mixed_sentences(model)]
    elif model.ddf == "large-sample":
        sentences.append(_RULES[model.ddf])
    elif len(analysis.design.units.larger) > 1 and terms:
        sentences.append("Each term was tested against the residual of its own stratum.")
    if terms and not analysis.is_sequential:
        sentences.append(f"Tests were of Type {'I' * analysis.ss_type}.")
    return sentences + family_methods(analysis, is_alone=is_alone)


def _term_with_levels(design: Layout, term: Term) -> str:
    if term.degree > 1:
        return term_in_words(term)
    what = counted(len(design.factors[term.factors[0]].levels), "level") if term.factors else "continuous"
    what = "a smooth curve" if term.is_smooth else what
    return f"{term_in_words(term)} ({what})"


def _scale(response: Response) -> str:
    if response.function is None:
        return ""
    argument = f" of {response.argument()}" * bool(response.shift or response.divisor != 1)
    return f", after transformation to the {_FUNCTIONS[response.function]}{argument},"


def _kind(analysis: Analysis) -> str:
    model, formula = analysis.model, analysis.design.formula
    if isinstance(model, CountsModel):
        family = (parent_of(model.counts) if model.counts.is_quasi else model.counts).family
        traits = [family.title + " distribution" * (not analysis.scale.classes), f"{family.link.title} link"]
        traits += ["estimated dispersion"] * model.counts.is_quasi
        traits += [f"counting '{model.counts.success}'"] * bool(model.counts.success)
        mixed = " mixed" * bool(formula.units or formula.structures)
        return f"by a generalized linear{mixed} model ({', '.join(traits)})"
    if isinstance(model, CurveModel):
        return "by nonlinear least squares" if model.is_least_squares else "by a nonlinear mixed model"
    if isinstance(model, Mixed):
        return "by weighted least squares" if model.is_least_squares else "by a linear mixed model"
    if not formula.numbers:
        return "by analysis of variance"
    return "by a linear model" if formula.factors or formula.units else "by linear regression"


def _counts_sentences(model: CountsModel) -> list[str]:
    how = "Laplace's approximation to the likelihood" if model.fit.terms.terms else "maximum likelihood"
    is_pseudo = isinstance(model, PseudoModel)
    rule = _RULES[model.ddf]
    tests = ", and their terms likelihood-ratio tests"
    if isinstance(model, PseudoModel) and model.has_score_tests:
        tests = ""
        rule = "The F tests were score tests, with Kenward and Roger's (1997) degrees of freedom."
    return [
        f"The model was fitted by {'restricted pseudo-likelihood' if is_pseudo else how}.",
        rule,
        f"Treatments at one end of the scale had profile-likelihood limits{tests}." * model.has_bounds,
    ]


def _mixed_sentences(model: Mixed) -> list[str]:
    if model.is_least_squares and model.method != "ml":
        return [_RULES[model.ddf]] * (model.ddf == "large-sample")
    if not model.design.formula.structures:
        variances = f"Variance components were {_VARIANCES_BY[model.method]}."
        return [variances, _EFFECTS_BY[model.estimator], _RULES[model.ddf]]
    structures, sentences = structures_of(model.design.formula), []
    for each in structures:
        apart = f", with separate parameters for each {each.by}" if each.by else ""
        sentences.append(f"{each.method(model.design.formula)}{apart}.")
    if any(each.on_rows for each, _ in model.fit.plain):
        sentences.append(
            "Each observation also had an independent error (a nugget)."
            if any(each.on_rows and not each.is_spread for each in structures)
            else f"The residual errors were independent{', with one variance' * (not model.design.weights)}."
        )
    method = "restricted maximum likelihood (REML)" if model.method == "reml" else "maximum likelihood (ML)"
    return [*sentences, f"The covariance was estimated by {method}.", _structured_rule(model)]


def _structured_rule(model: Mixed) -> str:
    """Under a structure, programs differ in the form and the information that they use."""
    rule = _RULES[model.ddf].removesuffix(".")
    if model.ddf == "satterthwaite":
        return f"{rule}, from the {information_name(model.fit.solution, 'observed')} information."
    if model.ddf != "kenward-roger":
        return f"{rule}."
    fell_back = kenward_roger_weights(model.fit)[1]
    is_observed = takes_observed_information(model.design) and not fell_back
    information = information_name(model.fit.solution, "observed" if is_observed else "expected")
    why = ", since the observed was not positive definite" * fell_back
    return f"{rule}, in the first-order form and with the {information} information{why}."


def _missing(series: Series) -> str:
    assumed = "No value was imputed: the likelihood used all that were observed, which assumes that any others are "
    assumed += "missing at random."
    if series.structure and series.structure.is_among_sites and not series.is_time:
        return ""  # no variety need be at every site
    if series.missed is None:
        return assumed
    count, subjects = series.missed
    return (
        f"Of {counted(series.subjects.count, series.subject)}, {subjects:,} lacked a value for at least one "
        f"{series.name} ({count:,} missing in all). {assumed}"
    ) * bool(count)


def trial_sentences(
    trial: Trial, subject: str, subgroups: Sequence[str], *, has_fisher: bool, is_bounded: bool
) -> list[str]:
    """Of effects that are estimated from the randomization."""
    factors = [f"{name} ({counted(len(levels), 'level')})" for name, levels in trial.factorial.levels.items()]
    kind, covariates = describe_kind(trial), listing(map(term_in_words, trial.covariates.terms))
    if any(note.code in ("constant-covariate", "collinear-covariate") for note in trial.covariates.notes):
        covariates += " (except as the notes say)"
    return [
        f"Average effects of {listing(factors)} on {subject} were estimated from the randomization "
        f"({kind[0].lower()}{kind[1:]}), with no model for the outcome, using {describe_errors(trial)}",
        f"Estimates were adjusted for {covariates}, by {describe_adjustment(trial)}." * trial.is_adjusted,
        "Fisher's randomization tests used studentized statistics." * has_fisher,
        "Bounds were Horowitz and Manski's, with Imbens and Manski's limits." * is_bounded,
        f"Effects were also estimated in the subgroups of {listing(subgroups)}, with a covariance that follows the "
        "randomization." * bool(subgroups),
    ]
