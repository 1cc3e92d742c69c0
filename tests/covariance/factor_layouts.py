"""Random series of trials, and their factor-analytic likelihood from dense matrices, with no code of the product."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize


class RandomSeries:
    """Varieties in two replicates at each site, with lost cells and plots. Half of the series have a singular K."""

    def __init__(self, seed, rank, varieties=(12, 22)):
        random = self.random = np.random.default_rng(seed)
        self.rank, self.count, size = rank, 2 * rank + random.integers(2, 4), random.integers(*varieties)
        site, variety, rep = np.indices((self.count, size, 2)).reshape(3, -1)
        kept = (random.random((self.count, size)) > 0.15)[site, variety] & (random.random(len(site)) > 0.1)
        self.site, self.variety, rep = (each[kept] for each in (site, variety, rep))
        root = random.normal(size=(size, size - 2)) / size**0.5 if seed % 2 else np.eye(size)
        self.k, self.is_related = root @ root.T, bool(seed % 2)
        loadings = random.normal(0.3, 0.6, (self.count, random.integers(1, 4)))
        spread = np.hstack([loadings, np.diag(random.uniform(0, 0.6, self.count))])
        effects = root @ random.normal(size=(root.shape[1], spread.shape[1])) @ spread.T
        self.y = self.site + effects[self.variety, self.site] + 0.7 * random.normal(size=len(rep))
        self.x = np.eye(self.count)[self.site]
        self.formula = f"y ~ site + Error(fa(site | variety, factors = {rank}))"

    @property
    def data(self):
        return {"site": [f"S{at}" for at in self.site], "variety": [f"V{at}" for at in self.variety], "y": self.y}

    @property
    def options(self):
        names = [f"V{at}" for at in range(len(self.k))]
        table = {"variety": names} | dict(zip(names, self.k, strict=True))
        return {"known_design": True} | ({"kinship": {"variety": table}} if self.is_related else {})

    def at(self, g, error):
        """The restricted log-likelihood without its constant, and its derivative in V."""
        v = self.k[np.ix_(self.variety, self.variety)] * g[np.ix_(self.site, self.site)] + error * np.eye(len(self.y))
        factor = cho_factor(v)
        inverse = cho_solve(factor, np.eye(len(v)))
        weighted = inverse @ self.x
        p = inverse - weighted @ np.linalg.solve(self.x.T @ weighted, weighted.T)
        log_dets = 2 * np.log(factor[0].diagonal()).sum() + np.linalg.slogdet(self.x.T @ weighted)[1]
        return -(log_dets + self.y @ p @ self.y) / 2, (np.outer(p @ self.y, p @ self.y) - p) / 2

    def at_fit(self, fit):
        g = np.zeros((self.count, self.count))
        for row in (row for row in fit.covariance() if row["parameter"] != "correlation"):
            ends = [int(label[1:]) for label in row["levels"]["site"].split(", ")]
            g[ends[0], ends[-1]] = g[ends[-1], ends[0]] = row["estimate"]
        return self.at(g, fit.variance_components()["variance"][-1])[0]

    def best(self, starts):
        def loss(values):
            loadings, specific = values[: -self.count - 1].reshape(self.count, -1), values[-self.count - 1 : -1]
            value, slope = self.at(loadings @ loadings.T + np.diag(specific), values[-1])
            in_g = self.x.T @ (slope * self.k[np.ix_(self.variety, self.variety)]) @ self.x
            return -value, -np.r_[2 * (in_g @ loadings).ravel(), in_g.diagonal(), slope.trace()]

        size = self.count * self.rank
        bounds = [(None, None)] * size + [(0, None)] * self.count + [(1e-4, None)]
        points = (np.r_[self.random.normal(0, 0.6, size), self.random.random(self.count + 1)] for _ in range(starts))
        return -min(minimize(loss, point, jac=True, bounds=bounds, method="L-BFGS-B").fun for point in points)
