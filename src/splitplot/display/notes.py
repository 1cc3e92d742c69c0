"""Remarks that accompany a result."""

from collections.abc import Iterable
from dataclasses import dataclass

from splitplot.display.caller import advice, flag
from splitplot.display.cures import Cure
from splitplot.labelled import as_labelled, as_named, labelled

EDITED = "edited"  # the code of a change to the data, which no page may leave out
MISSPELT = "misspelt-label"

# The notes that put a warning at the top of the page.
GRAVE = {
    **dict.fromkeys(
        ("pseudo-replication", "fixed-unit", "hidden-stratum"), "The formula may leave out a kind of unit."
    ),
    **dict.fromkeys(
        ("varying-slopes", "serial-correlation"), "The formula may not allow for how repeated measures are related."
    ),
    "displaced-curve": "The curve may not pass through the data.",
    "overdispersion": "The counts vary more than this model allows.",
    "doubtful-counts": "A column may not be what the formula takes it for.",
    "doubtful-thresholds": "The model fits the scores too closely to be trusted.",
    MISSPELT: "A label may be misspelt.",
    "copied-rows": "Some rows may have been pasted twice.",
    "separation": "Some treatments are all at one end of the scale, such as all zeros.",
    "plan-mismatch": "The field book no longer matches its plan.",
}


# What else a table that is shown alone must carry, by what it holds.
_OF_ESTIMATES = ("outlier", "stray-rows", "no-residual", "few-df", "near-singular", "sphericity", "unequal-spread")
_OF_WEIGHTS = ("beyond-known-errors",)
_OF_COUNTS = ("excess-zeros", "proportional-odds", "parallel-lines", "joined-classes")
BEARING_ON = {
    "estimates": (*_OF_ESTIMATES, *_OF_WEIGHTS, *_OF_COUNTS, "order-of-times"),
    "means": (*_OF_ESTIMATES, *_OF_WEIGHTS, *_OF_COUNTS, "order-of-times", "negative-variance", "moved-means"),
    "variances": ("no-residual", "same-units", "negative-variance", "zero-variance", "correlation-at-bound"),
    "rows": (),
}


@dataclass(frozen=True)
class Note:
    """Something that the reader should know.

    Attributes:
        code: What programs match on. It never changes.
        message: What people read, with the data's own names. `str(note)` has their labels.

    Example:
        >>> import splitplot as sp
        >>> fit = sp.analyze("score ~ treatment*week + Error(patient)", sp.example("depression"))
        >>> fit.notes[0].code
        'dropped-rows'
    """

    code: str
    message: str

    def __post_init__(self) -> None:
        vars(self).update(message=as_named(self.message), _labelled=as_labelled(self.message))

    def to_dict(self) -> dict[str, str]:
        """Gives the note as JSON has it.

        Returns:
            A dict of `code` and `message`.

        Example:
            >>> import splitplot as sp
            >>> fit = sp.analyze("score ~ treatment*week + Error(patient)", sp.example("depression"))
            >>> list(fit.notes[0].to_dict())
            ['code', 'message']
        """
        return {"code": self.code, "message": self.message}

    def __str__(self) -> str:
        return str(vars(self)["_labelled"])


@dataclass(frozen=True)
class QuotableNote(Note):
    """A note whose opening is also shown alone: as a question on the page, or in the paragraph on methods."""

    opening: str

    @classmethod
    def of(cls, code: str, opening: str, rest: str) -> "QuotableNote":
        return cls(code, f"{opening} {rest}", as_named(opening))


@dataclass(frozen=True)
class RowsNote(Note):
    """On the rows that were chosen, which a report also names in its title."""

    condition: str


def message_of(note: Note) -> str:
    """With its labels, for another note or a finding that quotes it."""
    return labelled(note.message, None if str(note) == note.message else str(note))


def warnings_among(notes: Iterable[Note], topic: str) -> list[Note]:
    return [note for note in notes if note.code in GRAVE or note.code in BEARING_ON[topic]]


def if_known() -> str:
    """For every note that looks for other units than the formula's."""
    return advice(
        f"If the formula's units are as you ran the experiment, {flag('known_design', True)} silences this.",
        "If the model's units are as you ran the experiment, you can ",
        Cure("say so", {"known_design": True}, is_inline=True),
    ) + advice("", ".")
