"""Every option of an analysis has a real control, and all that the controls offer is taken by the analysis."""

from itertools import product
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import splitplot as sp
from splitplot.specifications.option import options_of
from splitplot.specifications.takes import Among
from splitplot.web.forms import FORMS, forms
from splitplot.web.model.choosable import choosable_in
from splitplot.web.model.page_model import PageModel
from splitplot.web.uploads import TYPED_FILE, Uploads

SEX, DIET = "Sex (1=M)", "Diet: a|b"
FORMULA = f"`Gain, kg` ~ `{SEX}`*`{DIET}` + Error(Pen)"


@pytest.mark.parametrize("form", ["analyze", "effects"])
def test_no_option_is_left_as_text_and_every_choice_has_words(form):
    options = {name: options_of(FORMS[form])[name] for name in forms()[form]}
    assert [name for name, each in options.items() if each.kind is str and not (each.takes or each.choices)] == []
    assert [name for name, each in options.items() if each.takes and each.takes.shape == "text"] == ["title"]
    for name, option in options.items():
        if option.choices:
            assert set() < set(option.words) - {None} <= set(option.choices), name


def test_the_analysis_takes_every_name_that_is_offered():
    calves = pd.DataFrame(product(range(6), "12", "xyz"), columns=["Pen", SEX, DIET])
    calves["Gain, kg"] = np.random.default_rng(1).normal(size=len(calves))
    lists = choosable_in(PageModel(calves.to_csv(index=False).encode(), FORMULA, {"label": ["Pen=Barn"]}))
    assert set(lists) == set(get_args(Among))
    assert lists["units"] == lists["entries"] == [{"name": "Pen", "words": "Barn"}]
    tables = lists["tables of means"]
    contrasts = [f"{each['name']}: {each['levels'][0]['name']}=1, {each['levels'][1]['name']}=-1" for each in tables]
    fit = sp.analyze(FORMULA, calves, means=[each["name"] for each in tables], contrast=contrasts, control=f"`{SEX}`=2")
    assert len(fit.to_dict()["means"]) == 2 + 3 + 3 * 6
    by_sex = calves.groupby(SEX)["Gain, kg"].mean()
    assert fit.to_dict()["contrasts"][0]["estimate"] == pytest.approx(by_sex["1"] - by_sex["2"])
    regions = [each["name"] for each in lists["joint regions"]]
    assert len(regions) == 3
    assert len(sp.effects(FORMULA, calves).joint(regions[0])) == 1 + 2


def test_a_name_in_backticks_may_hold_a_backtick_or_a_colon():
    plots = pd.DataFrame(product(range(3), "abcdef", [1, 2]), columns=["block", "Line`s: no.", "Day`s"])
    chance = np.random.default_rng(1)
    plots["y"] = chance.normal(size=36) + np.tile(3 * chance.normal(size=6).repeat(2), 3)
    line = "`Line``s: no.`"
    fit = sp.analyze(f"y ~ 1 + Error(block*{line})", plots, summarize="`Day``s`=mean", heritability=line)
    means = plots.groupby(["block", "Line`s: no."], as_index=False)["y"].mean().set_axis(["b", "line", "y"], axis=1)
    plain = sp.analyze("y ~ 1 + Error(b*line)", means)
    assert fit.heritability(line)[0]["estimate"] == pytest.approx(plain.heritability("line")[0]["estimate"])


def test_typed_settings_come_back_as_a_grid_only_if_it_would_hide_nothing():
    uploads, rows = Uploads(), [["N rate, kg/ha", "variety"], ["62.5", 'the "old" one']]
    name, content = uploads.get({"name": TYPED_FILE, "rows": rows})
    assert uploads.add(name, content)["rows"] == rows
    assert "rows" not in uploads.add(name, b"rate;variety\n62,5;old\n")
