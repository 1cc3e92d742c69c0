"""The variables of a formula, and their products."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from splitplot.design.formula.arithmetic import backticked
from splitplot.labelled import composed, term_name

# The last two name tests: of a curve's parameter, as in `herbicide:ed50`, and of a mixture's linear terms together.
Kind = Literal["factor", "cat", "num", "parameter", "blend"]


class Variable(NamedTuple):
    column: str
    kind: Kind = "factor"
    power: int = 1
    is_smooth: bool = False  # a number whose straight line has the bends of a spline added

    def spelled(self, name: str) -> str:
        text = f"{'smooth' if self.is_smooth else self.kind}({name})" if self.kind in ("cat", "num") else name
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
        return term_name([composed(v.spelled(v.column)) for v in self.variables])

    @property
    def source(self) -> str:
        return ":".join(v.spelled(backticked(v.column)) for v in self.variables)

    @cached_property
    def factors(self) -> tuple[str, ...]:
        return tuple(v.column for v in self.variables if v.kind in ("factor", "cat"))

    @cached_property
    def powers(self) -> tuple[tuple[str, int], ...]:
        """The numeric part, as sorted (column, power) pairs."""
        return tuple(sorted((v.column, v.power) for v in self.variables if v.kind in ("num", "blend")))

    @property
    def is_smooth(self) -> bool:
        return any(v.is_smooth for v in self.variables)

    @cached_property
    def degree(self) -> int:
        return sum(v.power for v in self.variables)

    def times(self, other: "Term") -> "Term":
        return Term(tuple(dict.fromkeys(self.variables + other.variables)))


def has_lower_terms(name: str, terms: Sequence[Term], determines: Callable[[Term, Term], bool] | None = None) -> bool:
    """Whether the terms span the same model wherever the number has its origin.

    That holds when each term with the number has the term one power lower beside it: `a:num(x)` needs `a`, and
    `num(x)^2` needs `num(x)`. The constant counts only if it is among `terms`. `determines(first, second)` says whether
    the factors of one term fix those of another, so that the first can stand in for the second.
    """
    for term in terms:
        powers = dict(term.powers)
        if name in powers:
            powers[name] -= 1
            lower = tuple((number, power) for number, power in powers.items() if power)
            if not any(other.powers == lower and (not determines or determines(other, term)) for other in terms):
                return False
    return True
