"""One analysis among many: its tests at once, and its whole result when it is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Generic, NoReturn, Protocol, TypeVar

from splitplot.deferring import deferred
from splitplot.design.formula.terms import Formula, Response
from splitplot.display.columns import Row
from splitplot.display.notes import Note
from splitplot.display.pages import Presentation, Record
from splitplot.display.tables import Table, labelled_rows
from splitplot.errors import SplitplotError
from splitplot.inference.views import tests_view
from splitplot.labelled import composed

with deferred():
    from splitplot.postfit.summary.constant import Constant


class Single(Record, Protocol):
    """One analysis, by a model or by the randomization."""

    @property
    def n(self) -> int: ...

    @property
    def method(self) -> str: ...

    @property
    def tests(self) -> Table: ...

    @property
    def presentation(self) -> Presentation: ...

    @property
    def summary_warnings(self) -> Sequence[Note]:
        """The notes without which its row of a summary would mislead."""

    @property
    def residual_variance(self) -> Row | None:
        """That row of its variance components, if it has one."""

    def own_values(self, name: str) -> dict[str, object]: ...


R = TypeVar("R", bound=Single)


@dataclass(eq=False)
class Entry(Generic[R]):
    response: Response
    by: dict[str, str]
    make: Callable[[], R]
    n: int = 0
    method: str = ""
    tests: Sequence[Row] = ()
    error: str | None = None
    warnings: Sequence[Note] = ()
    title: str | None = None  # of its table of tests, if they are from a batch
    footnotes: Sequence[str] = ()
    constant: Constant | None = None  # if that is why it has an error

    @classmethod
    def alone(cls, response: Response, by: dict[str, str], make: Callable[[], R]) -> "Entry[R]":
        """Fitted now. `make` is not kept, since it may be a closure, which cannot be pickled."""
        try:
            result = make()
            tests, warnings = labelled_rows(result.tests), result.summary_warnings
        except SplitplotError as refusal:
            return cls.refused(response, by, refusal)
        return cls(response, by, partial(_kept, result), result.n, result.method, tests, None, warnings)

    @classmethod
    def refused(cls, response: Response, by: dict[str, str], refusal: SplitplotError) -> "Entry[R]":
        return cls(response, by, partial(_refuse, str(refusal)), error=str(refusal))

    @cached_property
    def result(self) -> R:
        return self.make()

    @property
    def key(self) -> tuple[str, ...]:
        return (self.response.name, *self.by.values())

    @property
    def name(self) -> str:
        where = " and ".join(f"{name} = {label}" for name, label in self.by.items())
        return composed(f"{self.response.name} at {where}") if where else self.response.name


class Unfitted:
    """Stands for the result of an entry from a batch, which is fitted when more than its tests is asked of it."""

    def __init__(self, entry: Entry[Any], formula: Formula) -> None:
        self.entry, self._formula = entry, formula
        self.response, self.n, self.method = entry.response.name, entry.n, entry.method
        self.tests = Table(entry.title or "", entry.tests, tests_view, entry.footnotes, _kind="tests")

    @property
    def formula(self) -> str:
        return self._formula.with_response(self.entry.response).text

    # A table is given these two, and calls them only if it is printed or typed.

    def warnings(self, topic: str) -> Any:
        return self.entry.result.warnings(topic)

    def own_values(self, name: str) -> Any:
        return self.entry.result.own_values(name)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # pickle and copy look for their hooks before there is an entry
            raise AttributeError(name)
        return getattr(self.entry.result, name)


def _kept(result: R) -> R:
    return result


def _refuse(reason: str) -> NoReturn:
    raise SplitplotError(reason)
