"""Finds a subject's measurement that was written as a factor. Its repeats at each visit make it look planned."""

import numpy as np

from splitplot.design.cures import number_or_levels
from splitplot.design.layout import Layout


def measured_factors(design: Layout) -> list[str]:
    """Numbers, such as a baseline, that stand as factors though most of them belong to one subject each."""
    measured = []
    for within in dict.fromkeys(each.within for each in design.formula.structures if each.within):
        subjects = design.groups_of(within)
        for name in design.formula.factors:
            groups = design.groups[name]
            if name in design.formula.observed or groups.count < 6 or not subjects.lies_in(groups):
                continue
            is_scattered = np.mean(np.bincount(groups.codes[subjects.examples]) == 1) >= 0.4
            values = design.factors[name].level_values()
            # Subjects, or varieties, may be numbered 1, 2, 3, …
            if is_scattered and values is not None and np.ptp(np.diff(values)) and name not in within.factors:
                measured.append(name)
    return list(dict.fromkeys(measured))


def measured_factor(design: Layout, name: str) -> str:
    fault = f"{name} has {design.groups[name].count:,} different numbers, so it looks like a measurement"
    return fault + number_or_levels(name)
