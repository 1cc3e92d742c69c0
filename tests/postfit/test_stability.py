"""Stability, against dense least squares and the textbook formulas."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import splitplot as sp
from splitplot.postfit.stability import bootstrap
from splitplot.postfit.stability.figures import GridAxes, Stability
from splitplot.postfit.stability.fits import Additive, joint_regression, shukla_variances
from splitplot.postfit.stability.sentences import stability_findings
from splitplot.reports.plots.biplots import stability_plots

ADDITIVE = "y ~ gen + env"


def grid_of(down=8, across=6, seed=0, gaps=0, axis=0.0):
    chance = np.random.default_rng(seed)
    grid = chance.normal(size=(down, 1)) + 3 * chance.normal(size=across) + chance.normal(size=(down, across))
    grid += axis * np.outer(chance.normal(size=down), chance.normal(size=across))
    grid[np.arange(gaps) % down, np.arange(gaps) % across] = np.nan
    return grid


def rows_of(grid):
    cells = zip(*np.nonzero(np.isfinite(grid)), strict=True)
    return pd.DataFrame([{"gen": f"G{i:03}", "env": f"E{j:02}", "y": grid[i, j]} for i, j in cells])


def plots_of(grid, seed=1):
    chance = np.random.default_rng(seed)
    data = pd.concat([rows_of(grid).assign(rep=rep) for rep in "abc"], ignore_index=True)
    blocks = data.groupby(["env", "rep"]).ngroup()
    return data.assign(
        y=data.y + 3 * chance.normal(size=blocks.max() + 1)[blocks] + 0.5 * chance.normal(size=len(data))
    )


def stability_of(formula, data, **options):
    return Stability.of(sp.analyze(formula, data, **options)._record.analysis)


def by_label(table):
    return table.to_pandas().sort_values("gen").reset_index(drop=True)


def residual_maker(seen, *scores):
    """Dense, for the cells that are seen: each row on the columns' scores, and each column on the rows'."""
    rows, columns = np.nonzero(seen)
    u, v = (np.column_stack([np.ones(size), *scores[at : at + 1]]) for at, size in enumerate(seen.shape))
    x = [np.eye(len(u))[rows] * each[columns, None] for each in v.T]
    x = np.hstack(x + [np.eye(len(v))[columns] * each[rows, None] for each in u.T])
    return np.eye(len(rows)) - x @ np.linalg.pinv(x, rcond=1e-10)


def test_a_complete_grid_has_the_textbook_figures():
    grid = grid_of(axis=2)
    fit = sp.analyze(ADDITIVE, rows_of(grid), show="stability")
    table, centred = by_label(fit.stability()), grid - grid.mean(axis=0)
    interaction = centred - centred.mean(axis=1, keepdims=True)
    lines, squares = [stats.linregress(grid.mean(axis=0), row) for row in grid], (interaction**2).sum(axis=1)
    assert table.estimate.tolist() == pytest.approx(grid.mean(axis=1))
    assert table.slope.tolist() == pytest.approx([line.slope for line in lines])
    assert table.se.tolist() == pytest.approx([line.stderr for line in lines])
    assert table.p.tolist() == pytest.approx([2 * stats.t.sf(abs(e.slope - 1) / e.stderr, 4) for e in lines])
    assert table.ecovalence.tolist() == pytest.approx(squares)
    assert table.shukla.tolist() == pytest.approx((8 * 7 * squares - squares.sum()) / (7 * 6 * 5))
    for axes, matrix, count in ((fit.ammi(), interaction, 5), (fit.gge(), centred, 6)):
        values = np.linalg.eigvalsh(matrix.T @ matrix)[::-1][:count]
        assert axes["ss"] == pytest.approx(values)
        assert axes["share"] == pytest.approx(values / values.sum())
    assert fit.ammi()["df"].tolist() == [11, 9, 7, 5, 3]
    assert fit.ammi()[0]["p"] < 0.01
    assert fit.ammi()[-1]["p"] is None
    assert "has a pattern" in str(fit)
    assert pickle.loads(pickle.dumps(fit)).to_dict()["ammi"] == fit.ammi().to_dict()


def test_gaps_get_least_squares():
    grid = grid_of(gaps=5, axis=0.5)
    seen = np.isfinite(grid)
    (rows, columns), y = np.nonzero(seen), grid[seen]
    fit = sp.analyze(ADDITIVE, rows_of(grid))
    table = by_label(fit.stability())
    assert table.estimate.tolist() == pytest.approx(fit.means("gen")["estimate"])

    def least(model, start):
        return optimize.least_squares(lambda b: model(b) - y, start, xtol=1e-14, ftol=1e-14, gtol=1e-14)

    start = np.r_[np.zeros(8), np.ones(8), np.nanmean(grid, axis=0)]
    slopes = least(lambda b: b[rows] + b[8 + rows] * b[16 + columns], start).x[8:16]
    assert table.slope.tolist() == pytest.approx(slopes / slopes.mean(), abs=1e-6)
    start, maker = np.random.default_rng(0).normal(size=28), residual_maker(seen)
    one_axis = least(lambda b: b[rows] + b[8 + columns] + b[14 + rows] * b[22 + columns], start)
    assert fit.ammi()[0]["ss"] == pytest.approx(y @ maker @ y - 2 * one_axis.cost)
    one_axis = least(lambda b: b[columns] + b[6 + rows] * b[14 + columns], start[:20])
    assert fit.gge()[0]["ss"] == pytest.approx(np.nansum((grid - np.nanmean(grid, axis=0)) ** 2) - 2 * one_axis.cost)
    members = np.eye(8)[rows]
    assert table.ecovalence.tolist() == pytest.approx((maker @ y) ** 2 @ members)
    assert members.T @ maker**2 @ members @ table.shukla == pytest.approx(table.ecovalence.to_numpy())
    assert "5 gaps in 48 cells" in fit.stability().footnotes[2]


@settings(max_examples=4, deadline=None)
@given(st.integers(0, 999), st.sampled_from([0, 4]), st.sampled_from([1e-8, 1e9]))
def test_no_figure_depends_on_unit_origin_or_order(seed, gaps, unit):
    grid, order = grid_of(seed=seed, gaps=gaps), np.random.default_rng(seed).permutation(8)
    plain, moved = Additive(grid), Additive(unit * (grid[order, ::-1] + 1e5))
    expected = np.array(joint_regression(plain))[:, order]
    assert np.array(joint_regression(moved)) == pytest.approx(expected, abs=1e-6, nan_ok=True)
    assert shukla_variances(moved) / unit**2 == pytest.approx(shukla_variances(plain)[order], abs=1e-6)
    assert GridAxes(moved).test(0) == GridAxes(plain).test(0)


def test_the_bootstrap_agrees_with_dense_simulation():
    chance = np.random.default_rng(5)
    for means in (grid_of(16, gaps=5), grid_of(16), grid_of(7, 9)):
        seen, means = np.isfinite(means), means * np.geomspace(1, 1.2, means.shape[1])
        maker, sites = residual_maker(seen), np.eye(seen.shape[1])[np.nonzero(seen)[1]]
        residuals = maker @ means[seen]
        rows, variances = np.eye(len(seen))[np.nonzero(seen)[0]], np.ones(seen.shape[1])
        for _ in range(30):
            x = rows / np.sqrt(sites @ variances)[:, None]
            within = np.eye(len(x)) - x @ np.linalg.pinv(x)
            errors = within @ (residuals / np.sqrt(sites @ variances))
            variances *= errors**2 @ sites / (within.diagonal() @ sites)
        errors *= np.sqrt(sites @ variances / within.diagonal())
        grids = np.zeros((4_001, *seen.shape))
        grids[:, seen] = np.vstack([residuals, errors * chance.choice([-1, 1], (4_000, seen.sum()))]) @ maker
        grids /= np.sqrt((grids**2).sum(axis=1, keepdims=True) / seen.sum(axis=0))
        first = np.linalg.svd(grids, compute_uv=False)[:, 0]
        assert GridAxes(Additive(means)).test(0) == pytest.approx((first >= first[0]).mean(), abs=0.04)
    grid = grid_of(gaps=5)
    seen, u, v = np.isfinite(grid), chance.normal(size=(8, 2)), chance.normal(size=(6, 2))
    plane, maker = bootstrap._TangentPlane(seen * 1.0, u, v), residual_maker(seen, u, v)
    assert plane.residuals(np.nan_to_num(grid))[seen] == pytest.approx(maker @ grid[seen])
    assert plane.df == round(maker.trace())


@pytest.mark.parametrize("gaps", [0, 6])
def test_erratic_sites_and_varieties_make_no_axis(gaps, monkeypatch):
    monkeypatch.setattr(bootstrap, "draws_for", lambda cells: 99)
    chance, rejected = np.random.default_rng(2), []
    for seed in range(40):
        grid = grid_of(20, 6, seed, gaps)
        grid[:, 0] += 4 * chance.normal(size=20)
        grid[7] += 4 * chance.normal(size=6)
        axis = np.outer(chance.normal(size=20), [3, -3] * 3)
        rejected.append([GridAxes(Additive(means)).test(0) <= 0.05 for means in (grid, grid + axis)])
    false, true = np.sum(rejected, axis=0)
    assert false <= stats.binom.ppf(0.99, 40, 0.05)
    assert true >= 36


def test_scores_that_are_zero_at_all_sites_but_one_make_no_axis():
    for across in (4, 20):
        grid = np.zeros((12, across))
        grid[:, 0] = np.arange(12) % 5
        assert GridAxes(Additive(grid)).test(0) > 0.05


def test_the_structure_of_the_varieties_changes_no_figure():
    data = plots_of(grid_of(12, 4, axis=1))
    labels = sorted(set(data.gen))
    pedigree = pd.DataFrame({"gen": labels, "sire": ["A", "B", "C"] * 4, "dam": ["D", "E"] * 6})
    plain = sp.analyze(ADDITIVE, data.groupby(["gen", "env"], as_index=False).y.mean())
    for terms, options in [("fa(env | gen)", {}), ("gen + env:gen", {"pedigree": {"gen": pedigree}})]:
        fit = sp.analyze(f"y ~ env + Error(env:rep) + Error({terms})", data, show="stability", **options)
        assert fit.stability()["shukla"] == pytest.approx(plain.stability()["shukla"])
        assert fit.ammi()["p"] == pytest.approx(plain.ammi()["p"], nan_ok=True)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ gen*env + Error(env:rep)",
        "y ~ gen + Error(env/rep + env:gen)",
        "y ~ env + Error(env:rep) + Error(us(env | gen))",
    ],
)
def test_means_are_not_shrunk(formula):
    data = plots_of(grid_of(12, 3))
    expected = data.pivot_table("y", "gen", "env").to_numpy()
    assert stability_of(formula, data).grid.means == pytest.approx(expected)


def test_lost_plots_give_adjusted_means():
    data = plots_of(grid_of(5, 4, gaps=1)).drop([3, 30, 44])
    expected = np.full((5, 4), np.nan)
    for at, (_, site) in enumerate(data.groupby("env")):
        x = pd.get_dummies(site[["gen", "rep"]], dtype=float)
        effects = np.linalg.lstsq(x, site.y, rcond=None)[0]
        expected[8 - len(effects) :, at] = effects[:-3] + effects[-3:].mean()
    for formula in ("y ~ gen*env + env:rep", "y ~ env/rep + Error(gen + env:gen)"):
        assert stability_of(formula, data).grid.means == pytest.approx(expected, nan_ok=True)


def test_years_are_sites_and_other_treatments_are_averaged():
    data = plots_of(grid_of(5, 4)).rename(columns={"rep": "spray"})
    expected = np.log(data.y + 50).groupby([data.gen, data.env]).mean().unstack().to_numpy()
    data = data.assign(loc=data.env < "E02", year=data.env.isin(["E01", "E03"]))
    for right in ("gen*loc*year + spray", "gen*spray + Error(loc:year + gen:loc:year)"):
        stability = stability_of(f"log(y + 50) ~ {right}", data.drop(columns="env"))
        assert stability.grid.means == pytest.approx(expected[:, [2, 3, 0, 1]])
    assert "averaged over spray" in str(sp.analyze("y ~ gen*env + spray", data).stability())


def test_which_is_the_variety():
    data = rows_of(grid_of(4, 7)).rename(columns={"gen": "first", "env": "second"})
    table = sp.analyze("y ~ first + second", data).stability()
    assert len(table) == 4
    assert "first is taken as the variety and second as the site" in table.footnotes[-1]
    assert len(sp.analyze("y ~ first + second", data, role="second=variety").stability()) == 7
    assert len(sp.analyze("y ~ first + second", data, role="first=site").stability()) == 7
    assert len(sp.analyze("y ~ env + gen", rows_of(grid_of(4, 7))).stability()) == 4
    data = plots_of(grid_of(12, 3)).rename(columns={"gen": "first", "env": "second"})
    assert len(sp.analyze("y ~ second + Error(us(second | first))", data).stability()) == 12


def test_nothing_is_invented():
    grid = grid_of()
    grid[0, 2:] = np.nan
    table = by_label(sp.analyze(ADDITIVE, rows_of(grid)).stability())
    assert table.loc[0, ["slope", "se", "p", "ecovalence", "shukla"]].isna().all()
    assert table.slope[1:].tolist() == pytest.approx(joint_regression(Additive(grid[1:])).slope)
    centred = sp.analyze(ADDITIVE, rows_of(grid_of() - grid_of().mean(axis=0)), show="stability")
    assert np.isnan(centred.stability()["slope"]).all()
    assert "No pattern was established" in str(centred)
    additive = sp.analyze(ADDITIVE, rows_of(np.add.outer([1.1, 2, 4, 5], [0, 0.3, 7, 9])), show="stability")
    assert np.isnan([*additive.ammi()["p"], *additive.ammi()["share"], *additive.stability()["p"]]).all()


def test_refusals():
    apart = grid_of()
    apart[:4, :3] = apart[4:, 3:] = np.nan
    whole = rows_of(grid_of())
    for formula, data, options, words in [
        (ADDITIVE, rows_of(apart), {}, "2 sets that share no gen"),
        (ADDITIVE, rows_of(grid_of(8, 2)), {}, "at least 3 varieties at 3 sites"),
        (ADDITIVE, rows_of(grid_of(3, 3, gaps=1)), {}, "too many gaps"),
        ("y ~ gen + Error(rep)", plots_of(grid_of()), {}, "no column for sites"),
        (ADDITIVE, whole.assign(y=whole.y.abs().round()), {"family": "poisson"}, "is for measurements"),
        ("y ~ gen + env + num(x)", whole.assign(x=np.sin(whole.index)), {}, "cannot be adjusted for x"),
    ]:
        with pytest.raises(sp.SplitplotError, match=words):
            sp.analyze(formula, data, show="stability", **options)


def crossing_grid():
    """The last site reverses the others. The poorest variety elsewhere, which would win there, was not grown there."""
    chance = np.random.default_rng(3)
    truth = np.outer(np.linspace(-2, 2, 14), [1, 0.8, 1.2, 0.9, 1.1, -1])
    truth += np.outer(chance.normal(size=14), [0.5, -0.5, 0.3, -0.4, 0, 0.1])
    grid = truth + 5 * np.arange(6) + 0.05 * chance.normal(size=truth.shape)
    grid[[0, 3, 6, 9, 12, 13], [5, 0, 1, 2, 5, 5]] = np.nan
    return grid, truth


def test_with_gaps_the_biplot_is_the_tables_fit():
    grid, truth = crossing_grid()
    stability = stability_of(ADDITIVE, rows_of(grid))
    scores = stability.axes.scores(has_main_effects=True)
    drawn = scores.varieties * scores.values @ scores.sites.T
    assert drawn == pytest.approx(truth - truth.mean(axis=0), abs=0.2)
    left = np.nansum((grid - drawn - np.nanmean(grid - drawn, axis=0)) ** 2)
    assert left == pytest.approx(stability.axes.gge.total - stability.axes.gge.ss[:2].sum())
    assert stability.axes.winners[5] == 1
    won = stability_plots(stability)[0]
    assert "G001 at E05, where G000 was not grown" in won.caption
    bold = {text.get_text() for text in won.draw().axes[0].texts if text.get_fontweight() == "bold"}
    assert "G001" in bold
    assert "G000" not in bold
    assert "G001 gains on G011 at E05" in " ".join(stability_findings(stability))


def test_a_variety_whose_sites_are_alike_is_not_placed():
    grid, _ = crossing_grid()
    grid[:, 1:3] = grid[:, [0]] + 0.01 * np.random.default_rng(0).normal(size=(14, 2))
    grid[3, :3], grid[7, 3:] = 0.0, np.nan
    stability = stability_of(ADDITIVE, rows_of(grid))
    assert 7 not in stability.axes.scores(has_main_effects=True).rows
    assert "too uncertain: gen G007." in stability_plots(stability)[0].caption


def test_with_gaps_a_slope_its_se_and_its_p_are_one_test():
    p = []
    for seed in range(60):
        fit = Additive(grid_of(12, 5, seed, gaps=12))
        slope, se, each = joint_regression(fit)
        assert each == pytest.approx(2 * stats.t.sf(np.abs(slope - 1) / se, fit.counts - 2), nan_ok=True)
        p.extend(each[np.isfinite(each)])
    assert 0.02 < np.mean(np.array(p) <= 0.05) < 0.065


def test_findings_follow_the_ranking_and_name_each_site_one_way():
    data = plots_of(grid_of(12, 4) + 9 * np.eye(12, 4))
    data = data.assign(site=np.where(data.env < "E02", "Dry", "Cold"), year=2024 + data.env.isin(["E01", "E03"]))
    formula = "y ~ site:year + Error(site:year:rep + fa(site:year | gen))"
    text = " ".join(str(sp.analyze(formula, data, heritability="gen", show="stability")).split())
    assert text.index("the predicted mean of y") < text.index("The highest y came from")
    for at, site in enumerate(["Dry:2024", "Dry:2025", "Cold:2024", "Cold:2025"]):
        assert f"G00{at} at {site}" in text
    assert "+ year" not in text


def test_sites_with_known_errors_lack_no_estimate():
    data = rows_of(grid_of() + 3 * np.arange(8)[:, None]).assign(w=4.0)
    fit = sp.analyze("y ~ env + Error(gen + gen:env)", data, weights="w", weights_known=True, show="sites")
    assert not any(fit.sites()["remarks"])
    assert fit.site_means()["se"] == pytest.approx(0.5)
    assert "no estimate of error" not in " ".join(str(fit).split())


def test_replicates_that_mirror_each_other_are_no_unequal_spread():
    chance, cells = np.random.default_rng(0), rows_of(3 * grid_of(150, 3, axis=1))
    data = pd.concat([cells, cells], ignore_index=True)
    data["y"] += chance.normal(size=len(data))

    def by_variety(rows):
        spreads = sp.analyze("y ~ env + Error(us(env | gen))", rows)._record.diagnosis.checks.spreads
        return next(each for each in spreads if each.grouping.factor == "gen")

    test = by_variety(data)
    # Each cell's two plots give 1 df, which is what Bartlett's test should count.
    halves = data.groupby(["gen", "env"]).y.var().groupby("gen").mean()
    expected = 3 * (150 * np.log(halves.mean()) - np.log(halves).sum()) / (1 + 151 / (9 * 150))
    assert test.chi_square == pytest.approx(expected, rel=0.15)
    assert test.p > 0.01
    erratic = data.y + 6 * chance.normal(size=len(data)) * (data.gen < "G015")
    assert by_variety(data.assign(y=erratic)).p < 1e-4


def test_biplots_have_one_scale_and_clear_labels():
    plots = stability_plots(stability_of(ADDITIVE, rows_of(grid_of(60, 7, axis=0.5))))
    assert [plot.key for plot in plots] == ["which won where", "mean and stability", "ammi"]
    for plot in plots:
        (axes,) = plot.draw().axes
        across, up = np.diff(axes.transData.transform([(0, 0), (1, 1)]), axis=0)[0]
        assert across == pytest.approx(up)
        boxes = [text.get_window_extent() for text in axes.texts]
        assert len(boxes) == 23
        assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
