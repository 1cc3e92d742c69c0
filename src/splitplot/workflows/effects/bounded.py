"""The result of `--missing bounds`. Its study has the blanks at mid-range, and shows no figure of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations, product
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.formula.products import Term
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.estimates import Estimates
from splitplot.inference.response import Standardized
from splitplot.inference.views import Fields, tests_view
from splitplot.postfit.questions import Questions
from splitplot.randomization.bounds import WorstCases, bounds_view
from splitplot.randomization.cautions import FEW_EVENTS
from splitplot.specifications.effects import EffectsSpec
from splitplot.workflows.effects.contrasts import contrasts_of
from splitplot.workflows.effects.estimation import Estimation
from splitplot.workflows.effects.missing import Span

_MOST_PAIRED = 6  # levels; beyond them each is compared with the first
_MOST_BOUNDS = 2_000
_OF_POINT_ESTIMATES = ("zero-variance", "no-joint-test", "few-events", "costly-adjustment")


@dataclass(frozen=True, eq=False)
class Bounded:
    study: Estimation
    questions: Questions
    y: Floats  # as analysed, NaN where it was lost
    span: Span
    options: EffectsSpec

    @cached_property
    def bounds(self) -> Table:
        level = digits.percent(self.study.level)
        footnotes = [
            "Least and Most are the estimates with the blanks filled in the two worst ways. Lower and Upper are "
            f"{level} confidence limits for the effect itself (Imbens and Manski), each for its own row. p is 1 if the "
            "bounds hold zero.",
            *dict.fromkeys(text for each in self.study.divisions for text in each.basis()),
        ]
        if any(term.degree > 1 for term in self.study.formula.treatments):
            footnotes.append("An effect is averaged equally over the levels of the other factors.")
        asked = list(self._asked())
        if len(asked) > _MOST_BOUNDS:
            raise SplitplotError(
                f"That is {len(asked):,} bounds, and the limit is {_MOST_BOUNDS:,}. Leave out some interactions."
            )
        rows = [start | cases.of(weights, self.study.level) for start, cases, weights in asked]
        for row in rows:
            row["p"] = np.nan if row["kind"] == "mean" else row["p"]
        view = partial(bounds_view, self.study.decimals)
        return Table(f"Worst-case bounds for effects on {self.study.subject}", rows, view, footnotes, _kind="bounds")

    def _asked(self) -> Iterator[tuple[dict[str, Any], WorstCases, Floats]]:
        study, factorial = self.study, self.study.trial.factorial

        cases = WorstCases(self.y, self.span.scaled, study.trial.layout.treatments, self._estimates)
        for term in study.formula.treatments:
            yield from ((_named("effect", term.name, label), cases, row) for label, row in self._effects(term))
        for request in self.questions.means:
            names = request.slicing + request.compared
            cells = product(*(factorial.levels[name] for name in names))
            for cell, row in zip(cells, factorial.means(names), strict=True):
                yield _named("mean", request.term, "mean", dict(zip(names, cell, strict=True))), cases, row
        for each in contrasts_of(study, self.questions.contrasts):
            yield _named("contrast", each.term, each.label, each.levels), cases, each.weights
        for division in (division for division in study.divisions if division.kept):
            cases = WorstCases(self.y, self.span.scaled, division.domains.cells, division.domains.estimates)
            for term in division.terms:
                for effect, weights in division.effects_of(term):
                    if weights is not None:
                        yield _named("subgroup", term.name, effect["label"], effect["levels"]), cases, weights
                if difference := division.difference_of(term):
                    yield _named("difference", term.name, difference[0]), cases, difference[1]

    def _effects(self, term: Term) -> list[tuple[str, Floats]]:
        factorial, name = self.study.trial.factorial, term.factors[0]
        labels = factorial.levels[name]
        if term.degree > 1 or name in factorial.baselines or len(labels) > _MOST_PAIRED:
            return list(zip(*factorial.effects(term.factors), strict=True))
        means = factorial.means([name])
        return [(f"{labels[b]} − {labels[a]}", means[b] - means[a]) for a, b in combinations(range(len(labels)), 2)]

    def _estimates(self, filled: Floats) -> Estimates:
        response = Standardized.of(filled, self.study.formula.response.name)
        return replace(self.study.trial, response=response).estimates()

    @cached_property
    def tests(self) -> Table:
        by_term: dict[str, list[float]] = {}
        for row in (row for row in self.bounds if row["kind"] in ("effect", "difference")):
            by_term.setdefault(row["term"], []).append(np.nan if row["p"] is None else row["p"])
        rows: Fields = [
            {"term": term, "df": None, "den_df": None, "f": None, "p": np.minimum(np.fmin.reduce(p) * len(p), 1)}
            for term, p in by_term.items()
        ]
        footnote = "p is the least of the term's bounds', times their number (Bonferroni)."
        return Table("Tests that hold whatever the blanks were", rows, tests_view, [footnote])

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        options, study = self.options, self.study
        notes = [note for note in study.notes() if note.code not in _OF_POINT_ESTIMATES]
        asked = {"compare": options.compare, "joint": options.joint, "show": options.show}
        if unused := [flag(name) for name, value in {**asked, "fisher": options.wants_fisher}.items() if value]:
            message = f"Not given with bounds, since it needs one value for every row: {listing(unused)}."
            notes.append(Note("not-bounded", message))
        if any(row["lower"] is None for row in self.bounds):
            message = "A dash marks limits that cannot be given, as the outcome varies among too few units there."
            notes.append(Note("zero-variance", message))
        arms = study.trial.layout.treatments
        if study.outcome.success and min(np.bincount(arms, self.y == end).min() for end in (0, 1)) < FEW_EVENTS:
            message = f"Some arm has fewer than {FEW_EVENTS} successes or failures, so the limits are unreliable."
            notes.append(Note("few-events", message))
        return tuple(notes)

    def missing_fact(self) -> str:
        low, high = self.span.ends
        values = f"anything from {low:.6g} to {high:.6g}, the range given"
        values = values if self.study.outcome.success is None else "a success or a failure"
        lost = int(np.isnan(self.y).sum())
        return f"{lost:,} of {len(self.y):,} outcomes. Each may have been {values}; nothing else is assumed of them."


def _named(kind: str, term: object, label: object, levels: object = None) -> dict[str, Any]:
    return {"kind": kind, "term": term, "label": label, "levels": levels or {}}
