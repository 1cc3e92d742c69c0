"""Lays columns out as aligned lines of text, or as HTML."""

from collections.abc import Sequence
from html import escape
from itertools import zip_longest

from splitplot.display.columns import Column
from splitplot.display.wrapping import PAGE_WIDTH, folded, padded, printable, width

_NARROWEST_FOLD = 24


def grid_lines(columns: Sequence[Column]) -> list[str]:
    """Aligned lines. Long labels are folded, and a table still too wide goes on below with its labels repeated."""
    texts = [[printable(text) for text in (c.heading, *c.cells)] for c in columns]
    sizes = [max(map(width, column)) for column in texts]
    while sum(sizes) + 2 * len(sizes) > PAGE_WIDTH:
        widest = max(range(len(sizes)), key=lambda at: sizes[at] * columns[at].left)
        if not columns[widest].left or sizes[widest] <= _NARROWEST_FOLD:
            break
        sizes[widest] -= 1
    labels = next((at for at, column in enumerate(columns) if not column.left), len(columns))
    panels = [list(range(min(labels + 1, len(columns))))]
    for at in range(labels + 1, len(columns)):
        crowded = sum(sizes[i] + 2 for i in (*panels[-1], at)) > PAGE_WIDTH
        if crowded and sum(sizes[:labels]) < 0.75 * PAGE_WIDTH:
            panels.append(list(range(labels)))
        panels[-1].append(at)
    lines: list[str] = []
    for panel in panels:
        lines += [""] if lines else []
        for row in range(len(texts[0])):
            for parts in zip_longest(*(folded(texts[i][row], sizes[i]) for i in panel), fillvalue=""):
                cells = (padded(part, sizes[i], left=columns[i].left) for i, part in zip(panel, parts, strict=True))
                lines.append("  " + "  ".join(cells).rstrip())
            if row == 0:
                lines.append("  " + "  ".join("-" * sizes[i] for i in panel))
    return lines


def html_grid(columns: Sequence[Column], left: str, right: str) -> str:
    """`left` and `right` are the attributes that align a cell."""
    sides = [left if column.left else right for column in columns]

    def row(tag: str, cells: Sequence[str]) -> str:
        tagged = (f"<{tag}{side}>{html_text(cell)}</{tag}>" for side, cell in zip(sides, cells, strict=True))
        return f"<tr>{''.join(tagged)}</tr>"

    body = "".join(row("td", cells) for cells in zip(*(column.cells for column in columns), strict=True))
    return f"<table><thead>{row('th', [column.heading for column in columns])}</thead><tbody>{body}</tbody></table>"


def html_text(text: str) -> str:
    return escape(printable(text))


def html_note(message: str) -> str:
    """The lines after its first are to be copied."""
    prose, *lines = map(html_text, message.split("\n"))
    return prose + "".join(f"<br><code>{line}</code>" for line in lines)
