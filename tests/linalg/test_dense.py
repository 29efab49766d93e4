import numpy as np
import pytest

from femtl.linalg.dense import diagonalise, rayleigh_iteration, shares
from femtl.modal.eigenspace import matching


def pencil(values, lossy=True):
    """A symmetric A and B with these eigenvalues, and their eigenvectors as rows."""
    size = len(values)
    modes = np.eye(size) + 0.2 * np.random.default_rng(0).standard_normal((size, size, 2)) @ (
        [1, 1j] if lossy else [1, 0]
    )
    inverse = np.linalg.inv(modes)
    return inverse @ np.diag(values) @ inverse.T, inverse @ inverse.T, modes


@pytest.mark.parametrize(("values", "lossy"), [([-2, 1 + 1j, 3], True), ([2, 2, 2, 5], True), ([2, 2, 2, 5], False)])
def test_modes_come_out_orthogonal_also_when_degenerate(values, lossy):
    A, B, _ = pencil(values, lossy)
    found, rows = diagonalise(A, B)
    products = rows @ B @ rows.T
    assert np.sort(found) == pytest.approx(values)
    assert products / np.diag(products) == pytest.approx(np.eye(len(values)), abs=1e-9)
    assert np.iscomplexobj(rows) == lossy


def test_a_real_pencil_may_have_complex_modes():
    values, _ = diagonalise(np.array([[1.0, 2], [2, -1]]), np.diag([1.0, -1]))
    assert sorted(values, key=np.imag) == pytest.approx([1 - 2j, 1 + 2j])


def test_a_tiny_eigenvalue_keeps_its_digits():
    values, _ = diagonalise(np.array([[1, 1e-8], [1e-8, 3e-16]]), np.eye(2))
    assert values.min() == pytest.approx(2e-16, rel=1e-9, abs=0)


def test_rayleigh_iteration_finds_the_modes_nearest_to_its_seeds():
    A, B, modes = pencil([1, 2 + 1j, 3, 4, 5])
    seeds = modes[[1, 3]] + 0.05 * modes.sum(axis=0)
    values, _, settled = rayleigh_iteration(A[None], B[None], abs(np.diag(A))[None], abs(np.diag(B))[None], seeds[None])
    assert settled.all()
    assert np.sort(values[0]) == pytest.approx([2 + 1j, 4], rel=1e-12)


def test_shares_of_turned_fields_are_squared_cosines_whatever_their_sizes():
    old, new = np.diag([2.0, 5.0]), np.array([[0.6, 0.8], [-0.8, 0.6]]) * [[3], [-7]]
    assert shares(old @ old.T, old @ new.T, new @ new.T) == pytest.approx(np.array([[0.36, 0.64], [0.64, 0.36]]))


@pytest.mark.parametrize(("values", "correlation"), [([1, 2], 0.64), ([1, 1], 1)])
def test_a_mode_is_continued_by_its_largest_share_and_its_degenerate_partners(values, correlation):
    order, found = matching(np.array([[0.36, 0.64], [0.64, 0.36]]), np.array(values))
    assert order.tolist() == [1, 0]
    assert found == pytest.approx([correlation] * 2)
