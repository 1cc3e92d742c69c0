"""Lenth's tests in each stratum."""

from itertools import combinations, product

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx

import splitplot as sp
from splitplot.cli import main
from splitplot.inference.distributions.lenth import lenth_p
from splitplot.reports.plots.decisions import half_normal_figure
from tests.postfit.decide.trials import codes, findings, noise
from tests.support import from_r

BOARDS = "strength ~ heat*time*glue*press*wood + Error(batch)"
SIGNS = np.array(list(product((-1, 1), repeat=4)))


def table(signs, y):
    return {**dict(zip("ABCDEFG", signs.T, strict=False)), "y": y}


# Ye and Hamada's (2000) critical values for an individual error rate of 5%, and those simulated in R.
@pytest.mark.parametrize(
    ("count", "critical"), [(7, 2.297), (15, 2.156), (31, 2.064), *from_r("decisions")["lenth"].items()]
)
def test_critical_values(count, critical):
    assert lenth_p(np.array([critical]), int(count))[0] == approx(0.05, abs=1e-3)


def test_effects_and_their_error_in_each_stratum():
    plot = np.arange(16) // 2
    y = 5 * SIGNS[:, 3] + noise(8, 3)[plot] + noise(16, 1, 1)
    rows = sp.analyze("y ~ A + B + C + D + Error(plot)", table(SIGNS, y) | {"plot": plot}).screening()
    terms = [each for order in range(1, 5) for each in combinations(range(4), order)]
    effects = {":".join("ABCD"[at] for at in each): SIGNS[:, each].prod(axis=1) @ y / 8 for each in terms}
    assert {row["term"]: row["estimate"] for row in rows} == approx(effects)
    for row in rows:
        sizes = np.abs([value for term, value in effects.items() if ("D" in term) == ("D" in row["term"])])
        assert row["stratum"] == ("Within" if "D" in row["term"] else "plot")
        assert row["pse"] == approx(1.5 * np.median(sizes[sizes < 3.75 * np.median(sizes)]))


def test_a_fractions_aliases_have_their_signs():
    signs = np.column_stack([SIGNS, -SIGNS.prod(axis=1)])
    rows = sp.analyze("y ~ A + B + C + D + E", table(signs, 9 * signs[:, 0] * signs[:, 1] + noise(16, 1))).screening()
    assert (len(rows), rows[0]["term"], rows[0]["aliases"]) == (15, "A:B", ["−C:D:E"])


@pytest.mark.parametrize("form", ["num({})", "{}"])
def test_centre_points_change_no_effect(form):
    y, formula = noise(19, 1), "y ~ " + " + ".join(map(form.format, "ABCD"))
    with_centre = sp.analyze(formula, table(np.vstack([SIGNS, np.zeros((3, 4))]), y)).screening()
    assert with_centre["p"] == approx(sp.analyze(formula, table(SIGNS, y[:16])).screening()["p"])


def test_a_lost_run_is_filled_so_that_the_highest_interaction_vanishes():
    y, highest = noise(16, 1), SIGNS.prod(axis=1)
    fit = sp.analyze("y ~ A + B + C + D", table(SIGNS[1:], y[1:]), show="screening")
    y[0] = -(highest[1:] @ y[1:]) / highest[0]
    effects = {row["term"]: row["estimate"] for row in fit.screening()}
    assert (len(effects), effects["A"]) == (14, approx(SIGNS[:, 0] @ y / 8))
    assert "not-orthogonal" in codes(fit)


def test_a_saturated_formula_with_a_lost_run_is_given_its_cure():
    data = table(SIGNS, noise(16, 1)) | {"plot": np.arange(16) // 4}
    with pytest.raises(sp.SplitplotError, match="name only the main effects"):
        sp.analyze("y ~ A*B*C*D + Error(plot)", {name: own[1:] for name, own in data.items()}, show="screening")


def test_plackett_burman():
    first = [1, 1, -1, 1, 1, 1, -1, -1, -1, 1, -1]
    signs, y = np.array([*(np.roll(first, at) for at in range(11)), [-1] * 11])[:, :7], noise(12, 1)
    fit = sp.analyze("y ~ A + B + C + D + E + F + G", table(signs, y), show="screening")
    assert {row["term"]: row["estimate"] for row in fit.screening()} == approx(
        dict(zip("ABCDEFG", y @ signs / 6, strict=True))
    )
    assert {"partial-aliases", "unused-error"} <= codes(fit)


def test_the_report_holds_only_what_screening_can_say():
    fit = sp.analyze(BOARDS, sp.example("boards"), show="screening")
    assert {row["term"] for row in fit.screening() if row["p"] < 0.05} == {"heat", "press", "wood", "heat:press"}
    assert len(findings(fit)) == 2
    assert list(fit.plots()) == ["half-normal batch", "half-normal Within", "units"]
    assert "Variance components" not in str(fit)


def test_the_names_of_equal_effects_do_not_overlap():
    rows = [
        {"term": f"long name {at}", "estimate": 5.0 if at < 8 else 0.1, "pse": 0.2, "p": float(at >= 8)}
        for at in range(31)
    ]
    figure = half_normal_figure(rows, 0.05)
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert len(boxes) == 8
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_counts_are_refused_with_a_cure():
    with pytest.raises(sp.SplitplotError, match=r"sqrt\(y\)"):
        sp.analyze("y ~ A + B + C + D", table(SIGNS, np.arange(16)), family="poisson", show="screening")


def test_a_fractions_plan_offers_screening_and_its_book_takes_it(tmp_path):
    book, treatments = tmp_path / "half.csv", [f"-t{name}=2" for name in "abcde"]
    planned = CliRunner().invoke(main, ["plan", "run(16)", *treatments, "--generator", "e=a:b:c:d", "--out", str(book)])
    assert "--show screening" in " ".join(planned.output.split())
    head, *rows = book.read_text(encoding="utf-8-sig").splitlines()
    book.write_text("\n".join([head, *(f"{row}{y}" for row, y in zip(rows, noise(16, 1), strict=True))]))
    effects = sp.analyze("y ~ a + b + c + d + e", book).screening()
    assert next(row["aliases"] for row in effects if row["term"] == "a:b") == ["c:d:e"]
