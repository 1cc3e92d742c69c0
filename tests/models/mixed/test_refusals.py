"""What a structure refuses or warns of, from files, and that each cure works."""

import pickle
from functools import partial

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from splitplot.solvers import search
from tests.covariance.layouts import drawn, formula_of
from tests.covariance.test_dense import assert_reml, fitted
from tests.support import assert_rows, codes, column, message, rows_of, written

DATA = drawn("ar1(b | id)", 1, lost=0)  # 24 subjects at 3 times
TIME, SUBJECT = (np.unique(DATA[name], return_inverse=True)[1] for name in ("b", "id"))
FIELDS = drawn("ar1(row, col | site)", 1, lost=0)
AR1 = "y ~ a*b + ar1(b | id)"


@pytest.fixture
def file(tmp_path):
    return partial(written, tmp_path / "trial.csv")


def refusal(formula, path):
    with pytest.raises(sp.SplitplotError) as caught:
        sp.analyze(formula, path)
    return str(caught.value)


def test_a_time_twice_is_refused_and_repeat_readings_can_be_fitted(file):
    twice = rows_of(DATA, np.r_[0:72, 3]) | {"y": np.append(DATA["y"], 33)}
    said = refusal(AR1, file(twice))
    assert "A time occurs twice" in said
    assert "rows 5 and 74" in said
    assert said.endswith("write Error(ar1(b | id)).")
    assert sp.analyze("y ~ a*b + Error(ar1(b | id))", file(twice)).n == 73


def test_two_plots_at_one_position_lead_to_the_site(file):
    assert "write | site before" in refusal("y ~ a + ar1(row, col)", file(FIELDS))
    assert len(sp.analyze("y ~ a + ar1(row, col | site)", file(FIELDS)).covariance()) == 3


def test_us_says_how_many_subjects_it_needs(file):
    formula = "y ~ a*b + us(b | id)"
    assert "at least 5 ids, and there are 4. Use ante(b | id)" in refusal(formula, file(rows_of(DATA, SUBJECT < 4)))
    assert sp.analyze("y ~ a*b + ante(b | id)", file(rows_of(DATA, SUBJECT < 4))).n == 12
    assert sp.analyze(formula, file(rows_of(DATA, SUBJECT < 5))).n == 15
    assert "Leave id out of the treatments" in refusal("y ~ id + b + us(b | id)", file(DATA))


@pytest.mark.parametrize(
    ("written", "cure"),
    [
        ("Error(block + id) + us(b | id)", "Error(block) + us(b | id)"),
        ("Error(id + Within) + us(b | id)", "us(b | id)"),
        ("Error(id) + cs(b | id)", "cs(b | id)"),
        ("Error(id) + (num(day) | id)", "(num(day) | id)"),
        ("Error(id/b) + ar1(b | id)", "Error(id) + ar1(b | id)"),
        ("Error(us(b | id))", "us(b | id)"),
    ],
)
def test_a_variance_given_twice_ends_in_a_formula_that_works(file, written, cure):
    offered = refusal(f"y ~ a*b + {written}", file(DATA)).splitlines()[-1]
    assert offered == f"y ~ a*b + {cure}"
    assert sp.analyze(offered, file(DATA)).method == "reml"


def test_a_likelihood_with_no_maximum_gives_no_table_but_a_simpler_formula(file):
    order = np.lexsort([TIME, SUBJECT])
    y = DATA["y"][order].reshape(24, 3)
    y[:, 2] = y[:, 0] + y[:, 1]
    path = file(rows_of(DATA, order) | {"y": y.ravel()})
    said = refusal("y ~ a*b + us(b | id)", path)
    assert "did not converge" in said
    assert sp.analyze(said.splitlines()[-1], path).formula == AR1


def test_a_search_cut_short_gives_no_table(file, monkeypatch):
    monkeypatch.setattr(search, "MAX_STEPS", 1)
    assert "did not converge" in refusal(AR1, file(DATA))


@pytest.mark.parametrize("term", ["ar1(b | id)", "cs(b | id)", "ante(b | id)", "ar1(num(day) | id)", "(num(day) | id)"])
def test_a_value_copied_to_each_time_gives_no_table(file, term):
    said = refusal(f"y ~ a*b + {term}", file(DATA | {"y": DATA["y"][SUBJECT]}))
    assert "no result to show" in said
    assert "copie" in said


def test_a_residual_variance_may_be_zero_where_the_units_stand_in():
    text = "Error(ar1(num(day) | id))"
    fit = assert_reml(text, drawn(text, len(text)))
    assert column(fit.variance_components(), "variance") == [0]
    assert "zero for Within" in message(fit, "zero-variance")
    on_rows = sp.analyze(formula_of("ar1(num(day) | id)"), drawn(text, len(text)), known_design=True)
    assert fit.log_likelihood == approx(on_rows.log_likelihood)


def test_uneven_times_lead_to_distances(file):
    path = file(DATA | {"b": np.array([0, 1, 4])[TIME]})
    offered = message(sp.analyze(AR1, path), "uneven-times").splitlines()[-1]
    assert offered == "y ~ a*b + ar1(num(b) | id)"
    assert "uneven-times" not in codes(sp.analyze(offered, path))


@pytest.mark.parametrize("labels", ["8,9,10", "A,B,C", "week 8,week 9,week 10", "2024-12-25,2025-01-01,2025-01-08"])
def test_times_whose_labels_give_the_order_get_none(file, labels):
    fit = sp.analyze(AR1, file(DATA | {"b": np.array(labels.split(","))[TIME]}))
    assert not {"order-of-times", "uneven-times"} & set(codes(fit))
    assert fit.log_likelihood == approx(sp.analyze(AR1, DATA).log_likelihood)


def test_a_subject_written_before_the_bar_gets_a_note(file):
    assert message(sp.analyze("y ~ a*b + ar1(id | b)", file(DATA)), "order-of-times").endswith("write ar1(b | id).")


@pytest.mark.parametrize("text", ["Error(toep(b | block))", "id + Error(us(b | block))"])
def test_a_singular_covariance_of_units_is_fitted_with_a_note(text):
    assert "correlation-at-bound" in codes(sp.analyze(formula_of(text), drawn(text, 0, size=12), known_design=True))


@pytest.mark.parametrize(
    ("term", "cure"),
    [
        ("un(b | id)", "Write us(time | subject)"),
        ("corAR1(b | id)", "Write ar1(time | subject)"),
        ("csh(b | id)", "cs(time | subject) + unequal(time)"),
        ("cs(1 | id)", "as in cs(time | subject)"),
        ("ar1(~ b | id)", "as in ar1(time | subject)"),
        ("us(b)", "us(b | subject)"),
        ("(day | id)", "write (num(day) | id)"),
        ("ar1(b | id, by = b)", "add + unequal(b)"),
        ("ar1(b | id) + cs(b | id)", "Keep one"),
        ("us(b | id) + unequal(a)", "by = a"),
        ("unequal(a) + unequal(b)", "Write unequal(a:b)"),
    ],
)
def test_a_slip_in_a_structure_gets_its_cure(term, cure):
    assert cure in refusal(f"y ~ a*b + {term}", DATA)


@pytest.mark.parametrize("seed", [6, 8])
def test_a_small_field_with_a_nugget_reaches_the_highest_peak(seed):
    """Here the usual start climbs a lower one. A grid over all the parameters must find nothing higher."""
    fit, dense = fitted("Within + ar1(row, col)", drawn("Within + ar1(row, col)", seed, size=12))
    steps, df = np.linspace(-0.99, 0.99, 9), len(dense.y) - dense.x.shape[1]
    for theta in (np.array([share, 1 - share, r, c]) for share in (0.01, 0.6) for r in steps for c in steps):
        theta[:2] *= dense.y @ dense.gls(theta)[3] @ dense.y / df
        assert dense.log_likelihood(theta) < fit.log_likelihood + 1e-6


def test_several_responses_by_jobs_logs_and_pickles_give_what_one_fit_does(file):
    both = {name: np.tile(values, 2) for name, values in DATA.items()} | {"year": np.repeat(["p", "q"], 72)}
    path = file(both | {"z": np.exp(both["y"] / 10)})
    alone = sp.analyze(AR1, DATA)
    fits = list(sp.analyze_each("y + log(z) ~ a*b + ar1(b | id)", path, by="year", jobs=2))
    assert len(fits) == 4
    for fit in [*fits, pickle.loads(pickle.dumps(alone))]:
        assert_rows(fit.tests(), alone.tests(), rel=1e-6)


def test_wide_columns_can_be_the_times(file):
    long = rows_of(DATA, np.lexsort([TIME, SUBJECT]))
    wide = {name: long[name][::3] for name in ("id", "a")} | {f"b0{at + 1}": long["y"][at::3] for at in range(3)}
    fit = sp.analyze(AR1, file(wide), wide={"b": "b01,b02,b03"})
    assert_rows(fit.tests(), sp.analyze(AR1, DATA).tests(), rel=1e-6)


def test_an_added_control_has_the_likelihood_of_its_cell_means(file):
    cell = SUBJECT % 5
    data = DATA | {"cell": cell, "p": np.array(["none", *"uuvv"])[cell], "q": np.array(["none", *"stst"])[cell]}
    added, cells = (sp.analyze(f"y ~ {terms} + b + ar1(b | id)", file(data), method="ml") for terms in ("p*q", "cell"))
    assert added.log_likelihood == approx(cells.log_likelihood)
    assert column(added.residuals(), "residual") == approx(column(cells.residuals(), "residual"), abs=1e-6)
