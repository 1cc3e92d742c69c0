"""Points out a level that is named like a control. A name is only a hint, so it never reverses an effect."""

import re
from collections.abc import Mapping
from dataclasses import replace

from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.randomization.factorial import Factorial

_WORDS = (
    r"controls?|ctrl|ctl|placebo|pbo|none|nil|un ?treated|sham|vehicle|saline|check|wait(ing)? ?list|no treatment|"
    r"usual care|standard (of )?care|treatment as usual|tau"
)
_CONTROL = re.compile(rf"(?:{_WORDS})(?: (?:control|check))?(?: (?:group|arm))?")


def named_controls(factorial: Factorial) -> dict[str, str]:
    """For each factor with just one such level."""
    found = {}
    for name, labels in factorial.levels.items():
        alike = [label for label in labels if _CONTROL.fullmatch(re.sub(r"[\s_-]+", " ", label.casefold()).strip())]
        if len(alike) == 1:
            found[name] = alike[0]
    return found


def against_controls(factorial: Factorial) -> Factorial:
    """For subgroups and bounds, which subtract one level from the others. Two levels keep their order."""
    levels = factorial.levels
    named = {name: levels[name].index(own) for name, own in named_controls(factorial).items() if len(levels[name]) > 2}
    return replace(factorial, baselines={**named, **factorial.baselines})


def control_notes(factorial: Factorial, given: Mapping[str, object], *, has_comparisons: bool) -> list[Note]:
    notes = []
    for name, label in named_controls(factorial).items():
        labels, option = factorial.levels[name], flag("control", f"{name}={label}")
        if name in given:
            continue
        if len(labels) == 2 and label != labels[0]:
            message = (
                f"The effect of {name} is {label} − {labels[0]}, the second level minus the first, though {label} "
                f"sounds like a control. For {labels[0]} − {label}, which reverses the sign, use {option}."
            )
            notes.append(Note("control-level", message))
        elif len(labels) > 2 and not has_comparisons:
            message = f"{label} sounds like a control. To compare the means of {name} with it alone, use {option}."
            notes.append(Note("control-level", message))
    return notes
