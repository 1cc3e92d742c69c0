"""What a page and a report say of related units."""

from collections.abc import Iterable, Sequence
from math import prod

from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.display.words import counted, listing

with deferred():
    from splitplot.design.relationship import Relationship


def _source(related: Relationship) -> str:
    return {
        "pedigree": "the additive relationship matrix of their pedigree (Henderson, 1976)",
        "markers": f"the genomic relationship matrix of {counted(related.markers, 'polymorphic marker')} (VanRaden, "
        "2008, first method)",
        "kinship": "the relationship matrix that was given",
    }[related.kind]


def _reach(design: Layout, related: Relationship) -> str:
    """The units whose effects are related."""
    return listing(dict.fromkeys(term.name for term in design.formula.random_terms if related.column in term.factors))


def _founders(design: Layout, related: Relationship) -> list[str]:
    founders = set(related.founders)
    return [level for level in design.factors[related.column].levels if level in founders]


def founders_findings(designs: Sequence[Layout]) -> list[str]:
    """A label that was mistyped loses its relatives, so the reader must see which are taken to have none."""
    lacking: dict[str, list[str]] = {}
    for design in designs:
        for related in design.relationships:
            lacking.setdefault(design.factors[related.column].name, []).extend(_founders(design, related))
    return [
        f"The pedigree lacks {counted(len(set(labels)), 'level')} of {column} "
        f"({listing(dict.fromkeys(labels), most=8)}). Each was taken as a founder, and so draws on no relatives."
        for column, labels in lacking.items()
        if labels
    ]


def relatives_facts(design: Layout) -> list[tuple[str, str]]:
    sentences = []
    for related in design.relationships:
        count = len(design.factors[related.column].levels)
        others, lacking = len(related.labels) - count, len(_founders(design, related))
        some = f"{count - lacking:,} of " * bool(lacking)
        sentences.append(
            f"The effects of {_reach(design, related)} follow {_source(related)}. It has {some}the {count:,} levels "
            f"of {related.column} with data"
            + f", and {others:,} without" * bool(others)
            + "."
            + " Any that it lacks is taken as a founder." * bool(lacking)
        )
    return [("Relatives", " ".join(sentences))] * bool(sentences)


def mean_diagonal(design: Layout, term: Term | None) -> float:
    """What a variance of this term is multiplied by in a typical unit with data: about 2 for inbred lines."""
    diagonals = (each.matrix.diagonal()[: design.groups[each.column].count] for each in design.relationships_of(term))
    return prod((float(each.mean()) for each in diagonals), start=1.0)


def relatives_footnotes(design: Layout, terms: Iterable[Term | None], roots: str = "SD") -> list[str]:
    """For a table of the variances of these terms. `roots` names its figures that are on the scale of an SD."""
    by_size: dict[float, list[str]] = {}
    for term in terms:
        if term and design.relationships_of(term):
            by_size.setdefault(mean_diagonal(design, term), []).append(term.name)
    footnotes = []
    for size, names in by_size.items():
        root = f", and its {roots} {size**0.5:.3g} times" * bool(roots)
        footnotes.append(
            f"A variance of {listing(dict.fromkeys(names))} multiplies the relationship matrix, whose diagonal "
            f"averages {size:.3g} for the units with data."
            + f" So a typical one's own variance is {size:.3g} times that shown{root}."
            * (abs(size - 1) >= 0.005)
        )
    return footnotes


def relatives_method(design: Layout) -> str:
    return " ".join(
        f"The covariance among the levels of {related.column} was proportional to {_source(related)}, in every random "
        "term that held them."
        for related in design.relationships
    )
