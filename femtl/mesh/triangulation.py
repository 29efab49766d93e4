"""A constrained Delaunay triangulation of a skeleton, which takes further points."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from itertools import pairwise

from femtl.geometry.curves import Segment, cross
from femtl.geometry.pieces import OUTSIDE
from femtl.mesh.boundary_mesh import BoundaryMesh
from femtl.mesh.constrained import Side, constrained, is_flat, sides, tangled

Triangle = tuple[int, int, int]  # anticlockwise

# Rectangles and circles put many vertices on one circle, and round-off would choose among their triangulations.
# Deciding in a slightly skewed plane makes the mesh the same in any units and at any position.
_SKEW = 1e-3 * cmath.exp(0.9j)
CLEARANCE = math.radians(76)  # the least sum of the angles at a fixed edge's ends, towards a new point
PINCH = math.radians(14)  # and the least of each


def skewed(z: complex) -> complex:
    return z + _SKEW * z.conjugate()


class Triangulation:
    def __init__(self, skeleton: BoundaryMesh) -> None:
        self.points, self.skewed = list(skeleton.points), [skewed(z) for z in skeleton.points]
        self.chord_angle: dict[
            Side, float
        ] = {}  # of each fixed side: the angle from its chord to its curve, at its start
        self.apex: dict[Side, int] = {}
        self.region: dict[Side, int] = {}
        seeds = self._fix(skeleton)
        self._flood(constrained(self.skewed, (side for side in seeds if side[0] < side[1])), seeds)
        self._make_delaunay()

    def triangles(self) -> list[Triangle]:
        return sorted((a, b, c) for (a, b), c in self.apex.items() if a < b and a < c)

    def angles(self, a: int, b: int, c: int) -> Iterator[float]:
        """At a, b and c, between the curves."""
        z, chord_angle = self.points, self.chord_angle
        for i, j, k in ((a, b, c), (b, c, a), (c, a, b)):
            yield (
                cmath.phase((z[k] - z[i]) / (z[j] - z[i])) - chord_angle.get((i, j), 0.0) + chord_angle.get((i, k), 0.0)
            )

    def insert(self, z: complex, triangle: Triangle, *, force: bool = False) -> list[Triangle]:
        """Add a point within the triangle's circumcircle, unless it crowds a fixed edge. Returns the new triangles."""
        w, region = skewed(z), self.region[triangle[:2]]
        waiting = [side for side, _ in sides(*triangle)]
        gone, rim = set(waiting), []
        while waiting:
            a, b = waiting.pop()
            ahead = cross(self.skewed[a] - w, self.skewed[b] - w) > 0
            if (a, b) in self.chord_angle:
                if not (ahead and (force or self._clears(z, a, b))):
                    return []
            elif (b, a) in gone:
                return []
            elif not ahead or self._in_circle(w, a, b):
                c = self.apex[b, a]
                gone.update(((b, a), (a, c), (c, b)))
                waiting += [(a, c), (c, b)]
                continue
            rim.append((a, b))
        for side in gone:
            del self.apex[side], self.region[side]
        new = [(a, b, len(self.points)) for a, b in rim]
        self.points.append(z)
        self.skewed.append(w)
        for own in new:
            self._put(own, region)
        return new

    def _fix(self, skeleton: BoundaryMesh) -> dict[Side, int]:
        """Note the skeleton's edges, and return the region to the left of each side."""
        seeds = {}
        for piece, chain, knots in skeleton.edges():
            curve = piece.curve
            for (a, b), (s, t) in zip(pairwise(chain), pairwise(knots), strict=True):
                seeds[a, b], seeds[b, a] = piece.left, piece.right
                if isinstance(curve, Segment):
                    self.chord_angle[a, b] = self.chord_angle[b, a] = 0.0
                else:
                    chord = self.points[b] - self.points[a]
                    self.chord_angle[a, b], self.chord_angle[b, a] = (
                        cmath.phase(curve.velocity(end) / chord) for end in (s, t)
                    )
        return seeds

    def _flood(self, apex: dict[Side, int], seeds: dict[Side, int]) -> None:
        """Keep the triangles within the domain, each with the region of the fixed sides that it can reach."""
        waiting = [(side, region) for side, region in seeds.items() if region != OUTSIDE]
        while waiting:
            side, region = waiting.pop()
            if side not in apex or self.region.get(side, region) != region:
                raise tangled()
            if side not in self.region:
                a, b, c = triangle = (*side, apex[side])
                self._put(triangle, region)
                waiting += [(other, region) for other in ((b, a), (c, b), (a, c)) if other not in seeds]

    def _make_delaunay(self) -> None:
        waiting = [side for side in self.apex if side[0] < side[1]]
        while waiting:
            a, b = side = waiting.pop()
            if (
                side in self.apex
                and side not in self.chord_angle
                and self._in_circle(self.skewed[self.apex[side]], a, b)
            ):
                c, d, region = self.apex.pop((a, b)), self.apex.pop((b, a)), self.region.pop((a, b))
                del self.region[b, a]
                self._put((a, d, c), region)
                self._put((b, c, d), region)
                waiting += [(a, d), (d, b), (b, c), (c, a)]

    def _put(self, triangle: Triangle, region: int) -> None:
        for side, apex in sides(*triangle):
            self.apex[side], self.region[side] = apex, region

    def _in_circle(self, w: complex, a: int, b: int) -> bool:
        """Whether w, left of a to b, lies in the circle of the triangle on the right."""
        return is_flat(self.skewed[a], self.skewed[b], w, self.skewed[self.apex[b, a]])

    def _clears(self, z: complex, a: int, b: int) -> bool:
        p, q = self.points[a], self.points[b]
        at_a, at_b = (
            cmath.phase((z - p) / (q - p)) - self.chord_angle[a, b],
            cmath.phase((p - q) / (z - q)) + self.chord_angle[b, a],
        )
        return at_a + at_b > CLEARANCE and min(at_a, at_b) > PINCH
