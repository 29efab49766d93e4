"""Ties between infinite planes: straight paths along which ∫E·dl is held at zero, as a row of vias holds it.

A static field already obeys that, so a tie changes only the wave that the planes guide between them. Unlike a side
wall, it lets the return current spread.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from femtl.geometry.curves import SNAP
from femtl.mesh.coarse import CoarseMesh
from femtl.section import Section
from femtl.section.paths import Path

# From the outermost finite shape to the first tie, over the planes' distance. Nearer ties disturb the line's field.
SETBACK = 0.5


@dataclass(frozen=True)
class PlateGap:
    """The space between two conductors that leave through one open side. Lengths are in the mesh's units."""

    axis: int  # along which they run
    sign: int
    low: float  # their faces, on the other axis
    high: float
    first_tie: float  # times `sign`, as is `side`
    side: float

    def path(self, origin: tuple[float, float], unit: float) -> Path:
        """The first tie, in metres."""
        ends = np.array([[self.sign * self.first_tie, face] for face in (self.low, self.high)])
        start, end = (origin + unit * ends[:, :: 1 - 2 * self.axis]).tolist()
        return start, end


def plate_gaps(section: Section) -> list[PlateGap]:
    layout, walls = section.layout, section.domain.walls
    points = np.array(layout.vertices).view(float).reshape(-1, 2)
    conducting = {k for k, conductor in enumerate(layout.conductors) if conductor}
    on_metal = {
        vertex
        for piece in layout.pieces
        if piece.regions & conducting or (piece.side is not None and walls[piece.side].kind in ("pec", "metal"))
        for vertex in (piece.start, piece.end)
    }
    gaps = []
    for side in (k for k, wall in enumerate(walls) if wall.kind == "open"):
        axis, sign = side // 2, 2 * (side % 2) - 1
        own = [piece for piece in layout.pieces if piece.side == side]
        ends = {vertex for piece in own for vertex in (piece.start, piece.end)}
        inner = (piece for piece in layout.pieces if ends.isdisjoint((piece.start, piece.end)))
        outermost = max(
            *(sign * points[vertex, axis] for vertex in range(len(points)) if vertex not in ends),
            *(sign * piece.curve.box[side] for piece in inner),
        )
        filled = {min(points[[p.start, p.end], 1 - axis]) for p in own if p.regions & conducting}
        for low, high in pairwise(sorted(points[list(ends & on_metal), 1 - axis].tolist())):
            if low not in filled:
                first = outermost + SETBACK * (high - low)
                gaps.append(PlateGap(axis, sign, low, high, first, sign * points[min(ends), axis]))
    return gaps


def with_outer_ties(mesh: CoarseMesh, gaps: Sequence[PlateGap]) -> CoarseMesh:
    """One more path across each gap at the open side, and at each of the exterior's layers but the last."""
    paths = list(mesh.paths)
    for gap in gaps:
        along, across = gap.sign * mesh.points[:, gap.axis].real, mesh.points[:, 1 - gap.axis].real
        slack = SNAP * (1 + abs(along))
        vertices = np.flatnonzero((along > gap.side - SNAP) & (across > gap.low - slack) & (across < gap.high + slack))
        vertices = vertices[np.argsort(along[vertices])]
        layers = np.split(vertices, 1 + np.flatnonzero(np.diff(along[vertices]) > slack[vertices[1:]]))
        paths += [tuple(layer.tolist()) for layer in layers[:-1]]
    return replace(mesh, paths=tuple(paths))
