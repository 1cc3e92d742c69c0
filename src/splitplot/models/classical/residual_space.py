"""What is left of the units' indicators once the treatments are fitted. Dense in the number of units."""

from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.errors import SplitplotError
from splitplot.models.mixed.regression import MixedRegression

MAX_UNITS = 2_000


@dataclass(frozen=True, eq=False)
class ResidualSpace:
    """With H the projection on X, an orthonormal basis of the span of (I − H)Z, and all that lies outside it."""

    kind: Ints  # of each unit
    explained: Floats  # Q'Z, for X = QR
    values: Floats  # the positive eigenvalues of Z'(I − H)Z
    vectors: Floats  # (unit, dimension)
    null: Floats  # the other eigenvectors
    y: Floats  # the response in the basis
    rest_ss: float
    rest_df: int

    @classmethod
    def of(cls, regression: MixedRegression, purpose: str) -> "ResidualSpace":
        design = regression.design
        treatments, units = design.treatments, [unit.groups for unit in design.units.larger]
        counts = [kind.count for kind in units]
        if sum(counts) > MAX_UNITS:
            raise SplitplotError(
                f"{purpose} can take {MAX_UNITS:,} units, and these data have {sum(counts):,}. "
                "Use the default method, which has no such limit."
            )
        explained = np.vstack([treatments.matrix.unit_sums(kind, treatments.inverse_root) for kind in units]).T
        links = np.block([[a.counts_with(b) for b in units] for a in units])
        values, vectors = np.linalg.eigh(links - explained.T @ explained)
        real = values > 1e-9 * links.max()
        y = np.concatenate([kind.sums(regression.y) for kind in units]) @ vectors[:, real] / np.sqrt(values[real])
        rest_df = design.rows - treatments.rank - int(real.sum())
        rest_ss = max(float(regression.y @ regression.y - y @ y), 0.0) if rest_df else 0.0
        kinds = np.repeat(np.arange(len(units)), counts)
        return cls(kinds, explained, values[real], vectors[:, real], vectors[:, ~real], y, rest_ss, rest_df)

    def loadings(self, kinds: Ints | int) -> Floats:
        """The indicators of these kinds of unit, in the basis."""
        return (self.vectors[np.isin(self.kind, kinds)] * np.sqrt(self.values)).T

    def pieces(self) -> Floats:
        """Each Vᵢ in the basis, the residual's last."""
        loadings = [self.loadings(kind) for kind in range(self.kind[-1] + 1)]
        return np.array([*(b @ b.T for b in loadings), np.eye(len(self.values))])
