"""The curves along a chain of mesh edges: lines and circles where the nodes lie on them, else polynomials."""

from __future__ import annotations

import cmath
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from femtl.arrays import Array
from femtl.geometry.curves import SNAP, Arc, Curve, Segment, cross

ON_CURVE = SNAP / 20  # how near a line or a circle the nodes must lie
LARGEST_RADIUS = 1e3  # of a circle whose points round-off leaves that exact


@dataclass(frozen=True)
class PolynomialArc(Curve):
    """The stretch of a polynomial, whose terms rise in power, from x = start to x = start + sweep."""

    terms: tuple[complex, ...]
    start: float = 0.0
    sweep: float = 1.0

    def _derivative(self, t: Any, order: int) -> Any:
        x, value = self.start + t * self.sweep, 0j
        for k in range(len(self.terms) - 1, order - 1, -1):
            value = value * x + self.terms[k] * (1, k, k * (k - 1))[order]
        return value * self.sweep**order

    def at(self, t: Any) -> Any:
        return self._derivative(t, 0)

    def velocity(self, t: Any) -> Any:
        return self._derivative(t, 1)

    def curvature(self, t: Any) -> Any:
        velocity = self.velocity(t)
        return cross(velocity, self._derivative(t, 2)) / abs(velocity) ** 3

    def part(self, t0: float, t1: float) -> PolynomialArc:
        return replace(self, start=self.start + t0 * self.sweep, sweep=(t1 - t0) * self.sweep)

    @property
    def is_gentle(self) -> bool:
        """Whether it keeps within 45 degrees of its chord, as the general methods need."""
        heading = self.velocity(np.linspace(0, 1, 9)) / (self.at(1.0) - self.at(0.0))
        return bool((heading.real > abs(heading.imag)).all())


def fitted(nodes: Array) -> Iterator[tuple[int, int, Curve]]:
    """Each curve, behind the range of edges that it covers. `nodes` [edge, node] run along the chain."""
    first = 0
    while first < len(nodes):
        last, curve = _longest_run(nodes, first)
        yield first, last, curve
        first = last


def _longest_run(nodes: Array, first: int) -> tuple[int, Curve]:
    """Double the run while it fits, then bisect. One edge may not show a circle that two do."""
    low, curve = first + 1, _line_or_circle(nodes[first : first + 1]) or _polynomial(nodes[first])
    high = len(nodes) + 1
    while high - low > 1:
        tried = min(2 * low - first, (low + high) // 2)
        if found := _line_or_circle(nodes[first:tried]):
            low, curve = tried, found
        else:
            high = tried
    return low, curve


def _line_or_circle(nodes: Array) -> Curve | None:
    z = np.append(nodes[:, :-1], nodes[-1, -1])
    line = Segment(complex(z[0]), complex(z[-1]))
    if line.length and line.distance(z).max() <= ON_CURVE:
        return line
    # Straight edges are a polygon, wherever their ends lie; and any three nodes lie on a circle.
    if nodes.shape[1] == 2 or len(z) < 5:
        return None
    a, b, c = z[[0, len(z) // 3, 2 * len(z) // 3]].tolist()
    if not (doubled := 2 * cross(b - a, c - a)):
        return None
    center = a + 1j * (abs(c - a) ** 2 * (b - a) - abs(b - a) ** 2 * (c - a)) / doubled
    radius, spokes = abs(a - center), z - center
    if radius > LARGEST_RADIUS or abs(abs(spokes) - radius).max() > ON_CURVE:
        return None
    return Arc(center, radius, cmath.phase(a - center), float(np.angle(spokes[1:] / spokes[:-1]).sum()))


def _polynomial(nodes: Array) -> PolynomialArc:
    terms = np.linalg.solve(polynomial.polyvander(np.linspace(0, 1, len(nodes)), len(nodes) - 1), nodes - nodes[0])
    return PolynomialArc((complex(nodes[0]), *terms[1:].tolist()))
