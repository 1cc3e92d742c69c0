"""Finds the limits of a normal analysis that its response could never reach, and offers the family that suits it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from splitplot.data.summarized import Summarized
from splitplot.deferring import deferred
from splitplot.design.formula.terms import Formula, Response
from splitplot.design.names import sounds_like_a_total
from splitplot.display.caller import advice, flag
from splitplot.display.cures import Cure
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.margins import Margin
from splitplot.inference.means import Means, margin_behind
from splitplot.inference.views import FEWEST_DF
from splitplot.models.generalized.families import FAMILIES
from splitplot.postfit.analysis import Analysis
from splitplot.samples.kinds import BoundedKind, bounds_of, counts_out_of, seems_out_of
from splitplot.samples.numbers import numbers_of
from splitplot.samples.roles import out_of, stated_total
from splitplot.samples.sample import Sample, sample_of

with deferred():
    from splitplot.models.generalized.methods import counts_model
    from splitplot.samples.counts import counts_of
    from splitplot.samples.scores import with_classes_seen

_MOST_TRIED = 500_000  # rows × parameters, for which the offer is fitted first


def margins_in(tables: Iterable[Table]) -> list[Margin]:
    return [margin_behind(table) for table in tables if isinstance(table, Means)]


def bound_notes(analysis: Analysis, margins: Iterable[Margin]) -> list[Note]:
    sample, response = analysis.sample, analysis.design.formula.response
    if sample.counts or isinstance(sample.data, Summarized) or not (margins := list(margins)):
        return []
    if (kind := _kind_of_response(sample)) is None:
        return []
    beyond = [(max(kind.low - limit, limit - kind.high), limit, where) for limit, where in _extremes(margins)]
    excess, limit, where = max(beyond, default=(0.0, 0.0, ""))
    if excess <= 1e-9:
        return []
    shown = next(text for size in range(3, 18) if not kind.low <= float(text := f"{limit:.{size}g}") <= kind.high)
    message = (
        f"{response.column} looks like {kind.words}, but a confidence limit for {where} is {shown}{kind.unit}. Near an "
        "end of its range such a response varies less, and a normal analysis does not allow for that."
    )
    must_be_normal = sample.design.weights or sample.design.relationships
    return [Note("impossible-limits", message + ("" if must_be_normal else _offer(sample, kind)))]


def _kind_of_response(sample: Sample) -> BoundedKind | None:
    data, formula = sample.data, sample.design.formula
    values = numbers_of(data, name := formula.response.column)[sample.used]
    if total := stated_total(data):
        return counts_out_of(data.resolve(total), data.numbers(total)[sample.used])
    used = {*formula.left_columns, *formula.right_columns}
    for other in (each for each in data.names if each not in used and sounds_like_a_total(each, name)):
        with suppress(SplitplotError):  # it holds labels
            trials = data.numbers(other)[sample.used]
            is_open = not data.description(other).role and not np.isnan(trials).any()
            if is_open and seems_out_of(name, values, other, trials):
                return counts_out_of(data.resolve(other), trials)
    return bounds_of(name, values)


def _extremes(margins: Iterable[Margin]) -> Iterator[tuple[float, str]]:
    for margin in margins:
        estimate, se, df = margin.estimates.summary()
        reach = np.where(df >= FEWEST_DF, t_critical(margin.level, df), np.nan) * se
        for ends, pick in ((estimate - reach, np.nanargmin), (estimate + reach, np.nanargmax)):
            ends = margin.scale.back(ends)
            if not np.isnan(ends).all():
                at = int(pick(ends))
                yield float(ends[at]), " with ".join(f"{name} {label}" for name, label in margin.labels[at].items())


def _offer(sample: Sample, kind: BoundedKind) -> str:
    formula, given = _plain(sample.design.formula), sample.design.formula.response.source
    if kind.total:
        formula = formula.with_response(out_of(formula.response, kind.total))
    working = (name for name in kind.families if _works(sample, formula, name))
    if (family := next(working, None)) is None:
        if kind.families[0] == "beta" and not formula.response.function:
            angular = Response(formula.response.column, "angular", divisor=kind.high)
            return advice(
                f" This scale keeps the limits in range:\n{sample.design.formula.with_response(angular).text}",
                " The arcsine of its square root keeps the limits in range.",
                Cure("Analyse it on the arcsine scale", response=(given, angular.source)),
            )
        model = advice(flag("family", kind.families[0]), f"A {kind.families[0]} model")
        return f" {model} would, but cannot fit this formula to these data."
    other = ""
    if kind.families[0] == "beta":
        other = " If it is so many out of so many, the counts are better still" + advice(": cbind(y, n - y).", ".")
    elif kind.total and not sample.data.description(kind.total).role:
        ignored = f"{kind.total}=ignore"
        cure = Cure(f"{kind.total} is no such total", added={"role": ignored})
        other = advice(f" If {kind.total} is no such total, use {flag('role', ignored)}.", "", cure)
    elif kind.may_be_percent:
        other = " If these are percentages, the family is beta."
    elif family != "ordinal" and "ordinal" in kind.families:
        other = " If these are scores, the family is ordinal."
    dropped = len(formula.structures) < len(sample.design.formula.structures)
    other += " Plain units take the place of the covariance structure here." * dropped
    words = f"Keep the limits in range by a {FAMILIES[family].title} model"
    cure = Cure(words, {"family": family}, formula=formula.text, response=(given, formula.response.source))
    return other + advice(f" To keep the limits in range, use {flag('family', family)} with:\n{formula.text}", "", cure)


def _plain(formula: Formula) -> Formula:
    """With no transformation, and with a unit for each structure but random slopes."""
    formula = formula.with_response(Response(formula.response.column))
    kept = [each for each in formula.structures if each.is_slopes and not each.by]
    if len(kept) == len(formula.structures):
        return formula
    units = [each.within for each in formula.structures if each.within and each not in kept]
    return formula.with_covariance(list(dict.fromkeys([*formula.units, *units])), kept)


def _works(sample: Sample, formula: Formula, family: str) -> bool:
    try:
        counts = counts_of(formula, sample.data, FAMILIES[family], None)
        other = sample_of(formula, sample.data, sample.factors, counts.y, [])
        counts = with_classes_seen(formula.response, counts.take(other.used))
        if other.design.rows * other.design.treatments.rank <= _MOST_TRIED:
            counts_model(other.design, counts, "auto", None)
    except SplitplotError:
        return False
    return True
