"""What is wanted of each response, and the range over which its desirability runs from 0 to 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.data.cells import fold
from splitplot.design.formula.arithmetic import unquoted
from splitplot.design.formula.terms import Response
from splitplot.display.caller import advice, example, flag
from splitplot.display.cures import TO_RESPONSE, Cure
from splitplot.display.words import did_you_mean
from splitplot.errors import SplitplotError
from splitplot.specifications.analyze import DecidingSpec
from splitplot.specifications.values import all_pairs_of, check_once, number

MOST_GOALS = 12
WITHOUT_GOALS = Cure("Do without the goals", {"optimum": None, "accept": None})


@dataclass(frozen=True)
class ResponseGoal:
    """Its figures are on the scale on which the response was measured."""

    response: Response
    aim: str | float  # max, min, or a target
    low: float = math.nan
    high: float = math.nan
    observed: tuple[bool, bool] = (False, False)  # whether each end was taken from the data

    def __post_init__(self) -> None:
        name, low, high = self.response.column, self.low, self.high
        ends = " (the {} observed)"
        span = f"{low:.10g}{ends.format('least') * self.observed[0]} to "
        span += f"{high:.10g}{ends.format('greatest') * self.observed[1]}"
        control = example("accept", f"{name}=LOW,HIGH")
        if low >= high:
            raise SplitplotError(
                f"The range of {name} runs from {span}. Give two different ends, with the lower first even where less "
                f"is better: {control}."
            )
        if not isinstance(self.aim, str) and not math.isnan(low + high) and not low < self.aim < high:
            raise SplitplotError(
                f"The target of {name}, {self.aim:.10g}, is not inside its range, {span}. Move the target, or ask for "
                f"the highest or lowest {name}, or give a range with an end on each side of the target: {control}."
            )

    def among(self, values: Floats) -> "ResponseGoal":
        """An end that was not given is that of the observed values."""
        observed = math.isnan(self.low), math.isnan(self.high)
        low, high = np.where(observed, [values.min(), values.max()], [self.low, self.high]).tolist()
        return replace(self, low=low, high=high, observed=observed)

    @property
    def acceptable(self) -> tuple[float, float]:
        """Where its desirability is above 0. A maximum cannot be too high, nor a minimum too low."""
        return -math.inf if self.aim == "min" else self.low, math.inf if self.aim == "max" else self.high

    def ramps(self, values: Floats) -> list[Floats]:
        """For each acceptable limit, a line that is 0 there and 1 where the goal is fully met."""
        best = {"max": self.high, "min": self.low}[self.aim] if isinstance(self.aim, str) else self.aim
        return [(values - limit) / (best - limit) for limit in self.acceptable if math.isfinite(limit)]

    def margin(self, values: Floats) -> Floats:
        """Its desirability, before that is cut off at 0 and 1."""
        return np.asarray(np.min(self.ramps(values), axis=0))

    @property
    def requirement(self) -> str:
        low, high = (f"{end:.10g}" for end in (self.low, self.high))
        return {"max": f"at least {low}", "min": f"at most {high}"}.get(str(self.aim), f"from {low} to {high}")


def goals_of(options: DecidingSpec, responses: Sequence[Response]) -> list[ResponseGoal]:
    """In the order of the responses."""
    given = options.named_goals
    if not given and options.plain_goal is not None and len(responses) == 1:
        given = [(responses[0].column, options.plain_goal)]
    aims, ranges = _by_response(given, responses, "optimum"), _by_response(_ranges(options), responses, "accept")
    if aimless := [each.column for each in ranges if each not in aims]:
        raise SplitplotError(
            f"{aimless[0]} has an acceptable range, but no goal of its own. Ask for its highest or lowest, or give it "
            f"a target within the range, with {example('optimum', f'{aimless[0]}=max')}."
        )
    if options.price:
        raise SplitplotError(
            "Prices and goals are two ways to say what is best. Give one or the other, or add a column of profit to "
            "the data and give that a goal."
            + advice(f" Leave out {flag('price')}.", "", Cure("Do without the prices", {"price": None}))
        )
    if len(aims) > MOST_GOALS:
        raise SplitplotError(f"Up to {MOST_GOALS} responses can have goals. Keep those that matter most.")
    return [
        ResponseGoal(each, _aim(each.column, aims[each]), *_ends(each.column, ranges.get(each, ",")))
        for each in responses
        if each in aims
    ]


def _ranges(options: DecidingSpec) -> list[tuple[str, Any]]:
    return all_pairs_of(options.accept, "accept", "strength=40,56")


def _by_response(pairs: Sequence[tuple[str, Any]], responses: Sequence[Response], option: str) -> dict[Response, Any]:
    def named(name: str) -> Response:
        bare = unquoted(name)
        matches = [each for each in responses if each.column == bare]
        matches = matches or [each for each in responses if _as_typed(each.column) == _as_typed(bare)]
        if len(matches) > 1:
            raise SplitplotError(
                f"{matches[0].column} is analysed on more than one scale, so its goal is ambiguous. Keep one."
                + advice("", "", TO_RESPONSE)
            )
        if not matches:
            columns = [each.column for each in responses]
            raise SplitplotError(
                f"{bare} is not among the responses, which goals name as they were measured. "
                + did_you_mean(bare, columns, "responses")
                + advice(" To add one, join it to the left side of the formula with +.", "", TO_RESPONSE)
            )
        return matches[0]

    check_once(option, (name for name, _ in pairs), named)
    return {named(name): value for name, value in pairs}


def _as_typed(name: str) -> str:
    return "".join(fold(name).split())


def _aim(name: str, value: object) -> str | float:
    if (word := str(value).strip().lower()) in ("max", "min"):
        return word
    return number(value, f"The goal of {name} is max, min or a target, and a target")


def _ends(name: str, value: Any) -> tuple[float, float]:
    """NaN for one that is left empty."""
    ends = value.split(",") if isinstance(value, str) else np.ravel(np.array(value, dtype=object)).tolist()
    if len(ends) != 2:
        raise SplitplotError(
            f"The range of {name} needs two ends, of which one may be left empty, and not {value!r}: "
            f"{example('accept', f'{name}=LOW,HIGH')}."
        )
    is_empty = [end is None or not str(end).strip() for end in ends]
    low, high = (math.nan if is_empty[at] else number(end, f"The range of {name}") for at, end in enumerate(ends))
    return low, high
