"""What the page can ask for. Each task calls a workflow, and gives its answer as a series of events."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePath
from typing import Any

from splitplot.data.files.workbook import sheet_names
from splitplot.design.description import describe_units
from splitplot.design.sketch import sketch_of
from splitplot.display.caller import called_from
from splitplot.display.notes import MISSPELT, QuotableNote
from splitplot.display.pages import Record
from splitplot.display.tables import plain_value
from splitplot.errors import SplitplotError
from splitplot.labelled import as_labelled, as_named
from splitplot.samples.described import described
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.specifications.effects import EffectsSpec
from splitplot.specifications.shared import ReadingSpec
from splitplot.specifications.suggest import SuggestSpec
from splitplot.specifications.values import texts
from splitplot.web.cells import CellsView
from splitplot.web.editing import after_change, stacked_for_page
from splitplot.web.forms import Files, Spec, specification
from splitplot.web.model.answers import described_model, listed_covariances
from splitplot.web.model.page_model import PageModel
from splitplot.web.model.set_aside import is_constant
from splitplot.web.offers import Offers
from splitplot.web.planner.answers import PlanAnswers
from splitplot.web.planner.tasks import gallery, perform_for_plan
from splitplot.web.repeat import FileNames, as_call, as_command, as_python
from splitplot.web.showing import Event, download, file_event, shown
from splitplot.workflows.analyze.run import AnalyzeRun
from splitplot.workflows.effects.run import run_effects
from splitplot.workflows.inputs.conditions import rows_where
from splitplot.workflows.inputs.edits.table import edited, edits_of, file_rows
from splitplot.workflows.inputs.given import given_of
from splitplot.workflows.inputs.preview import preview_of
from splitplot.workflows.reporting import report_of
from splitplot.workflows.suggest.run import run_suggest

_MOST_LAYOUTS = 60  # more than are printed, since each answer on the page rules out many
_MEANS = "means"  # the download for a second stage


@dataclass(frozen=True)
class Asked:
    """One request. Its data are bytes, so nothing in it can name a file."""

    task: str
    data: bytes = b""
    name: str = "data.csv"
    formula: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    plan: PlanAnswers | None = None
    model: Mapping[str, Any] = field(default_factory=dict)  # the `changes` to make, its `start` and its `memory`
    files: Files = field(default_factory=dict)
    file_names: FileNames = field(default_factory=dict)
    download: str = ""
    grid: Mapping[str, Any] = field(default_factory=dict)  # the change to make in it, or the screenful to show

    def spec(self, kind: type[Spec]) -> Spec:
        return specification(kind, self.options, self.files)


def perform(asked: Asked) -> Iterator[Event]:
    """A report that is downloaded is read away from the page, so it names options as the command does."""
    if asked.task not in _TASKS:
        raise SplitplotError(f"The page has no task '{asked.task}'. Reload it.")
    offers = Offers(asked.task, asked.options, partial(_formula_of, asked))
    with called_from("page" if asked.download in ("", _MEANS) else "command"):
        try:
            yield from map(offers.in_event, _TASKS[asked.task](asked))
        except SplitplotError as refusal:
            raise SplitplotError(offers.in_message(str(refusal))) from refusal


def _formula_of(asked: Asked) -> str | None:
    """A field book carries its own."""
    if asked.formula is None and asked.task in ("analyze", "effects"):
        options = asked.spec(AnalyzeSpec) if asked.task == "analyze" else asked.spec(EffectsSpec)
        return given_of(None, asked.data, options).formula
    return asked.formula


def _read(asked: Asked) -> Iterator[Event]:
    yield {"sheets": sheet_names(asked.data)}
    options = asked.spec(ReadingSpec)
    changed = edited(file_rows(asked.data, options.reading), edits_of(options), options.reading)
    yield {"changes": [change.sentence for change in changed.changes]}
    table = described(stacked_for_page(changed.data, options, asked.formula), options)[0]
    preview = preview_of(table)
    cells = CellsView(changed, table, preview["columns"]).event(asked.grid.get("line"), asked.grid.get("row_number"))
    yield {"preview": preview, "cells": cells, "is_book": table.plan is not None}


def _edit(asked: Asked) -> Iterator[Event]:
    yield after_change(asked.data, asked.spec(ReadingSpec), asked.grid, asked.grid.get("choices", {}))


def _suggest(asked: Asked) -> Iterator[Event]:
    options = asked.spec(SuggestSpec)
    if options.where and options.treatment:  # one that was ticked before the rows were chosen may have one level left
        rows = rows_where(PageModel(asked.data, None, asked.options).table, options.where).data
        ticked = texts(options.treatment, "treatment")
        options = replace(options, treatment=[name for name in ticked if not is_constant(rows, name)])
    suggested = run_suggest(asked.data, options, most=_MOST_LAYOUTS)
    layouts = [
        plain_value(layout._asdict(), as_labelled) | {"formula": as_named(layout.formula)}
        for layout in suggested.layouts
    ]
    questions = {note.code: note.opening for note in suggested.notes if isinstance(note, QuotableNote)}
    yield {"suggested": suggested.to_dict() | {"layouts": layouts, "questions": questions}}


def _model(asked: Asked) -> Iterator[Event]:
    model = PageModel(asked.data, asked.formula, asked.options, asked.model.get("start"), asked.model.get("memory"))
    yield from described_model(model, asked.model.get("changes", []))


def _covariances(asked: Asked) -> Iterator[Event]:
    yield from listed_covariances(PageModel(asked.data, asked.formula, asked.options))


def _sketch(asked: Asked) -> Iterator[Event]:
    sample = AnalyzeRun(asked.formula, asked.data, asked.spec(AnalyzeSpec)).first_sample()
    design = sample.design
    yield plain_value({"sketch": sketch_of(design), "words": describe_units(design)}, as_labelled)
    yield {"doubts": [str(note) for note in sample.notes if note.code == MISSPELT]}


def _analyze(asked: Asked) -> Iterator[Event]:
    options = asked.spec(AnalyzeSpec)
    run = AnalyzeRun(asked.formula, asked.data, options)
    if asked.download == _MEANS:
        stage, name = run.first_stage(), f"{PurePath(asked.name).stem}-means.xlsx"
        yield file_event(name, stage.content("xlsx"))
        yield {"told": [as_labelled(text) for text in stage.paragraphs(name)]}
        return
    yield from _of_data(asked, options, run.as_asked(), "sp.analyze_each" if run.is_many else "sp.analyze")


def _effects(asked: Asked) -> Iterator[Event]:
    options = asked.spec(EffectsSpec)
    yield from _of_data(asked, options, run_effects(asked.formula, asked.data, options), "sp.effects")


def _of_data(asked: Asked, options: ReadingSpec, record: Record, call: str) -> Iterator[Event]:
    formula = [] if asked.formula is None else [asked.formula]
    command = as_command(asked.task, [asked.name, *formula], [options], asked.file_names)
    python = as_python(f"result = {as_call(call, [*formula, asked.name], options, asked.file_names)}", "print(result)")
    yield from _answer(asked, record, command, python, PurePath(asked.name).stem)


def _answer(asked: Asked, record: Record, command: str, python: str, stem: str) -> Iterator[Event]:
    report = replace(report_of(record), command=command)
    if asked.download:
        yield download(record, report, asked.download, stem)
    else:
        yield {"command": command, "python": python}
        yield from shown(report)


def _of_plan(asked: Asked) -> Iterator[Event]:
    if asked.plan is None:
        raise SplitplotError("The page sent no plan. Reload it.")
    return perform_for_plan(asked.task, asked.plan, asked.download)


_TASKS: dict[str, Callable[[Asked], Iterator[Event]]] = {
    "read": _read,
    "edit": _edit,
    "suggest": _suggest,
    "model": _model,
    "covariances": _covariances,
    "sketch": _sketch,
    "analyze": _analyze,
    "effects": _effects,
    "gallery": lambda _: gallery(),
    "layout": _of_plan,
    "plan": _of_plan,
    "power": _of_plan,
}
