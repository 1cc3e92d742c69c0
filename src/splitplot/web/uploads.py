"""The files that the page was given. They stay in memory, and never reach the disk."""

import secrets
import threading
from collections import OrderedDict
from typing import NamedTuple

from splitplot.errors import SplitplotError

MAX_BYTES = 100 * 2**20
_MOST_KEPT = 5 * MAX_BYTES


class Upload(NamedTuple):
    name: str
    content: bytes


class Uploads:
    def __init__(self) -> None:
        self._kept: OrderedDict[str, Upload] = OrderedDict()
        self._lock = threading.Lock()

    def add(self, name: str, content: bytes) -> dict[str, str]:
        """Those that were used longest ago make room."""
        if len(content) > MAX_BYTES:
            raise too_large()
        key, name = secrets.token_hex(12), name.replace("\\", "/").rpartition("/")[2][:200] or "data.csv"
        with self._lock:
            self._kept[key] = Upload(name, content)
            while sum(len(each.content) for each in self._kept.values()) > _MOST_KEPT:
                self._kept.popitem(last=False)
        return {"id": key, "name": name}

    def get(self, reference: object) -> Upload:
        key = str(reference.get("id")) if isinstance(reference, dict) else ""
        with self._lock:
            if key not in self._kept:
                raise SplitplotError("That file is no longer held here. Give it to the page again, under Data.")
            self._kept.move_to_end(key)
            return self._kept[key]


def too_large() -> SplitplotError:
    return SplitplotError(
        f"The page takes files of up to {MAX_BYTES // 2**20} MiB. Keep only the columns that you need, or use the "
        "command."
    )
