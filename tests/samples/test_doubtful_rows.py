"""Rows that only look like totals, headings or observations are used, or refused by name."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import splitplot as sp
from tests.support import column, trial

FORMULA = "y ~ a + Error(block)"


def saved(tmp_path, lines):
    (path := tmp_path / "table.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def blocks():
    data = trial(3, block=5, a=4)
    return pd.DataFrame(data | {"y": data["y"].round(2)})


@pytest.mark.parametrize(("word", "summary"), [("Σ", "sum"), ("Razem", "sum"), ("Ø", "mean")])
def test_totals_under_any_word_are_refused_and_both_cures_work(word, summary):
    clean = blocks()
    totals = clean.groupby("block", as_index=False)["y"].agg(summary).round(2).assign(a=word)
    table = pd.concat([clean, totals]).sort_values("block", kind="stable").reset_index(drop=True)
    with pytest.raises(sp.SplitplotError, match=f"a is '{word}' in rows 5, 10, .*the total or the mean"):
        sp.analyze(FORMULA, table)
    expected = sp.analyze(FORMULA, clean).tests()[0]["f"]
    assert sp.analyze(FORMULA, table, where=f"a!={word}").tests()[0]["f"] == pytest.approx(expected)
    assert sp.analyze(FORMULA, table, order=f"a={word}").tests()[0]["df"] == 4


def test_a_table_pasted_twice_is_refused_though_it_was_numbered_or_edited_since():
    twice = pd.concat([blocks()] * 2, ignore_index=True)
    edited = twice.assign(y=twice["y"] + (twice.index == 25))
    for table in (twice.assign(no=range(1, 41)), edited, twice[:-1]):
        with pytest.raises(sp.SplitplotError, match="pasted twice"):
            sp.analyze(FORMULA, table)
    assert sp.analyze(FORMULA, twice.assign(sample=np.repeat([1, 2], 20))).n == 40


@pytest.mark.parametrize("first", ["Ladak,41,45,52", "Ladak,41,died,52"])
def test_yields_that_happen_to_rise_are_no_header(tmp_path, first):
    path = saved(tmp_path, [first, "Cossack,43,44,50", "Ranger,40,47,55", "Vernal,42,46,51"])
    with pytest.raises(sp.SplitplotError, match="needs names"):
        sp.suggest(path)


def test_a_person_whose_age_is_the_mean_of_the_others_is_randomized(tmp_path):
    people = [f"P{at},{'FM'[at % 2]},{age}" for at, age in enumerate([30, 42, 55, 38, 61, 47, 33, 50, 44, 40])]
    path = saved(tmp_path, ["person,sex,age", *people, "Kim,,44"])
    assert "Kim" in column(sp.Design("person", "arm=2", roster=path).plan(1).book(), "person")


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["Local variety", "Red Fife", "King Edward", "Maris Piper"], "a heading or an entry"),
        (["Red Fife,cultivar", "King Edward,landrace", "Maris Piper,line"], "a heading or an entry"),
        (["Red Fife,", "King Edward,new entry", "Maris Piper,check", "Golden Promise,old"], "a heading or an entry"),
        (["Red Fife", "King Edward", "Maris Piper", "Total"], "looks like a total"),
    ],
)
def test_a_doubt_about_an_entry_is_a_refusal(tmp_path, lines, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.Design("block(2)/plot(3)", levels={"variety": saved(tmp_path, lines)})


def test_entries_may_all_begin_as_remarks_do(tmp_path):
    design = sp.Design("block(2)/plot(3)", levels={"variety": saved(tmp_path, ["variety", "# 101", "# 102", "# 103"])})
    assert set(column(design.plan(1).book(), "variety")) == {"# 101", "# 102", "# 103"}


def test_settings_are_not_split_under_a_header_that_ends_in_a_comma(tmp_path):
    fit = sp.analyze("y ~ num(x)", blocks().assign(x=range(20)))
    with pytest.raises(sp.SplitplotError, match="12,5"):
        fit.predict(saved(tmp_path, ["x,", "12,5", "10,5"]))


@pytest.mark.parametrize("form", ["N{} ({} kg/ha)", "T{}: {} kg", "{} = {} kg"])
def test_a_dose_is_read_from_a_label_that_begins_with_its_code(tmp_path, form):
    doses, data = np.array([0, 50, 100, 200]), blocks().assign(n=np.tile([1.0, 2, 3, 4], 5))
    labels = {code: form.format(code, dose) for code, dose in enumerate(doses, start=1)}
    pyreadstat.write_sav(data, path := str(tmp_path / "doses.sav"), variable_value_labels={"n": labels})
    slope = sp.analyze("y ~ num(n)", path).coefficients()[1]["estimate"]
    assert slope == pytest.approx(np.polyfit(np.tile(doses, 5), data["y"], 1)[0])
