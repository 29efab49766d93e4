"""The pencil's fixed matrices on a growing real basis.

`a`, φ and ψ each have an orthonormal basis of their own, so that their different scaling with frequency survives.
The tree leaves a large gradient in `a`, which would give the small problem false modes among the line's. So each
vector of `a` takes along the φ and ψ that cancel its divergence, as in Coulomb's gauge.
Under a thin skin u = ψ − φ is a small difference that a huge σ multiplies, so each metal's mean u is kept apart.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass
from functools import reduce

import numpy as np
import scipy.sparse as sp

from femtl.arrays import Array
from femtl.fem.gauge import selection
from femtl.linalg.dense import real_times
from femtl.physics.media import row
from femtl.physics.pencil import Assembled, Pencil
from femtl.physics.waveguide import U
from femtl.postprocess.integrals import Integrals

SKETCHES = 4  # random vectors in each block, against which residuals are measured; fewer make that measure erratic
NEGLIGIBLE = 1e-13  # of a vector: less than this outside the basis is round-off


@dataclass(frozen=True)
class _Block:
    """The unknowns of `a`, φ or ψ, listed owner by owner. One that several owners have is listed for each.

    The block of `a` also lists those of the φ that it takes along.
    """

    unknowns: Array  # [entry]
    counted: Array  # [entry, 1]: in a norm, so that each unknown counts once; 0 for those that are taken along
    whole: sp.csc_array  # [unknown, entry]: gives a vector from its entries
    starts: list[int]  # [owner + 1]
    fields: dict[str, sp.csr_array]  # [local coefficient, entry]

    @staticmethod
    def of(pencil: Pencil, kind: int) -> _Block:
        space = pencil.space
        is_carried = (space.blocks == 1) & (np.arange(space.size) != space.gauge.choke) & (kind == 0)
        members = np.flatnonzero((space.blocks == kind) | is_carried)
        whole = selection(members, space.size).T if kind else space.gradients()[:, members]
        fields = {name: own for name, field in space.fields.items() if (own := field @ whole).nnz}
        keys = [
            np.repeat(pencil.row_owner[k], np.diff(own.indptr)) * len(members) + own.indices
            for k, own in fields.items()
        ]
        listed, places = np.unique(np.concatenate(keys), return_inverse=True)
        owner, member = np.divmod(listed, len(members))
        for (name, own), place in zip(fields.items(), np.split(places, np.cumsum([*map(len, keys)])), strict=False):
            fields[name] = sp.csr_array((own.data, place, own.indptr), (own.shape[0], len(listed)))
        starts = np.searchsorted(owner, np.arange(len(pencil.media.names) + 1)).tolist()
        shares, unknowns = 1 / np.bincount(member)[member], members[member]
        counted, whole = (space.blocks[unknowns] == kind) * np.sqrt(shares), whole.tocsc()[:, member]
        return _Block(unknowns, counted[:, None], whole @ sp.diags_array(shares), starts, fields)


@dataclass(frozen=True)
class Basis:
    """The vectors alone, which is all that a result needs to give its fields."""

    blocks: list[tuple[sp.csc_array, Array]]  # [unknown, entry] and [entry, vector]
    kinds: Array  # [vector]: its block

    def __call__(self, rows: Array) -> Array:
        """[vector, unknown] of the combinations [vector, basis vector]."""
        parts = (real_times(M, real_times(own, rows.T[self.kinds == k])) for k, (M, own) in enumerate(self.blocks))
        return reduce(np.add, parts).T


class Projection:
    """The first `sketches` vectors are not part of the basis. Each vector lies in one `block`.

    `readings` [functional, vector] are the values of the `functionals` [functional, unknown].
    """

    def __init__(self, pencil: Pencil, coefficients: Array, square: float, functionals: sp.csr_array) -> None:
        self.pencil, self._norms = pencil, (norms := pencil.norms(coefficients, square))
        self._charges = abs(coefficients) * ~pencil.media.in_b[:, None]
        self._electrostatic = pencil.electrostatic(self._charges)
        self._blocks = [_Block.of(pencil, kind) for kind in range(3)]
        self._vectors = [np.zeros((len(block.unknowns), 0)) for block in self._blocks]  # [entry, vector]
        self._functionals = [functionals @ block.whole for block in self._blocks]
        self.readings = np.zeros((functionals.shape[0], 0))
        self._pieces = [(term, owner, rows) for term in pencil.terms for owner, rows in pencil.owner_rows[term.field]]
        self._labels = np.array([(term.row, owner) for term, owner, _ in self._pieces]).T
        self._is_real = np.array([pencil.media.names[owner] is not None for owner in self._labels[1]])
        self.in_b = pencil.media.in_b[self._labels[0]]
        self._bilinear = self._flux = np.zeros((len(self._pieces), 0, 0))
        self.block = np.zeros(0, int)
        self._means = np.zeros((len(self._pieces), 0))  # times the root of the area
        # A graded metal has several terms in u, and no one mean that is orthogonal to the rest in all of them.
        parts = pencil.space.parts
        metals = [k for k, part in enumerate(parts) if part.body >= 0 and part.material and not part.material._profiles]
        self._is_metal = [t.row == row(U) and k in metals for t, k, _ in self._pieces]
        self._unit_moment = next(t.matrix for t in pencil.terms if t.field == "u").apply(pencil.unit_u[None])[0].real
        random = np.random.default_rng(0).standard_normal((len(norms), SKETCHES)) / norms[:, None]
        self._append([random[block.unknowns] * (block.counted > 0) for block in self._blocks])
        self.sketches = len(self.block)

    def pieces(self) -> Array:
        """[piece, i, j]: the pencil's, on the sketches and the basis."""
        pieces, means = self._bilinear.copy(), self._means[self._is_metal, :, None]
        pieces[self._is_metal] += means * means.mT
        return pieces

    def weights(self, coefficients: Array) -> Array:
        """[..., piece], from coefficients [..., row, owner]."""
        return coefficients[..., self._labels[0], self._labels[1]]

    def integrals_of(self, rows: Array) -> Integrals:
        """Of the combinations [f, field, basis vector]."""
        own, shape = slice(self.sketches, None), (len(rows), len(self._pieces), rows.shape[1], rows.shape[1])
        bilinear, hermitian, flux = np.zeros((3, *shape), np.result_type(rows, self._bilinear))
        columns = np.ascontiguousarray(rows.reshape(-1, rows.shape[2]).T)

        def times(piece: Array) -> Array:
            product = piece.T @ columns if np.iscomplexobj(piece) else real_times(piece.T, columns)
            return product.T.reshape(rows.shape)

        for k, (piece, is_real) in enumerate(zip(self._bilinear[:, own, own], self._is_real, strict=True)):
            left = times(piece.real.copy() if is_real and not piece.imag.any() else piece)
            bilinear[:, k] = left @ rows.mT
            if is_real:
                hermitian[:, k] = (times(piece.real.copy()) if piece.imag.any() else left) @ rows.conj().mT
            if is_real and self._pieces[k][0].field == "h":
                flux[:, k] = times(self._flux[k, own, own]) @ rows.conj().mT
        integrals = Integrals(self._labels[0], self._labels[1], self.in_b, bilinear, hermitian, flux)
        return integrals.plus_squares((rows @ self._means[:, own].T).mT[..., None])

    @property
    def basis(self) -> Basis:
        blocks = [(block.whole, own[:, SKETCHES:]) for block, own in zip(self._blocks, self._vectors, strict=True)]
        return Basis(blocks, self.block[self.sketches :])

    def _along(self, kind: int, vectors: Array, columns: Array) -> Array:
        """[vector, column]: what orthonormal vectors of one block hold of the columns [unknown, column]."""
        block = self._blocks[kind]
        return real_times(vectors.T, columns[block.unknowns] * (self._norms[block.unknowns, None] * block.counted) ** 2)

    def coordinates(self, x: Array) -> Array:
        """[vector, basis vector] of what the basis holds of the rows x."""
        basis, columns = self.basis, x.T
        values = np.zeros((len(basis.kinds), len(x)), x.dtype)
        for k, (whole, vectors) in enumerate(basis.blocks):
            values[basis.kinds == k] = along = self._along(k, vectors, columns)
            columns = columns if k else columns - real_times(whole, real_times(vectors, along))
        return values.T

    def extend(self, x: Array, weights: Array | None = None) -> None:
        """By what the rows x add. Times `weights` [unknown], a part whose norm is below 1 is left out."""
        columns = np.hstack([x.T.real, x.T.imag]) if np.iscomplexobj(x) else x.T.copy()
        block, rotational = self._blocks[0], np.zeros((len(self._blocks[0].unknowns), 0))
        if columns[self.pencil.space.blocks == 0].any():
            rotational = self._without_charge(self._new(0, columns, weights))
            vectors = np.hstack([self._vectors[0][:, SKETCHES:], rotational])
            columns -= block.whole @ (vectors @ self._along(0, vectors, columns))
        self._append([rotational, self._new(1, columns, weights), self._new(2, columns, weights)])

    def _without_charge(self, vectors: Array) -> Array:
        """These vectors of `a` [entry, vector], each with the φ that leaves it no divergence in a medium of |ε|."""
        block, pencil = self._blocks[0], self.pencil
        if not vectors.size:
            return vectors
        vectors = vectors * (block.counted > 0)
        local = {name: (field @ vectors).T for name, field in block.fields.items() if name[0] == "e"}
        potentials = self._electrostatic.correction(pencil.times(local, self._charges, in_b=False))
        return vectors - potentials.real.T[block.unknowns]

    def _new(self, kind: int, columns: Array, weights: Array | None) -> Array:
        """[entry, vector]: an orthonormal basis of what these columns add to one block."""
        block, basis = self._blocks[kind], self._vectors[kind][:, SKETCHES:]
        unknowns, root = block.unknowns, block.counted
        own, norms = columns[unknowns], self._norms[unknowns, None] * root
        sizes = np.linalg.norm(own * norms, axis=0)
        own -= basis @ (basis.T @ (own * norms**2))
        is_new = np.linalg.norm(own * norms, axis=0) > NEGLIGIBLE * sizes
        own, sizes = own[:, is_new], sizes[is_new]
        if weights is None:
            own = (own / sizes) @ _leading(own * norms / sizes, NEGLIGIBLE)
        else:
            own = own @ _leading(own * weights[unknowns, None] * root, 1)
        own = own @ _leading(own * norms, 0)
        own -= basis @ (basis.T @ (own * norms**2))  # what was small beside the basis has lost digits
        return own @ _leading(own * norms, 0.5)

    def _append(self, new: list[Array]) -> None:
        """Some vectors [entry, vector] of each block."""
        kinds = np.repeat(range(3), [own.shape[1] for own in new])
        places = len(self.block) + np.arange(len(kinds))
        self._vectors = [np.hstack(pair) for pair in zip(self._vectors, new, strict=True)]
        self.readings = np.hstack([self.readings, *map(operator.matmul, self._functionals, new)])
        self.block, grown = np.r_[self.block, kinds], (0, len(kinds))
        self._bilinear, self._flux = (np.pad(own, ((0, 0), grown, grown)) for own in (self._bilinear, self._flux))
        self._means = np.pad(self._means, ((0, 0), grown))
        local, columns = {}, {}  # of the new vectors that have each field
        for name in self.pencil.space.fields:
            having = [k for k, block in enumerate(self._blocks) if name in block.fields and new[k].size]
            if having:
                local[name] = np.vstack([(self._blocks[k].fields[name] @ new[k]).T for k in having])
                columns[name] = places[np.isin(kinds, having)]
        if "u" in local:
            self._means[:, columns["u"]] = self._take_means(local["u"])
        moments: dict[tuple[int, str], Array] = {}

        def products(term: Assembled, of: str, against: str) -> Array:
            """[owner, vector, new vector]: a term's form, between one field of the new vectors and another of all."""
            if (key := (id(term.matrix.blocks), of)) not in moments:
                moments[key] = np.ascontiguousarray(term.matrix.apply(local[of]).T)
            owners = [owner for owner, _ in self.pencil.owner_rows[term.field]]
            values = np.zeros((len(owners), len(self.block), len(local[of])), moments[key].dtype)
            for k, (block, vectors) in enumerate(zip(self._blocks, self._vectors, strict=True)):
                if against in block.fields:
                    loads, entries = (
                        block.fields[against].T @ moments[key],
                        (slice(*block.starts[o : o + 2]) for o in owners),
                    )
                    values[:, self.block == k] = [real_times(vectors[own].T, loads[own]) for own in entries]
            return values

        first = 0
        for term in self.pencil.terms:
            pieces = slice(first, first := first + len(self.pencil.owner_rows[term.field]))
            if term.field in local:
                own = products(term, term.field, term.field)
                self._bilinear = self._bilinear.astype(np.result_type(self._bilinear, own), copy=False)
                self._bilinear[pieces, :, columns[term.field]] = own
                self._bilinear[pieces, columns[term.field]] = own.mT
            if term.field == "h" and "h" in local:
                self._flux[pieces, :, columns["h"]] = products(term, "h", "e").real
            if term.field == "h" and "e" in local:
                self._flux[pieces, columns["e"]] = products(term, "e", "h").real.mT

    def _take_means(self, u: Array) -> Array:
        means = np.zeros((len(self._pieces), len(u)))
        for piece in np.flatnonzero(self._is_metal):
            rows = self._pieces[piece][2]
            one, moment = self.pencil.unit_u[rows], self._unit_moment[rows]
            mean = u[:, rows] @ moment / (one @ moment)
            u[:, rows] -= np.outer(mean, one)
            means[piece] = mean * np.sqrt(one @ moment)
        return means


def _leading(columns: Array, least: float) -> Array:
    """The combinations [column, vector] that are orthonormal, of the directions with singular values above `least`."""
    if not columns.size:
        return np.zeros((columns.shape[1], 0))
    _, sizes, turn = np.linalg.svd(np.linalg.qr(columns, "r"), full_matrices=False)
    kept = sizes > max(least, NEGLIGIBLE * sizes[0])
    return turn[kept].T / sizes[kept]
