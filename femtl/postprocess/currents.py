"""The bodies' currents, as linear functions of the unknowns. They lack the mode's factor c = γ/(jωμ0).

    I/c = jωμ0 ∫ σ u                            in a meshed metal, or a sheet
    I/c = −(ν̃ h, ∇w) + k0² (ε_zz u, w)          round any body, with w the sum of its hats

The second is the residual of the z equation, which converges as fast as γ. In a metal the two agree, once its
displacement current is taken off. The first keeps its digits towards DC, and the second under a thin skin.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from femtl.arrays import Array
from femtl.fem.assembly import ElementMatrices
from femtl.fem.batches import BlockDiagonal
from femtl.fem.coupling import Coupling
from femtl.linalg.blocks import recombine
from femtl.mesh.coarse import EDGES
from femtl.physics.boundary import U_FACE
from femtl.physics.media import CONDUCTION, DISPLACEMENT, row
from femtl.physics.pencil import Pencil

THIN_SKIN = 1e3  # ωμ0σ × area, from which the integral of σu has cancelled three digits
ALWAYS, INSIDE, AROUND = range(3)


@dataclass(frozen=True)
class CurrentFunctionals:
    """Each current is a sum of readings, each times one coefficient of one owner."""

    count: int
    readings: sp.csr_array | Array  # [reading, unknown]
    line: Array  # [reading]
    row: Array
    owner: Array
    formula: Array
    area: Array  # of the metal that an INSIDE reading covers

    def mixing(self, coefficients: Array) -> Array:
        """[..., line, reading], from coefficients [..., row, owner]."""
        weights = (self.line == np.arange(self.count)[:, None]) * coefficients[..., None, self.row, self.owner]
        return weights * (self.formula != np.where(abs(weights) @ self.area > THIN_SKIN, INSIDE, AROUND)[..., None])

    def currents(self, x: Array, coefficients: Array) -> Array:
        """[..., line, vector], from x [..., vector, unknown]."""
        return self.mixing(coefficients) @ (self.readings @ x.mT)


def current_functionals(pencil: Pencil, bodies: Sequence[int], instead: Sequence[Coupling] = ()) -> CurrentFunctionals:
    """Of the couplings `instead`, if any are given: each takes the place of the terms of the field that it tests."""
    space = pencil.space
    if not len(bodies):
        return CurrentFunctionals(0, sp.csr_array((0, space.size)), *np.zeros((5, 0), int))
    line_of = np.full(space.body.max() + 2, -1)
    line_of[list(bodies)] = np.arange(len(bodies))
    is_sheet = np.array([*(part.kind == "sheet" for part in space.parts), False])
    is_meshed = ~np.isin(np.arange(len(line_of)), space.body[space.edge_part[~is_sheet[space.edge_part]]])
    triangle_body, vertex_body = space.body[space.mesh.part], space.vertex_body[space.mesh.triangles]

    inside = np.flatnonzero((line_of[triangle_body] >= 0) & is_meshed[triangle_body])
    t, k = np.nonzero((line_of[vertex_body] >= 0) & (triangle_body[:, None] < 0))
    hats, ones = np.eye(3)[k], np.ones((len(inside), 3))
    slopes = np.column_stack([hats[:, j] - hats[:, i] for i, j in EDGES])
    masses = [term for term in pencil.terms if term.field == "u"]
    mass = masses[0]
    tests = [(term, term.row, t, vertex_body[t, k], -slopes, AROUND) for term in pencil.terms if term.field == "h"]
    tests += [(term, term.row, t, vertex_body[t, k], -hats, AROUND) for term in masses]
    tests.append((mass, DISPLACEMENT, inside, triangle_body[inside], -ones, AROUND))
    tests.append((mass, CONDUCTION, inside, triangle_body[inside], ones, INSIDE))
    tests += [(term, term.row, inside, triangle_body[inside], ones, INSIDE) for term in masses[1:]]  # of a graded metal
    for term in (term for term in pencil.terms if term.row == row(U_FACE)):
        face_part = np.array([surface.part for surface in space.faces.surfaces])[space.faces.surface]
        face_body = space.body[face_part]
        own = np.flatnonzero(line_of[face_body] >= 0)
        tests.append((term, DISPLACEMENT, own, face_body[own], np.tile([-1, -1, 0], (len(own), 1)), AROUND))
        own = own[is_sheet[face_part[own]] & is_meshed[face_body[own]]]
        tests.append((term, term.row, own, face_body[own], np.tile([1, 1, 0], (len(own), 1)), INSIDE))

    readings, labels, areas = [], [], []
    for term, own_row, triangles, body, test, formula in tests:
        if len(triangles):
            owners = pencil.block_owner[term.field]
            keys, first, reading = np.unique(body * (owners.max() + 1) + owners[triangles], True, True)
            tested = _tested(term.matrix, triangles, test, reading)
            if other := next((own for own in instead if own.test == term.field), None):
                matrix = BlockDiagonal([ElementMatrices(own) for own in other.blocks])
                readings.append(_tested(matrix, triangles, test, reading) @ space.fields[other.field])
            else:
                readings.append(tested @ space.fields[term.field])
            used = np.where(is_meshed[body[first]], formula, ALWAYS)
            labels.append([line_of[body[first]], np.full(len(keys), own_row), owners[triangles[first]], used])
            unit = pencil.unit_u if term.field == "u" else np.arange(tested.shape[1]) % term.matrix.sizes[0] < 2
            areas.append(abs(tested @ unit) if formula == INSIDE else np.zeros(len(keys)))
    lines, rows, owners, formulas = np.hstack(labels)
    return CurrentFunctionals(
        len(bodies), sp.vstack(readings, format="csr"), lines, rows, owners, formulas, np.concatenate(areas)
    )


def _tested(matrix: BlockDiagonal, triangles: Array, test: Array, reading: Array) -> sp.csr_array:
    """[reading, row]: sums of the first three rows of these triangles' blocks, weighted by `test` [triangle, 3]."""
    values, rows, columns = [], [], []
    first = start = 0
    for blocks in matrix.blocks:
        if len(own := np.flatnonzero((triangles >= first) & (triangles < first + blocks.count))):
            local = triangles[own] - first
            values.append((test[own, None] @ blocks.dense(local, slice(3))).ravel())
            rows.append(np.repeat(reading[own], blocks.size))
            columns.append((start + blocks.size * local[:, None] + np.arange(blocks.size)).ravel())
        first, start = first + blocks.count, start + blocks.count * blocks.size
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sp.csr_array(entries, (reading.max() + 1, start))


def injections(pencil: Pencil, bodies: Sequence[int], reference: int) -> Array:
    """Loads [line, unknown] that put charge on each body and take it from the reference (-1: the far wall)."""
    space = pencil.space

    def potential(body: int) -> Array:
        return space.gauge.phi[[int(np.argmax(space.vertex_body == body))]].toarray()[0]

    loads = np.zeros((len(bodies), space.size))
    loads[:, : space.gauge.size] = [potential(body) for body in bodies]
    if reference >= 0:
        loads[:, : space.gauge.size] -= potential(reference)
    else:
        far = space.edges[np.argmax([part >= 0 and space.parts[part].kind == "open" for part in space.edge_part]), 0]
        loads[:, : space.gauge.size] -= space.gauge.phi[[far]].toarray()[0]
    return loads


def own_currents(carried: Array, energies: Array) -> Array:
    """[..., mode, line]: the least weights with which the currents `carried` [..., mode, line] sum to each xᵀBx."""
    return carried.conj() * (energies / (abs(carried) ** 2).sum(axis=-1))[..., None]


def unit_currents(x: Array, currents: Array) -> Array:
    """The combinations of the rows x [..., vector, unknown] with unit current on one line and none on others.

    They may take the place of x, which then still spans the same modes.
    """
    scale = 1 / abs(currents).max(axis=-1, keepdims=True)
    matrix = (np.linalg.inv(currents * scale) * scale.mT).mT
    return recombine(matrix, x) if x.ndim == matrix.ndim == 2 else matrix @ x
