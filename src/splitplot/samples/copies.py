"""Rows that seem to have been pasted twice. Equal rows also arise by chance, so none is ever left out."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from splitplot.arrays import Bools, Ints
from splitplot.data.columns import encode
from splitplot.data.dataset import Dataset
from splitplot.deferring import deferred
from splitplot.display.notes import Note
from splitplot.display.words import counted
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.data.wide import Stacked
    from splitplot.samples.traits import is_running_number

Keys = NDArray[np.uint64]

_CHANCE = 1e-3
_MOST_CELLS = 30  # combinations of labels for each row, up to which ticking them off is quicker than sorting
_MOST_PASTES = 4  # more are no slip of the hand
_MOST_COPIED = 0.75  # of the distinct rows
_WIDEST_SCALE = 10  # of scores
_FEWEST_VALUES = 6  # with fewer, a response is a score or a class, and often ties


def copied_rows(data: Dataset, response: str, factors: Sequence[str]) -> tuple[Note, ...]:
    """`factors` are read anyway, and usually tell the rows apart with no look at the other columns."""
    if isinstance(data, Stacked):
        response, data = data.columns[0], data.whole
    cells, count, others = np.zeros(data.n_rows, np.intp), 1, dict.fromkeys(data.names)
    others.pop(response, None)
    for name in factors:
        if name in others and (factor := data.try_factor(name)):
            radix = (len(factor.levels) + 1) | 1  # odd, so that an overflow loses no earlier factor
            cells *= radix
            cells += factor.codes + 1
            count *= radix
            del others[name]
    if count <= _MOST_CELLS * data.n_rows and _occupied(cells, count) == data.n_rows:
        return ()
    labels = cells.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)  # small codes need no more mixing than this
    if (y := data.try_numbers(response)) is not None:
        rows, values = np.flatnonzero(~np.isnan(y)), y.view(np.int64)
        is_measured = bool(len(rows) and ((y[rows[:1000]] % 0.5).any() or np.ptp(y[rows]) > _WIDEST_SCALE))
    else:
        rows, values, is_measured = np.arange(data.n_rows), _cell_codes(data, response), False
    labels, values = labels[rows], values[rows]
    if is_measured and _repeats_its_first_half(labels, values):  # a running number does not tell the halves apart
        others = {name: None for name in others if not is_running_number(data.try_numbers(name))}
    for name in others:
        if _all_differ(_mixed(labels, values)):
            return ()
        labels = _mixed(labels, _cell_codes(data, name)[rows])
    if _all_differ(keys := _mixed(labels, values)):
        return ()
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    is_whole = _is_pasted_twice(firsts, groups, values, is_measured)
    are_copies = firsts[groups] != np.arange(len(rows)) if is_whole else _are_copies(firsts, groups, labels, values)
    if not len(copies := np.flatnonzero(are_copies)):
        return ()
    originals = np.unique(firsts[groups[copies]])
    same = f"every column is the same in {data.describe_rows(rows[copies])} as in {data.describe_rows(rows[originals])}"
    is_edited_copy = is_measured and len(firsts) > _FEWEST_VALUES and np.mean(np.bincount(groups) == 2) > _MOST_COPIED
    if is_whole or is_edited_copy:
        raise SplitplotError(
            f"The table seems to have been pasted twice: {same}. Delete the copy. If these are separate observations, "
            "add a column that tells them apart, such as a sample's number."
        )
    message = (
        f"{counted(len(copies), 'row')} may have been pasted twice: {same}. All are used as they "
        "stand. Delete any copy, since it makes the results look more precise than they are."
    )
    return (Note("copied-rows", message),)


def _occupied(cells: Ints, count: int) -> int:
    is_taken = np.zeros(count, dtype=bool)
    is_taken[cells] = True
    return int(np.count_nonzero(is_taken))


def _repeats_its_first_half(labels: Keys, values: Ints) -> bool:
    half = len(values) // 2
    return all(np.array_equal(column[:half], column[half:]) for column in (values, labels))


def _is_pasted_twice(firsts: Ints, groups: Ints, values: Ints, is_measured: bool) -> bool:
    """Scores often tie within a plot, so their copy must follow the whole table, row for row."""
    counts = np.bincount(groups)
    times = int(np.gcd.reduce(counts))
    if not 2 <= times <= _MOST_PASTES:
        return False
    shares = np.unique(values[firsts], return_counts=True)[1] / len(firsts)
    is_in_sequence = not np.ptp(groups.reshape(times, -1), axis=0).any()
    if is_measured:
        # Unequal repeats are those of a value that a whole cluster shares.
        is_even = np.mean(counts == times) > 0.75
        return len(shares) >= 3 if is_in_sequence else bool(is_even and len(shares) >= _FEWEST_VALUES)
    return is_in_sequence and float(shares @ shares) ** (len(groups) // times) < _CHANCE


def _are_copies(firsts: Ints, groups: Ints, labels: Keys, values: Ints) -> Bools:
    """Which rows repeat an earlier one in a way that chance hardly explains."""
    n, original = len(groups), firsts[groups]
    repeats = original != np.arange(n)
    shares = np.unique(values[firsts], return_counts=True)[1] / len(firsts)
    if len(shares) >= _FEWEST_VALUES and _all_differ(labels[firsts]):
        return repeats  # the labels tell all other rows apart
    # Like rows tie more often than any two do; a factor of three allows for that.
    tie = min(1.0, 3 * float(shares @ shares))
    runs = np.cumsum(np.r_[True, (np.diff(original) != 1) | ~repeats[1:] | ~repeats[:-1]])
    lengths = np.bincount(runs)[runs]
    return repeats & (lengths >= 3) & (lengths * np.log(tie) < np.log(_CHANCE / n))


def _cell_codes(data: Dataset, name: str) -> Ints:
    try:
        return encode(data.cells(name)).codes
    except (SplitplotError, TypeError):  # what cannot be read or compared counts as different
        return np.arange(data.n_rows)


def _mixed(keys: Keys, codes: Ints) -> Keys:
    """A 64-bit hash of both."""
    keys = keys + codes.astype(np.uint64)
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        keys ^= keys >> np.uint64(31)
        keys *= np.uint64(multiplier)
    return keys


def _all_differ(keys: Keys) -> bool:
    ordered = np.sort(keys)
    return not (ordered[1:] == ordered[:-1]).any()
