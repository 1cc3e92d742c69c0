"""What the reader should know beside the layouts."""

from collections.abc import Iterator

import numpy as np

from splitplot.choices import Role
from splitplot.design.formula.terms import backticked
from splitplot.design.names import PLOTS, Kind
from splitplot.display.caller import advice, flag
from splitplot.display.cures import Cure
from splitplot.display.notes import Note, QuotableNote
from splitplot.display.words import listing, plural
from splitplot.samples.evidence.trial import SeenTrial, family_of
from splitplot.samples.kinds import bounds_of
from splitplot.workflows.suggest.formulas import response_of
from splitplot.workflows.suggest.wording import one

_ROLES = {"beta": Role.PERCENTAGE, "ordinal": Role.SCORE}  # by family; the others are for counts


def remarks_on(trial: SeenTrial) -> Iterator[Note]:
    roles = trial.roles
    yield from _on_the_response(trial)
    if not roles.treatments and not roles.time:
        yield Note(
            "no-treatment",
            f"No column looks like a treatment, so nothing would be compared. Name one with {flag('treatment')}.",
        )
    if roles.unused:
        yield Note(
            "unused-columns",
            f"No layout uses {listing(roles.unused)}, whose groups look planned. "
            + advice(
                f"If you set out to compare them, add {flag('treatment', roles.unused[0])} to the other treatments.",
                "Perhaps you set out to compare them.",
                *(Cure(f"Compare {name} too", {"treatment": [*roles.treatments, name]}) for name in roles.unused[:3]),
            ),
        )
    if numbers := [name for name in roles.covariates if trial.columns[name].is_measured]:
        yield Note(
            "covariates",
            f"{listing(numbers)} may have been recorded before the treatments. If so, any of these layouts can allow "
            "for it: "
            + advice(
                f"add + num({backticked(numbers[0])}) to the formula.", "tick it in the model, beside the results."
            ),
        )
    yield from _on_unreplicated_units(trial)
    if len(roles.treatments) > 1 and not roles.units and not roles.positions:
        yield Note(
            "no-units",
            "No column names blocks, plots or subjects. If rows shared a block, a larger plot or an animal, add a "
            "column that says which, and ask again.",
        )


def possible_treatments(trial: SeenTrial) -> list[Note]:
    """Units that nothing but a guess keeps from being treatments: no name says so, and they cross those that are."""
    roles = trial.roles
    names = [name for name in roles.units if trial.kind(name) is Kind.UNKNOWN and not trial.columns[name].role]
    names = [name for name in names if not any(trial.lies_in([name], [each]) for each in roles.treatments)]
    if not names:
        return []
    cure = advice(
        f"If so, name it and the other treatments with {flag('treatment')}.",
        "",
        *(Cure(f"Compare {name} too", {"treatment": [*roles.treatments, name]}) for name in names),
    )
    question = f"Did you set out to compare the levels of {listing(names, 'or')}?"
    return [QuotableNote.of("possible-treatment", question, f"These layouts take them for units. {cure}")]


def _on_the_response(trial: SeenTrial) -> Iterator[Note]:
    roles = trial.roles
    y = roles.responses[0]
    if roles.counts and not trial.columns[y].out_of:
        total = roles.counts.other if roles.counts.is_total else f"{y} + {roles.counts.other}"
        message = f"{y} is taken as a count out of {total}. If it is not, "
        typed = f"write {backticked(y)} in place of {response_of(trial)}."
        yield Note("counts", message + advice(typed, "change the kind of response, beside the results."))
    if family := family_of(trial):
        order = ", if they have an order" * (family == "ordinal")
        holds = "labels, not numbers" if trial.columns[y].values is None else "only 0 and 1"
        if (role := trial.columns[y].role) and trial.columns[y].values is not None:
            holds = f"{role}s"
        yield Note("family", f"{y} holds {holds}. Analyse it with {flag('family', family)}{order}.")
    elif not (roles.counts or trial.columns[y].role) and (values := trial.columns[y].values) is not None:
        kind = bounds_of(y, values[~np.isnan(values)])
        if kind and kind.is_near_an_end:
            # A code of its own, since the page sets the family that the note above names.
            role = _ROLES.get(kind.families[0], Role.COUNT)
            message = f"{y} looks like {kind.words}. For limits that stay in that range, " + advice(
                f"analyse it with {flag('family', kind.families[0])}.",
                "say so.",
                Cure(f"Take {y} as a {role}", added={"role": f"{y}={role}"}),
            )
            yield Note("other-family", message)


def _on_unreplicated_units(trial: SeenTrial) -> Iterator[Note]:
    roles = trial.roles
    for name in (*roles.units, *roles.labels):
        owners = [each for each in roles.treatments if trial.lies_in([name], [each])]
        is_unit = trial.kind(name) in (Kind.PEN, Kind.SITE, Kind.BLOCK, Kind.SUBJECT) or (
            trial.kind(name) in PLOTS and len(roles.units) < 2
        )
        if is_unit and len(owners) in (1, len(roles.treatments)) and trial.same((name,), tuple(owners)):
            yield Note(
                "unreplicated",
                f"Each {one(owners)} has just one {name}. If whole {plural(name)} were treated, no analysis can tell "
                f"the effect of {listing(owners)} from the differences between {plural(name)}, and the tests from "
                "these layouts would mislead.",
            )
