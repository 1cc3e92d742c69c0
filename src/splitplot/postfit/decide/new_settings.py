"""A table of settings at which to predict, read in the terms of a fit."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.data import Dataset
from splitplot.design.control import nested_in
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.mixture import Mixture
from splitplot.design.ties import TiedSettings, tied_settings
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Axis
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.new_runs import deciding_columns
from splitplot.postfit.decide.region import EDGE
from splitplot.postfit.decide.surface import TriedNumbers
from splitplot.samples.numbers import numbers_of
from splitplot.samples.weights import weight_values


@dataclass(frozen=True, eq=False)
class NewSettings:
    """A treatment that it leaves out is averaged over."""

    analysis: Analysis
    data: Dataset

    @cached_property
    def codes(self) -> dict[str, Ints]:
        design = self.analysis.design
        wanted = dict.fromkeys([*design.formula.factors, *(n for n in deciding_columns(design) if n in design.factors)])
        by_factor = {name: self._codes(name) for name in wanted if self.data.has(name)}
        for number, (factor, level) in design.undosed.items():
            if factor not in by_factor and all(map(self.data.has, columns_of(number))):
                by_factor[factor] = self._dosed_or_not(number, factor, level)
        return by_factor

    def _codes(self, name: str) -> Ints:
        """A factor that is blank in the control's rows of the data may be so here."""
        given, fitted = self.data.factor(name), self.analysis.design.factors[name]
        formula, axis = self.analysis.design.formula, Axis.of(fitted)
        if not (fitted.levels[0].startswith("(") and any(name in nested_in(formula, each) for each in formula.factors)):
            self._check_filled(name, given.codes < 0)
        return np.array([*(axis.position(label) for label in given.levels), 0], dtype=np.intp)[given.codes]

    def _dosed_or_not(self, number: str, factor: str, level: int) -> Ints:
        """The control is where the dose is blank, or is the one that the control has in the data."""
        sample, fitted = self.analysis.sample, self.analysis.design.factors[factor]
        if len(fitted.levels) > 2:
            raise SplitplotError(f"The settings to predict need a column {factor}, since {number} is nested in it.")
        is_control = np.ones(self.data.n_rows, dtype=bool)
        for column in columns_of(number):
            given, doses = self.data.numbers(column), sample.data.numbers(column)[sample.used]
            is_control &= np.isnan(given) | np.isin(given, doses[fitted.codes == level])
        return np.where(is_control, level, 1 - level)

    def _is_undosed(self, number: str) -> Bools:
        factor, level = self.analysis.design.undosed.get(number, ("", -1))
        return np.asarray(self.codes.get(factor, np.zeros(self.data.n_rows)) == level)

    def _check_filled(self, name: str, is_blank: Bools) -> None:
        if len(rows := np.flatnonzero(is_blank)):
            raise SplitplotError(
                f"The settings to predict have no {name} in {self.data.describe_rows(rows)}. Fill it in."
            )

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        design, by_number = self.analysis.design, {}
        for name in (name for name in design.numbers if all(map(self.data.has, columns_of(name)))):
            is_undosed = self._is_undosed(name)
            by_number[name] = np.where(is_undosed, design.numbers[name].mean(), numbers_of(self.data, name, is_undosed))
            self._check_filled(name, np.isnan(by_number[name]))
        return by_number

    @cached_property
    def deciding_numbers(self) -> dict[str, Floats]:
        """The numbers, and the new runs' weights if they are given."""
        weights = self.analysis.design.weights
        if not (weights and self.data.has(weights.column)):
            return self.numbers
        return self.numbers | {weights.column: weight_values(self.data, weights.column, np.arange(self.data.n_rows))}

    @cached_property
    def tied(self) -> TiedSettings | None:
        tied, mixture = tied_settings(self.analysis.design, self.numbers), self.analysis.design.mixture
        if tied and mixture and (given := [name for name in mixture.components if name in self.numbers]):
            self._check_blends(mixture, given, np.column_stack([tied.values[name] for name in given]))
        return tied

    def _check_blends(self, mixture: Mixture, given: list[str], amounts: Floats) -> None:
        """`amounts` have had any rounding taken out."""
        excess, slack = amounts.sum(axis=1) - mixture.total, 1e-6 * mixture.total
        if len(rows := np.flatnonzero((amounts < -slack).any(axis=1))):
            raise SplitplotError(
                f"The settings to predict have a negative component in {self.data.describe_rows(rows)}. Give each of "
                f"{listing(given)} a value from 0 to {mixture.total:.6g}."
            )
        is_whole = len(given) == len(mixture.components)
        if not len(rows := np.flatnonzero((np.abs(excess) if is_whole else excess) > slack)):
            return
        first = amounts[rows[0]]
        cure = "Lower them"
        if is_whole and first.sum() > 0:
            scaled = mixture.spelled(dict(zip(given, first * mixture.total / first.sum(), strict=True)))
            blend = listing(f"{name} {text}" for name, text in scaled.items())
            cure = f"In the same proportions that blend is {blend}. Use that"
        rest = ", or leave out one component's column, and it makes up the rest" * is_whole
        raise SplitplotError(
            f"{mixture.relation} in every blend, but the settings to predict miss that in "
            f"{self.data.describe_rows(rows)}, {'the first of which' if len(rows) > 1 else 'which'} comes to "
            f"{first.sum():.6g}. {cure if first.any() else 'Fill them in'}{rest}."
        )

    @cached_property
    def _used(self) -> dict[str, Floats]:
        """The numbers given, and those that follow from their ties."""
        return {**self.numbers, **self.tied.values} if self.tied else self.numbers

    def labels(self) -> list[dict[str, str]]:
        """Of each setting, in the order of its table's columns."""
        factors, texts = self.analysis.design.factors, {}
        for name in filter(self.data.has, self.codes):
            texts[name] = [factors[name].levels[code] for code in self.codes[name].tolist()]
        for name in (column for number in self.numbers for column in columns_of(number) if column not in texts):
            texts[name] = ["" if np.isnan(value) else f"{value:.15g}" for value in self.data.numbers(name).tolist()]
        names = sorted(texts, key=lambda name: list(self.data.names).index(self.data.resolve(name)))
        return [{name: texts[name][at] for name in names} for at in range(self.data.n_rows)]

    def weights(self) -> Iterator[Floats]:
        """On the model's columns, for some rows at a time."""
        design, treatments = self.analysis.design, self.analysis.design.treatments
        names = [name for name in design.formula.factors if name in self.codes]
        levels = np.array([self.codes[name] for name in names], dtype=np.intp).reshape(-1, self.data.n_rows).T
        for rows in (slice(at, at + 200) for at in range(0, len(levels), 200)):
            at = {name: values[rows] for name, values in self._used.items() if name in treatments.numbers}
            yield treatments.mean_rows(names, levels[rows], at)

    @cached_property
    def notes(self) -> list[Note]:
        design = self.analysis.design
        notes = [Note(note.code, f"In the settings to predict: {note.message}") for note in self.data.notes]
        over = [name for name in design.formula.factors if name not in self.codes]
        over = [name for name in over if not any(name in design.treatments.grid.parents.get(n, ()) for n in self.codes)]
        unset = {name: number for name, number in design.treatments.numbers.items() if name not in self._used}
        held = [f"{name} at its mean of {number.centre:.6g}" for name, number in unset.items()]
        if self.tied and self.tied.following:
            held.append(f"{listing(self.tied.following)} in proportion, so that {self.tied.relation}")
        parts = [f"averaged equally over {listing(over)}"] * bool(over) + [f"taken with {listing(held)}"] * bool(held)
        if parts:
            message = (
                "The settings to predict lack some of the model's columns, so the predictions are "
                f"{', and '.join(parts)}."
            )
            notes.append(Note("missing-settings", message))
        if lacking := self.lacking:
            message = (
                f"A new run's variance depends on {listing(lacking)}, so it has no limits. Add that to the settings."
            )
            notes.append(Note("missing-settings", message))
        if self.tied and len(rows := np.flatnonzero(self.tied.is_rounded)):
            message = (
                f"{self.tied.relation} in the data. The settings in {self.data.describe_rows(rows)} miss that by "
                "rounding, so they were put on the total."
            )
            notes.append(Note("rounded-settings", message))
        return notes + self._extrapolation_notes()

    def _extrapolation_notes(self) -> list[Note]:
        moved, tried = self.tied.values if self.tied else {}, TriedNumbers(self.analysis)
        if not (columns := [name for name in tried.columns if self.data.has(name) or name in moved]):
            return []
        region = tried.region(columns)
        given = np.column_stack([moved[name] if name in moved else self.data.numbers(name) for name in columns])
        for name in self.analysis.design.undosed:
            given[self._is_undosed(name)] = np.nan
        if not len(rows := np.flatnonzero(~region.holds(region.coded(given)) & ~np.isnan(given).any(axis=1))):
            return []
        margin = EDGE * (region.high - region.low)
        beyond = ((given < region.low - margin) | (given > region.high + margin)).any(axis=0)
        reasons = [
            f"{columns[at]} ran from {region.low[at]:.6g} to {region.high[at]:.6g}" for at in np.flatnonzero(beyond)
        ]
        if not region.ties.are_kept(given[rows]).all():
            reasons.append(f"{region.ties.spelled(columns)} in every row of the data")
        why = listing(reasons) if reasons else "each number is within its range, but not in such a combination"
        message = (
            f"The settings in {self.data.describe_rows(rows)} lie outside what was tried: {why}. Those "
            "predictions rest on the model's shape alone, and their limits do not allow for its being wrong."
        )
        return [Note("extrapolation", message)]

    @property
    def lacking(self) -> list[str]:
        given = {*self.codes, *self.deciding_numbers}
        return [name for name in deciding_columns(self.analysis.design) if name not in given]
