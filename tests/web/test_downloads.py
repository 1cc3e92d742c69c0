"""What is downloaded is what is shown, for someone who types a value and then clicks, with no pause and no Tab."""

import json
from pathlib import Path

import pytest


def type_in(tab, option, text):
    tab.page.click(f"#option-{option}")
    tab.keyboard.press("ControlOrMeta+a")
    tab.keyboard.press("Delete")
    tab.keyboard.type(text)


@pytest.fixture
def planner(tab):
    tab.page.click("#tab-plan")
    tab.click(".card:has(strong:text-is('Randomized blocks'))")
    return tab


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
