"""`--predict`: the response at given settings, with limits for its mean and for one new run."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from splitplot.data.lists import read_list
from splitplot.design.formula.terms import backticked
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.columns import Column, Row, df_column, number_column
from splitplot.display.notes import message_of
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import t_critical
from splitplot.inference.estimates import Summary
from splitplot.inference.scale import Scale
from splitplot.inference.views import figures, gap_footnotes, label_columns, precision
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.answer import Answer, with_limits, within
from splitplot.postfit.decide.bands import band_of, estimates_of
from splitplot.postfit.decide.new_runs import new_spread
from splitplot.postfit.decide.new_settings import NewSettings
from splitplot.postfit.decide.observations import observed_limits, size_footnote
from splitplot.postfit.decide.surface import TriedNumbers

MOST_PREDICTED = 100_000
_LIMITS = ("estimate", "lower", "upper", "new_lower", "new_upper")
_MOST_SENTENCES = 4


def predicted_answer(analysis: Analysis, source: object) -> Answer:
    settings, scale, level = _settings_of(analysis, source), analysis.scale, analysis.level
    rows, units = _rows(settings), analysis.design.units.larger
    new = "one new run" + (f", with a new {listing(unit.name for unit in units)}" if units else "")
    footnotes = [f"Lower and Upper are {digits.percent(level)} limits for the mean. From and To are those for {new}."]
    if analysis.design.unit_slopes:
        footnotes[0] += " They are not given, since a new unit's own curve is not normal about the typical one."
    if scale.is_link:
        footnotes[0] += size_footnote(settings)
    if scale.is_transformed and not scale.is_identity_link:
        exposure = ", at an offset of 0" * scale.has_offset
        footnotes.append(f"The mean is turned back from the scale of {scale.name}{exposure}, so it is a typical value.")
    title, more = f"Predictions of {scale.response.column}", len(rows) - _MOST_SENTENCES
    table = Table(title, rows, partial(_view, scale), footnotes + gap_footnotes(rows), _kind="predicted")
    findings = [_sentence(row, scale, level) for row in rows[:_MOST_SENTENCES] if np.isfinite(row["se"])]
    findings += [f"The table of predictions has {counted(more, 'more setting')}."] * (more > 0)
    findings += [message_of(note) for note in settings.notes if note.code == "extrapolation"]
    methods = "Limits for a new run add every variance of the model to the mean's own, with Satterthwaite's df."
    methods += " They are quantiles of the response's distribution, averaged over that variation." * scale.is_link
    return Answer([("predicted", table)], settings.notes, findings, methods)


def _settings_of(analysis: Analysis, source: object) -> NewSettings:
    settings = NewSettings(analysis, read_list(source, analysis.design.formula.right_columns))
    if settings.data.n_rows > MOST_PREDICTED:
        raise SplitplotError(
            f"Up to {MOST_PREDICTED:,} settings can be predicted at once. Give {flag('predict')} fewer."
        )
    if not (settings.codes or settings.numbers):
        wanted = [*analysis.design.formula.factors, *TriedNumbers(analysis).columns]
        raise SplitplotError(
            f"The settings to predict have the columns {listing(settings.data.names, most=6)}, and none is a treatment."
            + f" Give a column for each of {listing(map(backticked, wanted))}." * bool(wanted)
        )
    return settings


def _rows(settings: NewSettings) -> list[dict[str, Any]]:
    analysis, count = settings.analysis, settings.data.n_rows
    scale, level = analysis.scale, analysis.level
    estimate, se, df = np.hstack([np.array(estimates_of(analysis, each).summary()) for each in settings.weights()])
    sd, new_df = new_spread(analysis, settings.codes, settings.deciding_numbers, se, df)
    sd = np.full(count, np.nan) if settings.lacking else sd
    ends = estimate + np.array([[-1], [1]]) * t_critical(level, new_df) * sd
    more = dict(zip(_LIMITS[3:], ends, strict=True))
    if scale.is_transformed:
        band = np.hstack([band_of(analysis, each) for each in settings.weights()])
        more |= {f"back_{key}": values for key, values in zip(_LIMITS, [*band, *scale.back(ends)], strict=True)}
    if scale.is_link:
        more |= observed_limits(settings, estimate, sd, new_df)
    means = figures(Summary(estimate, se, df), t_critical(level, df))
    return [
        {"levels": labels, **row, **dict(zip(more, values, strict=True))}
        for labels, row, values in zip(settings.labels(), means, np.transpose([*more.values()]).tolist(), strict=True)
    ]


def _shown(scale: Scale) -> list[str]:
    keys = ["back_" * scale.is_transformed + key for key in _LIMITS]
    return [*keys[:3], "observed_lower", "observed_upper"] if scale.is_link else keys


def _sentence(row: Row, scale: Scale, level: float) -> str:
    estimate, lower, upper, low, high = (row[key] for key in _shown(scale))
    where = listing(f"{name} {label}" for name, label in row["levels"].items() if label) or "the control"
    what = f"{scale.back_name.lower()} of {scale.response.column}" if scale.is_link else scale.response.column
    mean = with_limits(estimate, lower, upper, f"{digits.percent(level)} limits ", scale.back_decimals)
    size = ""
    if np.isfinite(row.get("size", np.nan)):
        size = f", with {'an exposure of' if scale.has_offset else 'a total of'} {row['size']:.6g},"
    ends = (within(end, high - low, None if scale.is_link else scale.back_decimals) for end in (low, high))
    one = f" One new run{size} would give from {' to '.join(ends)}."
    return f"At {where}, the predicted {what} is {mean}.{one * bool(np.isfinite(low))}"


def _view(scale: Scale, rows: Sequence[Row]) -> list[Column]:
    form = digits.fixed(row["back_estimate"] for row in rows) if scale.is_transformed else precision(rows)
    form = digits.stated(scale.back_decimals) or form
    headings = (scale.back_name if scale.is_link else "Predicted", "Lower", "Upper", "From", "To")
    forms = [form] * 3 + [digits.plain if scale.is_link else form] * 2
    first, *limits = (number_column(headings[at], rows, key, forms[at]) for at, key in enumerate(_shown(scale)))
    error_form = digits.of_errors((row["se"] for row in rows), scale.decimals)
    errors = [] if scale.is_transformed else [number_column("SE", rows, "se", error_form)]
    if any(np.isfinite(row.get("size", np.nan)) for row in rows):
        limits.append(number_column("Exposure" if scale.has_offset else "Out of", rows, "size", digits.plain))
    labels = label_columns([row["levels"] for row in rows], list(rows[0]["levels"]), ditto=False)
    return [*labels, first, *errors, df_column(rows), *limits]
