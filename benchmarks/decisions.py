"""How often the limits of a best setting and of a prediction hold the truth, and the size of two tests."""

import common  # noqa: F401

import sys
from collections.abc import Callable
from itertools import product

import numpy as np

import splitplot as sp

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 700
DOSE = "y ~ num(x) + num(x)^2 + Error(block)"
SURFACE = "y ~ num(a)*num(b) + num(a)^2 + num(b)^2 + Error(plot)"
BLOCK, X = np.repeat(np.arange(4), 6), np.tile(np.linspace(0, 200, 6), 4)
PLOT, B = np.repeat(np.arange(9), 4), np.tile([-1.0, 0, 0, 1], 9)
A = PLOT % 3 - 1.0
Random = np.random.Generator
Outcome = dict[str, float]


def holds(row: dict, truth: float, start: str = "") -> float:
    """A limit that is open is None."""
    lower, upper = row[start + "lower"], row[start + "upper"]
    return float((lower is None or lower <= truth) and (upper is None or truth <= upper))


def dose(random: Random, sd: float, peak: float) -> Outcome:
    y = 8 - 4 * (1 - X / peak) ** 2 + random.normal(0, 0.4, 4)[BLOCK] + random.normal(0, sd, 24)
    fit = sp.analyze(DOSE, {"block": BLOCK, "x": X, "y": y}, known_design=True)
    best, paying = fit.optimum()[0], fit.optimum(price={"y": 100, "x": 1})[0]
    return {
        "optimum": holds(best, peak),
        "with a price": holds(paying, peak - 0.01 * peak**2 / 8),
        "a limit is open": float(None in (best["lower"], best["upper"])),
    }


def surface(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return 2 - 2 * (a - 0.2) ** 2 - 1.5 * (b + 0.3) ** 2 + (a - 0.2) * (b + 0.3)


def split_plot(random: Random, sd: float, lost: int = 0, finds_best: bool = True) -> Outcome:
    y = surface(A, B) + random.normal(0, sd, 9)[PLOT] + random.normal(0, 0.5, 36)
    y[random.choice(36, lost, replace=False)] = np.nan
    fit = sp.analyze(SURFACE, {"plot": PLOT, "a": A, "b": B, "y": y}, known_design=True)
    row, truth = fit.predict({"a": [0.5], "b": [0.5]})[0], float(surface(np.array(0.5), np.array(0.5)))
    found = {"mean": holds(row, truth), "new run": holds(row, truth + random.normal(0, np.hypot(sd, 0.5)), "new_")}
    if finds_best:
        first, second, _ = fit.optimum()
        found |= {"best a": holds(first, 0.2), "best b": holds(second, -0.3)}
    return found | {f"lack of fit in {row['stratum']}": float(row["p"] < 0.05) for row in fit.lack_of_fit()}


def whole_plot_line(random: Random) -> Outcome:
    y = A + B + random.normal(0, 0.5, 9)[PLOT] + random.normal(0, 0.5, 36)
    y[random.choice(36, 3, replace=False)] = np.nan
    fit = sp.analyze("y ~ num(a) + num(b) + Error(plot)", {"plot": PLOT, "a": A, "b": B, "y": y}, known_design=True)
    return {f"lack of fit in {row['stratum']}": float(row["p"] < 0.05) for row in fit.lack_of_fit()}


def counts(random: Random, family: str) -> Outcome:
    plot, a = np.append(PLOT, 9), np.append(A, 0.5)
    eta = 0.5 * (a + np.append(B, 0.5)) + random.normal(0, 0.4, 10)[plot]
    y = random.poisson(10 * np.exp(eta)) if family == "poisson" else random.binomial(20, 1 / (1 + np.exp(-eta)))
    response = "y" if family == "poisson" else "cbind(y, 20 - y)"
    data = {"plot": PLOT, "a": A, "b": B, "y": y[:-1]}
    fit = sp.analyze(f"{response} ~ num(a) + num(b) + Error(plot)", data, family=family, known_design=True)
    row, truth = fit.predict({"a": [0.5], "b": [0.5]})[0], 0.5 + np.log(10) * (family == "poisson")
    return {"mean": holds(row, truth), "new run": holds(row, y[-1], "observed_")}


def screening(random: Random, lost: int, active: float = 0.0) -> Outcome:
    signs = np.array(list(product((-1, 1), repeat=5)))
    batch = np.arange(32) // 4
    y = active * (signs[:, 0] + signs[:, 3] + signs[:, 4]) + random.normal(0, 2, 8)[batch] + random.normal(size=32)
    y[random.choice(32, lost, replace=False)] = np.nan
    data = {**dict(zip("abcde", signs.T, strict=True)), "batch": batch, "y": y}
    rows = sp.analyze("y ~ a + b + c + d + e + Error(batch)", data, known_design=True).screening()
    idle = [row for row in rows if not (active and row["term"] in ("a", "d", "e"))]
    return {name: np.mean([row["p"] < 0.05 for row in idle if row["stratum"] == name]) for name in ("batch", "Within")}


STUDIES: dict[str, Callable[[Random], Outcome]] = {
    "One dose, a clear peak": lambda random: dose(random, 0.3, 140),
    "One dose, noisy": lambda random: dose(random, 1.5, 140),
    "One dose, a peak near the edge": lambda random: dose(random, 0.6, 190),
    "Split-plot, equal variances": lambda random: split_plot(random, 0.5),
    "Split-plot, three runs lost": lambda random: split_plot(random, 0.5, lost=3),
    "Split-plot, no whole-plot variance": lambda random: split_plot(random, 0.0, finds_best=False),
    "Split-plot, four times the variance": lambda random: split_plot(random, 1.0, finds_best=False),
    "Split-plot, a plane, three runs lost": whole_plot_line,
    "Poisson": lambda random: counts(random, "poisson"),
    "Binomial": lambda random: counts(random, "binomial"),
    "Screening, nothing active": lambda random: screening(random, 0),
    "Screening, three active": lambda random: screening(random, 0, 4.0),
    "Screening, a run lost": lambda random: screening(random, 1),
}

if __name__ == "__main__":
    for seed, (name, study) in enumerate(STUDIES.items()):
        if not sys.argv[2:] or any(word in name for word in sys.argv[2:]):
            random = np.random.default_rng(seed)
            outcomes = [study(random) for _ in range(RUNS)]
            shares = (
                f"{key} {100 * np.nanmean([own.get(key, np.nan) for own in outcomes]):.1f}" for key in outcomes[0]
            )
            print(f"{name}: {', '.join(shares)}", flush=True)
