"""Chooses between Laplace's likelihood and the pseudo-likelihood for a response that is not normal."""

from dataclasses import replace

import numpy as np

from splitplot.design.layout import Layout
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.errors import SplitplotError
from splitplot.models.containment import residual_df
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.generalized.model import CountsModel
from splitplot.models.generalized.ordinal import Ordinal
from splitplot.models.generalized.pseudo import PseudoFit, blocked_of
from splitplot.models.generalized.pseudo_model import PseudoModel
from splitplot.models.generalized.separation import with_ends_joined
from splitplot.models.negative import FEWEST_DF

COUNTS_METHODS = ("laplace", "pseudo-reml")
_BY_LIKELIHOOD = ("strata", "large-sample")  # the rules for df that Laplace's fit has
_FEW_IN_UNIT = 5  # events, below which the pseudo-likelihood pulls effects and variances towards zero
_AMPLE_DF = 30  # from which Laplace's tests hold their level
_FEW_IN_TREATMENT = 15  # events for each coefficient, below which Wald's tests are too cautious
_FEW_BESIDE_NONE = 5  # the same, below which treatments have no events by chance
_MOST_SCORED = 100  # coefficients, since each score test is a fit of its own
_UNSETTLED = "The pseudo-likelihood did not settle"
_FOR_PSEUDO = " (the default, since its tests hold their level with few units)"
_FOR_LAPLACE = " (the default for many units with few events in each)"


def counts_model(design: Layout, counts: Counts, method: str, ddf: str | None) -> CountsModel:
    if method in ("ml", "laplace") or (method == "auto" and ddf in _BY_LIKELIHOOD):
        return _model(design, counts, method, ddf, may_be_empty=False)
    counts, joined = with_ends_joined(design, counts)
    model = _model(design, counts, method, ddf, may_be_empty=True)
    if len(model.fit.rows) == design.rows:
        return model
    return replace(model, has_bounds=True, remarks=(*joined, *model.remarks))


def _model(design: Layout, counts: Counts, method: str, ddf: str | None, *, may_be_empty: bool) -> CountsModel:
    is_asked = method == "pseudo-reml" or (method == "auto" and ddf not in (None, *_BY_LIKELIHOOD))
    if method in ("ml", "laplace") and ddf not in (None, *_BY_LIKELIHOOD):
        raise SplitplotError(
            f"{flag('ddf', ddf)} is for normal responses, or {flag('method', 'pseudo-reml')}. With this method, use "
            "strata or large-sample."
        )
    fit = CountsFit.of(design, counts, may_be_empty=may_be_empty)
    if not len(fit.rows):
        return CountsModel(fit, counts, "large-sample")
    if not (fit.terms.terms or counts.family.has_dispersion):
        return _by_likelihood(fit, counts, ddf if ddf in _BY_LIKELIHOOD else None)
    if not is_asked and (method != "auto" or ddf):
        return _by_likelihood(fit, counts, ddf)
    if not is_asked and not suits_pseudo(fit):
        return _by_likelihood(fit, counts, None, _FOR_LAPLACE)
    if isinstance(found := _by_pseudo(fit, counts, ddf or "kenward-roger"), PseudoModel):
        return replace(found, reason="" if is_asked else _FOR_PSEUDO, has_score_tests=not ddf and _suits_scores(fit))
    if found == _UNSETTLED and CountsModel(fit, counts, "strata").has_doubtful_thresholds:
        # Laplace's search has only stalled on its way to infinity, where Wald's tests miss the largest of effects.
        raise SplitplotError("The model for these scores did not converge.")
    if is_asked:
        raise SplitplotError(f"{found}, so there is no result to show. Use {flag('method', 'laplace')}.")
    message = f"{found}, so Laplace's approximation is used. With few units its tests can be too hopeful."
    return replace(_by_likelihood(fit, counts, None), remarks=(Note("laplace-fit", message),))


def suits_pseudo(fit: CountsFit) -> bool:
    """Whether it is the default. docs/counts.md has the study behind this."""
    if not fit.terms.terms:
        return True
    finest = max(fit.terms.terms, key=lambda term: term.groups.count)
    if _events(fit.laplace.counts) >= _FEW_IN_UNIT * finest.groups.count:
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
    return _events(fit.laplace.counts) < few * len(fit.beta)


def _events(counts: Counts) -> float:
    """The total count; or of trials and scores, those outside the commonest class. Shares are not counted."""
    if isinstance(counts.family, Ordinal):
        return float(counts.trials.sum() - np.bincount(counts.y.astype(np.intp), counts.trials).max())
    if counts.family.name == "beta":
        return np.inf
    return float(min(counts.y.sum(), (counts.trials - counts.y).sum()))


def _by_likelihood(fit: CountsFit, counts: Counts, ddf: str | None, reason: str = "") -> CountsModel:
    # With no variance to estimate there is nothing for error df to allow for.
    has_variance = fit.terms.terms or counts.family.has_dispersion
    model = CountsModel(fit, counts, ddf or ("strata" if has_variance else "large-sample"), reason=reason)
    model.estimates  # noqa: B018  # a likelihood with no curvature is refused now, not when it is printed
    return model


def _by_pseudo(fit: CountsFit, counts: Counts, ddf: str) -> PseudoModel | str:
    """Or the reason that there is none."""
    if (blocked := blocked_of(fit)) is None:
        return "Too many units cross for the pseudo-likelihood"
    if free := PseudoFit.of(fit, blocked, is_bounded=False):
        model = PseudoModel(fit, counts, "kenward-roger", pseudo=free)
        tests = (model.estimates.test(rows) for rows in fit.design.hypotheses(fit.design.default_ss_type))
        if free.theta.min() >= 0 or not any(test.den_df < FEWEST_DF for test in tests):
            return model if ddf == model.ddf else replace(model, ddf=ddf)
    if held := PseudoFit.of(fit, blocked, is_bounded=True):
        why = "would leave a test under 1 error df" if free else "give the pseudo-likelihood no maximum"
        message = f"Variances that are free to go below zero {why}, so they are held at zero or above."
        return PseudoModel(fit, counts, ddf, remarks=(Note("bounded-fit", message),), pseudo=held)
    return _UNSETTLED
