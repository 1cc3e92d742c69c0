"""Names the columns that look like part of the design, and that the formula leaves out."""

from collections.abc import Iterator, Mapping

from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.design.units import MAX_UNIT_TERMS
from splitplot.diagnostics.guards.further import FurtherUnits
from splitplot.diagnostics.guards.hidden import ALPHA, is_even
from splitplot.diagnostics.guards.replication import other_than_treatments
from splitplot.display.caller import advice
from splitplot.display.cures import Cure
from splitplot.display.notes import Note, if_known
from splitplot.display.words import listing
from splitplot.inference.distributions.central import single_f_p
from splitplot.inference.response import Standardized

_MOST_OFFERED = 3  # columns that get buttons


def ignored_columns(design: Layout, left_out: Mapping[str, Partition], tests: FurtherUnits) -> list[Note]:
    """Columns of about equal groups that cross the treatments.

    Many such columns only number the copies of a treatment, so the response must depend on one of them.
    """
    factors = [design.groups[name] for name in design.formula.factors]
    names = [
        name
        for name, groups in other_than_treatments(design, left_out).items()
        if groups.count > 1 and is_even(groups) and not any(map(groups.lies_in, factors))
    ]
    rough = {name: _plain_p(design, tests.response, left_out[name]) for name in names}
    is_plain = design.has_plain_components and not design.weights
    likeliest_first = {name: left_out[name] for name in sorted(names, key=rough.__getitem__)}
    p_values = rough.values() if is_plain else _fitted_p_values(design, likeliest_first, tests)
    if not any(p * len(names) < ALPHA for p in p_values):
        return []
    one = len(names) == 1
    message = (
        f"The formula ignores the column{'' if one else 's'} {listing(names)}, whose equal groups look planned and "
        "explain some of what is counted as error."
        + advice(" A treatment belongs in the formula, and a block or other unit in Error().", "", *_cures(names))
        + f" {if_known()}"
    )
    return [Note("ignored-columns", message)]


def _cures(names: list[str]) -> Iterator[Cure]:
    for name in names[:_MOST_OFFERED]:
        yield Cure(f"Take {name} as a block or other unit", columns={name: "unit"})
        yield Cure(f"Take {name} as a treatment", opens="design", compares=name)


def _fitted_p_values(design: Layout, columns: Mapping[str, Partition], tests: FurtherUnits) -> Iterator[float]:
    """One small p is enough, and a fit takes time. So each column gets one climb before any gets every start."""
    doubtful = []
    for name, groups in columns.items():
        yield (p := _p(design, name, groups, tests, is_rough=True))
        if p < 1:
            doubtful.append(name)
    for name in doubtful:
        yield _p(design, name, columns[name], tests, is_rough=False)


def _p(design: Layout, name: str, groups: Partition, tests: FurtherUnits, *, is_rough: bool) -> float:
    if len(design.formula.units) >= MAX_UNIT_TERMS - 1 or any(groups.same_as(u.groups) for u in design.units.kinds):
        return 1.0
    fuller = design.with_units([*design.formula.units, Term.of(name)], {name: groups})
    return tests.p(fuller, Term.of(name), is_rough=is_rough)


def _plain_p(design: Layout, response: Standardized, groups: Partition) -> float:
    """A rough F test of the column, on what the treatments and the units leave."""
    left = design.treatments.residuals(response.values)
    for unit in design.units.larger:
        left = left - unit.groups.means(left)[unit.groups.codes]
    means = groups.means(left)
    between, within = float(groups.sizes @ means**2), float(((left - means[groups.codes]) ** 2).sum())
    units = max((unit.groups.count for unit in design.units.larger), default=0)
    df = design.rows - units - design.treatments.rank - groups.count
    if df < 1 or within < 1e-12 * design.rows:
        return 1.0
    return single_f_p(between / (groups.count - 1) / (within / df), groups.count - 1, df)
