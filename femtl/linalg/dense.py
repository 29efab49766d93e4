"""Small complex symmetric pencils, in stacks [..., i, j]."""

from __future__ import annotations

import numpy as np

from femtl.arrays import Array

REAL = 1e-10  # a real pencil's eigenvalues with less of an imaginary part are degenerate, not complex
ROUNDS = 8  # of Rayleigh's iteration, after which a point counts as unsettled
SETTLED = (1e-9, 1e-4)  # the range of an eigenvalue's last move: round-off lies below, and other modes above
OFF_POLE = 1e-9  # the relative offset of a shift, which keeps its matrix regular once the eigenvalue is exact
TWINS = 1e-6  # relative: the vectors of eigenvalues this close may have been mixed by round-off


def diagonal(matrix: Array) -> Array:
    return np.diagonal(matrix, axis1=-2, axis2=-1)


def real_times(real: Array, other: Array) -> Array:
    """The product of two matrices, without a complex copy of the first if it is real."""
    if np.isrealobj(other) or np.iscomplexobj(real):
        return real @ other
    return (real @ np.ascontiguousarray(other).view(float)).view(complex)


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
        twin = abs(values[..., k:] - values[..., k - 1 : k]) <= TWINS * abs(values[..., k:])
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


def shifted_solve(A: Array, B: Array, a: Array, b: Array, shifts: Array, loads: Array) -> Array:
    """(A − shift B)⁻¹ load, for each of the `shifts` [f, k] with its own of the `loads` [..., f, k, i]."""
    scale = 1 / np.sqrt(a + abs(shifts).max(axis=1, keepdims=True) * b)[:, None]
    A, B = (scale.mT * scale * matrix for matrix in (A, B))
    loads, shape = (scale * loads).reshape(-1, *loads.shape[-3:]), loads.shape
    pairs = zip(shifts.T[..., None, None], loads.transpose(2, 1, 3, 0), strict=True)
    solved = np.array([np.linalg.solve(A - shift * B, load) for shift, load in pairs])
    return scale * solved.transpose(3, 1, 0, 2).reshape(shape)


def rayleigh_iteration(
    A: Array, B: Array, a: Array, b: Array, seeds: Array, accuracy: float = 1
) -> tuple[Array, Array, Array]:
    """Eigenvalues and vectors near the seeds [f, mode, i], and whether [f] they settled. `a` and `b` are `sizes`.

    `accuracy` is that of the vectors. The convergence is cubic, so an eigenvalue's move of m leaves them m^1.5 off.
    """
    settled = np.clip(accuracy ** (2 / 3), *SETTLED)
    seeds = seeds.astype(np.result_type(A, B, seeds))
    values, mix = diagonalise(seeds @ A @ seeds.mT, seeds @ B @ seeds.mT)
    rows, active = mix @ seeds, np.arange(len(A))
    for _ in range(ROUNDS):
        own_a, own_b = (A, B) if len(active) == len(A) else (A[active], B[active])
        x = shifted_solve(own_a, own_b, a[active], b[active], values[active] * (1 + OFF_POLE), rows[active] @ own_b)
        x /= abs(x).max(axis=2, keepdims=True)
        moved, mix = diagonalise(x @ own_a @ x.mT, x @ own_b @ x.mT)
        rows, values = rows.astype(np.result_type(rows, mix)), values.astype(np.result_type(values, moved))
        change = abs(moved[:, :, None] / values[active, None] - 1).min(axis=2).max(axis=1)
        rows[active], values[active] = mix @ x, moved
        if not len(active := active[change > settled]):
            break
    return values, rows, ~np.isin(np.arange(len(A)), active)
