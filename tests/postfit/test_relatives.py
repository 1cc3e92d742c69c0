"""Predictions and heritability for related units, against dense matrices."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest

import splitplot as sp
from splitplot.reports.plots.trials import predicted_means_plots

LINES = [f"L {at:02}" for at in range(30)]
RANDOM = np.random.default_rng(4)
MARKERS = pd.DataFrame(RANDOM.integers(3, size=(30, 20)), LINES)
CENTRED = (MARKERS - MARKERS.mean()).to_numpy()
K = CENTRED @ CENTRED.T / (MARKERS.mean() * (1 - MARKERS.mean() / 2)).sum()
EFFECTS = CENTRED @ RANDOM.normal(size=(20, 4)) / 3  # overall, and at each site
TRIAL = pd.DataFrame(product(range(3), range(4, 30), range(2)), columns=["site", "at", "rep"]).sample(
    140, random_state=1, ignore_index=True
)
TRIAL["y"] = 500 + 20 * (EFFECTS[TRIAL["at"], 3] + 0.6 * EFFECTS[TRIAL["at"], TRIAL.site] + RANDOM.normal(size=140))
TRIAL["line"] = [LINES[at] for at in TRIAL.pop("at")]
FORMULA = "y ~ site + Error(line + site:line)"
RELATED = {"markers": {"line": MARKERS}}


def dense(data, fit):
    """P, the fixed means of the sites, each row's line, and the variances."""
    variances = {row["stratum"]: row["variance"] for row in fit.variance_components()}
    at, x = np.array([LINES.index(line) for line in data.line]), pd.get_dummies(data.site).to_numpy(float)
    v = K[np.ix_(at, at)] * (variances["line"] + variances.get("site:line", 0) * x @ x.T)
    w = np.linalg.inv(v + variances["Within"] * np.eye(len(at)))
    solve = np.linalg.solve(x.T @ w @ x, x.T @ w)
    return w - w @ x @ solve, solve @ data.y, at, variances


@pytest.mark.parametrize(
    ("data", "formula"),
    [
        (TRIAL, FORMULA),
        (TRIAL.assign(y=TRIAL.groupby("line").y.transform("mean")).drop_duplicates("line"), "y ~ site + Error(line)"),
    ],
    ids=["series", "one row for each line"],
)
def test_every_unit_is_predicted_with_its_error(data, formula):
    fit = sp.analyze(formula, data, heritability="line", **RELATED)
    p, means, at, variances = dense(data, fit)
    g = variances["line"] * K
    assert variances["line"] > 0
    errors, rows = g - g[:, at] @ p @ g[at], {row["levels"]["line"]: row for row in fit.to_dict()["predicted_means"]}
    expected = {
        "n": np.bincount(at),
        "prediction": g[:, at] @ p @ data.y,
        "mean": means.mean() + g[:, at] @ p @ data.y,
        "se": errors.diagonal() ** 0.5,
        "reliability": 1 - errors.diagonal() / g.diagonal(),
    }
    for key, values in expected.items():
        assert [rows[line][key] for line in LINES] == pytest.approx(values, rel=1e-6, abs=1e-6), key
    pairs = np.array([np.eye(30)[a] - np.eye(30)[b] for a in set(at) for b in set(at) if a < b])
    (row,) = fit.to_dict()["heritability"]
    assert row["estimate"] == pytest.approx(1 - np.trace(pairs @ errors @ pairs.T) / np.trace(pairs @ g @ pairs.T))
    assert "predicted from its relatives alone" in " ".join(str(fit).split())


def test_unrelated_units_give_the_usual_analysis():
    usual = sp.analyze(FORMULA, TRIAL, method="reml")
    fit = sp.analyze(FORMULA, TRIAL, kinship={"line": pd.DataFrame(4 * np.eye(26), LINES[4:], LINES[4:])})
    assert fit.heritability("line")[0]["estimate"] == pytest.approx(usual.heritability("line")[0]["estimate"], rel=1e-4)
    for key in ("mean", "se", "reliability"):
        assert fit.predictions("line")[key] == pytest.approx(usual.predictions("line")[key], rel=1e-4)


def test_the_order_of_a_related_column_and_its_copy_does_not_matter():
    data = TRIAL.assign(copy=TRIAL.line, y=TRIAL.y + 25 * np.sin(7 * TRIAL.line.map(LINES.index)))
    first, second = (
        sp.analyze(f"y ~ site + Error({units})", data, **RELATED) for units in ("line + copy", "copy + line")
    )
    for term in ("line", "copy"):
        assert first.heritability(term)["estimate"].min() > 0.05
        assert first.heritability(term)["estimate"] == pytest.approx(second.heritability(term)["estimate"], rel=1e-4)
        for key in ("mean", "se"):
            assert first.predictions(term)[key] == pytest.approx(second.predictions(term)[key], rel=1e-4)


def test_a_lost_value_draws_on_relatives():
    lost = pd.DataFrame({"site": [1, 2], "rep": 0, "line": [LINES[0], "unknown"]})
    fit = sp.analyze(FORMULA, pd.concat([lost, TRIAL]), show="lost-values", **RELATED)
    p, means, at, variances = dense(TRIAL, fit)
    reach = K[0, at] * (variances["line"] + variances["site:line"] * (TRIAL.site == 1))
    expected = pytest.approx(means[1] + reach @ p @ TRIAL.y)
    assert [row["estimate"] for row in fit.to_dict()["lost_values"]] == [expected, None]


def test_each_response_and_each_group_has_the_relatives():
    data = TRIAL.assign(**{f"y{at}": TRIAL.y.drop(at) for at in range(5)})
    for fit in sp.analyze_each("y0 + y1 + y2 + y3 + y4 ~ site + Error(line)", data, **RELATED):
        alone = sp.analyze(f"{fit.response} ~ site + Error(line)", data, **RELATED)
        assert fit.tests()["f"] == pytest.approx(alone.tests()["f"])
    *_, last = sp.analyze_each("y ~ rep + Error(line)", TRIAL, by="site", **RELATED)
    alone = sp.analyze("y ~ rep + Error(line)", TRIAL, where="site=2", **RELATED)
    assert len(alone.predictions("line")) == 30
    assert pickle.loads(pickle.dumps(last)).predictions("line")["mean"] == pytest.approx(
        alone.predictions("line")["mean"]
    )


def test_a_unit_whose_rows_are_left_out_needs_no_markers():
    fit = sp.analyze(FORMULA, TRIAL, where="line!=L 07", markers={"line": MARKERS.drop("L 07")})
    assert fit.to_dict()["relatives"] == [{"column": "line", "source": "markers", "units": 29}]


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ site*line", {}, r"line is a treatment here(.|\n)*Error\(line"),
        ("y ~ site", {}, r"no unit of Error\(\)"),
        (FORMULA, {"kinship": "line=none.csv"}, "given twice"),
        (FORMULA, {"family": "gamma"}, "normal response"),
        (FORMULA, {"method": "anova"}, "Leave it out"),
        (FORMULA, {"show": "sufficient-statistics"}, "as unrelated"),
        (FORMULA, {"heritability": "site:line"}, "related column alone"),
    ],
)
def test_what_cannot_take_relatives_refuses_them(formula, options, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.analyze(formula, TRIAL, **options, **RELATED)


def pedigree(labels):
    return {"line": pd.DataFrame({"id": labels, "sire": np.resize(["P", "Q"], len(labels)), "dam": "R"})}


def test_a_pedigree_that_lacks_most_units_is_refused_with_both_spellings():
    labels = [*LINES[:6], *(f"SW{line}" for line in LINES[6:])]
    with pytest.raises(sp.SplitplotError, match=r"24 of the 26 levels of line: 'L 06'.*labels are 'SWL 06'.*founder"):
        sp.analyze(FORMULA, TRIAL, pedigree=pedigree(labels))


def test_the_units_that_a_pedigree_lacks_are_counted_and_named():
    text = " ".join(str(sp.analyze(FORMULA, TRIAL, pedigree=pedigree(LINES[:28]))).split())
    assert "It has 24 of the 26 levels of line with data, and 7 without." in text
    assert "The pedigree lacks 2 levels of line (L 28 and L 29)." in text.partition("Findings")[2].partition("Notes")[0]
    parts = TRIAL.assign(part=np.where(TRIAL.line > "L 26", "checks", "new"))
    several = " ".join(str(sp.analyze_each(FORMULA, parts, by="part", pedigree=pedigree(LINES[:28]))).split())
    assert "The pedigree lacks 2 levels of line: L 28 and L 29." in several
    assert "The pedigree lacks 2 levels of line (L 28 and L 29)." in several.partition("Findings")[2]


def test_the_plot_marks_the_units_without_data():
    fit = sp.analyze(FORMULA, TRIAL, heritability="line", **RELATED)
    (plot,) = predicted_means_plots(fit.predictions("line"), "y")
    (marks,) = (line for line in plot.draw().axes[0].lines if line.get_label() == "No data")
    assert {fit.predictions("line")[int(at)]["levels"]["line"] for at in marks.get_ydata()} == set(LINES[:4])
