import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from splitplot.design.partitions import Partition


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), min_size=1, max_size=50))
def test_joined_groups_are_the_connected_components(pairs):
    first, second = (Partition.of(keys, 31) for keys in np.array(pairs).T)
    is_linked = (first.codes[:, None] == first.codes) | (second.codes[:, None] == second.codes)
    count, labels = connected_components(is_linked)
    assert first.joined(second).same_as(Partition(labels, count))
