"""Rows that are no observations: totals, means, statistics and repeated headers. Each is proved so, or refused."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial, reduce

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.variation import codes_of
from splitplot.data import Dataset, Factor
from splitplot.data.cells import quoted, spell
from splitplot.data.columns import Column, encode, take
from splitplot.data.description import ColumnDescription
from splitplot.data.numerals import is_number, parse
from splitplot.data.source import Source
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.origin import Origin
from splitplot.errors import SplitplotError
from splitplot.workflows.inputs.summary_labels import (
    BARE_TOTAL,
    COMPANION,
    PERHAPS_TOTAL,
    STATISTIC,
    mentions_total,
    subject_of_total,
)
from splitplot.workflows.inputs.summary_proofs import agreement

_MOST_CELLS = 500_000  # in a larger table, the columns that the analysis does not use are never read
_MOST_VALUES = 30  # columns of numbers, which are proof enough
_MOST_LEVELS = 10_000
# The less that a label says, the more its numbers must prove.
_CHANCE_IF_LABELLED, _CHANCE_IF_BLANK, _CHANCE_IF_NAMED = 0.25, 0.05, 0.0025
_CHANCE_IF_ANY_WORD = 1e-4


def without_summaries(
    data: Dataset,
    labels: Sequence[str],
    values: Sequence[str] = (),
    *,
    descriptions: Iterable[ColumnDescription] = (),
    selected: Callable[[], Ints] | None = None,
    is_list: bool = False,
) -> Dataset:
    """The table less those rows, with a note that names them.

    `labels` and `values` are the columns that the analysis uses; with no `values`, any measurements serve. A label in
    the order of one of `descriptions` is a real level. A doubt matters only in the `selected` row numbers.
    """
    labels, values = _present(data, labels), _present(data, values)
    is_small = data.n_rows * len(data.names) <= _MOST_CELLS
    others = [name for name in data.names if is_small and name not in labels and name not in values]
    declared = {(each.name, label) for each in descriptions for label in each.order}
    if any(_may_hold_summaries(data, name) for name in labels) or any(_has_hints(data, name) for name in others):
        data = _without(data, _Rows(data, labels, values, others, declared), selected, is_list)
    for name in labels if values and is_small else ():
        if (label := _last_level_if_like_a_summary(data, name, values[0])) and (name, label) not in declared:
            is_selected = not selected or data.row_numbers(np.array([data.n_rows - 1]))[0] in selected()
            if is_selected:
                _Rows(data, labels, values, others, declared).check_level(name, label)
    return data


def _without(data: Dataset, rows: "_Rows", selected: Callable[[], Ints] | None, is_list: bool) -> Dataset:
    proved, doubtful = rows.judged()
    if is_list:  # a list has no option to declare a level, so a lone 'Total' within it is an entry
        proved &= ~rows.have_names  # an age can be the mean of the others by chance
        doubtful &= doubtful.sum() > 1 or rows.is_at_end
        doubtful[-1] |= rows.ends_in_bare_total and not proved[-1]
    if doubtful.any() and selected:
        doubtful &= np.isin(data.row_numbers(np.arange(data.n_rows)), selected())
    if doubtful.any():
        raise rows.refusal(np.flatnonzero(doubtful), is_list)
    causes = [
        (proved, "summary-rows", "as totals or means, which agree with the other rows"),
        (rows.statistics, "summary-rows", "as statistics of the other rows"),
        (rows.headers, "repeated-header", "as the header again"),
    ]
    skipped = [(data.describe_rows(np.flatnonzero(at)), code, why) for at, code, why in causes if at.any()]
    notes = [Note(code, f"Skipped {where} {why}.") for where, code, why in skipped]
    kept = np.flatnonzero(~(proved | rows.statistics | rows.headers))
    return Remaining(data, kept, notes) if notes and len(kept) else data


def _last_level_if_like_a_summary(data: Dataset, name: str, response: str) -> str | None:
    """Totals come last, under any word of any language. This only screens, so that most tables cost no proof."""
    factor = _factors(data, [name]).get(name)
    if not factor or len(factor.levels) < 3 or factor.codes[-1] < 0 or factor.levels[factor.codes[-1]][-1].isdigit():
        return None
    values = _numbers(data, response)
    is_last, is_known = factor.codes == factor.codes[-1], ~np.isnan(values)
    last, rest = values[is_last & is_known], values[~is_last & is_known]
    if len(last) < 2 or len(rest) < 2 * len(last):
        return None
    is_near = min(abs(last.mean() - rest.mean()), abs(last.sum() - rest.sum()) / len(last)) < 0.2 * rest.std()
    return factor.levels[factor.codes[-1]] if is_near else None


def label_columns(data: Dataset) -> list[str]:
    """Where no formula names them: the columns of words, and those of numbers that recur as planned levels do."""
    is_small = data.n_rows * len(data.names) <= _MOST_CELLS
    return [name for name, factor in _factors(data, data.names if is_small else ()).items() if not _is_measured(factor)]


class Remaining(Dataset):
    """Unlike a Subset it never sees the other rows, so that their labels are no levels and are not filled down."""

    def __init__(self, whole: Dataset, rows: Ints, notes: Sequence[Note]) -> None:
        vars(self).update(vars(whole))
        source, numbers = whole.source, whole.source.row_numbers
        remaining = replace(source, n_rows=len(rows), load=partial(_cells_at, source, rows))
        remaining = replace(remaining, row_numbers=None if numbers is None else numbers[rows])
        super().__init__(remaining, fill_down=self._fill_down)
        self._whole, self._rows = whole, rows
        self.descriptions, self.notes = whole.descriptions, (*whole.notes, *notes)

    def row_numbers(self, rows: Ints) -> Ints:
        return self._whole.row_numbers(self._rows[np.asarray(rows, dtype=np.intp)])

    def origin(self, rows: Ints) -> Origin:
        return self._whole.origin(self._rows[rows])


def _cells_at(source: Source, rows: Ints, position: int) -> Column:
    column = source.load(position)
    return column[rows] if isinstance(column, np.ndarray) else take(encode(column), rows)


class _Rows:
    """The labels of each row, as far as they suggest that it sums up others."""

    def __init__(
        self,
        data: Dataset,
        labels: Sequence[str],
        values: Sequence[str],
        others: Sequence[str],
        declared: Collection[tuple[str, str]],
    ) -> None:
        self._data, self._declared, self._none = data, declared, np.zeros(data.n_rows, dtype=np.bool_)
        self._used, rest = _factors(data, labels), _factors(data, others)
        self._value_names = values or [name for name, factor in rest.items() if _is_measured(factor)]
        self._all = self._used | {name: factor for name, factor in rest.items() if name not in self._value_names}
        columns = {name.lower() for name in data.names}
        levels = {label.lower() for factor in self._all.values() for label in _wordy(factor)}
        self._subjects = {
            name: {
                label: subject
                for label in _wordy(factor)
                if (name, label) not in declared and (subject := subject_of_total(label, columns, levels)) is not None
            }
            for name, factor in self._all.items()
        }
        self._totals = {name: _rows_with(factor, self._subjects[name]) for name, factor in self._all.items()}
        # In a column that the analysis ignores, 'average' is as likely to be a grade.
        announced = reduce(np.logical_or, (self._totals[name] for name in self._used), self._none)
        self._values = [_numbers(data, name) for name in self._value_names[:_MOST_VALUES]]
        self._has_values = reduce(np.logical_or, (~np.isnan(column) for column in self._values), self._none)
        self._announced = announced & self._has_values
        self._statistic_labels = {name: self._statistics_in(name) for name in self._used}

    @cached_property
    def headers(self) -> Bools:
        repeats = ~self._none if self._all and len(self._data.names) > 1 else self._none
        for name in [*self._all, *self._value_names[:1]]:
            if repeats.any():
                repeats = repeats & _rows_with(self._data.factor(name), [name])
        return repeats

    @cached_property
    def is_at_end(self) -> Bools:
        """The last rows, as far back as they are labelled as totals or statistics."""
        labelled = (_rows_with(self._used[name], labels) for name, labels in self._statistic_labels.items())
        return np.logical_and.accumulate(reduce(np.logical_or, labelled, self._announced)[::-1])[::-1]

    @property
    def have_names(self) -> Bools:
        """The rows with a label in every column used, and none that speaks of a total."""
        signs = (_blank(each) | self._totals[name] | self._perhaps_totals(name) for name, each in self._used.items())
        return ~reduce(np.logical_or, signs, self._none)

    @property
    def ends_in_bare_total(self) -> bool:
        """Such as `Total: 40` under a list of people, which no column of numbers can prove."""
        totals = (BARE_TOTAL.fullmatch((*each.levels, "")[each.codes[-1]]) for each in self._used.values())
        return any(totals)

    @cached_property
    def statistics(self) -> Bools:
        return self._statistics[0]

    @cached_property
    def _statistics(self) -> tuple[Bools, Bools]:
        """The sure ones, and those in doubt. An LSD cannot be worked out again, so its place must tell."""
        sure, doubtful = self._none.copy(), self._none.copy()
        for name, labels in self._statistic_labels.items():
            factor = self._used[name]
            above = np.maximum.accumulate(np.where(_rows_with(factor, labels), 0, np.arange(len(sure))))
            lacks_label = reduce(np.logical_or, (each.codes < 0 for each in self._used.values()))
            for label in labels:
                rows, statistic = _rows_with(factor, [label]), STATISTIC.fullmatch(label)
                if self._announced[above[rows]].all():
                    sure |= rows
                elif statistic and rows.sum() == 1 and self.is_at_end[rows].all():
                    is_sure = statistic["level"] or lacks_label[rows].all() or self._announced[self.is_at_end].any()
                    (sure if is_sure else doubtful)[rows] = True
        return sure, doubtful

    def _statistics_in(self, name: str) -> list[str]:
        labels = (label for label in _wordy(self._used[name]) if (name, label) not in self._declared)
        return [label for label in labels if STATISTIC.fullmatch(label) or COMPANION.fullmatch(label)]

    def judged(self) -> tuple[Bools, Bools]:
        """The rows that are proved to be totals or means, and those that only look so."""
        proved, doubtful = self._none.copy(), self._statistics[1] & self._has_values
        has_values = self._has_values & ~(self.statistics | self.headers | doubtful)
        labelled = reduce(np.logical_or, self._totals.values(), self._none)
        # A column that is mostly blank holds remarks, or labels that are written once.
        blanks = [blank for factor in self._all.values() if 0 < (blank := _blank(factor)).mean() <= 0.5]
        hints = [self._perhaps_totals(name) for name in self._all]
        hinted = reduce(np.logical_or, hints, self._none)
        suspect = reduce(np.logical_or, blanks, labelled | hinted)
        for kind in self._kinds(suspect & has_values, [*blanks, *hints]):
            limit = _CHANCE_IF_NAMED if hinted[kind].all() else _CHANCE_IF_BLANK
            limit, share = _CHANCE_IF_LABELLED if self._announced[kind].all() else limit, 0.0
            # Some suspects may be observations, such as a control with a blank dose.
            for observed in (has_values & ~suspect, has_values & ~self._announced & ~kind & ~proved):
                if not (labelled | hinted)[kind].any() and self._holds_a_level(kind, observed):
                    continue
                result = agreement(self._values, kind, observed, *self._groupings(kind, observed))
                is_whole = result.covers_all or self._announced[kind].all()
                if result.agrees.all() and is_whole and result.chance < limit:
                    proved |= kind
                    break
                if result.agrees.mean() > share and result.chance < _CHANCE_IF_NAMED:
                    share, wrong = result.agrees.mean(), np.flatnonzero(kind)[~result.agrees]
            else:
                if share >= 0.6 and len(wrong):
                    doubtful[wrong] = True
                else:
                    doubtful |= kind & self._announced
        return proved, doubtful

    def _holds_a_level(self, rows: Bools, observed: Bools) -> bool:
        """Whether they have a label that no observation has. A blank in another column does not unmake a level."""
        return any(
            np.setdiff1d(each.codes[rows], np.append(each.codes[observed], -1)).size for each in self._used.values()
        )

    def check_level(self, name: str, label: str) -> None:
        """Refuses a level whose every row is the sum or the mean of the others. Only the user can say what it is."""
        rows = _rows_with(self._used[name], [label]) & self._has_values
        observed = self._has_values & ~rows
        result = agreement(self._values, rows, observed, *self._groupings(rows, observed))
        # Where the rows of each group are alike, any of them is the mean of the others, and no value is its own.
        _, codes, counts = np.unique(self._values[0][self._has_values], return_inverse=True, return_counts=True)
        varies = (counts[codes[rows[self._has_values]]] <= 2).any()
        if varies and result.agrees.all() and result.covers_all and result.chance < _CHANCE_IF_ANY_WORD:
            raise SplitplotError(
                f"{name} is {quoted(label)} in {self._data.describe_rows(np.flatnonzero(rows))}, and each of those is "
                f"the total or the mean of its group. Leave them out with {flag('where', f'{name}!={label}')}. "
                f"If it is a real {name}, {self._declaring(name, label)}."
            )

    def _declaring(self, name: str, label: str) -> str:
        levels = self._used[name].levels
        listed = ",".join(levels) if len(levels) <= 12 else label
        return f"list it among the levels: {flag('order', f'{name}={listed}')}"

    def _perhaps_totals(self, name: str) -> Bools:
        factor = self._all[name]
        labels = [
            each for each in _wordy(factor) if PERHAPS_TOTAL.fullmatch(each) and (name, each) not in self._declared
        ]
        return _rows_with(factor, labels) & ~self._totals[name]

    def _kinds(self, suspects: Bools, signs: list[Bools]) -> Iterator[Bools]:
        """Rows with totals and blanks in the same columns are judged together, the commonest kind first."""
        marks = [*self._totals.values(), *signs, *map(_blank, self._used.values())]
        if suspects.any():
            kinds = codes_of(marks)
            codes, counts = np.unique(kinds[suspects], return_counts=True)
            yield from (suspects & (kinds == code) for code in codes[np.argsort(-counts)][:_MOST_VALUES])

    def _groupings(self, kind: Bools, observed: Bools) -> tuple[Ints, list[Ints]]:
        """A total has the labels of its rows where it shows any. Other columns may say more."""
        key, groupings = np.zeros(len(kind), dtype=np.intp), []
        for name, factor in self._all.items():
            position = {label.lower(): code for code, label in enumerate(factor.levels)} if self._subjects[name] else {}
            codes = np.arange(len(factor.levels) + 1)
            for label, subject in self._subjects[name].items():
                codes[factor.levels.index(label)] = position.get(subject, len(factor.levels))
            codes = codes[factor.codes]
            if not np.isin(codes[kind], codes[observed & (factor.codes >= 0)]).all():
                continue
            if name in self._used and not _blank(factor)[kind].any() and not self._totals[name][kind].any():
                key = codes_of([key, codes])
            else:
                groupings.append(codes)
        return key, groupings

    def refusal(self, rows: Ints, is_list: bool) -> SplitplotError:
        where = self._data.describe_rows(rows)
        for name, factor in self._used.items():
            label = (*factor.levels, "")[factor.codes[rows[0]]]
            if label in self._subjects[name] or BARE_TOTAL.fullmatch(label) or label in self._statistic_labels[name]:
                return SplitplotError(
                    f"{name} is {quoted(label)} in {where}, which looks like a total or a summary, but the other rows "
                    f"do not bear that out. Delete such rows, or correct them. If {quoted(label)} is a real {name}, "
                    f"{'move it up the list' if is_list else self._declaring(name, label)}."
                )
        return SplitplotError(
            f"Rows like {where} are totals or means, but the numbers there do not agree with the other rows. Delete "
            "the totals and means, or correct them."
        )


def _present(data: Dataset, names: Sequence[str]) -> list[str]:
    """A name that picks no column, or two, is refused later with better advice."""
    present = []
    for name in names:
        with suppress(SplitplotError):
            present += [data.resolve(name)] if data.has(name) else []
    return list(dict.fromkeys(present))


def _factors(data: Dataset, names: Sequence[str]) -> dict[str, Factor]:
    factors = {}
    for name in names:
        with suppress(SplitplotError):
            factors[name] = data.factor(name)
    return factors


def _may_hold_summaries(data: Dataset, name: str) -> bool:
    if not (factor := _factors(data, [name]).get(name)):
        return False
    labels, last = _wordy(factor), (*factor.levels, "")[factor.codes[-1]]
    return bool(mentions_total(labels) or name in labels or STATISTIC.fullmatch(last) or _blank(factor).any())


def _has_hints(data: Dataset, name: str) -> bool:
    """As `_may_hold_summaries`, without the cost of making a factor of a column that the analysis ignores."""
    try:
        column = data.cells(name)
        if isinstance(column, np.ndarray):
            return bool(np.isnan(column).any())
        coded = encode(column)
    except (SplitplotError, TypeError):
        return False
    return bool(mentions_total(coded.values) or (coded.codes < 0).any() or any(not spell(v) for v in coded.values))


def _wordy(factor: Factor) -> Sequence[str]:
    """Units come by the thousand, and then those that end in a digit are passed over at once."""
    return factor.levels if len(factor.levels) <= _MOST_LEVELS else [each for each in factor.levels if each[-1] > "9"]


def _rows_with(factor: Factor, labels: Collection[str]) -> Bools:
    return np.isin(factor.codes, [factor.levels.index(label) for label in labels if label in factor.levels])


def _blank(factor: Factor) -> Bools:
    return factor.codes < 0 if factor.filled is None else (factor.codes < 0) | factor.filled


def _is_measured(factor: Factor) -> bool:
    counts = factor.counts[[is_number(label) for label in factor.levels]]
    is_planned = len(counts) and counts.min() > 1 and np.ptp(counts) <= 1
    return bool(2 * counts.sum() > factor.counts.sum() and not is_planned and not mentions_total(factor.levels))


def _numbers(data: Dataset, name: str) -> Floats:
    """NaN for any word, since the rows in question may hold some. The analysis refuses those that remain."""
    try:
        return data.numbers(name)
    except SplitplotError:
        if not (factor := _factors(data, [name]).get(name)):
            return np.full(data.n_rows, np.nan)
        numbers = [parse(label, factor.decimal or ".") for label in factor.levels]
        return np.where(_blank(factor), np.nan, np.array([*numbers, None], dtype=np.float64)[factor.codes])
