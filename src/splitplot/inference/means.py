"""A table of means, and all that can be asked of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from splitplot.display import digits
from splitplot.display.columns import Column, Row, number_column, text_column
from splitplot.display.keywords import public
from splitplot.display.tables import Table, TableKind, backed, raw_rows
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.comparisons import Comparisons
from splitplot.inference.contrasts import contrast_table, trend_table
from splitplot.inference.controls import places_of_controls
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.margins import Margin
from splitplot.inference.mean_digits import analysed_format, measured_format
from splitplot.inference.multiplicity import TITLES
from splitplot.inference.percentages import percent_columns, percent_fields, percent_footnote, shows_percents
from splitplot.inference.ranks import Ranking, best_first, ranks
from splitplot.inference.scale import Scale
from splitplot.inference.seds import mean_square_sed, sed_table
from splitplot.inference.views import figures, gap_footnotes, interval_columns, label_columns

PAIRWISE = ("tukey", "lsd", "snk", "holm", "bonferroni")
AGAINST_CONTROL = ("dunnett", "lsd", "holm", "bonferroni")
_MOST_LETTERS = 12  # of one mean, in print
_GAPS = {"tukey": "HSD", "lsd": "LSD"}


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Means(Table):
    """A `Table` of means, with `levels`, `estimate`, `se`, `df`, `lower`, `upper`, `letters`, `rank`, `n`,
    `percent_of_control` and `percent_reduction`, the last two with `_lower` and `_upper`. With `by`, each slice is
    ranked and compared on its own.

    Example:
        >>> import splitplot as sp
        >>> fit = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"))
        >>> means = fit.means("date")
        >>> means["date"].tolist()
        ['none', 'sep01', 'sep20', 'oct07']
    """

    _margin: Margin
    _ranking: Ranking
    _letters_footnote: str
    _method: str | None  # of its letters or marks

    def pairs(self, method: str = "tukey") -> Table:
        """Gives every difference between two means.

        Args:
            method: tukey, lsd, snk, holm or bonferroni.

        Returns:
            A `Table` of `first`, `second`, `estimate`, `se`, `df`, `lower`, `upper` and `p`.

        Example:
            >>> len(means.pairs())
            6
        """
        return backed(Comparisons(self._margin, _one_of(method, PAIRWISE)).table(), self._backing)

    def versus(self, control: object, method: str = "dunnett") -> Table:
        """Gives each mean minus the control's.

        Args:
            control: A level, or a list of levels for their mean; with several factors, a dict or a tuple with one
                such for each.
            method: dunnett, lsd, holm or bonferroni.

        Returns:
            A `Table` of `first`, `second`, `estimate`, `se`, `df`, `lower`, `upper` and `p`.

        Example:
            >>> means.versus("none")["se"].round(4).tolist()
            [0.0559, 0.0559, 0.0559]
        """
        comparisons = Comparisons.with_control(self._margin, _one_of(method, AGAINST_CONTROL), control)
        return backed(comparisons.table(), self._backing)

    def letters(self, method: str = "tukey") -> "Means":
        """Adds letters, which two means share exactly when `pairs` finds no difference.

        `differs_from_best` is added too. It is printed in their place where they are too many to read.

        Args:
            method: tukey, lsd, snk, holm or bonferroni.

        Returns:
            A `Means`.

        Example:
            >>> means.letters()["letters"].tolist()
            ['a', 'c', 'b', 'ab']
        """
        lettered = Comparisons(self._margin, _one_of(method, PAIRWISE))
        return backed(means_table(self._margin, lettered, self._ranking), self._backing)

    def contrast(self, weights: Mapping[Any, Any]) -> Table:
        """Gives contrasts of your own.

        Args:
            weights: From levels to weights; or from names to such dicts, for several. With several factors, a level
                is a tuple.

        Returns:
            A `Table` of `label`, `estimate`, `se`, `df`, `lower`, `upper` and `p`.

        Example:
            >>> round(means.contrast({"sep01": 1, "none": -1})[0]["estimate"], 3)
            -0.442
        """
        if not isinstance(weights, Mapping) or not weights:
            raise SplitplotError('A contrast is a dict from levels to weights: {"none": 1, "sep01": -1}.')
        if all(isinstance(value, Mapping) for value in weights.values()):
            return backed(
                contrast_table(self._margin, {str(label): value for label, value in weights.items()}), self._backing
            )
        names = (":".join(map(str, key)) if isinstance(key, tuple) else key for key in weights)
        values = (f"{value:.4g}" if isinstance(value, float) else value for value in weights.values())
        label = ", ".join(f"{name}={value}" for name, value in zip(names, values, strict=True))
        return backed(contrast_table(self._margin, {label: weights}), self._backing)

    def trend(self) -> Table:
        """Gives linear and higher trends along a factor whose levels are numbers, however spaced.

        Returns:
            A `Table` of `label`, `estimate`, `se`, `df`, `lower`, `upper` and `p`.

        Example:
            >>> fit = sp.analyze("yield ~ tillage*nitrogen + Error(block/(tillage + nitrogen))", sp.example("strips"))
            >>> fit.means("nitrogen").trend()[0]["label"]
            'linear'
        """
        return backed(trend_table(self._margin), self._backing)

    def seds(self) -> Table:
        """Gives each kind of standard error of a difference.

        Returns:
            A `Table` of `comparison`, `sed`, `df` and `lsd`.

        Example:
            >>> round(means.seds()[0]["sed"], 4)
            0.0559
        """
        return backed(sed_table(self._margin), self._backing)


def margin_behind(means: Means) -> Margin:
    return means._margin


def method_behind(means: Means) -> str | None:
    return means._method


def letters_footnote(means: Means) -> str:
    """What its letters or marks say, for a plot that shows them too."""
    return means._letters_footnote


def as_drawn(means: Means) -> Means:
    """In the order of its levels, and with the letters or marks that it prints."""
    rows, margin = raw_rows(means), means._margin
    if means._ranking.is_sorted:
        by_labels = {tuple(row["levels"].values()): row for row in rows}
        rows = [by_labels[tuple(labels.values())] for labels in margin.labels]
    if _is_marked(rows):
        rows = [{**row, "letters": "*" * (row["differs_from_best"] is False)} for row in rows]
    return replace(means, _rows=rows)


def marked_against_control(means: Means, comparisons: Table) -> Means:
    """With a column, after the labels, that says which means differ from the control, if that is what was compared."""
    margin, ranking, compared = means._margin, means._ranking, raw_rows(comparisons)
    if not (ranking.has_control(margin) and compared and compared[0]["method"] in AGAINST_CONTROL):
        return means
    known = (row for row in compared if not np.isnan(row["p"]))
    marks = {tuple(row["first"].values()): "yes" if row["p"] < 1 - margin.level else "no" for row in known}

    def view(rows: Sequence[Row]) -> list[Column]:
        columns = list(means._view(rows))
        cells = [marks.get(tuple(row["levels"].values())) for row in _in_shown_order(margin, ranking, rows)]
        columns.insert(len(margin.axes), text_column("Differs", cells))
        return columns

    footnote = (
        f"Differs says whether a mean is shown to differ from the control's at {digits.percent(1 - margin.level)} "
        f"({TITLES[compared[0]['method']]}). The comparisons below have the p-values."
    )
    return replace(means, _view=view, footnotes=[footnote, *means.footnotes])


def _is_marked(rows: Sequence[Row]) -> bool:
    """Whether a mark for the best takes the place of letters."""
    longest = max(len(row["letters"] or "") for row in rows)
    return longest > _MOST_LETTERS or (not longest and any(row.get("differs_from_best") for row in rows))


def means_table(margin: Margin, lettered: Comparisons | None = None, ranking: Ranking | None = None) -> Means:
    summary, scale, ranking = margin.estimates.summary(), margin.scale, ranking or Ranking()
    count, is_listed = len(margin.levels), lettered is not None and not lettered.only_with_best
    letters = lettered.letters() if lettered and is_listed else [None] * count
    percents = percent_fields(margin, ranking.controls if ranking.has_control(margin) else None)
    added: dict[str, Sequence[object]] = {
        "letters": letters,
        "rank": [rank for members in margin.slices for rank in ranks(summary.estimate[members])],
        "n": ranking.sizes(margin),
        **percents,
    }
    if lettered:
        added["differs_from_best"], least_gap = lettered.shortfalls()
    numbers = figures(summary, t_critical(margin.level, summary.df))
    rows = [
        {"term": margin.term, "levels": labels, **row, **dict(zip(added, more, strict=True))}
        for labels, row, *more in zip(margin.labels, numbers, *added.values(), strict=True)
    ]
    if scale.is_transformed:
        _add_back_transformed(rows, scale)
    footnotes = _reading_footnotes(margin, ranking)
    if shows_percents(scale, rows):
        footnotes.append(percent_footnote(margin, ranking.controls, percents))
    is_marked, on_letters = bool(lettered and (_is_marked(rows) or not is_listed)), ""
    if lettered and is_marked:
        on_letters = _on_marks(margin, lettered.method, least_gap, rows)
    elif lettered and any(letters):
        where = f" for the same {listing(axis.name for axis in margin.slicing)}" if margin.slicing else ""
        on_letters = (
            f"Means{where} that share a letter are not shown to differ at "
            f"{digits.percent(1 - margin.level)} ({TITLES[lettered.method]})."
        )
    footnotes += [on_letters] * bool(on_letters)
    if lettered and not is_marked and any(text is None for text in np.array(letters)[~np.isnan(summary.estimate)]):
        footnotes.append("Letters are left out where some of the means cannot be compared.")
    footnotes += gap_footnotes(rows)
    if ranking.is_sorted:
        rows = [rows[at] for members in margin.slices for at in members[best_first(summary.estimate[members])]]
    title, view = f"Means of {scale.response.name} for {margin.subject}", partial(_view, margin, ranking, is_marked)
    kind: TableKind = "ranked means" if ranking.is_sorted else "means"
    return Means(
        title,
        rows,
        view,
        footnotes,
        _margin=margin,
        _ranking=ranking,
        _letters_footnote=on_letters,
        _method=lettered.method if lettered else None,
        _kind=kind,
        _subject=margin.subject,
    )


def _add_back_transformed(rows: list[dict[str, Any]], scale: Scale) -> None:
    for key in ("estimate", "lower", "upper"):
        for row, value in zip(rows, scale.back(np.array([row[key] for row in rows])).tolist(), strict=True):
            row[f"back_{key}"] = value
    if scale.classes:
        scale.classes.fill(rows)


def _reading_footnotes(margin: Margin, ranking: Ranking) -> list[str]:
    """On the limits and the scale."""
    scale = margin.scale
    level = digits.percent(margin.level)
    footnotes = [f"Lower and Upper are {level} confidence limits."]
    if margin.basis:
        footnotes[0] += f" Means are {margin.basis}."
    if scale.is_transformed:
        footnotes.append(scale.classes.footnote if scale.classes else _back_footnote(scale))
    if ranking.is_sorted and _share_their_error(margin):
        footnotes.append(
            "Most of each SE comes from units that all these means share, such as sites or replicates, and cancels "
            "in a difference. Compare means by the SED, and not by their limits."
        )
    return footnotes


def _on_marks(margin: Margin, method: str, least_gap: float, rows: Sequence[Row]) -> str:
    text = (
        "There are too many groups to show which means share a letter. A * marks those not shown to differ from the "
        f"highest{' in their slice' * bool(margin.slicing)} at {digits.percent(1 - margin.level)} ({TITLES[method]})."
    )
    if np.isfinite(least_gap):
        name = _GAPS.get(method, "least gap that counts")
        form = digits.of_errors((row["se"] for row in rows), margin.scale.decimals)
        text += f" The {name} is about {form(least_gap)}."
    return text


def _share_their_error(margin: Margin) -> bool:
    """Whether a mean is less sure than a difference of two, which for independent means is √2 times the other way."""
    se = margin.estimates.summary().se
    if margin.slicing or len(known := np.flatnonzero(np.isfinite(se))) < 2:
        return False
    return bool(np.mean(se[known] ** 2) > mean_square_sed(margin.estimates, [known]))


def _control_marks(margin: Margin, ranking: Ranking, rows: Sequence[Row]) -> list[str]:
    """Sorting scatters the controls among the rest."""
    places = zip(margin.compared, places_of_controls(margin, ranking.controls), strict=True)
    named = {axis.name: {axis.labels[at] for at in each} for axis, each in places}
    return ["control" * all(row["levels"][name] in controls for name, controls in named.items()) for row in rows]


def _back_footnote(scale: Scale) -> str:
    if scale.is_link:
        exposure = " at an offset of 0 (an exposure of 1)" * scale.has_offset
        on_scale = f" Averages and standard errors are on the scale of the {scale.name}."
        return f"Each is for a typical unit{exposure}.{on_scale * (not scale.is_identity_link)}"
    kind = "geometric means" if scale.is_log and not scale.response.shift else "back-transformed means"
    below = "; they lie below the plain averages" * (scale.is_log or scale.response.function == "sqrt")
    return f"On the right are the {kind} of {scale.response.column}, with their limits{below}."


def _in_shown_order(margin: Margin, ranking: Ranking, rows: Sequence[Row]) -> Sequence[Row]:
    if not ranking.controls or ranking.is_sorted:
        return rows
    places = {tuple(margin.labels[at].values()): place for place, at in enumerate(ranking.shown_order(margin))}
    return sorted(rows, key=lambda row: places[tuple(row["levels"].values())])


def _view(margin: Margin, ranking: Ranking, is_marked: bool, rows: Sequence[Row]) -> list[Column]:
    names = [axis.name for axis in margin.axes]
    rows = _in_shown_order(margin, ranking, rows)
    on_link: list[Column] = []  # after any percentages, which more readers want
    columns = label_columns([row["levels"] for row in rows], names, ditto=len(names) > 1)
    scale = margin.scale
    heading = scale.name.capitalize() if scale.is_link else "Mean"
    analysed = interval_columns(rows, heading, form=analysed_format(margin), decimals=scale.decimals)
    if scale.is_transformed:
        form = measured_format(margin)
        headings = (scale.back_name, *(("Lower", "Upper") if scale.is_link else ("from", "to")))
        back = [
            number_column(text, rows, f"back_{key}", form)
            for text, key in zip(headings, ("estimate", "lower", "upper"), strict=True)
        ]
        on_link = analysed[int(scale.is_identity_link) : 3] * (scale.is_link and not scale.classes)
        columns += back if scale.is_link else analysed + back
    else:
        columns += analysed
    if shows_percents(scale, rows):
        percents = [row["percent_of_control"] for row in rows if not np.isnan(row["percent_of_control"])]
        is_reduced = bool(np.median(percents) < 100) and not ranking.seeks_highest(margin)
        columns += percent_columns(rows, as_reduction=is_reduced)
    columns += on_link
    if ranking.is_sorted:
        sizes = [number_column("Rows", rows, "n", str)] * (rows[0]["n"] is not None)
        columns[len(names) : len(names)] = [number_column("Rank", rows, "rank", str), *sizes]
    if ranking.is_sorted and ranking.has_control(margin):
        columns.append(text_column("Role", _control_marks(margin, ranking, rows)))
    if is_marked:
        marks: dict[bool | None, str] = {False: "*", True: "", None: "-"}
        columns.append(text_column("Top", [marks[row["differs_from_best"]] for row in rows]))
    elif any(row["letters"] for row in rows):
        columns.append(text_column("Letters", [row["letters"] for row in rows]))
    return columns + ([*scale.classes.columns(rows), *analysed[:3]] if scale.classes else [])


def _one_of(method: str, known: Sequence[str]) -> str:
    method = str(method).lower()
    if method not in known:
        raise SplitplotError(f"The method here is {listing(known, 'or')}, not {method!r}.")
    return method
