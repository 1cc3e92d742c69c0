from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from splitplot.data import read
from splitplot.errors import SplitplotError


def table(delimiter, values, other="p"):
    return f"a{delimiter}y\n" + "".join(f'"{other}"{delimiter}"{value}"\n' for value in values)


@pytest.mark.parametrize("blank", ["", "NA", "NaN", ".", "*", "-", "#N/A", " n/a "])
def test_missing_values(load, blank):
    assert_array_equal(load(table(",", ["1", blank, "2.5"])).numbers("y"), [1, np.nan, 2.5])


@pytest.mark.parametrize(
    ("delimiter", "values", "other", "expected"),
    [
        (",", ["1.234", "2.500"], "p", [1.234, 2.5]),
        (",", ["1,234.5", "2,500"], "p", [1234.5, 2500]),
        (",", ["1,234", "987"], "p", [1234, 987]),
        (",", ["1,234", "2,500"], "0.5", [1234, 2500]),
        (",", ["1,234", "2,500"], "0,5", [1.234, 2.5]),
        (",", ["12,34,567", "1e3", "+.5", "−2E−1"], "p", [1234567, 1000, 0.5, -0.2]),
        (";", ["1,234", "2,500"], "p", [1.234, 2.5]),
        (";", ["1.234,5", "2.500"], "p", [1234.5, 2500]),
        (";", ["1.234", "2.500"], "0,5", [1234, 2500]),
        (";", ["1.234", "0.500"], "p", [1.234, 0.5]),
        (";", ["1 234,5", "2\u202f500", "3'000"], "p", [1234.5, 2500, 3000]),
    ],
)
def test_decimal_marks_and_thousands(load, delimiter, values, other, expected):
    assert load(table(delimiter, values, other)).numbers("y").tolist() == expected


@pytest.mark.parametrize(
    ("delimiter", "values"),
    [(";", ["1.234", "2.500"]), (",", ["1,234", "2,500"]), ("\t", ["1,234", "2"]), ("\t", ["1.234", "987"])],
)
def test_an_ambiguous_mark_is_refused_until_it_is_given(load, delimiter, values):
    with pytest.raises(SplitplotError, match=r"row 2.*decimal="):
        load(table(delimiter, values)).numbers("y")
    firsts = {load(table(delimiter, values), decimal=mark).numbers("y")[0] for mark in ".,"}
    assert firsts == {1.234, 1234}


@pytest.mark.parametrize(
    ("value", "cure"),
    [
        ("<0.5", "is a limit"),
        ("12 kg", "unit in the header"),
        ("dead", "not a number"),
        ("1_000", "not a"),
        ("2024-01-05", "not a number"),
        ("#DIV/0!", "spreadsheet error"),
        ("-Inf", "infinite"),
        ("1e999", "too large"),
        ("2,5", "decimal point"),
        ("y", "repeats the header"),
    ],
)
def test_a_bad_value_is_named_with_its_row_and_cure(load, value, cure):
    with pytest.raises(SplitplotError, match=cure) as refusal:
        load(table(",", ["1.5", value, "2.5", "3.5"])).numbers("y")
    assert f"Column 'y' has '{value}' in row 3" in str(refusal.value)


def test_values_of_mixed_types():
    column = [1, 2.5, "3", None, True, Decimal("0.5"), np.float32(4)]
    assert_array_equal(read({"y": column}).numbers("y"), [1, 2.5, 3, np.nan, 1, 0.5, 4])


def test_infinity_in_an_array_is_refused():
    with pytest.raises(SplitplotError, match=r"'inf' in row 2 \(see also row 4\), which is infinite"):
        read({"y": np.array([1, np.inf, 2, -np.inf])}).numbers("y")


def test_the_callers_array_is_not_aliased():
    values = np.arange(3.0)
    assert not np.shares_memory(read({"y": values}).numbers("y"), values)
