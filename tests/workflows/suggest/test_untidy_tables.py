"""Tables as people keep them: with bad cells, dates for headings, and labels written once."""

import csv
import datetime
import shlex

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import splitplot as sp
from splitplot.cli.program import main
from tests.workflows.suggest.test_suggest import COWS, notes, table


def roles(data, **options):
    return {row["name"]: row["role"] for row in sp.suggest(data, **options).columns()}


def first_formula(data, **options):
    return sp.suggest(data, **options).layouts()[0]["formula"]


def with_cells(data, name, cells):
    return data | {name: [cells.get(row, str(value)) for row, value in enumerate(data[name])]}


def headed(*names):
    weeks = dict(zip(names, (COWS["wk1"], COWS["wk2"], COWS["wk3"]), strict=True))
    return {"cow": COWS["cow"], "feed": COWS["feed"], **weeks}


def offers(data):
    return [line.removeprefix('wide="').removesuffix('"') for line in notes(data)["wide-table"].splitlines()[1:]]


def saved(path, data):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([list(data), *zip(*data.values(), strict=True)])
    return str(path)


BAD = ["died", "#DIV/0!", "12 kg", "<0.5"]


@pytest.mark.parametrize("cell", BAD)
@pytest.mark.parametrize("week", ["wk1", "wk3"])
def test_a_bad_cell_leaves_its_weighing_in_a_wide_table(cell, week):
    data = with_cells(COWS, week, {3: cell})
    assert offers(data) == ["wk=wk1,wk2,wk3"]
    assert f"'{cell}' in row 4" in notes(data)["bad-cell"]
    assert f'na="{cell}"' in notes(data)["bad-cell"]
    assert first_formula(data, wide="wk=wk1,wk2,wk3") == "value ~ feed*wk + ar1(wk | cow)"
    assert f"'{cell}' in row 4 ({week})" in notes(data, wide="wk=wk1,wk2,wk3")["bad-cell"]


@pytest.mark.parametrize("cell", BAD)
@pytest.mark.parametrize("response", [None, "mass"])
@pytest.mark.parametrize("blocks", [2, 5])
def test_a_bad_cell_does_not_change_the_response(cell, response, blocks):
    data = table(block=blocks, variety=3)
    data |= {"height": data["y"][::-1], "mass": data["y"]}
    del data["y"]
    assert first_formula(with_cells(data, "mass", {1: cell}), response=response) == "mass ~ variety + Error(block)"


@given(
    st.lists(st.integers(180, 195), min_size=10, max_size=10).filter(lambda tenths: len(set(tenths)) > 3),
    st.integers(0, 9),
    st.sampled_from(BAD),
    st.sampled_from([("wk1", "wk2", "wk3"), ("Jan", "Feb", "Mar"), ("N0", "N20", "N40")]),
)
@settings(derandomize=True, max_examples=60, deadline=None)
def test_a_bad_cell_anywhere_among_ties(tenths, row, cell, names):
    clean = headed(*names) | {names[2]: [each / 10 for each in tenths]}
    assert offers(with_cells(clean, names[2], {row: cell})) == offers(clean)


def test_many_deaths_and_a_unit_in_every_cell():
    assert offers(with_cells(COWS, "wk3", dict.fromkeys(range(4, 10), "died") | {2: "20.2"})) == ["wk=wk1,wk2,wk3"]
    data = COWS | {"wk2": [f"{value} kg" for value in COWS["wk2"]]}
    assert offers(data) == ["wk=wk1,wk2,wk3"]
    assert "'17.7 kg' in row 1" in notes(data)["bad-cell"]


def test_labels_among_numbers_stay_labels():
    data = table(block=4, rate=4)
    data["rate"] = ["control" if rate == 1 else str(20 * rate) for rate in data["rate"]]
    assert first_formula(data) == "y ~ rate + Error(block)"
    assert "bad-cell" not in notes(data)
    lesions = data | {"y": ["0", "1", "0", "2", "3+", "0", "1", "3+"] * 2}
    assert 'family="ordinal"' in notes(lesions, response="y")["family"]


@pytest.mark.parametrize(
    ("factor", "names"),
    [
        ("date", ["2024-05-01", "2024-05-15", "2024-06-01"]),
        ("date", ["01/05/2024", "15/05/2024", "01/06/2024"]),
        ("date", ["1.5.24", "15.5.24", "1.6.24"]),
        ("date", ["01.05.", "15.05.", "01.06."]),
        ("date", ["2024-01", "2024-02", "2024-03"]),
        ("date", ["5/1", "5/15", "6/1"]),
        ("date", ["1st May", "22nd May", "3rd June"]),
        ("date", ["May 1, 2024", "May 15, 2024", "Jun 1, 2024"]),
        ("date", ["Nov-23", "Dec-23", "Jan-24"]),
        ("month", ["Nov", "Dec", "Jan"]),
        ("month", ["weight_March", "weight_April", "weight_May"]),
        ("day", ["Mon", "Wed", "Fri"]),
        ("time", ["08:00", "12:00", "16:00"]),
        ("time", ["0h", "24h", "48h"]),
        ("time", ["t0", "t30", "t60"]),
        ("time", ["weight1", "weight2", "weight3"]),
    ],
)
def test_headings_that_are_times(tmp_path, factor, names):
    path = saved(tmp_path / "cows.csv", headed(*names))
    assert offers(path)[0] == (wide := f"{factor}={','.join(names)}")
    assert roles(path, wide=wide)[factor] == "time"
    assert first_formula(path, wide=wide).startswith(f"value ~ feed*{factor} + ")


def test_a_workbooks_real_dates_as_headings(tmp_path):
    data, workbook = headed(*(datetime.date(2024, 5, day) for day in (1, 8, 15))), openpyxl.Workbook()
    for row in [list(data), *zip(*data.values(), strict=True)]:
        workbook.active.append(row)
    workbook.save(path := tmp_path / "cows.xlsx")
    assert offers(path) == ["date=2024-05-01,2024-05-08,2024-05-15"]
    assert first_formula(path, wide=offers(path)) == "value ~ feed*date + ar1(date | cow)"


@pytest.mark.parametrize(
    "names",
    [("N0", "N20", "N40"), ("yield_p0", "yield_p15", "yield_p30"), ("Zn0", "Zn2.5", "Zn5"), ("0 kg", "50 kg", "99 kg")],
)
def test_doses_are_no_times(names):
    data = headed(*names)
    data = {"block": data.pop("cow")} | {name: data[name] for name in names}
    assert offers(data) == [wide := f"treatment={','.join(names)}"]
    assert first_formula(data, wide=wide) == "value ~ treatment + Error(block)"


@pytest.mark.parametrize(
    ("names", "is_baseline"),
    [
        (("N0", "N20", "N40"), False),
        (("dose0", "dose1", "dose2"), False),
        (("Zn0", "height", "mass"), False),
        (("wk0", "wk2", "wk4"), True),
        (("weight0", "weight1", "weight2"), True),
        (("Hb0", "height", "Hb"), True),
    ],
)
def test_a_zero_marks_a_baseline_only_if_it_may_be_a_time(names, is_baseline):
    assert (roles(headed(*names), response=names[-1])[names[0]] == "covariate") == is_baseline


def test_numbers_that_may_be_either_are_asked_about():
    assert offers(headed("A1", "A2", "A3")) == ["treatment=A1,A2,A3", "time=A1,A2,A3"]


def printed(blocks):
    return {
        "block": [block if row == 0 else None for block in blocks for row in range(6)],
        "tillage": ["plough", None, None, "direct", None, None] * 4,
        "variety": list("ABC") * 8,
        "y": np.random.default_rng(1).normal(10, 1, 24).round(2).tolist(),
    }


@pytest.mark.parametrize("blocks", [[1, 2, 3, 4], ["I", "II", "III", "IV"]])
def test_labels_written_once_are_asked_about(tmp_path, blocks):
    path = saved(tmp_path / "printed.csv", printed(blocks))
    assert notes(path)["fill-down"].startswith("Does a blank in block or tillage stand for the label above it?")
    assert "fill-down" not in notes(path, fill_down=True)
    assert first_formula(path, fill_down=True) == "y ~ tillage*variety + Error(block/tillage)"


def test_lost_values_and_remarks_are_not_labels_written_once():
    data = with_cells(table(block=4, a=3), "block", {5: None}) | {"notes": ["wet", *[None] * 5, "birds", *[None] * 5]}
    assert "fill-down" not in notes(data)


def test_roles_overrule_names():
    data = table(patient=6, when=3, week=2)
    assert roles(data)["week"] == "time"
    assert roles(data, role="when=time")["when"] == "time"
    assert roles(data, role="week=ignore")["week"] == "other"
    data = table(paddock=5, block=2, pen=4) | {"last": np.sqrt(np.arange(40))}
    found = sp.suggest(data, role=["paddock=site", "pen=variety", "y=ignore"])
    assert found.layouts()[0]["formula"] == "last ~ pen + Error(paddock/(block + pen))"
    data = table(p=4, q=4)
    data |= {"a": (data["p"] + data["q"]) % 4, "y": np.arange(16) % 7, "of": np.full(16, 9) + data["p"] % 2}
    formula = first_formula(data, role={"p": "row", "q": "column", "of": "total"})
    assert formula.startswith("cbind(y, of - y) ~ a + Error(p + q")


def test_the_next_step_repeats_every_reading_option(tmp_path):
    path, runner = saved(tmp_path / "printed.csv", printed([1, 2, 3, 4])), CliRunner()
    options = ["--order", "variety=C,B,A", "--label", "y=Yield, t", "--decimals", "y=1", "--role", "variety=variety"]
    options += ["--delimiter", ",", "--decimal", ".", "--encoding", "utf-8", "--header-row", "1", "--fill-down"]
    options += ["--na", "died", "--na", "0"]
    words = shlex.split(runner.invoke(main, ["suggest", path, *options]).stdout.splitlines()[-1])
    assert sorted(words[4:]) == sorted(options)
    assert runner.invoke(main, words[1:]).exit_code == 0
