"""Refuses, before a long fit, the tests and comparisons that would be too large after it."""

from collections.abc import Mapping
from math import prod
from typing import Self, cast

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.inference.comparisons import MAX_COMPARISONS, Comparisons
from splitplot.inference.estimates import Estimates
from splitplot.inference.margins import margin_of
from splitplot.inference.ranks import Ranking
from splitplot.inference.rules.rule import Rule
from splitplot.postfit.questions import Questions


class _NoRule:
    """Lets a table of means be laid out while nothing is estimated."""

    def mapped(self, rows: Floats) -> Self:
        return self


def check_sizes(design: Layout, questions: Questions, ss_type: int | None, at: Mapping[str, Floats]) -> None:
    for hypothesis in design.hypotheses(ss_type or design.default_ss_type) if design.is_wide else ():
        hypothesis.check_size()
    if (method := questions.compare) in (None, "dunnett"):
        return
    for request in questions.means:
        names = {*request.compared, *request.slicing} - set(at)
        if not names <= set(design.formula.factors):  # the analysis says what is wrong with these
            continue
        most = prod(design.groups[name].count for name in design.treatments.grid.closure(sorted(names)))
        if (most * prod(map(len, at.values()))) ** 2 <= 2 * MAX_COMPARISONS:
            continue
        blank = Estimates(np.zeros(design.treatments.size), cast(Rule, _NoRule()))
        margin = margin_of(design, blank, request.term, (request.compared, request.slicing), at, 0.95)
        if method in ("tukey", "snk") or not Ranking(controls=questions.controls).has_control(margin):
            pairs = Comparisons(margin, "tukey" if method == "auto" else str(method))
            if not pairs.only_with_best:
                pairs.check_size()
