"""Rows that are no observations: totals, means, statistics and repeated headers. Each is proved so, or refused."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, reduce

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.variation import codes_of
from splitplot.data import Dataset, Factor
from splitplot.data.cells import quoted, spell
from splitplot.data.columns import encode
from splitplot.data.numerals import is_number, parse
from splitplot.deferring import deferred
from splitplot.display.caller import advice, flag
from splitplot.display.cures import Cure
from splitplot.display.notes import Note
from splitplot.errors import SplitplotError
from splitplot.samples.summaries.labels import (
    BARE_TOTAL,
    COMPANION,
    PERHAPS_TOTAL,
    STATISTIC,
    mentions_total,
    subject_of_total,
)
from splitplot.samples.summaries.proofs import agreement

with deferred():
    from splitplot.data.wide import Stacked

_MOST_CELLS = 500_000  # in a larger table, the columns that the analysis does not use are never read
_MOST_VALUES = 30  # columns of numbers, which are proof enough
_MOST_LEVELS = 10_000
# The less that a label says, the more its numbers must prove.
_CHANCE_IF_ANNOUNCED, _CHANCE_IF_BLANK, _CHANCE_IF_HINTED = 0.25, 0.05, 0.0025
_CHANCE_IF_ANY_WORD = 1e-4
_LETTER = re.compile(r"[^\W\d]")


def without_summaries(
    data: Dataset,
    labels: Sequence[str],
    values: Sequence[str] = (),
    *,
    selected: Callable[[], Ints] | None = None,
    is_list: bool = False,
) -> Dataset:
    """The table less those rows, with a note that names them. A stacked table is judged as it was saved.

    `labels` and `values` are the columns that the analysis uses; with no `values`, any measurements serve. A label in
    a column's stated order is a real level. A doubt matters only in the `selected` row numbers.
    """
    if isinstance(data, Stacked):
        saved = data.whole.described(data.descriptions.values())
        kept = without_summaries(saved, labels, values, selected=selected)
        return data if kept is saved else data.with_wide(kept)
    labels, values = _present(data, labels), _present(data, values)
    others = [name for name in data.names if _is_small(data) and name not in labels and name not in values]
    if any(map(_may_hold_summaries, _factors(data, labels).values())) or any(_has_hints(data, name) for name in others):
        data = _without(data, _Rows(data, labels, values, others, is_list), selected)
    for factor in _factors(data, labels if values and _is_small(data) else ()).values():
        label = _last_level_if_like_a_summary(factor, data, values[0])
        if label and (not selected or data.row_numbers(np.array([data.n_rows - 1]))[0] in selected()):
            _Rows(data, labels, values, others, is_list).check_level(factor.name, label)
    return data


def _without(data: Dataset, rows: "_Rows", selected: Callable[[], Ints] | None) -> Dataset:
    proved, doubtful = rows.judged()
    if doubtful.any() and selected:
        doubtful &= np.isin(data.row_numbers(np.arange(data.n_rows)), selected())
    if doubtful.any():
        raise rows.refusal(np.flatnonzero(doubtful))
    causes = [
        (proved, "summary-rows", "as totals or means, which agree with the other rows"),
        (rows.statistics, "summary-rows", "as statistics of the other rows"),
        (rows.headers, "repeated-header", "as the header again"),
    ]
    skipped = [(data.describe_rows(np.flatnonzero(at)), code, why) for at, code, why in causes if at.any()]
    notes = [Note(code, f"Skipped {where} {why}.") for where, code, why in skipped]
    kept = np.flatnonzero(~(proved | rows.statistics | rows.headers))
    return data.keeping(kept, notes) if notes and len(kept) else data


def _last_level_if_like_a_summary(factor: Factor, data: Dataset, response: str) -> str | None:
    """Totals come last, under any word of any language. This only screens, so that most tables cost no proof."""
    label = _label_in(factor, -1)
    if len(factor.levels) < 3 or not label or label[-1].isdigit() or label in factor.description.order:
        return None
    values = _numbers(data, response)
    is_last, is_known = factor.codes == factor.codes[-1], ~np.isnan(values)
    last, rest = values[is_last & is_known], values[~is_last & is_known]
    if len(last) < 2 or len(rest) < 2 * len(last):
        return None
    is_near = min(abs(last.mean() - rest.mean()), abs(last.sum() - rest.sum()) / len(last)) < 0.2 * rest.std()
    return label if is_near else None


def label_columns(data: Dataset) -> list[str]:
    """Where no formula names them: the columns of words, and those of numbers that recur as planned levels do."""
    factors = _factors(data, data.names if _is_small(data) else ())
    return [name for name, factor in factors.items() if not _is_measured(factor)]


class _Rows:
    """The labels of each row, as far as they suggest that it sums up others."""

    def __init__(
        self, data: Dataset, labels: Sequence[str], values: Sequence[str], others: Sequence[str], is_list: bool
    ) -> None:
        self._data, self._is_list, self._none = data, is_list, np.zeros(data.n_rows, dtype=np.bool_)
        self._used, self._value_names = _factors(data, labels), values or _measured(data, others)
        measured = set(self._value_names)
        self._all = self._used | _factors(data, [name for name in others if name not in measured])
        columns = {name.lower() for name in data.names}
        levels = {label.lower() for factor in self._all.values() for label in _wordy(factor)}
        self._subjects = {
            name: {
                label: subject
                for label in _undeclared(factor)
                if (subject := subject_of_total(label, columns, levels)) is not None
            }
            for name, factor in self._all.items()
        }
        # For each column, the rows that it calls totals, and those whose label only begins as a total's does.
        self._totals = {name: _rows_with(factor, self._subjects[name]) for name, factor in self._all.items()}
        self._hints = {
            name: _rows_with(factor, _matching(factor, PERHAPS_TOTAL)) & ~self._totals[name]
            for name, factor in self._all.items()
        }
        self._values = [_numbers(data, name) for name in self._value_names[:_MOST_VALUES]]
        self._has_values = self._any(~np.isnan(column) for column in self._values)
        # In a column that the analysis ignores, 'average' is as likely to be a grade.
        self._announced = self._any(self._totals[name] for name in self._used) & self._has_values
        self._statistic_labels = {name: _matching(factor, STATISTIC, COMPANION) for name, factor in self._used.items()}
        in_statistics = self._any(_rows_with(self._used[name], each) for name, each in self._statistic_labels.items())
        # The last rows, as far back as they are labelled as totals or statistics.
        self._is_at_end = np.logical_and.accumulate((in_statistics | self._announced)[::-1])[::-1]
        self.statistics, self._doubtful_statistics = self._statistics()

    def _any(self, marks: Iterable[Bools]) -> Bools:
        return reduce(np.logical_or, marks, self._none)

    @cached_property
    def headers(self) -> Bools:
        repeats = ~self._none if self._all and len(self._data.names) > 1 else self._none
        for name in [*self._all, *self._value_names[:1]]:
            if repeats.any():
                repeats = repeats & _rows_with(self._data.factor(name), [name])
        return repeats

    def _statistics(self) -> tuple[Bools, Bools]:
        """The sure ones, and those in doubt. An LSD cannot be worked out again, so its place must tell."""
        sure, doubtful = self._none.copy(), self._none.copy()
        for name, labels in self._statistic_labels.items():
            factor = self._used[name]
            above = np.maximum.accumulate(np.where(_rows_with(factor, labels), 0, np.arange(len(sure))))
            lacks_label = self._any(each.codes < 0 for each in self._used.values())
            for label in labels:
                rows, statistic = _rows_with(factor, [label]), STATISTIC.fullmatch(label)
                if self._announced[above[rows]].all():
                    sure |= rows
                elif statistic and rows.sum() == 1 and self._is_at_end[rows].all():
                    is_sure = statistic["level"] or lacks_label[rows].all() or self._announced[self._is_at_end].any()
                    (sure if is_sure else doubtful)[rows] = True
        return sure, doubtful

    def judged(self) -> tuple[Bools, Bools]:
        """The rows that are proved to be totals or means, and those that only look so."""
        proved, doubtful = self._none.copy(), self._doubtful_statistics & self._has_values
        has_values = self._has_values & ~(self.statistics | self.headers | doubtful)
        # A column that is mostly blank holds remarks, or labels that are written once.
        blanks = [blank for factor in self._all.values() if 0 < (blank := _blank(factor)).mean() <= 0.5]
        signs = [*self._totals.values(), *blanks, *self._hints.values()]
        suspect = self._any(signs)
        for kind in self._kinds(suspect & has_values, signs):
            share = 0.0
            # Some suspects may be observations, such as a control with a blank dose.
            for observed in (has_values & ~suspect, has_values & ~self._announced & ~kind & ~proved):
                allowed = self._chance_allowed(kind, observed)
                if allowed <= _CHANCE_IF_ANY_WORD:  # rows with names of their own are never skipped
                    continue
                result = agreement(self._values, kind, observed, *self._groupings(kind, observed))
                is_whole = result.covers_all or self._announced[kind].all()
                if result.agrees.all() and is_whole and result.chance < allowed:
                    proved |= kind
                    break
                if result.agrees.mean() > share and result.chance < _CHANCE_IF_HINTED:
                    share, wrong = result.agrees.mean(), np.flatnonzero(kind)[~result.agrees]
            else:
                if share >= 0.6 and len(wrong):
                    doubtful[wrong] = True
                else:
                    doubtful |= kind & self._announced
        if self._is_list:  # a list has no option to declare a level, so a lone 'Total' within it is an entry
            doubtful &= doubtful.sum() > 1 or self._is_at_end
            # No column of numbers can prove a `Total: 40` under a list of people.
            ends_in_total = any(BARE_TOTAL.fullmatch(_label_in(factor, -1)) for factor in self._used.values())
            doubtful[-1] |= ends_in_total and not proved[-1]
        return proved, doubtful

    def _chance_allowed(self, rows: Bools, observed: Bools) -> float:
        """How easily observations might agree with a total by chance, if these rows are still to be taken for one."""
        if self._announced[rows].all():
            return _CHANCE_IF_ANNOUNCED
        if not self._have_names(rows, observed):
            return _CHANCE_IF_HINTED if self._any(self._hints.values())[rows].all() else _CHANCE_IF_BLANK
        # Where the rows of each group are alike, any of them is the mean of the others, which proves nothing.
        return _CHANCE_IF_ANY_WORD if (self._ties[rows] <= 2).any() else 0.0

    @cached_property
    def _ties(self) -> Ints:
        """For each row, how many have its number in the first column of values."""
        _, codes, counts = np.unique(self._values[0], return_inverse=True, return_counts=True)
        return counts[codes]

    def _have_names(self, rows: Bools, observed: Bools) -> bool:
        """Whether they are labelled as entries or levels are, with no word for a total. A blank elsewhere is no bar."""
        columns = self._used if self._is_list else self._all
        if self._any(self._totals[name] | self._hints[name] for name in columns)[rows].any():
            return False
        factors = self._used.values()
        if self._is_list:
            return not self._any(map(_blank, factors))[rows].any()
        return any(np.setdiff1d(each.codes[rows], np.append(each.codes[observed], -1)).size for each in factors)

    def check_level(self, name: str, label: str) -> None:
        """Refuses a level whose every row is the sum or the mean of the others. Only the user can say what it is."""
        rows = _rows_with(self._used[name], [label]) & self._has_values
        observed = self._has_values & ~rows
        result = agreement(self._values, rows, observed, *self._groupings(rows, observed))
        allowed = min(self._chance_allowed(rows, observed), _CHANCE_IF_ANY_WORD)
        if result.agrees.all() and result.covers_all and result.chance < allowed:
            condition, order = f"{name}!={label}", self._order_with(name, label)
            raise SplitplotError(
                f"{name} is {quoted(label)} in {self._data.describe_rows(np.flatnonzero(rows))}, and each of those is "
                "the total or the mean of its group."
                + advice(
                    f" Leave them out with {flag('where', condition)}. If it is a real {name}, list it among the "
                    f"levels: {flag('order', order)}.",
                    "",
                    Cure("Leave those rows out", added={"where": condition}),
                    Cure(f"It is a real {name}", added={"order": order}),
                )
            )

    def _order_with(self, name: str, label: str) -> str:
        levels = self._used[name].levels
        return f"{name}={','.join(levels) if len(levels) <= 12 else label}"

    def _declaring(self, name: str, label: str) -> str:
        return f"list it among the levels: {flag('order', self._order_with(name, label))}"

    def _kinds(self, suspects: Bools, signs: list[Bools]) -> Iterator[Bools]:
        """Rows with totals and blanks in the same columns are judged together, the commonest kind first."""
        marks = [*signs, *map(_blank, self._used.values())]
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
            is_observed = np.zeros(len(factor.levels) + 1, dtype=np.bool_)
            is_observed[codes[observed & (factor.codes >= 0)]] = True
            if not is_observed[codes[kind]].all():
                continue
            if name in self._used and not _blank(factor)[kind].any() and not self._totals[name][kind].any():
                key = codes_of([key, codes])
            else:
                groupings.append(codes)
        return key, groupings

    def refusal(self, rows: Ints) -> SplitplotError:
        where = self._data.describe_rows(rows)
        for name, factor in self._used.items():
            label = _label_in(factor, rows[0])
            if label in self._subjects[name] or BARE_TOTAL.fullmatch(label) or label in self._statistic_labels[name]:
                return SplitplotError(
                    f"{name} is {quoted(label)} in {where}, which looks like a total or a summary, but the other rows "
                    f"do not bear that out. Delete such rows, or correct them. If {quoted(label)} is a real {name}, "
                    f"{'move it up the list' if self._is_list else self._declaring(name, label)}."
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


def _is_small(data: Dataset) -> bool:
    return data.n_rows * len(data.names) <= _MOST_CELLS


def _factors(data: Dataset, names: Sequence[str]) -> dict[str, Factor]:
    return {name: factor for name in names if (factor := data.try_factor(name))}


def _may_hold_summaries(factor: Factor) -> bool:
    labels, last = _wordy(factor), _label_in(factor, -1)
    return bool(mentions_total(labels) or factor.name in labels or STATISTIC.fullmatch(last) or _blank(factor).any())


def _has_hints(data: Dataset, name: str) -> bool:
    """As `_may_hold_summaries`, without the cost of making a factor of a column that the analysis ignores."""
    try:
        column = data.cells(name)
        if isinstance(column, np.ndarray):
            return bool(np.isnan(column).any())
        coded = encode(column)
    except (SplitplotError, TypeError):
        return False
    texts = (value for value in coded.values if isinstance(value, str))
    return bool(mentions_total(texts) or (coded.codes < 0).any() or any(not spell(v) for v in coded.values))


def _wordy(factor: Factor) -> Sequence[str]:
    """Units come by the thousand, and then those that end in a digit are passed over at once."""
    return factor.levels if len(factor.levels) <= _MOST_LEVELS else [each for each in factor.levels if each[-1] > "9"]


def _undeclared(factor: Factor) -> list[str]:
    """The labels that could name a total or a statistic, as no number can."""
    declared = set(factor.description.order)
    return [label for label in filter(_LETTER.search, _wordy(factor)) if label not in declared]


def _matching(factor: Factor, *patterns: re.Pattern[str]) -> list[str]:
    return [label for label in _undeclared(factor) if any(pattern.fullmatch(label) for pattern in patterns)]


def _label_in(factor: Factor, row: int) -> str:
    return factor.levels[factor.codes[row]] if factor.codes[row] >= 0 else ""


def _rows_with(factor: Factor, labels: Collection[str]) -> Bools:
    return np.isin(factor.codes, [factor.levels.index(label) for label in labels if label in factor.levels])


def _blank(factor: Factor) -> Bools:
    return factor.codes < 0 if factor.filled is None else (factor.codes < 0) | factor.filled


def _measured(data: Dataset, names: Sequence[str]) -> list[str]:
    """Numbers that mostly differ are no planned levels, so thousands of traits need not be spelled as labels."""

    def mostly_differ(values: Floats | None) -> bool:
        return values is not None and 2 * int(np.count_nonzero(np.diff(np.sort(values)) > 0)) > len(values)

    return [
        name
        for name in names
        if mostly_differ(data.try_numbers(name)) or ((factor := data.try_factor(name)) and _is_measured(factor))
    ]


def _is_measured(factor: Factor) -> bool:
    counts = factor.counts[[is_number(label) for label in factor.levels]]
    is_planned = len(counts) and counts.min() > 1 and np.ptp(counts) <= 1
    return bool(2 * counts.sum() > factor.counts.sum() and not is_planned and not mentions_total(factor.levels))


def _numbers(data: Dataset, name: str) -> Floats:
    """NaN for any word, since the rows in question may hold some. The analysis refuses those that remain."""
    if (values := data.try_numbers(name)) is not None:
        return values
    if (factor := data.try_factor(name)) is None:
        return np.full(data.n_rows, np.nan)
    numbers = [parse(label, factor.decimal or ".") for label in factor.levels]
    return np.where(_blank(factor), np.nan, np.array([*numbers, None], dtype=np.float64)[factor.codes])
