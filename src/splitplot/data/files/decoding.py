"""The bytes of a text file to text."""

import math
import re

from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.errors import SplitplotError

# In order of preference. The library's own ranking, made for prose, takes some valid UTF-8 tables for Windows-1252.
_ENCODINGS = ["utf_16", "utf_8", "cp1252", "utf_16_le", "utf_16_be"]
_UTF_8_ACCENT = re.compile(rb"[\xc2\xc3][\x80-\xbf]")


def decode(content: bytes, encoding: str | None, name: str) -> tuple[str, tuple[Note, ...]]:
    """The text, with plain newlines, and a note if it was taken for Windows-1252."""
    cure = f"Save the table as xlsx or as CSV in UTF-8, or give {flag('encoding')} a name such as cp1251 or shift_jis."
    try:
        chosen, text = (encoding, content.decode(encoding)) if encoding else _detected(content)
    except LookupError:
        raise SplitplotError(f"'{encoding}' is not a known encoding. {cure}") from None
    except ValueError:
        fault = f"not valid {encoding} text" if encoding else "neither text nor a workbook, or has a rare encoding"
        raise SplitplotError(f"{name} is {fault}. {cure}") from None
    notes: tuple[Note, ...] = ()
    if chosen == "cp1252" and not encoding:
        if _UTF_8_ACCENT.search(content):  # one label would be read as two
            raise SplitplotError(f"{name} is only partly UTF-8, as when two files are pasted together. {cure}")
        message = f"The file is not UTF-8, and was read as Windows-1252. If labels look wrong, give {flag('encoding')}."
        notes = (Note("encoding", message),)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # old DOS programs end a file with Ctrl-Z
    if "\r" in text:  # Python's csv module doubles it on Windows if the file is opened carelessly
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, notes


def _detected(content: bytes) -> tuple[str, str]:
    """The encoding and the text. Raises ValueError if the bytes are a table in none of the encodings."""
    from charset_normalizer import from_bytes

    matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    for encoding in sorted((each for match in matches for each in match.could_be_from_charset), key=_ENCODINGS.index):
        if _is_table(text := content.decode(encoding)):
            return encoding, text
    raise ValueError


def _is_table(text: str) -> bool:
    """It has lines and no zero byte, though old programs pad its end with zeros."""
    return "\0" not in text.rstrip("\0") and ("\n" in text or "\r" in text or text.lstrip("\ufeff").isascii())
