"""Two one-sided tests, against R's t.test."""

import json

import pytest
from click.testing import CliRunner
from pytest import approx

import splitplot as sp
from splitplot.cli import main
from splitplot.workflows.examples import EXAMPLES
from tests.postfit.decide.trials import codes
from tests.support import ALFALFA, from_r

R = from_r("decisions")


def pair(left, margins):
    options = {"where": {"nitrogen": [120, 160]}, "control": "nitrogen=120", "equivalence": margins}
    return sp.analyze(f"{left} ~ nitrogen + Error(block)", sp.example("nitrogen"), **options)


@pytest.mark.parametrize(
    ("left", "margins", "p"),
    [
        ("yield", (-0.5, 0.6), max(R["above"], R["below"])),
        ("yield", "-0.5,", R["above"]),
        ("yield", (None, 0.6), R["below"]),
        ("log(yield)", "0.8,1.25", R["ratio"]),
        ("log10(yield)", "0.8,1.25", R["ratio"]),
    ],
)
def test_one_sided_tests(left, margins, p):
    assert pair(left, margins).to_dict()["comparisons"][0]["p_equivalence"] == approx(p, rel=1e-5)


def test_a_negative_margin_on_the_command_line():
    path = str(next(each.path for each in EXAMPLES if each.name == "alfalfa"))
    result = CliRunner().invoke(main, ["analyze", path, ALFALFA, "--means", "date", "--equivalence", "-2,2", "--json"])
    assert [row["shown"] for row in json.loads(result.stdout)["equivalence"]] == [True] * 6


def test_a_contrast_in_slices_is_named_and_agrees_with_its_comparison():
    data, margins = sp.example("alfalfa"), (-0.3, 0.3)
    own = sp.analyze(ALFALFA, data, contrast="date|variety: oct07=1, none=-1", equivalence=margins).equivalence()
    pairs = sp.analyze(ALFALFA, data, means="date|variety", control="date=none", equivalence=margins).equivalence()
    assert own[0]["comparison"] == "oct07=1, none=-1, at variety cossack"
    assert own["p"] == approx([row["p"] for row in pairs if row["comparison"].startswith("oct07")])


def test_a_trend_has_no_equivalence():
    with pytest.raises(sp.SplitplotError, match="A trend is none"):
        sp.analyze("yield ~ nitrogen + Error(block)", sp.example("nitrogen"), compare="trend", equivalence=(-1, 1))


def test_margins_of_the_wrong_kind():
    assert "odd-margins" in codes(pair("yield", (0.8, 1.25)))
    for margins, cure in (((80, 125), "not percentages"), ((-2, 2), "above 0"), ("2", "lower and the upper")):
        with pytest.raises(sp.SplitplotError, match=cure):
            pair("log(yield)", margins)


@pytest.mark.parametrize("asked", [{}, {"compare": "tukey", "control": "date=none"}])
@pytest.mark.parametrize(("left", "margins"), [("yield", "-0.1,"), ("yield", (-0.1, 0.3)), ("log(yield)", (0.8, 1.2))])
def test_margins_that_are_not_symmetric_need_a_direction(left, margins, asked):
    with pytest.raises(sp.SplitplotError, match="pairs of date have no direction"):
        sp.analyze(ALFALFA.replace("yield", left), sp.example("alfalfa"), means="date", equivalence=margins, **asked)


def test_ratios_that_are_symmetric_as_rounded_and_contrasts_need_no_control():
    data = sp.example("alfalfa")
    assert (
        len(
            sp.analyze(ALFALFA.replace("yield", "log(yield)"), data, means="date", equivalence="0.9,1.11").equivalence()
        )
        == 6
    )
    (row,) = sp.analyze(ALFALFA, data, contrast="date: sep01=1, none=-1", equivalence="-0.1,").equivalence()
    assert (row["estimate"] < -0.4, row["shown"]) == (True, False)
