"""Finding the triangle that holds a point.

A skin's curved triangles are far thinner than they are bent, so their boxes say little. The point is therefore first
taken back through the map of a coarse parent, which is well shaped, and then looked up among straight triangles.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from femtl.arrays import Array
from femtl.fem.assembly import covariant
from femtl.fem.elements import VERTICES
from femtl.mesh.coarse import EDGES
from femtl.mesh.triangles import HAT_SLOPES, Mesh

ROUND_OFF = 1e-13  # a point this near a triangle, over its distance from the origin or 1, is in it
NEWTON_STEPS = 20  # after which a point counts as outside the triangle
STRAY = 0.25  # how far Newton's iterates may leave the reference triangle: further out the map may fold
STUCK = 1e-3  # a step this small, over the distance still missed, is one that `STRAY` holds back


class Locator:
    """Points are [2, point], in the mesh's units. Absorbing layers hold none."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._real = mesh, np.flatnonzero(~mesh.absorbing)
        self._corners = mesh.points.real[mesh.triangles]
        self._tree = _boxes(self._corners[self._real], 0)
        count = len(mesh.frames)
        own = np.arange(3 * count).reshape(count, 3)
        self._parents = replace(mesh, points=mesh.frames.reshape(-1, 2), triangles=own, parent=np.arange(count))
        self._parent_tree = _boxes(mesh.frames, abs(mesh.edge_curves).sum(axis=(1, 2)) / 4)  # λi λj is at most 1/4

    def find(self, points: Array) -> tuple[Array, Array]:
        """Each point's triangle, or -1, and its place [2, point] in the reference triangle."""
        count = points.shape[1]
        source, parent, straight = self._unbent(points)
        source, parent = np.r_[np.arange(count), source], np.r_[np.full(count, -1), parent]
        straight = np.hstack([points, straight])

        trial, triangle = self._tree.query(shapely.points(straight.T))
        related = self._mesh.parent[self._real[triangle]] == parent[trial]
        trial, triangle = trial[related], self._real[triangle[related]]
        at, depth = _barycentric(self._corners[triangle], straight[:, trial])
        inside = np.flatnonzero(depth >= -ROUND_OFF * np.maximum(abs(straight[:, trial]).max(axis=0), 1))
        inside = inside[np.argsort(-depth[inside])]
        held, deepest = np.unique(source[trial[inside]], return_index=True)

        found, place = np.full(count, -1), np.zeros((2, count))
        found[held], place[:, held] = triangle[inside[deepest]], at[:, inside[deepest]]
        return found, place

    def _unbent(self, points: Array) -> tuple[Array, Array, Array]:
        """The points that a parent's map reaches, with that parent and the straight position that it takes there."""
        source, parent = self._parent_tree.query(shapely.points(points.T))
        frames, target = self._mesh.frames[parent], points[:, source]
        at = _confined(_barycentric(frames, target)[0])
        active, solved = np.arange(len(source)), np.zeros(len(source), bool)
        for _ in range(NEWTON_STEPS):
            if not len(active):
                break
            position, jacobian = self._parents.map(parent[active], at[:, active, None])
            miss = target[:, active] - position[..., 0]
            solved[active] = abs(miss).max(axis=0) < ROUND_OFF * np.maximum(abs(target[:, active]).max(axis=0), 1)
            with np.errstate(divide="ignore", invalid="ignore"):
                moved = _confined(at[:, active] + np.einsum("jip,jp->ip", covariant(jacobian[..., 0]), miss))
            moving = abs(moved - at[:, active]).max(axis=0) > STUCK * np.hypot(*miss)
            at[:, active] = moved
            active = active[~solved[active] & moving]
        straight = frames[:, 0].T + np.einsum("pki,kp->ip", frames[:, 1:] - frames[:, :1], at)
        return source[solved], parent[solved], straight[:, solved]


def _boxes(corners: Array, pad: Array | float) -> shapely.STRtree:
    pad = pad + ROUND_OFF * np.maximum(abs(corners).max(axis=1), 1)
    return shapely.STRtree(shapely.box(*(corners.min(axis=1) - pad).T, *(corners.max(axis=1) + pad).T))


def _barycentric(corners: Array, points: Array) -> tuple[Array, Array]:
    """Reference coordinates [2, point] in straight triangles [point, 3, 2], and how far inside the points lie."""
    z = corners @ np.array([1, 1j])
    offsets = z - (points[0] + 1j * points[1])[:, None]
    sides = np.roll(z, -2, axis=1) - np.roll(z, -1, axis=1)
    area = (sides[:, 0].conj() * sides[:, 1]).imag[:, None]
    hats = (np.roll(offsets, -1, axis=1).conj() * sides).imag / area
    return hats[:, 1:].T, (hats * abs(area) / abs(sides)).min(axis=1)


def _confined(at: Array) -> Array:
    hats = np.maximum(np.vstack([1 - at.sum(axis=0), at]), -STRAY)
    return hats[1:] / hats.sum(axis=0)


OPPOSITE = np.array([3 - i - j for i, j in EDGES])  # the vertex that faces each edge


def on_edges(mesh: Mesh, triangle: Array, side: Array, along: Array) -> tuple[Array, Array]:
    """Reference points at fractions of these edges, and the unit normals into the triangles; both [2, edge, point]."""
    start, end = VERTICES[np.array(EDGES)[side]].transpose(1, 2, 0)[..., None]
    at = start + (end - start) * along
    inward = (covariant(mesh.map(triangle, at)[1].real) * HAT_SLOPES[OPPOSITE[side]].T[..., None]).sum(axis=1)
    return at, np.broadcast_to(inward / np.hypot(*inward), at.shape)


def rim(mesh: Mesh, triangle_edges: Array) -> tuple[shapely.STRtree, Array]:
    """The edges that only one triangle has, as lines in the mesh's units, and their numbers."""
    triangle, side = np.nonzero(np.bincount(triangle_edges.ravel())[triangle_edges] == 1)
    position, _ = mesh.map(triangle, on_edges(mesh, triangle, side, np.linspace(0, 1, 17))[0])
    return shapely.STRtree(shapely.linestrings(position.real.transpose(1, 2, 0))), triangle_edges[triangle, side]
