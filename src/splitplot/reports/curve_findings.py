"""What a named curve shows, as a person would say it: where it starts and ends, and whether the levels' differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.display.columns import Row
from splitplot.display.tables import Table, raw_rows
from splitplot.display.words import listing
from splitplot.models.curves.model import FittedCurve
from splitplot.postfit.curve_table import IN_WORDS, CurveAccount, form_of
from splitplot.postfit.decide.answer import within
from splitplot.postfit.decide.courses import reaching_as_measured
from splitplot.reports.wording import Measure, levels_in_words, name_and_unit, names_in_words, sentence, with_unit

_MOST_TOLD = 4  # curves that get a sentence each
_PLACES = {
    "join": " once {x} reached {value}",
    "rate": ", halving the distance left{scale} with each further {value} of {x}",
    "half": ", and was half way{scale} at {x} {value}",
    "ed50": ", and was half way{scale} at {x} {value}, the ED50",
    "middle": ", and changed fastest{scale} at {x} {value}",
}


def course_findings(
    account: CurveAccount, measure: Measure, group: str = "", halves: Sequence[Mapping[str, str]] = ()
) -> list[str]:
    """`group` names the rows that were analysed, if they are some of many. The ED50s of `halves` are told elsewhere."""
    courses = [_Course(account, curve, measure) for curve in account.model.curves]
    if len(courses) <= _MOST_TOLD:
        return [course.finding(group, halves) for course in courses]
    first, ranges = courses[0], []
    for name in (first.end, first.place):
        reached = {course.rows[name]["estimate"]: course for course in courses if course.is_reached(name)}
        if len(reached) > 1:
            low, high = (
                f"{each.figure(name, with_limits=False)} for {levels_in_words(each.rows[name]['levels'])}"
                for each in (reached[min(reached)], reached[max(reached)])
            )
            lacking = sum(not course.is_reached(name) for course in courses)
            subject = f"the {first.x} that halves the distance left" if name == "rate" else f"the {IN_WORDS[name]}"
            ranges.append(f"{subject} ran from {low} to {high}" + f", and was not reached in {lacking}" * bool(lacking))
    start = f"for {group}, " * bool(group) + f"among the {len(courses):,} curves of {measure.name} on {first.x}"
    return [sentence(f"{start}, {'; '.join(ranges)}")] if ranges else []


def difference_findings(account: CurveAccount, tests: Table, measure: Measure, group: str = "") -> list[str]:
    """For each term, the parameters that it is shown to change, and the others."""
    verdicts: dict[tuple[str, ...], tuple[list[str], list[str]]] = {}
    for coded, test in zip(account.model.tangent.terms, raw_rows(tests), strict=True):
        if (last := coded.term.variables[-1]).kind == "parameter" and not np.isnan(test["p"]):
            claims = verdicts.setdefault(coded.term.factors, ([], []))[int(test["p"] >= 1 - account.level)]
            claims.append(f"{IN_WORDS[last.column]} ({measure.p_phrase(test['p'])})")
    findings, curves = [], f"the curves of {measure.name}" + f" for {group}" * bool(group)
    for factors, (clear, unclear) in verdicts.items():
        by = "the interaction of " * (len(factors) > 1) + names_in_words(factors)
        texts = [f"{curves} differed by {by} in their {listing(clear)}"] * bool(clear)
        subject = "they differ" if clear else f"{curves} differ by {by}"
        texts += [f"the data do not establish that {subject} in their {listing(unclear, 'or')}"] * bool(unclear)
        findings.append(" ".join(map(sentence, texts)))
    return findings


@dataclass(frozen=True, eq=False)
class _Course:
    """One curve."""

    account: CurveAccount
    curve: FittedCurve
    measure: Measure

    @cached_property
    def rows(self) -> Mapping[str, Row]:
        """Those of its parameters that were estimated."""
        return {row["term"]: row for row in self.account.rows if row["levels"].items() <= self.curve.levels.items()}

    @property
    def x(self) -> str:
        return name_and_unit(self.account.model.mean.term.number)[0]

    @property
    def place(self) -> str:
        """The parameter that says where along x it changes."""
        return self.account.model.mean.curve.shapes[0]

    @cached_property
    def _levels(self) -> list[str]:
        """The one from which it starts, and the one at which it ends. A level that is always 0 has no name."""
        kind, parameters = self.account.model.mean.curve, self.curve.parameters
        first, last = kind.share(np.array(self.curve.doses), *(parameters[name] for name in kind.shapes))[0]
        if not kind.signed:  # which may be level all through the doses
            return ["intercept" * ("intercept" in kind.levels), kind.levels[0]]
        return ["", *kind.levels][-2:][:: 1 if last > first else -1]

    @property
    def end(self) -> str:
        return self._levels[1]

    def is_reached(self, name: str) -> bool:
        is_estimated = name in self.rows and not np.isnan(self.rows[name]["estimate"])
        return is_estimated and name not in self.curve.unreached

    def figure(self, name: str, *, with_limits: bool = True) -> str:
        """With its unit. A level is as the response was measured, and a rate is the x that halves what is left."""
        mean, scale, row = self.account.model.mean, self.measure.scale, self.rows.get(name)
        is_level = name in mean.curve.levels
        unit = self.measure.unit if is_level else name_and_unit(mean.term.number)[1]
        values = np.array(
            [row[key] for key in ("estimate", "lower", "upper")] if row else [self.curve.parameters[name]]
        )
        values[~np.isfinite(values)] = np.nan
        is_turned = name == "rate" or (is_level and scale.is_transformed)
        if is_turned:
            values = np.log(2) / values[[0, 2, 1] if row else [0]] if name == "rate" else scale.back(values)
        if row is None:
            return f"{with_unit(f'{values[0]:.6g}', unit)} (as assumed)"
        estimate, lower, upper = (
            "" if np.isnan(value) else within(value, values[2] - values[1]) if is_turned else form_of(row)(value)
            for value in values.tolist()
        )
        limits = f"at least {lower}" if lower else f"at most {upper}" * bool(upper)
        limits = self.measure.interval(lower, upper) if lower and upper else limits
        return with_unit(estimate, unit) * self.is_reached(name) + f" ({limits})" * bool(with_limits and limits)

    def finding(self, group: str, halves: Sequence[Mapping[str, str]]) -> str:
        mean, measure, (start, end), place = self.account.model.mean, self.measure, self._levels, self.place
        parameters, doses = self.curve.parameters, self.curve.doses
        first, last = mean.curve.mean(np.array(doses), [parameters[each.name] for each in mean.parameters])[0]
        text = f"{measure.name} {'rose' if last > first else 'fell'} with {self.x}"
        unreached = [name for name in (end, place) if name in self.rows and not self.is_reached(name)]
        if start and (self.is_reached(start) or start not in self.rows) and (start != "intercept" or doses[0] == 0):
            text += f" from {self.figure(start, with_limits=False)}"
        if end and end not in unreached:
            text += f"{', and levelled off at' if place == 'join' else ' towards'} {self.figure(end)}"
        # Half of an unknown way says nothing, and nor does the start of a plateau that is not given.
        is_half = place in ("ed50", "half")
        is_told = is_half and any(levels.items() <= self.curve.levels.items() for levels in halves)
        if not is_told and place not in unreached and (end not in unreached or is_half or place == "middle"):
            text += _PLACES[place].format(x=self.x, value=self.figure(place), scale=measure.on_scale)
            text += self._half_as_measured() if is_half and measure.scale.is_transformed and not unreached else ""
        texts = [self._opening(group) + text]
        if unreached:
            names = (f"its {IN_WORDS[name]}" + self.figure(name) * (name != "rate") for name in unreached)
            texts.append(f"the data, with {self.x} up to {doses[1]:.6g}, do not reach {listing(names, 'or')}")
        return " ".join(map(sentence, texts))

    def _half_as_measured(self) -> str:
        """Where the figure, which is in the response's own units, shows it to be half way."""
        mean = self.account.model.mean
        x = float(reaching_as_measured(mean.curve, self.measure.scale, 0.5, self.curve.parameters))
        value = with_unit(within(x, np.inf), name_and_unit(mean.term.number)[1]) if np.isfinite(x) else ""
        return f". As measured, it was half way at {self.x} {value}" * bool(value)

    def _opening(self, group: str) -> str:
        term = self.account.model.mean.term
        whose = listing(filter(None, [group, levels_in_words(self.curve.levels, with_names=True)]))
        over = [name for each in term.added for name in each.factors if name not in self.curve.levels]
        parts = [
            whose and f"for {whose}",
            over and f"averaged over {names_in_words(list(dict.fromkeys(over)))}",
            term.units and f"in a typical {names_in_words(term.units[-1].factors).replace(' and ', ' × ')}",
        ]
        return "".join(f"{part}, " for part in parts if part)
