"""How well the stated chance of an acceptable new run holds, at the setting that was chosen."""

import common  # noqa: F401

import sys

import numpy as np

import splitplot as sp

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 150
FORMULA = "y + z ~ num(a)*num(b) + num(a)^2 + num(b)^2 + Error(plot)"
PLOT, B = np.repeat(np.arange(9), 3), np.tile([-1.0, 0, 1], 9)
A = PLOT % 3 - 1.0
SD = np.array([1.0, 0.5])  # of each response, in each stratum


def means(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.stack([50 + 4 * a + 3 * b - 3 * a**2 - 2 * b**2, 20 + 2 * a + 2 * b], axis=-1)


def errors(random: np.random.Generator, count: int, correlation: float) -> np.ndarray:
    return SD * random.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], count)


def trial(random: np.random.Generator, among: float, within: float, lost: int) -> list[float]:
    """The stated chance, the product of the two single ones, and the share of 4,000 new runs that are acceptable."""
    values = means(A, B) + errors(random, 9, among)[PLOT] + errors(random, 27, within)
    for column in values.T:
        column[random.choice(27, lost, replace=False)] = np.nan
    data = {"plot": PLOT, "a": A, "b": B, "y": values[:, 0], "z": values[:, 1]}
    fits = sp.analyze_each(FORMULA, data, known_design=True)
    table = fits.optimum({"y": "max", "z": "min"}, accept={"y": (48, 54), "z": (16, 20.3)})
    new = means(*table["estimate"][:2]) + errors(random, 4000, among) + errors(random, 4000, within)
    chances = table["chance"]
    return [chances[4], chances[2] * chances[3], np.mean((new[:, 0] >= 48) & (new[:, 1] <= 20.3))]


print("Correlation among plots, within them, runs lost: trials; stated, if independent, true; SE of the gap; its SD")
for case in [(0.8, 0.8, 0), (-0.8, -0.8, 0), (0.8, -0.5, 2)]:
    random = np.random.default_rng(1)
    results = 100 * np.array([trial(random, *case) for _ in range(RUNS)])
    results = results[~np.isnan(results).any(axis=1)]  # a lack of fit withholds the chance
    gaps = results[:, 0] - results[:, 2]
    print(case, len(gaps), results.mean(axis=0).round(1), f"{gaps.std() / len(gaps) ** 0.5:.1f} {gaps.std():.0f}")
