"""Named curves in simulated trials of 4 blocks, by default settings: `python benchmarks/curves_coverage.py PART RUNS`.

fits: failures, refusals, stops short of the global optimum, and the coverage of the parameters' limits.
doses: the coverage of effective doses and best-paying rates.
tests: how often two treatments with one true curve are said to differ.

Each trial has a seed of its own, and one that fails is named, so that `trial` can make it again.
"""

import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

import splitplot as sp
from splitplot.display.tables import raw_rows

RATES = np.array([0.0, 25, 50, 75, 100, 130, 160, 200])
DILUTIONS = np.array([0.0, *200 / 2.0 ** np.arange(6, -1, -1)])
LOW, HIGH = 3.0, 9.0
NOISE = {"plain": 0.4, "near the top": 0.4, "noisy": 1.2}  # the SD of plots, and of blocks
SHORT = 0.01  # of a chi-square: a fit is short if the grid beats it by more
PRICE = 0.01  # of a unit of x, in units of the response


class Shape(NamedTuple):
    """Written out here, so that the study shares no arithmetic with the fit."""

    share: Callable[..., Any]  # of the way from the first level to the second
    levels: dict[str, float]
    grid: dict[str, np.ndarray]  # of each nonlinear parameter
    plain: tuple[float, float]  # the range of the true first of those
    near_top: tuple[float, float]
    second: tuple[float, ...] = ()
    doses: np.ndarray = RATES


def either_sign(least: float, most: float) -> np.ndarray:
    return np.concatenate([-np.geomspace(most, least, 40), np.geomspace(least, most, 40)])


RISE, JOINS = {"intercept": LOW, "plateau": HIGH}, {"join": np.geomspace(5, 1e5, 3000)}
GROWTH = {"middle": np.linspace(-200, 600, 120), "scale": either_sign(1, 1000)}
SHAPES = {
    "linear_plateau": Shape(lambda x, j: np.minimum(x / j, 1), RISE, JOINS, (60, 130), (160, 200)),
    "quadratic_plateau": Shape(lambda x, j: 1 - (1 - np.minimum(x / j, 1)) ** 2, RISE, JOINS, (80, 150), (170, 230)),
    "asymptotic": Shape(
        lambda x, r: -np.expm1(-r * x), RISE, {"rate": np.geomspace(1e-6, 1, 1000)}, (0.012, 0.03), (0.0035, 0.006)
    ),
    "michaelis_menten": Shape(
        lambda x, h: x / (h + x), {"upper": HIGH}, {"half": np.geomspace(0.1, 1e6, 1000)}, (20, 60), (120, 200)
    ),
    "logistic": Shape(
        lambda x, m, s: (1 + np.tanh((x - m) / s / 2)) / 2, {"upper": HIGH}, GROWTH, (60, 110), (160, 200), (15, 35)
    ),
    "gompertz": Shape(
        lambda x, m, s: np.exp(-np.exp(np.minimum((m - x) / s, 50))),
        *({"upper": HIGH}, GROWTH, (40, 90), (140, 190), (25, 50)),
    ),
    "log_logistic": Shape(
        lambda x, e, s: (1 - np.tanh(s * np.log((x + 1e-300) / e) / 2)) / 2,
        {"lower": LOW, "upper": HIGH},
        {"ed50": np.geomspace(0.1, 1e5, 200), "slope": np.geomspace(0.05, 50, 50)},
        *((12, 40), (100, 200), (1, 3), DILUTIONS),
    ),
}


def curve(name: str, x: Any, parameters: dict[str, float]) -> Any:
    shape = SHAPES[name]
    first, second = [0.0, *(parameters[each] for each in shape.levels)][-2:]
    return first + (second - first) * shape.share(x, *(parameters[each] for each in shape.grid))


def trial(name: str, run: int, treatments: int = 1, whole_plot_sd: float = 0.0) -> tuple[str, dict, dict]:
    """The kind of trial, the true parameters, and the data. Every other trial loses two plots."""
    shape, kind = SHAPES[name], list(NOISE)[run % 3]
    random = np.random.default_rng([list(SHAPES).index(name), run, treatments, bool(whole_plot_sd)])
    ranges = [shape.near_top if kind == "near the top" else shape.plain, shape.second]
    truth = shape.levels | {each: random.uniform(*ends) for each, ends in zip(shape.grid, ranges, strict=False)}
    block, treatment, dose = np.indices((4, treatments, 8)).reshape(3, -1)
    errors = random.normal(size=len(dose)) + random.normal(size=4)[block]
    errors += whole_plot_sd * random.normal(size=(4, treatments))[block, treatment]
    x, kept = shape.doses[dose], random.permutation(len(dose))[2 * (run % 2) :]
    data = {"block": block, "treatment": treatment, "x": x, "y": curve(name, x, truth) + NOISE[kind] * errors}
    return kind, truth, {column: values[kept] for column, values in data.items()}


def shortfall(name: str, data: dict, fit: Any) -> float:
    """How far the fit's generalized sum of squares, at its own variances, is above the least on a grid."""
    shape, (blocks, plots) = SHAPES[name], fit.variance_components()["variance"]
    covariance = blocks * (data["block"] == data["block"][:, None]) + plots * np.eye(len(data["y"]))
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    # Only the means at the doses depend on the curve, so eight numbers stand for all of the rows.
    basis, root = np.linalg.qr(whitening @ (data["x"][:, None] == shape.doses))
    y, constant = basis.T @ whitening @ data["y"], root.sum(axis=1)
    residuals = y - root @ curve(name, shape.doses, fit._record.analysis.model.curves[0].parameters)
    if len(shape.levels) == 2:
        projection = np.eye(8) - np.outer(constant, constant) / (constant @ constant)
        y, root = projection @ y, projection @ root
    axes, least = list(shape.grid.values()), np.inf
    for _ in range(3):  # the whole grid, and then two finer ones about its best point
        columns = shape.share(shape.doses, *(each[..., None] for each in np.meshgrid(*axes, indexing="ij"))) @ root.T
        # A share that hardly changes is rounding error.
        sums = y @ y - (columns @ y) ** 2 / np.maximum((columns**2).sum(axis=-1), 1e-12)
        least, best = min(least, sums.min()), np.unravel_index(sums.argmin(), sums.shape)
        axes = [np.linspace(*a.take([at - 2, at + 2], mode="clip"), 24) for a, at in zip(axes, best, strict=True)]
    return float(residuals @ residuals - least)


def covers(row: Any, truth: float) -> bool:
    """An open limit is infinite. One that is missing covers nothing."""
    return bool(row["lower"] <= truth <= row["upper"])


def of_fit(name: str, run: int) -> dict[str, bool]:
    _, truth, data = trial(name, run)
    fit = sp.analyze(f"y ~ {name}(x) + Error(block)", data)
    rows = {row["term"]: row for row in raw_rows(fit.curve())}
    if (gap := shortfall(name, data, fit)) > SHORT:
        print(f"  {name}, run {run}: short by {gap:.3g}")
    first = rows[next(iter(SHAPES[name].grid))]
    figures = {f"{term} covered": covers(row, truth[term]) for term, row in rows.items()}
    return figures | {"short": gap > SHORT, "open": bool(np.isinf([first["lower"], first["upper"]]).any())}


def of_doses(name: str, run: int) -> dict[str, bool]:
    _, truth, data = trial(name, run)
    fit = sp.analyze(f"y ~ {name}(x) + Error(block)", data)
    if name == "log_logistic":
        rows = zip((10, 90), raw_rows(fit.effective_doses([10, 90])), strict=True)
        return {f"ED{p} covered": covers(r, truth["ed50"] * (p / (100 - p)) ** (1 / truth["slope"])) for p, r in rows}
    best = minimize_scalar(lambda x: PRICE * x - curve(name, x, truth), bounds=(0, 1000)).x
    return {"best-paying rate covered": covers(raw_rows(fit.optimum("max", price={"y": 1, "x": PRICE}))[0], best)}


def of_tests(name: str, run: int, units: str) -> dict[str, bool]:
    data = trial(name, run, 2, whole_plot_sd=float(units != "block"))[2]
    tests = sp.analyze(f"y ~ treatment*{name}(x) + Error({units})", data).tests()
    given = {row["term"].split(":")[1]: row["p"] for row in tests}
    rejected = {f"{term} differs": p < 0.05 for term, p in given.items() if p is not None}
    return rejected | {"a test left out": None in given.values()}


def study(runs: int, figures_of: Callable[..., dict[str, bool]], name: str, *more: str) -> None:
    """Each figure is a percentage of the trials that gave it: of all, and then of each kind."""
    outcomes, figures = Counter[str](), defaultdict(list)
    for run in range(runs):
        try:
            for figure, value in figures_of(name, run, *more).items():
                figures[figure].append((run % 3, value))
            outcomes["fitted"] += 1
        except sp.SplitplotError as refusal:
            outcomes[cause := f"refused: {str(refusal).split(':')[0][:60]}"] += 1
            if "flat" not in cause:
                print(f"  {name}, run {run}: {cause}")
        except Exception as crash:
            outcomes["crashed"] += 1
            print(f"  {name}, run {run}: {crash!r}")
    print(name, *more, dict(outcomes))
    for figure, pairs in figures.items():
        kinds, values = np.transpose(pairs)
        each = ", ".join(f"{kind} {values[kinds == at].mean():.1%}" for at, kind in enumerate(NOISE) if at in kinds)
        print(f"  {figure}: {values.mean():.1%} of {len(values)} ({each})", flush=True)


PARTS = {
    "fits": [(of_fit, name) for name in SHAPES],
    "doses": [(of_doses, name) for name in ("log_logistic", "quadratic_plateau", "asymptotic")],
    "tests": [
        (of_tests, *each) for each in product(("log_logistic", "quadratic_plateau"), ("block", "block/treatment"))
    ],
}

if __name__ == "__main__":
    warnings.simplefilter("error")
    for case in PARTS[sys.argv[1]]:
        study(int(sys.argv[2]), *case)
