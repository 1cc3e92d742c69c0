"""Bailey's skeletons, and what a plan refuses."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import splitplot as sp
from tests.support import codes, column, message


@pytest.mark.parametrize(
    ("units", "treatments", "lines"),
    [
        ("pen(8)/calf(10)", "hay=2@pen cake=2@pen", "hay 1, cake 1, hay:cake 1, Residual 4, Residual 72"),
        ("pen(8)/calf(10)", "hay=2@pen cake=2@calf", "hay 1, Residual 6, cake 1, hay:cake 1, Residual 70"),
        ("b(5)/s(3)/k(4)", "h=3@s c=4@k", "Residual 4, h 2, Residual 8, c 3, h:c 6, Residual 36"),
        (
            "week(3)/strip(3)/swath(2)/pen(2)/chick(6)",
            "i=3@strip d=2@swath f=2@pen",
            "Residual 2, i 2, Residual 4, d 1, i:d 2, Residual 6, f 1, i:f 2, d:f 1, i:d:f 2, Residual 12, "
            "Residual 180",
        ),
        ("animal(9)/piece(20)", "method=3@animal", "method 2, Residual 6, Residual 171"),
    ],
    ids=["Table 8.5", "Table 8.10", "Table 8.13", "Table 8.15", "Question 8.3"],
)
def test_bailey(units, treatments, lines):
    assert ", ".join(f"{row['source']} {row['df']}" for row in sp.Design(units, treatments.split()).skeleton()) == lines


def test_three_paddocks_test_nothing():
    """Question 8.4."""
    design = sp.Design("paddock(3)/animal(20)", "treatment=spray,vaccine,none@paddock")
    assert "false replication" in message(design, "no-residual")
    assert "more paddocks" in message(design, "no-residual")


def test_expected_mean_squares_formula_and_warnings():
    design = sp.Design("block(2)/(row(3)*col(4))", {"a": "3@row", "b": "4@col"})
    assert design.formula == "y ~ a*b + Error(block/(row + col))"
    assert design.null_anova()[0]["ems"] == "V(row:col) + 3 V(col) + 4 V(row) + 12 V(block)"
    assert column(design.null_anova(), "df") == [1, 4, 6, 12]
    assert codes(design) == ["few-df", "few-df", "split-cost", "split-cost"]


def test_confounding_names_the_generalized_interactions():
    design = sp.Design("rep(2)/block(4)/plot(2)", ["a=2", "b=2", "c=2"], confound=["a:b:c", "a:b"])
    assert [row["source"] for row in design.skeleton() if row["stratum"] == "rep:block"] == [
        "c",
        "a:b",
        "a:b:c",
        "Residual",
    ]
    assert "main effect of c" in message(design, "confounded")


@pytest.mark.parametrize(
    ("units", "treatments", "options", "words"),
    [
        ("pen(8)/calf(10)", "hay=3@pen", {}, "hay.*8 pens.*6 or 9 pens"),
        ("pen(8)/calf(10)", "hay=2@pem", {}, "Did you mean 'pen'"),
        ("pen(8)/calf(10)", "hay=a,a,b@calf", {}, "9 or 12 calves"),
        ("pen(8)/calf(10)", "hay=1@pen", {}, "two levels"),
        ("pen(8)/calf(10)", "pen=2@pen", {}, "used twice"),
        ("pen(8)/calf(10)", "hay", {}, "NAME=LEVELS@UNIT"),
        ("pen(8)/calf(10)", "", {}, "needs a treatment"),
        ("pen/calf(10)", "hay=2", {}, "name and a count"),
        ("pen(8) + calf(10)", "hay=2", {}, "Join units"),
        ("a(9999)/b(9999)", "hay=3", {}, "limit"),
        ("site(3)/patient(4,6)", "arm=2", {}, "one for each of those 3"),
        ("row(5)*col(6)", "t=4", {}, r"row\(5\)\*col\(4\), row\(5\)\*col\(8\)"),
        ("row(4)*col(4)", "t=4", {"in_order": "t"}, "Latin square"),
        ("block(3)/plot(4)", "a=2 b=2 c=2", {"confound": "a:b:c"}, "2 or 4 blocks"),
        ("block(2)/plot(6)", "a=2 b=3", {"confound": "a:b"}, "two equally replicated"),
        ("site(2)/patient(4)", "arm=2", {"replicate": "arm=2,1@site=2"}, "in site 2.*3 or 6"),
        ("site(2)/patient(4)", "arm=2", {"replicate": "arm=3,1@site=5"}, "site 5 is not"),
    ],
)
def test_refusals(units, treatments, options, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.Design(units, treatments.split(), **options)


UNITS = st.lists(st.sampled_from([*"()/*,` ²", "a(2)", "b(4)", "c(6)", "d(2,4)", "e(1,2)", "a", "0"]), max_size=7).map(
    "".join
)
TREATMENTS = st.lists(st.sampled_from([*"=@,:`²", "t=", "u=", "2", "x", "x,y", "@a", "@b", "@a:b"]), max_size=4).map(
    "".join
)


@settings(max_examples=300)
@given(UNITS | st.sampled_from(["a(2)/b(4)", "a(2)*b(4)/c(6)", "a(2)/d(2,4)*b(4)"]), st.lists(TREATMENTS, max_size=2))
def test_any_declaration_is_refused_or_planned(units, treatments):
    for extra in ([], ["v=2"]):
        plan = None
        with contextlib.suppress(sp.SplitplotError):
            plan = sp.Design(units, treatments + extra).plan(0).to_dict()
        if plan:
            assert len(plan["book"]) == plan["n"]


def test_each_stratum_follows_those_that_hold_it_and_has_its_own_df():
    design = sp.Design("year(2)*(site(3)/block(2)/plot(3))", "variety=3@plot", no_series=True)
    assert [(row["stratum"], row["df"]) for row in design.to_dict()["null_anova"]] == [
        ("year", 1),
        ("site", 2),
        ("site:block", 3),
        ("year:site", 2),
        ("site:block:plot", 12),
        ("year:site:block", 3),
        ("Within", 12),
    ]
