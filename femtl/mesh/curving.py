"""Lay a mesh's edges on their curves, curve the diagonals of thin layers along, and judge the resulting maps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from femtl.arrays import Array
from femtl.geometry.curves import Segment, cross
from femtl.mesh.boundary_mesh import BoundaryMesh
from femtl.mesh.coarse import CURVE_NODES, CURVE_TERMS, EDGES, Edge, curve_through
from femtl.mesh.triangulation import Triangle, Triangulation

EdgeCurves = dict[Edge, Array]  # as in the coarse mesh, but complex: [term]

EVENNESS = 0.25  # the least ratio of a triangle's smallest Jacobian to its largest: more costs triangles, less orders
SHEAR = 2.0  # the largest cubic term of a curve, over its triangle's height: beyond it, low orders converge late
MISFIT = 1e-12  # the most that an edge may stray from its outline: some round-offs
GAIN = 0.01  # in that ratio, below which a diagonal stays straight, and so cheaper to assemble
CUSP = 1e-3  # a relative Jacobian below this, between two fixed edges, is that of tangent curves

_CHECK = 0.57  # a parameter between the nodes, at which the misfit is taken
_POWERS = np.arange(CURVE_TERMS)
_BACKWARDS = (-1.0) ** _POWERS
_STRAIGHT = np.zeros(CURVE_TERMS, complex)
_HATS = np.array([(6 - i - j, i, j) for i in range(7) for j in range(7 - i)]).T / 6  # [vertex, sample]
_AT_VERTEX = _HATS.argmax(axis=1)


def _slopes() -> Array:
    """Of each term of a curve by λ1 and λ2, at the samples: [direction, edge and term, sample]."""
    by_hat, k = np.zeros((3, 3, CURVE_TERMS, _HATS.shape[1])), _POWERS[:, None]
    for edge, (i, j) in enumerate(EDGES):
        x = _HATS[j] - _HATS[i]
        inner = _HATS[i] * _HATS[j] * k * x ** np.maximum(k - 1, 0)
        by_hat[i, edge], by_hat[j, edge] = _HATS[j] * x**k - inner, _HATS[i] * x**k + inner
    return (by_hat[1:] - by_hat[0]).reshape(2, 3 * CURVE_TERMS, -1).astype(complex)


_SLOPES = _slopes()


def jacobians(points: Array, triangles: Sequence[Sequence[int]], edge_curves: EdgeCurves) -> Array:
    """[triangle, sample], over that of the straight triangle. Points are complex, and triangles ascend."""
    terms = np.array([[edge_curves.get((t[i], t[j]), _STRAIGHT) for i, j in EDGES] for t in triangles])
    a, b, c = points[np.array(triangles).T][:, :, None]
    u, v = terms.reshape(len(triangles), -1) @ _SLOPES
    return cross(b - a + u, c - a + v) / cross(b - a, c - a)


def boundary_curves(boundary: BoundaryMesh) -> tuple[EdgeCurves, set[Edge]]:
    """The terms of the boundary's curved edges, and the edges that are too long for theirs to be exact."""
    edge_curves: EdgeCurves = {}
    inexact: set[tuple[int, int]] = set()
    for piece, chain, knots in boundary.edges():
        if not isinstance(piece.curve, Segment):
            ends = [sorted(zip(chain[n : n + 2], knots[n : n + 2], strict=True)) for n in range(len(chain) - 1)]
            edges, (t0, t1) = [(a[0], b[0]) for a, b in ends], np.array([(a[1], b[1]) for a, b in ends]).T
            z = piece.curve.at(t0 + np.outer([0, 1, _CHECK, *CURVE_NODES], t1 - t0))
            own = curve_through(z[0], z[1], z[3:])
            misfit = abs(z[0] + _CHECK * (z[1] - z[0] + (1 - _CHECK) * (2 * _CHECK - 1) ** _POWERS @ own) - z[2])
            edge_curves.update(zip(edges, own.T, strict=True))
            inexact.update(edges[n] for n in np.flatnonzero(misfit > MISFIT))
    return edge_curves, inexact


def curve_diagonals(mesh: Triangulation, edge_curves: EdgeCurves) -> None:
    """Curve the diagonal of each four-sided cell between two fixed edges as they are, where that maps better."""
    cells = list(_cells(mesh, edge_curves))
    if not cells:
        return
    z, diagonals = np.array(mesh.points), [(i, j) for i, j, _, _ in cells]
    blend = coons_diagonals(z, cells, edge_curves)
    halves = [_ascending(i, j, k) for i, j, c, d in cells for k in (c, d)]
    before, after = (
        _quality(mesh, z, halves, own).reshape(-1, 2).min(axis=1)
        for own in (edge_curves, edge_curves | dict(zip(diagonals, blend, strict=True)))
    )
    edge_curves.update((diagonals[n], blend[n]) for n in np.flatnonzero(after > before + GAIN))


def coons_diagonals(z: Array, cells: Sequence[tuple[int, int, int, int]], edge_curves: EdgeCurves) -> Array:
    """[cell, term]: the curve from i to j in the Coons patch of each cell (i, j, c, d) between i to c and d to j."""
    first = np.array([_directed(edge_curves, i, c) for i, _, c, _ in cells])
    second = np.array([_directed(edge_curves, d, j) for _, j, _, d in cells])
    blend = (first + second) / 2
    blend[:, 1:] += (second - first)[:, :-1] / 2
    blend[:, 0] += z[np.array(cells)] @ [-1, -1, 1, 1]
    return blend


def distorted(mesh: Triangulation, edge_curves: EdgeCurves, empty: set[int]) -> set[Edge]:
    """The fixed edges to halve because their triangles map badly. In `empty` regions any valid map will do."""
    curved = {
        _ascending(*s, mesh.apex[s]): mesh.region[s] for e in edge_curves for s in (e, e[::-1]) if s in mesh.region
    }
    if not curved:
        return set()
    z, triangles, bad = np.array(mesh.points), list(curved), set()
    for triangle, quality in zip(triangles, _quality(mesh, z, triangles, edge_curves).tolist(), strict=True):
        a, b, c = (mesh.points[k] for k in triangle)
        edges = [
            edge for i, j in EDGES if (edge := (triangle[i], triangle[j])) in edge_curves and edge in mesh.chord_angle
        ]
        height = abs(cross(b - a, c - a)) / max(abs(b - a), abs(c - b), abs(a - c))
        sheared = curved[triangle] not in empty and any(abs(edge_curves[edge][1]) > SHEAR * height for edge in edges)
        if sheared or not quality > EVENNESS:
            bad.update(edges or [edge for i, j in EDGES if (edge := (triangle[i], triangle[j])) in mesh.chord_angle])
    return bad


def _ascending(*vertices: int) -> Triangle:
    a, b, c = sorted(vertices)
    return a, b, c


def _directed(edge_curves: EdgeCurves, a: int, b: int) -> Array:
    return edge_curves.get((a, b), _STRAIGHT) if a < b else edge_curves.get((b, a), _STRAIGHT) * _BACKWARDS


def _cells(mesh: Triangulation, edge_curves: EdgeCurves) -> Iterator[tuple[int, int, int, int]]:
    """Each diagonal (i < j) with the vertices c and d, where i to c and d to j are fixed and one of them is curved."""
    seen = set()
    for side in (side for edge in edge_curves for side in (edge, edge[::-1]) if side in mesh.region):
        if (diagonal := _diagonal(mesh, *side, mesh.apex[side])) is None or diagonal in seen:
            continue
        (i, j), c, d = diagonal, mesh.apex[diagonal], mesh.apex[diagonal[::-1]]
        if _diagonal(mesh, i, j, c) == _diagonal(mesh, i, j, d):
            seen.add(diagonal)
            if (i, c) in mesh.chord_angle and (d, j) in mesh.chord_angle:
                yield i, j, c, d
            elif (i, d) in mesh.chord_angle and (c, j) in mesh.chord_angle:
                yield i, j, d, c


def _diagonal(mesh: Triangulation, *triangle: int) -> Edge | None:
    """A triangle's longest free edge."""
    own, w = sorted(triangle), mesh.skewed
    free = [edge for i, j in EDGES if (edge := (own[i], own[j])) not in mesh.chord_angle]
    return max(free, key=lambda edge: abs(w[edge[0]] - w[edge[1]]), default=None)


def _quality(mesh: Triangulation, z: Array, triangles: list[Triangle], edge_curves: EdgeCurves) -> Array:
    """The smallest Jacobian over the largest. A sharp angle between two fixed edges is excused: it is as drawn."""
    values, fixed = jacobians(z, triangles, edge_curves), mesh.chord_angle
    drawn = np.array([[(a, b) in fixed, (b, c) in fixed, (a, c) in fixed] for a, b, c in triangles])
    drawn &= drawn[:, [2, 0, 1]]
    if drawn.any():
        a, b, c = z[np.array(triangles).T]
        turns = np.array([(b - a) / (c - a), (a - b) / (c - b), (a - c) / (b - c)]).T
        drawn &= turns.real > 0.5 * abs(turns)  # sharper than 60°
        at_vertex = values[:, _AT_VERTEX]
        cusp = drawn & (abs(at_vertex) < CUSP)
        values[:, _AT_VERTEX] = np.where(cusp, 1e-9, at_vertex)
        values /= np.where(cusp, 1e-9, np.where(drawn, np.clip(at_vertex, 1e-9, 1), 1)) @ _HATS
    return values.min(axis=1) / abs(values).max(axis=1)
