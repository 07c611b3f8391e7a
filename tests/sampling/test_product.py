import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from elliptic_sfs.sampling.product import PackedProduct


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 13), st.integers(1, 70), st.integers(1, 70))
def test_any_shape_matches_numpy_and_a_bad_row_stays_alone(count, depth, width):
    rng = np.random.default_rng(count)
    rows, matrix, offset = (rng.normal(size=s) for s in ((count, depth), (depth, width), width))
    product = PackedProduct(matrix, offset)
    np.testing.assert_allclose(product(rows), rows @ matrix + offset, atol=2e-5)
    spoiled = np.vstack([np.full((1, depth), np.nan), rows])
    np.testing.assert_array_equal(product(spoiled)[1:], product(rows))
