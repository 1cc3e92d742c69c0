"""Heritability on the basis of the means, for trials whose varieties are a sample."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from splitplot.design.formula.arithmetic import QUOTED, unquoted
from splitplot.design.formula.products import Term
from splitplot.display import digits
from splitplot.display.caller import advice, flag, formula_offer, unwanted
from splitplot.display.columns import Column, Row, number_column, text_column
from splitplot.display.cures import Cure
from splitplot.display.tables import Table
from splitplot.display.words import did_you_mean
from splitplot.errors import SplitplotError
from splitplot.inference.margins import margin_of
from splitplot.inference.seds import mean_square_sed
from splitplot.models.choice import Choice, fit_model
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.blups import UnitEffects
from splitplot.postfit.prediction_errors import reliabilities
from splitplot.postfit.varieties.effects import VarietyEffects

MEASURES = {"cullis": "Cullis", "piepho-mohring": "Piepho–Möhring"}


def sampled_term(analysis: Analysis, text: str) -> Term:
    """The term of Error() that `text` names."""
    design, formula = analysis.design, analysis.design.formula
    names = {unquoted(part.strip()).casefold() for part in re.findall(f"(?:{QUOTED}|[^:])+", text)}

    def is_named(term: Term) -> bool:
        return term.name == text or {name.casefold() for name in term.factors} == names

    # Related units need no replicates.
    units = [
        unit for unit in design.plain_units if not unit.groups.is_single_rows or design.relationships_of(unit.term)
    ]
    larger = [unit.term for unit in units if unit.term]
    if term := next(filter(is_named, larger), None):
        return term
    if term := next(filter(is_named, formula.treatments), None):
        moved = [other for other in formula.treatments if term.members <= other.members and not other.powers]
        raise SplitplotError(
            f"{term.name} is a treatment here, so it has no variance."
            + formula_offer(
                " To take its levels as a sample, use:",
                formula.with_units(list(dict.fromkeys([*formula.units, *moved])), without=moved),
                f"Take the levels of {term.name} as a sample",
            )
        )
    if term := next(filter(is_named, formula.units), None):
        raise SplitplotError(
            f"These data cannot tell the variance of {term.name} from that of other units or of single rows. Each "
            f"{term.name} needs several plots."
        )
    if structure := next((each for each in formula.structures if each.within and is_named(each.within)), None):
        assert structure.within
        if structure.is_among_sites:
            return structure.within
        kept = [each for each in formula.structures if each.within != structure.within]
        plain = formula.with_covariance([*formula.units, structure.within], kept)
        raise SplitplotError(
            f"With {structure.name}, {text} has no one variance."
            + formula_offer(" Write it as a plain term of Error() for this table:", plain.text, "Fit one variance")
        )
    among_sites = [each.within for each in formula.structures if each.is_among_sites and each.within]
    known = [term.name for term in dict.fromkeys([*among_sites, *larger])]
    offer = did_you_mean(text, known, "terms") if known else f"Add Error({text}) to the formula."
    raise SplitplotError(
        f"'{text}' is not "
        + advice(
            f"a term of Error(). {offer}",
            "a unit of the model.",
            Cure("Do without heritability", {"heritability": None}),
        )
    )


def cullis(analysis: Analysis, effects: UnitEffects) -> float:
    """1 − v̄/(2σ²). P sends a constant to zero, so the errors' covariances follow from their variances."""
    if related := VarietyEffects.of_related(analysis, effects.name):
        return related.heritability["estimate"]
    return min(float(reliabilities(analysis.predictions, effects).sum()) / (len(effects.values) - 1), 1.0)


def check_normal(analysis: Analysis, asked: str) -> None:
    analysis.check_linear(asked)
    if analysis.response is None:
        raise SplitplotError(
            f"{asked} is for a normal response. Leave out {unwanted('family')}, and analyse a transformation of "
            f"the counts, such as {advice('sqrt(y)', 'their square root')}."
        )


def heritability_table(analysis: Analysis, terms: Sequence[Term]) -> Table:
    """For plain terms."""
    check_normal(analysis, "Heritability")
    kinds, rows, faults = {effects.name: effects for effects in analysis.predictions.units}, [], []
    for term in terms:
        effects = kinds[term.name]
        if analysis.design.relationships_of(term):
            rows.append(_related_row(analysis, term))
            continue
        variance = float((effects.covariance.diagonal() / effects.divisors**2)[0])
        first = cullis(analysis, effects)
        try:
            square = _fixed_square_sed(analysis, term)
        except SplitplotError as error:
            square = np.nan
            faults.append(f"With {term.name} fixed the model cannot be fitted. {error}")
        figures = [(first, 2 * variance * (1 - first)), (variance / (variance + square / 2), square)]
        rows += [
            {"term": term.name, "measure": measure, "estimate": estimate, "variance": variance, "sed": square_sed**0.5}
            for measure, (estimate, square_sed) in zip(MEASURES, figures, strict=True)
        ]
    footnotes = [
        "Each is the share of the differences among these means that would recur, and holds for a trial of this "
        "size. Cullis's is 1 − SED²/(2 × variance), with the SED of the predictions. Piepho and Möhring's is "
        "variance/(variance + SED²/2), with the SED from a refit with the term fixed. SEDs are root mean squares, "
        "and take the variances as known."
    ] * any(row["measure"] != "cullis" for row in rows)
    if any(map(analysis.design.relationships_of, terms)):
        footnotes.append(
            "For related units it is the share of the true differences among those with data that their predictions "
            "capture: Cullis's 1 − SED²/(2 × variance). Here the variance is half that of a difference between two of "
            "them, on average, and the SED is that of the predictions. It counts only what the relationships pass on."
        )
    if any(row["variance"] == 0 for row in rows):
        footnotes.append("Where the variance is estimated as zero, so is the heritability.")
    return Table(
        f"Heritability of {analysis.design.formula.response.name}", rows, heritability_view, footnotes + faults
    )


def _related_row(analysis: Analysis, term: Term) -> Row:
    """Piepho and Möhring's measure is of means that take nothing from relatives, so it has no place here."""
    if (related := VarietyEffects.of_related(analysis, term.name)) is None:
        raise SplitplotError(
            f"With relatives, heritability is for the related column alone, and not for {term.name}. Name that "
            f"column in {flag('heritability')}."
        )
    return {"term": term.name, "measure": "cullis", **related.heritability}


def _fixed_square_sed(analysis: Analysis, term: Term) -> float:
    design, formula = analysis.design, analysis.design.formula
    assert analysis.response is not None
    varieties = design.groups_of(term)
    # A unit that holds whole varieties, such as a family, is part of their fixed means.
    units = tuple(unit for unit in formula.units if not varieties.lies_in(design.groups_of(unit)))
    fixed = replace(formula, treatments=(*formula.treatments, term), units=units)
    layout = replace(design, formula=fixed, may_be_large=True)
    method = "ml" if analysis.model.method == "ml" else "reml"
    model = fit_model(layout, analysis.response, Choice(method, ddf="large-sample", near=analysis.structured))
    # A correlation among the rows is fitted on a dense copy of the layout, whose coefficients are others.
    means = margin_of(model.design, model.estimates, term.name, (term.factors, ()), {}, analysis.level).estimates
    if means.blind is not None and np.ptp(means.blind, axis=0).max(initial=0) > 1e-8:
        raise SplitplotError("Some of its levels cannot be compared with the rest.")
    count = len(means.values)
    return mean_square_sed(replace(means, blind=None), [np.arange(count)])


def heritability_view(rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Term", [row["term"] for row in rows], ditto=True),
        text_column("Measure", [MEASURES[row["measure"]] for row in rows]),
        number_column("Heritability", rows, "estimate", "{:.3f}".format),
        number_column("Variance", rows, "variance"),
        number_column("SED", rows, "sed", digits.fixed((row["sed"] for row in rows), 3)),
    ]
