"""Reads a response of ordered classes, or of shares of a whole."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Dataset, Factor, Subset
from splitplot.data.numerals import parse
from splitplot.design.formula.arithmetic import Calculation, backticked, columns_of
from splitplot.design.formula.terms import Formula, Response
from splitplot.design.names import sounds_like_a_percentage
from splitplot.display.caller import advice, flag, unwanted
from splitplot.display.cures import TO_CELLS, Cure
from splitplot.display.notes import Note, QuotableNote
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.family import Family
from splitplot.models.generalized.ordinal import Ordinal
from splitplot.samples.class_order import Order, order_of
from splitplot.samples.counted import Counted
from splitplot.samples.numbers import numbers_of, refuse_any

MOST_CLASSES = 30
_MOST_AT_ENDS = 1 / 3  # of a beta response's rows
_FURTHEST_MOVE = 0.005  # of a value at an end
_STRAY_SHARE = 0.05  # so few values above 1 may be slips among proportions
_NOT_OF_SCORES = ("missing-as-level", "labels-kept-apart")  # notes on a factor that do not hold for classes


def scores_of(formula: Formula, data: Dataset, family: Ordinal, asked: object) -> Counts:
    response, decimal = formula.response, "."
    if response.failures:
        assert isinstance(data, Counted)
        classes = tuple(map(str, response.quantities))
        order, codes = Order(classes, np.arange(len(classes), dtype=float)), data.columns
    elif isinstance(name := response.column, Calculation):
        values = numbers_of(data, name)
        distinct, codes = np.unique(values, return_inverse=True)
        labels = tuple(f"{value:.12g}" for value in distinct[~np.isnan(distinct)])
        codes = np.where(np.isnan(values), -1, codes)
        if asked is not None:
            order = order_of(Factor(name, labels, codes), data, asked)
        else:
            classes = tuple(dict.fromkeys(labels))
            order = Order(classes, np.unique(np.array(labels, dtype=float), return_inverse=True)[1].astype(float))
    else:
        factor = data.factor(name)
        _check_count(response, len(factor.levels) - 3)  # a few may be marks of a missing score
        order, codes, decimal = order_of(factor, data, asked), factor.codes, factor.decimal or "."
        order = order._replace(notes=(*(n for n in factor.notes if n.code not in _NOT_OF_SCORES), *order.notes))
    y = np.append(order.places, np.nan)[codes]
    family = replace(family, classes=order.classes, scores=() if response.failures else _scores(order.classes, decimal))
    return Counts(family, y, np.ones(len(y)), np.zeros(len(y)), notes=order.notes)


def _scores(classes: tuple[str, ...], decimal: str) -> tuple[float, ...]:
    """None unless the classes are numbers that rise or fall."""
    values = tuple(value for label in classes if (value := parse(label, decimal)) is not None)
    steps = np.diff(values)
    return values if len(values) == len(classes) and ((steps > 0).all() or (steps < 0).all()) else ()


def _check_count(response: Response, count: int) -> None:
    if count > MOST_CLASSES:
        raise SplitplotError(
            f"{response.name} has more than {MOST_CLASSES} different values, which are too many for ordered classes. "
            f"Group them into fewer. For percentages use {flag('family', 'beta')}, and for measurements no family."
        )


def with_classes_seen(response: Response, counts: Counts) -> Counts:
    """For the rows used. A class that none of them has would have a threshold with no estimate."""
    if not isinstance(family := counts.family, Ordinal):
        return counts
    seen, y = np.unique(counts.y.astype(np.intp), return_inverse=True)
    _check_count(response, len(seen))
    if len(seen) < 2:
        raise SplitplotError(
            f"{response.name} is {family.classes[seen[0]]} in every row used, so there is nothing to compare. "
            "Report that."
        )
    absent = [label for at, label in enumerate(family.classes) if at not in seen]
    notes = counts.notes
    if absent:
        message = (
            f"No score of {response.name} is {listing(absent, 'or')} in the rows used. The model has only the "
            f"{len(seen)} classes that occur, and gives the others no probability."
        )
        notes += (Note("empty-classes", message),)
    scores = family.scores or range(1, len(family.classes) + 1)
    classes = tuple(family.classes[at] for at in seen)
    kept = Ordinal(classes, tuple(scores[at] for at in seen), bool(family.scores), link=family.link)
    return replace(counts, family=kept, y=y.astype(float), notes=notes)


def shares_of(formula: Formula, data: Dataset, family: Family) -> Counts:
    y = numbers_of(data, name := formula.response.column)
    cure = f"Correct it. If {name} is no share of a whole, leave out {unwanted('family')}."
    refuse_any(name, y, (y < 0) | (y > 100), data, f"a share lies from 0 to 1, or from 0 to 100 in percent. {cure}")
    if np.fmin.reduce(y) == np.fmax.reduce(y):
        raise SplitplotError(f"{name} is {np.nanmax(y):.6g} in every row, so there is nothing to compare. Report that.")
    whole, notes = _whole_of(name, data, y)
    y, moves = _inside(name, data, y / whole, whole)
    family = replace(family, link=replace(family.link, mean="percentage")) if whole == 100 else family
    return Counts(family, y, np.full(len(y), np.inf), np.zeros(len(y)), notes=(*notes, *moves))


def _whole_of(name: str, data: Dataset, y: Floats) -> tuple[int, list[Note]]:
    """1 or 100. Rows that were left out count, since one site may have under 1% throughout."""
    above, known, is_named = np.flatnonzero(y > 1), np.count_nonzero(~np.isnan(y)), sounds_like_a_percentage(name)
    divided = f"I(({name})/100)" if isinstance(name, Calculation) else f"I({backticked(name)}/100)"
    as_percent = Cure("They are all percentages", response=(Response(name).source, divided))
    if 0 < len(above) <= _STRAY_SHARE * known and not is_named:
        raise SplitplotError(
            f"{name} lies from 0 to 1, like a proportion, except in {data.describe_rows(above)}, where it reaches "
            f"{y[above].max():.6g}. Correct that"
            + advice(f"; or, if all are percentages, write {divided}.", ", if it is a slip.", TO_CELLS, as_percent)
        )
    top = float(np.fmax.reduce(y))
    if not len(above):
        while isinstance(data, Subset) and all(map(data.whole.has, columns_of(name))):
            data = data.whole
        with suppress(SplitplotError):
            every = numbers_of(data, name)
            top = float(np.nanmax(every)) if np.nanmax(every) <= 100 and np.mean(every > 1) > _STRAY_SHARE else top
    if top > 1:
        where = " in the rows that are not used here" * (not len(above))
        return 100, [Note("percentages", f"{name} reaches {top:.6g}{where}, so it is read as percentages.")]
    message = f"{name} is never above 1, so it is read as proportions."
    message += advice(f" If they are percentages, write {divided}.", "", as_percent)
    return 1, [Note("percentages", message)] * bool(is_named and not isinstance(name, Calculation))


def _inside(name: str, data: Dataset, y: Floats, whole: int) -> tuple[Floats, list[Note]]:
    """A value at an end goes half way to the nearest that was recorded, as one below a limit of detection does."""
    inner, ends = y[(y > 0) & (y < 1)], np.flatnonzero((y == 0) | (y == 1))
    if not len(ends):
        return y, []
    which = listing((f"{end * whole:g}" for end in np.unique(y[ends])), "or")
    angular = Response(name, "angular", divisor=whole).source
    if len(ends) > _MOST_AT_ENDS * (len(ends) + len(inner)):
        given, share = Response(name).source, f"I({backticked(name)}/100)"
        others = advice(
            f"Use {flag('family', 'binomial')}" + f", and write {share}" * (whole == 100),
            "Each row is all or nothing",
            Cure("Take it as yes or no", {"family": "binomial"}, response=(given, share) if whole == 100 else None),
        )
        if len(inner):
            is_few = len(np.unique(inner)) + 2 <= MOST_CLASSES
            others = advice(
                f"If it is so many out of so many, give cbind(y, n - y) with {flag('family', 'beta-binomial')}. "
                f"Otherwise {'' if is_few else 'group it into classes and '}use {flag('family', 'ordinal')}, or "
                f"analyse {angular} with no family",
                "It needs another kind of analysis",
                Cure("Analyse it on the arcsine scale", {"family": None}, response=(given, angular)),
                Cure("Take it as scores", {"family": "ordinal"}) if is_few else None,
                Cure("Say what it is out of", opens="response"),
            )
        raise SplitplotError(
            f"{name} is exactly {which} in {len(ends):,} of {len(ends) + len(inner):,} rows, and a beta response never "
            f"is. That is too many to move inside. {others}."
        )
    low, high = min(inner.min() / 2, _FURTHEST_MOVE), 1 - min((1 - inner.max()) / 2, _FURTHEST_MOVE)
    moves = [f"{end * whole:g} is taken as {to * whole:.10g}" for end, to in ((0, low), (1, high)) if (y == end).any()]
    done = (
        f"{name} is exactly {which} in {data.describe_rows(ends)}, and a beta response never is. So {listing(moves)}; "
        "no other value is changed."
    )
    cure = Cure("Analyse it on the arcsine scale", {"family": None}, response=(Response(name).source, angular))
    caution = "Results can depend on that choice" + advice(f": compare {angular} with no family.", ".", cure)
    return np.where(y == 0, low, np.where(y == 1, high, y)), [QuotableNote.of("moved-values", done, caution)]
