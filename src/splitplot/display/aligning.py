"""Lays columns out as aligned lines of text, or as HTML."""

from collections.abc import Iterator, Sequence
from html import escape
from itertools import zip_longest

from splitplot.display import grid
from splitplot.display.columns import Column
from splitplot.display.wrapping import PAGE_WIDTH, folded, padded, printable, width

_NARROWEST_FOLD = 24
_CENTRED = ' style="text-align:center"'
_ROW_STYLES = {"banner": "font-weight:600", "heading": "font-weight:600", "ruled": "border-top:1px solid"}


def grid_lines(columns: Sequence[Column]) -> list[str]:
    """Aligned lines. Long labels are folded, and a table still too wide goes on below with its labels repeated."""
    kinds = grid.row_kinds(columns)
    cells = [_aligned_cells(column) for column in columns]
    cells[0] = ["  " * (kind == "indented") + cell for cell, kind in zip(cells[0], kinds, strict=True)]
    bodies = [[cell for cell, kind in zip(each, kinds, strict=True) if kind != "banner"] for each in cells]
    body_sizes = [max(map(width, body), default=0) for body in bodies]
    sizes = _sizes(columns, body_sizes)
    panels = _panels(columns, sizes)
    if len(panels) > 1 and grid.spans(columns):  # whose panels often have room to spare for whole labels
        whole = [max(size, body) for size, body in zip(sizes, body_sizes, strict=True)]
        if all(sum(whole[at] + 2 for at in panel) <= PAGE_WIDTH for panel in panels):
            sizes = whole
    lines: list[str] = []
    for panel in panels:
        shown, widths = [columns[at] for at in panel], [sizes[at] for at in panel]
        rule = _line(["-" * size for size in widths])
        lines += [""] * bool(lines) + [*_heading_lines(shown, widths), rule]
        for row, kind in enumerate(kinds):
            if kind == "banner":
                lines += folded(f"  {cells[0][row]}", PAGE_WIDTH, "   ")
                continue
            lines += [rule] * (kind == "ruled")
            for parts in zip_longest(*(folded(cells[at][row], sizes[at]) for at in panel), fillvalue=""):
                lines.append(_line(_padded(parts, shown, widths)))
    return lines


def _panels(columns: Sequence[Column], sizes: Sequence[int]) -> list[list[int]]:
    labels = next((at for at, column in enumerate(columns) if not column.left), len(columns))
    if sum(sizes[:labels]) >= 0.75 * PAGE_WIDTH:  # repeating them would gain nothing
        return [list(range(len(columns)))]
    return grid.panels(columns, [size + 2 for size in sizes], labels, PAGE_WIDTH)


def _aligned_cells(column: Column) -> list[str]:
    """With their letters, and the spaces that bring their points into line when they are set to the right."""
    cells = [printable(cell) for cell in column.cells]
    if not (column.values or column.superscripts):
        return cells
    letters = [f" {each}" * bool(each) for each in grid.superscripts_of(column)]
    if column.left:
        return [cell + each for cell, each in zip(cells, letters, strict=True)]
    tails = [width(fraction + each) for fraction, each in zip(grid.fractions(column), letters, strict=True)]
    reach = max(tails, default=0)
    return [cell + each + " " * (reach - tail) for cell, each, tail in zip(cells, letters, tails, strict=True)]


def _sizes(columns: Sequence[Column], bodies: Sequence[int]) -> list[int]:
    """A table that is too wide first folds the headings of its responses or treatments, and then its labels."""
    headings = [printable(column.heading) for column in columns]
    sizes = [max(body, width(heading)) for body, heading in zip(bodies, headings, strict=True)]
    tight = [
        max(body, min(max(map(width, heading.split(" "))), _NARROWEST_FOLD), width(heading) // 3)
        if grid.is_aligned_on_point(column)
        else size
        for column, heading, body, size in zip(columns, headings, bodies, sizes, strict=True)
    ]
    for least in (tight, [_NARROWEST_FOLD if column.left else PAGE_WIDTH**2 for column in columns]):
        while sum(sizes) + 2 * len(sizes) > PAGE_WIDTH:
            if not (loose := [at for at, size in enumerate(sizes) if size > least[at]]):
                break
            sizes[max(loose, key=sizes.__getitem__)] -= 1
    for span in grid.spans(columns):
        word = min(max(map(width, printable(span.text).split(" "))), _NARROWEST_FOLD)
        while sum(sizes[at] + 2 for at in span.columns) - 2 < word:
            sizes[min(span.columns, key=sizes.__getitem__)] += 1
    return sizes


def _heading_lines(columns: Sequence[Column], sizes: Sequence[int]) -> Iterator[str]:
    if spans := grid.spans(columns):
        rooms = [sum(sizes[at] + 2 for at in span.columns) - 2 for span in spans]
        for parts in _standing([span.text for span in spans], rooms):
            centred = [" " * ((room - width(part)) // 2) + part for part, room in zip(parts, rooms, strict=True)]
            yield _line([padded(part, room, left=True) for part, room in zip(centred, rooms, strict=True)])
        yield _line([("-" if span.text else " ") * room for span, room in zip(spans, rooms, strict=True)])
    for parts in _standing([column.heading for column in columns], sizes):
        yield _line(_padded(parts, columns, sizes))


def _standing(headings: Sequence[str], sizes: Sequence[int]) -> list[tuple[str, ...]]:
    """The lines of folded headings, which all end on the last."""
    upwards = (folded(printable(text), max(size, 2), "")[::-1] for text, size in zip(headings, sizes, strict=True))
    return list(zip_longest(*upwards, fillvalue=""))[::-1]


def _padded(parts: Sequence[str], columns: Sequence[Column], sizes: Sequence[int]) -> list[str]:
    return [padded(part, size, left=column.left) for part, column, size in zip(parts, columns, sizes, strict=True)]


def _line(cells: Sequence[str]) -> str:
    return "  " + "  ".join(cells).rstrip()


def html_grid(columns: Sequence[Column], left: str, right: str) -> str:
    """`left` and `right` are the attributes that align a cell. Other styles are inline, as a notebook has no sheet."""
    sides = [left if column.left else right for column in columns]
    head = "".join(
        f"<th{_CENTRED if grid.is_aligned_on_point(column) else side}>{html_text(column.heading)}</th>"
        for side, column in zip(sides, columns, strict=True)
    )
    upper = "".join(map(_html_span, grid.spans(columns)))
    rows = []
    for kind, texts in zip(grid.row_kinds(columns), zip(*map(_html_cells, columns), strict=True), strict=True):
        cells = [f"<td{side}>{text}</td>" for side, text in zip(sides, texts, strict=True)]
        if kind == "banner":
            cells = [f'<td{left} colspan="{len(columns)}">{texts[0]}</td>']
        elif kind == "indented":
            cells[0] = f'<td{sides[0]}><div style="margin-left:1em">{texts[0]}</div></td>'
        style = f' style="{_ROW_STYLES[kind]}"' if kind in _ROW_STYLES else ""
        rows.append(f"<tr{style}>{''.join(cells)}</tr>")
    upper = f'<tr class="spanners">{upper}</tr>' * bool(upper)
    return f"<table><thead>{upper}<tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table>"


def _html_span(span: grid.Span) -> str:
    if not span.text:
        return "<td></td>"
    ruled = f'<div style="text-align:center;border-bottom:1px solid">{html_text(span.text)}</div>'
    return f'<th colspan="{len(span.columns)}">{ruled}</th>'


def _html_cells(column: Column) -> Iterator[str]:
    for cell, letters, margin in zip(column.cells, grid.superscripts_of(column), grid.margins(column), strict=True):
        after = f"<sup>{html_text(letters)}</sup>" if letters else ""
        if margin and cell:
            after = f'<span style="display:inline-block;text-align:left;width:{margin}ch">{after}</span>'
        yield html_text(cell) + after


def html_text(text: str) -> str:
    return escape(printable(text))


def html_note(message: str) -> str:
    """The lines after its first are to be copied."""
    prose, *lines = map(html_text, message.split("\n"))
    return prose + "".join(f"<br><code>{line}</code>" for line in lines)
