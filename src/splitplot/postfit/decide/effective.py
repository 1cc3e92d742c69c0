"""`--effective`: the percentages asked for, and the tables and sentences of effective doses and relative potency."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from splitplot.display import digits
from splitplot.display.caller import advice, flag
from splitplot.display.columns import UNKNOWN, Column, Row, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table, raw_rows
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.views import label_columns
from splitplot.labelled import joined
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.answer import Answer, within
from splitplot.postfit.decide.courses import Courses
from splitplot.postfit.decide.dose_curves import doses_on_curves
from splitplot.postfit.decide.dose_lines import doses_on_lines
from splitplot.postfit.decide.doses import EffectiveDose, EffectiveDoses, Potency

_MOST_SENTENCES = 6
_REMARKS = {
    "above": "above the doses tried",
    "below": "below the doses tried",
    "open": "poorly known",
    "unknown": "cannot be estimated",
}


def effective_answer(analysis: Analysis, asked: object) -> Answer:
    if analysis.curve:
        return _answer(doses_on_curves(Courses(analysis, analysis.curve.model), _percents_of(asked)), analysis)
    return _answer(doses_on_lines(analysis, _percents_of(asked)), analysis)


def told_halves(table: Table | None) -> list[Mapping[str, str]]:
    """The levels whose ED50 the findings on this table of effective doses have stated."""
    return [row["levels"] for row in raw_rows(table)[:_MOST_SENTENCES] if row["measure"] == "50"] if table else []


def _percents_of(asked: Any) -> list[float]:
    try:
        items = re.split(r"[,;\s%]+", asked) if isinstance(asked, str) else np.ravel(asked).tolist()
        percents = [float(item) for item in items if item != ""]
    except (TypeError, ValueError):
        percents = []
    if isinstance(asked, bool) or not percents or not all(0 < percent < 100 for percent in percents):
        raise SplitplotError(
            f"{flag('effective')} takes percentages above 0 and below 100, as in "
            f"{advice(flag('effective', '10,50,90'), '10, 50, 90')}."
        )
    return list(dict.fromkeys(percents))


def _answer(result: EffectiveDoses, analysis: Analysis) -> Answer:
    level, doses, potencies = digits.percent(analysis.level), result.doses, result.potencies
    tables = [("effective_doses", _doses_table(result, level))]
    if result.as_measured:
        tables.append(("effective_doses_as_measured", _doses_table(result.as_measured, level)))
    findings = [
        " ".join([_dose_sentence(dose, result, level), *_as_measured(dose, result.as_measured, level)])
        for dose in doses[:_MOST_SENTENCES]
    ]
    findings += ["The other effective doses are in their table."] * (len(doses) > _MOST_SENTENCES)
    methods = f"Effective doses were read from the fitted model, with {result.limits} limits."
    if potencies:
        tables.append(("relative_potency", _potency_table(result, level)))
        methods += " Relative potency is the ratio of two ED50s."
    if len(potencies) <= _MOST_SENTENCES:
        findings += [_potency_sentence(each, result, level) for each in potencies if not np.isnan(each.estimate)]
    notes = []
    if doubtful := [f"the ED{_measure(d)}{_whose(d.levels)}" for d in doses if d.status in ("above", "below")]:
        message = (
            f"The fit puts {listing(doubtful, most=4)} beyond the doses tried, where any figure rests on the "
            f"model's shape alone. To find it, try a wider range of {result.column}."
        )
        notes.append(Note("extrapolation", message))
    return Answer(tables, notes, findings, methods)


def _measure(dose: EffectiveDose) -> str:
    return f"{dose.percent:.15g}"


def _named(levels: Mapping[str, str]) -> str:
    return listing(f"{name} {label}" for name, label in levels.items())


def _whose(levels: Mapping[str, str]) -> str:
    return f" for {_named(levels)}" if levels else ""


def _spelled(value: float, figures: EffectiveDose | Potency) -> str:
    if not np.isfinite(value):
        return UNKNOWN if np.isnan(value) else "open"
    return within(value, figures.upper - figures.lower)


def _estimate(dose: EffectiveDose) -> str:
    """No number is given for a dose that was not reached."""
    if dose.status in ("above", "below"):
        return f"{dose.status} {dose.tried[dose.status == 'above']:.6g}"
    return _spelled(dose.estimate, dose) if dose.is_reached else "not reached"


def _doses_table(result: EffectiveDoses, level: str) -> Table:
    rows = [
        {"measure": _measure(dose), "levels": dose.levels}
        | {key: getattr(dose, key) for key in ("estimate", "se", "lower", "upper", "status")}
        for dose in result.doses
    ]
    basis = f", {result.basis}" * bool(result.basis)
    footnotes = [
        f"Each is the {result.column} that gives its percentage {result.meaning}{basis}. Lower and Upper "
        f"are {result.limits} {level} limits."
    ]
    if any(np.isinf([dose.lower, dose.upper]).any() for dose in result.doses):
        footnotes.append("A limit is open where the data set none, as when the response is not shown to change.")
    if not all(dose.is_reached for dose in result.doses):
        footnotes.append(f"One that is not reached needs a wider range of {result.column}, or a known parameter.")
    if any(dose.status == "unknown" for dose in result.doses):
        footnotes.append("A dash marks what these data cannot estimate, as when no dose has a mixed result.")
    if result.as_measured:
        footnotes[0] += f" They are not the doses for {result.as_measured.scale}, which {flag('effective')} gives too."
    title = f"Effective doses of {result.column}" + f", for the change in {result.scale}" * bool(result.scale)
    view = partial(_doses_view, {_key(row): dose for row, dose in zip(rows, result.doses, strict=True)})
    return Table(title, rows, view, footnotes, _kind="effective doses")


def _key(row: Row) -> tuple[str, ...]:
    return (row["measure"], *row["levels"].values())


def _doses_view(by_row: Mapping[tuple[str, ...], EffectiveDose], rows: Sequence[Row]) -> list[Column]:
    doses = [by_row[_key(row)] for row in rows]
    remarks = [_REMARKS.get(dose.status) for dose in doses]
    return [
        *label_columns([row["levels"] for row in rows], list(rows[0]["levels"]), ditto=True),
        text_column("Dose", [f"ED{row['measure']}" for row in rows]),
        Column("Estimate", [_estimate(dose) for dose in doses]),
        Column("SE", [digits.plain(d.se, 3) if d.status == "inside" and d.se > 0 else UNKNOWN for d in doses]),
        Column("Lower", [_spelled(dose.lower, dose) for dose in doses]),
        Column("Upper", [_spelled(dose.upper, dose) for dose in doses]),
        *[text_column("Remark", remarks)] * any(remarks),
    ]


def _potency_table(result: EffectiveDoses, level: str) -> Table:
    limits = f"Lower and Upper are {result.limits} {level} limits, which make no allowance for the number of pairs."
    footnote = f"The first's ED50 over the second's: below 1, the first needs less. {result.on_potencies or limits}"
    footnote += f" The ED50s are those of {result.scale}." * bool(result.scale)
    if any(np.isnan(each.estimate) for each in result.potencies):
        footnote += " A ratio needs estimates of two ED50s above zero."
    rows = [each._asdict() for each in result.potencies]
    return Table("Relative potency", rows, _potency_view, [footnote], _kind="relative potency")


def _potency_view(rows: Sequence[Row]) -> list[Column]:
    def cell(row: Row, key: str) -> str:
        if row[key] is None or not np.isfinite(row[key]) or row[key] == 0:
            return "open" if key != "estimate" and row["lower"] is not None and row["lower"] >= 0 else UNKNOWN
        return _ratio(row[key])

    pairs = [joined(" / ", [joined(", ", row[side].values()) for side in ("first", "second")]) for row in rows]
    keys = {"Ratio of ED50s": "estimate", "Lower": "lower", "Upper": "upper"}
    return [
        text_column("Comparison", pairs),
        *(Column(heading, [cell(row, key) for row in rows]) for heading, key in keys.items()),
    ]


def _ratio(value: float) -> str:
    return digits.clear_of(partial(digits.plain, significant=3), 1)(value)


def limits_in_words(lower: str | None, upper: str | None, level: str) -> str:
    """None for an open one."""
    if lower and upper:
        return f"{level} limits {lower} to {upper}"
    if lower or upper:
        known, other = (f"at least {lower}", "upper") if lower else (f"at most {upper}", "lower")
        return f"{known} by its {level} limits; the data set no {other} limit"
    return "the data set it no limits"


def _dose_sentence(dose: EffectiveDose, result: EffectiveDoses, level: str) -> str:
    measure = _measure(dose)
    start = (
        f"{_the(result)} ED{measure}{_whose(dose.levels)}, the {result.column} that gives {measure}% {result.meaning},"
    )
    return _placed(start, dose, level)


def _the(result: EffectiveDoses) -> str:
    return f"On the scale of {result.scale}, the" if result.scale else "The"


def _as_measured(dose: EffectiveDose, measured: EffectiveDoses | None, level: str) -> list[str]:
    """The same percentage on each curve that shares this dose."""
    if measured is None:
        return []
    same = [d for d in measured.doses if d.percent == dose.percent and dose.levels.items() <= d.levels.items()]
    if len(same) > _MOST_SENTENCES:
        return [f"For {measured.scale} it is another dose, which each curve has in the second table."]
    start = f"For {measured.scale}, the dose for {_measure(dose)}% of the change"
    return [_placed(start + _whose(each.levels) * (len(same) > 1), each, level) for each in same]


def _placed(start: str, dose: EffectiveDose, level: str) -> str:
    if dose.status == "unknown":
        return f"{start} cannot be estimated from these data."
    if np.isinf([dose.lower, dose.upper]).all():
        return f"{start} is not established: the data set it no limits."
    lower, upper = (_spelled(end, dose) if np.isfinite(end) else None for end in (dose.lower, dose.upper))
    if not dose.is_reached:
        return f"{start} is not reached by these data ({limits_in_words(lower, upper, level)})."
    verb = "is estimated to lie beyond the doses tried," if dose.status in ("above", "below") else "is"
    return f"{start} {verb} {_estimate(dose)} ({limits_in_words(lower, upper, level)})."


def _potency_sentence(potency: Potency, result: EffectiveDoses, level: str) -> str:
    lower, upper = (_ratio(end) if 0 < end < np.inf else None for end in (potency.lower, potency.upper))
    doubt = "" if potency.lower > 1 or potency.upper < 1 else ", which the data do not establish as a difference"
    return (
        f"{_the(result)} ED50{_whose(potency.first)} is {_ratio(potency.estimate)} times that{_whose(potency.second)} "
        f"({limits_in_words(lower, upper, level)}){doubt}."
    )
