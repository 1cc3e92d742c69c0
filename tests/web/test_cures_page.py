"""The buttons of notes and refusals, pressed in a real browser."""

import base64
import json
from pathlib import Path

import pandas as pd

from tests.web.test_cures import SPLIT, Y, csv
from tests.web.test_misspelt import MENDING, misspelt
from tests.web.test_model import FORMULA, trial


def test_faulty_choices_are_mended_by_pressing_buttons(tab):
    Path("trial.csv").write_bytes(csv("field"))
    saved = {"format": "splitplot analysis", "version": 1, "command": "analyze"}
    saved |= {"formula": f"{Y} + log(weeds) ~ {SPLIT}", "options": {"where": ["variety=A"], "compare": ["dunnett"]}}
    saved["data"] = {"name": "trial.csv", "base64": base64.b64encode(csv("field")).decode()}
    Path("trial.splitplot").write_text(json.dumps(saved))
    tab.give("trial.splitplot")
    tab.shot("one-variety")
    tab.press_button("Analyse without variety")

    tab.press_button("Choose the control")
    tab.wait_for_selector('[data-option="control"] :focus')
    tab.shot("control")
    tab.press_button("Compare every pair instead")

    tab.get_by_role("button", name="Add 1 to every weeds first").scroll_into_view_if_needed()
    tab.assert_usable()
    tab.shot("logarithm")
    tab.press_button("Add 1 to every weeds first")
    cured = f"{Y} + log(weeds + 1) ~ `N rate, kg/ha` + Error(block)"
    tab.assert_same_as("analyze", "trial.csv", cured, "--where", "variety=A", "--compare", "tukey")
    tab.back()
    assert "log(weeds) ~" in tab.code("Command")


def test_a_misspelling_is_mended_and_a_variety_comes_back_with_its_plots(tab):
    misspelt().to_csv("oats.csv", index=False)
    tab.give("oats.csv")
    tab.click("#next")
    assert tab.is_visible(".warning:has-text('Golden Rian')")
    tab.shot("misspelt-design")
    tab.agree()
    tab.shot("misspelt-results")
    tab.press_button("Change 'Golden Rian' to 'Golden Rain'")
    tab.wait_for_selector(".warning", state="detached")
    whole = ("analyze", "oats.csv", FORMULA, "--edit", MENDING)

    tab.click("summary:text-is('Which rows')")
    tab.get_by_label("Choose rows by").select_option("Variety")
    tab.press_button("Untick all")
    tab.tick("where", "Ada")
    tab.press_button("Analyse without Variety")
    assert "Error(Block)" in tab.code("Command")
    tab.press_button("Tick all")
    tab.assert_same_as(*whole)
    tab.back()
    assert "Error(Block)" in tab.code("Command")

    # Opened afresh, the analysis has no memory of the varieties' plots.
    tab.give_another(tab.download("saved"))
    tab.press_button("Tick all")
    assert "differ in Variety" in tab.inner_text(".prompt")
    tab.shot("asked-again")
    tab.agree()
    tab.assert_same_as(*whole)


def test_buttons_lead_to_a_table_and_to_a_cell_and_the_control_follows_its_new_name(tab):
    data = trial()[["Block", "Variety", "spotted", "looked"]].groupby(["Block", "Variety"], as_index=False).sum()
    data = pd.concat([data, data.assign(Block=data.Block + "b", spotted=data.spotted + 1)], ignore_index=True)
    data.loc[7, "spotted"] = 130
    content = base64.b64encode(data.to_csv(index=False).encode()).decode()
    saved = {"format": "splitplot analysis", "version": 1, "command": "analyze", "options": {}}
    saved |= {"formula": "cbind(spotted, looked - spotted) ~ Variety + Error(Block)"}
    Path("spots.splitplot").write_text(json.dumps(saved | {"data": {"name": "spots.csv", "base64": content}}))
    tab.give("spots.splitplot")
    tab.tick("means", "Variety")
    assert "Letters" in tab.inner_text(".answer thead")

    tab.press_button("The table of checks")
    tab.wait_for_function("""() => [...document.querySelectorAll(".table:not(.checks *, .answer *)")].some((table) =>
      table.dataset.title.includes("Largest residuals") && Math.abs(table.getBoundingClientRect().top - 200) < 200)""")
    tab.choose("question", "control")
    tab.choose("control", "Variety=Ada")
    tab.evaluate("scrollTo(0, 0)")
    tab.shot("against-control")
    tab.press_button("Go to row 9")
    tab.wait_for_selector(".chosen-cell:text-is('Row 9, spotted')")
    tab.get_by_role("gridcell", name="Ada").first.click()
    tab.keyboard.press("Escape")
    tab.press_button("Change all like it…")
    tab.fill("#replacement", "Untreated")
    tab.press_button("Change them all")
    tab.wait_for_selector(".changes")
    tab.click("#tab-results")
    assert "--control Variety=Untreated" in tab.code("Command")
