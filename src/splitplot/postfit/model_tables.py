"""The tables that every model has: tests, variance components and coefficients."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.design.layout import Layout
from splitplot.design.mixture import Mixture
from splitplot.design.numbers import Number
from splitplot.design.splines import bend_test_name
from splitplot.design.ties import tied_numbers
from splitplot.design.treatments import CodedTerm
from splitplot.display import digits
from splitplot.display.caller import advice
from splitplot.display.columns import Column, Row, number_column, p_column, text_column
from splitplot.display.tables import Table, labelled_rows
from splitplot.display.words import listing
from splitplot.inference.estimates import Estimates, Summary
from splitplot.inference.views import Fields, interval_columns, tested_figures, tests_view
from splitplot.labelled import joined
from splitplot.models.model import Components
from splitplot.postfit.relatives_words import relatives_footnotes
from splitplot.postfit.weight_words import weight_footnotes

with deferred():
    from splitplot.design.scheffe import Scheffe
    from splitplot.models.regression_spline import RegressionSpline

_MEANINGS = {
    1: "Type I: each term after those above it",
    2: "Type II: each term after all that do not contain it",
    3: "Type III: each term after all the others",
}


def tests_table(
    design: Layout,
    estimates: Estimates,
    ss_type: int,
    residual_ms: float | None,
    curves: RegressionSpline | None,
) -> Table:
    """A row for each term, and then one for each smooth curve's bends.

    With a single residual mean square, each test also has a sum of squares.
    """
    rows: Fields = []
    for term, hypothesis in zip(design.tested_terms, design.hypotheses(ss_type), strict=True):
        if curves and term.term.is_smooth:
            test = curves.test([term.term], with_line=True)
        else:
            test = estimates.averaged(term.factors).test(hypothesis)
        rows.append({"term": term.term.name, **test._asdict()})
        if residual_ms is not None:
            rows[-1].update(ss=test.f * test.df * residual_ms, ms=test.f * residual_ms)
    sloped = dict.fromkeys(name for t in design.treatments.terms if t.factors for name, _ in t.term.powers)
    footnotes = []
    if scheffe := design.scheffe:
        footnotes.append(_on_blending(scheffe.mixture, ss_type))
        sloped = {name: None for name in sloped if name not in scheffe.mixture.components}
    if curves:
        for number in design.formula.smooths:
            terms = [each.term for each in design.treatments.terms if each.term.is_smooth]
            lowest = next(term for term in terms if term.powers[0][0] == number)
            rows.append({"term": bend_test_name(lowest), **curves.test([lowest], with_line=False)._asdict()})
        footnotes.append(_on_smooths(design, [name for name in design.formula.smooths if name in sloped]))
        sloped = {name: None for name in sloped if name not in design.formula.smooths}
    if sloped and ss_type > 1:
        places = (
            f"the mean of {name}" if design.treatments.numbers[name].is_centred else f"{name} = 0" for name in sloped
        )
        footnotes.append(f"The slopes differ between levels, so factors are tested at {listing(places)}.")
    for name, levels in estimates.left_out(()).items():
        footnotes.append(f"Only the test of {name} itself can use {name} = {listing(levels)}; the notes say why.")
    return Table(tests_title(design.formula.response.name, ss_type), rows, tests_view, footnotes, _kind="tests")


def _on_blending(mixture: Mixture, ss_type: int) -> str:
    text = (
        "Linear blending asks whether the response has a slope across the blends tried, so it comes before the "
        "products of components. Those ask whether they blend nonlinearly."
        if any(sum(mixture.blend(term).values()) > 1 for term in mixture.terms)
        else "Linear blending asks whether the response has a slope across the blends tried."
    )
    is_crossed = any(mixture.blend(term) and mixture.process(term).variables for term in mixture.terms)
    return text + " A term with no component is tested at the average blend." * (is_crossed and ss_type > 1)


def _on_smooths(design: Layout, crossed: Sequence[str]) -> str:
    text = (
        f"A smooth term's test asks whether the response changes with {listing(design.formula.smooths, 'or')} at all, "
        "and the one beyond a straight line whether it bends. Each is of unpenalized bends, after all terms that do "
        "not contain it."
    )
    return text + (
        " An interaction asks whether the curves differ in shape, and factors are tested on their average over the "
        f"values of {listing(crossed)} in the data."
    ) * bool(crossed)


def tests_title(response: str, ss_type: int) -> str:
    return f"Tests for {response} ({_MEANINGS[ss_type]})"


def components_table(design: Layout, components: Components, cv: Floats, level: float) -> Table:
    sd = np.sqrt(np.where(components.variance >= 0, components.variance, np.nan))
    # With few df the lower limit of a positive variance can run far below zero, where it says nothing more.
    lower = np.where(components.variance >= 0, components.lower.clip(0), components.lower)
    columns = {"variance": components.variance, "sd": sd, "se": components.se, "lower": lower}
    columns |= {"upper": components.upper, "cv": cv}
    names = design.units.names[: len(sd)] if components.names is None else components.names
    rows = [
        {"stratum": name, **{key: float(values[at]) for key, values in columns.items()}}
        for at, name in enumerate(names)
    ]
    footnote = f"Lower and Upper are {digits.percent(level)} confidence limits, cut at 0 for a positive variance."
    if not np.isnan(cv).all():
        footnote += " CV is the root of the stratum's residual mean square, as a percentage of the mean."
    return Table(
        "Variance components",
        rows,
        _components_view,
        [footnote, *weight_footnotes(design), *relatives_footnotes(design, design.formula.units)],
        _kind="variance components",
    )


def cv_footnotes(components: Table) -> list[str]:
    """For the table of tests, since the components are often left out."""
    *larger, last = labelled_rows(components) or [{"cv": None}]
    if last["cv"] is None:
        return []
    others = "".join(f"; for {row['stratum']}, {row['cv']:.1f}%" for row in larger if row["cv"] is not None)
    return [f"The residual coefficient of variation (CV) is {last['cv']:.1f}%{others}."]


def _components_view(rows: Sequence[Row]) -> list[Column]:
    form = digits.fixed(row["variance"] for row in rows)
    keys = {"Variance": "variance", "SE": "se", "Lower": "lower", "Upper": "upper"}
    columns = [
        text_column("Stratum", [row["stratum"] for row in rows]),
        *(number_column(heading, rows, key, form) for heading, key in keys.items()),
        number_column("SD", rows, "sd"),
    ]
    if not np.isnan([row["cv"] for row in rows]).all():
        columns.append(number_column("CV %", rows, "cv", digits.fixed((row["cv"] for row in rows), 3), absent=""))
    return columns


def coefficients_table(design: Layout, estimates: Estimates, level: float) -> Table:
    """The multiple of each numeric term: averaged over the factors, and at each level of those it meets.

    A smooth curve has none, since its straight line alone would mislead.
    """
    if design.scheffe:
        return _scheffe_table(design, design.scheffe, estimates, level)
    treatments = design.treatments
    rows: Fields = []
    for term in treatments.coded if treatments.numbers else ():
        if term.term.is_smooth or (not term.term.powers and (term.factors or treatments.splines)):
            continue
        levels = term.allowed
        weights = treatments.without_bends(treatments.slope_rows(term, levels))
        summary = estimates.averaged(term.factors).weighted(treatments, weights).summary()
        unit = treatments.unit_of(term)
        summary = summary.times(np.full(len(levels), 1 / unit))
        rows += _coefficient_rows(design, term, summary, level)
    origins = _origins({n: each for n, each in treatments.numbers.items() if n not in design.formula.smooths})
    origins += ["(centre) is the mean response there."] * (not design.formula.smooths)
    footnote = f"{joined(' ', origins)} Lower and Upper are {digits.percent(level)} confidence limits."
    if any(row["levels"] for row in rows):
        footnote += " A row with a level gives the whole slope at that level; one without, the average."
    footnote += f" {tied_numbers(design)[1]}".rstrip()
    none = f"The formula has no {advice('num() terms', 'amounts or covariates')}."
    return Table(
        "Coefficients",
        rows,
        _coefficients_view,
        [footnote if rows else "A smooth curve has no coefficients to read." if treatments.splines else none],
        _kind="coefficients",
    )


def _coefficient_rows(design: Layout, term: CodedTerm, summary: Summary, level: float) -> Fields:
    rows: Fields = []
    for cell, figures in zip(term.allowed.tolist(), tested_figures(summary, level), strict=True):
        labels = {name: design.factors[name].levels[at] for name, at in zip(term.factors, cell, strict=True)}
        rows.append({"term": term.term.name or "(centre)", "levels": labels, **figures})
    return rows


def _scheffe_table(design: Layout, scheffe: Scheffe, estimates: Estimates, level: float) -> Table:
    """A pure component's response is not tested against zero."""
    mixture, rows = scheffe.mixture, list[dict[str, Any]]()
    for term in scheffe.terms:
        summary = estimates.averaged(term.factors).weighted(design.treatments, scheffe.coefficient(term)).summary()
        untested = {"p": np.nan} if mixture.is_linear(term.term) and len(term.term.powers) == 1 else {}
        rows += [row | untested for row in _coefficient_rows(design, term, summary, level)]
    sentences = [f"Each component is taken as its share of the total, {mixture.total:.6g}."] * (mixture.total != 1)
    if all(power == 1 for term in scheffe.terms for power in mixture.blend(term.term).values()):
        sentences.append("A component's own coefficient is the response to it alone, so there is no constant.")
        if not mixture.has_pure_blends:
            sentences.append("Not all were tried alone, so those responses rest on the model's shape.")
        if any(len(mixture.blend(term.term)) == 2 for term in scheffe.terms):
            sentences.append("An equal blend of two gives their mean, plus a quarter of their product's coefficient.")
    origins = _origins({n: each for n, each in design.treatments.numbers.items() if n not in mixture.components})
    sentences += [*origins, f"Lower and Upper are {digits.percent(level)} confidence limits."]
    if design.formula.factors:
        sentences.append("A row with a level gives the whole coefficient at that level; one without, the average.")
    return Table("Scheffé's coefficients", rows, _coefficients_view, [joined(" ", sentences)], _kind="coefficients")


def _origins(numbers: Mapping[str, Number]) -> list[str]:
    sentences = []
    centred = [f"{name} − {n.centre:.8g}".replace("− -", "+ ") for name, n in numbers.items() if n.is_centred]
    plain = [name for name, number in numbers.items() if not number.is_centred]
    if centred:
        sentences.append(f"{'These' if plain else 'The'} numbers are centred at their means: {listing(centred)}.")
    if plain:
        verb = "is" if len(plain) == 1 else "are"
        sentences.append(f"{listing(plain)} {verb} measured from 0, since the formula lacks a lower term.")
    return sentences


def _coefficients_view(rows: Sequence[Row]) -> list[Column]:
    labels = [joined(", ", row["levels"].values()) for row in rows]
    return [
        text_column("Term", [row["term"] for row in rows], ditto=True),
        *([text_column("At", labels)] if any(labels) else []),
        *interval_columns(rows, "Estimate", form=digits.plain),
        p_column(rows),
    ]
