"""What calamine does not tell about an xlsb file: its error cells."""

from collections.abc import Iterator

from splitplot.data.files.formulas import Place

_ROW, _ERROR, _FORMULA_ERROR, _SHEET = 0, 3, 11, 156
_NOT_AVAILABLE = 0x2A


def link_of(book: bytes, title: str) -> str:
    """The id by which the workbook part links to a sheet. Each of the record's two texts follows its length."""
    for kind, record in _records(book):
        if kind == _SHEET:
            end = 12 + 2 * _number(record[8:12])
            if record[end + 4 : end + 4 + 2 * _number(record[end : end + 4])].decode("utf-16-le") == title:
                return record[12:end].decode("utf-16-le")
    raise KeyError(title)


def errors(sheet: bytes) -> dict[Place, str]:
    found, row = {}, 0
    for kind, record in _records(sheet):
        if kind == _ROW:
            row = _number(record[:4])
        elif kind in (_ERROR, _FORMULA_ERROR):
            found[row, _number(record[:4])] = "#N/A" if record[8] == _NOT_AVAILABLE else "#ERROR!"
    return found


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while position < len(part):
        kind, position = _packed(part, position)
        length, position = _packed(part, position)
        yield kind, part[position : position + length]
        position += length


def _packed(part: bytes, start: int) -> tuple[int, int]:
    """A number of up to four bytes, each with seven bits of it and one that says whether more follow; and its end."""
    number = 0
    for count in range(4):
        number |= (part[start + count] & 0x7F) << 7 * count
        if part[start + count] < 0x80:
            break
    return number, start + count + 1


def _number(field: bytes) -> int:
    return int.from_bytes(field, "little")
