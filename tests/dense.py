"""Mixed models the slow way, with n×n matrices and the papers' formulas as printed."""

import numpy as np
from scipy.optimize import minimize

from tests.support import indicators


class Dense:
    """The cell means of a × b, with an optional covariate."""

    def __init__(self, data, units, covariate=False):
        self.y = np.asarray(data["y"], dtype=float)
        self.x = indicators(data, "a:b")
        if covariate:
            self.x = np.column_stack([self.x, data["x"] - data["x"].mean()])
        self.z = [indicators(data, unit) for unit in units]
        self.pieces = [z @ z.T for z in self.z] + [np.eye(len(self.y))]
        self.a, self.b = len(set(data["a"])), len(set(data["b"]))

    def v(self, theta):
        return sum(t * piece for t, piece in zip(theta, self.pieces, strict=True))

    def gls(self, theta):
        inverse = np.linalg.inv(self.v(theta))
        phi = np.linalg.inv(self.x.T @ inverse @ self.x)
        projection = inverse - inverse @ self.x @ phi @ self.x.T @ inverse
        return inverse, phi, phi @ self.x.T @ inverse @ self.y, projection

    def log_likelihood(self, theta, restricted=True):
        values = np.linalg.eigvalsh(self.v(theta))
        if values[0] < 1e-9:
            return -1e10
        _, phi, _, projection = self.gls(theta)
        count = len(self.y) - restricted * len(phi)
        extra = -np.linalg.slogdet(phi)[1] * restricted
        return -0.5 * (np.log(values).sum() + extra + self.y @ projection @ self.y + count * np.log(2 * np.pi))

    def gradient(self, theta, restricted=True):
        inverse, _, _, p = self.gls(theta)
        inner = p if restricted else inverse
        return np.array([0.5 * (self.y @ p @ v @ p @ self.y - np.sum(inner * v)) for v in self.pieces])

    def bounded_maximum(self, restricted=True):
        count = len(self.pieces)
        found = minimize(
            lambda theta: -self.log_likelihood(theta, restricted),
            np.ones(count),
            jac=lambda theta: -self.gradient(theta, restricted),
            bounds=[(0, None)] * (count - 1) + [(1e-6, None)],
            options={"ftol": 1e-14, "gtol": 1e-9},
        )
        return -found.fun

    def hypotheses(self):
        """Type III for a, b and a:b, in orthonormal contrasts."""
        ca, cb = (np.linalg.svd(np.ones((1, k)))[2][1:] for k in (self.a, self.b))
        rows = [np.kron(ca, np.ones(self.b)), np.kron(np.ones(self.a), cb), np.kron(ca, cb)]
        return [np.pad(r, ((0, 0), (0, self.x.shape[1] - r.shape[1]))) for r in rows]

    def information(self, theta):
        """REML's expected information."""
        p = self.gls(theta)[3]
        return np.array([[0.5 * np.trace(p @ a @ p @ b) for b in self.pieces] for a in self.pieces])

    def wald(self, theta, rows):
        """Kenward and Roger's (1997) unscaled F, with the adjusted covariance, and their A₁ and A₂."""
        inverse, phi, beta, _ = self.gls(theta)
        k, q = range(len(theta)), len(rows)
        w = np.linalg.inv(self.information(theta))
        pushed = [v @ inverse @ self.x for v in self.pieces]
        p = [-self.x.T @ inverse @ m for m in pushed]
        inner = sum(w[i, j] * (pushed[i].T @ inverse @ pushed[j] - p[i] @ phi @ p[j]) for i in k for j in k)
        adjusted = phi + 2 * phi @ inner @ phi
        f = (rows @ beta) @ np.linalg.solve(rows @ adjusted @ rows.T, rows @ beta) / q
        t = [rows.T @ np.linalg.solve(rows @ phi @ rows.T, rows) @ phi @ m @ phi for m in p]
        a1 = sum(w[i, j] * np.trace(t[i]) * np.trace(t[j]) for i in k for j in k)
        a2 = sum(w[i, j] * np.trace(t[i] @ t[j]) for i in k for j in k)
        return f, a1, a2

    def kenward_roger(self, theta, rows):
        """Their scaled F and its denominator df, even where these come out negative."""
        (f, a1, a2), q = self.wald(theta, rows), len(rows)
        b, g = (a1 + 6 * a2) / (2 * q), ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
        c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
        mean, variance = 1 / (1 - a2 / q), 2 / q * (1 + c1 * b) / ((1 - c2 * b) ** 2 * (1 - c3 * b))
        df = 4 + (q + 2) / (q * variance / (2 * mean**2) - 1)
        scale = df / (mean * (df - 2))
        return scale * f, df

    def satterthwaite(self, theta, rows, restricted=True):
        """As lmerTest does it, with derivatives by complex steps."""
        moving = np.flatnonzero(theta)
        steps = [theta + 1e-20j * np.eye(len(theta))[i] for i in moving]
        w = np.linalg.inv([-self.gradient(step, restricted).imag[moving] / 1e-20 for step in steps])
        _, phi, beta, _ = self.gls(theta)
        values, vectors = np.linalg.eigh(rows @ phi @ rows.T)
        axes = vectors.T @ rows
        slopes = np.array([np.diag(axes @ self.gls(step)[1].imag @ axes.T) / 1e-20 for step in steps])
        each = 2 * values**2 / np.einsum("ia,ij,ja->a", slopes, w, slopes)
        f, total = np.mean((axes @ beta) ** 2 / values), np.sum(each / (each - 2 + 1e-300))
        if np.ptp(each) < 1e-8 * each.min():
            return f, each[0]
        return f, 2 if each.min() <= 2 else 2 * total / (total - len(rows))
