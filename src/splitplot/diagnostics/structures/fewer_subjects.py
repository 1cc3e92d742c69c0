"""A sample of the subjects, on which a note can try its formulas without keeping the user waiting."""

from dataclasses import replace

import numpy as np

from splitplot.diagnostics.structures.alternatives import Alternatives
from splitplot.diagnostics.structures.occasions import Repeats
from splitplot.errors import SplitplotError
from splitplot.inference.response import Standardized

MOST_SUBJECTS = 2_000


def with_fewer_subjects(others: Alternatives, repeats: Repeats) -> tuple[Alternatives, Repeats] | None:
    """None if all can be fitted quickly, as they can if they share their times, or if the sample cannot be fitted."""
    sample, design, subjects = others.sample, others.sample.design, repeats.groups
    if subjects.count <= MOST_SUBJECTS or design.formula.curve:
        return None
    chance, (times, codes) = np.random.default_rng(0), np.unique(repeats.values, return_inverse=True)
    patterns = subjects.sums(chance.integers(2**32, size=len(times)).astype(float)[codes])
    if len(np.unique(patterns)) <= MOST_SUBJECTS:
        return None
    rows = np.flatnonzero(chance.permutation(subjects.count)[subjects.codes] < MOST_SUBJECTS)
    layout = design.take(rows)
    if any(layout.factors[name].levels != design.factors[name].levels for name in design.formula.factors):
        return None
    if not all(np.ptp(values) for values in layout.numbers.values()):
        return None
    part = replace(sample, used=sample.used[rows], design=layout, y=sample.y[rows], left_out={})
    try:
        fewer = Alternatives(others.analysis, part, Standardized.of(part.y, "It"))
    except SplitplotError:
        return None
    if fewer.fit(fewer.given) is None:
        return None
    return fewer, repeats._replace(groups=subjects.take(rows), values=repeats.values[rows])
