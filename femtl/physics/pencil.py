"""The pencil A x = γ² B x, as a sum of fixed matrices times the factors of `media`. Vectors are rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import scipy.sparse as sp

from femtl.arrays import Array
from femtl.fem.batches import BlockDiagonal
from femtl.fem.condensation import CondensedLU, Summand
from femtl.fem.faces import face_matrices
from femtl.fem.space import ELEMENTS, Local, Space
from femtl.physics import waveguide as forms
from femtl.physics.media import Factor, Media


@dataclass(frozen=True)
class Term:
    factor: Factor
    field: str
    matrix: BlockDiagonal

    @property
    def in_b(self) -> bool:
        return self.factor >= Factor.H


class Pencil:
    """All that does not depend on frequency."""

    def __init__(self, space: Space, anisotropic: bool) -> None:
        self.space, mesh = space, space.mesh
        self.media = Media(space.parts, space.faces.surfaces, mesh.unit)
        mass = BlockDiagonal.of(forms.vector_mass, ELEMENTS["e"], space.batches)
        self.terms = [
            Term(Factor.CURL, "a", BlockDiagonal.of(forms.curl_curl, ELEMENTS["a"], space.batches)),
            Term(Factor.E, "e", mass),
            Term(Factor.H, "h", mass),
            Term(Factor.U, "u", BlockDiagonal.of(forms.scalar_mass, ELEMENTS["u"], space.batches)),
        ]
        if anisotropic:
            mass_y = BlockDiagonal.of(forms.vector_mass_y, ELEMENTS["e"], space.batches)
            self.terms += [Term(Factor.E_Y, "e", mass_y), Term(Factor.H_Y, "h", mass_y)]
        self.block_owner = dict.fromkeys(ELEMENTS, mesh.part + len(space.parts) * mesh.absorbing)
        if len(space.faces.outside):
            coefficients = Factor.E_FACE, Factor.U_FACE, Factor.E_BEND, Factor.U_BEND, Factor.U_SPREAD
            matrices = face_matrices(mesh, space.faces, space.order)
            for factor, field, blocks in zip(
                coefficients, ["e_face", "u_face"] * 2 + ["u_face"], matrices, strict=True
            ):
                self.terms.append(Term(factor, field, BlockDiagonal([blocks])))
                self.block_owner[field] = 2 * len(space.parts) + space.faces.surface
        self.row_owner = {term.field: np.repeat(self.block_owner[term.field], term.matrix.sizes) for term in self.terms}

    @cached_property
    def _gathers(self) -> dict[str, sp.csc_array]:
        return {name: matrix.T for name, matrix in self.space.fields.items()}

    @cached_property
    def unit_u(self) -> Array:
        """The local coefficients of u = 1."""
        sizes = next(term.matrix.sizes for term in self.terms if term.field == "u")
        return (np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes) < 3).astype(float)

    @cached_property
    def owner_rows(self) -> dict[str, list[tuple[int, Array]]]:
        """For each field, the rows of each owner."""
        grouped = {}
        for name, owners in self.row_owner.items():
            order = np.argsort(owners, kind="stable")
            present, starts = np.unique(owners[order], return_index=True)
            grouped[name] = list(zip(present.tolist(), np.split(order, starts[1:]), strict=True))
        return grouped

    def local(self, x: Array, *names: str) -> dict[str, Array]:
        """The local coefficients of these fields, or of all."""
        columns = np.ascontiguousarray(x.T)
        return {
            name: np.ascontiguousarray((self.space.fields[name] @ columns).T) for name in names or self.space.fields
        }

    def _moments(self, local: Local, coefficients: Array, terms: list[Term]) -> Iterator[Array]:
        for term in terms:
            yield term.matrix.apply(local[term.field]) * coefficients[term.factor, self.row_owner[term.field]]

    def _gather(self, name: str, moments: Array) -> Array:
        return (self._gathers[name] @ moments.T).T

    def flux(self, field: Array, coefficients: Array, against: str) -> Array:
        """The loads (ν̃ field, e′) or (ν̃ field, h′), from the local coefficients of an e or an h."""
        terms = [term for term in self.terms if term.field == "h"]
        return self._gather(against, reduce(np.add, self._moments({"h": field}, coefficients, terms)))

    def norms(self, coefficients: Array, square: float) -> Array:
        """[unknown]: weights that make the unknowns comparable, for modes with |γ²| near `square`."""
        total = np.zeros(self.space.size)
        for term in self.terms:
            weights = abs(coefficients[term.factor, self.row_owner[term.field]] * term.matrix.diagonal())
            total += abs(self._gathers[term.field]) @ weights * (square if term.in_b else 1)
        return np.sqrt(total)

    def factored(self, coefficients: Array, shift: complex) -> CondensedLU:
        """A − shift B"""
        summands = [
            Summand(t.field, t.matrix, coefficients[t.factor, self.block_owner[t.field]] * (-shift if t.in_b else 1))
            for t in self.terms
        ]
        return CondensedLU(self.space, summands)

    def product(self, left: Local, right: Local, coefficients: Array) -> Array:
        """[i, j]: the terms of B that both have fields for, between the two sets of local coefficients."""
        terms = [term for term in self.terms if term.in_b and term.field in left and term.field in right]
        moments = self._moments(right, coefficients, terms)
        return sum((left[term.field] @ m.T for term, m in zip(terms, moments, strict=True)), np.zeros(()))

    def times(self, local: Local, coefficients: Array, in_b: bool) -> Array:
        """The loads B x, or A x."""
        terms = [term for term in self.terms if term.in_b == in_b and term.field in local]
        moments = self._moments(local, coefficients, terms)
        return reduce(np.add, (self._gather(term.field, m) for term, m in zip(terms, moments, strict=True)))
