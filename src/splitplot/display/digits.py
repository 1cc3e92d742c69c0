"""How many digits a number deserves."""

import math
from collections.abc import Callable, Iterable
from decimal import Decimal
from statistics import median

Format = Callable[[float], str]

_MOST_ADDED = 6  # digits; what is nearer to a margin than that is on it, but for the computer's own rounding
# A table does not know the level that its reader has in mind, so a p-value keeps clear of all that are in use.
_LEVELS = frozenset({0.001, 0.005, 0.025, *(hundredths / 100 for hundredths in range(1, 21))})


def fixed(values: Iterable[float | None], significant: int = 4) -> Format:
    """One format for a column: its decimals give the typical value `significant` digits."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    if not sizes:
        return plain
    least = 1e-12 * max(sizes)
    typical = median(size for size in sizes if size > least)
    decimals = max(significant - 1 - math.floor(math.log10(typical)), 0)
    if decimals > 9 or typical >= 1e12:
        return f"{{:.{significant}e}}".format
    return _to_places(decimals)


def stated(decimals: int | None, errors: Iterable[float] = ()) -> Format | None:
    """The decimals that the user asked for, if any, and more where one of these errors would show as 0."""
    if decimals is None:
        return None
    places = max([decimals, *(-math.floor(math.log10(error)) for error in errors if 0 < error < math.inf)])
    return _to_places(places)


def stated_errors(decimals: int | None, errors: Iterable[float]) -> Format | None:
    """Journals give a standard error one decimal more than its mean."""
    return None if decimals is None else stated(decimals + 1, errors)


def by_precision(errors: Iterable[float | None], *, more: int = 0, fewest: int = 0) -> Format | None:
    """For estimates with these standard errors, down to the first digit of a third of the least (Kelley's rule).

    Rounding then moves none by over a sixth of its error. An error far below the rest does not set the digits of all.
    None if there is no error to go by.
    """
    if not (sizes := [error for error in errors if error and 0 < error < math.inf]):
        return None
    least = max(min(sizes), median(sizes) / 30)
    places = max(more - math.floor(math.log10(least / 3) + 1e-9), fewest)
    if places > 12 or least >= 1e12:
        return "{:.3e}".format
    return _to_places(places)


def of_errors(errors: Iterable[float], decimals: int | None = None) -> Format:
    """For the standard errors themselves: one decimal more than their estimates have."""
    errors = list(errors)
    return stated_errors(decimals, errors) or by_precision(errors, more=1) or plain


def clear_of(form: Format, *margins: float) -> Format:
    """The same format, with more digits for a figure that it would round onto one of these margins, or across it."""

    def shown(value: float) -> str:
        text = form(value)
        if not math.isfinite(value) or _is_on_its_side(text, value, margins):
            return text
        places = max(-int(Decimal(text).as_tuple().exponent), 0)
        longer = (f"{value:.{places + more}f}" for more in range(1, _MOST_ADDED + 1))
        return next((each for each in longer if _is_on_its_side(each, value, margins)), text)

    return shown


def _is_on_its_side(text: str, value: float, margins: Iterable[float]) -> bool:
    rounded = float(text)
    return all((rounded < margin, rounded > margin) == (value < margin, value > margin) for margin in margins)


def plain(value: float, significant: int = 4) -> str:
    """One number alone, as in a sentence."""
    if 10 ** (significant - 1) <= abs(value) < 1e12:
        return f"{value:.0f}"
    return _unsigned_zero(f"{value:.{significant}g}")


def degrees(value: float) -> str:
    if math.isinf(value):
        return "inf"
    if 0 < value < 0.1:
        return "<0.1"
    return f"{value:.0f}" if abs(value - round(value)) < 1e-6 or value >= 1000 else f"{value:.1f}"


def p_value(value: float, decimals: int = 4, level: float = 0.95) -> str:
    if value < (least := 1 / 10**decimals):
        return f"<{least:.{decimals}f}"
    form = _to_places(decimals)
    return clear_of(form, round(1 - level, 12), *_LEVELS & {float(form(value))})(value)


def p_phrase(value: float, decimals: int = 4, level: float = 0.95) -> str:
    text = p_value(value, decimals, level)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def statistic(value: float) -> str:
    return _unsigned_zero(f"{value:.2f}") if abs(value) < 1e7 else f"{value:.2e}"


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def _to_places(places: int) -> Format:
    """Not a closure, since a result that holds one could not be pickled."""
    return f"{{:z.{places}f}}".format


def _unsigned_zero(text: str) -> str:
    return text.lstrip("-") if float(text) == 0 else text
