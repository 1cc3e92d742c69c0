"""A report as a Word document."""

import io
import re
from typing import Any

from splitplot.reports.document import Excerpt, Facts, Heading, Prose, Report, blocks_of, software
from splitplot.reports.formats.pictures import PictureBudget, left_out
from splitplot.reports.formats.word_tables import as_text, tables_of
from splitplot.reports.plots.canvas import Plot

_PICTURE_BYTES = 20_000_000
_WIDEST, _TALLEST = 6.65, 8.3  # inches


def as_docx(report: Report) -> bytes:
    from splitplot.reports.formats.word_styles import new_document

    document, budget = new_document(as_text(report.title), software()), PictureBudget(_PICTURE_BYTES)
    for block in blocks_of(report, 300, 5_000):
        if isinstance(block, Heading):
            document.add_heading(as_text(block.text), block.depth - 1)
        elif isinstance(block, Facts):
            for label, fact in block.pairs:
                paragraph = document.add_paragraph(style="Fact")
                paragraph.add_run(as_text(label), "Strong")
                paragraph.add_run(f"\t{as_text(fact)}")
        elif isinstance(block, Prose):
            _add_prose(document, block)
        elif isinstance(block, Excerpt):
            _add_table(document, block)
            for plot in block.plots:
                _add_plot(document, plot, budget)
        else:
            _add_plot(document, block, budget)
    document.save(content := io.BytesIO())
    return content.getvalue()


def _sentences(text: str) -> str:
    """A line may end in a hyphen, which would part a negative number from its sign."""
    return re.sub(r"(?<=[ (])-(?=\d)", "−", as_text(text))


def _add_prose(document: Any, block: Prose) -> None:
    style = {"list": "List Bullet", "warning": "Warning", "code": "Command"}.get(block.kind)
    for text in block.texts:
        first, *rest = text.split("\n")
        paragraph = document.add_paragraph(style=style)
        if block.kind == "warning":
            paragraph.add_run("Warning. ", "Strong")
        paragraph.add_run(as_text(first) if block.kind == "code" else _sentences(first))
        for line in rest:
            paragraph.add_run(f"\n{as_text(line)}", "Code")


def _add_table(document: Any, excerpt: Excerpt) -> None:
    from docx.oxml import parse_xml

    columns, footnotes = excerpt.shown()
    if not (columns and columns[0].cells):
        document.add_paragraph(as_text(excerpt.title), "Caption")
    else:
        for title, table in tables_of(excerpt.title, columns, has_foot=bool(footnotes)):
            document.add_paragraph(as_text(title), "Caption")
            document.element.body.sectPr.addprevious(parse_xml(table))
    if footnotes:
        document.add_paragraph(_sentences(" ".join(footnotes)), "Legend")


def _add_plot(document: Any, plot: Plot, budget: PictureBudget) -> None:
    from docx.shared import Inches

    if (picture := budget.take(plot)) is None:
        document.add_paragraph(as_text(left_out(plot)), "Legend")
        return
    run = document.add_paragraph(style="Figure").add_run()
    run.add_picture(io.BytesIO(picture.png), *map(Inches, picture.within(_WIDEST, _TALLEST)))
    (properties,) = run.element.xpath(".//wp:docPr")
    properties.set("title", as_text(plot.name))
    properties.set("descr", as_text(f"Plot of {plot.name}. {plot.caption}"))
    document.add_paragraph(_sentences(plot.caption), "Legend")
