"""What would mend the fault that a message tells of, as a value that travels inside the message.

The page draws each cure as a button. `display/caller.py` puts cures into a message, and only when the page is asking;
`web/offers.py` works out what each would make of the choices that stand.
"""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from splitplot.labelled import as_labelled, as_named

# Two of Unicode's noncharacters, as in `labelled.py`. Hexadecimal survives whatever is done to the sentence.
MARK_START, MARK_END = "\ufdd3", "\ufdd4"
_MARK = re.compile(f"{MARK_START}((?:[0-9a-fA-F]{{2}})+){MARK_END}")

ColumnUse = Literal["unused", "treatment", "observed", "number", "curve", "unit"]


@dataclass(frozen=True)
class Cure:
    """A change of the options or of the model; or, where the reader must choose, the control to open."""

    words: str  # on the button; if empty, they are made from its option
    options: Mapping[str, Any] = field(default_factory=dict)  # each takes this value, and None removes it
    added: Mapping[str, Any] = field(default_factory=dict)  # each joins the values that its option has
    removed: Mapping[str, Any] = field(default_factory=dict)  # each leaves the values that its option has
    forgets: str | None = None  # a column, which no choice of means, controls or contrasts is to name any more
    forgets_level: tuple[str, str] | None = None  # a column and a label, which no choice is to name any more
    task: str | None = None  # "analyze" or "effects"
    formula: str | None = None  # its left side is not read, so that the other responses stay
    whole_formula: str | None = None  # with its responses, for a cure that is about which they are
    response: tuple[str, str] | None = None  # one response as a formula spells it, and what takes its place
    columns: Mapping[str, ColumnUse] = field(default_factory=dict)  # what each is to be in the model
    opens: str | None = None  # an option; or "model", "response", "columns", "data", "design" or "plan"
    compares: str | None = None  # a column that is to be ticked as a treatment, for the questions on the layout
    change: Mapping[str, Any] = field(default_factory=dict)  # to the data, as `web/editing.py` takes it
    cell: Mapping[str, Any] = field(default_factory=dict)  # the `row` and `column` to show, where it opens the data
    is_inline: bool = False  # its words are part of a sentence; other cures stand in a row below the message

    def __str__(self) -> str:
        return marked({"cure": _named(asdict(self)) | {"words": as_labelled(f"{self.words}")}})


# For a fault whose cure only the experimenter can choose.
TO_DESIGN = Cure("Say how the experiment was done", opens="design")
TO_MODEL = Cure("Choose the terms of the model", opens="model")
TO_RESPONSE = Cure("Choose the response", opens="response")
TO_COLUMNS = Cure("Describe the columns", opens="columns")
TO_CELLS = Cure("Correct the data", opens="data")


def marked(value: Mapping[str, Any]) -> str:
    return f"{MARK_START}{json.dumps(value, default=str).encode().hex()}{MARK_END}"


def marks_in(text: str) -> list[dict[str, Any]]:
    return [json.loads(bytes.fromhex(digits)) for digits in _MARK.findall(text)]


def with_cures_replaced(text: str, replacement: Callable[[Cure, str], str]) -> str:
    """`replacement` is given each cure, and the text before it."""

    def replaced(mark: re.Match[str]) -> str:
        (value,) = marks_in(mark[0])
        return replacement(Cure(**value["cure"]), text[: mark.start()]) if "cure" in value else mark[0]

    return _MARK.sub(replaced, text)


def _named(value: Any) -> Any:
    if isinstance(value, dict):
        return {as_named(key): _named(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_named(each) for each in value]
    return as_named(value) if isinstance(value, str) else value
