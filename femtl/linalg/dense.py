"""Small complex symmetric pencils, in stacks [..., i, j]."""

from __future__ import annotations

import numpy as np

from femtl.arrays import Array

REAL = 1e-10  # a real pencil's eigenvalues with less of an imaginary part are degenerate, not complex
ROUNDS = 8
SETTLED = 1e-5  # an eigenvalue's move in the last step; the convergence is cubic
OFF_POLE = 1e-9


def diagonal(matrix: Array) -> Array:
    return np.diagonal(matrix, axis1=-2, axis2=-1)


def diagonalise(A: Array, B: Array) -> tuple[Array, Array]:
    """The eigenvalues [..., mode] of A x = λ B x, and vectors [..., mode, i] that B makes orthogonal."""
    scale = 1 / np.sqrt(abs(B).max(axis=-1))
    A, B = (scale[..., None] * (M + M.mT) * scale[..., None, :] for M in (A, B))
    values, vectors = np.linalg.eig(np.linalg.solve(B, A))
    rows = vectors.mT
    if np.isrealobj(A) and np.isrealobj(B) and np.iscomplexobj(rows):
        is_real = (abs(values.imag) <= REAL * abs(values))[..., None]
        rows = np.where(is_real, np.where(values.imag[..., None] < 0, rows.imag, rows.real), rows)
        rows = rows.real if is_real.all() else rows
    # Degenerate modes come in any mixture, so make each orthogonal to those before it.
    rows = rows.copy()
    for k in range(1, rows.shape[-1]):
        last = rows[..., k - 1 : k, :]
        moment = B @ last.mT
        twin = abs(values[..., k:] - values[..., k - 1 : k]) <= 1e-6 * abs(values[..., k:])
        rows[..., k:, :] -= twin[..., None] * (rows[..., k:, :] @ moment) / (last @ moment) * last
    # Rayleigh's quotient keeps the digits of an eigenvalue that is far smaller than the others.
    return diagonal(rows @ A @ rows.mT) / diagonal(rows @ B @ rows.mT), rows * scale[..., None, :]


def shares(old: Array, cross: Array, new: Array) -> Array:
    """[..., old, new]: the share of each old field in each new one, from the products among them."""
    return np.linalg.solve(old, cross) * np.linalg.solve(new, cross.mT).mT


def scaled_solve(matrix: Array, loads: Array, sizes: Array) -> Array:
    """Solve, with `sizes` [..., i] the size of each diagonal entry's terms."""
    scale = 1 / np.sqrt(sizes)[..., None]
    return scale * np.linalg.solve(scale * matrix * scale.mT, scale * loads)


def rayleigh_iteration(A: Array, B: Array, a: Array, b: Array, seeds: Array) -> tuple[Array, Array, Array]:
    """Eigenvalues and vectors near the seeds [f, mode, i], and whether [f] they settled. `a` and `b` are `sizes`."""
    seeds = seeds.astype(np.result_type(A, B, seeds))
    values, mix = diagonalise(seeds @ A @ seeds.mT, seeds @ B @ seeds.mT)
    rows, active = mix @ seeds, np.arange(len(A))
    for _ in range(ROUNDS):
        own_a, own_b, x = A[active], B[active], rows[active]
        for k in range(x.shape[1]):
            shift = values[active, k, None] * (1 + OFF_POLE)
            matrix, sizes = own_a - shift[..., None] * own_b, a[active] + abs(shift) * b[active]
            solved = scaled_solve(matrix, own_b @ x[:, k, :, None], sizes)[..., 0]
            x[:, k] = solved / abs(solved).max(axis=1, keepdims=True)
        moved, mix = diagonalise(x @ own_a @ x.mT, x @ own_b @ x.mT)
        rows, values = rows.astype(np.result_type(rows, mix)), values.astype(np.result_type(values, moved))
        change = abs(moved[:, :, None] / values[active, None] - 1).min(axis=2).max(axis=1)
        rows[active], values[active] = mix @ x, moved
        if not len(active := active[change > SETTLED]):
            break
    return values, rows, ~np.isin(np.arange(len(A)), active)
