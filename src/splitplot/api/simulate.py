"""`simulate`: choose the study, and run it."""

import os
from pathlib import Path
from typing import Any

from splitplot.api.design import Design
from splitplot.api.inputs.given import Given, given_of
from splitplot.api.options import Settings, checked_seed, checked_whole
from splitplot.api.simulating.own_layout import Truth, own_study
from splitplot.api.simulating.result import Simulation
from splitplot.data import ReadOptions
from splitplot.errors import SplitplotError
from splitplot.results.notes import Note
from splitplot.results.words import listing
from splitplot.simulation.checkpoint import Checkpoint
from splitplot.simulation.running import digest_of, tallies_of
from splitplot.simulation.studies.adjustment import Adjustment
from splitplot.simulation.studies.coverage import Coverage
from splitplot.simulation.studies.own import Own
from splitplot.simulation.studies.unbalanced import Unbalanced
from splitplot.simulation.study import Study
from splitplot.simulation.workers import Workers

STUDIES: dict[str, Any] = {kind.name: kind for kind in (Coverage, Adjustment, Unbalanced)}
MAX_RUNS = 1_000_000


def simulate(
    study: str | Design,
    data: object = None,
    *,
    seed: int = 1,
    runs: int | None = None,
    full: bool = False,
    variance: Settings = None,
    difference: float | None = None,
    means: Settings = None,
    lost: float | Settings = None,
    method: str | None = None,
    ddf: str | None = None,
    alpha: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    fill_down: bool = False,
    wide: Settings = None,
) -> Simulation:
    """Runs a named study, `simulate("split-plot-coverage")`, or tests the analysis on a layout of your own.

    That is a `Design`, or a formula with `data`. The keywords are the command's options. A `checkpoint` is a file,
    or a folder to keep one in; it is removed when the study is done.
    """
    seed, runs = checked_seed(seed), None if runs is None else checked_whole(runs, "runs", 2, MAX_RUNS)
    workers, truth = Workers(jobs, scheduler), Truth(variance, difference, means, lost, method, ddf, alpha)
    reading = ReadOptions(sheet, delimiter, decimal, encoding, header_row, fill_down)
    if data is None and (wide or reading != ReadOptions()):
        raise SplitplotError("Options such as --sheet and --wide are for a data file. Give one, or leave them out.")
    layout = study if data is None or isinstance(study, Design) else given_of(study, data, reading, wide)
    chosen, notes = _chosen(layout, truth, runs, full=full)
    saved, digest = None, digest_of(chosen, seed)
    if checkpoint is not None:
        path = Path(os.path.expanduser(checkpoint))
        if os.path.isdir(path):
            path /= f"splitplot-{digest[:10]}.checkpoint"
            if path.exists() and not resume:  # its name shows that it is of this very study
                resume, notes = True, [*notes, Note("resumed", f"This run carried on from {path.name}.")]
        saved = Checkpoint(path, digest)
    elif resume:
        raise SplitplotError("To resume, give the checkpoint of the interrupted run.")
    tallies, doubts = tallies_of(chosen, seed, workers, saved, resume=resume)
    table = chosen.table(tallies)
    return Simulation(chosen, seed, table, (*notes, *doubts, *(saved.remove() if saved else [])))


def _chosen(study: object, truth: Truth, runs: int | None, *, full: bool) -> tuple[Study, list[Note]]:
    if isinstance(study, Design | Given):
        return own_study(study, truth, runs or (Own.full_runs if full else Own.quick_runs))
    if not isinstance(study, str) or study not in STUDIES:
        raise SplitplotError(
            f"There is no study '{study}'. The studies are {listing(STUDIES)}. For a layout of your own, give its "
            "units with treatments, or data with a formula."
        )
    if given := [f"--{name}" for name, value in truth._asdict().items() if value not in (None, ())]:
        raise SplitplotError(f"{study} has its own settings. Leave out {listing(given)}.")
    kind = STUDIES[study]
    return kind(runs or (kind.full_runs if full else kind.quick_runs), full), []
