"""The round trip: plan, fill in, analyse."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli import main
from splitplot.specifications.shared import ReadingSpec
from splitplot.workflows.inputs.given import given_of
from tests.support import assert_rows, codes, column, message

DESIGN = sp.Design("field(4)/plot(3)/subplot(2)", ["variety=1.10,1.1,=A1@plot", "rate=0.5,60"])
FIXTURES = Path(__file__).parent.parent / "fixtures"


def filled(path, change=lambda rows: rows, design=DESIGN):
    """As a spreadsheet program would: opened, filled in, sorted and saved again."""
    design.plan(7, response="yield").save(path)
    book = openpyxl.load_workbook(path)
    sheet = book.worksheets[0]
    rows = [[*row[:-1], float(np.sin(int(row[0])))] for row in sheet.iter_rows(min_row=2, values_only=True)]
    sheet.delete_rows(2, len(rows))
    for line, row in enumerate(change(sorted(rows, key=lambda row: row[-1])), start=2):
        for at, value in enumerate(row, start=1):
            cell = sheet.cell(line, at, value)
            cell.data_type = "s" if isinstance(value, str) else "n"
    book.save(path)
    return path


def test_a_filled_book_needs_no_formula(tmp_path):
    path = filled(tmp_path / "book.xlsx")
    data = DESIGN.plan(7).book().to_pandas()
    data["yield"] = np.sin(data["plot_number"].astype(int))
    formula = "yield ~ variety*rate + Error(field/plot)"
    for run in (sp.analyze, sp.effects):
        fit = run(path)
        assert fit.formula == formula
        assert_rows(fit.tests(), run(formula, data).tests().to_dict())
        assert not {"plan-mismatch", "sheet"} & set(codes(fit))


def test_the_units_are_known_only_from_a_book_with_its_own(tmp_path):
    path = filled(tmp_path / "book.xlsx")
    for formula, expected in [
        (None, True),
        ("log(yield) ~ variety + Error(plot:field + field)", True),
        ("yield ~ variety*rate + Error(field)", False),
        ("yield ~ variety*rate", False),
    ]:
        assert given_of(formula, path, ReadingSpec()).is_planned is expected
    assert not given_of(DESIGN.formula, DESIGN.plan(7).book().to_pandas(), ReadingSpec()).is_planned


def test_a_book_keeps_the_declared_order_of_levels(tmp_path):
    path = filled(tmp_path / "book.xlsx", design=sp.Design("block(4)/plot(2)", "n=none,high"))
    assert sp.effects(path).effects()[0]["label"] == "high − none"


def swap(rows):
    rows[0][5] = 60 if rows[0][5] == 0.5 else 0.5
    return rows


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (swap, "rate no longer matches the plan in row 2"),
        (lambda rows: [[101 + at, *row[1:]] for at, row in enumerate(rows)], "plot_number no longer belongs"),
        (lambda rows: rows[1:], "lacks 1 row of the 24"),
        (lambda rows: [*rows, rows[0]], "rows 2 and 26"),
    ],
)
def test_departures_from_the_plan_are_named(tmp_path, change, words):
    fit = sp.analyze(filled(tmp_path / "book.xlsx", change))
    assert words in message(fit, "plan-mismatch")
    assert "WARNING" in str(fit)


def test_a_factor_kept_in_order_stays_so(tmp_path):
    design = sp.Design("patient(6)/visit(2)", ["drug=2@patient", "week=1,2"], in_order="week")
    assert column(sp.effects(filled(tmp_path / "book.xlsx", design=design)).fisher(), "term") == ["drug", "drug:week"]


@pytest.mark.parametrize(("name", "words"), [("book.xlsx", "no values of y yet"), ("book.csv", "need a formula")])
def test_books_that_cannot_be_analysed_alone(tmp_path, name, words):
    DESIGN.plan(1).save(tmp_path / name)
    with pytest.raises(sp.SplitplotError, match=words):
        sp.analyze(tmp_path / name)


def test_a_later_format_is_refused(tmp_path):
    book = openpyxl.load_workbook(filled(tmp_path / "book.xlsx"))
    book["splitplot plan"]["B2"] = "4"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(sp.SplitplotError, match="Upgrade"):
        sp.analyze(tmp_path / "book.xlsx")


def test_files_of_format_1_still_open():
    """The book was saved again by LibreOffice. Never regenerate either file."""
    stored = json.loads((FIXTURES / "result-format-1.json").read_text())
    result = sp.analyze(FIXTURES / "book-format-1.xlsx", means="rate", compare="tukey").to_dict()
    assert set(stored) <= set(result)
    assert "plan-mismatch" not in column(result["notes"], "code")
    for key in ("strata", "tests", "variance_components", "means", "comparisons"):
        assert_rows(result[key], stored[key])
    assert len(DESIGN.power(variances_from=FIXTURES / "result-format-1.json").comparisons()) == 4


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_maps(tmp_path, ending, start):
    DESIGN.plan(1).save(map=tmp_path / f"map.{ending}")
    assert (tmp_path / f"map.{ending}").read_bytes().startswith(start)


@pytest.mark.parametrize("units", ["b(3)/(row(2)*col(4))", "b(5)/p(2)/q(6)", "b(2)/p(4,8)", "row(4)*col(4)/s(2)"])
def test_each_unit_has_its_own_box_with_its_treatment(units):
    plan = sp.Design(units, "t=$x$,y").plan(1)
    axes = plan.map().axes[0]
    boxes = [patch.get_bbox().padded(-1e-6) for patch in axes.patches]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(plan.book())
    for box, row in zip(boxes, plan.book(), strict=True):
        assert {text.get_text() for text in axes.texts if box.contains(*text.get_position())} == {
            row["plot_number"],
            row["t"],
            *(row[name] for name in ("q", "s") if name in row),
            *([row["p"]] if units == "b(2)/p(4,8)" else []),
        }


def test_the_map_names_every_larger_unit():
    texts = [text.get_text() for text in sp.Design("b(2)/p(3)/q(2)/s(2)", "t=2").plan(1).map().axes[0].texts]
    assert [texts.count(name) for name in ("b 2", "p 3", "q 1")] == [1, 2, 6]


def test_a_refusal_writes_nothing(tmp_path):
    (tmp_path / "map.png").write_text("mine")
    words = ["plan", "plot(4)", "-t", "a=2", "--out", str(tmp_path / "book.csv"), "--map", str(tmp_path / "map.png")]
    assert CliRunner().invoke(main, words).exit_code == 1
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("map.png", "mine")]
    assert CliRunner().invoke(main, [*words, "--force", "--response", "height"]).exit_code == 0
    assert (tmp_path / "book.csv").read_text().splitlines()[0] == "plot_number,plot,a,height"


@pytest.mark.parametrize("units", ["block(3)/plot(2)/s(2)", "o(2)/(plot(2)*q(2))/s(2)"])
def test_subplots_that_line_up_by_chance_are_no_false_replication(units):
    design = sp.Design(units, ["a=2@plot", "b=2@s"])
    for seed in range(24):
        book = design.plan(seed).book().to_pandas().assign(y=np.sin(np.arange(design.n)))
        assert "pseudo-replication" not in [note.code for note in sp.analyze(design.formula, book).notes]
