"""What the text and the reports hold by default and in full, and what a client is spared."""

import re

import numpy as np
import pytest

import splitplot as sp
from splitplot.display.caller import called_from
from splitplot.reports.document import Excerpt, Facts, Heading, Prose, blocks_of
from splitplot.workflows.reporting import report_of
from tests.support import ALFALFA

DETAILS = ["Variance components", "Expected mean squares", "Box–Cox", "Sphericity", "Standard errors of differences"]


def written(result, *, can_fold=False):
    """The words before the closing section, and those in it. No plot is drawn."""
    lines = []
    for block in blocks_of(report_of(result._record), 300, 5_000, can_fold=can_fold):
        if isinstance(block, Heading):
            lines.append(f"# {block.text}" + " (folded)" * block.is_folded)
        elif isinstance(block, Prose):
            lines += block.texts
        elif isinstance(block, Facts):
            lines += [fact for _, fact in block.pairs]
        elif isinstance(block, Excerpt):
            columns, footnotes = block.shown()
            lines += [block.title, *(" ".join([column.heading, *column.cells]) for column in columns), *footnotes]
            lines += [f"{plot.name}. {plot.caption}" for plot in block.plots]
        else:
            lines.append(f"{block.name}. {block.caption}")
    return "\n".join(lines).split("# To reproduce this")


def blocks():
    chance = np.random.default_rng(1)
    columns = {"block": np.repeat(range(4), 6), "feed": list("abc") * 8, "x": chance.normal(size=24)}
    return columns | {
        "dead": chance.integers(1, 9, 24),
        "alive": chance.integers(1, 19, 24),
        "y": chance.normal(size=24),
    }


@pytest.mark.parametrize("show", [str, lambda fit: written(fit)[0]], ids=["text", "report"])
def test_details_come_only_in_full(show):
    brief, full = (show(sp.analyze(ALFALFA, sp.example("alfalfa"), detail=each)) for each in ("brief", "full"))
    places = [brief.index(each) for each in ("Findings", "Means of yield", "Analysis of variance of", "Methods")]
    assert places == sorted(places)
    assert "(CV) is 10.5%" in brief  # the root of 0.02809, over 1.596
    assert [(each in brief, each in full) for each in DETAILS] == [(False, True)] * len(DETAILS)


def test_json_and_plots_have_everything():
    brief, full = (sp.analyze(ALFALFA, sp.example("alfalfa"), detail=each) for each in ("brief", "full"))
    assert brief.to_dict() == full.to_dict()
    assert {"units", "residuals Within"} <= set(report_of(brief._record).plots())
    assert "Expected mean squares" in written(brief, can_fold=True)[0].partition("# Details (folded)")[2]


def test_details_are_not_made_unless_shown(monkeypatch):
    fit = sp.analyze(ALFALFA, sp.example("alfalfa"))
    monkeypatch.setattr("splitplot.workflows.analyze.result.check_tables", None)
    monkeypatch.setattr("splitplot.postfit.analysis.unit_tests_table", None)
    monkeypatch.setattr("splitplot.workflows.analyze.report.hasse_plot", None)
    assert "Methods" in str(fit)
    assert "Methods" in written(fit)[0]


@pytest.mark.parametrize(("who", "cure"), [("command", "--show checks"), ("python", 'show="checks"')])
def test_a_failed_check_brings_its_table_and_plot_and_its_cure_stands_apart(who, cure):
    data = blocks()
    data["y"][3] = 15
    with called_from(who):
        fit = sp.analyze("y ~ feed", data)
        client, closing = written(fit)
    assert all(each in client for each in ("in row 4", "Largest residuals", "Standardized residuals"))
    assert "Largest residuals" in str(fit)
    assert (cure in client, cure in closing) == (False, True)


def test_a_note_on_a_variance_brings_the_components():
    data = {"block": [1, 1, 2, 2, 3, 3], "feed": list("ababab"), "y": [1, 5, 3, 3.1, 2, 4.2]}
    fit = sp.analyze("y ~ feed + Error(block)", data)
    assert {"negative-variance", "zero-variance"} & {note.code for note in fit.notes}
    assert "Variance components" in str(fit)


def test_no_sequential_f_stands_beside_the_tests():
    fit = sp.analyze("y ~ feed + num(x)", blocks(), detail="full")
    sequential, test = fit.anova()[0], fit.tests()[0]
    assert f"{sequential['f']:.2f}" != f"{test['f']:.2f}"
    for text in (str(fit), written(fit)[0]):
        assert "Sequential sums of squares" in text
        assert (f"{test['p']:.4f}" in text, f"{sequential['p']:.4f}" in text) == (True, False)


@pytest.mark.parametrize(
    ("call", "formula", "words"),
    [
        (sp.analyze, "cbind(dead, alive) ~ feed*num(x) + num(x)^2 + Error(block)", "feed × Dose"),
        (sp.analyze, "y ~ feed + (num(x) | block)", "slope on Dose"),
        (sp.analyze_each, "y + log(dead) ~ feed + num(x) + Error(block)", "natural logarithm"),
        (sp.effects, "y ~ feed + num(x) + Error(block)", "feed (3 levels)"),
    ],
)
def test_a_client_sees_nothing_to_type(call, formula, words):
    with called_from("command"):
        client, closing = written(call(formula, blocks(), label={"x": "Dose"}, detail="full"))
    assert re.findall(r"num\(.*|cbind.*|Error\(.*|~.*|--[a-z].*|.*\|.*block", client) == []
    assert words in client
    assert client.count("# Methods") == 1
    assert formula in closing


def test_a_title_stays_as_it_was_typed():
    title = "Feeds: num(x) & <b>"
    assert written(sp.analyze("y ~ feed + num(x)", blocks(), title=title))[0].startswith(f"# {title}\n")
    assert str(sp.effects("y ~ feed", blocks(), title=title)).startswith(f"{title}\n")


def test_the_methods_of_many_say_which_were_analysed_how():
    data = {"block": np.repeat(range(4), 3), "feed": list("abc") * 4, "y": blocks()["y"][:12], "z": blocks()["x"][:12]}
    data["z"][0] = np.nan
    methods = report_of(sp.analyze_each("y + z ~ feed + Error(block)", data)._record).parts[0].methods
    assert "Data on y were analysed by analysis of variance. Data on z were analysed by a linear mixed" in methods
    assert "11 to 12 observations" in methods
