"""An analysis saved as one file: its data, its formula and its options, as JSON."""

import base64
import binascii
import json
import re
from typing import Any

from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.specifications.option import options_of
from splitplot.web.forms import FORMS
from splitplot.web.uploads import Uploads

KIND, VERSION = "splitplot analysis", 1
_COMMANDS = ("analyze", "effects")
_START = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"format"\s*:\s*"splitplot analysis"')


def is_saved(content: bytes) -> bool:
    return bool(_START.match(content))


def _column(file: dict[str, Any]) -> dict[str, str]:
    """For an option that takes COLUMN=FILE."""
    return {"column": str(file["column"])} if "column" in file else {}


def saved(analysis: dict[str, Any], uploads: Uploads) -> bytes:
    def packed(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        name, content = uploads.get(value)
        return {"name": name, "base64": base64.b64encode(content).decode()} | _column(value)

    options = {name: packed(value) for name, value in analysis["options"].items()}
    whole = {"format": KIND, "version": VERSION, "command": analysis["task"], "formula": analysis["formula"]}
    return json.dumps({**whole, "options": options, "data": packed(analysis["upload"])}, indent=1).encode()


def reopened(content: bytes, uploads: Uploads) -> dict[str, Any]:
    def unpacked(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return uploads.add(str(value["name"]), base64.b64decode(value["base64"], validate=True)) | _column(value)

    try:
        whole = json.loads(content)
        if whole["version"] > VERSION:
            raise SplitplotError("A later version of splitplot saved this analysis. Update splitplot to open it.")
        if whole["version"] < 1 or whole["command"] not in _COMMANDS or not isinstance(whole["formula"], str | None):
            raise ValueError
        known = options_of(FORMS[whole["command"]])
        if unknown := [name for name in whole["options"] if name not in known or not known[name].on_page]:
            raise SplitplotError(
                f"This saved analysis sets {listing(unknown)}, which the page does not have. If a later version of "
                "splitplot saved it, update splitplot to open it."
            )
        options = {name: unpacked(value) for name, value in whole["options"].items()}
        return {
            "task": whole["command"],
            "formula": whole["formula"],
            "options": options,
            "upload": unpacked({**whole["data"]}),
        }
    except SplitplotError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, binascii.Error):
        raise SplitplotError("This saved analysis is damaged, or was cut short. Open another copy of it.") from None
