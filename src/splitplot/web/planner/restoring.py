"""From a field book back to the answers that give its plan.

Any declaration can be put as a custom layout. Each simpler layout is tried first, with the counts that it would need,
and is taken only if it gives the very same declaration.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from math import isnan, prod

from splitplot.arrays import Floats
from splitplot.data import Dataset, Factor
from splitplot.data.lists import texts_of
from splitplot.errors import SplitplotError
from splitplot.planning.book import Book
from splitplot.planning.declaration import Declaration, Treatment
from splitplot.planning.optimal.model import NAMED, SPECIAL_CUBIC
from splitplot.planning.recipe import Recipe
from splitplot.planning.roster import Roster, labels_of
from splitplot.planning.schemes.aliasing import Aliasing
from splitplot.planning.series import implied_series
from splitplot.saving.spreadsheets import as_csv
from splitplot.web.planner.answers import Answers, FactorAnswers, ShareAnswers, UnitAnswers
from splitplot.web.planner.books import book_in, is_same_design
from splitplot.web.planner.declaring import Request
from splitplot.web.planner.factors import number_text
from splitplot.web.planner.follow_up import follow_up_answers
from splitplot.web.planner.questions import COUNTS, LAYOUTS
from splitplot.web.uploads import Upload


def answers_in(content: bytes, *, is_follow_up: bool = False) -> Answers:
    """A book of several stages can only be continued, since the book that its last stage started from is gone."""
    recipe, data = book_in(content)
    if is_follow_up or recipe.declaration.earlier_units_texts:
        return follow_up_answers(recipe)
    stored, custom = recipe.declaration, _as_custom(recipe)
    candidates = _as_rosters(recipe, stored.roster, data, custom) if stored.roster else _simpler(stored, custom)
    if stored.stepped_texts:
        candidates = _as_wedges(stored, custom)
    for answers in candidates:
        with suppress(SplitplotError):
            if is_same_design(Request.of(answers).declared().declaration, stored):
                return answers
    if not stored.roster and is_same_design(Request.of(custom).declaration(), stored):
        return custom
    raise SplitplotError("The planner's questions cannot describe this book's plan. The book can still be analysed.")


def _as_custom(recipe: Recipe) -> Answers:
    stored = recipe.declaration
    units = {name: f"u{at}" for at, name in enumerate(stored.units.factors, 1)}
    keys = {name: f"f{at}" for at, name in enumerate(stored.treatments, 1)}
    aliasing, carried = Aliasing.of(stored), {stored.treatment(text).name for text in stored.carryover_texts}
    factors = [
        replace(
            _with_levels(FactorAnswers(keys[name], name), treatment, is_listed=name in stored.listed),
            units=[units[unit] for unit in stored.units.innermost(treatment.kind)],
            in_order=name in stored.in_order,
            carryover=name in carried,
            generator=sorted(keys[other] for other in aliasing.columns[name].names if name in aliasing.texts),
            negated=aliasing.columns[name].sign < 0,
        )
        for name, treatment in stored.treatments.items()
    ]
    factors = [replace(each, kind="component") if each.name in stored.components else each for each in factors]
    ratios = {
        stored.units.find(name): ratio for name, _, ratio in (text.rpartition("=") for text in stored.ratio_texts)
    }
    return Answers(
        factors,
        "custom",
        {key: question.usual for key, question in COUNTS.items()},
        units=[
            UnitAnswers(units[name], name, " ".join(map(str, unit.counts)), sorted(map(units.__getitem__, unit.above)))
            for name, unit in stored.units.factors.items()
        ],
        series=[":".join(units[name] for name in stored.units.innermost(kind)) for kind in stored.series],
        these_sites_alone=bool(implied_series(replace(stored, no_series=False), recipe.design)),
        confounded=[sorted(keys[name] for name in names) for names in stored.confounded],
        other_shares=[
            ShareAnswers(keys[each.name], units[each.unit], str(each.number), list(map(str, each.weights)))
            for each in stored.replications
        ],
        stepped=bool(stored.stepped_texts),
        model=stored.model if stored.model in (*NAMED, SPECIAL_CUBIC, "") else "written",
        written_model="" if stored.model in (*NAMED, SPECIAL_CUBIC) else stored.model,
        criterion=stored.criterion,
        centre_points=str(stored.centre_points or ""),
        ratios={":".join(units[name] for name in stored.units.innermost(kind)): ratios[kind] for kind in ratios},
        written_rules=list(stored.forbid_texts),
        responses=list(recipe.responses),
        columns=str(recipe.ground.columns or ""),
        serpentine=recipe.ground.serpentine,
        seed=str(recipe.seed),
    )


def _with_levels(factor: FactorAnswers, treatment: Treatment, *, is_listed: bool) -> FactorAnswers:
    levels, shares = list(treatment.levels), list(map(str, treatment.weights))
    if treatment.span:
        return replace(factor, kind="range", low=number_text(treatment.span[0]), high=number_text(treatment.span[1]))
    if is_listed:
        content = as_csv([(treatment.name, "replicates"), *zip(levels, shares, strict=True)])
        return replace(factor, kind="listed", file=Upload(re.sub(r"\W+", "-", treatment.name) + ".csv", content))
    is_equal = set(shares) == {"1"}
    if is_equal and levels == [str(number + 1) for number in range(len(levels))]:
        return replace(factor, kind="numbered", count=str(len(levels)))
    return replace(factor, levels=levels, shares=[] if is_equal else shares)


def _simpler(stored: Declaration, custom: Answers) -> Iterator[Answers]:
    """Each layout, with each way of taking the first units as sites, and the last as samples and visits."""
    names, factors = list(stored.units.factors), custom.factors
    base = replace(custom, units=[], series=[], other_shares=[], ratios={})
    if len(factors) > 1 and factors[-1].in_order:
        time = stored.treatments[factors[-1].name]
        base, factors, names = replace(base, time=time.name, times=list(time.levels)), factors[:-1], names[:-1]
    treated = stored.kind_of(factor.name for factor in factors)
    samples = prod(stored.units.counts[name] for name in names if name not in treated)
    named_sites = len(stored.site_kind)
    for sites in [named_sites] if named_sites else [0, 1, 2]:
        if not (inner := list(treated[sites:])):
            continue
        trials = dict(zip(("sites", "years"), (stored.units.counts[name] for name in treated[:sites]), strict=False))
        plots = stored.units.groups(treated).count // prod(trials.values())
        for layout, grouped in product(_layouts_for(stored), (True, False)):
            placed = _with_changes(stored, factors)
            counts = _counts(stored, placed, inner, plots) | trials | {"samples": samples}
            if layout == "blocks":
                counts["replicates"] //= counts["copies"]
            answers = replace(
                base,
                layout=layout,
                factors=placed,
                grouped=grouped,
                carryover=bool(stored.carryover_texts),
                these_sites_alone=bool(sites and not named_sites),
                counts=base.counts | {key: str(counts[key]) for key in (*LAYOUTS[layout].counts, *trials, "samples")},
            )
            yield from _with_names(answers, custom)


def _as_wedges(stored: Declaration, custom: Answers) -> Iterator[Answers]:
    """With new people in each period, and with a cohort."""
    units, (treatment,) = stored.units, stored.treatments.values()
    *strata, clusters, periods = (units.counts[name] for name in treatment.kind)
    people = prod(count for name, count in units.counts.items() if name not in treatment.kind)
    counts = {"clusters": clusters, "wedge_periods": periods, "people": people}
    counts |= zip(("sites", "years"), strata, strict=False)
    answers = replace(
        custom,
        layout="wedge",
        factors=[replace(factor, units=[]) for factor in custom.factors],
        counts=custom.counts | {key: str(count) for key, count in counts.items()},
        units=[],
        series=[],
        stepped=False,
        these_sites_alone=bool(strata and not stored.series),
    )
    for cohort in (False, True):
        yield from _with_names(replace(answers, cohort=cohort), custom)


def _layouts_for(stored: Declaration) -> list[str]:
    if stored.carryover_texts:
        return ["crossover"]
    if stored.generator_texts:
        return ["fraction"]
    if stored.model or stored.criterion or any(each.span for each in stored.treatments.values()):
        return ["optimal"]
    return ["random", "blocks", "latin", "incomplete", "augmented", "rows_columns"]


def _with_changes(stored: Declaration, factors: list[FactorAnswers]) -> list[FactorAnswers]:
    """Of two kinds of unit that cross, the first are the rows."""
    used = {stored.treatments[factor.name].kind for factor in factors}
    kinds = [kind for kind in stored.units.kinds if kind in used]
    strips = [a for a in kinds if any(not (set(a) <= set(b) or set(b) <= set(a)) for b in kinds)]
    nested = [kind for kind in kinds[::-1] if kind not in strips]
    has_easy = not strips or (nested and len(nested[0]) > len(strips[0]))
    changes = dict(zip(nested, ("easy", "hard", "harder")[not has_easy :], strict=False))
    changes |= zip(strips, ("rows", "columns"), strict=False)
    return [
        replace(factor, change=changes.get(stored.treatments[factor.name].kind, "easy"), units=[], carryover=False)
        for factor in factors
    ]


def _counts(stored: Declaration, factors: list[FactorAnswers], inner: list[str], plots: int) -> dict[str, int]:
    """What each count would be, if the plan had a layout that asks for it. `inner` are one trial's units."""
    treatments = prod(sum(stored.treatments[factor.name].weights) or 1 for factor in factors if not factor.generator)
    sizes = [stored.units.counts[name] for name in inner]
    first, before_last, last = sizes[0], sizes[-2:][0], sizes[-1]
    replicates = max(plots // treatments, 1)
    by_change = {factor.change: stored.units.counts[stored.treatments[factor.name].kind[-1]] for factor in factors}
    return {
        "replicates": replicates,
        "repeats": replicates,
        "copies": max(replicates // first, 1),
        "block_size": last,
        "blocks": first,
        "squares": first if len(sizes) > len(by_change) + 1 else 1,
        "rows": before_last,
        "subjects": before_last,
        "periods": last,
        "combinations": treatments,
        "run_blocks": first if len(sizes) > len(by_change) else 1,
        "harder": by_change.get("harder", 4),
        "hard": by_change.get("hard", 6),
        "runs": last,
    }


def _with_names(answers: Answers, custom: Answers) -> Iterator[Answers]:
    """With the book's names for its units, if it has as many."""
    try:
        units = Request.of(answers).arranged.units
    except SplitplotError:
        return
    if len(units) == len(custom.units):
        pairs = list(zip(units, custom.units, strict=True))
        names = {unit.key: named.name for unit, named in pairs if unit.name != named.name}
        ratios = {unit.key: custom.ratios[named.key] for unit, named in pairs if named.key in custom.ratios}
        yield replace(answers, names=names, ratios=ratios)


def _as_rosters(recipe: Recipe, roster: Roster, data: Dataset, custom: Answers) -> Iterator[Answers]:
    """The book's own rows are the list, with all their columns. If those were altered, the stored ones serve."""
    columns = {unit.key: unit.name for unit in custom.units}
    *larger, person = roster.units
    answers = replace(
        custom,
        layout="roster",
        factors=[
            replace(factor, units=[columns[key] for key in factor.units if columns[key] != person])
            for factor in custom.factors
        ],
        units=[],
        series=[columns[key] for key in custom.series],
        person=person,
        block_columns=larger,
        balance=list(roster.balance),
        categories=[name for name, column in roster.balance.items() if isinstance(column, Factor)],
    )
    stored = {name: _texts(column) for name, column in (*roster.units.items(), *roster.balance.items())}
    added = set(Book(recipe).header) - set(stored)
    rows = {name: texts_of(data, name) for name in data.names if name not in added}
    for table in (rows, stored):
        content = as_csv([list(table), *zip(*table.values(), strict=True)])
        yield replace(answers, roster=Upload("people.csv", content))


def _texts(column: Factor | Floats) -> list[str]:
    if isinstance(column, Factor):
        return labels_of(column)
    return ["" if isnan(number) else repr(number) for number in column.tolist()]
