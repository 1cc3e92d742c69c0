"""The figures of Gregory's lecture, recomputed with its misprints corrected."""

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from tests.support import ALFALFA, assert_rows, column


@pytest.fixture(scope="module")
def fit():
    return sp.analyze(ALFALFA, sp.example("alfalfa"))


def test_each_term_meets_its_own_residual(fit):
    assert column(fit.tests(), "f") == approx([0.64552, 23.41227, 1.27417], abs=5e-6)
    assert column(fit.tests(), "den_df") == [10, 45, 45]
    assert column(fit.anova(), "df") == [5, 2, 10, 3, 6, 45]
    assert fit.notes == ()


@pytest.mark.parametrize("formula", [ALFALFA, "yield ~ variety*date"])
def test_the_printed_table_ends_in_a_total_that_is_no_row(formula):
    data = sp.example("alfalfa")
    table = sp.analyze(formula, data, known_design=True).anova()
    label, df, ss = str(table).splitlines()[-1].split()
    assert (label, df, float(ss)) == ("Total", "71", approx(72 * np.var(data["yield"]), abs=5e-5))
    assert "Total" in table._repr_html_()
    assert sum(column(table, "df")) == 71


def test_units(fit):
    assert column(fit.unit_tests(), "f") == approx([6.098, 4.833], abs=5e-4)
    assert column(fit.unit_tests(), "p") == approx([0.0076, 0.0001022], rel=5e-3)
    assert column(fit.variance_components(), "sd") == approx([0.2401400, 0.1640562, 0.1675916], abs=5e-7)
    assert fit.variance_components()[2]["cv"] == approx(100 * 0.1675916 / 1.596528, rel=1e-6)
    assert fit.anova()[1]["ems"] == "V(Within) + 4 V(field:variety) + Q(variety)"
    assert fit.expected_mean_squares()[0]["ems"] == "V(Within) + 4 V(field:variety) + 12 V(field)"


@pytest.mark.parametrize(
    ("term", "se", "df"),
    [("date", 0.112547, 6.06), ("variety", 0.1235606, 8.37), ("variety:date", 0.1370332, 12.54)],
)
def test_means(fit, term, se, df):
    for row in fit.means(term):
        assert (row["se"], row["df"]) == (approx(se, abs=5e-7), approx(df, abs=0.005))


def test_each_kind_of_sed(fit):
    assert_rows(fit.means("date").seds(), [{"sed": 0.05586387, "df": 45, "lsd": 0.05586387 * 2.014103}], 1e-6)
    within, across = fit.means("variety:date").seds()
    assert (within["comparison"], across["comparison"]) == ("same variety", "different variety")
    assert within["sed"] == approx(0.1675916 * (2 / 6) ** 0.5)
    assert (across["sed"], across["df"]) == (approx(0.1354023), approx(24.2, abs=0.05))
    assert_rows(fit.means("variety", by="date").seds(), [{"comparison": "same date", "sed": 0.1354023}], 1e-6)


def test_dunnett(fit):
    row = next(row for row in fit.means("date").versus("none") if row["first"] == {"date": "sep01"})
    assert (row["lower"], row["upper"]) == approx((-0.57746, -0.30587), abs=1e-5)
    assert (row["upper"] - row["estimate"]) / row["se"] == approx(2.4309, abs=5e-5)


def test_letters(fit):
    found = {row["levels"]["date"]: row["letters"] for row in fit.means("date").letters()}
    assert found == {"none": "a", "oct07": "ab", "sep20": "b", "sep01": "c"}


def test_own_contrast(fit):
    (row,) = fit.means("date").contrast({"none": 1, "sep01": -1 / 2, "sep20": -1 / 2})
    assert row["estimate"] == approx(1.7811111 - (1.3394444 + 1.5744444) / 2)
    assert (row["se"], row["df"]) == (approx(0.1675916 * (1.5 / 18) ** 0.5), 45)
