"""Covariance structures the slow way: V is written out, entry by entry, from the parameters that a fit reports."""

import re
from itertools import pairwise

import numpy as np

from tests.dense import Dense
from tests.support import indicators

_STRUCTURE = re.compile(r"(?:Error\()?(\w*)\((.+?)(?: (\|\|?) ([\w:]+))?(?:, by = (\w+))?\)\)?$")


def key(term, parameter="variance", **levels):
    return term, parameter, frozenset(levels.items())


def reported(result):
    """Each parameter's estimate and SE."""
    found = {key(row["stratum"]): (row["variance"], row["se"]) for row in result["variance_components"]}
    rows = result["covariance"]
    return found | {key(r["term"], r["parameter"], **r["levels"]): (r["estimate"], r["se"]) for r in rows}


def same(data, term):
    if ("same", term) not in data:
        z = indicators(data, term) if term else np.ones((len(data["y"]), 1))
        data["same", term] = z @ z.T
    return data["same", term]


def source(term, data, get, unequal=None):
    """One term's share of V. `get` gives a parameter by its key, and rows with no response are not in the centres."""
    if "(" not in term:
        return get(key(term)) * (np.eye(len(data["y"])) if term == "Within" else same(data, term))
    kind, along, bar, within, by = _STRUCTURE.match(term).groups()
    shared = np.eye(len(data["y"])) if kind == "unequal" and not bar else same(data, within)
    total = 0
    for level in np.unique(data[by]) if by else [None]:
        rows = data[by] == level if by else np.ones(len(shared), dtype=bool)

        def own(parameter, level=level, **levels):
            return get(key(term, parameter, **levels, **({by: level} if by else {})))

        total = total + _pattern(kind, along, bar, data, own, rows, unequal) * shared * np.outer(rows, rows)
    return total


def _pattern(kind, along, bar, data, own, rows, unequal):
    if not kind:
        names = ["intercept", *along.split(" + ")]
        is_centred = bar == "|" and names[1] != "0"
        names = names[2:] if names[1] == "0" else names
        z = np.array([_regressor(name, data, is_centred) for name in names])
        return z.T @ _matrix(own, "effect", names, is_full=bar == "|") @ z
    if kind in ("us", "unequal"):
        levels = sorted(set(data[along][rows]))
        z = np.array([data[along] == level for level in levels]) * 1.0
        return z.T @ _matrix(own, along, levels, is_full=kind == "us") @ z
    spread = along if kind == "ante" else unequal
    levels = [{spread: label} for label in data[spread]] if spread else [{}] * len(rows)
    sd = np.array([own("variance", **level) ** 0.5 if kept else 0 for level, kept in zip(levels, rows, strict=True)])
    return np.outer(sd, sd) * _correlation(kind, along, data, own)


def _regressor(name, data, is_centred):
    if name == "intercept":
        return np.ones(len(data["y"]))
    values = data[name[4:-1]]
    return values - is_centred * values[~np.isnan(data["y"])].mean()


def _matrix(own, name, labels, is_full):
    def entry(i, j):
        if i == j:
            return own("variance", **{name: labels[i]})
        return own("covariance", **{name: f"{labels[min(i, j)]}, {labels[max(i, j)]}"}) if is_full else 0

    return np.array([[entry(i, j) for j in range(len(labels))] for i in range(len(labels))])


def _correlation(kind, along, data, own):
    def apart(values):
        return np.abs(values - values[:, None])

    if along.startswith("num("):
        return own("correlation", distance="1") ** apart(data[along[4:-1]])
    if ", " in along:
        down, across = (own("correlation", along=name) ** apart(data[name]) for name in along.split(", "))
        return down * across
    labels, order = np.unique(data[along], return_inverse=True)
    if kind == "ar1":
        return own("correlation", lag="1") ** apart(order)
    if kind == "cs":
        return np.where(apart(order), own("correlation"), 1)
    if kind == "toep":
        return np.array([1, *(own("correlation", lag=str(lag)) for lag in range(1, len(labels)))])[apart(order)]
    steps = [own("correlation", **{along: f"{s}, {t}"}) for s, t in pairwise(labels)]
    table = np.array([[np.prod(steps[min(s, t) : max(s, t)]) for t in range(len(labels))] for s in range(len(labels))])
    return table[order][:, order]


def is_of_rows(term):
    return term == "Within" or (re.match(r"\w+\(", term) is not None and not term.startswith("Error"))


class Oracle(Dense):
    """The cell means of a × b and a slope on x. `terms` are written as in a formula, plain units by their names."""

    def __init__(self, data, terms, result):
        self.known, self.data = ~np.isnan(data["y"]), dict(data)
        self.whole_x = np.column_stack([indicators(data, "a:b"), data["x"] - data["x"][self.known].mean()])
        self.x, self.y = self.whole_x[self.known], data["y"][self.known]
        self.a, self.b = len(set(data["a"])), len(set(data["b"]))
        self.terms, self.unequal = parts_of(terms)
        found, used = reported(result), {}
        for term in self.terms:
            self._source(term, lambda name: used.setdefault(name, found[name][0]))
        self.keys, self.theta = list(used), np.array(list(used.values()))
        self.errors = np.array([found[name][1] for name in used], dtype=float)
        self.pieces = self.slopes(self.theta)

    def _source(self, term, get):
        return source(term, self.data, get, self.unequal if is_of_rows(term) else None)

    def share(self, term, theta):
        """Of the covariance of all rows, lost ones included."""
        return self._source(term, dict(zip(self.keys, theta, strict=True)).__getitem__)

    def v(self, theta):
        return sum(self.share(term, theta) for term in self.terms)[self.known][:, self.known]

    def slopes(self, theta):
        """∂V/∂θ by complex steps, which lose no digits."""
        steps = theta + 1e-30j * np.eye(len(theta))
        return [
            self.share(name[0], step).imag[self.known][:, self.known] / 1e-30
            for name, step in zip(self.keys, steps, strict=True)
        ]

    def gradient(self, theta, restricted=True):
        inverse, _, _, p = self.gls(theta)
        weights = np.outer(p @ self.y, p @ self.y) - (p if restricted else inverse)
        return np.array([0.5 * np.sum(weights * piece) for piece in self.slopes(theta)])

    def observed(self, restricted=True):
        """The Hessian as Harville prints it, with ∂²V from differences of ∂V."""
        inverse, _, _, p = self.gls(self.theta)
        inner, py, size = p if restricted else inverse, p @ self.y, len(self.theta)
        pushed, products = np.array(self.pieces) @ py, inner @ np.array(self.pieces)
        found = pushed @ p @ pushed.T - 0.5 * products.reshape(size, -1) @ products.mT.reshape(size, -1).T
        for at, (term, parameter, _) in enumerate(self.keys):
            if re.search(r"(ar1|cs|toep|ante)\(", term) and self.theta[at]:
                step = 1e-5 * np.eye(size)[at] * (1 if parameter == "correlation" and "num" not in term else self.theta)
                change = np.array(self.slopes(self.theta + step)) - self.slopes(self.theta - step)
                found[at] += 0.25 * np.tensordot(change, inner - np.outer(py, py)) / step[at]
        return found

    def use(self, information):
        self._information = information

    def information(self, theta):
        return self._information

    def expected(self):
        products = self.gls(self.theta)[3] @ np.array(self.pieces)
        return 0.5 * products.reshape(len(products), -1) @ products.mT.reshape(len(products), -1).T

    def satterthwaite(self, theta, rows):
        """Fai and Cornelius's, as in lmerTest."""
        inverse, phi, beta, _ = self.gls(theta)
        values, vectors = np.linalg.eigh(rows @ phi @ rows.T)
        weights = vectors.T @ rows @ phi @ self.x.T @ inverse
        slopes = np.array([np.diag(weights @ piece @ weights.T) for piece in self.pieces])
        each = 2 * values**2 / np.sum(slopes * np.linalg.solve(self._information, slopes), axis=0)
        f, total = np.mean((vectors.T @ rows @ beta) ** 2 / values), np.sum(each / (each - 2))
        if np.ptp(each) < 1e-8 * each.min():
            return f, each[0]
        return f, 2 if each.min() <= 2 else 2 * total / (total - len(rows))


def parts_of(terms):
    """The terms that V is the sum of, and the factor whose levels have their own SDs in the rows' correlation."""
    of_rows = [term for term in terms if is_of_rows(term) and term != "Within"]
    if len(of_rows) == 2:
        return [term for term in terms if term != of_rows[1]], of_rows[1][8:-1]
    return [*terms, *["Within"] * (not of_rows)], None
