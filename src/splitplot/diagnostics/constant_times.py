"""Refuses a visit whose rows are no measurements: a change from baseline at the baseline, or the covariate itself.

They have no error, so a fit that pools them understates every other visit's, and one that does not has no maximum.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.covariance.variation import codes_of
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.partitions import Partition
from splitplot.diagnostics.structures.occasions import is_a_time, used_column
from splitplot.display.caller import advice, flag
from splitplot.display.cures import Cure
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.scale import Scale
from splitplot.samples.sample import Sample

_BY_CHANCE = 1e-4  # coarse scores tie, so a few rows may all be alike
_FEWEST_WITH_A_SLIP = 12  # rows of a time, of which one may be mistyped
_MOST_LISTED = 20  # levels in the cure


@dataclass(frozen=True, eq=False)
class ConstantTimes:
    """For any response on the rows of `sample`."""

    sample: Sample

    def check(self) -> None:
        if refusal := self._refusal(self.sample.y):
            raise refusal

    def are_absent(self, y: Floats) -> Bools:
        """For a response in each row of `y`, which may have gaps."""
        is_clear = np.ones(len(y), dtype=bool)
        rounding = 2e-9 * (np.nanmax(y, axis=1) - np.nanmin(y, axis=1))[:, None]
        for name, times in self._times.items():
            order = np.argsort(times.codes, kind="stable")
            codes = times.codes[order]
            for _, values in self._baselines(name):
                # From row to row, a time without error jumps only to its one slip and back.
                is_jump = (np.abs(np.diff((y - values)[:, order])) > rounding) & (codes[1:] == codes[:-1])
                jumps = Partition(codes[1:], times.count).sums(is_jump.astype(float))
                is_clear &= (jumps > 2 * (times.sizes >= _FEWEST_WITH_A_SLIP)).all(axis=1, where=times.sizes > 2)
        for at in np.flatnonzero(~is_clear):
            is_clear[at] = self._refusal(y[at]) is None
        return is_clear

    @cached_property
    def _times(self) -> dict[str, Partition]:
        """What a structure runs along, and any treatment that varies within a unit but is no covariate."""
        design, times = self.sample.design, {}
        treatments = [*design.formula.factors, *design.formula.numbers] if design.units.larger else []
        for name in dict.fromkeys([*self._along, *treatments]):
            codes = design.groups[name].codes if name in design.factors else codes_of([design.numbers[name]])
            varies = not all(unit.groups.holds_constant(codes) for unit in design.units.larger)
            if name in self._along or (varies and 3 * codes.max() < design.rows):
                times[name] = Partition(codes, int(codes.max()) + 1)
        return times

    @cached_property
    def _along(self) -> list[str]:
        structures = (each for each in self.sample.design.formula.structures if not each.is_field)
        return [variable.column for each in structures for term in each.along for variable in term.variables]

    @cached_property
    def _is_treatment(self) -> dict[str, bool]:
        """A treatment, such as a spray that kills every weed, can give one value in earnest."""
        return {name: name not in self._along and not self._is_occasion(name) for name in self._times}

    def _is_occasion(self, name: str) -> bool:
        """A time, or a number at which the smallest units, such as subjects, are each measured again."""
        design = self.sample.design
        is_repeated = name in design.numbers and any(
            unit.groups.holds_constant(design.groups[factor].codes)
            for unit in design.units.larger[-1:]
            for factor in design.formula.factors
        )
        return is_repeated or is_a_time(self.sample, name)

    @cached_property
    def _covariates(self) -> list[tuple[str, Floats]]:
        """Each as it is, and on the scale of a transformed response."""
        design, scale = self.sample.design, Scale(self.sample.design.formula.response)
        plain = [(name, design.numbers[name]) for name in design.formula.numbers]
        inside = [(name, values) for name, values in plain if scale.is_transformed and not scale.outside(values).any()]
        return plain + [(name, scale.forward(values)) for name, values in inside]

    def _baselines(self, time: str) -> list[tuple[str | None, Floats | float]]:
        """What a response without error might repeat at one level of this time: a constant, or a covariate."""
        covariates = [each for each in self._covariates if each[0] != time]
        return [*covariates] if self._is_treatment[time] else [(None, 0.0), *covariates]

    def _refusal(self, y: Floats) -> SplitplotError | None:
        is_known = ~np.isnan(y)
        for name, times in self._times.items():
            for covariate, values in self._baselines(name):
                known_times = times if is_known.all() else times.take(np.flatnonzero(is_known))
                is_flat, has_slip = _without_error(known_times, (y - values)[is_known], 1e-9 * np.ptp(y[is_known]))
                if is_flat.any():
                    fact = f"only repeats {covariate}" if covariate else "is the same"
                    is_faulty = np.isin(times.codes, times.codes[is_known][is_flat[known_times.codes]])
                    return SplitplotError(self._message(name, is_faulty, fact + ", but for a stray value," * has_slip))
        return None

    def _message(self, time: str, is_faulty: Bools, fact: str) -> str:
        sample, column = self.sample, columns_of(time)[0]
        response, rows = sample.design.formula.response, sample.data.describe_rows(sample.used[is_faulty])
        where, cure = rows, "Delete those rows"
        if (factor := used_column(sample, column)) is not None and len(columns_of(time)) == 1:
            flat, kept = (factor.take(np.flatnonzero(side)).levels for side in (is_faulty, ~is_faulty))
            where = f"every row where {column} is {listing(flat, 'or')} ({rows})"
            if len(kept) == 1:
                only = [f"{column}={kept[0]}"]
                cure = advice(
                    f"Take {column} and its structure out of the formula, and use {flag('where', only)}",
                    "",
                    Cure(f"Analyse {column} {kept[0]} alone", added={"where": only}, columns={column: "unused"}),
                )
            elif min(len(flat), len(kept)) <= _MOST_LISTED:
                sign, labels = ("!=", flat) if len(flat) <= len(kept) else ("=", kept)
                rest = [column + sign + each for each in labels]
                leave_out = Cure("Leave those rows out", added={"where": rest})
                cure = advice(f"Delete them, or keep the rest with {flag('where', rest)}", "", leave_out)
        return (
            f"{response.name} {fact} in {where}. Such rows have no error, as at the baseline of a change, and would "
            f"distort the variances of the rest. {cure}"
        )


def _without_error(times: Partition, values: Floats, rounding: float) -> tuple[Bools, bool]:
    """The times at which the values are alike, but for one slip, beyond what the ties at other times make likely."""
    # One slip cannot be both the first and the last value of its time, so the lesser count is the true one.
    ends = times.examples, len(values) - 1 - Partition(times.codes[::-1], times.count).examples
    differs = (np.abs(values - values[end][times.codes]) > rounding for end in ends)
    slips = np.min([np.bincount(times.codes, each, times.count) for each in differs], axis=0)
    is_flat = (slips <= (times.sizes >= _FEWEST_WITH_A_SLIP)) & (times.sizes > 2)
    if not (is_flat.any() and slips[~is_flat].any()):  # a response with no error at all is for the fit to refuse
        return np.zeros(times.count, dtype=bool), False
    others = ~is_flat[times.codes]
    alike = np.bincount(codes_of([times.codes[others], values[others]]))
    ties = (alike @ (alike - 1) + 1) / (times.sizes[~is_flat] @ (times.sizes[~is_flat] - 1) + 1)
    is_flat &= ties ** (times.sizes - 1 - slips) * times.sizes ** (slips * is_flat) < _BY_CHANCE
    return is_flat, bool(slips[is_flat].any())
