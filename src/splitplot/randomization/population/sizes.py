"""The sizes of the arms, as the user gives them."""

from collections.abc import Callable, Mapping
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
    (arm_count, subplot_count), totals = stages.treatments.shape, stages.block_sizes
    of_blocks = None if arms is None else _by_block(stages, arms)
    of_plot = None if subplots is None else [subplots]
    return Sizes(
        _divided("arms", of_blocks, totals, arm_count, stages.noun, stages.place),
        _divided("subplots", of_plot, np.array([stages.plot_size]), subplot_count, "unit", lambda _: "a whole plot")[0],
    )


def _divided(
    option: str, given: list[object] | None, totals: Ints, count: int, noun: str, place: Callable[[int], str]
) -> Ints:
    """Each total's `count` arms. `given` has one list of sizes for all totals, or one for each."""
    by_block = "a dict with a list for each block"
    if given is None:
        table = nearly_equal(totals, count)
        if len(odd := np.flatnonzero(totals % count)):
            example = by_block if np.ptp(totals) else f"{option}={table[odd[0]].tolist()}"
            raise SplitplotError(
                f"The {counted(totals[odd[0]], noun)} of {place(odd[0])} do not divide into {count} equal arms. "
                f"Give the sizes of the arms, such as {example}."
            )
        return table
    table = np.resize([_counts(sizes, count, option) for sizes in given], (len(totals), count))
    if len(wrong := np.flatnonzero(table.sum(axis=1) != totals)):
        at, cure = wrong[0], f", in {by_block}" if np.ptp(totals) and len(given) == 1 else ""
        raise SplitplotError(
            f"The {option} {table[at].tolist()} add up to {table[at].sum():,}, but {place(at)} has "
            f"{counted(totals[at], noun)}. Give sizes that add up to that{cure}."
        )
    return table


def _by_block(stages: Stages, arms: object) -> list[object]:
    if not isinstance(arms, Mapping):
        return [arms]
    if not stages.blocked:
        raise SplitplotError(f"The design '{stages.design}' has no blocks. Give arms as one list of sizes.")
    labels = stages.population.block_labels
    given = {spell(label): sizes for label, sizes in arms.items()}
    if unknown := sorted(given.keys() - labels):
        raise SplitplotError(f"There is no block '{unknown[0]}'. {did_you_mean(unknown[0], labels, 'blocks')}")
    if absent := [repr(label) for label in labels if label not in given]:
        raise SplitplotError(f"arms has no sizes for block {listing(absent, 'or')}. Give a list for each block.")
    return [given[label] for label in labels]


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
