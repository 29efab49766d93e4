import numpy as np
import pytest
from scipy.special import binom

from femtl.linalg.power_series import eigenseries, product, radius_of


def hidden(values):
    """A pencil with these series [mode, power] for eigenvalues, in a basis that varies with t."""
    modes, terms = values.shape
    basis = 0.3 * np.random.default_rng(1).standard_normal((terms, modes, modes))
    basis[0] += np.eye(modes)
    return product(basis.mT, values.T[:, :, None] * np.eye(modes), basis), product(basis.mT, basis)


@pytest.mark.parametrize(
    "values",
    [
        [[3, 1, 2, 5], [2, 4, -1, 0], [1, 0, 7, 1]],
        [[3, 2, 2, 5], [3, 1, -1, 0], [1, 0, 7, 1]],
        [[3, 1, 2, 5], [3, 1, -1, 0], [3, 0, 7, 1]],
        [[3, 1, 2, 5], [3, 1, 2, 5], [3, 1, 2, 4]],
    ],
)
def test_eigenvalues_are_recovered_however_long_they_stay_equal(values):
    values = np.array(values, float)
    assert eigenseries(*hidden(values), equal=1e-8).values == pytest.approx(values, abs=1e-9)


def test_eigenvectors_solve_the_pencil_and_have_unit_norm():
    C, F = hidden(np.array([[3.0, 1, 2, 5], [2, 4, -1, 0]]))
    modes = eigenseries(C, F, 1e-8)
    v = modes.vectors
    assert product(C, v) == pytest.approx(product(F, v, modes.values.T[:, :, None] * np.eye(2)))
    assert product(v.mT, F, v) == pytest.approx(np.r_[[np.eye(2)], np.zeros((3, 2, 2))], abs=1e-10)


def test_merging_nearly_equal_values_is_reported():
    modes = eigenseries(*hidden(np.array([[1 + 2e-6, 2], [1, 1]])), equal=1e-5)
    assert modes.merged[:, 0] == pytest.approx([1e-6, 1e-6], rel=1e-3)


@pytest.mark.parametrize("point", [2.0, -0.5, 1.5 + 1.3j])
def test_radius_reaches_to_the_nearest_branch_point(point):
    powers = np.arange(16)
    assert radius_of((binom(0.5, powers) / (-point + 0j) ** powers).real) == pytest.approx(abs(point), rel=0.05)
