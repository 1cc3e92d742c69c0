"""Takes out the options that a change of the formula leaves with nothing to speak of."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from splitplot.design.formula.arithmetic import unquoted
from splitplot.design.formula.terms import Formula
from splitplot.errors import SplitplotError
from splitplot.postfit.requests import MeansRequest, contrast_request, controls_of, means_request, settings_of
from splitplot.specifications.values import name_and_value


def _columns(request: MeansRequest) -> tuple[str, ...]:
    return request.compared + request.slicing


def _before_sign(_: Formula, text: str) -> list[str]:
    return [unquoted(name_and_value(text)[0].strip())] if "=" in str(text) else []


# For each option, the columns that one of its values names.
_NAMED: dict[str, Callable[[Formula, str], Iterable[str]]] = {
    "means": lambda formula, text: _columns(means_request(formula, text)),
    "contrast": lambda formula, text: _columns(contrast_request(formula, text)[0]),
    "control": controls_of,
    "at": settings_of,
    **dict.fromkeys(("price", "optimum", "accept"), _before_sign),
    "by": lambda _, text: [text],
}


def without_outdated(options: Mapping[str, Any], old: Formula, new: Formula) -> dict[str, Any]:
    def stands(option: str, text: str) -> bool:
        try:
            return all(_use(old, name) == _use(new, name) for name in _NAMED[option](old, text))
        except SplitplotError:  # it did not suit the old formula, and may be what the new one is for
            return True

    def keep(option: str, is_kept: Callable[[str], bool]) -> None:
        values = _listed(options.get(option))
        if (kept := list(filter(is_kept, values))) != values:
            result[option] = kept

    result = dict(options)
    for option in _NAMED:
        keep(option, lambda text, option=option: stands(option, text))  # type: ignore[misc]
    if result.get("price") != options.get("price"):  # one price alone says nothing
        result["price"] = None
    if options.get("control") and not result["control"]:
        keep("compare", lambda method: method != "dunnett")
    if old.factors and not new.factors and not result.get("at"):
        result |= dict.fromkeys(("compare", "equivalence", "sort"))
    if old.numbers and not new.numbers:
        result |= dict.fromkeys(("optimum", "accept", "price", "effective"))
        keep("show", lambda table: table not in ("equation", "lack-of-fit"))
    return result


def _use(formula: Formula, name: str) -> tuple[bool, ...]:
    return name in formula.left_columns, name in formula.factors, name in formula.number_columns


def _listed(value: Any) -> list[str]:
    return value if isinstance(value, list) else [value] if value else []
