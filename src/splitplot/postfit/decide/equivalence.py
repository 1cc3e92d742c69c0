"""`--equivalence`: two one-sided tests for each comparison, or one for non-inferiority."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from splitplot.deferring import deferred
from splitplot.design.formula.terms import Response
from splitplot.display import digits
from splitplot.display.caller import advice, example, flag, unwanted
from splitplot.display.columns import Column, Row, df_column, number_column, p_column, text_column
from splitplot.display.cures import Cure
from splitplot.display.notes import Note, message_of
from splitplot.display.tables import Table, kind_of, with_rows
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Margin, held_numbers
from splitplot.inference.scale import LOG_OF_BASE
from splitplot.labelled import joined
from splitplot.postfit.analysis import Analysis

with deferred():
    from splitplot.inference.equivalence import Margins
    from splitplot.postfit.decide.answer import Answer
from splitplot.postfit.questions import Findings

_MOST_SENTENCES = 6


def with_equivalence(analysis: Analysis, margins: Margins, answered: Findings) -> Answer:
    """The comparisons and contrasts that are `answered` gain their tests in place."""
    level, rows, tables = analysis.level, list[Row](), answered.tables
    if level <= 0.5:
        raise SplitplotError(f"{flag('equivalence')} needs a {flag('level')} above 0.5.")
    if answered.undirected and not margins.is_symmetric:
        raise _without_direction(margins, answered.undirected[0])

    def tested(comparisons: Sequence[Row]) -> Sequence[Row]:
        results = [margins.tested(row, level) for row in comparisons]
        rows.extend(_summary(row, margins, level) for row in results)
        return results

    for at, (key, table) in enumerate(tables):
        if kind_of(table) in ("comparisons", "contrasts") and len(table) and "se" in table[0]:
            tables[at] = key, with_rows(table, tested)
    if not rows:
        raise SplitplotError(
            f"{flag('equivalence')} needs a comparison. Ask for one, as with {example('means', 'form')} and "
            f"{example('control', 'form=R')}. A trend is none."
        )
    scale, alpha = analysis.scale, digits.percent(1 - level)
    kind, tests = margins.kind, margins.tests.capitalize()
    on_scale = f" on the scale of {scale.name}" * (scale.is_transformed and not scale.is_log)
    footnote = (
        f"{tests} at {alpha} of whether the true {kind}{on_scale} is {margins.claim}. Lower and Upper are "
        f"{digits.percent(2 * level - 1)} limits, and it is shown if both are {margins.claim}."
    )
    footnote += " Each test is for its own comparison alone." * (len(rows) > 1)
    findings = [_sentence(row, rows, margins, level, kind) for row in rows[:_MOST_SENTENCES] if not np.isnan(row["p"])]
    if len(rows) > _MOST_SENTENCES:
        shown = sum(row["shown"] for row in rows)
        findings = [f"{margins.name} is shown for {shown:,} of the {len(rows):,} comparisons."]
    if held := held_numbers(analysis.design, analysis.design.formula.factors, analysis.at):
        where = listing(f"{name} at {value} (its mean)" for name, value in held.items())
        findings = [f"With {where}: {text}" for text in findings]
        footnote += f" They are taken with {where}."
    view = partial(_view, kind.capitalize(), margins)
    results = [("equivalence", Table(margins.name, rows, view, [footnote], _kind="equivalence"))]
    if np.isfinite(cv := _within_cv(analysis)):
        units = analysis.design.units
        within = f" within each {units.larger[-1].name}" if units.larger else ""
        findings.append(f"The coefficient of variation of {scale.response.column}{within} is {cv:.1f}%.")
        how = "It is √(exp(s²) − 1), for the residual variance s² of the natural logarithm."
        table = Table(f"Variation{within}", [{"stratum": units.names[-1], "cv": cv}], _cv_view, [how])
        results.append(("cv_within", table))
    methods = f"{margins.name} was judged by {tests.lower()} at {alpha}, for a {kind} {margins.claim}."
    return Answer(results, _margin_notes(margins), findings, methods)


def _without_direction(margins: Margins, margin: Margin) -> SplitplotError:
    """With the order of the levels for a direction, a harmful treatment could be shown to be non-inferior."""
    controls = example("control", [f"{axis.name}=LEVEL" for axis in margin.compared])
    return SplitplotError(
        f"Whether a {margins.kind} is {margins.claim} depends on which treatment comes first, and the pairs of "
        f"{margin.term} have no direction. Compare each treatment with a control"
        + advice(
            f": give {controls}, and no {unwanted('compare')}. Or write the comparison as a {flag('contrast')}.",
            ".",
            Cure("Choose the control", opens="control"),
        )
        + "".join(f" {message_of(note)}" for note in _margin_notes(margins))
    )


def _margin_notes(margins: Margins) -> list[Note]:
    low, high = margins.analysed()
    if low <= 0 <= high:
        return []
    kind, same = ("ratio", 1) if margins.scale.is_log else ("difference", 0)
    message = f"The margins leave out a {kind} of {same}, so two treatments that are the same would fail this test."
    if not margins.scale.is_log and 0 < low < 1 < high < math.inf:
        response = margins.scale.response
        cure = Cure("Take them as ratios", response=(response.source, Response(response.column, "log").source))
        message += " They are taken as differences." + advice(f" For ratios, analyse log({response.column}).", "", cure)
    return [Note("odd-margins", message)]


def _within_cv(analysis: Analysis) -> float:
    """In percent, for a log response with one residual variance."""
    scale, design = analysis.scale, analysis.design
    if scale.is_link or not scale.is_log or design.weights or any(each.on_rows for each in design.formula.structures):
        return math.nan
    base = LOG_OF_BASE[scale.response.function or "log"]
    variance = analysis.model.components(analysis.level).variance[-1] * base**2
    return 100 * math.sqrt(math.expm1(min(variance, 100)))


def _summary(row: Row, margins: Margins, level: float) -> dict[str, Any]:
    if "first" in row:
        same = [f"{name} {label}" for name, label in row["first"].items() if row["second"].get(name) == label]
        sides = (
            joined(", ", (v for n, v in row[side].items() if row["first"].get(n) != row["second"].get(n)))
            for side in ("first", "second")
        )
        name = joined(" / " if margins.scale.is_log else " − ", sides) + f", at {joined(', ', same)}" * bool(same)
    else:
        where = ", ".join(f"{name} {label}" for name, label in row["levels"].items())
        name = row["label"] + f", at {where}" * bool(where)
    estimate = float(margins.scale.ratio(np.array(row["estimate"]))) if margins.scale.is_log else row["estimate"]
    return {
        "term": row["term"],
        "comparison": name,
        "estimate": estimate,
        "df": row["df"],
        "lower": row["equivalence_lower"],
        "upper": row["equivalence_upper"],
        "p": row["p_equivalence"],
        "shown": bool(row["p_equivalence"] < 1 - level),
    }


def _format(rows: Sequence[Row], margins: Margins) -> digits.Format:
    """Ratios have four digits, as regulators ask."""
    widths = (row["upper"] - row["lower"] for row in rows)
    form = digits.fixed(row["estimate"] for row in rows) if margins.scale.is_log else digits.fixed(widths, 3)
    return digits.clear_of(form, margins.low, margins.high, float(margins.scale.is_log))


def _sentence(row: Row, rows: Sequence[Row], margins: Margins, level: float, kind: str) -> str:
    estimate, lower, upper = map(_format(rows, margins), (row["estimate"], row["lower"], row["upper"]))
    figures = f"is {estimate} ({digits.percent(2 * level - 1)} limits {lower} to {upper}; {digits.p_phrase(row['p'])})"
    if row["shown"]:
        return f"{margins.name} is shown: the {kind} {row['comparison']} {figures}, and so lies {margins.claim}."
    start = f"{margins.name} is not shown: the {kind} {row['comparison']} {figures}"
    if row["upper"] < margins.low or row["lower"] > margins.high:
        return f"{start}, and the data show that it does not lie {margins.claim}."
    return f"{start}, and may or may not lie {margins.claim}."


def _view(heading: str, margins: Margins, rows: Sequence[Row]) -> list[Column]:
    form = _format(rows, margins)
    verdicts = ["shown" if row["shown"] else "no test" if np.isnan(row["p"]) else "not shown" for row in rows]
    return [
        text_column("Comparison", [row["comparison"] for row in rows]),
        number_column(heading, rows, "estimate", form),
        df_column(rows),
        number_column("Lower", rows, "lower", form),
        number_column("Upper", rows, "upper", form),
        p_column(rows),
        text_column("Verdict", verdicts),
    ]


def _cv_view(rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Stratum", [row["stratum"] for row in rows]),
        number_column("CV %", rows, "cv", lambda cv: f"{cv:.1f}"),
    ]
