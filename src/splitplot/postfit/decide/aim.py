"""What `--optimum` and `--price` ask for."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

from splitplot.design.formula.arithmetic import unquoted
from splitplot.display.caller import advice, flag, flags
from splitplot.display.cures import Cure
from splitplot.display.words import did_you_mean
from splitplot.errors import SplitplotError
from splitplot.postfit.decide.surface import TriedNumbers
from splitplot.specifications.values import Settings, pairs_of


@dataclass(frozen=True)
class Aim:
    goal: str | float  # max, min, or a target
    prices: Mapping[str, float]

    @classmethod
    def of(cls, numbers: TriedNumbers, goal: object, price: Settings) -> Self:
        """The formula's other responses may have prices too, each for its own analysis."""
        columns, response = numbers.columns, numbers.analysis.design.formula.response.column
        if not columns:
            raise SplitplotError(
                advice(
                    f"{flag('optimum')} needs a number in the formula, with a curve: y ~ num(dose) + num(dose)^2. For "
                    f"the best level of a factor, use {flag('means')} with {flag('compare')}.",
                    "The best setting is read from a curve through an amount, such as a dose, and this model has none.",
                    *_curves(numbers),
                    Cure("Do without the best setting", dict.fromkeys(("optimum", "accept", "price"))),
                )
            )
        prices, priceable = {}, {name.casefold(): name for name in reversed([response, *columns])}
        others = {name.casefold() for name in numbers.analysis.responses if name not in (response, *columns)}
        for name, value in pairs_of(price, "price", f"{columns[0]}=0.8"):
            if (folded := unquoted(name).casefold()) in others:
                continue
            if folded not in priceable:
                raise SplitplotError(f"{name} can have no price. {did_you_mean(name, [response, *columns], 'choices')}")
            prices[priceable[folded]] = _number(value, f"The price of {name} is a number, not {value!r}.")
        goal = "max" if goal is None else str(goal).strip().lower()
        if prices and not (goal == "max" and prices.get(response, 0) > 0 and len(prices) > 1):
            such_as = flags(optimum="max", price=[f"{response}=200", f"{columns[0]}=0.8"])
            raise SplitplotError(
                "What pays best needs a price above 0 for the response, a price for an input, and the greatest "
                f"profit: {advice(such_as, flag('price'))}."
            )
        refusal = f"{flag('optimum')} is max, min or a target value of {response}, not {goal!r}."
        return cls(goal if goal in ("max", "min") else _number(goal, refusal), prices)

    def sought(self, column: str, response: str) -> str:
        """`best-paying nitrogen`, to follow `the`."""
        if not isinstance(self.goal, str):
            return f"{column} that gives {response} = {self.goal:.15g}"
        most = "greatest" if self.goal == "max" else "least"
        return f"best-paying {column}" if self.prices else f"{column} that gives the {most} {response}"


def _curves(numbers: TriedNumbers) -> Iterator[Cure]:
    design = numbers.analysis.design
    for name in design.formula.factors:
        if (values := design.factors[name].level_values()) is not None and len(values) >= 3:
            yield Cure(f"Fit a curve through {name}", columns={name: "curve"})


def _number(value: object, refusal: str) -> float:
    try:
        if math.isfinite(number := float(str(value))):
            return number
    except ValueError:
        pass
    raise SplitplotError(refusal)
