"""Percentages of a control, the Student–Newman–Keuls method, and what may be asked together."""

from itertools import combinations

import numpy as np
import pytest
from scipy import optimize, special, stats

import splitplot as sp

KEYS = ("percent_of_control", "percent_of_control_lower", "percent_of_control_upper")


def trial(means, reps=4, sd=1.0, block_sd=0.0, seed=1):
    rng = np.random.default_rng(seed)
    y = np.array(means, dtype=float)[:, None] + sd * rng.normal(size=(len(means), reps)) + block_sd * np.arange(reps)
    labels = np.repeat(list("abcdefgh"[: len(means)]), reps)
    return {"trt": labels, "block": np.tile([f"B{at}" for at in range(reps)], len(means)), "y": y.ravel()}, y


def percents(formula, data, control="trt=a", **options):
    rows = sp.analyze(formula, data, control=control, known_design=True, **options).to_dict()["means"]
    return np.array([[row[key] for key in KEYS] for row in rows], dtype=float), rows


def fieller(top, bottom, variances, covariance, t):
    terms = [bottom**2 - t**2 * variances[1], -2 * (top * bottom - t**2 * covariance), top**2 - t**2 * variances[0]]
    return np.sort(np.roots(terms))


def test_limits_are_the_roots_of_fiellers_equation():
    data, y = trial([20, 12, 3, 25])
    variance, means = y.var(axis=1, ddof=1).mean() / 4, y.mean(axis=1)
    table, rows = percents("y ~ trt", data)
    assert table[0].tolist() == [100, 100, 100]
    for at in (1, 2, 3):
        limits = fieller(means[at], means[0], [variance] * 2, 0, stats.t.ppf(0.975, 12))
        assert table[at] == pytest.approx([100 * means[at] / means[0], *100 * limits], rel=1e-8)
        reduction = [rows[at][f"percent_reduction{end}"] for end in ("", "_upper", "_lower")]
        assert reduction == pytest.approx(100 - table[at])


def test_random_blocks_and_several_controls():
    data, y = trial([20, 22, 8], block_sd=2)
    means, within = y.mean(axis=1), ((y - y.mean(axis=0) - y.mean(axis=1)[:, None] + y.mean()) ** 2).sum() / 6
    between, base = 3 * y.mean(axis=0).var(ddof=1), means[:2].mean()
    ratio, shared = means[2] / base, (between - within) / 12
    parts = np.array([(1 - ratio) ** 2 / 3 * between, (1 + ratio**2 / 2 - (1 - ratio) ** 2 / 3) * within])
    t = stats.t.ppf(0.975, parts.sum() ** 2 / (parts**2 / [3, 6]).sum())
    limits = fieller(means[2], base, [shared + within / 4, shared + within / 8], shared, t)
    table, _ = percents("y ~ trt + Error(block)", data, {"trt": ["a", "b"]})
    assert table[2] == pytest.approx([100 * ratio, *100 * limits], rel=1e-7)


def test_a_control_near_zero_leaves_a_limit_open():
    data, y = trial([0.5, 9, 0.1])
    table, _ = percents("y ~ trt", data)
    roots = fieller(y[1].mean(), y[0].mean(), [y.var(axis=1, ddof=1).mean() / 4] * 2, 0, stats.t.ppf(0.975, 9))
    assert roots[0] < 0
    assert table[1, 1] == pytest.approx(100 * roots[1])
    assert np.isnan([table[1, 2], *table[2, 1:]]).all()
    amounts = data | {"y": np.append([0, 0, 0, 0.4], data["y"][4:].clip(0))}
    printed = " ".join(str(sp.analyze("y ~ trt", amounts, control="trt=a").means("trt")).split())
    assert " open " in printed.partition("Lower and Upper")[0]
    assert "A limit is open" in printed


def test_transformed_responses_are_on_their_own_scale():
    data, y = trial([30, 12, 5], block_sd=1)
    result = sp.analyze("log10(y) ~ trt + Error(block)", data, control="trt=a", compare="lsd").to_dict()
    for row, pair in zip(result["means"][1:], result["comparisons"], strict=True):
        assert [row[key] / 100 for key in KEYS] == pytest.approx([pair[f"ratio{e}"] for e in ("", "_lower", "_upper")])
    roots, t = np.sqrt(y), stats.t.ppf(0.975, 9)
    limits = fieller(roots[1].mean(), roots[0].mean(), [roots.var(axis=1, ddof=1).mean() / 4] * 2, 0, t)
    assert percents("sqrt(y) ~ trt", data)[0][1, 1:] == pytest.approx(100 * limits**2)


def test_proportions_invert_the_test_of_their_ratio():
    data = {"trt": list("aaabbb"), "dead": [30, 34, 28, 9, 12, 7], "alive": [10, 6, 12, 31, 28, 33]}
    table, (base, row) = percents("cbind(dead, alive) ~ trt", data)
    assert table[1, 0] == pytest.approx(100 * 28 / 92)
    for limit in table[1, 1:] / 100:

        def distance(logit, limit=limit):
            other = special.logit(limit * special.expit(logit))
            return np.hypot((logit - base["estimate"]) / base["se"], (other - row["estimate"]) / row["se"])

        nearest = optimize.minimize_scalar(distance, bounds=(-2, 4), method="bounded")
        assert nearest.fun == pytest.approx(stats.t.ppf(0.975, row["df"]), rel=1e-6)


def test_a_count_of_zero_is_a_whole_reduction():
    data = {"trt": list("aaaabbbbcccc"), "y": [31, 25, 28, 36, 9, 12, 7, 11, 0, 0, 0, 0]}
    table, rows = percents("y ~ trt", data, family="poisson", dispersion="fixed")
    assert table[2, :2].tolist() == [0, 0]
    assert rows[2]["percent_reduction"] == 100
    # Given the total, the count is binomial, which gives the exact limit.
    assert table[2, 2] == pytest.approx(100 * (0.025 ** (-1 / 120) - 1), rel=0.05)


def test_each_slice_has_its_own_control():
    options = {"means": "date|variety", "control": "date=none"}
    rows = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"), **options).to_dict()[
        "means"
    ]
    means = np.array([row["estimate"] for row in rows]).reshape(3, 4)
    table = np.array([[row[key] for key in KEYS] for row in rows]).reshape(3, 4, 3)
    assert table[..., 0] == pytest.approx(100 * means / means[:, :1])
    assert (np.diff(table[:, 1:, [1, 0, 2]]) > 0).all()


def test_effects_give_percentages_from_each_arms_variance():
    data, y = trial([20, 12], reps=8)
    row = sp.effects("y ~ trt", data, means="trt", control="trt=a", large_sample=True).to_dict()["means"][1]
    limits = fieller(y[1].mean(), y[0].mean(), y.var(axis=1, ddof=1)[::-1] / 8, 0, stats.norm.ppf(0.975))
    assert [row[key] for key in KEYS[1:]] == pytest.approx(100 * limits)


def test_newman_keuls_steps_down_with_unequal_errors():
    data, y = trial([0] * 5)
    data["y"] = (y - y.mean(axis=1)[:, None] + np.array([[7], [10], [11.2], [11.25], [14]])).ravel()
    data = {name: values[2:] for name, values in data.items()}
    result = sp.analyze("y ~ trt", data, compare="snk", control="trt=a", known_design=True).to_dict()
    order = [row["levels"]["trt"] for row in sorted(result["means"], key=lambda row: row["estimate"])]
    rows = {tuple(sorted(order.index(r[s]["trt"]) for s in ("first", "second"))): r for r in result["comparisons"]}
    single = {
        (i, j): stats.studentized_range.sf(2**0.5 * abs(row["estimate"]) / row["se"], j - i + 1, 13)
        for (i, j), row in rows.items()
    }
    letters = {row["levels"]["trt"]: set(row["letters"]) for row in result["means"]}
    for i, j in combinations(range(5), 2):
        row = rows[i, j]
        assert row["p"] == pytest.approx(max(p for (a, b), p in single.items() if a <= i and b >= j), rel=1e-5)
        assert (row["lower"], row["upper"]) == (None, None)
        assert bool(letters[order[i]] & letters[order[j]]) == (row["p"] >= 0.05)
    assert any(rows[pair]["p"] > 1.01 * p for pair, p in single.items())


@pytest.mark.parametrize("method", ["tukey", "lsd", "snk", "holm", "bonferroni"])
def test_letters_stay_beside_a_control_and_a_trend(method):
    def result(**options):
        formula = "yield ~ tillage*nitrogen + Error(block/(tillage + nitrogen))"
        return sp.analyze(formula, sp.example("strips"), means=["nitrogen", "tillage"], **options).to_dict()

    alone = result(compare=method)
    together = result(compare=["trend", method], control={"nitrogen": alone["means"][0]["levels"]["nitrogen"]})
    assert [row["letters"] for row in together["means"]] == [row["letters"] for row in alone["means"]]
    assert all(row["letters"] for row in alone["means"])
    assert together["contrasts"] == result(compare="trend")["contrasts"] != []
    assert "not-compared" not in [note["code"] for note in together["notes"]]


def test_two_methods_and_a_trend_along_names_are_refused():
    data, _ = trial([1, 2, 3])
    with pytest.raises(sp.SplitplotError, match="one method, and is given tukey and lsd"):
        sp.analyze("y ~ trt", data, compare=["tukey", "lsd"])
    with pytest.raises(sp.SplitplotError, match="a trend needs levels that are numbers"):
        sp.effects("y ~ trt", data, compare=["tukey", "trend"])
