"""One mode's fields in SI units: at any point, over the triangles, on the conductors' surfaces, and integrated.

With lengths in the mesh's units, and c = 1/(jωμ0):

    E_t = e        E_z = γ unit u/s        H_t = c γ ẑ × ν̃h/s        H_z = −c ν_zz curl e / unit

In a bend z runs along the arc, and s = 1 + x/R. Twist adds the terms of `physics.twist` to E_z and H_t.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from skfem import Functional
from skfem.assembly.form.form import FormExtraParams
from skfem.element import DiscreteField

from femtl.arrays import Array
from femtl.base.messages import unknown
from femtl.base.units import format_frequency
from femtl.constants import EPS0, MU0
from femtl.errors import InputError, warn
from femtl.fem.assembly import covariant, determinant, triangle_rule
from femtl.fem.batches import orders_of, topology
from femtl.fem.elements import element
from femtl.fem.locate import Locator, on_edges, rim
from femtl.fem.space import ELEMENTS
from femtl.mesh.image import all_round, with_image
from femtl.physics.media import conduction, tensors
from femtl.physics.pencil import Pencil
from femtl.physics.weights import stretch

CUSP, INWARDS = 1e-2, 0.2  # of a triangle's mean Jacobian, and of the way to its middle
CHUNK = 8192  # points evaluated at once, which bounds the size of the tables


@dataclass(frozen=True)
class Samples:
    """Positions [2, triangle, point] in metres; E, H and the current density J [3, triangle, point]."""

    position: Array
    E: Array
    H: Array
    J: Array


@dataclass(frozen=True)
class SurfaceCurrent:
    """Positions in metres and normals n [2, edge, point], K = n × H [3, edge, point] in A/m, and each edge's part."""

    position: Array
    K: Array
    part: Array
    normal: Array


class ModeField:
    """The complex amplitudes of one mode at z = 0. They vary as exp(jωt − γz)."""

    def __init__(self, pencil: Pencil, x: Array, frequency: float, gamma: complex) -> None:
        if any(term.field in "ah" for term in pencil.media.extra):
            warn('this field\'s H leaves out your terms on "h" and "a". Its E, and the circuit, hold them.')
        space = pencil.space
        self.frequency, self.gamma = float(frequency), complex(gamma)
        self.mesh, self.parts, self.order = space.mesh, space.parts, space.order
        self._twist = pencil.twist
        local = pencil.local(np.atleast_2d(x), *ELEMENTS)  # a second row is for H and the currents
        self._local = {name: rows[0 if name == "e" else -1] for name, rows in local.items()}
        if mirror := next((part for part in self.parts if part.mirrors is not None), None):
            # The image of a triangle has the same coefficients, or their negatives. Each half carries half a watt.
            self.mesh, self.parts = with_image(self.mesh, self.parts)
            signs = np.array([1, 1 if mirror.kind == "magnetic" else -1]) / np.sqrt(2)
            self._local = {name: np.outer(signs, own).ravel() for name, own in self._local.items()}
        if wedge := next((part.wedge for part in self.parts if part.wedge), None):
            self.mesh = all_round(self.mesh, wedge)
            self._local = {name: np.tile(own, wedge.count) / np.sqrt(wedge.count) for name, own in self._local.items()}
        self._orders = orders_of(self.mesh, self.order)
        eps, self._mu = tensors(self.parts, self.frequency)
        conducts = [[bool(p.material and (p.body >= 0 or p.material.conductivity(frequency)))] for p in self.parts]
        self._sigma = 2j * np.pi * self.frequency * EPS0 * conduction(eps) * conducts
        self._sigma[:, 3] = self._sigma[:, 3].real  # a negative xy is no superconductor

    def __repr__(self) -> str:
        size = f"{len(self.mesh.triangles)} triangles, order {self.order}"
        return f"<ModeField at {format_frequency(self.frequency)}: gamma = {self.gamma:.6g} /m, {size}>"

    def E(self, x: ArrayLike, y: ArrayLike) -> Array:
        """[..., 3] in V/m, at points in metres: 0 in a conductor that is not meshed, and NaN outside the domain."""
        return self._at(x, y, "E")

    def H(self, x: ArrayLike, y: ArrayLike) -> Array:
        """[..., 3] in A/m, as for `E`."""
        return self._at(x, y, "H")

    def J(self, x: ArrayLike, y: ArrayLike) -> Array:
        """σE [..., 3] in A/m², as for `E`. A conductor that is not meshed has a `surface_current` instead."""
        return self._at(x, y, "J")

    def sample(self, points: ArrayLike, triangles: Array | None = None) -> Samples:
        """At the same points [2, n] of the reference triangle in all triangles, or in these; NaN where they absorb."""
        which = np.arange(len(self.mesh.triangles)) if triangles is None else triangles
        return self._evaluate(which, np.asarray(points, float))

    def surface_current(self, along: ArrayLike) -> SurfaceCurrent:
        """On perfect and impedance surfaces, at these fractions of each edge. A strip's two faces are added up."""
        edges, parts = self._edges
        conducts = np.array([*(part.body >= 0 for part in self.parts), False])
        triangle, side = np.nonzero(conducts[parts[edges]] & ~self.mesh.absorbing[:, None])
        at, inward = on_edges(self.mesh, triangle, side, np.asarray(along, float))
        samples = self._evaluate(triangle, at)
        own, first, index = np.unique(edges[triangle, side], return_index=True, return_inverse=True)
        K = np.zeros((3, len(own), at.shape[2]), complex)
        np.add.at(K.swapaxes(0, 1), index, np.cross([*inward, 0 * inward[0]], samples.H, axis=0).swapaxes(0, 1))
        return SurfaceCurrent(samples.position[:, first], K, parts[own], inward[:, first])

    def integrate(self, functional: Functional, over: str | None = None) -> Any:
        """The integral of a scikit-fem `Functional` over the section, or over the shapes of one name.

        Its argument holds `w.E`, `w.H` and `w.J` [3, ...] and `w.x` [2, ...]. Absorbing layers are left out.
        """
        if not isinstance(functional, Functional):
            raise InputError("integrate: give a scikit-fem Functional, as in skfem.Functional(lambda w: w.E[0])")
        names = [part.name for part in self.parts]
        if over is not None and over not in names:
            raise unknown("shape", over, dict.fromkeys(names))
        chosen = np.array([over in (None, name) for name in names])
        which = np.flatnonzero(chosen[self.mesh.part] & ~self.mesh.absorbing)
        points, weights = triangle_rule(self.order)
        samples = self._evaluate(which, points)
        dx = abs(determinant(self.mesh.map(which, points)[1].real)) * weights * self.mesh.unit**2
        fields = {"x": samples.position, "E": samples.E, "H": samples.H, "J": samples.J}
        w = FormExtraParams({name: DiscreteField(value) for name, value in fields.items()})
        return (np.asarray(functional.form(w)) * dx).sum(axis=(-2, -1))

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        """Each triangle's edges, and the part of the line that each edge lies on, or -1."""
        edges, by_triangle = topology(self.mesh)
        return by_triangle, np.array([self.mesh.lines.get((i, j), -1) for i, j in edges.tolist()])

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.mesh)

    @cached_property
    def _rim(self) -> tuple[shapely.STRtree, Array]:
        """The mesh's boundary, and for each of its edges whether a conducting shape lies behind it."""
        tree, edges = rim(self.mesh, self._edges[0])
        is_hole = np.array([*(part.body >= 0 and not part.is_wall for part in self.parts), False])
        return tree, is_hole[self._edges[1][edges]]

    def _at(self, x: ArrayLike, y: ArrayLike, name: str) -> Array:
        try:
            given = np.array(np.broadcast_arrays(x, y)).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise InputError(f"{name}(x, y): give real numbers in metres, or arrays of them of one shape") from None
        points = (given.reshape(2, -1) - self.mesh.origin[:, None]) / self.mesh.unit
        values = np.full((points.shape[1], 3), complex(np.nan, np.nan))
        finite = np.flatnonzero((abs(points) < 1e100).all(axis=0))
        for start in range(0, len(finite), CHUNK):
            own = finite[start : start + CHUNK]
            triangle, at = self._locator.find(points[:, own])
            orders, lost = np.where(triangle >= 0, self._orders[triangle], 0), own[triangle < 0]
            for order in np.unique(orders[orders > 0]):  # each point needs a table of its own, so keep those short
                held = orders == order
                values[own[held]] = getattr(self._evaluate(triangle[held], at[:, held, None]), name)[..., 0].T
            if len(lost):
                tree, is_hole = self._rim
                values[lost[is_hole[tree.nearest(shapely.points(points[:, lost].T))]]] = 0
        return values.reshape(*given.shape[1:], 3)

    def _evaluate(self, which: Array, at: Array) -> Samples:
        """`at` is [2, point], or [2, triangle, point]."""
        mesh = self.mesh
        position, jacobian = (array.real for array in mesh.map(which, at))
        if (mesh.parent[which] >= 0).any():
            # Where two curves touch, the field would be an error over a gap of 0. It is read a little way in.
            middle = abs(determinant(mesh.map(which, np.full((2, 1), 1 / 3))[1].real))
            if (is_tip := abs(determinant(jacobian)) < CUSP * middle).any():
                at = at[:, None] if at.ndim == 2 else at
                jacobian = mesh.map(which, at := at + is_tip * INWARDS * (1 / 3 - at))[1].real
        a, e, h, u = self._reference(which, at)
        e, h = ((covariant(jacobian) * field[:2]).sum(axis=1) for field in (e, h))
        curl = a[2] / determinant(jacobian)  # of `a` alone: round-off in the gradients would swamp it
        part, position = mesh.part[which], mesh.origin[:, None, None] + mesh.unit * position
        along = self.gamma / stretch(self.parts, position[0])
        E = np.array([*e, along * mesh.unit * u[0]])
        xx, yy, zz, xy = 2j * np.pi * self.frequency * MU0 * self._mu[part].T[..., None]
        nu = np.array([yy, xx, 1 / zz, -xy]) / np.array([det := xx * yy - xy**2, det, np.ones_like(det), det])
        B = np.array([-along * h[1], along * h[0], -curl / mesh.unit])
        if self._twist:
            x, y = self._twist / mesh.unit * position
            E[2] -= x * e[1] - y * e[0]
            B[:2] += np.array([-y, x]) * B[2]
        H = _times(nu, B)
        E[:, mesh.absorbing[which]] = H[:, mesh.absorbing[which]] = complex(np.nan, np.nan)
        return Samples(position, E, H, _times(self._conductivity(part, position), E))

    def _conductivity(self, part: Array, position: Array) -> Array:
        """[(xx, yy, zz, xy), triangle, point or 1]"""
        sigma = self._sigma[part].T[..., None]
        for k, material in enumerate(own.material for own in self.parts):
            if material and material._profiles and self._sigma[k].any() and (own := part == k).any():
                sigma = np.array(np.broadcast_to(sigma, (4, *position.shape[1:])))
                sigma[:, own] = (
                    -2 * np.pi * self.frequency * EPS0 * material._eps_at(self.frequency, *position[:, own]).imag
                )
        return sigma

    def _reference(self, which: Array, at: Array) -> Iterator[Array]:
        """[component, triangle, point] of a, e, h and u, before the map from the reference triangle."""
        # The functions are hierarchical, so the highest order's table serves every triangle.
        top = int(self._orders[which].max(initial=1))
        tables = {kind: element(kind, top).table(at) for kind in set(ELEMENTS.values())}
        for name in "aehu":
            table, local = tables[ELEMENTS[name]], self._coefficients(name, which, top)
            yield local @ table.swapaxes(0, 1) if at.ndim == 2 else np.einsum("tf,fctp->ctp", local, table)

    def _coefficients(self, name: str, which: Array, top: int) -> Array:
        """[triangle, function] among the functions of order `top`; 0 for those beyond a triangle's own order."""
        labels = [element(ELEMENTS[name], p).labels for p in range(1, self.order + 1)]
        sizes = np.array([len(own) for own in labels])[self._orders - 1]
        starts, place = np.cumsum(sizes) - sizes, {label: k for k, label in enumerate(labels[top - 1])}
        local = np.zeros((len(which), len(place)), self._local[name].dtype)
        for order in np.unique(self._orders[which]).tolist():
            own = np.flatnonzero(self._orders[which] == order)[:, None]
            columns = [place[label] for label in labels[order - 1]]
            local[own, columns] = self._local[name][starts[which[own]] + np.arange(len(columns))]
        return local


def _times(tensor: Array, vector: Array) -> Array:
    """Entries [(xx, yy, zz, xy), ...] times components [3, ...]."""
    product = tensor[:3] * vector
    if tensor[3].any():
        product[:2] += tensor[3] * vector[1::-1]
    return product
