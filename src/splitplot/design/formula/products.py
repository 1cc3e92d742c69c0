"""The variables of a formula, and their products."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from splitplot.design.formula.arithmetic import backticked

Kind = Literal["factor", "cat", "num"]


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
