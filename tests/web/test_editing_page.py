"""A workbook with slips in it is put right in the grid, in a real browser."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.data.files.test_workbooks import workbook
from tests.web.tab import PATIENCE, printed

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=PATIENCE)
YIELD, AREA, RATE = "Yield (g/plot)", "Area, m2", "Yield per m2"
FORMULA = f"`{RATE}` ~ Variety + Error(Block)"


def right_table():
    """Sixty blocks, so that some rows lie beyond the first screenful."""
    random = np.random.default_rng(4)
    table = pd.DataFrame(
        {"Block": np.repeat(np.arange(1, 61), 4), "Variety": ["Ladak", "Cossack", "Ranger", "N=0"] * 60}
    )
    table[AREA] = random.choice([2.0, 2.25, 2.5], 240)
    table[YIELD] = (table[AREA] * (np.tile([30, 32, 31, 25], 60) + random.normal(size=240))).round(1)
    return table.set_axis(range(2, 242))  # as the sheet numbers them


def with_slips(table):
    table = table.astype(object)
    table.loc[3, YIELD], table.loc[4, YIELD], table.loc[230, YIELD] = 999, 0, "see notes"
    table.loc[[6, 10], "Variety"] = "Ladk"
    rows = [list(table), *table.to_numpy().tolist()]
    return workbook(lambda sheet: sheet.write_formula("D8", "=1/0", None, "#DIV/0!"), Trial=rows)


def test_a_table_is_put_right_by_clicking_and_typing(new_tab):
    tab, right = new_tab(), right_table()
    Path("trial.xlsx").write_bytes(content := with_slips(right))
    tab.give("trial.xlsx")
    changes = tab.get_by_role("region", name="Your changes").get_by_role("listitem")

    def press(name, count=None, within=tab):
        within.get_by_role("button", name=name, exact=True).first.click()
        if count is not None:
            expect(changes).to_have_count(count)
        tab.settle()

    def cell(row, column):
        line = tab.get_by_role("row").filter(has=tab.locator(f"th:text-is('{row}')"))
        return line.locator("td").nth([*right, RATE].index(column))

    tab.shot("edits-doubts")
    press("Change to 'Ladak'", 1)
    press("Mark as lost", 2, tab.locator(".warning", has_text="#DIV/0!"))
    press("Correct it")
    expect(tab.get_by_label(f"{YIELD} in row 230")).to_be_focused()
    tab.keyboard.type(f"{right.loc[230, YIELD]}\n")
    expect(tab.locator(".warning")).to_have_count(0)

    tab.get_by_label("Go to row").fill("3")
    press("Go")
    cell(3, YIELD).click()
    tab.keyboard.type("1")
    tab.keyboard.press("Escape")
    expect(cell(3, YIELD)).to_have_text("999")
    tab.keyboard.press("Enter")
    tab.keyboard.type(f"{right.loc[3, YIELD]}\n{right.loc[4, YIELD]}\n".replace(".", ","), delay=15)
    expect(changes).to_have_count(5)
    expect(cell(4, YIELD)).to_have_attribute("title", "Changed. The file has 0")
    tab.keyboard.type("1,250\n")
    expect(tab.get_by_role("alert")).to_contain_text("could be 1250 or 1.25")
    expect(cell(5, YIELD)).to_have_text(f"{right.loc[5, YIELD]:g}")
    tab.keyboard.press("Delete")
    expect(changes).to_have_count(6)
    tab.get_by_role("button", name="Undo: In row 6,").click()
    expect(changes).to_have_count(5)

    cell(9, "Variety").click()
    press("Leave out the row", 6)
    cell(5, "Variety").click()
    press("Change all like it…")
    tab.get_by_label("Change every 'N=0' in Variety to").fill("None: N=0, P=0")
    tab.shot("edits-replace")
    press("Change them all", 7)
    press("New column…")
    tab.get_by_label("Name of the new column").fill(RATE)
    form = tab.get_by_role("form", name="New column")
    form.get_by_label("Column", exact=True).select_option(YIELD)
    form.get_by_label("Then").select_option(label="divided by")
    form.get_by_label("Column or number").select_option(AREA)
    tab.shot("edits-column")
    press("Add the column", 8)
    expect(cell(2, RATE)).to_have_text(f"{right.loc[2, YIELD] / right.loc[2, AREA]:g}")
    tab.assert_usable()
    cell(12, YIELD).click()
    tab.shot("edits-done")

    # A value that is still being typed when the step is left is kept.
    tab.get_by_label(f"{YIELD} in row 12").fill("70.5")
    press("Next: how was it done? →")
    tab.wait_for_function("history.state.reading.edit.length === 9")
    tab.settle()
    tab.write("formula", FORMULA)
    tab.click("#yes")
    right.loc[8, YIELD], right.loc[12, YIELD] = np.nan, 70.5
    right = right.assign(**{RATE: right[YIELD] / right[AREA]}).astype(object)
    right.loc[9] = None  # a blank row is skipped, and the others keep their numbers
    right.to_csv("right.csv", index=False)
    tab.assert_same_as("analyze", "right.csv", FORMULA)
    assert f"In row 3, {YIELD} is changed from '999'" in tab.text_content("main")
    assert Path("trial.xlsx").read_bytes() == content

    other = new_tab()
    other.give(tab.download("saved"))
    other.assert_shows(printed("analyze", "right.csv", FORMULA))
    assert other.code("Command") == tab.code("Command")
