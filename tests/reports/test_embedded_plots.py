"""Each format holds its plots in its one file."""

import base64
import io
import re
import shutil
import subprocess
import zipfile

import numpy as np
import openpyxl
import pytest
from markdown_it import MarkdownIt
from matplotlib.image import imread

from splitplot.display.columns import Column
from splitplot.display.pages import Page
from splitplot.display.tables import Table
from splitplot.reports.document import Part, Report
from splitplot.reports.files import WRITERS, write_report
from splitplot.reports.formats import markdown
from splitplot.reports.plots.canvas import Plot, new_figure

CAPTION = 'A <b> & "c" ]( 50% \x01\uffff\udce9'


def plot(name, colour, subject="None"):
    def drawing():
        figure, (axes,) = new_figure(2, 1)
        axes.set(facecolor=colour, xticks=[], yticks=[])
        return figure

    return Plot(name, CAPTION, drawing, table(subject, 0))


def table(title, count):
    return Table(
        title,
        [{"n": at} for at in range(count)],
        lambda rows: [Column("n", [str(r["n"]) for r in rows])],
        _subject=title,
    )


PLOTS = [plot("blue", "#0000ff"), plot("green", "#00ff00", "Long"), plot("red", "#ff0000", "Short")]
REPORT = Report("R", [Part(Page(facts=[], notes=[], tables=[table("Short", 2), table("Long", 50)]), plots=PLOTS)])
IN_ORDER = np.eye(3).tolist()  # red, green and blue, as their tables come


def colour(png):
    pixels = imread(io.BytesIO(png))
    return pixels[len(pixels) // 2, pixels.shape[1] // 2, :3].tolist()


@pytest.mark.parametrize("kind", WRITERS)
def test_a_report_is_one_file(kind, tmp_path):
    write_report(REPORT, tmp_path / f"r.{kind}", force=False)
    assert [path.name for path in tmp_path.iterdir()] == [f"r.{kind}"]


def test_markdown():
    page = MarkdownIt().render(WRITERS["md"](REPORT).decode())
    sources = re.findall(r'<img src="data:image/png;base64,(.*?)"', page)
    assert [colour(base64.b64decode(source)) for source in sources] == IN_ORDER


def test_a_workbook_has_them_below_short_tables_or_on_their_own_sheet():
    content = io.BytesIO(WRITERS["xlsx"](REPORT))
    book = openpyxl.load_workbook(content)
    found = {sheet.title: [colour(image._data()) for image in sheet._images] for sheet in book}
    assert found == {"Report": [], "1 Short": IN_ORDER[:1], "2 Long": [], "Plots": IN_ORDER[1:]}
    assert book["1 Short"]._images[0].anchor._from.row >= book["1 Short"].max_row
    assert b'descr="A &lt;b&gt;' in zipfile.ZipFile(content).read("xl/drawings/drawing1.xml")


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftoppm")), reason="needs pdflatex and pdftoppm")
def test_latex(tmp_path):
    write_report(REPORT, tmp_path / "r.tex", force=False)
    for command in ("pdflatex -halt-on-error -interaction=batchmode r.tex", "pdftoppm -r 40 -png r.pdf page"):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    pixels = np.concatenate([imread(path)[..., :3].reshape(-1, 3) for path in sorted(tmp_path.glob("*.png"))])
    places = [np.flatnonzero(np.abs(pixels - each).max(axis=1) < 0.02) for each in IN_ORDER]
    assert min(map(len, places)) > 40 * 40  # a square inch
    assert places[0].max() < places[1].min() <= places[1].max() < places[2].min()


def test_a_plot_without_room_is_named(monkeypatch):
    monkeypatch.setattr(markdown, "_PICTURE_BYTES", 1)
    assert re.findall(r"The plot (\w+) is left out", WRITERS["md"](REPORT).decode()) == ["red", "green", "blue"]
