"""Runs that are added to a filled book."""

import datetime
import json
from itertools import combinations_with_replacement, product
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli import main
from splitplot.data import read
from splitplot.errors import SplitplotError
from splitplot.planning.recipe import Recipe

FACTORIAL = ("wp(4)/run(2)", ["heat=150,200@wp", "oven time=20,40"])
RANGES = ["heat=150..200", "oven time=20..40"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def edit(change, name="old.xlsx"):
    book = openpyxl.load_workbook(name)
    change(book.worksheets[0])
    book.save(name)


def rows_of(name):
    header, *rows = openpyxl.load_workbook(name).worksheets[0].values
    return [dict(zip(header, row, strict=True)) for row in rows]


def fill(name, response=lambda row: row["plot_number"] % 7, lost=(), column="y"):
    rows = rows_of(name)

    def write(sheet):
        for at, row in enumerate(rows):
            if row[column] is None and at not in lost:
                sheet.cell(at + 2, list(row).index(column) + 1, response(row))

    edit(write, name)


def old_book(units, treatments, lost=(), **options):
    sp.Design(units, treatments, **options).plan(seed=1).save("old.xlsx")
    fill("old.xlsx", lost=lost)


def follow_up(units, *treatments, book="old.xlsx", **options):
    return sp.Design(units, *treatments, augment=book, **options).plan(seed=2)


def codes(result):
    return [note.code for note in result.notes]


@pytest.mark.parametrize("criterion", ["D", "I"])
def test_the_new_runs_are_the_best_of_all_that_could_be_added(criterion):
    old_book("wp(4)/run(2)", ["a=-1,1@wp", "b=-1,1"], lost=[2])
    model = "num(a)*num(b) + num(a)^2"
    plan = follow_up("wp(2)/run(2)", "a=-1,0,1", model=model, criterion=criterion, variance_ratio="wp=2.5")
    rows = [row for row in plan.book().to_dict() if row["y"] or row["stage"] == "2"]
    wp, a, b, stage = (np.array([float(row[name]) for row in rows]) for name in ("wp", "a", "b", "stage"))
    weight = np.linalg.inv(np.eye(11) + 2.5 * (wp[:, None] == wp))
    grid = np.array([[1, p, q, p * q, p * p] for p, q in product((-1, 0, 1), (-1, 1))])

    def value(a, b):
        matrix = np.column_stack([a**0, a, b, a * b, a * a, 2 * stage - 3])
        if np.linalg.matrix_rank(matrix) < 6:
            return 0
        covariance = np.linalg.inv(matrix.T @ weight @ matrix)[:5, :5]
        return np.linalg.det(covariance) ** -0.2 if criterion == "D" else 6 / np.trace(grid @ covariance @ grid.T)

    choices = product(product((-1, 0, 1), repeat=2), product((-1, 1), repeat=4))
    best = max(value(np.append(a[:7], np.repeat(hard, 2)), np.append(b[:7], easy)) for hard, easy in choices)
    efficiency = plan.to_dict()["efficiency"][0]
    assert (value(a, b), efficiency["estimate"], efficiency["before"]) == pytest.approx((best, best, 0))
    assert "lost-runs" in codes(plan)


@pytest.mark.parametrize(("model", "folded"), [(None, "abcdefg"), ("main + a:(b + c + d + e + f + g)", "a")])
def test_a_fraction_of_resolution_three_is_folded_over(model, folded):
    names = "abcdefg"
    old_book("run(8)", [f"{name}=-1,1" for name in names], generator=["d=a:b", "e=a:c", "f=b:c", "g=a:b:c"])
    plan = follow_up("run(8)", model=model)
    runs = np.array([[int(row[name]) for name in names] for row in plan.book().to_dict()])
    mains, pairs = runs[:, [names.index(name) for name in folded]], runs[:, :, None] * runs[:, None]
    assert not np.einsum("ri,rjk->ijk", mains, pairs).any()
    assert {tuple(run) for run in runs[8:]} in [
        {tuple(run) for run in runs[:8] * signs} for signs in product((-1, 1), repeat=7) if signs[0] < 0 or model
    ]
    errors = plan.to_dict()["coefficients"]
    assert [row["se"] for row in errors] == pytest.approx([0.25] * len(errors))
    assert errors[1]["se_before"] == (None if model else pytest.approx(8**-0.5))


def test_curvature_is_not_mistaken_for_a_shift_between_the_stages():
    noise = np.random.default_rng(1)

    def response(row):
        x, z = (row["heat"] - 180) / 25, (row["oven time"] - 28) / 10
        return 50 - 4 * x * x - 3 * z * z + 20 * row.get("stage", 1) + noise.normal(0, 0.01)

    sp.Design(*FACTORIAL).plan(seed=1).save("old.xlsx")
    fill("old.xlsx", response)
    with pytest.raises(SplitplotError, match=r"heat=150\.\.200"):
        follow_up("wp(4)/run(2)", model="quadratic")
    follow_up("wp(4)/run(2)", ["heat=150..210", RANGES[1]], model="quadratic").save("new.xlsx")
    fill("new.xlsx", response)
    result = json.loads(CliRunner().invoke(main, ["analyze", "new.xlsx", "--optimum", "max", "--json"]).stdout)
    assert [row["estimate"] for row in result["optimum"]] == pytest.approx([180, 28, 80], abs=0.1)
    assert "plan-mismatch" not in [note["code"] for note in result["notes"]]
    third = follow_up("wp(1)/run(3)", book="new.xlsx")
    assert [(row["stage"], row["wp"]) for row in third.book().to_dict()[-4:]] == [("2", "8"), *[("3", "9")] * 3]
    assert third.to_dict()["formula"].split("~")[1] == result["formula"].split("~")[1]


def test_every_cell_of_the_old_book_is_kept():
    old_book(*FACTORIAL, lost=[1])
    added = ["007", "=1+1", datetime.datetime(2024, 5, 1), True, 1e15, " two  spaces ", None, datetime.time(9, 30)]

    def scribble(sheet):
        for line, cell in enumerate(["stage", *added], start=1):
            sheet.cell(line, 7, cell)
        sheet["G3"].data_type = "s"
        sheet["F2"] = "0.30000000000000004"
        sheet["F2"].data_type = "n"
        sheet["I4"] = "beside the table"
        sheet.move_range("A2:I2", rows=8)
        sheet.delete_rows(2)
        sheet.insert_rows(1)
        sheet["A1"] = "Bread trial"
        sheet.parent.create_sheet("Diary")["B2"] = "The oven was slow."

    edit(scribble)
    follow_up("wp(2)/run(2)").save("new.xlsx")
    old, new = (openpyxl.load_workbook(name) for name in ("old.xlsx", "new.xlsx"))
    rows = list(new.worksheets[0].values)
    assert [(row[0], *row[2:]) for row in rows[:10]] == list(old.worksheets[0].values)
    assert [row[:3] for row in rows[10:]] == [(501, 2, 5), (502, 2, 5), (601, 2, 6), (602, 2, 6)]
    assert (rows[1][1], rows[9][6], new["Diary"]["B2"].value) == ("stage_", 0.1 + 0.2, "The oven was slow.")


def test_a_row_of_means_moves_aside_so_that_the_book_analyses_itself():
    sp.Design(*FACTORIAL).plan(seed=1).save("old.xlsx")
    fill("old.xlsx", lambda row: round(row["plot_number"] ** 0.5, 2))
    mean = round(np.mean([row["y"] for row in rows_of("old.xlsx")]), 4)
    edit(lambda sheet: sheet.append(["Mean", None, None, None, None, mean]))
    follow_up("wp(2)/run(2)").save("new.xlsx")
    fill("new.xlsx")
    assert sp.analyze("new.xlsx").to_dict()["n"] == 12
    assert openpyxl.load_workbook("new.xlsx")["Earlier totals"]["F2"].value == mean


def test_an_early_book_whose_plan_is_refused_today_can_be_continued():
    book = Path(__file__).parents[1] / "fixtures" / "book-format-1-half.xlsx"
    rows = follow_up("wp(4)/run(4)", book=book, model="interactions").book().to_dict()
    assert [row["stage"] for row in rows] == ["1"] * 16 + ["2"] * 16


def test_old_plots_keep_their_numbers_and_an_earlier_reader_refuses_the_book():
    old_book("run(96)", ["a=2", "b=3"])
    follow_up("run(6)").save("new.xlsx")
    assert [row["plot_number"] for row in rows_of("new.xlsx")][95:97] == [196, 1097]
    with pytest.raises(SplitplotError, match="no results yet"):
        sp.analyze("new.xlsx")
    fill("new.xlsx")
    assert "plan-mismatch" not in codes(sp.analyze("new.xlsx"))
    with pytest.raises(SplitplotError, match="cannot be read"):
        Recipe.from_rows([row for row in read("new.xlsx").plan if row[0] != "earlier-units"])


def test_a_run_is_done_when_it_has_each_response_that_has_been_begun():
    sp.Design("run(8)", ["a=2", "b=2"]).plan(seed=1, response=["y", "z", "later"]).save("old.xlsx")
    assert "no-results" in codes(follow_up("run(4)"))
    fill("old.xlsx", lost=[0])
    fill("old.xlsx", lambda row: "lost" if row["run"] == 2 else 3.5, column="z")
    edit(lambda sheet: sheet.delete_rows(9))
    with pytest.raises(SplitplotError, match="lost"):
        follow_up("run(4)")
    result = follow_up("run(4)", na="lost").to_dict()
    assert sum(row["df"] for row in result["strata"]) == 5 + 4 - 1
    assert [row["z"] for row in result["book"]] == ["3.5", "lost", *["3.5"] * 5, *[""] * 4]


def test_crossed_units_get_new_rows_and_new_columns():
    old_book("row(4)*col(4)", ["a=2@row", "b=2@col"])
    result = follow_up("row(2)*col(2)").to_dict()
    assert {(row["row"], row["col"]) for row in result["book"][16:]} == set(product("56", "56"))
    assert [row["df"] for row in result["null_anova"]] == [5, 4, 9 + 1]


def test_too_few_runs_are_refused_with_the_least_that_will_do():
    old_book("run(4)", ["a=-1,1", "b=-1,1", "c=-1,1"], generator="c=a:b")
    corners = np.array([[1, a, b, c, a * b, a * c, b * c, 1] for a, b, c in product((-1, 1), repeat=3)])
    done = corners[corners[:, 3] == corners[:, 4]] * [1, 1, 1, 1, 1, 1, 1, 0]
    triples = combinations_with_replacement(corners, 3)
    assert max(np.linalg.matrix_rank(np.vstack([done, *three])) for three in triples) < 8
    with pytest.raises(SplitplotError, match=r"at least 4 new runs, as in run\(4\)"):
        follow_up("run(3)", model="interactions")
    assert len({(row["a"], row["b"], row["c"]) for row in follow_up("run(4)", model="interactions").book()}) == 8


@pytest.mark.parametrize(
    ("units", "options", "words"),
    [
        ("plot(4)/run(2)", {}, r"wp\(4\)/run\(2\)"),
        ("wp(4)*run(2)", {}, "same way"),
        ("wp(1)/run(8)", {"treatments": RANGES, "model": "quadratic"}, "2 new wp units"),
        ("wp(4)/run(2)", {"treatments": "hat=1..2"}, "heat"),
        ("wp(4)/run(2)", {"treatments": "heat=150..200@run"}, "must stay"),
        ("wp(4)/run(2)", {"treatments": "heat=150,175"}, "heat at 200"),
        ("wp(4)/run(2)", {"model": "heat*salt"}, "salt"),
        ("wp(4)/run(2)", {"confound": "heat"}, "Leave out confound"),
        ("wp(4)/run(2)", {"book": b"wp,run,y\n1,1,2\n1,2,3\n"}, "holds no plan"),
        ("wp(4)/run(2)", {"book": "absent.xlsx"}, "no file"),
    ],
)
def test_what_does_not_match_the_book_is_refused(units, options, words):
    old_book(*FACTORIAL)
    with pytest.raises(SplitplotError, match=words):
        follow_up(units, **options)


def test_altered_settings_other_kinds_of_plan_and_power_are_refused():
    old_book(*FACTORIAL)
    with pytest.raises(SplitplotError, match="first plan"):
        sp.Design("wp(2)/run(2)", augment="old.xlsx").power(sd=1)
    edit(lambda sheet: sheet.cell(3, 4, 160))
    with pytest.raises(SplitplotError, match=r"heat no longer matches the plan in row 3.*Put back"):
        follow_up("wp(2)/run(2)")
    sp.Design("subject(4)*period(2)", "drug=2", carryover="drug").plan(seed=1).save("cross.xlsx")
    with pytest.raises(SplitplotError, match="crossover"):
        follow_up("subject(4)*period(2)", book="cross.xlsx")


def test_the_old_book_is_never_replaced():
    old_book("run(8)", ["a=2", "b=2"])
    content, plan = Path("old.xlsx").read_bytes(), follow_up("run(2)")
    Path("soft.xlsx").symlink_to("old.xlsx")
    Path("map.png").symlink_to("old.xlsx")
    Path("hard.xlsx").hardlink_to("old.xlsx")
    for name in ("./old.xlsx", "soft.xlsx", "hard.xlsx"):
        with pytest.raises(SplitplotError, match="never altered"):
            plan.save(name, force=True)
    with pytest.raises(SplitplotError, match="never altered"):
        plan.save(map="map.png", force=True)
    with pytest.raises(SplitplotError, match="never altered"):
        plan.report("old.xlsx", force=True)
    words = ["plan", "run(2)", "--augment", "soft.xlsx", "--out", "new.xlsx", "--report", "old.xlsx", "--force"]
    assert "never altered" in CliRunner().invoke(main, words).stderr
    assert (Path("old.xlsx").read_bytes(), Path("new.xlsx").exists()) == (content, False)


def test_a_mixture_gains_the_blend_that_its_special_cubic_lacks():
    old_book("run(6)", ["a=0..1", "b=0..1", "c=0..1"], mixture="a,b,c", model="quadratic")
    result = follow_up("run(2)", model="special-cubic").to_dict()
    blends = np.array([[float(row[name]) for name in "abc"] for row in result["book"]])
    assert blends.sum(axis=1) == pytest.approx(1)
    assert np.abs(blends[6:] - 1 / 3).max(axis=1).min() < 0.01
    assert [row["se_before"] is None for row in result["coefficients"]] == [False] * 6 + [True]
