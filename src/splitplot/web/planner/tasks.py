"""What the planner can ask for. Each task gives its answer as a series of events."""

import base64
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from functools import lru_cache
from typing import Any

import numpy as np

from splitplot.design.sketch import sketch_of
from splitplot.display.caller import called_from
from splitplot.display.pages import Record
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.planning.analysis import planned_layout
from splitplot.planning.recipe import Recipe
from splitplot.planning.schemes.stepped import Stepped
from splitplot.planning.units import PlannedUnits
from splitplot.reports.document import Report
from splitplot.reports.plots.canvas import picture
from splitplot.reports.plots.field_map import MAX_MAPPED
from splitplot.web.planner.answers import AnswerError, FactorAnswers, Path, PlanAnswers, UnansweredError
from splitplot.web.planner.books import Restored, book_in, is_redrawn, is_same_design
from splitplot.web.planner.cures import Rewiring, button_for
from splitplot.web.planner.declaring import Request
from splitplot.web.planner.follow_up import FOLLOW_UP, request_of
from splitplot.web.planner.people import People
from splitplot.web.planner.saved_plan import saved_plan
from splitplot.web.planner.sizing import Size, Sizer
from splitplot.web.planner.starts import STARTS, pictured
from splitplot.web.planner.workable import workable_counts
from splitplot.web.repeat import as_call, as_command, as_python, with_output
from splitplot.web.showing import Event, download, file_event, shown
from splitplot.web.uploads import Upload
from splitplot.web.wording import without_syntax
from splitplot.workflows.plan.declared import Declared
from splitplot.workflows.plan.planned import Planned
from splitplot.workflows.reporting import report_of

_MOST_LEVELS = 60  # of a factor, that its controls list
_NOT_REPEATED = "# The seed alone does not give this book's randomization again. Keep the book, or save the plan."
_latest: list[tuple[object, Declared]] = []  # a plan's map, book and power share one search


def gallery() -> Iterator[Event]:
    for at, start in enumerate(STARTS):
        declared = Request.of(pictured(start)).declared()
        yield {"start": at, "sketch": _sketch(declared)}


def perform_for_plan(task: str, plan: PlanAnswers, kind: str) -> Iterator[Event]:
    """`kind` is that of the file to download, if any."""
    rewiring = Rewiring(plan.answers)
    try:
        yield from map(rewiring.in_event, TASKS[task](plan, kind))
    except SplitplotError as refusal:
        if not kind:
            yield rewiring.in_event({"obstacle": _obstacle(task, plan, refusal)})
            return
        # A file's words are the command's, but its refusal is read on the page.
        with called_from("page"):
            events = perform_for_plan("power" if task == "power" else "layout", plan, "")
            obstacle = next((event["obstacle"] for event in events if "obstacle" in event), None)
        raise SplitplotError(obstacle["message"] if obstacle else str(refusal)) from None


def _obstacle(task: str, plan: PlanAnswers, refusal: SplitplotError) -> dict[str, Any]:
    root, is_unanswered = "power" if task == "power" else "answers", isinstance(refusal, UnansweredError)
    path, changes = (refusal.path, list(refusal.changes)) if isinstance(refusal, AnswerError) else ((), [])
    is_counted = plan.answers.layout != FOLLOW_UP and (not path or path[0] in ("counts", "units"))
    if task == "layout" and not is_unanswered and is_counted:
        changes = [*workable_counts(plan.answers), *changes]
    message = str(refusal) + "".join(button_for(change, root) for change in changes)
    return {"message": message, "path": [root, *path], "is_unanswered": is_unanswered}


def _request(plan: PlanAnswers) -> Request:
    return request_of(plan, _recipe_in(plan.book.content) if plan.book else None)


def _declared(plan: PlanAnswers, request: Request) -> Declared:
    """The book's own allocation holds for as long as the answers give its design and its seed."""
    recipe = _recipe_in(plan.book.content) if plan.book else None
    if recipe is None or recipe.seed != request.plan.seed or plan.answers.layout == FOLLOW_UP:
        return _searched_once(request)
    declared = None
    with suppress(SplitplotError):  # an early book may have a design that is refused today
        declared = _searched_once(request)
    declaration = declared.declaration if declared else request.declaration()
    if not is_same_design(declaration, recipe.declaration):
        return declared or _searched_once(request)
    with suppress(SplitplotError):
        if declared and is_redrawn(declared, recipe):
            return declared
    return Restored.keeping(recipe, declaration, declared.scheme if declared else None)


@lru_cache(maxsize=1)
def _recipe_in(content: bytes) -> Recipe:
    return book_in(content)[0]


def _searched_once(request: Request) -> Declared:
    """The notes on a list name options in their reader's way, so a declaration that has others is made afresh."""
    declared = request.declared()
    declaration = declared.declaration
    key = (request.units, request.design, declaration.list_notes, declaration.roster and declaration.roster.notes)
    if not _latest or _latest[0][0] != key:
        _latest[:] = [(key, declared)]
    return Declared(_latest[0][1].scheme)


def _layout(plan: PlanAnswers, _: str) -> Iterator[Event]:
    """What the controls need comes first, so that they still work if the plan is refused."""
    people = People.of(plan.answers) if plan.answers.layout == "roster" else None
    if people:
        yield {"people": people.described()}
    request = Request.of(plan.answers, people) if people else _request(plan)
    yield {"worked_out": _worked_out(request)}
    declared = _declared(plan, request)
    planned = Planned.of(declared, request.plan)
    units, facts = planned.declared.declaration.units, dict(planned.declared.description())
    yield {
        "summary": {
            "size": _size_of_list(units) if people else units.stages[-1].in_words + " more" * (len(units.stages) > 1),
            "rows": units.rows,
            "kind": facts.get("Blocking") or facts.get("Crossover") or facts.get("Stepped wedge") or "",
            "notes": [without_syntax(note.message, planned.book.design.formula) for note in planned.notes],
        }
    }
    if units.rows > MAX_MAPPED and not planned.wedge:
        yield {"sketch": _sketch(planned.declared)}
    else:
        yield {"map": base64.b64encode(picture(planned.map(), "svg")).decode()}


def _size_of_list(units: PlannedUnits) -> str:
    """A list's headings seldom make nouns."""
    *larger, _ = units.factors
    return f"{units.rows:,} from your list" + f", by {listing(larger)}" * bool(larger)


def _worked_out(request: Request) -> dict[str, Any]:
    units = request.arranged.units
    return {
        "units": [{"key": unit.key, "name": unit.name, "about": unit.about} for unit in units],
        "larger": [{"key": request.key_of(kind), "name": " × ".join(kind)} for kind in request.larger_kinds],
        "levels": {factor.key: list(factor.shares)[:_MOST_LEVELS] for factor in request.factors},
        "as_custom": [[["answers", *path], value] for path, value in _as_custom(request)],
    }


def _as_custom(request: Request) -> list[tuple[Path, object]]:
    """So that a user who turns to listing the units starts from those that were worked out."""
    if request.people or request.answers.layout in ("custom", FOLLOW_UP):
        return []
    design, arranged = request.design, request.arranged
    units = [
        {"key": unit.key, "name": unit.name, "counts": str(unit.counts[0]), "within": sorted(unit.within)}
        for unit in arranged.units
    ]
    series = [unit.key for unit in arranged.units if unit.name in (design.series or ())]
    values: list[tuple[Path, object]] = [(("units",), units), (("series",), series), (("times",), [])]
    values += [(("these_sites_alone",), design.no_series), (("confounded",), request.confounded)]
    values.append((("stepped",), bool(design.stepped)))
    for at, factor in enumerate(request.factors):
        generated = request.generators.get(factor.key)
        values.append((("factors", at, "units"), arranged.placed[factor.key]))
        values.append((("factors", at, "carryover"), factor.name in (design.carryover or ())))
        values.append((("factors", at, "generator"), generated.factors if generated else []))
    if request.times:
        time = FactorAnswers("visits", request.answers.time, levels=request.times, units=["visit"], in_order=True)
        values.append((("factors", len(request.factors)), asdict(time)))
    return values


def _sketch(declared: Declared) -> dict[str, Any]:
    outline = declared.outline
    if isinstance(wedge := declared.scheme, Stepped):  # in order, so that the stairs show
        stairs = wedge.arranged(np.sort(wedge.steps_in(outline.design)))
        return sketch_of(
            planned_layout(wedge.declaration, replace(stairs, terms=wedge.declaration.factorial, units=None))
        )
    terms = outline.declaration.units.terms  # without site × treatment, which is no place
    return sketch_of(outline.design.with_units(terms) if outline.declaration.series else outline.design)


def _plan(plan: PlanAnswers, kind: str) -> Iterator[Event]:
    if kind == "saved":
        yield file_event("plan.splitplot", saved_plan(replace(plan, book=_book_to_keep(plan))))
        return
    request = _request(plan)
    declared, options = _declared(plan, request), request.plan
    planned = Planned.of(declared, options)
    stages = len(declared.declaration.units.stages)
    name = "book" if stages == 1 else f"book-stage-{stages}"  # never that of the book which it continues
    if kind in ("book.xlsx", "book.csv"):
        yield file_event(
            kind.replace("book", name), planned.book.as_xlsx() if kind == "book.xlsx" else planned.book.as_csv()
        )
        return
    command = as_command("plan", [request.units], [request.design, options], request.file_names)
    lines = [_design_line(request), f"plan = {as_call('design.plan', [], options, {})}", f'plan.save("{name}.xlsx")']
    command, python = with_output(command, f"{name}.xlsx"), as_python(*lines)
    if isinstance(declared, Restored):
        command = python = _NOT_REPEATED
    report = replace(report_of(planned), command=command)
    if not kind:  # the page has the map and the notes above the report
        (part,) = report.parts
        plots = [plot for plot in part.plots if plot.key != "map"]
        report = replace(report, parts=[replace(part, plots=plots, page=replace(part.page, notes=()))])
    yield from _reported(planned, report, python, kind, "plan")


def _book_to_keep(plan: PlanAnswers) -> Upload | None:
    """A search may find another design on another machine. Answers that give no plan yet are saved without a book."""
    if plan.answers.layout == FOLLOW_UP:
        return plan.book
    with suppress(SplitplotError):
        request = Request.of(plan.answers)
        return Upload("book.xlsx", Planned.of(_declared(plan, request), request.plan).book.as_xlsx())
    return plan.book


def _power(plan: PlanAnswers, kind: str) -> Iterator[Event]:
    request = _request(plan)
    declared = _declared(plan, request)
    sizer = Sizer(request, declared.outline, plan.power)
    if not kind:
        yield {"questions": sizer.questions()}
    sized, options = sizer.sized()
    if not kind:
        verdict = sizer.verdict(sized)
        yield {"verdict": verdict._asdict() | {"sizes": list(map(_size, verdict.sizes))}}
    command = as_command("power", [request.units], [request.design, options], request.file_names)
    python = as_python(_design_line(request), f"print({as_call('design.power', [], options, {})})")
    if isinstance(declared, Restored) and not declared.scheme.is_complete:
        command = python = _NOT_REPEATED
    yield from _reported(sized, replace(report_of(sized), command=command), python, kind, "power")


def _size(size: Size) -> dict[str, Any]:
    return {"size": size.size, "words": size.words, "answers": [[["answers", *path], to] for path, to in size.values]}


def _design_line(request: Request) -> str:
    return f"design = {as_call('sp.Design', [request.units], request.design, request.file_names)}"


def _reported(record: Record, report: Report, python: str, kind: str, stem: str) -> Iterator[Event]:
    if kind:
        yield download(record, report, kind, stem)
    else:
        yield {"command": report.command, "python": python}
        yield from shown(report)


TASKS: dict[str, Callable[[PlanAnswers, str], Iterator[Event]]] = {"layout": _layout, "plan": _plan, "power": _power}
