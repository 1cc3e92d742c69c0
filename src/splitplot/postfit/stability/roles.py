"""Which column holds the varieties, and which the sites."""

from splitplot.choices import Role
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import backticked
from splitplot.design.layout import Layout
from splitplot.design.roles import has_role, seems_a_block, seems_a_unit, with_role
from splitplot.display.caller import advice, flag, unwanted
from splitplot.display.cures import TO_DESIGN
from splitplot.errors import SplitplotError


def grid_factors(design: Layout) -> tuple[str, Term, bool]:
    """The variety, the site, and whether only their order in the formula told them apart.

    A stated role comes first, then a structure such as `fa(site | variety)`, then the names.
    """
    formula, groups = design.formula, design.groups
    names = list(dict.fromkeys(formula.factors + formula.unit_columns))
    columns = [design.factors[name].description for name in names]
    varieties, sites = ([column.name for column in with_role(columns, role)] for role in (Role.VARIETY, Role.SITE))
    stated = {column.name for column in columns if column.role_basis == "option"}
    for within, along in _structured(design):
        if not stated.intersection(varieties) and within not in sites:
            varieties = [within]
        if not stated.intersection(sites) and varieties == [within]:
            sites = list(along)
    alone = [*formula.factors, *(term.factors[0] for term in formula.units if len(term.factors) == 1)]
    others = [name for name in alone if name not in varieties + sites and not seems_a_block(design.factors[name])]
    is_by_order = not (varieties or sites)
    variety = max(varieties, key=lambda name: groups[name].count, default=next(iter(others), None))
    if variety is not None:

        def crossing(names: list[str]) -> list[str]:
            own = groups[variety]
            return [name for name in names if not (own.lies_in(groups[name]) or groups[name].lies_in(own))]

        if chosen := crossing(sites) or crossing(others)[: not sites]:
            return variety, Term.of(*chosen), is_by_order
    raise SplitplotError(
        f"{unwanted('show', 'stability')} needs the same varieties at several sites, and the formula has no column "
        f"for {'the varieties' if variety is None else f'sites that share levels of {variety}'}."
        + advice(
            f" Write both, as in {formula.response.source} ~ {backticked(variety or 'variety')} + site, "
            f"or give {flag('role', 'COLUMN=site')}.",
            "",
            TO_DESIGN,
        )
    )


def _structured(design: Layout) -> list[tuple[str, tuple[str, ...]]]:
    """The unit and the levels of the first structure that reads as varieties at sites, if there is one."""
    for each in design.formula.structures:
        if each.is_over_time and not (each.needs_order or each.numbers) and each.within and each.within.degree == 1:
            unit, along = design.factors[each.within.factors[0]], each.along[0].factors
            is_reversed = any(has_role(design.factors[name].description, Role.VARIETY) for name in along)
            if not is_reversed and (has_role(unit.description, Role.VARIETY) or not seems_a_unit(unit)):
                return [(unit.name, along)]
    return []
