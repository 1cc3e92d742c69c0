"""The figure of means: its numbers, its size, and that nothing in it collides."""

import io
from itertools import combinations

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.text import Annotation, Text
from PIL import Image
from pytest import approx
from scipy import stats

import splitplot as sp
from splitplot.reports.document import blocks_of
from splitplot.workflows.reporting import report_of
from tests.support import ALFALFA, trial

WHOLE, SUB = 0.13574, 0.02809  # the alfalfa's mean squares
LONG = ["Untreated control", "Prothioconazole + tebuconazole 1.0 L/ha at GS39", "Bacillus subtilis QST 713", "Copper"]


def first(result):
    return next(iter(report_of(result._record).plots().values()))


def error_bars(axes):
    """[series, level, lower or upper, x or y]."""
    return np.array([each.get_segments() for each in axes.collections if isinstance(each, LineCollection)])


def letters(axes):
    return [text.get_text() for text in axes.texts]


def one_way(levels, means):
    """Each level has three rows and a variance of 1."""
    return {"a": np.repeat(levels, 3), "y": np.repeat(means, 3) + np.tile([-1.0, 0, 1], len(means))}


def test_bars_start_at_zero_with_the_users_words_and_order():
    data = one_way(["p", "q", "r"], [10, 11, 20])
    labels = {"y": "Gain, kg", "a": "Diet", "a:r": "Rye"}
    plot = first(sp.analyze("y ~ a", data, figure="bars", label=labels, order={"a": ["r", "p", "q"]}))
    (axes,) = plot.draw().axes
    assert [(bar.get_y(), bar.get_height()) for bar in axes.patches] == [approx((0, y)) for y in (20, 10, 11)]
    assert axes.get_ylim()[0] == 0
    assert np.ptp(error_bars(axes)[0, :, :, 1], axis=1) == approx(2 / 3**0.5)
    assert [label.get_text() for label in axes.get_xticklabels()] == ["Rye", "p", "q"]
    assert (axes.get_xlabel(), axes.get_ylabel(), letters(axes)) == ("Diet", "Gain, kg", ["a", "b", "b"])
    assert "standard error of the mean" in plot.caption
    assert "share a letter" in plot.caption


def test_limits_are_back_transformed():
    data = one_way(["p", "q"], [1, 3])
    plot = first(sp.analyze("log(y) ~ a", {**data, "y": np.exp(data["y"])}, error_bars="limits", level=0.9))
    reach = stats.t.ppf(0.95, 4) / 3**0.5
    assert error_bars(plot.draw().axes[0])[0, :, :, 1] == approx(np.exp(np.add.outer([1, 3], [-reach, reach])))
    assert "90% confidence limits" in plot.caption
    assert "back-transformed from the log scale" in plot.caption


@pytest.mark.parametrize(("run", "left"), [(sp.analyze, "cbind(k, 1 - k)"), (sp.effects, "k")])
def test_proportions_are_percentages(run, left):
    data = {"a": ["p"] * 10 + ["q"] * 10, "k": [1] * 2 + [0] * 8 + [1] * 7 + [0] * 3}
    (axes,) = first(run(f"{left} ~ a", data)).draw().axes
    assert axes.lines[0].get_ydata() == approx([20, 70])
    assert axes.get_ylabel().endswith("(%)")


def test_two_factors_are_grouped_under_the_tables_letters():
    fit = sp.analyze(ALFALFA, sp.example("alfalfa"), means="date|variety", compare="lsd", figure="bars")
    figure, rows = first(fit).draw(), fit.to_dict()["means"]
    (axes,), dates = figure.axes, [text.get_text() for text in figure.legends[0].get_texts()]
    want = [row for date in dates for row in rows if row["levels"]["date"] == date]
    assert [bar.get_height() for bar in axes.patches] == approx([row["estimate"] for row in want])
    assert letters(axes) == [row["letters"] for row in want]
    in_grey = {(round(np.dot(bar.get_facecolor()[:3], [0.3, 0.59, 0.11]) * 4), bar.get_hatch()) for bar in axes.patches}
    assert len(in_grey) == 4


def test_an_interaction_with_no_letters_has_the_seds_of_a_split_plot():
    plot = report_of(sp.analyze(ALFALFA, sp.example("alfalfa"))._record).plots()["interaction variety:date"]
    same, different = (2 * SUB / 6) ** 0.5, (2 * (WHOLE + 3 * SUB) / 24) ** 0.5
    assert f"{same:.3f} (same variety); {different:.3f} (different variety)" in plot.caption


@pytest.mark.parametrize(
    ("right", "doses", "places"),
    [
        ("a", [0, 30, 60, 240], [0, 30, 60, 240]),
        ("num(a)", [0, 30, 60, 240], [0, 30, 60, 240]),
        ("a", [0, 1, 10, 100], [-1, 0, 1, 2]),
        ("a", [1, 2, 3, 4], [0, 1, 2, 3]),
    ],
)
def test_a_dose_has_a_true_axis(right, doses, places):
    means = [4, 8, 9, 10]
    (axes,) = first(sp.analyze(f"y ~ {right}", one_way(doses, means))).draw().axes
    assert error_bars(axes)[0].mean(axis=1) == approx(np.column_stack([places, means]))
    assert np.ptp(error_bars(axes)[0, :, :, 1], axis=1) == approx(2 / 3**0.5)
    if right == "num(a)":
        x, y = axes.lines[0].get_data()
        assert y == approx(np.polyval(np.polyfit(doses, means, 1), x))


def test_times_are_joined_and_lead_even_with_no_interaction():
    weeks, arms = np.tile([0, 1, 4], 8), np.repeat(["p", "q"], 12)
    y = weeks + np.random.default_rng(0).normal(size=24)
    data = {"calf": np.repeat(range(8), 3), "week": weeks, "arm": arms, "y": y}
    (axes,) = first(sp.analyze("y ~ arm*week + Error(calf)", data)).draw().axes
    lines = [line for line in axes.lines if line.get_linestyle() != "None"]
    assert np.array([line.get_ydata() for line in lines]) == approx(y.reshape(2, 4, 3).mean(axis=1))
    assert list(axes.get_xticks()) == [0, 1, 4]
    assert len({line.get_marker() for line in lines}) == len({line.get_linestyle() for line in lines}) == 2


@pytest.mark.parametrize(
    ("levels", "size"), [(LONG, None), ([f"G{at}" for at in range(40)], None), ([f"G{at}" for at in range(40)], 85)]
)
def test_labels_are_whole_legible_and_apart(levels, size):
    figure = first(sp.analyze("y ~ a", one_way(levels, np.arange(len(levels))), figure_size=size)).draw()
    figure.draw_without_rendering()
    (axes,) = figure.axes
    names = max(axes.get_xticklabels(), axes.get_yticklabels(), key=lambda texts: texts[0].get_text()[0].isalpha())
    assert sorted(" ".join(text.get_text().split()) for text in names) == sorted(levels)
    boxes = [text.get_window_extent().padded(-0.5) for text in (*names, *axes.findobj(Annotation))]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert min(text.get_size() for text in figure.findobj(Text) if text.get_text()) >= 7


def test_files_have_the_exact_size():
    plot = first(sp.analyze("y ~ a", one_way(["p", "q"], [1, 3]), figure_size="85x60"))
    image = Image.open(io.BytesIO(plot.picture("tiff")))
    assert (image.format, image.mode, image.info["dpi"]) == ("TIFF", "RGB", (600, 600))
    assert image.size == approx((85 / 25.4 * 600, 60 / 25.4 * 600), abs=1)
    assert b'width="240.944882pt" height="170.07874pt"' in plot.picture("svg")


@pytest.mark.parametrize("size", ["wide", "85x", "3.5x2.5", "85x60x2", True, float("nan")])
def test_a_size_that_is_none_is_refused(size):
    with pytest.raises(sp.SplitplotError, match="a width, or a width and a height"):
        sp.analyze("y ~ a", one_way(["p", "q"], [1, 3]), figure_size=size)


def test_a_size_that_cannot_be_read_is_refused_with_the_cure():
    with pytest.raises(sp.SplitplotError, match="give the width alone"):
        sp.analyze("y ~ a", trial(a=40, rep=2), figure_size=(85, 60)).plots()


def test_it_comes_before_the_plots_of_earlier_tables():
    data = one_way(["p", "q"], [1, 3]) | {"x": [1.0, 4.0, 2.5, 3.0, 7.0, 5.5]}
    blocks = blocks_of(report_of(sp.analyze("y ~ a + num(x)", data, means="a")._record), 300, 5_000)
    assert [plot.key for block in blocks for plot in getattr(block, "plots", ())][:2] == ["means a", "curve"]


def test_asterisks_mark_what_differs_from_a_control():
    plot = first(sp.analyze("y ~ a", one_way(["p", "q", "r"], [10, 10.5, 20]), control="a=p"))
    assert [(text.get_text(), text.xy[0]) for text in plot.draw().axes[0].texts] == [("*", 2)]
    assert "differ from the control's at 5% (Dunnett's method)" in plot.caption


@pytest.mark.parametrize("run", [sp.analyze_each, sp.effects])
def test_each_response_has_a_panel(run):
    data = one_way(["p", "q"], [10, 20])
    plot = first(run("y + z ~ a", data | {"z": one_way(["p", "q"], [5, 5.1])["y"]}, figure="bars"))
    grid = plot.draw().axes
    assert [(axes.get_title("left"), axes.get_ylabel()) for axes in grid] == [("A", "y"), ("B", "z")]
    assert [bar.get_height() for axes in grid for bar in axes.patches] == approx([10, 20, 5, 5.1])
    assert list(map(letters, grid)) == [["b", "a"], []]
    assert plot.caption.startswith("Means of y (A) and z (B) by a.")


def test_panels_are_bounded_and_named_for_their_groups():
    plot = first(sp.analyze_each("y ~ a", trial(farm=13, a=2, rep=2), by="farm"))
    assert len(plot.drawing.args[0]) == 12
    assert "12 of the 13 analyses" in plot.caption


def test_dates_that_are_analysed_apart_are_joined_with_the_control_first():
    dates = np.repeat(["2026-07-01", "2026-07-11", "2026-07-25"], 4)
    y = np.repeat([1, 2, 3, 8, 5, 20], 2) + np.tile([-0.5, 0.5], 6)
    data = {"date": dates, "a": ["spray", "spray", "untreated", "untreated"] * 3, "y": y, "z": 2 * y}
    panels = first(sp.analyze_each("y + z ~ a", data, by="date", control="a=untreated")).drawing.args[0]
    assert [(panel.y_label, panel.series) for panel in panels] == [(name, ["untreated", "spray"]) for name in "yz"]
    assert panels[0].places - panels[0].places[0] == approx([0, 10, 24])
    assert panels[1].heights[0] == approx(np.array([[4, 16, 40], [2, 6, 10]]))
