"""What one question about a fit adds to its result."""

from collections.abc import Sequence
from dataclasses import dataclass

from splitplot.display.notes import Note
from splitplot.display.tables import Table


@dataclass(frozen=True)
class Answer:
    tables: Sequence[tuple[str, Table]]  # each with its JSON key
    notes: Sequence[Note] = ()
    findings: Sequence[str] = ()
    methods: str = ""
