"""A plan saved as one file: the answers, the files that they name, and the field book, as JSON."""

import base64
import binascii
import json
import re
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from splitplot.errors import SplitplotError
from splitplot.web.planner.answers import PlanAnswers, loaded
from splitplot.web.uploads import Upload, Uploads

KIND, VERSION = "splitplot plan", 2
_START = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"format"\s*:\s*"splitplot plan"')
_FILES = ("file", "roster", "book")  # the answers that are files


def is_saved_plan(content: bytes) -> bool:
    return bool(_START.match(content))


def saved_plan(plan: PlanAnswers) -> bytes:
    def packed(upload: Upload) -> dict[str, str]:
        return {"name": upload.name, "base64": base64.b64encode(upload.content).decode()}

    whole = {"format": KIND, "version": VERSION, **_with_files(asdict(plan), packed)}
    return json.dumps(whole, indent=1, ensure_ascii=False).encode()


def reopened_plan(content: bytes) -> PlanAnswers:
    def unpacked(file: dict[str, str]) -> Upload:
        return Upload(str(file["name"]), base64.b64decode(file["base64"], validate=True))

    try:
        whole = json.loads(content)
        del whole["format"]
        if (version := whole.pop("version")) in (1, VERSION):  # version 1 lacks some keys, which take their defaults
            return loaded(PlanAnswers, _with_files(whole, unpacked))
        is_later = version > VERSION
    except (ValueError, KeyError, TypeError, RecursionError, binascii.Error):
        is_later = False
    if is_later:
        raise SplitplotError("A later version of splitplot saved this plan. Update splitplot to open it.")
    raise SplitplotError("This saved plan is damaged, or was cut short. Open another copy of it, or its field book.")


def to_page(plan: PlanAnswers, uploads: Uploads) -> Any:
    """As plain values, in which each file is a reference to an upload."""
    return _with_files(asdict(plan), lambda upload: uploads.add(*upload))


def from_page(values: object, uploads: Uploads) -> PlanAnswers:
    try:
        return loaded(PlanAnswers, _with_files(values, uploads.get))
    except (TypeError, RecursionError):
        raise SplitplotError("The page sent something that is not a plan. Reload it.") from None


def _with_files(value: Any, convert: Callable[[Any], object]) -> Any:
    if isinstance(value, list):
        return [_with_files(item, convert) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key: convert(item) if key in _FILES and isinstance(item, dict | Upload) else _with_files(item, convert)
        for key, item in value.items()
    }
