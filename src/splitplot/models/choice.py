"""Chooses the method, and fits the model by it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from splitplot.arrays import Floats
from splitplot.choices import COUNTS_METHODS
from splitplot.deferring import deferred
from splitplot.design.layout import Layout
from splitplot.design.skeleton import Skeleton
from splitplot.display.caller import advice, flag, unwanted
from splitplot.display.cures import Cure
from splitplot.errors import NotConvergedError, SplitplotError
from splitplot.inference.response import Standardized
from splitplot.models.model import FEWEST_DF, Model
from splitplot.models.strata.anova import Anova
from splitplot.models.strata.fit import StrataFit

with deferred():
    from splitplot.models.classical.connection import lost_contrasts
    from splitplot.models.classical.estimators import milliken_johnson, ordinary
    from splitplot.models.classical.quadratic import by_minque, by_moments
    from splitplot.models.classical.sufficient import by_sufficient_statistics
    from splitplot.models.curves.fit import fit_curve
    from splitplot.models.curves.linearized import Linearized
    from splitplot.models.curves.model import CurveModel
    from splitplot.models.generalized.counts import Counts
    from splitplot.models.generalized.methods import counts_model
    from splitplot.models.generalized.model import CountsModel
    from splitplot.models.mixed.fit import MixedFit
    from splitplot.models.mixed.model import Estimator, Mixed, UnsoundTest
    from splitplot.models.mixed.regression import MixedRegression
# A negative variance should cost a test error df. Where V is nearly singular and a test gains so many, the fit has
# taken the largest units' totals as exact because a few of them agree by chance.
_SPURIOUS_GAIN = 1.25


@dataclass(frozen=True)
class Choice:
    method: str = "auto"
    estimator: str = "gls"
    ddf: str | None = None
    ratios: Mapping[int, float] = field(default_factory=dict)  # known, by kind of unit
    dispersion: str | None = None
    near: MixedFit | None = None  # a fit with other treatments, and with these structures and perhaps more units
    is_trial: bool = False  # only whether it can be fitted matters, so a structure's first peak will do


def estimator_named(name: str) -> Estimator:
    return Estimator(name, {"gls": None, "ols": ordinary, "milliken-johnson": milliken_johnson}[name])


def suits_large(method: str, estimator: str, ddf: str | None) -> bool:
    """Whether the sparse equations can do it. The papers' other methods need dense matrices."""
    return method in ("auto", "anova", "reml", "reml-unbounded", "ml") and estimator == "gls" and ddf != "strata"


def fit_model(design: Layout, response: Standardized, choice: Choice) -> Model:
    if choice.method in COUNTS_METHODS:
        raise SplitplotError(
            f"{unwanted('method', choice.method)} is for counts, proportions and scores. Add {flag('family')}, or "
            "leave it out."
        )
    if design.formula.curve and not isinstance(design, Linearized):
        return _fit_curve(design, response, choice)
    if design.weights:
        _check_for_weights(choice, is_known=design.weights.is_known)
    if not design.has_plain_components:
        return fit_structured(design, response, choice)
    by_strata = choice.method in ("auto", "anova") and not choice.ratios
    if (by_strata or not design.units.larger) and (strata := design.strata):
        ddf = "large-sample" if choice.ddf == "large-sample" else "strata"
        likelihood = _likelihood(design, response, choice.method) if choice.method in ("ml", "reml") else None
        return Anova(strata_fit_of(design, strata, response), choice.method, ddf, log_likelihood=likelihood)
    if choice.method == "anova":
        raise SplitplotError(
            f"{unwanted('method', 'anova')} needs an orthogonal design, but {design.flaw}. Leave the option out, and a "
            "mixed model is fitted."
        )
    return fit_mixed(MixedRegression.of(design, response), choice)


def _fit_curve(design: Layout, response: Standardized, choice: Choice) -> CurveModel:
    unsuited = {
        unwanted("method", choice.method): choice.method not in ("auto", "reml", "reml-unbounded", "ml"),
        unwanted("estimator", choice.estimator): choice.estimator != "gls",
        unwanted("variance_ratio"): bool(choice.ratios),
        unwanted("ddf", "strata"): choice.ddf == "strata",
    }
    if asked := next((option for option, is_asked in unsuited.items() if is_asked), None):
        raise SplitplotError(
            f"{asked} is for linear models. Leave it out: a curve is fitted by REML, or by {flag('method', 'ml')}."
        )

    def fit_linear(choice: Choice, linearized: Layout, working: Standardized) -> Mixed:
        model = fit_model(linearized, working, choice)
        assert isinstance(model, Mixed)
        return model

    try:
        return fit_curve(design, response, partial(fit_linear, choice))
    except NotConvergedError:  # near the least that a negative variance can be, its fit comes and goes
        if choice.method != "auto" or not design.formula.units:
            raise
        return fit_curve(design, response, partial(fit_linear, replace(choice, method="reml")))


def _check_for_weights(choice: Choice, *, is_known: bool) -> None:
    if choice.method not in ("auto", "reml", "reml-unbounded", "ml") or choice.estimator != "gls":
        asked = (
            unwanted("method", choice.method) if choice.estimator == "gls" else unwanted("estimator", choice.estimator)
        )
        raise SplitplotError(
            f"{asked} takes all rows as equally precise. Leave it out: weighted rows are fitted by REML, or by "
            f"{flag('method', 'ml')}."
        )
    if is_known and (choice.ratios or choice.method == "reml-unbounded"):
        asked = unwanted("variance_ratio") if choice.ratios else unwanted("method", choice.method)
        raise SplitplotError(
            f"{asked} needs a residual variance to estimate. Leave it out, or leave out {unwanted('weights_known')}."
        )


def fit_structured(design: Layout, response: Standardized, choice: Choice) -> Mixed:
    if choice.method not in ("auto", "reml", "ml") or choice.estimator != "gls" or choice.ratios:
        asked = unwanted("variance_ratio") if choice.ratios else unwanted("method", choice.method)
        asked = asked if choice.estimator == "gls" else unwanted("estimator", choice.estimator)
        what = "a smooth curve" if design.formula.smooths else "a covariance structure"
        what = "a model with relatives" if design.has_relatives else what
        raise SplitplotError(
            f"{asked} is for plain variance components. Leave it out: {what} is fitted by REML, or by "
            f"{flag('method', 'ml')}."
        )
    if choice.ddf == "strata" and design.formula.smooths:
        raise SplitplotError(f"A smooth curve draws on several strata at once. Leave out {unwanted('ddf', 'strata')}.")
    if choice.ddf == "strata" and design.has_relatives:
        raise SplitplotError(f"Related units do not fall into strata. Leave out {unwanted('ddf', 'strata')}.")
    method = "ml" if choice.method == "ml" else "reml"
    ddf = ddf_rule(choice, method)
    regression, search = MixedRegression.of(design, response), MixedFit.climbed if choice.is_trial else MixedFit.bounded
    fit = choice.near.refitted(regression) if choice.near else search(regression, restricted=method == "reml")
    return Mixed(fit, estimator_named("gls"), ddf, choice.method)


def fit_counts(design: Layout, counts: Counts, choice: Choice) -> CountsModel:
    if curve := design.formula.curve:
        raise SplitplotError(
            f"{curve.keyword}() is for a normal response. For this family write num({curve.number}) or its logarithm, "
            f"which the link turns into a curve; or analyse the proportion or the count, without {unwanted('family')}."
        )
    if design.formula.smooths:
        number = design.formula.smooths[0]
        raise SplitplotError(
            f"A smooth curve is for a normal response. For this family write a polynomial, such as num({number}) + "
            f"num({number})^2; or analyse a transformation of the response, without {unwanted('family')}."
        )
    if choice.method not in ("auto", "ml", *COUNTS_METHODS) or choice.estimator != "gls" or choice.ratios:
        raise SplitplotError(
            advice(
                f"Counts are fitted by {flag('method', 'pseudo-reml')} or {flag('method', 'laplace')}. Give one of "
                f"those or none, and leave out {flag('estimator')} and {flag('variance_ratio')}.",
                "Counts are fitted by the pseudo-likelihood or by Laplace's, and these choices are for measurements.",
                Cure("Fit them in the usual way", dict.fromkeys(("method", "estimator", "variance_ratio"))),
            )
        )
    return counts_model(design, counts, choice.method, choice.ddf, choice.dispersion)


def strata_fit_of(design: Layout, skeleton: Skeleton, response: Standardized) -> StrataFit:
    if not design.is_wide:
        return StrataFit.of(design, skeleton, response)
    from splitplot.models.strata.wide import WideStrataFit  # the sparse equations are slow to import

    return WideStrataFit.of(design, skeleton, response)


def _likelihood(design: Layout, response: Standardized, method: str) -> float | None:
    try:
        regression = MixedRegression.of(design, response)
    except SplitplotError:  # with no residual it has no maximum
        return None
    df = design.rows - design.treatments.rank  # also the sum of squares of the regression's scaled residuals
    count = df if method == "reml" else design.rows
    return regression.log_likelihood(-count * (np.log(df / count) + 1) / 2, restricted=method == "reml")


def fit_mixed(regression: MixedRegression, choice: Choice) -> Mixed:
    fit = _at_known_ratios(regression, choice.ratios) if choice.ratios else _variances(regression, choice.method)
    unsound = None
    if choice.method == "auto" and fit.method == "reml-unbounded" and (unsound := _unsound_test(regression, fit)):
        fit = MixedFit.bounded(regression)
    ddf = ddf_rule(choice, fit.method)
    lost = lost_contrasts(regression) if choice.estimator == "milliken-johnson" else 0
    return Mixed(fit, estimator_named(choice.estimator), ddf, choice.method, unsound, lost)


def _unsound_test(regression: MixedRegression, unbounded: MixedFit) -> UnsoundTest | None:
    """The worst of the tests whose error df are too few or spurious, and would not be with no variance below zero."""
    if unbounded.theta.min() >= 0:
        return None
    free, is_near_singular = _error_df(regression, unbounded), unbounded.is_near_singular
    if (free >= FEWEST_DF).all() and not is_near_singular:
        return None
    held = _error_df(regression, MixedFit.bounded(regression))
    if len(starved := np.flatnonzero(~(free >= FEWEST_DF) & (held >= FEWEST_DF))):
        at = starved[np.argmin(free[starved])]
    elif is_near_singular and len(swollen := np.flatnonzero(free > _SPURIOUS_GAIN * held)):
        at = swollen[np.argmax(free[swollen] / held[swollen])]
    else:
        return None
    return UnsoundTest(regression.design.tested_terms[at].term.name, free[at], held[at])


def _error_df(regression: MixedRegression, variances: MixedFit) -> Floats:
    """Of the default tests, so that the variances do not change with --ddf, --estimator or --ss-type."""
    design, estimates = regression.design, Mixed(variances, estimator_named("gls"), "kenward-roger", "auto").estimates
    return np.array([estimates.test(rows).den_df for rows in design.hypotheses(design.default_ss_type)])


def _variances(regression: MixedRegression, method: str) -> MixedFit:
    if method in ("auto", "reml-unbounded"):
        if regression.design.units.larger and (maximum := regression.unbounded()):
            return MixedFit.at_maximum(regression, "reml-unbounded", maximum)
        method = "reml"
    if method in ("reml", "ml"):
        return MixedFit.bounded(regression, restricted=method == "reml")
    if method == "moments":
        return by_moments(regression)
    if method in ("minque0", "minque1"):
        return by_minque(regression, int(method[-1]))
    return by_sufficient_statistics(regression, pooled=method == "sufficient-pooled")


def _at_known_ratios(regression: MixedRegression, ratios: Mapping[int, float]) -> MixedFit:
    """One variance is left to estimate, from the weighted residuals, and its tests are exact."""
    shape = np.array([*(ratios[kind] for kind in range(len(ratios))), 1.0])
    if weights := regression.design.weights:  # the ratios are to the variance of a row of weight 1
        shape[:-1] *= weights.typical
    solution = regression.solution(shape)
    if not solution.is_valid:
        raise SplitplotError("No covariance has so negative a variance ratio. Give one nearer to zero, or above it.")
    df = regression.design.rows - regression.design.treatments.rank
    # As V is scaled up, the restricted log-likelihood has the slope (y′Py − df)/2.
    theta = shape * (1 + 2 * (solution.derivatives(True).gradient @ shape) / df)
    return MixedFit(regression, "known-ratio", theta, 2 * np.outer(theta, theta) / df)


def ddf_rule(choice: Choice, method: str) -> str:
    suited = method.startswith("reml") and choice.estimator == "gls"
    if choice.ddf == "kenward-roger" and not suited:
        raise SplitplotError(
            f"Kenward and Roger's rule is for REML with {flag('estimator', 'gls')}. Use "
            f"{flag('ddf', 'satterthwaite')} here."
        )
    return choice.ddf or ("kenward-roger" if suited else "satterthwaite")


def bounded_fit(model: Model, response: Standardized) -> MixedFit:
    """Any normal model, solved at variances of which none is negative: its own, or else those of bounded REML."""
    if not isinstance(model, Mixed):
        return MixedFit.bounded(MixedRegression.of(model.design, response))
    is_negative = model.design.has_plain_components and model.fit.theta.min() < 0
    return MixedFit.bounded(model.regression) if is_negative else model.fit
