"""Every result survives pickling, from every kind of source, and so work can go to other processes."""

import pickle
import threading

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter

import splitplot as sp
from tests.support import assert_rows, trial

RIGHT = "a*b + Error(block/a)"
KINDS = ("csv", "xlsx", "parquet", "dict", "pandas", "polars", "lazy", "arrow", "batch")


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("sources"), np.random.default_rng(1)
    data = {name: values.tolist() for name, values in trial(units=["block:a"], block=4, a=2, b=3).items()}
    data |= {"z": random.normal(size=24).tolist(), "n": random.poisson(9, 24).tolist(), "flat": [1.5] * 24}
    data["lost"] = [None, *data["y"][1:]]
    pl.DataFrame(data).write_csv(folder / "csv")
    pl.DataFrame(data).write_parquet(folder / "parquet")
    with xlsxwriter.Workbook(folder / "xlsx") as book:
        sheet = book.add_worksheet()
        for at, (name, values) in enumerate(data.items()):
            sheet.write_column(0, at, [name, *values])
    return {kind: folder / kind for kind in KINDS[:3]} | {
        "dict": {name: dict(enumerate(values)).values() for name, values in data.items()},
        "pandas": pd.DataFrame(data).assign(unused=threading.Lock()).set_axis(range(24, 0, -1)),
        "polars": pl.DataFrame(data),
        "lazy": pl.LazyFrame(data),
        "arrow": pa.table(data),
        "batch": pa.record_batch(data),
    }


def assert_survives(*results):
    """Both before and after it has been printed, which fills its caches."""
    for result in results:
        fresh = pickle.loads(pickle.dumps(result))
        want = repr(result), result.to_dict(), result._repr_html_()
        for copy in fresh, pickle.loads(pickle.dumps(result)), pickle.loads(pickle.dumps(fresh)):
            assert type(copy) is type(result)
            assert (repr(copy), copy.to_dict(), copy._repr_html_()) == want


@pytest.mark.parametrize("kind", KINDS)
def test_from_each_source(sources, kind):
    data = sources[kind]
    assert_survives(
        sp.analyze(f"y ~ {RIGHT}", data, means="b", compare="tukey", show=["checks", "residuals"]),
        sp.analyze("value ~ a*trait", data, wide="trait=y,z", where="b=b1"),
        sp.analyze_each(f"y + z + flat ~ {RIGHT}", data),
        sp.effects(f"y ~ {RIGHT}", data, means="a", draws=19),
        sp.effects("y + flat ~ b", data, by="a"),
        sp.simulate(f"y ~ {RIGHT}", data, runs=5),
    )


@pytest.mark.parametrize(
    ("left", "options"),
    [
        ("log(y + 1)", {}),
        ("asin(sqrt(n/100))", {}),
        ("lost", {}),
        ("lost", {"method": "ml"}),
        ("lost", {"ddf": "satterthwaite"}),
        ("n", {"family": "poisson"}),
        ("cbind(n, 40 - n)", {}),
    ],
)
def test_each_model_and_its_tables(sources, left, options):
    fit = sp.analyze(f"{left} ~ num(z/2) + {RIGHT}", sources["csv"], **options)
    means = fit.means("b")
    assert_survives(fit, fit.anova(), fit.predictions(), *fit.checks(), means, means.letters(), means.seds(), fit)
    assert pickle.loads(pickle.dumps(means)).pairs().to_dict() == means.pairs().to_dict()
    assert pickle.loads(pickle.dumps(fit)).means("a").to_dict() == fit.means("a").to_dict()


def test_a_copy_keeps_the_index_and_the_failures(sources):
    results = pickle.loads(pickle.dumps(sp.analyze_each(f"y + z + flat ~ {RIGHT}", sources["pandas"])))
    table = pickle.loads(pickle.dumps(results["z"].residuals()))
    assert table.to_pandas()["observed"].to_dict() == sources["pandas"]["z"].to_dict()
    assert_survives(results.summary(), results.failures(), results.residual_variances())
    with pytest.raises(sp.SplitplotError, match="flat"):
        results["flat"]


@pytest.mark.usefixtures("plots_painted_once")
def test_plans_power_and_simulations(tmp_path):
    design = sp.Design("pen(8)/calf(10)", ["hay=2@pen", "cake=2@calf"])
    variance = {"pen": 0.3, "calf": 0.7}
    plan, power = design.plan(1), design.power(variance=variance, difference=1, vary="pen")
    study = sp.simulate(design, variance=variance, difference=1, runs=5)
    assert_survives(design.skeleton(), plan, plan.book(), power, power.comparisons(), study, study.table())
    assert pickle.loads(pickle.dumps(design)).plan(1).to_dict() == plan.to_dict()
    sp.report(pickle.loads(pickle.dumps(power)), tmp_path / "power.html")
    assert "hay" in (tmp_path / "power.html").read_text(encoding="utf-8")


def test_potential_outcomes_and_regions(sources):
    outcomes = sp.PotentialOutcomes(sources["pandas"], ["y", "z"], factors={"water": ["dry", "wet"]})
    assert repr(pickle.loads(pickle.dumps(outcomes))) == repr(outcomes)
    assert_survives(outcomes.sampling("complete"), sp.effects("y ~ a*b", sources["csv"]).joint("a + b"))


def assert_shared_out(sources, **workers):
    want = sp.analyze_each(f"y + z + lost + flat ~ {RIGHT}", sources["dict"]).summary().to_dict()
    for kind in KINDS:
        results = sp.analyze_each(f"y + z + lost + flat ~ {RIGHT}", sources[kind], **workers)
        assert_rows(results.summary(), [{key: row[key] for key in ("response", "term", "f", "p")} for row in want])
        assert [row["response"] for row in results.failures()] == ["flat"]
        assert pickle.loads(pickle.dumps(results)).to_dict() == results.to_dict()


def test_other_processes(sources):
    assert_shared_out(sources, jobs=2)


def test_a_cluster(sources):
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert_shared_out(sources, scheduler=cluster.scheduler_address)
