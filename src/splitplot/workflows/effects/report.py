"""The report of `effects`."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from splitplot.arrays import Floats
from splitplot.design.times import reading_of
from splitplot.display import digits
from splitplot.display.pages import Page
from splitplot.display.tables import kind_of, labelled_rows
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.means import Means
from splitplot.randomization.fisher import Fisher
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
from splitplot.reports.plots.means import means_plots
from splitplot.reports.plots.panels import Plotted
from splitplot.reports.story import Story
from splitplot.specifications.values import texts
from splitplot.workflows.effects.bounded import Bounded
from splitplot.workflows.effects.estimated import Estimated
from splitplot.workflows.effects.findings import bound_findings, loss_findings, region_finding, subgroup_findings


def effects_report(result: Estimated) -> Report:
    trial, design, losses = result.trial, result.trial.assignment.design, result.lost
    tests, level = result.overall_tests, trial.level
    story = Story(design, tests, result.margin, result.questions, result.findings, trial.subject, level)
    findings = [*story.findings(), *subgroup_findings(result)]
    findings += [region_finding(region, level) for region in result.regions]
    # A doubt about the losses bears on all else.
    findings = loss_findings(result) + findings if losses and losses.uneven else findings + loss_findings(result)
    plots = means_plots(story.drawn(), partial(plotted_effects, result), result.presentation)
    plots += [*effects_plots(result.effects, level), *_ellipses(result)]
    plots += subgroup_plots(result.subgroups, result.effects, level) if result.divisions else []
    plots += loss_plots(losses.counts) if losses else []
    if result.seed is not None and (rows := labelled_rows(dict(result.findings.tables)["fisher"])):
        terms = {term.name: term for term in trial.formula.treatments}
        for test in rows:
            fisher = Fisher(trial, terms[test["term"]], result.options.draws, result.seed)
            plots.append(randomization_plot(test, partial(_statistics, fisher)))
        each = listing(f"{digits.p_phrase(test['p'])} for {test['term']}" for test in rows)
        findings.append(f"Randomization tests of no effect on any unit give {each}.")
    return _report(result, story.page(result.pages()[0]), findings, plots, story.comparing())


def plotted_effects(result: Estimated, means: Means) -> Plotted:
    trial, factors = result.trial, result.trial.assignment.design.factors
    times = [name for name in trial.in_order if name in factors and reading_of(factors[name])]
    return Plotted(means, factors, times, trial.success)


def bounds_report(result: Bounded) -> Report:
    plots = [*bounds_plots(result.bounds, result.trial.level), *loss_plots(result.losses().counts)]
    return _report(result, result.pages()[0], [*bound_findings(result), *loss_findings(result)], plots, "")


def _report(result: Estimated, page: Page, findings: list[str], plots: list[Plot], comparing: str) -> Report:
    design = result.trial.assignment.design
    plots += [hasse_plot(design)] if design.units.larger else []
    part = Part(page, findings, plots, methods=_methods(result, comparing))
    return Report(f"Effects on {result.trial.subject}", [part])


def _ellipses(result: Estimated) -> Iterator[Plot]:
    """Those of --joint; or else that of the first two effects, if the data can give it."""
    trial = result.trial
    first_two = [term.source for term in trial.formula.treatments if trial.factorial.is_single(term.factors)][:2]
    for terms in texts(result.options.joint, "joint") or [" + ".join(first_two)]:
        region = before = None
        with suppress(SplitplotError):
            region = result.joint(terms)
            before = result.joint(terms, "none") if trial.is_adjusted else None
        if region is not None:
            draw = ellipse_plots if kind_of(region) == "region" else contrast_region_plots
            yield from draw(region, before, trial.level)


def _statistics(fisher: Fisher) -> tuple[float, Floats]:
    """The observed one, and those of the other assignments."""
    statistics = fisher.curves(inverting=False)[0][0]
    return float(statistics[0]), statistics[1:]


def _methods(result: Estimated, comparing: str) -> str:
    facts, level = dict(result.facts()), result.trial.level
    parts = [
        f"The design was {facts['Design'][0].lower()}{facts['Design'][1:]}.",
        f"The treatments were {facts['Treatments']}.",
        f"Average effects on {result.trial.subject} were estimated from the randomization of {result.n:,} "
        f"observations, with no model for the outcome ({result.trial.formula.text}), using {facts['Method']}",
        f"The covariate adjustment was {facts['Adjustment']}" if "Adjustment" in facts else "",
        "Fisher's randomization tests used studentized statistics." * (result.seed is not None),
        f"The data lacked {facts['Missing']}" if "Missing" in facts else "",
        "Bounds were Horowitz and Manski's, with Imbens and Manski's limits." * isinstance(result, Bounded),
        f"Effects were also estimated in the subgroups of {listing(each.name for each in result.divisions)}, "
        "with a covariance that follows the randomization."
        if result.divisions
        else "",
        comparing,
        f"Intervals are {digits.percent(level)} confidence intervals, and tests were judged at "
        f"{digits.percent(1 - level)}. The calculations used {software()}.",
    ]
    return " ".join(part.strip() for part in parts if part)
