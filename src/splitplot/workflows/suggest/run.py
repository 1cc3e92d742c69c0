"""`suggest`: read, find the columns' roles, and list the layouts."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from splitplot.arrays import Floats
from splitplot.choices import Role
from splitplot.data import Dataset
from splitplot.data.misspellings import misspellings
from splitplot.data.wide import ROW, Stacked
from splitplot.design.formula.terms import backticked
from splitplot.design.names import BLOCKS, SERIES, Kind
from splitplot.design.times import times_of
from splitplot.display.caller import command, either, flag
from splitplot.display.notes import Note
from splitplot.display.words import listing, shell_word
from splitplot.errors import SplitplotError
from splitplot.samples.counted import by_counts
from splitplot.samples.described import described
from splitplot.samples.evidence.columns import SeenColumn, column_of
from splitplot.samples.evidence.fill_down import fill_down_notes
from splitplot.samples.evidence.roles import likely_response, roles_of
from splitplot.samples.evidence.trial import SeenTrial, family_of
from splitplot.samples.evidence.wide import (
    Run,
    as_measurements,
    named_run,
    unnumbered_run,
    wide_note,
    with_leftovers,
    without_false_baselines,
)
from splitplot.samples.summaries.rows import label_columns, without_summaries
from splitplot.specifications.option import options_of
from splitplot.specifications.shared import ReadingSpec
from splitplot.specifications.suggest import SuggestSpec
from splitplot.specifications.values import texts
from splitplot.workflows.inputs.conditions import rows_where
from splitplot.workflows.inputs.doubts import misspelling_notes
from splitplot.workflows.inputs.edits.table import table_of
from splitplot.workflows.inputs.wide import stacked
from splitplot.workflows.suggest.remarks import possible_treatments, remarks_on
from splitplot.workflows.suggest.shortlist import MOST, shortlist
from splitplot.workflows.suggest.suggested import Suggested

_MOST_FAULTS = 12


def run_suggest(data: object, options: SuggestSpec, *, path: str | None = None, most: int = MOST) -> Suggested:
    """`path` is where data that are already read came from."""
    saved, table, asked, notes = _prepared(table_of(data, options), options)
    responses = _resolved(table, asked)
    given = _resolved(table, texts(options.treatment, "treatment"))
    columns, run = _seen_columns(saved, table, responses, given)
    _check(columns, responses, given)
    notes += _column_notes(saved, columns, responses)
    notes += [wide_note(run)] if run and table is saved else []
    if not responses:
        guess = likely_response([column for column in columns.values() if column.name not in given])
        if guess is None:
            return _without_response(columns, given, notes)
        responses = [guess]
    trial = _trial_of(table, columns, responses, given)
    layouts, treatments = shortlist(trial, most), trial.roles.treatments
    if table is saved and not (run or treatments or trial.roles.time) and (run := unnumbered_run(columns)):
        notes.append(wide_note(run))
    notes += misspelling_notes(table, table, [*treatments, *trial.roles.units, *trial.roles.unused], ())
    notes += [] if given else possible_treatments(trial)
    notes = [*_guesses(trial, bool(asked), bool(given)), *notes, *remarks_on(trial)]
    if not layouts:
        notes.append(_no_layout(treatments))
    step = _next_step(path or data, layouts[0].formula, options, family_of(trial)) if layouts else ""
    roles = {name: trial.roles.of(name) for name in columns}
    return Suggested(roles, tuple(responses), treatments, tuple(layouts), tuple(notes), step)


def _prepared(saved: Dataset, options: SuggestSpec) -> tuple[Dataset, Dataset, list[str], list[Note]]:
    """The table as it was saved and as it is judged, which are one unless it is stacked; the responses; the notes."""
    asked = texts(options.response, "response")
    if options.wide:
        asked = asked[:1] or [next(name for name in ("value", "response", "measured value") if not saved.has(name))]
    formula = f"{backticked(asked[0])} ~ 1" if options.wide else ""
    table, _ = described(stacked(saved, options.wide, formula), options)
    table = without_summaries(table, label_columns(saved if options.wide else table))
    chosen = rows_where(table, options.where)
    rows = chosen.data
    if weights := table.source.case_weights:
        rows = rows.described([replace(rows.description(weights), role=Role.IGNORE)])
        rows = by_counts(rows, [weights], "observations")
    return table.whole if isinstance(table, Stacked) else rows, rows, asked, [*rows.notes, *chosen.notes]


def _seen_columns(
    saved: Dataset, table: Dataset, responses: Sequence[str], given: Sequence[str]
) -> tuple[dict[str, SeenColumn], Run | None]:
    """With any run of them that seems to hold one measurement."""
    columns = {
        name: column_of(table, name, is_response=name in responses, is_treatment=name in given) for name in table.names
    }
    if table is not saved and ROW in columns and not saved.has(ROW):
        across = [columns[name] for name in columns if not saved.has(name) and name not in (ROW, *responses)]
        # With a column for each block, a row is a treatment's plots, and no unit.
        if all(column.kind in BLOCKS | SERIES for column in across):
            del columns[ROW]
        else:
            columns[ROW] = replace(columns[ROW], kind=Kind.SUBJECT)
    columns = without_false_baselines(columns, responses)
    if run := named_run(columns):
        columns = as_measurements(columns, run.names, given)
    elif table is not saved:
        columns = with_leftovers(columns, [name for name in saved.names if not table.has(name)], given)
    return columns, run


def _column_notes(saved: Dataset, columns: Mapping[str, SeenColumn], responses: Sequence[str]) -> list[Note]:
    used = [column for column in columns.values() if column.role is not Role.IGNORE]
    faults = [Note("unusable-column", column.fault) for column in used if column.fault]
    faults += [Note("bad-cell", column.bad_cells) for column in used if column.bad_cells]
    sparse = [column.name for column in used if column.is_usable and column.blanks >= 0.4 and not column.bad_cells]
    sparse = [name for name in sparse if saved.has(name) and name not in responses]
    return [*fill_down_notes(map(saved.factor, sparse)), *faults[:_MOST_FAULTS]]


def _without_response(columns: Mapping[str, SeenColumn], given: Sequence[str], notes: Sequence[Note]) -> Suggested:
    message = f"No column looks like a measurement. Fill one in, or name it with {flag('response')}."
    roles = {name: "treatment" if name in given else "other" for name in columns}
    return Suggested(roles, (), tuple(given), (), (*notes, Note("no-response", message)))


def _no_layout(treatments: Sequence[str]) -> Note:
    message = (
        f"No layout leaves anything from which to judge the error, since {listing(treatments) or 'the data'} "
        f"would account for every row. Name fewer treatments with {flag('treatment')}, or add the replicates."
    )
    return Note("no-layout", message)


def _resolved(table: Dataset, names: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(map(table.resolve, names)))


def _check(columns: Mapping[str, SeenColumn], responses: Sequence[str], treatments: Sequence[str]) -> None:
    for name in (*responses, *treatments):
        column = columns[name]
        if name in responses and name in treatments:
            raise SplitplotError(f"{name} cannot be both the response and a treatment. Name it only once.")
        if column.role is Role.IGNORE:
            raise SplitplotError(f"{name} cannot be both ignored and used. Take it out of {flag('role')}.")
        if column.fault:
            raise SplitplotError(column.fault)
        if column.count < 2:
            state = "has the same value in every row" if column.count else "is empty"
            raise SplitplotError(f"Column '{name}' {state}, so there is nothing to compare. Name another.")


def _trial_of(
    table: Dataset, columns: Mapping[str, SeenColumn], responses: Sequence[str], given: Sequence[str]
) -> SeenTrial:
    """Roles are judged on the rows that were planned, and layouts on those that an analysis would use."""
    roles = roles_of({name: _as_meant(table, each) for name, each in columns.items()}, responses, given)
    needed = [responses[0], *roles.treatments, *roles.units, *([roles.time] if roles.time else [])]
    rows = np.flatnonzero(np.all([columns[name].codes >= 0 for name in needed], axis=0))
    if len(rows) < 2:
        raise SplitplotError(f"Fewer than two rows have all of {listing(needed)}. Fill in the blanks.")
    if len(rows) < table.n_rows:
        columns = {name: column.take(rows) for name, column in columns.items()}
    return SeenTrial(columns, roles, _times(table, roles.time) if roles.time else None)


def _as_meant(table: Dataset, column: SeenColumn) -> SeenColumn:
    """One misspelt label would make even groups look uneven, and so change what the other columns are taken for."""
    if column.values is not None or column.fault or not (slips := misspellings(table.factor(column.name))):
        return column
    meant = np.array([*(slips.get(level, level) for level in range(column.codes.max() + 1)), -1])
    return replace(column, codes=meant[column.codes])


def _times(table: Dataset, name: str) -> Floats | None:
    """None unless the labels are in the order of time, which a correlation along them needs."""
    times = times_of(table.factor(name))
    return times if times is not None and (np.diff(times) > 0).all() else None


def _guesses(trial: SeenTrial, has_response: bool, has_treatments: bool) -> list[Note]:
    guessed = [] if has_response else [("response", trial.roles.responses)]
    guessed += [] if has_treatments else [("treatment", trial.roles.treatments)]
    if not guessed:
        return []
    what = listing("the response" if option == "response" else "the treatments" for option, _ in guessed)
    verb = "is a guess" if has_treatments else "are guesses"
    cure = listing(flag(option) for option, _ in guessed)
    cure = either(f"{command('suggest')} with {cure}", cure)
    return [Note("guessed-roles", f"{what.capitalize()} {verb}. To name others, use {cure}.")]


def _plain(value: object) -> object:
    """As it would be typed."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(each) for each in value] if isinstance(value, tuple | list | range) else value


def _next_step(data: object, formula: str, options: SuggestSpec, family: str | None) -> str:
    values = {name: _plain(getattr(options, name)) for name in options_of(ReadingSpec)} | {"family": family}
    values["where"] = _plain(options.where)
    # A mark for missing cells may be 0.
    extras = [flag(name, value) for name, value in values.items() if value is not False and value not in (None, [], {})]
    path = os.fspath(data) if isinstance(data, str | os.PathLike) else "DATA"
    line = " ".join(["splitplot analyze", shell_word(str(path)), shell_word(formula), *extras])
    call = f"sp.analyze{'_each' * (' + ' in formula.partition(' ~ ')[0])}"
    call += f"({', '.join([json.dumps(formula, ensure_ascii=False), 'data', *extras])})"
    return f"Then analyse with that layout's formula. For the first:\n{either(line, call)}"
