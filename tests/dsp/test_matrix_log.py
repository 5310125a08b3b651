import numpy as np
import pytest

from bci.dsp.matrix_log import matrix_log


@pytest.mark.parametrize("n", [1, 2, 3, 21, 130])
@pytest.mark.parametrize(("spread", "scale"), [(1, 1), (1e3, 1e-26), (1e7, 1e9)])
def test_it_gives_the_logarithms_of_planted_eigenvalues(n, spread, scale):
    chance = np.random.default_rng(n)
    axes = np.linalg.qr(chance.standard_normal((n, n)))[0]
    values = scale * spread ** chance.random(n)
    matrix = (axes * values) @ axes.T
    given = matrix.copy()
    np.testing.assert_allclose(matrix_log(matrix), (axes * np.log(values)) @ axes.T, atol=2e-9)
    assert (matrix == given).all()


def test_a_diagonal_matrix_stays_diagonal():
    found = matrix_log(np.diag([1.0, np.e, 1e-6]))
    np.testing.assert_allclose(found, np.diag([0, 1, np.log(1e-6)]), atol=1e-9)


@pytest.mark.parametrize("corner", [0.0, -1.0, 1e-30, np.nan, np.inf])
@pytest.mark.parametrize("at", [0, 2])
def test_what_is_not_positive_definite_is_refused(corner, at):
    matrix = np.eye(3)
    matrix[at, at] = corner
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        matrix_log(matrix)


def test_a_negative_eigenvalue_behind_a_positive_diagonal_is_refused():
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        matrix_log(np.array([[1.0, 2.0], [2.0, 1.0]]))
