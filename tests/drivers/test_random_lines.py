"""Awkward sections solve, with a physical L and C."""

import numpy as np
import pytest
from random_sections import random_section

import femtl
from femtl.constants import C0


@pytest.mark.parametrize("seed", range(2, 22))
def test_a_random_section_has_symmetric_positive_l_and_c(seed):
    line = femtl.solve(random_section(seed), tol=1e-2)
    for matrix in (line.L[0], line.C[0]):
        assert abs(matrix - matrix.T).max() < 1e-6 * abs(matrix).max()
        assert np.linalg.eigvalsh(matrix).min() > 0
    # Dielectrics add to C and metals to L, so no wave outruns light.
    assert np.linalg.eigvals(line.L[0] @ line.C[0]).real.min() * C0**2 > 0.98
