import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.native.fixed import FixedFactor


@pytest.mark.parametrize(("size", "density"), [(1, 1.0), (9, 0.0), (80, 0.02), (30, 1.0)])
def test_solves_any_batch(size, density):
    rng = np.random.default_rng(size)
    root = rng.normal(size=(size, size)) * (rng.random((size, size)) < density)
    matrix = root @ root.T + np.eye(size)
    factor, rows = FixedFactor(sparse.csr_array(matrix)), rng.normal(size=(19, size))
    solutions = factor.solve(rows)
    assert_allclose(solutions @ matrix, rows, atol=1e-11)
    for count in (0, 1, 8):
        assert_array_equal(factor.solve(rows[3 : 3 + count]), solutions[3 : 3 + count])


@pytest.mark.parametrize("corner", [-1.0, 1.0, np.nan])
def test_refuses_a_matrix_that_is_not_positive_definite(corner):
    with pytest.raises(InputError, match="not positive definite"):
        FixedFactor(sparse.csr_array([[1.0, 1.0], [1.0, corner]]))


def test_refuses_wrong_shapes():
    with pytest.raises(InputError, match="square"):
        FixedFactor(sparse.eye_array(2, 3))
    with pytest.raises(InputError, match=r"\(rows, 2\)"):
        FixedFactor(sparse.eye_array(2)).solve(np.ones((1, 3)))


def test_variances_are_the_diagonal_of_the_dense_product():
    rng = np.random.default_rng(0)
    links = sparse.csr_array(rng.random((60, 60)) * (rng.random((60, 60)) < 0.05))
    links, weights = links + links.T, rng.uniform(1e-3, 1e-2, 60)
    matrix = sparse.diags_array(links.sum(axis=0) + weights) - links
    inverse = np.linalg.inv(matrix.toarray())
    expected = np.diag(inverse * weights @ inverse)
    np.testing.assert_allclose(FixedFactor(matrix).variances(weights), expected, rtol=1e-8)
