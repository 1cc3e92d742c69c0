"""Refusals, cancelling and downloads beside a result, in a real browser."""

import json
from pathlib import Path

from splitplot.reports.files import WRITERS
from tests.support import ALFALFA


def test_a_note_is_followed_refusals_stand_beside_their_controls_and_long_work_is_cancelled(tab):
    tab.example("alfalfa")
    right = tab.rows()
    tab.write("formula", "yield ~ variety*date + Error(field)")
    wrong = tab.rows()
    tab.click(".warning >> text=Allow for that variation")
    assert (tab.input_value("#option-formula"), tab.rows()) == (ALFALFA, right)
    tab.back()
    assert tab.rows() == wrong != right
    tab.back()

    tab.choose("family", "poisson")
    assert "cannot be fractional" in tab.inner_text('[data-option="family"] .refusal')
    assert tab.rows() == []
    tab.back()
    tab.write("formula", "yield ~ variety date")
    assert "date" in tab.inner_text('[data-option="formula"] .refusal mark')
    assert tab.locator(".refusal button").count() == 0
    tab.back()

    tab.choose("command", "effects")
    tab.click("#fold-others-effects")
    tab.write("level", "high")
    assert "takes a number" in tab.inner_text('[data-option="level"] .refusal')
    tab.back()
    tab.fill("#option-draws", "900000")
    tab.keyboard.press("Tab")
    tab.wait_for_selector("#status progress[value]")
    tab.click("#cancel")
    assert "cancelled" in tab.inner_text("#report-result")
    tab.write("draws", "50")
    tab.assert_same_as("effects", "alfalfa.csv", ALFALFA, "--draws", "50")


def test_what_is_downloaded_is_what_was_just_typed_whatever_happens_meanwhile(tab):
    def type_in(formula):
        """With no pause and no Tab after it."""
        tab.unfold_formula()
        tab.get_by_label("Formula", exact=True).fill("")
        tab.keyboard.type(formula)

    def hold(is_meant):
        held = []
        tab.route("**/run", lambda route: held.append(route) if is_meant(route.request) else route.fallback())
        return held

    def until(is_so):
        for _ in range(1500):
            if not is_so():
                tab.wait_for_timeout(20)
        assert is_so()

    tab.example("alfalfa")
    assert [kind for kind in WRITERS if not tab.locator(f"#download-{kind}").count()] == []
    type_in(formula := "yield ~ date + Error(field:variety)")
    assert json.loads(Path(tab.download("json")).read_bytes())["formula"] == formula
    tab.wait_until_idle()

    # A result that arrives between the press and the release does not take the click.
    results = hold(lambda request: request.post_data_json["task"] == "analyze")
    type_in(formula := "yield ~ variety + date + Error(field/variety)")
    tab.page.click("#download")
    until(lambda: results)
    tab.hover("#download-saved")
    tab.mouse.down()
    results[0].fulfill(response=results[0].fetch())
    tab.wait_for_timeout(300)  # the whole answer is at hand, so this is time enough to draw it
    with tab.expect_download() as waiting:
        tab.mouse.up()
    assert json.loads(Path(waiting.value.path()).read_bytes())["formula"] == formula
    tab.unroute("**/run")
    tab.settle()

    # Nor does a second download, or another view, stop the first.
    files, names = hold(lambda request: "download" in request.post_data_json), []
    tab.on("download", lambda download: names.append(download.suggested_filename))
    for button in ("#download", "#download-json", "#download", "#download-xlsx", "#tab-data"):
        tab.page.click(button)
    tab.wait_for_selector("#size")
    until(lambda: len(files) == 2)
    for route in files:
        route.fallback()
    until(lambda: len(names) == 2)
    assert sorted(names) == ["alfalfa-report.xlsx", "alfalfa.json"]
