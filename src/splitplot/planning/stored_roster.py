"""What a book keeps of its roster: the units' labels, the balanced columns as they were, and the rules."""

import json
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Factor
from splitplot.planning.declaration import Declaration
from splitplot.planning.roster import Roster, labelled, labels_of
from splitplot.planning.roster_randomization import roster_stages

_PER_CELL = 30_000  # characters
Values = Mapping[str, list[str]]


def roster_rows(declaration: Declaration, columns: Mapping[str, Factor]) -> Iterator[tuple[str, str]]:
    if (roster := declaration.roster) is None:
        return
    for number, (name, factor) in enumerate(roster.units.items(), start=1):
        yield "roster", name
        yield from _cells(f"roster {number}", labels_of(factor))
    for number, (name, column) in enumerate(roster.balance.items(), start=1):
        yield "balance", name
        if isinstance(column, Factor):
            yield from _cells(f"categories {number}", labels_of(column))
        else:
            yield from _cells(f"numbers {number}", column.tolist())
    for stage in roster_stages(declaration):
        if rule := stage.lottery(columns).rule:
            yield "rule", f"{rule.limit} {rule.rate!r}"


def stored_roster(values: Values) -> Roster | None:
    if "roster" not in values:
        return None
    units = {name: labelled(name, _items(values, f"roster {at}")) for at, name in enumerate(values["roster"], start=1)}
    balance: dict[str, Floats | Factor] = {}
    for at, name in enumerate(values.get("balance", ()), start=1):
        is_number = f"numbers {at}" in values
        items = _items(values, f"numbers {at}" if is_number else f"categories {at}")
        balance[name] = np.array(items, dtype=float) if is_number else labelled(name, items)
    columns = [each.codes if isinstance(each, Factor) else each for each in (*units.values(), *balance.values())]
    if len(set(map(len, columns))) > 1 or min(unit.codes.min() for unit in units.values()) < 0:
        raise ValueError("The roster's columns are not whole.")
    roster = Roster(units, balance)
    if not np.array_equal(roster.groups[-1].codes, np.arange(len(columns[0]))):
        raise ValueError("The roster's units are out of order.")
    return roster


def restore_rules(declaration: Declaration, columns: Mapping[str, Factor], values: Values) -> None:
    """So that a book's limits are never searched for again."""
    if declaration.roster is None:
        return
    stages = [stage for stage in roster_stages(declaration) if stage.covariates]
    for stage, text in zip(stages, values.get("rule", []), strict=True):
        limit, rate = text.split()
        rule = stage.rule(stage.counts_in(columns), (int(limit), float(rate)))
        if not (rule and 0 < rule.rate <= 1 and rule.accepts(stage.arms_in(columns)[None])):
            raise ValueError("The allocation does not meet its own rule.")


def _cells(key: str, items: Sequence[object]) -> Iterator[tuple[str, str]]:
    """A list in JSON, cut anywhere. Each piece is in brackets, and has no space that a reader might drop."""
    text = json.dumps(items, separators=(",", ":")).replace(" ", "\\u0020")[1:-1]
    for at in range(0, len(text), _PER_CELL):
        yield key, f"[{text[at : at + _PER_CELL]}]"


def _items(values: Values, key: str) -> list[str]:
    return [str(item) for item in json.loads(f"[{''.join(cell[1:-1] for cell in values[key])}]")]
