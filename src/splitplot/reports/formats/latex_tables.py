"""Tables in LaTeX that stay on the page: labels fold, rows run on, and columns that do not fit follow below."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from math import ceil

from splitplot.display import grid
from splitplot.display.columns import Column
from splitplot.reports.formats.column_widths import GAP, INDENT, LINE, Fitter
from splitplot.reports.formats.latex_text import as_tex, pieces, points

_ONE_PAGE = 40  # lines
_TALLEST_CELL = 15  # full lines; a page cannot end inside a row
_DIGIT = 4.625  # points


def table_as_tex(number: int, title: str, columns: Sequence[Column], footnotes: Sequence[str]) -> str:
    caption = f"\\textbf{{Table {number}.}} {as_tex(title)}"
    foot = "".join(f"\n\\nopagebreak{{\\footnotesize\\parskip=1pt {as_tex(text)}\\par}}" for text in footnotes)
    if not columns:
        return f"{caption}\\par{foot}"
    panels = Fitter(points).panels(columns)
    return "\n\n".join(
        _panel(caption + " (continued)" * bool(at), *panel, foot * (at == len(panels) - 1))
        for at, panel in enumerate(panels)
    )


def _panel(caption: str, columns: Sequence[Column], widths: Sequence[float], foot: str) -> str:
    head, rows = list(_head(columns, widths)), list(_rows(columns, widths))
    lines = zip(*((column.heading, *column.cells) for column in columns), strict=True)
    is_short = sum(max(map(_height, cells, widths)) for cells in lines) <= _ONE_PAGE
    # Given every width, a longtable is aligned on the first run.
    kinds = "".join(
        ("l" if column.left else "r")
        if is_short and all(points(cell) <= size for cell in column.cells)
        else f"{'L' if column.left else 'R'}{{{size:.1f}pt}}"
        for column, size in zip(columns, widths, strict=True)
    )
    if is_short:
        start = (
            f"\\medskip\\begin{{minipage}}{{\\linewidth}}{caption}\\par\\smallskip\\small\\begin{{tabular}}{{{kinds}}}"
        )
        end = f"\\end{{tabular}}\\par\\smallskip{foot}\\end{{minipage}}\\par"
        return "\n".join([start, r"\toprule", *head, r"\midrule", *rows, r"\bottomrule", end])
    start = f"{{\\small\\begin{{longtable}}{{{kinds}}}\n{_across(caption, len(columns), '@{}l')}"
    end = f"\\end{{longtable}}}}{foot}"
    return "\n".join([start, r"\toprule", *head, r"\midrule\endhead", *rows, r"\bottomrule", end])


def _across(text: str, count: int, kind: str = "l") -> str:
    """A row of no width, which widens no column and stays on the page of the next."""
    return f"\\multicolumn{{{count}}}{{{kind}}}{{\\rlap{{\\parbox[b]{{{LINE - GAP}pt}}{{\\strut {text}}}}}}} \\\\*"


def _head(columns: Sequence[Column], widths: Sequence[float]) -> Iterator[str]:
    if spans := grid.spans(columns):
        rooms = [sum(widths[at] + GAP for at in span.columns) - GAP for span in spans]
        yield _line(
            [
                f"\\multicolumn{{{len(span.columns)}}}{{c}}{{{_heading(span.text, room, 'centering')}}}"
                for span, room in zip(spans, rooms, strict=True)
            ]
        )
        yield "".join(f"\\cmidrule(lr){{{s.columns.start + 1}-{s.columns.stop}}}" for s in spans if s.text)
    sides = ("raggedright" if column.left else "raggedleft" for column in columns)
    yield _line(list(map(_heading, (column.heading for column in columns), widths, sides)))


def _heading(text: str, room: float, side: str) -> str:
    """One that folds grows upwards."""
    if points(text) <= room:
        return as_tex(text, room)
    return f"\\parbox[b]{{{room - 0.1:.1f}pt}}{{\\{side}\\strut {as_tex(text, room)}}}"


def _rows(columns: Sequence[Column], widths: Sequence[float]) -> Iterator[str]:
    endings = [list(map(_ending, grid.superscripts_of(column), grid.margins(column))) for column in columns]
    for row, kind in enumerate(grid.row_kinds(columns)):
        if kind == "banner":
            yield r"\addlinespace" * bool(row) + _across(f"\\textbf{{{as_tex(columns[0].cells[row])}}}", len(columns))
            continue
        parts = [
            [as_tex(piece, size) for piece in pieces(column.cells[row], _TALLEST_CELL * size)]
            for column, size in zip(columns, widths, strict=True)
        ]
        for part, ending in zip(parts, endings, strict=True):
            part[-1] += ending[row] * bool(part[-1])
        if kind == "heading":
            parts[0][0] = f"\\textbf{{{parts[0][0]}}}"
        elif kind == "indented":
            parts[0][0] = f"\\hangindent={INDENT}pt\\hspace*{{{INDENT}pt}}{parts[0][0]}"
        elif kind == "ruled":
            yield r"\midrule[\cmidrulewidth]"
        yield from map(_line, zip_longest(*parts, fillvalue=""))


def _ending(letters: str, margin: float) -> str:
    raised = f"\\textsuperscript{{{as_tex(letters)}}}" if letters else ""
    return f"\\makebox[{_DIGIT * margin:.1f}pt][l]{{{raised}}}" if margin else raised


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _height(cell: str, size: float) -> int:
    """In lines, when folding leaves a third of each one empty."""
    return 1 if points(cell) <= size else ceil(1.5 * points(cell) / size)
