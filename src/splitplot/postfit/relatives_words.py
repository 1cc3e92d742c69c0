"""What a page and a report say of related units."""

import numpy as np

from splitplot.design.layout import Layout
from splitplot.design.relationship import Relationship
from splitplot.display.words import counted, listing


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


def relatives_facts(design: Layout) -> list[tuple[str, str]]:
    sentences = []
    for related in design.relationships:
        count = len(design.factors[related.column].levels)
        others = len(related.labels) - count
        sentences.append(
            f"The effects of {_reach(design, related)} follow {_source(related)}. It has the {count:,} levels of "
            f"{related.column} with data" + f", and {others:,} without" * bool(others) + "."
        )
    return [("Relatives", " ".join(sentences))] * bool(sentences)


def relatives_footnotes(design: Layout) -> list[str]:
    """For a table of variances."""
    return [
        f"A variance of {_reach(design, related)} multiplies the relationship matrix, whose diagonal averages "
        f"{np.mean(related.matrix.diagonal()[: len(design.factors[related.column].levels)]):.3g} for the units with "
        "data."
        for related in design.relationships
    ]


def relatives_method(design: Layout) -> str:
    return " ".join(
        f"The covariance among the levels of {related.column} was proportional to {_source(related)}, in every random "
        "term that held them."
        for related in design.relationships
    )
