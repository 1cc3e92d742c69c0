"""Whole results for wide treatments are those for a dense model matrix, which are checked against R."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import splitplot as sp
from splitplot.design import wide, wide_hypotheses
from splitplot.postfit.residuals.conditional import ConditionalResiduals
from splitplot.solvers import choice
from splitplot.solvers.sparse import tiling


def series(seed, lost=0.12, sites=4, spread=1.0):
    """Three replicates of 12 varieties at each site, in blocks of 4."""
    random = np.random.default_rng(seed)
    site, rep, plot = np.indices((sites, 3, 12)).reshape(3, -1)
    variety = np.concatenate([random.permutation(12) for _ in range(sites * 3)])
    block, x = plot // 4, random.normal(size=len(site))
    y = 20 + 0.5 * x + random.normal(size=len(site)) * (1 + 0.3 * site) + random.normal(size=12)[variety]
    for codes in (site, site * 3 + rep, (site * 3 + rep) * 3 + block, site * 12 + variety):
        y += spread * random.normal(size=codes.max() + 1)[codes]
    y[random.random(len(y)) < lost] = np.nan
    labels = {"site": site, "rep": rep, "block": block, "variety": variety, "group": variety // 5, "water": rep % 2}
    return {name: [f"{name[0]}{code:02}" for code in codes] for name, codes in labels.items()} | {"x": x, "y": y}


@pytest.fixture(autouse=True)
def _same_draws(monkeypatch):
    """The check of spread simulates Py, and each solver turns a seed into other draws. These come from P's own root."""

    def drawn(residuals):
        values, axes = np.linalg.eigh(residuals.fit.solution.projected(np.eye(residuals.fit.design.rows)))
        root = axes * np.sqrt(values * (values > 1e-9)) @ axes.T
        return np.random.default_rng(0).normal(size=(50, len(root))) @ root

    monkeypatch.setattr(ConditionalResiduals, "_drawn", property(drawn))


def both(formula, data, **options):
    dense = sp.analyze(formula, data, **options).to_dict()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choice, "LARGE", 0)
        patch.setattr(choice, "_MANY_UNITS", 10**6)
        patch.setattr(wide, "WIDE", 10)
        patch.setattr(wide_hypotheses, "_FEW", 9)
        patch.setattr(tiling, "_WORTH_ABSORBING", 11)
        patch.setattr(tiling, "_LARGEST_BLOCK", 30)
        patch.setattr(tiling, "_PANEL", 8)
        fit = sp.analyze(formula, data, **options)
        assert choice.is_large(fit._record.analysis.design)
        return dense, fit.to_dict()


def assert_same(dense, sparse, path=""):
    if isinstance(dense, dict):
        assert dense.keys() == sparse.keys(), path
        for key in dense.keys() - {"message"}:
            assert_same(dense[key], sparse[key], f"{path}/{key}")
    elif isinstance(dense, list):
        assert len(dense) == len(sparse), path
        for at, pair in enumerate(zip(dense, sparse, strict=True)):
            assert_same(*pair, f"{path}/{at}")
    elif isinstance(dense, float):
        assert sparse == pytest.approx(
            dense, rel=1e-4 if "unit_tests" in path or path.endswith("/p") else 1e-5, abs=1e-5
        ), path
    else:
        assert dense == sparse, path


SHOWN = {"means": "variety", "compare": "tukey", "show": ["checks", "predictions", "residuals", "lost-values"]}
PLAIN = [
    "variety + Error(site/rep/block)",
    "variety + Error(site/rep/block + site:variety)",
    "site*variety + Error(site:rep/block)",
    "site + variety + num(x) + Error(site:rep + site:variety)",
    "group/variety + Error(site/rep)",
    "water*variety + Error(site/rep)",
    "site/rep + variety + num(x)",
    "site*variety + site:rep",
    "variety + Error(site/variety)",
]
STRUCTURED = "variety + Error(site/rep + site:variety) + unequal(site)"


@pytest.mark.parametrize("model", [*PLAIN, STRUCTURED])
def test_wide_treatments(model):
    assert_same(*both(f"y ~ {model}", series(1), **SHOWN))


@pytest.mark.parametrize("model", [PLAIN[1].replace("/block", ""), PLAIN[2].replace("/block", ""), *PLAIN[4:]])
def test_wide_treatments_with_nothing_lost(model):
    assert_same(*both(f"y ~ {model}", series(2, lost=0), **SHOWN))


@pytest.mark.parametrize(
    "options",
    [
        {"method": "ml"},
        {"method": "reml", "ddf": "satterthwaite"},
        {"ddf": "large-sample"},
        {"ss_type": 1},
        {"ss_type": 2},
    ],
)
@pytest.mark.parametrize("model", [PLAIN[2], "variety + site + num(x) + Error(site:rep + site:variety)"])
def test_every_method_and_type(model, options):
    assert_same(*both(f"y ~ {model}", series(4), means="variety", control="variety=v00", **options))


@pytest.mark.parametrize("ss_type", [None, 3])
def test_empty_cells(ss_type):
    data = series(5)
    data["y"][
        [(s, v) in {("s00", "v03"), ("s02", "v07")} for s, v in zip(data["site"], data["variety"], strict=True)]
    ] = np.nan
    dense, sparse = both("y ~ site*variety + Error(site:rep)", data, means=["variety", "variety|site"], ss_type=ss_type)
    assert "empty-cells" in [note["code"] for note in sparse["notes"]]
    assert_same(dense, sparse)


def test_a_stratum_with_no_residual_gives_no_test():
    dense, sparse = both("y ~ site*variety + Error(site)", series(6), means=["site", "variety"], compare="lsd")
    assert sparse["tests"][0]["p"] is None
    assert_same(dense, sparse)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(PLAIN[:6]), st.sampled_from([0.0, 0.3, 3.0]))
def test_random_trials_with_variances_near_zero_or_below(seed, model, spread):
    assert_same(*both(f"y ~ {model}", series(seed, spread=spread), means="variety"))


def dosed(lost):
    data = series(1, lost=lost)
    dose = np.random.default_rng(1).choice([0, 50, 100, 150], len(data["y"]))
    return data | {"dose": dose, "y": data["y"] + dose / 20 - (dose / 50) ** 2}


CURVE = "y ~ num(dose) + num(dose)^2 + "
NEW = {"variety": ["v01", "v02"], "site": ["s00", "s01"], "dose": [50, 100]}


@pytest.mark.parametrize("model", [PLAIN[1], PLAIN[2], STRUCTURED])
def test_decisions(model):
    assert_same(*both(CURVE + model, dosed(0.05), optimum="max", predict=NEW, show="lack-of-fit"))


@pytest.mark.parametrize("least_wide", [10, 400])
def test_a_curve_beside_empty_cells(least_wide, monkeypatch):
    monkeypatch.setattr(wide, "WIDE", least_wide)
    data = dosed(0.35)
    fit = sp.analyze(CURVE + PLAIN[2], data)
    assert fit._record.analysis.design.is_wide == (least_wide == 10)
    assert fit.plots()
    with pytest.raises(sp.SplitplotError, match=r"no data for site = .* move it into Error"):
        fit.optimum()
    moved = sp.analyze(CURVE + "site + variety + Error(site:rep/block + site:variety)", data)
    assert moved.optimum()[0]["lower"] < 62.5 < moved.optimum()[0]["upper"]
