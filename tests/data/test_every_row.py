"""In any list or table, as people save it, every row is used, or named in a note or a refusal."""

import csv
import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import splitplot as sp
from splitplot.data import ReadOptions, read
from splitplot.specifications.plan import DesignSpec
from splitplot.specifications.shared import ReadingSpec
from splitplot.workflows.inputs.given import given_of
from splitplot.workflows.plan.entries import with_entries
from splitplot.workflows.plan.rosters import roster_of
from tests.data.files.test_workbooks import workbook

NAMES = ["Red Fife", "King Edward", "Mean Green", "Line 1", "Line 2", "Local check", "A", "B", "Ladak", "101", "102"]
NAMES += ["Source", "N", "Notes", "#7", "Ann de Wit", "P/Q", "kg"]
LISTS = st.lists(st.sampled_from(NAMES), min_size=3, max_size=8, unique=True)
BESIDE = st.lists(st.sampled_from(["", "", "31", "42", "7", "p/q", "unknown"]), min_size=8, max_size=8)


@st.composite
def saved(draw, header, rows):
    """The file, and the number of each of `rows` in it."""
    width, lines, numbers = len(rows[0]), [], []
    if header:
        lines += [*draw(st.sampled_from([[], [["Spring trial"]], [["Spring trial"], []]])), header]
    for row in rows:
        lines += [[]] * draw(st.sampled_from([0, 0, 0, 1])) + [row]
        numbers.append(len(lines))
    lines += draw(st.sampled_from([[], [[], ["Note: sown late"]]]))
    lines = [line + [""] * (width - len(line)) if line else [] for line in lines]
    if (form := draw(st.sampled_from([",", ";", "\t", "xlsx"]))) == "xlsx":
        return workbook(Trial=lines), numbers
    file = io.StringIO()
    csv.writer(file, delimiter=form, lineterminator=draw(st.sampled_from(["\n", "\r\n"]))).writerows(lines)
    return file.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))), numbers


def rows_named(messages):
    lists = re.findall(r"[Rr]ows? (\d+(?:(?:, | and )\d+)*)", " ".join(map(str, messages)))
    return {int(number) for each in lists for number in re.findall(r"\d+", each)}


@settings(max_examples=150)
@given(st.data(), LISTS, st.none() | BESIDE)
def test_a_list_with_a_heading_keeps_every_name(data, names, beside):
    rows = [[name, *([beside[at]] if beside else [])] for at, name in enumerate(names)]
    content, _ = data.draw(saved(["person", "age"][: len(rows[0])], rows))
    assert list(with_entries([], {"person": content})[1]["person"]) == names
    assert roster_of("person", DesignSpec(roster=content)).cells["person"] == names


@settings(max_examples=100)
@given(st.data(), LISTS)
def test_a_list_with_no_heading_keeps_every_name_or_is_refused(data, names):
    content, _ = data.draw(saved(None, [[name] for name in names]))
    try:
        outcome = list(with_entries([], {"variety": content})[1]["variety"])
    except sp.SplitplotError as refusal:
        outcome = f"'{names[0]}', may be a heading" in str(refusal)
    assert outcome in (names, True)


@settings(max_examples=150)
@given(st.data(), LISTS, st.integers(0, 2**16), st.sampled_from([None, "Total", "Mean", ""]), st.booleans())
def test_a_table_uses_every_observation_and_names_every_other_row(data, names, seed, label, is_stale):
    rows, is_observed = [], []
    for block, ys in enumerate(np.random.default_rng(seed).normal(50, 9, (2, len(names))).round(2), start=1):
        rows += [[f"B{block}", name, f"{y:.2f}"] for name, y in zip(names, ys, strict=True)]
        total = (ys.mean() if label == "Mean" else ys.sum()) + 1000 * is_stale
        rows += [[f"B{block}", label, f"{total:.2f}"]] * (label is not None)
        is_observed += [True] * len(names) + [False] * (label is not None)
    content, numbers = data.draw(saved(["block", "trt", "y"], rows))
    observations, summaries = np.array(numbers)[is_observed].tolist(), set(np.array(numbers)[~np.array(is_observed)])
    if is_stale and summaries:
        with pytest.raises(sp.SplitplotError) as refusal:
            sp.analyze("y ~ trt + Error(block)", content)
        assert rows_named([refusal.value]) == summaries
    else:
        table = given_of("y ~ trt + Error(block)", content, ReadingSpec()).data
        assert table.row_numbers(np.arange(table.n_rows)).tolist() == observations
        assert summaries <= rows_named(table.notes)


def entries(text):
    return with_entries([], {"variety": text.encode()})[1]["variety"]


@pytest.mark.parametrize("heading", ["", "variety\n", "Variety name\n", "cultivar\n", "Wheat trial\n\nVariety\n"])
@pytest.mark.parametrize("names", [["Red Fife", "King Edward", "Mean Green"], ["Line 1", "Line 2", "Line 3"]])
def test_names_of_two_words(heading, names):
    assert list(entries(heading + "\n".join(names))) == names


def test_a_list_with_replicates():
    assert entries("variety replicates\nA 1\nB 2\n") == {"A": 1, "B": 2}
    assert entries("variety,reps\nA,1\nB,2\nC,1\nTotal,4\n") == {"A": 1, "B": 2, "C": 1}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Ladak\nCossack\nRanger\n", "first row of the list, 'Ladak', may be a heading or an entry"),
        ("Golden Hybrid\nRed Fife\nKing Edward\n", "'Golden Hybrid', may be a heading"),
        ("variety\nA\nB\nTotal: 2\n", "'Total: 2' in row 4"),
        ("variety\nA\nB\nsent by the breeder in May\n", "row 4, which may be a remark"),
        ("variety,reps\nA,1\nB,2\nTotal,9\n", "'Total' in row 4"),
    ],
)
def test_doubts_in_a_list(text, words):
    with pytest.raises(sp.SplitplotError, match=words):
        entries(text)


def test_a_plan_says_what_its_list_skipped():
    plan = sp.Design("block(2)/plot(2)", levels={"variety": b"Oats\nvariety\nA\nB\n"})
    assert rows_named(plan.notes) == {1, 2}


@pytest.mark.parametrize("first", ["534,477,391,444", "341,391,444,477", "Ladak,534,377,491"])
def test_a_grid_of_yields_needs_names(first):
    below = "374,366,329,553\n529,368,557,339\n" if first[0] != "L" else "Ranger,366,329,553\nCossack,368,557,339\n"
    with pytest.raises(sp.SplitplotError, match=r"needs names.*row 1.*header_row=1"):
        read(f"{first}\n{below}".encode())
    assert read(f"{first}\n{below}".encode(), ReadOptions(header_row=1)).n_rows == 2


@pytest.mark.parametrize("header", ["2017,2019,2020,2021", "0,56,112,224", "50,100,200,400", "1,2,3,4"])
def test_years_and_doses_head_columns(header):
    assert read(f"{header}\n74,366,1329,2553\n129,368,1557,2339\n".encode()).names == tuple(header.split(","))


@pytest.mark.parametrize(
    ("text", "labels"), [("dose\n1,5\n2,25\n3\n", ["1,5", "2,25", "3"]), ("kind\nRed Fife\nKing Edward\n", None)]
)
def test_one_column_of_settings(text, labels):
    data = {"kind": ["Red Fife", "King Edward"] * 4, "dose": np.arange(8.0), "y": 2 * np.arange(8.0) + [0, 1, 1, 0] * 2}
    fit = sp.analyze("y ~ kind + num(dose)", data)
    plain = {"dose": [1.5, 2.25, 3]} if labels else {"kind": ["Red Fife", "King Edward"]}
    estimates = [[row["estimate"] for row in fit.predict(source)] for source in (text.encode(), plain)]
    assert estimates[0] == pytest.approx(estimates[1])
