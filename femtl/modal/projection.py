"""The pencil's fixed matrices on a growing real basis.

`a`, φ and ψ each have an orthonormal basis of their own, so that their different scaling with frequency survives.
Under a thin skin u = ψ − φ is a small difference that a huge σ multiplies, so each metal's mean u is kept apart.
"""

from __future__ import annotations

import numpy as np

from femtl.arrays import Array
from femtl.physics.media import row
from femtl.physics.pencil import Pencil
from femtl.physics.waveguide import U
from femtl.postprocess.integrals import Integrals

SKETCHES = 2  # random vectors in each block, against which residuals are measured
NEGLIGIBLE = 1e-13  # of a vector: less than this outside the basis adds nothing to it


class Projection:
    """The first `sketches` vectors are not part of the basis."""

    def __init__(self, pencil: Pencil, norms: Array) -> None:
        self.pencil, self._norms = pencil, norms
        self._blocks = [np.flatnonzero(pencil.space.blocks == k) for k in range(3)]
        self._bases = [np.zeros((0, len(block))) for block in self._blocks]
        self._owners = [(term, owner, rows) for term in pencil.terms for owner, rows in pencil.owner_rows[term.field]]
        self._labels = np.array([(term.row, owner) for term, owner, _ in self._owners]).T
        self._is_real = np.array([pencil.media.names[owner] is not None for owner in self._labels[1]])[:, None, None]
        self._stored: dict[tuple[str, int], Array] = {}
        self._bilinear = self._flux = np.zeros((len(self._owners), 0, 0))
        self.vectors, self.block = np.zeros((0, len(norms))), np.zeros(0, int)
        self._means = np.zeros((len(self._owners), 0))  # times the root of the area
        self._is_metal = [
            t.row == row(U) and k < len(pencil.space.parts) and pencil.space.body[k] >= 0 for t, k, _ in self._owners
        ]
        self._unit_moment = next(t.matrix for t in pencil.terms if t.field == "u").apply(pencil.unit_u[None])[0].real
        random = np.random.default_rng(0)
        self._append([random.standard_normal((SKETCHES, len(block))) for block in self._blocks])
        self.sketches = len(self.vectors)

    def integrals(self) -> Integrals:
        """Of all the vectors."""
        return self._about_means(0).plus_squares(self._means[..., None])

    def integrals_of(self, rows: Array) -> Integrals:
        """Of the combinations [f, field, basis vector]."""
        means = (rows @ self._means[:, self.sketches :].T).mT[..., None]
        return self._about_means(self.sketches).combined(rows).plus_squares(means)

    def _about_means(self, start: int) -> Integrals:
        bilinear, flux = self._bilinear[:, start:, start:], self._flux[:, start:, start:]
        return Integrals(
            self._labels[0],
            self._labels[1],
            self.pencil.media.in_b[self._labels[0]],
            bilinear,
            bilinear.real * self._is_real,
            flux.real * self._is_real,
        )

    def _take_means(self, u: Array) -> None:
        means = np.zeros((len(self._owners), len(u)))
        for piece in np.flatnonzero(self._is_metal):
            rows = self._owners[piece][2]
            one, moment = self.pencil.unit_u[rows], self._unit_moment[rows]
            mean = u[:, rows] @ moment / (one @ moment)
            u[:, rows] -= np.outer(mean, one)
            means[piece] = mean * np.sqrt(one @ moment)
        self._means = np.hstack([self._means, means])

    def coordinates(self, x: Array) -> Array:
        """[vector, basis vector] of the rows x, which lie in the basis's span."""
        weighted, basis = x * self._norms**2, self.vectors[self.sketches :].T
        return weighted.real @ basis + 1j * (weighted.imag @ basis) if np.iscomplexobj(x) else weighted @ basis

    def extend(self, x: Array) -> None:
        if not len(x):
            return
        real = np.vstack([x.real, x.imag]) if np.iscomplexobj(x) else x
        fresh = []
        for k, block in enumerate(self._blocks):
            rest, basis = real[:, block] * self._norms[block], self._bases[k]
            rest /= np.maximum(np.linalg.norm(rest, axis=1, keepdims=True), 1e-300)
            rest -= rest @ basis.T @ basis
            _, sizes, directions = np.linalg.svd(rest, full_matrices=False)
            directions = directions[sizes > NEGLIGIBLE]
            fresh.append(np.linalg.qr((directions - directions @ basis.T @ basis).T)[0].T)
            self._bases[k] = np.vstack([basis, fresh[-1]])
        if any(map(len, fresh)):
            self._append(fresh)

    def _append(self, by_block: list[Array]) -> None:
        block = np.repeat(range(3), [len(rows) for rows in by_block])
        new = np.zeros((len(block), len(self._norms)))
        for k, rows in enumerate(by_block):
            new[np.ix_(block == k, self._blocks[k])] = rows
        new /= self._norms
        old = len(self.vectors)
        self.vectors, self.block = np.vstack([self.vectors, new]), np.r_[self.block, block]
        local = self.pencil.local(new)
        self._take_means(local["u"])
        for name, owners in self.pencil.owner_rows.items():
            for owner, rows in owners:
                before = self._stored.get((name, owner), np.zeros((0, len(rows))))
                self._stored[name, owner] = np.vstack([before, local[name][:, rows]])
        moments = {id(term): term.matrix.apply(local[term.field]) for term in self.pencil.terms}
        of_e = {id(term): term.matrix.apply(local["e"]) for term in self.pencil.terms if term.field == "h"}
        kind = np.result_type(*moments.values())
        self._bilinear, self._flux = (
            np.pad(m.astype(kind), ((0, 0), (0, len(new)), (0, len(new)))) for m in (self._bilinear, self._flux)
        )
        for piece, (term, owner, rows) in enumerate(self._owners):
            stored, moment = self._stored[term.field, owner], moments[id(term)][:, rows].T
            self._bilinear[piece, :, old:] = products = stored @ moment
            self._bilinear[piece, old:] = products.T
            if term.field == "h":
                self._flux[piece, :, old:] = self._stored["e", owner] @ moment
                self._flux[piece, old:] = of_e[id(term)][:, rows] @ stored.T
