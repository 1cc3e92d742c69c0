"""Limits for one new count, share or score: quantiles of its family, averaged over the doubt about its mean."""

import numpy as np
from scipy.special import ndtr, stdtrit

from splitplot.arrays import Floats
from splitplot.design.formula.arithmetic import columns_of
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.scale import Scale
from splitplot.models.containment import residual_df
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.distributions import at_most
from splitplot.models.generalized.model import CountsModel
from splitplot.postfit.decide.new_settings import NewSettings
from splitplot.samples.numbers import numbers_of

_SCORES = np.linspace(-4.5, 4.5, 181)[:, None]
_MASSES = np.exp(-(_SCORES[:, 0] ** 2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_MOST_COUNTED = 1e12
MOST_OBSERVED = 2_000  # settings


def observed_limits(settings: NewSettings, eta: Floats, sd: Floats, df: Floats) -> dict[str, Floats]:
    """As the response was recorded, with the `size` of the run: its total or its exposure."""
    analysis, model = settings.analysis, settings.analysis.model
    assert isinstance(model, CountsModel)
    trials, offset, size = _sizes(settings, model.counts)
    limits, known = np.full((2, len(eta)), np.nan), np.flatnonzero(np.isfinite(sd * eta + offset))[:MOST_OBSERVED]
    if len(known):
        sd = np.sqrt(sd[known] ** 2 + _doubt_of_excess(model, eta[known], analysis.level))
        nodes = (eta + offset)[known] + sd * stdtrit(df[known].clip(max=1e6), ndtr(_SCORES))
        new = Counts(model.counts.family, np.zeros(len(known)), trials[known], offset[known])
        tail = (1 - analysis.level) / 2
        limits[:, known] = [_quantile(model, new, nodes, share) for share in (tail, 1 - tail)]
    if classes := analysis.scale.classes:
        limits[:, known] = classes.scores[limits[:, known].astype(np.intp)]
    limits *= model.counts.link.whole
    return {"observed_lower": limits[0], "observed_upper": limits[1], "size": size}


def _doubt_of_excess(model: CountsModel, eta: Floats, level: float) -> Floats | float:
    """The variance that widens the part of the limits due to an estimated excess from z's reach to t's."""
    counts, family = model.counts, model.counts.family
    if not ((family.may_vanish or family.is_measured) and len(model.fit.rows)):
        return 0.0
    df = max(residual_df(model.design, model.fit.rows)[-1], 1)
    excess = model.row_excess if family.has_trials else family.excess(model.joint.shape) / counts.chain(eta).first ** 2
    return excess * float((t_critical(level, df) / t_critical(level, np.inf)) ** 2 - 1)


def size_footnote(settings: NewSettings) -> str:
    counts, offset = settings.analysis.sample.counts, settings.analysis.design.formula.offset
    assert counts is not None
    text = f" They are found for the first {MOST_OBSERVED:,} settings." * (settings.data.n_rows > MOST_OBSERVED)
    if counts.family.has_trials:
        return f" They are counts, out of the data's median total.{text}"
    if offset and not _has_exposure(settings):
        return f" They are counts at the data's median {offset.column}; for another, add that to the settings.{text}"
    return text


def _has_exposure(settings: NewSettings) -> bool:
    offset = settings.analysis.design.formula.offset
    return offset is not None and all(map(settings.data.has, columns_of(offset.column)))


def _sizes(settings: NewSettings, counts: Counts) -> tuple[Floats, Floats, Floats]:
    """The trials and the offset of each new run, and the one of them that the reader needs."""
    given, count = settings.analysis.design.formula.offset, settings.data.n_rows
    trials, offset = (
        np.full(count, np.quantile(each, 0.5, method="higher")) for each in (counts.trials, counts.offset)
    )
    if given is None:
        return trials, offset, trials if counts.family.has_trials else np.full(count, np.nan)
    scale = Scale(given)
    if not _has_exposure(settings):
        return trials, offset, scale.back(offset)
    exposure = numbers_of(settings.data, given.column)
    if len(rows := np.flatnonzero(scale.outside(exposure))):
        raise SplitplotError(
            f"{given.name} does not exist in {settings.data.describe_rows(rows)} of the settings. Correct it."
        )
    return trials, scale.forward(exposure), exposure


def _positive_quantile(model: CountsModel, new: Counts, nodes: Floats, share: float) -> Floats:
    """By halving the range of its log, since a measurement can be of any size."""
    logs = np.zeros(len(new.y))
    for step in 150 / 2.0 ** np.arange(42):
        logs += np.where(_MASSES @ at_most(new, model.joint.shape, np.exp(logs), nodes) >= share, -step, step)
    return np.where(logs > -130, np.exp(logs), 0.0)  # the identity link can put so much of the doubt at zero


def _quantile(model: CountsModel, new: Counts, nodes: Floats, share: float) -> Floats:
    """The least value whose chance of not being passed is `share` or more."""
    if new.family.is_measured:
        return _positive_quantile(model, new, nodes, share)
    is_whole, top = not new.family.is_continuous, np.minimum(new.trials, _MOST_COUNTED)
    if new.family.name == "ordinal" or not is_whole:
        top = np.full(len(top), model.counts.y.max() if is_whole else 1.0)
    low, high = np.full(len(top), -1.0 * is_whole), top
    while (is_open := high - low > (1 if is_whole else 1e-7)).any():
        middle = np.floor((low + high) / 2) if is_whole else (low + high) / 2
        if is_whole:  # a count has no top, so the first steps only find its size
            middle = np.minimum(middle, 8 * low + 16)
        is_enough = _MASSES @ at_most(new, model.shape, middle, nodes) >= share
        low, high = np.where(is_open & ~is_enough, middle, low), np.where(is_open & is_enough, middle, high)
    return high
