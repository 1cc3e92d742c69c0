"""Reports compile with pdflatex, and all that they hold lies on the page."""

import re
import shutil
import subprocess

import pytest

import splitplot as sp
from splitplot.display.columns import Column
from splitplot.display.pages import Page
from splitplot.display.tables import Table
from splitplot.reports.document import Part, Report
from splitplot.reports.files import write_report
from splitplot.workflows.reporting import report_of
from tests.reports.test_grid import COLUMNS, table_of, wide
from tests.support import ALFALFA, trial

pytestmark = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext"
)


def compiled(report, folder):
    """The text within the pages' edges. Nothing may stick out of its box, or be missing from the font."""
    write_report(report, folder / "r.tex", force=True)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "r.tex"]
    status = subprocess.run(command, cwd=folder, capture_output=True, check=False).returncode
    log = (folder / "r.log").read_text(encoding="latin-1")
    assert status == 0, log[-1500:]
    assert re.findall("Overfull.*|Missing character.*", log) == []
    return subprocess.check_output(["pdftotext", "-layout", "r.pdf", "-"], cwd=folder, encoding="utf-8")


def labelled(labels):
    return sp.analyze("y ~ a", {**trial(rep=2, a=len(labels)), "a": labels * 2}, means="a", compare="tukey")


def of_columns(columns):
    table = Table("Table", [{}] * len(columns[0].cells), lambda _: columns)
    return Report("Report", [Part(Page(facts=[], notes=[], tables=[table]))])


@pytest.mark.parametrize(
    "label", ["Ammonium nitrate with inhibitor, split at tillering and at booting {}", "W" * 70 + "{}"]
)
def test_every_comparison_of_long_labels_is_on_a_page(label, tmp_path):
    fit = labelled([label.format(at) for at in range(10)])
    text = compiled(report_of(fit._record), tmp_path)
    table = fit.means("a").pairs()
    rows = list(zip(*(column.cells for column in table._view(table._rows)[1:]), strict=True))
    assert len(rows) == 45
    assert [row for row in rows if not re.search(r"\s+".join(map(re.escape, row)), text)] == []


def test_the_signs_of_science_are_set(tmp_path):
    labels = ["N₀", "t ha⁻¹", "δ13C", "≥ 5 µg", "20 ℃", "Ca²⁺", "Dvor\u030ca\u0301k", "水", "<a>_$%&#{~^\\", "[x]*--"]
    text = compiled(report_of(labelled(labels)._record), tmp_path)
    want = ["N0", "ha−1", "δ13C", "≥5µg", "20°C", "Ca2+", "Dvořák", "[U+6C34]", "<a>_$%&#{~^\\", "[x]*--", "lualatex"]
    assert [each for each in want if each not in text.replace(" ", "")] == []


def test_any_sign_compiles(tmp_path):
    codes = [*range(0x500), *range(0x1D00, 0x2300), *range(0x2300, 0x1FB00, 97), 0xD800, 0xFEFF, 0xFFFF, 0x10FFFF]
    cells = ["".join(map(chr, codes[at : at + 16])) for at in range(0, len(codes), 16)]
    assert "[U+0416]" in compiled(of_columns([Column("Signs", cells, left=True)]), tmp_path)


def test_a_wide_table_continues_below_and_a_tall_cell_on_the_next_page(tmp_path):
    figures = [Column(f"A long heading for trait {at}", [f"{at}.0001", f"{at}.0002"]) for at in range(100, 130)]
    text = compiled(of_columns([Column("Label", ["first", "Q" * 5000], left=True), *figures]), tmp_path)
    assert [cell for column in figures for cell in column.cells if cell not in text] == []
    assert text.count("Q") == 5000 * text.count("first") > 5000


def test_spanners_and_letters_stay_on_the_page(tmp_path):
    tables = [table_of(columns) for columns in (COLUMNS, wide(12, 12), wide(45, 14, size=1))]
    text = compiled(Report("Report", [Part(Page(facts=[], notes=[], tables=tables))]), tmp_path)
    assert text.count("111.25") == 12 + 14


def test_the_table_by_strata_ends_in_its_total(tmp_path):
    assert re.search(r"Total +71 ", compiled(report_of(sp.analyze(ALFALFA, sp.example("alfalfa"))._record), tmp_path))
