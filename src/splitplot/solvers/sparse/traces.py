"""tr(PVᵢ) and tr(PVᵢPVⱼ), which the gradient, the information and Kenward and Roger's df need."""

from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.solvers.sparse.system import SparseSystem, add_at, part_of

# For each effect. With more, as when all of a field's plots are correlated, whole matrices cost less than the pairs.
_MANY_PAIRS = 16


class Traces(NamedTuple):
    first: Floats
    products: Floats
    of_pairs: Floats  # Z'PZ at the tiling's pairs


def traces_of(system: SparseSystem, other: SparseSystem | None = None) -> Traces:
    """With `other`, whose treatments are among this system's, the second P of each product is the other's."""
    tiling, count, second = system.tiling, len(system.theta), other or system
    products, of_pairs = np.zeros((count, count)), np.zeros(tiling.pairs.shape[1])
    carried: dict[int, Floats] = {}  # T'RVᵢRT, for the parameters of near effects
    for at, panel in enumerate(system.equations.panels):
        if not len(panel.pairs):
            continue
        (a, b), (used, slopes) = tiling.pairs[:, panel.pairs] - panel.near.start, system.slopes[at]
        whole, lost, reach = _parts(system, at)
        other_whole, other_lost, other_reach = _parts(other, at) if other else (whole, lost, reach)
        of_pairs[panel.pairs] = whole[a, b]
        products[np.ix_(used, used)] += _paired(whole, other_whole, a, b, slopes)
        products[np.ix_(used, used)] -= _paired(lost, other_lost, a, b, slopes)
        for parameter, slope in zip(used.tolist(), slopes.T, strict=True):
            if parameter not in carried:
                carried[parameter] = np.zeros((len(system.inverse), len(second.inverse)))
            on = np.flatnonzero(slope)
            if len(on) > _MANY_PAIRS * len(reach):
                part = reach.T @ (_matrix(slope, a, b, len(reach)) @ other_reach)
            else:
                part = (reach[a[on]].T * slope[on]) @ other_reach[b[on]]
            add_at(carried[parameter], panel.far, second.equations.panels[at].far, part)
    pairs = tiling.pairs_by_panel[-1]
    (a, b), (used, slopes) = tiling.pairs[:, pairs] - tiling.near, system.slopes[-1]
    of_pairs[pairs] = system.far_projection[a, b]
    products[np.ix_(used, used)] += _paired(system.far_projection, second.far_projection, a, b, slopes)
    before = {parameter: system.inverse @ matrix for parameter, matrix in carried.items()}
    for parameter, matrix in carried.items():
        after = matrix @ other.inverse if other else np.ascontiguousarray(before[parameter].T)
        products[list(before), parameter] += [np.vdot(each, after) for each in before.values()]
        left, right = system.shrinkage, second.shrunk(matrix, after)
        across = (np.einsum("ij,ij->j", left, right)[a] if (a == b).all() else (left.T @ right)[a, b]) @ slopes
        products[parameter, used] += across
        products[used, parameter] += across
    (among, whole), df = tiling.euler(system.theta), tiling.rows - system.equations.rank
    first = among @ (of_pairs @ system.entries.slopes)
    mixed = np.outer(first, whole)
    return Traces(
        first + df * whole, among @ products @ among.T + mixed + mixed.T + df * np.outer(whole, whole), of_pairs
    )


def _parts(system: SparseSystem, at: int) -> tuple[Floats, Floats, Floats]:
    """For a panel's near effects: Z'PZ, what the far effects took from it, and Z'RT."""
    inner, reach, _ = system.near_parts(at)
    far = system.equations.panels[at].far
    lost = reach @ part_of(system.inverse, far, far) @ reach.T
    return inner - lost, lost, reach


def _paired(first: Floats, second: Floats, a: Ints, b: Ints, slopes: Floats) -> Floats:
    """[i, j]: tr(Dᵢ′ first Dⱼ′ second′), where Dᵢ has the ith column of `slopes` at the pairs (a, b)."""
    if len(a) > _MANY_PAIRS * len(first):
        derivatives = [_matrix(slope, a, b, len(first)) for slope in slopes.T]
        right = [second @ derivative for derivative in derivatives]
        return np.array([[np.vdot(left, each) for each in right] for left in (d.T @ first for d in derivatives)])
    is_diagonal = len(a) == len(first) and (a == b).all()
    return np.asarray(slopes.T @ (first * second if is_diagonal else first[a][:, b] * second[b][:, a]) @ slopes)


def _matrix(values: Floats, a: Ints, b: Ints, size: int) -> Floats:
    matrix = np.zeros((size, size))
    matrix[a, b] = values
    return matrix
