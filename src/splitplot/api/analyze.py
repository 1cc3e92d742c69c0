"""`analyze` and `analyze_each`: read, build the design, fit, and answer the questions asked."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from typing import Any

from splitplot.api.fitting.fit import Fit
from splitplot.api.fitting.job import Job, Options
from splitplot.api.inputs.given import given_of, notes_on
from splitplot.api.inputs.selection import parts_of, responses_of
from splitplot.api.many.entries import entries_by
from splitplot.api.many.results import Results, gathered
from splitplot.api.options import Settings, Texts
from splitplot.data import Dataset, ReadOptions
from splitplot.design.control import CONTROL
from splitplot.design.formula import parse
from splitplot.design.units import WITHIN
from splitplot.errors import SplitplotError
from splitplot.simulation.workers import Workers


def analyze(
    formula: str | PathLike[str] | None = None,
    data: object = None,
    *,
    family: str | None = None,
    success: object = None,
    method: str = "auto",
    estimator: str = "gls",
    ddf: str | None = None,
    variance_ratio: float | Settings = None,
    ss_type: int | None = None,
    means: Texts = None,
    compare: str | None = None,
    control: Settings = None,
    contrast: Texts = None,
    at: Settings = None,
    show: Texts = None,
    level: float = 0.95,
    known_design: bool = False,
    where: Settings = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    fill_down: bool = False,
    wide: Settings = None,
) -> Fit:
    """Analyses an experiment: `analyze("yield ~ variety*date + Error(field/variety)", "trial.csv")`.

    `data` is a path, a dict of columns, or a pandas, polars or Arrow table. The keywords are the
    command's options. `means`, `compare`, `control`, `contrast`, `at` and `show` add tables to what the
    fit prints and to `to_dict()`; `Fit.means` gives the same tables later. A filled-in xlsx field book
    needs no formula: `analyze("book.xlsx")`. For several responses, or `by`, see `analyze_each`.
    """
    result = run(**locals(), each=False)
    assert isinstance(result, Fit)
    return result


def analyze_each(
    formula: str | PathLike[str] | None = None,
    data: object = None,
    *,
    by: str | None = None,
    fdr: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    **options: Any,
) -> Results[Fit]:
    """Analyses each response of `y1 + y2 ~ …` or `. ~ …`, and with `by` each level of that column apart.

    One that fails is reported, and does not stop the others. `fdr` adds Benjamini and Hochberg's p-values.
    `jobs` or a Dask `scheduler` share the responses out. The other keywords are those of `analyze`.
    """
    options = {**(analyze.__kwdefaults__ or {}), **options}
    result = run(formula, data, by=by, fdr=fdr, jobs=jobs, scheduler=scheduler, each=True, **options)
    assert isinstance(result, Results)
    return result


def run(
    formula: object,
    data: object,
    *,
    each: bool | None,
    by: str | None = None,
    fdr: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    where: Settings,
    wide: Settings = None,
    **keywords: Any,
) -> Fit | Results[Fit]:
    """With `each` None, the formula and `by` decide between one result and a sequence."""
    reading = ReadOptions(**{name: keywords.pop(name) for name in ReadOptions.__annotations__})
    options, source = Options(**keywords), given_of(formula, data, reading, wide)
    options = replace(options, known_design=options.known_design or source.is_planned)
    parsed = parse(source.formula, _resolver(source.data))
    if each is False and parsed.is_many:
        raise SplitplotError("There are several responses here. Use sp.analyze_each, which gives a fit for each.")
    parts, choosers = parts_of(parsed, source.data, by, where)
    responses, notes = responses_of(parsed, parts[0].data if by is None else source.data, choosers)
    columns = {*choosers, *(name for response in responses for name in response.columns)}
    earlier = notes_on(source, parsed, responses[0])
    workers = Workers(jobs, scheduler)
    tasks = [Job(parsed, part.data, options, (*earlier, *part.notes), columns) for part in parts]
    if not (each or parsed.is_many or by is not None or fdr):
        return tasks[0].fit(responses[0])
    entries = (
        entry for job, part in zip(tasks, parts, strict=True) for entry in entries_by(workers, job, responses, part.by)
    )
    in_full = any((options.means, options.compare, options.contrast, options.show))
    return Results(parsed, gathered(entries, responses, len(parts)), notes, fdr=fdr, in_full=in_full)


def _resolver(data: Dataset) -> Callable[[str], str]:
    """Two names need no column."""
    return lambda name: name if name in (CONTROL, WITHIN) and not data.has(name) else data.resolve(name)
