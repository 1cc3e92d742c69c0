"""`--summarize day=area`: the formula that it needs, and the tables and responses that it gives."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

from splitplot.data import Dataset
from splitplot.design.formula.arithmetic import columns_of, unquoted
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula, Response
from splitplot.display.caller import advice, example, flag, formula_offer, unwanted
from splitplot.display.cures import TO_CELLS
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.labelled import Labelled, as_labelled
from splitplot.parsing.parser import parse
from splitplot.samples.counted import Counted
from splitplot.samples.summary_measures import MEASURES, Readings, groups_of, with_terms
from splitplot.specifications.shared import SelectingSpec
from splitplot.specifications.values import pairs_of
from splitplot.workflows.inputs.given import Given
from splitplot.workflows.inputs.selection import Selection

_STILL_COUNTS = ("max", "last")


@dataclass(frozen=True)
class Summarizing:
    time: str
    measure: str

    @classmethod
    def of(cls, options: SelectingSpec, family: str | None = None) -> Self | None:
        if options.summarize in (None, "", (), [], {}):
            return None
        pairs = pairs_of(options.summarize, "summarize", "day=area")
        if len(pairs) > 1 or (measure := str(pairs[0][1]).lower()) not in MEASURES:
            raise SplitplotError(
                f"{flag('summarize')} takes one column, and {listing(MEASURES, 'or')}: "
                f"{example('summarize', 'day=area')}."
            )
        is_count = family in ("poisson", "negative-binomial") and measure in _STILL_COUNTS
        if options.success is not None or not (family in (None, "gaussian", "gamma") or is_count):
            option = unwanted("family", family) if options.success is None else unwanted("success")
            raise SplitplotError(
                f"The {measure} of each unit's readings is analysed as a measurement, so leave out {option}. To keep "
                f"it, choose one time with {flag('where')} in place of {flag('summarize')}."
            )
        return cls(unquoted(pairs[0][0]), measure)

    def without_time(self, source: Given, *, is_from_book: bool) -> Given:
        """A field book's own formula loses its terms in time. Any other that has some is refused."""
        data, time = source.data, source.data.resolve(self.time)
        formula = parse(source.formula, lambda name: data.resolve(name) if data.has(name) else name)
        if formula.offset or any(response.failures for response in formula.responses):
            raise SplitplotError(
                f"{unwanted('summarize')} takes one number for each reading, with no "
                + advice(
                    "cbind() or offset(). Work out each reading's percentage or rate before the ~, as in "
                    "I(100*diseased/total).",
                    "total or exposure. Work out each reading's percentage or rate as a new column.",
                    TO_CELLS,
                )
            )
        if time in formula.left_columns:
            raise SplitplotError(f"{flag('summarize')} names the column of times, and {time} is in the response.")
        timed = _timed(time, formula, data)
        if not timed:
            return source
        text = _without(formula, timed)
        if not is_from_book:
            raise SplitplotError(
                f"With {flag('summarize')} each unit has one row for all its times, so {listing(sorted(timed))} can "
                "have no place in the formula."
                + formula_offer(" Use:", text, f"Leave {listing(sorted(timed))} out of the model")
            )
        in_order = tuple(name for name in source.in_order if name not in timed)
        return source._replace(formula=text, in_order=in_order, repeated=None, better=None)

    def applied(
        self, formula: Formula, parts: Sequence[Selection], responses: list[Response]
    ) -> tuple[Formula, list[Selection], list[Response]]:
        """Each part with a row for each unit, and the responses under the labels of their summaries."""
        time = parts[0].data.resolve(self.time)
        if time in parts[0].by:
            raise SplitplotError(
                f"{unwanted('by', time)} leaves one {time} to each analysis, and nothing to summarize."
            )
        if isinstance(parts[0].data, Counted):
            raise SplitplotError(
                f"{flag('summarize')} follows each unit over {time}, which rows that each stand for several do not "
                "allow. Give each unit rows of its own, with no frequencies."
            )
        summarized = [
            part._replace(data=Readings(formula, part.data, time, self.measure).summarized(responses)) for part in parts
        ]
        responses = [self._labelled(response, parts[0].data) for response in responses]
        return replace(formula, responses=tuple(responses) if formula.responses else ()), summarized, responses

    def _labelled(self, response: Response, data: Dataset) -> Response:
        """So that every table, plot and sentence says which summary it shows. The user's own label stands."""
        name = response.column
        if name in data.names and data.description(name).label:
            return response
        column = copy(name) if isinstance(name, Labelled) else Labelled(name)
        column.label = MEASURES[self.measure].label.format(as_labelled(name))
        return replace(response, column=column)


def text_without_time(formula: Formula, data: Dataset, time: str) -> str:
    """The formula that suits a summary over this column."""
    timed = _timed(time, formula, data)
    return _without(formula, timed) if timed else formula.text


def _timed(time: str, formula: Formula, data: Dataset) -> set[str]:
    return {time, *_other_names_of(time, formula, data)}.intersection(formula.right_columns)


def _other_names_of(time: str, formula: Formula, data: Dataset) -> list[str]:
    """The formula's columns whose every level lies at a single time, as a date's or a visit's does."""
    times = groups_of(data.factor(time))
    factors = (data.factor(name) for name in formula.factors + formula.unit_columns if data.has(name))
    return [factor.name for factor in factors if times.count > 1 and groups_of(factor).lies_in(times)]


def _without(formula: Formula, columns: set[str]) -> str:
    """The subjects of a structure over time stay, as units."""

    def has_any(term: Term) -> bool:
        return any(name in columns for variable in term.variables for name in columns_of(variable.column))

    gone = [each for each in formula.structures if any(map(has_any, each.along)) or columns & set(each.factors)]
    units = dict.fromkeys([*formula.units, *(each.within for each in gone if each.within)])
    rest = replace(formula, structures=tuple(each for each in formula.structures if each not in gone))
    return with_terms(rest, [term for term in units if not has_any(term)], tuple(filter(has_any, formula.treatments)))
