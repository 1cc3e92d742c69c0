"""The design in an experimenter's words."""

import re

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.design import Design
from splitplot.design.partitions import Partition
from splitplot.results.words import counted, listing, plural

_SPLITS = ("whole plot", "subplot", "sub-subplot", "sub-sub-subplot")
_FIELD_UNIT = re.compile(r"block|rep|field|plot|row|col", re.IGNORECASE)


def describe_units(design: Design) -> str:
    """`6 fields, 3 whole plots in each, 4 subplots in each; variety on whole plots, date on subplots`."""
    units, nouns = design.units, _nouns(design)
    if not units.larger:
        return f"{counted(design.rows, 'row')}, each taken as an independent unit"
    parts = []
    for at, unit in enumerate(units.kinds):
        above = [i for i in np.flatnonzero(units.inside[at]) if i != at]
        named = unit.term is not None and unit.term.factors[-1] in design.formula.factors
        many = plural(nouns[at]) + (f" ({unit.name})" if named else "")
        if not above or (unit is units.kinds[-1] and not units.inside[above[-1], above].all()):
            parts.append(f"{unit.groups.count:,} {many}" + (" in all" if above else ""))
            continue
        holders = [i for i in above if units.inside[above, i].sum() == 1]
        if len(holders) > 1:
            parts.append(f"{unit.groups.count:,} {many} in all")
            continue
        each = np.bincount(units.kinds[holders[0]].groups.codes[unit.groups.examples])
        number = f"{each.min():,}" if each.min() == each.max() else f"{each.min():,} to {each.max():,}"
        parts.append(f"{number} {many} in each" + ("" if holders[0] == at - 1 else f" {nouns[holders[0]]}"))
    placed: dict[int, list[str]] = {}
    for name, at in _placements(design).items():
        placed.setdefault(at, []).append(name)
    where = [f"{listing(names)} on {plural(nouns[at])}" for at, names in sorted(placed.items())]
    return "; ".join(filter(None, [", ".join(parts), ", ".join(where)]))


def describe_treatments(design: Design) -> str:
    treatments, parts = design.treatments, []
    for name in design.formula.factors:
        levels, parents = design.factors[name].levels, treatments.grid.closure([name])[:-1]
        shown = ", ".join(levels)
        if len(shown) > 45:
            shown = f"{len(levels):,} levels"
        parts.append(f"{name} ({shown})" + (f" within {listing(parents)}" if parents else ""))
    parts += [f"{name} as a number (mean {number.centre:.6g})" for name, number in treatments.numbers.items()]
    return "; ".join(parts) or "none"


def _placements(design: Design) -> dict[str, int]:
    """The largest kind of unit within which each treatment never varies."""
    kinds, found = design.units.kinds, {}
    for name in design.formula.factors:
        found[name] = next(at for at, unit in enumerate(kinds) if unit.groups.lies_in(design.groups[name]))
    for name, values in design.numbers.items():
        found[name] = next(at for at, unit in enumerate(kinds) if _is_constant(values, unit.groups))
    return found


def _is_constant(values: Floats, groups: Partition) -> bool:
    return bool((values[groups.examples][groups.codes] == values).all())


def _nouns(design: Design) -> list[str]:
    """A unit that has a column of its own is called by it. One that is known by its treatment gets a name."""
    units = design.units
    own = [_own_column(design, at) for at in range(len(units.kinds))]
    treated = set(_placements(design).values())
    chain = bool((units.inside | units.inside.T).all())
    splits = [at for at in sorted(treated) if own[at] is None]
    nouns = []
    for at, unit in enumerate(units.kinds):
        if column := own[at]:
            nouns.append(column if re.fullmatch(r"[A-Za-z]{3,}", column) else f"{column} unit")
        elif chain and at in splits and 1 < len(splits) <= len(_SPLITS):
            nouns.append(_SPLITS[splits.index(at)])
        elif unit.term is None:
            in_field = at in treated and any(_FIELD_UNIT.match(name or "") for name in own)
            nouns.append(("subplot" if "plot" in nouns else "plot") if in_field else "observation")
        elif chain:
            nouns.append("plot" if at in splits and "plot" not in own else f"{unit.name} unit")
        else:
            nouns.append(_crossed_noun(design, at))
    return nouns


def _own_column(design: Design, at: int) -> str | None:
    units = design.units
    term = units.kinds[at].term
    if term is None:
        return None
    above = [u.term for i, u in enumerate(units.kinds) if u.term and i != at and units.inside[at, i]]
    taken = {*design.formula.factors, *design.formula.numbers, *(name for t in above for name in t.factors)}
    own = [name for name in term.factors if name not in taken]
    return own[0] if len(own) == 1 else None


def _crossed_noun(design: Design, at: int) -> str:
    applied = [name for name, where in _placements(design).items() if where == at]
    return f"{applied[0]} strip" if applied else "crossing"
