"""From files of many shapes, through the questions on the layout, to a result, in a real browser."""

import base64
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import splitplot as sp
from splitplot.web.uploads import MAX_BYTES
from splitplot.workflows.examples import find_example
from tests.support import ALFALFA, trial
from tests.web.tab import printed
from tests.workflows.suggest import test_untidy_tables as untidy


@pytest.fixture
def alfalfa():
    return pd.read_csv(find_example("alfalfa").path)


def formula(tab):
    return tab.input_value("#option-formula")


def test_a_sheet_is_chosen_and_stacked_and_the_questions_lead_to_the_published_table(tab, alfalfa):
    tab.assert_usable()
    with open("large.csv", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    tab.set_input_files("#file", "large.csv")
    assert "up to 100 MiB" in tab.inner_text(".refusal")

    wide = alfalfa.pivot(index=["field", "variety"], columns="date", values="yield")
    with pd.ExcelWriter("two.xlsx", engine="openpyxl") as book:
        alfalfa.head(36).to_excel(book, sheet_name="first", index=False)
        wide.reset_index().to_excel(book, sheet_name="second", index=False)
    tab.give("two.xlsx")
    assert tab.inner_text("#size").startswith("36 rows")
    tab.choose("sheet", "second")
    tab.click("#fold-wide")
    for date in wide:
        tab.tick("wide", date)
    tab.write("wide-name", "date")
    tab.click("#stack")
    assert tab.inner_text("#size").startswith("72 rows")

    def layout():
        return [tab.inner_text("#question"), tab.inner_text("#drawing"), formula(tab)]

    tab.click("#next")
    tab.assert_usable()
    first = layout()
    tab.click("#no")
    assert all(a != b for a, b in zip(first, layout(), strict=True))
    tab.back()
    assert layout() == first
    tab.write("formula", ALFALFA)
    tab.agree()
    assert ["Within", "date", "3", "1.97274", "0.65758", "23.41", "<0.0001"] in tab.rows()  # as published
    tab.assert_same_as("analyze", "two.xlsx", ALFALFA, "--sheet", "second", "--wide", f"date={','.join(wide)}")


def test_pasted_cells_with_markup_and_an_ambiguous_mark_are_analysed_by_the_keyboard_alone(tab, alfalfa):
    def press(selector, key="Enter"):
        for _ in range(80):
            if tab.evaluate("(selector) => document.activeElement.matches(selector)", selector):
                tab.keyboard.press(key)
                return tab.settle()
            tab.keyboard.press("Tab")
        return pytest.fail(f"Tab never reaches {selector}")

    labels = {"ladak": "<i id=made>ladak</i>", "ranger": "&amp; </td>"}
    table = alfalfa.replace(labels).rename(columns={"date": "<u id=made>"}).assign(**{"yield": alfalfa["yield"] + 1})
    press("#cells", "Home")
    tab.keyboard.insert_text(table.to_csv(sep="\t", decimal=",", float_format="%.3f", index=False))
    press("#use-cells")
    tab.opened()
    assert tab.locator("td.doubt").count() == 72
    press(".doubts button + button")
    assert tab.locator("td.doubt").count() == 0
    assert tab.input_value("#option-decimal") == ","
    for step in ("#next", "#yes", "#yes", "#option-means-1"):
        assert (labels["ladak"] in tab.inner_text("main"), tab.locator("#made").count()) == (True, 0)
        press(step, "Space")
    assert tab.evaluate("document.activeElement.id") == "option-means-1"
    tab.assert_shows(str(sp.analyze(formula(tab), table, means="`<u id=made>`")))
    assert "--decimal ," in tab.code("Command").replace('"', "")
    assert Path(tab.download("data")).read_text().startswith("\t".join(table))


def test_weighings_with_bad_cells_are_stacked_at_a_yes_and_a_ranked_covariance_is_tried(tab):
    data = untidy.headed("Jan", "Feb", "Mar")
    data |= {"Feb": ["died", *data["Feb"][1:]], "Mar": ["#DIV/0!", *data["Mar"][1:]]}
    tab.give(untidy.saved(Path("cows.csv"), data))
    tab.click("#next")
    assert tab.inner_text("#question").startswith("Do Jan, Feb and Mar hold one measurement")
    tab.click("button:has-text('died')")
    tab.click("#stack")
    tab.click("button:has-text('#DIV/0!')")
    assert tab.get_by_label("What month is").locator(":checked").inner_text() == "time?"
    tab.agree()
    tab.click("#fold-covariance")
    tab.click("#option-ranking")
    tab.click("[data-title^='Covariances that suit'] tr:has-text('any pattern (unstructured)') button")
    tried = "value ~ feed*month + us(month | cow)"
    assert formula(tab) == tried
    words = ["--wide", "month=Jan,Feb,Mar", "--na", "died", "--na", "#DIV/0!", "--show", "covariances"]
    tab.assert_shows(printed("analyze", "cows.csv", tried, *words))


def test_labels_written_once_a_yes_or_no_and_a_table_with_no_layout(tab):
    tab.give(untidy.saved(Path("printed.csv"), untidy.printed([1, 2, 3, 4])))
    tab.click("#next")
    assert tab.inner_text("#question") == "Does a blank in block or tillage stand for the label above it?"
    tab.click("#fill")
    assert formula(tab) == "y ~ tillage*variety + Error(block/tillage)"
    tab.get_by_label("What block is").select_option(label="unused")
    tab.settle()
    assert "block" not in formula(tab)

    grew, trays = np.where(np.random.default_rng(1).random(80) < 0.6, "yes", "no"), np.arange(80) // 10
    pd.DataFrame({"tray": trays, "treatment": trays % 2, "grew": grew}).to_csv("trays.csv", index=False)
    tab.give_another("trays.csv")
    tab.click("#next")
    assert (tab.locator(".refusal").count(), tab.locator("#drawing .sketch").count()) == (0, 1)
    tab.agree()
    assert tab.code("Command") == 'splitplot analyze trays.csv "grew ~ treatment + Error(tray)" --family binomial'

    Path("three.csv").write_text("variety,yield\nA,1.2\nB,2.3\nC,4.1\n")
    tab.give_another("three.csv")
    tab.click("#next")
    tab.tick("treatment", "variety")
    assert (tab.inner_text("#question"), tab.locator("#yes").count()) == ("No layout was found", 0)


def test_saved_analyses_that_hold_a_list_as_one_string_open_whole(tab):
    """As version 1 may."""
    table = pd.DataFrame(trial(1, ["block"], pest=2, date=2, block=4, a=3))
    table["score"] = pd.qcut(table["y"], 3, labels=["1", "2", "3"])
    table.to_csv("pests.csv", index=False)

    def saved(name, formula, **options):
        data = {"name": "pests.csv", "base64": base64.b64encode(Path("pests.csv").read_bytes()).decode()}
        whole = {"format": "splitplot analysis", "version": 1, "command": "analyze", "formula": formula}
        Path(name).write_text(json.dumps(whole | {"options": options, "data": data}))
        return name

    tab.give(saved("by.splitplot", "y ~ a + Error(block)", by="pest"))
    tab.tick("by", "date")
    tab.assert_shows(printed("analyze", "pests.csv", "y ~ a + Error(block)", "--by", "pest", "--by", "date"))

    tab.give_another(saved("order.splitplot", "score ~ a", family="ordinal", order="3,2,1"))
    tab.click("[aria-label='Move 2 up']")
    assert "from lowest to highest: 2, 3, 1" in tab.inner_text("#report-result")
    tab.choose("family", "gaussian")
    assert "Analysis of variance" in tab.inner_text("#report-result")
