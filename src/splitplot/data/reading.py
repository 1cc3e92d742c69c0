"""The one way in: anything that holds a table, to a Dataset."""

import io
import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from splitplot.data.dataset import Dataset
from splitplot.data.files import xls
from splitplot.data.files.cell_grid import CellGrid
from splitplot.data.files.decoding import decode
from splitplot.data.files.delimited import read_delimited
from splitplot.data.files.packages import kind_of, read_package
from splitplot.data.files.parquet import is_parquet, read_parquet
from splitplot.data.files.table import find_table
from splitplot.data.options import ReadOptions
from splitplot.data.source import Source
from splitplot.deferring import deferred
from splitplot.display.caller import flag, unwanted
from splitplot.errors import SplitplotError
from splitplot.keeping import kept

with deferred():
    from splitplot.data.frames import from_frame, from_mapping
    from splitplot.data.missing import without_marks

MAX_BYTES = 1 << 30

_GUESS_EVERYTHING = ReadOptions()
_WORKBOOKS = (b"PK\x03\x04", xls.SIGNATURE)


def read(data: object, options: ReadOptions = _GUESS_EVERYTHING) -> Dataset:
    """Read a path (`-` is standard input), bytes, an open file, a dict of columns, or a data frame."""
    if options.decimal not in (None, ".", ","):
        raise SplitplotError(
            f"{options.decimal!r} is not a decimal mark. Give {flag('decimal', '.')} or {flag('decimal', ',')}"
        )
    if isinstance(data, Dataset):
        return data.filled_down() if options.fill_down else data
    if isinstance(data, str | os.PathLike):
        source = _from_content(content_of(path := os.fsdecode(data)), _name_of(path), options)
    elif isinstance(data, bytes | bytearray | memoryview):
        source = kept(_from_content, _from_stream(io.BytesIO(data), "The file"), "The file", options)
    elif isinstance(data, io.IOBase) or hasattr(data, "readinto"):
        file_name = getattr(data, "name", None)
        name = f"'{file_name}'" if isinstance(file_name, str) else "The file"
        decoded = replace(options, encoding="utf-8") if isinstance(data, io.TextIOBase) else options
        source = _from_content(_from_stream(data, name), name, decoded)
    elif isinstance(data, Mapping):
        source = from_mapping(data, options.decimal)
    else:
        source = from_frame(data, options.decimal)
    return Dataset(without_marks(source, options.na) if options.na else source, fill_down=options.fill_down)


def read_cells(data: object, name: str, sheet: str) -> CellGrid | Source:
    """As `read`, but with no search for a text's or a workbook's header. It takes this sheet, if there is one."""
    if isinstance(data, str | os.PathLike):
        content = content_of(os.fsdecode(data))
    elif isinstance(data, bytes | bytearray | memoryview):
        content = bytes(data)
    elif isinstance(data, io.IOBase) or hasattr(data, "readinto"):
        content = _from_stream(data, name)
    else:
        return read(data).source
    name = name[0].upper() + name[1:]
    if content.startswith(_WORKBOOKS):
        from splitplot.data.files.workbook import read_workbook, sheet_names

        title = next((title for title in sheet_names(content) if title.strip().lower() == sheet), None)
        return read_workbook(content, title, name)[0]
    if kind_of(content) or is_parquet(content):
        return _from_content(content, name, _GUESS_EVERYTHING)
    return read_delimited(decode(content, None, name)[0], _GUESS_EVERYTHING, name)


def _from_content(content: bytes, name: str, options: ReadOptions) -> Source:
    plan = None
    # The content decides, because exports are often named .xls and hold text.
    if content.startswith(_WORKBOOKS):
        from splitplot.data.files.workbook import read_workbook

        grid, notes, plan = read_workbook(content, options.sheet, name)
    else:
        if options.sheet is not None:
            raise SplitplotError(f"{name} is not a workbook, so it has no sheets. Leave out {unwanted('sheet')}.")
        if kind := kind_of(content):
            return read_package(content, kind, options, name)
        if is_parquet(content):
            table, notes = read_parquet(content, name)
            return replace(from_frame(table, options.decimal), notes=notes)
        text, notes = decode(content, options.encoding, name)
        del content
        grid = read_delimited(text, options, name)
    return replace(find_table(grid, options, name, notes), plan=plan)


def _name_of(path: str) -> str:
    return "Standard input" if path == "-" else f"'{path}'"


def content_of(path: str) -> bytes:
    name = _name_of(path)
    if os.path.isdir(path):
        raise SplitplotError(f"{name} is a folder. Give the path of a CSV file or a workbook.")
    try:
        if path == "-":
            if sys.stdin is None:
                return b""
            if hasattr(sys.stdin, "buffer"):
                return _read_all(sys.stdin.buffer, name)
            return sys.stdin.read().encode()
        with open(os.path.expanduser(path), "rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_BYTES:
                raise _too_large(name)
            return _read_all(file, name)
    except SplitplotError:
        raise
    except (FileNotFoundError, ValueError):
        raise SplitplotError(f"There is no file {name}. Check its name and its folder.") from None
    except OSError as error:
        raise SplitplotError(
            f"{name} cannot be read ({error.strerror}). Check its path and permissions, and that no "
            "other program has locked it."
        ) from None


def _from_stream(file: Any, name: str) -> bytes:
    """From where it stands to its end. It is left open."""
    try:
        content = _read_all(file, name)
        if not content and file.seekable() and file.tell():
            raise SplitplotError(f"{name} has been read to its end already. Call its seek(0) first.")
    except SplitplotError:
        raise
    except UnicodeError:
        raise SplitplotError(f'{name} is not text in the encoding it was opened with. Open it as "rb".') from None
    except (OSError, ValueError) as error:
        raise SplitplotError(f'{name} cannot be read ({error}). Open it as "rb", and keep it open.') from None
    return content


def _read_all(file: Any, name: str) -> bytes:
    """A pipe has no size to check beforehand."""
    pieces, size = [], 0
    while piece := file.read(1 << 24):
        size += len(piece)
        if size > MAX_BYTES:
            raise _too_large(name)
        pieces.append(piece.encode() if isinstance(piece, str) else piece)
    return b"".join(pieces)


def _too_large(name: str) -> SplitplotError:
    return SplitplotError(f"{name} is larger than the limit of 1 GiB. Keep only the columns that you need.")
