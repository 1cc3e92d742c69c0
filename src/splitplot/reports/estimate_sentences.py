"""Contrasts, trends and slopes in words, with the digits of their tables."""

from collections.abc import Callable, Mapping, Sequence

from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.tables import kind_of, raw_rows
from splitplot.display.words import listing
from splitplot.inference.contrasts import numeric_axis
from splitplot.inference.margins import Axis, Margin
from splitplot.inference.views import precision, ratio_precision
from splitplot.labelled import as_labelled
from splitplot.postfit import slopes
from splitplot.postfit.questions import Findings, Questions
from splitplot.postfit.requests import MeansRequest, contrast_request
from splitplot.reports.sentences import Compared, ratio_in_words, signed
from splitplot.reports.wording import (
    Measure,
    at_values,
    is_known,
    level_in_words,
    levels_in_words,
    name_and_unit,
    name_of,
    sentence,
    term_in_words,
    with_unit,
)

_MOST_QUOTED = 6


def contrast_findings(
    questions: Questions,
    answers: Findings,
    design: Layout,
    measure: Measure,
    margin_of: Callable[[MeansRequest], Margin],
) -> list[str]:
    places: dict[str, str] = {}
    sides: dict[tuple[str, str], tuple[str, str] | None] = {}
    for text in questions.contrasts:
        request, label, weights = contrast_request(design.formula, text)
        factor = design.factors.get(request.compared[0]) if len(request.compared) == 1 else None
        sides[request.term, label] = _sides(Axis.of(factor), weights) if factor else None
        if request.term not in places:
            places[request.term] = at_values(margin_of(request).held) if design.formula.numbers else ""
    texts = []
    for rows in (raw_rows(table) for table in answers.under("contrasts") if kind_of(table) == "contrasts"):
        known = [row for row in rows if is_known(row["p"]) and (is_known(row["estimate"]) or "ratio" in row)]
        texts += [
            sentence(places[row["term"]] + _contrast(row, rows, sides[row["term"], row["label"]], measure))
            for row in known[: _MOST_QUOTED + 1]
        ]
    return texts[:_MOST_QUOTED] + ["The other contrasts are in their table."] * (len(texts) > _MOST_QUOTED)


def _sides(axis: Axis, weights: Mapping[str, float]) -> tuple[str, str] | None:
    """Only a difference of two plain averages can be told as one."""
    sides = []
    for sign in (1, -1):
        side = {axis.labels[axis.position(key)]: sign * weight for key, weight in weights.items() if sign * weight > 0}
        if not side or any(abs(weight * len(side) - 1) > 1e-9 for weight in side.values()):
            return None
        sides.append("the mean of " * (len(side) > 1) + listing(level_in_words(axis.name, level) for level in side))
    return sides[0], sides[1]


def _contrast(row: Row, rows: Sequence[Row], sides: tuple[str, str] | None, measure: Measure) -> str:
    form, has_limits = precision(rows, measure.scale.decimals), is_known(row["lower"]) and is_known(row["upper"])
    if sides and "ratio" in row:
        limits = ratio_in_words(row, measure, ratio_precision(rows))
        claim = f"{measure.name} was {'lower' if signed(row) < 0 else 'higher'} with {sides[0]} than with {sides[1]}"
    elif sides:
        limits = measure.limits_of_change(row["lower"], row["upper"], form) if has_limits else ""
        claim = f"{measure.name} was {measure.change(row['estimate'], form)} with {sides[0]} than with {sides[1]}"
    else:
        limits = measure.interval(*map(digits.clear_of(form, 0), (row["lower"], row["upper"]))) if has_limits else ""
        claim = f"for {measure.name}, the contrast “{as_labelled(row['label'])}” was {form(signed(row))}"
        claim += measure.on_scale
    doubt = ", which the data do not establish as a difference" * (row["p"] >= 1 - measure.level)
    return f"{_where(row)}{claim} ({f'{limits}; ' * bool(limits)}{measure.p_phrase(row['p'])}){doubt}"


def _where(row: Row) -> str:
    return f"for {levels_in_words(row['levels'], with_names=True)}, " if row["levels"] else ""


def trend_sentences(tables: Compared, measure: Measure) -> list[str]:
    axis, by_slice = numeric_axis(tables.margin), dict[str, dict[str, Row]]()
    for row in raw_rows(tables.trends) if tables.trends else ():
        if is_known(row["p"]):
            by_slice.setdefault(_where(row), {})[row["label"]] = row
    if axis is None or len(by_slice) > _MOST_QUOTED:
        return []
    return [
        sentence(at_values(tables.margin.held) + where + trend_clause(rows, axis.name, measure, measure.p_phrase))
        for where, rows in by_slice.items()
        if "linear" in rows
    ]


def trend_clause(rows: Mapping[str, Row], along: str, measure: Measure, p_phrase: digits.Format) -> str:
    """`rows` are by their degrees' names."""
    line, alpha = rows["linear"], 1 - measure.level
    test = f"linear trend, {p_phrase(line['p'])}"
    if line["p"] < alpha:
        way = "fell" if is_known(line["estimate"]) and line["estimate"] < 0 else "rose"
        text = f"overall, {measure.name} {way} with {name_of(along)} ({test})"
    else:
        text = f"the data do not establish an overall rise or fall of {measure.name} with {name_of(along)} ({test})"
    bends = [f"{label}, {p_phrase(row['p'])}" for label, row in rows.items() if row is not line and row["p"] < alpha]
    if bends:
        return f"{text}; the response was curved ({'; '.join(bends)})"
    square = rows.get("quadratic")
    return f"{text}; a curve was not established (quadratic, {p_phrase(square['p'])})" if square else text


def slope_clause(design: Layout, term: Term, coefficients: Sequence[Row], measure: Measure) -> str:
    """Nothing for a number that cannot change alone."""
    rows = [row for row in coefficients if row["term"] == term.name and is_known(row["estimate"])]
    if not rows or len(rows) > _MOST_QUOTED or slopes.tied_to(design, term):
        return ""
    numbers = Term(tuple(variable for variable in term.variables if variable.kind == "num"))
    what, unit = f"the coefficient of {term_in_words(numbers)}", ""
    if numbers.degree == 1:
        name, its_unit = name_and_unit(numbers.variables[0].column)
        what, unit = f"the slope per {its_unit or 'unit'} of {name}", "" if measure.on_scale else measure.unit
    parts = []
    for row in rows:
        part = with_unit(digits.plain(row["estimate"]), unit)
        part += f" with {levels_in_words(row['levels'])}" if row["levels"] else ""
        ends = [digits.plain(row[key]) for key in ("lower", "upper") if is_known(row[key])]
        parts.append(f"{part} ({measure.interval(*ends)})" if len(ends) == 2 else part)
    where = slopes.place_of(design, term)
    return f"{what}{measure.on_scale}{f', {where},' * bool(where)} was {listing(parts)}"
