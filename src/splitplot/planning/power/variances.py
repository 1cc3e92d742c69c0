"""The variances that a plan is sized for: given as components, or as correlations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.formula.arithmetic import names_in
from splitplot.design.formula.products import Term
from splitplot.display.caller import flag, for_name
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.planning.schemes.stepped import Stepped
from splitplot.planning.skeleton import Outline
from splitplot.specifications.number_arrays import by_kind
from splitplot.specifications.values import number

OTHER = "other"


def given_variances(outline: Outline, given: Sequence[tuple[str, Any]]) -> Floats:
    """With one replicate at each site, site × treatment is the plots themselves, and its variance adds to theirs."""
    twins = {name: at for name, _ in given if (at := twin_of(outline, name)) is not None}
    values = by_kind(outline.find, len(outline.kinds), [pair for pair in given if pair[0] not in twins], "variance")
    added = [(twins[name], number(value, for_name("variance", name))) for name, value in given if name in twins]
    for at in [*np.flatnonzero(values < 0), *(at for at, value in added if value < 0)][:1]:
        name = outline.short(outline.kinds[at])
        raise SplitplotError(
            f"The variance of {name} is negative. Give 0 or more; for competition within a {name}, give a negative "
            f"{flag('correlation')} instead."
        )
    for at, value in added:
        values[at] += value
    return values


def twin_of(outline: Outline, text: str) -> int | None:
    """The declared stratum that groups the units just as this term of a series does."""
    declaration, names = outline.declaration, names_in(text)
    sites = [name for name in names if name not in declaration.treatments]
    if not 0 < len(sites) < len(names) or not set(sites) <= set(declaration.site_kind):
        return None
    groups = outline.design.groups_of(Term.of(*declaration.units.kind(sites), *names))
    for at, kind in enumerate(outline.kinds):
        if kind in declaration.units.kinds and groups.same_as(outline.design.groups_of(Term.of(*kind))):
            return at
    return None


def from_icc(outline: Outline, icc: float | None, variance: float) -> Floats:
    """The clusters are the smallest units that carry a treatment and hold others; failing that, the smallest blocks.

    Those of a stepped wedge last through all its periods, as in Hussey and Hughes's model.
    """
    values, units = np.full(len(outline.kinds), np.nan), outline.declaration.units
    values[-1] = variance * (1 - (icc or 0))
    if icc is None:
        return values
    larger = [kind for kind in outline.kinds[:-1] if kind in units.kinds]
    carrying = [kind for kind in larger if any(each.kind == kind for each in outline.declaration.treatments.values())]
    among = [outline.scheme.cluster_kind] if isinstance(outline.scheme, Stepped) else carrying or larger
    smallest = [kind for kind in among if not any(set(other) > set(kind) for other in among)]
    if not smallest:
        raise SplitplotError(
            f"{flag('icc')} is the correlation within a cluster or a block, and {units.text} has none. Leave it out, "
            "or declare them, as in school(20)/pupil(25)."
        )
    if len(smallest) > 1:
        raise SplitplotError(
            f"{flag('icc')} could be the correlation within {listing(map(outline.short, smallest), 'or')}. Give each "
            f"one's {flag('variance')} instead."
        )
    values[outline.kinds.index(smallest[0])] = variance * icc
    return values


def from_correlations(outline: Outline, given: Sequence[tuple[str, Any]], total: float) -> Floats:
    """Bailey (8.3): a unit's correlation is that of two smallest units which share it and nothing smaller."""
    units = outline.declaration.units
    unrelated = [value for name, value in given if name == OTHER and name not in units.factors]
    named = [pair for pair in given if pair[0] != OTHER or OTHER in units.factors]
    correlations = by_kind(outline.find, len(outline.kinds), named, "correlation")
    base = number(unrelated[-1], for_name("correlation", OTHER)) if unrelated else 0.0
    if not np.isnan(correlations[-1]):
        raise SplitplotError(
            f"{outline.short(outline.kinds[-1])} is the smallest unit, so it has no correlation. Give those of "
            "larger units."
        )
    if lacking := [outline.short(outline.kinds[at]) for at in np.flatnonzero(np.isnan(correlations[:-1]))]:
        raise SplitplotError(
            f"The correlation within {listing(lacking)} is left out. Give it, even if 0: "
            f"{flag('correlation', lacking[0] + '=0')}."
        )
    correlations[-1] = 1
    if (np.abs([*correlations[:-1], base]) >= 1).any() or total <= 0:
        raise SplitplotError(
            f"A correlation lies between −1 and 1, and {flag('total_variance')} is above 0. Check both."
        )
    return total * np.linalg.solve(outline.design.units.inside.astype(float), correlations - base)
