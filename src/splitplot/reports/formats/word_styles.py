"""An empty Word document with a report's page and styles, by which a reader can restyle all of it."""

from datetime import UTC, datetime
from typing import Any

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from splitplot.reports.formats.word_tables import NAMESPACE, RULE, TYPE_SIZE

_GREY = "555555"
# Size, and the points above and below.
_PARAGRAPHS = {
    "Normal": (10, 0, 6),
    "Title": (17, 0, 8),
    "Heading 1": (12.5, 16, 5),
    "Heading 2": (10.5, 12, 4),
    "Caption": (9.5, 14, 4),
    "List Bullet": (10, 0, 3),
    "Footer": (8, 0, 0),
    "Fact": (10, 0, 2),
    "Warning": (10, 4, 8),
    "Command": (8.5, 0, 6),
    "Figure": (10, 12, 0),
    "Figure Caption": (9.5, 4, 8),
    "Legend": (8, 2.5, 0),
    "Table Text": (TYPE_SIZE, 1.5, 1.5),
    "Table Heading": (TYPE_SIZE, 2, 2),
    "Table Spanner": (TYPE_SIZE, 2, 0),
    "Table Group": (TYPE_SIZE, 1.5, 1.5),
}
_BASES = dict.fromkeys(["Table Heading", "Table Spanner", "Table Group"], "Table Text") | {"Figure Caption": "Caption"}
_TABLE = (
    f'<w:style {NAMESPACE} w:type="table" w:customStyle="1" w:styleId="Results"><w:name w:val="Results"/>'
    f'<w:basedOn w:val="TableNormal"/><w:tblPr><w:tblBorders><w:top {RULE} w:sz="8"/><w:bottom {RULE} w:sz="8"/>'
    "</w:tblBorders></w:tblPr></w:style>"
)
_LONGEST_FOOTER = 80  # signs of the title


def new_document(title: str, software: str) -> Any:
    document: Any = docx.Document()
    about = document.core_properties
    about.title, about.author, about.comments = title[:255], "", f"Written by {software}"
    about.created = about.modified = datetime.now(UTC)
    for setting in document.settings.element.xpath(".//w:compatSetting[@w:name='compatibilityMode']"):
        setting.set(qn("w:val"), "15")  # or Word opens it as an old document
    _set_styles(document.styles)
    (page,) = document.sections
    set_page(page, is_landscape=False)
    page.left_margin = page.right_margin = Mm(20)
    page.footer_distance = Mm(8)
    footer = page.footer.paragraphs[0]
    footer.add_run(f"{title}  |  " * (len(title) <= _LONGEST_FOOTER) + "Page ")
    add_field(footer, "PAGE", 1)
    return document


def set_page(section: Any, *, is_landscape: bool) -> None:
    section.orientation = WD_ORIENT.LANDSCAPE if is_landscape else WD_ORIENT.PORTRAIT
    section.page_width, section.page_height = (Mm(297), Mm(210)) if is_landscape else (Mm(210), Mm(297))
    section.top_margin = section.bottom_margin = Mm(14 if is_landscape else 20)


def add_field(paragraph: Any, instruction: str, value: int, style: str | None = None) -> None:
    """A number that Word keeps up to date. Its value is an ordinary run, which any program reads as text."""

    def mark(xml: str) -> None:
        paragraph.add_run(style=style).element.append(parse_xml(xml))

    mark(f'<w:fldChar {NAMESPACE} w:fldCharType="begin"/>')
    mark(f"<w:instrText {NAMESPACE}>{instruction}</w:instrText>")
    mark(f'<w:fldChar {NAMESPACE} w:fldCharType="separate"/>')
    paragraph.add_run(str(value), style)
    mark(f'<w:fldChar {NAMESPACE} w:fldCharType="end"/>')


def _set_styles(styles: Any) -> None:
    # python-docx reads every style whenever one is applied. These hundred are Word's own, so it still offers them.
    for unused in styles.element.xpath("w:style[@w:type='table' and not(@w:default)]"):
        styles.element.remove(unused)
    for name, (size, above, below) in _PARAGRAPHS.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles[_BASES.get(name, "Normal")]
        style = styles[name]
        for inherited in style.element.xpath(".//w:rFonts | .//w:contextualSpacing | .//w:pBdr | .//w:color"):
            inherited.getparent().remove(inherited)
        if name not in _BASES:
            style.font.name, style.font.size = "Consolas" if name == "Command" else "Arial", Pt(size)
        style.paragraph_format.space_before, style.paragraph_format.space_after = Pt(above), Pt(below)
    styles["Normal"].paragraph_format.line_spacing = 1.1
    styles["Normal"].paragraph_format.widow_control = True
    for name in ("Title", "Table Heading", "Table Spanner", "Table Group"):
        styles[name].font.bold = True
    styles["Caption"].font.bold = False
    for name in ("Caption", "Figure", "Table Heading", "Table Spanner"):
        styles[name].paragraph_format.keep_with_next = True
    styles["Figure Caption"].paragraph_format.keep_with_next = False
    for name in ("Caption", "Legend"):
        styles[name].paragraph_format.keep_together = True
    for name in ("Table Text", "Legend", "Figure"):
        styles[name].paragraph_format.line_spacing = 1
    for name in ("Figure", "Table Heading", "Table Spanner"):
        styles[name].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    styles["Footer"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    styles["Footer"].font.color.rgb = RGBColor.from_string(_GREY)
    fact = styles["Fact"].paragraph_format
    fact.left_indent, fact.first_line_indent = Mm(30), Mm(-30)
    # A paragraph's rule stops at its cell's margins, which leaves a gap between two spanners.
    rule = f'<w:pBdr {NAMESPACE}><w:bottom w:val="single" w:sz="4" w:space="2" w:color="000000"/></w:pBdr>'
    shade = f'<w:shd {NAMESPACE} w:val="clear" w:color="auto" w:fill="FDF1E7"/>'
    for name, xml in (("Table Spanner", rule), ("Warning", shade)):
        styles[name].element.pPr.spacing.addprevious(parse_xml(xml))
    code = styles.add_style("Code", WD_STYLE_TYPE.CHARACTER).font
    code.name, code.size = "Consolas", Pt(9)
    styles.element.append(parse_xml(_TABLE))
