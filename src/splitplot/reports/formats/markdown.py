"""A report as Markdown. Its pictures are in the file, together near the end, so that the text stays readable."""

import re
from base64 import b64encode
from collections.abc import Sequence

from splitplot.display import grid
from splitplot.display.columns import Column
from splitplot.display.wrapping import padded, printable, width
from splitplot.reports.document import Excerpt, Facts, Heading, Prose, Report, blocks_of
from splitplot.reports.formats.pictures import PictureBudget, left_out
from splitplot.reports.plots.canvas import Plot

_PICTURE_BYTES = 2_250_000
_WIDEST_PADDED = 40
_LABELS = {"banner": "**{}**", "heading": "**{}**", "indented": "&emsp;{}"}
_SPECIAL = re.compile(r"[\\`*_\[\]<>|$~&#^@]|:(?=//)|(?<=www)\.")
_LIST_MARK = re.compile(r"^(\d*)([-+.)])(?= )")


def as_markdown(report: Report) -> bytes:
    parts: list[str] = []
    sources: list[str] = []
    budget, last_heading = PictureBudget(_PICTURE_BYTES), 0

    def figure(plot: Plot) -> str:
        if (picture := budget.take(plot)) is None:
            return _text(left_out(plot))
        key = f"[plot-{len(sources) + 1}]"
        sources.append(f"{key}: data:image/png;base64,{b64encode(picture.png).decode()}")
        return f"![{_text(plot.name)}]{key}\n\n{_text(plot.caption)}"

    for block in blocks_of(report, 300, 20_000):
        if isinstance(block, Heading):
            last_heading = len(parts)
            parts.append(f"{'#' * block.depth} {_text(block.text)}")
        elif isinstance(block, Facts):
            parts.append("\n".join(f"- **{_text(label)}:** {_text(fact)}" for label, fact in block.pairs))
        elif isinstance(block, Prose) and block.kind == "code":
            parts.append("\n".join(f"    {line}" for line in block.texts[0].splitlines()))
        elif isinstance(block, Prose):
            start = {"list": "- ", "warning": "> **Warning.** "}.get(block.kind, "")
            parts.append("\n".join(start + _text(text.replace("\n", " ")) for text in block.texts))
        elif isinstance(block, Excerpt):
            columns, footnotes = block.shown()
            parts += [f"**{_text(block.title)}**", _grid(columns), _text(" ".join(footnotes))]
            parts += map(figure, block.plots)
        else:
            parts.append(figure(block))
    parts[last_heading:last_heading] = sources
    return ("\n\n".join(filter(None, parts)) + "\n").encode("utf-8", "replace")


def _text(text: str) -> str:
    return _LIST_MARK.sub(r"\1\\\2", _SPECIAL.sub(r"\\\g<0>", printable(text)))


def _grid(columns: Sequence[Column]) -> str:
    """Aligned in the source too. No cell can span columns, so each heading repeats its spanner."""
    kinds, texts = grid.row_kinds(columns), []
    for at, column in enumerate(columns):
        cells = [
            _text(cell) + f"<sup>{_text(letters)}</sup>" * bool(letters)
            for cell, letters in zip(column.cells, grid.superscripts_of(column), strict=True)
        ]
        if at == 0:
            cells = [
                _LABELS.get(kind, "{}").format(cell) if cell else "" for cell, kind in zip(cells, kinds, strict=True)
            ]
        heading = _text(": ".join(filter(None, [column.spanner, column.heading])))
        size = min(max(3, *map(width, [heading, *cells])), _WIDEST_PADDED)
        rule = ":".ljust(size, "-") if column.left else ":".rjust(size, "-")
        texts.append([padded(text, size, left=column.left) for text in (heading, rule, *cells)])
    return "\n".join(f"| {' | '.join(cells)} |" for cells in zip(*texts, strict=True))
