"""Finds a level that is named like a control. The name sets the direction of effects, and changes no test."""

import re
from collections.abc import Mapping, Sequence

from splitplot.display.caller import flag
from splitplot.display.notes import Note

_WORDS = (
    r"controls?|ctrl|ctl|placebo|pbo|none|nil|un ?treated|sham|vehicle|saline|check|wait(ing)? ?list|no treatment|"
    r"usual care|standard (of )?care|treatment as usual|tau"
)
_CONTROL = re.compile(rf"(?:{_WORDS})(?: (?:control|check))?(?: (?:group|arm))?")


def named_controls(levels: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """For each factor with just one such level."""
    controls = {}
    for name, labels in levels.items():
        alike = [label for label in labels if _CONTROL.fullmatch(re.sub(r"[\s_-]+", " ", label.casefold()).strip())]
        if len(alike) == 1:
            controls[name] = alike[0]
    return controls


def control_notes(levels: Mapping[str, Sequence[str]], given: Mapping[str, object]) -> list[Note]:
    """Comparing with the control alone changes the p-values, so it is offered and not done."""
    return [
        Note(
            "control-level",
            f"{label} sounds like a control. To compare the means of {name} with it alone, use "
            f"{flag('control', f'{name}={label}')}.",
        )
        for name, label in named_controls(levels).items()
        if name not in given and len(levels[name]) > 2
    ]
