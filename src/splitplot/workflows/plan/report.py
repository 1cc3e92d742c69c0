"""The reports of `plan` and `power`."""

from dataclasses import replace

from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.words import listing, plural
from splitplot.planning.power.goals import Goal, Proportions
from splitplot.reports.document import Part, Report, software
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.field_map import MAX_MAPPED
from splitplot.reports.plots.hasse import hasse_plot
from splitplot.reports.plots.power import comparison_name, power_plots
from splitplot.reports.plots.prediction import prediction_plot
from splitplot.workflows.plan.planned import Planned
from splitplot.workflows.plan.sized import Sized

_MOST_SENTENCES = 12


def plan_report(plan: Planned) -> Report:
    page, design = plan.without_book(), plan.book.design
    facts, strata = dict(page.facts), plan.declared.outline.table().to_dict()
    findings = [f"The plan has {facts['Design']}."]
    for stratum in dict.fromkeys(row["stratum"] for row in strata):
        df = {row["source"]: row["df"] for row in strata if row["stratum"] == stratum}
        error = df.pop("Residual", 0)
        if df and error:
            findings.append(f"In the stratum {stratum}, {listing(df)} will be tested against {error:,} residual df.")
        elif df:
            findings.append(f"The stratum {stratum} has no residual df, so {listing(df)} cannot be tested.")
    plots = [hasse_plot(design)]
    if (prediction := plan.declared.assessment.tables.get("prediction")) is not None:
        plots.append(prediction_plot(prediction))
    if design.rows <= MAX_MAPPED:
        plots.append(Plot("map", "The layout, with each unit's number and treatments.", plan.map, "field book"))
    kept = plan.book.recipe.declaration.in_order
    methods = (
        f"The design has {facts['Design']}. Its factors are {facts['Treatments']}. "
        f"{searched + ' ' if (searched := plan.declared.assessment.methods) else ''}The treatments were allocated at "
        f"random by {software()}, with seed "
        f"{plan.seed}{f', except that {listing(kept)} kept a fixed order' * bool(kept)}. The data are to be analysed "
        f"as {facts['Formula']}."
    )
    part = Part(replace(page, tables=[*page.tables, plan.table()]), findings, plots, methods=methods)
    return Report("Plan of an experiment", [part])


def power_report(power: Sized) -> Report:
    goal, tables = power.goal, power.tables
    findings = [_detects(row, goal) for row in tables["power"].to_dict()[:_MOST_SENTENCES]]
    needs = list(tables.get("replication", ()))
    for unit in dict.fromkeys(row["unit"] for row in needs):
        counts, target = [row["count"] for row in needs if row["unit"] == unit], digits.percent(goal.target)
        findings.append(
            f"No number of {plural(unit)} gives every comparison a power of {target}; the notes say why."
            if None in counts
            else f"Every comparison has a power of {target} or more with {unit}({max(counts)})."
        )
    for best in list(tables.get("layouts", ()))[:1]:
        findings.append(f"The best layout for the budget is {best['units']}, at {digits.plain(best['cost'], 8)}.")
    given = " ".join(f"{label}: {text}." for label, text in power.facts)
    test = "t tests"
    how = "the noncentral t distribution, with Satterthwaite's df where a comparison draws on several strata"
    if power.is_mixed:
        how = "the noncentral t distribution, with Kenward and Roger's variance and df for generalized least squares"
    if isinstance(goal, Proportions):
        test = f"tests of the proportions {goal.first:g} and {goal.second:g}"
        how = "a normal approximation to the counts"
    methods = (
        f"Power was calculated for two-sided {test} at {digits.percent(goal.alpha)}, each of one planned comparison, "
        f"from {how}. The true variance components were taken to be those given. {given} "
        f"The calculations used {software()}."
    )
    part = Part(power.pages()[0], findings, power_plots(tables["power"], power.curves, goal), methods=methods)
    return Report("Precision and power of an experiment", [part])


def _detects(row: Row, goal: Goal) -> str:
    name, is_effect = comparison_name(row), "num(" in row["term"] or row["comparison"] == "effect"
    if row["df"] is None:
        cannot = f"{name} cannot be tested" if is_effect else f"Means of {name} cannot be compared by a test"
        return f"{cannot}: there are no residual df."
    where = "For" if is_effect else "Between proportions of" if isinstance(goal, Proportions) else "Between means of"
    size = "no difference" if row["detectable"] is None else f"a difference of {digits.plain(row['detectable'], 3)}"
    sentence = f"{where} {name}, {size} can be detected with a power of {digits.percent(goal.target)}."
    if goal.difference is not None:
        power = "over 99.9%" if row["power"] > 0.999 else f"{100 * row['power']:.1f}%"
        short = ", short of the target" * (row["power"] < goal.target)
        sentence += f" For a difference of {digits.plain(goal.difference, 6)} the power is {power}{short}."
    return sentence
