"""Adds a report's blocks to a Word document, numbering its tables and figures and turning its pages."""

import io
import re
from collections import Counter
from copy import deepcopy
from typing import Any

from docx.oxml import parse_xml
from docx.shared import Inches

from splitplot.reports.document import Excerpt, Facts, Heading, Prose
from splitplot.reports.formats.pictures import PictureBudget, left_out
from splitplot.reports.formats.word_styles import add_field, set_page
from splitplot.reports.formats.word_tables import NAMESPACE, Setting, as_text
from splitplot.reports.plots.canvas import Plot

_PICTURE_BYTES = 20_000_000
_WIDEST, _TALLEST = 6.69, 8.3  # inches


class WordWriter:
    def __init__(self, document: Any) -> None:
        self.document = document
        self.headings: list[Heading] = []  # these wait to see which way the page of their first block lies
        self._budget = PictureBudget(_PICTURE_BYTES)
        self._numbers: Counter[str] = Counter()
        self._is_landscape = False

    def add_facts(self, facts: Facts) -> None:
        self._begin()
        for label, fact in facts.pairs:
            paragraph = self.document.add_paragraph(style="Fact")
            paragraph.add_run(as_text(label), "Strong")
            paragraph.add_run(f"\t{as_text(fact)}")

    def add_prose(self, block: Prose) -> None:
        self._begin()
        style = {"list": "List Bullet", "warning": "Warning", "code": "Command"}.get(block.kind)
        if block.kind == "code":
            self.document.paragraphs[-1].paragraph_format.keep_with_next = True
        for text in block.texts:
            first, *rest = text.split("\n")
            paragraph = self.document.add_paragraph(style=style)
            if block.kind == "warning":
                paragraph.add_run("Warning. ", "Strong")
            paragraph.add_run(as_text(first) if block.kind == "code" else _sentences(first))
            for line in rest:
                paragraph.add_run(f"\n{as_text(line)}", "Code")

    def add_table(self, excerpt: Excerpt) -> None:
        columns, footnotes = excerpt.shown()
        setting = Setting.of(columns)
        fills_page = setting.is_landscape and bool(self._numbers)
        self._begin(is_landscape=setting.is_landscape)
        self._add_caption("Table", excerpt.title, "Caption")
        for at, panel in enumerate(setting.panels):
            if at:
                paragraph = self.document.add_paragraph(style="Caption")
                paragraph.add_run(f"Table {self._numbers['Table']}", "Strong")
                paragraph.add_run(" (continued)")
            has_foot = bool(footnotes) and at == len(setting.panels) - 1
            table = setting.xml(panel, excerpt.title, has_foot=has_foot, fills_page=fills_page)
            self.document.element.body.sectPr.addprevious(parse_xml(table))
        for number, text in enumerate(footnotes, start=1):
            paragraph = self.document.add_paragraph(_sentences(text), "Legend")
            paragraph.paragraph_format.keep_with_next = number < len(footnotes)

    def add_plot(self, plot: Plot) -> None:
        self._begin()
        if (picture := self._budget.take(plot)) is None:
            self.document.add_paragraph(as_text(left_out(plot)), "Legend")
            return
        run = self.document.add_paragraph(style="Figure").add_run()
        run.add_picture(io.BytesIO(picture.png), *map(Inches, picture.within(_WIDEST, _TALLEST)))
        (properties,) = run.element.xpath(".//wp:docPr")
        properties.getparent().attrib.update({"distL": "0", "distR": "0"})  # or LibreOffice shifts it right
        properties.set("title", as_text(plot.name))
        properties.set("descr", as_text(f"Plot of {plot.name}. {plot.caption}"))
        self._add_caption("Figure", plot.caption, "Figure Caption")

    def _add_caption(self, kind: str, text: str, style: str) -> None:
        """Numbered as Word's own are, so that a reader can refer to it or move it."""
        self._numbers[kind] += 1
        paragraph = self.document.add_paragraph(style=style)
        paragraph.add_run(f"{kind} ", "Strong")
        add_field(paragraph, f"SEQ {kind} \\* ARABIC", self._numbers[kind], "Strong")
        paragraph.add_run(". ", "Strong")
        paragraph.add_run(_sentences(text))

    def _begin(self, *, is_landscape: bool = False) -> None:
        """Turns the page if the next block needs it, and then writes the headings above that block.

        The opening words turn with the first table, since alone they would leave most of their page empty.
        """
        if is_landscape != self._is_landscape:
            body = self.document.element.body
            if self._numbers:
                # A section ends with a paragraph. An empty one more might run on to a blank page.
                if not body[-2].tag.endswith("}p"):
                    body.sectPr.addprevious(parse_xml(f"<w:p {NAMESPACE}/>"))
                body[-2].set_sectPr(deepcopy(body.sectPr))
            set_page(self.document.sections[-1], is_landscape=is_landscape)
            self._is_landscape = is_landscape
        for heading in self.headings:
            self.document.add_heading(as_text(heading.text), heading.depth - 1)
        self.headings.clear()


def _sentences(text: str) -> str:
    """A line may end in a hyphen, which would part a negative number from its sign."""
    return re.sub(r"(?<=[ (])-(?=\d)", "−", as_text(text))
