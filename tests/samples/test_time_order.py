"""Structures that depend on an order take it from the labels, the column's type or the rows, or else refuse."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import splitplot as sp
from tests.covariance.layouts import drawn
from tests.covariance.test_as_people_write import DATA, SUBJECT, TIME, figures
from tests.support import codes, message, rows_of

STAGES = np.array(["pre", "early", "mid", "late", "post"])
NAMED = DATA | {"visit": STAGES[TIME]}
AR1 = "y ~ a*visit + ar1(visit | id)"
SHUFFLED = np.random.default_rng(0).permutation(len(TIME))


def assert_as_numbered(formula, data, numbered=DATA):
    fit, expected = sp.analyze(formula, data), sp.analyze(formula, numbered)
    assert fit.log_likelihood == approx(expected.log_likelihood)
    assert figures(fit) == approx(figures(expected), rel=1e-4)
    return fit


def by_alphabet(data):
    return rows_of(data, np.lexsort([data["visit"], SUBJECT]))


@pytest.mark.parametrize("term", ["ar1(visit | id)", "toep(visit | id)", "ante(visit | id, by = a)"])
def test_the_rows_give_the_order(term):
    fit = assert_as_numbered(f"y ~ a*visit + {term}", NAMED)
    assert "visit (pre, early, mid, late, post)" in str(fit)
    assert "order-of-times" not in codes(fit)


def test_the_order_is_pieced_together_from_subjects_who_each_missed_a_visit():
    rows = np.lexsort([SUBJECT, TIME])
    rows = rows[(TIME != SUBJECT % 5)[rows]]
    assert_as_numbered(AR1, rows_of(NAMED, rows), rows_of(DATA, rows))


def test_several_rows_at_a_visit_and_lost_values_follow_the_order():
    twice = {name: np.tile(values, 2) for name, values in DATA.items()}
    twice["y"] = np.where(np.arange(300) == 7, np.nan, twice["y"] + np.random.default_rng(1).normal(0, 0.5, 300))
    formula = "y ~ a*visit + Error(ar1(visit | id))"
    fit = assert_as_numbered(formula, twice | {"visit": STAGES[twice["visit"]]}, twice)
    assert fit.lost_values()[0]["estimate"] == approx(sp.analyze(formula, twice).lost_values()[0]["estimate"], rel=1e-5)


@pytest.mark.parametrize(
    ("rows", "why"),
    [
        (np.lexsort([STAGES[TIME], SUBJECT]), "sorted by the alphabet"),
        (np.lexsort([STAGES[TIME], SUBJECT])[::-1], "sorted by the alphabet"),
        (SHUFFLED, "do not all follow one order"),
        (np.flatnonzero(TIME != 1 + SUBJECT % 2), "do not all follow one order"),  # nobody has both early and mid
    ],
)
def test_rows_that_give_no_order_are_refused_and_the_cures_work(rows, why):
    data, numbered = rows_of(NAMED, rows), rows_of(DATA, rows)
    with pytest.raises(sp.SplitplotError, match=f"needs the order of visit.*{why}.*order="):
        sp.analyze(AR1, data)
    assert_as_numbered(AR1, data | {"visit": [f"{at + 1} {STAGES[at]}" for at in TIME[rows]]}, numbered)
    assert_as_numbered(AR1, pd.DataFrame(data | {"visit": pd.Categorical(data["visit"], STAGES, True)}), numbered)


def test_categories_that_pandas_sorted_state_no_order():
    assert_as_numbered(AR1, pd.DataFrame(NAMED).astype({"visit": "category"}))


@pytest.mark.parametrize("labels", ["wk1,wk2,wk3,wk10,wk11", "Nov,Dec,Jan,Feb,Mar", "VI,VII,VIII,IX,X"])
def test_labels_that_state_their_order_overrule_the_rows(labels):
    data = DATA | {"visit": np.array(labels.split(","))[TIME]}
    assert_as_numbered(AR1, by_alphabet(data))
    assert_as_numbered(AR1, rows_of(data, SHUFFLED))


def test_months_that_go_round_start_where_the_rows_do_unless_that_is_in_doubt():
    assert_as_numbered(AR1, DATA | {"visit": np.array(["Jun", "Sep", "Dec", "Feb", "Apr"])[TIME]})
    with pytest.raises(sp.SplitplotError, match="would start at Dec, but its rows start at Jan"):
        sp.analyze(AR1, DATA | {"visit": np.array(["Jan", "Feb", "Mar", "Apr", "Dec"])[TIME]})


def test_no_order_is_needed_by_two_times_or_by_a_structure_without_one():
    two = rows_of(NAMED, SHUFFLED[TIME[SHUFFLED] < 2])
    assert sp.analyze(AR1, two).log_likelihood == approx(sp.analyze(AR1.replace("ar1", "cs"), two).log_likelihood)
    assert_as_numbered("y ~ a*visit + us(visit | id)", rows_of(NAMED, SHUFFLED))


def test_the_named_lines_of_a_field_follow_the_rows():
    field = drawn("ar1(row, col)", 2, lost=0)
    field = rows_of(field, np.lexsort([field["col"], field["row"]]))
    names = np.array(["road", "hedge", "oak", "gate", "pond", "barn", "wall", "elm"])
    named = field | {"col": names[field["col"] - 1]}
    assert_as_numbered("y ~ a*b + ar1(row, col)", named, field)


def test_the_note_on_serial_correlation_follows_the_rows():
    notes = [message(sp.analyze("y ~ a*visit + Error(id)", each), "serial-correlation") for each in (NAMED, DATA)]
    assert notes[0] == notes[1]


def test_a_follow_up_stands_where_the_rows_have_it():
    visits = np.array(["Baseline", "Week 4", "Follow-up", "Week 24", "Week 52"])
    numbered = sp.analyze(AR1, DATA | {"visit": TIME})
    assert sp.analyze(AR1, DATA | {"visit": visits[TIME]}).log_likelihood == pytest.approx(numbered.log_likelihood)
