"""A Parquet file to an Arrow table. pyarrow is large, so it is optional."""

from typing import Any

from splitplot.data.files.cell_grid import MAX_UNPACKED_BYTES, check_size
from splitplot.display.notes import Note
from splitplot.display.words import listing, without_pip
from splitplot.errors import SplitplotError

_MARK = b"PAR1"


def is_parquet(content: bytes) -> bool:
    """A text file may begin with a column named PAR1, but it has no zero byte."""
    return content.startswith(_MARK) and b"\0" in content[:4096]


def read_parquet(content: bytes, name: str) -> tuple[Any, tuple[Note, ...]]:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise SplitplotError(
            f"{name} is a Parquet file, which needs pyarrow. Run `pip install pyarrow`, or save the table as CSV."
            + without_pip("pyarrow")
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        _check_sizes(file.metadata, name)
        return _as_pandas_saved_it(pyarrow, file.read(use_threads=False))
    except (SplitplotError, MemoryError):
        raise
    except (pyarrow.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise SplitplotError(f"{name} is a damaged or encrypted Parquet file. Save the table again.") from error


def _as_pandas_saved_it(pyarrow: Any, table: Any) -> tuple[Any, tuple[Note, ...]]:
    """An index with no name is no column. A named one that counts evenly is saved only as its ends."""
    saved = table.schema.pandas_metadata or {}
    table = table.select([j for j, column in enumerate(table.column_names) if not column.startswith("__index_level_")])
    for index in saved.get("index_columns", ()):
        if isinstance(index, dict) and index["name"] is not None and str(index["name"]) not in table.column_names:
            values = range(index["start"], index["stop"], index["step"])
            if len(values) == len(table):
                table = table.append_column(str(index["name"]), pyarrow.array(values))
    periods = [each["field_name"] for each in saved.get("columns", ()) if str(each["numpy_type"]).startswith("period")]
    message = f"The periods in {listing(map(repr, periods))} are read as serial numbers. Save them as text for labels."
    return table, (Note("periods", message),) if periods else ()


def _check_sizes(metadata: Any, name: str) -> None:
    check_size(metadata.num_rows, metadata.num_columns, name)
    if sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups)) > MAX_UNPACKED_BYTES:
        raise SplitplotError(f"{name} unpacks to more than the limit of 1 GiB. Keep only the columns that you need.")
