"""`simulate`: choose the study, and run it."""

import os
from pathlib import Path

from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.parallel.workers import Workers
from splitplot.simulation.checkpoint import Checkpoint
from splitplot.simulation.running import digest_of, tallies_of
from splitplot.simulation.studies.adjustment import Adjustment
from splitplot.simulation.studies.coverage import Coverage
from splitplot.simulation.studies.unbalanced import Unbalanced
from splitplot.simulation.studies.user_layout import LayoutStudy
from splitplot.simulation.study import Study
from splitplot.specifications.option import options_of
from splitplot.specifications.shared import ReadingSpec
from splitplot.specifications.simulate import SimulateSpec, TruthSpec
from splitplot.workflows.inputs.conditions import rows_where
from splitplot.workflows.inputs.given import Given, given_of
from splitplot.workflows.plan.declared import Declared
from splitplot.workflows.simulate.simulated import Simulated
from splitplot.workflows.simulate.user_layout import layout_study

STUDIES: dict[str, type[Study]] = {kind.name: kind for kind in (Coverage, Adjustment, Unbalanced)}


def run_simulation(study: str | Declared, data: object, options: SimulateSpec) -> Simulated:
    seed, checkpoint, resume = int(options.seed), options.checkpoint, options.resume
    workers = Workers(options.jobs, options.scheduler)
    if data is None and any(getattr(options, name) for name in (*options_of(ReadingSpec), "where")):
        raise SplitplotError(
            f"Options such as {flag('sheet')} and {flag('wide')} are for a data file. Give one, or leave them out."
        )
    layout = study if data is None or isinstance(study, Declared) else _given(study, data, options)
    chosen, notes = _chosen(layout, options)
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
    return Simulated(chosen, seed, table, (*notes, *doubts, *(saved.remove() if saved else [])))


def _given(formula: str, data: object, options: SimulateSpec) -> Given:
    source = given_of(formula, data, options)
    if weights := source.data.source.case_weights:
        raise SplitplotError(
            f"The file weights its cases by {weights}, but a layout needs a row for each observation. Give such a "
            "table, or turn off Weight Cases in SPSS and save the file again."
        )
    chosen = rows_where(source.data, options.where)
    return source._replace(data=chosen.data, notes=source.notes + chosen.notes)


def _chosen(study: object, options: SimulateSpec) -> tuple[Study, list[Note]]:
    runs, full = options.runs and int(options.runs), options.full
    if isinstance(study, Declared | Given):
        return layout_study(study, options, runs or (LayoutStudy.full_runs if full else LayoutStudy.quick_runs))
    if not isinstance(study, str) or study not in STUDIES:
        raise SplitplotError(
            f"There is no study '{study}'. The studies are {listing(STUDIES)}. For a layout of your own, give its "
            "units with treatments, or data with a formula."
        )
    if given := [flag(name) for name in options_of(TruthSpec) if getattr(options, name) not in (None, ())]:
        raise SplitplotError(f"{study} has its own settings. Leave out {listing(given)}.")
    kind = STUDIES[study]
    return kind(runs or (kind.full_runs if full else kind.quick_runs), full), []
