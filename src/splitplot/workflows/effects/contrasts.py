"""The user's contrasts as weights on the treatments' means: the rows of Liu et al.'s C."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.inference.contrasts import contrast_table
from splitplot.postfit.requests import contrast_request
from splitplot.workflows.effects.estimation import Estimation


class Contrast(NamedTuple):
    term: str
    label: str
    levels: dict[str, str]  # of the slice
    weights: Floats


def contrasts_of(study: Estimation, texts: Sequence[str]) -> list[Contrast]:
    contrasts = {}
    for text in texts:
        request, label, weights = contrast_request(study.formula, text)
        margin = study.margin(request)
        slices = [row["levels"] for row in contrast_table(margin, {label: weights})]  # it refuses wrong weights
        cells = [":".join(cell) for cell in product(*(axis.labels for axis in margin.compared))]
        on_cells = np.zeros(len(cells))
        for key, weight in weights.items():
            on_cells[margin.compared[0].position(key) if len(margin.compared) == 1 else cells.index(key)] = weight
        means = study.trial.factorial.means(request.slicing + request.compared).reshape(len(slices), len(cells), -1)
        for at, levels in enumerate(slices):
            contrasts[request, label, at] = Contrast(request.term, label, levels, on_cells @ means[at])
    return list(contrasts.values())
