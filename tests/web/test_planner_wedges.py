"""Stepped wedges in the planner, asked as the page asks."""

from dataclasses import replace

import pytest

from splitplot.web.planner.declaring import Request
from splitplot.web.planner.starts import STARTS
from splitplot.web.planner.tasks import gallery
from tests.web.planning import ask, buttons, changed, downloaded, factor, plan_of, started
from tests.web.test_planner_files import book_of, restored, rows_of

ARM = factor("arm", ["control", "treated"])


def test_the_size_is_offered_in_clusters_periods_and_people():
    plan = started("Stepped wedge")
    boxes = [box["key"] for box in ask("power", plan)["questions"]["boxes"]]
    power = replace(plan.power, difference="0.25", spreads=dict(zip(boxes, ["1", "0.1", "0.2"], strict=True)))
    sizes = ask("power", replace(plan, power=power), until="verdict")["verdict"]["sizes"]
    assert [size["size"].split()[1] for size in sizes] == ["clusters", "periods", "people"]
    for size in sizes:
        larger = changed(replace(plan, power=power), size["answers"])
        assert ask("power", larger, until="verdict")["verdict"]["is_enough"]


def test_the_gallery_shows_the_stairs():
    sketch = next(each["sketch"] for each in gallery() if STARTS[each["start"]].answers.layout == "wedge")
    shades = [[cell["labels"][0]["shade"] for cell in line] for line in sketch["grid"]["cells"]]
    assert shades == [[0, 1, 1, 1], [0, 0, 1, 1], [0, 0, 0, 1]]


def test_too_few_clusters_are_offered_counts_that_work():
    plan = plan_of("wedge", ARM, counts={"clusters": 3, "wedge_periods": 6})
    assert list(buttons(ask("layout", plan)["obstacle"]["message"])) == ["Use 5 clusters", "Use 4 periods"]


def test_a_cohort_is_the_same_plan_when_its_units_are_listed():
    plan = plan_of("wedge", ARM, counts={"clusters": 4, "people": 3}, cohort=True)
    assert Request.of(plan.answers).units == "(cluster(4)/person(3))*period(5)"
    pairs = ask("layout", plan, until="worked_out")["worked_out"]["as_custom"]
    assert downloaded(changed(plan, [*pairs, (["answers", "layout"], "custom")]), "json") == downloaded(plan, "json")


@pytest.mark.parametrize(
    ("layout", "units"),
    [
        ("wedge", "(ward(6)*month(4))/patient(3)"),
        ("wedge", "ward(6)/patient(3)*month(4)"),
        ("wedge", "region(2)/(ward(3)*month(4))"),
        ("custom", "region(2)/ward(3,6)*month(4)"),
    ],
)
def test_a_book_restores_its_wedge(layout, units, tmp_path):
    content = book_of(tmp_path, units, "care=usual,new@ward:month", stepped="care")
    plan = restored(content)
    assert plan.answers.layout == layout
    assert rows_of(downloaded(plan, "book.xlsx")) == rows_of(content)
    assert "--stepped care" in ask("plan", plan, until="command")["command"]
