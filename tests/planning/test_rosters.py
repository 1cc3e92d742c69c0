"""Rosters: the lottery, the book, and the refusals."""

import datetime
import json
from collections import Counter
from functools import partial
from itertools import product

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import splitplot as sp
from splitplot.cli import main
from splitplot.design.partitions import Partition
from splitplot.planning.chance import Chance
from splitplot.planning.rounding import rounded_counts
from tests.support import assert_rows, codes, message, written

read_excel = partial(pd.read_excel, engine="openpyxl")


def people(sizes=(41, 33, 23, 3, 1)):
    random, n = np.random.default_rng(1), sum(sizes)
    return {
        "person": [f"{at:04d}" for at in random.permutation(n)],
        "site": random.permutation(np.repeat([f"s{at}" for at in range(len(sizes))], sizes)).tolist(),
        "sex": random.choice(["F", "M"], n).tolist(),
        "age": random.integers(18, 80, n).tolist(),
    }


def filled(plan, path, change=lambda rows: rows):
    plan.save(path, force=True)
    book = openpyxl.load_workbook(path)
    sheet, random = book.worksheets[0], np.random.default_rng(2)
    header, *lines = sheet.iter_rows(values_only=True)
    rows = [dict(zip(header, line, strict=True)) for line in lines]
    rows = change([row | {"y": (row["age"] or 50) / 10 + (row["arm"] == "b") + random.normal()} for row in rows])
    sheet.delete_rows(1, sheet.max_row)
    for line, values in enumerate([list(rows[0]), *(row.values() for row in rows)], start=1):
        for at, value in enumerate(values, start=1):
            sheet.cell(line, at, value)
    book.save(path)
    return path


@settings(max_examples=60, deadline=None)
@given(
    st.lists(st.tuples(st.integers(1, 12), st.integers(0, 2)), min_size=1, max_size=12),
    st.lists(st.integers(1, 4), min_size=2, max_size=5),
    st.integers(0, 10**6),
)
def test_every_count_and_total_is_its_share_rounded(blocks, weights, seed):
    (sizes, sites), weights = np.array(blocks).T, np.array(weights)
    counts = rounded_counts(sizes, weights, [Partition.of(sites, 3)], Chance(seed))
    assert counts.sum(axis=1).tolist() == sizes.tolist()
    for rows in (*np.eye(len(sizes), dtype=bool), *(sites == at for at in range(3)), sites >= 0):
        assert np.abs(counts[rows].sum(axis=0) - sizes[rows].sum() * weights / weights.sum()).max() < 1 - 1e-9


def test_each_block_expects_exactly_its_shares():
    sizes, weights, chance = np.array([1, 1, 2, 5, 7]), np.array([3, 2, 1]), Chance(1)
    sites = [Partition(np.array([0, 0, 1, 1, 1]), 2)]
    mean = np.mean([rounded_counts(sizes, weights, sites, chance) for _ in range(1_500)], axis=0)
    assert np.abs(mean - np.outer(sizes, weights) / 6).max() < 0.045  # 3.5 standard errors of the widest


@settings(max_examples=25, deadline=None)
@given(st.lists(st.integers(1, 9), min_size=2, max_size=7), st.integers(2, 3), st.integers(0, 10**6))
def test_any_blocks_are_assigned_evenly_whatever_the_order_of_the_rows(sizes, arms, seed):
    table = people([*sizes, 6])
    book = sp.Design("site/person", f"arm={arms}", roster=table).plan(seed).book().to_dict()
    assert [row["person"] for row in book] == table["person"]
    for site in (*set(table["site"]), None):
        counts = Counter(row["arm"] for row in book if site in (row["site"], None))
        assert np.ptp([counts[str(arm + 1)] for arm in range(arms)]) <= 1
    backwards = {name: values[::-1] for name, values in table.items()}
    assert sp.Design("site/person", f"arm={arms}", roster=backwards).plan(seed).book().to_dict() == book[::-1]


def test_a_seed_keeps_its_plan():
    for balance, expected in [(None, "ababbbaababbbaababbaa"), (["age", "sex"], "bbbaaababaaababbbabba")]:
        table = {"person": range(21), "site": [1] * 9 + [2] * 11 + [3], "sex": list("FFM" * 7)}
        table = {name: list(values) for name, values in table.items()} | {"age": [at * at % 23 for at in range(21)]}
        plan = sp.Design("site/person", "arm=a,b", roster=table, balance=balance).plan(1)
        assert "".join(plan.book()["arm"]) == expected


def test_clusters_and_the_people_in_them_are_assigned_apart():
    table = people([4, 5, 6, 7] * 6)
    table["district"] = [int(site[1:]) % 2 for site in table["site"]]
    plan = sp.Design("district/site/person", ["arm=a,a,b@site", "letter=2"], roster=table, balance="age").plan(2)
    book = plan.book().to_pandas()
    assert book.groupby("site")["arm"].nunique().max() == 1
    assert book.drop_duplicates("site").groupby(["district", "arm"]).size().tolist() == [8, 4, 8, 4]
    assert pd.crosstab(book["site"], book["letter"]).diff(axis=1).abs().max().max() == 1
    means = book.astype({"age": float}).groupby(["arm", "site"])["age"].mean().groupby("arm").mean()
    assert plan.to_dict()["balance"][0]["means"] == pytest.approx(means.to_dict())


def test_the_command_keeps_a_rosters_columns_as_they_are(tmp_path):
    table = people() | {
        "card": [str(90071992547409930 + at) for at in range(101)],
        "joined": ["2024-03-01", "", "01/02/2023"] * 33 + ["", ""],
        "dose": ["1.10", "-2", "=A1", "0.5"] * 25 + ["007"],
    }
    words = ["plan", "site/sex/person", "--roster", str(written(tmp_path / "in.csv", table)), "-t", "arm=a,b"]
    for name, load in [("out.csv", pd.read_csv), ("out.xlsx", read_excel)]:
        result = CliRunner().invoke(main, [*words, "--balance", "age", "--seed", "1", "--out", str(tmp_path / name)])
        assert ("A CSV book carries no rule" in " ".join(result.stdout.split())) == (name == "out.csv")
        book = load(tmp_path / name, dtype=str, keep_default_na=False)
        assert list(book) == [*table, "arm", "y"]
        assert {key: book[key].str.strip().tolist() for key in table} == {
            k: list(map(str, v)) for k, v in table.items()
        }
    found = json.loads(CliRunner().invoke(main, [*words, "--json"]).stdout)
    assert sorted(row["count"] for row in found["arms"]) == [50, 51]


def test_a_workbook_keeps_its_dates_and_numbers(tmp_path):
    source = openpyxl.Workbook()
    lines = [(f"0{at}", datetime.datetime(2024, 3, at + 1), at / 7 - 1, 10**12 + at) for at in range(7)]
    for line in [("id", "seen", "y", "card"), *lines]:
        source.active.append(line)
    source.save(tmp_path / "in.xlsx")
    sp.Design("id", "arm=2", roster=(tmp_path / "in.xlsx").read_bytes()).plan(1).save(tmp_path / "out.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "out.xlsx").worksheets[0].iter_rows(values_only=True)
    assert header == ("id", "seen", "y", "card", "arm", "y_")
    assert [row[:4] for row in rows] == [(a, b, pytest.approx(c), str(d)) for a, b, c, d in lines]


def test_a_filled_book_adjusts_for_what_was_balanced(tmp_path):
    plan = sp.Design("site/person", "arm=a,b", roster=pd.DataFrame(people([51, 50])), balance="age, sex").plan(1)
    path = filled(plan, tmp_path / "book.xlsx", lambda rows: sorted(rows, key=lambda row: row["y"]))
    formula, plain = "y ~ arm + num(age) + cat(sex) + Error(site)", tmp_path / "book.csv"
    read_excel(path, dtype={"person": str}).to_csv(plain, index=False)
    for run in (sp.analyze, sp.effects):
        fit = run(path)
        assert fit.formula == formula
        assert_rows(fit.tests(), run(formula, plain).tests().to_dict())
        assert "rerandomized" in codes(fit)
        assert "plan-mismatch" not in codes(fit)
    assert [part.formula for part in sp.effects(path, by="sex")] == ["y ~ arm + num(age) + Error(site)"] * 2
    assert "num(age) + cat(sex)" in message(sp.analyze("y ~ arm + Error(site)", path), "rerandomized")


def test_blanks_and_edits_in_a_balanced_column_are_told(tmp_path):
    table = people([21, 20])
    table["age"][3] = None
    plan, path = sp.Design("site/person", "arm=a,b", roster=table, balance="age").plan(1), tmp_path / "book.xlsx"
    filled(plan, path)
    assert (sp.effects(path).formula, sp.analyze(path).n) == ("y ~ arm + num(age) + Error(site)", 41)
    assert "blanks" in message(sp.analyze(path), "rerandomized")
    before = sp.effects(path, adjustment="none", draws=99).to_dict()["fisher"]
    filled(plan, path, lambda rows: [row | {"age": at} for at, row in enumerate(rows)])
    assert "age has changed" in message(sp.effects(path), "plan-mismatch")
    filled(plan, path, lambda rows: [{key: row[key] for key in row if key != "age"} for row in rows])
    assert sp.effects(path, draws=99).to_dict()["fisher"] == before
    filled(plan, path, lambda rows: [rows[0] | {"arm": "ab".replace(rows[0]["arm"], "")}, *rows[1:]])
    assert {"plan-mismatch", "rule-not-followed"} <= set(codes(sp.effects(path, draws=9)))


@pytest.mark.parametrize(
    ("units", "sizes", "treatment"),
    [
        ("site/person", (41, 33, 23, 3, 1), "arm=a,b"),
        ("site/person", (1, 1, 2, 3, 3), "arm=a,b"),
        ("site/person", (2,) * 9 + (1, 3), "arm=a,b"),
        ("site/person", (9, 1), "arm=a,b"),
        ("site/sex/person", (15, 7, 3, 1), "arm=a,b,c"),
        ("site/person", (1, 2, 3, 4, 5, 6, 7), "arm=a,b@site"),
        ("sex/site/person", (9, 8, 7, 6, 1), "arm=a,b@site"),
    ],
)
def test_books_with_small_blocks_analyse_themselves(tmp_path, units, sizes, treatment):
    path = filled(sp.Design(units, treatment, roster=people(sizes)).plan(1), tmp_path / "book.xlsx")
    for fit in (sp.effects(path, draws=19), sp.analyze(path)):
        assert fit.n == sum(sizes)
        assert 0 < fit.tests()[0]["p"] < 1
        assert "plan-mismatch" not in codes(fit)


def test_merged_blocks_are_analysed_as_one(tmp_path):
    path = filled(sp.Design("site/person", "arm=a,b", roster=people((20, 9, 1))).plan(1), tmp_path / "book.xlsx")
    fit, table = sp.effects(path), read_excel(path).replace({"site": {"s2": "s1"}})
    assert "s1 and s2" in message(fit, "merged-blocks")
    assert_rows(fit.tests(), sp.effects("y ~ arm + Error(site)", table).tests().to_dict())


def test_long_lists_are_stored_whole(tmp_path):
    table = people([300, 301]) | {"person": [f'{at} "é" {"x " * 30}{at}' for at in range(601)]}
    path = filled(sp.Design("site/person", "arm=a,b", roster=table).plan(1), tmp_path / "book.xlsx")
    assert codes(sp.effects(path)) == []


@pytest.mark.parametrize(
    ("key", "value"), [("rule", "-1 0.01"), ("rule", "x"), ("roster 1", '["a"]'), ("numbers 1", "[")]
)
def test_a_changed_rule_is_refused(tmp_path, key, value):
    path = filled(
        sp.Design("site/person", "arm=a,b", roster=people((6, 7)), balance="age").plan(1), tmp_path / "b.xlsx"
    )
    book = openpyxl.load_workbook(path)
    next(row for row in book.worksheets[1].iter_rows() if row[0].value == key)[1].value = value
    book.save(path)
    with pytest.raises(sp.SplitplotError, match="has been changed"):
        sp.effects(path)


def changed(name, values):
    table = people((11, 10))
    return table | {name: [*values, *table.get(name, values * 21)[len(values) : 21]]}


@pytest.mark.parametrize(
    ("units", "table", "options", "words"),
    [
        ("site/person", changed("person", ["x", ""]), {}, "person is blank in row 3 .* Fill it in"),
        ("site/person", changed("person", ["x"] * 2), {}, "'x' is in the roster more than once, in rows 2 and 3"),
        ("site", people(), {}, "as in site/person"),
        ("sites/person", people(), {}, "one of its columns.*Did you mean 'site'"),
        ("site(5)/person", people(), {}, "Leave them out"),
        ("site*sex/person", people(), {}, "site/sex/person"),
        ("person/site", people(), {}, "Name larger units first"),
        ("site/person", people([9]), {}, "a single site"),
        ("person", changed("Arm", ["x"]), {}, "column 'Arm' already"),
        ("person", changed("score", ["x"]), {}, "column 'score' already"),
        ("person", people([1, 1]), {"treatments": "arm=3"}, "it takes 3"),
        ("person", people(), {"confound": "arm"}, "cannot be used with a roster"),
        ("person", people([9]), {"balance": "age"}, "only 126 ways"),
        ("person", changed("age", ["3o"]), {"balance": "age"}, r"3o.*cat\(age\)"),
        ("person", changed("day", ["2024-01-02"]), {"balance": "day"}, "holds dates"),
        ("person", people((11, 10)), {"balance": "cat(age)"}, "Balance fewer"),
        ("site/person", people(), {"balance": "site"}, "one of the units"),
        ("site/person", changed("same", [0.1]), {"balance": "same"}, "does not differ"),
        ("person(4)", None, {"balance": "age"}, "there is none"),
        ("site/person", None, {}, "listed in a file"),
    ],
)
def test_refusals(tmp_path, units, table, options, words):
    roster = table and written(tmp_path / "people.csv", table)
    with pytest.raises(sp.SplitplotError, match=words):
        sp.Design(units, **{"treatments": "arm=2", **options}, roster=roster).plan(1, response="score")


def test_labels_may_begin_again_in_each_block_but_a_stray_cluster_is_noted():
    rows = list(product("AB", range(6), range(2)))
    table = dict(zip(("district", "village", "person"), map(list, zip(*rows, strict=True)), strict=True))
    assert "split-unit" not in codes(sp.Design("district/village/person", "arm=2@village", roster=table).plan(1))
    table["village"] = [f"{district}{village}" for district, village, _ in rows[:-1]] + ["A0"]
    assert "A0" in message(sp.Design("district/village/person", "arm=2@village", roster=table).plan(1), "split-unit")


def test_balance_is_claimed_for_the_whole_trial_and_not_for_each_site():
    roster = {"site": ["a"] * 8 + ["b"] * 8, "person": list(range(16)), "age": [*range(20, 28)] * 2}
    design = sp.Design("site/person", "arm=2", roster=roster, balance="age")
    books = [design.plan(seed).book().to_pandas().astype({"age": float}) for seed in range(20)]
    gaps = np.array([book.groupby(["site", "arm"])["age"].mean().unstack().diff(axis=1)["2"] for book in books])
    assert np.abs(gaps.mean(axis=1)).max() < 0.3 < 1 < np.abs(gaps).max()
    assert "balanced on age, over the trial as a whole (a single site may be" in " ".join(str(design).split())
