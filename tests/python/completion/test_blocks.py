import numpy as np
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from planted import seeds
from reweighted._support.native import core


@given(st.integers(1, 30), st.integers(1, 30), st.integers(0, 60), seeds)
def test_blocks_are_labelled_as_scipy_labels_them(m, n, count, seed):
    rng = np.random.default_rng(seed)
    rows, cols = (rng.integers(0, side, count, np.int32) for side in (m, n))
    links = scipy.sparse.coo_array((np.ones(count), (rows, m + cols)), (m + n, m + n))
    np.testing.assert_array_equal(
        core.label_blocks(rows, cols, m, n), connected_components(links)[1]
    )
