"""The covariances that suit a model's rows, named in words."""

from typing import Any

from splitplot.covariance.structures.words import covariance_words
from splitplot.design.formula.terms import Formula
from splitplot.diagnostics.structures.ranking import covariance_choices
from splitplot.errors import SplitplotError
from splitplot.samples.sample import Sample

# Each list's label, and the words for its choice with no structure.
_LISTS = {
    "repeats": ("Repeated readings", "all equally alike"),
    "field": ("Trend in the field", "none"),
    "spread": ("Spread", "the same throughout"),
    "sites": ("Varieties at the sites", "the same at every site"),
}


def covariances_described(sample: Sample) -> list[dict[str, Any]]:
    """A list for each question. A choice's value is its formula, and its words say only what the list is about."""
    formula, lists = sample.design.formula, []
    given = formula.with_covariance(formula.units, formula.structures)
    try:
        choices = covariance_choices(sample)
    except SplitplotError:
        return []
    for key, formulas in choices.items():
        label, plain = _LISTS[key]
        distinct = {_covariance(each): each for each in [*formulas, given]}
        shared = set(formulas[0].structures)
        words = [covariance_words(each, [s for s in each.structures if s not in shared]) for each in distinct.values()]
        if key == "sites":  # plain terms have no words of their own
            interaction = set(formulas[0].units).symmetric_difference
            words = [
                said or "one interaction with the sites" * bool(interaction(each.units))
                for each, said in zip(distinct.values(), words, strict=True)
            ]
        pairs = [(each.text, said or plain) for each, said in zip(distinct.values(), words, strict=True)]
        lists.append({"name": key, "label": label, "value": given.text, "choices": pairs})
    return lists


def _covariance(formula: Formula) -> object:
    return frozenset(formula.units), frozenset(formula.structures)
