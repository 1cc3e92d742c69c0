"""Tables of every kind, options, and refusals that name the cause and the cure."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pytest import approx

import splitplot as sp
from tests.support import ALFALFA, codes, column, message, trial


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table])
def test_frames_agree_with_a_dict(kind):
    data = sp.example("alfalfa")
    assert sp.analyze(ALFALFA, kind(data)).to_dict() == sp.analyze(ALFALFA, data).to_dict()


def test_rows_without_a_response_are_named():
    data = trial(a=3, r=4)
    data["y"][[2, 8, 9, 10, 11]] = np.nan
    fit = sp.analyze("y ~ a", data)
    assert fit.n == 7
    assert "rows 3, 9, 10, 11 and 12" in message(fit, "dropped-rows")
    assert "a3" in message(fit, "dropped-levels")


AGES = np.random.default_rng(0).integers(20, 70, 72)


@pytest.mark.parametrize(
    ("formula", "change", "options", "words"),
    [
        ("yeild ~ date", {}, {}, "yeild.*yield"),
        ("yield ~ date", {"yield": ["1.2"] * 71 + ["dead"]}, {}, "dead"),
        ("yield ~ date", {"yield": [2.0] * 72}, {}, "is 2 in every row"),
        ("yield ~ date", {"yield": [None] * 72}, {}, "No row"),
        ("yield ~ date", {"date": ["x"] * 72}, {}, "only one level"),
        ("yield ~ date", {"date": ["x", None] * 36}, {}, "blank in rows 2, 4.*fill_down=True"),
        ("yield ~ date + Error(site)", {"site": ["x"] * 72}, {}, "same site"),
        ("yield ~ date + age", {"age": AGES}, {}, r"num\(age\)"),
        ("yield ~ date + num(x)", {"x": [1] * 72}, {}, "Remove num"),
        ("yield ~ date + cut", {"cut": sp.example("alfalfa")["date"]}, {}, "same way"),
        ("log(yield) ~ date", {"yield": range(72)}, {}, r"row 1.*log\(yield \+ 1\)"),
        (ALFALFA, {}, {"means": "dat"}, "Did you mean 'date'"),
        (ALFALFA, {}, {"means": "field"}, "unit, not a treatment"),
        (ALFALFA, {}, {"means": "date", "compare": "dunnett"}, 'control="date=none"'),
        (ALFALFA, {}, {"control": "date=nome"}, "Did you mean 'none'"),
        (ALFALFA, {}, {"means": "date", "compare": "trend"}, "numbers"),
        (ALFALFA, {}, {"contrast": "date: none=1, sep01=-0.9"}, "add up to 0.1"),
        (ALFALFA, {}, {"contrast": "date: none=1, sep01"}, "LEVEL=NUMBER"),
        (ALFALFA, {}, {"contrast": "none=1, sep01=-1"}, "a term, a colon"),
        (ALFALFA, {}, {"level": 95}, "such as 0.95"),
        (ALFALFA, {}, {"method": "glm"}, "auto"),
        (ALFALFA, {}, {"at": "date=1"}, "is a factor"),
    ],
)
def test_refusals(formula, change, options, words):
    change = {name: list(values) for name, values in change.items()}
    with pytest.raises(sp.SplitplotError, match=words):
        sp.analyze(formula, {**sp.example("alfalfa"), **change}, **options)


def test_numbered_levels_are_not_taken_for_measurements():
    y = np.random.default_rng(0).normal(size=72)
    for levels in (np.arange(72) % 36 + 101, np.r_[np.arange(1, 61), [61] * 12]):
        assert sp.analyze("y ~ entry", {"entry": levels, "y": y}).tests()[0]["df"] == len(set(levels)) - 1
    assert sp.analyze("y ~ cat(age)", {"age": AGES, "y": y}).tests()[0]["term"] == "cat(age)"


def test_contrasts_from_text_never_split_a_label():
    data = trial(a=2, b=2, r=3)
    data["a"] = np.where(data["a"] == "a1", "1:2", "x, y")
    texts = ["a: 1:2=1, x, y=-1", "a:b: 1:2:b1=1, x, y:b2=-1", "b|a: b1=1/2, b2=-1/2"]
    cells = data["y"].reshape(2, 2, 3).mean(axis=2)
    found = sp.analyze("y ~ a*b", data, contrast=texts).to_dict()["contrasts"]
    halves = (cells[:, 0] - cells[:, 1]) / 2
    assert column(found, "estimate") == approx([cells[0].mean() - cells[1].mean(), cells[0, 0] - cells[1, 1], *halves])


def test_a_term_without_a_control_is_noted_not_refused():
    fit = sp.analyze(ALFALFA, sp.example("alfalfa"), means=["variety", "date"], control={"date": "none"})
    assert "variety" in message(fit, "not-compared")
    assert column(fit.to_dict()["comparisons"], "method") == ["dunnett"] * 3


def test_means_over_an_interaction_are_flagged():
    data = trial(a=2, b=2, r=4)
    data["y"][:4] += 10
    assert '"a|b"' in message(sp.analyze("y ~ a*b", data, means="a"), "interaction")
    assert "interaction" not in codes(sp.analyze("y ~ a*b", data, means="a|b"))
