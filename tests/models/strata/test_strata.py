"""The strata against R's aov, and against dense matrices."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import splitplot as sp
from splitplot.models.strata.fit import sums_of_squares
from splitplot.parsing.parser import parse
from tests.support import assert_rows, codes, column, from_r, indicators, message, rows_of, trial, trial_file

CASES = from_r("strata")["strata"]
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])


def key(row):
    return sorted(row["stratum"].split(":")), sorted(row["source"].split(":"))


@each_case
def test_table_agrees_with_aov(case):
    fit = sp.analyze(case["formula"], trial_file(case["name"]))
    assert fit.method == "anova"
    assert_rows(sorted(fit.anova(), key=key), sorted(case["strata"], key=key))


@each_case
def test_errors_of_means_agree_with_the_dense_covariance(case):
    table = np.genfromtxt(trial_file(case["name"]), delimiter=",", dtype=str)
    data = dict(zip(table[0], table[1:].T, strict=True))
    fit = sp.analyze(case["formula"], trial_file(case["name"]))
    v = sum(
        row["variance"]
        * (np.eye(fit.n) if row["stratum"] == "Within" else (z := indicators(data, row["stratum"])) @ z.T)
        for row in fit.variance_components()
    )
    means = fit.means(list(parse(case["formula"]).factors))
    cells = [np.all([data[name] == label for name, label in row["levels"].items()], axis=0) for row in means]
    weights = np.array([cell / cell.sum() for cell in cells])
    assert column(means, "estimate") == approx(weights @ data["y"].astype(float))
    assert column(means, "se") == approx(np.sqrt(np.diag(weights @ v @ weights.T)))
    first, second = np.triu_indices(len(weights), 1)
    pairs = weights[first] - weights[second]
    assert column(means.pairs("lsd"), "se") == approx(np.sqrt(np.diag(pairs @ v @ pairs.T)))


def test_a_strip_plot_has_three_kinds_of_sed():
    """Gomez and Gomez (1984), Table 5.9."""
    fit = sp.analyze("y ~ a*b + Error(rep/(a + b))", trial(1, ["rep:a", "rep:b"], rep=4, a=3, b=5))
    _, ea, eb, ec = (row["ms"] for row in fit.anova() if row["source"] == "Residual")
    seds = {row["comparison"]: row["sed"] ** 2 for row in fit.means("a:b").seds()}
    assert seds == approx(
        {
            "same a": 2 * (2 * ec + eb) / 12,
            "same b, different a": 2 * (4 * ec + ea) / 20,
            "different a and b": 2 * (3 * ea + 5 * eb + 7 * ec) / 60,
        }
    )
    test = fit.unit_tests()[0]
    assert test["f"] == approx(fit.anova()[0]["ms"] / (ea + eb - ec))
    assert test["den_df"] == approx((ea + eb - ec) ** 2 / (ea**2 / 6 + eb**2 / 12 + ec**2 / 24))


def test_the_residual_has_the_exact_interval():
    fit = sp.analyze("y ~ a + Error(block)", trial(block=5, a=4), level=0.9)
    ss, row = fit.anova()[-1]["ss"], fit.variance_components()[-1]
    assert [row["lower"], row["upper"]] == approx(ss / stats.chi2.ppf([0.95, 0.05], 12))


def test_a_component_is_above_zero_just_when_its_test_says_so():
    for seed in range(30):
        fit = sp.analyze("y ~ a + Error(block)", trial(seed, ["block"], 0.7, block=5, a=4), level=0.9)
        assert (fit.variance_components()[0]["lower"] > 0) == (fit.unit_tests()[0]["p"] < 0.05)


def test_no_residual_blanks_only_what_needs_it():
    data = trial(hay=2, cake=2, calf=4)
    fit = sp.analyze("y ~ hay*cake + Error(pen)", {**data, "pen": data["hay"]})
    assert [p is None for p in column(fit.tests(), "p")] == [True, False, False]
    assert "hay cannot be tested" in message(fit, "no-residual")
    assert fit.means("hay").pairs()[0]["se"] is None
    assert fit.means("hay").pairs()[0]["estimate"] is not None
    assert column(fit.means("cake", by="hay").pairs(), "df") == [12, 12]
    assert column(fit.means("hay:cake").letters(), "letters") == [None] * 4
    assert [v is None for v in column(fit.variance_components(), "variance")] == [True, False]


def test_a_negative_component_keeps_the_exact_test():
    data = trial(3, block=4, a=3, b=4)
    plots = indicators(data, "block:a")
    data["y"] -= 0.9 * plots @ (plots.T @ data["y"]) / 4
    fit = sp.analyze("y ~ a*b + Error(block/a)", data)
    assert fit.variance_components()[1]["variance"] < 0
    assert fit.tests()[0]["f"] == approx(fit.anova()[1]["ms"] / fit.anova()[2]["ms"])
    assert "block:a" in message(fit, "negative-variance")


@pytest.mark.parametrize("shift", [0, 1e9])
def test_copied_rows_give_no_test_against_rounding_error(shift):
    data = rows_of(trial(block=4, a=3), np.repeat(np.arange(12), 2))
    data["b"], data["y"] = np.tile(["b1", "b2"], 12), data["y"] + shift
    fit = sp.analyze("y ~ a*b + Error(block/a)", data)
    assert [p is None for p in column(fit.tests(), "p")] == [False, True, True]
    assert "zero-variance" in codes(fit)


def test_unequal_replication_says_that_the_tables_differ():
    fit = sp.analyze("y ~ a*b + Error(block/a)", trial_file("double_control"))
    assert "test a differently" in message(fit, "sequential")
    assert 6 < fit.tests()[0]["den_df"] < 7


@pytest.mark.parametrize(
    ("change", "flaw"),
    [
        (lambda d: rows_of(d, np.arange(1, 24)), "units of block differ in size .5 to 6 rows"),
        (lambda d: {**d, "b": np.r_[["b2"], d["b"][1:]]}, "information on b is spread"),
    ],
)
def test_anova_says_what_breaks_orthogonality(change, flaw):
    with pytest.raises(sp.SplitplotError, match=flaw):
        sp.analyze("y ~ a*b + Error(block/a)", change(trial(block=4, a=3, b=2)), method="anova")


def test_the_kernel_takes_many_responses_at_once():
    data = trial(block=3, a=2, b=3)
    design = sp.analyze("y ~ a*b + Error(block/a)", data)._record.analysis.design
    responses = np.random.default_rng(0).normal(size=(4, 18))
    for y, squares in zip(responses, sums_of_squares(design, responses)[1], strict=True):
        table = sp.analyze("y ~ a*b + Error(block/a)", {**data, "y": y}).anova()
        assert squares == approx([row["ss"] for row in table if row["source"] == "Residual"])
