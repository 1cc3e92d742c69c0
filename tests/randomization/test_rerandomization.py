"""The rule for balance, and Fisher's test under it, against lists of every assignment."""

from itertools import combinations, permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import splitplot as sp
from splitplot.design.assignment import spread_weights
from splitplot.design.partitions import Partition
from splitplot.randomization.merging import to_merge
from splitplot.randomization.rerandomization import SCALE, Imbalance
from tests.planning.test_rosters import filled, people, read_excel
from tests.support import codes


def every(blocks, treated):
    """(assignment, unit), with as many treated in each block as there are now."""
    members = [np.flatnonzero(blocks == block) for block in np.unique(blocks)]
    picks = product(*(combinations(own, int(treated[own].sum())) for own in members))
    return np.array([np.isin(np.arange(len(blocks)), np.concatenate(pick)) for pick in picks])


def distances(totals):
    """From the covariance of the list itself."""
    gaps = totals - totals.mean(axis=0)
    return np.einsum("ij,jk,ik->i", gaps, np.linalg.pinv(gaps.T @ gaps / len(gaps), 1e-10), gaps)


def squared_t(y, blocks, z):
    estimate = variance = 0
    for block in np.unique(blocks):
        own = blocks == block
        a, b = y[own & ~z], y[own & z]
        estimate += own.mean() * (b.mean() - a.mean())
        variance += own.mean() ** 2 * (a.var(ddof=1) / len(a) + b.var(ddof=1) / len(b))
    return estimate**2 / variance


@pytest.mark.parametrize(
    ("units", "sizes", "treatment", "lost"),
    [
        ("site/person", (6, 7), "arm=a,b", 0),
        ("site/person", (6, 7), "arm=a,b", 1),
        ("site/person", (3,) * 12, "arm=a,b@site", 0),
    ],
)
def test_fishers_test_lists_only_the_accepted_assignments(tmp_path, units, sizes, treatment, lost):
    plan = sp.Design(units, treatment, roster=people(sizes), balance=["age", "sex"]).plan(4)
    table = read_excel(filled(plan, tmp_path / "whole.xlsx"))
    table = table.assign(sex=table["sex"] == "M", arm=table["arm"] == "b")
    if "@" in treatment:
        table = table.groupby("site")[["age", "sex", "arm", "y"]].mean().assign(site="all")
    blocks, y, treated = table["site"].to_numpy(str), table["y"].to_numpy(), table["arm"].to_numpy(bool)
    listed = every(blocks, treated)
    gaps = distances(listed @ table[["age", "sex"]].to_numpy(float))
    accepted = listed[gaps <= np.sort(gaps)[199] + 1e-9]
    assert any((accepted == treated).all(axis=1))
    assert "loose-balance" in codes(plan)
    assert f"best {100 * len(accepted) / len(listed):.0f}%" in " ".join(str(plan).split())

    accepted = accepted[(accepted[:, :lost] == treated[:lost]).all(axis=1)]
    statistics = np.array([squared_t(y[lost:], blocks[lost:], z[lost:]) for z in accepted])
    expected = np.mean(statistics >= squared_t(y[lost:], blocks[lost:], treated[lost:]) - 1e-9)
    path = filled(plan, tmp_path / "book.xlsx", lambda rows: rows[lost:])
    (test,) = sp.effects(path, adjustment="none", fisher=True).to_dict()["fisher"]
    assert (test["exact"], test["draws"], test["p"]) == (True, len(accepted), pytest.approx(expected))


def test_drawn_assignments_follow_the_rule_too(tmp_path):
    """If the outcome is the balanced column itself, every accepted assignment is as null as the real one."""
    design, ruled, free = sp.Design("site/person", "arm=a,b", roster=people((30, 30)), balance="age"), [], []
    for seed in range(1, 3):
        path = filled(design.plan(seed), tmp_path / "b.xlsx", lambda rows: [row | {"y": row["age"]} for row in rows])
        for found, data in [(ruled, path), (free, read_excel(path))]:
            (test,) = sp.effects("y ~ arm + Error(site)", data, draws=199).to_dict()["fisher"]
            assert test["draws"] == 199
            found.append(test["upper"] - test["lower"])
    assert max(ruled) < min(free) / 10


def test_a_factor_that_the_formula_omits_is_still_held_fixed(tmp_path):
    plan = sp.Design("person", ["arm=a,b", "letter=2"], roster=people([12]), balance="age").plan(1)
    path = filled(plan, tmp_path / "book.xlsx")
    counts = [
        sp.effects(f"y ~ {terms}", path, fisher=True).to_dict()["fisher"][0]["draws"] for terms in ("arm", "arm*letter")
    ]
    assert counts[0] == counts[1] < 20 * 20


@settings(max_examples=30, deadline=None)
@given(st.lists(st.lists(st.integers(0, 2), min_size=1, max_size=4), min_size=1, max_size=3), st.integers(0, 999))
def test_the_distance_is_mahalanobis_for_any_blocks_and_arms(blocks, seed):
    blocks = [[0, 1, 2], *blocks[:2]]
    listed = np.array([sum(pick, ()) for pick in product(*(sorted(set(permutations(own))) for own in blocks))])
    groups = Partition(np.repeat(np.arange(len(blocks)), list(map(len, blocks))), len(blocks))
    values = np.random.default_rng(seed).integers(-3, 4, (2, listed.shape[1])).astype(float)
    values[0, :3] = 0, 1, 3
    counts = np.array([np.bincount(own, minlength=3) for own in blocks])
    imbalance = Imbalance.of(np.vstack([values, values.sum(axis=0)]), groups, counts)
    expected = distances(np.hstack([(listed == arm) @ values.T for arm in range(3)]))
    assert imbalance.scores(listed) / SCALE == pytest.approx(expected, abs=2e-6)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)).filter(any), min_size=1, max_size=9))
def test_merging_leaves_blocks_that_have_a_variance(blocks):
    counts = np.array(blocks)
    merged = to_merge(counts, counts.sum(axis=1))
    left = np.vstack([counts[~merged], *[counts[merged].sum(axis=0)] * int(merged.any())])
    small = left[left.min(axis=1) == 1].sum(axis=1).astype(float)
    assert merged.all() or (left.min() > 0 and (not len(small) or spread_weights(small) is not None))
