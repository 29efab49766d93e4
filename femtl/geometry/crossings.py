"""Where two curves cross, touch or come closest."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from femtl.arrays import Array
from femtl.geometry.curves import SNAP, STEPS, Arc, Box, Curve, Segment, cross

PARALLEL = 1e-9  # radians
_FACING = 1e-6  # radians: two points face each other if both tangents are this near to square with the gap
_SAMPLES = np.linspace(0, 1, 33)


class PointIndex:
    """Points sorted along the axis on which they spread most, so that those in a box are found without trying all."""

    def __init__(self, z: Array) -> None:
        self._is_tall = bool(len(z)) and np.ptp(z.imag) > np.ptp(z.real)
        along, across = (z.imag, z.real) if self._is_tall else (z.real, z.imag)
        self._order = np.argsort(along)
        self._along, self._across = along[self._order], across[self._order]

    def within(self, box: Box, reach: float) -> Array:
        """The ascending indices of the points in the box, once it is grown by `reach`."""
        start, end, low, high = (*box[2:], *box[:2]) if self._is_tall else box
        run = slice(self._along.searchsorted(start - reach), self._along.searchsorted(end + reach, "right"))
        across = self._across[run]
        return np.sort(self._order[run][(across >= low - reach) & (across <= high + reach)])


def neighbours(curves: Sequence[Curve], reach: Sequence[float]) -> Iterator[tuple[int, int]]:
    """The pairs (i < j) whose boxes overlap, each grown by its curve's reach."""
    boxes = sorted(
        (x0 - pad, x1 + pad, y0 - pad, y1 + pad, k)
        for k, ((x0, x1, y0, y1), pad) in enumerate(zip((curve.box for curve in curves), reach, strict=True))
    )
    active: list[tuple[float, float, float, float, int]] = []
    for box in boxes:
        left, _, bottom, top, k = box
        active = [other for other in active if other[1] >= left]
        yield from ((min(j, k), max(j, k)) for _, _, y0, y1, j in active if y0 <= top and y1 >= bottom)
        active.append(box)


def meetings(a: Curve, b: Curve) -> list[complex]:
    """The points that lie on both curves; where they overlap, the ends of the overlap."""
    if are_apart(a, b, SNAP):
        return []
    found = [z for one, other in ((a, b), (b, a)) for z in (one.at(0.0), one.at(1.0)) if is_within(other, z, SNAP)]
    if isinstance(a, Segment) and isinstance(b, Segment):
        return found or _segments_crossing(a, b)
    if a.follows(b):
        return found
    touching = [p for p, q in ((a.at(s), b.at(t)) for s, t in approaches(a, b)) if abs(p - q) <= SNAP]
    for z in touching + _crossings(a, b):
        if max(a.distance(z), b.distance(z)) <= SNAP and not any(_same_contact(a, b, z, known) for known in found):
            found.append(z)
    return found


def is_within(curve: Curve, z: complex, distance: float) -> bool:
    """Its box spares most searches."""
    x0, x1, y0, y1 = curve.box
    is_near = x0 - distance <= z.real <= x1 + distance and y0 - distance <= z.imag <= y1 + distance
    return is_near and bool(curve.distance(z) <= distance)


def are_apart(a: Curve, b: Curve, distance: float) -> bool:
    """Whether their samples show that they stay so far apart, which spares a search. Lines and arcs need none."""
    if _is_simple(a) and _is_simple(b):
        return False
    steps = a.longest_step + b.longest_step
    return bool(abs(a.samples[:, None] - b.samples).min() > distance + 0.6 * steps)  # half a step, and its bow


def approaches(a: Curve, b: Curve) -> list[tuple[float, float]]:
    """The parameters on a and b at which they face each other along a common normal, unless they do so all along."""
    if (isinstance(a, Segment) and isinstance(b, Segment)) or a.follows(b):
        return []
    if _is_simple(a) and _is_simple(b):
        if not isinstance(a, Arc):
            return [(s, t) for t, s in approaches(b, a)]
        normal = b.center - a.center if isinstance(b, Arc) else 1j * b.velocity(0.0)
        tried = [a.nearest(a.center + side * normal) for side in (1, -1)] if abs(normal) > SNAP / 2 else []
    elif a.length > b.length:
        return [(s, t) for t, s in approaches(b, a)]
    else:
        tried = list(_parallel_places(a, b))
    pairs = [(s, b.nearest(a.at(s))) for s in tried]
    return [(s, t) for s, t in pairs if _face(a, s, b, t)]


@lru_cache(maxsize=4096)
def _parallel_places(a: Curve, b: Curve) -> tuple[float, ...]:
    """The search is slow, and the layout, its checks and the mesher all ask about the same curves."""
    if not _may_face(a, b):
        return ()
    return tuple(_roots(lambda s: cross(a.tangent(s), b.tangent(b.nearest(a.at(s)))), _SAMPLES, PARALLEL))


def _may_face(a: Curve, b: Curve) -> bool:
    """Whether, for some step of each, they pass through parallel and their gap through square to both, or nearly."""
    (heading_a, spread_a), (heading_b, spread_b) = a.headings, b.headings
    if abs(math.remainder(heading_a - heading_b, math.pi)) > (spread_a + spread_b) * (1 + 1 / STEPS) + _FACING:
        return False
    back, slack = a.tangents.conj()[:, None], max(a.length, b.length) / STEPS / 4
    gap = (a.samples[:, None] - b.samples) / slack
    skew = (back * b.tangents).imag / ((spread_a + spread_b) / STEPS / 2 + _FACING)
    values = np.array([(gap * back).real, (gap * b.tangents.conj()).real, skew])
    sides = np.concatenate([values < 1, values > -1])
    sides = sides[:, 1:] | sides[:, :-1]
    return bool((sides[:, :, 1:] | sides[:, :, :-1]).all(axis=0).any())


def _is_simple(curve: Curve) -> bool:
    return isinstance(curve, Segment | Arc)


def _face(a: Curve, s: float, b: Curve, t: float) -> bool:
    gap, along = b.at(t) - a.at(s), a.tangent(s)
    return abs(cross(along, b.tangent(t))) < _FACING and abs((gap / along).real) <= SNAP + _FACING * abs(gap)


def _same_contact(a: Curve, b: Curve, p: complex, q: complex) -> bool:
    """Whether the curves stay together between two common points, as they do on either side of a tangency."""
    between = a.at(a.nearest((p + q) / 2))
    return abs(between - (p + q) / 2) <= abs(p - q) / 4 + SNAP and b.distance(between) <= SNAP


def _segments_crossing(a: Segment, b: Segment) -> list[complex]:
    u, v, apart = a.end - a.start, b.end - b.start, b.start - a.start
    if abs(skew := cross(u, v)) <= 1e-14 * abs(u) * abs(v):
        return []
    z = a.at(s := cross(apart, v) / skew)
    return [z] if 0 < s < 1 and b.distance(z) <= SNAP else []


def _crossings(a: Curve, b: Curve) -> list[complex]:
    """Candidates: some may lie beyond a curve's ends."""
    if isinstance(a, Arc) and isinstance(b, Arc):
        return _circles_crossing(a, b) if a.radius <= b.radius else _circles_crossing(b, a)
    if isinstance(a, Arc) and isinstance(b, Segment):
        along = b.tangent(0.0)
        return _chord_ends(a, 1j * along, cross(along, b.start - a.center))
    if isinstance(b, Arc) if _is_simple(a) and _is_simple(b) else a.length > b.length:
        return _crossings(b, a)

    def side(s: Any) -> Any:
        t = b.nearest(z := a.at(s))
        return cross(b.tangent(t), z - b.at(t))

    return [a.at(s) for s in _roots(side, np.union1d(_SAMPLES, [s for s, _ in approaches(a, b)]), SNAP / 100)]


def _circles_crossing(small: Arc, large: Arc) -> list[complex]:
    if (apart := abs(large.center - small.center)) <= SNAP:
        return []
    height = ((apart - large.radius) * (apart + large.radius) + small.radius**2) / (2 * apart)
    return _chord_ends(small, (large.center - small.center) / apart, height)


def _chord_ends(arc: Arc, normal: complex, height: float) -> list[complex]:
    if abs(height) >= arc.radius:
        return []
    half = math.sqrt((arc.radius - height) * (arc.radius + height))
    return [arc.center + normal * complex(height, side * half) for side in (1, -1)]


def _roots(function: Callable[[Any], Any], samples: Any, zero: float) -> list[float]:
    """The samples at which the function vanishes and its sign changes between them; none if it vanishes throughout."""
    values = [
        (t, f if abs(f) > zero else 0.0) for t, f in zip(samples.tolist(), function(samples).tolist(), strict=True)
    ]
    if not any(f for _, f in values):
        return []
    between = [_root(function, *low, *high) for low, high in pairwise(values) if low[1] * high[1] < 0]
    return [t for t, f in values if not f] + between


def _root(function: Callable[[float], float], t0: float, f0: float, t1: float, f1: float) -> float:
    """The Illinois method. scipy's would take longer to import than a bad file may take to refuse."""
    for _ in range(60):
        t = t1 - f1 * (t1 - t0) / (f1 - f0)
        if abs(t - t1) < 1e-13 or not (f := function(t)):
            break
        t0, f0 = (t1, f1) if f * f1 < 0 else (t0, f0 / 2)
        t1, f1 = t, f
    return t
