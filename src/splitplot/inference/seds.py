"""Each kind of standard error of a difference that a table of means has, with its df and LSD."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.display import digits
from splitplot.display.columns import Column, Row, df_column, number_column, text_column
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.estimates import Estimates
from splitplot.inference.margins import Margin
from splitplot.inference.views import FEWEST_DF

MAX_SED_MEANS = 2_000  # whose pairs are all looked at


def has_seds(margin: Margin) -> bool:
    """Beyond the limit, pairs cannot be sorted into kinds. Those of one factor need not be."""
    return len(margin.slices) < len(margin.levels) and (len(margin.levels) <= MAX_SED_MEANS or _is_one_way(margin))


def _is_one_way(margin: Margin) -> bool:
    return len(margin.compared) == 1 and len(margin.slices) <= 200


def mean_square_sed(means: Estimates, slices: Sequence[Ints]) -> float:
    """Over all pairs within each slice, from the variances of the means and that of their average."""
    averages, sizes = np.zeros((len(slices), len(means.values))), np.array([len(members) for members in slices])
    for row, members in zip(averages, slices, strict=True):
        row[members] = 1 / len(members)
    variances, shared = means.summary().se ** 2, means.mapped(averages).summary().se ** 2
    totals = np.array([variances[members].sum() for members in slices]) - sizes * shared
    return float(2 * (sizes @ totals) / (sizes @ (sizes - 1)))


def _mean_sed_table(margin: Margin) -> Table:
    known = ~np.isnan(margin.estimates.summary().se)
    slices = [usable for members in margin.slices if len(usable := members[known[members]]) > 1]
    rows = []
    if slices:
        sed = mean_square_sed(margin.estimates, slices) ** 0.5
        pairs = np.concatenate([[members[:-1], members[1:]] for members in slices], axis=1)
        df = float(np.median(margin.estimates.differences(*pairs[:, :: pairs.shape[1] // 500 + 1]).df))
        rows = [_row(margin, _describe({}, [], margin), sed, df) | {"sed_min": np.nan, "sed_max": np.nan}]
    return _table(margin, rows, ["The SED is the root mean square over all pairs; df is the median of some of them."])


def sed_table(margin: Margin, units: Ints | None = None) -> Table:
    """Pairs are sorted into kinds by their SEDs; or by `units`, [mean, kind of unit], by those that they can share."""
    if len(margin.levels) > MAX_SED_MEANS:
        if _is_one_way(margin):
            return _mean_sed_table(margin)
        raise SplitplotError(
            f"SEDs are listed for up to {MAX_SED_MEANS:,} means, or for any number of one factor. Ask for a smaller "
            "table."
        )
    first, second = pairs_of(margin)
    summary = margin.estimates.differences(first, second)
    used = ~np.isnan(summary.estimate)
    sed, df = summary.se[used], summary.df[used]
    values = np.nan_to_num(np.column_stack([sed / np.nanmax(sed, initial=1e-300), 1 / df]), nan=-1.0)
    if units is not None:
        values = (units[first[used]] != units[second[used]]).astype(float)
    rows = []
    for words, members in kinds_of_pairs(margin, first[used], second[used], values):
        if (members & ~np.isnan(sed)).any():
            members = members & ~np.isnan(sed)
        each = sed[members]
        row = _row(margin, words, float(np.sqrt(np.mean(each**2))), float(np.median(df[members])))
        rows.append(row | {"sed_min": float(each.min()), "sed_max": float(each.max())})
    varies = "The SED varies from pair to pair: shown are its root mean square and the median df."
    apart = "It does not apply to a mean that is all at one end of the scale."
    return _table(margin, rows, [varies] * _vary(rows) + [apart] * bool(np.isinf(summary.estimate).any()))


def _row(margin: Margin, comparison: str, sed: float, df: float) -> dict[str, object]:
    lsd = sed * float(t_critical(margin.level, df)) if df >= FEWEST_DF else np.nan
    return {"term": margin.term, "comparison": comparison, "sed": sed, "df": df, "lsd": lsd}


def _table(margin: Margin, rows: Sequence[Row], remarks: Sequence[str]) -> Table:
    alpha = digits.percent(1 - margin.level)
    scale = f", on the scale of {margin.scale.name}" if margin.scale.is_transformed else ""
    footnotes = [f"LSD is the least significant difference at {alpha} for one planned comparison{scale}.", *remarks]
    return Table(
        f"Standard errors of differences for {margin.subject}", rows, partial(_view, margin.scale.decimals), footnotes
    )


def pairs_of(margin: Margin) -> Ints:
    """The first and the second mean of every pair within a slice."""
    return np.concatenate([members[np.array(np.triu_indices(len(members), 1))] for members in margin.slices], axis=1)


def kinds_of_pairs(margin: Margin, first: Ints, second: Ints, values: Floats) -> list[tuple[str, Bools]]:
    """Sorts pairs by the factors in which they agree, leaving out factors that make no difference to `values`."""
    same, names = margin.compared_levels[first] == margin.compared_levels[second], [a.name for a in margin.compared]
    return [(_describe(agree, names, margin), members) for agree, members in _kinds(same, values)]


def _kinds(same: Bools, values: Floats) -> list[tuple[dict[int, bool], Bools]]:
    patterns, pattern_of = np.unique(same @ (1 << np.arange(same.shape[1])), return_inverse=True)
    typical = np.array([values[pattern_of == at].mean(axis=0) for at in range(len(patterns))])
    agrees = (patterns[:, None] >> np.arange(same.shape[1])) & 1 == 1

    def split(left: Bools, axes: list[int], fixed: dict[int, bool]) -> list[tuple[dict[int, bool], Bools]]:
        if np.ptp(typical[left], axis=0).max() < 1e-9:
            return [(fixed, left[pattern_of])]
        options = []
        for axis in (a for a in axes if agrees[left, a].any() and not agrees[left, a].all()):
            rest = [a for a in axes if a != axis]
            sides = (left & (agrees[:, axis] == side) for side in (True, False))
            options.append((sum(_distinct(typical[side]) for side in sides), axis, rest))
        _, axis, rest = min(options)
        return [
            kind
            for side in (True, False)
            for kind in split(left & (agrees[:, axis] == side), rest, {**fixed, axis: side})
        ]

    return split(np.ones(len(patterns), dtype=bool), list(range(same.shape[1])), {}) if len(same) else []


def _distinct(values: Floats) -> int:
    return len(np.unique(values.round(8), axis=0))


def _describe(agree: dict[int, bool], names: Sequence[str], margin: Margin) -> str:
    same = [axis.name for axis in margin.slicing] + [names[at] for at in sorted(agree) if agree[at]]
    different = [names[at] for at in sorted(agree) if not agree[at]]
    parts = [f"{word} {listing(which)}" for word, which in (("same", same), ("different", different)) if which]
    return ", ".join(parts) or "any two means"


def _vary(rows: Sequence[Row]) -> bool:
    return any(row["sed_max"] > row["sed_min"] * (1 + 1e-9) for row in rows)


def _view(decimals: int | None, rows: Sequence[Row]) -> list[Column]:
    form = digits.of_errors((row[key] for row in rows for key in ("sed", "sed_min")), decimals)
    columns = [
        text_column("Comparing", [row["comparison"] for row in rows]),
        number_column("SED", rows, "sed", form),
        df_column(rows),
        number_column("LSD", rows, "lsd", form),
    ]
    if _vary(rows):
        columns += [
            number_column("Least SED", rows, "sed_min", form),
            number_column("Most", rows, "sed_max", form),
        ]
    return columns
