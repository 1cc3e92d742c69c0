"""Crossovers. Counts come from the book, and efficiencies and tests from dense matrices."""

from collections import Counter
from itertools import pairwise, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import splitplot as sp
from tests.support import fill_book


def design(subjects, periods, drugs, *others):
    return sp.Design(f"subject({subjects})*period({periods})", [f"drug={drugs}", *others], carryover="drug")


def sequences(plan, **where):
    found = {}
    for row in plan["book"]:
        if where.items() <= row.items():
            found.setdefault((row.get("site"), row["subject"]), []).append(row["drug"])
    return list(found.values())


def pairs(plan, **where):
    return Counter(pair for sequence in sequences(plan, **where) for pair in pairwise(sequence))


def indicators(plan, name):
    labels = np.array([row[name] for row in plan["book"]])
    return (labels[:, None] == [label for label in sorted(set(labels)) if not label.startswith("none")]).astype(float)


def dense_efficiencies(plan):
    parts = [indicators(plan, name) for name in ("drug", "previous_drug", "subject", "period")]
    count, x = parts[0].shape[1], np.hstack(parts)
    v = np.linalg.pinv(x.T @ x, 1e-10)
    differences = [
        np.mean([v[i, i] + v[j, j] - 2 * v[i, j] for i, j in permutations(range(start, start + count), 2)])
        for start in (0, count)
    ]
    return [2 * count / plan["n"] / variance for variance in differences]


def note(plan, code):
    return " ".join(each["message"] for each in plan["notes"] if each["code"] == code)


def analysed(plan, y, path):
    plan.save(path, force=True)
    fill_book(path, y)
    return sp.analyze(data=path)


@settings(max_examples=20)
@given(st.integers(3, 8), st.integers(1, 2), st.integers(0, 10**9))
def test_williams_squares(count, times, seed):
    each = times * (1 + count % 2)
    plan = design(each * count, count, count).plan(seed=seed).to_dict()
    levels = [str(level + 1) for level in range(count)]
    assert pairs(plan) == dict.fromkeys(permutations(levels, 2), each)
    assert all(sorted(sequence) == levels for sequence in sequences(plan))
    assert {(row["previous"], row["next"]): row["n"] for row in plan["pairs"] if row["n"]} == pairs(plan)
    before = [label for sequence in sequences(plan) for label in ["none (period 1)", *sequence[:-1]]]
    assert [row["previous_drug"] for row in plan["book"]] == before
    top = count**2 - count - 2  # Williams's own figures
    for key in ("estimate", "bound"):
        assert [row[key] for row in plan["efficiency"]] == pytest.approx([top / (top + 1), top / count**2])


@pytest.mark.parametrize(
    ("drugs", "periods", "subjects", "least"),
    [
        *((*sizes, 1) for sizes in [(2, 3, 4), (2, 4, 8), (3, 2, 6), (3, 4, 6), (4, 3, 12), (5, 4, 20), (7, 4, 14)]),
        (2, 6, 8, 1),
        (4, 4, 10, 0.96),
        (5, 5, 5, 0.85),
        (6, 4, 18, 0.98),
    ],
)
def test_other_sizes_come_near_their_bounds(drugs, periods, subjects, least):
    plan = design(subjects, periods, drugs).plan(seed=3).to_dict()
    for row, dense in zip(plan["efficiency"], dense_efficiencies(plan), strict=True):
        assert row["estimate"] == pytest.approx(dense)
        assert least - 1e-9 <= dense / row["bound"] <= 1 + 1e-9


def test_a_count_that_is_no_multiple_is_told_those_that_are():
    assert "multiple of 4 subjects balances exactly, such as 8 or 12" in note(
        design(10, 4, 4).plan(seed=1).to_dict(), "near-balance"
    )


def test_each_group_and_each_site_is_balanced():
    plan = sp.Design("site(2)/subject(12)*period(3)", ["drug=3", "diet=2@subject"], carryover="drug").plan(seed=5)
    for site in "12":
        for diet in "12":
            assert pairs(plan.to_dict(), site=site, diet=diet) == dict.fromkeys(permutations("123", 2), 2)


def test_periods_are_known_by_their_name():
    plan = sp.Design("week(4)*subject(8)", ["drug=4"], carryover="drug").plan(seed=1).to_dict()
    assert pairs(plan) == dict.fromkeys(permutations("1234", 2), 2)


def test_a_seed_keeps_its_searched_plan():
    assert ["".join(each) for each in sequences(design(5, 5, 5).plan(seed=1).to_dict())] == [
        "42315",
        "35124",
        "14253",
        "23541",
        "51432",
    ]


def test_any_sequence_can_fall_to_a_subject():
    drawn = design(4, 4, 4)
    assert len({tuple(sequences(drawn.plan(seed=seed).to_dict())[0]) for seed in range(120)}) == 24


@pytest.mark.parametrize(("drugs", "periods", "subjects"), [(4, 4, 12), (4, 4, 10), (2, 3, 8), (3, 2, 12)])
def test_periods_do_not_leak_into_carryover_and_means_exist(drugs, periods, subjects, tmp_path):
    plan, random = design(subjects, periods, drugs).plan(seed=1), np.random.default_rng(4)
    drug, previous, subject, period = (
        indicators(plan.to_dict(), name) for name in ("drug", "previous_drug", "subject", "period")
    )
    y = subject @ random.normal(0, 2, subjects) + random.normal(size=len(drug))
    trend = y + period @ [50, -7, 3, 11][:periods]
    fits = [analysed(plan, each, tmp_path / "book.xlsx") for each in (y, trend)]
    tests = [next(row for row in fit.tests() if "previous_drug" in row["term"]) for fit in fits]
    assert tests[0]["df"] == drugs - 1
    assert (tests[1]["f"], tests[1]["p"]) == pytest.approx((tests[0]["f"], tests[0]["p"]), rel=1e-6)

    between, within = (row["variance"] for row in fits[1].to_dict()["variance_components"])
    weight = np.linalg.inv(between * subject @ subject.T + within * np.eye(len(y)))
    x = np.hstack([drug, period[:, 1:], previous[:, 1:] - previous[:, :1]])
    v = np.linalg.inv(x.T @ weight @ x)
    b, own = v @ x.T @ weight @ trend, slice(1 - drugs, None)
    assert fits[1].means("drug")["estimate"] == pytest.approx(
        b[:drugs] + b[drugs : drugs + periods - 1].sum() / periods
    )
    wald = sp.analyze(data=tmp_path / "book.xlsx", ddf="satterthwaite").tests()
    assert wald[-1]["f"] == pytest.approx(b[own] @ np.linalg.solve(v[own, own], b[own]) / (drugs - 1), rel=1e-5)


def test_ab_ba_gets_the_usual_analysis(tmp_path):
    plan, y = design(10, 2, "A,B").plan(seed=1), np.random.default_rng(1).normal(size=(10, 2))
    assert "cannot be estimated within subjects" in note(plan.to_dict(), "no-carryover-test")
    is_ab = np.array([sequence == ["A", "B"] for sequence in sequences(plan.to_dict())])
    tests = {row["term"]: row for row in analysed(plan, y.ravel(), tmp_path / "book.xlsx").tests()}
    for term, values in [("drug", y[:, 0] - y[:, 1]), ("sequence", y.sum(axis=1))]:  # Hills and Armitage's t tests
        ab, ba = values[is_ab], values[~is_ab]
        assert tests[term]["f"] == pytest.approx((ab.mean() - ba.mean()) ** 2 / (ab.var(ddof=1) + ba.var(ddof=1)) * 5)


@pytest.mark.parametrize(
    ("units", "treatments", "words"),
    [
        ("subject(12)/period(4)", ["drug=4"], r'Write "subject\(12\)\*period\(4\)"'),
        ("subject(12)", ["drug=4"], "Declare units such as"),
        ("subject(12)*period(4)", ["drug=4@subject"], "Put it on @subject:period"),
        ("subject(12)*period(4)", ["drug=2", "food=2"], "Join them into one"),
        ("subject(12)*period(4)", ["drug=4", "dose=4@period"], "could not be told from the periods"),
        ("subject(12)*period(4)", ["drug=a,a,b,c"], "listed once"),
        ("subject(2)*period(4)", ["drug=4"], "4 subjects in all would balance"),
    ],
)
def test_a_refusal_says_what_would_work(units, treatments, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.Design(units, treatments, carryover="drug").plan(seed=1)
