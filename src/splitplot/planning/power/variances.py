"""The variances that a plan is sized for: given, from Bailey's correlations, or from an earlier analysis."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.display import digits
from splitplot.display.caller import either, flag, for_name
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import Declaration

OTHER = "other"


def by_unit(declaration: Declaration, given: Sequence[tuple[str, Any]], option: str) -> Floats:
    units = declaration.units
    return by_kind(lambda name: units.kinds.index(units.find(name)), len(units.kinds), given, option)


def by_kind(place: Callable[[str], int], count: int, given: Sequence[tuple[str, Any]], option: str) -> Floats:
    """A number for each kind of unit; NaN where none is given. `place` finds a kind by its name."""
    values = np.full(count, np.nan)
    for name, value in given:
        if not np.isnan(values[at := place(name)]):
            raise SplitplotError(f"{flag(option)} gives {name} twice. Give it once.")
        values[at] = number(value, for_name(option, name))
    return values


def numbers(given: Any, what: str) -> Floats:
    """From a text with commas, or from an array of any shape."""
    listed = given.split(",") if isinstance(given, str) else np.ravel(given)
    return np.array([number(value, what) for value in listed])


def number(value: Any, what: str) -> float:
    try:
        result = float(value)
    except (TypeError, ValueError):
        result = np.nan
    if not (result == 0 or 1e-60 < abs(result) < 1e60):
        raise SplitplotError(f"{what} needs a number, not {value!r}.")
    return result


def given_variances(declaration: Declaration, given: Sequence[tuple[str, Any]]) -> Floats:
    values = by_unit(declaration, given, "variance")
    for at in np.flatnonzero(values < 0)[:1]:
        name = declaration.units.short(declaration.units.kinds[at])
        raise SplitplotError(
            f"The variance of {name} is negative. Give 0 or more; for competition within a {name}, give a negative "
            f"{flag('correlation')} instead."
        )
    return values


def from_correlations(declaration: Declaration, given: Sequence[tuple[str, Any]], total: float) -> Floats:
    """Bailey (8.3): a unit's correlation is that of two smallest units which share it and nothing smaller."""
    units = declaration.units
    unrelated = [value for name, value in given if name == OTHER and name not in units.factors]
    correlations = by_unit(declaration, [p for p in given if p[0] != OTHER or OTHER in units.factors], "correlation")
    base = number(unrelated[-1], for_name("correlation", OTHER)) if unrelated else 0.0
    if not np.isnan(correlations[-1]):
        raise SplitplotError(
            f"{units.short(units.kinds[-1])} is the smallest unit, so it has no correlation. Give those of "
            "larger units."
        )
    if lacking := [
        units.short(kind) for kind, value in zip(units.kinds[:-1], correlations, strict=False) if np.isnan(value)
    ]:
        raise SplitplotError(
            f"The correlation within {listing(lacking)} is left out. Give it, even if 0: "
            f"{flag('correlation', lacking[0] + '=0')}."
        )
    correlations[-1] = 1
    if (np.abs([*correlations[:-1], base]) >= 1).any() or total <= 0:
        raise SplitplotError(
            f"A correlation lies between −1 and 1, and {flag('total_variance')} is above 0. Check both."
        )
    return total * np.linalg.solve(units.inside, correlations - base)


def from_analysis(declaration: Declaration, result: Mapping[str, Any]) -> tuple[Floats, list[Note]]:
    """Strata are matched by their names, a treatment standing for its units; failing that, by their order."""
    units, rows = declaration.units, result.get("variance_components") if isinstance(result, Mapping) else None
    if (
        not isinstance(rows, list)
        or not rows
        or not all(isinstance(r, dict) and {"stratum", "variance"} <= set(r) for r in rows)
    ):
        source = either("what `splitplot analyze --json` printed", "a Fit, or its to_dict(),")
        raise SplitplotError(f"{flag('variances_from')} needs {source} for one response.")
    alias = {name: each.kind for name, each in declaration.treatments.items()} | {
        name: (name,) for name in units.factors
    }
    parts = [str(row["stratum"]).split(":") for row in rows[:-1]]
    places = list(range(len(rows)))
    if all(name in alias for names in parts for name in names):
        named = [units.kinds.index(units.kind(n for name in names for n in alias[name])) for names in parts]
        places = [*named, len(units.kinds) - 1]
    elif len(rows) != len(units.kinds):
        places = []
    if len(set(places)) < len(rows):
        raise SplitplotError(
            f"The strata of that analysis ({listing(row['stratum'] for row in rows)}) do not match the plan's units "
            f"({listing(map(units.short, units.kinds))}). Use the same names, or give each with {flag('variance')}."
        )
    values, words = np.full(len(units.kinds), np.nan), []
    for at, row in zip(places, rows, strict=True):
        if row["variance"] is not None:
            found = number(row["variance"], str(row["stratum"]))
            values[at] = max(found, 0.0)
            words.append(
                f"{row['stratum']} for {units.short(units.kinds[at])}"
                + (f" ({digits.plain(found)}, taken as 0)" if found < 0 else "")
            )
    message = (
        f"Variances from the analysis of {result.get('response', 'the response')}: {listing(words)}. They are "
        "estimates, often on few df, so try larger ones too."
    )
    return values, [Note("variances-from", message)]
