"""From a section to its coarse mesh."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from femtl.errors import SolveError
from femtl.geometry.pieces import OUTSIDE, is_corner, stars
from femtl.mesh.boundary_mesh import BoundaryMesh
from femtl.mesh.coarse import CoarseMesh
from femtl.mesh.curving import EdgeCurves, boundary_curves, curve_diagonals, distorted
from femtl.mesh.filling import AIM, check_budget, fill, inner_points
from femtl.mesh.gmsh_session import session
from femtl.mesh.size_field import LARGEST, SizeField
from femtl.mesh.triangulation import Triangulation
from femtl.section import Section
from femtl.section.layout import Layout
from femtl.section.paths import Path, with_paths

ATTEMPTS = 24  # each halves the curved edges that are still too long


def coarse_mesh(
    section: Section, longest: Sequence[float] | None = None, paths: Sequence[Path] = (), faces: Sequence[float] = ()
) -> CoarseMesh:
    """The coarsest mesh on which rising orders and graded corners converge exponentially.

    `longest` gives the longest edge allowed in each region, in metres. `paths` are straight segments, in metres,
    that are to consist of edges. `faces` may give the longest edge on each piece of the layout.
    """
    drawn = section.layout
    layout = with_paths(section, drawn, paths) if len(paths) else drawn
    limits = [math.inf] * len(section.names) if longest is None else [float(v) / layout.unit for v in longest]
    for k, material in enumerate(section.materials):
        limits[k] = min([limits[k], *(own._within().longest_edge / layout.unit for own in material._profiles.values())])
    empty = {k for k, material in enumerate(section.materials) if material.perfect}
    check_budget(drawn.pieces, [math.inf if k in empty else limit for k, limit in enumerate(limits)])
    size = SizeField(drawn, empty, limits, [face / layout.unit for face in faces])
    sides = ([k for k in (piece.left, piece.right) if k != OUTSIDE and k not in empty] for piece in layout.pieces)
    boundary = BoundaryMesh(layout, size, [min([2 * LARGEST, *(AIM * limits[k] for k in own)]) for own in sides])
    with session() as gmsh:
        mesh = Triangulation(boundary, gmsh)
        points = inner_points(mesh, size, limits, gmsh)
        for _ in range(ATTEMPTS):
            fill(mesh, points, size, limits, empty)
            edge_curves, inexact = boundary_curves(boundary)
            curve_diagonals(mesh, edge_curves)
            if not (too_long := inexact | distorted(mesh, edge_curves, empty)):
                return _assembled(layout, boundary, mesh, edge_curves, paths)
            boundary.split(too_long)
            mesh = Triangulation(boundary, gmsh)
    raise SolveError("the section's curves could not be meshed. Look for outlines that all but coincide.")


class CoarseMeshes:
    """Those of one solve. A section's even and odd halves differ only in a wall, and so share theirs."""

    def __init__(self) -> None:
        self._made: list[tuple[Section, str, CoarseMesh]] = []

    @property
    def first(self) -> tuple[Section, CoarseMesh] | None:
        """The plainest, with what it is a mesh of."""
        return next(((section, mesh) for section, _, mesh in self._made), None)

    def of(self, section: Section, longest: list[float], paths: Sequence[Path], faces: list[float]) -> CoarseMesh:
        asked = repr([longest, np.array(paths).tolist(), faces])
        for known, request, mesh in self._made:
            if known.layout.pieces is section.layout.pieces and request == asked:
                return mesh
        # A plan is made without paths and then with them, so only the first mesh and the last are asked for again.
        self._made[1:] = [(section, asked, coarse_mesh(section, longest, paths, faces))]
        return self._made[-1][2]


def _assembled(
    layout: Layout, boundary: BoundaryMesh, mesh: Triangulation, edge_curves: EdgeCurves, paths: Sequence[Path]
) -> CoarseMesh:
    triangles = mesh.triangles()
    used, numbers = np.unique(triangles, return_inverse=True)  # the boundary's vertices come first, and keep theirs
    edges = [((min(pair), max(pair)), piece) for piece, chain, _ in boundary.edges() for pair in pairwise(chain)]
    corners = {v: star for v, star in stars(layout.pieces).items() if is_corner(star)}
    cut = layout.mirror or layout.wedge
    return CoarseMesh(
        unit=layout.unit,
        origin=np.array(layout.origin),
        points=np.array(mesh.points)[used].view(float).reshape(-1, 2),
        triangles=np.sort(numbers.reshape(-1, 3)),
        region=np.array([mesh.region[triangle[:2]] for triangle in triangles]),
        strips={edge: piece.strip for edge, piece in edges if piece.strip is not None},
        sides={edge: piece.side for edge, piece in edges if piece.side is not None},
        edge_curves={edge: np.column_stack([terms.real, terms.imag]) for edge, terms in edge_curves.items()},
        corners=np.array(sorted(v for v, star in corners.items() if not (cut and cut.is_crossed(star))), int),
        paths=tuple(_chain(boundary, k, path) for k, path in enumerate(paths)),
    )


def _chain(boundary: BoundaryMesh, number: int, path: Path) -> tuple[int, ...]:
    vertices = {vertex for piece, chain, _ in boundary.edges() if number in piece.paths for vertex in chain}
    direction = complex(*path[1]) - complex(*path[0])
    return tuple(sorted(vertices, key=lambda vertex: (boundary.points[vertex] / direction).real))
