"""Spanners, superscripts, styles of rows and unrounded values, in every format."""

import io
import re
from dataclasses import replace

import docx
import openpyxl
import pytest
from markdown_it import MarkdownIt

from splitplot.display import grid
from splitplot.display.columns import Column
from splitplot.display.pages import Page
from splitplot.display.tables import Table
from splitplot.reports.document import Part, Report
from splitplot.reports.files import WRITERS
from splitplot.web.showing import shown

STYLES = ["heading", "indented", "indented", "ruled"]
COLUMNS = [
    Column("Diet", ["Protein, a long heading", "Low", "High", "p"], left=True, row_styles=STYLES),
    Column(
        "Gain",
        ["", "9.5", "112.0", "<0.0001"],
        spanner="Growth",
        superscripts=["", "bc", "a", ""],
        values=[None, 9.512, 112.04, 3e-7],
    ),
    Column("Feed", ["", "1200 (35)", "NS", "0.0312"], spanner="Growth", values=[None, 1200.4, None, 0.03123]),
    Column("Fat", ["", "8%", "11%", "0.5"], values=[None, 8.2, 10.9, 0.5]),
]


def table_of(columns):
    return Table("Means", [{}] * len(columns[0].cells), lambda _: columns, ["A note."], _kind="summary")


def report_of(columns):
    return Report("Trial", [Part(Page(facts=[], notes=[], tables=[table_of(columns)]))])


def written(kind, columns=COLUMNS):
    return WRITERS[kind](report_of(columns))


def wide(rows, count, size=3):
    """Treatments by responses, of which each `size` share a spanner."""
    cells, letters = [f"{100 + at}.25" for at in range(rows)], ["abc"] * rows
    figures = [
        Column(f"Severity on day {at}", cells, spanner=f"Disease {at // size}", superscripts=letters)
        for at in range(count)
    ]
    return [Column("Treatment", [f"Fungicide {at}" for at in range(rows)], left=True), *figures]


def test_text_has_its_points_in_line():
    assert str(table_of(COLUMNS)).splitlines()[1:-1] == [
        "                Growth",
        "          -------------------",
        "  Diet        Gain       Feed   Fat",
        "  ------  --------  ---------  ----",
        "  Protein, a long heading",
        "    Low     9.5 bc  1200 (35)   8%",
        "    High  112.0 a     NS       11%",
        "  ------  --------  ---------  ----",
        "  p        <0.0001     0.0312   0.5",
    ]


def test_wide_text_folds_its_headings_and_keeps_a_spanner_whole():
    lines = str(table_of(wide(2, 12))).splitlines()
    assert max(map(len, lines)) <= 100
    assert [re.findall(r"Disease (\d)", line) for line in lines if "Disease" in line] == [["0", "1"], ["2", "3"]]


def test_a_spanner_too_wide_for_a_panel_is_split():
    assert grid.panels(wide(1, 5, size=5), [10] * 6, 1, 40) == [[0, 1, 2, 3], [0, 4, 5]]


def test_html_and_notebooks():
    for page in (written("html").decode(), table_of(COLUMNS)._repr_html_()):
        assert re.search(r'<th colspan="2"><div[^>]*>Growth<', page)
        assert re.search(r'colspan="4">Protein', page)
        # The widest fraction, .0001, is 4.5 digits, and .5 is 1.5.
        assert re.search(r'9\.5<span[^>]*width:3\.0ch"><sup>bc</sup>', page)


def test_the_page_gets_the_same_shape():
    table = next(shown(report_of(COLUMNS)))["result"]["parts"][0]["sections"][0]["table"]
    assert [(span["text"], span["count"]) for span in table["spans"]] == [("", 1), ("Growth", 2), ("", 1)]
    assert table["kinds"] == ["banner", *STYLES[1:]]
    assert (table["columns"][1]["superscripts"][1], table["columns"][1]["margins"][1]) == ("bc", 3)


def test_details_are_folded_on_a_screen_and_left_off_paper():
    report = Report("Trial", [Part(Page([], [], [], details=lambda: [table_of(COLUMNS)]))])
    assert re.search(r"<details[^>]*><summary><h2.*Growth.*</details><h2", WRITERS["html"](report).decode(), re.DOTALL)
    (part,) = next(shown(report))["result"]["parts"]
    assert (part["sections"], part["checks"][0]["table"]["title"], part["is_full"]) == ([], "Means", False)
    assert docx.Document(io.BytesIO(WRITERS["docx"](report))).tables == []


def test_a_long_summary_is_not_folded():
    plain = [Column("n", ["1"] * 40)]
    assert [b"Show or hide" in written("html", columns) for columns in (wide(40, 2), plain)] == [False, True]


def test_markdown():
    text = written("md").decode()
    assert len({len(line) for line in text.splitlines() if line.startswith("|")}) == 1
    page = MarkdownIt().enable("table").render(text)
    assert [each for each in (">Growth: Feed<", ">9.5<sup>bc</sup><", "<strong>Protein") if each not in page] == []


def test_latex():
    text = written("tex").decode()
    want = [r"\multicolumn{2}{c}{Growth}", r"\cmidrule(lr){2-3}", r"{\textsuperscript{bc}}", r"\textbf{Table 1.} Means"]
    assert [each for each in want if each not in text] == []


def test_word_merges_headings_and_raises_letters():
    (table,) = docx.Document(io.BytesIO(written("docx"))).tables
    assert [cell.text for cell in table.rows[0].cells] == ["", "Growth", "Growth", ""]
    assert len(table._tbl.xpath("w:tr/w:trPr/w:tblHeader")) == 2
    low, high = (table.cell(row, 1).paragraphs[0] for row in (3, 4))
    assert [(run.text, run.font.superscript) for run in low.runs] == [("9.5", None), ("bc", True)]
    # A digit of Arial is 0.556 of its 9 points, and 112 has two more than 9.
    assert low.paragraph_format.left_indent.pt - high.paragraph_format.left_indent.pt == pytest.approx(10, abs=0.1)


def test_word_turns_a_large_table_with_its_heading_and_splits_a_short_one():
    document = docx.Document(io.BytesIO(written("docx", wide(12, 12))))
    assert [section.page_width > section.page_height for section in document.sections] == [True, False]
    turned = list(document.sections[0].iter_inner_content())
    assert [each.style.name for each in turned] == ["Title", "Heading 1", "Caption", "Results", "Legend"]
    assert sum(column.width.mm for column in document.tables[0].columns) <= 257
    plain = [replace(column, spanner="") for column in wide(4, 12)]  # a paper's table, with spanners, is turned
    document = docx.Document(io.BytesIO(written("docx", plain)))
    assert (len(document.sections), [len(table.columns) for table in document.tables]) == (1, [7, 7])


def test_word_turns_the_findings_only_with_a_first_table():
    def turns(*tables):
        part = Part(Page([], [table_of(columns) for columns in tables], []), findings=["It works."])
        sections = docx.Document(io.BytesIO(WRITERS["docx"](Report("Trial", [part])))).sections
        return [section.page_width > section.page_height for section in sections]

    assert turns(wide(12, 12), wide(12, 12), COLUMNS) == [True, False]
    assert turns(COLUMNS, wide(12, 12)) == [False, True, False]


def test_a_workbook_opens_on_the_summary_with_numbers_as_numbers():
    book = openpyxl.load_workbook(io.BytesIO(written("xlsx")))
    assert book.sheetnames == ["Summary", "Report"]
    sheet = book.active
    assert list(sheet.values)[4:7] == [
        ("Low", 9.512, "bc", 1200.4, "(35)", 8.2),
        ("High", 112.04, "a", "NS", None, 10.9),
        ("p", 3e-7, None, 0.03123, None, 0.5),
    ]
    assert [sheet[at].number_format for at in ("B5", "D5", "F5", "B7")] == [
        "0.0",
        "0",
        '0"%"',
        '[<0.0001]"<0.0001";0.0000',
    ]
    assert {"B2:E2", "B3:C3"} <= set(map(str, sheet.merged_cells.ranges))
    assert sheet["C5"].font.vertAlign == "superscript"
