"""The files that the page was given. They stay in memory, and never reach the disk."""

import csv
import io
import secrets
import threading
from collections import OrderedDict
from typing import Any, NamedTuple

from splitplot.errors import SplitplotError

MAX_BYTES = 100 * 2**20
TYPED_FILE = "typed-settings.csv"  # a small table that was typed into a grid, which the page keeps as its `rows`
_MOST_TYPED = 20_000  # bytes
_MOST_KEPT = 5 * MAX_BYTES


class Upload(NamedTuple):
    name: str
    content: bytes


class Uploads:
    def __init__(self) -> None:
        self._kept: OrderedDict[str, Upload] = OrderedDict()
        self._lock = threading.Lock()

    def add(self, name: str, content: bytes) -> dict[str, Any]:
        """Those that were used longest ago make room."""
        if len(content) > MAX_BYTES:
            raise too_large()
        key, name = secrets.token_hex(12), name.replace("\\", "/").rpartition("/")[2][:200] or "data.csv"
        with self._lock:
            self._kept[key] = Upload(name, content)
            while sum(len(each.content) for each in self._kept.values()) > _MOST_KEPT:
                self._kept.popitem(last=False)
        rows = _typed_rows(content) if name == TYPED_FILE else None
        return {"id": key, "name": name} | ({"rows": rows} if rows else {})

    def get(self, reference: object) -> Upload:
        if isinstance(reference, dict) and "rows" in reference:
            return Upload(TYPED_FILE, _as_csv(reference["rows"]))
        key = str(reference.get("id")) if isinstance(reference, dict) else ""
        with self._lock:
            if key not in self._kept:
                raise SplitplotError("That file is no longer held here. Give it to the page again, under Data.")
            self._kept.move_to_end(key)
            return self._kept[key]


def _as_csv(rows: Any) -> bytes:
    if not (isinstance(rows, list) and all(isinstance(row, list) for row in rows)):
        raise SplitplotError("The page sent something that is not a table. Reload it.")
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(rows)
    return text.getvalue().encode()


def _typed_rows(content: bytes) -> list[list[str]] | None:
    """None unless the file is just as a grid would write it, so that the grid hides nothing of it."""
    if len(content) > _MOST_TYPED:
        return None
    rows = list(csv.reader(io.StringIO(content.decode(errors="replace"), newline="")))
    return rows if _as_csv(rows) == content else None


def too_large() -> SplitplotError:
    return SplitplotError(
        f"The page takes files of up to {MAX_BYTES // 2**20} MiB. Keep only the columns that you need, or use the "
        "command."
    )
