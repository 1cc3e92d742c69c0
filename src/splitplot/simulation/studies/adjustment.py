"""Liu, Ren and Yang, §5: five estimators in a blocked 2 × 2 factorial with covariates."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.choices import ADJUSTMENT_MEANINGS
from splitplot.design.assignment import Assignment
from splitplot.display.caller import as_json
from splitplot.display.columns import Column, Row, text_column
from splitplot.display.tables import Table
from splitplot.inference.distributions.central import chi_square_quantile, t_critical
from splitplot.parsing.parser import parse
from splitplot.randomization.covariates import Covariates
from splitplot.randomization.neyman import Method, moments
from splitplot.randomization.places import Plots
from splitplot.simulation.studies.layouts import EFFECTS, design_of
from splitplot.simulation.study import MONTE_CARLO, Study, Tally, generator, percent_column

CASES = ("small blocks", "large blocks", "unequal shares")
METHODS = tuple(ADJUSTMENT_MEANINGS)
TERMS = ("a", "b", "a:b", "a − a:b/3", "region")
POPULATIONS = 15
_WEIGHTS = np.vstack([EFFECTS, [1, 0, -1 / 3] @ EFFECTS])
_Z, _CHI_SQUARE = float(t_critical(0.95, np.inf)), float(chi_square_quantile(0.95, 2))
# What is kept of each run. The two products with the unadjusted estimator give the ratios their errors.
ERROR, _SQUARE, _COVERED, _EXTENT, _SQUARES, _EXTENTS = range(6)


class DrawnPopulation(NamedTuple):
    assignment: Assignment
    treatments: Ints  # of each place
    outcomes: Floats  # (treatment, unit)
    x: Floats  # (covariate, unit)
    covariates: Covariates


class Adjustment(Study):
    name = "covariate-adjustment"
    quick_runs, full_runs = 200, 10_000

    @cached_property
    def settings(self) -> list[tuple[str, int, int, int]]:
        """The case, its blocks and their size, and which population."""
        small = [(CASES[0], blocks, 12) for blocks in (range(20, 101, 20) if self.full else [20])]
        large = [(CASES[1], 2, size) for size in (range(60, 157, 24) if self.full else [108])]
        return [(*case, at) for case in (*small, *large, (CASES[2], 10, 40)) for at in range(POPULATIONS)]

    def facts(self) -> list[tuple[str, str]]:
        return [
            ("Study", "Liu, Ren and Yang, §5: a 2 × 2 factorial in blocks, with the paper's large-sample intervals"),
            ("Figures", f"Each is the median over {POPULATIONS} populations, since it depends much on the one drawn."),
        ]

    def chunk(self, setting: int) -> int:
        _, blocks, size, _ = self.settings[setting]
        return 100_000 // (blocks * size)

    def run(self, setting: int, seed: int, random: np.random.Generator, count: int) -> Floats:
        """(run, method, effect, quantity). The last effect is the region of both main effects."""
        drawn = population(*self.settings[setting], seed)
        units = assigned(drawn, random, count)
        truth, figures = drawn.outcomes.mean(axis=1), np.full((count, len(METHODS), len(TERMS), 6), np.nan)
        covariates = replace(drawn.covariates, between=drawn.covariates.between[:, units].swapaxes(0, 1))
        plots = Plots.of(drawn.assignment, drawn.outcomes[drawn.treatments, units], covariates)
        for at, method in enumerate(METHODS):
            if method != "by-block" or self.settings[setting][0] == CASES[1]:
                figures[:, at, :, :4] = _quantities(drawn.assignment, plots, Method(method, large_sample=True), truth)
        figures[..., [_SQUARES, _EXTENTS]] = figures[..., [_SQUARE, _EXTENT]] * figures[:, :1][..., [_SQUARE, _EXTENT]]
        return figures

    def table(self, tallies: Sequence[Tally]) -> Table:
        rows = []
        for start in range(0, len(tallies), POPULATIONS):
            case, blocks, size, _ = self.settings[start]
            tally = Tally(*np.moveaxis(np.array(tallies[start : start + POPULATIONS]), 0, -1))
            for (j, term), (i, method) in product(enumerate(TERMS), enumerate(METHODS)):
                if method != "by-block" or case == CASES[1]:
                    labels = {"case": case, "blocks": blocks, "block_size": size, "effect": term, "method": method}
                    counts = {"runs": POPULATIONS * self.runs}
                    counts["failed"] = counts["runs"] - int(tally.known[i, j, _COVERED].sum())
                    rows.append(labels | _medians(tally.at(i, j), tally.at(0, j)) | counts)
        footnote = (
            "Ratios are to no adjustment. The region is the ellipse for both main effects, and its Length is its "
            f"area. {MONTE_CARLO} It is that of the median population; {as_json()} and CSV also give each ratio's "
            "range over the populations."
        )
        return Table("Estimators of the factorial effects", rows, _view, [footnote], _kind="simulation")


@lru_cache(maxsize=4)
def population(case: str, blocks: int, size: int, which: int, seed: int) -> DrawnPopulation:
    random, n = generator(seed, 1, CASES.index(case), blocks, size, which), blocks * size
    shares = np.full((blocks, 4), 0.25)
    if case == CASES[2]:
        low = np.arange(1, 6) / 20
        shares = np.vstack([np.transpose([low, low, 0.5 - low, 0.5 - low]), np.transpose([0.5 - low] * 2 + [low] * 2)])
        x, e = random.normal(size=(1, n)), shares.repeat(size, axis=0).T
        outcomes = np.vstack([-10 * e[:2] * x, 10 * e[2:] * np.exp(e[2:] * x)]) + random.normal(0, 0.1, (4, n))
    else:
        x = np.linalg.cholesky(0.5 ** np.abs(np.arange(3) - np.arange(3)[:, None])) @ random.normal(size=(3, n))
        signal = np.hstack([_signal(part, random) for part in np.hsplit(x, blocks if case == CASES[1] else 1)])
        outcomes = signal + random.normal(size=(4, n)) * np.sqrt(signal.var(axis=1, keepdims=True) / 10)
    treatments = np.tile(np.arange(4), blocks).repeat(np.rint(shares * size).astype(int).ravel())
    design = design_of("y ~ a*b + Error(block)", a=treatments // 2, b=treatments % 2, block=np.arange(n) // size)
    assignment, numbers = Assignment.of(design), {f"x{at}": values for at, values in enumerate(x)}
    terms = parse("y ~ " + " + ".join(f"num({name})" for name in numbers)).treatments
    return DrawnPopulation(assignment, treatments, outcomes, x, Covariates.of(assignment, terms, numbers, {}))


def _signal(x: Floats, random: np.random.Generator) -> Floats:
    linear, curved = random.uniform(-1, 1, (2, 4, 3)).cumsum(axis=1)
    return linear @ x + np.exp(0.1 * curved @ x)


def assigned(drawn: DrawnPopulation, random: np.random.Generator, count: int) -> Ints:
    """The unit in each place, for each run."""
    units = np.arange(len(drawn.treatments)).reshape(len(drawn.assignment.shares), -1)
    return random.permuted(np.tile(units, (count, 1, 1)), axis=2).reshape(count, -1)


def _quantities(assignment: Assignment, plots: Plots, method: Method, truth: Floats) -> Floats:
    estimated = moments(assignment, plots, method)
    errors, covariance = (estimated.means - truth) @ _WEIGHTS.T, _WEIGHTS @ estimated.covariance @ _WEIGHTS.T
    reach = _Z * np.sqrt(covariance.diagonal(axis1=1, axis2=2))
    single = np.stack([errors, errors**2, np.abs(errors) <= reach, 2 * reach], axis=-1)
    both, spread = errors[:, :2, None], covariance[:, :2, :2]
    region = np.full((len(errors), 1, 4), np.nan)
    region[:, 0, _COVERED] = (both.mT @ np.linalg.solve(spread, both)).ravel() <= _CHI_SQUARE
    region[:, 0, _EXTENT] = np.pi * _CHI_SQUARE * np.sqrt(np.linalg.det(spread))
    return np.concatenate([single, region], axis=1)


def _medians(adjusted: Tally, plain: Tally) -> dict[str, Any]:
    """The tallies are by quantity and population."""
    mean, error, sd = adjusted.mean, adjusted.error, np.sqrt(adjusted.variance[ERROR])

    def ratio(at: int, product_at: int) -> tuple[Floats, Floats]:
        value, count = mean[at] / plain.mean[at], np.maximum(adjusted.known[at], 1)
        spread = adjusted.squares[at] / count - 2 * value * mean[product_at] + value**2 * plain.squares[at] / count
        return value, np.sqrt(spread.clip(0) / count) / plain.mean[at]

    rmse, (squares, squares_se) = np.sqrt(mean[_SQUARE]), ratio(_SQUARE, _SQUARES)
    figures = {
        "bias": (mean[ERROR], error[ERROR]),
        "sd": (sd, error[_SQUARE] / (2 * sd)),
        "rmse": (rmse, error[_SQUARE] / (2 * rmse)),
        "rmse_ratio": (np.sqrt(squares), squares_se / (2 * np.sqrt(squares))),
        "coverage": (mean[_COVERED], adjusted.rate_error[_COVERED]),
        "length": (mean[_EXTENT], error[_EXTENT]),
        "length_ratio": ratio(_EXTENT, _EXTENTS),
    }
    summary: dict[str, float] = {}
    for name, (values, errors) in figures.items():
        middle = np.argsort(values, kind="stable")[POPULATIONS // 2]
        summary |= {name: float(values[middle]), f"{name}_se": float(errors[middle])}
        if name.endswith("ratio"):
            summary |= {f"{name}_min": float(values.min()), f"{name}_max": float(values.max())}
    return summary


def _view(rows: Sequence[Row]) -> list[Column]:
    def column(heading: str, key: str) -> Column:
        cells = [f"{row[key]:z.3f} ±{row[f'{key}_se']:.3f}".replace("±0.", "±.") for row in rows]
        return Column(heading, ["" if cell.startswith("nan") else cell for cell in cells])

    cases = [f"{row['blocks']} of {row['block_size']}" for row in rows]
    names = {"Bias": "bias", "SD": "sd", "RMSE": "rmse", "RMSE ratio": "rmse_ratio"}
    return [
        text_column("Blocks", cases, ditto=True),
        text_column("Effect", [row["effect"] for row in rows], ditto=True),
        text_column("Method", [row["method"] for row in rows]),
        *(column(heading, key) for heading, key in names.items()),
        percent_column("Coverage %", rows, "coverage"),
        column("Length", "length"),
        column("Length ratio", "length_ratio"),
        Column("Failed", [str(row["failed"]) for row in rows]),
    ]
