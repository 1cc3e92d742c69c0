"""Tables in LaTeX that stay on the page: labels fold, rows run on, and columns that do not fit follow below."""

from collections.abc import Sequence
from itertools import zip_longest
from math import ceil

from splitplot.display.columns import Column
from splitplot.reports.formats.column_widths import Fitter
from splitplot.reports.formats.latex_text import as_tex, pieces, points

_FITTER = Fitter(points)
_ONE_PAGE = 40  # lines
_TALLEST_CELL = 15  # full lines; a page cannot end inside a row


def table_as_tex(title: str, columns: Sequence[Column]) -> str:
    if not columns:
        return f"\\textbf{{{as_tex(title)}}}\\par"
    return "\n\n".join(_grid(*each) for each in _FITTER.tables(title, columns))


def _grid(title: str, columns: Sequence[Column], widths: Sequence[float]) -> str:
    title = f"\\textbf{{{as_tex(title)}}}"
    lines: list[Sequence[str]] = [[column.heading for column in columns]]
    for cells in zip(*(column.cells for column in columns), strict=True):
        parts = (pieces(cell, _TALLEST_CELL * size) for cell, size in zip(cells, widths, strict=True))
        lines += zip_longest(*parts, fillvalue="")
    head, *rows = (" & ".join(map(as_tex, cells, widths)) + r" \\" for cells in lines)
    is_short = sum(max(map(_height, cells, widths)) for cells in lines) <= _ONE_PAGE
    # Given every width, a longtable is aligned on the first run.
    kinds = "".join(
        ("l" if column.left else "r")
        if is_short and size > _FITTER.natural(column) - 0.5
        else f"{'L' if column.left else 'R'}{{{size:.1f}pt}}"
        for column, size in zip(columns, widths, strict=True)
    )
    if is_short:
        start = f"\\medskip\\begin{{minipage}}{{\\linewidth}}{title}\\par\\small\\begin{{tabular}}{{{kinds}}}"
        end = r"\end{tabular}\end{minipage}\par"
        return "\n".join([start, r"\toprule", head, r"\midrule", *rows, r"\bottomrule", end])
    start = f"{{\\small\\begin{{longtable}}{{{kinds}}}"
    # As a row of no width, the title stays on its table's page and widens no column.
    start += f"\n\\multicolumn{{{len(columns)}}}{{@{{}}l}}{{\\rlap{{\\parbox[b]{{\\textwidth}}{{{title}}}}}}} \\\\"
    return "\n".join([start, r"\toprule", head, r"\midrule\endhead", *rows, r"\bottomrule", r"\end{longtable}}"])


def _height(cell: str, size: float) -> int:
    """In lines, when folding leaves a third of each one empty."""
    return 1 if points(cell) <= size else ceil(1.5 * points(cell) / size)
