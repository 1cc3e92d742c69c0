"""The controls of a table of means. Several of one factor stand as their mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Axis, Margin
from splitplot.inference.rules.rule import WideRule

POOLED = "the mean of"  # how the label of several controls starts


@dataclass(frozen=True)
class Several:
    """The controls of one factor. Where a single level must serve as a baseline, it is the first."""

    labels: tuple[object, ...]

    def __str__(self) -> str:
        return str(self.labels[0])


def one_or_several(labels: Sequence[object]) -> object:
    distinct = tuple(dict.fromkeys(labels))
    if not distinct:
        raise SplitplotError("The list of controls is empty. Name at least one level.")
    return distinct[0] if len(distinct) == 1 else Several(distinct)


def against(margin: Margin, control: object) -> tuple[Margin, list[int]]:
    """The means with each factor's controls made one, and that control's level on each compared axis."""
    if isinstance(control, Mapping):
        control = tuple(control[axis.name] for axis in margin.compared if axis.name in control)
    labels = control if isinstance(control, tuple) else (control,)
    if len(labels) != len(margin.compared):
        raise SplitplotError(f"The control needs one level of each of {listing(a.name for a in margin.compared)}.")
    cell = []
    for at, label in enumerate(labels):
        places = _places(axis := margin.compared[at], label)
        cell.append(places[0] if len(places) == 1 else len(axis.labels))
        if len(places) > 1:
            margin = _pooled(margin, at, places)
    if not (margin.compared_levels == cell).all(axis=1).any():
        named = [axis.labels[at] for axis, at in zip(margin.compared, cell, strict=True)]
        raise SplitplotError(f"The design has no {listing(named, 'with')}. Name a control that it has.")
    return margin, cell


def _pooled(margin: Margin, at: int, places: Sequence[int]) -> Margin:
    """The controls give way to a new last level, wherever the design has all of them."""
    from scipy.sparse import csr_array

    axis, column, levels = margin.compared[at], len(margin.slicing) + at, margin.levels.copy()
    if len(places) == len(axis.labels):
        raise SplitplotError(f"Every level of {axis.name} is named as a control, so none is left to compare with them.")
    levels[np.isin(levels[:, column], places), column] = len(axis.labels)
    levels, which, sizes = np.unique(levels, axis=0, return_inverse=True, return_counts=True)
    which, kept = which.ravel(), (levels[:, column] < len(axis.labels)) | (sizes == len(places))
    rows = csr_array((1 / sizes[which], (which, np.arange(len(which)))))[np.flatnonzero(kept)]
    name = f"{POOLED} {listing((axis.labels[place] for place in places), most=4)}"
    return replace(
        margin,
        compared=(*margin.compared[:at], Axis(axis.name, (*axis.labels, name), None), *margin.compared[at + 1 :]),
        levels=levels[kept],
        estimates=margin.estimates.mapped(rows if isinstance(margin.estimates.rule, WideRule) else rows.toarray()),
    )


def places_of_controls(margin: Margin, controls: Mapping[str, object]) -> list[list[int]]:
    """The controls' levels on each compared axis."""
    return [_places(axis, controls[axis.name]) for axis in margin.compared]


def _places(axis: Axis, control: object) -> list[int]:
    control = one_or_several(control) if isinstance(control, list) else control
    return list(dict.fromkeys(map(axis.position, control.labels if isinstance(control, Several) else [control])))
