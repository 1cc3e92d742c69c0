"""A field book gives the analysis that its skeleton promises."""

from collections import Counter
from math import prod

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import example, given, reject, settings
from hypothesis import strategies as st
from scipy import stats

import splitplot as sp
from splitplot.cli import main
from splitplot.design.partitions import Partition
from splitplot.planning import randomize
from splitplot.planning.chance import Chance
from splitplot.planning.declaration import Declaration
from splitplot.planning.schemes import choice
from splitplot.planning.stages import stages_of
from tests.support import codes, column

FIVE = ["A=2@wp", "B=2@wp", "C=2", "D=2", "E=2"]
FACES = ["a=2@p:q", "b=2@p:r", "c=2@q:r"]
SHAPES = {
    "p/q": "p q",
    "p/q/r": "p q r",
    "p/q/r/s": "p q r s",
    "p*q": "p q p:q",
    "p/(q*r)": "p q r q:r",
    "(p*q)/r": "p q p:q r",
    "(p/q)*r": "p q r p:r q:r",
    "p*q*r": "p q r p:q p:r q:r",
    "p/(q*r)/s": "p q r q:r s",
}


@st.composite
def declarations(draw):
    shape = draw(st.sampled_from(list(SHAPES)))
    places = st.sampled_from(SHAPES[shape].split())
    counts = {name: draw(st.sampled_from([2, 4, 4, 6, 8])) for name in shape if name.isalpha()}
    if prod(counts.values()) > 256:
        reject()
    units = "".join(f"{sign}({counts[sign]})" if sign in counts else sign for sign in shape)
    levels = st.sampled_from(["2", "2", "2", "3", "4", "x,x,y,z"])
    treatments = [f"{name}={draw(levels)}@{draw(places)}" for name in "abc"[: draw(st.integers(1, 3))]]
    options = {"in_order": "a"} if draw(st.integers(0, 7)) == 7 else {}
    nested = [name for name in counts if f"/{name}" in shape]
    if nested and draw(st.booleans()):
        place = draw(st.sampled_from(nested))
        confound = draw(st.sampled_from([["d:e"], ["d:e:f"], ["d:e", "e:f"]]))
        treatments = treatments[:2] + [f"{name}=2@{place}" for name in "def" if name in "".join(confound)]
        options["confound"] = confound
    return units, treatments, options


@st.composite
def small_replicates(draw):
    """Replicates that are often too small to give each treatment of their blocks every set."""
    above = draw(st.sampled_from(["p(2)", "p(4)", "o(2)/p(2)", "o(2)/p(3)", "o(4)/p(2)"]))
    blocks, carried = draw(st.sampled_from([(2, "2"), (4, "2"), (4, "2 2"), (4, "4"), (4, "x,x,y,z"), (6, "2 3")]))
    treatments = [f"{name}={levels}@q" for name, levels in zip("ab", carried.split(), strict=False)]
    treatments += draw(st.sampled_from([[], [], ["c=2@p"]]))
    confound = draw(st.sampled_from([["d:e"], ["d:e", "e:f"]] if blocks == 4 else [["d:e"]]))
    treatments += [f"{name}=2" for name in "def" if name in "".join(confound)]
    return f"{above}/q({blocks})/r(2)", treatments, {"confound": confound}


def lines(rows):
    return sorted((row["stratum"], row["source"], row["df"]) for row in rows if row["df"])


@settings(max_examples=120)
@given(declarations() | small_replicates(), st.integers(0, 999_999_999))
@example(("wp(8)/run(4)", FIVE, {"confound": "C:D:E"}), 1)
@example(("rep(2)/wp(4)/run(4)", FIVE, {"confound": "C:D:E"}), 1)
@example(("p(2)/q(4)/r(2)", ["a=4@q", "d=2", "e=2"], {"confound": "d:e"}), 1)
@example(("p(2)/(q(4)*r(2))", ["a=2@q", "b=2@r"], {}), 1)
@example(("p(2)*q(6)", ["a=2@q", "b=2"], {}), 1)
@example(("p(4)*q(2)*r(2)", FACES, {}), 1)
def test_the_skeleton_is_the_analysis_of_the_book(declared, seed):
    units, treatments, options = declared
    try:
        design = sp.Design(units, treatments, **options)
        if not design._record.scheme.is_complete:  # test_incomplete_blocks.py has those
            reject()
        promised = design.skeleton()
    except sp.SplitplotError:
        reject()
    plan = design.plan(seed)
    skeleton, book = plan.to_dict()["strata"], plan.book().to_pandas()
    names = [text.split("=")[0] for text in treatments]
    assert len(book[names].drop_duplicates()) == prod(book[name].nunique() for name in names)
    book["y"] = np.random.default_rng(0).normal(size=len(book))
    if "not-orthogonal" in codes(plan) and not book.duplicated(names).any():
        assert "formula without the highest terms" in str(plan.to_dict()["notes"])
    elif "not-orthogonal" in column(plan.to_dict()["notes"], "code"):
        tests = sp.analyze(design.formula, book).tests()
        terms = {row["source"]: row["df"] for row in skeleton if row["source"] != "Residual"}
        assert {row["term"]: row["df"] for row in tests} == terms
    else:
        assert lines(sp.analyze(design.formula, book).anova()) == lines(skeleton)
    if "*" not in units:  # in a Latin rectangle, chance can decide which stratum an interaction falls in
        assert lines(skeleton) == lines(promised)
        listed = [text.split("=")[1].split("@")[0].split(",") for text in treatments]
        cells = Counter(book[names].itertuples(index=False))
        shares = {cell: prod(max(own.count(at), 1) for own, at in zip(listed, cell, strict=True)) for cell in cells}
        assert len({cells[cell] / shares[cell] for cell in cells}) == 1


@pytest.mark.parametrize(
    ("units", "treatments", "options", "counts"),
    [
        ("wp(8)/run(4)", FIVE, {"confound": "C:D:E"}, {1: 32}),
        ("rep(2)/wp(16)/run(2)", FIVE, {"confound": ["C:D", "D:E"]}, {2: 32}),
        ("wp(6)/run(2)", ["A=x,x,y@wp", "C=2", "D=2"], {"confound": "C:D"}, {2: 4, 1: 4}),
        ("wp(4)/run(2)", ["A=2@wp", "C=2", "D=2"], {"confound": "C:D", "in_order": "A"}, {1: 8}),
        ("s(2)/wp(4,6)/run(2)", ["A=2@wp", "C=2", "D=2"], {"confound": "C:D", "replicate": "A=2,1@s=2"}, {3: 4, 2: 4}),
        ("p(2)*q(2)*r(4)", FACES, {}, {2: 8}),
        ("rep(2)/wp(4)/run(4)", FIVE, {"confound": "C:D:E"}, {1: 32}),
        ("rep(2)/wp(12)/run(4)", FIVE, {"confound": "C:D:E"}, {3: 32}),
        ("rep(4)/wp(4)/run(2)", FIVE, {"confound": ["C:D", "D:E"]}, {1: 32}),
        ("rep(3)/wp(4,8,12)/run(4)", FIVE, {"confound": "C:D:E"}, {3: 32}),
        ("s(2)/rep(2)/wp(4)/run(4)", [*FIVE, "R=2@rep"], {"confound": "C:D:E"}, {1: 64}),
        ("rep(4)/wp(2)/run(2,2,2,2,4,4,4,4)", ["A=2@wp", "C=2", "D=2"], {"confound": "C:D"}, {3: 8}),
    ],
)
def test_every_seed_gives_every_combination(units, treatments, options, counts):
    declaration = sp.Design(units, treatments, **options)._record.declaration
    for seed in range(1, 101):
        drawn = randomize.randomized_codes(declaration, seed)
        cells = Counter(zip(*(drawn[text[0]].tolist() for text in treatments), strict=True))
        assert Counter(cells.values()) == counts


def test_all_sound_plans_are_equally_likely():
    """Four whole plots take 2 levels × 2 sets in 24 orders."""
    declaration = sp.Design("wp(4)/run(2)", ["a=2@wp", "c=2", "d=2"], confound="c:d")._record.declaration
    orders = Counter()
    for seed in range(600):
        drawn = randomize.randomized_codes(declaration, seed)
        orders[tuple(2 * drawn["a"] + (drawn["c"] ^ drawn["d"]))] += 1
    assert len(orders) == 24
    assert stats.chisquare(list(orders.values())).pvalue > 0.001


@pytest.mark.parametrize(
    ("units", "treatments", "confound", "words"),
    [
        ("wp(4)/run(4)", FIVE, "C:D:E", "A × B needs wps with every set.*Use 8 wps"),
        ("rep(3)/wp(12)/run(4)", FIVE, "C:D:E", "8 wps in all.*with 36.*Use 8 or 16 wps in each rep"),
        ("rep(2)/wp(4)/run(4)", [*FIVE, "R=2@rep"], "C:D:E", "A × B × R needs.*16 wps in all"),
        ("rep(2)/wp(2)/run(2,2,4,4)", ["A=2@wp", "C=2", "D=2"], "C:D", "equally.*Use 4 wps in each rep"),
        ("p(2)*q(2)*r(2)", FACES, None, "every combination of a, b and c"),
    ],
)
def test_too_few_units_for_every_combination(units, treatments, confound, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.Design(units, treatments, confound=confound).plan(1)


def test_a_plan_that_breaks_its_promise_is_never_written(tmp_path, monkeypatch):
    def faulty(declaration, seed):
        drawn = randomize.randomized_codes(declaration, seed)
        return {**drawn, "E": drawn["C"] ^ drawn["D"] ^ drawn["A"]}

    monkeypatch.setattr(choice, "randomized_codes", faulty)
    words = ["plan", "wp(8)/run(4)", *(f"-t{text}" for text in FIVE), "--confound", "C:D:E", "--seed", "1"]
    result = CliRunner().invoke(main, [*words, "--out", str(tmp_path / "book.xlsx")])
    assert result.exit_code == 1
    assert "would lose degrees of freedom" in " ".join(result.output.split())
    assert not list(tmp_path.iterdir())


def test_power_offers_only_counts_that_can_be_planned():
    design = sp.Design("wp(16)/run(4)", FIVE, confound="C:D:E")
    assert "not-orthogonal" not in codes(design)
    for difference in (0.6, 0.8, 1.0, 1.3):
        power = design.power(variance={"wp": 1, "run": 1}, difference=difference, term="A", vary="wp")
        assert power.replication()[0]["count"] % 8 == 0


def test_treatments_inside_a_square_do_not_stop_it_for_some_seeds():
    design = sp.Design("(p(4)/q(2))*(r(4)/s(2))", ["a=2@q", "b=2@s", "c=4@p:r"])
    for seed in range(10):
        assert set(Counter((row["a"], row["b"], row["c"]) for row in design.plan(seed).book()).values()) == {4}


def assert_counts_as_declared(stage, drawn):
    rows = np.ravel_multi_index([drawn[treatment.name] for treatment in stage.treatments], stage.shape)
    arms, count = Partition(rows[stage.units.examples], prod(stage.shape)), stage.set_count
    assert stage.units.holds_constant(rows)
    for other in stage.innermost:
        lines = stage.within(tuple(name for name in stage.kind if name != other))
        wanted = stage.weights[stage.holders.codes[lines.examples]]
        wanted = wanted * (stage.sets == stage.sets[arms.codes[lines.examples]][:, None])
        assert np.array_equal(lines.counts_with(arms) * wanted.sum(axis=1)[:, None], wanted * lines.sizes[:, None])
    dealt = stage.replicates.counts_with(Partition(stage.sets[arms.codes[stage.holders.examples]], count))
    assert (dealt * count == stage.replicates.sizes[:, None]).all()
    free = prod(len(t.levels) for t in stage.treatments if t.name not in stage.declaration.in_order)
    order = np.argsort(stage.holders.codes, kind="stable")
    assert (np.diff((stage.holders.codes * arms.count + arms.codes // free)[order]) >= 0).all()


@settings(max_examples=120)
@given(declarations() | small_replicates(), st.integers(0, 999_999_999))
def test_a_draw_has_the_declared_counts_sets_and_order(declared, seed):
    units, treatments, options = declared
    in_order, confound = tuple(options.get("in_order", "")), tuple(options.get("confound", ()))
    try:
        stages = stages_of(Declaration(units, tuple(treatments), in_order, confound))
        drawn = randomize.drawn(stages, Chance(seed))
    except sp.SplitplotError:
        reject()
    for stage in stages:
        assert_counts_as_declared(stage, drawn)
