"""The reports of `plan` and `power`."""

from dataclasses import replace

from splitplot.deferring import deferred
from splitplot.reports.document import Part, Report
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.field_map import MAX_MAPPED
from splitplot.workflows.plan.planned import Planned
from splitplot.workflows.plan.sized import Sized

with deferred():
    from splitplot.reports.plan_words import plan_findings, plan_methods, power_findings, power_methods
    from splitplot.reports.plots.hasse import hasse_plot
    from splitplot.reports.plots.power import power_plots
    from splitplot.reports.plots.prediction import prediction_plot


def plan_report(plan: Planned) -> Report:
    page, design = plan.without_book(), plan.book.design
    facts, strata = dict(page.facts), plan.declared.outline.table().to_dict()
    findings = plan_findings(facts, strata)
    plots = [hasse_plot(design)]
    if (prediction := plan.declared.assessment.tables.get("prediction")) is not None:
        plots.append(prediction_plot(prediction))
    if wedge := plan.wedge:
        plots.append(Plot("map", f"When each {wedge.cluster} crosses over.", plan.map, "steps"))
    elif design.rows <= MAX_MAPPED:
        plots.append(Plot("map", "The layout, with each unit's number and treatments.", plan.map, "field book"))
    methods = plan_methods(facts, plan.declared.assessment.methods, plan.seed, plan.book.recipe.declaration.in_order)
    part = Part(replace(page, tables=[*page.tables, plan.table()]), findings, plots, methods=methods)
    return Report("Plan of an experiment", [part], sources=plan.book.sources)


def power_report(power: Sized) -> Report:
    goal, tables = power.goal, power.tables
    findings = power_findings(tables, goal)
    methods = power_methods(power.facts, goal, is_mixed=power.is_mixed, is_adjusted=power.is_adjusted)
    part = Part(power.pages()[0], findings, power_plots(tables["power"], power.curves, goal), methods=methods)
    return Report("Precision and power of an experiment", [part])
