"""The options of `power`, turned into its tables."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.formula.products import Term
from splitplot.display import digits
from splitplot.display.caller import flag, flags, for_name
from splitplot.display.notes import Note
from splitplot.display.pages import description_of
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import Declaration
from splitplot.planning.power.precision import Precision
from splitplot.planning.power.sizing import Goal, Sizing
from splitplot.planning.power.tables import budget_table, f_power_table, power_rows, power_table, replication_table
from splitplot.planning.power.variances import (
    by_unit,
    from_analysis,
    from_correlations,
    given_variances,
    number,
    numbers,
)
from splitplot.planning.skeleton import Outline
from splitplot.specifications.plan import PowerSpec
from splitplot.specifications.values import Settings, Texts, pairs_of, texts
from splitplot.workflows.plan.sized import Sized
from splitplot.workflows.questions.requests import means_request, terms_of


def power_of(outlines: Sequence[Outline], options: PowerSpec) -> Sized:
    """The first of `outlines` is the design; any second is only laid beside it."""
    goal, facts, rows, notes, precisions = _goal(options.difference, options.alpha, options.target), [], [], [], []
    for at, outline in enumerate(outlines, start=1):
        declaration, formula, label = outline.declaration, outline.design.formula, f" {at}" * (len(outlines) > 1)
        variances, remarks = _variances(declaration, options, [other.declaration for other in outlines])
        chosen = terms_of(formula, options.term) if texts(options.term, "term") else formula.treatments
        precisions.append(Precision(outline, [each for each in formula.treatments if each in chosen], variances))
        rows += [{**row, "layout": at} if label else row for row in power_rows(precisions[-1], goal)]
        units = declaration.units
        placed = ", ".join(f"{name} on {units.short(each.kind)}" for name, each in declaration.treatments.items())
        given = [
            f"{units.short(k)} {digits.plain(v, 6)}"
            for k, v in zip(units.kinds, variances, strict=True)
            if not np.isnan(v)
        ]
        facts += [
            (f"Layout{label}", f"{units.text}: {units.rows:,} units; {placed}"),
            (f"Variances{label}", ", ".join(given)),
        ]
        remarks += [note for note in outline.notes() if note.code in ("no-residual", "not-orthogonal")]
        notes += [Note(note.code, f"Layout {at}: " * bool(label) + note.message) for note in remarks]
    order = list(dict.fromkeys(frozenset(row["term"].split(":")) for row in rows))
    tables = {"power": power_table(sorted(rows, key=lambda row: order.index(frozenset(row["term"].split(":")))), goal)}
    outline, precision = outlines[0], precisions[0]
    if expected := _means(outline, options.means):
        needing = [each for each in outline.strata if any(each.members <= given.members for given in expected)]
        tables["f_power"] = f_power_table(Precision(outline, needing, precision.given), goal, expected)
    notes += _search(Sizing(precision, goal), options.vary, options.cost, options.budget, tables)
    if len(outlines) > 1 and len(tables) > 1:
        notes.append(Note("first-layout", "Only the first table has both layouts. The others are for layout 1."))
    settings = {
        "formula": outline.design.formula.text,
        "units": outline.declaration.units.text,
        "n": outline.design.rows,
        "description": description_of(facts),
        **vars(goal),
        "variance_components": [
            {"stratum": name, "variance": v} for name, v in zip(outline.names, precision.given, strict=True)
        ],
    }
    return Sized(facts, settings, tables, tuple(notes))


def _goal(difference: float | None, alpha: float, target: float) -> Goal:
    size = None if difference is None else abs(number(difference, flag("difference")))
    alpha, target = number(alpha, flag("alpha")), number(target, flag("target"))
    if not 1e-12 <= alpha <= 0.5:
        raise SplitplotError(f"{flag('alpha')} is a small probability, such as 0.05, not {alpha:g}.")
    if not alpha < target < 1:
        raise SplitplotError(f"{flag('target')} is a power between {flag('alpha')} and 1, such as 0.8, not {target:g}.")
    if size == 0:
        raise SplitplotError(f"{flag('difference')} is the smallest difference that matters, so it cannot be 0.")
    return Goal(size, alpha, target)


def _variances(
    declaration: Declaration, options: PowerSpec, everyone: Sequence[Declaration]
) -> tuple[Floats, list[Note]]:
    variance, correlation = options.variance, options.correlation
    total, earlier = options.total_variance, options.variances_from
    mine, pooled = list[tuple[str, Any]](), list[tuple[str, Any]]()
    foreign = {name for other in everyone for name in other.units.factors} - set(declaration.units.factors)
    for pair in pairs_of(variance, "variance", "pen=0.3"):
        (pooled if foreign & set(pair[0].split(":")) else mine).append(pair)
    given, correlations = given_variances(declaration, mine), pairs_of(correlation, "correlation", "pen=0.3")
    if pooled:  # the same material varies as much whether or not the layout names that unit
        given[-1] = np.nan_to_num(given[-1]) + sum(number(value, for_name("variance", name)) for name, value in pooled)
        smallest = declaration.units.short(declaration.units.kinds[-1])
        message = (
            f"It has no {listing((name for name, _ in pooled), 'or')}, so that variance is added to that of {smallest}."
        )
        return given, [Note("pooled-variance", message)]
    if correlations or total is not None:
        if earlier is not None or not np.isnan(given).all() or total is None:
            raise SplitplotError(
                f"Correlations go with {flag('total_variance')}, the variance of one smallest unit, and with no other "
                "variances."
            )
        return from_correlations(declaration, correlations, number(total, flag("total_variance"))), []
    if earlier is None:
        return given, []
    values, notes = from_analysis(declaration, _result(earlier))
    return np.where(np.isnan(given), values, given), notes


def _result(earlier: object) -> Any:
    if not isinstance(earlier, str | os.PathLike):
        return earlier
    try:
        return json.loads(Path(earlier).read_bytes())
    except OSError as error:
        raise SplitplotError(f"'{os.fspath(earlier)}' cannot be read ({error.strerror}). Check its name.") from None
    except (ValueError, RecursionError):
        return None


def _means(outline: Outline, means: Settings) -> dict[Term, Floats]:
    found = {}
    for text, given in pairs_of(means, "means", "hay=10,12"):
        term = Term.of(*means_request(outline.design.formula, text).compared)
        values = numbers(given, for_name("means", text))
        count = np.prod([len(outline.declaration.treatments[name].levels) for name in term.factors])
        if len(values) != count:
            raise SplitplotError(
                f"{term.name} has {count} means, and {len(values)} are given. List them all, with the last "
                "factor changing fastest."
            )
        found[term] = values
    return found


def _search(sizing: Sizing, vary: Texts, cost: Settings, budget: float | None, tables: dict[str, Table]) -> list[Note]:
    declaration = sizing.precision.outline.declaration
    units, costs = declaration.units, by_unit(declaration, pairs_of(cost, "cost", "pen=100"), "cost")
    varied = list(dict.fromkeys(name for text in texts(vary, "vary") for name in units.own(units.find(text))))
    fixed = {units.own(declaration.treatments[name].kind)[0] for name in declaration.in_order}
    if timed := fixed & set(varied):
        raise SplitplotError(
            f"The number of {min(timed)} is set by the levels that it takes in order. Vary another unit."
        )
    if (budget is None) != bool(np.isnan(costs).all()) or (costs < 0).any():
        raise SplitplotError(
            f"{flag('budget')} and {flag('cost')} go together, and no cost is negative: "
            f"{flags(cost=['pen=100', 'calf=10'], budget=2000)}."
        )
    if budget is not None:
        priced = [name for kind, each in zip(units.kinds, costs, strict=True) if each > 0 for name in units.own(kind)]
        # A block that holds one replicate keeps its size unless it is asked for.
        fixed |= {n for n, f in units.factors.items() if f.above and f.counts[0] == sizing.steps[n]}
        varied = varied or [name for name in dict.fromkeys(priced) if name not in fixed] or [next(iter(units.factors))]
        tables["layouts"] = budget_table(sizing, costs, number(budget, flag("budget")), varied)
    elif varied:
        if sizing.goal.difference is None:
            raise SplitplotError(
                f"{flag('vary')} finds the replication for a difference. Give the smallest that matters: "
                f"{flag('difference', 1)}."
            )
        tables["replication"], notes = replication_table(sizing, varied)
        return notes
    return []
