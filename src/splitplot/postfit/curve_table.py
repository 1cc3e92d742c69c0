"""A fitted curve's table of parameters, and its words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from splitplot.display import digits
from splitplot.display.columns import Column, Row, df_column, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table, with_rows
from splitplot.display.words import listing
from splitplot.labelled import joined
from splitplot.models.curves.mean import CurveParameter
from splitplot.models.curves.model import CurveModel
from splitplot.postfit.model_tables import coefficients_table

IN_WORDS = {
    "intercept": "starting level",
    "plateau": "plateau",
    "join": "point of levelling off",
    "rate": "rate of approach",
    "lower": "lower level",
    "upper": "upper level",
    "half": "half-way point",
    "middle": "point of fastest change",
    "ed50": "ED50",
    "scale": "steepness",
    "slope": "steepness",
}


@dataclass(frozen=True, eq=False)
class CurveAccount:
    model: CurveModel
    level: float

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """What the data do not reach has no estimate, and an open limit is infinite."""
        mean, rows = self.model.mean, []
        for parameter, place, profiled in self.model.parameter_limits(self.level):
            levels = mean.labels(parameter.factors, parameter.cells.examples[place - parameter.span.start])
            rows.append({"term": parameter.name, "levels": levels, **profiled._asdict()})
            if self._is_unreached(parameter, place, rows[-1]):
                rows[-1].update(estimate=np.nan, se=np.nan)
        return sorted(rows, key=lambda row: list(mean.curve.meanings).index(row["term"]))

    @cached_property
    def _users(self) -> dict[int, list[int]]:
        """The curves that have each coefficient."""
        users: dict[int, list[int]] = {}
        for at, curve in enumerate(self.model.curves):
            for place in curve.places.tolist():
                users.setdefault(place, []).append(at)
        return users

    def _is_unreached(self, parameter: CurveParameter, place: int, row: Row) -> bool:
        curve, users = self.model.mean.curve, [self.model.curves[at] for at in self._users[place]]
        if all(parameter.name in each.unreached for each in users):
            return True
        sides = int(np.isinf([row["lower"], row["upper"]]).sum())
        if sides != 1:
            return sides == 2
        if parameter.name == curve.shapes[0]:
            turns = ((curve.turn(row["estimate"], each.doses[0]), *each.doses) for each in users)
            if not any(low <= turn <= high for turn, low, high in turns):
                return True
        return parameter.name in curve.levels or bool(self.model.tangent.is_loose[place])

    @cached_property
    def table(self) -> Table:
        mean, formula = self.model.mean, self.model.design.formula
        known = listing(f"{each.name} = {each.known:.15g}" for each in mean.parameters if each.known is not None)
        meanings = "; ".join(f"{name}, {meaning}" for name, meaning in mean.curve.meanings.items())
        footnotes = [
            f"With x for {mean.term.number}, the curve is {mean.curve.equation.format(x='x')}"
            f"{f', with {known}' * bool(known)}: {meanings}.",
            f"Lower and Upper are {digits.percent(self.level)} profile limits, which need not be symmetric.",
        ]
        if added := listing(dict.fromkeys(v.column for term in mean.term.added for v in term.variables)):
            footnotes.append(f"This is the curve at the average of {added}, whose effects are added to it.")
        if mean.random:
            units = listing(unit.name for unit in mean.term.units)
            footnotes.append(f"It is the curve of a typical {units}, whose own departures are 0.")
        if any(np.isnan(row["estimate"]) or np.isinf([row["lower"], row["upper"]]).any() for row in self.rows):
            footnotes.append("An open limit is one that the data do not set. What they do not reach has no estimate.")
        return Table(
            f"The curve of {formula.response.name} on {mean.term.number}", self.rows, _view, footnotes, _kind="curve"
        )

    @cached_property
    def notes(self) -> list[Note]:
        notes, x = [], self.model.mean.term.number
        if unreached := [row for row in self.rows if np.isnan(row["estimate"])]:
            low, high = self.model.mean.doses[[0, -1]]
            message = (
                f"The data do not reach {listing(map(_subject, unreached), most=6)}, so no estimate is given. "
                f"{x} runs from {low:.6g} to {high:.6g}, and the curve holds only there. Use any limit that the "
                f"table has; for an estimate, try more values of {x}, or give a known parameter its value."
            )
            notes.append(Note("not-reached", message))
        sides = {"lower": "low", "upper": "high"}
        if unbounded := [
            f"how {word} {_subject(row)} may be"
            for row in self.rows
            for side, word in sides.items()
            if np.isinf(row[side]) and not np.isnan(row["estimate"])
        ]:
            message = f"The data do not limit {listing(unbounded, 'or', most=6)}: the interval is open on that side."
            notes.append(Note("open-limit", message))
        design = self.model.linearized
        pairs = zip(design.tangent.terms, design.tested, design.hypotheses(3), strict=True)
        if short := [coded.term.name for coded, whole, told in pairs if len(told) < len(whole)]:
            message = (
                f"The test of {listing(short)} leaves out the values that the data do not fix, and so has fewer df, or "
                "none. Compare their limits, or the means at a value that was tried."
            )
            notes.append(Note("partial-test", message))
        return notes

    @property
    def methods(self) -> str:
        mean, clauses = self.model.mean, dict[str, list[str]]()
        for each in mean.parameters:
            among = [*each.factors, *(f"{unit.name} (at random)" for unit in mean.term.argument(each.name).units)]
            if among or each.known is not None:
                clause = f"could differ by {listing(among)}" if among else f"was fixed at {each.known:.15g}"
                clauses.setdefault(clause, []).append(IN_WORDS[each.name])
        logs = listing(IN_WORDS[each.name] for each in mean.parameters if each.terms and each.scale.is_log)
        return (
            f"The mean followed {mean.curve.title} in {mean.term.number}"
            + "".join(f"; its {listing(names)} {clause}" for clause, names in clauses.items())
            + ". It was fitted by repeated linearization (Lindstrom and Bates, 1990), and its parameters were given "
            "profile limits." + f" Differences in {logs} were tested on the logarithmic scale." * bool(logs)
        )

    def covariates(self) -> Table:
        """The slopes of the numbers that add to the response."""
        mean, tangent = self.model.mean, self.model.tangent
        if mean.added is None or not mean.added.numbers:
            return Table("Coefficients", [], lambda _: [], ["The curve has a table of its own."], _kind="coefficients")
        rows = np.zeros((mean.added.rank, mean.size))
        rows[mean.added_columns, np.arange(mean.shapes.stop, mean.size)] = 1
        estimates = self.model.estimates.mapped(rows[:, tangent.kept]).with_blind(rows[:, tangent.is_loose])
        design = replace(mean.design)
        vars(design).update(treatments=mean.added)
        table = with_rows(coefficients_table(design, estimates, self.level), _without_centre)
        return replace(table, footnotes=[f"Lower and Upper are {digits.percent(self.level)} confidence limits."])


def _without_centre(rows: Sequence[Row]) -> list[Row]:
    return list(rows[1:])


def _subject(row: Row) -> str:
    return f"the {row['term']}" + f" for {joined(', ', row['levels'].values())}" * bool(row["levels"])


def form_of(row: Row) -> digits.Format:
    """Each parameter has units of its own, and so its own digits."""
    return (digits.by_precision([row["se"]], more=1) if row["se"] < abs(row["estimate"]) else None) or digits.plain


def _cell(row: Row, key: str) -> str:
    if np.isnan(value := row[key]):
        return "not reached" if key == "estimate" else "-"
    return "open" if np.isinf(value) else form_of(row)(value)


def curves_table(accounts: Sequence[tuple[str, Mapping[str, str], CurveAccount]]) -> Table:
    """The parameters of several analyses, each of which comes with its response and its group."""
    rows = [
        {"response": response, **row, "levels": {**group, **row["levels"]}}
        for response, group, account in accounts
        for row in account.rows
    ]
    mean = accounts[0][2].model.mean
    places = {name: at for at, name in enumerate(dict.fromkeys(row["response"] for row in rows))}
    rows.sort(key=lambda row: (places[row["response"]], list(mean.curve.meanings).index(row["term"])))
    footnotes = list(dict.fromkeys(text for *_, account in accounts for text in account.table.footnotes))
    return Table(f"The curves on {mean.term.number}", rows, _view, footnotes, _kind="curve")


def _view(rows: Sequence[Row]) -> list[Column]:
    names = dict.fromkeys(name for row in rows for name in row["levels"])
    estimate, se, lower, upper = (
        Column(heading, [_cell(row, heading.lower()) for row in rows])
        for heading in ("Estimate", "SE", "Lower", "Upper")
    )
    return [
        *([text_column("Response", [row["response"] for row in rows], ditto=True)] if "response" in rows[0] else []),
        text_column("Parameter", [row["term"] for row in rows], ditto=True),
        *(text_column(name, [row["levels"].get(name) for row in rows]) for name in names),
        *(estimate, se, df_column(rows), lower, upper),
    ]
