"""Answers the questions that lead to a decision, as the options ask them."""

from dataclasses import dataclass, field, replace

from splitplot.display.tables import Table
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.answer import Answer
from splitplot.postfit.decide.equation import equation_answer
from splitplot.postfit.decide.equivalence import Margins, with_equivalence
from splitplot.postfit.decide.lack_of_fit import lack_of_fit_answer
from splitplot.postfit.decide.optimum import Optimum, optima_of
from splitplot.postfit.decide.optimum_table import optimum_answer
from splitplot.postfit.decide.predict import predicted_answer
from splitplot.postfit.decide.screening import screening_answer
from splitplot.specifications.analyze import DecidingSpec
from splitplot.specifications.values import pairs_of

SHOWN = ("equation", "lack-of-fit", "screening")


@dataclass(eq=False)
class Decided:
    answers: list[Answer] = field(default_factory=list)
    optima: list[Optimum] = field(default_factory=list)
    margins: Margins | None = None

    def table(self, key: str) -> Table | None:
        return next((table for answer in self.answers for own, table in answer.tables if own == key), None)


def shown_answer(analysis: Analysis, name: str) -> Answer:
    if name == "lack-of-fit":
        return lack_of_fit_answer(analysis, analysis.choice)
    return equation_answer(analysis) if name == "equation" else screening_answer(analysis)


def decided_of(
    analysis: Analysis, options: DecidingSpec, shown: tuple[str, ...], tables: list[tuple[str, Table]]
) -> Decided:
    """`tables` are the means and comparisons so far."""
    found = Decided()
    if options.equivalence is not None:
        found.margins = Margins.of(options.equivalence, analysis.scale)
        found.answers.append(with_equivalence(analysis, found.margins, tables))
    if options.optimum is not None or pairs_of(options.price, "price", "dose=0.8"):
        found.optima = optima_of(analysis, options.optimum, options.price, analysis.responses)
        found.answers.append(optimum_answer(found.optima))
    if options.predict is not None:
        found.answers.append(predicted_answer(analysis, options.predict))
    found.answers += [shown_answer(analysis, name) for name in shown if name in SHOWN]
    if found.optima and found.optima[0].lacks_fit:  # which the best setting has said, with the cure
        found.answers = [
            replace(answer, notes=[note for note in answer.notes if note.code != "lack-of-fit"])
            if any(key == "lack_of_fit" for key, _ in answer.tables)
            else answer
            for answer in found.answers
        ]
    return found
