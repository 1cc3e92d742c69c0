"""A visit whose rows have no error is refused by name, under any covariance, and the cure works."""

import json
import re

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from tests.covariance.test_as_people_write import DATA, SUBJECT, TIME, Y
from tests.support import rows_of

VALUE = np.exp(3 + Y / 5)
BASE = VALUE[TIME == 0][SUBJECT]
LABELS = np.array(["Baseline", "Week 1", "Week 2", "Week 3", "Week 4"])
TRIAL = DATA | {"visit": LABELS[TIME], "week": TIME, "value": VALUE, "base": BASE, "change": VALUE - BASE}


@pytest.mark.parametrize(
    "formula",
    [
        *(f"change ~ num(base) + a*visit + {kind}(visit | id)" for kind in ("us", "ar1", "cs", "toep", "ante")),
        "change ~ a*visit + Error(id)",
        "change ~ a*visit + Error(id) + unequal(visit)",
        "change ~ a*num(week) + (num(week) | id)",
        "change ~ a + ar1(num(week) | id)",
        "value ~ num(base) + a*visit + Error(id)",
        "log(value) ~ num(base) + a*visit + ar1(visit | id)",
    ],
)
def test_baseline_rows_are_refused_with_a_cure_that_works(formula):
    with pytest.raises(sp.SplitplotError, match=r"every row where (visit is Baseline|week is 0) ") as refusal:
        sp.analyze(formula, TRIAL)
    cured = sp.analyze(formula, TRIAL, where=json.loads(re.search(r"where=(\[.*\])", str(refusal.value))[1]))
    later = sp.analyze(formula, rows_of(TRIAL, TIME > 0))
    assert [test["f"] for test in cured.tests()] == approx([test["f"] for test in later.tests()])


@pytest.mark.parametrize("formula", ["change ~ a*num(t) + Error(id)", "value ~ num(base) + a*stage + Error(id)"])
def test_the_time_needs_no_telling_name(formula):
    with pytest.raises(sp.SplitplotError, match=r"where (t|stage) is 0 "):
        sp.analyze(formula, TRIAL | {"t": TIME, "stage": TIME})


@pytest.mark.parametrize("place", [0, 3, -1])
def test_one_slip_among_the_baselines_hides_nothing(place):
    change = TRIAL["change"].copy()
    change[np.flatnonzero(TIME == 0)[place]] = 0.1
    with pytest.raises(sp.SplitplotError, match="visit is Baseline"):
        sp.analyze("change ~ a*visit + ar1(visit | id)", TRIAL | {"change": change})


def test_a_response_among_many_is_refused_too():
    results = sp.analyze_each("value + y + change ~ a*visit + Error(id)", TRIAL).to_dict()
    assert ["every row where visit is Baseline" in str(result) for result in results] == [False, False, True]


def test_a_slip_or_a_gap_hides_nothing_in_a_batch():
    slipped, gapped = TRIAL["change"].copy(), TRIAL["change"].copy()
    slipped[np.flatnonzero(TIME == 0)[3]], gapped[np.flatnonzero(TIME == 0)[3]] = 0.1, np.nan
    more = {"slipped": slipped, "gapped": gapped, "late": np.r_[TRIAL["y"][:-1], np.nan]}
    results = sp.analyze_each("value + y + late + slipped + gapped ~ a*visit + Error(id)", TRIAL | more).to_dict()
    assert ["every row where visit is Baseline" in str(result) for result in results] == [False] * 3 + [True] * 2


def test_scores_that_tie_by_chance_and_a_treatment_of_zeros_are_analysed():
    scores = {"id": np.repeat(range(4), 3), "week": [1, 2, 3] * 4, "y": [1, 1, 2, 1, 2, 2, 1, 1, 3, 1, 2, 2]}
    assert sp.analyze("y ~ week + Error(id)", scores).tests()[0]["den_df"] == 6
    assert sp.analyze("change ~ spray + Error(id)", TRIAL | {"spray": TIME}).tests()[0]["den_df"] == 116
