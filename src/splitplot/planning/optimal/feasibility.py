"""Whether the units have room for a model and its centre points, and what would give them room."""

from math import prod

import numpy as np

from splitplot.arrays import Bools, Ints
from splitplot.display.caller import flag
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.planning.optimal.model import NAMED, PlannedModel
from splitplot.planning.optimal.strata import Strata
from splitplot.planning.units import Kind

MAX_RUNS = 1_000
MAX_COEFFICIENTS = 200


def tested_kinds(model: PlannedModel) -> list[Kind]:
    """The strata that have terms."""
    with_terms = {model.kind(term) for term in model.terms}
    return [kind for kind in model.declaration.units.kinds if kind in with_terms]


def has_room(model: PlannedModel, strata: Strata, centres: Ints, *, with_error: bool = False) -> bool:
    if model.size > MAX_COEFFICIENTS or _crowded(model, strata, centres):
        return False
    return not with_error or all(spare_df(model, strata, kind) > 0 for kind in tested_kinds(model))


def check_room(model: PlannedModel, strata: Strata, centres: Ints) -> None:
    smaller = [
        name
        for name in NAMED
        if (other := PlannedModel.named(model.declaration, name)).size < model.size and has_room(other, strata, centres)
    ]
    fewer = f"fit less, as with {flag('model', smaller[0])}" if smaller else "use fewer factors or levels"
    if model.size > MAX_COEFFICIENTS:
        raise SplitplotError(
            f"The model has {model.size:,} coefficients, and a search takes {MAX_COEFFICIENTS}. Please {fewer}."
        )
    if kind := _crowded(model, strata, centres[:0]):
        need, many = model.carried(kind), strata.many(kind)
        names = [name for name, each in model.declaration.treatments.items() if set(each.kind) <= set(kind)]
        is_smallest = kind == strata.units.kinds[-1]
        cause = (
            f"The model has {need} coefficients"
            if is_smallest
            else f"{listing(names)} cannot change within {many}, so {need} of the model's coefficients rest on them"
        )
        raise SplitplotError(
            f"{cause}, counting the mean, and there are only {strata.count(kind)} {many}. Use at least {need}, and "
            f"more to leave some df for error{_example(model, strata)}; or {fewer}."
        )
    if kind := _crowded(model, strata, centres):
        most = next(n for n in range(len(centres) - 1, -1, -1) if not _crowded(model, strata, centres[:n]))
        cure = f"Use at most {counted(most, 'centre point')}" if most else f"Leave out {flag('centre_points')}"
        raise SplitplotError(
            f"With {counted(len(centres), 'centre point')}, too few {strata.many(kind)} are left for the "
            f"{model.carried(kind)} coefficients that rest on them. {cure}, or use more {strata.many(kind)}."
        )


def centre_rows(model: PlannedModel, strata: Strata, count: int) -> Ints:
    """They fill the fewest units of the hard-to-change numbers, and are otherwise spread over the larger units."""
    units = strata.units
    if count >= units.rows:
        raise SplitplotError(
            f"The centre points are among the plan's {units.rows} runs, and {count:,} would leave no others. Use "
            "fewer, or declare more units."
        )
    kinds = {model.declaration.treatments[name].kind for name in model.degrees}
    rows: list[int] = []
    for _ in range(count):
        taken = np.isin(np.arange(units.rows), rows)
        loads = {kind: np.bincount(codes, taken)[codes] for kind, codes in strata.codes.items()}
        fresh = sum(((loads[kind] == 0) * units.rows / strata.count(kind) for kind in kinds), np.zeros(units.rows))
        rows.append(int(np.lexsort([*(loads[kind] for kind in reversed(units.kinds)), fresh, taken])[0]))
    return np.array(rows, dtype=np.intp)


def centred(strata: Strata, kind: Kind, centres: Ints) -> Bools:
    """The rows in which a number of these units is at its middle."""
    return np.isin(strata.codes[kind], strata.codes[kind][centres])


def _crowded(model: PlannedModel, strata: Strata, centres: Ints) -> Kind | None:
    """The largest units that cannot have as many different settings as there are coefficients to rest on them."""
    for kind in strata.units.kinds:
        carried = [each for each in model.declaration.treatments.values() if set(each.kind) <= set(kind)]
        pinned = len(np.unique(strata.codes[kind][centres])) if any(t.name in model.degrees for t in carried) else 0
        different = min(pinned, prod(len(each.levels) for each in carried if each.name not in model.degrees))
        if strata.count(kind) - pinned + different < model.carried(kind):
            return kind
    return None


def spare_df(model: PlannedModel, strata: Strata, kind: Kind) -> int:
    """The stratum's df, less those of its own terms."""
    units = strata.units
    df = np.linalg.solve(units.inside, [strata.count(each) - 1 for each in units.kinds])[units.kinds.index(kind)]
    return round(df) - sum(model.df(term) for term in model.terms if model.kind(term) == kind)


def _example(model: PlannedModel, strata: Strata) -> str:
    """Units that would do, if the present ones can be grown."""
    units = strata.units
    if not units.is_even:
        return ""
    counts = {name: factor.counts[0] for name, factor in units.factors.items()}
    while prod(counts.values()) <= MAX_RUNS:
        short = [kind for kind in tested_kinds(model) if _spare_of(model, kind, counts) < 2]
        if not short:
            return f", as in {units.with_counts(counts)}"
        counts[min(units.innermost(short[0]), key=counts.__getitem__)] += 1
    return ""


def _spare_of(model: PlannedModel, kind: Kind, counts: dict[str, int]) -> int:
    innermost = model.declaration.units.innermost(kind)
    df = prod(counts[name] - (name in innermost) for name in kind)
    return df - sum(model.df(term) for term in model.terms if model.kind(term) == kind)
