"""Measures and wraps text for a terminal."""

import textwrap

PAGE_WIDTH = 100


def width(text: str) -> int:
    """The columns that `text` takes: two for a Chinese character, none for an accent."""
    if text.isascii():
        return len(text)
    if all(
        ord(character) < 0x300 or 0x370 <= ord(character) < 0x480 or character in "−–×≤…"
        for character in text
    ):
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


def wrapped(text: str, first: str = "", later: str | None = None) -> str:
    """A paragraph within the page. A line break in `text` starts a line that is kept whole, to be copied."""
    later = " " * len(first) if later is None else later
    prose, *verbatim = text.split("\n")
    lines = textwrap.wrap(
        printable(prose),
        PAGE_WIDTH,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines + [f"{later}  {printable(line)}" for line in verbatim])
