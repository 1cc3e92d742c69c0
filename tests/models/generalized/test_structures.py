"""Counts with a structure on units, against a slow dense pseudo-likelihood."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import expit

import splitplot as sp

WEEKS = 4


def trial(seed=1, *, blocks=10, samples=1, lost=0, rho=0.6, sd=0.5):
    """Three sprays in blocks, counted each week."""
    random = np.random.default_rng(seed)
    block, spray, week, _ = np.indices((blocks, 3, WEEKS, samples)).reshape(4, -1)
    plot, lags = 3 * block + spray, np.abs(np.subtract.outer(range(WEEKS), range(WEEKS)))
    effects = random.multivariate_normal(np.zeros(WEEKS), sd**2 * rho**lags, 3 * blocks, method="cholesky")
    eta = random.normal(0, 0.7, blocks)[block] + effects[plot, week] + 0.3 * spray
    columns = {"block": block, "spray": spray, "plot": plot, "week": week + 1, "day": np.array([0, 2, 7, 10])[week]}
    columns |= {"y": random.poisson(12 * np.exp(eta)), "hit": random.binomial(30, expit(eta))}
    kept = np.sort(random.permutation(len(plot))[lost:])
    return {name: values[kept] for name, values in columns.items()}


def same(codes):
    return np.equal.outer(codes, codes).astype(float)


def apart(values):
    return np.abs(np.subtract.outer(values, values))


def unstructured(data, theta):
    g = np.zeros((WEEKS, WEEKS))
    g[np.tril_indices(WEEKS)] = theta
    return (g + np.tril(g, -1).T)[np.ix_(data["week"] - 1, data["week"] - 1)]


# Each has its covariance within a plot, a start, and the places of the variances among its parameters.
STRUCTURES = {
    "ar1(week | plot)": (lambda d, t: t[0] * t[1] ** apart(d["week"]), [0.2, 0.5], [0]),
    "ar1(num(day) | plot)": (lambda d, t: t[0] * t[1] ** apart(d["day"]), [0.2, 0.8], [0]),
    "us(week | plot)": (unstructured, (0.1 + 0.1 * np.eye(WEEKS))[np.tril_indices(WEEKS)], [0, 2, 5, 9]),
    "unequal(spray | plot)": (lambda d, t: t[d["spray"]] * same(d["spray"]), [0.2] * 3, [0, 1, 2]),
    "ar1(week | plot, by = spray)": (
        lambda d, t: t[2 * d["spray"]] * t[2 * d["spray"] + 1] ** apart(d["week"]),
        [0.2, 0.5] * 3,
        [0, 2, 4],
    ),
}


def dense_fit(data, within, start, family):
    """Wolfinger and O'Connell's iteration by scoring on whole matrices, and Kenward and Roger's covariance."""

    def random_part(theta):
        return theta[0] * same(data["block"]) + within(data, theta[1:]) * same(data["plot"])

    weeks = np.eye(WEEKS)[data["week"] - 1]
    x = np.hstack([np.eye(3)[data["spray"]], weeks[:, 1:] - weeks[:, :1]])  # the first three are the sprays' means
    y, theta = data["y" if family == "poisson" else "hit"], np.append(0.3, start)
    eta = np.log(y + 0.5) if family == "poisson" else np.log((y + 0.5) / (30.5 - y))
    for _ in range(500):
        mean = np.exp(eta) if family == "poisson" else 30 * expit(eta)
        weight = mean if family == "poisson" else mean * (1 - mean / 30)
        z, inverse = eta + (y - mean) / weight, np.linalg.inv(random_part(theta) + np.diag(1 / weight))
        phi = np.linalg.inv(x.T @ inverse @ x)
        estimator = phi @ x.T @ inverse
        p = inverse - inverse @ x @ estimator
        slopes = np.array([(random_part(theta + h) - random_part(theta - h)) / 2e-6 for h in 1e-6 * np.eye(len(theta))])
        uncertainty = 2 * np.linalg.inv(np.einsum("iab,jba->ij", p @ slopes, p @ slopes))
        step = uncertainty @ (slopes @ (p @ z) @ (p @ z) - (p * slopes).sum(axis=(1, 2))) / 2
        before, eta, theta = eta, z - p @ z / weight, theta + step / 2
        if max(np.abs(eta - before).max(), np.abs(step).max()) < 1e-8:
            break
    else:
        raise AssertionError("The dense fit did not settle.")
    moved = estimator @ slopes
    adjusted = phi + 2 * np.einsum("ij,iab,jcb->ac", uncertainty, moved @ p, moved)
    g = random_part(theta) - theta[0] * same(data["block"])
    return {
        "theta": theta,
        "theta_se": np.sqrt(uncertainty.diagonal()),
        "means": (estimator @ z)[:3],
        "se": np.sqrt(adjusted.diagonal()[:3]),
        "effects": g @ p @ z,
        "errors": (g - g @ p @ g).diagonal(),
    }


def column(table, key):
    return [row[key] for row in table]


def codes(fit):
    return [note.code for note in fit.notes]


@pytest.mark.parametrize(
    ("structure", "family", "samples", "lost"),
    [(structure, "poisson", 1, 0) for structure in STRUCTURES]
    + [(structure, "binomial", 1, 5) for structure in list(STRUCTURES)[:4]]
    + [("ar1(week | plot)", "poisson", 2, 9)],
)
def test_the_fit_is_that_of_dense_matrices(structure, family, samples, lost):
    data, (within, start, variances) = trial(samples=samples, lost=lost), STRUCTURES[structure]
    response = "y" if family == "poisson" else "cbind(hit, 30 - hit)"
    fit = sp.analyze(f"{response} ~ spray + week + Error(block + {structure})", data, family=family, dispersion="fixed")
    dense, places = dense_fit(data, within, start, family), 1 + np.array(variances)
    rows = [row for row in fit.covariance() if row["parameter"] == "variance"]
    assert column(rows, "estimate") == approx(dense["theta"][places], rel=1e-4)
    assert column(rows, "se") == approx(dense["theta_se"][places], rel=1e-4)
    assert column(fit.means("spray"), "estimate") == approx(dense["means"], rel=1e-5)
    assert column(fit.means("spray"), "se") == approx(dense["se"], rel=1e-4)
    if "negative-variance" not in codes(fit):
        effects = [row for row in fit.predictions() if row["stratum"] != "block" and row["n"]]
        cells = data["plot"] * WEEKS + data["week"] * ("unequal" not in structure)
        first = np.unique(cells, return_index=True)[1]
        assert sorted(column(effects, "prediction")) == approx(sorted(dense["effects"][first]), abs=1e-5)
        assert sorted(column(effects, "se")) == approx(sorted(np.sqrt(dense["errors"][first])), rel=1e-4)


@pytest.mark.parametrize("family", ["poisson", "negative-binomial", "ordinal"])
def test_compound_symmetry_is_two_kinds_of_unit(family):
    data = trial(samples=3)
    extra = np.random.default_rng(0).poisson(np.exp(np.random.default_rng(1).normal(2, 0.6, len(data["y"]))))
    data["y"] = np.digitize(data["y"] + extra, [15, 25, 40]) if family == "ordinal" else data["y"] + extra
    plain, structured = (
        sp.analyze(f"y ~ spray*week + Error(block + {units})", data, family=family)
        for units in ("plot/week", "cs(week | plot)")
    )
    for key in ("f", "den_df", "p"):
        assert column(structured.tests(), key) == approx(column(plain.tests(), key), rel=1e-3)
    assert structured.to_dict().get("dispersion", 1) == approx(plain.to_dict().get("dispersion", 1), rel=1e-4)


def test_plain_units_and_slopes_have_hendersons_prediction_errors():
    data = trial(lost=4)
    fit = sp.analyze("y ~ spray + Error(block) + (num(day) | plot)", data, family="poisson", method="laplace")
    level, slope, shared = column(fit.covariance(), "estimate")[:3]
    days, plots = data["day"] - data["day"].mean(), np.eye(30)[data["plot"]]
    z = np.hstack(
        [np.eye(10)[data["block"]], (plots[:, :, None] * np.column_stack([days**0, days])[:, None]).reshape(-1, 60)]
    )
    g = np.zeros((70, 70))
    g[:10, :10] = fit.variance_components()[0]["variance"] * np.eye(10)
    g[10:, 10:] = np.kron(np.eye(30), [[level, shared], [shared, slope]])
    x, effects = np.eye(3)[data["spray"]], column(fit.predictions(), "prediction")
    mean = np.exp(x @ column(fit.means("spray"), "estimate") + z @ effects)
    assert effects == approx(g @ z.T @ (data["y"] - mean), abs=1e-6)
    inverse = np.linalg.inv(z @ g @ z.T + np.diag(1 / mean))
    p = inverse - inverse @ x @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse)
    assert column(fit.predictions(), "se") == approx(np.sqrt((g - g @ z.T @ p @ z @ g).diagonal()), rel=1e-5)


def test_the_rest_of_the_analysis_takes_a_structure():
    data = trial()
    data["y"] = data["y"] * (data["spray"] > 0)
    fit = sp.analyze("y ~ spray + week + Error(block + us(week | plot))", data, family="poisson")
    assert "separation" in codes(fit)
    assert fit.means("spray")[0]["back_estimate"] == 0
    assert fit.to_dict()["log_likelihood"] is None
    assert "serves as its excess over the Poisson variance" in " ".join(str(fit).split())
    assert sum("  correlation  " in line for line in str(fit.covariance()).splitlines()) == 6
    assert all(np.isfinite(row["quantile"]) for row in fit.residuals() if row["levels"]["spray"] != "0")


def test_a_bounded_fit_may_stop_at_a_singular_matrix():
    fit = sp.analyze("y ~ spray + (num(day) | plot, by = spray)", trial(blocks=5, lost=2), family="poisson")
    assert "bounded-fit" in codes(fit)
    assert min(row["estimate"] for row in fit.covariance() if row["parameter"] == "correlation") == approx(-1)


def test_a_structure_that_the_counts_do_not_need_has_a_note():
    fit = sp.analyze(
        "y ~ spray + Error(block + ar1(week | plot))",
        trial(sd=1e-3) | {"y": np.repeat(np.arange(10) * 5 + 10, 12)},
        family="poisson",
    )
    assert "zero-variance" in codes(fit)
    assert fit.covariance()[0]["estimate"] == 0


def test_a_structure_on_the_rows_is_refused_with_a_formula_that_works():
    with pytest.raises(sp.SplitplotError, match="Put it inside Error") as refusal:
        sp.analyze("y ~ spray + Error(block) + ar1(week | plot)", trial(), family="poisson")
    assert sp.analyze(str(refusal.value).splitlines()[-1], trial(), family="poisson").method == "pseudo-reml"


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ spray + unequal(spray)", {}, r"Error\(unequal\(spray \| unit\)\)"),
        ("y ~ spray + Error(ar1(week | plot))", {"method": "laplace"}, "fitted by the pseudo-likelihood"),
        ("y ~ spray + Error(ar1(week | plot))", {"dispersion": "estimate"}, "serves as the dispersion"),
        ("yes ~ spray + Error(ar1(week | plot))", {"family": "binomial"}, "one yes-or-no outcome"),
        ("y ~ spray + Error(plot + us(week | plot))", {}, "Leave plot out of Error"),
        ("y ~ spray + Error(us(week | plot))", {"family": "negative-binomial"}, 'Use family="poisson"'),
        ("y ~ plot + Error(unequal(spray | plot))", {}, "cannot estimate all of"),
    ],
)
def test_refusals_name_their_cure(formula, options, message):
    data = trial()
    with pytest.raises(sp.SplitplotError, match=message):
        sp.analyze(formula, data | {"yes": data["y"] % 2}, **{"family": "poisson"} | options)


def test_too_many_crossed_units_fall_back_on_laplace_unless_it_cannot_serve(monkeypatch):
    monkeypatch.setattr("splitplot.solvers.weighted.blocks._MOST_WORK", 0)
    fit = sp.analyze("y ~ spray + Error(block + plot)", trial(), family="poisson")
    assert (fit.method, "laplace-fit" in codes(fit)) == ("laplace", True)
    with pytest.raises(sp.SplitplotError, match=r'Too many units cross.*method="laplace"'):
        sp.analyze("y ~ spray + Error(block + plot)", trial(), family="poisson", method="pseudo-reml")
    with pytest.raises(sp.SplitplotError, match=r"Too many units cross.*name plain units"):
        sp.analyze("y ~ spray + Error(block + ar1(week | plot))", trial(), family="poisson")
