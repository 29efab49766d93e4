"""Block Arnoldi iteration, which SciPy lacks. Vectors are rows.

The callers choose among the Ritz values: `linalg.poles` by a zone, and `modal.from_guess` by likeness to given fields.
"""

from __future__ import annotations

import numpy as np

from femtl.arrays import Array

WELL_CONDITIONED = 1e7  # of a Gram matrix: Cholesky's rows are then orthogonal to about 1e-9


class BlockArnoldi:
    """A basis that is orthonormal when weighted by `norms`, and the operator's matrix H in it.

    For each block, `project` the operator's image of `newest`, and `extend` the basis by what is left of that.
    """

    def __init__(self, start: Array, most_blocks: int, norms: Array) -> None:
        fresh, self.start = orthonormal(start, norms)  # the start's coordinates in the first block
        self._norms, self.weights, self._width, self._size = norms, norms**2, len(fresh), len(fresh)
        rows = most_blocks * self._width
        self._basis, self._H = np.empty((rows, len(norms)), fresh.dtype), np.zeros((rows, rows), fresh.dtype)
        self._basis[: self._width] = fresh

    @property
    def basis(self) -> Array:
        return self._basis[: self._size]

    @property
    def newest(self) -> Array:
        return self.basis[-self._width :]

    @property
    def H(self) -> Array:
        """The images of the basis are H @ basis, but for what was left of the last."""
        return self._H[: self._size, : self._size]

    def project(self, image: Array) -> Array:
        """Enter it in H, and return its part outside the basis."""
        coordinates = ((image * self.weights).conj() @ self.basis.T).conj()
        self.H[-self._width :] += coordinates
        return image - coordinates @ self.basis

    def extend(self, rest: Array) -> None:
        fresh, coupling = orthonormal(self.project(rest), self._norms)  # one pass leaves round-off that would grow
        old, self._size = self._size, self._size + self._width
        self._basis[old : self._size], self.H[old - self._width : old, old:] = fresh, coupling


def orthonormal(x: Array, norms: Array) -> tuple[Array, Array]:
    """Rows q that are orthonormal when weighted by `norms`, and the r of x = r q."""
    weighted = x * norms
    gram = weighted @ weighted.conj().T
    if np.linalg.cond(gram) < WELL_CONDITIONED:  # several times faster than Householder's
        r = np.linalg.cholesky(gram)
        return np.linalg.inv(r) @ x, r
    q, r = np.linalg.qr(weighted.T)
    return q.T / norms, r.T
