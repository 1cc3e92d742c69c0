"""Tables with a row for each unit or observation: predictions, residuals and lost values."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition, crossing
from splitplot.design.relationship import aligned
from splitplot.design.units import WITHIN
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.columns import Column, Row, number_column, text_column
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.ranks import ranks
from splitplot.inference.scale import Scale
from splitplot.inference.views import label_columns, precision
from splitplot.labelled import joined
from splitplot.models.generalized.terms import needs_pseudo
from splitplot.models.mixed.fit import MixedFit
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.blups import Predictions, UnitEffects, field_trend, structures_part
from splitplot.postfit.prediction_errors import empty_cell_footnotes, predicted_means, reliabilities, treatment_means
from splitplot.postfit.varieties.effects import VarietyEffects
from splitplot.samples.sample import Sample

_FORMS = {"back_estimate": None, "quantile": digits.statistic}  # of columns on another scale
APART = "†"  # marks a rank among the units whose group is unknown


def predictions_table(analysis: Analysis, term: Term | None = None, *, is_sorted: bool = False) -> Table:
    """For the units of `term`, or for all."""
    sample, predictions, scale = analysis.sample, analysis.predictions, analysis.scale
    wanted = [effects for effects in predictions.units if term is None or effects.name == term.name]
    rows = [row for effects in wanted for row in _effect_rows(analysis, effects, is_sorted=is_sorted)]
    none = "No unit has an effect of its own here." if sample.design.formula.structures else "There are no units."
    footnotes = _predictions_footnotes(analysis, rows) if rows else [none]
    for name in dict.fromkeys(row["stratum"] for row in rows if is_apart(row)):
        footnotes += [apart_footnote(each) for each in [VarietyEffects.of_related(analysis, name)] if each]
    title = f"Predicted means of {scale.name} for {term.name}" if term else "Predictions for the units"
    view = partial(predictions_view, term, scale)
    return Table(title, rows, view, footnotes, _kind="predictions", _subject=term.name if term else "")


def is_apart(row: Row) -> bool:
    return bool(row.get("ranked_apart"))


def apart_footnote(effects: VarietyEffects) -> str:
    return (
        f"{APART} It has no data, so its {listing(effects.grouping)} is unknown here, and it has no mean. These are "
        "ranked among themselves, by prediction."
    )


def _predictions_footnotes(analysis: Analysis, rows: Sequence[Row]) -> list[str]:
    basis = _basis(analysis.sample)
    notes = [
        f"A prediction is the unit's own departure from those that hold it, shrunk towards zero (a BLUP). {basis} "
        "Mean adds those units' predictions, and the mean of the treatments: the unit's own, or else all equally.",
        "SE is that of the prediction as an estimate of the unit's true departure, with the variances taken as "
        "known. It is not the SE of the mean, nor of a difference. Reliability is 1 − SE²/variance.",
    ]
    if any(row["n"] == 0 for row in rows):
        notes.append("A unit with 0 rows has no data here, and is predicted from its relatives alone.")
    if any(np.isnan(row["se"]) for row in rows):
        notes.append("Where SE is a dash, it cannot be estimated, or would take too long to find.")
    meanless = [row for row in rows if np.isnan(row["mean"]) and not is_apart(row)]
    if any("effect" in row["levels"] for row in meanless):
        notes.append("A slope has no mean, and is ranked by prediction.")
    if any("effect" not in row["levels"] for row in meanless):
        notes.append("Where Mean is a dash it cannot be estimated, and those units are ranked by prediction.")
    elif len(meanless) < len(rows):
        notes += empty_cell_footnotes(analysis.design)
    return notes


def _basis(sample: Sample) -> str:
    if sample.counts and not any(map(needs_pseudo, sample.design.formula.structures)):
        return "They come from Laplace's fit, whichever method gave the tests."
    if not sample.design.formula.structures:
        return "They come from the fit with variance components held at zero or above."
    return "They follow the fitted covariance."


def _effect_rows(analysis: Analysis, term: UnitEffects, *, is_sorted: bool) -> list[dict[str, Any]]:
    sample, design, scale = analysis.sample, analysis.design, analysis.scale
    if related := VarietyEffects.of_related(analysis, term.name):
        return _related_rows(related, term, is_sorted=is_sorted)
    described = {unit.name: (unit.name, unit.factors) for unit in design.formula.units}
    described |= {each.name: (each.labelled_name, each.factors) for each in design.formula.structures}
    described |= {each.name: (each.name, each.unit.factors) for each in design.unit_slopes}
    if analysis.curve and (divisor := analysis.curve.model.divisors.get(term.name)):
        term = replace(term, divisors=divisor * term.divisors)
    stratum, columns = described[term.name]
    labels = _labels(sample, list(dict.fromkeys(columns)), sample.used[term.examples])
    values, reliability = term.values / term.divisors, reliabilities(analysis.predictions, term)
    se = np.sqrt(term.covariance.diagonal() * (1 - reliability)) / term.divisors
    sizes, rows, ranked = term.sizes, dict[int, dict[str, Any]](), []
    for members in term.kinds:
        means, places = predicted_means(analysis.predictions, term, members), members.tolist()
        named, errors = [labels[at] | term.labels[at] for at in places], (se[members], reliability[members])
        of_kind = prediction_rows(scale, stratum, named, sizes[members], values[members], means, errors)
        rows.update(zip(places, of_kind, strict=True))
        ranked += in_rank_order(of_kind)
    return ranked if is_sorted else [rows[at] for at in range(len(values))]


def _related_rows(effects: VarietyEffects, term: UnitEffects, *, is_sorted: bool) -> list[dict[str, Any]]:
    """Where each unit has one row, and so one block, all have the mean of all treatments."""
    analysis, sizes, values = effects.analysis, effects.sizes[:, 0], effects.overall
    means, apart = values + treatment_means(analysis.predictions, [], np.zeros((1, 0), dtype=np.intp)), None
    if sizes.max() > 1:
        count, apart = len(term.values), effects.is_ungrouped
        means[:count] = predicted_means(analysis.predictions, term, np.arange(count))
        means[apart] = np.nan
    labels, errors = effects.variety_labels, effects.overall_errors
    rows = prediction_rows(analysis.scale, term.name, labels, sizes, values, means, errors, apart)
    return in_rank_order(rows) if is_sorted else rows


def unit_ranks(means: Floats, predictions: Floats, apart: Bools) -> list[int | None]:
    """By their means, or by their predictions if some have none. Those `apart` are ranked among themselves."""
    places = np.empty(len(means), dtype=object)
    for chosen in (~apart, apart):
        places[chosen] = ranks((predictions if np.isnan(means[chosen]).any() else means)[chosen])
    return list(places)


def in_rank_order(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    return sorted(rows, key=lambda row: (is_apart(row), row["rank"] or np.inf))


def prediction_rows(
    scale: Scale,
    stratum: str,
    labels: Sequence[Row],
    sizes: Ints,
    values: Floats,
    means: Floats,
    errors: tuple[Floats, Floats],
    apart: Bools | None = None,
) -> list[dict[str, Any]]:
    """For units that are ranked against each other. `errors` are the SEs and the reliabilities."""
    figures = {"n": sizes, "prediction": values, "se": errors[0], "reliability": errors[1], "mean": means}
    apart = np.zeros(len(means), dtype=bool) if apart is None else apart
    lists = {key: each.tolist() for key, each in figures.items()} | {"rank": unit_ranks(means, values, apart)}
    lists |= {"ranked_apart": apart.tolist()} if apart.any() else {}
    lists |= {"back_mean": scale.back(means).tolist()} if scale.is_transformed else {}
    return [
        {"stratum": stratum, "levels": levels, **{key: each[at] for key, each in lists.items()}}
        for at, levels in enumerate(labels)
    ]


def residuals_table(sample: Sample, predictions: Predictions) -> Table:
    fitted = predictions.fitted()
    figures = {"observed": sample.y, "fitted": fitted, "residual": sample.y - fitted}
    footnotes = [f"Fitted values include the predictions for the units. {_basis(sample)}"] * bool(predictions.units)
    if predictions.fit and any(each.is_field and each.on_rows for each in sample.design.formula.structures):
        figures["trend"] = field_trend(predictions.fit, figures["residual"])
        footnotes.append("Trend is the part of the residual that the plot shares with its neighbours.")
    title = f"Fitted values and residuals of {sample.design.formula.response.name}"
    return by_row(sample, title, sample.used, figures, footnotes)


def _random_part(sample: Sample, predictions: Predictions, lost: Ints) -> Floats:
    """A lost row shares the BLUP of each plain unit that it lies in, and what a structure carries over to it."""
    formula, total = sample.design.formula, np.zeros(len(lost))
    plain = {term.name: term.factors for term in formula.units if not sample.design.relationships_of(term)}
    for term in (term for term in predictions.units if term.name in plain):
        columns = [sample.factors[name] for name in plain[term.name]]
        groups = crossing((Partition.of(f.codes + 1, len(f.levels) + 1) for f in columns), sample.data.n_rows)
        known = np.zeros(groups.count)
        known[groups.codes[sample.used]] = term.of_rows
        total += known[groups.codes[lost]]
    is_carried = formula.structures or sample.design.has_relatives
    return total + _structures_part(sample, predictions.fit, lost) if predictions.fit and is_carried else total


def _structures_part(sample: Sample, fit: MixedFit, lost: Ints) -> Floats:
    """NaN for a row that lacks a label or a number, or is at a time that no known row has, or has no relatives."""
    design, part = sample.design, np.full(len(lost), np.nan)
    is_placed = np.ones(len(lost), dtype=bool)
    for values in sample.numbers.values():
        is_placed &= ~np.isnan(values[lost])
    times = {name for each in design.formula.structures if each.is_over_time for name in each.along[0].factors}
    for name, factor in sample.factors.items():
        codes = factor.codes[lost]
        is_placed &= np.isin(codes, factor.codes[sample.used]) if name in times else codes >= 0
    for each in design.relationships:
        factor, labels = sample.factors[each.column], set(each.labels)
        is_placed &= np.array([level in labels for level in factor.levels])[factor.codes[lost]]
    if is_placed.any():
        rows = np.append(sample.used, lost[is_placed])
        factors = {name: factor.take(rows) for name, factor in sample.factors.items()}
        numbers = {name: values[rows] for name, values in sample.numbers.items()}
        if weights := design.weights:
            weights = weights.followed_by(sample.data.numbers(weights.column)[lost[is_placed]])
        related = aligned(design.relationships, factors)
        whole = Layout(design.formula, factors, numbers, len(rows), weights=weights, relationships=related)
        part[is_placed] = structures_part(fit, whole)
    return part


def lost_values_table(sample: Sample, predictions: Predictions) -> Table:
    scale, lost = Scale(sample.design.formula.response), sample.lost
    if sample.design.unit_slopes:
        raise SplitplotError(
            "Lost values are not estimated where units have curves of their own. "
            f"{flag('predict')} gives the typical one."
        )
    estimates = _treatment_part(sample, predictions, lost) + _random_part(sample, predictions, lost)
    figures = {"estimate": estimates} | ({"back_estimate": scale.back(estimates)} if scale.is_transformed else {})
    footnote = (
        "Each is what the model expects in that row, given its treatment and any other rows of its units. The analysis "
        "does not use these values, and filling them in would overstate its precision."
        if len(lost)
        else "No row has a blank response. To estimate a row that is absent, add it with the response left blank."
    )
    return by_row(sample, f"Estimates of the lost values of {scale.response.name}", lost, figures, [footnote])


def _treatment_part(sample: Sample, predictions: Predictions, rows: Ints) -> Floats:
    """NaN for a row whose treatment the data cannot estimate."""
    design, treatments = sample.design, sample.design.treatments
    names = design.formula.factors
    levels = np.zeros((len(rows), len(names)), dtype=np.intp)
    for at, name in enumerate(names):
        renumbered = np.full(len(sample.factors[name].levels) + 1, -1)
        renumbered[sample.factors[name].codes[sample.used]] = design.factors[name].codes
        levels[:, at] = renumbered[sample.factors[name].codes[rows]]
    weights = treatments.mean_rows(names, levels, {name: sample.numbers[name][rows] for name in treatments.numbers})
    offsets, (weights, blind) = treatments.offsets(weights), treatments.split(weights)
    known = (levels >= 0).all(axis=1) & (np.abs(blind) < 1e-8).all(axis=1)
    return np.where(known, weights @ predictions.coefficients + offsets, np.nan)


def _labels(sample: Sample, names: Sequence[str], rows: Ints) -> list[dict[str, str]]:
    columns = {name: np.array([*sample.factors[name].levels, ""], dtype=object) for name in names}
    texts = [labels[sample.factors[name].codes[rows]] for name, labels in columns.items()]
    return [dict(zip(names, cells, strict=True)) for _, *cells in zip(rows, *texts, strict=True)]


def by_row(sample: Sample, title: str, rows: Ints, figures: dict[str, Floats], footnotes: list[str]) -> Table:
    formula = sample.design.formula
    names = dict.fromkeys(formula.unit_columns + formula.factors)
    labels = _labels(sample, [name for name in names if name != WITHIN or sample.data.has(name)], rows)
    numbers = np.column_stack(list(figures.values())).tolist()
    table = [
        {"row": row, "levels": levels, **dict(zip(figures, values, strict=True))}
        for row, levels, values in zip(sample.data.row_numbers(rows).tolist(), labels, numbers, strict=True)
    ]
    headings = {key: formula.response.column if key == "back_estimate" else key.capitalize() for key in figures}
    view = partial(_row_view, headings, digits.fixed([float(sample.y.std())], 3))
    return Table(title, table, view, footnotes, sample.data.origin(rows))


def _row_view(headings: dict[str, str], form: digits.Format, rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Row", [row["row"] for row in rows]),
        *label_columns([row["levels"] for row in rows], list(rows[0]["levels"]), ditto=False),
        *(number_column(text, rows, key, _FORMS.get(key, form)) for key, text in headings.items()),
    ]


def predicted_mean_format(rows: Sequence[Row], scale: Scale) -> digits.Format:
    """For the predicted means of one term, in the response's own units."""
    means, errors = (np.array([row[key] for row in rows], dtype=float) for key in ("mean", "se"))
    form = digits.by_precision((np.abs(scale.back(means + errors) - scale.back(means - errors)) / 2).tolist())
    return digits.stated(scale.back_decimals) or form or digits.fixed(scale.back(means).tolist())


def predictions_view(term: Term | None, scale: Scale, rows: Sequence[Row]) -> list[Column]:
    form = digits.fixed((row["prediction"] for row in rows), 3)
    if any("effect" in row["levels"] for row in rows):
        form = partial(digits.plain, significant=3)
    error_form = digits.stated_errors(scale.decimals, (row["se"] for row in rows))
    mean = digits.stated(scale.decimals) or digits.fixed(row["mean"] for row in rows)
    if term is not None and any(row["se"] > 0 for row in rows):
        form, error_form = precision(rows), digits.of_errors((row["se"] for row in rows), scale.decimals)
        mean = form
    back = digits.stated(scale.back_decimals)
    if term is not None:
        back = predicted_mean_format(rows, scale)
        mean = mean if scale.is_transformed else back
    marks = [APART * is_apart(row) for row in rows]
    errors = [
        number_column("SE", rows, "se", error_form or form),
        number_column("Reliability", rows, "reliability", "{:.2f}".format),
    ]
    return [
        *([] if term else [text_column("Stratum", [row["stratum"] for row in rows], ditto=True)]),
        text_column(term.name if term else "Unit", [joined(", ", row["levels"].values()) for row in rows]),
        replace(number_column("Rank", rows, "rank", str), superscripts=marks if any(marks) else ()),
        number_column("Rows", rows, "n", digits.degrees),
        *([number_column("Trials", rows, "sites", str)] if "sites" in rows[0] else []),
        *([number_column(scale.back_name, rows, "back_mean", back)] if "back_mean" in rows[0] else []),
        number_column("Mean", rows, "mean", mean),
        number_column("Prediction", rows, "prediction", form),
        *(errors if any(row["se"] >= 0 for row in rows) else []),
    ]
