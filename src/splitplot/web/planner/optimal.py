"""The options of an optimal design, from ticks and lists."""

from collections.abc import Mapping, Sequence
from typing import Any

from splitplot.design.formula.terms import backticked
from splitplot.planning.optimal.model import NAMED, SPECIAL_CUBIC
from splitplot.web.planner.answers import Answers, ConditionAnswers, UnansweredError, filled, typed_number, typed_whole
from splitplot.web.planner.factors import AskedFactor, labels_of, number_text


def optimal_options(answers: Answers, factors: Sequence[AskedFactor], units: Mapping[str, str]) -> dict[str, Any]:
    """`units` has the name of each kind of larger unit, by its key."""
    by_key = {factor.key: factor for factor in factors}
    ratios = {
        units[key]: typed_number(text, "Its variance", ("ratios", key))
        for key, text in answers.ratios.items()
        if key in units and text.strip()
    }
    rules = [_rule(conditions, by_key, at) for at, conditions in enumerate(answers.forbidden)]
    centre_points = typed_whole(answers.centre_points or "0", "Centre points", ("centre_points",), least=0)
    return {
        "mixture": ",".join(backticked(each.name) for each in factors if each.answers.kind == "component") or None,
        "model": _model(answers, by_key),
        "criterion": answers.criterion or None,
        "centre_points": centre_points or None,
        "variance_ratio": tuple(f"{name}={number_text(ratio)}" for name, ratio in ratios.items()),
        "forbid": tuple(filled([*rules, *answers.written_rules])),
    }


def _model(answers: Answers, factors: Mapping[str, AskedFactor]) -> str | None:
    if answers.model == "written":
        if not answers.written_model.strip():
            raise UnansweredError("Write the model's terms.", ("written_model",))
        return answers.written_model.strip()
    if answers.model == "ticked":
        names = {key: backticked(factor.name) for key, factor in factors.items()}
        pairs = [pair for pair in answers.terms if len(pair) == 2 and set(pair) <= set(names)]
        squares = [f"{names[first]}^2" for first, second in pairs if first == second and not factors[first].shares]
        products = [f"{names[first]}:{names[second]}" for first, second in pairs if first != second]
        return " + ".join([*names.values(), *products, *squares])
    if answers.model in (*NAMED, SPECIAL_CUBIC):
        return answers.model
    # With a range the library chooses a model. With levels alone, only a model would ask it for a search.
    has_range = any(not factor.shares for factor in factors.values())
    return "main" if answers.layout == "optimal" and not has_range and not answers.criterion else None


def _rule(conditions: Sequence[ConditionAnswers], factors: Mapping[str, AskedFactor], at: int) -> str:
    parts = []
    for place, condition in enumerate(conditions):
        if not (factor := factors.get(condition.of)):
            return ""  # what it forbade can no longer be run
        path = ("forbidden", at, place, "value")
        if not factor.shares:
            value = number_text(typed_number(condition.value, "Value", path))
        elif labels := labels_of([condition.value], path):
            value = f"`{labels[0]}`"
        else:
            raise UnansweredError(f"Choose the level of {factor.name} that cannot be run.", path)
        parts.append(f"{backticked(factor.name)} {condition.sign} {value}")
    return " and ".join(parts)
