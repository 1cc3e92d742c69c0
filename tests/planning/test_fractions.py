"""Regular fractions. Aliases, strata and standard errors are found again by brute force on the book's columns."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import splitplot as sp
from tests.support import fill_book


def two(names, unit=""):
    return [f"{name}=2{unit}" for name in names]


def planned(units, treatments, generator, seed=1, **options):
    return sp.Design(units, treatments, generator=generator, **options).plan(seed=seed).to_dict()


def column(plan, effect):
    signs = [[1 if row[name] == "2" else -1 for row in plan["book"]] for name in effect.lstrip("-").split(":")]
    return np.prod(signs, axis=0) * (-1 if effect.startswith("-") else 1)


def all_effects(names):
    return [":".join(some) for size in range(len(names)) for some in combinations(names, size + 1)]


def shared(plan, stratum):
    keys = np.array([" ".join(row[name] for name in stratum.split(":")) for row in plan["book"]])
    return (keys[:, None] == keys).astype(float)


def note(plan, code):
    return " ".join(each["message"] for each in plan["notes"] if each["code"] == code)


def check_against_book(plan, names, strata=()):
    columns = {effect: column(plan, effect) for effect in all_effects(names)}
    x = np.column_stack([np.ones(plan["n"]), *(columns[row["term"]] for row in plan["effects"])])
    v = np.eye(plan["n"]) + sum(shared(plan, stratum) for stratum in strata)
    errors = 2 * np.sqrt(np.linalg.inv(x.T @ np.linalg.solve(v, x)).diagonal()[1:])
    for row, se in zip(plan["effects"], errors, strict=True):
        own = columns[row["term"]]
        same = [f"{'-' * int(own @ c < 0)}{e}" for e, c in columns.items() if abs(own @ c) == plan["n"]]
        assert sorted([row["term"], *row["aliases"]]) == sorted(same)
        assert row["term"].count(":") == min(effect.count(":") for effect in same)
        holding = [name for name in strata if np.allclose(np.abs(shared(plan, name) @ own), shared(plan, name).sum(1))]
        assert row["stratum"] == [*holding, "Within"][0]
        assert row["se"] == pytest.approx(se)
    for effect, own in columns.items():
        assert effect.count(":") > 1 or np.abs(own @ x).max() == plan["n"]
    shortest = min(effect.count(":") + 1 for effect, own in columns.items() if abs(own.sum()) == plan["n"])
    assert plan["description"]["resolution"].partition(":")[0] == ["III", "IV", "V", "VI", "VII"][shortest - 3]


@settings(max_examples=15)
@given(st.data())
def test_any_fractional_split_plot_is_what_its_table_says(data):
    whole, sub = "abc"[: data.draw(st.integers(2, 3))], "pq"[: data.draw(st.integers(1, 2))]
    words = {"d": data.draw(st.sets(st.sampled_from(whole), min_size=2))} if data.draw(st.booleans()) else {}
    for name in "rs"[: data.draw(st.integers(1, 2))]:
        words[name] = data.draw(st.sets(st.sampled_from(sub), min_size=1)) | data.draw(st.sets(st.sampled_from(whole)))
    assume(len({frozenset(word) for word in words.values() if len(word) > 1}) == len(words))
    signs = {name: data.draw(st.sampled_from(["", "-"])) for name in words}
    generators = {name: signs[name] + ":".join(sorted(word)) for name, word in words.items()}
    whole_plots = 2 ** len(whole) * data.draw(st.integers(1, 2))
    upper, lower = whole + "d" * ("d" in words), sub + "".join(name for name in words if name != "d")
    plan = planned(
        f"wp({whole_plots})/run({2 ** len(sub)})",
        two(upper, "@wp") + two(lower),
        [f"{name}={word}" for name, word in generators.items()],
        data.draw(st.integers(0, 999)),
    )
    assert all((column(plan, name) == column(plan, word)).all() for name, word in generators.items())
    check_against_book(plan, upper + lower, ["wp"])


def test_the_half_of_five_factors():
    plan = planned("run(16)", two("abcde"), "e=a:b:c:d")
    check_against_book(plan, "abcde")
    assert [(row["se"], row["df"]) for row in plan["effects"]] == [(0.5, 0)] * 15
    assert plan["efficiency"] == [{"term": "model", "measure": "D", "estimate": 1, "bound": 1}]
    assert "I = a:b:c:d:e" in str(plan["description"])
    assert "out of the formula" in note(plan, "no-residual")
    assert planned("run(16)", two("abcde"), "e = abcd")["book"] == plan["book"]


def test_strips():
    plan = planned("rep(2)/(row(4)*col(4))", two("abc", "@row") + two("pqr", "@col"), ["c=a:b", "r=-p:q"])
    check_against_book(plan, "abcpqr", ["rep", "rep:row", "rep:col"])


def test_a_generated_factor_can_be_confounded_and_can_generate():
    plan = planned("block(2)/run(8)", two("abcdef"), ["f=a:d:e", "e=a:b:c"], confound="a:f")
    check_against_book(plan, "abcdef", ["block"])
    assert [(row["term"], row["aliases"][0]) for row in plan["effects"] if row["stratum"] == "block"] == [
        ("a:f", "d:e")
    ]
    assert "a:f and d:e" in note(plan, "confounded")


def test_higher_interactions_are_error_only_where_there_is_no_other():
    once, twice = (planned(f"run({runs})", two("abcdef"), ["e=a:b:c", "f=b:c:d"]) for runs in (16, 32))
    assert (len(once["effects"]), once["effects"][0]["df"]) == (13, 2)
    assert "a:b:d and a:b:f" in note(once, "pooled-interactions")
    assert (len(twice["effects"]), twice["effects"][0]["df"], note(twice, "pooled-interactions")) == (15, 16, "")


def test_a_saturated_fraction_of_many_factors():
    names = list("abcdefghijklmno")
    words = [effect for effect in all_effects("abcd") if ":" in effect]
    plan = planned("run(16)", two(names), [f"{name}={word}" for name, word in zip(names[4:], words, strict=True)])
    assert "2,047 words" in str(plan["description"])
    for row in plan["effects"]:
        assert sum(alias.count(":") == 1 for alias in row["aliases"]) == 7
        assert all((column(plan, alias) == column(plan, row["term"])).all() for alias in row["aliases"])


def test_a_poor_choice_is_offered_a_better():
    plan = planned("run(16)", two("abcde"), "e=a:b")
    assert "e with a:b" in note(plan, "aliased")
    assert 'resolution V, with generator="e=a:b:c:d"' in note(plan, "better-fraction")


def test_the_book_tests_a_subplot_interaction_between_whole_plots(tmp_path):
    plan = sp.Design("wp(16)/run(2)", two("abc", "@wp") + two("pq"), generator="q=a:b:c:p").plan(seed=2)
    plan.save(path := tmp_path / "book.xlsx")
    y = np.random.default_rng(0).normal(size=32)
    fill_book(path, y)
    test = next(row for row in sp.analyze(data=path).tests() if row["term"] == "p:q")
    means, cells = y.reshape(16, 2).mean(axis=1), np.array([column(plan.to_dict(), e)[::2] for e in all_effects("abc")])
    error = (16 * means.var() - np.square(cells @ means).sum() / 16) / 8
    assert test["den_df"] == 8
    assert test["f"] == pytest.approx((cells[-1] @ means) ** 2 / 16 / error)


@pytest.mark.parametrize(
    ("units", "treatments", "generator", "words"),
    [
        ("run(16)", two("abcde"), "e=a", 'together with a.*"e=a:b:c:d" would work'),
        ("run(16)", two("abcdef"), ["e=a:b:c", "f=-a:b:c"], "together with e"),
        ("run(16)", two("abcdef"), ["e=a:b:c", "f=a:b:c:e"], "never change"),
        ("run(16)", two("abcdef"), ["e=a:f", "f=b:e"], "depend on each other"),
        ("run(16)", two("abcde"), ["e=a:b", "e=c:d"], "two generators"),
        ("run(16)", two("abcde"), "e=a:a:b", "occurs twice"),
        ("run(16)", two("abcde"), "a:b:c:d:e", "as in e=a:b:c:d"),
        ("run(8)", two("abcde"), "e=a:b:c:d", 'Use 16 runs.*"d=a:b".*"e=a:c"'),
        ("wp(4)/run(4)", two("abc", "@wp") + two("pq"), "c=p:q", 'vary within each wp.*"q=c:p"'),
        ("wp(4)/run(4)", two("ab", "@wp") + two("pqr"), "r=a:b", 'Put it on @wp.*"r=a:b:p:q"'),
        ("run(9)", ["a=3", "b=3", "c=3"], "c=a:b", 'model="main"'),
        ("run(12)", ["a=x,x,y", "b=2", "c=2"], "c=a:b", "equally often"),
    ],
)
def test_a_refusal_says_what_would_work(units, treatments, generator, words):
    with pytest.raises(sp.SplitplotError, match=words):
        planned(units, treatments, generator)
