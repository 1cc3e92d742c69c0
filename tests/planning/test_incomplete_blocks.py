"""Incomplete blocks, judged from the field book alone by dense matrices."""

import re
from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from pytest import approx

import splitplot as sp
from splitplot.cli import main
from splitplot.planning.schemes import incomplete
from splitplot.planning.search import balanced, block_designs
from tests.support import codes, fill_book, indicators, message


@pytest.fixture
def brief(monkeypatch):
    """A short search, where the efficiency is not what is tested."""
    monkeypatch.setattr(block_designs, "work_for", lambda _: 20_000)


def planned(units, treatments=None, seed=1, **options):
    plan = sp.Design(units, treatments and treatments.split(), **options).plan(seed)
    return plan, plan.book().to_pandas().astype(str)


def dense_efficiency(book, term, *blocks):
    x, z = indicators(book, term), np.hstack([indicators(book, each) for each in blocks])
    x /= np.sqrt(x.sum(axis=0))
    factors = np.linalg.eigvalsh(x.T @ (x - z @ np.linalg.lstsq(z, x)[0]))[1:]
    return 0 if factors.min() < 1e-9 else 1 / np.mean(1 / factors)


def reported(plan):
    return plan.to_dict()["efficiency"][0]


def kind(plan):
    return re.search("Blocking +(.*)", str(plan))[1]


def pairs(book, *blocks):
    return Counter(pair for _, own in book.groupby(list(blocks)) for pair in combinations(sorted(own.variety), 2))


def entries(tmp_path, checks, times, others):
    rows = [f"check{at},{times}" for at in range(checks)] + [f"line{at},1" for at in range(others)]
    (tmp_path / "entries.csv").write_text("\n".join(["variety,replicates", *rows]))
    return f"variety={tmp_path / 'entries.csv'}"


@pytest.mark.parametrize(
    ("units", "count", "blocks", "published"),
    [
        ("rep(3)/block(10)/plot(6)", 60, ["rep:block"], 0.7967),
        ("rep(2)/block(30)/plot(10)", 300, ["rep:block"], 0.7924),
        ("rep(3)/block(6)/plot(4)", 24, ["rep:block"], 0.7265),
        ("rep(2)/(row(4)*col(16))", 64, ["rep:row", "rep:col"], 0.5324),
    ],
)
def test_it_beats_published_designs(units, count, blocks, published):
    plan, book = planned(units, f"variety={count}")
    row = reported(plan)
    assert row["estimate"] == approx(dense_efficiency(book, "variety", *blocks), abs=1e-9)
    assert published + 0.001 < row["estimate"] < row["bound"]
    assert (pd.crosstab(book.rep, book.variety) == 1).all(axis=None)


@pytest.mark.parametrize(
    ("v", "b", "k"),
    [
        *[(6, 10, 3), (7, 7, 3), (7, 14, 4), (8, 14, 4), (9, 12, 3), (9, 18, 4), (10, 15, 4), (10, 18, 5)],
        *[(10, 30, 3), (11, 11, 5), (12, 22, 6), (13, 26, 3), (15, 35, 3), (16, 16, 6), (21, 21, 5), (25, 50, 4)],
        *[(28, 63, 4), (37, 37, 9), (41, 82, 5), (73, 73, 9), (5, 10, 2), (27, 117, 3)],
    ],
)
def test_balanced_designs(v, b, k):
    plan, book = planned(f"block({b})/plot({k})", f"variety={v}")
    assert Counter(pairs(book, "block").values()) == {b * k * (k - 1) // (v * (v - 1)): v * (v - 1) // 2}
    assert (reported(plan)["estimate"], reported(plan)["bound"]) == approx([v * (k - 1) / ((v - 1) * k)] * 2)
    assert kind(plan) == "a balanced incomplete block design"


def test_a_balanced_design_that_cannot_exist_is_not_claimed():
    assert balanced.balanced(22, 22, 7) is None  # Bruck, Ryser and Chowla


@pytest.mark.parametrize(("s", "r"), [(3, 4), (4, 3), (6, 3), (7, 4), (8, 5), (9, 4), (10, 2), (10, 3), (12, 4)])
def test_square_lattices(s, r):
    plan, book = planned(f"rep({r})/block({s})/plot({s})", f"variety={s * s}")
    known = (s + 1) * (r - 1) / ((s + 1) * (r - 1) + r)
    assert (dense_efficiency(book, "variety", "rep:block"), reported(plan)["bound"]) == approx([known] * 2)
    assert kind(plan) == f"a {'balanced ' * (r == s + 1)}square lattice"


@pytest.mark.parametrize(
    ("units", "count", "blocks", "known", "name"),
    [
        ("row(3)*col(7)", 7, ["row", "col"], 7 / 9, "a Youden square"),
        ("row(13)*col(4)", 13, ["row", "col"], 13 / 16, "a Youden square"),
        ("rep(3)/(row(5)*col(5))", 25, ["rep:row", "rep:col"], 4 / 6, "a balanced lattice square"),
        ("block(4)/plot(5)", 4, ["block"], 24 / 25, "a balanced design in extended blocks"),
        ("rep(5)/block(3)/plot(2)", 6, ["rep:block"], 6 / 10, "a resolvable balanced incomplete block design"),
    ],
)
def test_other_known_optima(units, count, blocks, known, name):
    plan, book = planned(units, f"variety={count}")
    assert (dense_efficiency(book, "variety", *blocks), reported(plan)["bound"]) == approx([known] * 2)
    assert kind(plan) == name


def test_entries_that_fall_short_make_smaller_blocks(brief):
    plan, book = planned("rep(3)/block(10)/plot(6)", "variety=58")
    assert Counter(book.groupby(["rep", "block"]).size()) == {6: 24, 5: 6}
    assert (pd.crosstab(book.rep, book.variety) == 1).all(axis=None)
    assert "last 2 blocks of each rep have 5 plots" in message(plan, "smaller-blocks")
    assert "use plot(58)" in message(plan, "incomplete-blocks")
    assert reported(plan)["estimate"] == approx(dense_efficiency(book, "variety", "rep:block"))


def test_replicates_that_are_not_whole_are_named(brief):
    plan, book = planned("rep(3)/block(2)/plot(4)", "variety=12")
    assert set(Counter(book.variety).values()) == {2}
    assert "Nor are the reps whole replicates" in message(plan, "incomplete-blocks")


def test_checks_are_in_every_block(tmp_path, brief):
    plan, book = planned("block(6)/plot(12)", levels=entries(tmp_path, 3, 6, 52))
    counts = pd.crosstab(book.block, book.variety)
    assert (counts.filter(like="check") == 1).all(axis=None)
    assert (counts.filter(like="line").sum() == 1).all()
    assert kind(plan) == "an augmented design"
    assert f"on {(6 - 1) * (3 - 1)} df" in message(plan, "unreplicated-entries")
    assert reported(plan)["estimate"] == approx(dense_efficiency(book, "variety", "block"))


def test_each_site_has_a_whole_trial_with_other_concurrences(brief):
    plan, book = planned("site(3)/rep(2)/block(5)/plot(5)", "variety=25", series="site")
    sites = [own for _, own in book.groupby("site")]
    assert [dense_efficiency(own, "variety", "rep:block") for own in sites] == approx([0.75] * 3)
    assert len({frozenset(pairs(own, "rep", "block")) for own in sites}) == 3
    whole, single = plan.to_dict()["efficiency"]
    assert whole["estimate"] == approx(dense_efficiency(book, "variety", "site:rep:block"))
    assert single["estimate"] == approx(0.75)


def test_each_whole_plot_treatment_has_the_whole_design(brief):
    plan, book = planned("rep(3)/plot(8)/sub(5)", "water=2@plot variety=20")
    assert (pd.crosstab([book.rep, book.water], book.variety) == 1).all(axis=None)
    own = [dense_efficiency(part, "variety", "rep:plot") for _, part in book.groupby("water")]
    assert own == approx([reported(plan)["estimate"]] * 2)


def test_a_factorial_spares_its_main_effects(brief):
    plan, book = planned("rep(3)/block(2)/plot(4)", "a=2 b=2 c=2")
    for name in "abc":
        assert (pd.crosstab([book.rep, book.block], book[name]) == 2).all(axis=None)
    for row in plan.to_dict()["efficiency"][1:]:
        signs = np.prod([np.where(book[name] == "1", 1, -1) for name in row["term"].split(":")], axis=0)
        lost = (pd.Series(signs).groupby([book.rep, book.block]).mean() ** 2).mean()
        assert row["estimate"] == approx(1 - lost)


def test_the_seed_randomizes_one_design(brief, monkeypatch):
    design = sp.Design("rep(2)/block(3)/plot(2)", "variety=6")
    first = design.plan(0)
    monkeypatch.setattr(incomplete, "best_allocation", None)  # it is searched for once
    assert design.plan(0).book().to_dict() == first.book().to_dict()
    books = np.array([design._record.scheme.arrange(seed).columns["variety"].codes for seed in range(600)])
    assert np.bincount(books[:, 0]) == approx([100] * 6, abs=35)
    assert (books[:, 6:] == books[:, :1]).sum(axis=0) == approx([100] * 6, abs=35)
    assert reported(design.plan(5)) == approx(reported(first))


@pytest.mark.parametrize(
    ("units", "count", "words"),
    [
        ("block(7)/plot(3)", 5, "one replicate takes 5"),
        ("block(10)/plot(6)", 60, "disconnected"),
        ("block(3)/plot(6)", 60, "only 18 plots"),
        ("rep(2)/(row(3)*col(3))", 8, "add 1 level of variety"),
        ("rep(2)/(row(2)*col(2))", 8, "disconnected"),
    ],
)
def test_a_refusal_names_counts_that_work(units, count, words, brief):
    with pytest.raises(sp.SplitplotError, match=words) as refusal:
        sp.Design(units, f"variety={count}")
    offers = re.split(", | or ", re.search(r"would work: (.*?)\.", str(refusal.value))[1])
    assert all(planned(offer, f"variety={count}")[1].variety.nunique() == count for offer in offers)


def test_the_limit_of_the_search():
    with pytest.raises(sp.SplitplotError, match="can take 10,000 units"):
        sp.Design("block(7000)/plot(3)", "variety=7")


@pytest.mark.parametrize(
    ("units", "treatments", "listed"),
    [
        ("block(7)/plot(3)", "variety=7", None),
        ("rep(3)/block(4)/plot(4)", "variety=14", None),
        ("rep(3)/(row(3)*col(4))", "variety=12", None),
        ("rep(3)/main(2)/block(3)/plot(3)", "water=2@main variety=9", None),
        ("block(5)/plot(7)", None, (3, 5, 20)),
        ("row(6)*col(6)", None, (12, 2, 12)),
    ],
)
def test_a_book_analyses_itself(units, treatments, listed, tmp_path, brief):
    plan, book = planned(units, treatments, levels=listed and entries(tmp_path, *listed))
    plan.save(path := tmp_path / "book.xlsx")
    random, x = np.random.default_rng(0), indicators(book, "variety")
    effects, z = 10 * random.normal(size=x.shape[1]), indicators(book, ":".join(book.columns[1:3]))
    fill_book(path, x @ effects + 0.1 * (z @ random.normal(size=z.shape[1]) + random.normal(size=len(x))))
    assert CliRunner().invoke(main, ["analyze", str(path)]).exit_code == 0
    fit = sp.analyze(path)
    assert "plan-mismatch" not in codes(fit)
    means = {row["levels"]["variety"]: row["estimate"] for row in fit.means("variety").to_dict()}
    assert [means[name] for name in sorted(means)] == approx(effects, abs=0.8)


SHAPES = {
    "block({})/plot({})": ["block"],
    "rep(2)/block({})/plot({})": ["rep:block"],
    "site(2)/rep(3)/block({})/plot({})": ["site:rep:block"],
    "rep(2)/block({})/plot({})/sample(2)": ["rep:block"],
    "row({})*col({})": ["row", "col"],
    "rep(3)/(row({})*col({}))": ["rep:row", "rep:col"],
}


@settings(max_examples=40)
@given(st.sampled_from(list(SHAPES)), st.integers(2, 6), st.integers(2, 6), st.integers(0, 999), st.data())
def test_any_plan_is_connected_equally_replicated_and_within_its_bound(shape, first, second, seed, data):
    plots = first * second
    count = data.draw(st.sampled_from([plots - 1, *(n for n in range(3, plots + 1) if plots % n == 0)]))
    checks = data.draw(st.integers(0, min(2, count // 3)))
    levels = ",".join(f"v{at}" for at in [*range(count - checks), *range(checks)])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(block_designs, "work_for", lambda _: 10_000)
        try:
            plan, book = planned(shape.format(first, second), f"variety={levels}{'@plot' * ('plot' in shape)}", seed)
        except sp.SplitplotError:
            reject()
    if "incomplete-blocks" not in codes(plan):
        reject()
    shares = Counter(levels.split(","))
    assert len({times / shares[name] for name, times in Counter(book.variety).items()}) == 1
    efficiency = dense_efficiency(book, "variety", *SHAPES[shape])
    assert 0 < efficiency <= reported(plan)["bound"] + 1e-9
    assert reported(plan)["estimate"] == approx(efficiency)
