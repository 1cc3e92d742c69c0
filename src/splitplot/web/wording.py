"""The page's words for what the command spells as an option or in a formula."""

import re
from typing import Any

from splitplot.covariance.structures.base import structures_of
from splitplot.covariance.structures.named import STRUCTURES
from splitplot.design.formula.terms import Formula
from splitplot.display.cures import Cure
from splitplot.display.words import listing
from splitplot.reports.client import Vocabulary
from splitplot.specifications.option import Option, options_of
from splitplot.web.forms import FORMS

# What a cure can open, other than an option's control.
PLACES = {
    "model": "the terms of the model",
    "response": "the response",
    "columns": "the columns' descriptions",
    "data": "the Data step",
    "design": "the Design step",
    "plan": "the planner",
}
_TASKS = {"analyze": "an analysis by a model", "effects": "an analysis by the randomization alone"}
_VALUES = {
    "family": {
        "gaussian": "the model for measurements",
        "binomial": "the model for proportions (binomial)",
        "poisson": "the model for counts (Poisson)",
        "negative-binomial": "the model for clumped counts (negative binomial)",
        "beta-binomial": "the model for clumped proportions (beta-binomial)",
        "beta": "the model for shares (beta)",
        "ordinal": "the model for scores (ordinal)",
        "gamma": "the model for skewed measurements (gamma)",
    },
    "decimal": {".": "a decimal point", ",": "a decimal comma"},
    "show": {
        "checks": "the table of checks",
        "covariances": "the ranking of covariances",
        "curves": "the ranking of curves",
    },
    "detail": {"full": "the full report"},
}
_CONDITION = re.compile(r"(.*?)(!=|<=|>=|=|<|>)(.*)", re.DOTALL)
_SIGNS = {"=": "is", "!=": "is not", "<": "is below", "<=": "is at most", ">": "is above", ">=": "is at least"}
_GLOSSARY = {
    **{f"{each.keyword}()": each.title.rstrip(",") for each in STRUCTURES if each.keyword},
    "ar1()": "an autoregressive covariance",
    "Error()": "the model's units",
    "num()": "the model's numbers",
    "cat()": "the observed categories",
    "cbind()": "a count out of a total",
    "offset()": "an exposure",
    "`effects`": _TASKS["effects"],
    **{f"{whose} formula": f"{whose} model" for whose in ("the", "The", "this", "This", "your", "Your", "each")},
}
_SYNTAX = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, _GLOSSARY))})(?!\w)")


def option_named(name: str) -> Option | None:
    """None for one that the page lacks."""
    options = (options_of(kind).get(name) for kind in FORMS.values())
    return next((option for option in options if option and option.on_page), None)


def words_for(cure: Cure) -> str:
    """For a cure that has none of its own."""
    if cure.opens:
        return _quoted_label(cure.opens) if option_named(cure.opens) else PLACES.get(cure.opens) or f"“{cure.opens}”"
    settings = [_setting(name, value) for name, value in {**cure.options, **cure.added}.items()]
    settings += [f"Do without {_setting(name, value)}" for name, value in cure.removed.items()]
    return " with ".join([_TASKS[cure.task], *settings] if cure.task else settings)


def without_syntax(text: str, formula: Formula | None) -> str:
    """A message with the formula's terms, and the names of its parts, in words."""
    if formula:
        for structure in structures_of(formula):
            text = text.replace(structure.name, "random slopes" if structure.is_slopes else structure.title.rstrip(","))
        if formula.responses or formula.treatments:
            text = Vocabulary(formula, formula.responses).plain(text)

    def translated(match: re.Match[str]) -> str:
        words, starts_sentence = _GLOSSARY[match[0]], text[: match.start()][-2:] in ("", ". ")
        return words[0].upper() + words[1:] if starts_sentence else words

    return _SYNTAX.sub(translated, text)


def _label(name: str) -> str:
    option = option_named(name)
    return (option and option.label) or name.replace("_", " ").capitalize()


def _quoted_label(name: str) -> str:
    return f"“{_label(name)}”"


def _setting(name: str, value: Any) -> str:
    if value is None:
        return f"Reset {_quoted_label(name)}"
    if value is True:
        return _quoted_label(name)
    values = [str(each) for each in (value if isinstance(value, list) else [value])]
    if words := _VALUES.get(name, {}).get(values[0]):
        return words
    if name == "where":
        return f"the rows where {listing(map(_condition, values), most=4)}"
    if name == "means":
        return f"the means of {listing(each.replace('|', ' within each ').replace(':', ' × ') for each in values)}"
    option = option_named(name)
    if option and option.words and not option.takes:
        in_words = {str(choice): words for choice, words in option.words.items()}
        values = [in_words.get(each, each) for each in values]
    elif option and "=" in option.form:
        values = [" for ".join(reversed(each.split("=", 1))) for each in values]
    return f"“{_label(name)}: {listing(values, most=6)}”"


def _condition(text: str) -> str:
    parts = _CONDITION.fullmatch(text)
    return f"{parts[1]} {_SIGNS[parts[2]]} {parts[3] or 'blank'}" if parts else text
