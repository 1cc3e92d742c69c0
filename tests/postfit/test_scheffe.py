"""Scheffé's coefficients and tests, and coded coefficients, against lmer with no constant and against least squares."""

import json
import re
from decimal import Decimal
from itertools import combinations, permutations, product

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook
from pytest import approx

import splitplot as sp
from splitplot.cli import main
from splitplot.design.mixture import Mixture
from splitplot.workflows.reporting import report_of
from tests.postfit.decide.trials import codes, figures, findings, noise
from tests.support import REFERENCE

R = json.loads((REFERENCE / "mixtures.json").read_text())
DATA = {name: np.array(values) for name, values in R["data"].items()}
BLEND = "(num(A) + num(B) + num(C))"
CROSSED = f"y ~ {BLEND}^2 + {BLEND}*(num(heat) + fuel) + Error(wp)"
NAMES = ["wheat flour", "sugar", "salt", "fat"]
_NARROW = [(*each, 100 - sum(each)) for each in product([50, 52, 54], [28, 29, 31], [0.5, 1, 2])]
DOUGHS = np.array(_NARROW + _NARROW[:4])


def fitted(formula, data=DATA, **options):
    return sp.analyze(formula, data, method="reml", **options)


def coefficients(table):
    return np.array([figures(row, "estimate", "se", "df") for row in table])


def f_tests(fit, *terms):
    rows = {row["term"]: figures(row, "df", "den_df", "f") for row in fit.tests()}
    return np.array([rows[term] for term in terms])


def like(name):
    return approx(np.array(R[name]), rel=2e-5)


@pytest.mark.parametrize("total", [1, 100])
@pytest.mark.parametrize(
    ("name", "right"), [("linear", BLEND), ("cubic", f"{BLEND}^3"), ("product", f"{BLEND}^2*num(heat)")]
)
def test_coefficients_are_lmers_whatever_the_total(name, right, total):
    fit = fitted(f"y ~ {right} + Error(wp)", DATA | {each: total * DATA[each] for each in "ABC"})
    assert coefficients(fit.coefficients()) == like(name)
    assert [row["p"] for row in fit.coefficients()][:3] == [None] * 3
    assert not codes(fit) & {"aliased", "sequential", "ss-type"}
    if name == "cubic":
        assert f_tests(fit, "linear blending", "num(A):num(B)", "num(A):num(B):num(C)") == like("cubic_tests")


@pytest.mark.parametrize(
    "formula",
    [
        CROSSED,
        f"y ~ {BLEND}^2 + {BLEND}:(num(heat) + fuel) + Error(wp)",
        f"y ~ num(A)^2 + num(B)^2 + num(C)^2 + {BLEND}^2 + {BLEND}*(num(heat) + fuel) + Error(wp)",
    ],
)
def test_a_mixture_crossed_with_a_process_however_it_is_spelled(formula):
    fit = fitted(formula)
    terms = ["num(heat)", "fuel", "linear blending", "linear blending:num(heat)", "linear blending:fuel"]
    assert f_tests(fit, *terms) == like("crossed_tests")
    assert coefficients(fit.coefficients())[:9] == approx(np.array(R["crossed"])[:9], rel=2e-5)
    assert coefficients(fit.equation()) == like("equation")
    assert coefficients(fit.coded_coefficients()) == like("coded")
    assert "aliased" not in codes(fit)


@pytest.mark.parametrize("ss_type", [2, 3])
@pytest.mark.parametrize("right", ["{0}^3 + {0}*(num(heat) + fuel)", "{0} + num(C):fuel + num(B):num(heat)"])
def test_nothing_depends_on_the_order_of_the_components(right, ss_type):
    def results(order):
        blend = f"({' + '.join(f'num({name})' for name in order)})"
        fit = sp.analyze(f"y ~ {right.format(blend)} + Error(wp)", DATA, ss_type=ss_type, ddf="satterthwaite")
        tables = {"f": fit.tests(), "den_df": fit.tests(), "estimate": fit.coefficients(), "se": fit.equation()}
        assert "aliased" not in codes(fit)
        return {
            (key, *sorted(row["term"].split(":")), *row.get("levels", {}).values()): row[key]
            for key, table in tables.items()
            for row in table
        }

    first, *others = map(results, ["ABC", "CAB", "BCA"])
    assert others == [approx(first, rel=1e-5)] * 2


def test_types_one_and_two_compare_the_models_that_they_should():
    shares, is_gas = [DATA[name] for name in "ABC"], DATA["fuel"] == "gas"

    def squares(*columns):
        return np.linalg.lstsq(np.column_stack(columns), DATA["y"])[1][0]

    gain = squares(np.ones(60), is_gas) - squares(*shares, is_gas)
    for ss_type in (1, 2):
        fit = sp.analyze(f"y ~ fuel*{BLEND}", DATA, ss_type=ss_type)
        assert figures(fit.tests()[1], "term", "df", "ss") == ["linear blending", 2, approx(gain)]
    assert figures(fit.anova()[1], "source", "df", "ss") == ["linear blending", 2, approx(gain)]


def test_several_responses_get_the_tests_that_each_would_alone():
    data = DATA | {name: DATA["y"] + noise(60, 1, at) for at, name in enumerate("uv")}
    results = sp.analyze_each(CROSSED.replace("y ~", "y + u + v ~"), data)
    alone = sp.analyze(CROSSED.replace("y ~", "v ~"), data)
    assert results["v"].tests()["f"] == approx(alone.tests()["f"], rel=1e-5)
    assert "changed with the blend" in " ".join(str(results).split())


def test_a_product_that_the_blends_cannot_show_is_still_called_aliased():
    rows = DATA["B"] * DATA["C"] == 0
    fit = sp.analyze(f"y ~ {BLEND}^2", {name: values[rows] for name, values in DATA.items()})
    assert next(str(note) for note in fit.notes if note.code == "aliased").startswith("num(B):num(C) is left out")
    assert figures(fit.tests()[0], "term", "df") == ["linear blending", 2]


def doughs():
    taste = 7 - np.square((DOUGHS[:, :3] - [52.3, 29.4, 1.1]) / [3, 2, 1]).sum(axis=1) + noise(len(DOUGHS), 0.05)
    return dict(zip(NAMES, DOUGHS.T, strict=True)) | {"taste": taste}


@pytest.mark.parametrize("ss_type", [2, 3])
def test_linear_blending_is_tested_where_the_blends_are(ss_type):
    """Each blend is at both heats, so a term's sum of squares is its gain before the products."""
    blends, heat = np.tile(DOUGHS, (2, 1)), np.repeat([-1.0, 1.0], len(DOUGHS))
    y = blends[:, 0] + 0.3 * heat * (blends[:, 1] - 29) + noise(len(heat), 1)
    data, terms = dict(zip("ABCD", blends.T, strict=True)) | {"heat": heat, "y": y}, ["", ":num(heat)"]
    fit = sp.analyze("y ~ (num(D) + num(A) + num(C) + num(B))^2*num(heat)", data, ss_type=ss_type)
    rows = {row["term"]: row for row in fit.tests()}
    for term, process in zip(terms, (heat**0, heat), strict=True):
        before, after = (np.linalg.lstsq(x, y)[1][0] for x in (process[:, None], blends * process[:, None]))
        assert figures(rows[f"linear blending{term}"], "df", "ss") == [3, approx(before - after)]
    assert rows["linear blending"]["p"] < 1e-10


def test_a_narrow_region_has_pseudo_components_and_an_enlarged_triangle():
    data = doughs()
    (layout,) = sp.suggest(data).to_dict()["layouts"]
    assert layout["formula"] == "taste ~ (num(`wheat flour`) + num(sugar) + num(salt) + num(fat))^2"
    fit, low = sp.analyze(layout["formula"], data, optimum="max"), DOUGHS.min(axis=0)
    for table, shares in (
        (fit.coefficients(), DOUGHS / 100),
        (fit.equation(), DOUGHS),
        (fit.coded_coefficients(), (DOUGHS - low) / (100 - low.sum())),
    ):
        x = np.column_stack([shares, *(a * b for a, b in combinations(shares.T, 2))])
        assert table["estimate"] == approx(np.linalg.lstsq(x, data["taste"])[0], rel=1e-6)
    assert "pure components," not in " ".join(findings(fit))
    in_table = [re.search(rf"^ *{name} +([\d.]+)", str(fit.optimum()), re.MULTILINE)[1] for name in NAMES]
    assert in_table == [re.search(rf"{name} ([\d.]+)", findings(fit)[0])[1] for name in NAMES]
    assert sum(map(Decimal, in_table)) == 100
    plot = report_of(fit._record).parts[0].plots[0]
    assert f"with salt {in_table[2]}. " in plot.caption
    assert "enlarged" in plot.caption
    assert plot.drawing().axes[0].collections[-3].zmax == approx(fit.optimum()[-1]["estimate"], abs=0.01)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 7), min_size=3, max_size=5).filter(any), st.sampled_from([1, 100, 0.85]))
def test_a_blend_keeps_its_total_as_printed(parts, total):
    blend = {name: total * part / sum(parts) for name, part in zip("abcde", parts, strict=False)}
    mixture = Mixture(tuple(blend), total, total, True, ())
    texts = mixture.spelled(blend)
    assert sum(map(Decimal, texts.values())) == Decimal(str(total))
    assert {name: float(text) for name, text in texts.items()} == approx(blend, abs=total / 1_000)
    assert all(float(texts[name]) == 0 for name, value in blend.items() if not value)
    assert all(mixture.spelled(dict(order)) == texts for order in permutations(blend.items()))


@pytest.mark.parametrize(
    ("blend", "words"),
    [
        ({"A": [50], "B": [30], "C": [20]}, "comes to 100. In the same proportions that blend is A 0.500, B 0.300"),
        ({"A": [0.5, 0.5], "B": [0.3, 0.3], "C": [0.2, 0.1]}, "row 2, which comes to 0.9"),
        ({"A": [0.8], "B": [0.5]}, "comes to 1.3. Lower them"),
        ({"A": [1.2], "B": [-0.2], "C": [0]}, "negative component"),
    ],
)
def test_a_blend_that_cannot_be_is_not_predicted(blend, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.analyze(f"y ~ {BLEND}^2", DATA, predict=blend)


def test_a_surface_in_coded_units():
    fit = fitted("y ~ num(heat)*num(time) + num(heat)^2 + num(time)^2 + Error(wp)", show="equation")
    assert coefficients(fit.to_dict()["coded_coefficients"]) == like("surface")
    assert "heat from 150 to 200 and time from 10 to 30" in fit.coded_coefficients().footnotes[0]


def test_a_book_is_coded_by_its_plan_though_an_end_is_lost(tmp_path):
    words = ["plan", "run(9)", "-t", "heat=100..200", "--model", "quadratic", "--seed", "1", "--out"]
    assert CliRunner().invoke(main, [*words, str(tmp_path / "book.xlsx")]).exit_code == 0
    book = load_workbook(tmp_path / "book.xlsx")
    header, *rows = book.worksheets[0].iter_rows()
    heat, y = [cell.value for cell in header].index("heat"), len(header) - 1
    for at, row in enumerate(rows):
        row[y].value = None if row[heat].value == 200 else row[heat].value / 10 + (at % 2) * 1e-6
    book.save(tmp_path / "book.xlsx")
    fit = sp.analyze(f"`{header[y].value}` ~ num(heat)", tmp_path / "book.xlsx")
    assert fit.coded_coefficients()["estimate"] == approx([15, 5], abs=1e-4)


def test_a_table_of_blends_in_whole_plots_is_recognized():
    data = {name: DATA[name] for name in ("heat", "y", "A", "B", "C")} | {"whole plot": DATA["wp"]}
    formula = sp.suggest(data).to_dict()["layouts"][0]["formula"]
    assert formula.startswith(f"y ~ {BLEND}^2 + {BLEND}*heat + Error(`whole plot`")
