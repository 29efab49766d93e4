"""The mesh that the solver sees: straight triangles, each curved by the map of the coarse one it was cut from."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from femtl.arrays import Array
from femtl.mesh.coarse import CURVE_TERMS, EDGES, CoarseMesh, Edge

HAT_SLOPES = np.array([[-1.0, -1.0], [1.0, 0.0], [0.0, 1.0]])


@dataclass(frozen=True)
class Mesh:
    """Holes (conductors with no field inside) have no triangles; their outlines are among `lines`."""

    unit: float  # metres per unit of length
    origin: Array
    points: Array  # [vertex, 2]; complex in an absorbing layer
    triangles: Array  # [triangle, 3], ascending
    part: Array  # [triangle]
    order_reduction: Array  # [triangle]: by how much its order may fall below the highest
    lines: dict[Edge, int]  # strips, walls and the outlines of holes, to their part
    on_path: Array  # [vertex, path]
    parent: Array  # [triangle]: an index into `frames` and `edge_curves`, or -1 if it is straight
    frames: Array  # [parent, 3, 2]
    edge_curves: Array  # [parent, edge, term, 2]
    orders: Array | None = None  # [triangle]: where they have been chosen one by one
    rings: dict[int, tuple[int, float]] = field(default_factory=dict)  # by coarse corner: how many, and the size inside
    sharp: tuple[complex, ...] = ()  # x + jy of the corners at which E is infinite
    hand: Array | None = None  # [triangle]: in a `folded` sector, 1 on the wedge and -1 on its image

    @staticmethod
    def from_coarse(coarse: CoarseMesh) -> Mesh:
        edge_curves = np.zeros((len(coarse.triangles), 3, CURVE_TERMS, 2))
        for t, vertices in enumerate(coarse.triangles.tolist() if coarse.edge_curves else ()):
            for k, (i, j) in enumerate(EDGES):
                if (terms := coarse.edge_curves.get((vertices[i], vertices[j]))) is not None:
                    edge_curves[t, k] = terms
        curved = edge_curves.any(axis=(1, 2, 3))
        on_path = np.zeros((len(coarse.points), len(coarse.paths)), bool)
        for k, path in enumerate(coarse.paths):
            on_path[list(path), k] = True
        return Mesh(
            unit=coarse.unit,
            origin=coarse.origin,
            points=coarse.points,
            triangles=coarse.triangles,
            part=coarse.region,
            order_reduction=np.zeros(len(edge_curves)),
            lines=coarse.sides | coarse.strips,
            on_path=on_path,
            parent=np.where(curved, np.cumsum(curved) - 1, -1),
            frames=coarse.points[coarse.triangles[curved]].real,
            edge_curves=edge_curves[curved],
        )

    def select(self, which: Array) -> Mesh:
        """Only these triangles, with the vertices numbered as before."""
        return replace(
            self,
            triangles=self.triangles[which],
            part=self.part[which],
            order_reduction=self.order_reduction[which],
            parent=self.parent[which],
            orders=None if self.orders is None else self.orders[which],
            hand=None if self.hand is None else self.hand[which],
        )

    @property
    def absorbing(self) -> Array:
        """[triangle]: whether it is stretched into the complex plane."""
        if not self.points.imag.any():
            return np.zeros(len(self.triangles), bool)
        return np.asarray(self.points.imag[self.triangles].any(axis=(1, 2)))

    def map(self, which: Array, at: Array) -> tuple[Array, Array]:
        """Positions [2, triangle, point] and Jacobians [2, 2, triangle, point] at reference points.

        `at` is [2, point] or [2, triangle, point]. If all the triangles are straight, each has one Jacobian.
        """
        corners = self.points[self.triangles[which]]
        sides = (corners[:, 1:] - corners[:, :1]).transpose(2, 1, 0)[..., None]
        position = corners[:, 0].T[..., None] + sides[:, 0] * at[0] + sides[:, 1] * at[1]
        parent = self.parent[which]
        curved = np.flatnonzero(parent >= 0)
        if not len(curved):
            return position, sides
        shift, slope = self._displacement(parent[curved], position[:, curved].real)
        jacobian = np.repeat(sides, position.shape[2], axis=3)
        position[:, curved] += shift
        jacobian[:, :, curved] += slope[:, :1] * sides[0][:, curved] + slope[:, 1:] * sides[1][:, curved]
        return position, jacobian

    def in_metres(self, which: Array, at: Array) -> Array:
        """The positions of `map` in the section's own coordinates; real, unless some absorb."""
        position = self.origin[:, None, None] + self.unit * self.map(which, at)[0]
        return position if position.imag.any() else position.real

    def _displacement(self, parent: Array, position: Array) -> tuple[Array, Array]:
        """The parents' displacement [2, triangle, point] of these straight positions, and its gradient [2, 2, ...]."""
        frames = self.frames[parent]
        gradients = HAT_SLOPES @ np.linalg.inv((frames[:, 1:] - frames[:, :1]).mT)  # [triangle, hat, 2]
        hats = (gradients @ (position.transpose(1, 0, 2) - frames[:, 0, :, None])).transpose(1, 0, 2)
        hats[0] += 1
        shift, slope = np.zeros_like(position), np.zeros((2, *position.shape))
        for edge, (i, j) in enumerate(EDGES):
            curve = self.edge_curves[parent, edge]
            t = np.flatnonzero(curve.any(axis=(1, 2)))
            if not len(t):
                continue
            li, lj = hats[i, t], hats[j, t]
            powers = polynomial.polyvander(lj - li, CURVE_TERMS - 1)
            f = (powers @ curve[t]).transpose(2, 0, 1)
            df = (powers[..., :-1] @ (curve[t, 1:] * np.arange(1, CURVE_TERMS)[:, None])).transpose(2, 0, 1) * (li * lj)
            gi, gj = (gradients[t, k].T[None, :, :, None] for k in (i, j))
            shift[:, t] += li * lj * f
            slope[:, :, t] += (lj * f - df)[:, None] * gi + (li * f + df)[:, None] * gj
        return shift, slope


@cache
def lattice(cuts: int) -> tuple[Array, Array]:
    """Points [2, point], and the cuts² small triangles [cell, 3]."""
    number = {(i, j): n for n, (i, j) in enumerate((i, j) for i in range(cuts + 1) for j in range(cuts + 1 - i))}
    up = [(n, number[i + 1, j], number[i, j + 1]) for (i, j), n in number.items() if i + j < cuts]
    down = [(n, number[i - 1, j], number[i, j - 1]) for (i, j), n in number.items() if i and j]
    return np.array(list(number)).T / cuts, np.array(up + down)


def lattice_cells(cuts: int, triangles: int) -> Array:
    """[cell, 3] for the lattices of several triangles, whose points are numbered one triangle after another."""
    points, cells = lattice(cuts)
    return (cells + points.shape[1] * np.arange(triangles)[:, None, None]).reshape(-1, 3)
