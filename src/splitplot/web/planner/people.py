"""A list of people, or of other units that exist already: its columns, and which of them are units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from splitplot.data import Dataset
from splitplot.data.lists import read_list
from splitplot.data.numerals import is_number
from splitplot.design.partitions import Partition
from splitplot.errors import SplitplotError
from splitplot.web.planner.answers import AnswerError, Answers, UnansweredError, filled
from splitplot.web.planner.factors import AskedFactor
from splitplot.web.planner.units import Arranged, AskedUnit

_MOST_LEVELS = 60  # that are offered in a list


@dataclass(frozen=True)
class People:
    answers: Answers
    data: Dataset

    @classmethod
    def of(cls, answers: Answers) -> Self:
        if answers.roster is None:
            raise UnansweredError("Choose your list: a table with a row for each person.", ("roster",))
        try:
            return cls(answers, read_list(answers.roster.content, (), na=tuple(filled(answers.missing))))
        except SplitplotError as error:
            raise AnswerError(str(error), ("roster",)) from None

    @cached_property
    def person(self) -> str:
        """Unless another was chosen, the first column that tells the rows apart."""
        if self.answers.person in self.data.names:
            return self.answers.person
        return next((name for name in self.data.names if self._groups(name).count == self.data.n_rows), "")

    def described(self) -> dict[str, Any]:
        """For the page's controls."""
        columns = []
        for name in self.data.names:
            levels = self.data.factor(name).levels
            is_numeric = 2 * sum(map(is_number, levels)) > len(levels)
            columns.append({"name": name, "levels": levels * (len(levels) <= _MOST_LEVELS), "is_numeric": is_numeric})
        return {"columns": columns, "person": self.person, "count": self.data.n_rows}

    def arranged(self, factors: Sequence[AskedFactor]) -> Arranged:
        if not self.person:
            raise UnansweredError("Choose the column that names each person.", ("person",))
        treated = {factor.key: self.among(factor.answers.units)[:1] for factor in factors}
        larger = self.among([*self.answers.block_columns, *(name for names in treated.values() for name in names)])
        # A cluster lies within the blocks, and a village within its district, in whatever order they were ticked.
        larger = sorted(larger, key=lambda name: sum(self._lies_in(name, other) for other in larger))
        arranged = Arranged(placed={key: names or [self.person] for key, names in treated.items()})
        for name in (*larger, self.person):
            arranged.add(AskedUnit(name, name, ()))
        return arranged

    def among(self, names: Sequence[str]) -> list[str]:
        """Those that are other columns of this list, each once."""
        return [name for name in dict.fromkeys(names) if name in self.data.names and name != self.person]

    def _groups(self, name: str) -> Partition:
        factor = self.data.factor(name)
        return Partition.of(factor.codes + 1, len(factor.levels) + 1)

    def _lies_in(self, inner: str, outer: str) -> bool:
        return self._groups(inner).holds_constant(self._groups(outer).codes)
