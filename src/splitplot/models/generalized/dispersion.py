"""The dispersion of binomial and Poisson counts: when it is estimated, and the variance that it gives a row.

Counts that vary less than the family allows have its variance times Pearson's dispersion φ. Any excess is instead a
variance κ on the link's scale, which Williams (1982, model III) and Breslow (1984) raise until φ is 1. Plots differ by
shares of their mean, so an excess grows faster than the mean: φ alone would understate it in the rows that weigh most.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.display.caller import advice, flag, unwanted
from splitplot.errors import SplitplotError
from splitplot.models.generalized.families import FAMILIES
from splitplot.models.generalized.family import Family, Working

with deferred():
    from splitplot.models.generalized.counts import Counts

_WIDER = {"binomial": "beta-binomial", "poisson": "negative-binomial"}
_NEARLY_SINGLE = 1.2  # Σn²/Σn, the dispersion if the trials of every row went the same way
_FEW_IN_ROW = 3  # events, below which Pearson's residuals understate the variance


def check_dispersion(family: Family | None, asked: str | None) -> None:
    """`family` is None for a normal response."""
    if asked and (family is None or family.name not in _WIDER):
        families = advice(
            f"{flag('family', 'binomial')} and {flag('family', 'poisson')}", "binomial and Poisson counts"
        )
        raise SplitplotError(
            f"{unwanted('dispersion')} is for {families}, whose mean would fix their variance. Leave it out."
        )


def needs_dispersion(counts: Counts) -> bool:
    """Whether the mean would fix the variance, of rows that could vary more."""
    trials = counts.trials
    return counts.family.name in _WIDER and not (
        counts.family.has_trials and trials @ trials <= _NEARLY_SINGLE * trials.sum()
    )


def check_mixed_rows(counts: Counts) -> None:
    """Rows whose trials always agree have a dispersion at its very limit, where no likelihood has a maximum."""
    if counts.family.is_extreme(counts.y, counts.trials).all():
        raise SplitplotError(
            "Every row is all successes or all failures, so its trials seem to be one outcome. Give each row a single "
            f"yes or no, with {flag('family', 'binomial')}; or, if the trials are independent, use "
            f"{flag('dispersion', 'fixed')}."
        )


def with_dispersion(counts: Counts) -> Counts:
    """A variance alone gives no likelihood and no quantiles, so those come from the family that has an excess."""
    return replace(counts.with_family(FAMILIES[_WIDER[counts.family.name]]), is_quasi=True)


def is_sparse(counts: Counts) -> bool:
    """Whether the dispersion is held at 1 or above: most of its shortfall would then come from the fit itself."""
    return counts.events < _FEW_IN_ROW * len(counts.y)


def working_model(counts: Counts, eta: Floats, shape: Floats, excess: float) -> Working:
    """Where the dispersion is estimated, φ is the parameter that REML finds, at this κ."""
    working = counts.working(eta, shape)
    if not counts.is_quasi:
        return working
    return Working(working.residual, np.zeros(len(eta)), working.known + excess * _share(counts))


def _share(counts: Counts) -> Floats:
    """Of κ in a row's variance: a single trial can have no excess."""
    return 1 - 1 / counts.trials


def next_excess(counts: Counts, eta: Floats, working: Working, excess: float, scale: float) -> float:
    """κ after Newton's step towards φ = 1. `scale` is the present φ."""
    assert working.dispersed is not None
    squares = working.residual**2 / working.dispersed + 1e-12
    slope = float(squares @ (_share(counts) / working.dispersed) / squares.sum())  # of −log φ in κ
    most = 1 / family_excess(counts, eta, 1.0) if counts.family.has_trials else np.inf  # trials all go one way
    return float(np.clip(excess + (scale - 1) / max(slope, 1e-12 / counts.unit**2), 0, most))


def family_excess(counts: Counts, eta: Floats, excess: float) -> float:
    """κ as the stand-in family measures it. The beta-binomial's is the correlation of two trials, κp(1 − p).

    Under another link, κ is first carried to the usual one's scale.
    """
    theta, slope, _, _ = counts.chain(eta)
    if not counts.family.has_trials:  # each row weighs by its mean, as below it does by its variance
        return excess if counts.link.is_usual else excess * float(np.average(np.square(slope), weights=eta))
    variance = expit(theta) * expit(-theta)
    return excess * float(np.square(variance * slope).sum() / variance.sum())
