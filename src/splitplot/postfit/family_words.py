"""What a page and a report say of a family that is not normal: its dispersion, its classes and its method."""

from collections.abc import Sequence
from itertools import filterfalse

import numpy as np

from splitplot.covariance.structures.base import FittedStructure, structures_of
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.columns import Row
from splitplot.display.notes import QuotableNote
from splitplot.display.tables import Table, labelled_rows
from splitplot.display.words import listing
from splitplot.inference.links import PERCENT
from splitplot.inference.means import Means, margin_behind
from splitplot.inference.scale import Scale
from splitplot.labelled import joined
from splitplot.models.containment import residual_df
from splitplot.models.generalized.model import CountsModel
from splitplot.models.generalized.pseudo_model import PseudoModel
from splitplot.models.generalized.separation import parent_of
from splitplot.models.generalized.structures import of_single_rows
from splitplot.models.generalized.terms import needs_pseudo
from splitplot.postfit.analysis import Analysis
from splitplot.samples.counted import Counted

_MOST_FINDINGS = 4
_FEW_DF = 4


def rows_used(analysis: Analysis) -> str:
    data, n = analysis.sample.data, analysis.design.rows
    used = f"{n:,} {data.noun}" if isinstance(data, Counted) else f"{n:,} rows"
    used += f" of {data.n_rows:,}" * (n < data.n_rows)
    used += f", counted in {data.table_rows:,} rows" if isinstance(data, Counted) else ""
    return used + "; see the notes" * (n < data.n_rows)


def family_facts(analysis: Analysis) -> list[tuple[str, str]]:
    if classes := analysis.scale.classes:
        return [("Classes", f"from lowest to highest: {joined(', ', classes.labels)}")]
    model = analysis.model
    return (
        [("Dispersion", _dispersion(model))]
        if isinstance(model, CountsModel) and model.counts.family.has_dispersion
        else []
    )


def covariance_facts(analysis: Analysis) -> list[tuple[str, str]]:
    model, formula, sentences = analysis.model, analysis.design.formula, _slopes(analysis, "has")
    if not isinstance(model, CountsModel):
        return []
    for each in filter(needs_pseudo, structures_of(formula)):
        sources = model.sources.by_name.get(each.name, [])
        figures = [f for variation, places in sources for f in variation.figures(model.variances[0][places])]
        # A negative variance has no SD to quote.
        figures = [f._replace(estimate=max(f.estimate, 0.0)) if f.parameter == "variance" else f for f in figures]
        apart = f", with parameters of its own for each {each.by}" if each.by else ""
        sentences += [f"{each.describe(FittedStructure(formula, figures, 1.0))}{apart}."] if figures else []
    return [("Covariance", " ".join(sentences + _in_place_of_dispersion(model, "serves")))] if sentences else []


def _in_place_of_dispersion(model: CountsModel, verb: str) -> list[str]:
    if model.counts.family.has_dispersion or not of_single_rows(model.design):
        return []
    return [f"Each row's effect {verb} as its excess over the {model.counts.family.title} variance."]


def _structures(analysis: Analysis) -> list[str]:
    model, formula = analysis.model, analysis.design.formula
    if not isinstance(model, CountsModel):
        return []
    sentences = [
        f"{each.method(formula)}{f', with separate parameters for each {each.by}' if each.by else ''}."
        for each in filter(needs_pseudo, structures_of(formula))
    ]
    return sentences + _in_place_of_dispersion(model, "served")


def _slopes(analysis: Analysis, verb: str) -> list[str]:
    sentences = []
    for each in filterfalse(needs_pseudo, analysis.design.formula.structures if analysis.sample.counts else ()):
        parts = [*["level"] * each.has_intercept, *(f"slope on {term.name}" for term in each.along)]
        how = (", independent of each other" if each.is_independent else ", which may be correlated") * (len(parts) > 1)
        whose = each.within.name if each.within else "unit"
        sentences.append(f"Each {whose} {verb} its own random {listing(parts)} in the {analysis.scale.name}{how}.")
    return sentences


def _dispersion(model: CountsModel) -> str:
    counts, value = model.counts, model.dispersion
    if counts.is_quasi:
        return _estimated_dispersion(model)
    if not np.isfinite(value):
        return "no finite estimate; see the notes"
    shown, smaller = digits.fixed([value], 3)(value), "A smaller value means more variation."
    if counts.family.name == "beta":
        p = float(counts.y.mean())
        whole = float(counts.link.inverse(np.array(np.inf)))
        sd = whole * np.sqrt(p * (1 - p) / (1 + value))
        return (
            f"φ = {shown}. A share p has the variance p(1 − p)/(1 + φ), so at the average, {whole * p:.3g}"
            f"{'%' * (whole > 1)}, its SD is {sd:.2g}. {smaller}"
        )
    if counts.family.has_trials:
        n = float(np.round(counts.trials.mean()))
        return (
            f"φ = {shown}. A count out of n has 1 + (n − 1)/(1 + φ) times the binomial variance: "
            f"{1 + (n - 1) / (1 + value):.2f} times at n = {n:,.0f}. {smaller}"
        )
    mean = float(counts.y.mean())
    return (
        f"θ = {shown}. A count with mean m has the variance m + m²/θ: {1 + mean / value:.2f} times the Poisson "
        f"variance at the average, {digits.fixed([mean], 3)(mean)}. {smaller}"
    )


def _estimated_dispersion(model: CountsModel) -> str:
    ratio, df = model.pearson_dispersion, residual_df(model.design, model.fit.rows)[-1]
    family = parent_of(model.counts).family.title
    if not model.row_excess and np.isclose(ratio, 1):
        return f"held at 1, the {family} variance, since these counts show no excess over it."
    text = f"{ratio:.2f} times the {family} variance, on {df:,} df. The tests and limits allow for it."
    if df < _FEW_DF:
        text += f" So few df cost much power: if the events are independent, use {flag('dispersion', 'fixed')}."
    return text


def subject_of(analysis: Analysis) -> str:
    """What the findings say changes."""
    response, counts = analysis.design.formula.response, analysis.sample.counts
    if counts is None:
        return response.name
    if analysis.scale.classes:
        return "the log odds of a higher class" + f" of {response.column}" * (not response.failures)
    return f"the {analysis.scale.name} of {response.column}" + f" = {counts.success}" * bool(counts.success)


def end_findings(tables: Sequence[Table]) -> list[str]:
    """The two ends of each table of means, on the scale that people use."""
    found = []
    for table in (table for table in tables if isinstance(table, Means)):
        scale, rows = margin_behind(table).scale, labelled_rows(table)
        if scale.link is None or len(rows) < 2 or any(row["estimate"] is None for row in rows):
            continue
        low, high = (_in_words(pick(rows, key=lambda row: row["estimate"]), scale) for pick in (min, max))
        what = "classes are" if scale.classes else f"{scale.link.mean} is"
        found.append(f"The fitted {what} lowest for {low}, and highest for {high}.")
    return found[:_MOST_FINDINGS]


def _in_words(row: Row, scale: Scale) -> str:
    where, mean = " with ".join(f"{name} {level}" for name, level in row["levels"].items()), row["back_estimate"]
    if not scale.classes:
        form = digits.stated(scale.back_decimals) or digits.fixed([mean], 3)
        return f"{where} ({form(mean)}{'%' * (scale.link == PERCENT)})"
    label, share = max(row["probabilities"].items(), key=lambda item: item[1])
    score = f"a mean score of {mean:.2f}, and " * scale.classes.are_numbers
    return f"{where} ({score}most often {label}, with a probability of {share:.0%})"


def family_methods(analysis: Analysis) -> list[str]:
    return _slopes(analysis, "had") + _structures(analysis) + _of_family(analysis)


def _of_family(analysis: Analysis) -> list[str]:
    model = analysis.model
    if not isinstance(model, CountsModel):
        return []
    if classes := analysis.scale.classes:
        return [
            f"The response had {len(classes.labels)} ordered classes ({joined(' < ', classes.labels)}). "
            "The model takes "
            "each treatment to multiply the odds of a higher class by the same factor at every boundary between "
            "classes, so comparisons are odds ratios. Probabilities of the classes are for a unit whose random effects "
            "are zero."
        ]
    if not model.counts.family.has_dispersion:
        return []
    if model.counts.is_quasi:
        how = (
            "Any excess was modelled as a variance of single rows on the scale of the link (Williams, 1982)."
            if isinstance(model, PseudoModel)
            else f"Any excess was modelled by a {model.counts.family.title} likelihood."
        )
        return [f"The dispersion was {_dispersion(model).partition('. ')[0].rstrip('.')}. {how}"]
    is_finite = np.isfinite(model.dispersion)
    dispersion = _dispersion(model).partition(". ")[0] if is_finite else "not finite"
    moved = [n.opening for n in model.counts.notes if isinstance(n, QuotableNote) and n.code == "moved-values"]
    mean, ratio = model.counts.link.mean, model.counts.link.compared
    return [
        f"The dispersion parameter was {dispersion}. Each mean was turned back into a {mean}, and comparisons are "
        f"{ratio} ratios.",
        *moved,
    ]
