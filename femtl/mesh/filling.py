"""Points inside the regions. gmsh places them by the size field, and what it leaves too large or too flat is split.

gmsh is given the boundary's vertices without its edges: it is slow to recover those, and fails on the thinnest films.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from femtl.errors import InputError
from femtl.geometry.curves import cross
from femtl.geometry.pieces import Piece
from femtl.mesh.gmsh_session import Gmsh
from femtl.mesh.triangulation import Triangle, Triangulation, unskewed

Size = Callable[[complex], float]

OVERSIZE = 1.73  # the longest free edge, in sizes: less gives more triangles, and more needs higher orders
BLUNT = math.radians(126)  # wider angles cost accuracy
FLAT = math.radians(165)  # wider ones leave a curved triangle without a valid map
AIM = 0.8  # of the longest edge allowed, so that few edges need to be split for exceeding it
CROWDED = 0.2  # in sizes: gmsh is given one of any vertices this close, so that it sees a thin layer as one line
SMALLEST = 1e-6  # the least size given to gmsh, which drops points that are closer
DIGITS = 11  # of the numbers given to gmsh, so that the round-off of other units breaks no tie differently
MOST_POINTS = 200_000  # a limit on time and memory
AFFORDABLE = 0.02  # edges this long put about (2/(0.02 AIM))² = 16,000 points in a layout, far below that limit


def inner_points(mesh: Triangulation, size: Size, longest: Sequence[float], gmsh: Gmsh) -> list[complex]:
    """gmsh's points, in the skewed plane, for a mesh that has only its boundary's so far."""
    boundary, tightest = mesh.boundary, AIM * min(longest)
    sizes = [size(z) for z in mesh.points[: len(boundary)]]
    for (vertex, _), region in mesh.region.items() if tightest < max(sizes) else ():
        sizes[vertex] = min(sizes[vertex], AIM * longest[region])
    given, covered = {}, np.zeros(len(boundary), bool)
    for vertex, (w, own) in enumerate(zip(np.round(boundary, DIGITS).tolist(), sizes, strict=True)):
        if not covered[vertex]:
            given[w] = round(max(own, SMALLEST), DIGITS)
            covered |= abs(boundary - w) < max(CROWDED * own, SMALLEST)

    def wanted(w: complex) -> float:
        own = size(unskewed(w))
        if own > tightest and (region := mesh.region.get(mesh.locate(w)[:2])) is not None:
            own = min(own, AIM * longest[region])
        return round(max(own, SMALLEST), DIGITS)

    return gmsh.fill(given, wanted)


def fill(mesh: Triangulation, points: list[complex], size: Size, longest: Sequence[float], empty: set[int]) -> None:
    """Insert gmsh's points, and mend the result. `empty` regions have no field, and get only what curves need."""
    for w in points:
        triangle = mesh.locate(w)
        if triangle[:2] in mesh.region and mesh.region[triangle[:2]] not in empty:
            mesh.insert(unskewed(w), triangle)
    waiting = deque(mesh.triangles())
    while waiting:
        a, b, c = triangle = waiting.popleft()
        if mesh.apex.get((a, b)) == c:
            new = [] if (region := mesh.region[a, b]) in empty else _split(mesh, triangle, size, longest[region])
            waiting += new or _open_ear(mesh, triangle)
        if len(mesh.points) > MOST_POINTS:
            raise _too_many()


def check_budget(pieces: Sequence[Piece], longest: Sequence[float]) -> None:
    """Refuse at once what the limits alone would fill with too many points: one to a square, and along each side."""
    if min(longest) > AFFORDABLE:
        return
    density, count = [*(1 / (AIM * limit) for limit in longest), 0.0], 0.0  # the last is that of the outside
    for piece in pieces:
        z, left, right = piece.curve.at(np.linspace(0, 1, 33)), density[piece.left], density[piece.right]
        count += cross(z[:-1], z[1:]).sum() / 2 * (left**2 - right**2) + piece.curve.length * max(left, right)
    if count > MOST_POINTS:
        raise _too_many()


def _too_many() -> InputError:
    return InputError(f"the mesh needs over {MOST_POINTS:,} vertices. Simplify the section, or lower the frequency.")


def _circumcenter(a: complex, b: complex, c: complex) -> complex:
    seen = (b - c) * (a - c).conjugate()
    return (a + b) / 2 + 0.5j * (b - a) * seen.real / max(seen.imag, 1e-12 * abs(seen))


def _split(mesh: Triangulation, triangle: Triangle, size: Size, longest: float) -> list[Triangle]:
    """Add a point to a triangle that is blunt, or whose longest edge is free and too long."""
    (i, j, k), w, z = triangle, mesh.skewed, mesh.points
    _, i, j, k = max((abs(w[i] - w[j]), i, j, k), (abs(w[j] - w[k]), j, k, i), (abs(w[k] - w[i]), k, i, j))
    a, b, c = z[i], z[j], z[k]
    too_long = abs(b - a) > longest
    oversize = (i, j) not in mesh.chord_angle and (too_long or abs(b - a) > OVERSIZE * size((a + b + c) / 3))
    if (oversize or mesh.widest_angle(i, j, k) > BLUNT) and (new := mesh.insert(_circumcenter(a, b, c), triangle)):
        return new
    return mesh.insert((a + b) / 2, triangle, force=too_long) if oversize else []


def _open_ear(mesh: Triangulation, triangle: Triangle) -> list[Triangle]:
    """Part two curved edges of one triangle that run on from each other."""
    (i, j, k), curved = triangle, mesh.chord_angle.get
    if not (curved((i, j)) or curved((j, k)) or curved((k, i))) or mesh.widest_angle(i, j, k) < FLAT:
        return []
    a, b, c = (mesh.points[vertex] for vertex in triangle)
    center, centroid = _circumcenter(a, b, c), (a + b + c) / 3
    for share in (1, 0.5, 0.25, 0.1):
        if new := mesh.insert(centroid + share * (center - centroid), triangle):
            return new
    return []
