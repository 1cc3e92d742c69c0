"""The planner in a browser, used by its labels as an experimenter would."""

import csv
import json
import shlex
from pathlib import Path

import numpy as np
import openpyxl

from tests.web.planning import NOTATION
from tests.web.tab import printed

DROP = """([name, bytes]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([Uint8Array.from(bytes)], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def drop(tab, name):
    tab.evaluate(DROP, [name, list(Path(name).read_bytes())])


def type_in(tab, label, text, key="Tab"):
    """With no key, the typing is ended only by the next click."""
    tab.get_by_label(label, exact=True).click()
    tab.keyboard.press("ControlOrMeta+a")
    tab.keyboard.type(text)
    if key:
        tab.keyboard.press(key)
        tab.settle()


def pick(tab, label, words, at=0):
    tab.get_by_label(label, exact=True).nth(at).select_option(label=words)
    tab.settle()


def heading(tab):
    tab.wait_for_plots()
    assert NOTATION.search(tab.inner_text("main")) is None
    return tab.inner_text("h1")


def rows_of(name):
    return list(openpyxl.load_workbook(name).worksheets[0].values)


def test_a_split_plot_is_asked_for_sized_saved_and_restored(tab):
    tab.press_button("Plan an experiment")
    tab.wait_for_plots()
    assert tab.locator(".card .sketch").count() == tab.locator(".card").count()
    tab.shot("planner-start")
    tab.press_button("Start a plan")
    type_in(tab, "Factor 1", "N rate, kg/ha")
    type_in(tab, "Level 1 of N rate, kg/ha", "0,5")
    assert (tab.locator(".refusal").count(), "two levels or more" in tab.inner_text("#plan-map")) == (0, True)
    tab.shot("planner-unanswered")
    for keys in ("1,5", "Enter", "2,5", "Tab"):  # the focus is in the second box, and Enter adds a third
        tab.keyboard.press(keys) if keys.isalpha() else tab.keyboard.type(keys)
        tab.settle()
    tab.press_button("Add a factor")
    for text in ("variety", "", "Red Fife", "Marquis"):
        tab.keyboard.type(text)
        tab.keyboard.press("Tab")
        tab.settle()
    pick(tab, "How hard is it to change?", "Hard: needs larger plots")
    assert heading(tab) == "4 blocks × 3 plots × 2 subplots"

    type_in(tab, "Difference worth finding", "2,5")
    type_in(tab, "SD among subplots", "1,5")
    assert tab.locator(".refusal").count() == 0
    type_in(tab, "Further SD between plots", "1")
    tab.click("summary:text('What the units are called')")
    type_in(tab, "What gets one N rate, kg/ha", "main plot")
    tab.wait_for_plots()
    tab.shot("planner-sized")
    treatments = ("-t", "N rate, kg/ha=0.5,1.5,2.5@main plot", "-t", "variety=Red Fife,Marquis@subplot")
    power = (*treatments, "--variance", "subplot=2.25", "--variance", "main plot=1", "--difference", "2.5")
    words = ("power", "block(4)/`main plot`(3)/subplot(2)", *power, "--vary", "block")
    tab.assert_same_as(*words, slot="power")
    needed = max(row["count"] for row in json.loads(printed(*words, "--json"))["replication"])
    tab.press_button(f"Use this size: {needed} replicates")
    assert heading(tab) == f"{needed} blocks × 3 main plots × 2 subplots"
    tab.assert_usable()

    tab.click("summary:text('The book and the field')")
    tab.press_button("Add a response")
    tab.keyboard.type("Yield (g/plot)")  # and straight to the download
    planned = rows_of(tab.download("book-xlsx", menu=None))
    assert (planned[0][-1], {row[-3] for row in planned[1:]}) == ("Yield (g/plot)", {0.5, 1.5, 2.5})
    tab.wait_for_plots()
    printed(*shlex.split(tab.code("Command", "plan"))[1:], "--force")
    assert rows_of("book.xlsx") == planned
    assert Path(tab.download("png", "figure-download-map")).read_bytes().startswith(b"\x89PNG")
    saved = tab.download("save-plan", menu=None)

    type_in(tab, "Seed", "", key="Delete")  # an emptied seed is drawn afresh
    assert rows_of(tab.download("book-xlsx", menu=None)) != planned
    tab.press_button("1 Data")
    drop(tab, saved)
    tab.wait_for_selector(".verdict.enough")
    assert tab.get_by_label("Difference worth finding").input_value() == "2,5"
    book = openpyxl.load_workbook(tab.download("book-xlsx", menu=None))
    assert list(book.active.values) == planned

    for row, value in enumerate(np.random.default_rng(1).normal(9, 1, len(planned) - 1).round(2), start=2):
        book.active.cell(row, len(planned[0]), value)
    book.save("filled.xlsx")
    type_in(tab, "Replicates", "2")
    drop(tab, "filled.xlsx")
    tab.wait_for_selector("#analyse-book")
    assert tab.get_by_label("Replicates", exact=True).input_value() == str(needed)
    assert rows_of(tab.download("book-xlsx", menu=None)) == planned
    tab.press_button("Analyse filled.xlsx")
    tab.click("#next")
    tab.assert_same_as("analyze", "filled.xlsx")


def test_other_layouts_and_a_list_of_people(tab):
    tab.press_button("Plan an experiment")
    tab.click(".card:has(strong:text-is('Latin square'))")
    tab.press_button("Add a level to variety")
    tab.keyboard.type("E")
    tab.keyboard.press("Tab")
    tab.settle()
    assert heading(tab) == "5 rows × 5 cols"
    pick(tab, "How are the units grouped?", "Other: I will list the units")
    assert heading(tab) == "5 rows × 5 cols"
    tab.shot("planner-custom")

    pick(tab, "How are the units grouped?", "Blocks too small for them all")
    type_in(tab, "Block size", "2", key=None)
    tab.page.click("#book-csv")
    assert "does not divide into blocks of 2" in tab.wait_for_selector("#failed:not(:empty)").inner_text()
    tab.press_button("Close")
    tab.shot("planner-refused")
    tab.press_button("Use blocks of 3")
    assert heading(tab) == "4 reps × 2 blocks × 2 to 3 plots"

    people = [(f"P{at}", 20 + at * at % 37, ["North", "South"][at % 2]) for at in range(20)]
    with open("my people.csv", "w", newline="") as file:
        csv.writer(file).writerows([("Patient no.", "Age (years)", "Clinic, town"), *people])
    tab.press_button("Start another plan")
    tab.click(".card:has(strong:text-is('A list of people'))")
    tab.get_by_label("Your list").set_input_files("my people.csv")
    tab.get_by_role("group", name="Blocks").get_by_label("Clinic, town").check()
    tab.settle()
    tab.get_by_role("group", name="Make the arms alike in").get_by_label("Age (years)").check()
    tab.settle()
    tab.reload()
    tab.wait_for_selector("#plan-map img")
    assert heading(tab) == "20 from your list, by Clinic, town"
    tab.shot("planner-people")
    tab.assert_usable()
    planned = rows_of(tab.download("book-xlsx", menu=None))
    assert sorted(row[2:4] for row in planned[1:]) == sorted(
        [(clinic, arm) for clinic in ("North", "South") for arm in ("control", "treated")] * 5
    )
    assert '--balance "Age (years)"' in tab.code("Command", "plan")
    Path("book.xlsx").unlink()
    exec(tab.code("Python", "plan"), {})
    assert rows_of("book.xlsx") == planned


def test_the_place_of_the_map_says_that_it_is_being_drawn(tab):
    tab.click("#tab-plan")
    held = []
    tab.route("**/run", lambda route: held.append(route))
    with tab.expect_request("**/run"):
        tab.get_by_text("Start a plan").click()
    assert tab.inner_text("#plan-map").strip() == "Drawing the map…"
    tab.assert_usable()
    for route in held:
        route.continue_()
    tab.unroute("**/run")
    tab.wait_until_idle()
    assert "Drawing the map" not in tab.inner_text("#plan-map")
