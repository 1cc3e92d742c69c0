"""CSV and xlsx for a spreadsheet to open, in which a label is never taken for a formula or for markup."""

import csv
import io
import re
import tempfile
import traceback
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from typing import Any

from splitplot.errors import SplitplotError

LONGEST_CELL = 32_767
_FORMULA = re.compile(r"[=@]|[-+](?![\d.]*$)")


def as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    """A space precedes each label that a spreadsheet would calculate. Reading drops the space."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f" {cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row] for row in rows
    )
    content = text.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig")  # Excel needs the mark to read UTF-8


@contextmanager
def new_workbook(content: io.BytesIO, *, in_memory: bool) -> Iterator[Any]:
    """Unless `in_memory`, rows must be written in order, and wait in a temporary folder that is always removed."""
    import xlsxwriter

    try:
        with ExitStack() as stack:
            options: dict[str, object] = {"in_memory": True}
            if not in_memory:
                folder = tempfile.TemporaryDirectory(prefix="splitplot-", ignore_cleanup_errors=True)
                options = {"constant_memory": True, "tmpdir": stack.enter_context(folder)}
            book = xlsxwriter.Workbook(content, options)
            stack.callback(_release, book)
            book.set_properties({"created": datetime(2000, 1, 1)})  # so that the same content gives the same file
            yield book
            book.close()
    except (OSError, xlsxwriter.exceptions.FileCreateError) as error:
        cause = error if isinstance(error, OSError) else error.args[0]
        traceback.clear_frames(cause.__traceback__)  # so that a half-made archive closes before `content` does
        raise SplitplotError(
            "A large workbook is put together in the temporary folder, which cannot be written "
            f"({cause.strerror or cause}). Free some space there, set TMPDIR to another folder, or write CSV."
        ) from None


def _release(book: Any) -> None:
    """xlsxwriter leaves its files open when it fails, and Windows cannot remove an open file."""
    for part in (book, *book.worksheets()):
        for file in (part.fh, getattr(part, "row_data_fh", None)):
            if isinstance(file, io.IOBase) and not file.closed:
                with suppress(OSError):
                    file.close()


def write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    if not text.isascii():
        text = text.encode(errors="backslashreplace").decode()  # a file's name need not be valid Unicode
    if text.startswith("<r>") and text.endswith("</r>"):  # which xlsxwriter would take for its own markup
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
    else:
        sheet.write_string(row, column, text, style)
