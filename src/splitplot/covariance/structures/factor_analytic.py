"""A few factors that the sites share, and a variance specific to each: ΛΛ′ + Ψ (Smith, Cullis and Thompson, 2001)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from splitplot.covariance.rows import LEAST_VARIANCE, MAX_PARAMETERS, Rows
from splitplot.covariance.structures.base import CovarianceStructure, FittedStructure
from splitplot.covariance.structures.serial import CompoundSymmetric
from splitplot.covariance.structures.unstructured import Unstructured
from splitplot.covariance.variation import Variation
from splitplot.deferring import deferred
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.display.caller import advice, formula_offer
from splitplot.display.cures import TO_MODEL
from splitplot.display.words import counted, listing, plural
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.covariance.factor_starts import factor_starts
    from splitplot.covariance.factors import FactorVariation
    from splitplot.covariance.parameters import Parameter, Role


def most_factors(sites: int) -> int:
    """With more, ΛΛ′ + Ψ would have more parameters than the matrix has entries (Ledermann's bound)."""
    return max(rank for rank in range(sites + 1) if rank == 0 or (sites - rank) ** 2 >= sites + rank)


@dataclass(frozen=True)
class FactorAnalytic(CovarianceStructure):
    rank: int = 1  # the number of factors

    keyword = "fa"
    arguments = "site | variety"
    title = "a factor-analytic covariance"
    elsewhere = {"fa(site | variety)": "rr xfa"}
    is_over_time = has_level_variances = True

    def _call(self, along: list[str], after: str) -> str:
        return super()._call(along, after + f", factors = {self.rank}" * (self.rank > 1))

    def faults(self) -> Iterator[str]:
        if not self.within:
            yield f"Name the varieties after a bar: Error(fa({self.along[0].source} | variety))."
        yield from super().faults()

    def variations(self, rows: Rows) -> Iterator[Variation]:
        role: Role = "residual" if self.on_rows else "variance"
        for groups, shared in rows.subjects(self):
            levels = rows.levels(self.along[0].factors, groups >= 0)
            self._check_rank(rows.design.formula, len(levels))
            z = np.column_stack([level.rows for level in levels]).astype(float)
            labels, known = [{**shared, **level.labels} for level in levels], np.flatnonzero(groups[rows.known] >= 0)
            starts = factor_starts(
                rows.residuals[known], groups[known], z[known].argmax(axis=1), len(levels), self.rank
            )
            loadings, specific = starts.loadings / rows.relatedness**0.5, starts.specific / rows.relatedness
            reach = np.where(starts.is_held, 0.0, np.inf).tolist()
            parameters = [
                Parameter(
                    self.name, "loading", start, -reach[at][j], reach[at][j], {**labels[at], "factor": f"{j + 1}"}
                )
                for (at, j), start in np.ndenumerate(loadings[0])
            ]
            parameters += [
                Parameter(self.name, role, start, LEAST_VARIANCE * self.on_rows, levels=each)
                for start, each in zip(specific[0], labels, strict=True)
            ]
            yield FactorVariation(
                name=self.name,
                groups=groups,
                parameters=tuple(parameters),
                on_rows=self.on_rows,
                z=z,
                labels=labels,
                units=np.ones(len(levels)),
                is_full=True,
                rank=self.rank,
                other_starts=tuple(map(np.append, loadings[1:], specific[1:])),
            )

    def _check_rank(self, formula: Formula, sites: int) -> None:
        supported, within_limit = most_factors(sites), MAX_PARAMETERS // sites - 1
        if self.rank <= (most := min(supported, within_limit)):
            return
        site = self.along[0].name
        if sites < 2:
            raise SplitplotError(
                f"{site} has one level in the rows used, so {self.name} has nothing to describe."
                + advice(" Write a plain term of Error() in its place.", "", TO_MODEL)
            )
        cause = f"{counted(sites, site)} can support " + (f"at most {most}" if most > 0 else "none")
        if most == supported:
            cause += ", since more would have more parameters than there are variances and covariances"
        else:
            cause += f", since a covariance can have {MAX_PARAMETERS} parameters"
        kind = CompoundSymmetric if supported else Unstructured
        other = replace(self, rank=most) if most > 0 else kind(self.along, self.within, self.by, self.on_rows)
        offer = formula.with_covariance(formula.units, [other if each == self else each for each in formula.structures])
        raise SplitplotError(
            f"{self.name} has {counted(self.rank, 'factor')}, and {cause}."
            + formula_offer(" Use:", offer.text, "Fit a covariance that they can support")
        )

    def check(self, design: Layout, variation: Variation) -> None:
        """Every site must be tied to the others. Between groups of sites that are not, no sign could be known."""
        assert isinstance(variation, FactorVariation)
        assert self.within
        rows, relation = np.flatnonzero(variation.groups >= 0), variation.relation
        units = relation.members if relation else variation.groups
        has = np.zeros((units.max() + 1, len(variation.labels)))
        has[units[rows], variation.z[rows].argmax(axis=1)] = 1
        meets = (relation.matrix[: len(has), : len(has)] != 0) @ has > 0 if relation else has > 0
        shared = (has * (meets.sum(axis=1) > 1)[:, None]).sum(axis=0).astype(int)
        site, varieties = self.along[0].name, plural(self.within.name)
        names = np.array([listing(labels[name] for name in self.along[0].factors) for labels in variation.labels])
        if shared.min() <= self.rank:
            raise SplitplotError(
                f"{site} {names[shared.argmin()]} has {counted(int(shared.min()), self.within.name)} in common with "
                f"the rest, and {self.name} needs {self.rank + 1} or more to estimate its correlations. Check that "
                f"the {varieties} have the same labels throughout, or leave that {site} out."
            )
        links, is_tied = has.T @ meets > 0, np.arange(len(names)) == 0
        for _ in names:
            is_tied |= links @ is_tied
        if not is_tied.all():
            raise SplitplotError(
                f"No {self.within.name} at {site} {listing(names[is_tied].tolist(), 'or')} is at any other {site}, so "
                f"{self.name} cannot estimate the correlations between the two groups. Check that the {varieties} "
                "have the same labels throughout, or analyse each group alone."
            )

    def _with_fewer_parameters(self) -> Structure:
        if self.rank > 1:
            return replace(self, rank=self.rank - 1)
        return CompoundSymmetric(self.along, self.within, on_rows=self.on_rows)

    def _name_in_words(self) -> str:
        return f"{counted(self.rank, 'shared pattern')} (factor-analytic)"

    def describe(self, estimated: FittedStructure) -> str:
        return (
            f"{self.whose} have a variance for each {self.along[0].name} (SD {estimated.sds}) and correlations "
            f"{estimated.correlation()} (factor-analytic, with {counted(self.rank, 'factor')})"
        )

    def method(self, formula: Formula) -> str:
        return f"{super().method(formula)}, with {counted(self.rank, 'factor')} (Smith, Cullis and Thompson, 2001)"


def factors_offer(design: Layout, structure: Structure) -> str:
    """fa() in place of us() among four sites or more, and else nothing."""
    sites, formula = design.groups_of(structure.along[0]).count, design.formula
    if not (structure.is_among_sites and isinstance(structure, Unstructured) and sites > 3):
        return ""
    rank = max(min(2, most_factors(sites), MAX_PARAMETERS // sites - 1), 1)
    factors = FactorAnalytic(structure.along, structure.within, structure.by, on_rows=False, rank=rank)
    offer = formula.with_covariance(formula.units, [factors if s == structure else s for s in formula.structures])
    return formula_offer(" A factor-analytic covariance has fewer parameters:", offer.text, "Fit a few factors instead")
