"""The report of `analyze`."""

from splitplot.display import digits
from splitplot.display.tables import Table
from splitplot.reports.document import Part, Report, software
from splitplot.reports.plots.canvas import Plot
from splitplot.reports.plots.hasse import hasse_plot
from splitplot.reports.plots.means import Observed
from splitplot.reports.plots.residuals import residual_plots
from splitplot.workflows.analyze.analysed import Analysed
from splitplot.workflows.questions.story import Story


def analysis_report(fit: Analysed) -> Report:
    analysis, design, sample = fit.analysis, fit.analysis.design, fit.analysis.sample
    subject = fit.response
    if analysis.scale.is_link:
        success = sample.counts.success if sample.counts else None
        subject = f"the {analysis.scale.name} of {design.formula.response.column}" + f" = {success}" * bool(success)
    answers, slopes = fit.findings, fit.coefficients().to_dict()
    story = Story(design, fit.tests, analysis.margin, fit.questions, answers, subject, analysis.level, slopes)
    observed = None if sample.counts else Observed(sample.y, design.factors)
    checks: list[Table | Plot] = [] if "checks" in fit.shown else [*fit.checks()]
    for each in analysis.checks.strata if analysis.checks else []:
        checks += residual_plots(each.stratum, each.fitted, each.residuals)
    plots = [*story.plots(observed), *([hasse_plot(design)] if design.units.larger else [])]
    part = Part(story.page(fit.pages()[0]), story.findings(), plots, checks, _methods(fit, story))
    return Report(f"Analysis of {fit.response}", [part])


def _methods(fit: Analysed, story: Story) -> str:
    analysis, facts = fit.analysis, dict(fit.facts())
    lost, account = analysis.sample.data.n_rows - fit.n, facts["Method"]
    parts = [
        f"The design had {facts['Design']}.",
        f"The explanatory variables were {facts['Treatments']}." * bool(len(fit.tests)),
        f"The model {fit.formula} was fitted to {fit.n:,} observations" + f", leaving out {lost:,}" * bool(lost) + ".",
        f"The analysis used {'a ' * ('model' in account.split(',')[0])}{account[0].lower()}{account[1:]}",
        f"Tests are of Type {'I' * analysis.ss_type}." * bool(analysis.tests_that_differ or not analysis.anova),
        story.comparing(),
        f"Intervals are {digits.percent(analysis.level)} confidence intervals, and tests were judged at "
        f"{digits.percent(1 - analysis.level)}. The calculations used {software()}.",
    ]
    return " ".join(part.strip() for part in parts if part)
