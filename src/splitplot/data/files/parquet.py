"""A Parquet file to an Arrow table. pyarrow is large, so it is optional."""

from typing import Any

from splitplot.data.files.grid import check_size
from splitplot.data.files.xlsx import MAX_UNPACKED_BYTES
from splitplot.errors import SplitplotError

_MARK = b"PAR1"


def is_parquet(content: bytes) -> bool:
    """A text file may begin with a column named PAR1, but it has no zero byte."""
    return content.startswith(_MARK) and b"\0" in content[:4096]


def read_parquet(content: bytes, name: str) -> Any:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise SplitplotError(
            f"{name} is a Parquet file, which needs pyarrow. Run `pip install pyarrow`, or save the table as CSV."
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        _check_sizes(file.metadata, name)
        table = file.read(use_threads=False)
    except (SplitplotError, MemoryError):
        raise
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise SplitplotError(f"{name} is a damaged or encrypted Parquet file. Save the table again.") from error
    # pandas saves an index that has no name under one of these.
    return table.select([j for j, column in enumerate(table.column_names) if not column.startswith("__index_level_")])


def _check_sizes(metadata: Any, name: str) -> None:
    check_size(metadata.num_rows, metadata.num_columns, name)
    if sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups)) > MAX_UNPACKED_BYTES:
        raise SplitplotError(f"{name} unpacks to more than the limit of 1 GiB. Keep only the columns that you need.")
