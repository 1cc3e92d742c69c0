"""What `order`, `label`, `decimals` and `role` say of the columns."""

import numpy as np
import pytest

import splitplot as sp
from tests.support import column, trial

STAGES = ["pre", "early", "mid", "late", "post"]


def levels(table, name):
    return [each[name] for each in column(table, "levels")]


@pytest.mark.parametrize("order", ["a=a3,a1,a2", ["a=a3, A1, a2"], {"a": ["a3", "a1", "a2"]}, "A=a3", "a=a3,a1,a2,a9"])
@pytest.mark.parametrize("call", [sp.analyze, sp.effects])
def test_levels_follow_the_order_and_keep_their_rows(call, order):
    data = trial(a=3, block=4)
    means = call("y ~ a + Error(block)", data, order=order).means("a")
    assert levels(means, "a") == ["a3", "a1", "a2"]
    assert column(means, "estimate") == pytest.approx(data["y"].reshape(3, 4).mean(axis=1)[[2, 0, 1]])


def test_a_structure_over_time_follows_it_whatever_the_order_of_the_rows():
    data = trial(1, units=["id"], id=8, time=5)
    numbered = sp.analyze("y ~ time + ar1(time | id)", data).log_likelihood
    data["time"] = np.tile(STAGES, 8)
    shuffled = {name: values[np.random.default_rng(1).permutation(40)] for name, values in data.items()}
    formula = "y ~ time + ar1(time | id)"
    assert sp.analyze(formula, shuffled, order={"time": STAGES}).log_likelihood == pytest.approx(numbered)
    with pytest.raises(sp.SplitplotError, match="needs the order of time"):
        sp.analyze(formula, shuffled, order={"time": STAGES[1:]})


def test_the_factor_of_a_wide_table_and_a_column_beside_it_can_be_ordered():
    data = trial(a=2, id=3) | {"first": np.arange(6.0) ** 2, "second": np.arange(6.0) % 4}
    fit = sp.analyze("v ~ a*t + Error(row)", data, wide="t=first,second", order=["t=second,first", "a=a2,a1"])
    assert (levels(fit.means("t"), "t"), levels(fit.means("a"), "a")) == (["second", "first"], ["a2", "a1"])


def test_an_ordinal_response_is_ordered_with_or_without_its_name():
    data = trial(2, a=2, rep=20)
    data["y"] = np.array(["<=5", "fair", "best"])[np.digitize(data["y"], [9.5, 10.5])]
    data["score"] = np.select([data["y"] == "<=5", data["y"] == "fair"], [1, 2], 3)
    expected = sp.analyze("score ~ a", data, family="ordinal").log_likelihood
    for order in ("<=5,fair,best", "y=<=5,fair,best", ["a=a2,a1", "<=5,fair,best"], ["<=5", "fair", "best"]):
        assert sp.analyze("y ~ a", data, family="ordinal", order=order).log_likelihood == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"order": "a=a1,a22"}, "a has no level 'a22'"),
        ({"order": "a=a1,a2,a1"}, "gives a1 twice"),
        ({"order": ["a=a1", "A=a2"]}, "gives a twice"),
        ({"order": "dose=1,2"}, "no column 'dose'"),
        ({"order": "a2,a1"}, "Say whose levels"),
        ({"decimals": "y=1.5"}, "is 0 to 12"),
        ({"role": "a=tme"}, "is time, site"),
        ({"label": "a:a7=Untreated"}, "no level 'a7'"),
        ({"label": "y"}, "an equals sign"),
    ],
)
def test_a_slip_is_refused(options, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.analyze("y ~ a", trial(a=3, rep=2), **options)


@pytest.mark.parametrize("order", ["3=good,2=fair,1=poor", ["3=good", "2=fair", "1=poor"]])
def test_every_class_may_hold_an_equals_sign(order):
    scores = np.random.default_rng(1).choice(["1=poor", "2=fair", "3=good"], 36)
    fit = sp.analyze("score ~ a", {"a": ["p", "q", "r"] * 12, "score": scores}, family="ordinal", order=order)
    assert "from lowest to highest: 3=good, 2=fair" in " ".join(str(fit).split())
