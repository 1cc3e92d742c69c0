"""Traits that are tested in a batch give what each gives alone, however they are read."""

import pickle

import numpy as np
import pytest

import splitplot as sp
from splitplot.workflows.analyze.job import Job

TRAITS = 12


def trial(lost=0, **counts):
    """Every combination of the factors. The second varies too little, so that some variances are negative."""
    random = np.random.default_rng(4)
    codes = np.indices(tuple(counts.values())).reshape(len(counts), -1)
    data = {name: [f"{name}{code}" for code in own] for name, own in zip(counts, codes, strict=True)}
    for at in range(TRAITS):
        y = 50 + random.normal(size=codes.shape[1]) + random.normal(size=codes[0].max() + 1)[codes[0]] * (at % 3)
        y[random.permutation(len(y))[: lost and random.integers(1, lost + 1)]] = np.nan
        data[f"y{at}"] = y
    return data | {"x": random.normal(size=codes.shape[1])}


def each(right, data, **options):
    return sp.analyze_each(" + ".join(f"y{at}" for at in range(TRAITS)) + f" ~ {right}", data, **options)


@pytest.fixture
def fitted(monkeypatch):
    """The responses that were fitted in full."""
    names, fit = [], Job.fit
    monkeypatch.setattr(Job, "fit", lambda job, response: names.append(response.name) or fit(job, response))
    return names


def assert_as_alone(fits, right, data, **options):
    refused = {row["response"]: row["error"] for row in fits.failures()}
    for name in (f"y{at}" for at in range(TRAITS)):
        one_trait = {key: values for key, values in data.items() if key == name or not key.startswith("y")}
        if name in refused:
            with pytest.raises(sp.SplitplotError) as refusal:
                sp.analyze(f"{name} ~ {right}", data, **options).tests()
            assert refused[name] == str(refusal.value)
            continue
        alone = sp.analyze(f"{name} ~ {right}", one_trait, **options)
        expected = alone.tests()
        fit = fits[name]
        assert (fit.formula, fit.response, fit.n, fit.method) == (alone.formula, name, alone.n, alone.method)
        assert (fit.tests().title, fit.tests().columns) == (expected.title, expected.columns)
        assert fit.tests().footnotes == expected.footnotes
        assert fit.tests()["term"].tolist() == expected["term"].tolist()
        for column in expected.columns[1:]:
            np.testing.assert_allclose(fit.tests()[column], expected[column], rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize(
    ("right", "counts"),
    [
        ("a*b + Error(block/a)", {"block": 6, "a": 3, "b": 4}),
        ("a*b + num(x) + Error(block/(a + b))", {"block": 6, "a": 3, "b": 4}),
        ("b + Error(block + a)", {"block": 70, "a": 3, "b": 2}),
        ("block + a*b", {"block": 4, "a": 3, "b": 2}),
        ("block + a/b + num(x)", {"block": 5, "a": 3, "b": 2}),
    ],
)
def test_traits_with_their_own_lost_plots_are_tested_together(right, counts, fitted):
    data = trial(3, **counts)
    fits = each(right, data)
    assert all(len(fit.tests()["p"]) and fit.n and fit.method and fit.formula for fit in fits)
    assert len(fitted) <= 2
    assert_as_alone(fits, right, data)


@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("a*b + Error(block/a)", {}),
        ("a*b + Error(block/a)", {"method": "reml"}),
        ("a*b + Error(block/a)", {"method": "anova"}),
        ("a*b + Error(block/a)", {"ss_type": 2}),
        ("a*num(x) + b + Error(block/a)", {}),
        ("block + a*b", {}),
    ],
)
def test_a_trait_whose_losses_change_the_analysis_has_its_own(right, options):
    data = trial(4, block=6, a=3, b=4)
    block, a, b = np.indices((6, 3, 4)).reshape(3, -1)
    gaps = [(a == 0) & (b == 0), a < 0, block == 0, a == 2, block > 0, (block == 1) & (a == 1), b != block % 4]
    for at, gone in zip((0, 2, 3, 4, 5, 6, 7), gaps, strict=True):
        data[f"y{at}"] = np.where(gone, np.nan, np.nan_to_num(data[f"y{at}"], nan=50))
    data["y8"] = np.where(np.isnan(data["y8"]), np.nan, a + b)
    assert_as_alone(each(right, data, **options), right, data, **options)


def test_labels_that_look_measured_on_one_traits_rows_are_refused_for_it():
    data = trial(1, block=2, a=10)
    data["a"] = [3.5 * int(label[1:]) for label in data["a"]]
    data["y5"] = np.where(np.arange(20) < 5, np.nan, np.nan_to_num(data["y5"], nan=50))
    fits = each("block + a", data)
    assert fits.failures()["response"].tolist() == ["y5"]
    assert_as_alone(fits, "block + a", data)


@pytest.mark.parametrize(
    ("right", "counts", "dropped", "is_batched"),
    [
        ("a + Error(block)", {"block": 2, "a": 150}, 0, True),
        ("a + Error(block)", {"block": 2, "a": 400}, 0, True),
        ("block + a", {"block": 2, "a": 400}, 3, True),
        ("a*b", {"block": 2, "a": 20, "b": 20}, 3, False),
        ("a + Error(block)", {"block": 3, "a": 130}, 3, True),
        ("a + Error(block)", {"block": 2, "a": 400}, 3, False),
    ],
)
def test_many_varieties_are_batched_where_that_is_quicker(right, counts, dropped, is_batched, fitted):
    data = {name: column[dropped:] for name, column in trial(**counts).items()}
    fits = each(right, data)
    assert len(fitted) == (1 if is_batched else TRAITS)
    assert_as_alone(fits, right, data)


def test_a_fit_from_a_batch_gives_the_rest_when_it_is_asked():
    data = trial(3, block=6, a=3, b=4)
    # The whole plots are left out of the formula, which earns a warning.
    data["y7"] = data["y7"] + np.repeat(np.random.default_rng(1).normal(scale=5, size=18), 4)
    fit, alone = each("a*b + Error(block)", data)["y7"], sp.analyze("y7 ~ a*b + Error(block)", data)
    copy = pickle.loads(pickle.dumps(fit))
    assert "WARNING" in repr(fit.tests())
    assert repr(fit.tests()) == repr(alone.tests()) == repr(copy.tests())
    assert fit.variance_components().to_dict() == alone.variance_components().to_dict()
    assert fit.means("a").to_dict() == alone.means("a").to_dict()
    assert fit.plots().keys() == alone.plots().keys()
