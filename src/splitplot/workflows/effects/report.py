"""The report of `effects`."""

from contextlib import suppress
from functools import partial

from splitplot.arrays import Floats
from splitplot.design.formula.products import Term
from splitplot.display import digits
from splitplot.display.tables import kind_of, labelled_rows
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.regions import region_of
from splitplot.inference.scale import Scale
from splitplot.randomization.tables import stacked
from splitplot.reports.document import Part, Report, software
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.effects import (
    bounds_plots,
    contrast_region_plots,
    effects_plots,
    ellipse_plots,
    loss_plots,
    randomization_plot,
    subgroup_plots,
)
from splitplot.reports.plots.hasse import hasse_plot
from splitplot.reports.plots.means import Observed
from splitplot.reports.story import Story
from splitplot.workflows.effects.estimated import Estimated
from splitplot.workflows.effects.estimation import Estimation
from splitplot.workflows.effects.findings import bound_findings, loss_findings, region_finding, subgroup_findings


def effects_report(result: Estimated) -> Report:
    if result.bounded:
        return _bounds_report(result)
    study, design = result.study, result.study.assignment.design
    story = Story(design, study.tests, study.margin, result.questions, result.findings, study.subject, study.level)
    y = Scale(study.formula.response).forward(study.outcome.values)
    findings = [*story.findings(), *subgroup_findings(result)]
    findings += [region_finding(region, study.level) for region in result.regions]
    # A doubt about the losses bears on all else.
    is_doubted = bool(study.losses and study.losses.uneven(study.level))
    findings = loss_findings(result) + findings if is_doubted else findings + loss_findings(result)
    plots = [*effects_plots(study.effects, study.level), *_ellipses(result)]
    plots += subgroup_plots(result.subgroups, study.effects, study.level) if study.divisions else []
    plots += loss_plots(study.losses.counts) if study.losses else []
    plots += story.plots(None if study.outcome.success else Observed(y, design.factors))
    if result.testing and len(tests := dict(result.findings.tables)["fisher"]):
        terms, rows = {term.name: term for term in study.formula.treatments}, labelled_rows(tests)
        plots += [randomization_plot(t, partial(_statistics, study, terms[t["term"]], *result.testing)) for t in rows]
        each = listing(f"{digits.p_phrase(test['p'])} for {test['term']}" for test in rows)
        findings.append(f"Randomization tests of no effect on any unit give {each}.")
    plots += [hasse_plot(design)] if design.units.larger else []
    part = Part(story.page(result.pages()[0]), findings, plots, methods=_methods(result, story.comparing()))
    return Report(f"Effects on {study.subject}", [part])


def _bounds_report(result: Estimated) -> Report:
    study, design = result.study, result.study.assignment.design
    plots = [*bounds_plots(result.bounds, study.level), *loss_plots(result.losses().counts)]
    plots += [hasse_plot(design)] if design.units.larger else []
    findings = [*bound_findings(result), *loss_findings(result)]
    part = Part(result.pages()[0], findings, plots, methods=_methods(result, ""))
    return Report(f"Effects on {study.subject}", [part])


def _ellipses(result: Estimated) -> list[Plot]:
    """Those of --joint; or else that of the first two effects, if the data can give it."""
    study, trial = result.study, result.study.trial
    groups, plots = [], []
    for region in result.regions:
        if kind_of(region) == "region":
            groups.append([row["term"] for row in region])
            continue
        before = None
        with suppress(SplitplotError):
            before = result.region("contrasts", "none") if result.adjustment != "none" else None
        plots += contrast_region_plots(region, before, study.level)
    for names in groups if result.regions else [[row["term"] for row in study.effects][:2]]:
        terms = {term.name: term for term in study.formula.treatments}
        labels, rows = stacked(trial, [terms.get(name) or Term.of(*name.split(":")) for name in dict.fromkeys(names)])
        if len(rows) > 1:
            with suppress(SplitplotError):
                region = region_of(study.estimates, rows, labels, study.level)
                is_adjusted = result.adjustment != "none"
                before = region_of(trial.estimates("none"), rows, labels, study.level) if is_adjusted else None
                plots += ellipse_plots(region, before, study.level)
    return plots


def _statistics(study: Estimation, term: Term, draws: int | None, seed: int) -> tuple[float, Floats]:
    statistics = study.trial.fisher_statistics(term.factors, draws, seed)
    return float(statistics[0]), statistics[1:]


def _methods(result: Estimated, comparing: str) -> str:
    facts, level = dict(result.facts()), result.study.level
    parts = [
        f"The design was {facts['Design'][0].lower()}{facts['Design'][1:]}.",
        f"The treatments were {facts['Treatments']}.",
        f"Average effects on {result.study.subject} were estimated from the randomization of {result.n:,} "
        f"observations, with no model for the outcome ({result.study.formula.text}), using {facts['Method']}",
        f"The covariate adjustment was {facts['Adjustment']}" if "Adjustment" in facts else "",
        "Fisher's randomization tests used studentized statistics." * bool(result.testing),
        f"The data lacked {facts['Missing']}" if "Missing" in facts else "",
        "Bounds were Horowitz and Manski's, with Imbens and Manski's limits." * bool(result.bounded),
        f"Effects were also estimated in the subgroups of {listing(each.name for each in result.study.divisions)}, "
        "with a covariance that follows the randomization."
        if result.study.divisions
        else "",
        comparing,
        f"Intervals are {digits.percent(level)} confidence intervals, and tests were judged at "
        f"{digits.percent(1 - level)}. The calculations used {software()}.",
    ]
    return " ".join(part.strip() for part in parts if part)
