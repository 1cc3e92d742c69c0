"""A mixture, from the planner's answers to its book and back."""

import json
from dataclasses import replace

import pytest

from splitplot.web.planner.answers import PlanAnswers
from splitplot.web.planner.restoring import answers_in
from splitplot.web.planner.saved_plan import reopened_plan
from tests.web.planning import ask, downloaded, factor, notation_in, plan_of


def component(name, low, high, change="easy"):
    return replace(factor(name, (low, high), change), kind="component")


def test_a_saved_plan_and_a_book_restore_the_mixture():
    factors = component("rye, dark", "0", "1"), component("oat", "0", "1"), component("wheat", "0,1", "0,5")
    plan = plan_of("optimal", *factors, model="special-cubic", counts={"runs": 9}, responses=["y"])
    book = json.loads(downloaded(plan, "json"))["book"]
    assert [sum(float(row[each.name]) for each in factors) for row in book] == pytest.approx([1] * 9)
    assert reopened_plan(downloaded(plan, "saved")).answers == plan.answers
    answers = answers_in(downloaded(plan, "book.xlsx"))
    assert (answers.layout, answers.model) == ("optimal", "special-cubic")
    assert [(each.kind, each.high) for each in answers.factors] == [("component", high) for high in ("1", "1", "0.5")]
    assert json.loads(downloaded(PlanAnswers(answers), "json"))["book"] == book


@pytest.mark.parametrize(
    ("factors", "cure"),
    [
        ([component("a", "0.6", "1"), component("b", "0.5", "1")], "Lower them by more than 0.1"),
        ([component("a", "0", "1", "hard"), component("b", "0", "1")], "Put them all on the units"),
        ([component("a", "0", "1"), factor("b", ("0", "1"))], "two components or more"),
    ],
)
def test_a_refusal_is_in_the_planners_words(factors, cure):
    events = ask("layout", plan_of("optimal", *factors))
    assert cure in json.dumps(events)
    assert notation_in(events) is None
