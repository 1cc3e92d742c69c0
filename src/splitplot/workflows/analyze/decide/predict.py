"""`--predict`: the response at given settings, with limits for its mean and for one new run."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.data import Dataset, read
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.terms import backticked
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.columns import Column, Row, df_column, number_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.estimates import Summary
from splitplot.inference.margins import Axis
from splitplot.inference.scale import Scale
from splitplot.inference.views import figures, gap_footnotes, label_columns, precision
from splitplot.workflows.analyze.analysis import Analysis
from splitplot.workflows.analyze.decide.answer import Answer
from splitplot.workflows.analyze.decide.new_runs import deciding_columns, new_variance
from splitplot.workflows.analyze.decide.region import TriedRegion
from splitplot.workflows.analyze.decide.surface import number_columns, tried
from splitplot.workflows.inputs.numbers import numbers_of

MOST_PREDICTED = 100_000
_LIMITS = ("estimate", "lower", "upper", "new_lower", "new_upper")
_MOST_SENTENCES = 4


@dataclass(frozen=True, eq=False)
class NewSettings:
    """A table of settings, in the terms of a fit. A treatment that it leaves out is averaged over."""

    analysis: Analysis
    data: Dataset

    @cached_property
    def codes(self) -> dict[str, Ints]:
        design = self.analysis.design
        wanted = dict.fromkeys([*design.formula.factors, *(n for n in deciding_columns(design) if n in design.factors)])
        return {name: self._codes(name) for name in wanted if self.data.has(name)}

    def _codes(self, name: str) -> Ints:
        given, axis = self.data.factor(name), Axis.of(self.analysis.design.factors[name])
        self._check_filled(name, given.codes < 0)
        return np.array([axis.position(label) for label in given.levels], dtype=np.intp)[given.codes]

    def _check_filled(self, name: str, is_blank: Bools) -> None:
        if len(rows := np.flatnonzero(is_blank)):
            raise SplitplotError(
                f"The settings to predict have no {name} in {self.data.describe_rows(rows)}. Fill it in."
            )

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        design, found = self.analysis.design, {}
        for name in (name for name in design.numbers if all(map(self.data.has, columns_of(name)))):
            factor, level = design.undosed.get(name, ("", -1))
            is_undosed = self.codes.get(factor, np.zeros(self.data.n_rows)) == level
            found[name] = np.where(is_undosed, design.numbers[name].mean(), numbers_of(self.data, name, is_undosed))
            self._check_filled(name, np.isnan(found[name]))
        return found

    def labels(self) -> list[dict[str, str]]:
        factors, named = self.analysis.design.factors, {}
        for name in self.data.names:
            if own := next((each for each in self.codes if self.data.resolve(each) == name), None):
                named[own] = [factors[own].levels[code] for code in self.codes[own].tolist()]
            elif own := next(
                (c for each in self.numbers for c in columns_of(each) if self.data.resolve(c) == name), None
            ):
                named[own] = ["" if np.isnan(value) else f"{value:.15g}" for value in self.data.numbers(name).tolist()]
        return [dict(zip(named, row, strict=True)) for row in zip(*named.values(), strict=True)]

    def summary(self) -> Floats:
        """Rows of the estimates, their standard errors and their df."""
        design, treatments, parts = self.analysis.design, self.analysis.design.treatments, []
        names = [name for name in design.formula.factors if name in self.codes]
        levels = np.array([self.codes[name] for name in names], dtype=np.intp).reshape(-1, self.data.n_rows).T
        for rows in (slice(at, at + 200) for at in range(0, len(levels), 200)):
            at = {name: values[rows] for name, values in self.numbers.items() if name in treatments.numbers}
            weights = treatments.mean_rows(names, levels[rows], at)
            parts.append(np.array(self.analysis.model.estimates.weighted(treatments, weights).summary()))
        return np.hstack(parts)

    def notes(self) -> list[Note]:
        design, notes = self.analysis.design, []
        over = [name for name in design.formula.factors if name not in self.codes]
        over = [name for name in over if not any(name in design.treatments.grid.parents.get(n, ()) for n in self.codes)]
        held = [
            f"{name} at its mean of {n.centre:.6g}"
            for name, n in design.treatments.numbers.items()
            if name not in self.numbers
        ]
        if parts := [f"averaged equally over {listing(over)}"] * bool(over) + [f"taken with {listing(held)}"] * bool(
            held
        ):
            message = (
                "The settings to predict lack some of the model's columns, so the predictions are "
                f"{', and '.join(parts)}."
            )
            notes.append(Note("missing-settings", message))
        if lacking := self.lacking:
            message = (
                f"A new run's variance depends on {listing(lacking)}, so it has no limits. Add that to the settings."
            )
            notes.append(Note("missing-settings", message))
        if columns := [name for name in number_columns(self.analysis) if self.data.has(name)]:
            known, given = tried(self.analysis, columns), np.column_stack([self.data.numbers(name) for name in columns])
            region = TriedRegion(known[~np.isnan(known).any(axis=1)])
            if len(rows := np.flatnonzero(~region.holds(region.coded(given)) & ~np.isnan(given).any(axis=1))):
                beyond = ((given < region.low) | (given > region.high)).any(axis=0)
                ranges = [
                    f"{columns[at]} ran from {region.low[at]:.6g} to {region.high[at]:.6g}"
                    for at in np.flatnonzero(beyond)
                ]
                why = listing(ranges) if ranges else "each number is within its range, but not in such a combination"
                message = (
                    f"The settings in {self.data.describe_rows(rows)} lie outside what was tried: {why}. Those "
                    "predictions rest on the model's shape alone, and their limits do not allow for its being wrong."
                )
                notes.append(Note("extrapolation", message))
        return notes

    @property
    def lacking(self) -> list[str]:
        return [name for name in deciding_columns(self.analysis.design) if name not in {*self.codes, *self.numbers}]


def predicted_answer(analysis: Analysis, source: object) -> Answer:
    settings, scale, level = NewSettings(analysis, read(source)), analysis.scale, analysis.level
    count, design = settings.data.n_rows, analysis.design
    if count > MOST_PREDICTED:
        raise SplitplotError(
            f"Up to {MOST_PREDICTED:,} settings can be predicted at once. Give {flag('predict')} fewer."
        )
    if not (settings.codes or settings.numbers):
        wanted = [*design.formula.factors, *number_columns(analysis)]
        raise SplitplotError(
            f"The settings to predict have the columns {listing(settings.data.names, most=6)}, and none is a treatment."
            + f" Give a column for each of {listing(map(backticked, wanted))}." * bool(wanted)
        )
    estimate, se, df = settings.summary()
    variance, doubt = new_variance(analysis, settings.codes, settings.numbers, count)
    total = np.where(settings.lacking != [], np.nan, se**2 + variance)
    # The two variances rest on the same mean squares, so their errors are added as if they moved together.
    error = se**2 * np.sqrt(2 / df) + np.sqrt(doubt.clip(0))
    reach = t_critical(
        level, np.divide(2 * total**2, error**2, out=np.full(count, np.inf), where=error != 0)
    ) * np.sqrt(total)
    rows = [
        {"levels": labels, **row, "new_lower": row["estimate"] - own, "new_upper": row["estimate"] + own}
        for labels, row, own in zip(
            settings.labels(), figures(Summary(estimate, se, df), t_critical(level, df)), reach.tolist(), strict=True
        )
    ]
    for key in _LIMITS * scale.is_transformed:
        for row, value in zip(rows, scale.back(np.array([row[key] for row in rows])).tolist(), strict=True):
            row[f"back_{key}"] = value
    units = design.units.larger
    new = "one new run" + (f", with a new {listing(unit.name for unit in units)}" if units else "")
    if scale.is_link:
        new = f"the true {scale.back_name.lower()} in a new unit, without the chance variation of one observation"
    footnotes = [f"Lower and Upper are {digits.percent(level)} limits for the mean. From and To are those for {new}."]
    if scale.is_transformed:
        exposure = ", at an offset of 0" * scale.has_offset
        footnotes.append(f"They are turned back from the scale of {scale.name}{exposure}, so each is a typical value.")
    table = Table(
        f"Predictions of {scale.response.column}", rows, partial(_view, scale), footnotes + gap_footnotes(rows)
    )
    findings = [_sentence(row, scale, level) for row in rows[:_MOST_SENTENCES] if np.isfinite(row["se"])]
    findings += [f"The table of predictions has {counted(count - _MOST_SENTENCES, 'more setting')}."] * (
        count > _MOST_SENTENCES
    )
    methods = "Limits for a new run add every variance of the model to the mean's own, with Satterthwaite's df."
    return Answer([("predicted", table)], settings.notes(), findings, methods * (not scale.is_link))


def _sentence(row: Row, scale: Scale, level: float) -> str:
    estimate, lower, upper, low, high = (digits.plain(row["back_" * scale.is_transformed + key], 4) for key in _LIMITS)
    where = listing(f"{name} {label}" for name, label in row["levels"].items() if label)
    what = f"{scale.back_name.lower()} of {scale.response.column}" if scale.is_link else scale.response.column
    one = f" One new run would give from {low} to {high}." * bool(np.isfinite(row["new_lower"]) and not scale.is_link)
    return f"At {where}, the predicted {what} is {estimate} ({digits.percent(level)} limits {lower} to {upper}).{one}"


def _view(scale: Scale, rows: Sequence[Row]) -> list[Column]:
    start = "back_" * scale.is_transformed
    form = digits.fixed(row["back_estimate"] for row in rows) if start else precision(rows)
    headings = (scale.back_name if scale.is_link else "Predicted", "Lower", "Upper", "From", "To")
    first, *limits = (number_column(text, rows, start + key, form) for text, key in zip(headings, _LIMITS, strict=True))
    errors = [] if start else [number_column("SE", rows, "se", form)]
    labels = label_columns([row["levels"] for row in rows], list(rows[0]["levels"]), ditto=False)
    return [*labels, first, *errors, df_column(rows), *limits]
