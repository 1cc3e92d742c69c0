"""The signs of a two-level design: its effects, their aliases and their strata."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.labelled import term_name

_MOST_PRODUCTS = 20_000
_NEARLY_APART = 0.2  # a correlation: a run lost from eight leaves 1/7, and partial aliases have more
ALIAS_ORDER = 3


@dataclass
class Effect:
    names: tuple[str, ...]
    signs: Floats
    aliases: list[str] = field(default_factory=list)


def two_level_signs(design: Layout) -> dict[str, Floats] | None:
    """−1 and 1 for each treatment's first and second level, and 0 at a centre point. None if one has other levels."""
    given = {name: design.numbers[name] for name in design.formula.numbers}
    for name in design.formula.factors:
        factor = design.factors[name]
        if (values := np.arange(2.0) if len(factor.levels) == 2 else factor.level_values()) is None:
            return None
        given[name] = values[factor.codes]
    coded = {name: (2 * (values - values.min()) / np.ptp(values) - 1).round(9) for name, values in given.items()}
    if not coded or not all(np.isin(signs, (-1, 0, 1)).all() for signs in coded.values()):
        return None
    at_centre = np.array([signs == 0 for signs in coded.values() if not signs.all()])
    return coded if len(at_centre) != 1 and (at_centre == at_centre[:1]).all() else None


def _products(design: Layout, names: list[str]) -> Iterator[tuple[tuple[str, ...], bool]]:
    """The formula's terms, and then the others from the lowest order up."""
    linear = (term for term in design.formula.treatments if term.degree == len(term.variables))
    in_formula = [tuple(variable.column for variable in term.variables) for term in linear]
    yield from ((each, True) for each in sorted(in_formula, key=len))
    seen, left = set(map(frozenset, in_formula)), _MOST_PRODUCTS
    for order in range(1, len(names) + 1):
        if (left := left - comb(len(names), order)) < 0:
            return
        yield from ((each, False) for each in combinations(names, order) if frozenset(each) not in seen)


class Screened(NamedTuple):
    each: list[Effect]
    are_orthogonal: bool
    have_partial_aliases: bool  # among the two-factor interactions that were left out


def effects_of(design: Layout, signs: dict[str, Floats]) -> Screened:
    """Terms that the formula lacks join if they stand apart from the rest, since most are only noise."""
    effects, is_orthogonal, is_partial = list[Effect](), True, False
    kept = basis = np.ones((1, design.rows)) / np.sqrt(design.rows)
    for names, is_asked in _products(design, list(signs)):
        column = np.prod([signs[name] for name in names], axis=0)
        unit = column / np.linalg.norm(column)
        shares = kept @ unit
        if (most := abs(shares[twin := int(np.abs(shares).argmax())])) > 1 - 1e-9:
            if twin and (is_asked or len(names) <= ALIAS_ORDER):
                effects[twin - 1].aliases.append("−" * bool(shares[twin] < 0) + term_name(names))
            continue
        if not is_asked and most > (1e-9 if is_orthogonal else _NEARLY_APART):
            is_partial |= len(names) == 2 and most > _NEARLY_APART - 1e-9
            continue
        if (size := np.linalg.norm(rest := unit - basis @ unit @ basis)) > 1e-6:
            is_orthogonal &= bool(most < 1e-9)
            effects.append(Effect(names, column))
            kept, basis = np.vstack([kept, unit]), np.vstack([basis, rest / size])
    return Screened(effects, is_orthogonal, bool(is_partial))


def stratum_of(design: Layout, signs: Floats) -> int:
    if design.units.flaw is None and (squares := design.units.stratum_squares(signs)).max() > 0.999 * squares.sum():
        return int(squares.argmax())
    return design.units.largest_holding([signs])
