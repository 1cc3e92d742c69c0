"""Where a coefficient is a slope, and when it is none."""

import numpy as np

from splitplot.design.formula.arithmetic import columns_of, solved
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.numbers import Number
from splitplot.display import digits
from splitplot.display.words import listing


def place_of(design: Layout, term: Term) -> str:
    """A higher term vanishes where its numbers are at their origins."""
    its_powers, held, over = dict(term.powers), dict[str, Number](), dict[str, None]()
    for other in (coded.term for coded in design.treatments.terms):
        powers = dict(other.powers)
        if all(powers.get(name, 0) >= power for name, power in its_powers.items()):
            higher = [name for name, power in powers.items() if power > its_powers.get(name, 0)]
            held |= {name: design.treatments.numbers[name] for name in higher}
            over |= dict.fromkeys(name for name in other.factors if name not in term.factors and not higher)
    places = listing(_origin(name, number) for name, number in held.items())
    parts = [f"where {places}"] * bool(held) + [f"averaged over {listing(over)}"] * bool(over)
    return ", ".join(parts)


def _origin(name: str, number: Number) -> str:
    """With the value of the column that gives it, since nobody applies a dose of log 3.3."""
    text = f"at its mean of {digits.plain(number.origin, 6)}" if number.is_centred else "0"
    value = solved(name, number.origin)
    return f"{name} is {text}" + ("" if np.isnan(value) else f" ({columns_of(name)[0]} about {digits.plain(value, 3)})")


def bends(other: Term, term: Term) -> bool:
    """Whether `other` is a higher power of the one number that `term` is."""
    if len(term.variables) != 1 or len(other.variables) != 1 or not term.powers:
        return False
    (low,), (high,) = term.variables, other.variables
    return high.column == low.column and high.power > low.power


def curved_numbers(design: Layout) -> set[str]:
    """Those that have a power or a smooth curve, or share a column with another."""
    raised = {name for coded in design.treatments.terms for name, power in coded.term.powers if power > 1}
    return raised.union(design.formula.smooths, *_sharing(design).values())


def tied_to(design: Layout, term: Term) -> list[str]:
    """The other numbers that come from a column of the term's, and so cannot stay still while it changes."""
    numbers = {name for name, _ in term.powers}
    tied = (name for names in _sharing(design).values() for name in names if (numbers - {name}) & set(names))
    return list(dict.fromkeys(tied))


def shared_columns(design: Layout) -> list[str]:
    return [
        f"The terms in {listing(names)} change together with {column}, so no one of their coefficients is a slope."
        for column, names in _sharing(design).items()
    ]


def _sharing(design: Layout) -> dict[str, list[str]]:
    users: dict[str, list[str]] = {}
    for name in dict.fromkeys(name for coded in design.treatments.terms for name, _ in coded.term.powers):
        for column in columns_of(name):
            users.setdefault(column, []).append(name)
    return {column: names for column, names in users.items() if len(names) > 1}
