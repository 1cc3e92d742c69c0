"""The size, power and coverage of each test on the user's own layout."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any, cast

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.display.caller import flag
from splitplot.display.columns import Column, Row, text_column
from splitplot.display.tables import Table
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import f_p
from splitplot.models.batch_tests import at_once
from splitplot.models.choice import Choice
from splitplot.models.mixed.fit import MixedFit
from splitplot.simulation.studies.layouts import f_tests, noise
from splitplot.simulation.study import MONTE_CARLO, Study, Tally, percent_column
from splitplot.solvers.choice import structured_solver
from splitplot.solvers.structured.solution import StructuredSolution

_FIGURES = ("size", "power", "coverage")


@dataclass(frozen=True, eq=False)
class LayoutStudy(Study):
    design: Layout
    variances: Floats  # of each kind of unit
    expected: Floats  # each row's true mean
    lost: tuple[int, ...]  # how many units of each kind
    choice: Choice
    alpha: float
    told: list[tuple[str, str]]
    fitted: MixedFit | None = None  # drawn from in place of the variances
    name = "layout"
    settings = ((),)
    quick_runs, full_runs = 1_000, 10_000

    @property
    def identity(self) -> object:
        design = self.design
        arrays = [*(factor.codes for factor in design.factors.values()), *design.numbers.values(), self.expected]
        digest = sha256(np.array(arrays, dtype=float).tobytes()).hexdigest()
        parts = [design.formula.text, digest, self.variances.tolist(), self.lost, repr(self.choice), self.alpha]
        return parts + ([self.fitted.design.formula.text, self.fitted.theta.round(6).tolist()] if self.fitted else [])

    def facts(self) -> list[tuple[str, str]]:
        return self.told

    def chunk(self, setting: int) -> int:
        return min(at_once(self.design), 25 if any(self.lost) or not self.design.has_plain_components else 250)

    @cached_property
    def _truth(self) -> "StructuredSolution[Any]":
        """The fitted covariance on the structured equations, which can draw from any."""
        assert self.fitted
        solver = structured_solver(self.fitted.design.densely(), self.fitted.regression.y, np.inf)
        return cast("StructuredSolution[Any]", solver.at(self.fitted.theta))

    def drawn(self, random: np.random.Generator, count: int) -> Floats:
        if self.fitted:
            return self.fitted.regression.unit * self._truth.draw(random, count)
        return noise(self.design, self.variances, random, count)

    def run(self, setting: int, seed: int, random: np.random.Generator, count: int) -> Floats:
        """(run, term, figure). Runs that lose different rows have different designs, and are fitted one by one."""
        y = self.drawn(random, count)
        if not any(self.lost):
            return self._figures(self.design, y, self.expected)
        results = np.full((count, len(self.design.tested_terms), len(_FIGURES)), np.nan)
        for at in range(count):
            present = np.ones(self.design.rows, dtype=bool)
            for unit, gone in zip(self.design.units.kinds, self.lost, strict=True):
                present &= (random.permutation(unit.groups.count) >= gone)[unit.groups.codes]
            rows = np.flatnonzero(present)
            with suppress(SplitplotError):
                if len(rows) > 1 and (left := self.design.take(rows)).treatments.terms:
                    results[at] = self._figures(left, y[at : at + 1, rows], self.expected[rows])[0]
        return results

    def _figures(self, design: Layout, y: Floats, expected: Floats) -> Floats:
        tests, count = _hypotheses(design), len(design.tested_terms)
        tests = tests + [rows[:1] for rows in tests]
        df = np.array([len(rows) for rows in tests], dtype=float)
        f, den_df = f_tests(design, y, self.choice, tests)
        shifted = f_tests(design, y + expected, self.choice, tests[:count]) if np.ptp(expected) else (f, den_df)
        null, power = f_p(f, df, den_df), f_p(shifted[0][:, :count], df[:count], shifted[1][:, :count])
        p = np.stack([null[:, :count], power, null[:, count:]], axis=-1)
        figures = np.where(np.isnan(p), np.nan, (p < self.alpha) ^ [False, False, True])
        places = [[each.term for each in self.design.tested_terms].index(t.term) for t in design.tested_terms]
        results = np.full((len(y), len(self.design.tested_terms), len(_FIGURES)), np.nan)
        results[:, places] = figures
        return results

    def table(self, tallies: Sequence[Tally]) -> Table:
        treatments, rows = self.design.treatments, []
        truth = treatments.inverse_root @ treatments.least_squares(self.expected - self.expected.mean())[0]
        for at, (term, hypothesis) in enumerate(zip(self.design.tested_terms, _hypotheses(self.design), strict=True)):
            row: dict[str, object] = {"term": term.term.name, "df": len(hypothesis)}
            for column, name in enumerate(_FIGURES):
                row |= tallies[0].at(at, column).figures(name)
            if np.abs(hypothesis @ truth).max(initial=0) <= 1e-9 * np.abs(hypothesis).sum() * np.ptp(self.expected):
                row |= {"power": np.nan, "power_se": np.nan}
            rows.append(row | {"runs": self.runs, "failed": self.runs - int(tallies[0].known[at].min())})
        footnote = (
            f"Size is how often the F test rejects when the term has no effect, and should be {100 * self.alpha:g}. "
            f"Power is shown for terms that were given an effect, by {flag('difference')} or {flag('means')}. "
            f"Coverage is that of the {100 - 100 * self.alpha:g}% interval for one contrast of the term. Failed "
            f"counts the runs with no test; the percentages are of the rest. {MONTE_CARLO}"
        )
        return Table("Size, power and coverage, %", rows, _view, [footnote], _kind="simulation")


def _hypotheses(design: Layout) -> list[Floats]:
    return design.hypotheses(design.default_ss_type)


def _view(rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Term", [row["term"] for row in rows]),
        Column("df", [str(row["df"]) for row in rows]),
        *(percent_column(name.capitalize(), rows, name) for name in _FIGURES),
        Column("Failed", [f"{row['failed']:,}" for row in rows]),
    ]
