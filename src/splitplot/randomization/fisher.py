"""Fisher's randomization tests, studentized, and the intervals that invert them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil, exp, prod
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.assignment import AssignedStage
from splitplot.design.partitions import Partition, crossing
from splitplot.display.caller import flag
from splitplot.display.progress import Progress
from splitplot.errors import SplitplotError
from splitplot.randomization.covariates import Covariates
from splitplot.randomization.draws import Shuffles
from splitplot.randomization.neyman import Method, moments
from splitplot.randomization.places import Places, Plots
from splitplot.randomization.rerandomization import Restriction

DEFAULT_DRAWS = 9_999
MAX_DRAWS = 1_000_000
MAX_WORK = 1_000_000_000  # draws × rows
_LISTED_UNASKED = 200_000  # assignments; and a hundred times that in assignments × rows
_SIFTED_UNASKED = 150_000_000  # assignments × units that are put to a rule for balance
_FEWEST_SIFTED = 999
_CHUNK = 1_000_000
_TIE = 1e-8


class FisherTest(NamedTuple):
    p: float
    draws: int
    exact: bool
    smallest_p: float
    lower: float = np.nan
    upper: float = np.nan


@dataclass(frozen=True, eq=False)
class Fisher:
    layout: Places
    y: Floats  # of about unit spread
    covariates: Covariates
    recipe: Method
    draws: int | None
    seed: int
    restrictions: Mapping[str, Restriction] = field(default_factory=dict)

    def test(
        self, stage: AssignedStage, permuted: Sequence[str], rows: Floats, level: float | None = None
    ) -> FisherTest:
        """Tests `rows` under the null that `permuted` do nothing. With a `level`, for one main effect, also inverts."""
        curves, exact = self.curves(stage, permuted, rows, inverting=level is not None)
        statistics = _statistic(curves, 0.0) if level is not None else curves[0]
        reference = statistics[1:] if exact else statistics
        smallest = np.mean(reference >= reference.max() * (1 - _TIE)) if exact else 1 / len(reference)
        outcome = FisherTest(_p(statistics, exact), len(statistics) - 1, exact, float(smallest))
        return outcome if level is None else FisherTest(*outcome[:4], *_limits(curves, exact, 1 - level))

    def curves(
        self, stage: AssignedStage, permuted: Sequence[str], rows: Floats, *, inverting: bool
    ) -> tuple[Floats, bool]:
        """Each assignment's summary, along the last axis, and whether all assignments were listed."""
        shuffles, design = self._shuffles(stage, permuted), self.layout.assignment.design
        count, draws = round(exp(min(shuffles.log_count, 40))), self.draws or DEFAULT_DRAWS
        affordable = self.draws is None and count * max(design.rows, 100) <= 100 * _LISTED_UNASKED
        restriction = self.restrictions.get(permuted[0])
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
        responses = self.y[None]
        if inverting:
            treated = design.groups[permuted[0]].codes.astype(float)
            responses = np.array([self.y, treated, self.y + treated])
        breadth = (len(responses) + self.covariates.count) * (design.rows + len(rows.T) ** 2)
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
        groups, units = self.layout.assignment.design.groups, stage.unit.groups
        of_units = {name: Partition(groups[name].codes[units.examples], groups[name].count) for name in stage.factors}
        strata = crossing(
            [stage.holders, *(of_units[name] for name in sorted(of_units) if name not in permuted)], units.count
        )
        if restriction := self.restrictions.get(permuted[0]):
            strata = strata.crossed(restriction.strata(permuted))
        labels = crossing([of_units[name] for name in sorted(permuted)], units.count)
        return Shuffles(strata, labels.codes, units.means(self.y).round(9))

    def _plots(self, stage: AssignedStage, responses: Floats, donors: Iterator[Ints]) -> Iterator[Plots]:
        layout, covariates, stages = self.layout, self.covariates, self.layout.assignment.stages
        observed = layout.plots(responses, covariates.between, covariates.within)
        yield observed._replace(outcome=observed.outcome[:, None])
        if stage is stages[0]:
            yield from (observed.moved(np.argsort(chunk, axis=1)) for chunk in donors)
            return
        (codes, weights), unit_of_row, chance = layout.labels, stage.unit.groups.codes, stage.weights
        step = prod(later.count for later in stages[stages.index(stage) + 1 :])
        for chunk in donors:
            labels = (
                codes + step * (stage.arms[chunk] - stage.arms)[:, unit_of_row],
                weights * (chance[chunk] / chance)[:, unit_of_row],
            )
            yield layout.plots(responses, covariates.between, covariates.within, labels)

    def _summary(self, plots: Plots, rows: Floats) -> Floats:
        """Each draw's statistic; or, for three responses, their estimates and variances."""
        estimated = moments(self.layout, plots, self.recipe)
        values, covariance = estimated.means @ rows.T, rows @ estimated.covariance @ rows.T
        floor = 1e-12 * estimated.covariance.trace(axis1=-2, axis2=-1) + 1e-20
        if len(values) == 3:
            return np.concatenate([values[..., 0], covariance[..., 0, 0], floor])
        values = np.where(np.abs(values) > 1e-12, values, 0.0)
        if len(rows) > self._variance_df:
            return np.square(values).sum(axis=-1) / np.maximum(covariance.trace(axis1=-2, axis2=-1), floor)
        variances, axes = np.linalg.eigh(covariance)
        return (np.square(values[..., None, :] @ axes)[..., 0, :] / np.maximum(variances, floor[..., None])).sum(
            axis=-1
        )

    @property
    def _variance_df(self) -> int:
        """The most contrasts whose covariance can be inverted. Beyond it, its trace studentizes them."""
        assignment = self.layout.assignment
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
