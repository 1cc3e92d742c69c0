"""Whether all contrasts among a subject's repeated measures have one variance (the Huynh–Feldt conditions)."""

from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.design.partitions import crossing
from splitplot.design.treatments import CodedTerm
from splitplot.inference.distributions.central import chi_square_p
from splitplot.postfit.residuals.strata import ByStrata


@dataclass(frozen=True)
class Sphericity:
    stratum: str
    subject: str
    factors: tuple[str, ...]  # that change within a subject
    terms: tuple[int, ...]  # tested in the stratum
    w: float  # Mauchly's; NaN with fewer df than contrasts
    p: float
    greenhouse_geisser: float
    huynh_feldt: float  # may exceed 1


def sphericity(fit: ByStrata) -> list[Sphericity]:
    """Subjects are the smallest units that each meet every combination of the factors that change within them."""
    design, units = fit.design, fit.design.units
    for at in reversed(range(len(units.larger))):
        subjects = units.kinds[at].groups
        within = [name for name in design.formula.factors if not subjects.lies_in(design.groups[name])]
        if not within or not (units.inside[at] | units.inside[:, at]).all():
            continue
        visits = crossing((design.groups[name] for name in within), design.rows)
        cells = subjects.crossed(visits)
        if cells.count != subjects.count * visits.count or not cells.is_uniform:
            continue
        tests = []
        for stratum in np.flatnonzero(units.inside[:, at] & fit.measured).tolist():
            places = np.flatnonzero(fit.skeleton.stratum == stratum).tolist()
            terms, contrasts = [design.treatments.terms[i] for i in places], int(units.df[stratum]) // subjects.count
            if stratum == at or contrasts < 2 or not _is_multivariate(design, at, terms, set(within), contrasts):
                continue
            df, unit = int(fit.skeleton.residual_df[stratum]) // contrasts, units.kinds[stratum]
            if df > 1:
                table = cells.means(fit.parts[stratum][unit.groups.codes]).reshape(subjects.count, visits.count)
                names = tuple(name for name in within if any(name in term.factors for term in terms))
                figures = _figures(table, contrasts, df)
                tests.append(Sphericity(unit.name, units.names[at], names, tuple(places), *figures))
        return tests
    return []


def _is_multivariate(design: Layout, subject: int, terms: list[CodedTerm], within: set[str], contrasts: int) -> bool:
    """Whether every contrast in the stratum has one and the same model between subjects."""
    subjects = design.units.kinds[subject].groups
    if not all(subjects.holds_constant(design.numbers[name]) for term in terms for name, _ in term.term.powers):
        return False
    pairs = [(frozenset(t.factors) & within, (frozenset(t.factors) - within, t.term.powers)) for t in terms]
    spans = [design.treatments.span(t) for t in terms if within >= set(t.factors) and not t.term.powers]
    is_product = len({inner for inner, _ in pairs}) * len({between for _, between in pairs}) == len(pairs)
    return is_product and sum(span.stop - span.start for span in spans) == contrasts


def _figures(table: Floats, p: int, df: int) -> tuple[float, float, float, float]:
    """From the residuals, subjects by visits, which span `p` contrasts."""
    roots = np.linalg.eigvalsh(table.T @ table if len(table) > table.shape[1] else table @ table.T)[-p:]
    roots = roots * p / roots.sum()
    greenhouse = float(p / (roots @ roots))
    room = df - p * greenhouse
    huynh = ((df + 1) * p * greenhouse - 2) / (p * room) if room > 1e-9 else np.inf
    if df < p or roots[0] < 1e-12:
        return np.nan, np.nan, greenhouse, huynh
    log_w, rho = min(float(np.log(roots).sum()), 0.0), 1 - (2 * p**2 + p + 2) / (6 * p * df)
    # Anderson's second-order term, as R has it: with the number of visits where he has 3p.
    weight = (p + 2) * (p - 1) * (p - 2) * (2 * p**3 + 6 * p**2 + 3 * table.shape[1] + 2) / (288 * (df * p * rho) ** 2)
    first, second = chi_square_p(-df * rho * log_w, p * (p + 1) / 2 - 1 + np.array([0, 4]))
    return float(np.exp(log_w)), min(float(first + weight * (second - first)), 1.0), greenhouse, huynh
