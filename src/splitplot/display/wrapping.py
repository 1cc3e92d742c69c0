"""Measures and wraps text for a terminal."""

from splitplot.labelled import as_labelled

PAGE_WIDTH = 100


def width(text: str) -> int:
    """The columns that `text` takes: two for a Chinese character, none for an accent."""
    if text.isascii() or all(ord(character) < 0x300 or character in "−…" for character in text):
        return len(text)
    from wcwidth import wcswidth

    return max(int(wcswidth(printable(text))), 0)


def printable(text: str) -> str:
    """`text` with line breaks and terminal controls spelled out, so that a label cannot disturb the page."""
    if text.isprintable():
        return text
    return "".join(repr(c)[1:-1] if ord(c) < 0x20 or 0x7F <= ord(c) < 0xA0 else c for c in text)


def padded(text: str, size: int, *, left: bool) -> str:
    gap = " " * (size - width(text))
    return text + gap if left else gap + text


def folded(text: str, size: int, indent: str = " ") -> list[str]:
    """Lines of at most `size` columns, broken at a space or a colon where there is one."""
    lines = []
    while width(text) > size:
        end = size
        while width(text[:end]) > size:
            end -= 1
        space = text.rfind(" ", len(indent) + 1, end + 1)
        end = space if space > 0 else text.rfind(":", len(indent) + 1, end) + 1 or end
        lines.append(text[:end].rstrip())
        text = indent + text[end:].lstrip()
    return [*lines, text]


def wrapped(text: str, first: str = "") -> str:
    """A paragraph within the page. A line break in `text` starts a line that is kept whole, to be copied."""
    indent = " " * len(first)
    prose, *verbatim = as_labelled(text).split("\n")
    lines = folded(first + printable(prose), PAGE_WIDTH, indent)
    return "\n".join(lines + [f"{indent}  {printable(line)}" for line in verbatim])
