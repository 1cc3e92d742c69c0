"""What leaves the model with some choice comes back when that is undone, and no unit is ever guessed."""

import pytest

from splitplot.parsing.parser import parse
from splitplot.web.tasks import Asked, perform
from tests.web.test_cures import Choices, buttons
from tests.web.test_model import CURVE, DATA, FORMULA, N, Y, as_file, trial

ONE_VARIETY = f"`{Y}` ~ `{N}` + Error(Block)"
PRICES = [f"{Y}=0.8", f"{N}=1.2"]


class Page:
    """Keeps what static/model.js keeps."""

    def __init__(self, formula=FORMULA, data=DATA, **options):
        self.formula, self.start, self.data, self.options, self.memory = formula, formula, data, options, None

    def change(self, kind, **keywords):
        model = {"changes": [{"kind": kind, **keywords}], "start": self.start, "memory": self.memory}
        (event,) = perform(Asked("model", self.data, formula=self.formula, options=self.options, model=model))
        self.formula, self.memory = event["formula"] or self.formula, event["memory"]
        self.options = {name: value for name, value in (self.options | event["options"]).items() if value}
        return event

    def rows(self, **choices):
        return self.change("rows", choices=choices)

    def press(self, words):
        with pytest.raises(ValueError, match=r"one level|in every row|the same") as refusal:
            list(perform(Asked("analyze", self.data, formula=self.formula, options=self.options)))
        self.formula = next(each["formula"] for each in buttons(str(refusal.value)) if each["words"] == words)

    def has(self, formula):
        ours, theirs = parse(self.formula), parse(formula)
        return all(set(getattr(ours, p)) == set(getattr(theirs, p)) for p in ("responses", "treatments", "units"))


@pytest.mark.parametrize("freeing", [None, ["Variety!=Bea"]])
def test_a_variety_comes_back_with_its_plots_and_takes_the_curve_chosen_meanwhile(freeing):
    page = Page()
    page.rows(where=["Variety=Ada"])
    page.press("Analyse without Variety")
    assert page.has(ONE_VARIETY)
    page.change("shape", column=N, shape="quadratic")
    page.change("scale", scale="log")
    page.options["price"] = PRICES
    assert not page.rows(where=freeing)["is_layout_due"]
    assert page.has(f"log(`{Y}`) ~ {CURVE}")
    assert page.options["price"] == PRICES


@pytest.mark.parametrize("last", ["Variety=Ada", "Block=I"])
def test_two_columns_come_back_in_either_order(last):
    page = Page()
    page.rows(where=["Variety=Ada"])
    page.press("Analyse without Variety")
    page.rows(where=["Variety=Ada", "Block=I"])
    page.press("Analyse without Block")
    page.rows(where=[last])
    assert last.split("=")[0] not in page.formula
    assert not page.rows(where=None)["is_layout_due"]
    assert page.has(FORMULA)


def test_a_separate_analysis_of_each_takes_the_column_out_and_a_tick_of_its_term_brings_its_units_too():
    page = Page()
    page.rows(by=["Variety"])
    assert page.has(ONE_VARIETY)
    assert page.options == {"by": ["Variety"]}
    page.change("add", term="Variety")
    assert page.has(FORMULA)
    assert page.options == {}


def test_a_response_that_one_variety_alone_has_sets_the_others_aside_only_while_it_is_analysed():
    data = trial()
    page = Page(data=as_file(data.assign(Stand=data.Stand.where(data.Variety == "Ada"))))
    page.change("responses", columns=["Stand"])
    page.press("Analyse without Variety")
    page.change("responses", columns=[Y])
    assert page.has(FORMULA)


@pytest.mark.parametrize("choice", [{"where": ["Variety=Ada"]}, {"by": ["Variety"]}])
def test_a_saved_analysis_that_never_had_the_column_asks_about_the_layout_and_keeps_its_curve(choice):
    page = Page(f"`{Y}` ~ num(`{N}`) + num(`{N}`)^2 + Error(Block)", price=PRICES, **choice)
    event = page.rows(**dict.fromkeys(choice))
    assert (event["is_layout_due"], event["returned"], event["picks"]) == (True, ["Variety"], {"response": [Y]})
    page.change("layout", formula=FORMULA)
    assert page.has(f"`{Y}` ~ {CURVE}")
    assert page.options == {"price": PRICES}


def test_a_column_that_the_model_did_without_stays_out():
    page = Page(ONE_VARIETY)
    page.rows(where=["Variety=Ada"])
    assert not page.rows(where=None)["is_layout_due"]
    assert page.formula == ONE_VARIETY


def test_other_units_meanwhile_make_the_layout_a_question():
    page = Page()
    page.rows(where=["Variety=Ada"])
    page.change("layout", formula=f"`{Y}` ~ `{N}`")
    assert page.rows(where=None)["is_layout_due"]


def test_a_new_treatment_is_asked_about():
    messages = Choices("`Yield (g/plot)` ~ variety + Error(block/variety)").messages()
    (button,) = (each for _, text in messages for each in buttons(text) if each["words"] == f"Take {N} as a treatment")
    assert "formula" not in button
    event = Page(f"`{Y}` ~ Variety + Error(Block)").change("new-treatment", column=button["compares"])
    assert (event["is_layout_due"], event["formula"]) == (True, None)
    assert event["picks"] == {"response": [Y], "treatment": ["Variety", N]}


def test_the_questions_leave_out_a_treatment_that_the_rows_hold_at_one_level():
    options = {"response": [Y], "treatment": ["Variety", N], "where": ["Variety=Ada"]}
    (event,) = perform(Asked("suggest", DATA, options=options))
    assert event["suggested"]["layouts"][0]["formula"] == ONE_VARIETY


def test_a_response_comes_back_with_its_scale_and_its_prices():
    page = Page(f"log(`{Y}`) ~ {CURVE}", price=PRICES)
    page.change("responses", columns=["Stand"])
    assert page.has(f"Stand ~ {CURVE}")
    assert page.options == {}
    page.change("responses", columns=[Y])
    assert page.has(f"log(`{Y}`) ~ {CURVE}")
    assert page.options == {"price": PRICES}
