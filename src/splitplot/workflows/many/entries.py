"""One analysis among many: its tests at once, and its whole result when it is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Generic, NoReturn, Protocol, TypeVar

from splitplot.design.formula.terms import Response
from splitplot.display.columns import Row
from splitplot.display.notes import Note
from splitplot.display.pages import Record
from splitplot.display.tables import Table
from splitplot.errors import SplitplotError


class Single(Record, Protocol):
    """One analysis, by a model or by the randomization."""

    @property
    def n(self) -> int: ...

    @property
    def method(self) -> str: ...

    @property
    def tests(self) -> Table: ...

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

    @classmethod
    def alone(cls, response: Response, by: dict[str, str], make: Callable[[], R]) -> "Entry[R]":
        """Fitted now. `make` is not kept, since it may be a closure, which cannot be pickled."""
        try:
            result = make()
            tests, warnings = list(result.tests), result.summary_warnings
        except SplitplotError as refusal:
            return cls(response, by, partial(_refuse, str(refusal)), error=str(refusal))
        return cls(response, by, partial(_kept, result), result.n, result.method, tests, None, warnings)

    @cached_property
    def result(self) -> R:
        return self.make()

    @property
    def name(self) -> str:
        return self.response.name + "".join(f" at {name} = {label}" for name, label in self.by.items())


def _kept(result: R) -> R:
    return result


def _refuse(reason: str) -> NoReturn:
    raise SplitplotError(reason)
