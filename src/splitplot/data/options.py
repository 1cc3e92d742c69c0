"""What the user may say about a file, instead of leaving it to be guessed."""

from dataclasses import dataclass

# The sheet in which a field book carries its plan. It is never taken for data.
PLAN_SHEET = "splitplot plan"


@dataclass(frozen=True)
class ReadOptions:
    """Each option overrides a guess. `header_row` counts from 1, as a spreadsheet does."""

    sheet: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_row: int | None = None
    fill_down: bool = False
    na: tuple[str, ...] = ()
    headings: tuple[str, ...] = ()
    """For a list of entries, people or settings: the names, in lower case, that show which row is its header."""
    is_header_optional: bool = False
    """An entry list may be a single column with no heading, which its reader judges."""
