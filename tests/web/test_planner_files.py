"""Saved plans, and field books that restore their plans. Never regenerate a fixture."""

import io
import json
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

import splitplot as sp
from splitplot.errors import SplitplotError
from splitplot.web.planner.answers import PlanAnswers
from splitplot.web.planner.restoring import answers_in
from splitplot.web.planner.saved_plan import reopened_plan
from splitplot.web.uploads import Upload
from tests.web.planning import ask, changed, downloaded, notation_in, started

FIXTURES = Path(__file__).parent.parent / "fixtures"
SAVED = Path(__file__).parent / "plan-version-1.splitplot"
PEOPLE = "id,site,age,note\n" + "".join(f"{at:04d},S{at % 3},{20 + at * at % 37},n{at}\n" for at in range(30))
FIVE = [f"{name}=2" for name in "abcde"]


def restored(content):
    return PlanAnswers(answers_in(content), book=Upload("book.xlsx", content))


def rows_of(content):
    """Without the last column, which is the response."""
    return [row[:-1] for row in openpyxl.load_workbook(io.BytesIO(content)).worksheets[0].values]


def edited(content, change):
    book, saved = openpyxl.load_workbook(io.BytesIO(content)), io.BytesIO()
    change(book.worksheets[0], {key.value: value for key, value in book["splitplot plan"].iter_rows()})
    book.save(saved)
    return saved.getvalue()


def book_of(folder, units, treatments, **options):
    sp.Design(units, treatments, **options).plan(5, response="Yield (g/plot)").save(folder / "book.xlsx")
    return (folder / "book.xlsx").read_bytes()


@pytest.mark.parametrize(
    ("layout", "units", "treatments", "options"),
    [
        ("random", "pen(8)/calf(3)", ["feed=hay,hay,`oats, rolled`,grass@pen"], {}),
        ("blocks", "field(3)/wp(4)/sp(2)", ["a=2@wp", "b=x,y"], {}),
        ("blocks", "b(2)/(r(2)*c(3))/s(2)", ["a=2@r", "d=3@c", "e=2"], {}),
        ("blocks", "(site(2)*year(2))/rep(2)/plot(3)", ["v=3"], {}),
        ("blocks", "site(2)/rep(2)/plot(3)", ["v=3"], {"no_series": True}),
        ("random", "patient(6)/visit(3)", ["drug=2@patient", "week=0,4,12"], {"in_order": "week"}),
        ("latin", "row(4)*col(4)", ["v=4"], {}),
        ("incomplete", "block(7)/plot(3)", ["v=7"], {}),
        ("incomplete", "rep(2)/block(3)/plot(3)", ["v=8"], {}),
        ("incomplete", "rep(3)/block(2)/plot(4)", FIVE[:3], {"confound": "a:b:c"}),
        ("rows_columns", "row(3)*col(7)", ["v=7"], {}),
        ("blocks", "block(2)/plot(4)", [], {"levels": {"v": b"v,replicates\nA,2\nB,1\nC,1\n"}}),
        ("crossover", "subject(6)*period(3)", ["drug=A,B,C"], {"carryover": "drug"}),
        ("fraction", "run(16)", FIVE, {"generator": "e=-abcd"}),
        ("optimal", "wp(4)/run(2)", ["x=0..1@wp", "z=2"], {"model": "x + z", "variance_ratio": "wp=4"}),
        ("roster", "site/id", ["arm=2"], {"roster": PEOPLE.encode(), "balance": "age"}),
        ("custom", "site(3)/patient(4,6,4)", ["arm=2"], {"replicate": "arm=2,1@site=2"}),
        ("custom", "(a(2)/b(2))*c(3)", ["t=2@b", "u=3@c"], {}),
    ],
)
def test_a_book_restores_its_answers_and_its_randomization(tmp_path, layout, units, treatments, options):
    content = book_of(tmp_path, units, treatments, **options)
    plan = restored(content)
    assert (plan.answers.layout, plan.answers.responses) == (layout, ["Yield (g/plot)"])
    assert rows_of(downloaded(plan, "book.xlsx")) == rows_of(content)
    assert ask("plan", plan, until="command")["command"].startswith("splitplot plan")


@pytest.mark.parametrize("name", ["1", "1-half", "1-incomplete", "2"])
def test_a_book_of_each_released_format_is_restored(name):
    content = (FIXTURES / f"book-format-{name}.xlsx").read_bytes()
    plan = restored(content)
    width = len(rows_of(downloaded(plan, "book.xlsx"))[0])
    assert sorted(rows_of(downloaded(plan, "book.xlsx"))[1:]) == sorted(row[:width] for row in rows_of(content)[1:])
    events = ask("layout", plan)
    assert ("lacks some combinations" in " ".join(events["summary"]["notes"])) == ("-" in name)
    assert notation_in(events | ask("plan", plan)) is None
    assert rows_of(downloaded(reopened_plan(downloaded(plan, "saved")), "book.xlsx")) == rows_of(
        downloaded(plan, "book.xlsx")
    )


def test_a_book_that_its_seed_does_not_give_keeps_its_own_allocation_until_the_design_changes(tmp_path):
    """As when another machine's search found another design."""
    content = book_of(tmp_path, "rep(2)/block(3)/plot(3)", ["v=9"])
    content = edited(content, lambda _, stored: setattr(stored["seed"], "value", "6"))
    plan = changed(restored(content), [(["answers", "columns"], "3")])
    assert [row[-1] for row in rows_of(downloaded(plan, "book.xlsx"))] == [row[-1] for row in rows_of(content)]
    assert ask("plan", plan)["command"].startswith("# The seed alone does not")
    assert downloaded(replace(plan, book=None), "book.csv") != downloaded(plan, "book.csv")
    larger = changed(plan, [(["answers", "counts", "replicates"], "3")])
    assert downloaded(larger, "book.csv") == downloaded(replace(larger, book=None), "book.csv")


def test_a_rosters_book_that_lost_a_row_is_restored_from_what_it_stores(tmp_path):
    content = book_of(tmp_path, "site/id", ["arm=2"], roster=PEOPLE.encode(), balance="age")
    again = rows_of(downloaded(restored(edited(content, lambda sheet, _: sheet.delete_rows(2))), "book.xlsx"))
    assert {row[1]: row[-1] for row in again} == {row[0]: row[-1] for row in rows_of(content)}


def test_a_book_of_format_1_with_a_strange_level_is_refused():
    content = (FIXTURES / "book-format-1-half.xlsx").read_bytes()
    with pytest.raises(SplitplotError, match="only record of its randomization"):
        answers_in(edited(content, lambda sheet, _: setattr(sheet["F2"], "value", "x")))


def test_a_saved_plan_of_version_1_opens_whole():
    stored, plan = json.loads(SAVED.read_bytes()), reopened_plan(SAVED.read_bytes())
    again = json.loads(downloaded(plan, "saved"))
    for part in ("answers", "power"):
        assert {key: again[part][key] for key in stored[part]} == stored[part]
    assert rows_of(downloaded(plan, "book.xlsx")) == rows_of(plan.book.content)
    assert (plan.power.difference, plan.answers.factors[0].file.name) == ("2,5", "entries.csv")


def test_answers_that_give_no_plan_yet_are_saved_too():
    plan = started("A list of people")
    assert reopened_plan(downloaded(plan, "saved")) == plan


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"version": 3}, "later version"),
        ({"version": "1"}, "damaged"),
        ({"answers": {"factors": [{"key": "f1", "levels": "AB"}]}}, "damaged"),
        ({"power": {"variances_from": "earlier.json"}}, "damaged"),
        ({"book": {"name": "book.xlsx", "base64": "!"}}, "damaged"),
        ({"book": "book.xlsx"}, "damaged"),
    ],
)
def test_a_damaged_or_later_plan_is_refused(changes, words):
    with pytest.raises(SplitplotError, match=words):
        reopened_plan(json.dumps(json.loads(SAVED.read_bytes()) | changes).encode())
