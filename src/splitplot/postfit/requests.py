"""Reads what the user asks of a formula: tables of means, controls, contrasts and values of numbers."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Factor
from splitplot.design.formula.arithmetic import split_outside_names, unquoted
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula
from splitplot.display.caller import advice, example, flag
from splitplot.display.cures import Cure
from splitplot.display.words import did_you_mean
from splitplot.errors import SplitplotError
from splitplot.inference.controls import one_or_several
from splitplot.inference.margins import Axis
from splitplot.labelled import joined, term_name
from splitplot.specifications.values import Settings, Texts, all_pairs_of, name_and_value, texts

_WEIGHT = re.compile(r"\s*(.+?)\s*=\s*([-+−]?[0-9.]+(?:/[0-9]+)?)\s*(?:,|$)")


@dataclass(frozen=True)
class MeansRequest:
    compared: tuple[str, ...]
    slicing: tuple[str, ...] = ()

    @property
    def term(self) -> str:
        return joined("|", (term_name(names) for names in (self.compared, self.slicing) if names))


def terms_of(formula: Formula, value: Texts) -> list[Term]:
    """`a + b`, `a, b` or a list."""
    parts = [
        part
        for text in texts(value, "joint")
        for part in ([text] if _find(formula, text) else split_outside_names(text, "+,"))
    ]
    if not parts or any(len(split_outside_names(part, "*/")) > 1 and not _find(formula, part) for part in parts):
        raise SplitplotError('Name the terms one by one, such as "a + b + a:b".')
    return list(dict.fromkeys(Term.of(*_names(formula, part)) for part in parts))


def means_request(formula: Formula, term: Texts, by: Texts = None) -> MeansRequest:
    """`date`, `variety:date` or `date|variety`."""
    compared, slicing = list[str](), list[str]()
    for text in texts(term, "means"):
        left, *right = [text] if _find(formula, text) else split_outside_names(text, "|")
        compared += _names(formula, left)
        slicing += [name for part in right for name in _names(formula, part)]
    slicing += [name for text in texts(by, "by") for name in _names(formula, text)]
    if not compared or len({*compared, *slicing}) < len(compared + slicing):
        raise SplitplotError('Name each factor of a table of means once: date, variety:date or "date|variety".')
    return MeansRequest(tuple(compared), tuple(slicing))


def contrast_request(formula: Formula, text: str) -> tuple[MeansRequest, str, dict[str, float]]:
    """`date: none=1, sep01=-1`. The term ends at the last colon before which it makes sense."""
    usage = 'A contrast is a term, a colon and a weight for each level: "date: none=1, sep01=-1".'
    refusal = SplitplotError(f"{usage} {text!r} is not.")
    for colon in reversed([at for at, sign in enumerate(name_and_value(text)[0]) if sign == ":"]):
        try:
            request = means_request(formula, text[:colon])
        except SplitplotError as error:
            refusal = error
            continue
        label, weights, at = text[colon + 1 :].strip(), dict[str, float](), 0
        while at < len(label) and (match := _WEIGHT.match(label, at)):
            if match[1] in weights:
                raise SplitplotError(f"The contrast names {match[1]} twice. Give each level one weight.")
            try:
                weights[match[1]] = float(Fraction(match[2].replace("−", "-")))
            except (ValueError, ZeroDivisionError, OverflowError):
                break
            at = match.end()
        if at < len(label) or not weights:
            raise SplitplotError(f"{usage} {label[at:]!r} is not LEVEL=NUMBER.")
        return request, label, weights
    raise refusal


def controls_of(formula: Formula, value: Settings) -> dict[str, object]:
    given: dict[str, list[object]] = {}
    for name, label in all_pairs_of(value, "control", "date=none"):
        _check_not_sampled(formula, name.strip())
        given.setdefault(_name(formula, name), []).extend(label if isinstance(label, list | tuple) else [label])
    for name, labels in given.items():
        if name not in formula.factors and len(set(labels)) > 1:
            raise SplitplotError(f"{name} is a number, and has two controls. Give it one.")
    return {name: one_or_several(labels) for name, labels in given.items()}


def _check_not_sampled(formula: Formula, name: str) -> None:
    """Random varieties have no control, but their check can be ranked, or tested in another model."""
    term = Term.of(name)
    structures = [each for each in formula.structures if each.within == term and not each.on_rows]
    if _find(formula, name) or formula.curve or not (structures or term in formula.units):
        return
    units = dict.fromkeys([*formula.units, *(unit for each in structures for unit in each.units)])
    fixed = replace(formula, treatment_text=f"{formula.treatment_text} + {term.source}".removeprefix("1 + "))
    kept = [each for each in formula.structures if each not in structures]
    offer = fixed.with_covariance([unit for unit in units if unit != term], kept).text
    raise SplitplotError(
        f"{name} is a unit, not a treatment: its levels are taken as a sample, so none is a control."
        + advice(
            f" To see where a check ranks among them, analyze has {flag('heritability', name)}. To test each against "
            f"it, keep {flag('control')}, leave out any file of relatives, and make {name} a treatment:\n{offer}",
            " To test each against a check, make it a treatment.",
            Cure(f"Take {name} as a treatment", formula=offer),
            _forgetting(name),
        )
    )


def held_levels_of(formula: Formula, value: Settings, factors: Mapping[str, Factor]) -> dict[str, tuple[str, ...]]:
    """The factors that `at` holds for a best setting, with their levels as the data spell them."""
    held: dict[str, tuple[str, ...]] = {}
    for text, given in all_pairs_of(value, "at", "stage=2"):
        if (name := _name(formula, text)) not in formula.factors:
            continue
        if formula.curve:
            raise SplitplotError(
                f"With {formula.curve.keyword}(), {flag('at')} holds only numbers. Each curve gets a best rate of its "
                f"own, so leave {name} out of it." + advice("", "", _forgetting(name))
            )
        axis = Axis.of(factors[name])
        labels = given.split(",") if isinstance(given, str) and given not in axis.labels else np.ravel(given).tolist()
        held[name] = (*held.get(name, ()), *(axis.labels[axis.position(label)] for label in labels))
    return held


def settings_of(formula: Formula, value: Settings, *, holds_factors: bool = False) -> dict[str, Floats]:
    """The numbers' values. Where it `holds_factors`, those are left to `held_levels_of`."""
    settings = {}
    for text, given in all_pairs_of(value, "at", "heat=150,200"):
        name = _name(formula, text)
        if name in formula.factors and holds_factors:
            continue
        if name in formula.factors:
            raise SplitplotError(
                f"{flag('at')} gives means at the values of a number, and {name} is a factor."
                + advice(
                    f" Use {flag('means', name)}, or num({name}). Only {flag('optimum')} holds a factor at a level.",
                    "",
                    Cure(f"Give the means of each {name}", {"at": None}, added={"means": name}),
                )
            )
        items = given.split(",") if isinstance(given, str) else np.ravel(given).tolist()
        try:
            values = list(dict.fromkeys(float(item) for item in items))
        except (TypeError, ValueError):
            values = []
        if not values or not all(math.isfinite(value) and abs(value) < 1e40 for value in values):
            raise SplitplotError(
                f"{flag('at')} needs numbers with commas between them: {example('at', name + '=10,20')}."
            )
        if name in settings:
            raise SplitplotError(
                f"{flag('at')} names {name} twice. List its values once: {example('at', name + '=10,20')}."
            )
        settings[name] = np.array(values)
    return settings


def _names(formula: Formula, text: str) -> list[str]:
    return [_name(formula, part) for part in ([text] if _find(formula, text) else split_outside_names(text, ":*/,"))]


def _find(formula: Formula, text: str) -> str | None:
    known = {name: name for name in formula.factors + formula.numbers + formula.number_columns}  # with their labels
    text = text.strip()
    bare = unquoted(re.sub(r"^(?:num|cat)\((.*)\)$", r"\1", text).strip())
    for name in (text, bare):
        if name in known:
            return known[name]
    alike = [name for name in known if name.casefold() == bare.casefold()]
    return alike[0] if len(alike) == 1 else None


def _name(formula: Formula, text: str) -> str:
    if name := _find(formula, text):
        return name
    text = text.strip()
    if text in formula.unit_columns:
        raise SplitplotError(
            f"{text} is a unit, not a treatment."
            + advice(
                " For its means, or to compare them with a check, move it out of Error(). For their predictions, with "
                f"its levels taken as a sample, analyze has {flag('show', 'predictions')}.",
                "",
                Cure(f"Take {text} as a treatment, with no interactions", columns={text: "treatment"}),
                _forgetting(text),
            )
        )
    known = formula.factors + formula.number_columns
    offer = did_you_mean(text, known, "treatments") if known else "Add it to the formula."
    raise SplitplotError(f"'{text}' is not a treatment in the formula." + advice(f" {offer}", "", _forgetting(text)))


def _forgetting(name: str) -> Cure:
    """A choice may outlast the term that it was made for."""
    return Cure(f"Undo the choices that name {name}", forgets=name)
