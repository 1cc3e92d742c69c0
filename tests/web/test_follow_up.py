"""The planner takes a filled book, and plans its follow-up."""

import json
import shlex
from dataclasses import replace
from pathlib import Path

from splitplot.web.planner.answers import PlanAnswers
from splitplot.web.planner.restoring import answers_in
from splitplot.web.planner.saved_plan import reopened_plan
from splitplot.web.uploads import Upload
from tests.planning.test_follow_up_runs import FACTORIAL, old_book, rows_of
from tests.web.planning import ask, buttons, changed, downloaded, notation_in
from tests.web.tab import printed
from tests.web.test_planner_page import heading, pick


def test_each_refusal_has_a_button_and_the_plan_is_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    old_book(*FACTORIAL, lost=[3])
    book = Upload("old.xlsx", Path("old.xlsx").read_bytes())
    plan = PlanAnswers(replace(answers_in(book.content, is_follow_up=True), model="quadratic"), book=book)
    plan = changed(plan, [(("answers", "units", 0, "counts"), "1")])
    for words in ("Any heat in between", "Use 2 wp units × 2 runs"):
        refused = ask("layout", plan)
        assert notation_in(refused) is None
        plan = changed(plan, buttons(refused["obstacle"]["message"])[words])
    report = ask("plan", plan)
    assert notation_in(report) is None
    assert json.loads(downloaded(plan, "json")) == json.loads(printed(*shlex.split(report["command"])[1:], "--json"))
    assert Path("book-stage-2.xlsx").read_bytes() == downloaded(plan, "book.xlsx")
    assert reopened_plan(downloaded(plan, "saved")) == plan
    assert answers_in(downloaded(plan, "book.xlsx")).layout == "follow_up"


def test_curvature_is_added_by_clicks(tab):
    old_book(*FACTORIAL)
    tab.press_button("Plan an experiment")
    tab.set_input_files("#follow-up-file", "old.xlsx")
    tab.get_by_label("Any heat in between").check()
    pick(tab, "The model to fit", "A curved surface")
    assert heading(tab) == "4 wp units × 2 runs more"
    assert "oven time will have no square" in tab.inner_text("#plan-notes")
    tab.shot("follow-up")
    assert {row["heat"] for row in rows_of(tab.download("book-xlsx", menu=None))} == {150, 175, 200}
