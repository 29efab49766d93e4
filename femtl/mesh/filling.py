"""Points inside the regions, as few as the sizes allow: frontal Delaunay refinement that leaves the skeleton alone.

gmsh's own refinement takes its first sizes from the boundary's edges, and so fills thin layers with points.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Sequence

import numpy as np

from femtl.errors import InputError
from femtl.geometry.curves import cross
from femtl.geometry.pieces import Piece
from femtl.mesh.triangulation import Triangle, Triangulation

LARGE = 0.72  # the largest circumradius, over the size at the centroid
BLUNT = math.radians(126)  # wider angles cost accuracy
FLAT = math.radians(165)  # wider ones leave a bent triangle without a valid map
AIM = 0.8  # of the longest edge allowed, so that few edges need to be split for exceeding it
MOST_POINTS = 200_000


def fill(mesh: Triangulation, size: Callable[[complex], float], longest: Sequence[float], empty: set[int]) -> None:
    """Refine, from the smallest triangles outwards. `empty` regions have no field, and get only what bends need."""
    queue = sorted(_ranked(mesh, triangle) for triangle in mesh.triangles())
    while queue:
        _, (a, b, c) = heapq.heappop(queue)
        if mesh.apex.get((a, b)) != c:
            continue
        if (region := mesh.region[a, b]) in empty:
            new = _open_ear(mesh, (a, b, c))
        else:
            new = _refine(mesh, (a, b, c), size, longest[region]) or _open_ear(mesh, (a, b, c))
        for triangle in new:
            heapq.heappush(queue, _ranked(mesh, triangle))
        if len(mesh.points) > MOST_POINTS:
            raise _too_many()


def check_budget(pieces: Sequence[Piece], longest: Sequence[float]) -> None:
    """Refuse at once what the limits alone would fill with too many points: one to a square, and along each side."""
    if min(longest) > 0.02:
        return
    density, count = [*(1 / (AIM * limit) for limit in longest), 0.0], 0.0  # the last is that of the outside
    for piece in pieces:
        z, left, right = piece.curve.at(np.linspace(0, 1, 33)), density[piece.left], density[piece.right]
        count += cross(z[:-1], z[1:]).sum() / 2 * (left**2 - right**2) + piece.curve.length * max(left, right)
    if count > MOST_POINTS:
        raise _too_many()


def _too_many() -> InputError:
    return InputError(f"the mesh needs over {MOST_POINTS:,} vertices. Simplify the section, or lower the frequency.")


def _ranked(mesh: Triangulation, triangle: Triangle) -> tuple[int, Triangle]:
    """The triangle from its shortest side on, behind that side's length, rounded so that equals stay equal."""
    (a, b, c), w = triangle, mesh.skewed
    length, turned = min((abs(w[b] - w[a]), (a, b, c)), (abs(w[c] - w[b]), (b, c, a)), (abs(w[a] - w[c]), (c, a, b)))
    return round(100 * math.log(length)), turned


def _circumcenter(a: complex, b: complex, c: complex) -> complex:
    seen = (b - c) * (a - c).conjugate()
    return (a + b) / 2 + 0.5j * (b - a) * seen.real / max(seen.imag, 1e-12 * abs(seen))


def _refine(
    mesh: Triangulation, triangle: Triangle, size: Callable[[complex], float], longest: float
) -> list[Triangle]:
    a, b, c = (mesh.points[k] for k in triangle)
    center, wanted = _circumcenter(a, b, c), min(size((a + b + c) / 3), AIM * longest)
    i, j, k = triangle
    p, q, side = (
        (b, c, (j, k))
        if abs(mesh.skewed[k] - mesh.skewed[j]) > abs(mesh.skewed[k] - mesh.skewed[i])
        else (c, a, (k, i))
    )
    too_long = abs(q - p) > longest and side not in mesh.chord_angle
    new = []
    if abs(center - a) > LARGE * wanted or too_long:
        new = mesh.insert(_frontal(a, b, center, size, AIM * longest), triangle)
    if not new and max(mesh.angles(*triangle)) > BLUNT:
        new = mesh.insert(center, triangle)
    if not new and side not in mesh.chord_angle and (too_long or abs(q - p) > 2.4 * LARGE * wanted):
        new = mesh.insert((p + q) / 2, triangle, force=too_long)
    return new


def _frontal(a: complex, b: complex, center: complex, size: Callable[[complex], float], limit: float) -> complex:
    """The point one size away from both a and b, on the way to the circumcentre; or that, if it is nearer."""
    middle, half = (a + b) / 2, abs(b - a) / 2
    normal, farthest = 0.5j * (b - a) / half, abs(center - middle)
    start = size(middle)
    reach = min((start + size(middle + normal * min(1.5 * start, farthest))) / 2, limit)
    return middle + normal * min(math.sqrt(max(reach**2 - half**2, half**2)), farthest)


def _open_ear(mesh: Triangulation, triangle: Triangle) -> list[Triangle]:
    """Part two curved edges of one triangle that run on from each other."""
    if not any(mesh.chord_angle.get((triangle[k - 1], triangle[k])) for k in range(3)):
        return []
    if max(mesh.angles(*triangle)) < FLAT:
        return []
    a, b, c = (mesh.points[k] for k in triangle)
    center, centroid = _circumcenter(a, b, c), (a + b + c) / 3
    for share in (1, 0.5, 0.25, 0.1):
        if new := mesh.insert(centroid + share * (center - centroid), triangle):
            return new
    return []
