"""Describing columns, and untidy tables, in a real browser."""

import base64
import json
from pathlib import Path

from splitplot.workflows.examples import find_example
from tests.planning.test_added_columns import FIRST, SECOND, book
from tests.workflows.suggest.test_untidy_tables import headed, printed, saved

FORMULA = "yield ~ variety*date + Error(field/variety)"
DESCRIBED = {
    "order": "date=oct07,sep20,sep01,none",
    "label": "yield=Hay, t",
    "decimals": "yield=1",
    "role": "variety=variety",
}


def analyse(tab):
    tab.click("#next")
    while not tab.query_selector("#report-result"):
        tab.click("#yes")


def describe(tab, options):
    tab.click("#tab-data")
    tab.click("summary:text('Describe the columns')")
    for name, value in options.items():
        tab.write(name, value)


def test_described_columns_keep_the_choices_and_are_saved_and_repeated(new_tab):
    tab = new_tab()
    tab.give("alfalfa.csv")
    analyse(tab)
    tab.tick("means", "date")
    tab.choose("compare", "lsd")
    before = tab.evaluate("history.state")
    describe(tab, DESCRIBED)
    analyse(tab)
    after = tab.evaluate("history.state")
    assert [after[key] for key in ("answers", "picks", "options")] == [
        before[key] for key in ("answers", "picks", "options")
    ]
    assert before["answers"]
    words = [word for name, value in DESCRIBED.items() for word in (f"--{name}", value)]
    tab.assert_same_as("analyze", "alfalfa.csv", FORMULA, "--means", "date", "--compare", "lsd", *words)
    for value in DESCRIBED.values():
        assert value in tab.code("Command")
        assert value in tab.code("Python")
    other = new_tab()
    other.give(tab.download("saved"))
    assert other.code("Command") == tab.code("Command")


def test_a_saved_order_of_classes_opens_whole(new_tab):
    """Version 1 may hold it as one string."""
    tab, example = new_tab(), find_example("blight")
    data = {"name": "blight.csv", "base64": base64.b64encode(Path(example.path).read_bytes()).decode()}
    options = {"family": "ordinal", "order": "9,8,7,6,5,4,3,2,1"}
    whole = {"format": "splitplot analysis", "version": 1, "command": "analyze", "formula": example.formula}
    Path("old.splitplot").write_text(json.dumps(whole | {"options": options, "data": data}))
    tab.give("old.splitplot")
    assert tab.input_value("#option-order") == options["order"]
    level = "variety=Dell"
    describe(tab, {"order": level})
    tab.click("#tab-results")
    other = new_tab()
    other.give(tab.download("saved"))
    assert "from lowest to highest: 9, 8" in other.inner_text("#report-result")
    other.choose("family", "gaussian")
    assert other.code("Command").count("--order") == 1
    assert level in other.code("Command")


def test_each_bad_cell_has_a_button(tab):
    data = headed("Jan", "Feb", "Mar")
    data |= {"Feb": ["died", *data["Feb"][1:]], "Mar": ["#DIV/0!", *data["Mar"][1:]]}
    tab.give(saved(Path("cows.csv"), data))
    tab.click("#next")
    assert tab.inner_text("#question").startswith("Do Jan, Feb and Mar hold one measurement")
    tab.click("button.inline:has-text('died')")
    tab.click("#stack")
    tab.click("button.inline:has-text('#DIV/0!')")
    assert "month: time" in tab.inner_text("ul#taken")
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
    tab.write("role", "block=ignore")
    assert "block: not used" in tab.inner_text("ul#taken")


def test_a_book_with_a_possible_covariate_offers_formulas(tab, tmp_path):
    tab.give(book(tmp_path, {"initial": FIRST, "weight": SECOND}))
    tab.click("#next")
    tab.click("button:text('Analyse weight, adjusted for initial')")
    tab.assert_same_as("analyze", "book.xlsx", "weight ~ variety + num(initial) + Error(block)")
