"""Answers the questions that lead to a decision, as the options ask them."""

from dataclasses import dataclass, field, replace

from splitplot.display.caller import unwanted
from splitplot.display.tables import Table
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.answer import Answer
from splitplot.postfit.decide.effective import effective_answer
from splitplot.postfit.decide.equation import equation_answer
from splitplot.postfit.decide.equivalence import Margins, with_equivalence
from splitplot.postfit.decide.lack_of_fit import lack_of_fit_answer
from splitplot.postfit.decide.optimum import Optimum, optima_of
from splitplot.postfit.decide.optimum_table import optimum_answer
from splitplot.postfit.decide.predict import predicted_answer
from splitplot.postfit.decide.screening import screening_answer
from splitplot.specifications.analyze import DecidingSpec
from splitplot.specifications.values import pairs_of

SHOWN = {"equation": equation_answer, "lack-of-fit": lack_of_fit_answer, "screening": screening_answer}


@dataclass(eq=False)
class Decided:
    answers: list[Answer] = field(default_factory=list)
    optima: list[Optimum] = field(default_factory=list)
    margins: Margins | None = None

    def table(self, key: str) -> Table | None:
        return next((table for answer in self.answers for name, table in answer.tables if name == key), None)


def shown_answer(analysis: Analysis, name: str) -> Answer:
    analysis.check_linear(unwanted("show", name))
    return SHOWN[name](analysis)


def decided_of(
    analysis: Analysis, options: DecidingSpec, shown: tuple[str, ...], tables: list[tuple[str, Table]]
) -> Decided:
    """`tables` are the means and comparisons so far."""
    decided = Decided()
    if options.equivalence is not None:
        decided.margins = Margins.of(options.equivalence, analysis.scale)
        decided.answers.append(with_equivalence(analysis, decided.margins, tables))
    if options.optimum is not None or pairs_of(options.price, "price", "dose=0.8"):
        decided.optima = optima_of(analysis, options.optimum, options.price)
        decided.answers.append(optimum_answer(decided.optima))
    if options.effective is not None:
        decided.answers.append(effective_answer(analysis, options.effective))
    if options.predict is not None:
        decided.answers.append(predicted_answer(analysis, options.predict))
    for answer in (shown_answer(analysis, name) for name in shown if name in SHOWN):
        if decided.optima and decided.optima[0].lacks_fit:  # which the best setting has said, with the cure
            answer = replace(answer, notes=[note for note in answer.notes if note.code != "lack-of-fit"])
        decided.answers.append(answer)
    return decided
