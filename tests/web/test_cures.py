"""Every button that a message offers works, and no message on the page has anything to type."""

import re
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import splitplot as sp
from splitplot.display.caller import advice, called_from, example, flag
from splitplot.display.cures import Cure, marks_in
from splitplot.errors import SplitplotError
from splitplot.parsing.parser import parse
from splitplot.specifications.option import options_of
from splitplot.specifications.shared import ReadingSpec
from splitplot.web.offers import Offers
from splitplot.web.tasks import Asked, perform

SYNTAX = re.compile(
    r"(?<!\w)--[a-z]|\w=\w|[~`…]|\b(?:Error|num|cat|cbind|offset|unequal|ar1|us|cs|I)\(|[Ff]ormula|\b(?:LEVEL|VALUE|COLUMN)\b"
)
Y = "`Yield (g/plot)`"
SPLIT = "variety*`N rate, kg/ha` + Error(block/variety)"
BLOCKS = "variety + Error(block)"
RATES = "num(`N rate, kg/ha`) + Error(block)"
FACTORS = "site + Error(fa(site | line))"
UNSTRUCTURED = "site + Error(us(site | line))"
MARKERS = {"markers": {"column": "line"}}  # an upload of the table that has the option's name
WEEKS = "variety*week + Error(plant)"


def crossed(**levels):
    return pd.DataFrame(product(*levels.values()), columns=list(levels))


def field():
    random = np.random.default_rng(1)
    data = crossed(block=["I", "II", "III", "IV"], variety=["A", "B", "C"], rate=[0, 60, 120, 180])
    plot, rows = np.repeat(np.arange(12), 4), len(data)
    level = 20 + 3 * (plot % 3) + data.rate * (0.08 - data.rate / 3500) + 3 * random.normal(size=12)[plot]
    data["plot"], data["site"], data["cultivar"] = [f"p{n}" for n in plot], "north", data.variety + "x"
    data["Yield (g/plot)"] = (level + random.normal(size=rows) / 2).round(2)
    data["height"] = (90 + random.normal(size=rows) * 4).round(1)
    data["weeds"] = random.poisson(2, rows) * (np.arange(rows) > 0)
    data["mass"] = np.exp(1.5 * (plot % 3) + random.normal(size=rows) * 0.4).round(3)
    data["plants"] = random.integers(38, 43, rows)
    data["diseased"] = random.binomial(data.plants, np.array([0.01, 0.3, 0.6])[plot % 3])
    data["cover"] = np.clip(np.array([0, 5, 95])[plot % 3] + random.normal(size=rows) * 6, 0, 100).round(1)
    data["gappy"] = data.height.mask(np.arange(rows) == 5)
    data["noted"] = data.height.astype(object).mask(np.arange(rows) == 7, "died")
    data["bay"] = data.block.mask(np.arange(rows) == 3)
    return data.rename(columns={"rate": "N rate, kg/ha"})


def repeated():
    random = np.random.default_rng(2)
    data = crossed(variety=["A", "B"], number=range(8), week=[0, 1, 2, 4, 6, 9])
    data["plant"] = data.variety + data.number.astype(str)
    data["size"] = (50 + data.week + 3 * random.normal(size=(16, 6)).cumsum(axis=1).ravel()).round(2)
    data["girth"] = (20 + random.normal(size=96)).round(2)
    data["change"] = data["size"] - data.groupby("plant")["size"].transform("first")
    return data


def with_control():
    data = crossed(block=range(3), product=["none", "a", "b"], timing=["never", "early", "late"])
    data = data[(data["product"] == "none") == (data.timing == "never")]
    return data.assign(y=np.random.default_rng(3).normal(10, 1, len(data)).round(2))


def series():
    random = np.random.default_rng(4)
    data = crossed(site=list("ABCDE"), line=[f"L{at}" for at in range(12)], rep=[1, 2])
    effects = np.outer([1, 2, 1, 3, 2], random.normal(size=12)) + random.normal(size=(5, 12)) / 2
    data["y"] = (20 + effects.repeat(2) + random.normal(size=len(data))).round(2)
    data["kind"], data["pods"] = np.tile(np.repeat(["early", "late"], 12), 5), random.poisson(data.y)
    return data


def markers():
    return pd.DataFrame(np.random.default_rng(5).integers(3, size=(12, 30)), series().line.unique()).reset_index()


TABLES = {
    "series": series,
    "two sites": lambda: series().query("site < 'C'"),
    "three sites": lambda: series().query("site < 'D'"),
    "one plot each": lambda: series().query("rep == 1"),
    "sites apart": lambda: series().query("not (site == 'A' and kind == 'early' or site == 'B' and kind == 'late')"),
    "one more line": lambda: series().replace({"line": {"L11": "L12"}}),
    "markers": markers,
    "field": lambda: field().drop(columns="plot"),
    "plots": field,
    "repeated": repeated,
    "control": with_control,
    "zero": lambda: TABLES["field"]().assign(height=lambda data: data.height.mask(data.index == 7, 0)),
    "misspelt": lambda: field().assign(cultivar=["Golden Rian", *["Golden Rain"] * 23, *["Maris"] * 24]),
    "one block": lambda: field().query("block == 'I'"),
    "gap at one block": lambda: field().query("block != 'I' or variety == 'A'"),
}


@cache
def csv(table):
    return TABLES[table]().to_csv(index=False).encode()


class Choices(NamedTuple):
    formula: str | None
    options: dict = {}  # noqa: RUF012
    task: str = "analyze"
    table: str = "field"

    def after(self, button):
        """As static/cures.js applies it."""
        if "change" in button:
            reading = {name: value for name, value in self.options.items() if name in options_of(ReadingSpec)}
            (button,) = perform(Asked("edit", csv(self.table), options=reading, grid=button["change"]))
        task = button.get("task", self.task)
        kept = {
            name: value for name, value in self.options.items() if task == self.task or name in options_of(ReadingSpec)
        }
        options = {name: value for name, value in (kept | button.get("options", {})).items() if value is not None}
        return self._replace(formula=button.get("formula", self.formula), options=options, task=task)

    def __hash__(self):
        return hash(repr(self))

    @cache  # noqa: B019
    def messages(self):
        """Each with its note's code, or `refusal`. It stops before the plots are drawn."""
        files = {name: {each["column"]: csv(name)} for name, each in self.options.items() if isinstance(each, dict)}
        names = {name: f"line={name}.csv" for name in files}
        asked = Asked(
            self.task, csv(self.table), formula=self.formula, options=self.options, files=files, file_names=names
        )
        try:
            for event in perform(asked):
                if "result" in event or "suggested" in event:
                    return list(messages_in(event))
        except SplitplotError as refusal:
            return [("refusal", str(refusal))]
        raise AssertionError("There was neither a result nor a refusal.")


def messages_in(value, key=""):
    if isinstance(value, dict) and "message" in value:
        yield value["code"], value["message"]
    elif isinstance(value, dict):
        for name, each in value.items():
            yield from messages_in(each, name)
    elif isinstance(value, list):
        for each in value:
            yield from messages_in(each, key)
    elif isinstance(value, str) and (key in ("footnotes", "warning") or marks_in(value)):
        yield key, value


def buttons(text):
    return [mark for mark in marks_in(text) if "words" in mark]


def prose(text):
    return re.sub("\ufdd3.*?\ufdd4", lambda mark: marks_in(mark[0])[0].get("words", ""), text)


# What is asked for, and the words of a button that it must be offered.
FAULTS = [
    (Choices(f"{Y} ~ {SPLIT}", {"where": ["variety=A"], "means": ["variety"]}), "Analyse without variety"),
    (Choices(f"{Y} + height ~ {SPLIT}", {"where": ["variety=A"]}), "Analyse without variety"),
    (Choices(f"{Y} ~ {SPLIT}", {"where": ["block=I", "N rate, kg/ha!=0"]}), "Analyse without block"),
    (
        Choices(f"{Y} ~ variety + num(`N rate, kg/ha`) + Error(block)", {"where": "N rate, kg/ha=60"}),
        "Analyse without N",
    ),
    (Choices("height ~ variety + Error(site/block)"), "Analyse without site"),
    (Choices("height ~ variety + cultivar + Error(block)"), "Leave out cultivar"),
    (Choices(f"height ~ {SPLIT}", {"by": ["variety"]}), "Leave variety out of each"),
    (Choices(f"log(weeds) ~ {BLOCKS}"), "Add 1 to every weeds"),
    (Choices(f"log(height) + log(weeds) ~ {BLOCKS}"), "Add 1 to every weeds"),
    (Choices(f"log(weeds) ~ {BLOCKS}", {"by": "N rate, kg/ha"}), "Add 1 to every weeds"),
    (Choices(f"logit(cover) ~ {BLOCKS}"), "arcsine"),
    (Choices(f"sqrt(weeds) ~ {BLOCKS}", {"family": "poisson"}), "the counts themselves"),
    (Choices(f"height ~ {BLOCKS}", {"family": "poisson"}), "Take height as a measurement"),
    (Choices(f"diseased ~ {BLOCKS}", {"family": "binomial"}), "Say what it is out of"),
    (Choices(f"cbind(diseased, plants) ~ {BLOCKS}"), "Take plants as the total"),
    (Choices(f"cbind(diseased, plants - diseased) ~ {BLOCKS}", {"family": "gaussian"}), "Take it as counts"),
    (Choices(f"cover ~ {BLOCKS}", {"family": "beta"}), "arcsine"),
    (Choices(f"weeds ~ {BLOCKS} + offset(height)", {"family": "poisson"}), "as an exposure"),
    (Choices(f"diseased ~ {BLOCKS}", {"means": ["variety"]}), "Keep the limits in range"),
    (Choices(f"mass ~ {BLOCKS}"), "Analyse the logarithm of mass"),
    (Choices(f"height + mass ~ {BLOCKS}"), "Analyse the logarithm of mass"),
    (
        Choices(f"{Y} + height ~ variety*`N rate, kg/ha` + Error(block)", table="plots"),
        "as one replicate",
    ),
    (Choices(f"{Y} ~ variety*`N rate, kg/ha` + Error(block)"), "Allow for that variation"),
    (Choices(f"{Y} ~ {BLOCKS} + Error(plot)", table="plots"), "as a treatment"),
    (Choices(f"{Y} ~ variety + plot + `N rate, kg/ha`", table="plots"), "Take plot as a unit"),
    (Choices(f"{Y} ~ height + {SPLIT}"), "Take height as a measurement"),
    (Choices(f"{Y} ~ variety*`N rate, kg/ha`", table="one block"), "Leave out variety × N"),
    (Choices(f"{Y} ~ {SPLIT}", {"optimum": "max"}), "Fit a curve through N rate"),
    (
        Choices(f"{Y} + height ~ {SPLIT}", {"optimum": ["height=max"], "accept": ["height=80,99"]}),
        "Do without the best",
    ),
    (Choices(f"height ~ {RATES}", {"optimum": ["height=max"], "price": ["height=2"]}), "Do without the prices"),
    (Choices(f"weeds ~ {RATES}", {"optimum": ["weeds=min"], "family": "poisson"}), "Do without the goals"),
    (Choices(f"height ~ {RATES}", {"optimum": ["mass=max"]}), "Choose the response"),
    (Choices(f"height ~ {RATES}", {"optimum": ["height=50"]}), "Goals"),
    (Choices(f"height + {Y} ~ {RATES}", {"optimum": ["height=max"], "accept": ["height=200,300"]}), "Goals"),
    (Choices(f"height ~ {BLOCKS}", {"means": ["block"]}), "Take block as a treatment"),
    (Choices(f"height ~ {BLOCKS}", {"means": ["variety", "site"]}), "Undo the choices that name site"),
    (Choices(f"height ~ {BLOCKS}", {"at": ["variety=3"]}), "Give the means of each variety"),
    (Choices(f"height ~ {BLOCKS}", {"compare": "dunnett"}), "Choose the control"),
    (Choices(f"height ~ {BLOCKS}", {"heritability": "variety"}), "as a sample"),
    (Choices(f"height ~ {BLOCKS}", {"dispersion": "fixed"}), "Reset"),
    (Choices(f"height ~ {BLOCKS}", {"method": "laplace"}), "Do without"),
    (Choices(f"height ~ {BLOCKS}", {"show": ["screening"]}), "Do without"),
    (Choices(f"height ~ {BLOCKS}", {"show": ["sites"]}), "Do without"),
    (Choices(f"height ~ {BLOCKS}", {"equivalence": "0.8,1.25", "compare": "tukey"}), "Take them as ratios"),
    (Choices(f"height ~ {BLOCKS}", {"equivalence": "-2,"}), "Choose the control"),
    (Choices(f"{Y} ~ variety + {RATES}", {"optimum": ["max"], "accept": [f"{Y}=20,30"]}), "Hold variety at B"),
    (Choices(f"height ~ {BLOCKS}", {"role": "block=ignore"}), "Leave block out of the model"),
    (Choices("height ~ variety + Error(bay)", {"where": ["variety!=C"]}), "Leave out the rows with no bay"),
    (Choices(f"noted ~ {BLOCKS}", {"na": ["lost"]}), "Take “died” as missing"),
    (Choices("y ~ product*timing + Error(block)", table="control"), "as an added control"),
    (Choices(f"size + girth ~ {WEEKS}", table="repeated"), "the covariance that fits best"),
    (Choices("size ~ variety*week + ar1(week | plant)", table="repeated"), "fall with distance"),
    (Choices("size ~ variety*week + ar1(week | number)", table="repeated"), "start afresh in each variety"),
    (Choices("girth ~ variety*week + us(week | plant) + Error(plant)", table="repeated"), "no separate variance"),
    (Choices(f"change ~ {WEEKS}", table="repeated"), "Leave those rows out"),
    (Choices(f"size ~ {WEEKS}", {"summarize": "week=area"}, table="repeated"), "Leave week out"),
    (Choices("size ~ variety*week + ar1(week | plant)", {}, "effects", "repeated"), "Keep the units alone"),
    (Choices(f"gappy ~ {SPLIT}", {"where": ["variety!=C"]}, "effects"), "by a model"),
    (Choices("height ~ num(`N rate, kg/ha`) + Error(plot)", {}, "effects", "plots"), "Compare the levels of N"),
    (Choices("height ~ variety + block", {}, "effects"), "Take block as a block"),
    (Choices(f"cbind(diseased, plants - diseased) ~ {BLOCKS}", {}, "effects"), "by a model"),
    (Choices(f"height ~ {BLOCKS}", {"where": ["variety!=D"]}), "Undo the choices that name 'D'"),
    (Choices(f"height ~ {BLOCKS}", {"control": ["variety=D"]}), "Undo the choices that name 'D'"),
    (Choices(f"log(height) ~ {BLOCKS}", table="zero"), "Mark it as lost in row 9"),
    (Choices(f"height ~ {BLOCKS}", table="zero"), "Mark it as lost in row 9"),
    (Choices(f"half ~ {BLOCKS}", {"edit": ["add half = height/2"]}, table="zero"), "Leave out row 9"),
    (Choices("height ~ cultivar", table="misspelt"), "to 'Golden Rain'"),
    (Choices(None, {"response": ["height"], "treatment": ["cultivar"]}, "suggest", "misspelt"), "to 'Golden Rain'"),
    (Choices(f"height ~ {BLOCKS}", {"weights": "weeds"}), "Analyse without weights"),
    (Choices(f"weeds ~ {BLOCKS}", {"weights": "plants", "family": "poisson"}), "Analyse without weights"),
    (Choices(f"height ~ {BLOCKS}", {"weights": "plants", "weights_known": True}), "a variance beyond their errors"),
    (Choices(f"height ~ {SPLIT}", {"adjustment": "common"}, "effects"), "Choose the terms"),
    (Choices(None, {"response": ["Yield (g/plot)"], "treatment": ["N rate, kg/ha"]}, "suggest"), "Compare "),
    (Choices(None, {"response": ["cover"]}, "suggest"), "Take cover as a percentage"),
    (Choices(None, {"response": ["noted"]}, "suggest"), "Take “died” as missing"),
    (Choices("y ~ site*line", MARKERS, table="series"), "Take line as a unit"),
    (Choices("y ~ site", MARKERS, table="series"), "Take line as a unit"),
    (Choices("pods ~ site + Error(line)", MARKERS | {"family": "poisson"}, table="series"), "Reset “Markers”"),
    (Choices("y ~ site + Error(line)", MARKERS, table="one more line"), "Correct the data"),
    (Choices("y ~ site + Error(fa(site | line, factors = 3))", table="series"), "that they can support"),
    (Choices(f"y ~ {FACTORS}", table="two sites"), "that they can support"),
    (Choices(f"pods ~ {FACTORS}", {"family": "poisson"}, table="three sites"), "an unstructured"),
    (Choices(f"y ~ {UNSTRUCTURED}", table="series"), "Fit a few factors instead"),
    (Choices(f"y ~ {UNSTRUCTURED}", table="sites apart"), "Fit a few factors instead"),
    (
        Choices("y ~ site + Error(us(site | line, by = kind))", {"heritability": "line"}, table="two sites"),
        "Fit one covariance",
    ),
    (
        Choices("y ~ site + Error(line + unequal(site | line))", {"show": ["summary"]}, table="one plot each"),
        "Fit the main effect alone",
    ),
    (Choices(f"y ~ {FACTORS}", table="one plot each"), "the rows' own error"),
    (Choices("y ~ site + fa(site | line)", {"heritability": "line"}, table="one plot each"), "Fit one variance"),
]


@pytest.mark.parametrize(("choices", "wanted"), FAULTS, ids=[f"{at} {words}" for at, (_, words) in enumerate(FAULTS)])
def test_each_button_is_accepted_and_removes_its_message(choices, wanted):
    messages = choices.messages()
    assert [prose(text) for _, text in messages if SYNTAX.search(prose(text))] == []
    offered = [(kind, text, button) for kind, text in messages for button in buttons(text)]
    assert any(wanted in button["words"] for *_, button in offered), [prose(text) for _, text in messages]
    for kind, text, button in offered:
        if "opens" in button:
            continue
        cured = choices.after(button)
        after = cured.messages()
        assert [prose(later) for how, later in after if how == "refusal"] == [], button
        assert [prose(later) for _, later in after if SYNTAX.search(prose(later))] == []
        # A further table, or another analysis, is for reading beside the message; but it is not offered twice.
        is_beside = button["is_inline"] and kind != "refusal" and "known_design" not in button.get("options", {})
        assert button not in [each for _, later in after for each in buttons(later)]
        assert is_beside or prose(text) not in [prose(later) for _, later in after], button
        if choices.formula:
            before, now = ([each.column for each in parse(c.formula).responses] for c in (choices, cured))
            assert (now, cured.options.get("by")) == (before, choices.options.get("by")) or "together" in button[
                "words"
            ]


def offered(text, formula=f"y ~ {BLOCKS}", **options):
    with called_from("page"):
        return Offers("analyze", options, lambda: formula).in_message(text())


def test_a_level_in_capitals_is_set_and_a_pattern_is_not():
    (button,) = buttons(offered(lambda: flag("where", "variety!=B"), where=["variety!=A"]))
    assert button["options"] == {"where": ["variety!=A", "variety!=B"]}
    assert buttons(offered(lambda: example("control", "variety=LEVEL")))[0]["opens"] == "control"


def test_an_option_that_is_set_already_is_only_named():
    assert offered(lambda: flag("family", "poisson"), family="poisson") == "The model for counts (Poisson)"


def test_one_response_cannot_change_the_kind_of_the_others():
    (button,) = buttons(offered(lambda: advice("", "", Cure("Counts", {"family": "poisson"})), f"y + z ~ {BLOCKS}"))
    assert button["opens"] == "response"


def test_one_group_cannot_take_a_treatment_from_the_others():
    choices = Choices("height ~ variety + `N rate, kg/ha`", {"by": "block"}, table="gap at one block")
    (reason,) = (text for kind, text in choices.messages() if kind == "cells")
    assert prose(reason) == "variety has only one level, 'A', in the rows used, so there is nothing to compare."


def test_a_ranking_of_covariances_keeps_the_other_responses():
    event = Offers("analyze", {}, lambda: f"size + log(girth) ~ {WEEKS}").in_event(
        {"formulas": ["size ~ week + cs(week | plant)"]}
    )
    assert event == {"formulas": ["size + log(girth) ~ week + cs(week | plant)"]}


def test_python_is_told_what_to_type():
    with pytest.raises(
        SplitplotError, match=r"Add a constant first, as in log\(weeds \+ 1\), or analyse it untransformed\.$"
    ):
        sp.analyze(f"log(weeds) ~ {BLOCKS}", field())
