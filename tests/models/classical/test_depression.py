"""Remmenga and Johnson's case study, with its misprints corrected."""

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from tests.support import assert_rows, column

FORMULA = "score ~ treatment*week + Error(patient)"
CELLS = [("placebo", "1"), ("placebo", "2"), ("drug", "1"), ("drug", "2")]


def analysed(**options):
    return sp.analyze(FORMULA, sp.example("depression"), **options)


def cell_means(fit):
    found = {tuple(row["levels"].values()): row["estimate"] for row in fit.means("treatment:week")}
    return [found[cell] for cell in CELLS]


@pytest.mark.parametrize(
    ("method", "residual", "patient"),
    [
        ("moments", 0.25, 1.916667),
        ("sufficient", 0.25, 1.0),
        ("sufficient-pooled", 0.25, 1.0),
        ("minque0", 1.166667, 1.0),
        ("minque1", 0.453704, 1.814815),
        ("reml", 0.257356, 2.171046),
        ("ml", 0.085230, 1.360631),
    ],
)
def test_components(method, residual, patient):
    fit = analysed(method=method)
    assert fit.method == method
    assert column(fit.variance_components(), "variance") == approx([patient, residual], abs=2e-6)


@pytest.mark.parametrize(
    ("estimator", "means"),
    [
        ("milliken-johnson", [23, 17, 24.66667, 22.16667]),
        ("ols", [23, 18, 24.66667, 23]),
        ("gls", [23, 17.11538, 24.66667, 22.26282]),
    ],
)
def test_cell_means(estimator, means):
    assert cell_means(analysed(method="moments", estimator=estimator)) == approx(means, abs=5e-6)


@pytest.mark.parametrize(
    ("weights", "estimate", "residual", "patient"),
    [
        ([1, 0, 0, 0], 23, 1 / 2, 1 / 2),
        ([0, 1, 0, 0], 17, 3 / 2, 1 / 2),
        ([0, 0, 1, 0], 24.667, 1 / 3, 1 / 3),
        ([0, 0, 0, 1], 22.167, 2 / 3, 1 / 3),
        ([0.5, 0.5, 0, 0], 20, 1 / 2, 1 / 2),
        ([0, 0, 0.5, 0.5], 23.417, 1 / 4, 1 / 3),
        ([0.5, 0, 0.5, 0], 23.833, 5 / 24, 5 / 24),
        ([0, 0.5, 0, 0.5], 19.583, 13 / 24, 5 / 24),
        ([0.5, -0.5, 0.5, -0.5], 4.25, 3 / 4, 0),
        ([1, -1, -1, 1], 3.5, 3, 0),
    ],
)
def test_table_2(weights, estimate, residual, patient):
    means = analysed(method="moments", estimator="milliken-johnson").means("treatment:week")
    (row,) = means.contrast(dict(zip(CELLS, weights, strict=True)))
    assert row["estimate"] == approx(estimate, abs=5e-4)
    assert row["se"] ** 2 == approx(residual * 0.25 + patient * 23 / 12)


@pytest.mark.parametrize("ratio", [0, 0.5, 3, 1e4])
def test_gls_at_a_known_ratio(ratio):
    """§4: the best estimator of μ₁₂ is ρ(y₁₁₂ − y₁₁₁)/(2(ρ + 1)) + y₁₂₁."""
    fit = analysed(variance_ratio=ratio)
    assert cell_means(fit)[1] == approx(ratio * (22 - 24) / (2 * (ratio + 1)) + 18)
    assert column(fit.tests(), "den_df") == approx([4, 4, 4])


def test_sufficient_statistics():
    table = analysed().sufficient_statistics()
    assert_rows(
        [row for row in table if row["kind"] == "v"],
        [{"eigenvalue": 2, "df": 1, "value": 2.25}, {"eigenvalue": 0, "df": 1, "value": 0.25}],
    )
    u = [(row["eigenvalue"], row["value"]) for row in table if row["kind"] == "u"]
    root = 0.5**0.5
    assert np.array(u) == approx(np.array([(2, 48.5), (2, 42 * root), (1, 23), (1, 22), (0, 2.5), (0, 6 * root)]))


def test_the_whole_plot_sum_of_squares_is_not_one_chi_square():
    parts = analysed().whole_plot_split()
    assert_rows(parts, [{"eigenvalue": 1, "df": 2}, {"eigenvalue": 2, "df": 1, "ss": 2.25}])
    assert sum(column(parts, "ss")) == approx(8.41667, abs=5e-6)


def test_df_follow_the_estimators_own_quadratic_forms():
    """The variance of μ̂₁₁ is (σ²ε + σ²δ)/2."""
    by_v = analysed(method="sufficient", estimator="milliken-johnson").means("treatment:week")[2]
    assert by_v["df"] == approx((2.25 + 0.25) ** 2 / (2.25**2 + 0.25**2))
    # By moments, σ²ε + σ²δ = (SS + v₃)/4, and SS has parts of variance σ²ε + σ²δ twice and σ²ε + 2σ²δ once.
    one, two = 0.25 + 23 / 12, 0.25 + 23 / 6
    by_moments = analysed(method="moments", estimator="milliken-johnson").means("treatment:week")[2]
    assert by_moments["df"] == approx(one**2 / ((2 * one**2 + two**2 + 0.25**2) / 16))


def test_side_by_side_repeats_each_single_fit():
    contrast = "week: 1=1, 2=-1"
    table = analysed().side_by_side(contrast)
    assert len(table) == 26
    for row in table:
        options = {key: row[key] for key in ("method", "estimator", "ddf")}
        assert_rows([row], analysed(contrast=contrast, **options).to_dict()["contrasts"], 1e-6)
