"""The fitted response as a function of the numbers, at each level of the factors that they interact with."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, product
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import columns_of, worked_out
from splitplot.design.ties import Ties
from splitplot.display import digits
from splitplot.display.words import listing
from splitplot.inference.estimates import Summary
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.region import EDGE, Ruler, TriedRegion
from splitplot.postfit.slopes import curved_numbers

with deferred():
    from splitplot.design.totals import totals_in
    from splitplot.postfit.decide.answer import within
    from splitplot.postfit.decide.bands import band_of, estimates_of

_MOST_SET = 12  # distinct values of a number that enters only as a straight line


@dataclass(frozen=True, eq=False)
class TriedNumbers:
    """The columns behind the treatments' numbers, and the settings that the experiment gave them."""

    analysis: Analysis

    @cached_property
    def columns(self) -> list[str]:
        """One whose terms are all aliased counts if it is tied to others."""
        design = self.analysis.design
        names = (name for coded in design.treatments.terms for name, _ in coded.term.powers)
        columns, written = {column for name in names for column in columns_of(name)}, design.formula.number_columns
        columns.update(columns_of(design.formula.curve.number) if design.formula.curve else ())
        if columns and len(columns) < len(written):
            is_fitted = np.isin(written, list(columns))
            columns.update(compress(written, Ties.of(self.complete(list(written))).partners(is_fitted)))
        return [name for name in written if name in columns]

    def tried(self, columns: list[str]) -> Floats:
        """(row, column). A control that has no dose has NaN."""
        sample, design = self.analysis.sample, self.analysis.design
        settings = np.column_stack([sample.blends.get(name, sample.data.numbers(name)) for name in columns])[
            sample.used
        ]
        for number, (factor, level) in design.undosed.items():
            places = [columns.index(name) for name in columns_of(number) if name in columns]
            settings[np.ix_(design.factors[factor].codes == level, places)] = np.nan
        return settings

    def complete(self, columns: list[str]) -> Floats:
        settings = self.tried(columns)
        return settings[~np.isnan(settings).any(axis=1)]

    @cached_property
    def ties(self) -> Ties:
        return Ties.of(self.complete(self.columns))

    def region(self, columns: list[str], settings: Floats | None = None) -> TriedRegion:
        """Spanned by `settings`, or else by all that were tried."""
        settings = self.complete(columns) if settings is None else settings
        numbers, is_tied = self.analysis.design.treatments.numbers, Ties.of(settings).is_tied
        rulers = [
            Ruler() if is_tied[at] else Ruler.of(settings[:, at], (n for n in numbers if columns_of(n) == (column,)))
            for at, column in enumerate(columns)
        ]
        return TriedRegion(settings, rulers)

    def _with_ties(self, names: Collection[str]) -> set[str]:
        """These columns, and those that must change when they do."""
        if len(self.columns) < 2:
            return set(names)
        return {*names, *compress(self.columns, self.ties.partners(np.isin(self.columns, list(names))))}

    @cached_property
    def curved(self) -> set[str]:
        """The columns that have a curve, or are tied to one that has."""
        design = self.analysis.design
        names = curved_numbers(design) | ({design.formula.curve.number} if design.formula.curve else set())
        return self._with_ties({column for name in names for column in columns_of(name)})

    @cached_property
    def covariates(self) -> dict[str, float]:
        """Numbers that were measured and not set, each with its mean: they have many values, no curve and no tie."""
        if len(self.columns) < 2:
            return {}
        means = {}
        for name, values, is_tied in zip(self.columns, self.tried(self.columns).T, self.ties.is_tied, strict=True):
            if not is_tied and name not in self.curved and len(np.unique(values)) > _MOST_SET:
                means[name] = float(np.nanmean(values))
        return means if len(means) < len(self.columns) else {}

    def held(self, free: Collection[str] = ()) -> list[dict[str, float]]:
        """Each combination of the values in `at`, with covariates at their means. One number at least stays free."""
        asked = {name: values.tolist() for name, values in self.analysis.at.items() if name in self.columns}
        single = {name: values for name, values in asked.items() if len(values) == 1}
        means = {name: [mean] for name, mean in self.covariates.items() if name not in free}
        choices = (means | asked, means | single, means | {name: single[name] for name in means if name in single})
        given = next(each for each in choices if len(each) < len(self.columns))
        return [dict(zip(given, each, strict=True)) for each in product(*given.values())]

    @property
    def interacting(self) -> tuple[str, ...]:
        """The factors that interact with a number, and so have a surface for each combination of their levels."""
        treatments = self.analysis.design.treatments
        if self.analysis.curve:  # the terms of its tests do not name the curve's number
            treatments = self.analysis.curve.model.mean.design.treatments
        names = (name for each in treatments.terms if each.term.powers for name in each.factors)
        return treatments.grid.closure(dict.fromkeys(names))

    def cells(self, factors: tuple[str, ...] | None = None) -> list[dict[str, int]]:
        """The combinations of these factors. If none are given, those that get a surface each: of the factors that
        interact with a number, and of those that are held, at their chosen levels.
        """
        design, held = self.analysis.design, self.analysis.held_levels if factors is None else {}
        grid = design.treatments.grid
        factors = grid.closure(dict.fromkeys([*self.interacting, *held])) if factors is None else factors
        cells = (dict(zip(factors, levels, strict=True)) for levels in grid.combinations(factors).tolist())
        return [cell for cell in cells if all(design.factors[n].levels[cell[n]] in held[n] for n in held)]

    def _left_free(self, held: Mapping[str, float]) -> tuple[list[str], dict[str, float], Floats]:
        """The columns that can still vary, the values of the others, and the settings that span what is left.

        A number that is held confines those that are tied to it, and may fix them. One that was set, and is held within
        its range by `at`, confines the others to what was tried beside it.
        """
        free = [name for name in self.columns if name not in held]
        confining = self._with_ties(free) & set(held)
        for name in (set(held) & set(self.analysis.at)) - set(self.covariates):
            if np.nanmin(values := self.tried([name])) <= held[name] <= np.nanmax(values):
                confining.add(name)
        if not (confining and free):
            return free, dict(held), self.complete(free)
        whole = self.region([*free, *sorted(confining)])
        section = whole.section({at: held[name] for at, name in enumerate(sorted(confining), len(free))})
        if not len(settings := section[:, : len(free)]):
            return [], dict(held), settings
        varies = np.ptp(settings, axis=0) > EDGE * (whole.high - whole.low)[: len(free)]
        fixed = dict(compress(zip(free, settings[0].tolist(), strict=True), ~varies))
        return list(compress(free, varies)), {**held, **fixed}, settings[:, varies]

    def surfaces(self, held: Mapping[str, float], factors: tuple[str, ...] | None = None) -> list["FittedSurface"]:
        """One number keeps to its range in each cell. Several share one region, since a cell holds only some corners.

        There are none if the `held` numbers leave nothing that was tried to vary.
        """
        design, (columns, held, spanning) = self.analysis.design, self._left_free(held)
        if not columns:
            return []
        shaping, settings, surfaces = self.interacting if factors is None else factors, self.tried(columns), []
        is_set, whole = ~np.isnan(settings).any(axis=1), self.region(columns, spanning)
        for cell in self.cells(factors):
            is_at = {name: design.groups[name].codes == at for name, at in cell.items()}
            if len(rows := np.flatnonzero(np.all([is_set, *is_at.values()], axis=0))):
                # A factor that is only held shifts the curve, whose shape all of its levels have shown.
                is_alike = np.all([is_set, *(is_at[name] for name in shaping)], axis=0)
                inside = settings[is_alike].clip(whole.low, whole.high)
                region = TriedRegion(inside, whole.rulers) if len(columns) == 1 and np.ptp(inside) > 0 else whole
                surfaces.append(FittedSurface(self.analysis, columns, held, cell, rows, region))
        return surfaces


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
    def averaged(self) -> list[str]:
        """The factors over whose levels it is the average."""
        return [name for name in self.analysis.design.formula.factors if name not in self.cell]

    @property
    def basis(self) -> str:
        over = self.averaged
        held = [f"{name} at {digits.plain(value, 6)}" for name, value in self.held.items() if name not in self.labels]
        return ", ".join(
            [f"averaged equally over {listing(over)}"] * bool(over) + [f"with {listing(held)}"] * bool(held)
        )

    @cached_property
    def possible(self) -> Floats:
        """[least or greatest, number], coded. A mixture's component lies between 0 and what the held ones leave."""
        numbers, region = TriedNumbers(self.analysis), self.region
        ends = np.tile([[-np.inf], [np.inf]], len(self.columns))
        for total in totals_in(numbers.complete(numbers.columns)):
            components = list(compress(numbers.columns, total.is_component))
            left = total.amount - sum(self.held.get(name, 0.0) for name in components)
            is_free = np.isin(self.columns, components)
            coded = region.coded(np.where(is_free, [[0.0], [left]], region.low))
            ends[:, is_free] = np.where(np.abs(np.abs(coded) - 1) < EDGE, np.sign(coded), coded)[:, is_free]
        return ends

    def weights(self, coded: Floats) -> Any:
        """On the model's columns; NaN where a calculation has no value."""
        rows = self.analysis.design.treatments.mean_rows(*self._places(coded))
        return rows if isinstance(rows, np.ndarray) else rows.toarray()

    def _places(self, coded: Floats) -> tuple[list[str], Ints, dict[str, Floats]]:
        """The factors, their levels and the model's numbers, at each setting."""
        treatments, settings = self.analysis.design.treatments, self.region.decoded(coded)
        given = {name: np.full(len(settings), value) for name, value in self.held.items()}
        given.update(zip(self.columns, settings.T, strict=True))
        known = [name for name in treatments.numbers if set(columns_of(name)) <= set(given)]
        numbers = {name: worked_out(name, given.__getitem__) for name in known}
        levels = np.tile(np.array(list(self.cell.values()), dtype=np.intp), (len(settings), 1))
        return list(self.cell), levels, numbers

    def values(self, coded: Floats) -> Floats:
        """On the analysed scale."""
        weights = self.analysis.design.treatments.on_coefficients(self.weights(coded))
        return np.asarray(weights @ self.analysis.model.estimates.totals)

    def fitted(self, coded: Floats) -> Floats:
        """As the response was measured."""
        return self.analysis.scale.back(self.values(coded))

    def summary(self, weights: Floats) -> Summary:
        return estimates_of(self.analysis, weights).summary()

    def band(self, coded: Floats) -> Floats:
        """Rows of the fitted response and its limits, as it was measured."""
        return band_of(self.analysis, self.weights(coded))

    @property
    def is_estimable(self) -> bool:
        spread = self.region.spread
        return not np.isnan(self.summary(self.weights(spread[[0, -1, len(spread) // 3]])).estimate).any()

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

    def spelled_value(self, at: int, value: float) -> str:
        """Of one of its numbers."""
        return within(value, (self.region.high[at] - self.region.low[at]) / 20)

    def spelled_values(self, coded: Floats) -> dict[str, str]:
        """Of one setting. A blend's components keep their total as they are printed."""
        values = dict(zip(self.columns, self.region.decoded(coded).tolist(), strict=True))
        texts = {name: self.spelled_value(at, value) for at, (name, value) in enumerate(values.items())}
        return texts | (mixture.spelled(values) if (mixture := self.analysis.design.mixture) else {})

    def spelled_setting(self, coded: Floats, names: Collection[str] | None = None) -> str:
        """Of all its numbers, or of these."""
        texts = self.spelled_values(coded)
        return listing(f"{name} {text}" for name, text in texts.items() if names is None or name in names)

    @cached_property
    def changes_p(self) -> float:
        """Of the test that the response is the same throughout the region."""
        weights = self._tested_weights()
        return self._p_of(np.nan_to_num(weights - weights[0]))

    @cached_property
    def bends_p(self) -> float:
        """Of the test that it is a plane there."""
        plane = np.column_stack([np.ones(len(spread := self.region.spread)), spread])
        weights = np.nan_to_num(self._tested_weights())
        return self._p_of((weights - plane @ np.linalg.lstsq(plane, weights)[0]).round(10))

    def _tested_weights(self) -> Floats:
        """All over the region, on the columns of the model that gives the tests."""
        curves, spread = self.analysis.regression_spline, self.region.spread
        return curves.mean_rows(*self._places(spread)) if curves else self.weights(spread)

    def _p_of(self, changes: Floats) -> float:
        used = np.flatnonzero(np.abs(changes).max(axis=0) > 0)
        _, sizes, axes = np.linalg.svd(changes[:, used], full_matrices=False)
        rows = np.zeros((int((sizes > 1e-8 * sizes.max(initial=0)).sum()), changes.shape[1]))
        rows[:, used] = axes[: len(rows)]
        if not (curves := self.analysis.regression_spline):
            return estimates_of(self.analysis, rows).test(np.eye(len(rows))).p
        if curves.estimates is None:
            return np.nan
        return curves.estimates.weighted(curves.design.treatments, rows).test(np.eye(len(rows))).p
