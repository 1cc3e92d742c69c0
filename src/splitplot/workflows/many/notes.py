"""The notes of many analyses as one list, each said once."""

import re
from collections.abc import Sequence

from splitplot.diagnostics.guards.hidden import AlarmNote
from splitplot.display.notes import EDITED, GRAVE, Note, message_of
from splitplot.display.words import listing

_MOST_OF_A_KIND, _MOST_NAMED = 3, 8
_CLEAR = 0.001
_OF_MEANS = ("interaction",)  # the summary table has its own footnote


def gathered_notes(analyses: Sequence[tuple[str, str, Sequence[Note]]]) -> list[Note]:
    """From each analysis's name, its response's column, and its notes. A note names those that have it, unless all do.

    The changes to the data are not among them, since the summary lists those in full.
    """
    kinds: dict[str, dict[str, list[tuple[str, Note]]]] = {}
    for name, column, notes in analyses:
        for note in (note for note in dict.fromkeys(notes) if note.code not in (*_OF_MEANS, EDITED)):
            # Notes are alike if they differ only in their response's name.
            key = re.sub(rf"(?<!\w){re.escape(column)}(?!\w)", "", note.message)
            kinds.setdefault(note.code, {}).setdefault(key, []).append((name, note))
    gathered = []
    for code, alike in kinds.items():
        groups, count = list(alike.values()), len(analyses)
        every = [each for group in groups for each in group]
        lone = f"This arose in only {len(every):,} of the {count:,} analyses, and may be chance. "
        is_chance = _may_be_chance([note for _, note in every], count)
        for group in groups if len(groups) <= _MOST_OF_A_KIND else [every]:
            (name, note), names = group[0], list(dict.fromkeys(name for name, _ in group))
            if all(other == note for _, other in group):
                whose = f"For {listing(names, most=_MOST_NAMED)}: " * (len(names) < count)
            else:
                others = "the other analyses" if len(names) == count > 2 else listing(names[1:], most=_MOST_NAMED)
                how = "with other figures" if group is every else "likewise"
                whose = f"For {name}" + f", and {how} for {others}" * bool(others) + ": "
            message = f"{lone * is_chance}{whose}{message_of(note)}"
            gathered.append(Note("lone-alarm" if is_chance else code, message) if whose else note)
    return sorted(gathered, key=lambda note: note.code not in GRAVE)


def _may_be_chance(notes: Sequence[Note], count: int) -> bool:
    """The analyses share their units. An alarm that most of them lack must be clear, allowing for their number."""
    return 2 * len(notes) < count and all(isinstance(note, AlarmNote) and note.p * count > _CLEAR for note in notes)
