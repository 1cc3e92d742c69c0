"""Responses, levels and amounts as a person writes them, with their labels and units."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from splitplot.design.formula.arithmetic import Calculation
from splitplot.design.formula.products import Term
from splitplot.design.names import sounds_like_a_site
from splitplot.display import digits
from splitplot.display.words import listing
from splitplot.inference.scale import LOG_OF_BASE, Scale
from splitplot.labelled import as_labelled, joined

_ENDING = re.compile(r"(.+?)(?:, ([^,()]+)| \(([^()]+)\))")
# What ends a label may as well be a remark, as in "Yield, first cut", so only these pass for units.
_UNIT = re.compile(
    r"(?:[kmµμn]?[gLlm]|Mg|t|cm|ha|s|h|d|min|days|weeks|lbs?|bu|cwt|oz|ft|[kM](?:Pa|J|cal)|N|ppm|mmHg|[mµμ]?mol|U|IU)"
    r"[²³]?(?:(?: ?/ ?| per )[\w²³]+| \w+⁻[¹²³])*|%|°[CF]"
)
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_SCALES = {"sqrt": "square-root", "angular": "arcsine", "asin": "arcsine", "exp": "exponential"}


def name_and_unit(column: str) -> tuple[str, str]:
    """`Yield, t/ha` and `Yield (t/ha)` give `Yield` and `t/ha`."""
    label = as_labelled(column)
    if (match := _ENDING.fullmatch(label)) and _UNIT.fullmatch(unit := match[2] or match[3]):
        return match[1], unit
    return label, ""


def name_of(column: str) -> str:
    return name_and_unit(column)[0]


def with_unit(figure: str, unit: str) -> str:
    return f"{figure}{' ' * (unit not in ('', '%'))}{unit}"


def level_in_words(column: str, level: str, *, with_name: bool = False) -> str:
    """A number says nothing alone, so it follows its factor's name. `Week 4` and `V1` never need that."""
    (name, unit), text = name_and_unit(column), as_labelled(level)
    if not any(map(str.isalpha, text)):
        return f"{name} {with_unit(text, '' if text.endswith('%') else unit)}"
    return f"{name} {text}" if with_name and text.isalpha() else text


def site_in_words(levels: Mapping[str, str]) -> str:
    """`Cold:2024`, as the tables of a series head it."""
    if len(levels) == 1:
        return level_in_words(*next(iter(levels.items())))
    return level_in_words(joined(":", levels), joined(":", levels.values()))


def levels_in_words(levels: Mapping[str, str], *, with_names: bool = False) -> str:
    """Several, such as `A` and `B`, get their factors' names if any is too short to speak for itself."""
    if len(levels) > 1 and all(map(sounds_like_a_site, levels)):
        return site_in_words(levels)
    is_terse = len(levels) > 1 and any(len(as_labelled(level)) <= 3 for level in levels.values())
    return " + ".join(level_in_words(name, level, with_name=with_names or is_terse) for name, level in levels.items())


def at_values(held: Mapping[str, str], given: Mapping[str, str] | None = None) -> str:
    """`at dose 40 g/ha (its mean), `, to open a clause. `held` numbers are at their means; `given` ones are set."""
    parts = [
        f"{name_of(name)} {with_unit(value, name_and_unit(name)[1])}" + " (its mean)" * (name in held)
        for name, value in {**(given or {}), **held}.items()
    ]
    return f"at {listing(parts)}, " * bool(parts)


def term_in_words(term: Term) -> str:
    """`a:num(x)^2` as a × x²."""

    def spelled(column: str, power: int) -> str:
        base = f"({name_of(column)})" if power > 1 and isinstance(column, Calculation) else name_of(column)
        return base + str(power).translate(_RAISED) * (power > 1)

    return " × ".join(spelled(variable.column, variable.power) for variable in term.variables)


def names_in_words(columns: Sequence[str], conjunction: str = "and") -> str:
    return listing(map(name_of, columns), conjunction)


def sentence(text: str) -> str:
    """A name such as `pH` or `y` keeps its case."""
    is_word = re.match(r"(?:[a-z]{3,}|at|it)[ ,]", text)
    return f"{text[0].upper() if is_word else text[0]}{text[1:]}."


def is_known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


@dataclass(frozen=True)
class Measure:
    """What was measured, on the scale that people use."""

    name: str
    unit: str
    scale: Scale
    level: float

    @classmethod
    def of(cls, scale: Scale, success: str | None, level: float) -> Self:
        """`success` is the outcome that is counted, where the response is a yes or a no."""
        name, unit = name_and_unit(scale.response.column)
        if scale.classes:
            name, unit = "the mean class" if scale.response.failures else name, ""
        elif success is not None:
            name, unit = f"the proportion whose {name} is {as_labelled(success)}", ""
        elif scale.gives == "probability":
            name, unit = f"the proportion {name}", ""
        elif scale.has_offset:
            name, unit = f"the rate of {name}", ""
        return cls(name, "%" if scale.gives == "percentage" else unit, scale, level)

    @property
    def on_scale(self) -> str:
        """For a figure that cannot be turned back."""
        function = self.scale.response.function
        if not self.scale.is_transformed:
            return ""
        return f" on the {self.scale.name if self.scale.link else _SCALES.get(function or '', function)} scale"

    @property
    def ratio_name(self) -> str:
        is_geometric = self.scale.response.function in LOG_OF_BASE and not self.scale.response.shift
        return "ratio of geometric means" if is_geometric else self.scale.ratio_name.lower()

    def p_phrase(self, p: float) -> str:
        return digits.p_phrase(p, level=self.level)

    def interval(self, lower: str, upper: str) -> str:
        return f"{digits.percent(self.level)} CI {lower} to {upper}"

    def change(self, difference: float, form: digits.Format) -> str:
        """`0.44 t/ha lower`."""
        unit = "" if self.scale.is_transformed else "percentage points" if self.unit == "%" else self.unit
        return f"{with_unit(form(abs(difference)), unit)} {_way(difference)}{self.on_scale}"

    def limits_of_change(self, lower: float, upper: float, form: digits.Format) -> str:
        """As sizes, where both point the way that the change does."""
        low, high = (digits.clear_of(form, 0)(end).lstrip("-") for end in (lower, upper))
        if lower < 0 < upper:
            return self.interval(f"{low} lower", f"{high} higher")
        return self.interval(high, low) if lower < 0 else self.interval(low, high)


def _way(difference: float) -> str:
    return "lower" if difference < 0 else "higher"
