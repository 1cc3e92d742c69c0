"""Numbers that are tied by a linear relation, against least squares on Scheffé's model and a grid of blends."""

from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import splitplot as sp
from splitplot.design.ties import Ties
from splitplot.design.totals import totals_in
from splitplot.workflows.reporting import report_of
from tests.postfit.decide.trials import codes, figures, findings, noise
from tests.support import column, message

QUADRATIC = "y ~ (num(A) + num(B) + num(C))^2"
_AXIAL = (3 * np.eye(3) + 1) / 6
BLENDS = np.tile(np.vstack([np.eye(3), (1 - np.eye(3)) / 2, _AXIAL, np.full(3, 1 / 3)]), (2, 1))
GRID = np.array([(a, b, 400 - a - b) for a in range(401) for b in range(401 - a)]) / 400
INSIDE, ON_AN_EDGE = [8, 9, 7, 10, 9, 12], [8, 12, 2, 9, 3, 3]


def scheffe(blends):
    return np.column_stack([blends, *(blends[:, i] * blends[:, j] for i, j in combinations(range(3), 2))])


def mixture(coefficients, seed=0, blends=BLENDS):
    return dict(zip("ABC", blends.T, strict=True)) | {
        "y": scheffe(blends) @ coefficients + noise(len(blends), 0.1, seed)
    }


def fitted(data, blends):
    return scheffe(blends) @ np.linalg.lstsq(scheffe(np.column_stack([data[n] for n in "ABC"])), data["y"])[0]


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.sampled_from([1, 100]), st.sampled_from(["max", "min"]))
def test_the_best_blend_keeps_the_total_and_beats_a_grid(seed, total, goal):
    data = mixture(np.random.default_rng(seed).normal([10, 10, 10, 4, 4, 4], [1, 1, 1, 5, 5, 5]), seed)
    *blend, response = column(
        sp.analyze(QUADRATIC, data | {n: total * data[n] for n in "ABC"}).optimum(goal), "estimate"
    )
    assert sum(blend) == approx(total)
    assert min(blend) >= 0
    assert response == approx(fitted(data, np.array([blend]) / total)[0])
    assert response == approx(getattr(fitted(data, GRID), goal)(), abs=1e-4)


def test_limits_are_those_of_the_same_model_without_a_component():
    data = mixture(INSIDE)
    rows = {row["term"]: row for row in sp.analyze(QUADRATIC, data).optimum()}
    for first, second in ("AB", "BC"):
        other = sp.analyze(f"y ~ num({first})*num({second}) + num({first})^2 + num({second})^2", data)
        for row in other.optimum():
            assert figures(rows[row["term"]]) == approx(figures(row), rel=1e-5)


def test_on_an_edge_the_components_that_are_left_have_limits():
    a, b, c, _ = sp.analyze(QUADRATIC, mixture(ON_AN_EDGE)).optimum()
    assert [row["status"] for row in (a, b, c)] == ["inside", "inside", "edge"]
    assert c["estimate"] == 0
    assert (a["lower"] + b["upper"], a["upper"] + b["lower"]) == approx((1, 1))


@pytest.mark.parametrize(("decimals", "total"), [(3, 1), (2, 1), (0, 100)])
@pytest.mark.parametrize("coefficients", [INSIDE, ON_AN_EDGE])
def test_totals_that_are_off_by_rounding(decimals, total, coefficients):
    data = mixture(coefficients)
    fit = sp.analyze(QUADRATIC, data | {name: (total * data[name]).round(decimals) for name in "ABC"})
    *blend, response = column(fit.optimum(), "estimate")
    assert sum(blend) == approx(total)
    assert np.array(blend) / total == approx(GRID[fitted(data, GRID).argmax()], abs=0.01)
    assert response == approx(fitted(data, GRID).max(), abs=0.1)


def test_a_process_factor_is_searched_beside_the_blend():
    blends, heat = np.tile(BLENDS[:10], (3, 1)), np.repeat([160.0, 180, 200], 10)
    data = mixture(INSIDE, blends=blends) | {"heat": heat}
    data["y"] -= ((heat - 185) / 20) ** 2
    fit = sp.analyze(f"{QUADRATIC} + num(heat) + num(heat)^2", data, optimum="max")
    curve = np.polyfit(heat, data["y"], 2)  # the blends are the same at every heat
    want = [*GRID[fitted(data, GRID).argmax()], -curve[1] / (2 * curve[0])]
    assert column(fit.optimum(), "estimate")[:4] == approx(want, abs=0.003)
    assert "A, B and C total 1" in str(fit).replace("\n", " ")


def test_a_relation_that_is_no_total():
    a, b = np.array(list(product([0.0, 1, 2], repeat=2)) * 2).T
    data = {"a": a, "b": b, "c": 3 * a - 2 * b + 5, "y": a + b + noise(18, 0.1)}
    rows = sp.analyze("y ~ num(a) + num(b) + num(c)", data).optimum()
    assert column(rows, "estimate")[:3] == approx([2, 2, 7])


def test_two_components_make_one_curve():
    a = np.tile(np.linspace(0, 1, 5), 3)
    data = {"A": a, "B": 1 - a, "y": 5 + a + 6 * a * (1 - a) + noise(15, 0.1)}
    both, alone = sp.analyze("y ~ num(A)*num(B)", data), sp.analyze("y ~ num(A) + num(A)^2", data)
    for goal in ("max", 5.5):
        (first, second, _), (want, _) = both.optimum(goal), alone.optimum(goal)
        assert figures(first) == approx(figures(want), rel=1e-5)
        assert figures(second, "estimate", "upper", "lower") == approx(1 - np.array(figures(want)), rel=1e-5)


@pytest.mark.parametrize("formula", [QUADRATIC, "y ~ num(A)*num(B) + num(A)^2 + num(B)^2"])
def test_a_held_component_leaves_the_rest_of_the_total(formula):
    data = mixture([8, 14, 7, 9, -4, 1])
    rows = {row["term"]: row["estimate"] for row in sp.analyze(formula, data, at={"A": 0.8}).optimum()}
    assert (rows["B"], rows["y"]) == approx((0.2, fitted(data, np.array([[0.8, 0.2, 0]]))[0]))
    with pytest.raises(sp.SplitplotError, match="no choice is left"):
        sp.analyze(formula, data, at={"A": 1}).optimum()


def test_components_with_many_values_are_not_taken_for_covariates():
    random = np.random.default_rng(0)
    a, b = random.uniform(0, 0.5, 30), np.tile([0.1, 0.3, 0.5], 10)
    data = {"A": a, "B": b, "C": 1 - a - b, "y": 3 * a + b + noise(30, 0.01)}
    fit = sp.analyze("y ~ num(A) + num(B) + num(C)", data, optimum="max")
    best = (3 * a + b).argmax()
    assert column(fit.optimum(), "estimate")[:3] == approx([a[best], b[best], 1 - a[best] - b[best]])
    assert "held-covariate" not in codes(fit)


def test_means_and_predictions_make_up_the_total():
    data = mixture(INSIDE)
    want = fitted(data, np.array([[0.8, 0.1, 0.1], [1 / 3, 1 / 3, 1 / 3]]))
    fit = sp.analyze(QUADRATIC, data, at={"A": 0.8}, predict={"A": [0.8]})
    assert (fit.means("A")[0]["estimate"], fit.to_dict()["predicted"][0]["estimate"]) == approx((want[0],) * 2)
    assert "B and C in proportion" in message(fit, "missing-settings")
    assert "extrapolation" not in codes(fit)
    fit = sp.analyze(QUADRATIC, data, predict={"A": [0.8, 0.333], "B": [0.1, 0.333], "C": [0.1, 0.333]})
    assert column(fit.to_dict()["predicted"], "estimate") == approx(want)
    assert "row 2 " in message(fit, "rounded-settings")
    assert "total 1" in message(sp.analyze(QUADRATIC, data, at={"A": 0.8, "B": 0.5}), "extrapolation")


def test_plots_and_findings_keep_to_the_blends():
    data = mixture(ON_AN_EDGE)
    fit, values = sp.analyze(QUADRATIC, data, optimum="max"), fitted(data, GRID)
    assert f"greatest at A {fit.optimum()[0]['estimate']:.3f}" in " ".join(findings(fit))
    plots = {plot.name: plot for plot in report_of(fit._record).parts[0].plots}
    drawn = np.concatenate([axes.lines[0].get_ydata() for axes in plots["curve"].drawing().axes])
    assert values.min() - 1e-3 < np.nanmin(drawn) < np.nanmax(drawn) < values.max() + 1e-3
    *_, filled, _, star = plots["contours"].drawing().axes[0].collections
    a, _, c = GRID[values.argmax()]
    assert (filled.zmin, filled.zmax) == approx((values.min(), values.max()), abs=0.01)
    assert star.get_offsets()[0].tolist() == approx([c + a / 2, a * np.sqrt(0.75)], abs=0.003)


def test_the_total_is_that_of_the_blends_that_needed_no_rounding():
    blends = [np.isin(range(7), some) / size for size in (1, 2, 3) for some in combinations(range(7), size)]
    (total,) = totals_in(np.round(blends, 3))  # most of them total 0.999
    assert total.amount == 1
    assert total.unrounded(np.round(blends, 3)) == approx(np.array(blends))


def test_doses_that_only_rise_together_are_not_tied():
    doses = np.array([*product([1.0, 3, 10], repeat=2), (1000, 1000)])
    assert not Ties.of(doses).is_tied.any()


def baked(total=1):
    """Each blend once in each oven at each heat. The ovens differ in what A does."""
    blends, oven, heat = np.tile(BLENDS[:10], (4, 1)), np.repeat([0, 1, 0, 1], 10), np.repeat([150.0, 200], 20)
    data = mixture(INSIDE, blends=blends) | {"oven": np.array(["electric", "gas"])[oven], "heat": heat}
    return data | {"y": data["y"] + 3 * oven * blends[:, 0] + heat / 50} | {n: total * data[n] for n in "ABC"}


@cache
def best_baked(total, decimals=None):
    data, formula = baked(total), f"{QUADRATIC} + oven*(num(A) + num(B) + num(C)) + num(heat)"
    if decimals is not None:
        data |= {name: data[name].round(decimals) for name in "ABC"}
    return sp.analyze(formula, data, optimum="max", predict={name: data[name][6:10] for name in "ABC"})


@pytest.mark.parametrize(("decimals", "total"), [(6, 1), (3, 1), (2, 1), (0, 100), (1, 100)])
def test_rounded_blends_give_the_results_of_exact_ones(decimals, total):
    exact, fit = best_baked(total), best_baked(total, decimals)
    results = fit.to_dict(), exact.to_dict()
    for table, key in (("tests", "f"), ("predicted", "estimate"), ("optimum", "estimate")):
        got, want = (np.array(column(each[table], key), dtype=float) for each in results)
        assert got == approx(want, rel=1e-5, nan_ok=True)
    assert "rows 7, 8, 9, 10, 17" in message(fit, "rounded-blends")
    assert "rounded-blends" not in codes(exact)


def test_rounded_blends_in_calculations_and_with_several_responses():
    data = mixture(INSIDE) | {"z": noise(20, 1, 3)}
    typed, right = data | {name: data[name].round(2) for name in "ABC"}, "(num(2*A) + num(2*B) + num(2*C))^2"
    results = sp.analyze_each(f"y + z ~ {right}", typed)
    for name, fit in ((name, results[name]) for name in "yz"):
        assert column(fit.to_dict()["tests"], "f") == approx(
            column(sp.analyze(f"{name} ~ {right}", data).to_dict()["tests"], "f")
        )
        assert "rounded-blends" in codes(fit)


def test_two_mixtures_each_keep_their_total():
    exact = np.array([[*first, *(100 * second)] for first, second in product(BLENDS[:10], repeat=2)])
    typed = np.column_stack([exact[:, :3].round(2), exact[:, 3:].round()])
    for total in totals_in(typed):
        typed = total.unrounded(typed)
    assert typed == approx(exact)


@pytest.mark.parametrize(
    "settings",
    [
        np.vstack([BLENDS, 0.97 * BLENDS]).round(2),
        np.vstack([BLENDS.round(2), [0.5, 0.48, 0]]),
        np.array([*product([100.0, 101], repeat=3)]),
        np.array([[100.0, 101], [101, 100], [100, 100], [102, 99]]),
        np.column_stack([np.arange(30.0), (40 - np.arange(30) + noise(30, 1)).round(1)]),
        np.column_stack([np.arange(30.0), (1.8 * np.arange(30) + 32).round()]),
    ],
)
def test_totals_that_vary_and_numbers_that_only_go_together_are_left_alone(settings):
    assert totals_in(settings) == []


def test_the_equation_of_numbers_that_are_tied_by_no_total_lacks_the_last_linear_term():
    data, blends = mixture(INSIDE), BLENDS * [1, 1, 2]
    fit = sp.analyze(QUADRATIC, data | {"C": blends[:, 2]})
    x = np.column_stack([np.ones(20), np.delete(scheffe(blends), 2, axis=1)])
    want, (left,) = np.linalg.lstsq(x, data["y"])[:2]
    assert column(fit.equation(), "term") == ["(constant)", "A", "B", "A:B", "A:C", "B:C"]
    assert column(fit.equation(), "estimate") == approx(want)
    assert column(fit.equation(), "se") == approx(np.sqrt(left / 14 * np.linalg.inv(x.T @ x).diagonal()))
    for text in (fit.equation().footnotes, fit.coefficients().footnotes, findings(fit)):
        assert "while C makes up the difference" in " ".join(text)
    assert "at its mean" not in " ".join(findings(fit))


def test_the_limits_of_a_component_are_shares_that_can_be():
    data = mixture([8, 9, 7, 9, 9, 5])
    data["y"] += noise(20, 0.1, 1)
    alone = sp.analyze("y ~ num(A)*num(B) + num(A)^2 + num(B)^2", data, at={"A": 0.5}).optimum()[0]
    b, c, _ = sp.analyze(QUADRATIC, data, at={"A": 0.5}).optimum()
    assert alone["upper"] > 0.5  # with C out of the formula, nothing says that B cannot be more
    assert figures(b, "lower", "upper") == approx([max(alone["lower"], 0), 0.5])
    assert figures(c, "lower", "upper") == approx([0, 0.5 - b["lower"]])
    assert sp.analyze(QUADRATIC, mixture(ON_AN_EDGE)).optimum()[2]["lower"] == 0


def test_a_process_factor_that_changes_the_slopes_is_no_pure_error():
    data = baked()
    fit = sp.analyze(f"{QUADRATIC} + oven + num(heat)", data, optimum="max")
    is_gas, settings = data["oven"] == "gas", np.eye(20)[np.tile(np.arange(10), 4) + np.repeat([0, 10], 20)]
    slopes = [is_gas * data[name] for name in ("A", "B", "heat")]
    small, large = (
        np.square(data["y"] - x @ np.linalg.lstsq(x, data["y"])[0]).sum()
        for x in (np.column_stack([settings, is_gas, *more]) for more in ([], slopes))
    )
    assert figures(fit.lack_of_fit()[0], "df", "den_df", "f") == approx([3, 16, (small - large) / 3 / (large / 16)])
    assert fit.optimum()[0]["status"] == "lack-of-fit"
    assert "the slopes differ with oven" in message(fit, "lack-of-fit")


def test_what_is_pooled_for_want_of_pure_error_is_named():
    data = mixture(INSIDE) | {"day": np.repeat(["first", "second"], 10)}
    fit = sp.analyze(f"{QUADRATIC} + day", data)
    assert figures(fit.lack_of_fit()[0], "df", "den_df") == [4, 9]
    for table in (fit.lack_of_fit(), fit.optimum()):
        assert "the interaction of day with the settings is pooled" in " ".join(table.footnotes)
