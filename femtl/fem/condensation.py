"""Static condensation: each triangle's bubbles are eliminated, and what is left goes to a sparse LU."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
import scipy.sparse as sp

from femtl.arrays import Array
from femtl.errors import SolveError
from femtl.fem.batches import BlockDiagonal
from femtl.fem.coupling import Coupling
from femtl.fem.space import ELEMENTS, FACE_FIELDS, Space, slots
from femtl.linalg.blocks import slices
from femtl.linalg.dense import real_times
from femtl.linalg.frontal import FrontalLU
from femtl.linalg.lu import SparseLU

CHUNK = 100_000  # matrix entries handled at once: they then stay in the processor's cache
FRONTS_FROM = 5000  # outer unknowns; on an etched pair, fronts tied with SuperLU there and won its sweep by an eighth


def block_diagonal(blocks: Sequence[Array]) -> sp.csr_array:
    """One sparse matrix from batches [block, i, j]."""
    sizes = np.repeat([b.shape[1] for b in blocks], [len(b) for b in blocks]).astype(np.int32)
    columns, start = [], 0
    for count, size, _ in (b.shape for b in blocks):
        own = np.arange(start, start + count * size, dtype=np.int32).reshape(count, 1, size)
        columns.append(np.broadcast_to(own, (count, size, size)).ravel())
        start += count * size
    starts = np.r_[0, np.cumsum(np.repeat(sizes, sizes))].astype(np.int32)
    return sp.csr_array((np.concatenate([b.ravel() for b in blocks]), np.concatenate(columns), starts), (start, start))


@cache
def _kept(order: int, block: str | None) -> tuple[Array, int]:
    """The slots of a block, and how many of them are outer ones."""
    kept = slots(order).higher[block] if block else np.arange(slots(order).size)
    return kept, int((kept < slots(order).outer).sum())


@cache
def _scatter(order: int, pairs: tuple[tuple[str, str], ...], block: str | None) -> sp.csr_array:
    """Takes flat element matrices between these fields, one after another, to the flat matrix of the slots."""
    kept, entries, start = _kept(order, block)[0], [], 0
    for pair in pairs:
        left, right = (slots(order).fields[name].toarray()[:, kept] for name in pair)
        (i, row), (j, column) = left.nonzero(), right.nonzero()
        signs, places = np.outer(left[i, row], right[j, column]), np.add.outer(row * len(kept), column)
        entries.append([own.ravel() for own in (signs, places, start + np.add.outer(i * len(right), j))])
        start += len(left) * len(right)
    signs, *places = map(np.concatenate, zip(*entries, strict=True))
    return sp.csr_array((signs, tuple(places)), (len(kept) ** 2, start))


@cache
def _odd_scatter(order: int, pairs: tuple[tuple[str, str], ...], block: str | None) -> sp.csr_array:
    """The same, with each matrix less its transpose."""
    forward, size = _scatter(order, pairs, block), len(_kept(order, block)[0])
    return forward - forward[np.arange(size**2).reshape(size, size).T.ravel()]


@dataclass(frozen=True)
class _Bubbles:
    inverse: Array  # [triangle, bubble, bubble]
    extension: Array  # [triangle, bubble, outer slot]
    adjoint: Array  # the transposed matrix's extension

    @property
    def T(self) -> _Bubbles:
        return _Bubbles(self.inverse.mT, self.adjoint, self.extension)


@dataclass(frozen=True)
class Summand:
    """One field's element matrices, each times its weight."""

    field: str
    matrix: BlockDiagonal
    weights: Array  # [triangle or face]


@dataclass(frozen=True)
class Subspace:
    """Some of the outer unknowns of one of the `Slots.higher` blocks, with all its bubbles. "all phi" serves only A."""

    block: str
    unknowns: Array  # the edges' come first
    spread: sp.csr_array  # [outer slot, edge unknown]

    @staticmethod
    def of(space: Space, block: str, is_wanted: Array | None = None) -> Subspace:
        """`is_wanted` [unknown] chooses among the outer unknowns."""
        kinds = [1, 2] if block == "both" else [2] if block.endswith("psi") else [1]
        edges = np.flatnonzero(np.isin(space.blocks[: space.outer], kinds))
        edges = edges if block.startswith("all") else edges[edges >= space.gauge.size]
        unknowns, rows, first = [edges if is_wanted is None else edges[is_wanted[edges]]], [], 0
        for batch, start in zip(space.batches, space.bubble_starts, strict=False):
            (kept, outer), own, each = _kept(batch.order, block), slots(batch.order), np.arange(len(batch.triangles))
            rows.append((first + own.outer * each[:, None] + kept[:outer]).ravel())
            unknowns.append((start + (own.size - own.outer) * each[:, None] + kept[outer:] - own.outer).ravel())
            first += own.outer * len(each)
        return Subspace(block, np.concatenate(unknowns), space.outer_slots[np.concatenate(rows)][:, unknowns[0]])


class CondensedLU:
    """A sum of summands, factored on a space or a subspace. `norms` weighs the unknowns so that they compare.

    Fronts factor faster than SuperLU but solve more slowly, so they are not used for `many_solves`. Each of the
    `couplings`, with its weights, is added less its transpose.
    """

    def __init__(
        self,
        space: Space,
        summands: Sequence[Summand],
        subspace: Subspace | None = None,
        many_solves: bool = False,
        couplings: Sequence[tuple[Coupling, Array]] = (),
    ) -> None:
        self.space, self._subspace, block = space, subspace, subspace.block if subspace else None
        self.block = block
        self._spread = subspace.spread if subspace else space.outer_slots
        self._gather = self._spread.T
        # With only one unknown an edge, a subspace's fronts would be too small to pay.
        is_complex = space.mesh.absorbing.any() or any(np.iscomplexobj(term.weights) for term in summands)
        size = space.outer * (1 + is_complex)  # in real numbers
        by_fronts = not subspace and not many_solves and not couplings and size >= FRONTS_FROM
        is_folded = space.mesh.hand is not None and not by_fronts
        self._bubbles: list[_Bubbles] = []
        schur, norms, inside = [], [], [(own, weights) for own, weights in couplings if own.field in ELEMENTS]
        for index, batch in enumerate(space.batches):
            terms = [(term, term.weights[batch.triangles]) for term in summands if term.field in ELEMENTS]
            build, (kept, outer_slots) = _slot_matrices(terms, index, batch.order, block), _kept(batch.order, block)
            count, chunks = len(batch.triangles) // (1 + is_folded), []
            for which in slices(count, max(CHUNK // len(kept) ** 2, 1)):
                matrices = build(which)
                if inside:
                    added = [(own.blocks[index][which] * w[batch.triangles[which], None, None]) for own, w in inside]
                    scatter = _odd_scatter(batch.order, tuple((own.test, own.field) for own, _ in inside), block)
                    stacked = np.concatenate([own.reshape(len(own), -1).T for own in added])
                    matrices += real_times(scatter, stacked).T.reshape(matrices.shape)
                bubbles, outer, norm = _condense(matrices, outer_slots, not couplings)
                self._bubbles.append(bubbles)
                chunks.append(space.tree.cells[index].projected(outer, which) if by_fronts else outer)
                norms.append(norm.ravel())
            if is_folded:  # the second half is the first one's image, whose matrices are the transposes
                self._bubbles += [own.T for own in self._bubbles[-len(chunks) :]]
                norms += norms[-len(chunks) :]
                chunks += [own.mT for own in chunks]
            schur.append(np.concatenate(chunks))
        faces = {
            name: np.sum(
                [t.matrix.blocks[0].dense() * t.weights[:, None, None] for t in summands if t.field == name], 0
            )
            for name in FACE_FIELDS
            if name in space.fields
        }
        self._lu: SparseLU | FrontalLU
        if by_fronts:
            kinds = zip(space.tree.cells[len(schur) :], faces.values(), strict=True)
            self._lu = FrontalLU(space.tree, schur + [kind.projected(own) for kind, own in kinds])
        else:
            outer_unknowns = subspace.unknowns[: self._spread.shape[1]] if subspace else slice(space.outer)
            traces = (space.fields[name][:, outer_unknowns] for name in faces)
            spread = sp.vstack([self._spread, *traces], format="csr") if faces else self._spread
            # The transpose gives columns for nothing, so that is what is factored.
            matrix = spread.T.tocsr() @ (block_diagonal([*schur, *faces.values()]) @ spread)
            if on_faces := [own.on_faces(space, weights) for own, weights in couplings if own.field in FACE_FIELDS]:
                odd = reduce(operator.add, on_faces)[outer_unknowns][:, outer_unknowns]
                matrix += odd - odd.T
            self._lu = SparseLU(matrix.T)
        self.is_real, self._is_symmetric = self._lu.dtype == float, not couplings
        self.norms = np.concatenate([self._lu.norms, *norms])

    def negatives(self) -> int:
        """How many of a real matrix's eigenvalues are negative: by Sylvester's law, as many as of its pivots."""
        norms = _split(self.norms[self.space.outer :, None], [b.extension.shape[:2] for b in self._bubbles])
        inner = (np.linalg.eigvalsh(n * b.inverse * n.mT) for b, n in zip(self._bubbles, norms, strict=True))
        return self._lu.negatives() + sum(int((values < 0).sum()) for values in inner)

    def correction(self, loads: Array, transposed: bool = False) -> Array:
        """[vector, unknown]: the solution within the subspace."""
        assert self._subspace is not None
        own = self.solve(loads[:, self._subspace.unknowns], transposed)
        whole = np.zeros(loads.shape, own.dtype)
        whole[:, self._subspace.unknowns] = own
        return whole

    def solve(self, loads: Array, transposed: bool = False) -> Array:
        """[vector, unknown]"""
        count, outer = len(loads), self._spread.shape[1]
        if self.is_real and np.iscomplexobj(loads):
            both = self.solve(np.vstack([loads.real, loads.imag]), transposed)
            return both[:count] + 1j * both[count:]
        columns = np.array(loads.T, float if self.is_real else complex, order="C")
        inner = _split(columns[outer:], [b.extension.shape[:2] for b in self._bubbles])
        bubbles = [b.T for b in self._bubbles] if transposed else self._bubbles
        # Many lines' vectors are so large that fresh memory costs as much as the arithmetic.
        on_slots, shapes = (
            np.empty((self._spread.shape[0], count), columns.dtype),
            [b.extension.shape[::2] for b in bubbles],
        )
        for b, f, passed in zip(bubbles, inner, _split(on_slots, shapes), strict=True):
            passed[:] = real_times(b.adjoint.mT, f)
        left = real_times(self._gather, on_slots)
        np.subtract(columns[:outer], left, out=left)
        if isinstance(self._lu, SparseLU) and not self._is_symmetric:
            solved = self._lu.solve(left, not transposed)
        else:
            solved = self._lu.solve(left)
        for b, f, x in zip(bubbles, inner, _split(real_times(self._spread, solved), shapes), strict=True):
            np.subtract(real_times(b.inverse, f), real_times(b.extension, x), out=f)
        columns[:outer] = solved
        return columns.T


def _split(columns: Array, shapes: Sequence[tuple[int, ...]]) -> list[Array]:
    pieces, start = [], 0
    for count, size in shapes:
        pieces.append(columns[start : start + count * size].reshape(count, size, columns.shape[1]))
        start += count * size
    return pieces


def _slot_matrices(
    terms: list[tuple[Summand, Array]], batch: int, order: int, block: str | None
) -> Callable[[slice], Array]:
    """A function that gives the matrices [triangle, slot, slot] of some of a batch's triangles."""
    size = len(_kept(order, block)[0])
    terms = [(term, weight) for term, weight in terms if _scatter(order, ((term.field,) * 2,), block).nnz]
    parts = [(term.matrix.blocks[batch], weight[:, None]) for term, weight in terms]
    mixes = [blocks.geometry_weights * weight for blocks, weight in parts if blocks.geometry_weights is not None]
    if len(mixes) == len(parts):
        mix = np.hstack(mixes)
        references = [(term.field, term.matrix.blocks[batch].matrices) for term, _ in terms]
        table = np.vstack(
            [(_scatter(order, ((field, field),), block) @ m.reshape(len(m), -1).T).T for field, m in references]
        )
        table = table.astype(mix.dtype, order="C")
        return lambda which: (mix[which] @ table).reshape(-1, size, size)
    scatter = _scatter(order, tuple((term.field, term.field) for term, _ in terms), block)

    def build(which: slice) -> Array:
        weighted = [blocks.dense(which).reshape(-1, blocks.size**2) * weight[which] for blocks, weight in parts]
        stacked = np.empty((scatter.shape[1], len(weighted[0])), np.result_type(*weighted))
        np.concatenate([own.T for own in weighted], out=stacked)
        return np.ascontiguousarray((scatter @ stacked.view(float)).view(stacked.dtype).T).reshape(-1, size, size)

    return build


def _condense(matrices: Array, outer: int, is_symmetric: bool) -> tuple[_Bubbles, Array, Array]:
    inner = matrices[:, outer:, outer:]
    norms = np.sqrt(abs(np.diagonal(inner, axis1=1, axis2=2)))
    scale = 1 / (norms[:, :, None] * norms[:, None])
    try:
        inverse = np.linalg.inv(inner * scale)
    except np.linalg.LinAlgError as problem:
        raise SolveError("a triangle's matrix is singular") from problem
    inverse *= scale
    extension = inverse @ matrices[:, outer:, :outer]
    adjoint = extension if is_symmetric else (matrices[:, :outer, outer:] @ inverse).mT
    schur = matrices[:, :outer, :outer] - matrices[:, :outer, outer:] @ extension
    return _Bubbles(inverse, extension, adjoint), schur, norms
