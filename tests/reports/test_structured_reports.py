"""The pictures and words of repeated measures and of fields."""

import numpy as np
import pytest
from pytest import approx
from python_calamine import CalamineWorkbook

import splitplot as sp
from splitplot.display.tables import kind_of
from splitplot.workflows.reporting import report_of

WEEKS = np.array([0, 2, 4, 8])


def visits(subjects=10, shift=0.0):
    """The columns, and the scores as (subject, week). Odd subjects have the drug."""
    y = np.random.default_rng(3).normal(size=(subjects, 4)).cumsum(axis=1)
    y[1::2] += shift * WEEKS
    who = np.repeat(np.arange(subjects), 4)
    return {
        "patient": who,
        "arm": np.where(who % 2, "drug", "control"),
        "week": np.tile(WEEKS, subjects),
        "y": y.ravel(),
    }, y


def field(sites=1):
    """Six rows of five plots, without column 3 and the first plot."""
    site, row, col = np.mgrid[:sites, 1:7, 1:7].reshape(3, -1)
    chance = np.random.default_rng(1)
    y = np.sin(row / 2) + np.cos(col / 2) + chance.normal(0, 0.4, len(row))
    data = {"site": site, "row": row, "col": col, "gen": chance.permutation(len(row)) % 3, "y": y}
    return {name: values[(col != 3) & (row + col > 2)] for name, values in data.items()}


def report(formula, data, **options):
    return report_of(sp.analyze(formula, data, **options)._record)


def correlations(axes):
    """The lags, the observed and the fitted."""
    return *np.array(axes.collections[0].get_offsets()).T, axes.lines[1].get_ydata()


def test_profiles_are_the_data_under_the_means_of_their_treatment():
    data, y = visits()
    control, drug, together = report("y ~ arm*week + Error(patient)", data).plots()["profiles patient"].draw().axes
    assert drug.get_title("left") == "arm drug"
    assert np.array(sorted(line.get_ydata().tolist() for line in drug.lines[:-1])) == approx(
        np.array(sorted(y[1::2].tolist()))
    )
    assert control.lines[-1].get_xydata() == approx(np.column_stack([WEEKS, y[::2].mean(axis=0)]))
    assert together.lines[1].get_ydata() == approx(y[1::2].mean(axis=0))


def test_many_subjects_are_sampled_under_a_curve_that_rests_on_all():
    data, y = visits(100)
    plot = report("y ~ num(week) + num(week^2) + Error(patient)", data).plots()["profiles patient"]
    (axes,) = plot.draw().axes
    assert "A random 40 of the 100" in plot.caption
    assert len(axes.lines) == 41
    assert axes.lines[-1].get_ydata() == approx(np.polyval(np.polyfit(WEEKS, y.mean(axis=0), 2), WEEKS))


def test_observed_and_fitted_correlations_are_the_pooled_sample_ones_under_us():
    data, y = visits()
    pooled = np.corrcoef(np.vstack([own - own.mean(axis=0) for own in (y[::2], y[1::2])]).T)
    figure = report("y ~ arm*week + us(week | patient)", data).plots()["correlation week"].draw()
    expected = [pooled.diagonal(lag).mean() for lag in (1, 2, 3)]
    assert np.array(correlations(figure.axes[0])) == approx(np.array([[1, 2, 3], expected, expected]), abs=1e-5)


@pytest.mark.parametrize("covariance", ["Error(patient)", "cs(week | patient)"])
def test_the_observed_correlation_allows_for_the_fitted_means(covariance):
    """With a mean for each cell, fitting 2 means to 10 subjects takes a fifth of V from the residuals."""
    data, y = visits()
    left = np.vstack([own - own.mean(axis=0) for own in (y[::2], y[1::2])])
    s = left.T @ left / 8
    variance, shared = s.trace() / 4, (s.sum() - s.trace()) / 12
    whole = 0.8 * s + 0.2 * (shared + (variance - shared) * np.eye(4))
    figure = report(f"y ~ arm*week + {covariance}", data).plots()["correlation week"].draw()
    _, observed, fitted = correlations(figure.axes[0])
    assert fitted == approx([shared / variance] * 3, abs=1e-5)
    assert observed[-1] == approx(whole[0, 3] / np.sqrt(whole[0, 0] * whole[3, 3]), abs=1e-5)


def test_a_continuous_time_is_plotted_by_distance():
    fit = sp.analyze("y ~ arm*week + ar1(num(week) | patient)", visits()[0])
    rho = next(row["estimate"] for row in fit.covariance() if row["levels"] == {"distance": "1"})
    lags, _, fitted = correlations(fit.plots()["correlation week"].axes[0])
    assert lags == approx([2, 4, 6, 8])
    assert fitted == approx(rho**lags)


def test_levels_with_no_order_get_no_lags():
    data = visits()[0]
    data["site"] = np.tile(["C1", "C2", "C3", "C4"], 10)
    names = report("y ~ arm*site + us(site | patient)", data).plots()
    assert [name for name in names if name.startswith(("profiles", "correlation"))] == ["profiles patient"]


def test_a_plain_fit_maps_each_site_with_its_gaps():
    data = field(sites=2)
    left = data["y"] - np.array([data["y"][data["site"] == site].mean() for site in (0, 1)])[data["site"]]
    expected = np.full((2, 6, 6), np.nan)
    expected[data["site"], data["row"] - 1, data["col"] - 1] = left
    maps = [axes.images[0] for axes in report("y ~ site", data).plots()["field"].draw().axes if axes.images]
    assert np.array([image.get_array().filled(np.nan) for image in maps]) == approx(expected, nan_ok=True)
    assert maps[1].get_clim() == approx(np.nanmax(np.abs(expected[1])) * np.array([-1, 1]))


def test_a_field_shows_its_trend_and_each_direction():
    data = field()
    fit = sp.analyze("y ~ gen + ar1(row, col)", data)
    down, across = (row["estimate"] for row in fit.covariance() if row["parameter"] == "correlation")
    plots = report_of(fit._record).plots()
    for axes, rho in zip(plots["correlation field"].draw().axes, (down, across), strict=True):
        lags, _, fitted = correlations(axes)
        assert lags == approx([1, 2, 3, 4, 5])
        assert fitted == approx(rho**lags)
    left, trend = (
        axes.images[0].get_array()[data["row"] - 1, data["col"] - 1] for axes in plots["field"].draw().axes[:2]
    )
    lag = {name: np.abs(data[name] - data[name][:, None]) for name in ("row", "col")}
    precision = np.linalg.inv(down ** lag["row"] * across ** lag["col"])
    assert np.array(trend) == approx(np.array(left) - precision @ np.array(left) / precision.diagonal())


@pytest.mark.parametrize("shift", [0.0, 1.0], ids=["no interaction", "an interaction"])
def test_treatments_are_compared_at_each_time(shift):
    data, y = visits(shift=shift)
    part = report("y ~ week*arm + us(week | patient)", data).parts[0]
    differences = y[::2].mean(axis=0) - y[1::2].mean(axis=0)
    (last,) = (text for text in part.findings[:2] if text.startswith(f"At week {WEEKS[-1]},"))
    assert float(last.split(" was ")[1].split()[0]) == approx(abs(differences[-1]), abs=0.06)
    pairs = next(table for table in part.page.tables if kind_of(table) == "comparisons")
    assert np.abs(pairs["estimate"]) == approx(np.abs(differences))


@pytest.mark.parametrize(
    ("covariance", "options", "phrases"),
    [
        (
            "us(week | patient)",
            {},
            [
                "each patient had an unstructured covariance over week",
                "(REML)",
                "first-order form",
                "observed information",
            ],
        ),
        ("(num(week) | patient)", {}, ["a random intercept and a random slope on num(week)", "expected information"]),
        ("ar1(week | patient)", {"method": "ml"}, ["AR(1), over week", "equally spaced", "(ML)", "Satterthwaite"]),
    ],
)
def test_the_methods_name_the_structure_and_what_was_assumed(covariance, options, phrases):
    data = {name: np.delete(values, [2, 3, 7]) for name, values in visits(20)[0].items()}
    methods = report(f"y ~ arm*week + {covariance}", data, **options).parts[0].methods
    phrases = [*phrases, "Of 20 patients, 2 lacked", "(3 missing in all)", "missing at random", "splitplot"]
    assert [phrase for phrase in phrases if phrase not in methods] == []


def test_subjects_with_times_of_their_own_get_a_line_for_each_treatment():
    data = visits()[0]
    data["age"] = data["week"] + np.random.default_rng(0).uniform(size=40)
    fit = sp.analyze("y ~ arm*num(age) + (num(age) | patient)", data)
    x, y = fit.plots()["profiles patient"].axes[1].lines[-1].get_xydata().T
    ends = [row["estimate"] for row in fit.means("arm", at={"age": x[[0, -1]]}) if row["levels"]["arm"] == "drug"]
    assert y == approx(np.interp(x, x[[0, -1]], ends))


@pytest.mark.usefixtures("plots_painted_once")
def test_a_workbook_has_a_cell_for_each_covariance_and_each_test(tmp_path):
    data, y = visits()
    fit = sp.analyze("y ~ arm*week + us(week | patient)", data, show="covariances")
    fit.report(tmp_path / "visits.xlsx")
    book = CalamineWorkbook.from_path(tmp_path / "visits.xlsx")
    ranked, matrix = (
        book.get_sheet_by_name(
            next(name for name in book.sheet_names if title in name), load_merged_cells=False
        ).to_python()
        for title in ("Covariances suit", "Fitted covariance")
    )
    assert {"AIC", "p: arm:week", "Error df: arm"} <= set(ranked[0])
    pooled = (np.cov(y[::2].T) + np.cov(y[1::2].T)) / 2
    assert matrix[1][matrix[0].index("Covariance: 8")] == approx(pooled[0, 3], abs=1e-5)
