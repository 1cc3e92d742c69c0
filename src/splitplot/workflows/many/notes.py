"""The notes of many analyses as one list, each said once."""

from collections.abc import Sequence

from splitplot.display.notes import EDITED, GRAVE, Note, message_of
from splitplot.display.words import listing

_MOST_OF_A_KIND, _MOST_NAMED = 3, 8
_OF_MEANS = ("interaction",)  # the summary table has its own footnote


def gathered_notes(analyses: Sequence[tuple[str, Sequence[Note]]]) -> list[Note]:
    """From each analysis's name and notes. A note names the analyses that have it, unless all do.

    The changes to the data are not among them, since the summary lists those in full.
    """
    kinds: dict[str, dict[Note, list[str]]] = {}
    for name, notes in analyses:
        for note in (note for note in dict.fromkeys(notes) if note.code not in (*_OF_MEANS, EDITED)):
            kinds.setdefault(note.code, {}).setdefault(note, []).append(name)
    gathered = []
    for code, alike in sorted(kinds.items(), key=lambda kind: kind[0] not in GRAVE):
        shown = list(alike.items())[: len(alike) if len(alike) <= _MOST_OF_A_KIND else 1]
        others = dict.fromkeys(name for names in list(alike.values())[len(shown) :] for name in names)
        for note, names in shown:
            whose = f"For {listing(names, most=_MOST_NAMED)}" * (len(names) < len(analyses))
            if others:
                whose = f"{whose or 'For all'}, and with other figures for {listing(others, most=_MOST_NAMED)}"
            gathered.append(Note(code, f"{whose}: {message_of(note)}") if whose else note)
    return gathered
