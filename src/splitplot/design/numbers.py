"""How a numeric column enters a model: scaled, and centred where that leaves the model the same."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.formula.arithmetic import backticked
from splitplot.design.formula.products import Term
from splitplot.design.linear import ALIASED
from splitplot.display.caller import advice
from splitplot.display.cures import TO_MODEL
from splitplot.errors import SplitplotError


@dataclass(frozen=True, eq=False)
class Number:
    """A numeric column. The model holds (value − origin)/spread, which keeps its matrix well scaled."""

    values: Floats
    centre: float  # the mean, at which it is held unless it is set
    is_centred: bool
    spread: float
    absent: tuple[str, int] | None  # a factor's level, such as a control, that has no such number and no slope

    @classmethod
    def of(cls, values: Floats, *, is_centred: bool, absent: tuple[str, int] | None = None) -> "Number":
        centre = float(values.mean())
        spread = float(np.sqrt(np.square(values - centre * is_centred).mean()))
        return cls(values, centre, is_centred, spread, absent)

    @property
    def origin(self) -> float:
        return self.centre if self.is_centred else 0.0

    def scaled(self, values: Floats) -> Floats:
        return (values - self.origin) / self.spread


def check_conditioning(name: str, number: Number, terms: Sequence[Term]) -> None:
    """Far from zero, the powers of an uncentred number are so nearly constant that they would pass for aliased."""
    powers = {power for term in terms for column, power in term.powers if column == name}
    if not number.is_centred and (number.values.std() / number.spread) ** (2 * len(powers)) < 10 * ALIASED:
        raise SplitplotError(
            f"The formula lacks a lower term of num({name}), so the model depends on where {name} is zero, and that "
            "is too far from its values to calculate with. Add the lower terms"
            + advice(
                " (write a*num(x) for a:num(x), and "
                f"num(x) beside num(x)^2), or move the zero, as in "
                f"num({backticked(name)} - {number.values.min():.15g}).",
                ".",
                TO_MODEL,
            )
        )
