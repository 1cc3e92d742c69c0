"""What is downloaded is what is shown, for someone who types a value and then clicks, with no pause and no Tab."""

import csv
import json
import shlex
from pathlib import Path

import openpyxl
import pytest

from tests.web.tab import printed


def type_in(tab, option, text):
    tab.page.click(f"#option-{option}")
    tab.keyboard.press("ControlOrMeta+a")
    tab.keyboard.press("Delete")
    tab.keyboard.type(text)


def rows_of(name):
    with open(name, encoding="utf-8-sig", newline="") as file:
        return [row[:-1] for row in csv.reader(file)][1:]


def assert_is_shown(tab, book):
    tab.settle()
    tab.wait_for_selector("#report-plan:not(.stale)")
    assert tab.rows("plan")[-len(book) :] == book


@pytest.fixture
def planner(tab):
    tab.page.click("#tab-plan")
    tab.click(".card:has(strong:text-is('Randomized blocks'))")
    return tab


def test_the_book_has_the_value_that_was_just_typed(planner):
    type_in(planner, "count-0", "12")
    book = rows_of(planner.download("book-csv", menu=None))
    assert len(book) == 12 * 4
    assert_is_shown(planner, book)
    type_in(planner, "count-0", "5")
    assert len(json.loads(Path(planner.download("json", "plan-download")).read_bytes())["book"]) == 5 * 4
    type_in(planner, "count-0", "7")
    planner.click("#add-smaller")
    assert planner.input_value("#option-written") == "block(7)/plot(4)/subplot(2)"


def test_the_book_is_balanced_on_the_column_that_was_just_typed(tab):
    Path("people.csv").write_text("plot,age\n" + "\n".join(f"P{at},{20 + at * at % 37}" for at in range(20)))
    tab.page.click("#tab-plan")
    tab.click("#build")
    tab.click("#fold-roster")
    tab.set_input_files("#option-roster", "people.csv")
    tab.wait_for_selector("text=Remove people.csv")
    tab.write("written", "plot")
    type_in(tab, "balance", "age")
    mine = [list(sheet.values) for sheet in openpyxl.load_workbook(tab.download("book-xlsx", menu=None))]
    Path("book.xlsx").unlink()
    tab.settle()
    command = tab.code("Command", "plan")
    assert "--balance age" in command
    printed(*shlex.split(command)[1:])
    assert [list(sheet.values) for sheet in openpyxl.load_workbook("book.xlsx")] == mine


def test_an_emptied_seed_is_drawn_once(planner):
    planner.click("#fold-seed")
    type_in(planner, "seed", "")
    book = rows_of(planner.download("book-csv", menu=None))
    assert_is_shown(planner, book)
    plan = json.loads(Path(planner.download("json", "plan-download")).read_bytes())
    assert [list(row.values()) for row in plan["book"]] == book
    assert planner.input_value("#option-seed") == str(plan["seed"])


def test_the_power_has_the_variance_that_was_just_typed(planner):
    planner.write("variance-1", "1")
    type_in(planner, "variance-1", "9")
    power = json.loads(Path(planner.download("json", "power-download")).read_bytes())
    planner.settle()
    command = planner.code("Command", "power")
    assert "--variance plot=9" in command
    assert power == json.loads(printed(*shlex.split(command)[1:], "--json"))


def test_a_second_download_and_a_change_of_view_leave_the_first_alone(planner):
    held, names = [], []
    planner.route(
        "**/run", lambda route: held.append(route) if "book." in route.request.post_data else route.fallback()
    )
    planner.on("download", lambda download: names.append(download.suggested_filename))
    for button in ("#book-xlsx", "#book-csv", "#tab-data"):
        planner.page.click(button)
    planner.wait_for_selector("#cells")
    assert len(held) == 2
    with planner.expect_download(lambda _: len(names) == 2):
        for route in held:
            route.fallback()
    assert sorted(names) == ["book.csv", "book.xlsx"]


def test_a_plan_that_is_refused_gives_no_book_and_says_so(planner):
    planner.on("download", lambda _: pytest.fail("The book of the plan before was downloaded"))
    type_in(planner, "count-0", "many")
    planner.page.click("#book-csv")
    assert "No file was written" in planner.wait_for_selector("#failed:not(:empty)").inner_text()


def test_reports_and_the_saved_analysis_have_the_formula_that_was_just_typed(tab):
    tab.example("alfalfa")
    for kind, formula in [
        ("json", "yield ~ date + Error(field:variety)"),
        ("saved", "yield ~ variety + date + Error(field/variety)"),
    ]:
        type_in(tab, "formula", formula)
        assert json.loads(Path(tab.download(kind)).read_bytes())["formula"] == formula


@pytest.mark.parametrize("is_pressed", [False, True], ids=["before the press", "before the release"])
def test_a_result_that_arrives_while_the_menu_is_open_does_not_take_the_click(tab, is_pressed):
    formula, held = "yield ~ date + Error(field:variety)", []
    tab.example("alfalfa")
    tab.route("**/run", lambda route: held.append(route) if formula in route.request.post_data else route.fallback())
    type_in(tab, "formula", formula)
    with tab.expect_request(lambda request: formula in (request.post_data or "")):
        tab.page.click("#download")
    tab.hover("#download-saved")
    if is_pressed:
        tab.mouse.down()
    held[0].fulfill(response=held[0].fetch(timeout=120_000))
    tab.wait_for_timeout(500)  # the whole answer is at hand, so this is time enough to draw it
    with tab.expect_download() as waiting:
        tab.mouse.up() if is_pressed else tab.page.click("#download-saved")
    assert json.loads(Path(waiting.value.path()).read_bytes())["formula"] == formula
