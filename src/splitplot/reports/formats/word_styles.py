"""An empty Word document with a report's page and styles, by which a reader can restyle all of it."""

from datetime import UTC, datetime
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from splitplot.reports.formats.column_widths import GAP
from splitplot.reports.formats.word_tables import NAMESPACE

_INK, _BLUE, _GREY = "1C2126", "005A8D", "48525B"
# Size, colour, and the points above and below.
_PARAGRAPHS = {
    "Normal": (10, None, 0, 6),
    "Title": (20, _INK, 0, 10),
    "Heading 1": (14, _BLUE, 18, 6),
    "Heading 2": (11.5, _BLUE, 14, 4),
    "Caption": (10, _INK, 14, 4),
    "List Bullet": (10, None, 0, 4),
    "Footer": (8.5, _GREY, 0, 0),
    "Fact": (10, None, 0, 3),
    "Warning": (10, None, 4, 8),
    "Command": (9, None, 0, 6),
    "Figure": (10, None, 12, 0),
    "Legend": (8.5, _GREY, 4, 6),
    "Table Text": (9, None, 1, 1),
}
_RULE = 'w:val="single" w:space="0" w:color="1C2126"'
_MARGIN = f'w:w="{round(10 * GAP)}" w:type="dxa"'
_TABLE = (
    f'<w:style {NAMESPACE} w:type="table" w:customStyle="1" w:styleId="Results"><w:name w:val="Results"/>'
    f'<w:basedOn w:val="TableNormal"/><w:tblPr><w:tblBorders><w:top {_RULE} w:sz="8"/><w:bottom {_RULE} w:sz="8"/>'
    f"</w:tblBorders><w:tblCellMar><w:left {_MARGIN}/><w:right {_MARGIN}/></w:tblCellMar></w:tblPr>"
    '<w:tblStylePr w:type="firstRow"><w:rPr><w:b/></w:rPr>'
    f'<w:tcPr><w:tcBorders><w:bottom {_RULE} w:sz="4"/></w:tcBorders></w:tcPr></w:tblStylePr></w:style>'
)


def new_document(title: str, software: str) -> Any:
    document: Any = docx.Document()
    about = document.core_properties
    about.title, about.author, about.comments = title[:255], "", f"Written by {software}"
    about.created = about.modified = datetime.now(UTC)
    for setting in document.settings.element.xpath(".//w:compatSetting[@w:name='compatibilityMode']"):
        setting.set(qn("w:val"), "15")  # or Word opens it as an old document
    _set_styles(document.styles)
    (page,) = document.sections
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(20)
    number = f'<w:fldSimple {NAMESPACE} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'
    page.footer.paragraphs[0].add_run().element.addnext(parse_xml(number))
    return document


def _set_styles(styles: Any) -> None:
    for name, (size, colour, above, below) in _PARAGRAPHS.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        style = styles[name]
        for inherited in style.element.xpath(".//w:rFonts | .//w:contextualSpacing | .//w:pBdr"):
            inherited.getparent().remove(inherited)
        style.font.name, style.font.size = "Consolas" if name == "Command" else "Arial", Pt(size)
        style.font.color.rgb = RGBColor.from_string(colour) if colour else None
        style.paragraph_format.space_before, style.paragraph_format.space_after = Pt(above), Pt(below)
    styles["Title"].font.bold = True
    for name in ("Caption", "Figure"):
        styles[name].paragraph_format.keep_with_next = True
    styles["Table Text"].paragraph_format.line_spacing = 1
    styles["Footer"].paragraph_format.alignment = 2  # to the right
    fact = styles["Fact"].paragraph_format
    fact.left_indent, fact.first_line_indent = Mm(30), Mm(-30)
    shade = parse_xml(f'<w:shd {NAMESPACE} w:val="clear" w:color="auto" w:fill="FDF1E7"/>')
    styles["Warning"].element.pPr.insert(0, shade)
    code = styles.add_style("Code", WD_STYLE_TYPE.CHARACTER).font
    code.name, code.size = "Consolas", Pt(9)
    styles.element.append(parse_xml(_TABLE))
