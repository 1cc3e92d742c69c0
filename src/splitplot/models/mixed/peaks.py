"""The highest of a likelihood's peaks, from starts that each stand for one account of the data.

Groups with variances of their own can disagree about the treatments, and then each may pass for the precise one. A
correlation can trade places with another variance, and in a small field it can have either sign. Factors can follow
one set of sites or another.
"""

from collections.abc import Callable, Iterator

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.correlated import CorrelatedVariation
from splitplot.covariance.sources import Sources
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.models.mixed.refusals import is_unbounded
from splitplot.solvers.search import Maximum

# With this few df, plain components can have a second peak, where the residual variance is small.
FEW_DF = 20
_DRIFTING_SD = 5.0  # over that of the least-squares residuals
# The correlations along each direction, and a multiple of the other variances' start.
_CORRELATION_STARTS = (
    ((0.9, 0.9), 0.3),
    ((0.0, 0.0), 0.02),
    ((-0.8, -0.8), 1.5),
    ((0.8, -0.7), 1.0),
    ((-0.7, 0.8), 1.0),
    ((0.6, -0.6), 0.02),
    ((-0.6, 0.6), 0.02),
    ((0.995, 0.995), 1.0),
)
_FEW_ROWS, _FEW_PATTERNS = 300, 4  # with more, the first of those is enough
_FEW_FIELD_DF = 50  # of the residuals of a field
_PRECISE = 0.02  # of a group's usual start, when it is tried as the precise one
_FEW_GROUPS = 8  # that a small fit tries
_MOST_SUSPECTS = 3  # groups that a large fit tries
_INFLATED = 1.5  # a group's fitted variance over its pure error. Two peaks part at about 2.
_OUTWEIGHED = 1.0  # the weight of the other groups, over that of a suspect
_FEW_UNREPLICATED_ROWS = 1_000
_MANY_ROWS = 5_000  # with which a trend is not mistaken for factors or relatives, whose searches are dear
_SWEEPS = 5
_TREND_STARTS = (0.01, 300.0)  # multiples of a spline's usual variance


def highest_peak(
    design: Layout, y: Floats, sources: Sources, first: Maximum | None, search: Callable[..., Maximum | None]
) -> Maximum | None:
    """`first` is from the usual start, and stands if none converges. `search` takes a start and the `known` peak."""
    parameters, usual = sources.parameters, sources.parameters.start

    def higher(best: Maximum | None, start: Floats) -> Maximum | None:
        other = search(np.clip(start, parameters.lower, parameters.upper), known=best)
        if other is None or not other.converged:
            return best
        # By ML, any group that the treatments can fit exactly makes a spike of no limit, which is no estimate.
        return other if best is None or (other.value > best.value + 1e-6 and not is_unbounded(other)) else best

    best = first if first and first.converged else None
    if design.has_plain_components:
        if design.units.larger and design.rows - design.treatments.rank <= FEW_DF:
            best = higher(best, np.where(parameters.having("residual"), 0.01, usual))
        return best or first
    best = best or _end_of_drift(sources, first, search)
    for start in _factor_starts(sources, usual):
        best = higher(best, start)
    # A smooth curve can be a gentle trend with much error, or follow the data closely with little.
    for variation, places in sources:
        for multiple in _TREND_STARTS * variation.is_trend:
            start = usual * np.where(parameters.having("residual") & (multiple > 1), 0.1, 1)
            start[places] *= multiple
            best = higher(best, start)
    for start in _precise_starts(design, y, sources, best):
        best = higher(best, _with_fitted_factors(start, sources, best))
    for places, others in _patterns(sources, design.rows):
        for start in _correlation_starts(design, sources, places):
            if best:
                start[others] = best.theta[others]
            best = higher(best, _with_fitted_factors(start, sources, best))
    return best or first


def is_drifting(variation: CorrelatedVariation, theta: Floats) -> bool:
    """Whether an ar1() has far more variance than the rows show, which takes a correlation near 1."""
    is_ar1 = variation.pattern.is_markov and len(theta) == variation.count + 1
    return is_ar1 and bool(theta[:-1].max() > _DRIFTING_SD)


def _end_of_drift(sources: Sources, first: Maximum | None, search: Callable[..., Maximum | None]) -> Maximum | None:
    """The end of the curved ridge along which a search crawls when the errors drift, as in a random walk.

    On it the correlation runs to 1 and the variance grows, while the variance of a short step stays the same.
    """
    if first is None:
        return None
    theta, start, parameters = first.theta, first.theta.copy(), sources.parameters
    for variation, places in sources:
        if isinstance(variation, CorrelatedVariation) and is_drifting(variation, theta[places]):
            sds, at = places[:-1], places[-1]
            value, upper = theta[at], parameters.upper[at]
            growth = np.exp(upper - value) if parameters.items[at].role == "log-range" else (1 - value) / (1 - upper)
            start[sds], start[at] = theta[sds] * growth**0.5, upper
    end = None if np.array_equal(start, theta) else search(np.clip(start, parameters.lower, parameters.upper))
    return end if end and end.converged and end.value > first.value - 1e-6 and not is_unbounded(end) else None


def _factor_starts(sources: Sources, usual: Floats) -> Iterator[Floats]:
    for factors, places in sources.with_factors:
        for other in factors.other_starts:
            start = usual.copy()
            start[places] = other
            yield start


def _with_fitted_factors(start: Floats, sources: Sources, best: Maximum | None) -> Floats:
    for _, places in sources.with_factors:
        start[places] = best.theta[places] if best else start[places]
    return start


def _precise_starts(design: Layout, y: Floats, sources: Sources, best: Maximum | None) -> Iterator[Floats]:
    """One for each group that may be the precise one. A large fit tries only those that are suspect."""
    groups, parameters, rows = _variance_groups(sources), sources.parameters, len(y)
    powers = np.where(parameters.having("sd"), 2.0, 1.0)
    variances = np.abs(best.theta if best else parameters.start) ** powers
    places = sorted(groups, key=variances.__getitem__)
    if rows > _FEW_ROWS or len(places) > _FEW_GROUPS:
        on_rows = {at: groups[at] for at in places if parameters.items[at].role != "variance"}
        errors = _pure_errors(design, y, on_rows)
        # A group has a peak of its own only if, at its pure error, it would about outweigh all the others together.
        weights = {at: 1 / max(float(np.mean(y[reached] ** 2)), 1e-3) for at, reached in on_rows.items()}
        total = sum(weights.values())
        suspects = [
            at
            for at, error in errors.items()
            if variances[at] > _INFLATED * error and error * (total - weights[at]) < _OUTWEIGHED
        ]
        suspects.sort(key=lambda at: errors[at] / variances[at])
        unreplicated = [at for at in places if at not in errors and rows <= _FEW_UNREPLICATED_ROWS]
        places = suspects[: _MOST_SUSPECTS if rows > _FEW_ROWS else _FEW_GROUPS] + unreplicated[:_FEW_GROUPS]
    for at in places:
        start = parameters.start.copy()
        start[at] *= _PRECISE ** (1 / powers[at])
        yield start
    # One group's large error can also stand in for an interaction, so the units start once with next to nothing.
    if groups and rows <= _FEW_ROWS and (is_unit := parameters.having("variance")).any():
        for variation, entries in sources:
            is_unit[entries] |= bool(variation.factored)  # a matrix shrinks whole, or it would be no covariance
        yield np.where(is_unit, _PRECISE, 1.0) * parameters.start


def _variance_groups(sources: Sources) -> dict[int, Bools]:
    """The place and the rows of each variance that `unequal()` or `by` gives to a level."""
    groups: dict[int, Bools] = {}
    for term in sources.by_name.values():
        levels: dict[int, Bools] = {}
        for variation, places in term:
            reached = variation.groups >= 0
            if not isinstance(variation, CorrelatedVariation):
                levels |= {int(places[0]): reached} if len(places) == 1 else {}
            elif not variation.pattern.has_level_variances:
                levels |= {int(places[at]): reached & (variation.spreads == at) for at in range(variation.count)}
        groups |= levels if len(levels) > 1 else {}
    return groups


def _pure_errors(design: Layout, y: Floats, groups: dict[int, Bools]) -> dict[int, float]:
    """Roughly, the variance that each group has when it is analysed alone. One with no replicates is left out.

    Backfitting sweeps out the group's own treatments and units. Noise of variance 1, swept alike, counts the df.
    """
    errors, random = {}, np.random.default_rng(0)
    terms = [design.groups_of(term) for term in design.formula.treatments if not term.powers]
    terms += [unit.groups for unit in design.units.larger]
    for at, reached in groups.items():
        rows = np.flatnonzero(reached)
        effects = [Partition.whole(len(rows)), *(term.take(rows) for term in terms)]
        if any(effect.is_single_rows for effect in effects):
            continue
        values = np.vstack([y[rows], random.choice([-1.0, 1.0], (4, len(rows)))])
        for effect in effects * _SWEEPS:
            values -= effect.means(values)[:, effect.codes]
        squares = np.square(values).sum(axis=1)
        if (df := squares[1:].mean()) > 1:
            errors[at] = float(squares[0] / df)
    return errors


def _patterns(sources: Sources, rows: int) -> list[tuple[Ints, Ints]]:
    """The places of the correlations to move together, and of the other patterns' parameters, which stay fitted."""
    is_reach = sources.parameters.having("correlation", "log-range")
    patterns = [places for _, places in sources if 1 <= is_reach[places].sum() <= 2]
    if not patterns:
        return []
    every = np.concatenate(patterns)
    # Each level of `by` may have its best peak of a different kind, so in a small fit they are moved one at a time.
    is_small = rows <= _FEW_ROWS * len(patterns) and len(patterns) <= _FEW_PATTERNS
    return [(places[is_reach[places]], np.setdiff1d(every, places)) for places in (patterns if is_small else [every])]


def _correlation_starts(design: Layout, sources: Sources, places: Ints) -> Iterator[Floats]:
    parameters = sources.parameters
    is_rival, is_range = parameters.having("variance", "residual"), parameters.having("log-range")[places]
    for variation, others in sources:
        is_rival[others] &= variation.is_linear and not variation.factored
    patterns = sum(isinstance(each, CorrelatedVariation) for each in sources.variations)
    has_nugget = any(each.on_rows and each.is_linear for each in sources.variations)
    is_small = design.rows <= _FEW_ROWS * patterns and patterns <= _FEW_PATTERNS
    has_few_df = design.rows - design.treatments.rank <= _FEW_FIELD_DF * patterns
    count = int(len(sources.by_name) > 1)
    if is_small and len(places) == 2 and (has_nugget or has_few_df):
        count = len(_CORRELATION_STARTS) if has_nugget and has_few_df else 5
    elif is_small and has_nugget:
        count = 2
    elif design.rows > _MANY_ROWS and (sources.with_factors or sources.has_relatives) and not has_nugget:
        count = 0
    for correlations, rival in _CORRELATION_STARTS[:count]:
        start, rho = np.where(is_rival, rival, 1) * parameters.start, np.resize(correlations, len(places))
        start[places] = np.where(is_range, start[places] + 4 * (rho - 0.4), rho)
        yield start
