"""Which terms of a formula hold the varieties' effects in a series of trials."""

from dataclasses import dataclass
from typing import Self

from splitplot.choices import Role
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.terms import Formula, backticked
from splitplot.design.layout import Layout
from splitplot.design.roles import seems_a_block, with_role
from splitplot.display.caller import advice, flag, unwanted
from splitplot.display.cures import TO_DESIGN
from splitplot.errors import SplitplotError


def variety_and_site(design: Layout) -> tuple[str, Term]:
    """By their roles, or else the factor with most levels, and those whose interaction with it the formula has."""
    formula, groups = design.formula, design.groups
    names = list(dict.fromkeys(formula.factors + formula.unit_columns))
    pairs = [set(term.factors) for term in formula.treatments + formula.units if len(term.factors) == 2]
    alone = [t.factors[0] for t in formula.treatments + formula.units if t.degree == 1 and t.factors]
    columns = [design.factors[name].description for name in names]
    varieties, places = ([column.name for column in with_role(columns, role)] for role in (Role.VARIETY, Role.SITE))
    blocks = [name for name in names if seems_a_block(design.factors[name])]
    others = [name for name in alone if name not in places + blocks]
    likely = varieties or [name for name in others if name in formula.factors] or others
    if variety := max(likely, key=lambda name: groups[name].count, default=None):
        crossing = [name for name in names if not groups[variety].lies_in(groups[name])]
        sites = [name for name in crossing if name in places]
        sites = sites or [name for name in crossing if {name, variety} in pairs and name not in blocks]
        if sites:
            return variety, Term.of(*sites)
    term = backticked(variety or "variety")
    raise SplitplotError(
        f"{unwanted('show', 'sites')} needs a series of trials, and the formula does not show which column holds "
        f"the sites{'' if variety else ' and which the varieties'}."
        + advice(
            " Write their interaction, as in "
            f"{formula.response.source} ~ {term} + Error(site/block + site:{term}), "
            f"or give {flag('role', 'COLUMN=site')}.",
            "",
            TO_DESIGN,
        )
    )


@dataclass(frozen=True)
class SeriesTerms:
    formula: Formula
    variety: Term
    site: Term  # of no factors for a single trial
    structure: Structure | None = None  # us() or fa() among the sites

    @classmethod
    def of(cls, design: Layout, variety: Term) -> Self:
        formula = design.formula
        its_own = [each for each in formula.structures if each.within == variety and not each.on_rows]
        if structure := next((each for each in its_own if each.is_among_sites), None):
            return cls(formula, variety, structure.along[0], structure)
        if spread := next((each for each in its_own if each.is_spread), None):
            return cls(formula, variety, spread.along[0])
        try:
            name, site = variety_and_site(design)
        except SplitplotError:
            return cls(formula, variety, Term(()))
        return cls(formula, variety, site if variety.factors == (name,) else Term(()))

    @classmethod
    def found_in(cls, design: Layout) -> Self | None:
        """None unless there are sites, and varieties that are a sample."""
        formula = design.formula
        varieties = [each.within for each in formula.structures if each.is_among_sites and each.within]
        varieties += [term for term in formula.units if term.degree == 1]
        candidates = (cls.of(design, term) for term in varieties if term not in formula.treatments)
        return next((each for each in candidates if each.site.factors), None)

    @property
    def cells(self) -> Term:
        return Term.of(*self.site.factors, *self.variety.factors)

    def _is_genetic(self, factors: tuple[str, ...]) -> bool:
        return set(self.variety.factors) <= set(factors) <= set(self.cells.factors)

    @property
    def units(self) -> list[Term]:
        """The plain terms that are a part of a variety's effect at a site."""
        return [term for term in self.formula.units if self._is_genetic(term.factors)]

    @property
    def structures(self) -> list[Structure]:
        """The structures that are."""
        return [each for each in self.formula.structures if not each.on_rows and self._is_genetic(each.factors)]

    def under(self, units: list[Term], structures: list[Structure]) -> Formula:
        """With these for the varieties' effects, and all else as it is."""
        formula = self.formula
        other = formula.with_covariance(
            [*units, *(term for term in formula.units if term not in self.units)],
            [*structures, *(each for each in formula.structures if each not in self.structures)],
        )
        is_same = set(other.units) == set(formula.units) and set(other.structures) == set(formula.structures)
        return formula.with_covariance(formula.units, formula.structures) if is_same else other
