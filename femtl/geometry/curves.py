"""Exact plane curves. Points are complex numbers, and a parameter t runs from 0 to 1; both may be arrays."""

from __future__ import annotations

import cmath
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from femtl.arrays import Array

# In a layout, which is 2 units across:
SNAP = 1e-10  # closer than this is round-off, and counts as touching
FINEST = 1e-8  # anything between the two is refused: a mesh would keep too few digits of it

STEPS = 16  # into which a curve is cut, to find where to look closer

Box = tuple[float, float, float, float]  # x0, x1, y0, y1


def turn(angle: Any) -> Any:
    """exp(j angle), without numpy's overhead on one number."""
    return np.exp(1j * angle) if type(angle) is np.ndarray else cmath.rect(1, angle)


def cross(a: Any, b: Any) -> Any:
    """Positive if b points to the left of a."""
    return (a.conjugate() * b).imag


def box_around(points: list[complex], pad: float = 0.0) -> Box:
    x, y = [p.real for p in points], [p.imag for p in points]
    return min(x) - pad, max(x) + pad, min(y) - pad, max(y) + pad


def joint_box(boxes: list[Box]) -> Box:
    x0, x1, y0, y1 = zip(*boxes, strict=True)
    return min(x0), max(x1), min(y0), max(y1)


def _where(condition: bool, yes: Any, no: Any) -> Any:
    return yes if condition else no


def _clamp(t: Any) -> Any:
    if isinstance(t, np.ndarray):
        return np.minimum(np.maximum(t, 0.0), 1.0)
    return 0.0 if t < 0 else 1.0 if t > 1 else t


class Curve(ABC):
    """A smooth curve. The general methods hold for one that turns by a right angle at most."""

    @abstractmethod
    def at(self, t: Any) -> Any: ...

    @abstractmethod
    def velocity(self, t: Any) -> Any: ...

    @abstractmethod
    def curvature(self, t: Any) -> Any:
        """Positive in a left turn."""

    @abstractmethod
    def part(self, t0: float, t1: float) -> Curve:
        """The stretch from t0 to t1, which may run backwards."""

    def local(self, t: Any) -> tuple[Any, Any, Any]:
        """The point, the velocity and the curvature."""
        return self.at(t), self.velocity(t), self.curvature(t)

    def follows(self, other: Curve) -> bool:
        """Whether it is known to run on from the other or beside it, so that they meet at an end or not at all."""
        return False

    def tangent(self, t: Any) -> Any:
        velocity = self.velocity(t)
        return velocity / abs(velocity)

    @cached_property
    def length(self) -> float:
        return float(abs(self.samples[1:] - self.samples[:-1]).sum())

    @cached_property
    def box(self) -> Box:
        """Encloses the curve, with a little to spare."""
        return box_around(self.at(np.arange(33) / 32).tolist(), self.length / 100)

    @cached_property
    def samples(self) -> Array:
        """Points at equal steps of the parameter, with both ends."""
        return np.asarray(self.at(np.arange(STEPS + 1) / STEPS))

    @cached_property
    def longest_step(self) -> float:
        """Between the `samples`."""
        return float(abs(self.samples[1:] - self.samples[:-1]).max())

    @cached_property
    def tangents(self) -> Array:
        """At the `samples`."""
        return np.broadcast_to(self.tangent(np.arange(STEPS + 1) / STEPS), STEPS + 1)

    @cached_property
    def headings(self) -> tuple[float, float]:
        """The middle of the angles that the `tangents` have, and how far they lie to either side of it."""
        turned = [0.0, *np.angle(self.tangents[1:] / self.tangents[:-1]).cumsum().tolist()]
        return cmath.phase(self.tangents[0]) + (max(turned) + min(turned)) / 2, (max(turned) - min(turned)) / 2

    def nearest(self, z: Any) -> Any:
        """The parameter of the point nearest to z: Newton's method, kept within a bracket."""
        is_many = isinstance(z, np.ndarray)
        t = abs(np.subtract.outer(z, self.samples)).argmin(axis=-1) / STEPS
        # On one number, numpy's overhead would be most of the work.
        t, z, where, every = (t, z, np.where, np.ndarray.all) if is_many else (float(t), complex(z), _where, bool)
        low, high = _clamp(t - 1 / STEPS), _clamp(t + 1 / STEPS)
        for _ in range(60):
            place, velocity, curvature = self.local(t)
            away = (z - place) * abs(velocity) / velocity  # along the curve, and to its left
            low, high, bend = where(away.real > 0, t, low), where(away.real < 0, t, high), 1 - curvature * away.imag
            guess = t + away.real / (abs(velocity) * where(bend > 1e-9, bend, 1e-9))
            is_within = (low <= guess) & (guess <= high)
            t, before = where(is_within, guess, (low + high) / 2), t
            if every(abs(t - before) < 1e-13 + 1e-7 * is_within):  # a step of Newton's leaves its square
                break
        return t

    def distance(self, z: Any) -> Any:
        return abs(z - self.at(self.nearest(z)))


@dataclass(frozen=True)
class Segment(Curve):
    start: complex
    end: complex

    def at(self, t: Any) -> Any:
        return self.start + t * (self.end - self.start)

    def velocity(self, t: Any) -> Any:
        return self.end - self.start

    def curvature(self, t: Any) -> Any:
        return 0.0

    def part(self, t0: float, t1: float) -> Segment:
        return Segment(self.at(t0), self.at(t1))

    @property
    def length(self) -> float:
        return abs(self.end - self.start)

    @property
    def box(self) -> Box:
        a, b = self.start, self.end
        return min(a.real, b.real), max(a.real, b.real), min(a.imag, b.imag), max(a.imag, b.imag)

    def nearest(self, z: Any) -> Any:
        return _clamp(((z - self.start) / (self.end - self.start)).real)


@dataclass(frozen=True)
class Arc(Curve):
    center: complex
    radius: float
    angle: float = 0.0  # of the start
    sweep: float = math.tau  # positive anticlockwise

    def at(self, t: Any) -> Any:
        return self.center + self.radius * turn(self.angle + t * self.sweep)

    def velocity(self, t: Any) -> Any:
        return 1j * self.sweep * self.radius * turn(self.angle + t * self.sweep)

    def curvature(self, t: Any) -> Any:
        return math.copysign(1 / self.radius, self.sweep)

    def part(self, t0: float, t1: float) -> Arc:
        return Arc(self.center, self.radius, self.angle + t0 * self.sweep, (t1 - t0) * self.sweep)

    @property
    def length(self) -> float:
        return abs(self.sweep) * self.radius

    @cached_property
    def box(self) -> Box:
        extremes = [self.nearest(self.center + self.radius * axis) for axis in (1, 1j, -1, -1j)]
        return box_around([self.at(t) for t in (0.0, 1.0, *extremes)])

    def nearest(self, z: Any) -> Any:
        seen = (z - self.center) * turn(-self.angle - self.sweep / 2)
        angle = np.arctan2(seen.imag, seen.real) if isinstance(z, np.ndarray) else math.atan2(seen.imag, seen.real)
        return _clamp(0.5 + angle / self.sweep)


def bulged(start: complex, end: complex, bulge: float) -> Segment | Arc:
    """The edge that turns anticlockwise by the angle 4 atan(bulge), as DXF has it."""
    if not bulge:
        return Segment(start, end)
    spoke = (start - end) / 2 * (1 + 0.5j * (1 / bulge - bulge))
    return Arc(start - spoke, abs(spoke), math.atan2(spoke.imag, spoke.real), 4 * math.atan(bulge))


@dataclass(frozen=True)
class EllipticArc(Curve):
    """Within one quadrant of an ellipse, or of the curve that keeps `margin` outside it."""

    center: complex
    radii: tuple[float, float]
    axis: complex  # the direction of the first radius
    angle: float  # the eccentric anomaly of the start
    sweep: float
    margin: float = 0.0

    def _normal(self, t: Any) -> Any:
        """Outward, in the ellipse's own axes, and as long as the ellipse's speed."""
        phase = turn(self.angle + t * self.sweep)
        return self.radii[1] * phase.real + 1j * self.radii[0] * phase.imag

    def at(self, t: Any) -> Any:
        phase, normal = turn(self.angle + t * self.sweep), self._normal(t)
        own = self.radii[0] * phase.real + 1j * self.radii[1] * phase.imag
        return self.center + self.axis * (own + self.margin * normal / abs(normal))

    def velocity(self, t: Any) -> Any:
        normal = self._normal(t)
        return 1j * self.sweep * self.axis * normal * (1 + self.margin * math.prod(self.radii) / abs(normal) ** 3)

    def curvature(self, t: Any) -> Any:
        return math.copysign(1, self.sweep) / (abs(self._normal(t)) ** 3 / math.prod(self.radii) + self.margin)

    def part(self, t0: float, t1: float) -> EllipticArc:
        return replace(self, angle=self.angle + t0 * self.sweep, sweep=(t1 - t0) * self.sweep)
