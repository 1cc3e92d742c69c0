"""Each form in which people save a table gives the clean result, or a refusal with the cure."""

import io
import sys

import numpy as np
import pytest

from splitplot.data import ReadOptions, read, reading
from splitplot.errors import SplitplotError

HEADER = ["block", "variety", "date", "yield"]
ROWS = [
    [str(block), variety, date, f"{block * 1.25 - len(variety) + len(date) / 4:.2f}"]
    for block in (1, 2, 3)
    for variety in ("ladak", "Große Rote")
    for date in ("None", "NA", "a-0")
]


def text(delimiter=",", cell=lambda value: value, end="\n"):
    return "".join(delimiter.join(map(cell, row)) + end for row in [HEADER, *ROWS])


def commas(value):
    return value.replace(".", ",")


CLEAN = text()
BODY = CLEAN.partition("\n")[2]
FORMS = {
    "clean": (CLEAN, []),
    "no last newline": (CLEAN.rstrip(), []),
    "semicolons": (text(";"), []),
    "decimal commas": (text(";", commas), []),
    "quoted decimal commas": (text(",", lambda value: f'"{commas(value)}"'), []),
    "tabs": (text("\t"), []),
    "tabs and decimal commas": (text("\t", commas), []),
    "bars": (text("|"), []),
    "aligned": (text("", lambda value: value.rjust(13)), []),
    "aligned with decimal commas": (text("", lambda value: commas(value).ljust(13)), []),
    "spaces and quotes": (text(" ", lambda value: f'"{value}"' if " " in value else value), []),
    "crlf": (text(end="\r\n"), []),
    "cr": (text(end="\r"), []),
    "doubled cr": (text(end="\r\r\n"), []),
    "bom": (CLEAN.encode("utf-8-sig"), []),
    "utf-16": (text("\t").encode("utf-16"), []),
    "utf-16 without a mark": (CLEAN.encode("utf-16-be"), []),
    "windows-1252": (CLEAN.encode("cp1252"), ["encoding"]),
    "sep line": ("sep=;\n" + text(";", commas), []),
    "trailing separators": (text(end=",,\n"), []),
    "trailing separators below the header": (",".join(HEADER) + "\n" + BODY.replace("\n", ",\n"), []),
    "blank rows": ("\n\n" + text(end="\n,,,\n\n"), []),
    "blank columns": (text(",,"), []),
    "stray spaces": (text(",", lambda value: f" {value}\u00a0 "), []),
    "unicode minus": (text(",", lambda value: value.replace("-", "−") if "." in value else value), []),
    "title": ("Cutting trial\n" + CLEAN, ["title-rows"]),
    "padded title": ("Cutting trial,,,\nSite:,Ames,,\n,,,\n" + CLEAN, ["title-rows"]),
    "wide title": ("Site:,Ames,Year:,1990\n" + CLEAN, ["title-rows"]),
    "title with commas": ("Alfalfa, cut early, late, or never, at Ames, Iowa\n\n" + CLEAN, ["title-rows"]),
    "comments": ("# dry, windy, warm\n# by AB, CD, EF, GH\n" + CLEAN, ["title-rows"]),
    "title over semicolons": ("Trial, 1990\n" + text(";", commas), ["title-rows"]),
    "units": (CLEAN.replace("yield\n", "yield\n,,,t/ha\n"), ["units-row"]),
    "dashes for units": (CLEAN.replace("yield\n", "yield\n-,,,-\n"), ["units-row"]),
    "underline": (CLEAN.replace("yield\n", "yield\n---,---,---,---\n"), ["units-row"]),
    "footnote": (CLEAN + "Block 3 was wet\n", ["footer-rows"]),
    "footnotes": (CLEAN + "\nWet, cold, and late\n* estimated,,,\n", ["footer-rows"]),
    "pandas index": (
        "".join(f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
        ["unnamed-columns"],
    ),
}


@pytest.mark.parametrize(("content", "notes"), FORMS.values(), ids=FORMS)
def test_a_form_reads_as_the_clean_file(load, content, notes):
    data = load(content)
    assert data.names == tuple(HEADER)
    for j, name in enumerate(HEADER[:3]):
        factor = data.factor(name)
        assert [factor.levels[code] for code in factor.codes] == [row[j] for row in ROWS]
        assert factor.notes == ()
    assert data.numbers("yield").tolist() == [float(row[3]) for row in ROWS]
    assert [note.code for note in data.notes] == notes


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (" \n,,\n", {}, "is empty"),
        ("a,y\n", {}, "no rows of data"),
        (bytes(range(256)), {}, "neither text nor a workbook"),
        (CLEAN.encode().replace("ß".encode(), b"\xdf", 2), {}, "only partly UTF-8"),
        ("品種,y\n　米,1\n麦,2\n".encode("shift_jis"), {}, "rare encoding.*encoding="),
        (b"PK\x03\x04junk", {}, "cannot be opened as a workbook"),
        ("a,b,y\n1,p,2\n1,q,2,17\n2,p,3\n2,q,4\n", {}, "4 values in row 3"),
        ("a,b,y,\n1,p,2,\n1,q,2,17,\n2,p,3,\n2,q,4,\n", {}, "in row 3"),
        ("a,b,y\n1,p,2,17\n1,q,2,25\n2,p,3,50\n", {}, "4 values in row 2"),
        ("a,b,y\n1,p,2\n1,3\n2,p,3\n2,q,4\n", {}, "2 values in row 3"),
        ("a b y\n1 p 2\n1   3\n2 p 3\n2 q 4\n", {}, "row 3.*Write NA"),
        ('a,b,y\n1,p,2\n1,"q,2\n2,p,3\n2,q,4\n', {}, "Row 3.*quotation mark"),
        ('a,b,y\n1,p,2\n1,",2\n2,",3\n2,q,4\n', {}, "Row 3.*quotation mark"),
        ('a,y\n1,"2\n' + "1,2\n" * 40_000, {}, "Row 2.*quotation mark"),
        ('a,b,y,note\n1,p,2,\n1,q,2,"lodged\n2,p,3,\n2,q,4,\n\n\n', {}, "Row 3.*quotation mark"),
        ('a,b,y,note\n1,p,2,"lodged\n1,q,NA\n2,p,3\n2,q,4\n', {}, "Row 2.*quotation mark"),
        ('a,b,y,note\n1,p,2\n1,q,2,"\n2,p,3\n2,q,4\n3,p,5,"\n3,q,6\n', {}, "Row 3.*quotation mark"),
        ("a,y,remarks\np,4,60\nq,4,55\nr,5,04\n", {}, "Row 2.*4,60.*decimal="),
        ("a,y,remarks\np,4.6,\nq,4,55\nr,5.1,wet\n", {}, "Row 3.*write 4.55"),
        ("a,y,z,seen\np,4.6,1\nq,4,55,2\nr,5.1,3\n", {}, "Row 3.*write 4.55"),
        ("a,b,y\n" + "1,p,2\n2,q,3\n" * 3 + "\nSummary\np,1,2\n", {}, "ends at row 7, delete"),
        ("a y\n1 p 2\n2 q 3\n3 p 4\n", {}, "row names"),
        (CLEAN, {"header_row": 99}, "Row 99.*header_row="),
        (CLEAN, {"encoding": "klingon"}, "not a known encoding"),
        (CLEAN, {"encoding": "ascii"}, "not valid ascii"),
        (CLEAN, {"delimiter": "::"}, "delimiter="),
        (CLEAN, {"decimal": ";"}, "decimal="),
        (CLEAN, {"sheet": "one"}, "not a workbook"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals(load, content, options, message):
    with pytest.raises(SplitplotError, match=message):
        load(content, **options)


def test_options_override_the_guesses(load):
    content = "a:b:c\nсорт:y:z\nб:1,500:1\nа:2,250:2\n".encode("cp1251")
    data = load(content, delimiter=":", decimal=",", encoding="cp1251", header_row=2)
    assert data.factor("сорт").levels == ("а", "б")
    assert data.numbers("y").tolist() == [1.5, 2.25]
    assert data.notes == ()


def test_a_remark_may_run_over_lines_and_hold_commas(load):
    data = load('a,b,y,remark\n1,p,1,"wet\nrows 1, 2, 3 lodged\nresown\nlate"\n1,q,2\n2,p,3\n2,q,4\n')
    assert data.numbers("y").tolist() == [1, 2, 3, 4]


def test_whole_numbers_side_by_side_are_not_taken_for_one(load):
    assert load("a,y,z,remarks\np,4.6,1,\nq,4,55,wet\nr,5.1,3,\n").numbers("y").tolist() == [4.6, 4, 5.1]
    assert load("a,y,score\np,4.6,\nq,4,55\nr,5.1,\n").numbers("y").tolist() == [4.6, 4, 5.1]
    assert load("a,y,remarks\np,4,60\nq,5,55\n", decimal=".").numbers("y").tolist() == [4, 5]


def test_rows_may_stop_before_a_column_of_remarks(load):
    data = load("a,y,remark\np,1\nq,2,lodged\np,3\nq,4\n")
    assert data.numbers("y").tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("last", ["2,q,", ",q,", "3,r,NA", ",,7", "2,mean,4", "\n2,q,4"])
def test_a_last_row_of_data_is_not_taken_for_a_footnote(load, last):
    data = load(f"a,b,y\n1,p,1\n1,q,2\n2,p,3\n{last}\n")
    assert (data.n_rows, data.notes) == (4, ())


def test_a_bad_value_at_either_end_is_refused_and_not_skipped(load):
    with pytest.raises(SplitplotError, match="'dead' in row 2"):
        load("a,y\np1,dead\np2,2\np3,3\np4,4\n").numbers("y")
    with pytest.raises(SplitplotError, match="'dead' in row 5"):
        load("a,y\np1,1\np2,2\np3,3\np4,dead\n").numbers("y")


def test_rows_are_numbered_by_line(load):
    data = load('sep=,\nTitle\n\na,y,remark\np,1,"two\nlines"\n\nq,2,\np,3,\n')
    assert data.row_numbers(np.arange(3)).tolist() == [5, 8, 9]


def test_a_long_file_keeps_its_rows_in_step(load):
    rows = [f"u{i // 2},{i}" + ("\n" if i % 700 == 0 else "") for i in range(3000)]
    data = load("unit,y\n" + "\n".join(rows))
    assert data.numbers("y").tolist() == list(range(3000))
    assert data.factor("unit").codes.tolist() == [i // 2 for i in range(3000)]
    assert data.describe_rows(np.array([2999])) == "row 3006"


def test_a_duplicate_header_is_refused_only_when_used(load):
    data = load("a,y,y\np,1,2\nq,3,4\n")
    assert data.factor("a").levels == ("p", "q")
    assert [note.code for note in data.notes] == ["duplicate-columns"]
    with pytest.raises(SplitplotError, match="2 columns are named 'y'"):
        data.numbers("y")


def test_a_missing_header_is_suspected(load):
    with pytest.raises(SplitplotError, match="header_row="):
        load(BODY).numbers("yield")


def test_paths_that_hold_no_table(tmp_path):
    with pytest.raises(SplitplotError, match=r"no file .*gone\.csv"):
        read(tmp_path / "gone.csv")
    with pytest.raises(SplitplotError, match="is a folder"):
        read(tmp_path)


def test_a_file_past_the_limit_is_refused(load, monkeypatch):
    monkeypatch.setattr(reading, "MAX_BYTES", 100)
    with pytest.raises(SplitplotError, match="larger than the limit"):
        load(CLEAN)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert read("-", ReadOptions()).n_rows == len(ROWS)
