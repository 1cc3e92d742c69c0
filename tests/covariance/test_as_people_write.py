"""Times, baselines and repeat readings as they stand in people's files, and terms that add nothing to a fit."""

import numpy as np
import pytest
from pytest import approx

import splitplot as sp
from splitplot.data.time_labels import read_times
from splitplot.diagnostics.structures import fewer_subjects
from splitplot.reports.plots.canvas import finished, legend_of, new_figure
from tests.support import codes, message, written

SUBJECT, TIME = np.indices((30, 5)).reshape(2, -1)
CHANCE = np.random.default_rng(3)
Y = (CHANCE.normal(size=(30, 5)) @ np.linalg.cholesky(0.8 ** abs(TIME[:5, None] - TIME[:5])).T).ravel()
DATA = {"id": SUBJECT, "a": SUBJECT % 2, "visit": TIME, "y": Y}


def saved(path, data):
    return written(path / "trial.csv", data)


def figures(fit):
    return [test[key] for test in fit.to_dict()["tests"] for key in ("f", "den_df")]


@pytest.mark.parametrize(
    "labels",
    [
        "Nov,Dec,Jan,Feb,Mar",
        "April,May,June,July,August",
        "Mon,Tues,Wed,Thur,Fri",
        "28/12/2023,11/01/2024,25/01/2024,08/02/2024,22/02/2024",
        "12/28/23,1/11/24,1/25/24,2/8/24,2/22/24",
        "01.12.2023,01.01.2024,01.02.2024,01.03.2024,01.04.2024",
        "28-Dec-23,11-Jan-24,25-Jan-24,08-Feb-24,22-Feb-24",
        "Nov 2023,Dec 2023,Jan 2024,Feb 2024,Mar 2024",
        "0,30 min,1 h,1.5 h,2 h",
        "Screening,Baseline,Day 3,Week 2,Follow-up",
    ],
)
@pytest.mark.parametrize("kind", ["ar1", "ante"])
def test_labels_give_the_fit_that_numbered_times_give(tmp_path, labels, kind):
    formula, labels = f"y ~ a*visit + {kind}(visit | id)", labels.split(",")
    fit = sp.analyze(formula, saved(tmp_path, DATA | {"visit": np.array(labels)[TIME]}))
    numbered = sp.analyze(formula, DATA)
    assert figures(fit) == approx(figures(numbered), rel=1e-5)
    assert not {"order-of-times", "uneven-times"} & set(codes(fit))
    matrix = fit.to_dict()["covariance_matrix"]
    assert [row["levels"]["visit"] for row in matrix] == labels
    assert matrix[0]["covariances"] == approx(numbered.to_dict()["covariance_matrix"][0]["covariances"], rel=1e-5)


def test_lost_values_and_the_serial_note_follow_the_months(tmp_path):
    months, lost = np.array(["Nov", "Dec", "Jan", "Feb", "Mar"])[TIME], np.where(np.arange(150) == 7, np.nan, Y)
    named, numbered = DATA | {"visit": months, "y": lost}, DATA | {"y": lost}
    fits = [sp.analyze("y ~ a*visit + ar1(visit | id)", each) for each in (named, numbered)]
    assert fits[0].lost_values()[0]["estimate"] == approx(fits[1].lost_values()[0]["estimate"], rel=1e-5)
    assert "visit (Nov, Dec, Jan, Feb, Mar)" in " ".join(str(fits[0]).split())
    notes = [message(sp.analyze("y ~ a*visit + Error(id)", each), "serial-correlation") for each in (named, numbered)]
    assert notes[0] == notes[1]


def test_an_order_that_the_labels_leave_open_is_not_taken_for_sure():
    assert not read_times(["Dec", "Jun", "Mar", "Sep"]).is_sure
    assert read_times(["01/03/2024", "02/02/2024", "03/01/2024"]) is None
    assert not read_times(["01/01/2024", "01/02/2024", "01/03/2024"]).are_distances
    assert read_times(["1 h", "60 min", "2 h"]) is None


def test_variances_at_zero_change_no_test_of_a_structure_on_the_rows():
    bare = sp.analyze("yield ~ variety + ar1(row, col)", sp.example("field"))
    padded = sp.analyze("yield ~ variety + Error(block + Within) + ar1(row, col)", sp.example("field"))
    assert padded.log_likelihood == approx(bare.log_likelihood)
    assert figures(padded) == approx(figures(bare), rel=1e-4)
    assert "expected-information" not in codes(padded)
    assert "from one row to the next" in str(bare)


def test_repeat_readings_get_a_correlation_among_the_visits():
    twice = {name: np.repeat(values, 2) for name, values in DATA.items()}
    twice["y"] = twice["y"] + np.tile([-0.2, 0.2], 150) * np.repeat(np.random.default_rng(1).normal(size=150), 2)
    fit = sp.analyze("y ~ a*visit + Error(id/visit)", twice)
    offered = message(fit, "serial-correlation").splitlines()[-1]
    assert offered == "y ~ a*visit + Error(ar1(visit | id))"
    assert "serial-correlation" not in codes(sp.analyze(offered, twice))
    assert {offered, "y ~ a*visit + Error(us(visit | id))"} <= {row["formula"] for row in fit.covariances()}


def test_a_visit_that_its_readings_share_is_no_serial_correlation():
    chance, twice = np.random.default_rng(2), {name: np.repeat(values, 2) for name, values in DATA.items()}
    twice["y"] = chance.normal(size=30)[twice["id"]] + np.repeat(chance.normal(size=150), 2) + chance.normal(size=300)
    assert "serial-correlation" not in codes(sp.analyze("y ~ a*visit + Error(id/visit)", twice))


def test_a_note_on_many_irregular_subjects_rests_on_a_sample(monkeypatch):
    monkeypatch.setattr(fewer_subjects, "MOST_SUBJECTS", 20)
    chance = np.random.default_rng(4)
    y = chance.normal(size=30)[SUBJECT] * (TIME - 2) + chance.normal(size=30)[SUBJECT] + chance.normal(size=150)
    formula, regular = "y ~ a*num(visit) + Error(id)", DATA | {"y": y}
    fit = sp.analyze(formula, regular | {"visit": TIME + chance.uniform(size=150)})
    assert "a fixed sample of 20 of the 30 ids" in message(fit, "varying-slopes")
    assert "would become" not in message(fit, "varying-slopes")
    assert "sample" not in message(sp.analyze(formula, regular), "varying-slopes")


def test_a_baseline_written_as_a_factor_is_sent_to_num():
    base = np.random.default_rng(5).normal(30, 4, size=30).round(1)[SUBJECT]
    data = DATA | {"base": base}
    with pytest.raises(sp.SplitplotError, match=r"Write num\(base\)"):
        sp.analyze("y ~ base + a*visit + us(visit | id)", data)
    assert "num(base)" in message(sp.analyze("y ~ base + visit + ar1(visit | id)", data), "measured-factor")
    assert "measured-factor" not in codes(sp.analyze("y ~ num(base) + a*visit + ar1(visit | id)", data))


@pytest.mark.parametrize("structure", ["ar1(visit | id, group = a)", "corAR1(form = ~visit | id)"])
def test_another_named_argument_is_sent_to_by(structure):
    with pytest.raises(sp.SplitplotError, match="The one named argument is by ="):
        sp.analyze(f"y ~ a + {structure}", DATA)


def test_least_squares_has_a_likelihood_when_one_is_asked_for():
    plain, ml, reml = (sp.analyze("yield ~ variety", sp.example("field"), method=m) for m in ("auto", "ml", "reml"))
    assert (ml.log_likelihood, ml.aic) == approx((-76.39313671, 2 * (21 + 76.39313671)))  # nlme's gls
    assert reml.log_likelihood == approx(-79.78825832)
    assert figures(ml) == figures(reml) == figures(plain)
    assert plain.log_likelihood is None


@pytest.mark.filterwarnings("ignore:Glyph")
def test_the_line_about_fonts_keeps_clear_of_a_legend():
    figure, (axes,) = new_figure(6, 4)
    legend_of(figure, axes.plot([0, 1]), ["\U0010fffd"], 9, title="treatment", loc="outside upper center")
    finished(figure).draw_without_rendering()
    (line,) = figure.texts
    assert not line.get_window_extent().overlaps(figure.legends[0].get_window_extent())


@pytest.mark.parametrize("values", [[1, 3], [0.5, 1, 1.5, 2, 2.5, 3]])
@pytest.mark.parametrize("errors", ["ar1(visit | id)", "Error(id) + unequal(visit)"])
@pytest.mark.usefixtures("plots_painted_once")
def test_means_at_values_of_a_number_that_is_a_factor_of_the_errors(errors, values, tmp_path):
    fit = sp.analyze(f"y ~ a*num(visit) + {errors}", saved(tmp_path, DATA), means="a", at={"visit": values})
    assert [row["n"] for row in fit.to_dict()["means"]] == [None] * 2 * len(values)
    fit.report(tmp_path / "trial.html")
    assert "Grey points are the data. Overlap" not in (tmp_path / "trial.html").read_text(encoding="utf-8")


def test_a_correlation_at_its_bound_has_no_standard_error_in_any_order_of_the_rows():
    chance, at_bound = np.random.default_rng(5), []
    for _ in range(30):
        data = DATA | {"y": chance.normal(size=30)[SUBJECT] + 2 * chance.normal(size=150), "visit": 40 * TIME}
        order = chance.permutation(150)
        fit = sp.analyze("y ~ num(visit) + (num(visit) | id)", {name: own[order] for name, own in data.items()})
        at_bound += [row["se"] for row in fit.covariance() if abs(row["estimate"]) == approx(1, abs=1e-12)]
    assert len(at_bound) > 5
    assert set(at_bound) == {None}
