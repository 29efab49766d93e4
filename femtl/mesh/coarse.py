"""The coarse mesh: a few straight triangles, and the terms that lay their edges on the drawn curves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femtl.arrays import Array

Edge = tuple[int, int]  # two vertices, ascending
EDGES = ((0, 1), (1, 2), (0, 2))  # a triangle's edges, in scikit-fem's order

CURVE_TERMS = 11  # holds an arc of 60 degrees to round-off
CURVE_NODES = (1 - np.cos(np.pi * np.arange(1, CURVE_TERMS + 1) / (CURVE_TERMS + 1))) / 2
_FIT = np.linalg.inv((CURVE_NODES * (1 - CURVE_NODES))[:, None] * np.vander(2 * CURVE_NODES - 1, increasing=True))


def curve_through(start: Array, end: Array, samples: Array) -> Array:
    """The terms [term, 2] of the edge whose curve passes through `samples` [node, 2] at `CURVE_NODES`.

    A curved edge (i, j) moves each point of its triangles by λi λj Σ_k terms[k] (λj − λi)^k, with λ the hat functions.
    """
    return _FIT @ (samples - start - np.outer(CURVE_NODES, end - start))


@dataclass(frozen=True)
class CoarseMesh:
    """Covers the whole domain, or a finite frame of an open one, the inside of every conductor included."""

    unit: float  # metres per unit of length; the mesh is about 2 units across
    origin: Array  # [2], in metres: a point lies at origin + unit * points[i]
    points: Array  # [vertex, 2]
    triangles: Array  # [triangle, 3], ascending
    region: Array  # [triangle]: 0 for the domain's fill, k for section.shapes[k - 1]
    strips: dict[Edge, int]  # edges on a conductor of no thickness, to its region
    sides: dict[Edge, int]  # every edge of the outer boundary, to its index in section.domain.walls
    edge_curves: dict[Edge, Array]  # curved edges only
    corners: Array  # vertices where drawn curves end, meet, touch, kink or change their curvature abruptly
    paths: tuple[tuple[int, ...], ...] = ()  # the vertices along each straight path that was asked for
