"""Which link a family can take, and what to do where a link has no fit within its range."""

from dataclasses import replace

from splitplot.display.caller import advice, flag, unwanted
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.models.generalized.family import Family


def with_link(family: Family | None, asked: str | None) -> Family | None:
    """`family` is None for a normal response."""
    if asked is None or (family is None and asked == "identity"):
        return family
    if family is None:
        others = "say which kind of counts, shares or scores it is"
        if asked == "log":
            others = f"analyse {advice('log(y)', 'its logarithm')}, use {flag('family', 'gamma')}, or {others}"
        raise SplitplotError(
            f"A normal response has only the identity link. Leave out {unwanted('link')}; or {others} with "
            f"{flag('family')}."
        )
    if link := next((link for link in family.links if link.name == asked), None):
        return replace(family, link=link)
    raise SplitplotError(
        f"The {family.name} family has no {asked} link. Use "
        f"{listing((flag('link', link.name) for link in family.links), 'or')}."
    )


def at_edge(family: Family) -> SplitplotError:
    """A maximum at the edge has no standard errors, and nothing beyond it is possible."""
    link = family.link
    edge = "0 or 1" if family.has_trials else "zero"
    return SplitplotError(
        f"With the {link.title} link, the model has no fit within its range. That happens when the fit runs to a "
        f"{link.mean} of {edge} in some rows. The {family.links[0].title} link keeps every {link.mean} in range: leave "
        f"out {unwanted('link')}."
    )
