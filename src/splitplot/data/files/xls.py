"""Which cells of an xls file are formulas, and how the file is calculated. calamine tells neither."""

import io
import struct
from collections.abc import Iterator

from splitplot.data.cells import UNCALCULATED
from splitplot.data.files.formulas import Marks

SIGNATURE = b"\xd0\xcf\x11\xe0"

_FORMULA, _END, _AUTOMATIC, _STALE, _RECALCULATE_ON_SAVE, _SHEET = 0x06, 0x0A, 0x0D, 0x5E, 0x5F, 0x85


def inspect_sheet(content: bytes, number: int) -> Marks:
    from xlrd.compdoc import CompDoc

    container = CompDoc(content, logfile=io.StringIO(), ignore_workbook_corruption=True)
    stream = container.get_named_stream("Workbook") or container.get_named_stream("Book")
    starts = [int.from_bytes(record[:4], "little") for kind, record in _records(stream, 0) if kind == _SHEET]
    records = list(_records(stream, starts[number]))
    results = {struct.unpack_from("<HH", record): record[6:14] for kind, record in records if kind == _FORMULA}
    if all(result.startswith(b"\x03") and result.endswith(b"\xff\xff") for result in results.values()):
        return Marks(errors=dict.fromkeys(results, UNCALCULATED))  # xlwt saves empty text for every formula
    settings = {kind: any(record) for kind, record in records if kind in (_AUTOMATIC, _STALE, _RECALCULATE_ON_SAVE)}
    is_manual = _STALE in settings or not (settings.get(_AUTOMATIC, True) or settings.get(_RECALCULATE_ON_SAVE, True))
    return Marks(set(results), is_doubtful=is_manual, is_manual=is_manual)


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """Up to the first end, which may be that of a chart: charts follow the cells."""
    while (header := struct.unpack_from("<HH", stream, position))[0] != _END:
        kind, length = header
        position += 4 + length
        yield kind, stream[position - length : position]
