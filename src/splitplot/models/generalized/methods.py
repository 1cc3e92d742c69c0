"""Chooses between Laplace's likelihood and the pseudo-likelihood for a response that is not normal."""

from dataclasses import replace

from splitplot.design.layout import Layout
from splitplot.display.caller import advice, flag, unwanted
from splitplot.errors import NotConvergedError, SplitplotError, TooLargeError
from splitplot.models.containment import residual_df
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.dispersion import check_mixed_rows, needs_dispersion, with_dispersion
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.generalized.model import CountsModel, Reason
from splitplot.models.generalized.pseudo import PseudoFit, starting_solution
from splitplot.models.generalized.pseudo_model import PseudoModel
from splitplot.models.generalized.separation import with_ends_joined
from splitplot.models.generalized.structures import check_identified, check_structures, of_single_rows
from splitplot.models.generalized.working import WorkingModel
from splitplot.models.mixed.refusals import not_converged
from splitplot.models.model import FEWEST_DF

_BY_LIKELIHOOD = ("strata", "large-sample")  # the rules for df that Laplace's fit has
_FEW_IN_UNIT = 5  # events, below which the pseudo-likelihood pulls effects and variances towards zero
_AMPLE_DF = 30  # from which Laplace's tests hold their level
_FEW_IN_TREATMENT = 15  # events for each coefficient, below which Wald's tests are too cautious
_FEW_BESIDE_NONE = 5  # the same, below which treatments have no events by chance
_MOST_SCORED = 100  # coefficients, since each score test is a fit of its own
OBSTACLES: dict[Reason, str] = {
    "too-large": "Too many units cross for the pseudo-likelihood",
    "unsettled": "The pseudo-likelihood did not settle",
}


def counts_model(
    design: Layout, counts: Counts, method: str, ddf: str | None, dispersion: str | None = None
) -> CountsModel:
    """Those who name a likelihood or its tests get the plain family, as other programs fit it, unless they ask."""
    if dispersion == "estimate" and not needs_dispersion(counts):
        raise SplitplotError(
            "All or nearly all rows are a single yes or no, which has no dispersion to estimate. Leave out "
            f"{unwanted('dispersion')}{advice(', and name in Error() the units that rows share')}."
        )
    check_structures(design, counts, method, dispersion)
    dispersion = "fixed" if of_single_rows(design) else dispersion
    counts = with_ends_joined(design, counts)
    is_plain = method in ("ml", "laplace") or ddf in _BY_LIKELIHOOD
    if not needs_dispersion(counts) or dispersion == "fixed" or (is_plain and not dispersion):
        return _model(CountsFit.of(design, counts), counts, method, ddf)
    if residual_df(design)[-1] > 0:
        try:
            fit = CountsFit.of(design, quasi := with_dispersion(counts))
        except SplitplotError:
            check_mixed_rows(counts)
            raise
        if len(fit.rows) and residual_df(design, fit.rows)[-1] > 0:
            return _model(fit, quasi, method, ddf)
    if dispersion:
        raise SplitplotError(
            "No residual df are left from which to estimate the dispersion. Give each replicate its own row, or leave "
            f"out the highest interaction; or, if the events are independent, use {flag('dispersion', 'fixed')}."
        )
    return _because("no-dispersion-df", _model(CountsFit.of(design, counts), counts, method, ddf))


def _because(reason: Reason, model: CountsModel) -> CountsModel:
    return replace(model, reasons=(reason, *model.reasons))


def _model(fit: CountsFit, counts: Counts, method: str, ddf: str | None) -> CountsModel:
    is_asked = method == "pseudo-reml" or (method == "auto" and ddf not in (None, *_BY_LIKELIHOOD))
    if method in ("ml", "laplace") and ddf not in (None, *_BY_LIKELIHOOD):
        raise SplitplotError(
            f"{unwanted('ddf', ddf)} is for normal responses, or {flag('method', 'pseudo-reml')}. With this method, "
            "use strata or large-sample."
        )
    if not len(fit.rows):
        return CountsModel(fit, counts, "large-sample")
    if fit.terms.has_stand_ins:
        return _structured(fit, counts, ddf)
    if not (fit.terms.terms or counts.family.has_dispersion):
        return _by_likelihood(fit, counts, ddf if ddf in _BY_LIKELIHOOD else None)
    if not is_asked and (method != "auto" or ddf):
        return _by_likelihood(fit, counts, ddf)
    if not is_asked and not _suits_pseudo(fit):
        return _by_likelihood(fit, counts, None, "default")
    if isinstance(outcome := _by_pseudo(fit, counts, ddf), PseudoModel):
        return outcome if is_asked else _because("default", outcome)
    if outcome == "unsettled" and CountsModel(fit, counts).has_doubtful_thresholds:
        # Laplace's search has only stalled on its way to infinity, where Wald's tests miss the largest of effects.
        raise NotConvergedError("The model for these scores did not converge.")
    if is_asked:
        raise SplitplotError(f"{OBSTACLES[outcome]}, so there is no result to show. Use {flag('method', 'laplace')}.")
    return _by_likelihood(fit, counts, None, outcome)


def _structured(fit: CountsFit, counts: Counts, ddf: str | None) -> PseudoModel:
    """Only the pseudo-likelihood fits it, so there is nothing to fall back on."""
    if isinstance(outcome := _by_pseudo(fit, counts, ddf), PseudoModel):
        return outcome
    if outcome == "unsettled":
        raise not_converged(fit.design)
    raise TooLargeError(
        f"{OBSTACLES[outcome]}. Choose a structure with fewer parameters, or name plain units in its place."
    )


def _suits_pseudo(fit: CountsFit) -> bool:
    """Whether it is the default. docs/studies.md has the study behind this."""
    if not fit.terms.terms:
        return True
    finest = max(fit.terms.terms, key=lambda term: term.groups.count)
    if fit.laplace.counts.events >= _FEW_IN_UNIT * finest.groups.count:
        return True
    df, carried = residual_df(fit.design, fit.rows), fit.design.units.df > residual_df(fit.design)
    return any(df[term.kind] < _AMPLE_DF for term in fit.terms.terms if term is finest or carried[term.kind])


def _suits_scores(fit: CountsFit) -> bool:
    """Where other treatments have plenty, one with no events is no accident, and its profile likelihood serves."""
    count, df = fit.design.treatments.rank, residual_df(fit.design, fit.rows)
    if count > _MOST_SCORED or not all(df[term.kind] > 0 for term in fit.terms.terms):
        return False
    if fit.laplace.counts.family.has_dispersion and df[-1] <= 0:
        return False
    few = _FEW_IN_TREATMENT if len(fit.rows) == fit.design.rows else _FEW_BESIDE_NONE
    return fit.laplace.counts.events < few * len(fit.beta)


def _by_likelihood(fit: CountsFit, counts: Counts, ddf: str | None, *reasons: Reason) -> CountsModel:
    # With no variance to estimate there is nothing for error df to allow for.
    has_variance = fit.terms.terms or counts.family.has_dispersion
    model = CountsModel(fit, counts, ddf or ("strata" if has_variance else "large-sample"), reasons=reasons)
    model.estimates  # noqa: B018  # a likelihood with no curvature is refused now, not when it is printed
    return model


def _by_pseudo(fit: CountsFit, counts: Counts, ddf: str | None) -> PseudoModel | Reason:
    """Or the reason that there is none."""
    if (working := WorkingModel.of(fit.design, counts, fit.terms, fit.rows, fit.laplace.x, fit.basis)) is None:
        return "too-large"
    if fit.terms.has_stand_ins:
        check_identified(working, counts, starting_solution(fit, working).derivatives(True))
    pseudo = PseudoFit.of(fit, working, is_bounded=False)
    reasons: tuple[Reason, ...] = ()
    if pseudo is None or (pseudo.theta.min() < 0 and _has_few_df(fit, counts, pseudo)):
        reasons = ("few-df" if pseudo else "no-maximum",)
        pseudo = PseudoFit.of(fit, working, is_bounded=True)
    if pseudo is None:
        return "unsettled"
    rule, has_score_tests = ddf or "kenward-roger", not ddf and _suits_scores(fit)
    return PseudoModel(fit, counts, rule, reasons=reasons, pseudo=pseudo, has_score_tests=has_score_tests)


def _has_few_df(fit: CountsFit, counts: Counts, pseudo: PseudoFit) -> bool:
    """In any of the default tests, so that the variances do not change with the rule or the type of test."""
    estimates = PseudoModel(fit, counts, "kenward-roger", pseudo=pseudo).estimates
    return any(estimates.test(rows).den_df < FEWEST_DF for rows in fit.design.hypotheses(fit.design.default_ss_type))
