"""Cures that several refusals share."""

from splitplot.design.formula.terms import Formula, backticked
from splitplot.display.caller import advice, either
from splitplot.display.cures import TO_MODEL, Cure


def fewer_interactions(formula: Formula) -> str:
    """The page's button, for a message that says to leave out the highest interaction."""
    highest = max(formula.treatments, key=lambda term: term.degree, default=None)
    if highest is None or len(highest.variables) < 2:
        return advice("", "", TO_MODEL)
    offer = formula.with_units(formula.units, without=[highest])
    return advice(
        "", "", Cure(f"Leave out the interaction {' × '.join(f'{v.column}' for v in highest.variables)}", formula=offer)
    )


def in_two_stages() -> str:
    """A sentence for a model that is too large."""
    first = either(
        "without the sites in the formula, add --by site --means variety --out means.csv",
        'without the sites in the formula, call sp.analyze_each(…, by="site", means="variety").save("means.csv")',
    )
    return " A series of trials can be done in two stages" + advice(
        f": {first}, which gives the second.",
        ": analyse each site separately, and download its means and weights for the second.",
    )


def number_or_levels(name: str, *, takes_categories: bool = True) -> str:
    """Ends a sentence which says that a factor looks like a measurement."""
    typed = backticked(name)
    escape = f"cat({typed})" if takes_categories else f"relabel {typed} with letters"
    return advice(
        f", but a plain name is a factor. Write num({typed}) for a covariate, or {escape} if each number is a level of "
        "its own.",
        ", but it is taken for a treatment with that many levels.",
        Cure(f"Take {name} as a measurement to adjust for", columns={name: "number"}),
        Cure("Each number is a level of its own", columns={name: "observed"}) if takes_categories else None,
    )
