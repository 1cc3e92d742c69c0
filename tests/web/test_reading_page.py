"""An order of classes, and untidy tables, in a real browser."""

import base64
import json
from pathlib import Path

from splitplot.workflows.examples import find_example
from tests.planning.test_added_columns import FIRST, SECOND, book
from tests.workflows.suggest.test_untidy_tables import headed, printed, saved


def test_a_saved_order_of_classes_opens_whole(new_tab):
    """Version 1 may hold it as one string."""
    tab, example = new_tab(), find_example("blight")
    data = {"name": "blight.csv", "base64": base64.b64encode(Path(example.path).read_bytes()).decode()}
    options = {"family": "ordinal", "order": "9,8,7,6,5,4,3,2,1"}
    whole = {"format": "splitplot analysis", "version": 1, "command": "analyze", "formula": example.formula}
    Path("old.splitplot").write_text(json.dumps(whole | {"options": options, "data": data}))
    tab.give("old.splitplot")
    tab.click("[aria-label='Move 8 up']")
    other = new_tab()
    other.give(tab.download("saved"))
    assert "from lowest to highest: 8, 9, 7" in other.inner_text("#report-result")
    other.choose("family", "gaussian")
    assert "Analysis of variance" in other.inner_text("#report-result")


def test_each_bad_cell_has_a_button(tab):
    data = headed("Jan", "Feb", "Mar")
    data |= {"Feb": ["died", *data["Feb"][1:]], "Mar": ["#DIV/0!", *data["Mar"][1:]]}
    tab.give(saved(Path("cows.csv"), data))
    tab.click("#next")
    assert tab.inner_text("#question").startswith("Do Jan, Feb and Mar hold one measurement")
    tab.click("button.inline:has-text('died')")
    tab.click("#stack")
    tab.click("button.inline:has-text('#DIV/0!')")
    assert tab.get_by_label("What month is").locator(":checked").inner_text() == "time?"
    while not tab.query_selector("#report-result"):
        tab.click("#yes")
    words = ["--wide", "month=Jan,Feb,Mar", "--na", "died", "--na", "#DIV/0!"]
    tab.assert_same_as("analyze", "cows.csv", "value ~ feed*month + ar1(month | cow)", *words)


def test_labels_written_once_are_a_question_and_roles_can_be_changed(tab):
    tab.give(saved(Path("printed.csv"), printed([1, 2, 3, 4])))
    tab.click("#next")
    assert tab.inner_text("#question") == "Does a blank in block or tillage stand for the label above it?"
    tab.click("#fill")
    assert tab.input_value("#option-formula") == "y ~ tillage*variety + Error(block/tillage)"
    tab.get_by_label("What block is").select_option(label="unused")
    tab.settle()
    assert "block" not in tab.input_value("#option-formula")


def test_a_book_with_a_possible_covariate_offers_formulas(tab, tmp_path):
    tab.give(book(tmp_path, {"initial": FIRST, "weight": SECOND}))
    tab.click("#next")
    tab.click("button:text('Analyse weight, adjusted for initial')")
    tab.assert_same_as("analyze", "book.xlsx", "weight ~ variety + num(initial) + Error(block)")
