"""The covariance that a plan of repeated measures gets, in its formula, its book and its power."""

import numpy as np
import openpyxl
import pytest
from pytest import approx
from scipy import stats

import splitplot as sp
from tests.support import codes, fill_book, message


def visits(subjects, times):
    return sp.Design(f"patient({subjects})/visit({times})", ["drug=2@patient", f"week={times}"], in_order="week")


def book_with(design, path, y):
    """A NaN leaves its cell blank."""
    design.plan(1).save(path, force=True)
    return fill_book(path, y.ravel())


def noise(*shape):
    return np.random.default_rng(1).normal(size=shape).cumsum(axis=-1)


def as_format_2(path):
    book = openpyxl.load_workbook(path)
    sheet = book["splitplot plan"]
    sheet["B2"] = "2"
    for row in reversed(list(sheet.iter_rows())):
        if row[0].value in ("covariance", "no-series"):
            sheet.delete_rows(row[0].row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("units", "treatments", "covariance"),
    [
        ("p(24)/v(5)", ["a=2@p", "t=5"], "us(t | p)"),
        ("p(12)/v(2)", ["a=2@p", "t=2"], "us(t | p)"),
        ("p(12)/v(10)", ["a=2@p", "t=10"], "Error(p) + ante(t | p)"),
        ("p(6)/v(6)", ["a=2@p", "t=6"], "Error(p) + ar1(t | p)"),
        ("p(4)/v(2)", ["a=2@p", "t=2"], "Error(p)"),
        ("b(6)/p(3)/v(4)", ["a=3@p", "t=4"], "Error(b) + us(t | b:p)"),
        ("b(6)/(p(3)*v(4))", ["a=3@p", "t=4@v"], "Error(b/v) + us(t | b:p)"),
        ("p(16)/v(3)/s(2)", ["a=2@p", "t=3@v"], "Error(us(t | p))"),
        ("p(16)/v(6)", ["a=2", "t=3"], "Error(us(t | p))"),
    ],
)
def test_a_book_gets_the_richest_covariance_and_is_analysed_with_it(tmp_path, units, treatments, covariance):
    design = sp.Design(units, treatments, in_order="t")
    assert design.formula == f"y ~ a*t + {covariance}"
    fit = sp.analyze(book_with(design, tmp_path / "book.xlsx", noise(design.n)))
    assert fit.to_dict()["formula"] == design.formula
    assert not {"simpler-covariance", "one-correlation", "plan-mismatch"} & set(codes(fit))


def test_hours_within_days_share_one_covariance(tmp_path):
    design = sp.Design("p(14)/d(2)/h(3)", ["a=2@p", "day=2@d", "hour=3"], in_order=["day", "hour"])
    fit = sp.analyze(book_with(design, tmp_path / "book.xlsx", noise(14, 6)))
    assert fit.to_dict()["formula"] == design.formula == "y ~ a*day*hour + us(day:hour | p)"
    (row,) = design.power(variance={"p": 1, "d": 2, "h": 3}, term="day").comparisons()
    assert (row["sed"], row["df"]) == approx(((2 * (2 + 3 / 3) / 14) ** 0.5, 12))


def test_a_whole_book_gets_hotellings_test(tmp_path):
    design, y = visits(14, 4), noise(14, 4)
    drug = design.plan(1).book().to_pandas()["drug"].to_numpy()[::4]
    first, second = (np.diff(y[drug == level]) for level in "12")
    gap, pooled = first.mean(axis=0) - second.mean(axis=0), (np.cov(first.T) + np.cov(second.T)) / 2
    f = 3.5 * gap @ np.linalg.solve(pooled, gap) * 10 / (12 * 3)
    tests = sp.analyze(book_with(design, tmp_path / "book.xlsx", y)).tests()
    assert tests[2]["p"] == approx(stats.f.sf(f, 3, 10), rel=1e-4)


@pytest.mark.parametrize(
    ("lost", "covariance"),
    [
        (np.s_[:1, 3:], "us(week | patient)"),
        (np.s_[:, 4], "us(week | patient)"),
        (np.s_[:4], "Error(patient) + ante(week | patient)"),
        (np.s_[:6, 3:], "Error(patient) + ar1(week | patient)"),
    ],
)
def test_a_book_with_losses_gets_what_is_left_can_support(tmp_path, lost, covariance):
    y = noise(12, 5)
    y[lost] = np.nan
    fit = sp.analyze(book_with(visits(12, 5), tmp_path / "book.xlsx", y))
    assert fit.to_dict()["formula"] == f"y ~ drug*week + {covariance}"
    assert ("simpler-covariance" in codes(fit)) == ("Error" in covariance)


def test_counts_effects_and_other_formulas_need_no_structure(tmp_path):
    path = book_with(visits(12, 3), tmp_path / "book.xlsx", np.random.default_rng(1).poisson(9, 36))
    plain = "y ~ drug*week + Error(patient)"
    assert sp.analyze(path, family="poisson").to_dict()["formula"] == plain
    assert sp.effects(path).to_dict()["formula"] == plain
    assert sp.analyze(plain, path).to_dict()["formula"] == plain


def test_an_older_book_keeps_its_formula_and_is_told_the_better_one(tmp_path):
    fit = sp.analyze(as_format_2(book_with(visits(12, 3), tmp_path / "book.xlsx", noise(12, 3))))
    assert fit.to_dict()["formula"] == "y ~ drug*week + Error(patient)"
    assert message(fit, "one-correlation").endswith("\ny ~ drug*week + us(week | patient)")


def test_an_older_book_is_told_of_its_series_unless_that_was_declined(tmp_path):
    path = book_with(sp.Design("site(4)/block(3)/plot(4)", "a=4", no_series=True), tmp_path / "book.xlsx", noise(48))
    assert "series" not in codes(sp.analyze(path))
    fit = sp.analyze(as_format_2(path))
    assert fit.to_dict()["formula"] == "y ~ a + Error(site/block)"
    assert "add `site:a` inside Error()" in message(fit, "series")


@pytest.mark.parametrize(
    ("units", "variance", "at_a_visit"),
    [("p(12)/v(4)", {"p": 2, "v": 1}, 1), ("p(12)/v(4)/s(2)", {"p": 2, "v": 1, "s": 3}, 1 + 3 / 2)],
)
def test_the_power_of_a_change_is_that_of_the_subjects_own_differences(units, variance, at_a_visit):
    power = sp.Design(units, ["a=2@p", "t=4@v"], in_order="t").power(variance=variance, means={"t": [0, 0, 1, 1]})
    row = power.comparisons()[1]
    assert (row["sed"], row["df"]) == approx(((2 * at_a_visit / 12) ** 0.5, 10))
    hotelling = stats.ncf.sf(stats.f.isf(0.05, 3, 8), 3, 8, 12 / at_a_visit)
    assert power.f_power()[0]["power"] == approx(hotelling)


def test_the_size_and_the_budget_are_for_the_books_analysis():
    options = {"sd": 1, "icc": 0.5, "difference": 0.7, "term": "week"}
    least = visits(12, 3).power(**options, vary="patient").replication()[0]
    powers = {n: stats.ncf.sf(stats.f.isf(0.05, 1, n - 2), 1, n - 2, 0.49 * n) for n in range(8, 40, 2)}
    assert least["count"] == min(n for n, power in powers.items() if power >= 0.8)
    best = visits(12, 3).power(**options, cost={"patient": 10}, budget=200).layouts()[0]
    assert (best["df"], best["power"]) == approx((18, powers[20]))


@pytest.mark.parametrize("units", ["subject(12)/period(2)", "subject(12)*period(4)", "s(6)/period(4)/person(5)"])
def test_a_treatment_in_a_fixed_order_is_sized_as_a_change_between_periods(units):
    design = sp.Design(units, "drug=2@period", in_order="drug")
    power = design.power(variance=dict.fromkeys(design.null_anova()["stratum"], 1), difference=1)
    assert [row["comparison"] for row in power.comparisons()] == ["change between periods"]
    for result in (design, power):
        assert "wholly confounded with the periods" in message(result, "not-randomized")


def test_the_search_for_a_size_may_reach_one_too_small_for_a_structure():
    design = sp.Design("subject(12)/visit(3)", ["arm=2@subject", "week=0,4,8"], in_order="week")
    power = design.power(variance={"subject": 1, "visit": 1}, difference=3, vary="subject").to_dict()
    assert all(row["count"] % 2 == 0 and row["power"] >= 0.8 for row in power["replication"])
