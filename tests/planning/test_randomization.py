import hashlib
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import splitplot as sp
from splitplot.planning import latin, randomize
from splitplot.planning.chance import Chance
from tests.support import column


def drawn(design, names, count):
    """Through the kernel, since a whole plan for each of thousands of seeds is slow."""
    plans = (randomize.randomized_codes(design._record.declaration, seed) for seed in range(count))
    return Counter(tuple(np.concatenate([plan[name] for name in names]).tolist()) for plan in plans)


@pytest.mark.parametrize(
    ("units", "treatments", "options", "permitted"),
    [
        ("plot(4)", "a=x,x,y,z", {}, 12),
        ("block(2)/plot(2)/sub(2)", "a=2@plot b=2@sub", {}, 2**2 * 2**4),
        ("block(2)/(row(2)*col(3))", "a=2@row b=3@col", {}, 144),
        ("row(3)*col(3)", "a=3", {}, 12),
        ("row(4)*col(4)", "a=2", {}, 90),
        ("row(2)*col(4)", "a=2", {}, 6),
        ("block(2)/plot(2)", "a=2 b=2", {"confound": "a:b"}, 8),
        ("site(2)/patient(2,3)", "a=2", {"replicate": "a=2,1@site=2"}, 6),
        ("patient(2)/visit(4)", "a=2 b=2", {"in_order": "a"}, 16),
    ],
)
def test_every_permitted_assignment_is_equally_likely(units, treatments, options, permitted):
    names = [text[0] for text in treatments.split()]
    counts = drawn(sp.Design(units, treatments.split(), **options), names, max(10 * permitted, 300))
    assert len(counts) == permitted
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_all_576_squares_of_order_four_are_equally_likely():
    counts = Counter(square.tobytes() for square in latin.latin_squares(20_000, 4, Chance(0)))
    assert len(counts) == 576
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_the_chain_reaches_each_class_of_square_in_proportion():
    """Of the 576 squares of order 4, 144 have twelve 2 × 2 subsquares, and the rest have four."""
    stream = Chance(1).stream()

    def subsquares(square):
        pairs = [(i, j) for i in range(4) for j in range(i)]
        return sum(square[a, c] == square[b, d] and square[a, d] == square[b, c] for a, b in pairs for c, d in pairs)

    counts = Counter(int(subsquares(latin._chain(4, 32, stream))) for _ in range(600))
    assert set(counts) == {4, 12}
    assert stats.binomtest(counts[12], 600, 0.25).pvalue > 0.001


@pytest.mark.parametrize(("rows", "columns", "levels"), [(7, 7, 7), (3, 9, 3), (8, 4, 2), (32, 32, 32)])
def test_latin_squares_and_rectangles(rows, columns, levels):
    book = sp.Design(f"square(2)/(row({rows})*col({columns}))", f"t={levels}").plan(5).book()
    for line, each in (("row", columns // levels), ("col", rows // levels)):
        assert set(Counter((row["square"], row[line], row["t"]) for row in book).values()) == {each}


def test_restrictions_show_in_the_book():
    design = sp.Design(
        "site(2)/patient(4,6)/visit(3)",
        ["arm=drug,placebo@patient", "week=0,4,12"],
        in_order="week",
        replicate="arm=2,1@site=2",
    )
    book = design.plan(3).book()
    assert column(book, "week") == ["0", "4", "12"] * 10
    assert Counter((row["site"], row["arm"]) for row in book) == {
        ("1", "drug"): 6,
        ("1", "placebo"): 6,
        ("2", "drug"): 12,
        ("2", "placebo"): 6,
    }
    assert [book[at]["plot_number"] for at in (0, 1, 11, 12)] == ["101", "102", "112", "201"]


def test_a_seed_is_chosen_and_recorded():
    design = sp.Design("plot(30)", "a=3")
    plan = design.plan()
    assert (
        design.plan(plan.to_dict()["seed"]).book().to_dict() == plan.book().to_dict() != design.plan().book().to_dict()
    )


def test_the_plan_follows_the_raw_stream():
    order = np.argsort(np.random.PCG64(1).random_raw(6))
    assert column(sp.Design("plot(6)", "a=6").plan(1).book(), "a") == [str(at + 1) for at in order] == list("356142")


@pytest.mark.parametrize(
    ("units", "treatments", "options", "digest"),
    [
        ("field(6)/plot(3)/subplot(4)", "variety=3@plot date=4@subplot", {}, "c472c4a434c8"),
        ("block(3)/(row(5)*col(8))", "a=5@row b=8@col", {}, "a10fb43ea926"),
        ("square(2)/(row(5)*col(10))", "t=5", {}, "9527f6847004"),
        ("row(8)*col(8)", "b=2 a=4", {}, "30b3a292b01b"),
        ("rep(2)/block(4)/plot(4)", "a=2 b=2 c=2 d=2", {"confound": ["a:b:c", "b:c:d"]}, "4de3008fa3a4"),
        (
            "site(2)/patient(4,6)/visit(4)",
            "arm=2@patient w=2 s=2",
            {"in_order": "w", "replicate": "arm=2,1@site=2"},
            "38bdc5182b9a",
        ),
    ],
)
def test_a_seed_gives_the_same_plan_for_ever(units, treatments, options, digest):
    """Users' field books are checked against these plans. Never change a digest."""
    book = sp.Design(units, treatments.split(), **options).plan(2024).book()
    assert hashlib.sha256(repr([list(row.values()) for row in book]).encode()).hexdigest()[:12] == digest


@pytest.mark.parametrize("treatments", ["a=2@row c=2", "a=2@row b=2@col c=2"])
def test_a_square_is_balanced_against_the_treatments_on_its_rows(treatments):
    design = sp.Design("row(4)*col(4)", treatments.split())
    for seed in range(15):
        data = design.plan(seed).book().to_pandas().assign(y=np.sin(np.arange(16.0)))
        lines = [(row["stratum"], row["source"]) for row in sp.analyze(design.formula, data).anova()]
        assert lines == [(row["stratum"], row["source"]) for row in design.skeleton()]
        assert ("Within", "a:c") in lines
