"""The sparse LU of a symmetric matrix."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from femtl.arrays import Array
from femtl.errors import SolveError

TRUSTED, REFINABLE = 1e-11, 1e-5  # relative residuals


def symmetric_lu(matrix: sp.csc_array) -> SuperLU:
    """With pivots on the diagonal only, so that U's diagonal has the matrix's inertia."""
    options = {"SymmetricMode": True}
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1, options=options)


def factorise(matrix: sp.csc_array) -> tuple[Callable[[Array], Array], Array, SuperLU]:
    """A solver for loads [unknown, vector], the root of the diagonal's modulus, and the LU. The matrix is overwritten.

    Symmetric pivots are several times faster than SuperLU's own. Where they lose digits, refinement wins them back.
    """
    norms = np.sqrt(abs(matrix.diagonal()))
    matrix.data /= norms[matrix.indices] * np.repeat(norms, np.diff(matrix.indptr))
    load = matrix @ np.cos(np.arange(len(norms)) ** 2)
    try:
        lu = symmetric_lu(matrix)
        residual = np.linalg.norm(matrix @ lu.solve(load) - load) / np.linalg.norm(load)
        if not residual < REFINABLE:
            lu = splu(matrix, permc_spec="COLAMD")  # under the other ordering, pivoting fills the factors without limit
    except RuntimeError as problem:
        raise SolveError(f"the section's matrix cannot be factored ({problem})") from problem

    def solve(loads: Array) -> Array:
        x = lu.solve(scaled := loads / norms[:, None])
        return (x if residual < TRUSTED else x + lu.solve(scaled - matrix @ x)) / norms[:, None]

    return solve, norms, lu
