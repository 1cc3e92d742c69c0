"""Arithmetic in a formula gives what a column that was worked out beforehand gives."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import splitplot as sp
from splitplot.design.formula.arithmetic import Calculation, worked_out
from splitplot.parsing.parser import parse
from tests.support import assert_rows, codes, column, message, trial

UNITS = "Error(block/a)"


@pytest.fixture
def frame():
    random = np.random.default_rng(4)
    frame = pd.DataFrame(trial(units=["block", "block:a"], block=4, a=3, b=4))
    frame["before"] = random.normal(8, 1, len(frame))
    frame["cover"] = random.uniform(5, 95, len(frame))
    frame["dose"] = frame["b"].map({"b1": 1, "b2": 3, "b3": 10, "b4": 30})
    frame["n"] = random.integers(20, 40, len(frame))
    frame["hits"] = random.binomial(frame["n"], 0.45)
    return frame


@pytest.fixture
def path(frame, tmp_path):
    frame.to_csv(tmp_path / "trial.csv", index=False)
    return tmp_path / "trial.csv"


@pytest.mark.parametrize(
    ("response", "by_hand"),
    [
        ("I(y - before)", lambda d: d.y - d.before),
        ("I(-y^2/2)", lambda d: -(d.y**2) / 2),
        ("log(y/before)", lambda d: np.log(d.y / d.before)),
        ("log2(y + 1)", lambda d: np.log2(d.y + 1)),
        ("logit(cover/100)", lambda d: np.log(d.cover / (100 - d.cover))),
        ("asin(sqrt(hits/n))", lambda d: np.arcsin(np.sqrt(d.hits / d.n))),
        ("exp(y/10)", lambda d: np.exp(d.y / 10)),
    ],
)
def test_a_response_is_the_column_worked_out_by_hand(frame, path, response, by_hand):
    ready = frame.assign(ready=by_hand(frame))
    fit = sp.analyze(f"{response} ~ a*b + {UNITS}", path)
    assert_rows(fit.tests(), list(sp.analyze(f"ready ~ a*b + {UNITS}", ready).tests()))
    assert column(fit.means("a"), "estimate") == pytest.approx(ready.groupby("a").ready.mean().tolist())
    want = sp.effects(f"ready ~ a*b + {UNITS}", ready).to_dict()["effects"]
    assert_rows(sp.effects(f"{response} ~ a*b + {UNITS}", path).to_dict()["effects"], want)


def test_percentages_come_back_as_percentages(frame, path):
    means = sp.analyze(f"logit(cover/100) ~ a*b + {UNITS}", path).means("a")
    logits = np.log(frame.cover / (100 - frame.cover)).groupby(frame.a).mean()
    assert column(means, "back_estimate") == pytest.approx((100 / (1 + np.exp(-logits))).tolist())


def test_at_takes_the_columns_own_units(frame, path):
    fit = sp.analyze(f"y ~ a + num(log(dose)) + {UNITS}", path, at={"dose": [3, 100]})
    slope, intercept = np.polyfit(np.log(frame.dose), frame.y, 1)
    assert column(fit.to_dict()["means"], "estimate") == pytest.approx(intercept + slope * np.log([3, 100]))
    assert "dose runs from 1 to 30" in message(fit, "extrapolation")


def test_totals_and_offsets_are_worked_out(frame, path):
    ready = frame.assign(misses=frame.n - frame.hits, area=frame.n / 10)
    for mine, theirs, family in [
        ("cbind(hits, n - hits) ~ a", "cbind(hits, misses) ~ a", "binomial"),
        ("hits ~ a + offset(log(n/10))", "hits ~ a + offset(log(area))", "poisson"),
    ]:
        want = sp.analyze(theirs, ready, family=family).means("a")
        assert column(sp.analyze(mine, path, family=family).means("a"), "estimate") == pytest.approx(
            column(want, "estimate")
        )


def test_a_row_where_a_calculation_has_no_value_is_named(frame):
    frame.loc[5, "before"] = 0
    with pytest.raises(sp.SplitplotError, match=r"y/before does not exist in row 6.*before is 0"):
        sp.analyze("I(y/before) ~ a", frame)


def test_a_blank_in_either_column_drops_the_row_with_a_note(frame):
    frame.loc[5, "before"] = np.nan
    fit = sp.analyze("I(y - before) ~ a", frame)
    assert fit.to_dict()["n"] == len(frame) - 1
    assert "dropped-rows" in codes(fit)


@pytest.mark.parametrize("left", ["y - before", "y/before", "100*y", "(y - before)"])
def test_bare_arithmetic_is_refused_with_the_cure(frame, left):
    with pytest.raises(sp.SplitplotError, match=r"I\("):
        sp.analyze(f"{left} ~ a", frame)


def test_python_in_a_formula_is_refused(frame):
    with pytest.raises(sp.SplitplotError):
        sp.analyze("I(y + __import__(os)) ~ a", frame)


_EXPRESSIONS = st.recursive(
    st.sampled_from(["u", "v", "2.0", "0.5"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*/"), inner).map(" ".join),
        inner.map("({})".format),
        inner.map("(-{})".format),
        inner.map("({})^2".format),
    ),
    max_leaves=8,
)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(_EXPRESSIONS)
def test_precedence_is_pythons_and_the_spelling_reads_back(text):
    columns = {"u": np.float64(1.7), "v": np.float64(-0.6), "w": np.float64(0.25)}
    response = parse(f"I(w + {text}) ~ a").response
    try:
        with np.errstate(all="raise"):
            want = eval(f"w + {text}".replace("^", "**"), {}, columns)
    except (FloatingPointError, ZeroDivisionError):
        want = np.nan
    for own in (response, parse(f"{response.source} ~ a").response, pickle.loads(pickle.dumps(response))):
        assert isinstance(own.column, Calculation)
        assert worked_out(own.column, columns.get) == pytest.approx(want, nan_ok=True)


@pytest.mark.parametrize("name", ["n", "seeds_sown", "Anzahl", "k"])
def test_totals_given_as_failures_are_noted_whatever_their_name(frame, name):
    data = frame[["a", "hits"]].assign(**{name: 40})
    note = message(sp.analyze(f"cbind(hits, {name}) ~ a", data, family="binomial"), "doubtful-counts")
    assert f"cbind(hits, {name} - hits)" in note
    assert "doubtful-counts" not in codes(sp.analyze(f"cbind(hits, {name} - hits) ~ a", data, family="binomial"))


def test_true_failures_that_outnumber_the_successes_are_seldom_noted():
    random, a = np.random.default_rng(0), np.repeat(["p", "q", "r"], 8)
    alarms = 0
    for _ in range(100):
        n = random.integers(20, 40, len(a))
        hits = random.binomial(n, 0.2)
        alarms += "doubtful-counts" in codes(
            sp.analyze("cbind(hits, k) ~ a", {"a": a, "hits": hits, "k": n - hits}, family="binomial")
        )
    assert alarms <= 2
