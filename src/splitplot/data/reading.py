"""The one way in: anything that holds a table, to a Dataset."""

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import BinaryIO

from splitplot.data.dataset import Dataset
from splitplot.data.files import xls
from splitplot.data.files.decoding import decode
from splitplot.data.files.delimited import read_delimited
from splitplot.data.files.parquet import is_parquet, read_parquet
from splitplot.data.files.table import find_table
from splitplot.data.frames import from_frame, from_mapping
from splitplot.data.options import ReadOptions
from splitplot.data.source import Source
from splitplot.errors import SplitplotError

MAX_BYTES = 1 << 30

_GUESS_EVERYTHING = ReadOptions()
_WORKBOOKS = (b"PK\x03\x04", xls.SIGNATURE)


def read(data: object, options: ReadOptions = _GUESS_EVERYTHING) -> Dataset:
    """Read a path (`-` is standard input), a dict of columns, or a pandas, polars or Arrow table."""
    if options.decimal not in (None, ".", ","):
        raise SplitplotError(f"{options.decimal!r} is not a decimal mark. Give --decimal . or --decimal ,")
    if isinstance(data, Dataset):
        return data.filled_down() if options.fill_down else data
    if isinstance(data, str | os.PathLike):
        source = _from_file(os.fsdecode(data), options)
    elif isinstance(data, Mapping):
        source = from_mapping(data, options.decimal)
    else:
        source = from_frame(data, options.decimal)
    return Dataset(source, fill_down=options.fill_down)


def _from_file(path: str, options: ReadOptions) -> Source:
    name = "Standard input" if path == "-" else f"'{path}'"
    content = _content(path, name)
    plan = None
    # The content decides, because exports are often named .xls and hold text.
    if content.startswith(_WORKBOOKS):
        from splitplot.data.files.workbook import read_workbook

        grid, notes, plan = read_workbook(content, options.sheet, name)
    else:
        if options.sheet is not None:
            raise SplitplotError(f"{name} is not a workbook, so it has no sheets. Leave out --sheet.")
        if is_parquet(content):
            table, notes = read_parquet(content, name)
            return replace(from_frame(table, options.decimal), notes=notes)
        text, notes = decode(content, options.encoding, name)
        del content
        grid = read_delimited(text, options.delimiter, name)
    return replace(find_table(grid, options, name, notes), plan=plan)


def _content(path: str, name: str) -> bytes:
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


def _read_all(file: BinaryIO, name: str) -> bytes:
    """A pipe has no size to check beforehand."""
    pieces, size = [], 0
    while piece := file.read(1 << 24):
        size += len(piece)
        if size > MAX_BYTES:
            raise _too_large(name)
        pieces.append(piece)
    return b"".join(pieces)


def _too_large(name: str) -> SplitplotError:
    return SplitplotError(f"{name} is larger than the limit of 1 GiB. Keep only the columns that you need.")
