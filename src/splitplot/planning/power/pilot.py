"""The variances, and any covariance over time, that an earlier analysis found."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.structures.serial import Autoregressive
from splitplot.design.formula.structures import Structure
from splitplot.display import digits
from splitplot.display.caller import either, flag
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.parsing.parser import parse
from splitplot.planning.power.follow_up import FollowUp, Visits, needed_visits
from splitplot.planning.power.variances import twin_of
from splitplot.planning.skeleton import Outline
from splitplot.specifications.values import number

Rows = Sequence[Mapping[str, Any]]


def from_analysis(outline: Outline, result: Any) -> tuple[Floats, FollowUp, list[Note]]:
    """Strata are matched by their names, a treatment standing for its units; failing that, by their order."""
    rows: Any = result.get("variance_components") if isinstance(result, Mapping) else None
    has_rows = isinstance(rows, list) and all(isinstance(r, dict) and {"stratum", "variance"} <= set(r) for r in rows)
    if not has_rows:
        raise _unreadable()
    if outline.is_for_counts:
        rows = _with_excess(outline, result, rows)
    elif result.get("family") not in (None, "normal", "gaussian"):
        raise SplitplotError(
            f"The variances of a {result['family']} analysis are on the scale of its link, so they cannot size this "
            f"plan. For counts, add {flag('rates')}. For an outcome of yes or no, give {flag('proportions')} and "
            f"{flag('icc')}."
        )
    if not (rows or result.get("covariance")):
        raise _unreadable()
    if result.get("curve") and (curve := parse(str(result.get("formula"))).curve) and curve.units:
        raise SplitplotError(
            "In that analysis the units differ in a curve's parameters, so their variance changes along it. Work out "
            f"those of rows like the plan's, and give each with {flag('variance')}."
        )
    if result.get("weights"):
        raise SplitplotError(
            "That analysis had weights, so its rows have no one variance. Work out that of a row like the plan's, and "
            f"give each with {flag('variance')}."
        )
    if result.get("relatives"):
        raise SplitplotError(
            "That analysis had related units, whose variance multiplies their relationship matrix. Analyse the data "
            f"without it, or give each variance with {flag('variance')}."
        )
    if result.get("covariance"):
        try:
            values, follow_up, words = _structured(outline, result)
        except (KeyError, TypeError, IndexError, ValueError, AttributeError) as error:
            raise (error if isinstance(error, SplitplotError) else _unreadable()) from None
    else:
        (values, words), follow_up = _components(outline, rows, len(outline.kinds) - 1), FollowUp()
    message = (
        f"Variances from the analysis of {result.get('response', 'the response')}: {listing(words)}. They are "
        "estimates, often on few df, so try larger ones too."
    )
    return values, follow_up, [Note("variances-from", message)]


def _with_excess(outline: Outline, result: Mapping[str, Any], rows: Rows) -> Rows:
    """The components of an analysis of counts, ending in what its rows have beyond the Poisson's variance."""
    family, dispersion = result.get("family"), result.get("dispersion")
    is_lacking = family == "poisson" and dispersion is not None and "excess_variance" not in result
    if family not in ("poisson", "negative-binomial") or result.get("link") != "log" or result.get("covariance"):
        raise SplitplotError(
            f"{flag('rates')} needs variances on the log scale. Analyse the earlier counts with "
            f"{flag('family', 'poisson')}, its usual link and plain units, or give each {flag('variance')}."
        )
    if is_lacking:
        raise SplitplotError(
            "That result does not give the counts' excess variance. Analyse them again with "
            f"{flag('family', 'negative-binomial')}."
        )
    if rows and _place(outline, str(rows[-1]["stratum"])) == len(outline.kinds) - 1 and family == "poisson":
        return rows  # a term with one row to a unit shows the excess
    excess = 1 / number(dispersion, "dispersion") if family != "poisson" and dispersion else 0.0
    return [*rows, {"stratum": "the excess", "variance": result.get("excess_variance") or excess}]


def _unreadable() -> SplitplotError:
    source = either("what `splitplot analyze --json` printed", "a Fit, or its to_dict(),")
    return SplitplotError(f"{flag('variances_from')} needs {source} for one response.")


def _components(outline: Outline, rows: Rows, last: int) -> tuple[Floats, list[str]]:
    """The last row is of the stratum `last`, whatever its name."""
    named = [_place(outline, str(row["stratum"])) for row in rows[:-1]]
    places = [*(at for at in named if at is not None), last]
    if None in named:
        places = list(range(len(rows))) if len(rows) == last + 1 else []
    twins = sum(twin_of(outline, str(row["stratum"])) is not None for row in rows[:-1]) * (None not in named)
    if len(set(places)) < len(rows) - twins:
        cure = f"Use the same names, or give each with {flag('variance')}."
        if not outline.declaration.series and None not in named:
            cure += f" If it is a series of trials, add {flag('series', outline.short(outline.kinds[0]))}."
        raise SplitplotError(
            f"The strata of that analysis ({listing(row['stratum'] for row in rows)}) do not match the plan's units "
            f"({listing(map(outline.short, outline.kinds))}). {cure}"
        )
    values, words = np.full(len(outline.kinds), np.nan), []
    for at, row in zip(places, rows, strict=True):
        if row["variance"] is not None:
            variance = number(row["variance"], str(row["stratum"]))
            values[at] = np.nan_to_num(values[at]) + max(variance, 0.0)
            floored = f" ({digits.plain(variance)}, taken as 0)" if variance < 0 else ""
            words.append(f"{row['stratum']} for {outline.short(outline.kinds[at])}{floored}")
    return values, words


def _place(outline: Outline, stratum: str) -> int | None:
    units, treatments, names = outline.declaration.units, outline.declaration.treatments, stratum.split(":")
    if not all(name in units.factors or name in treatments for name in names):
        return None
    kind = units.kind(name for name in names if name in units.factors)
    applied = [name for name in names if name in treatments]
    strata = [set(each) for each in outline.kinds]
    in_series, of_units = {*kind, *applied}, {*kind, *outline.declaration.kind_of(applied)}
    return next((strata.index(wanted) for wanted in (in_series, of_units) if wanted in strata), None)


def _structured(outline: Outline, result: Mapping[str, Any]) -> tuple[Floats, FollowUp, list[str]]:
    structures = parse(result["formula"]).structures
    timed = [each for each in structures if (each.is_over_time and each.on_rows) or each.is_slopes]
    others = [each for each in structures if each not in timed and not _is_by_time(each, timed)]
    if not timed or others or any(each.by or each.within != timed[0].within for each in timed) or not timed[0].within:
        raise SplitplotError(
            f"A plan can take one covariance over time from an analysis, but not {(others or structures)[0].name}. "
            f"Analyse with Error() in its place, or give each {flag('variance')}."
        )
    visits, subject = needed_visits(outline, f"The covariance of {timed[0].name}"), timed[0].within
    rows = result["variance_components"]
    of_subjects = [row for row in rows if set(row["stratum"].split(":")) == set(subject.factors)]
    nugget = [row for row in rows if row["stratum"] == "Within"]
    larger = [row for row in rows if row not in of_subjects + nugget]
    level = {"stratum": subject.name, "variance": of_subjects[0]["variance"] if of_subjects else None}
    values, words = _components(outline, [*larger, level], visits.subject)
    if len(structures) == 1 and isinstance(timed[0], Autoregressive) and not nugget:
        figures = {row["parameter"]: number(row["estimate"], timed[0].name) for row in result["covariance"]}
        values[-1] = figures["variance"]
        return values, FollowUp(serial=figures["correlation"]), [*words, f"{timed[0].name} for {visits.time}"]
    values[visits.subject], words = np.nan, words[: len(words) - bool(of_subjects)]
    matrix = _matrix(outline, visits, result["covariance_matrix"]) - sum(row["variance"] for row in larger)
    return values, FollowUp(matrix=matrix), [*words, f"the fitted covariance of one {subject.name} for {visits.time}"]


def _is_by_time(structure: Structure, timed: Sequence[Structure]) -> bool:
    is_unequal = structure.is_spread and structure.on_rows and not structure.by
    return is_unequal and any(structure.along == each.along for each in timed)


def _matrix(outline: Outline, visits: Visits, rows: Rows) -> Floats:
    """The plan's visits may be some of the analysis's, by their labels."""
    labels = [str(label) for row in rows for label in row["levels"].values()]
    wanted = outline.design.factors[visits.time].levels
    if len(set(labels)) < len(rows) or not set(wanted) <= set(labels):
        raise SplitplotError(
            f"That analysis has a covariance for the times {listing(labels, most=15)}, and the plan's {visits.time} "
            f"is {listing(wanted)}. Plan those times, or some of them; for others, give {flag('serial')}."
        )
    chosen = [labels.index(label) for label in wanted]
    return np.array([[number(rows[i]["covariances"][j], "A covariance") for j in chosen] for i in chosen])
