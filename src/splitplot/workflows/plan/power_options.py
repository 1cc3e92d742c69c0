"""The options of `power`, turned into its tables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.display import digits
from splitplot.display.caller import flag, flags, for_name
from splitplot.display.columns import Row
from splitplot.display.notes import Note
from splitplot.display.pages import description_of
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.planning.power.comparisons import is_studied
from splitplot.planning.power.goals import Goal, PowerCurve, Proportions, Rates, TwoOutcomes, takes_chi_square
from splitplot.planning.power.precision import Precision
from splitplot.planning.power.sizing import Sizing
from splitplot.planning.power.tables import budget_table, f_power_table, power_rows, power_table, replication_table
from splitplot.planning.skeleton import Outline
from splitplot.postfit.requests import means_request, terms_of
from splitplot.specifications.number_arrays import numbers
from splitplot.specifications.plan import PowerSpec
from splitplot.specifications.values import Settings, Texts, number, pairs_of, texts
from splitplot.workflows.plan.assumed import assumed, goal_of
from splitplot.workflows.plan.sized import Sized

with deferred():
    from splitplot.inference.equivalence import Margins

_FEW_EVENTS = 5
# A scheme's notes on how to read its analysis, or on one draw of its randomization, or that the table's df repeat.
_ONLY_FOR_PLANS = frozenset({"carryover", "curvature", "rerandomized", "loose-balance", "few-df"})


def power_of(outlines: Sequence[Outline], options: PowerSpec) -> Sized:
    """The first of `outlines` is the design; any second is only laid beside it."""
    if any(outline.declaration.earlier_units_texts for outline in outlines):
        raise SplitplotError(
            f"Power is worked out for a first plan only. For follow-up runs, the plan with {flag('augment')} shows "
            "each coefficient's standard error and df, before and after."
        )
    goal, facts, notes, precisions, lines = goal_of(options), [], [], [], list[tuple[Row, PowerCurve]]()
    if isinstance(goal, Rates):
        outlines = [replace(outline, is_for_counts=True) for outline in outlines]
    for at, outline in enumerate(outlines, start=1):
        label = f" {at}" * (len(outlines) > 1)
        variances, follow_up, remarks = assumed(outline, options, goal, outlines)
        precisions.append(precision := Precision(outline, _terms(outline, options.term), variances, follow_up))
        lines += [({**row, "layout": at} if label else row, curve) for row, curve in power_rows(precision, goal)]
        facts += [(name + label, text) for name, text in _facts(precision, goal)]
        remarks += [*_design_notes(outline), *_formula_notes(precision), *_event_notes(precision, goal)]
        notes += [Note(note.code, f"Layout {at}: " * bool(label) + note.message) for note in remarks]
    order = list(dict.fromkeys(frozenset(row["term"].split(":")) for row, _ in lines))
    lines.sort(key=lambda line: order.index(frozenset(line[0]["term"].split(":"))))
    tables = {"power": power_table([row for row, _ in lines], goal, precisions)}
    outline, precision = outlines[0], precisions[0]
    if expected := _means(outline, options.means):
        needing = [each for each in outline.strata if any(each.members <= given.members for given in expected)]
        tables["f_power"] = f_power_table(replace(precision, terms=needing), goal, expected)
    notes += _margin_notes(goal) + _search(Sizing(precision, goal), options, tables)
    if len(outlines) > 1 and len(tables) > 1:
        notes.append(Note("first-layout", "Only the first table has both layouts. The others are for layout 1."))
    components = zip(outline.names, _components(precision, goal), strict=True)
    settings = {
        "formula": precision.follow_up.formula(outline, precision.given),
        "units": outline.declaration.units.text,
        "n": outline.design.rows,
        "description": description_of(facts),
        "difference": goal.second - goal.first if isinstance(goal, Rates) and goal.margins else goal.difference,
        "alpha": goal.alpha,
        "target": goal.target,
        "proportions": [goal.first, goal.second] if isinstance(goal, Proportions) else None,
        "rates": [goal.first, goal.second] if isinstance(goal, Rates) else None,
        "equivalence": goal.margins and _ends(goal.margins),
        "serial": precision.follow_up.serial,
        "dropout": precision.follow_up.dropout,
        "variance_components": [{"stratum": name, "variance": v} for name, v in components],
    }
    is_mixed = not all(each.is_orthogonal for each in precisions)
    is_adjusted = any(each.is_adjusted for each in precisions)
    return Sized(facts, settings, tables, tuple(notes), goal, [curve for _, curve in lines], is_mixed, is_adjusted)


def _ends(margins: Margins) -> list[float | None]:
    ends = zip((margins.low, margins.high), margins.analysed(), strict=True)
    return [given if np.isfinite(analysed) else None for given, analysed in ends]


def _components(precision: Precision, goal: Goal) -> Floats:
    """As they are given, which for counts is without the variance of counting itself."""
    if not isinstance(goal, Rates):
        return precision.given
    return np.append(precision.given[:-1], round(precision.given[-1] - goal.variance, 10) + 0.0)


def _terms(outline: Outline, wanted: Texts) -> list[Term]:
    """A number's name stands for its square too."""
    formula = outline.design.formula
    named = {term.name: term for term in formula.treatments}
    chosen = {named[text] for text in texts(wanted, "term") if text in named}
    if rest := [text for text in texts(wanted, "term") if text not in named]:
        for asked in terms_of(formula, rest):
            matches = {term for term in formula.treatments if {v.column for v in term.variables} == set(asked.factors)}
            if not matches:
                raise SplitplotError(f"{asked.name} is not in this plan's model. Its terms are {listing(named)}.")
            chosen |= matches
    return [term for term in formula.treatments if (term in chosen if chosen else is_studied(outline, term))]


def _facts(precision: Precision, goal: Goal) -> list[tuple[str, str]]:
    outline, follow_up = precision.outline, precision.follow_up
    units, treatments = outline.declaration.units, outline.declaration.treatments
    placed = ", ".join(f"{name} on {units.short(each.kind)}" for name, each in treatments.items())
    if not outline.is_complete:
        kinds = dict.fromkeys(each.kind for each in treatments.values())
        on = {kind: [name for name, each in treatments.items() if each.kind == kind] for kind in kinds}
        placed = "; ".join(f"{listing(names, most=40)} on {units.short(kind)}" for kind, names in on.items())
    given = [
        f"{outline.short(kind)} {digits.plain(variance, 6)}"
        for kind, variance in zip(outline.kinds, _components(precision, goal), strict=True)
        if not np.isnan(variance)
    ]
    facts = [("Layout", f"{units.spelled()}: {units.rows:,} units; {placed}")]
    scale = ", on the log scale and beyond the Poisson's" * isinstance(goal, Rates)
    facts += [("Variances", ", ".join(given) + scale)] * bool(given) + follow_up.facts(outline)
    formula = follow_up.formula(outline, precision.given)
    if isinstance(goal, Proportions):
        how = f"{formula} on outcomes of 0 and 1, which compares the proportions themselves by a t test"
        is_chi_square = takes_chi_square(outline) and not goal.margins
        facts.append(("Analysis", "the chi-square test of two proportions" if is_chi_square else how))
    elif isinstance(goal, Rates):
        facts.append(("Analysis", f"{formula} in the Poisson family, with an estimated dispersion"))
    elif follow_up or outline.covariance() or outline.declaration.series or not outline.is_complete:
        facts.append(("Analysis", formula))
    return facts


def _design_notes(outline: Outline) -> list[Note]:
    codes = {"no-residual", "not-randomized", *["not-orthogonal"] * outline.is_complete}
    codes |= {note.code for note in outline.assessment.notes} - _ONLY_FOR_PLANS
    return [note for note in outline.notes() if note.code in codes]


def _formula_notes(precision: Precision) -> list[Note]:
    formula = precision.follow_up.formula(precision.outline, precision.given)
    if precision.outline.repeated or formula == precision.outline.design.formula.text:
        return []
    message = (
        "A field book's own formula takes all pairs of times to be equally correlated. For the analysis that this "
        f'power assumes, give "{formula}" with the book, and your own response in place of '
        f"{precision.outline.design.formula.response.column}."
    )
    return [Note("other-formula", message)]


def _margin_notes(goal: Goal) -> list[Note]:
    if not goal.margins or isinstance(goal, TwoOutcomes) or not 0 < goal.margins.low < 1 < goal.margins.high < np.inf:
        return []
    message = (
        "The margins are taken as differences, and they leave out 0. If they are ratios, give the logarithms of the "
        "margins and of the true ratio, and the variances of logs."
    )
    return [Note("odd-margins", message)]


def _event_notes(precision: Precision, goal: Goal) -> list[Note]:
    if not isinstance(goal, TwoOutcomes):
        return []
    design, rarest, events = precision.outline.design, min(goal.first, goal.second), "events at the lower rate"
    if isinstance(goal, Proportions):
        rarest, events = min(rarest, 1 - goal.first, 1 - goal.second), "of the rarer outcome"
    sizes = [design.groups_of(term).sizes.min() for term in precision.terms]
    if (fewest := min(sizes) * rarest * (1 - precision.follow_up.dropout)) >= _FEW_EVENTS:
        return []
    message = (
        f"One group of this layout can expect only {digits.plain(fewest, 2)} {events}. With fewer than "
        f"{_FEW_EVENTS} its power is rough, so allow some units to spare."
    )
    return [Note("few-events", message)]


def _means(outline: Outline, means: Settings) -> dict[Term, Floats]:
    by_term = {}
    for text, given in pairs_of(means, "means", "hay=10,12"):
        term = Term.of(*means_request(outline.design.formula, text).compared)
        if numeric := [name for name in term.factors if name in outline.design.numbers]:
            raise SplitplotError(
                f"{flag('means')} is for factors with levels, and {numeric[0]} is a number. Give the change over its "
                f"range as {flag('difference')}."
            )
        values = numbers(given, for_name("means", text))
        count = np.prod([len(outline.design.factors[name].levels) for name in term.factors])
        if len(values) != count:
            raise SplitplotError(
                f"{term.name} has {count} means, and {len(values)} are given. List them all, with the last "
                "factor changing fastest."
            )
        by_term[term] = values
    return by_term


def _search(sizing: Sizing, options: PowerSpec, tables: dict[str, Table]) -> list[Note]:
    declaration, vary, budget = sizing.precision.outline.declaration, options.vary, options.budget
    units, costs = declaration.units, declaration.units.values(pairs_of(options.cost, "cost", "pen=100"), "cost")
    varied = list(dict.fromkeys(name for text in texts(vary, "vary") for name in units.innermost(units.find(text))))
    fixed = {units.innermost(declaration.treatments[name].kind)[0] for name in declaration.in_order}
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
        varied = _varied_for_budget(sizing, costs, varied, fixed)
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


def _varied_for_budget(sizing: Sizing, costs: Floats, asked: list[str], timed: set[str]) -> list[str]:
    """Those that were asked for; or else the units that have a price, and whose number is free to change."""
    declaration = sizing.precision.outline.declaration
    units = declaration.units
    by_strata = sizing.precision.by_strata
    if not by_strata.is_factorial or (declaration.series and not by_strata.is_orthogonal):
        raise SplitplotError(
            f"{flag('budget')} needs an orthogonal, whole factorial, with no drop-out or correlation over "
            f"time. For this design, try {flag('vary')}, or compare two sizes with {flag('versus')}."
        )
    priced = [name for kind, each in zip(units.kinds, costs, strict=True) if each > 0 for name in units.innermost(kind)]
    # A block that holds one replicate keeps its size unless it is asked for.
    fixed = timed | {n for n, f in units.factors.items() if f.above and f.counts[0] == sizing.steps[n]}
    return asked or [name for name in dict.fromkeys(priced) if name not in fixed] or [next(iter(units.factors))]
