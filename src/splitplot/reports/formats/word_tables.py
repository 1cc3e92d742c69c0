"""Word's tables, as XML: python-docx would take minutes to fill a long one cell by cell."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cache
from html import escape

from splitplot.display.columns import Column
from splitplot.display.wrapping import printable, width
from splitplot.reports.formats.column_widths import GAP, Fitter

NAMESPACE = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
_ONE_PAGE = 25  # rows that are kept together
_LONGEST_WHOLE = 200  # signs in a cell whose row a page may not end in


def as_text(text: str) -> str:
    return _NOT_IN_XML.sub(lambda match: ascii(match[0])[1:-1], printable(text))


def tables_of(title: str, columns: Sequence[Column], *, has_foot: bool) -> Iterator[tuple[str, str]]:
    """The title and XML of each table that these columns need."""
    for name, panel, widths in Fitter(_points).tables(title, columns):
        yield name, _table(name, panel, [round(20 * (size + GAP)) for size in widths], has_foot)


def _table(title: str, columns: Sequence[Column], twips: Sequence[int], has_foot: bool) -> str:
    lines = list(zip(*((column.heading, *column.cells) for column in columns), strict=True))
    rows = []
    for at, cells in enumerate(lines):
        is_kept = has_foot if at == len(lines) - 1 else len(lines) <= _ONE_PAGE or at < 2
        marks = "<w:cantSplit/>" * (max(map(len, cells)) <= _LONGEST_WHOLE) + "<w:tblHeader/>" * (at == 0)
        row = (_cell(*each, is_kept) for each in zip(cells, columns, twips, strict=True))
        rows.append(f"<w:tr><w:trPr>{marks}</w:trPr>{''.join(row)}</w:tr>")
    grid = "".join(f'<w:gridCol w:w="{size}"/>' for size in twips)
    return (
        f'<w:tbl {NAMESPACE}><w:tblPr><w:tblStyle w:val="Results"/><w:tblW w:w="{sum(twips)}" w:type="dxa"/>'
        '<w:tblLayout w:type="fixed"/><w:tblLook w:val="0620" w:firstRow="1" w:noHBand="1" w:noVBand="1"/>'
        f'<w:tblCaption w:val="{escape(as_text(title)[:255])}"/></w:tblPr><w:tblGrid>{grid}</w:tblGrid>'
        f"{''.join(rows)}</w:tbl>"
    )


def _cell(text: str, column: Column, twips: int, is_kept: bool) -> str:
    side = "left" if column.left else "right"
    return (
        f'<w:tc><w:tcPr><w:tcW w:w="{twips}" w:type="dxa"/></w:tcPr><w:p><w:pPr><w:pStyle w:val="TableText"/>'
        f'{"<w:keepNext/>" * is_kept}<w:jc w:val="{side}"/></w:pPr>'
        f'<w:r><w:t xml:space="preserve">{escape(as_text(text))}</w:t></w:r></w:p></w:tc>'
    )


def _points(text: str) -> float:
    """No less than its width in bold Arial of 9 points."""
    return 1 + sum(map(_sign_points, as_text(text)))


@cache
def _sign_points(sign: str) -> float:
    plain = unicodedata.normalize("NFD", sign)[0]
    if not plain.isascii():
        return (0, 7.5, 11.0)[width(sign)]
    for signs, size in ((" .,:;!'|ijlftI[]()-/", 3.0), ("r*", 3.6), ("MWmw%&@", 8.8), ("0123456789aceksvxyz", 5.1)):
        if plain in signs:
            return size
    return 7.0 if plain.isupper() else 5.5
