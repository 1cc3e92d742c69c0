"""Splitting lines into fields, and finding what separates them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

from splitplot.data.numerals import is_number
from splitplot.data.options import ReadOptions
from splitplot.display.caller import flag
from splitplot.errors import SplitplotError

SPACES = " "
WIDE_SPACES = "  "
"""Columns aligned with two or more spaces, so that a label may hold one."""

_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACES, "spaces": SPACES, "comma": ",", "semicolon": ";"}
_FIELDS = {SPACES: re.compile(r'"([^"]*)"|(\S+)'), WIDE_SPACES: re.compile(r'"([^"]*)"|(\S+(?: \S+)*)')}
_CANDIDATES = "\t;,|"
_ANY_CANDIDATE = re.compile(f"[{_CANDIDATES}]")


def named_delimiter(given: str) -> str:
    delimiter = _NAMES.get(given.lower(), given)
    if len(delimiter) != 1 or delimiter in '"\r\n\0':
        raise SplitplotError(
            f"{given!r} cannot separate columns. Give {flag('delimiter')} one character, or 'tab' or 'space'."
        )
    return delimiter


def split(text: str, delimiter: str) -> Iterator[list[str]]:
    """The fields of each record. A quoted field may hold line breaks."""
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="\n")  # a quarter of a StringIO's memory
    if delimiter in _FIELDS:
        fields = _FIELDS[delimiter].findall
        return ([inside or bare for inside, bare in fields(line)] for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def guess_delimiter(text: str, options: ReadOptions) -> str:
    """The delimiter that leaves the most cells with no other delimiter in them."""
    sample = "\n".join(text[:100_000].lstrip("\n").split("\n", 100)[:100])
    lines = [line.strip(" ") for line in sample.split("\n") if line.strip()]
    marked = [line for line in lines if _ANY_CANDIDATE.search(line)]
    if marked and marked[0] != lines[0] and all(line.count(",") == 1 and is_number(line) for line in marked):
        return "\t"  # one column with decimal commas, since its heading has no comma
    scores = {
        delimiter: sum(sum(map(_is_clean, row)) + 1 for row in split(sample, delimiter) if len(row) > 1)
        for delimiter in _CANDIDATES
        if delimiter in sample
    }
    if any(" " in line for line in lines) and (not options.headings or _has_spaced_header(lines, options)):
        untabbed = "\n".join(line for line in lines if "\t" not in line)
        # Any prose splits at spaces, so they count only if most lines split alike.
        rows, width, delimiter = max(_regularity(untabbed, spaces) for spaces in (SPACES, WIDE_SPACES))
        if 2 * rows > len(lines) or (rows and not scores):
            scores[delimiter] = rows * (width + 1)
    return max(scores, key=scores.__getitem__, default=",")


def _has_spaced_header(lines: list[str], options: ReadOptions) -> bool:
    """The names in a list hold spaces too. `Variety name` heads one column of entries, so theirs needs two headings."""
    if any(line.lower() in options.headings for line in lines):
        return False
    known = max(sum(word.strip('"') in options.headings for word in line.lower().split()) for line in lines)
    return known >= (2 if options.is_header_optional and "  " not in lines[0] else 1)


def _regularity(sample: str, spaces: str) -> tuple[int, int, str]:
    widths = Counter(len(row) for row in split(sample, spaces) if len(row) > 1 and all(map(_is_clean, row)))
    width, rows = widths.most_common(1)[0] if widths else (0, 0)
    return rows, width, spaces


def _is_clean(cell: str) -> bool:
    return not _ANY_CANDIDATE.search(cell) or is_number(cell.strip())
