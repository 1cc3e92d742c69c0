"""Zhao, Ding, Mukerjee and Dasgupta, §8: the coverage of four intervals in a 2 × 2 split-plot."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from scipy.special import logit

from splitplot.arrays import Floats
from splitplot.design.assignment import Assignment
from splitplot.design.layout import Layout
from splitplot.display.columns import Column, Row, text_column
from splitplot.display.tables import Table
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import t_critical
from splitplot.models.choice import Choice, fit_counts
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.families import FAMILIES
from splitplot.randomization.neyman import Method, moments
from splitplot.randomization.places import Plots
from splitplot.simulation.studies.layouts import EFFECTS, cell_rows, design_of, f_tests
from splitplot.simulation.study import MONTE_CARLO, Study, Tally, generator, percent_column

TYPES = ("I", "II", "III", "IV", "V")
ADDITIVITY = ("strict", "between", "none")
METHODS = ("split-plot", "complete", "linear", "mixed")
TERMS = ("a", "b", "a:b")
_Z = float(t_critical(0.95, np.inf))
_ROUNDING = 1e-9


class Coverage(Study):
    name = "split-plot-coverage"
    quick_runs, full_runs = 100, 1_000

    @cached_property
    def settings(self) -> list[tuple[int, str, str]]:
        return list(product((40, 80) if self.full else (40,), TYPES, ADDITIVITY))

    def facts(self) -> list[tuple[str, str]]:
        outcomes = (
            "I binary; II binary, constant in a whole plot; III normal; IV normal, with a whole-plot effect; "
            "V normal, constant in a whole plot. Effects are additive for every unit (strict), for the whole "
            "plots' means (between), or not at all (none)."
        )
        return [
            ("Study", "Zhao, Ding, Mukerjee and Dasgupta, §8: a on whole plots, b on subplots"),
            ("Types", outcomes),
        ]

    def chunk(self, setting: int) -> int:
        return 50

    def run(self, setting: int, seed: int, random: np.random.Generator, count: int) -> Floats:
        """(run, method, effect): whether the interval holds the effect."""
        size, kind, additivity = self.settings[setting]
        outcomes = population(size, kind, additivity, generator(seed, 1, setting))
        means, y = outcomes.mean(axis=(1, 2)), observed(outcomes, random, count)
        modelled = _by_logits(size, y, means) if kind in TYPES[:2] else _by_linear_models(size, y, means)
        return np.stack([*(by_randomization(each, y, means) for each in layouts(size)), *modelled], axis=1)

    def table(self, tallies: Sequence[Tally]) -> Table:
        rows = [
            {"size": size, "type": kind, "additivity": additivity, "effect": term, "method": method}
            | tally.at(j, i).figures("coverage")
            | {"runs": self.runs, "failed": self.runs - int(tally.known[j, i])}
            for (size, kind, additivity), tally in zip(self.settings, tallies, strict=True)
            for (i, term), (j, method) in product(enumerate(TERMS), enumerate(METHODS))
        ]
        footnote = (
            "Size is the number of whole plots, and of subplots in each. Complete treats the units as randomized one "
            "by one. For types I and II the models are logistic, and their target is the same contrast of log odds. "
            f"Failed counts the model fits that gave no interval; the percentages are of the rest. {MONTE_CARLO}"
        )
        return Table("Coverage of 95% intervals, %", rows, _view, [footnote], _kind="simulation")


def population(size: int, kind: str, additivity: str, random: np.random.Generator) -> Floats:
    """(treatment, whole plot, subplot), by their Tables 1 and 2."""

    def drawn() -> Floats:
        shape = (size, 1) if kind in ("II", "V") else (size, size)
        y = random.integers(2, size=shape) * 1.0 if kind in ("I", "II") else random.normal(size=shape)
        if kind == "III":
            varies = random.permutation(size * size).reshape(shape) % 2
            y = y * varies * 2**0.5 + np.repeat([-2, 2], size // 2)
        elif kind == "IV":
            y = y + random.normal(size=(size, 1))
        return np.broadcast_to(y, (size, size))

    first = drawn()
    if additivity == "strict" or (additivity == "between" and kind in ("II", "V")):
        return np.array([first] * 4)
    if additivity == "between" and kind == "I":
        return np.array([first, *(random.permuted(first, axis=1) for _ in range(3))])
    outcomes = np.array([first, drawn(), drawn(), drawn()])
    if additivity == "between":
        outcomes -= (outcomes - first).mean(axis=2, keepdims=True)
    return outcomes


def observed(outcomes: Floats, random: np.random.Generator, count: int) -> Floats:
    """The places keep their treatments, the second half of the plots and of the subplots having level 1."""
    size = outcomes.shape[1]
    plots = random.permuted(np.tile(np.arange(size), (count, 1)), axis=1)
    subplots = random.permuted(np.tile(np.arange(size), (count, size, 1)), axis=2)
    level = np.repeat([0, 1], size // 2)
    return outcomes[2 * level[:, None] + level, plots[..., None], subplots].reshape(count, -1)


@lru_cache
def _designs(plots: int, subplots: int) -> tuple[Layout, Layout]:
    plot, subplot = np.indices((plots, subplots)).reshape(2, -1)
    codes = {"a": 2 * plot // plots, "b": 2 * subplot // subplots}
    return design_of("y ~ a*b + Error(plot)", plot=plot, **codes), design_of("y ~ a*b", **codes)


@lru_cache
def layouts(size: int) -> list[Assignment]:
    return [Assignment.of(design) for design in _designs(size, size)]


def by_randomization(assignment: Assignment, y: Floats, means: Floats) -> Floats:
    estimated = moments(assignment, Plots.of(assignment, y), Method(large_sample=True))
    variance = (EFFECTS @ estimated.covariance @ EFFECTS.T).diagonal(axis1=1, axis2=2)
    return (np.abs((estimated.means - means) @ EFFECTS.T) <= _Z * np.sqrt(variance.clip(0)) + _ROUNDING) * 1.0


def _by_linear_models(size: int, y: Floats, means: Floats) -> list[Floats]:
    """An interval holds the effect when the test accepts zero once the true means are taken off."""
    split, complete = _designs(size, size)
    y = y - means[2 * split.factors["a"].codes + split.factors["b"].codes]
    # With no variation inside the plots REML has no maximum, and the analysis by strata is its limit.
    is_flat = np.ptp(y.reshape(-1, size), axis=1).max() < _ROUNDING
    plain = f_tests(complete, y, Choice(), complete.hypotheses(3))[0]
    mixed = f_tests(split, y, Choice("auto" if is_flat else "reml"), split.hypotheses(3))[0]
    if is_flat:
        mixed[:, 1:] = 0  # the estimates have no error, and the intervals no width
    return [np.where(np.isnan(f), np.nan, f <= _Z**2) for f in (plain, mixed)]


def _by_logits(size: int, y: Floats, means: Floats) -> list[Floats]:
    """The likelihood needs only each plot's two totals, and runs with the same totals share a fit."""
    totals = y.reshape(len(y), 2, size // 2, 2, size // 2).sum(axis=-1)
    totals = np.take_along_axis(totals, np.argsort(totals @ [size, 1], axis=2)[..., None], axis=2)
    covered = []
    for design, counts in ((_designs(2, 2)[1], totals.sum(axis=2)), (_designs(size, 2)[0], totals)):
        trials, logits = y.shape[1] / design.rows, tuple(logit(means))
        covered.append(np.array([_covered(design, tuple(each.ravel()), trials, logits) for each in counts]))
    return covered


@lru_cache(maxsize=1_000)
def _covered(design: Layout, totals: tuple[float, ...], trials: float, logits: tuple[float, ...]) -> Floats:
    counts = Counts(FAMILIES["binomial"], np.array(totals), np.full(design.rows, trials), np.zeros(design.rows))
    try:
        estimates = fit_counts(design, counts, Choice(ddf="large-sample")).estimates
    except SplitplotError:
        return np.full(len(EFFECTS), np.nan)
    summary = estimates.mapped(EFFECTS @ cell_rows(design)).summary()
    return np.where(np.isnan(summary.se), np.nan, np.abs(summary.estimate - EFFECTS @ logits) <= _Z * summary.se)


def _view(rows: Sequence[Row]) -> list[Column]:
    firsts, step = rows[:: len(METHODS)], len(METHODS)
    failed = [sum(row["failed"] for row in rows[at : at + step]) for at in range(0, len(rows), step)]
    labels = [
        text_column(key.capitalize(), [row[key] for row in firsts], ditto=key != "effect")
        for key in ("size", "type", "additivity", "effect")
    ]
    figures = [percent_column(name.capitalize(), rows[at::step], "coverage") for at, name in enumerate(METHODS)]
    return [*labels, *figures, Column("Failed", [str(count) for count in failed])]
