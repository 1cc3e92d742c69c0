"""The page's model on the server: formulas as plain values, their changes, and the columns' descriptions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import splitplot as sp
from splitplot.design.formula.arithmetic import backticked
from splitplot.errors import SplitplotError
from splitplot.parsing.parser import parse
from splitplot.parsing.rewriting import revised
from splitplot.web.model.answers import described_model, listed_covariances
from splitplot.web.model.page_model import PageModel
from splitplot.workflows.examples import find_example

Y, N = "Yield (g/plot)", "N rate, kg/ha"
RIGHT = f"Variety*`{N}` + Error(Block/Variety)"
FORMULA = f"`{Y}` ~ {RIGHT}"
CURVE = f"Variety*(num(`{N}`) + num(`{N}`)^2) + Error(Block/Variety)"


def trial():
    levels = {"Block": ["I", "II", "III", "IV"], "Variety": ["Ada", "Bea", "Cid"], N: [0, 50, 100, 150]}
    data = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    chance = np.random.default_rng(4)
    data["Stand"] = chance.normal(40, 3, 48).round(1)
    data[Y] = 400 + 2.2 * data[N] - 0.01 * data[N] ** 2 + chance.normal(0, 9, 48) + chance.normal(0, 9, 12).repeat(4)
    data["spotted"] = chance.binomial(plants := chance.integers(30, 41, 48), 0.3)
    return data.assign(looked=plants).round(1)


def as_file(data):
    return data.to_csv(index=False).encode()


DATA = as_file(trial())


def changed(formula, *changes, data=DATA, start=None, **options):
    return next(described_model(PageModel(data, formula, options, start), changes))


def role(column, role, **more):
    return {"kind": "role", "column": column, "role": role, **more}


def test_a_scale_replaces_the_last_and_leaves_the_rest_as_typed():
    right = f"(1|Block) + (1 | Block:variety)+Variety * `{N}`"
    logged = changed(f"`{Y}` ~ {right}", {"kind": "scale", "scale": "log"})
    assert logged["described"]["model"]["scale"]["value"] == "log"
    assert changed(logged["formula"], {"kind": "scale", "scale": "sqrt"})["formula"] == f"sqrt(`{Y}`) ~ {right}"
    assert changed(f"log10(`{Y}` + 3) ~ {right}")["described"]["model"]["scale"]["value"] is None


def test_a_dropped_term_keeps_its_tick_and_takes_its_options_along():
    drop = {"kind": "drop", "term": f"`{N}`"}
    answer = changed(FORMULA, drop, means=["Variety", f"`{N}`|Variety"], control=f"{N}=0", compare="dunnett")
    assert answer["formula"] == f"`{Y}` ~ Variety + Error(Block/Variety)"
    assert answer["options"] == {"means": ["Variety"], "control": [], "compare": []}
    ticks = changed(answer["formula"], start=FORMULA)["described"]["model"]["terms"]
    assert [(each["words"], each["is_in"]) for each in ticks] == [
        ("Variety", True),
        (N, False),
        (f"Variety × {N}", False),
    ]
    assert changed(answer["formula"], {"kind": "add", "term": ticks[2]["term"]})["formula"] == FORMULA


TERMS = parse(". ~ a*`b, c`*(num(x) + num(x)^2) + cat(`d``e`)").treatments


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sampled_from(["a*`b, c`", "a/`b, c` + num(x)", "(a + num(x))^2 - a", "1"]), st.sets(st.sampled_from(TERMS)))
def test_any_terms_are_written_so_that_they_are_read_back(typed, terms):
    others = "offset(log(area)) + (1|plot) + Error(ar1(t | plot))"
    text = revised(parse(f"log(y+1) ~ {typed} + {others}"), treatments=tuple(sorted(terms, key=TERMS.index))).text
    assert set(parse(text).treatments) == terms
    assert text.startswith("log(y+1) ~ ")
    assert text.endswith(others)


def test_an_amount_is_a_curve_before_and_after_there_is_a_formula():
    answer = changed(FORMULA, role(N, "amount"), means=N)
    assert (answer["formula"], answer["is_layout_due"]) == (f"`{Y}` ~ {CURVE}", False)
    assert answer["options"] == {"role": [f"{N}=amount"], "means": []}
    assert answer["formula"] in [row["formula"] for row in sp.suggest(trial(), role=f"{N}=amount").layouts()]
    assert changed(answer["formula"], role(N, "treatment"), optimum="max")["formula"] == FORMULA
    with pytest.raises(SplitplotError, match="Ada"):
        changed(FORMULA, role("Variety", "amount"))


def test_two_amounts_make_a_surface():
    data = as_file(trial().replace({"Variety": {"Ada": 1, "Bea": 2, "Cid": 4}}))
    text = changed(FORMULA, role(N, "amount"), role("Variety", "amount"), data=data)["formula"]
    assert set(parse(text).treatments) == set(
        parse(f". ~ num(Variety)*num(`{N}`) + num(Variety)^2 + num(`{N}`)^2").treatments
    )


def test_a_count_out_of_another_column():
    counted, stated = "cbind(spotted, looked - spotted)", "spotted=count out of looked"
    answer = changed(f"log(looked) ~ {RIGHT}", role("spotted", "count", out_of="looked"))
    assert (answer["formula"], answer["options"]) == (f"{counted} ~ {RIGHT}", {"role": [stated]})
    assert changed(FORMULA, {"kind": "responses", "columns": ["spotted"]}, role=stated)["formula"] == answer["formula"]
    assert sp.suggest(trial(), role=stated).layouts()[0]["formula"].startswith(counted)
    by_role = sp.analyze("spotted ~ Variety", trial(), role=stated, family="binomial")
    assert by_role.tests().to_dict() == sp.analyze(f"{counted} ~ Variety", trial()).tests().to_dict()


@pytest.mark.parametrize(("stated", "family"), [("percentage", "beta"), ("score", "ordinal"), ("count", "poisson")])
def test_the_role_of_a_response_gives_its_family(stated, family):
    answer = changed(f"sqrt(spotted) ~ {RIGHT}", role("spotted", stated))
    assert (answer["formula"], answer["options"]["family"]) == (f"spotted ~ {RIGHT}", family)
    assert f'family="{family}"' in str(sp.suggest(trial(), role=f"spotted={stated}"))
    other = changed(answer["formula"], {"kind": "responses", "columns": [Y]}, **answer["options"])
    assert other["options"] == {"family": None}


def test_a_new_unit_needs_the_questions_and_the_next_layout_keeps_the_choices():
    start = f"`{Y}` ~ Variety*`{N}`"
    earlier = f"log(`{Y}`) ~ Variety + num(`{N}`) + num(Stand)"
    assert changed(earlier, role("Block", "unit"))["is_layout_due"]
    assert not changed(FORMULA, role("Block", "unit"))["is_layout_due"]
    answer = changed(earlier, {"kind": "layout", "formula": FORMULA}, start=start, means="Variety")
    assert (answer["formula"], answer["options"]) == (f"{earlier} + Error(Block/Variety)", {})
    # Units that were typed give way to the answers.
    typed = f"`{Y}` ~ Variety*`{N}` + Error(Block)"
    assert changed(typed, {"kind": "layout", "formula": FORMULA}, start=FORMULA)["formula"] == FORMULA


def test_a_unit_is_no_treatment_whatever_its_name():
    data = trial().rename(columns={"Block": "Dose"})
    roles = {row["name"]: row["role"] for row in sp.suggest(data, role="Dose=unit").columns()}
    assert (roles["Dose"], roles["Variety"]) == ("unit", "treatment")


@pytest.mark.parametrize("name", ["a=b", "x`s (1, 2)", "`q`", "k: v ~ w", "Stand=a, b=c"])
def test_any_heading_and_level_can_be_described_and_compared(name):
    levels = {"Ada": "1=poor", "Bea": "a;b, c", "Cid": "it`s: so"}
    data = trial().replace({"Variety": levels}).rename(columns={"Variety": name})
    answer = changed(
        None,
        role(name, "treatment"),
        {"kind": "move", "column": name, "level": "it`s: so", "by": -2},
        {"kind": "label", "column": name, "text": "Sort = kind"},
        {"kind": "label", "column": name, "level": "1=poor", "text": "Poor"},
        {"kind": "decimals", "column": Y, "decimals": 0},
        data=as_file(data),
    )
    column = answer["described"]["columns"][1]
    assert [(each["name"], each["label"]) for each in column["levels"]] == [
        ("it`s: so", None),
        ("1=poor", "Poor"),
        ("a;b, c", None),
    ]
    formula = sp.suggest(data, **answer["options"]).layouts()[0]["formula"]
    source = backticked(name)
    fit = sp.analyze(formula, data, means=[name, f"`{N}`|{source}"], control=f"{source}=1=poor", **answer["options"])
    assert "Sort = kind" in str(fit)
    means = data.groupby(name)[Y].mean()[[each["name"] for each in column["levels"]]]
    assert [row["estimate"] for row in fit.means(name)] == pytest.approx(list(means))


def test_a_saved_order_of_classes_becomes_the_columns():
    example = find_example("blight")
    move = {"kind": "move", "column": "score", "level": "9", "by": 1}
    answer = changed(example.formula, move, data=example.path.read_bytes(), family="ordinal", order="9,8,7,6,5,4,3,2,1")
    assert answer["options"] == {"order": ["score=8,9,7,6,5,4,3,2,1"]}


def test_covariances_are_listed_in_words_and_change_nothing_else():
    data = find_example("visits").path.read_bytes()
    formula = "log(score) + score ~ week * treatment + Error(patient)"
    repeats, spread = next(listed_covariances(PageModel(data, formula, {})))["covariances"]
    choices = {words: value for value, words in repeats["choices"]}
    assert choices["all equally alike"] == repeats["value"]
    assert [words for _, words in spread["choices"]] == ["the same throughout", "a spread for each treatment"]
    answer = changed(formula, {"kind": "covariance", "formula": choices["any pattern (unstructured)"]}, data=data)
    assert answer["formula"] == "log(score) + score ~ week * treatment + us(week | patient)"


@pytest.mark.parametrize("example", ["seeds", "blight", "field", "nitrogen", "boards", "strips"])
def test_every_example_is_described_with_all_its_terms(example):
    example = find_example(example)
    model = PageModel(example.path.read_bytes(), example.formula, dict(example.options))
    described = next(described_model(model, []))["described"]["model"]
    ticked = [each["term"] for each in described["terms"] + described["covariates"] if each["is_in"]]
    assert sorted(ticked) == sorted(term.source for term in parse(example.formula).treatments)
    for each in next(listed_covariances(model))["covariances"]:
        assert each["value"] in dict(each["choices"])


def test_a_named_curve_is_a_shape_and_a_tick_gives_each_level_its_own():
    def shape(name):
        return {"kind": "shape", "column": N, "shape": name}

    def right(answer):
        return answer["formula"].partition(" ~ ")[2].removesuffix(" + Error(Block/Variety)")

    apart = changed(FORMULA, shape("quadratic_plateau"))
    model = apart["described"]["model"]
    assert right(apart) == f"Variety*quadratic_plateau(`{N}`)"
    assert model["shapes"][0]["value"] == "quadratic_plateau"
    (tick,) = model["separate_curves"]
    assert (tick["words"], tick["is_in"]) == ("Variety", True)
    parallel = changed(apart["formula"], {"kind": "drop", "term": tick["term"]}, {"kind": "add", "term": "num(Stand)"})
    assert right(parallel) == f"Variety + num(Stand) + quadratic_plateau(`{N}`)"
    again = changed(parallel["formula"], {"kind": "add", "term": tick["term"]}, shape("asymptotic"))
    assert right(again) == f"num(Stand) + Variety*asymptotic(`{N}`)"
    assert right(changed(apart["formula"], shape("line"))) == f"Variety*num(`{N}`)"
    assert changed(apart["formula"], shape("levels"))["formula"] == FORMULA
    varying = changed(f"Stand ~ logistic(`{N}`, upper = Error(Block))", shape("line"))
    assert varying["formula"] == f"Stand ~ num(`{N}`) + Error(Block)"
    counts = changed(f"spotted ~ {RIGHT}", family="poisson")["described"]["model"]
    assert "logistic" not in dict(counts["shapes"][0]["choices"])
