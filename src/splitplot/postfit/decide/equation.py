"""The fitted equation in the numbers' own units and in coded ones, and how much of the response it explains."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import product
from math import comb, prod
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import Calculation, spelled
from splitplot.design.layout import Layout
from splitplot.design.mixture import Mixture
from splitplot.design.ties import tied_numbers
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.columns import Column, Row, number_column, p_column, text_column
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.views import interval_columns, label_columns, tested_figures
from splitplot.labelled import joined, term_name
from splitplot.postfit.analysis import Analysis

with deferred():
    from splitplot.models.curves.mean import CurveMean
    from splitplot.postfit.curve_table import CurveAccount
    from splitplot.postfit.decide.answer import Answer, within
    from splitplot.postfit.decide.bands import finite_estimates

MOST_COEFFICIENTS = 300
_MOST_WRITTEN = 24
_CONSTANT = "(constant)"
_Part = tuple[tuple[tuple[str, int], ...], tuple[tuple[str, int], ...]]  # the factors' levels, and the numbers' powers


class _Measure(NamedTuple):
    """A number enters the equation as (value − zero)/unit."""

    zero: float = 0.0
    unit: float = 1.0


def _coding(analysis: Analysis) -> dict[str, _Measure]:
    """From −1 to 1 over the plan's range, or else the data's. A mixture has pseudo-components, which total 1."""
    design, data, spans = analysis.design, analysis.sample.data, {}
    for name in design.formula.numbers:
        planned = None if isinstance(name, Calculation) else data.description(name).span
        spans[name] = planned or (float(design.numbers[name].min()), float(design.numbers[name].max()))
    coding = {name: _Measure((low + high) / 2, (high - low) / 2) for name, (low, high) in spans.items()}
    if mixture := design.mixture:
        lows = {name: min(spans[name][0], float(design.numbers[name].min())) for name in mixture.components}
        coding |= {name: _Measure(low, mixture.total - sum(lows.values())) for name, low in lows.items()}
    return coding


def _expanded(design: Layout, coding: Mapping[str, _Measure]) -> dict[_Part, Floats]:
    """The weights on the model's scaled columns that give each plain product's coefficient."""
    treatments, weights_by_part = design.treatments, dict[_Part, Floats]()
    fitted = set[_Part]()
    for coded in treatments.coded:
        numbers = [(name, power, treatments.numbers[name]) for name, power in coded.term.powers]
        for column, levels in enumerate(coded.levels.tolist(), start=coded.columns.start):
            for kept in product(*(range(power + 1) for _, power, _ in numbers)):
                pairs = list(zip(numbers, kept, strict=True))
                share = prod(
                    comb(p, k) * (coding[name].zero - n.origin) ** (p - k) * coding[name].unit ** k / n.spread**p
                    for (name, p, n), k in pairs
                )
                key = tuple(sorted(zip(coded.factors, levels, strict=True))), tuple((n, k) for (n, *_), k in pairs if k)
                if share and column in treatments.kept:
                    weights_by_part.setdefault(key, np.zeros(treatments.full.width))[column] += share
                    fitted.update([key] * (key[1] == coded.term.powers))
    parts = {key: weights[treatments.kept] for key, weights in weights_by_part.items()}
    if design.mixture:
        return _in_scheffe_form(design.mixture, parts, coding)
    return _without_aliases(design, parts, fitted, coding)


def _in_scheffe_form(
    mixture: Mixture, parts: dict[_Part, Floats], coding: Mapping[str, _Measure]
) -> dict[_Part, Floats]:
    """The constant is the components' sum over their total, so it goes to them, as does what is crossed with all."""
    total = (mixture.total - sum(coding[name].zero for name in mixture.components)) / coding[mixture.components[0]].unit
    crossed = {(frozenset[str](), ()), *((frozenset(each.factors), each.powers) for each in mixture.crossed)}
    for cell, powers in [part for part in parts if (frozenset(dict(part[0])), part[1]) in crossed]:
        weights = parts.pop((cell, powers)) / total
        for name in mixture.components:
            key = cell, tuple(sorted([*powers, (name, 1)]))
            parts[key] = parts.get(key, 0.0) + weights
    order = [*mixture.components, *(name for name in coding if name not in mixture.components)]

    def place(part: _Part) -> tuple[object, ...]:
        process = [(order.index(name), power) for name, power in part[1] if name not in mixture.components]
        blend = [order.index(name) for name, power in part[1] if name in mixture.components for _ in range(power)]
        return len(part[0]) + sum(power for _, power in process), part[0], process, len(blend), sorted(blend)

    return {
        (cell, tuple(sorted(powers, key=lambda each: order.index(each[0])))): parts[cell, powers]
        for cell, powers in sorted(parts, key=place)
    }


def _without_aliases(
    design: Layout, parts: dict[_Part, Floats], fitted: Collection[_Part], coding: Mapping[str, _Measure]
) -> dict[_Part, Floats]:
    """Multiplying out a centred term can bring back one that the model left out, as A:C does a C that is tied to A.

    Its coefficient could not be estimated apart, so it goes to the `fitted` parts that add up to it.
    """

    def values(part: _Part) -> Floats:
        cell = [design.groups[name].codes == level for name, level in part[0]]
        numbers = (((design.numbers[n] - coding[n].zero) / coding[n].unit) ** p for n, p in part[1])
        return np.asarray(np.prod([np.ones(design.rows), *cell, *numbers], axis=0))

    degrees = {part: sum(power for _, power in part[1]) for part in parts}
    for part in [part for part in parts if part not in fitted]:
        lower = [each for each in parts if each in fitted and degrees[each] <= degrees[part]]
        columns, target = np.column_stack([values(each) for each in lower]), values(part)
        sizes = np.linalg.norm(columns, axis=0)
        shares = np.linalg.lstsq(columns / sizes, target)[0] / sizes
        if np.linalg.norm(columns @ shares - target) <= 1e-6 * np.linalg.norm(target):
            weights = parts.pop(part)
            parts.update({each: parts[each] + share * weights for each, share in zip(lower, shares, strict=True)})
    return parts


def _coefficients(analysis: Analysis, coding: Mapping[str, _Measure]) -> tuple[list[_Part], list[Row], str]:
    """With the start of a footnote."""
    design, level = analysis.design, analysis.level
    if design.formula.smooths:
        raise SplitplotError(
            f"A smooth curve has no equation to write out. For its values, use {flag('at')} or {flag('predict')}."
        )
    if design.treatments.full.width > MOST_COEFFICIENTS:
        raise SplitplotError(
            f"An equation is written out for up to {MOST_COEFFICIENTS} coefficients, and this model has "
            f"{design.treatments.full.width:,}. Use {flag('means')} or {flag('predict')} in its place."
        )
    parts, rows = _expanded(design, coding), list[Row]()
    summary = finite_estimates(analysis).mapped(np.array(list(parts.values()))).summary()
    pure = [((name, 1),) for name in design.mixture.components] if design.mixture else []  # not tested against zero
    for (cell, powers), figures in zip(parts, tested_figures(summary, level), strict=True):
        names = [name for name, _ in cell] + [_power(name, power) for name, power in powers]
        levels = {name: design.factors[name].levels[at] for name, at in cell}
        is_pure = not cell and powers in pure
        rows.append(
            {"term": term_name(names) or _CONSTANT, "levels": levels, **figures} | ({"p": np.nan} if is_pure else {})
        )
    footnote = f"Lower and Upper are {digits.percent(level)} limits."
    if design.formula.factors:
        footnote += " A factor's row applies at that level alone; a level with no row is the reference."
    return list(parts), rows, footnote


def coded_table(analysis: Analysis) -> Table:
    analysis.check_linear("A table of coded coefficients")
    design, coding = analysis.design, _coding(analysis)
    if not coding:
        raise SplitplotError(f"The model has no numbers to code. For its factors, use {flag('means')}.")
    _, rows, footnote = _coefficients(analysis, coding)
    components = design.mixture.components if design.mixture else ()
    sentences = []
    if ends := [
        f"{n} from {m.zero - m.unit:.6g} to {m.zero + m.unit:.6g}" for n, m in coding.items() if n not in components
    ]:
        sentences.append(f"So that sizes can be compared, −1 to 1 stands for {listing(ends)}.")
    if any(coding[name] != _Measure() for name in components):
        ends = [f"{n} from {m.zero:.6g} to {m.zero + m.unit:.6g}" for n, m in coding.items() if n in components]
        sentences.append(f"In the blend (as pseudo-components), 0 to 1 stands for {listing(ends)}.")
    footnotes = [joined(" ", [*sentences, footnote, tied_numbers(design)[1]]).rstrip()]
    return Table("The coefficients in coded units", rows, _view, footnotes)


def equation_answer(analysis: Analysis) -> Answer:
    design = analysis.design
    if analysis.curve:
        return _curves_answer(analysis, analysis.curve)
    plain = dict.fromkeys(design.formula.numbers, _Measure())
    parts, rows, footnote = _coefficients(analysis, plain)
    footnotes = [footnote]
    if design.mixture:
        footnotes[0] += f" It holds where {design.mixture.relation}, and has no constant (Scheffé's form)."
        if len(plain) > len(design.mixture.components):
            footnotes[0] += " The blend's own terms describe the response where the other numbers are zero."
    elif any(powers for _, powers in parts):
        footnotes[0] += (
            " The constant and the lower terms describe the response at zero, so judge terms by the tests above."
        )
    footnotes[0] += f" {tied_numbers(design)[1]}".rstrip()
    can_be_written = len(rows) <= _MOST_WRITTEN and np.isfinite([row["estimate"] for row in rows]).all()
    written = [_written(analysis, parts, rows)] if can_be_written else []
    title = "The fitted equation, in the data's own units"
    tables = [("equation", Table(title, rows, _view, [*written, *footnotes], _kind="equation"))]
    if _coding(analysis) != plain:
        tables.append(("coded_coefficients", coded_table(analysis)))
    findings = [f"The fitted equation is {text}." for text in written]
    if analysis.response:
        explained = explained_table(analysis)
        tables.append(("r_squared", explained))
        percent = 100 * explained[0]["estimate"]
        findings.append(f"The treatments explain {percent:.1f}% of the variation in {analysis.scale.name} (R²).")
    return Answer(tables, findings=findings)


def _curves_answer(analysis: Analysis, account: CurveAccount) -> Answer:
    """A curve with a parameter that the data do not reach is not written out."""
    mean, rows = account.model.mean, list[Row]()
    unreached = [row["levels"].items() for row in account.rows if np.isnan(row["estimate"])]
    for curve in account.model.curves:
        is_reached = not any(levels <= curve.levels.items() for levels in unreached)
        text = f"{analysis.scale.name} = {_with_values(mean, curve.parameters)}" if is_reached else None
        rows.append({"levels": dict(curve.levels), "equation": text})
    footnotes = ["It is the curve at the average of the terms that are added to it."] * bool(mean.term.added)
    table = Table("The fitted equation, in the data's own units", rows, _curves_view, footnotes, _kind="equation")
    findings = [f"The fitted equation is {row['equation']}." for row in rows if len(rows) == 1 and row["equation"]]
    return Answer([("equation", table), ("r_squared", explained_table(analysis))], findings=findings)


def _with_values(mean: CurveMean, parameters: Mapping[str, float]) -> str:
    def value(word: re.Match[str]) -> str:
        if (number := parameters.get(word[0])) is None:
            return word[0]
        span = mean.response.spread if word[0] in mean.curve.levels else np.ptp(mean.doses)
        text = within(number, min(span, abs(number)) / 1e3)
        return f"({text})" if number < 0 else text

    x = mean.term.number
    return re.sub(r"\w+", value, mean.curve.equation).format(x=f"({x})" if isinstance(x, Calculation) else x)


def _curves_view(rows: Sequence[Row]) -> list[Column]:
    return [
        *label_columns([row["levels"] for row in rows], list(rows[0]["levels"]), ditto=True),
        text_column("Equation", [row["equation"] or "a parameter is not reached" for row in rows]),
    ]


def _power(name: str, power: int) -> str:
    text = spelled(name.operation, format, 5) if isinstance(name, Calculation) else name
    return text + f"^{power}" * (power > 1)


def _written(analysis: Analysis, parts: Sequence[_Part], rows: Sequence[Row]) -> str:
    """With digits enough to use: far from zero, as years are, the terms are huge and nearly cancel."""
    design, text = analysis.design, f"{analysis.scale.name} ="
    sizes = [
        abs(row["estimate"]) * prod(np.abs(design.numbers[name]).max() ** power for name, power in powers)
        for (_, powers), row in zip(parts, rows, strict=True)
    ]
    spread = analysis.response.spread if analysis.response else 1.0
    count = int(np.clip(np.ceil(np.log10(np.nanmax([*sizes, spread]) / spread)) + 4, 5, 16))
    for at, ((cell, powers), row) in enumerate(zip(parts, rows, strict=True)):
        times = [f"[{name} is {row['levels'][name]}]" for name, _ in cell] + [_power(*each) for each in powers]
        sign = "−" if row["estimate"] < 0 else "+" * bool(at)
        text += f" {sign}{' ' * bool(at)}" + joined(" × ", [f"{abs(row['estimate']):.{count}g}", *times])
    return text


def explained_table(analysis: Analysis) -> Table:
    y, predictions, design = analysis.normal_sample.y, analysis.predictions, analysis.design
    weights = design.weights.relative if design.weights else np.ones(design.rows)
    total = float(weights @ np.square(y - np.average(y, weights=weights)))
    left = float(weights @ np.square(y - design.treatments.fitted(analysis.model.estimates.totals))) / total
    shares = {"treatments": 1 - left}
    if design.units.larger or design.unit_slopes:
        shares["treatments and units"] = 1 - float(weights @ np.square(y - predictions.fitted())) / total
    elif design.rows > design.treatments.rank and not design.formula.smooths:
        shares["treatments, adjusted"] = 1 - left * (design.rows - 1) / (design.rows - design.treatments.rank)
    rows = [{"measure": name, "estimate": value} for name, value in shares.items()]
    squares = f"{'weighted' if design.weights else 'total'} sum of squares"
    footnote = f"R² is the share of the {squares} that the fitted values take. A high one does not show a good fit."
    return Table("Variation explained", rows, _explained_view, [footnote])


def _view(rows: Sequence[Row]) -> list[Column]:
    labels = [joined(", ", row["levels"].values()) for row in rows]
    return [
        text_column("Term", [row["term"] for row in rows], ditto=True),
        *([text_column("Level", labels)] if any(labels) else []),
        *interval_columns(rows, "Coefficient", form=digits.plain),
        p_column(rows),
    ]


def _explained_view(rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("By", [row["measure"] for row in rows]),
        number_column("R²", rows, "estimate", lambda v: f"{v:.4f}"),
    ]
