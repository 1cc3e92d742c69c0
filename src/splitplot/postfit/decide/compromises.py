"""The answer to the goals, over all the groups of rows that were analysed apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.postfit.decide.compromise import Compromise
from splitplot.postfit.decide.compromise_table import compromise_table
from splitplot.postfit.decide.compromise_words import MOST_TOLD, compromise_findings, compromise_notes


@dataclass(frozen=True, eq=False)
class Compromises:
    """One for each level of --by."""

    each: Sequence[Compromise]

    @cached_property
    def table(self) -> Table:
        return compromise_table(self.each)

    @cached_property
    def notes(self) -> list[Note]:
        return list(dict.fromkeys(note for each in self.each for note in compromise_notes(each)))

    @cached_property
    def findings(self) -> list[str]:
        findings = [text for each in self.each[:MOST_TOLD] for text in compromise_findings(each)]
        return findings + [f"The table has a setting for all {len(self.each):,} groups."] * (len(self.each) > MOST_TOLD)
