"""The result of `--missing bounds`. Its trial has the blanks at mid-range, and shows no figure of its own."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.postfit.questions import Findings
from splitplot.randomization.cautions import FEW_EVENTS
from splitplot.workflows.effects.estimated import Estimated
from splitplot.workflows.effects.missing import OutcomeRange

with deferred():
    from splitplot.inference.regions import Region
    from splitplot.randomization.bounds import bound_tests, bounds_table
    from splitplot.randomization.trial import Contrast

_OF_POINT_ESTIMATES = ("zero-variance", "no-joint-test", "few-events", "costly-adjustment")


@dataclass(frozen=True, eq=False)
class Bounded(Estimated):
    y: Floats  # as analysed, NaN where it was lost
    span: OutcomeRange

    seed = None

    def complete(self, what: str) -> None:
        raise SplitplotError(
            f"With {flag('missing', 'bounds')} there are no {what}, since no value is assumed for a blank. Use "
            ".bounds(), which also holds any means and contrasts that the analysis was asked for."
        )

    @cached_property
    def findings(self) -> Findings:
        return Findings()

    @cached_property
    def regions(self) -> list[Region]:
        return []

    @cached_property
    def bounds(self) -> Table:
        factorial, means = self.trial.factorial, []
        for request in self.questions.means:
            names = request.slicing + request.compared
            cells = product(*(factorial.levels[name] for name in names))
            for cell, weights in zip(cells, factorial.means(names), strict=True):
                means.append(Contrast("mean", request.term, "mean", dict(zip(names, cell, strict=True)), weights))
        return bounds_table(self.trial, self.divisions, means + self.contrasts(), self.y, self.span.scaled)

    @cached_property
    def tests(self) -> Table:
        return bound_tests(self.bounds)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        options = self.options
        notes = [note for note in self._trial_notes() if note.code not in _OF_POINT_ESTIMATES]
        asked = {"compare": options.compare, "joint": options.joint, "show": options.show}
        if unused := [flag(name) for name, value in {**asked, "fisher": options.wants_fisher}.items() if value]:
            message = f"Not given with bounds, since it needs one value for every row: {listing(unused)}."
            notes.append(Note("not-bounded", message))
        if any(row["lower"] is None for row in self.bounds):
            message = "A dash marks limits that cannot be given, as the outcome varies among too few units there."
            notes.append(Note("zero-variance", message))
        arms = self.trial.assignment.treatments.codes
        if self.trial.success and min(np.bincount(arms, self.y == end).min() for end in (0, 1)) < FEW_EVENTS:
            message = f"Some arm has fewer than {FEW_EVENTS} successes or failures, so the limits are unreliable."
            notes.append(Note("few-events", message))
        return tuple(notes)

    def _figures(self) -> dict[str, Any]:
        single_estimates: dict[str, Any] = {"effects": [], "subgroups": [], "subgroup_tests": []}
        return single_estimates | {"outcome_range": list(self.span.ends), "bounds": self.bounds.to_dict()}

    def _assumption(self) -> str:
        low, high = self.span.ends
        values = f"anything from {low:.6g} to {high:.6g}, the range given"
        values = values if self.trial.success is None else "a success or a failure"
        return f"Each may have been {values}; nothing else is assumed of them."

    def _tables(self) -> list[Table]:
        return [self.bounds]
