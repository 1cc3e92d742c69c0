"""Word reports, read back as a document."""

import io
import subprocess
import sys

import docx
import pytest
from docx.enum.text import WD_ALIGN_PARAGRAPH

import splitplot as sp
from splitplot.display.columns import Column
from splitplot.display.pages import Page
from splitplot.display.tables import Table
from splitplot.reports.document import Part, Report
from splitplot.reports.files import WRITERS
from tests.support import ALFALFA


@pytest.fixture(scope="module")
def alfalfa(tmp_path_factory):
    path = tmp_path_factory.mktemp("word") / "r.docx"
    sp.analyze(ALFALFA, sp.example("alfalfa")).report(path)
    return docx.Document(path)


def of_columns(columns, title="Table"):
    table = Table(title, [{}] * len(columns[0].cells), lambda _: columns)
    return docx.Document(io.BytesIO(WRITERS["docx"](Report(title, [Part(Page(facts=[], notes=[], tables=[table]))]))))


def texts(table):
    return [[cell.text for cell in row.cells] for row in table.rows]


def test_the_published_analysis_is_a_real_table(alfalfa):
    table = next(table for table in alfalfa.tables if table.cell(0, 0).text == "Stratum")
    assert ["Within", "date", "3", "1.97274", "0.65758", "23.41", "<0.0001"] in texts(table)
    sides = [cell.paragraphs[0].alignment for cell in table.rows[1].cells]
    assert sides == [WD_ALIGN_PARAGRAPH.LEFT] * 2 + [WD_ALIGN_PARAGRAPH.RIGHT] * 5
    assert table.style.name == "Results"
    assert len(alfalfa.element.xpath(".//w:tr[1]/w:trPr/w:tblHeader")) == len(alfalfa.tables)


def test_headings_have_words_own_styles(alfalfa):
    styled = [(paragraph.style.name, paragraph.text) for paragraph in alfalfa.paragraphs]
    assert styled[:2] == [("Title", "Analysis of yield"), ("Heading 1", "Findings")]
    assert styled[2][0] == "List Bullet"
    captions = [text for style, text in styled if style == "Caption"]
    assert [text.split(".")[0] for text in captions] == [f"Table {at + 1}" for at in range(len(alfalfa.tables))]
    assert any(text.endswith(". Analysis of variance of yield") for text in captions)
    assert next(text for style, text in styled if style == "Figure Caption").startswith("Figure 1. Means")


def test_a_negative_number_in_a_sentence_keeps_its_sign_on_its_line():
    report = Report("R", [Part(Page(facts=[], notes=[], tables=[]), findings=["A two-way interval (-0.4 to -0.1)."])])
    paragraphs = docx.Document(io.BytesIO(WRITERS["docx"](report))).paragraphs
    assert paragraphs[2].text == "A two-way interval (−0.4 to −0.1)."


def test_each_plot_is_described_and_fits(alfalfa):
    words = alfalfa.element.xpath(".//wp:docPr/@descr")
    assert len(words) == len(alfalfa.inline_shapes)
    assert any(text.startswith("Plot of means date. Means of yield") for text in words)
    assert max(shape.width.mm for shape in alfalfa.inline_shapes) <= 170


def test_any_label_stays_as_typed():
    labels = ["<w:p>", "a & b", "水稻", "Жук", "قمح", "🌾", " two  spaces", "]]>", '"']
    document = of_columns([Column("Label", [*labels, "a\x00\x0b", "\ud800\uffff"], left=True)], '<"\x01\udce9' * 99)
    assert [row[0] for row in texts(document.tables[0])[1:]] == [*labels, r"a\x00\x0b", r"\ud800\uffff"]


def test_a_wide_table_continues_below_with_its_labels():
    figures = [Column(f"A long heading for trait {at}", [f"{at}.0001", f"{at}.0002"]) for at in range(100, 130)]
    tables = of_columns([Column("Label", ["first", "Q" * 500], left=True), *figures]).tables
    assert max(sum(column.width.mm for column in table.columns) for table in tables) <= 170
    assert {texts(table)[1][0] for table in tables} == {"first"}
    assert [cell for table in tables for cell in texts(table)[2][1:]] == [column.cells[1] for column in figures]


def test_other_formats_do_not_load_the_library():
    code = "import sys, splitplot.reports.files; sys.exit('docx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
