"""Estimates with their uncertainty. Every method of analysis ends in this one type."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.deferring import deferred
from splitplot.design.linear import complement
from splitplot.design.treatments import Treatments
from splitplot.inference.distributions.central import single_f_p
from splitplot.inference.rules.rule import Form, Rule, WideRule, sandwich

with deferred():
    from splitplot.design.wide_hypotheses import WideHypothesis
    from splitplot.inference.one_sided import Bound, OneSided


class _Figures(NamedTuple):
    estimate: Floats
    se: Floats
    df: Floats


class Summary(_Figures):
    """Each is NaN where it cannot be estimated. What has a limit on one side only has one of `bounds` and no `se`."""

    bounds: Mapping[int, Bound] = {}

    def with_bounds(self, bounds: Mapping[int, Bound]) -> "Summary":
        self.bounds = bounds
        return self

    @property
    def t(self) -> Floats:
        t = self.estimate / self.se
        t[list(self.bounds)] = [bound.t for bound in self.bounds.values()]
        return t

    def times(self, sizes: Floats) -> "Summary":
        bounds = {at: replace(bound, unit=bound.unit * sizes[at]) for at, bound in self.bounds.items()}
        return Summary(self.estimate * sizes, self.se * sizes, self.df).with_bounds(bounds)


class JointTest(NamedTuple):
    df: int
    den_df: float
    f: float
    p: float


def _f_test(df: int, f: float, den_df: float) -> JointTest:
    return JointTest(df, den_df, f, single_f_p(f, df, den_df))


# From the rows of a hypothesis to its F and error df. None leaves the test to the rule.
ScoreTest = Callable[[Floats], tuple[float, float] | None]


def _after_mapping(test: ScoreTest, mapping: Floats, rows: Floats) -> tuple[float, float] | None:
    return test(rows @ mapping)


@dataclass(frozen=True, eq=False)
class Estimates:
    """`blind` and `unmeasured` say what the data cannot give.

    A combination c has no estimate if c'`blind` is not zero. It has no variance if it draws on a
    variance that cannot be estimated, that is if c'Mc is not zero for an M in `unmeasured[1:]`;
    `unmeasured[0]` is the scale on which zero is judged.
    """

    values: Floats
    rule: Rule
    blind: Floats | None = None
    unmeasured: Floats | None = None
    origin: float = 0.0  # the mean response, kept apart from `values` so that a huge one costs no digits
    of_origin: Floats | None = None  # its multiple in each estimate: 1 in a mean, 0 in a contrast
    one_sided: OneSided | None = None  # for what is blind only because some rows are all zeros, or the like
    score_test: ScoreTest | None = None  # in place of Wald's

    def mapped(self, rows: Floats) -> "Estimates":
        return Estimates(
            rows @ self.values,
            self.rule.mapped(rows),
            None if self.blind is None else rows @ self.blind,
            None if self.unmeasured is None else sandwich(rows, self.unmeasured),
            self.origin,
            None if self.of_origin is None else (rows @ self.of_origin).round(10),
            self.one_sided and self.one_sided.mapped(rows),
            self.score_test and partial(_after_mapping, self.score_test, rows),
        )

    def left_out(self, named: Collection[str]) -> dict[str, tuple[str, ...]]:
        """The levels that an average over the factors that are not `named` leaves out, since they are infinite."""
        averages = self.one_sided.averages if self.one_sided else {}
        return {name: levels for name, (levels, _) in averages.items() if name not in named}

    def averaged(self, named: Collection[str]) -> "Estimates":
        """The coefficients that give such averages."""
        averaged = self
        for name in self.left_out(named):
            assert self.one_sided
            averaged = averaged.mapped(self.one_sided.averages[name][1])
        return averaged

    @property
    def totals(self) -> Floats:
        return self.values if self.of_origin is None else self.values + self.origin * self.of_origin

    def with_blind(self, blind: Floats) -> "Estimates":
        if not blind.size:
            return self
        sided = self.one_sided and replace(self.one_sided, absent=np.hstack([self.one_sided.absent, blind]))
        blind = blind if self.blind is None else np.hstack([self.blind, blind])
        return replace(self, blind=blind, one_sided=sided, score_test=None)

    def weighted(self, treatments: Treatments, weights: Floats) -> "Estimates":
        """For the coefficients, and weights from `mean_rows` or `slope_rows`."""
        rows, blind = treatments.split(weights)
        estimates = self.mapped(rows).with_blind(blind)
        estimates = replace(estimates, values=estimates.values + treatments.offsets(weights))
        return replace(estimates, one_sided=estimates.one_sided.as_means()) if estimates.one_sided else estimates

    def summary(self) -> Summary:
        return self._summary(self.totals, self.blind, Form())

    def differences(self, first: Ints, second: Ints) -> Summary:
        moved = 0.0 if self.of_origin is None else self.origin * (self.of_origin[first] - self.of_origin[second])
        blind = None
        if self.blind is not None:
            # A few projections in general position tell the rows apart as well as all of the columns.
            probes = self.blind @ np.sin(np.arange(1.0, 3 * self.blind.shape[1] + 1) ** 2).reshape(-1, 3)
            blind = probes[first] - probes[second]
        values = self.values[first] - self.values[second]
        return self._summary(
            np.where(np.abs(values) > 1e-14 * np.abs(self.values).max(), values, 0) + moved,
            blind,
            Form(first, second),
        )

    def test(self, rows: Floats | WideHypothesis) -> JointTest:
        """The test that the independent combinations `rows` are all zero, as far as they can be estimated."""
        if isinstance(rows, WideHypothesis):
            if isinstance(self.rule, WideRule) and (by_refitting := self.rule.without(rows, self.values)):
                return _f_test(*by_refitting)
            return self.mapped(rows.explicit.rows).with_blind(rows.explicit.blind).test(rows.explicit.contrasts)
        if self.score_test and len(rows) and (scored := self.score_test(rows)):
            return _f_test(len(rows), *scored)
        if self.one_sided and len(rows):
            told = complement(rows @ self.one_sided.absent) @ rows
            if ratio := self.one_sided.mapped(told).joint():
                return _f_test(len(told), *ratio)
        if self.blind is not None and len(rows):
            rows = complement(rows @ self.blind) @ rows
        if len(rows):
            part = self.mapped(rows)
            if part.unmeasured is None or not np.isnan(part.summary().se).any():
                return _f_test(len(rows), *part.rule.joint(part.totals))
        return JointTest(len(rows), np.nan, np.nan, np.nan)

    def _summary(self, values: Floats, blind: Floats | None, form: Form) -> Summary:
        variance, df = self.rule.spread(form)
        known: Bools = variance > 0
        if self.unmeasured is not None:
            shares = np.abs(form(self.unmeasured))
            known &= (shares[1:] <= 1e-9 * shares[0]).all(axis=0)
        if blind is not None:
            estimable = (np.abs(blind) < 1e-8).all(axis=1)
            values, known = np.where(estimable, values, np.nan), known & estimable
        df, bounds = np.where(known, df, np.nan), {}
        for at, (estimate, bound) in self.one_sided.bounds(form).items() if self.one_sided else ():
            values[at], df[at], bounds[at] = estimate, bound.df, bound
        return Summary(values, np.sqrt(np.where(known, variance, np.nan)), df).with_bounds(bounds)
