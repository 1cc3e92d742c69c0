"""What calamine does not tell about an xls file: its error cells."""

import io

SIGNATURE = b"\xd0\xcf\x11\xe0"


def inspect_sheet(content: bytes, title: str) -> dict[tuple[int, int], str]:
    """The error cells by row and column from 0, which calamine shows as blank."""
    import xlrd

    with xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True, ignore_workbook_corruption=True
    ) as book:
        sheet = book.sheet_by_name(title)
        return {
            (i, j): xlrd.error_text_from_code.get(sheet.cell_value(i, j), "#ERROR!")
            for i in range(sheet.nrows)
            for j, kind in enumerate(sheet.row_types(i))
            if kind == xlrd.XL_CELL_ERROR
        }
