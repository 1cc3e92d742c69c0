"""The studies, against the papers, exact power, and the public analyses run one at a time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import splitplot as sp
from splitplot.simulation.studies import adjustment, coverage, unbalanced
from splitplot.simulation.study import Tally, generator
from tests.support import column, trial

DESIGN = sp.Design("block(4)/plot(3)/sub(2)", ["a=3@plot", "b=2@sub"])
VARIANCES = {"block": 1, "plot": 0.5, "sub": 1}


def covered(kind, additivity, runs):
    study = coverage.Coverage(runs, full=False)
    return study.run(study.settings.index((40, kind, additivity)), 1, np.random.default_rng(0), runs).mean(axis=0)


def test_zhao_s_table_3():
    split_plot, complete, linear, _ = covered("V", "strict", 1_000)
    # The paper has 95.0% and 22.9%. Each whole plot is 40 copies of one normal value, so the right statistic is
    # nearly t on 38 df, and taking the copies as units multiplies its estimated variance by (380/399)/40.
    for found, shrinkage in (split_plot[0], 1), (complete[0], 380 / 399 / 40):
        expected = 2 * stats.t.cdf(stats.norm.isf(0.025) * shrinkage**0.5, 38) - 1
        assert found == pytest.approx(expected, abs=3 * stats.binom.std(1_000, expected) / 1_000)
    # With equal groups, least squares has the same estimate and variance, so only rounding can part the two.
    assert linear == pytest.approx(complete, abs=0.001)
    assert [*split_plot[1:], *complete[1:]] == [1, 1, 1, 1]


@settings(max_examples=15)
@given(st.sampled_from(coverage.TYPES), st.integers(0, 99))
def test_populations_are_as_additive_as_they_say(kind, seed):
    strict, between, none = (coverage.population(40, kind, name, generator(seed)) for name in coverage.ADDITIVITY)
    assert np.ptp(strict, axis=0).max() == 0
    assert np.ptp(between.mean(axis=2), axis=0).max() < 1e-12 < np.ptp(none.mean(axis=2), axis=0).max()


@pytest.mark.parametrize("kind", ["I", "IV"])
def test_zhao_s_intervals_are_those_of_effects_and_analyze(kind):
    study = coverage.Coverage(12, full=False)
    at = study.settings.index((40, kind, "none"))
    found, outcomes = study.run(at, 1, generator(5), 12), coverage.population(40, kind, "none", generator(1, 1, at))
    means, (plot, subplot) = outcomes.mean(axis=(1, 2)), np.indices((40, 40)).reshape(2, -1)
    family, scale = ("binomial", np.log(means / (1 - means))) if kind == "I" else ("gaussian", means)
    for flags, y in zip(found, coverage.observed(outcomes, generator(5), 12), strict=True):
        data = {"plot": plot, "a": plot // 20, "b": subplot // 20, "y": y}
        for place, formula in enumerate(["y ~ a*b + Error(plot)", "y ~ a*b"]):
            row = sp.effects(formula, data, large_sample=True).effects()[1]
            assert flags[place, 1] == (row["lower"] <= means @ [-1, 1, -1, 1] / 2 <= row["upper"])
            options = {"method": "reml"} if kind == "IV" and not place else {}
            fit = sp.analyze(formula, data, family=family, ddf="large-sample", **options)
            row = fit.means("b").contrast({"0": -1, "1": 1})[0]
            assert flags[3 - place, 1] == (row["lower"] <= scale @ [-1, 1, -1, 1] / 2 <= row["upper"])


def test_liu_s_ratios_lie_in_the_range_of_populations():
    table = sp.simulate("covariate-adjustment", runs=150).table()
    rows = {(row["case"], row["method"]): row for row in table if row["effect"] == "a"}
    # Liu, Ren and Yang's Tables 2 to 4 are each for one population, which could be any of ours.
    printed = {
        "small blocks": {"by-arm": 0.281, "common": 0.491, "joint": 0.296},
        "large blocks": {"by-arm": 0.597, "common": 0.591, "joint": 0.600, "by-block": 0.296},
        "unequal shares": {"by-arm": 1.194},
    }
    for case, methods in printed.items():
        for method, ratio in methods.items():
            assert rows[case, method]["rmse_ratio_min"] <= ratio <= rows[case, method]["rmse_ratio_max"], (case, method)
    # The least and greatest ratios over populations from a separate implementation of their §5. Our median
    # falls outside such a range only if most of our populations do.
    ranges = {
        "small blocks": {"by-arm": (0.25, 0.33), "common": (0.34, 0.97), "joint": (0.25, 0.36)},
        "large blocks": {"by-block": (0.29, 0.35), "by-arm": (0.44, 0.98)},
        "unequal shares": {"by-arm": (1.08, 1.47), "common": (0.39, 0.54), "joint": (0.45, 0.62)},
    }
    for case, methods in ranges.items():
        for method, (low, high) in methods.items():
            assert low <= rows[case, method]["rmse_ratio"] <= high, (case, method)


def test_liu_s_figures_are_those_of_effects():
    study = adjustment.Adjustment(2, full=False)
    found, own = study.run(15, 1, generator(5), 2)[0], adjustment.population(*study.settings[15], 1)
    units = adjustment.assigned(own, generator(5), 2)[0]
    data = {"a": own.treatments // 2, "b": own.treatments % 2, "block": units // 108}
    data |= {"y": own.outcomes[own.treatments, units], **dict(zip("uvw", own.x[:, units], strict=True))}
    truth = own.outcomes.mean(axis=1) @ [-1, -1, 1, 1] / 2
    for figures, method in zip(found, adjustment.METHODS, strict=True):
        formula = "y ~ a*b + num(u) + num(v) + num(w) + Error(block)"
        result = sp.effects(formula, data, adjustment=method, large_sample=True)
        row = result.effects()[0]
        expected = [row["estimate"] - truth, row["upper"] - row["lower"], result.joint("a + b").volume]
        assert [figures[0, 0], figures[0, 3], figures[-1, 3]] == pytest.approx(expected)


def test_the_monte_carlo_error_of_a_ratio_is_its_spread_over_seeds():
    study = adjustment.Adjustment(100, full=False)
    tallies = [Tally.of(study.run(0, 1, generator(seed), 100)) for seed in range(60)]
    rows = [study.table([tally] * 45)[1] for tally in tallies]
    # An SD from 60 seeds is itself uncertain by 1/√118, or 9%, so 25% is under three standard errors.
    for key in ("rmse", "rmse_ratio", "length_ratio"):
        assert np.mean(column(rows, f"{key}_se")) == pytest.approx(np.std(column(rows, key)), rel=0.25)


def test_unbalanced_options_are_those_of_analyze():
    study, random, design = unbalanced.Unbalanced(1, full=False), generator(3), unbalanced._design(3, 3, 4)
    y = unbalanced.noise(design, np.array([4.0, 1.0]), random, 1)[0]
    kept, data = unbalanced._kept(design, 0.25, random), {name: f.codes for name, f in design.factors.items()}
    y = y + 3 * np.sqrt(2 * 4.25 / 3) * (data["a"] == 1)
    data = {name: values[kept] for name, values in (data | {"y": y}).items()}
    for option, flags in zip(unbalanced.OPTIONS, study.run(11, 1, generator(3), 1)[0], strict=True):
        if np.isnan(flags).all():
            with pytest.raises(sp.SplitplotError):
                sp.analyze("y ~ a*b + Error(plot)", data, method=option.method)
            continue
        fit = sp.analyze(
            "y ~ a*b + Error(plot)", data, method=option.method, estimator=option.estimator, ddf=option.ddf
        )
        tests = [fit.means(name).contrast({"0": -1, "1": 1})[0]["p"] < 0.05 for name in "ab"]
        assert [flags[1, 0], flags[0, 1]] == tests


def test_a_complete_layout_has_the_exact_size_and_power():
    table = sp.simulate(DESIGN, variance=VARIANCES, means={"a": [0, 0, 2], "b": [0, 0.8]}, runs=4_000).table()
    exact = [(2, 6, 8 * (8 / 3) / 2), (1, 9, 24 * 0.16)]
    for row, (df, error_df, shift) in zip(table, exact, strict=False):
        assert (
            abs(row["power"] - stats.ncf.sf(stats.f.isf(0.05, df, error_df), df, error_df, shift)) < 3 * row["power_se"]
        )
        assert abs(row["size"] - 0.05) < 3 * row["size_se"]
        assert abs(row["coverage"] - 0.95) < 3 * row["coverage_se"]
        assert row["size_se"] == pytest.approx(np.sqrt(row["size"] * (1 - row["size"]) / 4_000), rel=1e-3)
    assert table[2]["power"] is None


def test_runs_with_no_test_are_counted():
    design = sp.Design("pen(3)/calf(4)", ["hay=1,1,2@pen", "cake=2@calf"])
    hay, cake, _ = sp.simulate(design, variance={"pen": 1, "calf": 1}, lost={"pen": 0.3}, runs=20).table()
    assert (hay["failed"], hay["size"]) == (20, None)
    assert cake["failed"] == 0


def test_a_file_gives_the_layout_and_any_variance_that_is_not_given():
    data, formula = trial(1, ["block", "block:a"], block=4, a=3, b=2), "y ~ a*b + Error(block/a)"
    fitted = column(sp.analyze(formula, data).variance_components(), "variance")
    told = sp.simulate(formula, data, variance={"block": 7}, runs=2).to_dict()["description"]["variances"]
    assert told == f"block 7, block:a {max(fitted[1], 0):.4g}, Within {fitted[2]:.4g}"
    del data["y"]
    with pytest.raises(sp.SplitplotError, match="variance for block:a and Within"):
        sp.simulate(formula, data, variance={"block": 7})


@pytest.mark.parametrize(
    ("study", "options", "words"),
    [
        ("coverage", {}, "split-plot-coverage, covariate-adjustment and unbalanced-size-power"),
        ("covariate-adjustment", {"lost": 0.1}, "Leave out lost="),
        ("covariate-adjustment", {"runs": 0}, "runs="),
        ("covariate-adjustment", {"jobs": 0}, "jobs="),
        ("covariate-adjustment", {"seed": -1}, "seed="),
        (DESIGN, {"variance": VARIANCES, "lost": 10}, "share"),
        (DESIGN, {"variance": VARIANCES | {"plot": -1}}, "negative"),
        (DESIGN, {"variance": VARIANCES, "means": "a=1,2"}, "3 combinations"),
    ],
)
def test_bad_input(study, options, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.simulate(study, **options)


@pytest.mark.parametrize(("study", "plot"), [("covariate-adjustment", "violins"), ("unbalanced-size-power", "size")])
def test_csv_and_plots(study, plot, tmp_path):
    result = sp.simulate(study, runs=2)
    result.save(tmp_path / "out.csv")
    header, *lines = (tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines()
    assert (header.split(","), len(lines)) == (list(result.table()[0]), len(result.table()))
    assert list(result.plots()) == [plot]
    assert max(map(len, str(result).splitlines())) <= 100


def test_the_plots_of_a_layout_show_its_figures():
    result = sp.simulate(DESIGN, variance=VARIANCES, runs=40)
    drawn = result.plots()["size"].axes[0].containers[0].lines[0].get_xdata()
    assert list(drawn) == pytest.approx([100 * row["size"] for row in result.table()])


def test_a_run_that_loses_a_whole_treatment_is_a_failure():
    design = sp.Design("pen(6)/calf(2)", ["hay=2@pen"])
    (row,) = sp.simulate(design, variance={"pen": 1, "calf": 1}, lost={"pen": 0.5}, difference=1e3, runs=200).table()
    # 2 of the 20 ways to lose three pens. The count is binomial with an SD of 4.2, so 12 is under three of them.
    assert row["failed"] == pytest.approx(200 * 2 / 20, abs=12)
    assert (row["power"], row["power_se"]) == (1, 1 / (200 - row["failed"]))
