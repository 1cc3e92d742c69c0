"""Trials with known curves, and what a report says of them."""

from itertools import product

import numpy as np

from splitplot.workflows.reporting import report_of

CURVE = "y ~ num(x) + num(x)^2"
SURFACE = "y ~ num(a)*num(b) + num(a)^2 + num(b)^2"
X = np.tile(np.linspace(0, 200, 6), 4)
_AXIAL = np.sqrt(2) * np.vstack([np.eye(2), -np.eye(2)])
A, B = np.vstack([list(product((-1, 1), repeat=2)), _AXIAL, np.zeros((5, 2))]).T


def noise(count, sd, seed=0):
    return np.random.default_rng(seed).normal(0, sd, count)


def doses(peak=130, sd=0.3, seed=0):
    return {"x": X, "y": 8 - 4 * (1 - X / peak) ** 2 + noise(24, sd, seed), "v": np.repeat(["p", "q"], 12)}


def composite(mean):
    return {"a": A, "b": B, "y": mean + noise(13, 0.1)}


def findings(fit):
    return list(report_of(fit._record).parts[0].findings)


def codes(fit):
    return {note.code for note in fit.notes}


def figures(row, *keys):
    return [row[key] for key in keys or ("estimate", "lower", "upper")]
