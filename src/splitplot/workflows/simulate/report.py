"""The report of `simulate`."""

from splitplot.deferring import deferred
from splitplot.display.tables import raw_rows
from splitplot.reports.document import Part, Report
from splitplot.workflows.simulate.simulated import Simulated

with deferred():
    from splitplot.reports.plots.simulation import plots_of
    from splitplot.reports.simulation_findings import findings_of, methods_of


def simulation_report(done: Simulated) -> Report:
    study, rows = done.study, raw_rows(done.table)
    methods = methods_of(study, done.seed)
    part = Part(done.pages()[0], findings_of(study, rows), plots_of(study, done.seed, rows), methods=methods)
    return Report("Simulation of a layout" if study.name == "layout" else f"Simulation: {study.name}", [part])
