"""Turns the cures in the library's messages into buttons, each with the whole formula and the values that it sets."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from splitplot.design.formula.terms import Formula
from splitplot.display.cures import MARK_START, Cure, marked, with_cures_replaced
from splitplot.errors import SplitplotError
from splitplot.parsing.edits import AddColumn, parse_edit
from splitplot.parsing.parser import parse
from splitplot.specifications.option import options_of
from splitplot.web.cured_formula import cured_formula
from splitplot.web.forms import FORMS
from splitplot.web.level_choices import Renaming, followed
from splitplot.web.model.outdated import without_outdated
from splitplot.web.wording import PLACES, option_named, without_syntax, words_for

_MESSAGES = ("message", "warning", "footnotes", "notes", "doubts")  # the keys of an event that hold them
_OF_TREATMENTS = ("means", "control", "contrast", "at", "joint", "in_order")
_WITH_NO_WAY_TO_THE_DATA = ("read", "edit", "layout", "plan", "power")  # tasks in the Data step, or with no data
_ONE_VALUE = ("compare", "optimum", "wide")  # these repeat, but what is offered takes the place of what is there


@dataclass(frozen=True)
class Offers:
    """For one request. A button is a mark that holds its `words`, and what `apply` in static/cures.js takes."""

    task: str
    options: Mapping[str, Any]
    formula_text: Callable[[], str | None]  # a field book's must be read, so it is asked for only when it is needed

    def in_event(self, value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: self.in_event(each, name) for name, each in value.items()}
        if isinstance(value, list | tuple):
            return [self.in_event(each, key) for each in value]
        if not isinstance(value, str):
            return value
        if key == "formulas" and self._formula:  # a ranking's, each of which is for one response
            return cured_formula(self._formula, Cure("", formula=value)).text
        is_message = key in _MESSAGES or MARK_START in value
        return self.in_message(value, is_of_one_analysis=key == "cells") if is_message else value

    def in_message(self, text: str, *, is_of_one_analysis: bool = False) -> str:
        """A formula that cannot be read was typed, so its refusal speaks of syntax."""
        if self._formula or self.task == "suggest":
            text = without_syntax(text, self._formula)
        return with_cures_replaced(text, partial(self._drawn, is_of_one_analysis))

    @cached_property
    def _formula(self) -> Formula | None:
        with suppress(SplitplotError):
            return parse(text) if (text := self.formula_text()) else None
        return None

    def _drawn(self, is_of_one_analysis: bool, cure: Cure, before: str) -> str:
        """A cure that would change nothing is no button, nor one that takes from all what one analysis lacks."""
        if is_of_one_analysis and "unused" in cure.columns.values():
            return ""
        words = without_syntax(cure.words, self._formula) or words_for(cure)
        if not before.strip() or before.endswith((". ", "? ")):
            words = words[:1].upper() + words[1:]
        if self._harms_other_responses(cure):
            if cure.is_inline:
                return words
            cure, words = Cure("", opens="response"), "Choose one response, to change its kind"
        if action := self._action(cure):
            return marked({"words": words, "is_inline": cure.is_inline, **action})
        return words if cure.is_inline else ""

    def _harms_other_responses(self, cure: Cure) -> bool:
        """All responses share one family, and a dot does not list those that must stay."""
        if self._formula is None or not self._formula.is_many:
            return False
        family = {**cure.options, **cure.added}.get("family")
        return family not in (None, self.options.get("family")) or bool(cure.response and not self._formula.responses)

    def _action(self, cure: Cure) -> dict[str, Any]:
        if cure.opens == "data" and self.task in _WITH_NO_WAY_TO_THE_DATA:
            return {}
        if cure.compares:
            return {"opens": cure.opens, "compares": cure.compares}
        if cure.cell:
            return {"opens": cure.opens, "cell": cure.cell}
        if cure.change:
            return self._change_of_data(cure.change)
        if cure.opens:
            return {"opens": cure.opens} if cure.opens in PLACES or option_named(cure.opens) else {}
        action: dict[str, Any] = {"formula": cure.whole_formula} if cure.whole_formula else {}
        values = dict(self.options)
        if (asked := self._formula) and _meaning(cured := cured_formula(asked, cure)) != _meaning(asked):
            action["formula"] = cured.text
            values = without_outdated(values, asked, cured) | {"by": values.get("by")}  # every group stays
        values |= self._without_column(cure.forgets) if cure.forgets else {}
        values |= followed(self.options, Renaming(*cure.forgets_level, None)) if cure.forgets_level else {}
        values |= {name: self._joined(name, value) for name, value in cure.added.items()}
        for name, gone in cure.removed.items():
            values[name] = [each for each in _listed(self.options.get(name)) if each not in _listed(gone)]
        values |= cure.options
        changed = {name: each for name, each in values.items() if _listed(each) != _listed(self.options.get(name))}
        if cure.task and cure.task != self.task:
            action["task"], changed = cure.task, self._shared_with(cure.task) | changed
        if changed:
            action["options"] = {name: each if _listed(each) else None for name, each in changed.items()}
        return action

    def _change_of_data(self, change: Mapping[str, Any]) -> dict[str, Any]:
        """A value that was stacked, summarized or worked out has no cell of that name in the file."""
        if change["kind"] != "set":
            return {"change": change}
        if self.options.get("wide") or self.options.get("summarize"):
            return {}
        edits = map(parse_edit, _listed(self.options.get("edit")))
        if any(isinstance(edit, AddColumn) and edit.column == change["column"] for edit in edits):
            return {"words": f"Leave out row {change['row']}", "change": {"kind": "leave_out", "row": change["row"]}}
        return {"change": change}

    def _without_column(self, column: str) -> dict[str, list[str]]:
        naming = re.compile(rf"[^=]*(?<!\w){re.escape(column)}(?!\w)")
        chosen = {name: _listed(self.options.get(name)) for name in _OF_TREATMENTS}
        return {name: [each for each in values if not naming.match(each)] for name, values in chosen.items()}

    def _joined(self, name: str, offered: Any) -> Any:
        """It joins the values that are there, and takes the place of another for the same NAME=."""
        option = option_named(name)
        if option is None or not option.repeats:
            return offered
        old = [] if name in _ONE_VALUE else _listed(self.options.get(name))
        if not old:
            return offered
        if set(_listed(offered)) <= set(old):
            return old
        subjects = set(map(_subject, _listed(offered)))
        return [each for each in old if _subject(each) not in subjects] + _listed(offered)

    def _shared_with(self, task: str) -> dict[str, Any]:
        """The choices that mean the same to the other kind of analysis, such as the rows."""
        mine, theirs = options_of(FORMS.get(self.task, FORMS["reading"])), options_of(FORMS[task])
        shared = {name for name in mine if mine[name] is theirs.get(name)} - set(options_of(FORMS["reading"]))
        return {name: value for name, value in self.options.items() if name in shared}


def _listed(value: Any) -> list[str]:
    if value is None or value is False or value == "":
        return []
    return [str(each) for each in (value if isinstance(value, list | tuple) else [value])]


def _subject(setting: str) -> str:
    """Several levels of one column can be left out, so a condition with != stands for itself."""
    name = setting.partition("=")[0]
    return setting if name.endswith("!") else name


def _meaning(formula: Formula) -> tuple[object, ...]:
    return formula.responses, set(formula.treatments), set(formula.units), set(formula.structures), formula.offset
