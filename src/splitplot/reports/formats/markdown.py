"""A report as Markdown. Its pictures are in the file, together near the end, so that the text stays readable."""

import re
from base64 import b64encode
from collections.abc import Sequence

from splitplot.display.columns import Column
from splitplot.display.wrapping import printable
from splitplot.reports.document import Excerpt, Facts, Heading, Prose, Report, blocks_of
from splitplot.reports.formats.pictures import PictureBudget, left_out
from splitplot.reports.plots.canvas import Plot

_PICTURE_BYTES = 2_250_000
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
    texts = [[_text(c.heading), ":--" if c.left else "--:", *map(_text, c.cells)] for c in columns]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in zip(*texts, strict=True))
