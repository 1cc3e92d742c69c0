"""Noisy trials in which the nearest minimum, or plain alternation with the variances, would not do."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.special import expit, stdtrit

import splitplot as sp


def fitted(name, doses, blocks):
    """The table by parameter, the doses, the response, and the whitening at the fitted variances."""
    y = np.array(blocks)
    block, dose = np.nonzero(~np.isnan(y))
    data = {"block": block, "x": np.array(doses)[dose], "y": y[block, dose]}
    fit = sp.analyze(f"y ~ {name}(x) + Error(block)", data, ddf="satterthwaite")
    between, within = fit.variance_components()["variance"]
    white = np.linalg.inv(np.linalg.cholesky(between * (block == block[:, None]) + within * np.eye(len(block))))
    return {row["term"]: row for row in fit.curve()}, data["x"], data["y"], white


def test_a_curve_that_swings_with_the_variances_settles():
    blocks = [
        [-4.35, -0.57, 0.57, 2.24, 3.38, 4.46, 5.98, 7.72],
        [0.0, 3.46, np.nan, 4.65, 4.48, 7.67, 8.34, 7.69],
        [-1.81, -0.07, 0.62, 3.05, 3.11, 5.33, 6.59, np.nan],
        [-1.14, 0.75, 2.55, 3.33, 3.61, 7.09, 6.93, 6.36],
    ]
    rows, x, y, white = fitted("gompertz", [0, 25, 50, 75, 100, 130, 160, 200], blocks)
    best = least_squares(lambda p: white @ (y - p[0] * np.exp(-np.exp((p[1] - x) / p[2]))), [9, 70, 45], ftol=1e-13)
    assert [row["estimate"] for row in rows.values()] == pytest.approx(best.x, rel=1e-3)


def test_a_step_is_found_and_its_limits_take_in_the_gentle_curve_that_fits_as_well():
    blocks = [
        [8.68, 8.76, 8.72, 11.27, 6.84, 7.69, 3.55, np.nan],
        [7.84, 7.48, 8.12, 7.61, 5.0, 4.11, 4.83, np.nan],
        [9.26, 8.42, 8.09, 7.52, 6.59, 4.59, 5.24, 3.66],
        [9.02, 8.83, 9.46, 11.23, 5.64, 5.63, 4.25, 1.93],
    ]
    rows, x, y, white = fitted("log_logistic", [0, *200 / 2.0 ** np.arange(6, -1, -1)], blocks)

    def residuals(lower, upper, ed50, slope):
        return white @ (y - lower - (upper - lower) * expit(-slope * np.log((x + 1e-300) / ed50)))

    step, gentle = (least_squares(lambda p: residuals(*p), [4, 9, *shapes]) for shapes in [(24, 20), (36, 2)])
    assert step.cost < gentle.cost - 0.1
    assert rows["upper"]["estimate"] == pytest.approx(step.x[1], rel=1e-3)
    far = least_squares(lambda p: residuals(-100, p[0], np.exp(p[1]), p[2]), [9, 10, 0.6])
    assert 2 * (far.cost - step.cost) < stdtrit(rows["lower"]["df"], 0.975) ** 2
    assert rows["lower"]["lower"] is None
