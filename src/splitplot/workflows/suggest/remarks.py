"""What the reader should know beside the layouts."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from splitplot.design.formula.terms import backticked
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import listing, plural
from splitplot.workflows.suggest.columns import Column
from splitplot.workflows.suggest.formulas import response_of
from splitplot.workflows.suggest.names import PLOTS, Kind, kind_of, words_of
from splitplot.workflows.suggest.trial import Trial
from splitplot.workflows.suggest.wording import one

_NUMBERED = re.compile(r"(\D*?)[\W_]*(\d+|(?<=[\W_])[IVX]+|^[IVX]+)(\D{0,8})")
_PAIRS = ({"pre", "post"}, {"before", "after"}, {"pretest", "posttest"})


def wide_note(columns: Mapping[str, Column]) -> Iterator[Note]:
    """Measurements whose names differ only by a number are likely to be one response."""
    measured = [name for name, c in columns.items() if c.values is not None and c.is_usable and not c.is_even]
    runs: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name in measured:
        if match := _NUMBERED.fullmatch(name):
            runs[match[1].lower(), match[3].lower()].append(name)
    for pair in _PAIRS:
        runs["time", min(pair)] = [name for name in measured if name.lower() in pair]
    (stem, _), names = max(runs.items(), key=lambda run: len(run[1]))
    if not 2 <= len(names) <= 60:
        return
    word = (words_of(stem) or ["time"])[-1]
    factor = word if kind_of(word) in (Kind.TIME, Kind.YEAR, Kind.REPLICATE, Kind.BLOCK, Kind.SITE) else "time"
    factor = "occasion" if factor in map(str.lower, columns) else factor
    yield Note(
        "wide-table",
        f"Do {listing(names, most=6)} hold one measurement, made at several times or in several blocks? The layouts "
        f"here take one row for one observation. To use all those columns together, ask again with:\n"
        + flag("wide", f"{factor}={','.join(names)}"),
    )


def family_of(trial: Trial) -> str | None:
    """The family that a response of labels needs."""
    response = trial.columns[trial.roles.responses[0]]
    return None if response.values is not None else "binomial" if response.count == 2 else "ordinal"


def remarks_on(trial: Trial) -> Iterator[Note]:
    roles = trial.roles
    y = roles.responses[0]
    if roles.counts:
        total = roles.counts.other if roles.counts.is_total else f"{y} + {roles.counts.other}"
        message = f"{y} is taken as a count out of {total}. If it is not, write {backticked(y)} in place of"
        yield Note("counts", f"{message} {response_of(trial)}.")
    if family := family_of(trial):
        order = ", if they have an order" * (family == "ordinal")
        yield Note("family", f"{y} holds labels, not numbers. Analyse it with {flag('family', family)}{order}.")
    if roles.unused:
        yield Note(
            "unused-columns",
            f"No layout uses {listing(roles.unused)}, whose groups look planned. If you set out to compare them, add "
            f"{flag('treatment', roles.unused[0])} to the other treatments.",
        )
    if numbers := [name for name in roles.covariates if trial.columns[name].is_measured]:
        yield Note(
            "covariates",
            f"{listing(numbers)} may have been recorded before the treatments. If so, any of these layouts can allow "
            f"for it: add + num({backticked(numbers[0])}) to the formula.",
        )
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
    if len(roles.treatments) > 1 and not roles.units and not roles.positions:
        yield Note(
            "no-units",
            "No column names blocks, plots or subjects. If rows shared a block, a larger plot or an animal, add a "
            "column that says which, and ask again.",
        )
