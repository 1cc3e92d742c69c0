"""What a large trial's tables say of their controls, their shortcuts and their limits."""

import numpy as np
import pytest
from scipy import stats

import splitplot as sp
from splitplot.data import time_labels
from splitplot.display.tables import shown_columns
from splitplot.postfit.questions import Questions
from splitplot.postfit.requests import means_request
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.workflows.analyze.limits import check_sizes
from splitplot.workflows.analyze.run import AnalyzeRun
from tests.solvers.sparse.test_at_size import FORMULA, alpha


def grid(sites, varieties, spread=0.0):
    site, variety, rep = np.indices((sites, varieties, 2)).reshape(3, -1)
    y = np.random.default_rng(0).normal(size=len(site)) + spread * site
    return {"site": np.char.add("S", site.astype(str)), "variety": variety + 1, "rep": rep, "y": y}


@pytest.mark.parametrize("varieties", [501, 502])
def test_dunnett_says_when_it_is_approximate(varieties):
    table = sp.analyze("y ~ variety", grid(1, varieties)).means("variety").versus(1)
    assert ("approximate" in " ".join(table.footnotes)) == (varieties == 502)


def test_a_long_list_names_those_beyond_the_control():
    data = grid(1, 30)
    data["y"] += 20 * (data["variety"] == 7) + 40 * (data["variety"] == 19)
    means = sp.analyze("y ~ variety", data).means("variety")
    assert means.versus([1, 2]).footnotes[-1] == "Above the control at 5%: 19 and 7. Below the control at 5%: none."
    assert "Above the control at 5%: none. Below the control at 5%: " in means.versus(19).footnotes[-1]


@pytest.mark.parametrize("controls", [3, [3, 5]])
def test_sorted_means_mark_the_controls(controls):
    table = sp.analyze("y ~ variety", grid(1, 8)).means("variety", sort=True, control={"variety": controls})
    columns = {column.heading: column.cells for column in shown_columns(table)}
    marked = {int(name) for name, role in zip(columns["variety"], columns["Role"], strict=True) if role}
    assert marked == set(np.ravel(controls))


@pytest.mark.parametrize(
    ("formula", "is_said"),
    [("y ~ variety + Error(site/rep)", True), ("y ~ site + variety + Error(site:rep)", False)],
)
def test_limits_that_are_mostly_the_sites_say_so(formula, is_said):
    table = sp.analyze(formula, grid(3, 8, spread=10)).means("variety", sort=True)
    assert ("Compare means by the SED" in " ".join(table.footnotes)) == is_said


def test_varieties_are_not_read_as_months(monkeypatch):
    months = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
    assert time_labels.read_times(months).values.tolist() == list(range(12))
    monkeypatch.delattr(time_labels, "_place")
    assert time_labels.read_times([f"V{2 * at}x{at}" for at in range(13)]) is None


def test_covariances_name_what_is_too_slow(monkeypatch):
    monkeypatch.setattr("splitplot.diagnostics.structures.ranking._MOST_WORK", 1e9)
    table = sp.analyze(FORMULA, alpha(400), known_design=True).covariances()
    assert len(table) == 1
    (footnote,) = table.footnotes
    assert "slow to fit" in footnote
    assert "Error(block) + ar1(row, col)" in footnote


def test_slices_of_over_5000_means_are_compared():
    data = grid(13, 400)
    means = sp.analyze("y ~ site*variety", data, known_design=True).means("variety", by="site")
    cells = data["y"].reshape(13, 400, 2)
    sed, first = np.sqrt(cells.var(axis=2, ddof=1).mean()), cells[0].mean(axis=1)
    against = means.versus(1)
    assert against["se"] == pytest.approx(sed)
    assert against["estimate"][:399] == pytest.approx(first[1:] - first[0])
    reach, control = np.mean(against["upper"] - against["estimate"]) / sed * 2**0.5, np.linspace(-8, 8, 1601)
    inside = (stats.norm.cdf(control + reach) - stats.norm.cdf(control - reach)) ** 399
    assert inside @ stats.norm.pdf(control) * 0.01 == pytest.approx(0.95, abs=1e-3)  # 5,200 df are nearly infinite


def test_all_pairs_in_slices_of_over_5000_means():
    data = grid(34, 150)
    margin = sp.analyze("y ~ site*variety", data, known_design=True).means("variety", by="site")._margin
    cells, pairs = data["y"].reshape(34, 150, 2), np.triu_indices(150, 1)
    found, sed = margin.estimates.differences(*pairs), np.sqrt(cells.var(axis=2, ddof=1).mean())
    assert found.se == pytest.approx(sed)
    assert found.estimate == pytest.approx(np.subtract(*cells[0].mean(axis=1)[np.array(pairs)]))


def checked(formula, data, means=(), compare=None, controls=None, ss_type=None):
    design = AnalyzeRun(formula, data, AnalyzeSpec()).first_sample().design
    requests = [means_request(design.formula, text) for text in means]
    check_sizes(design, Questions(requests, compare, controls or {}, []), ss_type, {})


def test_too_many_pairs_are_refused_with_no_fit():
    data, formula = grid(2, 1001), "y ~ site*variety"
    for means, compare in [("variety", "holm"), ("site:variety", "tukey")]:
        with pytest.raises(sp.SplitplotError, match="the limit is 500,000"):
            checked(formula, data, [means], compare)
    checked(formula, data, ["variety", "site|variety"], "tukey")
    checked(formula, data, ["variety"], "holm", {"variety": 1})


def test_too_many_contrasts_are_refused_with_no_fit():
    data = grid(2, 3001)
    with pytest.raises(sp.SplitplotError, match="the limit is 3,000"):
        checked("y ~ site*variety", data, ss_type=3)
    checked("y ~ site + variety", data, ss_type=3)
