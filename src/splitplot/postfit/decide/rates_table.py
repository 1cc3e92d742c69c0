"""The table and the sentences of a named curve's best rates."""

import numpy as np

from splitplot.arrays import Floats
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.postfit.decide.aim import Aim
from splitplot.postfit.decide.answer import Answer, with_limits, within
from splitplot.postfit.decide.courses import Courses
from splitplot.postfit.decide.effective import limits_in_words
from splitplot.postfit.decide.lack_of_fit import MISFIT, lack_of_fit_if_any
from splitplot.postfit.decide.optimum_table import PROFIT, limits_footnote, optimum_table
from splitplot.postfit.decide.other_curves import curves_offer
from splitplot.postfit.decide.rates import Rate, RateSearch, rate_searches
from splitplot.postfit.decide.surface import TriedNumbers
from splitplot.specifications.values import Settings

_MOST_SENTENCES = 6
_CODES = {
    **dict.fromkeys(("above", "below", "edge", "endless"), "optimum-at-edge"),
    "between": "open-limits",
    "flat": "flat-surface",
    "missed": "target-missed",
    "open": "open-limits",
    "rival": "several-settings",
}


def rates_answer(courses: Courses, goal: object, price: Settings) -> Answer:
    analysis, column, term = courses.analysis, courses.column, courses.model.mean.term
    aim, response = Aim.of(TriedNumbers(analysis), goal, price), analysis.scale.response.column
    searches, test = rate_searches(courses, aim), lack_of_fit_if_any(analysis)
    rows, findings, notes, lacks_fit = [], [], [], test.p < MISFIT
    for search in searches:
        rate = search.rate(with_limits=not lacks_fit)
        figures = _figures(search, rate)
        figures[:, 1:] = np.nan if lacks_fit else figures[:, 1:]
        statuses = ["lack-of-fit" if lacks_fit and rate.status == "inside" else rate.status, None, None]
        for name, (estimate, lower, upper), status in zip(
            (column, response, PROFIT), figures.tolist(), statuses, strict=False
        ):
            row = {"term": name, "levels": search.labels, "estimate": estimate, "lower": lower, "upper": upper}
            rows.append(row | {"status": status})
        findings.append(_finding(search, rate.status, figures))
        if rate.status in _CODES:
            notes.append(Note(_CODES[rate.status], findings[-1] + _cure(search, rate.status)))
    findings, notes = findings[:_MOST_SENTENCES], notes[:_MOST_SENTENCES]
    findings += [f"The table has the best {column} for all {len(searches)} curves."] * (len(searches) > _MOST_SENTENCES)
    if lacks_fit:
        misfit = (
            f"The curve does not fit (lack of fit, {digits.p_phrase(test.p)}). So the best {column} may be far from "
            "the one given, and its limits, which allow only for chance, are withheld."
        )
        findings.insert(0, misfit)
        notes.insert(0, Note("lack-of-fit", misfit + curves_offer(analysis)))
    limits = (
        f"Lower and Upper are {digits.percent(analysis.level)} limits: profile limits for {column}, and for "
        f"{response} those of its mean there."
    )
    footnote = f"{limits_footnote(limits, test)} A best {column} beyond what was tried is given no number."
    added = dict.fromkeys(v.column for each in term.added for v in each.variables if v.column not in searches[0].held)
    basis = [f"at the average of {listing(added)}"] * bool(added)
    basis += [f"with {name} at {x:.6g}" for name, x in searches[0].held.items() if name not in searches[0].labels]
    basis += [f"in a typical {listing(unit.name for unit in term.units)}"] * bool(term.units)
    footnote += f" The curve is taken {listing(basis)}." * bool(basis)
    methods = f"The best {column} was read from the fitted curve" + ", with profile limits" * (not lacks_fit) + "."
    return Answer([("optimum", optimum_table(analysis, aim, rows, [footnote]))], notes, findings, methods)


def _figures(search: RateSearch, rate: Rate) -> Floats:
    """[the rate, the response or any profit; the estimate or either limit]."""
    courses, prices = search.courses, search.aim.prices
    settings = courses.back(*rate[1:])
    settings[np.array(rate[1:]) == search.curve.doses[0]] = courses.tried(*search.curve.doses)[0]
    # At a join the response is the plateau, whose error differs from that of the line just short of it.
    there = np.full(3, np.nan) if np.isnan(rate.estimate) else search.band(rate.estimate * (1 + 1e-12))[:, 0]
    if not prices:
        return np.array([settings, there])
    worth = there * prices[courses.analysis.scale.response.column]
    return np.array([settings, there, worth - prices.get(courses.column, 0) * settings[0]])


def _finding(search: RateSearch, status: str, figures: Floats) -> str:
    courses, aim, scale = search.courses, search.aim, search.courses.analysis.scale
    column, response, level = courses.column, scale.response.column, digits.percent(courses.analysis.level)
    whose = f" for {listing(f'{name} {label}' for name, label in search.labels.items())}" * bool(search.labels)
    low, high = courses.tried(*search.curve.doses)
    if status == "flat":
        return (
            f"The data do not establish that {response} changes with {column}{whose} "
            f"({digits.p_phrase(search.changes_p)}), so they give no best {column}."
        )
    if status == "missed":
        first, last = search.band(*search.curve.doses)[0].tolist()
        return (
            f"The fitted {response}{whose} does not reach {digits.plain(float(aim.goal), 6)} within what was tried: it "
            f"runs from {within(first, abs(last - first))} to {within(last, abs(last - first))}."
        )
    if status == "endless":
        way = "rising" if aim.goal == "max" else "falling"
        return f"There is no finite best {column}{whose}: by this curve {response} goes on {way}, ever more slowly."
    rate, lower, upper = figures[0].tolist()
    span = min(upper - lower, high - low) if upper > lower else high - low
    ends = (within(end, span) if np.isfinite(end) else None for end in (lower, upper))
    limits = "" if np.isnan(lower) or lower == upper else f" ({limits_in_words(next(ends), next(ends), level)})"
    subject = f"The {aim.sought(column, response)}{whose}"
    if status in ("above", "below"):
        side, end = ("highest", high) if status == "above" else ("lowest", low)
        return f"{subject} is not reached: it lies {status} {end:.6g}, the {side} tried{limits}."
    if status == "between":
        return f"{subject} cannot be placed, since the change comes between two of the values tried{limits}."
    mean, least, most = figures[1].tolist()
    there = [f"{response} is {with_limits(mean, least, most, '', scale.back_decimals)}"]
    there += [f"the profit is {with_limits(*each)}" for each in figures[2:].tolist()]
    remark = ""
    if status == "rival":
        remark = f" The data do not establish that it pays better than {column} {low:.6g}, so the limits take in both."
    elif status != "edge" and not aim.prices and isinstance(aim.goal, str):
        remark = f" The curve reaches its plateau there, and more {column} gives the same."
    place = within(rate, span) if status != "edge" else f"{low:.6g}, the lowest tried"
    return f"{subject} is {place}{limits}, where {listing(there)}.{remark}"


def _cure(search: RateSearch, status: str) -> str:
    if status == "endless":
        return (
            f" {flag('price')} gives the rate that pays best, and {flag('effective', '95')} one that gives nearly all."
        )
    return f" To place it, try a wider range of {search.courses.column}." * (status in ("above", "below", "open"))
