import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitplot import SplitplotError
from splitplot.parsing.parser import parse


@pytest.mark.parametrize(
    ("right", "treatments", "units"),
    [
        ("a*b", "a b a:b", ""),
        ("a:b + c", "c a:b", ""),
        ("a*b*c - a:b:c", "a b c a:b a:c b:c", ""),
        ("(a + b + c)^2", "a b c a:b a:c b:c", ""),
        ("a/b/c", "a a:b a:b:c", ""),
        ("(a + b)/c", "a b a:b:c", ""),
        ("k/(a*b)", "k k:a k:b k:a:b", ""),
        ("a*b + b:a", "a b a:b", ""),
        ("1 + a + Error(r/(a + b))", "a", "r r:a r:b"),
        ("a + (1|r/a) + (1 | s)", "a", "r s r:a"),
        ("factor(a) + Error(as.factor(r))", "a", "r"),
        ("1 + Error(r)", "", "r"),
        ("num(x)^2 + num(x)*cat(s)", "num(x) cat(s) num(x)^2 num(x):cat(s)", ""),
        ("(num(x) + num(z))^2", "num(x) num(z) num(x):num(z)", ""),
        ("class*C + Error + num", "class C Error num class:C", ""),
        ("`a+b` + größe + 品种 + x.1", "a+b größe 品种 x.1", ""),
    ],
)
def test_terms_as_in_r(right, treatments, units):
    formula = parse(f"yield ~ {right}")
    assert [term.name for term in formula.treatments] == treatments.split()
    assert [term.name for term in formula.units] == units.split()


@pytest.mark.parametrize("left", ["y", "log(y)", "log10(y + 1)", "sqrt(y + 0.5)", "log(y - 2)"])
def test_responses(left):
    assert parse(f"{left} ~ a").response.name == left


@pytest.mark.parametrize(
    ("text", "words", "marked"),
    [
        ("y ~ a * * b", "name is missing", "*"),
        ("y ~ a + Error(r/a", "never closed", "("),
        ("y ~ a) + b", "closes nothing", ")"),
        ("y ~ dose rate", "backticks", "rate"),
        ("y ~ poly(a)", "plain name is a factor", "poly"),
        ("y ~ a*Error(r)", "Units stand alone", "Error"),
        ("y ~ a + (x|r)", r"\(num\(x\) \| r\)", "(x|r)"),
        ("y ~ dose^2", r"num\(dose\)\^2", "^2"),
        ("y ~ num(x)*num(x)", r"num\(x\)\^2", "*"),
        ("y ~ a - 1", "mean cannot be left out", "1"),
        ("tan(y) ~ a", "log", "tan"),
        ("y ~ a $ b", "cannot hold", "$"),
        ("y ~ `a", "in pairs", "`"),
    ],
)
def test_errors_point_at_the_place(text, words, marked):
    with pytest.raises(SplitplotError, match=words) as error:
        parse(text)
    _, shown, marks = str(error.value).split("\n")
    assert shown[marks.index("^") : len(marks)] == marked


@pytest.mark.parametrize(
    "text",
    [
        "y ~ " + "(" * 500 + "a" + ")" * 500,
        "y ~ " + "*".join(f"x{i}" for i in range(40)),
        "y ~ a" + " " * 10**5,
    ],
)
def test_limits(text):
    with pytest.raises(SplitplotError, match=r"limit|at most|more than"):
        parse(text)


PIECES = [*"~+-*:/^()|,`. 012", "a", "b", "y", "num(", "cat(", "Error(", "log(", "(1|", "1e999", "²"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=12))
def test_any_text_is_refused_or_gives_a_formula_that_reads_back(text):
    for candidate in (text, f"y ~ {text}"):
        formula = None
        with contextlib.suppress(SplitplotError):
            formula = parse(candidate)
        if formula:
            assert parse(formula.text).treatments == formula.treatments
