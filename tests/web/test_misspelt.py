"""A label that may be misspelt is raised wherever it matters, and changes no other column's role."""

import numpy as np
import pandas as pd
import pytest

import splitplot as sp
from splitplot.web.tasks import Asked, perform
from tests.web.test_cures import buttons
from tests.web.test_model import FORMULA, N, Y, as_file, trial

MENDING = "replace 'Golden Rian' with 'Golden Rain' in Variety"


def misspelt():
    data = trial().replace({"Bea": "Golden Rain"})[["Block", "Variety", N, Y]]
    data.loc[18, "Variety"] = "Golden Rian"
    return data


def doubts(result):
    return [note.message for note in result.notes if note.code == "misspelt-label"]


def test_an_analysis_names_the_label_and_the_edit_that_mends_it():
    (message,) = doubts(sp.analyze(FORMULA, misspelt()))
    assert "'Golden Rian' in row 19, which may stand for 'Golden Rain' (15 rows)" in message
    assert MENDING in message
    assert doubts(sp.analyze(FORMULA, misspelt(), edit=MENDING)) == []


@pytest.mark.parametrize(("kept", "count"), [("Golden Rain", 1), ("Cid", 0)])
def test_it_is_raised_if_a_choice_of_rows_may_have_missed_it(kept, count):
    assert len(doubts(sp.analyze(f"`{Y}` ~ `{N}` + Error(Block)", misspelt(), where=f"Variety={kept}"))) == count


def test_both_views_of_the_design_offer_the_change_and_the_dose_stays_a_treatment():
    (event,) = perform(Asked("suggest", as_file(misspelt())))
    assert event["suggested"]["treatments"] == ["Variety", N]
    (note,) = (each["message"] for each in event["suggested"]["notes"] if each["code"] == "misspelt-label")
    _, event = perform(Asked("sketch", as_file(misspelt()), formula=FORMULA))
    change = {"kind": "replace", "columns": ["Variety"], "old": "Golden Rian", "new": "Golden Rain"}
    assert [button["change"] for text in (note, *event["doubts"]) for button in buttons(text)] == [change] * 2


@pytest.mark.parametrize(
    "sizes",
    [
        {"farm A": 10, "farm B": 10, "farm C": 1},
        {"II": 8, "III": 1, "IV": 8},
        {"line 12": 6, "line 13": 1},
        {"Maris": 4, "Marix": 1, **dict.fromkeys(("Ada", "Bea", "Cid", "Dot", "Eve", "Flo"), 1)},
    ],
)
def test_codes_and_unreplicated_entries_are_not_doubted(sizes):
    labels = np.repeat(list(sizes), list(sizes.values()))
    data = pd.DataFrame({"variety": labels, "y": np.random.default_rng(0).normal(size=len(labels))})
    assert doubts(sp.analyze("y ~ variety", data)) == []


def test_a_column_that_is_a_unit_only_by_guess_is_asked_about():
    data = trial()[["Block", "Variety", N, Y]]
    data.loc[18, "Variety"] = "Other"
    (event,) = perform(Asked("suggest", as_file(data)))
    assert event["suggested"]["questions"] == {"possible-treatment": f"Did you set out to compare the levels of {N}?"}
    (note,) = (each["message"] for each in event["suggested"]["notes"] if each["code"] == "possible-treatment")
    assert [button["options"] for button in buttons(note)] == [{"treatment": ["Variety", N]}]
