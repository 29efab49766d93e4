"""A round wire that follows a helix about an axis, as cut square to that axis: a bean, and not a disc."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from femtl.arrays import Array
from femtl.geometry.curves import SNAP, Curve, cross, turn

SAMPLES = np.linspace(0, 1, 17)
MOST_ARCS = 64  # a bean that needs more has all but a cusp


@dataclass(frozen=True)
class HelicalWire:
    """`rate` is the turn in radians for each length along the axis; its sign does not change the cut."""

    axis: complex
    center: complex
    radius: float
    rate: float

    @cached_property
    def curves(self) -> list[Curve]:
        """Anticlockwise, each turning by a right angle at most; none if the wire runs into itself."""
        if not self._is_simple:
            return []
        count = 4
        while count <= MOST_ARCS:
            arcs = [WireArc(self, k * math.tau / count, math.tau / count) for k in range(count)]
            if all(arc.is_gentle for arc in arcs):
                return list(arcs)
            count *= 2
        return []

    @property
    def _is_simple(self) -> bool:
        """Whether it is thinner than its helix is curved, and than the gap between its turns."""
        import shapely

        arm = math.hypot(self.center.real - self.axis.real, self.center.imag - self.axis.imag)
        if not max(arm, self.radius, self.rate) < 1e50:  # it would overflow
            return False
        z = WireArc(self, 0, math.tau).at(np.linspace(0, 1, 256, endpoint=False))
        curvature = self.rate**2 * arm / (1 + (self.rate * arm) ** 2)
        return self.radius * curvature < 1 and bool(shapely.LinearRing(np.c_[z.real, z.imag]).is_simple)

    @property
    def helix(self) -> tuple[complex, complex, float]:
        return self.axis, self.center, self.rate

    def grown(self, distance: float) -> HelicalWire:
        return replace(self, radius=self.radius + distance)

    def offset(self, distance: float) -> list[Curve]:
        return self.grown(distance).curves

    def contains(self, z: Array) -> Array:
        nearest = [(curve, curve.nearest(z)) for curve in self.curves]
        away = np.array([(z - curve.at(t)) / curve.tangent(t) for curve, t in nearest])
        return np.take_along_axis(away, abs(away).argmin(axis=0)[None], 0)[0].imag > 0


@dataclass(frozen=True)
class WireArc(Curve):
    """Part of the outline. The angle runs round the wire's own circle, from the point farthest from the axis."""

    wire: HelicalWire
    angle: float
    sweep: float

    @cached_property
    def _shape(self) -> tuple[float, complex, float, float]:
        """The helix's radius and direction, the tilted circle's half width, and the angle that its edge lags by."""
        wire, spoke = self.wire, self.wire.center - self.wire.axis
        tilt = math.atan(wire.rate * abs(spoke))
        return abs(spoke), spoke / abs(spoke), wire.radius * math.cos(tilt), wire.rate * wire.radius * math.sin(tilt)

    def at(self, t: Any) -> Any:
        """Each point of the tilted circle is turned back along its own helix into the plane."""
        (arm, outward, flat, lag), phase = self._shape, turn(self.angle + t * self.sweep)
        tilted = arm + self.wire.radius * phase.real + 1j * flat * phase.imag
        return self.wire.axis + outward * turn(lag * phase.imag) * tilted

    def local(self, t: Any) -> tuple[Any, Any, Any]:
        (arm, outward, flat, lag), phase = self._shape, turn(self.angle + t * self.sweep)
        cos, sin, radius = phase.real, phase.imag, self.wire.radius
        w, slope, spin = arm + radius * cos + 1j * flat * sin, 1j * flat * cos - radius * sin, 1j * lag * cos
        back, velocity = outward * turn(lag * sin), (slope + spin * w) * self.sweep
        acceleration = (arm - w + 2 * spin * slope + (spin**2 - 1j * lag * sin) * w) * self.sweep**2
        return self.wire.axis + back * w, back * velocity, cross(velocity, acceleration) / abs(velocity) ** 3

    def velocity(self, t: Any) -> Any:
        (arm, outward, flat, lag), phase = self._shape, turn(self.angle + t * self.sweep)
        cos, sin, radius = phase.real, phase.imag, self.wire.radius
        slope = (1j * (flat + lag * (arm + radius * cos)) * cos - (radius + lag * flat * cos) * sin) * self.sweep
        return outward * turn(lag * sin) * slope

    def curvature(self, t: Any) -> Any:
        return self.local(t)[2]

    @property
    def is_gentle(self) -> bool:
        """Whether it turns by little more than a right angle, as the general methods of a curve need."""
        headings = self.velocity(SAMPLES)
        return bool(abs(np.angle(headings[1:] / headings[:-1])).sum() < 0.6 * math.pi)

    def divided(self) -> list[WireArc]:
        """Into the fewest equal parts that are gentle."""
        count = math.ceil(abs(self.sweep) / (0.6 * math.pi))
        while True:
            parts = [self.part(k / count, (k + 1) / count) for k in range(count)]
            if all(part.is_gentle for part in parts):
                return parts
            count += 1

    def follows(self, other: Curve) -> bool:
        if not isinstance(other, WireArc) or other.wire.helix != self.wire.helix:
            return False
        ends = self.samples[[0, -1], None] - other.samples[[0, -1]]
        return other.wire.radius != self.wire.radius or bool(abs(ends).min() <= SNAP)

    def part(self, t0: float, t1: float) -> WireArc:
        return WireArc(self.wire, self.angle + t0 * self.sweep, (t1 - t0) * self.sweep)
