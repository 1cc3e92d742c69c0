"""The table of best settings."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from splitplot.design.mixture import Mixture
from splitplot.display import digits
from splitplot.display.columns import Column, Row, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.inference.views import label_columns
from splitplot.labelled import decimals_of
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.aim import Aim
from splitplot.postfit.decide.answer import Answer, within
from splitplot.postfit.decide.lack_of_fit import MISFIT, LackOfFit
from splitplot.postfit.decide.optimum import Optimum
from splitplot.postfit.decide.optimum_words import cautions_of, finding_of, held_covariate_note, misfit_of
from splitplot.postfit.decide.other_curves import curves_offer
from splitplot.postfit.decide.surface import TriedNumbers

PROFIT = "(profit)"
_MOST_SENTENCES = 6
_REMARKS = {
    "flat": "no effect is established",
    "edge": "at the edge of what was tried",
    "saddle": "at the edge of a saddle",
    "open": "poorly known",
    "several": "one of several",
    "missed": "the target is not reached",
    "rival": "another may be as good",
    "untested": "no error to judge it by",
    "lack-of-fit": "the model does not fit",
    "above": "above what was tried",
    "below": "below what was tried",
    "between": "somewhere between two settings",
    "endless": "the curve has no finite best",
}


def _rows(optimum: Optimum) -> list[Row]:
    surface = optimum.surface
    terms = [*surface.columns, surface.analysis.scale.response.column, *[PROFIT] * bool(optimum.aim.prices)]
    statuses = [*(optimum.status(at) for at in range(len(surface.columns))), None, None]
    return [
        {"term": term, "levels": surface.labels, "estimate": estimate, "lower": lower, "upper": upper, "status": status}
        for term, (estimate, lower, upper), status in zip(terms, optimum.figures.T.tolist(), statuses, strict=False)
    ]


def optimum_answer(optima: Sequence[Optimum]) -> Answer:
    first, analysis = optima[0], optima[0].surface.analysis
    aim, level, response = first.aim, digits.percent(analysis.level), analysis.design.formula.response.column
    limits = (
        f"Lower and Upper are {level} limits: Fieller's for a setting, and for {response} those of its mean at that "
        "setting."
    )
    limits = limits_footnote(limits, first.lack_of_fit)
    footnotes, numbers = [f"{limits} Only settings within the range tried are considered."], TriedNumbers(analysis)
    if numbers.ties.is_tied.any():
        footnotes[0] += f" As in the data, {numbers.ties.spelled(numbers.columns)}."
    if first.surface.basis:
        footnotes[0] += f" {response} is {first.surface.basis}."
    table = optimum_table(analysis, aim, [row for each in optima for row in _rows(each)], footnotes)
    misfit = [misfit_of(first)] if first.lacks_fit else []
    notes = [Note("lack-of-fit", text + curves_offer(analysis)) for text in misfit]
    notes += [note for each in optima for note in cautions_of(each)]
    if measured := [name for name in first.surface.held if name in numbers.covariates and name not in analysis.at]:
        notes.append(held_covariate_note(measured))
    methods = "The best setting was sought within the convex hull of the settings tried" + (
        ". Its limits were withheld, since a test showed a lack of fit at 1%."
        if first.lacks_fit
        else ", and its limits invert the test of the fitted surface there (Fieller's method)."
    )
    findings = misfit + [finding_of(each) for each in optima[:_MOST_SENTENCES]]
    findings += [f"The table has the best setting for all {len(optima)} surfaces."] * (len(optima) > _MOST_SENTENCES)
    return Answer([("optimum", table)], notes, findings, methods)


def limits_footnote(limits: str, test: LackOfFit) -> str:
    """`limits` says what they are, and this adds whether the model's shape holds."""
    if test.p < MISFIT:
        limits = f"No limits are given, since the model does not fit ({digits.p_phrase(test.p)})."
    elif np.isnan(test.p):
        limits += " They assume the model's shape, which these data cannot test."
    else:
        limits += f" They assume the model's shape; for lack of fit, {digits.p_phrase(test.p)}."
    return f"{limits} {test.basis}".rstrip()


def optimum_table(analysis: Analysis, aim: Aim, rows: Sequence[Row], leading: Sequence[str]) -> Table:
    """The `leading` footnotes come before those on prices and the scale."""
    scale, footnotes = analysis.scale, list(leading)
    response = scale.response.column
    mixture = analysis.design.mixture
    what = "blend" if mixture and len(mixture.components) == len(analysis.design.formula.numbers) else "setting"
    title = f"The {what} with the {'greatest' if aim.goal == 'max' else 'least'} {response}"
    if aim.prices or not isinstance(aim.goal, str):
        title = f"The {what} that pays best" if aim.prices else f"The {what} that gives {response} = {aim.goal:g}"
    if aim.prices:
        prices = listing(f"{name} {digits.plain(value, 6)}" for name, value in aim.prices.items())
        footnotes.append(
            f"Profit is the worth of {response} less the inputs' cost, at these prices for one unit: {prices}."
        )
    if scale.is_link:
        exposure = ", at an offset of 0" * scale.has_offset
        footnotes.append(f"The row {response} gives its {scale.back_name.lower()} in a typical unit{exposure}.")
    elif scale.is_transformed:
        footnotes.append(f"{response} is turned back from the scale of {scale.name}, so it is a typical value.")
    return Table(title, rows, partial(_view, mixture), footnotes, _kind="optimum")


def _view(mixture: Mixture | None, rows: Sequence[Row]) -> list[Column]:
    def cell(row: Row, key: str) -> str:
        if mixture and row["term"] in mixture.components and np.isfinite(row[key]):
            blend = mixture.spelled(
                {each["term"]: each["estimate"] for each in rows if each["levels"] == row["levels"]}
            )
            text = blend[row["term"]]
            return text if row[key] == row["estimate"] else f"{row[key]:.{len(text.partition('.')[2])}f}"
        if not np.isfinite(row[key]):
            return "no limit" if np.isinf(row[key]) else "–"
        decimals = decimals_of(row["term"]) if row["status"] is None else None  # only a setting has a status
        return within(row[key], row["upper"] - row["lower"], decimals)

    def remark(row: Row) -> str:
        is_absent = mixture and row["term"] in mixture.components and row["estimate"] == 0
        return (
            "none in the blend"
            if is_absent and row["status"] in ("edge", "saddle")
            else _REMARKS.get(row["status"], "")
        )

    remarks = list(map(remark, rows))
    return [
        *label_columns([row["levels"] for row in rows], list(rows[0]["levels"]), ditto=True),
        text_column("Term", [row["term"] for row in rows]),
        *(Column(key.capitalize(), [cell(row, key) for row in rows]) for key in ("estimate", "lower", "upper")),
        *([text_column("Caution", remarks)] if any(remarks) else []),
    ]
