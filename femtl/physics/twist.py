"""The operator of a twisted line, in the frame that turns with it by τ radians for each length.

With r = (x, y) and t = τ (−y, x), the true fields are E_z = γu − t·e and H_t ∝ ẑ × ν (γh − τ r curl e). So

    K(γ) = A + τ² A₂ + γτ (M − Mᵀ) − γ² B

with the A and B of a straight guide. K(γ)ᵀ = K(−γ): a mode's adjoint is the one that travels backwards. K is a sum of
symmetric forms of a, e, γh and γu, whose tests go with −γ.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from skfem import BilinearForm
from skfem.element import DiscreteField
from skfem.helpers import cross, curl, dot

from femtl.arrays import Array
from femtl.fem.assembly import ElementMatrices, line_rule
from femtl.fem.batches import BlockDiagonal
from femtl.fem.condensation import CondensedLU, Subspace
from femtl.fem.coupling import Coupling, couplings_of
from femtl.fem.faces import face_geometry, face_traces
from femtl.fem.space import ELEMENTS, Local, Space
from femtl.physics.boundary import FACE_TERMS, U_FACE
from femtl.physics.media import row
from femtl.physics.pencil import Assembled, Pencil
from femtl.physics.waveguide import CURL, H, U


@BilinearForm
def swept_curl(e: DiscreteField, v: DiscreteField, w: Any) -> Array:
    return dot(w.x, w.x) * curl(e) * curl(v)


@BilinearForm
def azimuthal_mass(e: DiscreteField, v: DiscreteField, w: Any) -> Array:
    return cross(w.x, e) * cross(w.x, v)


@BilinearForm
def curl_to_radial(e: DiscreteField, v: DiscreteField, w: Any) -> Array:
    return -curl(e) * dot(w.x, v)


@BilinearForm
def azimuthal_to_axial(e: DiscreteField, v: DiscreteField, w: Any) -> Array:
    return -cross(w.x, e) * v


# The form, in which `w.x` is τr; its field and its test; and the term whose coefficient it has.
TWIST_TERMS = (
    (swept_curl, "a", "a", H),
    (azimuthal_mass, "e", "e", U),
    (curl_to_radial, "a", "h", H),
    (azimuthal_to_axial, "e", "u", U),
)
ADMITTANCE_ROWS = [row(FACE_TERMS[k]) for k in (0, 1, 4)]  # whose coefficients are y0, y1 and y2


def has_gamma(field: str) -> bool:
    return field[0] in "hu"


class Form(NamedTuple):
    """A term's element matrices, between the true fields."""

    row: int
    test: str
    field: str
    matrix: BlockDiagonal | Coupling
    is_flux: bool = False  # then it is no part of K, but of ∫E × H·ẑ


@dataclass(frozen=True)
class Pieces:
    """A piece is one form over one owner. Arrays are [piece]."""

    row: Array
    owner: Array
    test_has_gamma: Array
    field_has_gamma: Array
    tests_e: Array
    is_flux: Array
    is_series: Array  # whether it holds a line's Z, and not its Y
    mirror: Array  # the piece that is its transpose

    def by_power(self, coefficients: Array) -> tuple[Array, Array, Array]:
        """The weights [..., piece] that give K's terms in 1, γ and −γ²."""
        weights, left, right = self._weights(coefficients, False), self.test_has_gamma, self.field_has_gamma
        return weights * ~(left | right), weights * (1 * right - left), weights * (left & right)

    def of_flux(self, coefficients: Array) -> tuple[Array, Array]:
        """Those that give the terms in 1 and γ of ∫Ẽ × H·ẑ."""
        weights = self._weights(coefficients, True) * self.tests_e
        return weights * ~self.field_has_gamma, weights * self.field_has_gamma

    def _weights(self, coefficients: Array, is_flux: bool) -> Array:
        return coefficients[..., self.row, self.owner] * (self.is_flux == is_flux)


class TwistedPencil(Pencil):
    """Its `terms` hold A + τ² A₂ and B, and its `couplings` −τM. `twist` is τ, in the mesh's units."""

    def __init__(self, space: Space, twist: float) -> None:
        super().__init__(space, False)
        self.twist, self.couplings = twist, list[tuple[int, Coupling]]()
        inside = couplings_of([term[:3] for term in TWIST_TERMS], space, twist)
        added = [(row(term[3]), own) for term, own in zip(TWIST_TERMS, inside, strict=True)]
        self.terms = [term for term in self.terms if term.field in ELEMENTS]
        for k, own in added + (list(_face_terms(space, twist)) if len(space.faces.outside) else []):
            if own.field == own.test:
                matrix = BlockDiagonal([ElementMatrices(blocks) for blocks in own.blocks])
                self.terms.append(Assembled(k, own.field, has_gamma(own.field), matrix))
            else:
                self.couplings.append((k, own))
        self._operator = self.terms

    def on(self, space: Space) -> TwistedPencil:
        return TwistedPencil(space, self.twist)

    def is_lossless(self, coefficients: Array) -> bool:
        return np.isrealobj(coefficients) and not self.space.mesh.absorbing.any()

    @cached_property
    def forms(self) -> list[Form]:
        """Each one that is not symmetric is followed by its transpose."""
        forms = [Form(term.row, term.field, term.field, term.matrix) for term in self.terms]
        for k, own in self.couplings:
            forms += [Form(k, own.test, own.field, own), Form(k, own.field, own.test, own.T)]
        mass, radial, back = (
            next(form for form in forms if (form.test, form.field) == pair)
            for pair in (("h", "h"), ("h", "a"), ("a", "h"))
        )
        fluxes = (mass, "e", "h"), (mass, "h", "e"), (radial, "e", "a"), (back, "a", "e")
        return forms + [Form(row(H), test, field, form.matrix, True) for form, test, field in fluxes]

    @cached_property
    def _image_rows(self) -> dict[str, Array]:
        hand, faces = self.space.mesh.hand, self.space.faces.outside
        assert hand is not None
        image = np.empty(len(hand), int)  # the two layers list their triangles in the same order
        image[hand > 0], image[hand < 0] = np.flatnonzero(hand < 0), np.flatnonzero(hand > 0)
        order = np.argsort(faces)
        on_faces, rows = order[np.searchsorted(faces, 3 * image[faces // 3] + faces % 3, sorter=order)], {}
        for name, sizes in {term.field: term.matrix.sizes for term in self.terms}.items():
            starts = np.cumsum(sizes) - sizes
            moves = starts[image if name in ELEMENTS else on_faces] - starts
            rows[name] = np.arange(sizes.sum()) + np.repeat(moves, sizes)
        return rows

    def mirrored(self, local: Local) -> dict[str, Array]:
        """In a folded sector. A mirror turns the twist round, and so a mode into one that travels backwards."""
        return {name: own[:, self._image_rows[name]] for name, own in local.items()}

    def is_series(self, k: int) -> Array:
        """[owner]: whether the terms with this row of coefficients hold magnetic energy, or a conductor's loss."""
        conducts = [part.body >= 0 for part in self.space.parts] * 2 + [True] * len(self.space.faces.surfaces)
        return np.array(conducts) | (k in (row(CURL), row(H)))

    @cached_property
    def pieces(self) -> Pieces:
        labels, side = list[tuple[object, ...]](), 1
        for form in self.forms:
            owners, is_series = [owner for owner, _ in self.owner_rows[form.test]], self.is_series(form.row)
            step, side = (0, side) if form.test == form.field else (side * len(owners), -side)
            kind = has_gamma(form.test), has_gamma(form.field), form.test == "e", form.is_flux
            labels += [(form.row, o, *kind, is_series[o], len(labels) + k + step) for k, o in enumerate(owners)]
        return Pieces(*map(np.array, zip(*labels, strict=True)))

    def integrals(self, tests: Array, x: Array) -> Array:
        """[piece, test, vector], without coefficients or γ."""
        left, right = self._present(tests), self._present(x)
        by_owner = {name: [own[rows] for _, rows in self.owner_rows[name]] for name, (_, own) in left.items()}
        moments, found = dict[tuple[int, str], Array](), []
        for form in self.forms:
            (columns, local), owners = right[form.field], self.owner_rows[form.test]
            if (key := (id(form.matrix), form.field)) not in moments:
                moments[key] = np.ascontiguousarray(form.matrix.apply(local.T).T)
            products = [own.T @ moments[key][rows] for own, (_, rows) in zip(by_owner[form.test], owners, strict=True)]
            found.append(np.zeros((len(owners), len(tests), len(x)), np.result_type(*products)))
            found[-1][:, left[form.test][0][:, None], columns] = products
        return np.concatenate(found)

    def _present(self, x: Array) -> dict[str, tuple[Array, Array]]:
        """For each field, the vectors that have it and their local coefficients [row, vector].

        A sweep's basis vector lies in one block of unknowns, and so lacks about half of the fields.
        """
        blocks, found = self.space.blocks, {}
        has = np.array([x[:, blocks == kind].any(axis=1) for kind in range(3)])
        for name, field in self.space.fields.items():
            own = np.flatnonzero(has[np.bincount(blocks[field.indices], minlength=3) > 0].any(axis=0))
            own = own if len(own) else np.arange(1)
            found[name] = own, field @ np.ascontiguousarray(x[own].T)
        return found

    def _moment(self, form: Form, local: Local, coefficients: Array) -> Array:
        return form.matrix.apply(local[form.field]) * coefficients[form.row, self.row_owner[form.test]]

    def moments(self, local: Local, coefficients: Array, is_flux: bool = False) -> dict[str, Array]:
        """Of the true fields in K's forms, or in those of the flux, by the field that they test."""
        found: dict[str, Array] = {}
        for form in (form for form in self.forms if form.is_flux == is_flux):
            own = self._moment(form, local, coefficients)
            found[form.test] = found[form.test] + own if form.test in found else own
        return found

    def residuals(self, x: Array, gamma: Array, coefficients: Array) -> Array:
        """K(γ) x, with a γ for each vector."""
        moments = true_fields(self.moments(true_fields(self.local(x), gamma), coefficients), -gamma)
        return np.sum([self.gather(name, own) for name, own in moments.items()], axis=0)

    def as_if_at(self, residuals: Array, ratio: Array) -> Array:
        """For the factors at `ratio` [vector] times their own γ: the rows of ψ go with it."""
        return residuals * np.where(self.space.blocks == 2, ratio[:, None], 1)

    def secant(self, local: Local, total: Array, coefficients: Array) -> Array:
        """The loads (K(γ₁) − K(γ₂)) x/(γ₂ − γ₁), where `total` [vector] is γ₁ + γ₂."""
        loads = np.zeros((len(total), self.space.size), complex)
        for form in self.forms:
            left, right = has_gamma(form.test), has_gamma(form.field)
            if (left or right) and not form.is_flux:
                factor = total[:, None] if left and right else left - right
                loads += factor * self.gather(form.test, self._moment(form, local, coefficients))
        return loads

    def energies(self, tests: Local, local: Local, coefficients: Array) -> Array:
        """[(series, shunt), vector, triangle]: K between each of the true fields and its test."""
        found = np.zeros((2, len(self.space.mesh.triangles), len(local["e"])), complex)
        starts = {term.field: np.cumsum(sizes := term.matrix.sizes) - sizes for term in self.terms}
        for form in (form for form in self.forms if not form.is_flux):
            own = np.add.reduceat(self._moment(form, local, coefficients) * tests[form.test], starts[form.test], axis=1)
            triangles = np.arange(own.shape[1]) if form.test in ELEMENTS else self.space.faces.outside // 3
            np.add.at(found, (1 - self.is_series(form.row)[self.block_owner[form.test]], triangles), own.T)
        return found.mT

    def factored_at(self, coefficients: Array, gamma: complex, subspace: Subspace | None = None) -> CondensedLU:
        """K(γ)"""
        odd = [(own, -gamma * coefficients[k, self.block_owner[own.test]]) for k, own in self.couplings]
        return CondensedLU(self.space, self.summands(coefficients, gamma**2 + 0j), subspace, couplings=odd)


def true_fields(local: Local, gamma: Array) -> dict[str, Array]:
    """With γh and γu in the place of h and u."""
    return {name: own * gamma[:, None] if has_gamma(name) else own for name, own in local.items()}


def _face_terms(space: Space, rate: float) -> Iterator[tuple[int, Coupling]]:
    """A face sweeps out a helicoid, whose curvature is a tensor with the mean H and the traceless part D.

    Its admittance is y0 + 2 y1 D + y2 (D² + 2HD + curl curl), which for a cylinder gives the terms of `boundary`.
    """
    mesh, faces = space.mesh, space.faces.outside
    geometry = face_geometry(mesh, faces, space.order)
    twist = rate if mesh.hand is None else rate * mesh.hand[faces // 3, None]
    r = twist * (mesh.map(faces // 3, geometry.at)[0].real + (mesh.origin / mesh.unit)[:, None, None])
    e, u, slope = face_traces(mesh, faces, space.order)
    # With s = ẑ × n along the face, and n out of the metal: t·s, and the helicoid's area over the cylinder's.
    normal, curvature = geometry.normal.real, geometry.curvature.real  # no face lies in a PML
    e, pitch, area = -e, -dot(r, normal), np.hypot(1, cross(r, normal))
    across, skew = curvature / area, (twist - pitch * curvature) / area**2
    along = -pitch * skew / area
    mean, half = (across + along) / 2, (across - along) / 2
    one, D = np.eye(2)[..., None, None] + 0 * area, np.array([[half, skew], [skew, -half]])
    dx = area * geometry.speed.real * line_rule(space.order + 2)[1]
    # E along s and square to it, from each function.
    of_e, of_u = np.array([e, -e * (pitch / area)[:, None]]), np.array([0 * u, u / area[:, None]])
    for k, tensor in zip(ADMITTANCE_ROWS, (one, 2 * D, (half**2 + skew**2) * one + 2 * mean * D), strict=True):
        ee, ue, uu = (
            (np.einsum("ijtp,itfp->jtfp", tensor * dx, test) @ trial.mT).sum(axis=0)
            for test, trial in ((of_e, of_e), (of_u, of_e), (of_u, of_u))
        )
        if k == ADMITTANCE_ROWS[2]:
            uu += slope * (dx / area**2)[:, None] @ slope.mT
        yield k, Coupling("e_face", "e_face", [ee])
        yield k, Coupling("e_face", "u_face", [ue])
        yield row(U_FACE) if k == ADMITTANCE_ROWS[0] else k, Coupling("u_face", "u_face", [uu])
