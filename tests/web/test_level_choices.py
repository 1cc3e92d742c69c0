"""Choices that name a level follow it when it is renamed or merged."""

import pytest

from splitplot.web.tasks import Asked, perform
from tests.web.test_model import DATA

CHOICES = {"where": ["Variety!=Ada", "Block!=I"], "control": ["Variety=Ada"], "contrast": ["Variety: Ada=1, Cid=-1"]}


def after(change, choices, **reading):
    (event,) = perform(Asked("edit", DATA, options=reading, grid={**change, "choices": choices}))
    return event["choices"]


def replacing(old, new):
    return {"kind": "replace", "columns": ["Variety"], "old": old, "new": new}


def test_they_follow_a_new_name_and_its_undoing():
    renamed = after(replacing("Ada", "Old one"), CHOICES)
    assert renamed == {name: [each.replace("Ada", "Old one") for each in values] for name, values in CHOICES.items()}
    edit = "replace Ada with 'Old one' in Variety"
    assert after({"kind": "undo", "edit": edit}, renamed, edit=[edit]) == CHOICES


def test_a_merger_leaves_out_no_row_of_the_other_level():
    assert after(replacing("Ada", "Bea"), CHOICES) == {
        "where": ["Block!=I"],
        "control": ["Variety=Bea"],
        "contrast": [],
    }
    assert after(replacing("Ada", "Bea"), {"where": ["Variety=Ada", "Variety=Bea"]}) == {"where": ["Variety=Bea"]}


@pytest.mark.parametrize(
    "change",
    [replacing("Bea", "Other"), replacing("Ada", ""), {"kind": "set", "row": 2, "column": "Variety", "new": "X"}],
)
def test_other_changes_leave_them_alone(change):
    assert after(change, CHOICES) == {}
