"""A relationship follows its factor into every layout."""

from dataclasses import replace

import numpy as np

from splitplot.data import Factor
from splitplot.design.layout import Layout
from splitplot.design.relationship import Relationship
from splitplot.parsing.parser import parse

MATRIX = np.array([[1, 0.1, 0.2], [0.1, 1.1, 0.3], [0.2, 0.3, 1.2]])
LINES = Factor("line", ("a", "b", "c"), np.array([0, 1, 2, 0, 1, 2]))
RELATED = (Relationship("line", LINES.levels, MATRIX, "kinship"),)
DESIGN = Layout(parse("y ~ 1 + Error(line)"), {"line": LINES}, {}, 6, relationships=RELATED)


def test_a_unit_that_loses_its_rows_moves_behind_those_with_data():
    (related,) = DESIGN.take(np.array([1, 2, 4, 5])).relationships
    assert related.labels == ("b", "c", "a")
    assert related.matrix.tolist() == [[1.1, 0.3, 0.1], [0.3, 1.2, 0.2], [0.1, 0.2, 1]]


def test_only_a_random_term_is_related():
    assert DESIGN.has_relatives
    assert not DESIGN.has_plain_components
    assert replace(DESIGN, formula=parse("y ~ line")).has_plain_components
