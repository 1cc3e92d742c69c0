"""Small random trials whose likelihoods may have several peaks, and the highest that many dense searches find."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize


class Trial(NamedTuple):
    """V is a variance times each of `pieces`, plus a correlated error if there are `lags`."""

    formula: str
    data: dict
    x: np.ndarray
    pieces: list
    lags: tuple = ()  # between each pair of rows, along each direction
    linked: np.ndarray | float = 1.0  # whether a pair of rows is correlated at all
    spreads: np.ndarray | None = None  # (row, group) indicators of the correlated error's variances


def _same(*columns):
    return np.prod([codes == codes[:, None] for codes in columns], axis=0).astype(float)


def _dummies(*columns):
    return np.column_stack([np.ones(len(columns[0])), *(np.eye(codes.max() + 1)[codes][:, 1:] for codes in columns)])


def _lags(codes):
    return np.abs(codes - codes[:, None])


def series(random, kind, sites=None, varieties=None):
    """Varieties always interact with the sites, whether or not the formula says so."""
    sites, varieties = sites or random.choice([2, 2, 3, 4]), varieties or random.integers(4, 9)
    site, block, variety = np.indices((sites, random.integers(2, 4), varieties)).reshape(3, -1)
    y = random.normal(size=varieties)[variety] + random.normal(0, 0.5, (sites, 3))[site, block]
    y += random.uniform(0.3, 2) * random.normal(size=(sites, varieties))[site, variety]
    y += np.exp(random.normal(-0.5, 0.5, sites))[site] * random.normal(size=len(y))
    data = {"site": site, "block": block, "variety": variety, "y": y}
    pieces = [_same(site, block), *(np.diag(1.0 * (site == at)) for at in range(sites))]
    if kind == "random varieties":
        formula = "y ~ site + Error(variety + site:block) + unequal(site)"
        return Trial(formula, data, _dummies(site), [*pieces, _same(variety)])
    interaction = " + site:variety" * (kind == "with interaction")
    formula = f"y ~ site + variety + Error(site:block{interaction}) + unequal(site)"
    return Trial(formula, data, _dummies(site, variety), pieces + [_same(site, variety)] * bool(interaction))


def field(random, kind):
    rows, columns = random.integers(4, 8), random.integers(3, 7)
    row, col = np.indices((rows, columns)).reshape(2, -1)
    variety = np.array([random.permutation(rows) for _ in range(columns)]).T.ravel()
    if kind.startswith("two replicates"):
        variety = random.permutation(len(row)) % (len(row) // 2)
    trend = random.uniform(-0.2, 0.9) ** _lags(row) * random.uniform(-0.2, 0.9) ** _lags(col)
    y = np.linalg.cholesky(trend + random.uniform(0, 1) * np.eye(len(row))) @ random.normal(size=len(row))
    data = {"row": row, "col": col, "block": col, "variety": variety, "y": y + random.normal(size=len(y))[variety]}
    units, pieces = {
        "plain": ("", []),
        "blocks": (" + Error(block)", [_same(col)]),
        "nugget": (" + Error(Within)", [np.eye(len(row))]),
    }[kind.removeprefix("two replicates, ")]
    return Trial(f"y ~ variety{units} + ar1(row, col)", data, _dummies(variety), pieces, (_lags(row), _lags(col)))


def repeated(random, kind):
    subjects, times = 2 * random.integers(3, 7), random.integers(4, 7)
    subject, time = np.indices((subjects, times)).reshape(2, -1)
    serial = random.uniform(-0.2, 0.9) ** _lags(np.arange(times)) + random.uniform(0, 1) * np.eye(times)
    y = random.normal(size=(subjects, times)) @ np.linalg.cholesky(serial + random.uniform(0, 1)).T
    y *= np.exp(random.normal(0, 0.4, times))
    data = {"subject": subject, "time": time, "group": subject % 2, "y": y.ravel()}
    x, each, start = _dummies(subject % 2, time), np.eye(times)[time], "y ~ group + time + "
    if kind == "unequal":
        return Trial(start + "Error(subject) + unequal(time)", data, x, [_same(subject), *map(np.diag, each.T)])
    terms, pieces, spreads = {
        "level": ("Error(subject)", [_same(subject)], None),
        "nugget": ("Error(Within)", [np.eye(len(time))], None),
        "level and unequal": ("Error(subject) + unequal(time)", [_same(subject)], each),
    }[kind]
    return Trial(f"{start}{terms} + ar1(time | subject)", data, x, pieces, (_lags(time),), _same(subject), spreads)


KINDS = [
    *((series, kind) for kind in ("no interaction", "random varieties", "with interaction")),
    *((field, kind) for kind in ("plain", "blocks", "nugget")),
    *((repeated, kind) for kind in ("unequal", "level", "nugget", "level and unequal")),
    *((field, f"two replicates, {kind}") for kind in ("plain", "nugget")),
]


def highest_peak(trial, starts):
    """The restricted log-likelihood, by L-BFGS-B on the logs of the variances and Fisher's z of the correlations."""
    y, x, rows = trial.data["y"], trial.x, len(trial.x)
    pieces, count = np.reshape(trial.pieces, (-1, rows, rows)), len(trial.lags)
    spreads = np.ones((rows, min(count, 1))) if trial.spreads is None else trial.spreads
    logs = len(pieces) + spreads.shape[1]

    def cost(point):
        variances, rho = np.exp(point[: len(pieces)]), np.tanh(point[logs:])
        sd, steps = spreads @ np.exp(point[len(pieces) : logs] / 2), np.arange(rows)
        scale = np.outer(sd, sd) * trial.linked
        lines = [(r**steps)[lags] for r, lags in zip(rho, trial.lags, strict=True)]
        correlated = scale * np.prod(lines, axis=0)
        root, failed = lapack.dpotrf(np.tensordot(variances, pieces, 1) + correlated, lower=1)
        if failed:
            return 1e10, np.zeros(len(point))
        whiten = lapack.dtrtri(root, lower=1)[0]
        q, r = np.linalg.qr(whiten @ x)
        left = whiten - q @ (q.T @ whiten)
        p, residuals = left.T @ left, left @ y
        value = np.log(root.diagonal()).sum() + np.log(np.abs(r.diagonal())).sum() + residuals @ residuals / 2
        weights = (p - np.outer(p @ y, p @ y)) / 2
        gradient = [*(variances * np.tensordot(pieces, weights)), *((weights * correlated).sum(axis=1) @ spreads)]
        for at, (r, lags) in enumerate(zip(rho, trial.lags, strict=True)):
            slope = (steps * r ** (steps - 1).clip(0))[lags] * np.prod(lines[:at] + lines[at + 1 :], axis=0)
            gradient.append((weights * scale * slope).sum() * (1 - r**2))
        return value, np.array(gradient)

    random, limit = np.random.default_rng(0), np.arctanh(0.999)
    bounds = [(-12, 8)] * logs + [(-limit, limit)] * count
    points = np.hstack([random.uniform(-5, 2, (starts, logs)), random.uniform(-2, 2, (starts, count))])
    least = min(minimize(cost, point, jac=True, method="L-BFGS-B", bounds=bounds).fun for point in points)
    return -least - (rows - x.shape[1]) * np.log(2 * np.pi) / 2
