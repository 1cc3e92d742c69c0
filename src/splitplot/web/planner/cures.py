"""The library's messages name options. The planner has answers in their place, so it words and wires each afresh."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from splitplot.display.cures import Cure, marked, with_cures_replaced
from splitplot.web.planner.answers import AnswerChange, Answers, Path
from splitplot.web.wording import words_for


class Counterpart(NamedTuple):
    """The control that stands for an option."""

    words: str
    control: str = ""
    layouts: Sequence[str] = ()  # that have it; all if none


_SEARCHED = ("optimal", "custom", "follow_up")
_GROUPING = Counterpart("“How are the units grouped?”", "answers-layout")
_SPREAD = Counterpart("how much the units vary", "power-spreads")
_COUNTERPARTS = {
    "in_order": Counterpart("the setting that keeps it in order"),
    "carryover": _GROUPING,
    "stepped": _GROUPING,
    "confound": Counterpart("an interaction given up", "answers-confounded", ("incomplete", "fraction", "custom")),
    "generator": Counterpart("a factor that others set", "answers-generators", ("fraction", "custom")),
    "replicate": Counterpart("other shares in one block", "answers-other_shares", ("custom",)),
    "roster": Counterpart("your list", "answers-roster", ("roster",)),
    "balance": Counterpart("“Make the arms alike in”", "answers-balance", ("roster",)),
    "where": Counterpart("“Who takes part”", "answers-where", ("roster",)),
    "na": Counterpart("“Marks for missing”", "answers-missing", ("roster", "follow_up")),
    "series": Counterpart("a series of trials"),
    "no_series": Counterpart("conclusions for these sites alone"),
    "model": Counterpart("the model", "answers-model", _SEARCHED),
    "mixture": Counterpart("the factors whose levels are “Mixture”", "answers-factors", _SEARCHED),
    "criterion": Counterpart("“Best at”", "answers-criterion", _SEARCHED),
    "variance_ratio": Counterpart("the larger units' variances", "answers-ratios", _SEARCHED),
    "forbid": Counterpart("the settings that cannot be run", "answers-forbidden", _SEARCHED),
    "centre_points": Counterpart("the centre points", "answers-centre_points", _SEARCHED),
    "columns": Counterpart("the plots across the field", "answers-columns"),
    "serpentine": Counterpart("numbering back and forth", "answers-serpentine"),
    "seed": Counterpart("this seed"),
    **dict.fromkeys(("variance", "sd", "total_variance"), _SPREAD),
    **dict.fromkeys(("icc", "correlation"), _SPREAD._replace(words="the correlation")),
    "equivalence": Counterpart("the margins", "power-margins"),
    "proportions": Counterpart("percentages", "power-proportions"),
    "rates": Counterpart("mean counts", "power-rates"),
    "difference": Counterpart("true difference"),
    "serial": Counterpart("the correlation over time"),
    "dropout": Counterpart("“Lost before the end”", "power-dropout"),
    "alpha": Counterpart("“Level of the tests”", "power-alpha"),
    "target": Counterpart("“Chance of finding it”", "power-target"),
    "term": Counterpart("“Comparisons that matter”", "power-ignored"),
    "cost": Counterpart("the costs", "power-budget"),
    "budget": Counterpart("the budget", "power-budget"),
    "vary": Counterpart("other counts"),
    "versus": Counterpart("other counts"),
}


def button_for(change: AnswerChange, root: str = "answers", *, is_inline: bool = False) -> str:
    """`root` is "power" for a change of those answers."""
    values = [[[root, *path], value] for path, value in change.values]
    return marked({"words": change.label, "is_inline": is_inline, "options": {"answers": values}})


@dataclass(frozen=True)
class Rewiring:
    answers: Answers

    def in_event(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self.in_event(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [self.in_event(each) for each in value]
        return with_cures_replaced(value, self._drawn) if isinstance(value, str) else value

    def _drawn(self, cure: Cure, before: str) -> str:
        """A cure that no control here can carry out is only words."""
        values = {**cure.options, **cure.added}
        name = cure.opens or next(iter(values), "")
        if change := None if cure.task else self._change(name, values.get(name), is_removal=name in cure.options):
            return button_for(change._replace(label=_fitted(change.label, before)), is_inline=cure.is_inline)
        if not cure.is_inline:
            return ""
        counterpart = Counterpart(cure.words or words_for(cure))
        counterpart = counterpart if cure.task else _COUNTERPARTS.get(name, counterpart)
        words = _fitted(counterpart.words, before)
        if counterpart.control and (not counterpart.layouts or self.answers.layout in counterpart.layouts):
            return marked({"words": words, "is_inline": True, "opens": counterpart.control})
        return words

    def _change(self, name: str, value: Any, *, is_removal: bool) -> AnswerChange | None:
        answers = self.answers
        if is_removal and value is None:
            return None
        if name == "serpentine" and not answers.serpentine:
            return AnswerChange("numbering back and forth", [(("serpentine",), True)])
        if name == "no_series" and value:
            return AnswerChange("conclusions for these sites alone", [(("these_sites_alone",), True)])
        if name == "columns" and value:
            return AnswerChange(f"{value} plots across the field", [(("columns",), str(value))])
        if name == "na" and value and answers.layout in ("roster", "follow_up"):
            return AnswerChange(f"“{value}” as a mark for missing", [(("missing",), [*answers.missing, str(value)])])
        if name == "model" and value in _MODELS:
            layout: list[tuple[Path, object]] = [(("layout",), "optimal")] * (answers.layout not in _SEARCHED)
            return AnswerChange(_MODELS[value], [*layout, (("model",), value)])
        return self._generator(value) if name == "generator" and isinstance(value, str) else None

    def _generator(self, text: str) -> AnswerChange | None:
        places = {factor.name: at for at, factor in enumerate(self.answers.factors)}
        name, _, word = text.partition("=")
        others = word.removeprefix("-").split(":")
        if not {name, *others} <= set(places):
            return None
        keys, path = [self.answers.factors[places[other]].key for other in others], ("factors", places[name])
        values = [((*path, "generator"), keys), ((*path, "negated"), word.startswith("-"))]
        return AnswerChange(f"setting {name} by {' × '.join(others)}", values)


_MODELS = {
    "main": "a model of main effects",
    "interactions": "a model with interactions",
    "quadratic": "a curved surface",
}


def _fitted(words: str, before: str) -> str:
    starts_sentence = not before.strip() or before.endswith((". ", "? "))
    return words[:1].upper() + words[1:] if starts_sentence else words
