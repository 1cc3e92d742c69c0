"""Refuses a visit whose rows are no measurements: a change from baseline at the baseline, or the covariate itself.

They have no error, so a fit that pools them understates every other visit's, and one that does not has no maximum.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.covariance.variation import codes_of
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.partitions import Partition
from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.scale import Scale
from splitplot.workflows.analyze.occasions import is_a_time, used_column
from splitplot.workflows.inputs.sample import Sample

_BY_CHANCE = 1e-4  # coarse scores tie, so a few rows may all be alike
_MOST_LISTED = 20  # levels in the cure


class _Fault(NamedTuple):
    name: str  # of the time
    rows: Bools
    covariate: str | None  # that the response copies there; None if it is constant


@dataclass(frozen=True, eq=False)
class ConstantTimes:
    """For any response on the rows of `sample`."""

    sample: Sample

    def check(self) -> None:
        if fault := next(self._faults(self.sample.y), None):
            raise self._refusal(fault)

    def are_absent(self, y: Floats) -> bool:
        """`y` may have gaps."""
        return next(self._faults(y), None) is None

    @cached_property
    def _times(self) -> dict[str, Partition]:
        """What a structure runs along, and any time that varies within a unit."""
        design, times = self.sample.design, {}
        along = [term for each in design.formula.structures if not each.is_field for term in each.along]
        named = [variable.column for term in along for variable in term.variables]
        treatments = [*design.formula.factors, *design.formula.numbers] if design.units.larger else []
        for name in dict.fromkeys(named + [name for name in treatments if is_a_time(self.sample, name)]):
            codes = design.groups[name].codes if name in design.factors else codes_of([design.numbers[name]])
            if name in named or not all(unit.groups.holds_constant(codes) for unit in design.units.larger):
                times[name] = Partition(codes, int(codes.max()) + 1)
        return times

    @cached_property
    def _covariates(self) -> list[tuple[str, Floats]]:
        """Each as it is, and on the scale of a transformed response."""
        design, scale = self.sample.design, Scale(self.sample.design.formula.response)
        plain = [(name, design.numbers[name]) for name in design.formula.numbers if name not in self._times]
        inside = [(name, values) for name, values in plain if scale.is_transformed and not scale.outside(values).any()]
        return plain + [(name, scale.forward(values)) for name, values in inside]

    def _faults(self, y: Floats) -> Iterator[_Fault]:
        if not self._times:
            return
        is_known = ~np.isnan(y)
        for name, times in self._times.items():
            own = times if is_known.all() else times.take(np.flatnonzero(is_known))
            for covariate, values in [(None, np.zeros(len(y))), *self._covariates]:
                is_flat = _without_error(own, (y - values)[is_known], 1e-9 * np.ptp(y[is_known]))
                if is_flat.any():
                    yield _Fault(name, np.isin(times.codes, times.codes[is_known][is_flat[own.codes]]), covariate)

    def _refusal(self, fault: _Fault) -> SplitplotError:
        sample, column = self.sample, columns_of(fault.name)[0]
        response, rows = sample.design.formula.response, sample.data.describe_rows(sample.used[fault.rows])
        where, cure = rows, "Delete those rows"
        if (factor := used_column(sample, column)) is not None and len(columns_of(fault.name)) == 1:
            flat, kept = (factor.take(np.flatnonzero(side)).levels for side in (fault.rows, ~fault.rows))
            where = f"every row where {column} is {listing(flat, 'or')} ({rows})"
            if len(kept) == 1:
                cure = f"Take {column} and its structure out of the formula, and use"
                cure += f" {flag('where', [f'{column}={kept[0]}'])}"
            elif len(kept) <= _MOST_LISTED:
                cure = f"Delete them, or keep the rest with {flag('where', [f'{column}={label}' for label in kept])}"
        fact = f"only repeats {fault.covariate}" if fault.covariate else "is the same"
        return SplitplotError(
            f"{response.name} {fact} in {where}. Such rows have no error, as at the baseline of a change, and would "
            f"distort the variances of the rest. {cure}"
        )


def _without_error(times: Partition, values: Floats, rounding: float) -> Bools:
    """The times at which the values are all alike, beyond what the ties at other times make likely."""
    differs = np.abs(values - values[times.examples][times.codes]) > rounding
    is_flat = (np.bincount(times.codes, differs, times.count) == 0) & (times.sizes > 2)
    if not is_flat.any():
        return is_flat
    others = ~is_flat[times.codes]
    if not differs.any():  # that is a response with no error at all, which the fit refuses
        return np.zeros(times.count, dtype=bool)
    alike = np.bincount(codes_of([times.codes[others], values[others]]))
    ties = (alike @ (alike - 1) + 1) / (times.sizes[~is_flat] @ (times.sizes[~is_flat] - 1) + 1)
    return np.asarray(is_flat & (ties ** (times.sizes - 1) < _BY_CHANCE))
