"""Plans for mixtures, judged from their field books by known optima, enumeration and dense matrices."""

from collections import Counter
from decimal import Decimal
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import openpyxl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import splitplot as sp
from splitplot.planning.declaration import Declaration
from splitplot.planning.optimal.mixture import WHOLE, PlannedMixture
from splitplot.planning.search import iterated

SIMPLEX = ["a=0..1", "b=0..1", "c=0..1"]
LIMITED = ["a=0..1", "b=0..1", "c=0.1..0.5"]


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(iterated, "_ROUNDS", 3)


def planned(units, treatments, mixture="a,b,c", **options):
    return sp.Design(units, treatments, mixture=mixture, **options).plan(1).to_dict()


def blends_of(plan, names="abc"):
    assert {sum(Decimal(row[name]) for name in names) for row in plan["book"]} == {1}
    return np.array([[float(row[name]) for name in names] for row in plan["book"]])


def scheffe(blends, order=2):
    products = (list(each) for size in range(order) for each in combinations(range(blends.shape[-1]), size + 1))
    return np.stack([blends[..., each].prod(axis=-1) for each in products], axis=-1)


def lattice(steps):
    return np.array([(a, b, steps - a - b) for a, b in product(range(steps + 1), repeat=2) if a + b <= steps]) / steps


@pytest.mark.parametrize(("model", "size"), [("main", 3), ("quadratic", 6), ("special cubic", 7)])
def test_the_whole_simplex_gets_the_known_optima(model, size):
    """Kiefer (1961) for the {3, 2} lattice, and Uranisi (1964) for the simplex-centroid."""
    plan = planned(f"run({2 * size})", SIMPLEX, model=model)
    known = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5), (0.3, 0.3, 0.3)]
    assert Counter(map(tuple, blends_of(plan).round(1))) == dict.fromkeys(known[:size], 2)
    assert [row["df"] for row in plan["strata"]] == [1] * (size - 1) + [size]
    if model == "quadratic":  # the means over a triangle of the squares of the lattice's Lagrange polynomials
        assert 1 / plan["efficiency"][1]["estimate"] == pytest.approx((3 / 30 + 3 * 8 / 45) / 2, rel=1e-3)


def test_a_constrained_region_is_as_good_as_every_design_on_a_grid():
    grid = np.array([each for each in lattice(10) if 0.1 <= each[2] <= 0.5 and each[0] <= 0.3])
    every = scheffe(grid)[np.array(list(combinations(range(len(grid)), 6)))]
    blends = blends_of(planned("run(6)", LIMITED, model="quadratic", forbid="a > 0.3", criterion="D"))
    assert (blends[:, 0].max(), blends[:, 2].min(), blends[:, 2].max()) == (0.3, 0.1, 0.5)
    assert abs(np.linalg.det(scheffe(blends))) >= np.abs(np.linalg.det(every)).max() * (1 - 1e-9)


def test_predictions_are_judged_over_the_region_and_are_as_good_as_enumeration():
    region = np.array([each for each in lattice(400) if 0.1 <= each[2] <= 0.5])
    moments, grid = region.T @ region / len(region), np.array([x for x in lattice(10) if x[2] in (0.1, 0.5)])
    every = grid[np.array(list(combinations_with_replacement(range(len(grid)), 4)))]
    least = np.trace(np.linalg.solve(every.swapaxes(1, 2) @ every + 1e-9 * np.eye(3), moments), axis1=1, axis2=2).min()
    plan = planned("run(4)", LIMITED, model="main", criterion="I")
    x = blends_of(plan)
    variances = ((region @ np.linalg.inv(x.T @ x)) * region).sum(axis=1)
    assert variances.mean() <= least / 0.99
    assert 1 / plan["efficiency"][0]["estimate"] == pytest.approx(variances.mean(), rel=0.01)
    for row in plan["prediction"]:
        assert (variances <= row["variance"]).mean() == pytest.approx(row["share"], abs=0.015)


@pytest.mark.parametrize(("blend", "process"), [("run", "wp"), ("wp", "run")])
def test_crossed_with_a_process_factor_the_tables_and_power_are_those_of_dense_matrices(blend, process):
    treatments = [*(f"{text}@{blend}" for text in SIMPLEX), f"z=-1..1@{process}"]
    design = sp.Design("wp(8)/run(3)", treatments, mixture=["a", "b", "c"], model="interactions")
    plan = design.plan(0).to_dict()
    x, z = blends_of(plan), np.array([[float(row["z"])] for row in plan["book"]])
    assert not np.ptp((x if blend == "wp" else z).reshape(8, 3, -1), axis=1).any()
    matrix, plots = np.hstack([scheffe(x), x * z]), np.repeat(np.eye(8), 3, axis=0)
    covariance = np.linalg.inv(matrix.T @ np.linalg.solve(np.eye(24) + plots @ plots.T, matrix))
    names = ["a", "b", "c", "a:b", "a:c", "b:c", "a:z", "b:z", "c:z"]
    dense = dict(zip(names, np.sqrt(covariance.diagonal()), strict=True))
    assert {row["coefficient"]: row["se"] for row in plan["coefficients"]} == pytest.approx(dense)
    rank = np.linalg.matrix_rank(np.hstack([matrix, plots]))
    assert [row["df"] for row in plan["strata"] if row["source"] == "Residual"] == [rank - 9, 24 - rank]
    contrasts = {
        "num(c)": [-0.5, -0.5, 1, -0.25, 0, 0, 0, 0, 0],  # pure c, less equal parts of a and b
        "num(z)": [0] * 6 + [2 / 3] * 3,
        "num(a):num(b)": [0, 0, 0, 0.25, 0, 0, 0, 0, 0],
        "num(c):num(z)": [0] * 6 + [-0.5, -0.5, 1],
    }
    seds = {row["term"]: row["sed"] for row in design.power(variance={"wp": 1, "run": 1}).to_dict()["power"]}
    for term, weights in contrasts.items():  # Kenward and Roger's are a little larger
        assert 0.99 < seds[term] / np.sqrt(weights @ covariance @ weights) < 1.1


def test_a_book_with_centre_points_and_a_trace_component_analyses_itself(tmp_path):
    treatments = ["table salt=0.001..0.005", "b=0.3..0.7", "c=0.2..0.9", "oven=old,new@wp"]
    design = sp.Design("wp(6)/run(4)", treatments, mixture="table salt,b,c", model="quadratic", centre_points=2)
    plan, path, random = design.plan(2), tmp_path / "book.xlsx", np.random.default_rng(1)
    assert Counter(map(tuple, blends_of(plan.to_dict(), ["table salt", "b", "c"])))[0.003, 0.5, 0.497] >= 2
    plan.save(path)
    workbook = openpyxl.load_workbook(path)
    for cells in workbook.worksheets[0].iter_rows(min_row=2):
        row = dict(zip(plan.to_dict()["book"][0], (cell.value for cell in cells), strict=False))
        cells[-1].value = 40 * row["b"] * row["c"] + 0.001 * row["wp"] + random.normal(0, 0.001)
    workbook.save(path)
    result = sp.analyze(path).to_dict()
    assert "plan-mismatch" not in [note["code"] for note in result["notes"]]
    estimates = {row["term"]: row["estimate"] for row in result["coefficients"]}
    assert estimates["num(b):num(c)"] == pytest.approx(40, rel=0.01)


@pytest.mark.parametrize(
    ("treatments", "options", "cure"),
    [
        (["a=0.5..1", "b=0.4..1", "c=0.2..1"], {}, "total 1.1, so no blend.*Lower them by more than 0.1"),
        (["a=0..0.2", "b=0..0.3", "c=0..0.4"], {}, "total 0.9, so no blend.*Raise them by more than 0.1"),
        (["a=0.1..1", "b=0.2..1", "c=0.7..1"], {}, "only that one blend is possible. Lower"),
        (["a=0..1@wp", "b=0..1", "c=0..1"], {}, "Put them all on the units"),
        (["a=0..100", "b=0..100", "c=0..100"], {}, "25% is 0.25"),
        (["a=0,1", "b=0..1", "c=0..1"], {}, "limits in place of levels"),
        (SIMPLEX, {"mixture": "a"}, "two components or more"),
        (SIMPLEX, {"mixture": "a,b,a"}, "names a twice"),
        (SIMPLEX, {"mixture": "a,b", "model": "special-cubic"}, "three components or more"),
        (SIMPLEX, {"model": "special-cubic"}, "7 coefficients.*only 6 runs. Use at least 7"),
        (SIMPLEX, {"forbid": "a + b + c > 0.9"}, "forbids every setting"),
        (SIMPLEX, {"forbid": "0.2 < a < 0.4", "centre_points": 1}, "a = 0.33.*is forbidden"),
    ],
)
def test_an_impossible_mixture_says_what_would_do(treatments, options, cure):
    with pytest.raises(sp.SplitplotError, match=cure):
        planned("wp(2)/run(3)", treatments, **options)


@settings(max_examples=6)
@given(st.lists(st.tuples(st.integers(0, 250), st.integers(1, 750)), min_size=2, max_size=5))
def test_every_blend_totals_one_within_its_limits(limits):
    low, high = np.cumsum(limits, axis=1).T / 1000
    assume(low.sum() < 0.9999 and high.sum() > 1.0001)
    names = "abcde"[: len(limits)]
    texts = tuple(f"{name}={least}..{most}" for name, least, most in zip(names, low, high, strict=True))
    mixture = PlannedMixture.of(Declaration("run(9)", texts, mixture_texts=tuple(names)))
    assert (mixture.blends.sum(axis=1) == WHOLE).all()
    assert not (mixture.blends % (WHOLE // 10_000)).any()
    points = np.vstack([mixture.blends / WHOLE, mixture.spread(200), mixture.corners("ab"), mixture.along("a", 1)])
    assert points.sum(axis=1) == pytest.approx(1)
    assert ((points > low - 1e-4) & (points < high + 1e-4)).all()
