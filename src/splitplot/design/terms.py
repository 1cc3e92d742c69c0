"""What a formula says, once it is parsed: a response, treatment terms and unit terms."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

Kind = Literal["factor", "cat", "num"]


def backticked(name: str) -> str:
    """A column's name as a formula must spell it."""
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`"


class Variable(NamedTuple):
    column: str
    kind: Kind = "factor"
    power: int = 1

    def spelled(self, name: str) -> str:
        text = name if self.kind == "factor" else f"{self.kind}({name})"
        return text if self.power == 1 else f"{text}^{self.power}"


@dataclass(frozen=True)
class Term:
    """A product of variables. `a:b` equals `b:a`, but each keeps the name it was written with."""

    variables: tuple[Variable, ...] = field(compare=False)
    members: frozenset[Variable] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "members", frozenset(self.variables))

    @classmethod
    def of(cls, *columns: str) -> "Term":
        return cls(tuple(Variable(column) for column in dict.fromkeys(columns)))

    @cached_property
    def name(self) -> str:
        return ":".join(v.spelled(v.column) for v in self.variables)

    @property
    def source(self) -> str:
        return ":".join(v.spelled(backticked(v.column)) for v in self.variables)

    @cached_property
    def factors(self) -> tuple[str, ...]:
        return tuple(v.column for v in self.variables if v.kind != "num")

    @cached_property
    def powers(self) -> tuple[tuple[str, int], ...]:
        """The numeric part, as sorted (column, power) pairs."""
        return tuple(sorted((v.column, v.power) for v in self.variables if v.kind == "num"))

    @cached_property
    def degree(self) -> int:
        return sum(v.power for v in self.variables)

    def times(self, other: "Term") -> "Term":
        return Term(tuple(dict.fromkeys(self.variables + other.variables)))


@dataclass(frozen=True)
class Response:
    """A column, analysed as `function(column + shift)` when there is a function."""

    column: str
    function: str | None = None
    shift: float = 0.0
    failures: str | None = None  # the second column of cbind()

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column, self.failures) if self.failures else (self.column,)

    @property
    def source(self) -> str:
        return (
            f"cbind({', '.join(map(backticked, self.columns))})"
            if self.failures
            else self.spelled(backticked(self.column))
        )

    def spelled(self, name: str) -> str:
        if self.function is None:
            return name
        added = f" {'+' if self.shift > 0 else '-'} {abs(self.shift):.15g}" if self.shift else ""
        return f"{self.function}({name}{added})"

    @property
    def name(self) -> str:
        return f"cbind({self.column}, {self.failures})" if self.failures else self.spelled(self.column)


@dataclass(frozen=True)
class Formula:
    text: str
    responses: tuple[Response, ...]  # none for the dot
    treatments: tuple[Term, ...]
    units: tuple[Term, ...]
    treatment_text: str
    offset: Response | None = None

    @property
    def response(self) -> Response:
        return self.responses[0]

    @property
    def is_many(self) -> bool:
        return len(self.responses) != 1

    @property
    def left_columns(self) -> tuple[str, ...]:
        """The columns of the responses and the offset."""
        return tuple(name for part in (*self.responses, self.offset) if part for name in part.columns)

    def with_response(self, response: Response) -> "Formula":
        if self.responses == (response,):
            return self
        right = re.sub(r"^(?:`[^`]*`|[^`~])*~", "", self.text, count=1)
        return replace(self, text=f"{response.source} ~{right}", responses=(response,))

    @property
    def factors(self) -> tuple[str, ...]:
        """The columns that the treatment terms use as factors."""
        return _distinct(name for term in self.treatments for name in term.factors)

    @property
    def numbers(self) -> tuple[str, ...]:
        return _distinct(name for term in self.treatments for name, _ in term.powers)

    @property
    def unit_columns(self) -> tuple[str, ...]:
        return _distinct(name for term in self.units for name in term.factors)

    @property
    def observed(self) -> frozenset[str]:
        """The factors marked `cat()`: observed, not assigned."""
        return frozenset(v.column for term in self.treatments for v in term.variables if v.kind == "cat")

    def with_units(self, units: Sequence[Term], without: Sequence[Term] = ()) -> str:
        """The text of this formula with other unit terms, and without some treatment terms."""
        gone = [term for term in without if term in self.treatments]
        pieces, written = self.treatment_text.split(" + "), self.treatment_text
        if gone and all(term.source in pieces for term in gone) and written.count("(") == written.count("num("):
            written = " + ".join(piece for piece in pieces if piece not in [term.source for term in gone])
        elif gone:
            written = " + ".join(term.source for term in self.treatments if term not in gone)
        parts = [written or "1", *([f"offset({self.offset.source})"] if self.offset else [])]
        return f"{self.response.source} ~ " + " + ".join(parts + ([f"Error({units_text(units)})"] if units else []))


def units_text(units: Sequence[Term]) -> str:
    """The terms as a sum, with `a*b` for a full crossing, and `a/(b + c)` where one is part of all the others."""
    first, *rest = sorted(units, key=lambda term: term.degree)
    single = [term for term in (first, *rest) if term.degree == 1]
    members = frozenset().union(*(term.members for term in units))
    if len(single) == len(members) > 1 and len(set(units)) == 2 ** len(single) - 1:
        return "*".join(term.source for term in single)
    if not rest or not all(first.members < term.members for term in rest):
        return " + ".join(term.source for term in (first, *rest))
    inner = units_text([Term(tuple(v for v in term.variables if v not in first.members)) for term in rest])
    return f"{first.source}/({inner})" if re.search(r"[+*]", inner.partition("/")[0]) else f"{first.source}/{inner}"


def _distinct(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))
