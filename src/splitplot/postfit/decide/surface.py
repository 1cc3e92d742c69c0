"""The fitted response as a function of the numbers, at each level of the factors that they interact with."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, product
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.formula.arithmetic import columns_of, worked_out
from splitplot.design.ties import Ties
from splitplot.design.totals import totals_in
from splitplot.display import digits
from splitplot.display.words import listing
from splitplot.inference.estimates import Estimates
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.bands import band_of, finite_estimates
from splitplot.postfit.decide.region import EDGE, Ruler, TriedRegion
from splitplot.postfit.slopes import curved_numbers

MOST_SURFACES = 60
_MOST_SET = 12  # distinct values of a number that enters only as a straight line


def number_columns(analysis: Analysis) -> list[str]:
    """The columns behind the treatments' numbers. One whose terms are all aliased counts if it is tied to others."""
    names = (name for coded in analysis.design.treatments.terms for name, _ in coded.term.powers)
    columns, written = {column for name in names for column in columns_of(name)}, analysis.design.formula.number_columns
    if columns and len(columns) < len(written):
        is_fitted = np.isin(written, list(columns))
        columns.update(compress(written, Ties.of(_complete(analysis, list(written))).partners(is_fitted)))
    return [name for name in written if name in columns]


def tried(analysis: Analysis, columns: list[str]) -> Floats:
    """(row, column). A control that has no dose has NaN."""
    sample, design = analysis.sample, analysis.design
    settings = np.column_stack([sample.blends.get(name, sample.data.numbers(name))[sample.used] for name in columns])
    for number, (factor, level) in design.undosed.items():
        places = [columns.index(name) for name in columns_of(number) if name in columns]
        settings[np.ix_(design.factors[factor].codes == level, places)] = np.nan
    return settings


def _complete(analysis: Analysis, columns: list[str]) -> Floats:
    settings = tried(analysis, columns)
    return settings[~np.isnan(settings).any(axis=1)]


def ties_of(analysis: Analysis) -> Ties:
    """Among the `number_columns`."""
    return Ties.of(_complete(analysis, number_columns(analysis)))


def region_of(analysis: Analysis, columns: list[str]) -> TriedRegion:
    return _region(analysis, columns, _complete(analysis, columns))


def _region(analysis: Analysis, columns: list[str], settings: Floats) -> TriedRegion:
    numbers, is_tied = analysis.design.treatments.numbers, Ties.of(settings).is_tied
    rulers = [
        Ruler() if is_tied[at] else Ruler.of(settings[:, at], (n for n in numbers if columns_of(n) == (column,)))
        for at, column in enumerate(columns)
    ]
    return TriedRegion(settings, rulers)


def _with_ties(analysis: Analysis, names: Collection[str]) -> set[str]:
    """These columns, and those that must change when they do."""
    columns = number_columns(analysis)
    if len(columns) < 2:
        return set(names)
    return {*names, *compress(columns, ties_of(analysis).partners(np.isin(columns, list(names))))}


def curved_columns(analysis: Analysis) -> set[str]:
    """Those that have a curve, or are tied to one that has."""
    return _with_ties(analysis, {column for name in curved_numbers(analysis.design) for column in columns_of(name)})


def covariates(analysis: Analysis) -> dict[str, float]:
    """Numbers that were measured and not set, each with its mean: they have many values, no curve and no tie."""
    if len(columns := number_columns(analysis)) < 2:
        return {}
    curved, is_tied = curved_columns(analysis), ties_of(analysis).is_tied
    values = dict(compress(zip(columns, tried(analysis, columns).T, strict=True), ~is_tied))
    continuous = {
        name: column for name, column in values.items() if name not in curved and len(np.unique(column)) > _MOST_SET
    }
    return (
        {name: float(np.nanmean(column)) for name, column in continuous.items()}
        if len(continuous) < len(columns)
        else {}
    )


def held_numbers(analysis: Analysis, free: Collection[str] = ()) -> list[dict[str, float]]:
    """Each combination of the values in `at`, with covariates at their means. One number at least stays free."""
    columns = number_columns(analysis)
    asked = {name: values.tolist() for name, values in analysis.at.items() if name in columns}
    single = {name: values for name, values in asked.items() if len(values) == 1}
    means = {name: [mean] for name, mean in covariates(analysis).items() if name not in free}
    choices = (means | asked, means | single, means | {name: single[name] for name in means if name in single})
    given = next(each for each in choices if len(each) < len(columns))
    return [dict(zip(given, each, strict=True)) for each in product(*given.values())]


@dataclass(frozen=True, eq=False)
class FittedSurface:
    """Other factors are averaged equally. Settings are coded, as its region has them."""

    analysis: Analysis
    columns: list[str]  # that vary
    held: Mapping[str, float]
    cell: Mapping[str, int]
    rows: Ints  # of the data, in its cell
    region: TriedRegion

    @property
    def labels(self) -> dict[str, str]:
        """What tells it from the other surfaces."""
        design, at = self.analysis.design, self.analysis.at
        dosed = {factor for factor, _ in design.undosed.values() if design.groups[factor].count == 2}
        levels = {name: design.factors[name].levels[code] for name, code in self.cell.items() if name not in dosed}
        return levels | {name: f"{value:.15g}" for name, value in self.held.items() if len(at.get(name, ())) > 1}

    @property
    def whose(self) -> str:
        """` for variety A`, or nothing."""
        return f" for {listing(f'{name} {label}' for name, label in self.labels.items())}" if self.labels else ""

    @property
    def basis(self) -> str:
        design = self.analysis.design
        over = [name for name in design.formula.factors if name not in self.cell]
        held = [f"{name} at {digits.plain(value, 6)}" for name, value in self.held.items() if name not in self.labels]
        return ", ".join(
            [f"averaged equally over {listing(over)}"] * bool(over) + [f"with {listing(held)}"] * bool(held)
        )

    @cached_property
    def possible(self) -> Floats:
        """[least or greatest, number], coded. A mixture's component lies between 0 and what the held ones leave."""
        names, region = number_columns(self.analysis), self.region
        ends = np.tile([[-np.inf], [np.inf]], len(self.columns))
        for total in totals_in(_complete(self.analysis, names)):
            components = list(compress(names, total.is_component))
            left = total.amount - sum(self.held.get(name, 0.0) for name in components)
            is_free = np.isin(self.columns, components)
            coded = region.coded(np.where(is_free, [[0.0], [left]], region.low))
            ends[:, is_free] = np.where(np.abs(np.abs(coded) - 1) < EDGE, np.sign(coded), coded)[:, is_free]
        return ends

    def weights(self, coded: Floats) -> Any:
        """On the model's columns; NaN where a calculation has no value."""
        treatments, settings = self.analysis.design.treatments, self.region.own(coded)
        given = {name: np.full(len(settings), value) for name, value in self.held.items()} | dict(
            zip(self.columns, settings.T, strict=True)
        )
        numbers = {
            name: worked_out(name, given.__getitem__)
            for name in treatments.numbers
            if set(columns_of(name)) <= set(given)
        }
        levels = np.tile(np.array(list(self.cell.values()), dtype=np.intp), (len(settings), 1))
        rows = treatments.mean_rows(list(self.cell), levels, numbers)
        return rows if isinstance(rows, np.ndarray) else rows.toarray()

    def estimates(self, weights: Floats) -> Estimates:
        return finite_estimates(self.analysis).weighted(self.analysis.design.treatments, weights)

    def values(self, coded: Floats) -> Floats:
        """On the analysed scale."""
        return np.asarray(self.weights(coded)[:, self.analysis.design.treatments.kept] @ self._coefficients)

    @cached_property
    def _coefficients(self) -> Floats:
        return self.analysis.model.estimates.totals

    def summary(self, weights: Floats) -> Floats:
        """Rows of the estimates, their standard errors and their df."""
        parts = (self.estimates(weights[at : at + 200]).summary() for at in range(0, len(weights), 200))
        return np.hstack([np.array(part) for part in parts])

    def band(self, coded: Floats) -> Floats:
        """Rows of the fitted response and its limits, as it was measured."""
        return np.hstack(
            [band_of(self.analysis, self.weights(coded[at : at + 200])) for at in range(0, len(coded), 200)]
        )

    @property
    def is_estimable(self) -> bool:
        spread = self.region.spread
        return not np.isnan(self.summary(self.weights(spread[[0, -1, len(spread) // 3]]))[0]).any()

    @property
    def response(self) -> str:
        scale = self.analysis.scale
        return f"{scale.back_name.lower()} of {scale.response.column}" if scale.is_link else scale.response.column

    @property
    def no_change(self) -> str:
        """How a sentence on a flat surface starts."""
        return (
            f"The data do not establish that {'the ' * self.analysis.scale.is_link}{self.response} changes with "
            f"{listing(self.columns, 'or')}{self.whose} ({digits.p_phrase(self.changes_p)})"
        )

    def back(self, values: Floats) -> Floats:
        scale = self.analysis.scale
        return scale.back(values)

    @cached_property
    def changes_p(self) -> float:
        """Of the test that the response is the same throughout the region."""
        weights = self.weights(self.region.spread)
        return self._p_of(np.nan_to_num(weights - weights[0]))

    @cached_property
    def bends_p(self) -> float:
        """Of the test that it is a plane there."""
        plane = np.column_stack([np.ones(len(spread := self.region.spread)), spread])
        weights = np.nan_to_num(self.weights(spread))
        return self._p_of((weights - plane @ np.linalg.lstsq(plane, weights)[0]).round(10))

    def _p_of(self, changes: Floats) -> float:
        used = np.flatnonzero(np.abs(changes).max(axis=0) > 0)
        _, sizes, axes = np.linalg.svd(changes[:, used], full_matrices=False)
        rows = np.zeros((int((sizes > 1e-8 * sizes.max(initial=0)).sum()), changes.shape[1]))
        rows[:, used] = axes[: len(rows)]
        return self.estimates(rows).test(np.eye(len(rows))).p


def interacting(analysis: Analysis) -> tuple[str, ...]:
    treatments = analysis.design.treatments
    return treatments.grid.closure(
        dict.fromkeys(n for each in treatments.terms if each.term.powers for n in each.factors)
    )


def _left_free(analysis: Analysis, held: Mapping[str, float]) -> tuple[list[str], dict[str, float], Floats]:
    """The columns that can still vary, the values of the others, and the settings that span what is left.

    A number that is held confines those that are tied to it, and may fix them. One that was set, and is held within
    its range by `at`, confines the others to what was tried beside it.
    """
    columns = number_columns(analysis)
    free = [name for name in columns if name not in held]
    confining = _with_ties(analysis, free) & set(held)
    for name in (set(held) & set(analysis.at)) - set(covariates(analysis)):
        if np.nanmin(values := tried(analysis, [name])) <= held[name] <= np.nanmax(values):
            confining.add(name)
    if not (confining and free):
        return free, dict(held), _complete(analysis, free)
    whole = region_of(analysis, [*free, *sorted(confining)])
    settings = whole.section({at: held[name] for at, name in enumerate(sorted(confining), len(free))})[:, : len(free)]
    if not len(settings):
        return [], dict(held), settings
    varies = np.ptp(settings, axis=0) > EDGE * (whole.high - whole.low)[: len(free)]
    fixed = dict(compress(zip(free, settings[0].tolist(), strict=True), ~varies))
    return list(compress(free, varies)), {**held, **fixed}, settings[:, varies]


def surfaces_of(
    analysis: Analysis, held: Mapping[str, float], factors: tuple[str, ...] | None = None
) -> list[FittedSurface]:
    """One number keeps to its range in each cell. Several share one region, since each cell holds only some corners.

    There are none if the `held` numbers leave nothing that was tried to vary.
    """
    design, (columns, held, spanning) = analysis.design, _left_free(analysis, held)
    if not columns:
        return []
    factors, settings, surfaces = interacting(analysis) if factors is None else factors, tried(analysis, columns), []
    is_set = ~np.isnan(settings).any(axis=1)
    whole = _region(analysis, columns, spanning)
    for levels in design.treatments.grid.combinations(factors).tolist():
        cell = dict(zip(factors, levels, strict=True))
        rows = np.flatnonzero(np.all([is_set, *(design.groups[name].codes == at for name, at in cell.items())], axis=0))
        if len(rows):
            within = settings[rows].clip(whole.low, whole.high)
            is_own = len(columns) == 1 and np.ptp(within) > 0
            surfaces.append(
                FittedSurface(
                    analysis, columns, held, cell, rows, TriedRegion(within, whole.rulers) if is_own else whole
                )
            )
    return surfaces
