"""The slow part of an analysis, which no question about its means can change."""

from dataclasses import dataclass
from functools import cached_property

from splitplot.diagnostics.diagnosis import Diagnosis
from splitplot.diagnostics.notes import notes_of
from splitplot.display.notes import Note
from splitplot.postfit.analysis import Analysis


@dataclass(frozen=True, eq=False)
class CheckedAnalysis:
    analysis: Analysis

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return Diagnosis(self.analysis)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        return tuple(notes_of(self.diagnosis))
