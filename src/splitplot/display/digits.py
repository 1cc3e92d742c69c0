"""How many digits a number deserves."""

import math
from collections.abc import Callable, Iterable
from statistics import median

Format = Callable[[float], str]


def fixed(values: Iterable[float | None], significant: int = 4) -> Format:
    """One format for a column: its decimals give the typical value `significant` digits."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    if not sizes:
        return plain
    least = 1e-12 * max(sizes)
    typical = median(size for size in sizes if size > least)
    decimals = max(significant - 1 - math.floor(math.log10(typical)), 0)
    if decimals > 9 or typical >= 1e12:
        return lambda value: f"{value:.{significant}e}"
    return lambda value: _unsigned_zero(f"{value:.{decimals}f}")


def stated(decimals: int | None, errors: Iterable[float] = ()) -> Format | None:
    """The decimals that the user asked for, if any, and more where one of these errors would show as 0."""
    if decimals is None:
        return None
    places = max([decimals, *(-math.floor(math.log10(error)) for error in errors if 0 < error < math.inf)])
    return lambda value: _unsigned_zero(f"{value:.{places}f}")


def stated_errors(decimals: int | None, errors: Iterable[float]) -> Format | None:
    """Journals give a standard error one decimal more than its mean."""
    return None if decimals is None else stated(decimals + 1, errors)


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


def p_value(value: float) -> str:
    return "<0.0001" if value < 0.0001 else f"{value:.4f}"


def p_phrase(value: float) -> str:
    return "p < 0.0001" if value < 0.0001 else f"p = {value:.4f}"


def statistic(value: float) -> str:
    return _unsigned_zero(f"{value:.2f}") if abs(value) < 1e7 else f"{value:.2e}"


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def _unsigned_zero(text: str) -> str:
    return text.lstrip("-") if float(text) == 0 else text
