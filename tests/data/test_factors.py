import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitplot.data import ReadOptions, read
from splitplot.errors import SplitplotError


def factor(values, **others):
    return read({"f": values, **others}).factor("f")


def codes_of(notes):
    return [note.code for note in notes]


@pytest.mark.parametrize(
    ("values", "levels"),
    [
        (["t10", "t2", "t1"], ("t1", "t2", "t10")),
        (["t010", "t20", "t3"], ("t3", "t010", "t20")),
        (["b", "C", "a10", "a9"], ("a9", "a10", "b", "C")),
        (["10", "-1", "0.5", "-2", "none"], ("-2", "-1", "0.5", "10", "none")),
        (["NA", "None", "0", "a-0"], ("0", "a-0", "NA", "None")),
        ([1.0, 0.2, 10.0], ("0.2", "1", "10")),
        ([0.1 + 0.2, 0.3], ("0.3",)),
        ([1, "1", 1.0, " 1"], ("1",)),
        (np.array([0.2, 1], dtype=np.float32), ("0.2", "1")),
        (np.array([100, -100], dtype=np.int8), ("-100", "100")),
        (np.array([2**63 + 1, 2**63], dtype=np.uint64), (str(2**63), str(2**63 + 1))),
        (np.array([True, False]), ("False", "True")),
        (np.array(["2024-10-01", "2024-09-20"], dtype="datetime64[ns]"), ("2024-09-20", "2024-10-01")),
        (
            [datetime.datetime(2024, 1, 2, 6), datetime.date(2024, 1, 1)],
            ("2024-01-01", "2024-01-02 06:00:00"),
        ),
        (["big  red ", "big\u00a0red", "\u200bbig red"], ("big red",)),
    ],
)
def test_spelling_and_order(values, levels):
    assert factor(values).levels == levels


@pytest.mark.parametrize("blank", [None, "", " ", float("nan"), np.datetime64("NaT", "s")])
def test_blanks(blank):
    assert factor(["b", blank, "a"]).codes.tolist() == [1, -1, 0]


@given(st.data(), st.lists(st.text("aAbé01.- ", max_size=3), min_size=1, max_size=12))
def test_the_order_of_rows_changes_nothing(data, values):
    order = data.draw(st.permutations(range(len(values))))
    first, second = factor(values), factor([values[i] for i in order])
    assert (first.levels, first.notes) == (second.levels, second.notes)
    assert first.codes[order].tolist() == second.codes.tolist()


@pytest.mark.parametrize(
    ("values", "levels", "note"),
    [
        (["ladak"] * 5 + ["Ladak"] + ["ranger"] * 6, ("ladak", "ranger"), "labels-joined"),
        (["ladak", "Ladak"] * 3 + ["ranger"] * 6, ("Ladak", "ranger"), "labels-joined"),
        (["x"] * 5 + ["X"] + ["y"] * 5 + ["Y"], ("x", "y"), "labels-joined"),
        (["é", "é", "e\u0301"], ("é",), "labels-joined"),
        (["a", "A"] * 3, ("A", "a"), "labels-kept-apart"),
        (["AA", "Aa", "Aa", "aa"] * 3, ("AA", "Aa", "aa"), "labels-kept-apart"),
        (["a", "A", "wild"] * 3, ("A", "a", "wild"), "labels-kept-apart"),
        (["a", "A", "b", "B"] * 3, ("A", "a", "B", "b"), "labels-kept-apart"),
        (["1.1", "1.10", "1.2"], ("1.1", "1.2", "1.10"), "labels-kept-apart"),
        (["ladak", "ladak."], ("ladak", "ladak."), "labels-kept-apart"),
        (["B1"] * 5 + ["B 1"] + ["B2"] * 6, ("B1", "B2"), "labels-joined"),
        (["-5", "-5", "−5"], ("-5",), "labels-joined"),
        (["a b", "ab", "c"] * 3, ("a b", "ab", "c"), "labels-kept-apart"),
        (["1", "2", "*"], ("1", "2", "*"), "missing-as-level"),
        (["1", "2", "NA"], ("1", "2", "NA"), "missing-as-level"),
    ],
)
def test_labels_that_look_alike(values, levels, note):
    result = factor(values)
    assert (result.levels, codes_of(result.notes)) == (levels, [note])


def test_a_space_between_digits_tells_labels_apart():
    result = factor(["p1 12"] * 5 + ["p11 2"] + ["p2 1"] * 6)
    assert (len(result.levels), result.notes) == (3, ())


def test_a_tenth_code_that_was_saved_as_a_number_gets_a_note():
    codes = [float(f"1.{number}") for number in range(1, 13)] * 3
    assert "includes 1.10" in factor(codes).notes[0].message
    assert factor(codes[:9] * 3).notes == ()


def test_case_that_changes_with_the_site_is_joined():
    result = factor(["early", "late"] * 2 + ["Early", "Late"] * 2, site=[1] * 4 + [2] * 4)
    assert result.codes.tolist() == [0, 1] * 4


@pytest.mark.parametrize(("values", "message"), [(["a", "#REF!"], "'#REF!' in row 2"), ([[1], [2]], "lists")])
def test_what_cannot_be_a_label(values, message):
    with pytest.raises(SplitplotError, match=message):
        factor(values)


def test_take_drops_unused_levels():
    part = factor(["a", "b", None, "c"]).take(np.array([3, 2, 0]))
    assert (part.levels, part.codes.tolist()) == (("a", "c"), [1, -1, 0])


def test_level_values_follow_the_decimal_mark(load):
    data = load("dose;kind\n10;p\n0,5;q\n2,25;1\n")
    assert data.factor("dose").levels == ("0,5", "2,25", "10")
    assert data.factor("dose").take(np.array([0, 1])).level_values().tolist() == [0.5, 10]
    assert data.factor("kind").level_values() is None


def test_fill_down_fills_labels_but_never_numbers():
    data = read(read({"f": [None, 1, None, 2, None]}), ReadOptions(fill_down=True))
    assert data.factor("f").codes.tolist() == [-1, 0, 0, 1, 1]
    assert codes_of(data.factor("f").notes) == ["filled-down"]
    assert np.isnan(data.numbers("f")).sum() == 3


def test_one_rare_spelling_does_not_join_replicated_ones():
    labels = ["AA"] * 15 + ["Aa"] * 8 + ["aa"] + ["AB"] * 5
    assert set(read({"g": labels}).factor("g").levels) == set(labels)
