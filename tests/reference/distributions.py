"""Write distributions.json: Tukey and Dunnett tail areas by brute force, without splitplot.

Run it as `python tests/reference/distributions.py`. The tail at infinite df is summed on a dense grid
and splined; adaptive quadrature then mixes it over the error's scale.
"""

import json
from pathlib import Path

import numpy as np
from scipy import integrate, interpolate, special, stats

CASES = [
    (t, df)
    for df in (0.05, 0.5, 1, 2.7, 6, 20, 45, 300, 1e4, np.inf)
    for t in (0.05, 0.7, 1.5, 2.2, 3, 3.7, 4.4, 5.5, 8, 14, 1e3)
    if t < 100 or df < 50
]
Z = np.concatenate([[0], np.geomspace(1e-4, 0.2, 60)[:-1], np.arange(0.2, 7, 0.025), np.arange(7, 22, 0.1)])


def normal_grid(reach, step):
    x = np.arange(-round(reach / step), round(reach / step) + 1) * step
    return x, step * stats.norm.pdf(x)


def outside(z, mean, sd):
    return np.minimum(special.ndtr((mean - z) / sd) + special.ndtr((-mean - z) / sd), 1)


def any_of(chance, count):
    return -np.expm1(special.xlog1py(count, -np.minimum(chance, 1)))


def range_tail(z, means):
    """Given the smallest mean, some other lies more than the range above it."""
    x, weights = normal_grid(26, 0.01)
    above = special.ndtr(-x)
    far = special.ndtr(-x - np.sqrt(2) * z) / above
    return weights @ (means * above ** (means - 1) * any_of(far, means - 1))


def control_tail(z, control, treated):
    """Independent means with these replications, given the control's mean."""
    x, weights = normal_grid(30, 0.002)
    log_within = 0
    for replicates, count in zip(*np.unique(treated, return_counts=True), strict=True):
        sed = np.sqrt(1 / control + 1 / replicates)
        log_within += special.xlog1py(count, -outside(z * sed, x / np.sqrt(control), replicates**-0.5))
    return weights @ -np.expm1(log_within)


def cells_tail(z, wholes, subs, ratio):
    """A split-plot's cells against one of them; `ratio` is whole-plot over subplot variance."""
    x, weights = normal_grid(20, 0.1)
    # One other whole plot, given the control cell's total error; then all of them.
    total = np.sqrt(1 + ratio) * x
    sed = np.sqrt(2 + 2 * ratio)
    others = any_of(any_of(outside(z * sed, total[:, None] + np.sqrt(ratio) * x, 1), subs) @ weights, wholes - 1)
    # The control's own whole plot, given that total, through the control's subplot error.
    error = total[:, None] / (1 + ratio) + np.sqrt(ratio / (1 + ratio)) * x
    own = any_of(outside(z * np.sqrt(2), error, 1), subs - 1) @ weights
    return weights @ (own + others - own * others)


def mixed(tail, **family):
    spline = interpolate.make_interp_spline(Z, np.log([tail(z, **family) for z in Z]), k=5)

    def p(t, df):
        if np.isinf(df):
            return float(np.exp(spline(t)))
        a = df / 2
        constant = np.log(2) + a * np.log(a) - special.gammaln(a)

        def integrand(log_s):
            return np.exp(constant + df * log_s - a * np.exp(2 * log_s) + spline(t * np.exp(log_s)))

        low, high = np.log(1e-13 / t), np.log(Z[-1] / t)
        peak = -np.log1p(t * t / df) / 2 + np.arange(-8, 9, 2) / np.sqrt(2 * df)
        points = [u for u in [*peak, *np.log(np.array([0.01, 0.1, 1, 2, 3, 4, 6]) / t)] if low < u < high]
        area = integrate.quad(integrand, low, high, points=points, epsabs=0, epsrel=1e-10, limit=500)[0]
        return area + special.gammainc(a, a * np.exp(2 * low))

    return {**family, "p": [float(f"{p(t, df):.11g}") for t, df in CASES]}


if __name__ == "__main__":
    controls = [
        (4, [4] * 3),
        (6, [2, 3, 5, 6, 6, 11]),
        (40, [1, 2, 3]),
        (1, [2, 50, 1000, 1000]),
        (1, [300] * 2),
        (3, [3] * 500),
        (1, [3] * 300),
        (2, [1, 2, 3, 4, 9] * 14),
    ]
    cells = [(2, 2, 1), (2, 3, 0.3), (3, 4, 1), (3, 4, 10), (4, 6, 2), (6, 12, 0.1), (6, 12, 2), (20, 25, 1)]
    reference = {
        "t": [t for t, _ in CASES],
        "df": [str(df) for _, df in CASES],
        "tukey": [mixed(range_tail, means=means) for means in (3, 4, 10, 50, 500, 5000)],
        "control": [mixed(control_tail, control=control, treated=treated) for control, treated in controls],
        "cells": [mixed(cells_tail, wholes=a, subs=b, ratio=ratio) for a, b, ratio in cells],
    }
    Path(__file__).with_suffix(".json").write_text(json.dumps(reference) + "\n")
