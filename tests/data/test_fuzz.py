"""Whatever comes in, the result is a consistent table or a SplitplotError."""

import contextlib

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from splitplot import analyze
from splitplot.data import ReadOptions, read
from splitplot.errors import SplitplotError

PIECES = [*',,,;\t\n\n\n\r"" .-#aAé1209\u00a0\u200b', "NA", "1,234", "1.5", "Total", "sep=", "1e999", "(kg)"]
TEXT = st.lists(st.sampled_from(PIECES), max_size=40).map("".join)
CELL = st.lists(st.sampled_from(PIECES[3:]), max_size=2).map("".join)
TABLE = st.lists(st.lists(CELL, min_size=3, max_size=3).map(";".join), max_size=8).map("\n".join)
OPTIONS = st.builds(
    ReadOptions,
    delimiter=st.sampled_from([None, None, ",", "tab", " ", ""]),
    decimal=st.sampled_from([None, ".", ","]),
    encoding=st.sampled_from([None, None, None, "utf-16", "hex"]),
    header_row=st.sampled_from([None, None, None, 0, 1, 2]),
    fill_down=st.booleans(),
)
VALUES = st.one_of(
    st.none(), st.booleans(), st.integers(), st.floats(), st.decimals(), st.dates(), st.timedeltas(), TEXT
)


def check(source, options):
    try:
        data = read(source, options)
    except SplitplotError:
        return
    assert len(data.row_numbers(np.arange(data.n_rows))) == data.n_rows > 0
    for name in data.names:
        codes = data.grouping(name)
        assert codes is None or len(codes) == data.n_rows
        with contextlib.suppress(SplitplotError):
            numbers = data.numbers(name)
            assert len(numbers) == data.n_rows
            assert not np.isinf(numbers).any()
        with contextlib.suppress(SplitplotError):
            factor = data.factor(name)
            assert set(factor.codes.tolist()) - {-1} == set(range(len(set(factor.levels))))
            values = factor.level_values()
            assert values is None or len(values) == len(factor.levels)


@settings(max_examples=400)
@given(st.one_of(TEXT.map(str.encode), TABLE.map(str.encode), st.binary()), st.just(ReadOptions()) | OPTIONS)
def test_files(tmp_path, content, options):
    path = tmp_path / "any.csv"
    path.write_bytes(content)
    check(path, options)


@settings(max_examples=200)
@given(st.lists(VALUES | st.lists(st.integers(), max_size=1) | st.binary(max_size=3), max_size=6))
def test_columns(values):
    check({"x": values}, ReadOptions())


@settings(max_examples=200)
@given(
    st.lists(st.tuples(VALUES, VALUES, st.sampled_from("ab")), min_size=1, max_size=6),
    st.just("t=p,q") | st.lists(st.sampled_from([*"pqgty,,:= 1", "row"]), max_size=8).map("".join),
)
def test_wide_tables(rows, wide):
    fit = None
    with contextlib.suppress(SplitplotError):
        fit = analyze("y ~ t", dict(zip("pqg", zip(*rows, strict=True), strict=True)), wide=wide)
    assert fit is None or 0 < fit.n <= 3 * len(rows)
