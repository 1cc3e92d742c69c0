"""The planner's questions on equivalence, non-inferiority and counts."""

from dataclasses import replace

import pytest

from splitplot.web.planner.answers import PowerAnswers
from splitplot.web.planner.saved_plan import reopened_plan, saved_plan
from tests.web.planning import ask, notation_in, started

CVS = {"CV within": "30", "CV excess": "20", "CV easy": "10"}


def plan_with(**power):
    return replace(started("Groups treated whole"), power=PowerAnswers(**power))


@pytest.mark.parametrize(
    ("power", "words"),
    [
        ({"outcome": "count", "rates": ["2", "3,5"], "spreads": CVS}, ["--rates 2,3.5", "animal=0.04", "pen=0.00995"]),
        (
            {"outcome": "count", "rates": ["2", "2"], "has_margins": True, "margins": ["", "150"], "spreads": CVS},
            ["--rates 2,2", " ,1.5"],
        ),
        (
            {"has_margins": True, "is_ratio": True, "margins": ["80", "125"], "true_difference": "95", "spreads": CVS},
            ["-0.223144,0.223144", "-0.051293", "animal=0.086178"],
        ),
        (
            {"outcome": "proportion", "first": "30", "second": "30", "has_margins": True, "margins": ["-15"]}
            | {"spreads": {"icc": "0"}},
            ["--proportions 0.3,0.3", "-0.15,"],
        ),
    ],
)
def test_the_answers_reach_the_command_and_the_saved_plan(power, words):
    events = ask("power", plan := plan_with(**power), until="command")
    assert [each for each in words if each not in events["command"]] == []
    assert notation_in(events) is None
    assert reopened_plan(saved_plan(plan)) == plan


@pytest.mark.parametrize(
    ("power", "words"),
    [
        ({"margins": ["2", "1"]}, "must be below"),
        ({"margins": ["1", "2"]}, "not within the margins"),
        ({"outcome": "count", "margins": ["80"], "rates": ["2", "0"]}, "above 0"),
        ({"outcome": "count", "margins": ["80"], "rates": ["2", "1"], "spreads": CVS}, "Widen the margins"),
    ],
)
def test_impossible_aims_are_refused_in_the_pages_words(power, words):
    events = ask("power", plan_with(has_margins=True, **power))
    assert words in events["obstacle"]["message"]
    assert notation_in(events) is None
