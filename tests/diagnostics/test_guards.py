import numpy as np
import pytest

import splitplot as sp
from tests.support import ALFALFA, codes, message, rows_of, trial


def offered(fit, code):
    return message(fit, code).splitlines()[-1]


def pens():
    data = trial(1, ["feed:slot"], feed=2, slot=4, calf=5)
    return {"feed": data["feed"], "pen": np.repeat(np.arange(8), 5), "y": data["y"]}


def test_forgotten_pens_are_named_and_the_offer_cures_it():
    fit = sp.analyze("y ~ feed", pens())
    assert offered(fit, "pseudo-replication") == "y ~ feed + Error(pen)"
    assert "WARNING" in str(fit)
    assert "pseudo-replication" not in codes(sp.analyze("y ~ feed + Error(pen)", pens()))


def test_plots_numbered_afresh_in_each_block_are_found():
    data = trial(block=4, a=3, b=2)
    data["plot"] = np.repeat([1, 2, 3, 3, 1, 2, 2, 1, 3, 1, 3, 2], 2)
    assert offered(sp.analyze("y ~ a*b + Error(block)", data), "pseudo-replication").endswith("Error(block/plot)")
    assert "pseudo-replication" not in codes(sp.analyze("y ~ a*b + Error(block/a)", data))


def test_harmless_columns_raise_no_alarm():
    data = trial(2, block=4, a=3, b=4)
    random = np.random.default_rng(0)
    data |= {
        "treatment": np.char.add(data["a"], data["b"]),
        "id": np.arange(48),
        "score": random.integers(1, 6, 48),
        "height": random.normal(size=48).round(1),
        "year": [2020] * 48,
        "remark": [None] * 46 + ["wet"] * 2,
    }
    for formula in ("y ~ a*b + Error(block/a)", "y ~ a*b + Error(block)", "y ~ block + a*b"):
        assert "pseudo-replication" not in codes(sp.analyze(formula, data))


def test_samples_inside_a_declared_unit_raise_no_alarm():
    data = {**pens(), "half": np.tile([1, 1, 2, 2, 2], 8)}
    assert "pseudo-replication" not in codes(sp.analyze("y ~ feed + Error(pen)", data))


def test_a_split_plot_analysed_as_blocks():
    assert (
        offered(sp.analyze("yield ~ variety*date + Error(field)", sp.example("alfalfa")), "hidden-stratum") == ALFALFA
    )
    fixed = sp.analyze("yield ~ field + variety*date", sp.example("alfalfa"))
    assert offered(fixed, "hidden-stratum") == ALFALFA


@pytest.mark.parametrize(
    ("units", "formula", "cure"),
    [
        (["block:a", "block:b"], "y ~ a*b*c + Error(block/a)", "Error(block/(a + b))"),
        (["block:a:b"], "y ~ a*b + Error(block)", "Error(block/(a*b))"),
    ],
)
def test_other_hidden_strata(units, formula, cure):
    fit = sp.analyze(formula, trial(0, units, 2, block=5, a=3, b=3, c=3))
    assert offered(fit, "hidden-stratum").endswith(cure)


def test_a_correct_formula_is_seldom_doubted():
    alarms = sum(
        "hidden-stratum" in codes(sp.analyze("y ~ a*b + Error(block)", trial(seed, ["block"], block=4, a=3, b=3)))
        for seed in range(200)
    )
    assert alarms <= 6  # 1% of 200 is 2


def test_a_unit_fitted_as_a_treatment():
    assert offered(sp.analyze("y ~ feed + pen", pens()), "fixed-unit") == "y ~ feed + Error(pen)"


def test_units_whose_labels_start_afresh_in_each_treatment():
    data = trial(1, ["feed:pen"], 2, feed=3, pen=4, calf=4)
    del data["calf"]
    assert "Error(pen:feed)" in message(sp.analyze("y ~ feed", data), "hidden-stratum")


def test_a_treatment_inside_error_is_offered_a_cure():
    data = trial(feed=3, pen=4, calf=4)
    assert offered(sp.analyze("y ~ feed + Error(feed/pen)", data), "no-residual") == "y ~ feed + Error(feed:pen)"


def test_a_crossover_is_not_false_replication():
    data = trial(subject=8, period=2)
    data["sequence"] = np.repeat(["AB", "BA"], 8)
    data["drug"] = [sequence[at % 2] for at, sequence in enumerate(data["sequence"])]
    assert "pseudo-replication" not in codes(sp.analyze("y ~ drug + Error(subject*period)", data))


@pytest.mark.parametrize("units", ["block", "rep", "rep + block"])
def test_blocks_numbered_afresh_in_each_replicate(units):
    data = trial(0, ["rep:block"], 3, rep=3, block=4, plot=4)
    data["gen"] = np.concatenate([np.random.default_rng(rep).permutation(16) for rep in range(3)])
    del data["plot"]
    assert offered(sp.analyze(f"y ~ gen + Error({units})", data), "hidden-stratum") == "y ~ gen + Error(rep/block)"


def test_a_measurement_on_whole_plots_is_not_offered_as_a_unit():
    data = trial(0, ["block:a"], 3, block=4, a=3, b=4)
    data["moisture"] = np.repeat(np.linspace(10.1, 20, 12), 4)
    assert offered(sp.analyze("y ~ a*b + Error(block)", data), "hidden-stratum").endswith("Error(block/a)")


def test_another_response_that_the_treatment_moves_is_not_a_unit():
    data = trial(1, ["block", "block:a"], block=5, a=2, b=3)
    data["count"] = np.random.default_rng(1).binomial(4, 0.5, 30) + 20 * (data["a"] == "a2")
    assert "pseudo-replication" not in codes(sp.analyze("y ~ a*b + Error(block/a)", data))


@pytest.mark.parametrize("formula", ["y ~ a*b + Error(block)", "y ~ block + a*b", "y ~ a*b + Error(block/a)"])
@pytest.mark.parametrize("column", ["entry", "code"])
def test_slips_in_a_column_that_numbers_the_treatments_raise_no_alarm(formula, column):
    data = trial(2, block=4, a=3, b=4)
    numbers, of_a = np.tile(np.arange(12), 4), np.tile(np.repeat(np.arange(3), 4), 4)
    for right, slips in (
        *((numbers, {5: wrong}) for wrong in (4, 1, 8, 99)),
        (numbers, {4: 5, 5: 4}),
        (numbers, {0: 21, 17: 6, 40: 77}),
        (of_a, {5: 7}),
        (of_a, dict.fromkeys(range(4), 7)),
    ):
        written = right.copy()
        written[list(slips)] = list(slips.values())
        assert codes(sp.analyze(formula, data | {column: written})) == codes(sp.analyze(formula, data))


def test_a_slip_in_the_numbers_of_doses_or_of_two_replicates_raises_no_alarm():
    data = trial(block=2, a=3, b=2) | {"entry": [1, 2, 3, 4, 5, 6, 2, 2, 3, 4, 5, 6]}
    assert "pseudo-replication" not in codes(sp.analyze("y ~ a*b + Error(block)", data))
    data = trial(block=4, level=5) | {"dose": np.tile([0.0, 1, 2, 4, 8], 4), "level": [*range(5)] * 3 + [9, 1, 2, 3, 4]}
    assert "pseudo-replication" not in codes(sp.analyze("y ~ num(dose) + Error(block)", data))


def test_one_further_pen_is_no_slip():
    data = trial(pen=12, calf=4)
    data["feed"] = np.repeat([0, *range(11)], 4)
    assert offered(sp.analyze("y ~ feed", data), "pseudo-replication") == "y ~ feed + Error(pen)"


def over_time(seed, units):
    data = trial(seed, units, 6, block=5, a=3, b=2, time=4)
    data["y"] += np.random.default_rng(seed).normal(size=(30, 4)).cumsum(axis=1).ravel() / 2
    return data | {"day": np.tile([0.0, 1, 2, 3], 30)}


@pytest.mark.parametrize(
    "structure",
    [
        "unequal(b)",
        "ar1(time | block:a:b)",
        "cs(time | block:a:b)",
        "us(time | block:a:b)",
        "ante(time | block:a:b)",
        "(num(day) | block:a:b)",
    ],
)
def test_a_forgotten_stratum_is_found_beside_a_structure_and_the_offer_keeps_it(structure):
    data = over_time(1, ["block", "block:a"])
    if structure.startswith("unequal"):
        data = rows_of(data, data["day"] == 0)
    treatments = "y ~ a*b" + "*time" * ("time" in structure) + "*num(day)" * ("day" in structure)
    cure = f"{treatments} + Error(block/a) + {structure}"
    assert offered(sp.analyze(f"{treatments} + Error(block) + {structure}", data), "hidden-stratum") == cure
    assert "hidden-stratum" not in codes(sp.analyze(cure, data))


@pytest.mark.parametrize(
    ("formula", "options"),
    [("y ~ block + a*b + unequal(b)", {}), ("y ~ a*b + Error(block) + unequal(b)", {"method": "ml"})],
)
def test_a_structure_with_fixed_blocks_or_by_ml_is_guarded_too(formula, options):
    data = trial(1, ["block", "block:a"], 2, block=5, a=3, b=4)
    assert offered(sp.analyze(formula, data, **options), "hidden-stratum") == "y ~ a*b + Error(block/a) + unequal(b)"
    assert "hidden-stratum" not in codes(sp.analyze(formula, data, known_design=True, **options))


def test_serial_correlation_that_the_formula_has_is_no_stratum():
    data = trial(0, subject=20, period=2, time=4)
    data["y"] = np.random.default_rng(0).normal(size=(20, 8)).cumsum(axis=1).ravel()
    del data["time"]
    assert "hidden-stratum" in codes(sp.analyze("y ~ period + Error(subject)", data))
    data["week"] = np.tile(np.arange(8), 20)
    assert "hidden-stratum" not in codes(sp.analyze("y ~ period + ar1(week | subject)", data))


def test_an_ignored_column_is_named_beside_a_structure():
    data = trial(3, block=4, a=3, sex=2, r=2)
    formula = "y ~ a + Error(block) + unequal(a)"
    assert "ignored-columns" not in codes(sp.analyze(formula, data))
    data["y"] += 3 * (data["sex"] == "sex1")
    assert "sex" in message(sp.analyze(formula, data), "ignored-columns")


def test_a_search_too_slow_to_make_is_mentioned_only_if_the_residuals_hint_at_a_stratum():
    random, (subject, visit) = np.random.default_rng(0), np.indices((5000, 6)).reshape(2, -1)
    site, arm, formula = subject % 20, subject // 20 % 2, "y ~ arm*visit + Error(site) + us(visit | subject)"
    y = random.normal(size=(5000, 6)).cumsum(axis=1).ravel() + random.normal(size=20)[site]
    data = {"subject": subject, "visit": visit, "site": site, "arm": arm, "y": y}
    assert "not-checked" not in codes(sp.analyze(formula, data))
    data["y"] = y + random.normal(size=(20, 2))[site, arm]
    assert {"not-checked", "hidden-stratum"} & set(codes(sp.analyze(formula, data)))
