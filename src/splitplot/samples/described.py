"""`--order`, `--label`, `--decimals` and `--role`: what the user says of the columns."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from splitplot.choices import Role
from splitplot.data import Dataset, Factor
from splitplot.data.cells import spell
from splitplot.data.description import ColumnDescription
from splitplot.design.formula.arithmetic import QUOTED, in_backticks, unquoted
from splitplot.display.caller import example, flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Axis
from splitplot.specifications.shared import DescribingSpec
from splitplot.specifications.values import Settings, check_once, name_and_value, texts

_MOST_DECIMALS = 12
_OUT_OF = "count out of "


def described(data: Dataset, options: DescribingSpec) -> tuple[Dataset, object]:
    """The table, with the options in its columns' descriptions; and any order that names no column, as scores' may."""
    orders, response_order = _split_orders(data, options.order)
    stated: dict[str, ColumnDescription] = {}

    def state(name: str, **values: Any) -> None:
        stated[name] = replace(stated.get(name) or data.description(name), **values)

    for name, listed in _by_column(data, "order", orders, "visit=pre,mid,post"):
        state(name, order=_order(data.factor(name), listed))
    for name, value in _by_column(data, "decimals", options.decimals, "yield=1"):
        state(name, decimals=_decimals(name, value))
    for name, value in _by_column(data, "role", options.role, "week=time"):
        total = _total(data, name, str(value))
        state(name, role=Role.COUNT if total else _role(name, value), role_basis="option", out_of=total)
    for name, labels in _labels(data, options.label).items():
        state(name, label=labels.pop(None, None), level_labels=labels)
        if labels:
            _check_distinct(f"the levels of {name}", data.factor(name).levels, labels)
    _check_distinct("the columns", data.names, {name: each.label for name, each in stated.items() if each.label})
    return data.described(stated.values()) if stated else data, response_order


def as_options(descriptions: Iterable[ColumnDescription]) -> dict[str, list[str]]:
    """The texts from which `described` gives these descriptions."""

    def guarded(name: str) -> str:
        return in_backticks(name) if re.search("[=:`]", name) else str(name)

    options: dict[str, list[str]] = {"order": [], "label": [], "decimals": [], "role": []}
    for each in descriptions:
        is_plain = not re.search("[,;=`]", "".join(each.order))
        values = {
            "order": ",".join(each.order if is_plain else map(in_backticks, each.order)),
            "label": each.label,
            "decimals": each.decimals,
            "role": _OUT_OF + guarded(each.out_of) if each.out_of else each.role,
        }
        name = guarded(each.name)
        for option, value in values.items():
            options[option] += [f"{name}={value}"] * (value not in (None, ""))
        options["label"] += [f"{name}:{guarded(level)}={label}" for level, label in each.level_labels.items()]
    return options


def listed_labels(listed: object) -> list[str]:
    """Semicolons divide labels that hold commas, unless all are in backticks. Empty unless it is text or a list."""
    if isinstance(listed, str) and re.fullmatch(f"{QUOTED}(,{QUOTED})*", listed):
        listed = list(map(unquoted, re.findall(QUOTED, listed)))
    elif isinstance(listed, str):
        listed = listed.split(";" if ";" in listed else ",")
    is_list = isinstance(listed, list | tuple | range) or np.ndim(listed) == 1  # type: ignore[arg-type]
    return [spell(label) for label in listed] if is_list else []  # type: ignore[attr-defined]


def _split_orders(data: Dataset, value: Any) -> tuple[Settings, object]:
    """Those that name a column, and the one that does not. A class may hold an equals sign, as in `1=poor,2=fair`."""
    if value is None or isinstance(value, Mapping):
        return value, None

    def names_a_column(item: object) -> bool:
        if not isinstance(item, str) or "=" not in item:
            return False
        name = item.partition("=")[0].strip()
        is_misspelt = strays == 1 and name[-1:].isalnum() and not {",", ";"} & set(name)
        return _column_before(data, item) is not None or is_misspelt

    items = [value] if isinstance(value, str) or np.ndim(value) == 0 else list(value)
    strays = sum(item.count("=") for item in items if isinstance(item, str) and not _column_before(data, item))
    named, rest = [item for item in items if names_a_column(item)], [i for i in items if not names_a_column(i)]
    return named, (rest[0] if len(rest) == 1 else rest or None)


def _column_before(data: Dataset, text: str, sign: str = "=") -> tuple[str, str] | None:
    """The column that stands before a sign, and the rest. A column's own name may hold that sign."""
    for at in (at for at, character in enumerate(text) if character == sign):
        if data.has(name := unquoted(text[:at].strip())):
            return data.resolve(name), text[at + 1 :].strip()
    return None


def _pairs(data: Dataset, option: str, value: Settings, pattern: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        yield from ((spell(key), setting) for key, setting in value.items())
        return
    for text in texts(value, option):
        key, setting = _column_before(data, text) or map(str.strip, name_and_value(text))
        if not key or not setting:
            raise SplitplotError(
                f"{flag(option)} takes a column, an equals sign and a value: {example(option, pattern)}."
            )
        yield key, setting


def _by_column(data: Dataset, option: str, value: Settings, pattern: str) -> list[tuple[str, Any]]:
    pairs = [(data.resolve(key), setting) for key, setting in _pairs(data, option, value, pattern)]
    check_once(option, [name for name, _ in pairs])
    return pairs


def _order(factor: Factor, listed: object) -> tuple[str, ...]:
    """A label that the column lacks is harmless once all its levels are placed, and is otherwise a slip."""
    axis, order, slips = Axis.of(factor), [], []
    for label in listed_labels(listed):
        try:
            order.append(factor.levels[axis.position(label)])
        except SplitplotError as slip:
            order.append(label)
            slips.append(slip)
    if not order or "" in order:
        raise SplitplotError(
            f"{flag('order')} lists a column's levels: {example('order', f'{factor.name}=first,next')}."
        )
    if slips and not set(factor.levels) <= set(order):
        commas = " Where labels hold commas, divide them by semicolons." * any("," in each for each in factor.levels)
        raise SplitplotError(f"In {flag('order')}: {slips[0]}{commas}")
    check_once("order", order)
    return tuple(order)


def _decimals(name: str, value: object) -> int:
    if str(value) not in map(str, range(_MOST_DECIMALS + 1)):
        raise SplitplotError(f"{flag('decimals')} for {name} is 0 to {_MOST_DECIMALS}, not {value!r}.")
    return int(str(value))


def _role(name: str, value: object) -> Role:
    try:
        return Role(str(value).lower())
    except ValueError:
        raise SplitplotError(f"{flag('role')} for {name} is {listing(list(Role), 'or')}, not {value!r}.") from None


def _total(data: Dataset, name: str, role: str) -> str | None:
    if not role.lower().startswith(_OUT_OF):
        return None
    total = data.resolve(unquoted(role[len(_OUT_OF) :].strip()))
    if total == name:
        raise SplitplotError(f"{name} cannot be a count out of itself. Name the column that holds its totals.")
    return total


def _labels(data: Dataset, value: Settings) -> dict[str, dict[str | None, str]]:
    """For each column, the labels of its levels, and under None its own."""
    labels: dict[str, dict[str | None, str]] = {}
    for key, label in _pairs(data, "label", value, "gain=Daily gain, g"):
        level = None
        if not data.has(key) and (parts := _column_before(data, key, ":")):
            key, factor = parts[0], data.factor(parts[0])
            level = factor.levels[Axis.of(factor).position(unquoted(parts[1]))]
        given = labels.setdefault(name := data.resolve(key), {})
        if level in given:
            raise SplitplotError(f"{flag('label')} gives {name}{f':{level}' if level else ''} twice. Give it once.")
        given[level] = spell(label)
        if not given[level]:
            raise SplitplotError(f"{flag('label')} gives {name} an empty label. Give some text, or leave it out.")
    return labels


def _check_distinct(what: str, names: Sequence[str], labels: Mapping[Any, str]) -> None:
    """A name that has no label is shown as it is, so a label may not repeat that either."""
    owners: dict[str, str] = {}
    for name in names if labels else ():
        shown = labels.get(name, name)
        if owners.setdefault(shown, name) != name:
            raise SplitplotError(
                f"Among {what}, {owners[shown]} and {name} would both be shown as '{shown}', and a reader could not "
                f"tell them apart. Give each its own {flag('label')}."
            )
