from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import splitplot as sp
from splitplot.inference.distributions.noncentral import FTest
from splitplot.models.strata.fit import sums_of_squares
from tests.planning.dense_power import planned_precision
from tests.support import ALFALFA, assert_rows, column, indicators, message

CALVES = sp.Design("pen(8)/calf(10)", ["hay=2@pen", "cake=2@calf"])
VARIANCES = {"pen": 0.3, "calf": 0.7}


def t_power(difference, sed, df):
    return stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, (difference / sed) ** 2)


@pytest.mark.parametrize(
    ("s", "k", "coefficient"),
    [(2, 7, 0.200), (2, 10, 0.185), (2, 15, 0.173), (3, 7, 0.133), (3, 10, 0.123), (3, 15, 0.116)],
)
def test_baileys_variances(s, k, coefficient):
    """§8.1.6."""
    power = sp.Design(f"pen({4 * s})/calf({k})", "feed=4@pen").power(correlation={"pen": 0.3}, total_variance=1)
    assert power.comparisons()[0]["sed"] ** 2 / 2 == approx(coefficient, abs=5e-4)


@pytest.mark.parametrize(("cake", "multiple"), [("pen", 4.3959), ("calf", 3.9126)])
def test_baileys_detectable_differences_made_exact(cake, multiple):
    row = (
        sp.Design("pen(8)/calf(10)", ["hay=2@pen", f"cake=2@{cake}"])
        .power(variance=VARIANCES, target=0.9)
        .comparisons()[0]
    )
    assert row["detectable"] / row["sed"] == approx(multiple, abs=5e-5)


@pytest.mark.parametrize("case", list(product([1, 6], [1, 4.5, 300], [0.3, 9, 400, 1e5])))
@pytest.mark.filterwarnings("ignore:divide by zero encountered in _ncf_sf")  # the reference, in SciPy 1.13
def test_noncentral_power(case):
    df, den_df, size = case
    assert FTest(df, den_df, 0.01).power(size) == approx(stats.ncf.sf(stats.f.isf(0.01, df, den_df), df, den_df, size))


def test_each_kind_of_comparison():
    seds = [(2 * 3.7 / 40) ** 0.5, (2 * 0.7 / 40) ** 0.5, (2 * 0.7 / 20) ** 0.5, (4.4 / 20) ** 0.5]
    df = [6, 70, 70, 4.4**2 / (3.7**2 / 6 + 0.7**2 / 70)]
    want = [{"sed": sed, "df": each, "power": t_power(1, sed, each)} for sed, each in zip(seds, df, strict=True)]
    assert_rows(CALVES.power(variance=VARIANCES, difference=1).comparisons(), want)


def test_competition_makes_pens_the_more_precise():
    hay, cake = CALVES.power(correlation="pen=-0.1", total_variance=2, term=["hay", "cake"]).comparisons()
    assert (hay["sed"] ** 2, cake["sed"] ** 2) == approx((2 * 2 * (1.1 - 1) / 40, 2 * 2 * 1.1 / 40))


def test_a_doubled_control_has_its_own_sed():
    rows = sp.Design("block(5)/plot(4)", "t=none,none,low,high").power(variance={"plot": 1}).comparisons()
    assert [sed**2 for sed in column(rows, "sed")] == approx([1 / 10 + 1 / 5, 2 / 5])


def test_unequal_replication_by_block_has_kenward_and_rogers_variance():
    design = sp.Design("site(3)/patient(4,6,8)", "arm=2", replicate="arm=3,1@site=3")
    data = design.plan(1).book().to_pandas()
    x, z = indicators(data, "arm"), indicators(data, "site")
    sed, _ = planned_precision(x, 2 * z @ z.T + np.eye(18), [z @ z.T, np.eye(18)], np.array([1, -1]))
    row = design.power(variance={"site": 2, "patient": 1}).comparisons()[0]
    assert row["sed"] == approx(sed)
    assert 14 < row["df"] < 15


def test_the_f_test():
    table = sp.Design("block(4)/plot(3)", "a=3").power(variance={"plot": 2}, means={"a": [10, 11, 15]}).f_power()
    assert_rows(table, [{"df": 2, "den_df": 6, "power": stats.ncf.sf(stats.f.isf(0.05, 2, 6), 2, 6, 4 * 14 / 2)}])


def test_the_least_replication_or_none():
    power = CALVES.power(variance=VARIANCES, difference=1, vary=["pen", "calf"], term="hay")
    pens, calves = power.replication()
    assert pens["count"] == next(m for m in range(4, 99, 2) if t_power(1, (4 * 0.37 / m) ** 0.5, m - 2) >= 0.8)
    assert (calves["count"], calves["power"]) == (None, approx(t_power(1, (4 * 0.3 / 8) ** 0.5, 6)))
    assert "too few pens" in message(power, "unreachable")


def test_a_small_difference_needs_very_many():
    count = sp.Design("plot(4)", "a=2").power(variance="plot=1", difference=0.02, vary="plot").replication()[0]["count"]
    assert t_power(0.02, (4 / (count - 2)) ** 0.5, count - 4) < 0.8 <= t_power(0.02, (4 / count) ** 0.5, count - 2)


def test_the_best_layout_for_a_budget():
    options = {"variance": VARIANCES, "cost": {"pen": 100, "calf": 10}, "budget": 2500, "difference": 0.8}
    best = sp.Design("pen(8)/calf(10)", "hay=2@pen").power(**options).layouts()[0]
    affordable = [(m, k) for m in range(4, 25, 2) for k in range(1, 60) if m * (100 + 10 * k) <= 2500]
    m, k = max(affordable, key=lambda pair: t_power(0.8, (4 * (0.3 + 0.7 / pair[1]) / pair[0]) ** 0.5, pair[0] - 2))
    assert (best["units"], best["cost"]) == (f"pen({m})/calf({k})", m * (100 + 10 * k))


def test_variances_from_an_analysis_give_back_its_seds():
    fit = sp.analyze(ALFALFA, sp.example("alfalfa"))
    power = sp.Design("field(6)/plot(3)/subplot(4)", ["variety=3@plot", "date=4"]).power(
        variances_from=fit, term="variety:date"
    )
    assert_rows(
        power.comparisons(),
        [{key: row[key] for key in ("comparison", "sed", "df")} for row in fit.means("variety:date").seds()],
    )


def test_two_layouts_side_by_side():
    other = sp.Design("pen(8)/calf(10)", ["hay=2@pen", "cake=2@pen"])
    rows = CALVES.power(variance=VARIANCES, versus=other, term="cake").comparisons()
    assert_rows(rows, [{"layout": 1, "df": 70}, {"layout": 2, "df": 4}])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"variance": {"calf": 1}}, 'variance="pen=V"'),
        ({"variance": {"pen": -1, "calf": 1}}, "negative"),
        ({"variance": VARIANCES, "target": 1}, "between alpha= and 1"),
        ({"variance": VARIANCES, "vary": "pen"}, "difference="),
        ({"variance": VARIANCES, "budget": 10}, "go together"),
        ({"variance": VARIANCES, "budget": 10, "cost": "pen=100"}, "costs 200"),
        ({"variance": VARIANCES, "means": "hay=1,2,3"}, "2 means"),
        ({"correlation": "pen=-0.2", "total_variance": 1}, "No covariance"),
        ({"variances_from": {"variance_components": [{"stratum": "Within", "variance": 1}]}}, 'variance="pen=V"'),
    ],
)
def test_refusals(options, words):
    with pytest.raises(sp.SplitplotError, match=words):
        CALVES.power(**options)


@st.composite
def declarations(draw):
    a, b, r = draw(st.integers(2, 4)), draw(st.integers(2, 3)), draw(st.integers(2, 4))
    return draw(
        st.sampled_from(
            [
                (f"p({a * r})/q({b * 2})", [f"a={a}@p", f"b={b}@q"], {}),
                (f"o({r})/p({a})/q({b})/s(2)", [f"a={a}@p", f"b={b}@q"], {}),
                (f"o({r})/(p({a})*q({b}))", [f"a={a}@p", f"b={b}@q"], {}),
                (f"o({r})/(p({a})*q({a}))/s({b})", [f"a={a}@p:q", f"b={b}@s"], {}),
                (f"o({r})/p(2)/q(4)", ["a=2", "b=2", "c=2"], {"confound": "a:b:c"}),
            ]
        )
    )


@settings(max_examples=20)
@given(declarations(), st.integers(0, 10**6))
def test_a_plan_analyses_as_planned_and_rejects_as_often_as_its_power(declaration, seed):
    units, treatments, options = declaration
    design, random = sp.Design(units, treatments, **options), np.random.default_rng(seed)
    data = design.plan(seed).book().to_pandas()
    strata = column(design.null_anova(), "stratum")
    variances = dict(zip(strata, random.uniform(0.2, 1, len(strata)), strict=True))
    effects = np.arange(data["a"].nunique()) * 0.6
    y = effects[data["a"].astype(int) - 1] + random.normal(size=(4000, design.n)) * variances["Within"] ** 0.5
    for name in strata[:-1]:
        z = indicators(data, name)
        y += random.normal(size=(4000, z.shape[1])) * variances[name] ** 0.5 @ z.T

    fit = sp.analyze(design.formula, data.assign(y=y[0]))
    lines = [
        sorted((row["stratum"], row["source"], row["df"]) for row in table)
        for table in (fit.anova(), design.skeleton())
    ]
    assert lines[0] == lines[1]
    assert "pseudo-replication" not in [note.code for note in fit.notes]

    analysed = fit._record.analysis.design
    found, residuals = sums_of_squares(analysed, y)
    at, df = analysed.skeleton.stratum[0], len(effects) - 1
    den_df = analysed.skeleton.residual_df[at]
    f = np.square(found[:, 1 : df + 1]).sum(axis=1) / df / (residuals[:, at] / den_df)
    assert f[0] == approx(fit.tests()[0]["f"])
    power = design.power(variance=variances, means={"a": effects}).f_power()[0]["power"]
    assert np.mean(f > stats.f.isf(0.05, df, den_df)) == approx(
        power, abs=4 * (power * (1 - power) / 4000) ** 0.5 + 1e-3
    )


def test_a_layout_without_whole_plots_keeps_their_variance():
    split = sp.Design("field(6)/plot(3)/subplot(4)", ["a=3@plot", "b=4"])
    power = split.power(
        variance={"plot": 1, "subplot": 1}, term="a", versus=sp.Design("field(6)/subplot(12)", ["a=3", "b=4"])
    )
    assert [sed**2 for sed in column(power.comparisons(), "sed")] == approx([2 * 5 / 24, 2 * 2 / 24])


def test_a_budget_keeps_complete_blocks():
    power = sp.Design("block(4)/plot(3)", "a=3").power(variance="plot=1", cost={"block": 50, "plot": 10}, budget=500)
    assert power.layouts()[0]["units"] == "block(6)/plot(3)"
