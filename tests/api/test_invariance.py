"""What must not change a result."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import splitplot as sp
from tests.support import assert_rows, in_order, rows_of, trial

UNITS = [
    ("block/a", "(1|a:block) + (1|block)"),
    ("block/(a + b)", "Error(b:block + block + a:block)"),
    ("block/a/b", "Error(block:a:b) + (1|block/a)"),
    ("block", "(1|block)"),
]


@st.composite
def trials(draw):
    counts = {name: draw(st.integers(low, 4)) for name, low in (("block", 3), ("a", 2), ("b", 2), ("c", 2))}
    seed = draw(st.integers(0, 10**6))
    data = trial(seed, ["block", "block:a", "block:b", "block:a:b"], **counts)
    return data, draw(st.sampled_from(UNITS)), np.random.default_rng(seed)


def figures(formula, data, shift=0.0, scale=1.0):
    """The results, brought back to the original origin and unit, in an order that no name affects."""
    fit = sp.analyze(formula, data)
    rows = [{key: row[key] for key in ("df", "den_df", "f", "p")} for row in in_order(fit.tests(), "term")]
    rows += [{"v": v} for v in sorted(row["variance"] / scale**2 for row in fit.variance_components())]
    means = fit.means("a", by="b")
    rows += [{"estimate": (r["estimate"] - shift) / scale, "se": r["se"] / abs(scale), "df": r["df"]} for r in means]
    return rows + [{"estimate": row["estimate"] / scale, "p": row["p"]} for row in means.pairs()]


@settings(max_examples=25)
@given(trials())
def test_order_of_rows_and_terms(case):
    data, (units, other), random = case
    shuffled = rows_of(data, random.permutation(len(data["y"])))
    want = figures(f"y ~ a*b*c + Error({units})", data)
    assert_rows(figures(f"y ~ {other} + c*b*a", shuffled), want, abs=1e-9)


@settings(max_examples=25)
@given(trials())
def test_labels_of_units(case):
    data, _, random = case
    plots = np.unique(np.char.add(data["block"], data["a"]), return_inverse=True)[1]
    count = len(set(data["a"]))
    afresh = np.concatenate([random.permutation(count) for _ in set(data["block"])])[plots]
    want = figures("y ~ a*b*c + Error(block/a)", data)
    for labels in (random.permutation(plots.max() + 1)[plots], afresh):
        assert_rows(figures("y ~ a*b*c + Error(block/plot)", {**data, "plot": labels}), want, abs=1e-9)


@settings(max_examples=25)
@given(trials(), st.sampled_from([(1e9, 1.0), (-1e9, 1.0), (0.0, 1e9), (0.0, 1e-9), (1e9, -1e9), (3.0, -2.0)]))
def test_origin_and_unit_of_the_response(case, change):
    data, (units, _), _ = case
    data["y"] = np.round(data["y"] * 1024) / 1024  # so that adding 1e9 is exact
    shift, scale = change
    formula = f"y ~ a*b*c + Error({units})"
    got, want = (
        figures(formula, {**data, "y": shift + scale * data["y"]}, shift, scale),
        figures(formula, data),
    )
    assert_rows(got, want, abs=1e-9)


@settings(max_examples=15)
@given(trials(), st.sampled_from([2, 3]))
def test_names_of_levels_and_units_of_a_covariate(case, ss_type):
    data, _, random = case
    data = rows_of({**data, "x": random.normal(size=len(data["y"]))}, slice(2, None))
    renamed = {**data, "a": np.char.replace(data["a"], "a1", "z"), "x": 1e6 + 1e3 * data["x"]}
    want = sp.analyze("y ~ a*b + a*num(x) + num(x)^2", data, ss_type=ss_type).tests()
    got = sp.analyze("y ~ a*b + a*num(x) + num(x)^2", renamed, ss_type=ss_type).tests()
    assert_rows(got, want.to_dict(), abs=1e-9)
