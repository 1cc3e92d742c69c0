"""Notes are followed as a user would follow them."""

import numpy as np
import pytest

import splitplot as sp
from tests.support import codes, message, rows_of, trial

EFFECTS = "`sp.effects`"


def offered(fit, code):
    return message(fit, code).splitlines()[-1]


def villages():
    data = trial(3, ["district", "district:arm:v"], district=4, arm=2, v=3, person=5)
    data["village"] = np.repeat(np.arange(24), 5)
    data["z"] = (data["arm"] == "arm2").astype(int)
    return {name: data[name] for name in ("district", "village", "z", "y")}, data["arm"]


@pytest.mark.parametrize("run", [sp.analyze, sp.effects])
@pytest.mark.parametrize("name", ["arm", "label", "group_id", "plot_type"])
def test_a_recoded_treatment_is_no_unit(run, name):
    data, arm = villages()
    for labels in [arm] if name != "label" else [arm, np.char.add(arm, data["district"])]:
        assert "pseudo-replication" not in codes(run("y ~ z + Error(district/village)", {**data, name: labels}))


@pytest.mark.parametrize("formula", ["y ~ a*b + Error(block)", "y ~ num(amount)*b + Error(block)"])
def test_a_recoded_treatment_in_blocks(formula):
    data = trial(block=4, a=3, b=3)
    data["amount"] = np.unique(data["a"], return_inverse=True)[1] * 50
    assert "pseudo-replication" not in codes(sp.analyze(formula, data))


def test_plots_numbered_in_the_order_of_their_treatments_are_still_found():
    data = trial(block=4, a=3, b=3)
    fit = sp.analyze("y ~ a*b + Error(block)", {**data, "mainplot": data["a"]})
    assert offered(fit, "pseudo-replication") == "y ~ a*b + Error(block/mainplot)"


def test_an_interaction_with_a_recoded_treatment_is_no_stratum():
    data = trial(1, ["a:b"], 3, a=3, b=3, r=4)
    data["label"] = data["a"]
    del data["r"]
    assert "hidden-stratum" not in codes(sp.analyze("y ~ a + b", data))


@pytest.mark.parametrize("units", [["id:cue:load"], ["id:cue"], ["id:cue", "id:load", "id:cue:load"]])
@pytest.mark.parametrize("host", ["id", "oven"])
@pytest.mark.parametrize("rows", [slice(None), slice(1, None)])
def test_two_factors_within_subjects_get_their_whole_crossing(units, host, rows):
    data = rows_of(trial(0, ["id", *units], 2, id=8, cue=2, load=3, reading=2), rows)
    data[host] = data.pop("id")
    fit = sp.analyze(f"y ~ cue*load + Error({host})", data)
    assert offered(fit, "hidden-stratum") == f"y ~ cue*load + Error({host}/(cue*load))"
    assert "right one" not in message(fit, "hidden-stratum")
    assert "hidden-stratum" not in codes(sp.analyze(offered(fit, "hidden-stratum"), data))


@pytest.mark.parametrize(
    ("formula", "code"),
    [
        ("y ~ a*b + Error(block)", "pseudo-replication"),
        ("y ~ a + plot", "fixed-unit"),
        ("y ~ b + Error(block)", "hidden-stratum"),
        ("y ~ b", "ignored-columns"),
    ],
)
def test_a_known_design_is_not_doubted(formula, code):
    data = trial(0, ["block:b"], 4, block=4, a=3, b=2)
    data["plot"] = np.repeat(np.arange(12), 2)
    assert "known_design=True" in message(sp.analyze(formula, data), code)
    assert code not in codes(sp.analyze(formula, data, known_design=True))


def noisy(**counts):
    data = trial(2, **counts)
    data["y"] = np.where(data["a"] == "a2", 6 * data["y"] - 50, data["y"])
    return data


@pytest.mark.parametrize(
    ("formula", "lost", "runs"),
    [
        ("y ~ a*b", False, True),
        ("y ~ a*b", True, False),
        ("y ~ a/b", False, False),
        ("y ~ a*b + Error(r + s)", False, False),
        ("y ~ a*b*num(x)", False, False),
        ("y ~ a*b + num(x) + Error(r)", False, True),
    ],
)
def test_effects_and_unequal_are_offered_only_where_they_run(formula, lost, runs):
    data = noisy(a=3, b=2, r=4, s=3)
    data["x"] = np.random.default_rng(0).normal(size=72)
    data["y"][0] = np.nan if lost else data["y"][0]
    fit = sp.analyze(formula, data, known_design=True)
    assert (EFFECTS in message(fit, "unequal-spread")) == runs
    if runs:
        assert sp.effects(formula, data).n == 72
    else:
        with pytest.raises(sp.SplitplotError):
            sp.effects(formula, data)
    wider = sp.analyze(offered(fit, "unequal-spread"), data, known_design=True)
    assert "unequal(a)" in wider.formula
    assert "unequal-spread" not in codes(wider)


def test_a_log_is_not_offered_for_zeros_nor_poisson_for_fractions():
    random, mean = np.random.default_rng(0), np.repeat(np.arange(1, 31), 3)
    y = mean * random.gamma(4, size=90)
    y[0] = 0
    text = message(sp.analyze("y ~ num(x)", {"x": mean, "y": y}), "unequal-spread")
    assert "Try sqrt(y)." in text


def test_a_missing_label_is_sent_to_a_model_that_takes_labels():
    data = {"a": ["p", "q"] * 10, "y": [None, *["yes", "no", "no"] * 6, "yes"]}
    with pytest.raises(sp.SplitplotError, match='family="binomial"'):
        sp.effects("y ~ a", data)
    assert sp.analyze("y ~ a", data, family="binomial").n == 19


def test_moving_a_block_into_error_keeps_the_covariates():
    data = trial(block=3, a=2, r=6)
    data["sex"] = np.random.default_rng(0).choice(["f", "m"], 36)
    assert offered(sp.effects("y ~ block + a + cat(sex)", data), "fixed-unit") == "y ~ a + cat(sex) + Error(block)"


@pytest.mark.parametrize("units", ["plot", "block/plot", "block + plot"])
@pytest.mark.parametrize("other", [5, 13, 17])
def test_swapped_plot_labels_are_named(tmp_path, units, other):
    data = trial(0, ["block:a"], block=3, a=3, b=4)
    data["plot"] = np.repeat(np.arange(1, 10), 4)
    assert "stray-rows" not in codes(sp.analyze(f"y ~ a*b + Error({units})", rows_of(data, slice(1, None))))
    data["plot"][[0, other]] = data["plot"][[other, 0]]
    path = tmp_path / "trial.csv"
    path.write_text("\n".join(",".join(map(str, row)) for row in [data, *zip(*data.values(), strict=True)]))
    fit = sp.analyze(f"y ~ a*b + Error({units})", path)
    if (units, other) == ("plot", 13):  # both plots have the same treatment
        assert str(other + 2) in message(fit, "repeated-rows")
    else:
        assert f"rows 2 and {other + 2}." in message(fit, "stray-rows")


@pytest.mark.parametrize("rows", [slice(None), slice(1, None)])
def test_aliases_are_named(rows):
    data = trial(a=2, b=2, c=2, r=2)
    data["d"] = sum(data[name] == f"{name}1" for name in "abc") % 2
    text = message(sp.analyze("y ~ a*b*c*d", rows_of(data, rows)), "aliased")
    for pair in ("a:d from b:c;", "b:d from a:c;", "c:d from a:b;", "a:b:c from d;", "a:b:c:d from the overall mean"):
        assert pair in text


def test_a_partial_alias_is_named():
    data = trial(a=2, b=2, r=4)
    data["c"] = np.char.add(data["a"], np.where(np.isin(data["r"], ["r1", "r2"]), "x", "y"))
    data["d"] = np.char.add(data["a"], np.where(np.isin(data["r"], ["r1", "r3"]), "x", "y"))
    assert "part of d from c." in message(sp.analyze("y ~ b + c + d", data), "aliased")


def test_ignored_columns_are_named():
    alfalfa = sp.example("alfalfa")
    assert "columns field and date," in message(sp.analyze("yield ~ variety", alfalfa), "ignored-columns")
    assert "column date," in message(sp.analyze("yield ~ variety + Error(field/variety)", alfalfa), "ignored-columns")
    assert "ignored-columns" not in codes(sp.analyze("gain ~ hay*cake + Error(pen)", sp.example("calves")))


def test_people_are_not_plots():
    data = trial(patient=6, cue=2, load=3)
    data["group"] = np.repeat(["old", "new"], 18)
    for run in (sp.analyze, sp.effects):
        for formula in ("y ~ cue*load + Error(patient/cue)", "y ~ group*cue + Error(patient)"):
            assert "plot" not in str(run(formula, data)).replace("splitplot", "")


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("y ~ rep + a*b + Error(rep:a)", "; a on whole plots, b on subplots; rep fitted as fixed"),
        ("y ~ rep + b + Error(rep:block)", "9 blocks, 2 plots in each; b on plots; rep fitted as fixed"),
    ],
)
def test_fixed_replicates_are_no_treatment(formula, words):
    data = trial(rep=3, a=3, b=2)
    described = sp.analyze(formula, {**data, "block": data["a"]}).to_dict()["description"]["design"]
    assert described.endswith(words)


def test_effects_honours_a_known_design():
    assert "fixed-unit" not in codes(sp.effects("y ~ block + a", trial(block=3, a=2, r=3), known_design=True))


def test_effects_sends_units_that_it_would_refuse_to_analyze():
    data = {**trial(a=2, r=9), "village": np.repeat([1, 1, 1, 2, 3, 4], 3)}
    fit = sp.effects("y ~ a", data)
    assert "use `sp.analyze` with" in message(fit, "pseudo-replication")
    assert sp.analyze(offered(fit, "pseudo-replication"), data).n == 18


def test_fisher_is_offered_for_separation_only_where_it_runs():
    data = {"a": np.repeat(["p", "q", "r"], 4), "y": [0, 0, 0, 0, 3, 1, 2, 4, 2, 5, 3, 1], "n": [9] * 12}
    assert "fisher=True" in message(sp.analyze("y ~ a", data, family="poisson"), "separation")
    assert sp.effects("y ~ a", data, fisher=True, draws=99).n == 12
    assert "fisher=True" not in message(sp.analyze("cbind(y, n - y) ~ a", data), "separation")
