"""The bytes of a text file to text."""

import codecs
import re

from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.errors import SplitplotError

# UTF-32's little-endian mark begins with UTF-16's, so it must be tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x01-\x08\x0e-\x1b]")


def decode(content: bytes, encoding: str | None, name: str) -> tuple[str, tuple[Note, ...]]:
    """The text, with plain newlines, and a note if its encoding was guessed."""
    notes: tuple[Note, ...] = ()
    chosen = encoding or _declared(content)
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise SplitplotError(
            f"'{encoding}' is not a known encoding. Give {flag('encoding')} a name such as utf-8, utf-16 or cp1252."
        ) from None
    except ValueError:
        if chosen:
            raise SplitplotError(
                f"{name} is not valid {chosen} text. Save it as CSV in UTF-8, or give the right {flag('encoding')}."
            ) from None
        text = _windows_1252(content)
        message = f"The file is not UTF-8, and was read as Windows-1252. If labels look wrong, give {flag('encoding')}."
        notes = (Note("encoding", message),)
    # Old DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text or len(_CONTROL.findall(text[:4096])) > min(len(text), 4096) // 100:
        raise SplitplotError(f"{name} is neither text nor a workbook. Save the table as CSV or xlsx.")
    if "\r" in text:
        # Python's csv module doubles the carriage return on Windows if the file is opened carelessly.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, notes


def _declared(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by a zero in every other byte.
    even, odd = content[0:400:2], content[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 10 * letters.count(0) < len(letters):
            return encoding
    return None


def _windows_1252(content: bytes) -> str:
    """Lines that are valid UTF-8 are read as such, because files get pasted together."""
    lines = []
    for line in content.splitlines(keepends=True):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError:
            # The five bytes that Windows-1252 leaves out must still tell labels apart.
            lines.append(line.decode("cp1252", errors="backslashreplace"))
    return "".join(lines)
