"""The constrained Delaunay triangulation of a boundary mesh, which takes further points.

It starts from gmsh's, and mends what gmsh gets wrong. gmsh leaves out points that lie within about a millionth of the
section of each other, and its recovery of edges overlaps triangles in a film that thin. Here every decision rests on
an exact orientation, so slivers cannot mislead it.
"""

from __future__ import annotations

import cmath
import math
import random
from collections import deque
from fractions import Fraction
from itertools import pairwise

import numpy as np

from femtl.errors import SolveError
from femtl.geometry.curves import Segment
from femtl.geometry.pieces import OUTSIDE
from femtl.mesh.boundary_mesh import BoundaryMesh
from femtl.mesh.gmsh_session import Gmsh

Side = tuple[int, int]  # directed, with its triangle on the left
Triangle = tuple[int, int, int]  # anticlockwise

# A point that lies closer to a fixed edge leaves a flat triangle there; one that is refused leaves a large one.
CLEARANCE = math.radians(76)  # the least sum of the angles at a fixed edge's ends, towards a new point
PINCH = math.radians(14)  # and the least of each

# Rectangles and circles put many vertices on one circle, and round-off would choose among their triangulations.
# Deciding in a slightly skewed plane makes the mesh the same in any units and at any position.
_SKEW = 1e-3 * cmath.exp(0.9j)
_SURE_STEPS = 20  # of a walk, before it pays for random choices
_HULL = [-3 - 3j, 3 - 3j, 3 + 3j, -3 + 3j]  # keeps straight walls off the convex hull, where they would leave slivers


def skewed(z: complex) -> complex:
    return z + _SKEW * z.conjugate()


def unskewed(w: complex) -> complex:
    return (w - _SKEW * w.conjugate()) / (1 - abs(_SKEW) ** 2)


class Triangulation:
    """Its points are the boundary mesh's, then four that enclose the domain, then those inserted."""

    def __init__(self, boundary: BoundaryMesh, gmsh: Gmsh) -> None:
        self.points = [*boundary.points, *_HULL]
        self.skewed = [skewed(z) for z in self.points]
        self.boundary = np.array(self.skewed[: len(boundary.points)])  # skewed too
        self.apex: dict[Side, int] = {}  # the third vertex of each side's triangle
        self.region: dict[Side, int] = {}  # of the sides within the domain
        self.chord_angle: dict[Side, float] = {}  # of each fixed side: from its chord to its curve, at its start
        self._neighbour: dict[int, int] = {}  # one of each vertex, to start a turn round it from
        i, j, k, l = range(len(boundary.points), len(self.points))
        if not self._adopt(gmsh.triangulate(self.skewed), {(i, j), (j, k), (k, l), (l, i)}):
            self._adopt([[i, j, k], [i, k, l]], set())
        for vertex in range(i):
            if vertex not in self._neighbour:
                self._restore(vertex)
        seeds = self._fix(boundary)
        for side in seeds:
            if side not in self.apex:
                self._recover(*side)
        self._make_delaunay([side for side in self.apex if side[0] < side[1] and side not in seeds])
        self._flood(seeds)

    def triangles(self) -> list[Triangle]:
        """Those within the domain."""
        return sorted((a, b, c) for a, b in self.region if a < b and a < (c := self.apex[a, b]))

    def widest_angle(self, a: int, b: int, c: int) -> float:
        """Between the triangle's curves."""
        p, q, r, to_curve = self.points[a], self.points[b], self.points[c], self.chord_angle.get
        return max(
            cmath.phase((r - p) / (q - p)) - to_curve((a, b), 0.0) + to_curve((a, c), 0.0),
            cmath.phase((p - q) / (r - q)) - to_curve((b, c), 0.0) + to_curve((b, a), 0.0),
            cmath.phase((q - r) / (p - r)) - to_curve((c, a), 0.0) + to_curve((c, b), 0.0),
        )

    def locate(self, w: complex, start: int | None = None) -> Triangle:
        """The triangle at a point of the skewed plane, by a walk from a vertex: by default the boundary's nearest."""
        a = int(abs(self.boundary - w).argmin()) if start is None else start
        b, steps = self._neighbour[a], 0
        while True:
            c, z = self.apex[a, b], self.skewed
            if not (ways := [(j, i) for i, j in ((a, b), (b, c), (c, a)) if _turn(z[i], z[j], w) < 0]):
                return a, b, c
            steps += 1
            a, b = random.Random(steps).choice(ways) if steps > _SURE_STEPS else ways[0]  # chance rules out a cycle

    def insert(self, z: complex, triangle: Triangle, *, force: bool = False) -> list[Triangle]:
        """Add a point within the triangle's circumcircle, unless it crowds a fixed edge. Returns the new triangles."""
        w, region, waiting = skewed(z), self.region[triangle[:2]], _sides(*triangle)
        gone, rim = set(waiting), []
        while waiting:
            a, b = waiting.pop()
            ahead = _turn(self.skewed[a], self.skewed[b], w) > 0
            if (a, b) in self.chord_angle:
                if not (ahead and (force or self._clears(z, a, b))):
                    return []
            elif (b, a) in gone:
                return []
            elif not ahead or self._in_circle(w, a, b):
                c = self.apex[b, a]
                gone.update(_sides(b, a, c))
                waiting += [(a, c), (c, b)]
                continue
            rim.append((a, b))
        for side in gone:
            del self.apex[side], self.region[side]
        new = [(a, b, len(self.points)) for a, b in rim]
        self.points.append(z)
        self.skewed.append(w)
        for a, b, c in new:
            self._put(a, b, c)
            self.region[a, b] = self.region[b, c] = self.region[c, a] = region
        return new

    def _adopt(self, triangles: list[list[int]], rim: set[Side]) -> bool:
        """Start from these triangles, and say whether they tile the inside of the rim."""
        self.apex, self._neighbour = {}, {}
        for a, b, c in triangles:
            if not (turn := self._turn(a, b, c)):
                return False
            self._put(*((a, b, c) if turn > 0 else (a, c, b)))
        return len(self.apex) == 3 * len(triangles) and rim == {s for s in self.apex if s[::-1] not in self.apex}

    def _restore(self, vertex: int) -> None:
        """Join a vertex that gmsh left out."""
        rim = []
        for i, j in _sides(*self.locate(self.skewed[vertex], next(reversed(self._neighbour)))):
            if self._turn(i, j, vertex):
                rim.append((i, j))
            else:  # on this side, so the triangle beyond it is split too
                far = self.apex.pop((j, i))
                del self.apex[i, j]
                rim += [(i, far), (far, j)]
        for side in rim:
            self._put(*side, vertex)
        self._make_delaunay(rim)

    def _fix(self, boundary: BoundaryMesh) -> dict[Side, int]:
        """Note the boundary's edges, and return the region to the left of each side."""
        seeds = {}
        for piece, chain, knots in boundary.edges():
            for (a, b), ends in zip(pairwise(chain), pairwise(knots), strict=True):
                seeds[a, b], seeds[b, a] = piece.left, piece.right
                chord = self.points[b] - self.points[a]
                self.chord_angle[a, b], self.chord_angle[b, a] = (
                    0.0 if isinstance(piece.curve, Segment) else cmath.phase(piece.curve.velocity(t) / chord)
                    for t in ends
                )
        return seeds

    def _recover(self, a: int, b: int) -> None:
        """Sloan's method: flip the edges in the way, each as soon as its two triangles form a convex cell."""
        waiting = deque(self._crossed(a, b))
        while waiting:
            i, j = waiting.popleft()
            c, d = self.apex[i, j], self.apex[j, i]
            if not self._flip(i, j):
                waiting.append((i, j))
            elif self._turn(a, b, c) * self._turn(a, b, d) < 0:
                waiting.append((c, d))

    def _crossed(self, a: int, b: int) -> list[Side]:
        """The edges between a and b, each from its right end to its left."""
        right = self._neighbour[a]
        while not self._turn(a, b, right) < 0 <= self._turn(a, b, left := self.apex[a, right]):
            right = self.apex[a, right]
        crossed = []
        while self._turn(a, b, left):
            crossed.append((right, left))
            if (ahead := self.apex[left, right]) == b:
                return crossed
            right, left = (ahead, left) if self._turn(a, b, ahead) < 0 else (right, ahead)
        raise _tangled()  # a vertex lies on the edge

    def _make_delaunay(self, waiting: list[Side]) -> None:
        """Lawson's flips, from these edges on."""
        while waiting:
            a, b = waiting.pop()
            if (a, b) in self.apex and (b, a) in self.apex and (a, b) not in self.chord_angle:
                c, d = self.apex[a, b], self.apex[b, a]
                if self._in_circle(self.skewed[c], a, b) and self._flip(a, b):
                    waiting += [(a, d), (d, b), (b, c), (c, a)]

    def _flood(self, seeds: dict[Side, int]) -> None:
        """Give each triangle within the domain the region of the fixed sides that it can reach."""
        waiting = [(side, region) for side, region in seeds.items() if region != OUTSIDE]
        while waiting:
            side, region = waiting.pop()
            if side not in self.apex or self.region.get(side, region) != region:
                raise _tangled()
            if side not in self.region:
                (a, b), c = side, self.apex[side]
                self.region[a, b] = self.region[b, c] = self.region[c, a] = region
                waiting += [(other, region) for other in ((b, a), (c, b), (a, c)) if other not in seeds]

    def _flip(self, i: int, j: int) -> bool:
        c, d = self.apex[i, j], self.apex[j, i]
        if self._turn(i, d, c) <= 0 or self._turn(j, c, d) <= 0:
            return False
        del self.apex[i, j], self.apex[j, i]
        self._put(i, d, c)
        self._put(j, c, d)
        return True

    def _put(self, a: int, b: int, c: int) -> None:
        self.apex[a, b], self.apex[b, c], self.apex[c, a] = c, a, b
        self._neighbour[a], self._neighbour[b], self._neighbour[c] = b, c, a

    def _turn(self, a: int, b: int, c: int) -> int:
        return _turn(self.skewed[a], self.skewed[b], self.skewed[c])

    def _in_circle(self, w: complex, a: int, b: int) -> bool:
        """Whether w, left of a to b, lies in the circle of the triangle on the right: their angles sum to over π."""
        p, q, far = self.skewed[a], self.skewed[b], self.skewed[self.apex[b, a]]
        return abs(cmath.phase((q - w) / (p - w))) + abs(cmath.phase((p - far) / (q - far))) > math.pi + 1e-12

    def _clears(self, z: complex, a: int, b: int) -> bool:
        p, q = self.points[a], self.points[b]
        at_a = cmath.phase((z - p) / (q - p)) - self.chord_angle[a, b]
        at_b = cmath.phase((p - q) / (z - q)) + self.chord_angle[b, a]
        return at_a + at_b > CLEARANCE and min(at_a, at_b) > PINCH


def _sides(a: int, b: int, c: int) -> list[Side]:
    return [(a, b), (b, c), (c, a)]


def _turn(a: complex, b: complex, c: complex) -> int:
    """1 if c lies to the left of a to b, -1 if to the right, and 0 if exactly in line."""
    u, v = b - a, c - a
    first, second = u.real * v.imag, u.imag * v.real
    if abs(first - second) > 1e-15 * (abs(first) + abs(second)):
        return 1 if first > second else -1
    (ax, ay), (bx, by), (cx, cy) = ((Fraction(z.real), Fraction(z.imag)) for z in (a, b, c))
    area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
    return (area > 0) - (area < 0)


def _tangled() -> SolveError:
    return SolveError("the section's boundaries could not be meshed. Look for outlines that all but coincide.")
