"""A table of means as the panels of a figure: what lies along the axis, what is in the legend, and each error bar."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Literal

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.design.roles import seems_a_block, seems_a_unit
from splitplot.design.times import is_in_time_order, places_of, times_of
from splitplot.display.columns import Row
from splitplot.display.pages import Presentation
from splitplot.display.tables import kind_of, raw_rows
from splitplot.inference.margins import Axis
from splitplot.inference.means import Means, as_drawn, letters_footnote, margin_behind
from splitplot.inference.ranks import Ranking
from splitplot.inference.scale import Scale
from splitplot.labelled import as_labelled
from splitplot.postfit.summary.blocks import is_share, marks_against

MOST_PANELS = 12
MOST_SERIES = 8
MOST_DOSES = 12  # more numerals than this are usually the codes of varieties
_MOST_CROSSED = 6  # series that combine several factors
_MOST_UNRANKED = 40
_MOST_STEPS = 25  # along a true axis, that leave room for a bar or for letters at each
_STEPS_TO_ZERO = 6  # at most, across a log axis: the step to zero must hold a break
_LEAST_FILLED = 0.7  # of a grid of levels; nested factors, or a factorial with a control, fill less

Spacing = Literal["categories", "true", "log", "log and zero", "even"]


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    x_label: str
    y_label: str
    legend: str
    levels: Sequence[str]
    series: Sequence[str]
    places: Floats  # of the levels
    spacing: Spacing
    kind: str
    heights: Floats  # [mean or either end of its error bar, series, level]
    letters: Sequence[Sequence[str]]  # [series][level]
    curves: Sequence[Floats] = ()  # for each series, [place, height or either limit, point]
    observed: Sequence[Floats] = ()  # in place of its means, [place or height, point]

    @property
    def step(self) -> float:
        """The least distance between two levels."""
        return float(np.diff(np.sort(self.places)).min()) if len(self.places) > 1 else 1.0

    @property
    def steps(self) -> float:
        return float(np.ptp(self.places)) / self.step + 1

    @property
    def has_letters(self) -> bool:
        return any(map(any, self.letters))

    @property
    def has_stacks(self) -> bool:
        """Lines share each place, so their letters stand one above another. An asterisk stays with its mean."""
        is_lettered = any(text not in ("", "*") for row in self.letters for text in row)
        return self.kind == "lines" and len(self.series) > 1 and is_lettered


@dataclass(frozen=True, eq=False)
class Plotted:
    """One table of means, with what a figure must know of its analysis."""

    means: Means
    factors: Mapping[str, Factor]
    times: Sequence[str] = ()  # of repeated measures
    success: str | None = None
    curves: Sequence[Floats] = ()  # for each slice, the fitted response: [dose, response or either limit, point]
    group: Mapping[str, str] = field(default_factory=dict)  # the levels of --by
    controls: Mapping[str, object] = field(default_factory=dict)  # with which Dunnett's method compared the means
    leading: Mapping[str, object] = field(default_factory=dict)  # the controls by any method, which come first
    observed: Sequence[Floats] = ()  # for each slice, to be drawn in place of its means: [dose or response, point]
    is_log: bool | None = None  # the axis of a curve, where that does not go by the doses

    @property
    def is_against_control(self) -> bool:
        is_controlled = Ranking({}, self.controls).has_control(margin_behind(self.means))
        return is_controlled and not letters_footnote(self.means)

    @cached_property
    def marks(self) -> list[str]:
        """Each mean's letters or asterisk. As in a journal's table, there are no letters where nothing differs."""
        margin = margin_behind(self.means)
        if self.is_against_control:
            return [mark or "" for mark in marks_against(margin, Ranking({}, self.controls))]
        marks = np.array([row["letters"] or "" for row in raw_rows(as_drawn(self.means))], dtype=object)
        for members in margin.slices:
            if set(marks[members]) <= {"a", ""}:
                marks[members] = ""
        return list(marks)

    @cached_property
    def _levels(self) -> Ints:
        """Curves come in the order of their slices, which must then stay."""
        return Ranking(self.factors, {} if self.curves else self.leading).shown_levels(margin_behind(self.means))

    def panels(self, options: Presentation, usual_kind: str = "points") -> list[Panel]:
        margin = margin_behind(self.means)
        rows = raw_rows(as_drawn(self.means))
        heights = self._per_unit * _heights(rows, margin.scale, has_limits(margin.scale, options))
        letters = np.array(self.marks, dtype=object)
        along, across, apart = self._roles()
        panels, slice_of = [], np.repeat(np.arange(len(margin.slices)), list(map(len, margin.slices)))
        titles, panel_of = self._combinations(apart, np.arange(len(rows)))
        for at, title in enumerate(titles):
            members = np.flatnonzero(panel_of == at)
            levels, level_of = self._combinations(along, members)
            series, series_of = self._combinations(across, members)
            grid, marks = (
                np.full((3, len(series), len(levels)), np.nan),
                np.full((len(series), len(levels)), "", object),
            )
            grid[:, series_of, level_of], marks[series_of, level_of] = heights[:, members], letters[members]
            axis, names = margin.axes[along[0]], [_named(each) for each in levels]
            values = self._values(axis) if len(along) == 1 else None
            kind = options.figure or ("lines" if values is not None else usual_kind)
            if self.observed:
                kind, grid[:] = "lines", np.nan
            if values is not None:
                values = values[np.unique(self._levels[members, along[0]])]
            elif self._is_ranked(axis, len(levels)):
                order = np.argsort(-np.nan_to_num(grid[0], nan=0.0).sum(axis=0), kind="stable")
                grid, marks, names = grid[:, :, order], marks[:, order], [names[each] for each in order]
            if kind == "lines" and values is not None and len(levels) > _MOST_STEPS:
                marks[:] = ""
            places, spacing = self._spaced(axis, values, len(levels), needs_room=kind == "bars" or any(marks.flat))
            slices = np.unique(slice_of[members])
            panels.append(
                Panel(
                    _named({**self.group, **title}, is_alone=True),
                    _axis_names([margin.axes[each] for each in along]),
                    self.quantity,
                    _axis_names([margin.axes[each] for each in across]),
                    names,
                    [_named(each) for each in series],
                    places,
                    spacing,
                    kind,
                    grid,
                    marks.tolist(),
                    self._placed(self.curves, slices, values, spacing) if kind != "bars" else (),
                    self._placed(self.observed, slices, values, spacing),
                )
            )
        return panels

    @property
    def quantity(self) -> str:
        """What the heights are of."""
        scale = margin_behind(self.means).scale
        name = as_labelled(scale.response.column)
        if scale.classes:
            return scale.back_name + f" of {name}" * (not scale.response.failures)
        name += f": {as_labelled(self.success)}" if self.success else ""
        if self._per_unit > 1 or scale.gives == "percentage":
            return name + " (%)" * ("%" not in name)
        return name + " per unit of exposure" * scale.has_offset

    @property
    def _per_unit(self) -> int:
        """A proportion is drawn as a percentage."""
        return 100 if self.success or is_share(margin_behind(self.means).scale) else 1

    def _roles(self) -> tuple[list[int], list[int], list[int]]:
        """The axes of the table that lie along the figure's axis, in its legend, and across its panels."""
        margin = margin_behind(self.means)
        if self.curves:
            slicing = list(range(len(margin.slicing)))
            split = int(len(margin.slices) > MOST_SERIES)
            return [len(slicing)], slicing[split:], slicing[:split]
        counts = [len(np.unique(column)) for column in margin.levels.T]
        varying = [at for at, count in enumerate(counts) if count > 1] or [len(counts) - 1]
        if len(margin.levels) < _LEAST_FILLED * prod(counts):
            return varying, [], []

        def claim(at: int) -> tuple[bool, ...]:
            """A time, then a dose; and letters are read best within a cluster of neighbours."""
            axis = margin.axes[at]
            is_dose = self._values(axis) is not None and counts[at] > 2
            return axis.name in self.times, is_dose, counts[at] > _MOST_CROSSED, axis in margin.slicing

        along = max(varying, key=lambda at: (claim(at), counts[at]))
        across, apart = [at for at in varying if at != along], []
        while prod(counts[at] for at in across) > (MOST_SERIES if len(across) == 1 else _MOST_CROSSED):
            apart.append(across.pop(0))
        return ([along], across, apart) if prod(counts[at] for at in apart) <= MOST_PANELS else (varying, [], [])

    def _combinations(self, columns: list[int], members: Ints) -> tuple[list[dict[str, str]], Ints]:
        """The levels that these means have of some axes, and which each mean has."""
        margin = margin_behind(self.means)
        if not columns:
            return [{}], np.zeros(len(members), dtype=np.intp)
        _, first, codes = np.unique(self._levels[members][:, columns], axis=0, return_index=True, return_inverse=True)
        names = [margin.axes[at].name for at in columns]
        return [{name: margin.labels[members[at]][name] for name in names} for at in first], codes.ravel()

    def _values(self, axis: Axis) -> Floats | None:
        """Each level of a time or a dose as a number. An order that the user gave overrules the numbers."""
        if axis.is_set:
            return axis.values
        factor, count = self.factors[axis.name], len(axis.labels)
        values = axis.values
        if axis.name in self.times:
            values = times_of(factor) if is_in_time_order(factor) else None
            values = places_of(factor).astype(float) if values is None else values
        elif values is None or not _is_dose(factor, values):
            return None
        if len(np.unique(values)) < count or (factor.description.order and (np.diff(values) < 0).any()):
            return np.arange(count, dtype=float) if axis.name in self.times else None
        return values

    def _is_ranked(self, axis: Axis, count: int) -> bool:
        if len(margin_behind(self.means).axes) > 1 and count <= _MOST_UNRANKED:
            return False
        has_order = axis.is_set or bool(self.factors[axis.name].description.order)
        return kind_of(self.means) == "ranked means" or (count > _MOST_UNRANKED and not has_order)

    def _spaced(self, axis: Axis, values: Floats | None, count: int, *, needs_room: bool) -> tuple[Floats, Spacing]:
        def is_roomy(places: Floats) -> bool:
            return count < 2 or bool(np.diff(np.sort(places)).min() * max(_MOST_STEPS, count) >= np.ptp(places))

        if values is None:
            return np.arange(count, dtype=float), "categories"
        if self.is_log and not needs_room and values.max() > 0:
            return _logs(values, values), "log" if values.min() > 0 else "log and zero"
        if is_roomy(values) or (self.is_log is not None and not needs_room):
            return values, "true"
        may_be_log = axis.name not in self.times and values.min() >= 0 and count > 2
        if may_be_log and is_roomy(places := _logs(values, values)):
            return places, "log" if values.min() > 0 else "log and zero"
        return (values.argsort().argsort().astype(float), "even") if needs_room else (values, "true")

    def _placed(self, lines: Sequence[Floats], slices: Ints, values: Floats | None, spacing: Spacing) -> list[Floats]:
        """The curves or the observations of these slices, along the axis."""
        parts = [np.vstack([lines[at][0], self._per_unit * lines[at][1:]]) for at in slices] if lines else []
        if values is None or spacing not in ("log", "log and zero"):
            return parts
        least = values[values > 0].min() * (1 - 1e-9)
        parts = [part[:, (part[0] >= least) | (part[0] == 0)] for part in parts]  # a log scale has no way to zero
        return [np.vstack([_logs(part[0], values), part[1:]]) for part in parts]


def _logs(x: Floats, doses: Floats) -> Floats:
    """Zero stands a step before the least of the other doses."""
    logs = np.log10(np.sort(doses[doses > 0]))
    step = np.ptp(logs) / np.clip(len(logs) - 1, 1, _STEPS_TO_ZERO) or 1.0
    return np.log10(np.where(x > 0, x, 10 ** (logs[0] - step)))


def course_panels(
    tables: Sequence[Plotted], time: str, times: Mapping[str, float], options: Presentation
) -> list[Panel]:
    """Joins the analyses of a response at each time: a line for each treatment. `times` are by their labels."""
    courses: dict[tuple[str, str], list[tuple[str, Panel]]] = {}
    for table in tables:
        title = _named({name: level for name, level in table.group.items() if name != time}, is_alone=True)
        courses.setdefault((table.quantity, title), []).append((table.group[time], table.panels(options)[0]))
    labels = sorted(times, key=times.__getitem__)
    series = list(dict.fromkeys(level for course in courses.values() for _, each in course for level in each.levels))
    panels = []
    for (quantity, title), course in courses.items():
        heights = np.full((3, len(series), len(labels)), np.nan)
        for label, each in course:
            heights[:, list(map(series.index, each.levels)), labels.index(label)] = each.heights[:, 0]
        levels, places = list(map(as_labelled, labels)), np.array([times[label] for label in labels])
        legend, letters = course[0][1].x_label, [[""] * len(labels)] * len(series)
        panels.append(
            Panel(title, as_labelled(time), quantity, legend, levels, series, places, "true", "lines", heights, letters)
        )
    return panels


def has_limits(scale: Scale, options: Presentation) -> bool:
    """A mean score has limits, which allow for the thresholds' errors, but no standard error."""
    return options.error_bars == "limits" or scale.classes is not None


def _is_dose(factor: Factor, values: Floats) -> bool:
    """Numerals that only count upwards are the numbers of treatments, or years."""
    is_counted = (np.diff(np.sort(values)) == 1).all() and values.min() > 0
    return 2 < len(values) <= MOST_DOSES and not (is_counted or seems_a_block(factor) or seems_a_unit(factor))


def _heights(rows: Sequence[Row], scale: Scale, with_limits: bool) -> Floats:
    """[mean or either end of its error bar, row], as the response was measured."""

    def column(key: str) -> Floats:
        return np.array([row[key] for row in rows], dtype=float)

    back = "back_" * scale.is_transformed
    if with_limits:
        ends = np.array([column(f"{back}lower"), column(f"{back}upper")])
    else:
        ends = scale.back(column("estimate") + np.array([[-1], [1]]) * column("se"))
    heights = np.vstack([column(f"{back}estimate"), ends])
    return np.where(np.isfinite(heights), heights, np.nan)


def _axis_names(axes: Sequence[Axis]) -> str:
    return ", ".join(as_labelled(axis.name) for axis in axes)


def _named(levels: Mapping[str, str], *, is_alone: bool = False) -> str:
    """With no axis or legend to name its factor, a bare number or letter needs that name."""
    texts = {as_labelled(name): as_labelled(level) for name, level in levels.items()}
    return ", ".join(
        f"{name} {text}" if is_alone and (len(text) < 3 or text.replace(".", "").isdigit()) else text
        for name, text in texts.items()
    )
