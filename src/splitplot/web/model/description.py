"""A formula as the plain values that the page's controls show. A choice is a pair of its value and its words."""

from collections.abc import Iterable
from itertools import combinations, product
from typing import Any

import numpy as np

from splitplot.choices import Role
from splitplot.covariance.structures.words import covariance_words
from splitplot.data.description import RECORDED
from splitplot.design.curves import CURVES
from splitplot.design.formula.products import Term, Variable
from splitplot.design.formula.terms import Formula, Response
from splitplot.labelled import as_labelled
from splitplot.parsing.changes import SCALES, SHAPES, lower_terms, scale_of, shape_of, variables_of
from splitplot.parsing.rewriting import columns_in
from splitplot.samples.evidence.columns import SeenColumn
from splitplot.web.model.columns import MOST_LEVELS, is_covariate, total_of
from splitplot.web.model.page_model import PageModel

_MOST_CLASSES = 12  # of a column of labels that can be a response or a covariate
_MOST_CROSSED = 8  # treatments, beyond which only the interactions that the formula had are listed
_POWERS = " ¹²³⁴⁵⁶"


def model_described(model: PageModel) -> dict[str, Any] | None:
    if (formula := model.formula) is None:
        return None
    covariates = [name for name in formula.right_columns if is_covariate(model, formula, name)]
    terms = _terms(model, formula, covariates)
    listed = {name for term in terms for name in columns_in(term)}
    return {
        "formula": formula.text,
        "responses": [str(each.column) for each in formula.responses],
        "response_columns": [str(each.columns[0]) for each in formula.responses],
        "response_words": [_response_words(each) for each in formula.responses],
        "possible_responses": _possible_responses(model, formula),
        "is_of_labels": _is_of_labels(model, formula),
        "scale": _scale(model, formula),
        "out_of": _out_of(model, formula),
        "treatments": [str(name) for name in (*formula.factors, *formula.number_columns) if name not in covariates],
        "terms": _ticks(formula, [term for term in terms if not _meets_curve(formula, term)]),
        "separate_curves": _separate_curves(formula, terms),
        "covariates": _ticks(formula, _covariates(model, formula, covariates, listed)),
        "shapes": [shapes for name in model.columns if name in listed and (shapes := _shapes(model, formula, name))],
        "covariance": covariance_words(formula, formula.structures),
    }


def _choices(names: Iterable[str]) -> list[tuple[str, str]]:
    return [(str(name), as_labelled(name)) for name in dict.fromkeys(names)]


def _free_columns(model: PageModel, used: Iterable[str]) -> list[SeenColumn]:
    """Those that could have been recorded on the units, and that nothing else has taken."""
    taken = set(used)
    free = (each for name, each in model.columns.items() if name not in taken and each.role in (None, *RECORDED))
    return [each for each in free if each.is_usable and (each.values is not None or each.count <= _MOST_CLASSES)]


def _possible_responses(model: PageModel, formula: Formula) -> list[tuple[str, str]]:
    """Stacked columns hold one response."""
    others = [] if model.options.get("wide") else _free_columns(model, formula.right_columns)
    return _choices([*(each.name for each in others), *(each.column for each in formula.responses)])


def _response_words(response: Response) -> str:
    name, scale = as_labelled(response.column), scale_of(response)
    if total := total_of(response):
        return f"{name}, out of {total}"
    if scale is None:
        return as_labelled(response.name)
    return f"{name} ({SCALES[scale].words})" if scale else name


def _is_of_labels(model: PageModel, formula: Formula) -> bool:
    return any(name in model.columns and model.columns[name].values is None for name in formula.left_columns)


def _scale(model: PageModel, formula: Formula) -> dict[str, Any] | None:
    """Only measurements have one. Its value is None where the formula has one that is not listed."""
    scales = {scale_of(each) for each in formula.responses}
    is_normal = model.options.get("family") in (None, "gaussian") and not _is_of_labels(model, formula)
    if not scales or any(each.failures for each in formula.responses) or (scales == {""} and not is_normal):
        return None
    value = scales.pop() if len(scales) == 1 else None
    return {"value": value, "choices": [(key, scale.words) for key, scale in SCALES.items()]}


def _out_of(model: PageModel, formula: Formula) -> dict[str, Any] | None:
    """For so many out of so many. The other column holds the total, or the rest."""
    family = model.options.get("family") or ""
    if formula.is_many or family == "ordinal" or not (formula.response.failures or "binomial" in family):
        return None
    response = formula.response
    if response.column not in model.columns or model.columns[response.column].values is None:
        return None
    others = [each.name for each in model.columns.values() if each.is_whole and each.name != response.column]
    others = [name for name in others if name not in formula.right_columns]
    total = total_of(response)
    return {"other": total or response.failures, "is_total": bool(total), "columns": _choices(others)}


def _terms(model: PageModel, formula: Formula, covariates: list[str]) -> list[Term]:
    """The formula's, those that it had at the start, and the interactions that could come next."""
    own = [term for term in formula.treatments if not set(columns_in(term)) <= set(covariates)]
    taken = {*covariates, *formula.left_columns}
    variables: dict[str, list[Variable]] = {}
    for source in filter(None, (model.start, formula)):
        for name in (name for term in source.treatments for name in columns_in(term)):
            is_open = name not in taken and (name in model.columns or name in formula.factors)
            if is_open and model.role(name) is not Role.IGNORE and not is_covariate(model, source, name):
                variables[name] = sorted(variables_of(source, name), key=lambda each: each.power)
    terms = [Term((each,)) for group in variables.values() for each in group]
    if len(variables) <= _MOST_CROSSED:
        for group in (group for size in (2, 3) for group in combinations(variables.values(), size)):
            for term in map(Term, product(*group)):
                is_next = len(group) == 2 or len(variables) == 3 or set(lower_terms(term)[:-1]) <= set(own)
                terms += [term] * (
                    is_next and (len(term.powers) < 2 or (term.degree == len(group) and not term.is_smooth))
                )
    if model.start:
        current = {each for group in variables.values() for each in group}
        terms += [term for term in model.start.treatments if term.members <= current]
    return sorted(dict.fromkeys([*terms, *own]), key=lambda term: len(term.variables))


def _covariates(model: PageModel, formula: Formula, covariates: list[str], listed: set[str]) -> list[Term]:
    """In the order of the columns, so that a tick does not move when it is used."""
    own = [term for term in formula.treatments if set(columns_in(term)) <= set(covariates)]
    free = _free_columns(model, [*formula.left_columns, *formula.right_columns, *listed])
    # A numbering, such as that of the plots, is no covariate.
    free = [each for each in free if each.is_measured or (each.values is None and each.repeats)]
    terms = [*own, *(Term((Variable(each.name, "cat" if each.values is None else "num"),)) for each in free)]
    places = {name: at for at, name in enumerate(model.columns)}
    return sorted(terms, key=lambda term: places.get(columns_in(term)[0], len(places)))


def _ticks(formula: Formula, terms: list[Term]) -> list[dict[str, Any]]:
    def words(term: Term) -> str:
        return " × ".join(as_labelled(each.column) + _POWERS[each.power] * (each.power > 1) for each in term.variables)

    return [{"term": term.source, "words": words(term), "is_in": term in formula.treatments} for term in terms]


def _meets_curve(formula: Formula, term: Term) -> bool:
    """Whether it stands for the differences among named curves."""
    curve = formula.curve
    return bool(curve and Variable(curve.number, "num") in term.members and term.degree > 1 and term not in curve.added)


def _separate_curves(formula: Formula, terms: list[Term]) -> list[dict[str, Any]]:
    """A tick for each factor whose levels may have named curves of their own."""
    pairs = [term for term in terms if _meets_curve(formula, term) and term.degree == 2 and term.factors]
    ticks = zip(_ticks(formula, pairs), pairs, strict=True)
    return [tick | {"words": as_labelled(term.factors[0])} for tick, term in ticks]


def _shapes(model: PageModel, formula: Formula, name: str) -> dict[str, Any] | None:
    """For a treatment whose levels are numbers. Its value is None where the formula has one that is not listed."""
    column, value = model.columns[name], shape_of(formula, name)
    if column.values is None or not variables_of(formula, name) or (value == "levels" and column.count < 3):
        return None
    unfit = {"levels"} if column.count > MOST_LEVELS else set()
    unfit |= {"logarithm"} if np.nanmin(column.values) <= 0 else set()
    unfit |= {key for key, curve in CURVES.items() if np.nanmin(column.values) < 0 and not curve.takes_negative}
    is_counted = model.options.get("family") not in (None, "gaussian") or any(r.failures for r in formula.responses)
    has_another = any(each != name for each in (*formula.smooths, *([formula.curve.number] if formula.curve else [])))
    unfit |= set(CURVES) if is_counted or has_another else set()
    unfit |= {"smooth"} if formula.curve and has_another else set()
    fitting = [key for key, shape in SHAPES.items() if column.count >= shape.fewest_values and key not in unfit]
    choices = [(key, shape.words) for key, shape in SHAPES.items() if key in fitting or key == value]
    return {"column": str(name), "words": as_labelled(name), "value": value, "choices": choices}
