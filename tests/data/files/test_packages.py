"""Data files of SPSS, Stata and SAS."""

import io
import pickle
import struct
import sys
import tempfile
from datetime import date

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import splitplot as sp
from splitplot.data import read
from splitplot.data.options import ReadOptions
from splitplot.errors import SplitplotError
from tests.support import ALFALFA

WRITERS = {
    "sav": pyreadstat.write_sav,
    "zsav": lambda *given, **options: pyreadstat.write_sav(*given, compress=True, **options),
    "dta": pyreadstat.write_dta,
    "old dta": lambda frame, path: frame.rename_axis(None).to_stata(path, version=114, write_index=False),
    "xpt": pyreadstat.write_xport,
    "old xpt": lambda *given: pyreadstat.write_xport(*given, file_format_version=5),
}


@pytest.fixture
def saved(tmp_path):
    def save(kind, columns, **options):
        WRITERS[kind](pd.DataFrame(columns), str(tmp_path / "data.csv"), **options)
        return (tmp_path / "data.csv").read_bytes()

    return save


def labels(data, name):
    factor = data.factor(name)
    return [factor.levels[code] if code >= 0 else None for code in factor.codes]


def messages(data):
    return {note.code: note.message for note in data.notes}


@pytest.mark.parametrize("kind", WRITERS)
def test_alfalfa_by_content_and_with_no_temporary_file(kind, saved, tmp_path, monkeypatch):
    content = saved(kind, sp.example("alfalfa"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    for data in (content, io.BytesIO(content), tmp_path / "data.csv"):
        tests = {row["term"]: row["f"] for row in sp.analyze(ALFALFA, data).tests()}
        assert tests["date"] == pytest.approx(23.41, abs=0.005)


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_labels_are_levels_in_the_order_of_their_codes_which_are_its_numbers(kind, saved):
    names = {"a": {10: "high", 2: "low", 5: "mid", 7: "unused", 11: "high"}}
    content = saved(kind, {"a": [10, 2, 5, 3, 11] * 2, "y": np.arange(10.0) ** 2}, variable_value_labels=names)
    data = pickle.loads(pickle.dumps(read(content)))
    assert data.factor("a").levels == ("low", "3", "mid", "high (10)", "high (11)")
    assert data.numbers("a").tolist() == [10, 2, 5, 3, 11] * 2
    assert data.notes == ()
    means = sp.analyze("y ~ a", content).means("a")
    assert list(means.to_pandas()["a"]) == means.to_polars()["a"].to_list() == list(data.factor("a").levels)


def test_labelled_scores_in_a_wide_table_are_numbers(saved):
    names = {"w1": {1: "poor", 9: "good"}, "w2": {2: "poor"}}
    content = saved("sav", {"w1": [1, 9, 5], "w2": [2, 4, 3]}, variable_value_labels=names)
    means = sp.analyze("score ~ week", content, wide="week=w1,w2").means("week")
    assert [row["estimate"] for row in means] == pytest.approx([5, 3])


def labelled(saved, names, kind="sav"):
    given = {"n": {code: name for code, name in enumerate(names, start=1) if name}, "b": {1: "Block 1", 2: "Block 2"}}
    return read(saved(kind, {"n": [1, 2, 3], "b": [1, 2, 2]}, variable_value_labels=given))


@pytest.mark.parametrize("kind", ["sav", "dta"])
@pytest.mark.parametrize("names", [["0", "60", "150"], ["0", "60 kg", "150 kg"], ["N0", "N60", "N150"]])
def test_labels_that_state_amounts_are_those_numbers(names, kind, saved):
    data = labelled(saved, names, kind)
    assert data.numbers("n").tolist() == [0, 60, 150]
    assert "labels of 'n' are" in messages(data)["value-labels"]


@pytest.mark.parametrize("names", [["none", "60 kg", "150 kg"], ["500 mg", "1 g", "2 g"], ["60", "120", None]])
def test_labels_that_state_only_some_amounts_are_no_numbers(names, saved):
    data = labelled(saved, names)
    assert len(data.factor("n").levels) == 3
    with pytest.raises(SplitplotError, match="not all amounts in one unit"):
        data.numbers("n")


@pytest.mark.parametrize("names", [["1 poor", "fair", "3 good"], ["0%", "1-25%", ">25%"]])
def test_scores_and_classes_keep_their_codes(names, saved):
    assert labelled(saved, names).numbers("n").tolist() == [1, 2, 3]


def weighted(content, name):
    """Finds the variable's slot by walking the dictionary's records, and writes it in the header."""
    at, slot = 176, 1
    while content[at + 24 : at + 32].strip().lower() != name.encode():
        has_label, missing = struct.unpack_from("<ii", content, at + 8)
        assert (has_label, missing) == (0, 0)
        at, slot = at + 32, slot + 1
    return content[:76] + struct.pack("<i", slot) + content[80:]


@pytest.mark.parametrize("kind", ["sav", "zsav"])
@pytest.mark.parametrize("width", [1, 8, 9, 255, 256, 504, 505, 700])
def test_the_column_of_case_weights_is_found_beyond_text(kind, width, saved):
    content = saved(kind, {"s": ["x" * width, "y"], "a": [1, 2], "w": [3, 4], "z": [5, 6]})
    assert read(content).source.case_weights is None
    assert read(weighted(content, "w")).source.case_weights == "w"


def test_user_missing_values_of_spss(saved):
    missing = {"y": [{"lo": 90, "hi": 99}, -1], "s": ["X"]}
    columns = {"y": [1.5, 95, -1, None], "s": ["b", "X", "a", ""]}
    names = {"y": {-1: "lost"}, "s": {"a": "young", "b": "old"}}
    data = read(saved("sav", columns, missing_ranges=missing, variable_value_labels=names))
    np.testing.assert_array_equal(data.numbers("y"), [1.5, np.nan, np.nan, np.nan])
    assert labels(data, "s") == ["old", None, "young", None]
    assert data.factor("s").levels == ("young", "old")
    assert "2 in 'y' (coded 95 or -1) and 1 in 's' (coded X)" in messages(data)["user-missing"]


def test_lettered_missing_values_of_stata(saved):
    data = read(saved("dta", {"y": [1.5, "a", 2.5]}, missing_user_values={"y": ["a"]}))
    np.testing.assert_array_equal(data.numbers("y"), [1.5, np.nan, 2.5])
    assert "1 in 'y' (coded .a)" in messages(data)["user-missing"]


def test_statas_short_floats_and_old_text(saved):
    content = saved("old dta", {"x": np.float32([0.2, 2.17]), "s": ["blé", "maïs"]})
    for data in (read(content), read(content, ReadOptions(encoding="cp1252"))):
        assert data.numbers("x").tolist() == [0.2, 2.17]
        assert labels(data, "s") == ["blé", "maïs"]


DAYS = (date(2024, 9, 1) - date(1960, 1, 1)).days


@pytest.mark.parametrize(
    ("kind", "form", "value", "label"),
    [
        ("sav", "EDATE10", 86_400 * (date(2024, 9, 1) - date(1582, 10, 14)).days, "2024-09-01"),
        ("sav", "TIME8", 25 * 3_600, "1 day, 1:00:00"),
        ("dta", "%tdDD/NN/CCYY", DAYS, "2024-09-01"),
        ("dta", "%tc", 1_000 * (86_400 * DAYS + 3_600), "2024-09-01 01:00:00"),
        ("dta", "%tm", 64 * 12 + 8, "2024-09"),
        ("xpt", "DATE9.", DAYS, "2024-09-01"),
        ("xpt", "DATETIME20.", 86_400 * DAYS + 60, "2024-09-01 00:01:00"),
    ],
)
def test_dates(kind, form, value, label, saved):
    data = read(saved(kind, {"t": [float(value), None], "y": [1.0, 2.0]}, variable_format={"t": form}))
    assert labels(data, "t") == [label, None]


def test_a_transport_file_of_two_tables(saved):
    first, second = saved("old xpt", {"y": [1.0, 2.0]}), saved("old xpt", {"z": [3.0]})
    data = read(first + second[240:])
    assert data.numbers("y").tolist() == [1, 2]
    assert "2 tables" in messages(data)["sheet"]


@pytest.mark.parametrize("kind", WRITERS)
def test_a_cut_file_is_refused(kind, saved):
    content = saved(kind, sp.example("alfalfa"))
    for size in (90, len(content) * 2 // 3 + 1):
        with pytest.raises(sp.SplitplotError, match="damaged or incomplete"):
            read(content[:size])


def test_without_the_extra(saved, monkeypatch):
    sas = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
    content = saved("sav", {"y": [1.0]})
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    for data, package in ((content, "SPSS"), (sas, "SAS")):
        with pytest.raises(sp.SplitplotError, match=f"of {package}.*pip install pyreadstat"):
            read(data)


def test_a_portable_file_is_not_taken_for_text():
    with pytest.raises(sp.SplitplotError, match=r"Save it as \.sav"):
        read(b"@" * 40 + b"ASCII SPSS PORT FILE\r\n0,0\r\n0,0")


def test_text_that_starts_alike_is_text():
    assert read(b"$FL2,y\n" + b"a,1\n" * 40).names == ("$FL2", "y")
