"""Fisher's randomization tests, studentized, and the intervals that invert them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil, exp, prod
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.partitions import crossing
from splitplot.display.caller import flag
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.design.assignment import AssignedStage
    from splitplot.display.progress import Progress
    from splitplot.randomization.draws import Shuffles
    from splitplot.randomization.neyman import moments
    from splitplot.randomization.places import Plots
    from splitplot.randomization.trial import Trial

DEFAULT_DRAWS = 9_999
MAX_DRAWS = 1_000_000
MAX_WORK = 1_000_000_000  # draws × rows
_LISTED_UNASKED = 200_000  # assignments; and a hundred times that in assignments × rows
_SIFTED_UNASKED = 150_000_000  # assignments × units that are put to a rule for balance
_FEWEST_SIFTED = 999
_CHUNK = 1_000_000
_TIE = 1e-8


@dataclass(frozen=True, eq=False)
class Fisher:
    """The test of a term, under the null that the factors which the trial permutes for it do nothing."""

    trial: Trial
    term: Term
    draws: int | None
    seed: int

    def test(self) -> dict[str, Any]:
        """The main effect of a two-level factor gets limits too."""
        trial, names = self.trial, self.term.factors
        # An outcome with two values cannot have a constant effect.
        inverting = len(names) == 1 and trial.factorial.is_single(names) and len(np.unique(trial.y)) > 2
        curves, exact = self.curves(inverting=inverting)
        statistics, lower, upper = curves[0], np.nan, np.nan
        if inverting:
            statistics = _statistic(curves, 0.0)
            unit = trial.response.spread * (-1 if trial.factorial.baselines.get(names[0]) else 1)
            lower, upper = sorted(unit * limit for limit in _limits(curves, exact, 1 - trial.level))
        reference = statistics[1:] if exact else statistics
        smallest = np.mean(reference >= reference.max() * (1 - _TIE)) if exact else 1 / len(reference)
        outcome = {"p": _p(statistics, exact), "draws": len(statistics) - 1, "exact": exact}
        return outcome | {"smallest_p": float(smallest), "lower": lower, "upper": upper}

    def curves(self, *, inverting: bool) -> tuple[Floats, bool]:
        """Each assignment's summary along the last axis, the observed one first, and whether all were listed."""
        trial, design, permuted = self.trial, self.trial.assignment.design, self.trial.permuted(self.term)
        stage = next(stage for stage in trial.assignment.stages if permuted[0] in stage.factors)
        shuffles, rows = self._shuffles(stage, permuted), trial.factorial.orthonormal(self.term.factors)
        count, draws = round(exp(min(shuffles.log_count, 40))), self.draws or DEFAULT_DRAWS
        affordable = self.draws is None and count * max(design.rows, 100) <= 100 * _LISTED_UNASKED
        restriction = trial.restrictions.get(permuted[0])
        rate, cost = 1.0, design.rows
        if restriction and restriction.lottery.rule:
            rate = restriction.rate
            sifting = ceil(len(restriction.lottery.arms) / rate)
            cost = max(cost, sifting // 2)  # to reject a draw is cheaper than to analyse one
            draws = self.draws or min(max(_SIFTED_UNASKED // sifting // 1000 * 1000 - 1, _FEWEST_SIFTED), draws)
        exact = count <= max(draws, min(draws / rate, _LISTED_UNASKED)) or affordable
        if not exact and draws * cost > MAX_WORK:
            raise SplitplotError(
                f"{draws:,} draws of {design.rows:,} rows would take too long. Use "
                f"{flag('draws', MAX_WORK // cost)} or fewer; with this many rows the Wald tests are accurate "
                "anyway."
            )
        responses = trial.y[None]
        if inverting:
            treated = design.groups[permuted[0]].codes.astype(float)
            responses = np.array([trial.y, treated, trial.y + treated])
        breadth = (len(responses) + trial.covariates.count * trial.is_adjusted) * (design.rows + len(rows.T) ** 2)
        at_once = max(_CHUNK // breadth, 1)
        source = np.random.PCG64(self.seed)
        if restriction is None or restriction.lottery.rule is None:
            donors = shuffles.every(at_once) if exact else shuffles.sample(draws, source, at_once)
        elif exact:
            donors = restriction.sifted(shuffles.every(restriction.at_once), count, at_once)
        else:
            # With other factors held fixed the rule may accept fewer. A test on fewer draws is still valid.
            proposals = shuffles.sample(ceil(2 * draws / rate), source, restriction.at_once)
            donors = restriction.sifted(proposals, draws, at_once)
        # The assignment that happened comes first. A sample counts it, and a full list holds it already.
        plots = self._plots(stage, responses, donors)
        parts = [self._summary(next(plots), rows)]
        with Progress(f"Drawing {':'.join(permuted)}", ceil(count * rate) if exact else draws) as progress:
            for chunk in plots:
                parts.append(self._summary(chunk, rows))
                progress.advance(parts[-1].shape[-1])
        return np.concatenate(parts, axis=-1), exact

    def _shuffles(self, stage: AssignedStage, permuted: Sequence[str]) -> Shuffles:
        groups, units = self.trial.assignment.design.groups, stage.unit.groups
        of_units = {name: groups[name].take(units.examples) for name in stage.factors}
        held = [of_units[name] for name in sorted(of_units) if name not in permuted]
        strata = crossing([stage.holders, *held], units.count)
        if restriction := self.trial.restrictions.get(permuted[0]):
            strata = strata.crossed(restriction.strata(permuted))
        labels = crossing([of_units[name] for name in sorted(permuted)], units.count)
        return Shuffles(strata, labels.codes, units.means(self.trial.y).round(9))

    def _plots(self, stage: AssignedStage, responses: Floats, donors: Iterator[Ints]) -> Iterator[Plots]:
        assignment, stages = self.trial.assignment, self.trial.assignment.stages
        covariates = self.trial.covariates if self.trial.is_adjusted else None
        observed = Plots.of(assignment, responses, covariates)
        yield observed._replace(outcome=observed.outcome[:, None])
        if stage is stages[0]:
            yield from (observed.moved(np.argsort(chunk, axis=1)) for chunk in donors)
            return
        (codes, weights), unit_of_row, chance = assignment.labels, stage.unit.groups.codes, stage.weights
        step = prod(later.count for later in stages[stages.index(stage) + 1 :])
        for chunk in donors:
            labels = (
                codes + step * (stage.arms[chunk] - stage.arms)[:, unit_of_row],
                weights * (chance[chunk] / chance)[:, unit_of_row],
            )
            yield Plots.of(assignment, responses, covariates, labels)

    def _summary(self, plots: Plots, rows: Floats) -> Floats:
        """Each draw's statistic; or, for three responses, their estimates and variances."""
        estimated = moments(self.trial.assignment, plots, self.trial.method)
        values, covariance = estimated.means @ rows.T, rows @ estimated.covariance @ rows.T
        floor = 1e-12 * estimated.covariance.trace(axis1=-2, axis2=-1) + 1e-20
        if len(values) == 3:
            return np.concatenate([values[..., 0], covariance[..., 0, 0], floor])
        values = np.where(np.abs(values) > 1e-12, values, 0.0)
        if len(rows) > self._variance_df:
            return np.square(values).sum(axis=-1) / np.maximum(covariance.trace(axis1=-2, axis2=-1), floor)
        variances, axes = np.linalg.eigh(covariance)
        squares = np.square(values[..., None, :] @ axes)[..., 0, :]
        return (squares / np.maximum(variances, floor[..., None])).sum(axis=-1)

    @property
    def _variance_df(self) -> int:
        """The most contrasts whose covariance can be inverted. Beyond it, its trace studentizes them."""
        assignment = self.trial.assignment
        sizes = np.delete(assignment.first.sizes, assignment.small_blocks, axis=0)
        return int((sizes - 1).sum()) + max(len(assignment.small_blocks) - 1, 0)


def _statistic(curves: Floats, effect: float) -> Floats:
    """Each draw's t² for y − effect × z. Estimates are linear in the response, and variances quadratic."""
    y, z, _, var_y, var_z, var_sum, floor_y, floor_z, _ = curves
    variance = var_y - effect * (var_sum - var_y - var_z) + effect**2 * var_z
    estimate = y - effect * z
    return np.where(np.abs(estimate) > 1e-12, estimate**2, 0.0) / np.maximum(variance, floor_y + effect**2 * floor_z)


def _p(statistics: Floats, exact: bool) -> float:
    return float(np.mean(statistics[int(exact) :] >= statistics[0] * (1 - _TIE)))


def _limits(curves: Floats, exact: bool, alpha: float) -> list[float]:
    """The outermost constant effects that the test does not reject; infinite if it never can."""
    centre, spread = curves[0, 0] / curves[1, 0], float(curves[0].std()) or 1.0

    def is_kept(effect: float) -> bool:
        return _p(_statistic(curves, effect), exact) > alpha * (1 + 1e-12)

    limits = []
    for sign in (-1, 1):
        steps = centre + sign * spread * np.geomspace(1e4, 1e-2, 60)
        at = next((at for at, effect in enumerate(steps) if is_kept(effect)), len(steps))
        if at == 0:
            limits.append(sign * np.inf)
            continue
        inner, outer = np.append(steps, centre)[at], steps[at - 1]
        for _ in range(40):
            middle = (inner + outer) / 2
            inner, outer = (middle, outer) if is_kept(middle) else (inner, middle)
        limits.append(float(inner))
    return limits
