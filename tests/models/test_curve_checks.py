"""What is said of a named curve that misses its data, differs among units, or has a spread that follows it."""

import numpy as np
import pytest

import splitplot as sp

DOSES = np.array([0.0, 5, 15, 45, 135, 405, 1215])


def blocks(mean, count=4, seed=0, spread=0.3):
    random = np.random.default_rng(seed)
    block, dose = np.indices((count, len(DOSES))).reshape(2, -1)
    y = mean(DOSES[dose]) + random.normal(0, spread, count)[block] + random.normal(0, 0.2, len(dose))
    return {"block": block, "x": DOSES[dose], "y": y}


def pigs(spread):
    random = np.random.default_rng(1)
    pig, age = np.indices((12, 7)).reshape(2, -1)
    weight = random.normal(100, spread, 12)[pig] * np.exp(-np.exp(-(4 * age - 6) / 5)) + random.normal(0, 1, len(age))
    return {"pig": pig, "diet": np.array(["a", "b"])[pig % 2], "age": 4 * age, "y": weight}


def notes(fit):
    return {note.code: note.message for note in fit.notes}


def rising(x):
    return 4 + 5 * x / (40 + x)


@pytest.mark.parametrize(
    ("curve", "cure"), [("michaelis_menten(x)", "asymptotic(x)"), ("log_logistic(x, lower = 0)", "log_logistic(x)")]
)
def test_a_curve_beside_its_data_is_refused_with_one_that_fits(curve, cure):
    with pytest.raises(sp.SplitplotError, match="below the data") as refusal:
        sp.analyze(f"y ~ {curve} + Error(block)", blocks(rising))
    assert str(refusal.value).splitlines()[-1] == f"y ~ {cure} + Error(block)"


@pytest.mark.parametrize("count", [2, 4])
def test_a_curve_beside_its_data_is_not_ranked(count):
    ranked = sp.analyze("y ~ asymptotic(x) + Error(block)", blocks(rising, count)).curves()["formula"]
    assert any("log_logistic" in each for each in ranked)
    assert not any("michaelis_menten" in each for each in ranked)


def test_two_blocks_give_a_warning():
    assert "displaced-curve" in notes(sp.analyze("y ~ michaelis_menten(x) + Error(block)", blocks(rising, 2)))


def test_blocks_that_differ_widely_are_no_offset():
    data = blocks(lambda x: 9 * x / (40 + x), spread=3)
    assert "displaced-curve" not in notes(sp.analyze("y ~ michaelis_menten(x) + Error(block)", data))


def test_a_top_level_that_differs_among_units_is_offered():
    formula = "y ~ diet*gompertz(age) + Error(pig)"
    assert "varying-slopes" not in notes(sp.analyze(formula, pigs(0)))
    offered = notes(sp.analyze(formula, pigs(7)))["varying-slopes"].splitlines()[-1]
    assert offered == "y ~ diet*gompertz(age, upper = Error(pig)) + Error(pig)"
    assert "varying-slopes" not in notes(sp.analyze(offered, pigs(7)))


@pytest.mark.parametrize(("jitter", "cure"), [(0, "+ unequal(x)"), (0.05, "1/variance")])
def test_a_spread_that_follows_the_curve_is_not_met_by_a_transformation(jitter, cure):
    random = np.random.default_rng(0)
    x = np.repeat(DOSES, 8) * np.exp(random.normal(0, jitter, 56))
    y = (3 + 42 / (1 + (x / 40) ** 2)) * np.exp(random.normal(0, 0.1, 56))
    message = notes(sp.analyze("y ~ log_logistic(x)", {"x": x, "y": y}))["unequal-spread"]
    assert cure in message
    assert "log(y)" not in message
