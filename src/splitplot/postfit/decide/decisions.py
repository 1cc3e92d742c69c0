"""Answers the questions that lead to a decision, as the options ask them."""

from dataclasses import dataclass, field, replace

from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import unquoted
from splitplot.display.caller import unwanted
from splitplot.display.tables import Table
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.equation import equation_answer
from splitplot.postfit.decide.lack_of_fit import lack_of_fit_answer
from splitplot.postfit.decide.screening import screening_answer
from splitplot.postfit.questions import Findings
from splitplot.specifications.analyze import DecidingSpec
from splitplot.specifications.values import Settings

with deferred():
    from splitplot.inference.equivalence import Margins
    from splitplot.postfit.decide.answer import Answer
    from splitplot.postfit.decide.courses import Courses
    from splitplot.postfit.decide.curve_ranking import curves_answer
    from splitplot.postfit.decide.effective import effective_answer
    from splitplot.postfit.decide.equivalence import with_equivalence
    from splitplot.postfit.decide.optimum import Optimum, optima_of
    from splitplot.postfit.decide.optimum_table import optimum_answer
    from splitplot.postfit.decide.predict import predicted_answer
    from splitplot.postfit.decide.rates_table import rates_answer

SHOWN = {"equation": equation_answer, "lack-of-fit": lack_of_fit_answer, "screening": screening_answer}


@dataclass(eq=False)
class Decided:
    answers: list[Answer] = field(default_factory=list)
    optima: list[Optimum] = field(default_factory=list)
    margins: Margins | None = None

    def table(self, key: str) -> Table | None:
        return next((table for answer in self.answers for name, table in answer.tables if name == key), None)


def shown_answer(analysis: Analysis, name: str) -> Answer:
    if name == "screening":
        analysis.check_linear(unwanted("show", name))
    return SHOWN[name](analysis)


def best_answer(analysis: Analysis, goal: object, price: Settings) -> tuple[Answer, list[Optimum]]:
    """With the optima of a surface. A named curve has none to draw."""
    if analysis.curve:
        return rates_answer(Courses(analysis, analysis.curve.model), goal, price), []
    optima = optima_of(analysis, goal, price)
    return optimum_answer(optima), optima


def decided_of(analysis: Analysis, options: DecidingSpec, shown: tuple[str, ...], answered: Findings) -> Decided:
    """What is `answered` is the means and comparisons so far."""
    decided = Decided()
    if options.equivalence is not None:
        decided.margins = Margins.of(options.equivalence, analysis.scale)
        decided.answers.append(with_equivalence(analysis, decided.margins, answered))
    if options.seeks_a_setting and not options.shares_a_setting:  # which waits for the other responses
        answer, decided.optima = best_answer(analysis, options.plain_goal, options.price)
        decided.answers.append(answer)
    if options.effective is not None:
        decided.answers.append(effective_answer(analysis, options.effective))
    if options.predict is not None:
        decided.answers.append(predicted_answer(analysis, options.predict))
    is_misfit_said = any(note.code == "lack-of-fit" for answer in decided.answers for note in answer.notes)
    for answer in (shown_answer(analysis, name) for name in shown if name in SHOWN):
        if is_misfit_said:  # by the best setting, with the cure
            answer = replace(answer, notes=[note for note in answer.notes if note.code != "lack-of-fit"])
        decided.answers.append(answer)
    if "curves" in shown:
        named = {unquoted(name).casefold(): goal for name, goal in options.named_goals}
        goal = named.get(analysis.scale.response.column.casefold(), options.plain_goal)
        decided.answers.append(curves_answer(analysis, goal, options.price))
    return decided
