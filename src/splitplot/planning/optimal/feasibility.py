"""Whether the units have room for a model and its centre points, and what would give them room."""

from math import prod

import numpy as np

from splitplot.arrays import Ints
from splitplot.display.caller import flag
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.planning.optimal.model import NAMED, PlannedModel
from splitplot.planning.units import Kind, PlannedUnits, many

MAX_RUNS = 1_000
MAX_COEFFICIENTS = 200


def has_room(model: PlannedModel, centres: Ints) -> bool:
    return model.size <= MAX_COEFFICIENTS and not _crowded(model, centres)


def check_room(model: PlannedModel, centres: Ints) -> None:
    units, others = model.units, (PlannedModel.named(model.declaration, name) for name in NAMED)
    smaller = [other.name for other in others if other.size < model.size and has_room(other, centres)]
    fewer = f"fit less, as with {flag('model', smaller[0])}" if smaller else "use fewer factors or levels"
    if model.size > MAX_COEFFICIENTS:
        raise SplitplotError(
            f"The model has {model.size:,} coefficients, and a search takes {MAX_COEFFICIENTS}. Please {fewer}."
        )
    if kind := _crowded(model, centres[:0]):
        need, those = model.carried(kind), many(units.short(kind))
        names = listing(each.name for each in model.declaration.carried_by(kind))
        cause = f"{names} cannot change within {those}, so {need} of the model's coefficients rest on them"
        if kind == units.kinds[-1]:
            cause = f"The model has {need} coefficients"
        raise SplitplotError(
            f"{cause}, counting the mean, and there are only {units.groups(kind).count} {those}. Use at least {need}, "
            f"and more to leave some df for error{_example(model)}; or {fewer}."
        )
    if kind := _crowded(model, centres):
        those = many(units.short(kind))
        most = next(n for n in range(len(centres) - 1, -1, -1) if not _crowded(model, centres[:n]))
        cure = f"Use at most {counted(most, 'centre point')}" if most else f"Leave out {flag('centre_points')}"
        raise SplitplotError(
            f"With {counted(len(centres), 'centre point')}, too few {those} are left for the "
            f"{model.carried(kind)} coefficients that rest on them. {cure}, or use more {those}."
        )


def centre_rows(model: PlannedModel) -> Ints:
    """They fill the fewest units of the hard-to-change numbers, and are otherwise spread over the larger units."""
    units, count = model.units, model.declaration.centre_points
    if count >= units.rows:
        raise SplitplotError(
            f"The centre points are among the plan's {units.rows} runs, and {count:,} would leave no others. Use "
            "fewer, or declare more units."
        )
    kinds = {model.declaration.treatments[name].kind for name in model.degrees}
    groups, rows = {kind: units.groups(kind) for kind in units.kinds}, list[int]()
    for _ in range(count):
        taken = np.isin(np.arange(units.rows), rows).astype(float)
        loads = {kind: each.sums(taken)[each.codes] for kind, each in groups.items()}
        fresh = sum(((loads[kind] == 0) * units.rows / groups[kind].count for kind in kinds), np.zeros(units.rows))
        rows.append(int(np.lexsort([*reversed(loads.values()), fresh, taken])[0]))
    return np.array(rows, dtype=np.intp)


def _crowded(model: PlannedModel, centres: Ints) -> Kind | None:
    """The largest units that cannot have as many different settings as there are coefficients to rest on them."""
    for kind in model.units.kinds:
        groups, carried = model.units.groups(kind), model.declaration.carried_by(kind)
        pinned = len(np.unique(groups.codes[centres])) if any(t.name in model.degrees for t in carried) else 0
        different = min(pinned, prod(len(each.levels) for each in carried if each.name not in model.degrees))
        if groups.count - pinned + different < model.carried(kind):
            return kind
    return None


def _example(model: PlannedModel) -> str:
    """Units that would do, if the present ones can be grown."""
    units = model.units
    while units.is_even and units.rows <= MAX_RUNS:
        short = [kind for kind, df in model.spare_df(units).items() if df < 2]
        if not short:
            return f", as in {units.spelled()}"
        fewest = min(units.innermost(short[0]), key=units.counts.__getitem__)
        units = PlannedUnits.of(units.with_counts({**units.counts, fewest: units.counts[fewest] + 1}))
    return ""
