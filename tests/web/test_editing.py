"""What the server makes of the grid's requests, with no browser."""

import pytest

from splitplot import SplitplotError
from splitplot.display.cures import marks_in
from splitplot.web.tasks import Asked, perform
from tests.data.files.test_workbooks import workbook

TRIAL = b"""Block;Variety;Yield (g/plot);N rate, kg/ha
1;Ladak;2,5;0
1;a=b, c:d;#DIV/0!;50
2;Ladak;3.5;0
2;a=b, c:d;died;50
3;Ladk;1,5;0
3;a=b, c:d;4;50
"""
YIELD, RATE = "Yield (g/plot)", "N rate, kg/ha"


class Page:
    def __init__(self, data=TRIAL, **options):
        self.data, self.options = data, options

    def ask(self, task, **grid):
        events = perform(Asked(task, self.data, options=self.options, grid=grid))
        return {key: value for event in events for key, value in event.items()}

    def change(self, **wanted):
        answer = self.ask("edit", **wanted)
        self.options |= answer["options"]
        return answer["dropped"]

    def cells(self, **window):
        return self.ask("read", **window)["cells"]

    def column(self, name):
        cells = self.cells()
        at = [column["name"] for column in cells["columns"]].index(name)
        return [row["cells"][at]["text"] for row in cells["rows"]]


def test_each_doubt_has_a_cure_that_ends_it():
    page, cured = Page(), []
    while doubts := page.cells()["doubts"]:
        cured.append((doubts[0]["message"], doubts[0]["cures"][0]["words"]))
        page.change(**doubts[0]["cures"][0]["change"])
    assert cured == [
        ("Variety has 'Ladk' in row 6, which may stand for 'Ladak' (2 rows).", "Change to 'Ladak'"),
        (f"{YIELD} has '#DIV/0!' in row 3, which is a division by zero.", "Mark as lost"),
        (f"{YIELD} has '3.5' in row 4, which has another decimal mark than the rest.", "Change to '3,5'"),
        (f"{YIELD} has 'died' in row 5, which is not a number.", "Mark as lost"),
    ]
    assert page.column(YIELD) == ["2,5", "", "3,5", "", "1,5", "4"]
    assert page.cells()["rows"][1]["cells"][2] == {"text": "", "state": "missing", "source": YIELD, "was": "#DIV/0!"}


def test_labels_that_are_meant_to_differ_are_not_doubted():
    rows = [f"{line},{sex},{dose}" for line, sex, dose in [("L12", "female", "high")] * 9 + [("L13", "male", "low")]]
    assert Page("\n".join(["line,sex,dose", *rows]).encode()).cells()["doubts"] == []


def test_a_cell_has_one_change_and_none_once_it_is_typed_back():
    page = Page()
    for text in ("9", "8"):
        page.change(kind="set", row=2, column=YIELD, new=text)
    assert page.ask("read")["changes"] == [f"In row 2, {YIELD} is changed from '2,5' to '8'."]
    page.change(kind="set", row=2, column=YIELD, new="2,5")
    assert page.options["edit"] == []


def test_a_change_does_not_pass_to_a_sheet_with_the_same_labels_and_the_same_gap():
    def sheet(*heights):
        return [["plot", "variety", "height", "y"], [1, "a", heights[0], ""], [2, "b", heights[1], 5]]

    page = Page(workbook(first=sheet(31, 32), second=sheet(41, 42)))
    page.change(kind="set", row=2, column="y", new="4")
    page.change(kind="leave_out", row=3)
    page.options["sheet"] = "second"
    for edit in list(page.options["edit"]):
        with pytest.raises(SplitplotError, match="does not fit this table"):
            page.cells()
        page.change(kind="undo", edit=edit)
    assert page.column("y") == ["", "5"]


def test_a_column_is_worked_out_step_by_step_and_what_it_needs_cannot_be_undone():
    page = Page(na=["died"])
    steps = [{"operation": "-", "number": "0,5"}, {"operation": "%", "column": RATE}]
    wanted = {"kind": "add", "name": "Gain, %", "columns": [YIELD], "steps": steps}
    with pytest.raises(SplitplotError, match="cannot be worked out"):
        page.change(**wanted)
    page.change(kind="replace", columns=[YIELD], old="#DIV/0!", new="3")
    page.change(kind="leave_out", row=4)
    page.change(**wanted)
    assert page.column("Gain, %") == ["#DIV/0!", "5", "", "", "#DIV/0!", "7"]
    page.change(**page.cells()["doubts"][-1]["cures"][0]["change"])
    assert page.column("Gain, %") == ["", "5", "", "", "", "7"]
    page.change(kind="add", name="mean", columns=["Block", RATE], is_mean=True, steps=[{"operation": "sqrt"}])
    assert page.column("mean")[:2] == ["0.707107", "5.04975"]
    with pytest.raises(SplitplotError, match="cannot be undone"):
        page.change(kind="keep", row=4)


def test_a_label_goes_with_the_level_that_is_merged():
    page = Page(label=["Variety:Ladk=Odd", "Block=Replicate"])
    assert page.change(kind="replace", columns=["Variety"], old="Ladk", new="Ladak") == ["Labels: Variety:Ladk=Odd"]
    assert page.options["label"] == ["Block=Replicate"]


def test_a_stacked_cell_is_changed_in_its_own_column():
    page = Page(b"cow,Jan,Feb\na,1,2\nb,died,died\nc,5,60\nd,7,8\n", wide=["month=Jan,Feb"])
    page.change(**page.cells()["doubts"][0]["cures"][0]["change"])
    row = page.cells()["rows"][5]
    assert [cell.get("source") for cell in row["cells"]] == ["cow", None, "Feb", None]
    page.change(kind="set", row=row["number"], column="Feb", new="6")
    page.change(kind="leave_out", row=2)
    assert page.column("value") == ["", "", "", "5", "6", "7", "8"]
    assert page.column("cow") == ["a", "b", "b", "c", "c", "d", "d"]


def test_any_row_can_be_reached():
    page = Page("\n".join(["plot,y", *(f"{n},{'lost' if n == 430 else n / 8}" for n in range(1, 451))]).encode())
    assert [page.cells(row_number=n)["rows"][0]["number"] for n in (1, 201, 202, 9999)] == [2, 2, 202, 402]
    cells = page.cells(line=page.cells()["doubts"][0]["place"]["line"])
    assert cells["rows"][cells["line"] - cells["start"]]["cells"][1] == {
        "text": "lost",
        "state": "doubt",
        "source": "y",
    }


def test_a_bad_cell_leads_back_to_the_grid_unless_that_is_showing():
    def places(asked):
        with pytest.raises(SplitplotError) as refusal:
            list(perform(asked))
        return [mark.get("opens") for mark in marks_in(str(refusal.value))]

    assert "data" in places(Asked("analyze", TRIAL, formula=f"`{YIELD}` ~ Variety"))
    assert "data" not in places(
        Asked("edit", TRIAL, grid={"kind": "add", "name": "y", "columns": [YIELD], "steps": []})
    )
