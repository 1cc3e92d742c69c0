"""A fitted covariance as a table of parameters, and as a matrix."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.sources import Placed
from splitplot.covariance.structures.base import structures_of
from splitplot.covariance.structures.unstructured import MOST_TIMES
from splitplot.covariance.variation import Variation, codes_of
from splitplot.design.formula.structures import Structure
from splitplot.design.layout import Layout
from splitplot.design.times import places_of
from splitplot.display import digits
from splitplot.display.columns import Column, Row, number_column, text_column
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.labelled import joined
from splitplot.models.generalized.model import CountsModel
from splitplot.models.mixed.fit import MixedFit
from splitplot.models.mixed.model import Mixed
from splitplot.models.model import Model
from splitplot.postfit.relatives_words import relatives_footnotes
from splitplot.postfit.weight_words import weight_footnotes

_MOST_LISTED = 6  # parameters among sites, whose correlations are listed beside their matrix


def covariance_table(model: Model) -> Table:
    if not model.design.formula.structures:
        none = "The formula has no structure, so the variance components are the whole covariance."
        return Table("Covariance parameters", [], lambda _: [], [none])
    if isinstance(model, CountsModel):
        return _parameters_table(model.design, model.sources, model.variances, 1.0, has_matrix=False)
    assert isinstance(model, Mixed)
    fit = model.fit
    return _parameters_table(fit.design, fit.sources, (fit.reported, fit.uncertainty), fit.regression.unit**2)


def _parameters_table(
    design: Layout, sources: Iterable[Placed], fitted: tuple[Floats, Floats], square: float, *, has_matrix: bool = True
) -> Table:
    """`fitted` holds θ and its own covariance. If a printed matrix follows, many correlations are left to that."""
    structures, rows, hidden = {each.name: each for each in structures_of(design.formula)}, [], set()
    for variation, places in (source for source in sources if source.variation.name in structures):
        uncertainty = fitted[1][np.ix_(places, places)]
        for parameter, levels, estimate, gradient in variation.figures(fitted[0][places]):
            scale, variance = 1.0 if parameter == "correlation" else square, gradient @ uncertainty @ gradient
            is_at_bound = parameter == "correlation" and abs(estimate) > 1 - 1e-9  # its variance is rounding error
            se = np.sqrt(variance) if variance > 1e-14 * estimate**2 and not is_at_bound else np.nan
            subject = {"term": structures[variation.name].labelled_name, "parameter": parameter, "levels": dict(levels)}
            rows.append({**subject, "estimate": scale * estimate, "se": scale * se})
        structure = structures[variation.name]
        if has_matrix and (structure.unlisted(variation) or (structure.is_among_sites and len(places) > _MOST_LISTED)):
            hidden.add(variation.name)
    keywords = listing(dict.fromkeys(f"{each.keyword}()" for name, each in structures.items() if name in hidden))
    footnotes = [f"The correlations of {keywords} are in a table of their own."] * bool(hidden)
    slopes = [each for each in structures.values() if each.is_slopes and each.has_intercept]
    for each in slopes:
        whose = f"In {each.name}, an" if len(slopes) > 1 else "An"
        footnotes.append(f"{whose} intercept is a unit's level at {_intercept_place(design, each)}.")
    footnotes += weight_footnotes(design) * any(each.on_rows for each in structures.values())
    footnotes += relatives_footnotes(design, (each.within for each in structures.values() if not each.on_rows))
    of_errors = {each.labelled_name for each in structures.values() if each.on_rows}
    if any(row["term"] in of_errors and row["parameter"] == "variance" for row in rows):
        footnotes.append("An error variance is that of single observations, such as plots.")
    return Table("Covariance parameters", rows, partial(_view, hidden, of_errors), footnotes)


def _intercept_place(design: Layout, slopes: Structure) -> str:
    return listing(
        f"the mean, {name} = {design.numbers[name].mean():.6g}" if slopes.centres(name) else f"{name} = 0"
        for name in dict.fromkeys(slopes.numbers)
    )


def _level(key: str, label: str) -> str:
    # "Along row" would be read as within one row, which is the other direction.
    return {"effect": label, "along": f"{label} to {label}"}.get(key, f"{key} {label}")


def _view(hidden: set[str], of_errors: set[str], rows: Sequence[Row]) -> list[Column]:
    rows = [
        row
        for row in rows
        if row["parameter"] == "variance" or (row["parameter"] == "correlation" and row["term"] not in hidden)
    ]
    levels = [joined(", ", (_level(*each) for each in row["levels"].items())) for row in rows]
    sds = [
        {"sd": row["estimate"] ** 0.5 if row["parameter"] == "variance" and row["estimate"] >= 0 else None}
        for row in rows
    ]
    kinds = [
        "error " * (row["parameter"] == "variance" and row["term"] in of_errors) + row["parameter"] for row in rows
    ]
    return [
        text_column("Term", [row["term"] for row in rows], ditto=True),
        text_column("Parameter", kinds),
        *([text_column("For", levels)] if any(levels) else []),
        number_column("Estimate", rows, "estimate", digits.plain),
        number_column("SE", rows, "se", partial(digits.plain, significant=3)),
        number_column("SD", sds, "sd", digits.plain, ""),
    ]


def matrix_tables(fit: MixedFit, but: Structure | None = None) -> list[Table]:
    """For each structure over times or levels, the covariance of one subject's rows from every source."""
    tables, seen = [], set()
    for structure in fit.design.formula.structures:
        key = (structure.within, tuple(v.column for term in structure.along for v in term.variables)[:1], structure.by)
        if (structure.is_over_time or structure.is_slopes) and key not in seen and structure != but:
            seen.add(key)
            tables += [_matrix_table(fit, structure, each) for each, _ in fit.sources.by_name[structure.name]]
    return [table for table in tables if len(table) > 1]


def _matrix_table(fit: MixedFit, structure: Structure, variation: Variation) -> Table:
    design, names = fit.design, structure.along[0].factors
    places_in_time = [places_of(design.factors[n])[design.groups[n].codes] for n in names]
    times = codes_of(places_in_time or [design.numbers[structure.numbers[0]]])
    reached = np.flatnonzero(variation.groups >= 0)
    cells = reached[np.unique(codes_of([variation.subjects[reached], times[reached]]), return_index=True)[1]]
    fullest = np.bincount(variation.subjects[cells]).argmax()
    rows = cells[variation.subjects[cells] == fullest]
    footnotes = ["Beside each variance are its correlations with those above it."]
    if len(rows) > MOST_TIMES:
        footnotes.append(f"Only the first {MOST_TIMES} of {len(rows):,} are shown.")
    rows = rows[:MOST_TIMES]
    labels = [
        joined(":", (design.factors[n].levels[design.factors[n].codes[row]] for n in names))
        or f"{design.numbers[structure.numbers[0]][row]:.6g}"
        for row in rows.tolist()
    ]
    whose = structure.within.factors if structure.within else ()
    subject = joined(":", (design.factors[n].levels[design.factors[n].codes[rows[0]]] for n in whose))
    within = structure.within.name if structure.within else "series"
    time = structure.along[0].name if names else structure.numbers[0]
    if structure.on_rows or structure.is_slopes:
        covariance = fit.sources.among(fit.theta, rows)
        title = f"Fitted covariance of the rows of one {within}"
        weighted = ", at its own weights" * bool(design.weights)
        footnotes.insert(0, f"It is that of {within} {subject}{weighted}, and includes every unit that its rows share.")
    else:
        places = next(places for each, places in fit.sources if each is variation)
        if fit.regression.unknowable[:, places].any():
            rows, labels = rows[:0], []  # the data do not determine this matrix, so it gets no table
        covariance = variation.unrelated().entries(fit.theta[places], rows[:, None], rows[None, :])[0]
        title = f"Fitted covariance of the effects of one {within}"
        footnotes += relatives_footnotes(design, [structure.within], "")
    if structure.by:
        title += (
            f", where {structure.by} is "
            f"{design.factors[structure.by].levels[design.groups[structure.by].codes[rows[0]]]}"
        )
    return Table(
        title,
        matrix_rows(structure.labelled_name, time, labels, covariance * fit.regression.unit**2),
        partial(matrix_view, time, labels),
        footnotes,
    )


def matrix_rows(term: str, time: str, labels: list[str], covariance: Floats) -> list[Row]:
    sd = np.sqrt(np.where(covariance.diagonal() > 1e-12 * covariance.max(initial=0), covariance.diagonal(), np.nan))
    correlations = (covariance / sd / sd[:, None]).clip(-1, 1)
    return [
        {"term": term, "levels": {time: label}, "variance": own[at], "covariances": own, "correlations": rho}
        for at, (label, own, rho) in enumerate(zip(labels, covariance.tolist(), correlations.tolist(), strict=True))
    ]


def matrix_view(time: str, labels: list[str], rows: Sequence[Row]) -> list[Column]:
    def cell(value: float) -> str:
        return "-" if np.isnan(value) else digits.statistic(value)

    return [
        text_column(time, labels),
        number_column("Variance", rows, "variance"),
        *(
            Column(label, [cell(row["correlations"][j]) if j <= i else "" for i, row in enumerate(rows)])
            for j, label in enumerate(labels)
        ),
    ]
