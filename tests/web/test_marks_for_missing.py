"""A word for a lost plot, on the page."""

from pathlib import Path

from tests.support import trial, written


def test_the_offered_mark_is_taken_at_a_click(tab):
    data = trial(a=3, block=4)
    written(Path("died.csv"), data | {"y": [*data["y"][:4], "died", *data["y"][5:]]})
    tab.give("died.csv")
    tab.click("button:has-text('died')")
    assert "Taken as missing: 'died' in y, row 6." in tab.inner_text("body")
