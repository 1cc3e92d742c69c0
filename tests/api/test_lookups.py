"""Finding rows of a table and analyses among many, and what a long run reports."""

import numpy as np
import pandas as pd
import pytest

import splitplot as sp
from tests.support import ALFALFA, trial


@pytest.fixture(scope="module")
def fit():
    return sp.analyze(ALFALFA, sp.example("alfalfa"))


def test_a_list_of_names_gives_those_columns(fit):
    assert fit.tests()[["term", "df"]] == [
        {"term": "variety", "df": 2},
        {"term": "date", "df": 3},
        {"term": "variety:date", "df": 6},
    ]
    assert fit.means("variety")[["variety"]][0] == {"variety": "cossack"}
    with pytest.raises(KeyError, match="Did you mean 'p'"):
        fit.tests()[["term", "P"]]


def test_a_mask_or_positions_give_those_rows(fit):
    table = fit.tests()
    for key in (table["p"] < 0.05, [False, True, False], table.to_pandas()["p"] < 0.05, [1], np.array([-2])):
        assert [row["term"] for row in table[key]] == ["date"]
    assert table[table["p"] > 1] == table[[]] == []
    with pytest.raises(sp.SplitplotError, match="2 values, and the table has 3 rows"):
        table[[True, False]]


@pytest.mark.parametrize("key", [0.5, None, (0, "p"), (slice(None), "p"), [["p"]]])
def test_any_other_key_is_explained(fit, key):
    with pytest.raises(TypeError, match="A table takes"):
        fit.tests()[key]


def test_a_level_given_as_a_position_is_offered_as_text():
    fits = sp.analyze_each("y ~ a", trial(a=2, rep=6) | {"year": [2023, 2024] * 6}, by="year")
    with pytest.raises(IndexError, match=r"from 0 to 1.*\['2023'\]"):
        fits[2023]
    assert list(fits) == [fits["2023"], fits["2024"]] == [fits[np.int64(0)], fits[-1]]


def test_a_response_is_found_as_it_was_typed():
    data = trial(a=2, rep=6) | {"x 1": np.arange(12.0)}
    typed = ["I(y-`x 1`)", "log(Y+1.0)", "sqrt( y )"]
    fits = sp.analyze_each(" + ".join(typed) + " ~ a", data)
    assert [fits[name] for name in typed] == list(fits)
    with pytest.raises(sp.SplitplotError, match="does not name one analysis"):
        fits["I(y-"]


@pytest.mark.parametrize(("each", "draws", "total"), [(4, None, 70), (20, 50_000, 50_000)])
def test_fishers_draws_are_reported(each, draws, total):
    calls = []
    sp.effects("y ~ a", trial(a=2, rep=each), fisher=True, draws=draws, progress=lambda *call: calls.append(call))
    assert calls[-1] == ("Drawing a", total, total)
    assert len(calls) > (total > 70)


@pytest.mark.parametrize("call", [sp.analyze, sp.analyze_each, sp.effects])
def test_df_is_taken_for_the_data(call):
    with pytest.raises(TypeError, match="Did you mean 'data'"):
        call(ALFALFA, df=pd.DataFrame(sp.example("alfalfa")))


def test_df_with_a_rule_is_taken_for_ddf():
    with pytest.raises(TypeError, match="Did you mean 'ddf'"):
        sp.analyze(ALFALFA, sp.example("alfalfa"), df="satterthwaite")


@pytest.mark.parametrize(("name", "said"), [("who", "who units"), ("subj", "subj units"), ("patient", "patients")])
def test_only_a_noun_takes_a_plural(name, said):
    assert f"12 {said}," in str(sp.analyze(f"y ~ week + Error({name})", trial(**{name: 12}, week=2)))
