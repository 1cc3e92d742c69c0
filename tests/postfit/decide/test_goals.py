"""One best setting for several responses, against grids of least-squares fits and SciPy's distributions."""

import json
from itertools import product

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import splitplot as sp
from splitplot.cli import main
from splitplot.postfit.decide.acceptance import normal_box
from splitplot.workflows.reporting import report_of
from tests.support import rows_of, written

MODEL = "num(a)*num(b) + num(a)^2 + num(b)^2 + Error(plot)"
GOALS, RANGES = {"y": "max", "z": "min"}, {"y": (47, 54), "z": (16, 21)}
GRID = np.mgrid[-1:1:601j, -1:1:601j].reshape(2, -1)


def terms(a, b):
    return np.column_stack([np.ones(len(a)), a, b, a * b, a**2, b**2])


def boards(seed=1):
    random, plot = np.random.default_rng(seed), np.repeat(np.arange(9), 3)
    a, b = plot % 3 - 1.0, np.tile([-1.0, 0, 1], 9)
    noise = random.normal(size=(9, 3))[plot] + random.normal(size=(27, 3))
    y = 50 + 4 * a + 3 * b - 3 * a**2 - 2 * b**2 + noise[:, 0]
    z = 20 + 2 * a + 2 * b + 0.5 * noise[:, 0] + 0.3 * noise[:, 1]
    return {"plot": plot, "a": a, "b": b, "y": y, "z": z, "w": a - b + 0.1 * noise[:, 2]}


def on_grid(data, values):
    """Least squares is the mixed model's fit in this design."""
    return terms(*GRID) @ np.linalg.lstsq(terms(data["a"], data["b"]), values)[0]


def each(data, left="y + z", optimum=GOALS, accept=RANGES, model=MODEL, **options):
    return sp.analyze_each(f"{left} ~ {model}", data, optimum=optimum, accept=accept, known_design=True, **options)


def rows(fits):
    return {row["term"]: row for row in fits.optimum()}


def notes(fits):
    return {note.code: note.message for note in fits[0].notes}


@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (1e6, 1e-3)])
def test_the_setting_is_a_grids_best_on_the_measured_scale(origin, unit):
    data = boards()
    y, z, w = np.exp(on_grid(data, np.log(data["y"]))), on_grid(data, data["z"]), on_grid(data, data["w"])
    parts = [(y - 47) / 7, (21 - z) / 5, np.minimum((w + 0.5) / 0.7, (1.5 - w) / 1.3)]
    expected = np.clip(parts, 0, 1).prod(axis=0) ** (1 / 3)
    moved = data | {"a": origin + unit * data["a"]}
    best = rows(each(moved, "log(y) + z + w", GOALS | {"w": 0.2}, RANGES | {"w": (-0.5, 1.5)}))
    assert 0 <= best["(desirability)"]["estimate"] - expected.max() < 5e-4
    setting = [(best["a"]["estimate"] - origin) / unit, best["b"]["estimate"]]
    assert setting == pytest.approx(GRID[:, expected.argmax()], abs=0.02)


def test_the_better_of_two_tiny_acceptable_patches_is_found():
    a, b = np.array(list(product([-1.0, 0, 1], repeat=2)) * 2).T
    noise = np.repeat([0.01, -0.01], 9)
    data = {"a": a, "b": b, "y": a**2 + b**2 + noise, "z": a - b + noise, "w": a + noise}
    ranges = {"y": (0.499, 0.501), "z": (-0.001, 0.001), "w": (-1, 1)}
    best = rows(each(data, "y + z + w", {"y": 0.5, "z": 0, "w": "min"}, ranges, MODEL.rpartition(" + ")[0]))
    assert [best[name]["estimate"] for name in ("a", "b", "(desirability)")] == pytest.approx(
        [-0.5, -0.5, 0.75 ** (1 / 3)]
    )


def test_the_chance_joins_the_limits_of_a_new_run_by_the_strata_s_covariances():
    data = boards()
    best, x = rows(each(data)), terms(data["a"], data["b"])
    both = np.column_stack([data["y"], data["z"]])
    residuals = both - x @ np.linalg.lstsq(x, both)[0]
    means = residuals.reshape(9, 3, 2).mean(axis=1).repeat(3, axis=0)
    total = means.T @ means / 6 / 3 + (residuals - means).T @ (residuals - means) / 15 * 2 / 3
    for name, limit, sign in [("y", 47, 1), ("z", 21, -1)]:
        level = 2 * best[name]["chance"] - 1
        fit = sp.analyze(f"{name} ~ {MODEL}", data, level=level, known_design=True)
        (new,) = fit.predict({key: [best[key]["estimate"]] for key in "ab"})
        assert new["new_lower" if sign > 0 else "new_upper"] == pytest.approx(limit)
    r = -total[0, 1] / np.sqrt(total[0, 0] * total[1, 1])
    joint = stats.multivariate_normal([0, 0], [[1, r], [r, 1]]).cdf(stats.norm.ppf([best[n]["chance"] for n in "yz"]))
    assert r < -0.5
    assert best["(desirability)"]["chance"] == pytest.approx(joint, abs=5e-4)


def test_an_orthant_has_its_known_chance():
    assert normal_box(np.zeros(5), np.full(5, np.inf), (1 + np.eye(5)) / 2) == pytest.approx(1 / 6, abs=1e-3)


def test_chances_and_not_means_are_averaged_over_a_factor():
    data = boards() | {"kind": np.repeat(["p", "q", "p"], 9)}
    data["y"] = data["y"] + 40 * np.where(data["kind"] == "p", 1, -1)
    best = rows(each(data, "y", {"y": "max"}, {"y": (45, 60)}, f"kind + {MODEL}"))
    assert best["y"]["chance"] == pytest.approx(0.5, abs=1e-3)


def test_a_cost_that_was_worked_out_is_certain():
    data = boards()
    best = rows(each(data | {"z": 20 + 2 * data["a"] + 2 * data["b"]}))
    assert (best["z"]["chance"], best["(desirability)"]["chance"]) == (1, pytest.approx(best["y"]["chance"], abs=1e-3))


def test_a_smallest_conflict_is_named_with_how_near_it_comes():
    data, goals = boards(), GOALS | {"w": "max"}
    fits = each(data, "y + z + w", goals, {"y": (51, 55), "z": (14, 18), "w": (-3, 3)})
    best = rows(fits)
    least = np.minimum((on_grid(data, data["y"]) - 51) / 4, (18 - on_grid(data, data["z"])) / 4).max()
    assert (best["a"]["status"], best["(desirability)"]["estimate"]) == ("conflict", 0)
    assert [best["y"]["estimate"], best["z"]["estimate"]] == pytest.approx([51 + 4 * least, 18 - 4 * least], abs=0.01)
    assert "none gives y at least 51 and z at most 18." in notes(fits)["goals-conflict"]
    assert "The goals for y and z conflict" in str(fits)
    assert "none gives y at least 70." in notes(each(data, accept={"y": (70, 80)}))["goals-conflict"]


def test_the_observed_range_stands_in_and_says_so():
    data = boards()
    fits = each(data, accept={"y": (47, None)})
    best = rows(fits)
    assert [best[n][end] for n in "yz" for end in ("low", "high")] == [
        47,
        max(data["y"]),
        min(data["z"]),
        max(data["z"]),
    ]
    assert "For z, acceptable then means only no worse than the worst run" in notes(fits)["observed-range"]


def test_the_search_keeps_to_the_settings_that_every_goal_has():
    data = boards()
    data["z"] = np.where(data["a"] + data["b"] == 2, np.nan, data["z"])
    fits = each(data, optimum={"y": "max", "z": "max"}, accept={"y": (0, 99), "z": (15, 30)})
    best = rows(fits)
    assert best["a"]["estimate"] + best["b"]["estimate"] == pytest.approx(1)
    assert {"shared-settings", "optimum-at-edge"} <= set(notes(fits))


def test_a_blend_keeps_its_total_and_a_held_number_its_value():
    blends = np.array([each for each in product(range(4), repeat=3) if sum(each) == 3] * 2) / 3
    noise, (p, q, r) = np.repeat([0.1, -0.1], 10), blends.T
    data = {"p": p, "q": q, "r": r, "y": 9 * p * q + r + noise, "z": 4 * p + q + noise}
    asked = (data, "y + z", GOALS, {"y": (0.5, 3), "z": (0, 3)}, "(num(p) + num(q) + num(r))^2")
    for held, at in [(None, np.linspace(0, 1, 501)), ({"r": 0.25}, [0.25])]:
        r, p = np.repeat(at, 501), np.outer(1 - np.array(at), np.linspace(0, 1, 501)).ravel()
        value = np.sqrt(((9 * p * (1 - p - r) + r - 0.5) / 2.5).clip(0) * ((3 - 4 * p - (1 - p - r)) / 3).clip(0))
        best = rows(fits := each(*asked, at=held))
        assert best["(desirability)"]["estimate"] == pytest.approx(value.max(), abs=1e-4)
        assert sum(best[name]["estimate"] for name in "pqr" if name in best) == pytest.approx(0.75 if held else 1)
        assert report_of(fits._record).plots()["Summary acceptable"].draw().axes


def test_each_result_of_the_command_has_its_groups_setting_and_its_own_response(tmp_path):
    first, second = boards(1), boards(2)
    data = {name: np.append(first[name], second[name]) for name in first} | {"site": np.repeat(["n", "s"], 27)}
    written(tmp_path / "a.csv", rows_of(data, np.random.default_rng(0).permutation(54)))
    options = "--optimum y=max --optimum Z=min --accept y=47,54 --accept z=16,21 --by site --known-design --json"
    printed = CliRunner().invoke(main, ["analyze", str(tmp_path / "a.csv"), f"y + z + w ~ {MODEL}", *options.split()])
    results, alone = json.loads(printed.stdout), rows(each(second))
    for result in results[1::2]:
        assert [row["term"] for row in result["optimum"]] == ["a", "b", result["response"], "(desirability)"]
        assert result["optimum"][0]["estimate"] == pytest.approx(alone["a"]["estimate"], abs=1e-4)
    assert results[0]["optimum"][0]["estimate"] != pytest.approx(alone["a"]["estimate"], abs=1e-3)


def test_a_factor_that_meets_a_number_has_a_setting_for_each_level():
    x, kind = np.tile(np.repeat([0.0, 1, 2], 2), 2), np.repeat(["p", "q"], 6)
    noise = np.tile([0.1, -0.1], 6)
    data = {"x": x, "kind": kind, "y": x * np.where(kind == "p", 1, 2) + noise}
    table = sp.analyze("y ~ kind*num(x)", data).optimum(1.5, accept={"y": (1, 3)})
    assert [row["estimate"] for row in table if row["term"] == "x"] == pytest.approx([1.5, 0.75])


def test_a_model_that_does_not_fit_gets_no_limits_and_no_chance():
    best = rows(fits := each(boards(), model="num(a) + num(b) + Error(plot)"))
    assert (best["y"]["lower"], best["y"]["chance"], best["(desirability)"]["chance"]) == (None, None, None)
    assert "lack-of-fit" in notes(fits)


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"optimum": {"y": 60, "z": "min"}}, "an end on each side of the target"),
        ({"optimum": {"y": 99}, "accept": None}, r"\(the greatest observed\)\. Move the target"),
        ({"accept": {"z": (21, 16)}}, "the lower first"),
        ({"accept": "y=47"}, "needs two ends"),
        ({"optimum": ["y=max", "Y=min"]}, "twice"),
        ({"optimum": ["y=max", "min"]}, "needs the name of its response"),
        ({"optimum": {"w": "max"}}, "w is not among the responses"),
        ({"optimum": {"y": "most", "z": "min"}}, "max, min or a target"),
        ({"optimum": None}, "no goal of its own"),
        ({"optimum": "max"}, "no goal of its own"),
        ({"price": {"y": 2, "a": 1}}, "Give one or the other"),
        ({"left": "y + log(y) + z"}, "more than one scale"),
        ({"family": "gamma", "model": "num(a)"}, "need measurements"),
        ({"model": "a"}, "needs a number"),
    ],
)
def test_goals_that_cannot_be_met_as_given_say_what_would_serve(options, cure):
    with pytest.raises(sp.SplitplotError, match=cure):
        each(boards(), **options)


def test_the_chance_says_that_a_level_is_drawn_at_random_unless_it_is_held():
    data = boards() | {"stage": np.repeat([1, 2], [12, 15])}
    data["y"] = data["y"] + 8 * (data["stage"] == 2)
    model, ranges = "stage + " + MODEL.replace(" + Error(plot)", ""), RANGES | {"y": (51, 60)}
    averaged, held = (each(data, model=model, accept=ranges, at=at) for at in (None, "stage=2"))
    assert "at a level of stage drawn at random, has y" in " ".join(str(averaged).split())
    assert "stage=2" in notes(averaged)["averaged-levels"]
    assert "at random" not in " ".join(str(held).split())
    best, x = rows(held), np.column_stack([terms(data["a"], data["b"]), data["stage"] == 2])
    there = np.append(terms(*(np.array([best[name]["estimate"]]) for name in "ab")), 1)
    b, (squares,), *_ = np.linalg.lstsq(x, data["y"])
    sd = np.sqrt(squares / 20 * (1 + there @ np.linalg.solve(x.T @ x, there)))
    assert best["y"]["levels"] == {"stage": "2"}
    assert [best["y"]["estimate"], best["y"]["chance"]] == pytest.approx([there @ b, stats.t.sf(51, 20, there @ b, sd)])


def test_goals_for_blends_in_whole_plots():
    blends = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5)]
    (a, b, c), wp = np.tile(blends, (6, 1)).T, np.repeat(np.arange(6), 6)
    heat, noise = wp % 3 - 1.0, np.random.default_rng(0).normal(0, 0.1, (3, 36))
    data = {"a": a, "b": b, "c": c, "wp": wp, "heat": heat, "oven": np.where(wp % 2, "gas", "coal")}
    data |= {"y": 48 + 8 * a * b - 4 * c + heat + noise[0] + noise[2][wp], "z": 18 + c + noise[1]}
    blend = "(num(a) + num(b) + num(c))"
    fits = each(data, model=f"{blend}^2 + {blend}*oven + num(heat) + Error(wp)", at="oven=gas")
    assert notes(fits)["optimum-at-edge"].startswith("The best blend for oven gas has no c. The best setting")
    assert "what was tried, in heat. Only" in notes(fits)["optimum-at-edge"]
    text = " ".join(str(fits).split())
    assert "wp (oven)" in text
    assert text.count("hold only where") == text.count("hold only where a, b and c are at their means: a 0.333; ") == 1
    caption = report_of(fits[0]._record).parts[0].plots
    (caption,) = (plot.caption for plot in caption if plot.key == "contours")
    assert "with heat 1" in caption
    assert "A star marks the best blend for the goals" in caption
