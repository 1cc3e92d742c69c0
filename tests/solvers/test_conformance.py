"""What every solver must give for every covariance that it takes, against n×n matrices, on random layouts.

A new solver, or a new way for one to lay out its work, is one more entry in `SOLVERS`. Small limits force the paths
that large data take. V itself is checked against each structure's definition in `tests/covariance/`.
"""

import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

import splitplot as sp
from splitplot.covariance.sources import Sources
from splitplot.design import wide
from splitplot.design.partitions import Partition
from splitplot.design.relationship import Relationship
from splitplot.design.row_weights import RowWeights
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.families import FAMILIES
from splitplot.models.generalized.family import Working
from splitplot.models.generalized.terms import RandomTerms
from splitplot.models.generalized.working import WorkingModel
from splitplot.models.mixed.regression import MixedRegression
from splitplot.solvers import choice, henderson, reduction
from splitplot.solvers.search import maximize
from splitplot.solvers.sparse import tiling
from splitplot.solvers.structured import chains, dense_plans, equations, operators, patterns, projection
from splitplot.solvers.structured import dense as dense_part
from splitplot.solvers.unit_forms import unit_forms
from tests.covariance.layouts import drawn, formula_of
from tests.covariance.test_dense import Orthonormal

PLAIN = ["id", "block + id", "block + rater", "block + id + rater + a:block"]
INDEPENDENT_ROWS = [
    "id + rater + unequal(b)",
    "(num(day) | id)",
    "rater + id + (0 + num(day) | id) + unequal(a)",
    "id + Error(us(b | block))",
    "rater + Error(ar1(b | block))",
    "id + Error(unequal(a | block))",
]
CORRELATED_ROWS = ["block + id + ar1(b | id)", "rater + us(b | id)", "Within + ar1(num(day) | id)", "ante(b | id)"]
FIELDS = ["block + rater + ar1(row, col)", "block + Within + ar1(row, col | site)"]
CHAINS = [
    "block + id + ar1(b | id)",
    "Within + ar1(num(day) | id) + unequal(a)",
    "rater + ar1(num(day) | id, by = a)",
    "ante(b | id)",
    "Error(ar1(b | block)) + unequal(a)",
]
# Raters cross the sites, as varieties do, and blocks lie within them.
SERIES = [
    "rater + ar1(row, col | site, by = site)",
    "rater + block + Within + ar1(row, col | site, by = site)",
    "rater + site:rater + block + ar1(row, col | site) + unequal(site)",
    "Error(us(a | block)) + ar1(row, col | site)",
    "Error(ar1(b | rater)) + Error(unequal(site | block)) + ar1(row, col | site)",
]
FACTORS = [
    "block + Error(fa(rater | id, factors = 2)) + unequal(a)",
    "Error(fa(b | rater)) + ar1(row, col | site, by = site)",
]
RELATED = [
    "block + rater + b:rater",
    "Error(us(a | rater)) + ar1(b | id)",
    "id + (num(day) | rater)",
    "block + Error(ar1(b | rater))",
]


class Case(NamedTuple):
    build: Callable
    covariances: list[str]
    limits: tuple = ()  # a module, a name in it, and its value
    weights: str = ""  # "relative" or "known", if the rows have any
    related: str = ""  # the column whose units have a singular K


def pooled(design, y):
    return choice.pooled_solver(design, y)


def structured(design, y):
    return choice.structured_solver(design, y, np.inf)


def sparse(design, y):
    return choice.sparse_solver(design, y, np.inf)


def row_variances(rows):
    """Of weighted rows: the part that is known, and the part that the last parameter multiplies."""
    return 0.03 + 0.02 * np.cos(rows), 1 + 0.5 * np.sin(rows)


class WeightedSources(Sources):
    def among(self, theta, rows):
        known, dispersed = row_variances(rows)
        return super().among(np.append(theta[:-1], 0), rows) + np.diag(known + theta[-1] * dispersed)


def weighted(design, y):
    rows, treatments = np.arange(design.rows), design.treatments
    counts = Counts(FAMILIES["negative-binomial"], y, np.full(len(y), np.inf), np.zeros(len(y)))
    terms = RandomTerms.of(design, counts, rows)
    model = WorkingModel.of(design, counts, terms, rows, treatments.orthonormal(), treatments.inverse_root)
    solution = model.solve(Working(y, *row_variances(rows)), y, model.sources.parameters.start)
    assert model.blocked.outer or reduction.BLOCK_UNITS > 5 or "rater" not in design.factors
    return choice.Solver(WeightedSources(model.sources.variations), solution.at, 0.0)


def only_plan(at, plans=equations._plans):
    """Each term of units can lie in the blocks or span them, and a field can be a rectangle."""
    return ((equations, "_plans", lambda *given: [plans(*given)[at]]),)


def dense_blocks(at, large=100, plans=dense_plans._plans):
    """With no term spanning them, or all. Blocks above `large` rows take the paths of whole sites."""
    return (
        (choice, "_EXACT_WITH_FACTORS", 0),
        (choice, "_EXACT_WITH_RELATIVES", 0),
        (dense_plans, "_plans", lambda *given: [list(plans(*given))[at]]),
        (dense_part, "LARGE_BLOCK", large),
        (dense_part, "_STRIP", 7),
    )


AS_CHAINS = (
    (equations, "_CHAIN_WORK", 0),
    (chains, "CHAIN_ROWS", 15),
    *only_plan(-1),
    (operators, "_SLICE", 0),
    (operators, "_NARROWEST", 5),
)
EXACT = ((choice, "_EXACT_WITH_FACTORS", np.inf), (choice, "_EXACT_WITH_RELATIVES", np.inf))
SMALL_PANELS = ((tiling, "_WORTH_ABSORBING", 4), (tiling, "_LARGEST_BLOCK", 20), (tiling, "_PANEL", 6))
SOLVERS = {
    "pooled": Case(pooled, PLAIN),
    "pooled, with spanning units": Case(
        pooled,
        PLAIN,
        ((reduction, "BLOCK_UNITS", 1), (reduction, "_SPANNING_IN_A_PART", 2), (henderson, "_MOST_DENSE", 0)),
    ),
    "pooled, in small blocks": Case(pooled, PLAIN, ((reduction, "BLOCK_UNITS", 5), (henderson, "_MOST_DENSE", 10))),
    "structured": Case(structured, PLAIN + INDEPENDENT_ROWS + CORRELATED_ROWS + FIELDS),
    "structured, all in blocks": Case(structured, INDEPENDENT_ROWS[3:] + CORRELATED_ROWS[:2] + FIELDS, only_plan(0)),
    "structured, one term spanning": Case(structured, INDEPENDENT_ROWS + CORRELATED_ROWS[:2], only_plan(1)),
    "structured, all spanning": Case(structured, INDEPENDENT_ROWS + CORRELATED_ROWS[:1] + FIELDS, only_plan(-1)),
    "structured, in slices": Case(
        structured,
        INDEPENDENT_ROWS[1:3] + CORRELATED_ROWS[1:3] + FIELDS[:1],
        (
            (projection, "_WORTHWHILE", 0),
            (equations, "_MOST_KEPT", 0),
            (patterns, "_SLICE", 0),
            (patterns, "_DEEP", 0),
            (operators, "_SLICE", 0),
            (operators, "_NARROWEST", 3),
        ),
    ),
    "structured, chains": Case(structured, CHAINS, AS_CHAINS),
    "structured, chains, with weights": Case(structured, CHAINS[:2], AS_CHAINS, "relative"),
    "structured, site by site": Case(structured, [*SERIES, FIELDS[0]], ((equations, "_DEAR", -np.inf),)),
    "structured, factors in blocks": Case(structured, FACTORS[:1], (*EXACT, *only_plan(1))),
    "structured, factors spanning": Case(structured, FACTORS[1:], (*EXACT, *only_plan(-1))),
    "structured, relatives in blocks": Case(structured, RELATED[:3], (*EXACT, *only_plan(0)), related="rater"),
    "structured, relatives spanning": Case(structured, RELATED[2:], (*EXACT, *only_plan(-1)), related="rater"),
    "structured, dense blocks": Case(structured, FACTORS[:1], dense_blocks(1), "relative"),
    "structured, dense blocks, scores": Case(structured, FACTORS[:1], dense_blocks(-1, 0), related="id"),
    "structured, dense blocks, relatives": Case(structured, RELATED[1:], dense_blocks(0, 5), related="rater"),
    "structured, dense blocks, relatives spanning": Case(
        structured, [RELATED[0], FACTORS[1]], dense_blocks(-1), "relative", "rater"
    ),
    "sparse": Case(sparse, PLAIN + INDEPENDENT_ROWS),
    "sparse, in panels": Case(sparse, PLAIN + INDEPENDENT_ROWS, SMALL_PANELS),
    "sparse, absorbing treatments": Case(sparse, PLAIN + INDEPENDENT_ROWS, (*SMALL_PANELS, (wide, "WIDE", 3))),
    "structured, with weights": Case(
        structured,
        INDEPENDENT_ROWS[:2] + CORRELATED_ROWS[:3] + FIELDS[1:],
        ((projection, "_WORTHWHILE", 0),),
        "relative",
    ),
    "structured, with known errors": Case(structured, ["id + Within", INDEPENDENT_ROWS[3]], (), "known"),
    "sparse, with weights": Case(sparse, PLAIN[1:3] + INDEPENDENT_ROWS[:3], SMALL_PANELS, "relative"),
    "sparse, absorbing treatments, with weights": Case(
        sparse, [PLAIN[3], INDEPENDENT_ROWS[0]], (*SMALL_PANELS, (wide, "WIDE", 3)), "relative"
    ),
    "sparse, with known errors": Case(sparse, ["id + Within", INDEPENDENT_ROWS[3]], SMALL_PANELS, "known"),
    "weighted": Case(weighted, PLAIN + [text for text in INDEPENDENT_ROWS if "+ unequal" not in text]),
    "weighted, with spanning units": Case(
        weighted, [*PLAIN[2:], "rater + Error(ar1(b | id))"], ((reduction, "BLOCK_UNITS", 5),)
    ),
}


def once_at_each_point(method):
    at = cache(lambda *theta: method(np.array(theta)))
    return lambda theta: at(*theta)


class DenseModel:
    def __init__(self, design, sources, y):
        matrix = design.treatments.matrix
        self.x, self.y, self.sources = matrix.dense()[matrix.cells.codes], y, sources
        self.pieces, self.gls = once_at_each_point(self.pieces), once_at_each_point(self.gls)

    def v(self, theta):
        return self.sources.among(theta, np.arange(len(self.y)))

    def pieces(self, theta):
        """Each Vᵢ, by central differences."""
        return np.array([self.v(theta + step) - self.v(theta - step) for step in 1e-5 * np.eye(len(theta))]) / 2e-5

    def gls(self, theta):
        """V⁻¹, the estimators of β, and P."""
        inverse = np.linalg.inv(self.v(theta))
        estimators = np.linalg.solve(self.x.T @ inverse @ self.x, self.x.T @ inverse)
        return inverse, estimators, inverse - inverse @ self.x @ estimators

    def value(self, theta, restricted):
        (inverse, _, p), q = self.gls(theta), np.linalg.qr(self.x)[0]
        log_dets = restricted * np.linalg.slogdet(q.T @ inverse @ q)[1] - np.linalg.slogdet(inverse)[1]
        return -(log_dets + self.y @ p @ self.y) / 2

    def gradient(self, theta, restricted):
        inverse, _, p = self.gls(theta)
        weights = np.outer(p @ self.y, p @ self.y) - (p if restricted else inverse)
        return np.tensordot(self.pieces(theta), weights) / 2


@cache
def analysed(text):
    truth = text.replace("fa(", "us(").replace(", factors = 2", "")
    size = 12 + 4 * ("us(" in text or "row" in text) + 20 * ("factors" in text)
    data = drawn(truth, seed=zlib.crc32(text.encode()), size=size)
    return sp.analyze(formula_of(text), data, known_design=True)._record.analysis


def built(name, text, monkeypatch):
    """The solver, and the same model in dense matrices."""
    analysis = analysed(text)
    for limit in SOLVERS[name].limits:
        monkeypatch.setattr(*limit)
    design = replace(analysis.design)  # a copy, with nothing prepared
    if kind := SOLVERS[name].weights:
        weights = RowWeights.of("w", 3 * np.exp(np.sin(np.arange(design.rows))), is_known=kind == "known")
        design = replace(design, weights=weights)
    if column := SOLVERS[name].related:
        levels = design.factors[column].levels
        root = np.random.default_rng(0).normal(size=(len(levels), len(levels) - 1))
        design = replace(design, relationships=(Relationship(column, levels, root @ root.T, "kinship"),))
    regression = MixedRegression.of(design, analysis.response)
    assert regression.design.is_wide == ("absorbing" in name)
    solver = SOLVERS[name].build(regression.design, regression.y)
    assert solver.at(solver.sources.parameters.start).is_average == ("by site" in name or "dense" in name)
    if "chains" in name:
        assert all(
            isinstance(part, chains.MarkovChain) for part in solver.at(solver.sources.parameters.start).equations.parts
        )
    return solver, DenseModel(regression.design, solver.sources, regression.y)


@pytest.mark.parametrize(("name", "text"), [(name, text) for name in SOLVERS for text in SOLVERS[name].covariances])
def test_a_solver_agrees_with_dense_matrices(name, text, monkeypatch):
    (solver, dense), random = built(name, text, monkeypatch), np.random.default_rng(len(name + text))
    parameters = solver.sources.parameters
    theta = parameters.start * random.uniform(0.8, 1.2, len(parameters))
    solution = solver.at(parameters.start).at(theta)
    for restricted in (True, False):
        assert_likelihood(solution, dense, restricted)
    assert_projection(solution, dense, random)
    assert_estimates(solution, dense, random)
    if "dense" in name or "relatives" in name:
        assert_unit_forms(solution, dense, random)
    if len(of_units := np.flatnonzero(parameters.having("variance", "covariance"))):  # these may be at their bounds
        first = solver.sources.by_name[parameters.names[of_units[0]]][0].places
        at_zero = solution.at(np.where(np.isin(np.arange(len(theta)), first), 0.0, theta))
        assert_likelihood(at_zero, dense, restricted=True)
        assert_projection(at_zero, dense, random)
    assert_maximum(solver, dense)
    if name.startswith(("structured", "sparse")):  # simulation and the check of spread draw from these
        draws = solution.draw(Orthonormal(401), 401)
        assert_allclose(draws.T @ draws, dense.v(theta), atol=1e-7)


def assert_likelihood(solution, dense, restricted):
    theta, derivatives = solution.theta, solution.derivatives(restricted)
    assert solution.is_valid
    assert_allclose(solution.value(restricted), dense.value(theta, restricted), atol=1e-8)
    assert_allclose(derivatives.gradient, dense.gradient(theta, restricted), rtol=1e-6, atol=1e-6)
    if solution.is_average:
        p = dense.gls(theta)[2]
        varied = dense.pieces(theta) @ p @ dense.y
        assert_allclose([derivatives.expected, derivatives.observed], [varied @ p @ varied.T / 2] * 2, 1e-6, 1e-6)
        return
    turned = dense.gls(theta)[2 if restricted else 0] @ dense.pieces(theta)
    assert_allclose(derivatives.expected, np.einsum("iab,jba->ij", turned, turned) / 2, rtol=1e-6, atol=1e-6)
    step = 1e-4 * np.cos(np.arange(len(theta))) * (np.abs(theta) + 0.01)
    change = dense.gradient(theta - step, restricted) - dense.gradient(theta + step, restricted)
    assert_allclose(derivatives.observed @ step, change / 2, atol=1e-5 * np.abs(change).max())


def assert_projection(solution, dense, random):
    (inverse, _, p), rows = dense.gls(solution.theta), len(dense.y)
    values = random.normal(size=(rows, 2))
    assert_allclose(solution.projected(values), p @ values, atol=1e-8)
    assert_allclose(solution.projected(dense.y), p @ dense.y, atol=1e-8)
    for codes in (np.arange(rows), random.permutation(rows) % 7, dense.sources.variations[0].groups.clip(0)):
        groups = Partition.of(codes, codes.max() + 1)
        z = np.eye(groups.count)[groups.codes]
        for restricted, matrix in ((True, p), (False, inverse)):
            assert_allclose(solution.precisions(groups, restricted), np.diag(z.T @ matrix @ z), atol=1e-8)


def assert_unit_forms(solution, dense, random):
    """For 4 units at 3 sites, of whose cells one has no rows, and with a fifth unit that has only relatives."""
    cells, root = random.permutation(len(dense.y)) % 11, random.normal(size=(5, 3))
    (units, sites), z = np.divmod(np.arange(11), 3), np.eye(11)[cells] * random.normal(size=(len(cells), 1))
    for related in (None, root @ root.T):
        k = np.eye(4) if related is None else related
        h = np.einsum("re,ge,es->gsr", z, k[:, units], np.eye(3)[sites])
        forms = unit_forms(solution, csr_array(z), units, sites, related)
        assert_allclose(forms, h @ dense.gls(solution.theta)[2] @ h.mT, atol=1e-7)


def assert_estimates(solution, dense, random):
    """With Kenward and Roger's covariance in its first-order form, for any weights."""
    theta, (_, estimators, p) = solution.theta, dense.gls(solution.theta)
    assert_allclose(solution.coefficients, estimators @ dense.y, atol=1e-8)
    contrasts, pieces = random.normal(size=(3, len(estimators))), dense.pieces(theta)
    weights, root = contrasts @ estimators, random.normal(size=(len(theta), len(theta))) / 10
    covariance, gradients = weights @ dense.v(theta) @ weights.T, weights @ pieces @ weights.T
    for got, want in zip(solution.covariance_of(contrasts), (covariance, gradients), strict=True):
        assert_allclose(got, want, rtol=1e-6, atol=1e-7)
    uncertainty, slopes = root @ root.T, gradients.diagonal(axis1=1, axis2=2)
    inflation = 2 * np.einsum("ij,iab,jcb->ac", uncertainty, weights @ pieces @ p, weights @ pieces)
    for is_adjusted in (True, False):
        estimates = solution.estimates(2.0, uncertainty, np.zeros((0, len(theta))), is_adjusted=is_adjusted)
        summary = estimates.mapped(contrasts).summary()
        assert_allclose(summary.estimate, 2 * weights @ dense.y, atol=1e-8)
        assert_allclose(summary.se**2, 4 * np.diag(covariance + is_adjusted * inflation), rtol=1e-6)
        assert_allclose(
            summary.df, 2 * covariance.diagonal() ** 2 / np.diag(slopes.T @ uncertainty @ slopes), rtol=1e-6
        )
    unknowable = np.eye(1, len(theta))
    assert np.isnan(
        solution.estimates(1.0, uncertainty, unknowable, is_adjusted=False).mapped(contrasts).summary().se
    ).all()


def assert_maximum(solver, dense):
    """The dense likelihood is level there along all that is free to move, and falls away from a variance at zero."""
    parameters = solver.sources.parameters
    maximum = maximize(solver.at(parameters.start), ~parameters.known | ~parameters.having("loading"), restricted=True)
    assert maximum.converged
    gradient = dense.gradient(maximum.theta, restricted=True)
    assert gradient @ maximum.uncertainty @ gradient < (1e-6 if maximum.solution.is_average else 1e-7)
    assert (gradient[(maximum.theta == 0) & parameters.having("variance")] < 0).all()
    if maximum.moving.all() and not (solver.sources.may_be_singular or solver.sources.with_factors):
        assert_allclose(maximum.uncertainty @ maximum.derivatives.observed, np.eye(len(parameters)), atol=1e-6)


@pytest.mark.parametrize("name", [name for name in SOLVERS if not name.startswith("structured")])
@pytest.mark.parametrize("text", PLAIN[1:3])
def test_a_variance_may_be_as_negative_as_v_allows(name, text, monkeypatch):
    solver, dense = built(name, text, monkeypatch)
    solution = solver.at(np.array([-0.03, 0.5, 1.0]))
    for restricted in (True, False):
        assert_likelihood(solution, dense, restricted)
    assert_estimates(solution, dense, np.random.default_rng(0))
    impossible = solution.at(np.array([-5.0, 0.5, 1.0]))
    assert not impossible.is_valid
    assert impossible.value(True) == -np.inf
