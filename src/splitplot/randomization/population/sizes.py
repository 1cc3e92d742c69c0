"""The sizes of the arms, as the user gives them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Ints
from splitplot.data.cells import spell
from splitplot.display.words import counted, did_you_mean, listing
from splitplot.errors import SplitplotError
from splitplot.randomization.population.stages import Stages


@dataclass(frozen=True, eq=False)
class Sizes:
    arms: Ints
    """Whole plots in each block (rows) and arm."""
    subplots: Ints
    """Units of a whole plot in each arm of the second stage."""


def nearly_equal(totals: Ints, count: int) -> Ints:
    """The first arms take what is left over."""
    return totals[:, None] // count + (np.arange(count) < totals[:, None] % count)


def sizes_of(stages: Stages, arms: object = None, subplots: object = None) -> Sizes:
    if subplots is not None and not stages.lower:
        raise SplitplotError(f"The design '{stages.design}' has no subplot factor. Leave out subplots.")
    return Sizes(_arms(stages, arms), _subplots(stages, subplots))


def _arms(stages: Stages, arms: object) -> Ints:
    totals, count = stages.block_sizes, len(stages.treatments)
    if arms is None:
        table = nearly_equal(totals, count)
        if len(odd := np.flatnonzero(totals % count)):
            example = f"arms={table[odd[0]].tolist()}" if np.ptp(totals) == 0 else "a dict with a list for each block"
            raise SplitplotError(
                f"The {counted(totals[odd[0]], stages.noun)} of {stages.place(odd[0])} do not divide into {count} "
                f"equal arms. Give the sizes of the arms, such as {example}."
            )
        return table
    if isinstance(arms, Mapping):
        table = np.array([_counts(sizes, count, "arms") for sizes in _by_block(stages, arms)])
    else:
        table = np.tile(_counts(arms, count, "arms"), (len(totals), 1))
    if len(wrong := np.flatnonzero(table.sum(axis=1) != totals)):
        at = wrong[0]
        cure = ", in a dict with a list for each block" if np.ptp(totals) and not isinstance(arms, Mapping) else ""
        raise SplitplotError(
            f"The arms {table[at].tolist()} add up to {table[at].sum():,}, but {stages.place(at)} has "
            f"{counted(totals[at], stages.noun)}. Give sizes that add up to that{cure}."
        )
    return table


def _by_block(stages: Stages, arms: Mapping[object, object]) -> list[object]:
    if not stages.blocked:
        raise SplitplotError(f"The design '{stages.design}' has no blocks. Give arms as one list of sizes.")
    labels = stages.population.block_labels
    given = {spell(label): sizes for label, sizes in arms.items()}
    if unknown := sorted(given.keys() - labels):
        raise SplitplotError(f"There is no block '{unknown[0]}'. {did_you_mean(unknown[0], labels, 'blocks')}")
    if absent := [repr(label) for label in labels if label not in given]:
        raise SplitplotError(f"arms has no sizes for block {listing(absent, 'or')}. Give a list for each block.")
    return [given[label] for label in labels]


def _subplots(stages: Stages, subplots: object) -> Ints:
    size, count = stages.plot_size, stages.treatments.shape[1]
    if subplots is None:
        even = nearly_equal(np.array([size]), count)[0]
        if size % count:
            raise SplitplotError(
                f"The {size:,} units of a whole plot do not divide into {count} equal arms. "
                f"Give their sizes, such as subplots={even.tolist()}."
            )
        return even
    sizes = _counts(subplots, count, "subplots")
    if sizes.sum() != size:
        raise SplitplotError(
            f"The subplots {sizes.tolist()} add up to {sizes.sum():,}, but a whole plot has {size:,} units. "
            "Give sizes that add up to that."
        )
    return sizes


def _counts(given: object, count: int, option: str) -> Ints:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        values = np.zeros(0)
    if values.shape != (count,) or not np.all((values >= 1) & (values < 1e15) & (values == np.floor(values))):
        raise SplitplotError(
            f"{option} cannot be {given!r}. Give a list of {count} whole numbers, one for each arm and each at least 1."
        )
    return values.astype(np.intp)
