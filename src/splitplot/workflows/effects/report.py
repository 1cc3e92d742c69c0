"""The report of `effects`."""

from contextlib import suppress
from functools import partial

from splitplot.arrays import Floats
from splitplot.design.formula.products import Term
from splitplot.display import digits
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.regions import region_of
from splitplot.inference.scale import Scale
from splitplot.randomization.tables import stacked
from splitplot.reports.document import Part, Report, software
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.effects import effects_plots, ellipse_plots, randomization_plot
from splitplot.reports.plots.hasse import hasse_plot
from splitplot.reports.plots.means import Observed
from splitplot.workflows.effects.estimated import Estimated
from splitplot.workflows.effects.estimation import Estimation
from splitplot.workflows.questions.story import Story


def effects_report(result: Estimated) -> Report:
    study, design = result.study, result.study.assignment.design
    story = Story(design, result.tests, study.margin, result.questions, result.findings, study.subject, study.level)
    y = Scale(study.formula.response).forward(study.outcome.values)
    findings = story.findings()
    plots = [*effects_plots(study.effects, study.level), *_ellipses(result)]
    plots += story.plots(None if study.outcome.success else Observed(y, design.factors))
    if result.testing and len(tests := dict(result.findings.tables)["fisher"]):
        terms = {term.name: term for term in study.formula.treatments}
        plots += [randomization_plot(t, partial(_statistics, study, terms[t["term"]], *result.testing)) for t in tests]
        each = listing(f"{digits.p_phrase(test['p'])} for {test['term']}" for test in tests)
        findings.append(f"Randomization tests of no effect on any unit give {each}.")
    plots += [hasse_plot(design)] if design.units.larger else []
    part = Part(story.page(result.pages()[0]), findings, plots, methods=_methods(result, story))
    return Report(f"Effects on {study.subject}", [part])


def _ellipses(result: Estimated) -> list[Plot]:
    """Those of --joint; or else that of the first two effects, if the data can give it."""
    study, trial = result.study, result.study.trial
    groups = [[row["term"] for row in region] for region in result.regions]
    plots = []
    for names in groups or [[row["term"] for row in study.effects][:2]]:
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


def _methods(result: Estimated, story: Story) -> str:
    facts, level = dict(result.study.facts()), result.study.level
    parts = [
        f"The design was {facts['Design'][0].lower()}{facts['Design'][1:]}.",
        f"The treatments were {facts['Treatments']}.",
        f"Average effects on {story.subject} were estimated from the randomization of {result.n:,} observations, with "
        f"no model for the outcome ({result.study.formula.text}), using {facts['Method']}",
        f"The covariate adjustment was {facts['Adjustment']}" if "Adjustment" in facts else "",
        "Fisher's randomization tests used studentized statistics." * bool(result.testing),
        story.comparing(),
        f"Intervals are {digits.percent(level)} confidence intervals, and tests were judged at "
        f"{digits.percent(1 - level)}. The calculations used {software()}.",
    ]
    return " ".join(part.strip() for part in parts if part)
