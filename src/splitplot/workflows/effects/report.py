"""The report of `effects`."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from splitplot.arrays import Floats
from splitplot.data.summarized import summary_method
from splitplot.deferring import deferred
from splitplot.display import digits
from splitplot.display.pages import Page
from splitplot.display.tables import kind_of, labelled_rows
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Margin
from splitplot.postfit.requests import MeansRequest
from splitplot.randomization.fisher import Fisher
from splitplot.reports import methods
from splitplot.reports.document import Part, Report
from splitplot.reports.findings import story_findings
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.story import Story
from splitplot.reports.unasked import with_unasked
from splitplot.reports.wording import Measure
from splitplot.specifications.values import texts
from splitplot.workflows.effects.estimated import Estimated

with deferred():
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
    from splitplot.workflows.effects.bounded import Bounded
    from splitplot.workflows.effects.figures import plotted_effects
    from splitplot.workflows.effects.findings import bound_findings, loss_findings, region_finding, subgroup_findings


def effects_report(result: Estimated, *, is_printed: bool = False) -> Report:
    """One that `is_printed` has no plots."""
    if isinstance(result, Bounded):
        findings = [*bound_findings(result), *loss_findings(result)]
        plots = [*bounds_plots(result.bounds, result.trial.level), *loss_plots(result.losses().counts)]
        return _report(result, result.pages()[0], findings, plots, "")
    trial, design, losses = result.trial, result.trial.assignment.design, result.lost
    tests, level = result.overall_tests, trial.level
    story = Story(design, tests, partial(_as_in_effects, result), result.questions, result.findings, level)
    findings = [*story_findings(story, Measure.of(trial.scale, trial.success, level)), *subgroup_findings(result)]
    findings += [region_finding(region, level) for region in result.regions]
    # A doubt about the losses bears on all else.
    findings = loss_findings(result) + findings if losses and losses.uneven else findings + loss_findings(result)
    if rows := _fisher_rows(result):
        each = listing(f"{digits.p_phrase(test['p'])} for {test['term']}" for test in rows)
        findings.append(f"Randomization tests of no effect on any unit give {each}.")
    page = with_unasked(result.pages()[0], story, is_printed=is_printed)
    return _report(result, page, findings, [] if is_printed else _plots(result, story), story.comparing())


def _as_in_effects(result: Estimated, request: MeansRequest) -> Margin:
    """Two levels are compared the way round that the table of effects has them."""
    margin = result.margin(request)
    axes = (replace(axis, baseline=axis.baseline or 0) if len(axis.labels) == 2 else axis for axis in margin.compared)
    return replace(margin, compared=tuple(axes))


def _plots(result: Estimated, story: Story) -> list[Plot]:
    trial, level = result.trial, result.trial.level
    plots = means_plots(story.drawn(), partial(plotted_effects, result), result.presentation)
    plots += [*effects_plots(result.effects, level), *_ellipses(result, texts(result.options.joint, "joint"))]
    plots += subgroup_plots(result.subgroups, result.effects, level) if result.divisions else []
    plots += loss_plots(result.lost.counts) if result.lost else []
    terms = {term.name: term for term in trial.formula.treatments}
    for test in _fisher_rows(result):
        fisher = Fisher(trial, terms[test["term"]], result.options.draws, result.seed or 0)
        plots.append(randomization_plot(test, partial(_statistics, fisher)))
    return plots


def _detail_plots(result: Estimated) -> list[Plot]:
    trial, design = result.trial, result.trial.assignment.design
    plots = [hasse_plot(design)] if design.units.larger else []
    if not (result.options.joint or isinstance(result, Bounded)):
        first_two = [term.source for term in trial.formula.treatments if trial.factorial.is_single(term.factors)][:2]
        plots += _ellipses(result, [" + ".join(first_two)])
    return plots


def _fisher_rows(result: Estimated) -> list[dict[str, Any]]:
    return [row for table in result.findings.under("fisher") for row in labelled_rows(table)]


def _report(result: Estimated, page: Page, findings: list[str], plots: list[Plot], comparing: str) -> Report:
    trial, missing = result.trial, dict(result.facts()).get("Missing")
    sentences = [
        methods.layout_sentence(trial.assignment.design, result.data),
        summary_method(result.data),
        *effects_sentences(result, f"{trial.subject} ({result.n:,} observations)"),
        f"The data lacked {missing}" * bool(missing),
        comparing,
        *result.findings.further_methods(),
    ]
    paragraph = methods.paragraph_of(sentences, trial.level)
    part = Part(page, findings, plots, methods=paragraph, details=partial(_detail_plots, result))
    return Report(f"Effects on {trial.subject}", [part])


def effects_sentences(result: Estimated, subject: str) -> list[str]:
    subgroups, is_bounded = [each.name for each in result.divisions], isinstance(result, Bounded)
    return methods.trial_sentences(
        result.trial, subject, subgroups, has_fisher=result.seed is not None, is_bounded=is_bounded
    )


def _ellipses(result: Estimated, joints: Sequence[str]) -> Iterator[Plot]:
    """Of those that the data can give."""
    trial = result.trial
    for terms in joints:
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
