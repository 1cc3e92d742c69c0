"""Remarks that accompany a result."""

from dataclasses import dataclass

# The notes that put a warning at the top of the page.
GRAVE = {
    **dict.fromkeys(
        ("pseudo-replication", "fixed-unit", "hidden-stratum"), "The formula may leave out a kind of unit."
    ),
    "overdispersion": "The counts vary more than this model allows.",
    "doubtful-counts": "A column may not be what the formula takes it for.",
    "copied-rows": "Some rows may have been pasted twice.",
    "separation": "Some treatments have no finite estimate, and the tests leave them out.",
    "plan-mismatch": "The field book no longer matches its plan.",
}
# For every note that looks for other units than the formula's.
IF_KNOWN = "If the formula's units are as you ran the experiment, --known-design silences this."


@dataclass(frozen=True)
class Note:
    """Something the reader should know. Programs match on `code`; people read `message`."""

    code: str
    message: str

    def to_dict(self) -> dict[str, str]:
        return {"code": self.code, "message": self.message}

    def __str__(self) -> str:
        return self.message
