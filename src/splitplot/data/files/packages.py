"""The data files of SPSS, Stata and SAS. pyreadstat, which is optional, reads them in memory."""

import io
import re
from typing import Any, NamedTuple

from splitplot.data.cells import spell
from splitplot.data.files.cell_grid import check_size
from splitplot.data.numerals import NumberStyle
from splitplot.data.options import ReadOptions
from splitplot.data.source import Source
from splitplot.deferring import deferred
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import without_pip
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.data.files.variables import LabelledVariable, notes_on
    from splitplot.data.loaders import Loader


class PackageKind(NamedTuple):
    package: str
    start: bytes  # a pattern
    reader: str = ""
    packing: int = 1  # the most cells that a byte can hold
    refusal: str = ""


_SAS = rb"\0{12}\xc2\xea\x81%b\xb3\x14\x11\xcf\xbd\x92\x08\x00"
_KINDS = (
    PackageKind("SPSS", rb"\$FL2.{60}[\x00\x02\x03]", "read_sav"),
    PackageKind("SPSS", rb"\$FL3.{60}[\x00\x02\x03]", "read_sav", 1_100),
    PackageKind("SPSS", rb"\x1c\0{7}ENCRYPTEDSAV", refusal="has a password. Save it without one."),
    PackageKind("SPSS", rb".{40}ASCII SPSS PORT FILE", refusal="is in the old portable form. Save it as .sav."),
    PackageKind("Stata", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "read_dta"),
    PackageKind("SAS", _SAS % rb"\x60", "read_sas7bdat", 1_100),
    PackageKind("SAS", _SAS % rb"\x63", refusal="is a catalog, which holds no data. Give the .sas7bdat file."),
    PackageKind("SAS", rb"HEADER RECORD\*{7}LIB(RARY|V8  ) HEADER RECORD", "read_xport"),
    PackageKind(
        "SAS", rb"(\*\*COMPRESSED\*\* ){2}", refusal="is from PROC CPORT, which only SAS reads. Give the .sas7bdat."
    ),
)
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD")
_RECORD = 80  # bytes, of a SAS transport file


def kind_of(content: bytes) -> PackageKind | None:
    return next((kind for kind in _KINDS if re.match(kind.start, content, re.DOTALL)), None)


def read_package(content: bytes, kind: PackageKind, options: ReadOptions, name: str) -> Source:
    if kind.refusal:
        raise SplitplotError(f"{name}, a file of {kind.package}, {kind.refusal}")
    try:
        import pyreadstat
    except ImportError:
        raise SplitplotError(
            f"{name} is a data file of {kind.package}, which needs pyreadstat. Run `pip install pyreadstat`, or save "
            "the table as CSV." + without_pip("pyreadstat")
        ) from None
    notes: list[Note] = []
    try:
        if kind.reader == "read_xport":
            content, notes = _first_member(content)
        cells, about = _read(getattr(pyreadstat, kind.reader), content, kind, name, options.encoding)
        variables = [_variable(key, values, about, kind) for key, values in cells.items()]
        weights = _case_weights(content, variables) if kind.package == "SPSS" else None
    except (SplitplotError, MemoryError):
        raise
    except Exception as error:  # pyreadstat lets through whatever a damaged header leads to
        if isinstance(error, UnicodeError) or re.search("encoding|character set", str(error)):
            raise SplitplotError(
                f"The text in {name} cannot be read. Give {flag('encoding')} a name such as utf-8 or windows-1252, or "
                f"save the file again from {kind.package}."
            ) from error
        raise SplitplotError(
            f"{name} is a damaged or incomplete data file of {kind.package}. Copy or save it again, or save it as CSV."
        ) from error
    if not (count := len(variables[0].cells) if variables else 0):
        raise SplitplotError(f"{name} has no rows. Give a file with a row for each observation.")
    names = [variable.name for variable in variables]
    load = Loader(names, lambda j: variables[j].column)
    notes += notes_on(variables)
    return Source(names, count, load, NumberStyle(options.decimal), notes=tuple(notes), case_weights=weights)


def _case_weights(content: bytes, variables: list[LabelledVariable]) -> str | None:
    """The column that weights the cases. pyreadstat omits it; the header gives its place, in slots of 8 bytes."""
    index = int.from_bytes(content[76:80], "little" if content[64] else "big")  # byte 64 shows the byte order
    names: dict[int, str | None] = {0: None}
    slot = 1
    for variable in variables:
        names[slot] = variable.name
        width = int(re.sub(r"\D", "", variable.form)) if variable.storage == "string" else 8
        segments = (width - 1) // 252 if width > 255 else 0  # long text takes 32 slots for each 252 bytes
        slot += 32 * segments + (width - 252 * segments + 7) // 8
    return names[index]


def _first_member(content: bytes) -> tuple[bytes, list[Note]]:
    """pyreadstat would take a second table's bytes for rows of the first, and a cut file for a short one."""
    if len(content) % _RECORD:
        raise EOFError
    starts = [match.start() for match in _MEMBER.finditer(content) if not match.start() % _RECORD]
    if len(starts) < 2:
        return content, []
    return content[: starts[1]], [Note("sheet", f"The file holds {len(starts)} tables, and the first was read.")]


def _read(
    reader: Any, content: bytes, kind: PackageKind, name: str, encoding: str | None
) -> tuple[dict[str, Any], Any]:
    """The size is checked first, since pyreadstat makes room for as many rows as the header claims."""
    options = {"output_format": "dict", "encoding": encoding, "disable_datetime_conversion": True}
    if kind.reader != "read_xport":
        options["user_missing"] = True
        about = reader(io.BytesIO(content), metadataonly=True, **options)[1]
        if (about.number_rows or 0) * about.number_columns > kind.packing * len(content):
            raise EOFError
        check_size(about.number_rows or 0, about.number_columns, name)
    return reader(io.BytesIO(content), **options)


def _variable(key: str, cells: Any, about: Any, kind: PackageKind) -> LabelledVariable:
    return LabelledVariable(
        name=spell(key),
        cells=cells,
        storage=about.readstat_variable_types[key],
        package=kind.package,
        form=about.original_variable_types.get(key) or "",
        labels=about.variable_value_labels.get(key, {}),
        missing=[(each["lo"], each["hi"]) for each in about.missing_ranges.get(key, ())],
    )
