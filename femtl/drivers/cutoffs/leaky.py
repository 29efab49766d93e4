"""The leaky modes of an open line in one medium: the poles k_t, sought ring by ring from below.

Each ring of |k_t| has its own mesh and absorbing layers. The order rises, and the layers change, until its poles stay.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from femtl.adaptivity.refinement import Trial, first_order, refine
from femtl.arrays import Array
from femtl.drivers.cutoffs.found import CutoffEstimate, Report, worst_error
from femtl.drivers.cutoffs.frame import NEAR_THRESHOLD, OpenLine
from femtl.linalg.poles import Zone, pair_up

LEAST_Q = 0.5  # the absorber's own modes lie not far beyond
LEAST_PLATE_Q = 2.0  # likewise, just under the threshold of parallel plates
RING_ORDER = 4  # at which a ring is first looked at
NEPERS_PER_ORDER = 6  # of a leaky field's growth across the frame, for which that order is raised by one
RING = 1.6  # its outer |k_t| over its inner
OVERLAP = 1.04
ANGLE_MARGIN = 0.03  # radians beyond the least Q, so that a coarse mesh loses no pole at the edge
DEEPEST = 12.0  # Im k_t times the frame's diagonal: the absorber's echo is amplified by exp of twice this
HIGHEST = 80.0  # |k_t| times the frame's diagonal
THRESHOLD_GAP = 1e-5  # a mode that is closer than this to the plates' threshold is not told from it


@dataclass(frozen=True)
class PoleSearch:
    """In Hz: above `sure_to`, poles of low Q may be left out; above `end`, none were sought."""

    found: list[CutoffEstimate]
    sure_to: float
    end: float = math.inf


def leaky_cutoffs(
    line: OpenLine, kinds: Sequence[str], count: int, min_q: float, below: float, tol: float, report: Report
) -> PoleSearch:
    """The first `count` poles with Q ≥ `min_q`. The search may stop once it has passed the frequency `below`."""
    found: list[CutoffEstimate] = []
    widest, depth = math.atan(0.5 / min_q), DEEPEST / line.diagonal
    sure_to = line.hertz(depth / math.tan(widest))
    cut = line.floor(kinds)
    for outer, allowed in _rings(line, cut):
        if allowed < widest:
            sure_to = min(sure_to, line.hertz(cut * math.cos(widest)))
        angle = min(widest, allowed, math.asin(min(depth / cut, 1)))
        # Every pole that is still to be found lies above this frequency.
        if line.hertz(cut * math.cos(angle)) > min([below, *(f.frequency for f in found[count - 1 :])]):
            return PoleSearch(found, sure_to)
        report(f"leaky modes up to {line.hertz(outer) / 1e9:.3g} GHz")
        found, cut = _add_ring(line, kinds, Zone(cut, outer, angle, depth), found, count, tol)
    end = line.hertz(line.threshold if outer == line.threshold else cut * math.cos(angle))
    return PoleSearch([f for f in found if f.frequency <= end], sure_to, end)


def _rings(line: OpenLine, inner: float) -> Iterator[tuple[float, float]]:
    """Each ring's outer |k_t|, and the widest angle that the absorber allows in it."""
    near = NEAR_THRESHOLD * line.threshold
    while inner < near:
        inner = near if inner * RING * OVERLAP**3 > near else inner * RING
        yield inner, math.pi / 2
        if inner * line.diagonal > HIGHEST:
            return
    yield line.threshold, math.atan(0.5 / LEAST_PLATE_Q)


def _add_ring(
    line: OpenLine, kinds: Sequence[str], ring: Zone, known: list[CutoffEstimate], count: int, tol: float
) -> tuple[list[CutoffEstimate], float]:
    """The lowest poles with this ring's among them, and the |k_t| at which the next ring is to take over."""
    top = min(ring.high * OVERLAP, line.threshold * (1 - THRESHOLD_GAP))
    zone = Zone(ring.low / OVERLAP, top, ring.angle + ANGLE_MARGIN, ring.depth * OVERLAP)
    # Between plates a mode may be trapped, and then only the mesh gives it a Q.
    highest_q = 1 / tol if line.threshold < math.inf else math.inf
    ceiling = OVERLAP * min([math.inf, *(f.frequency for f in known[count - 1 :])])
    lossless, start = line.resolving(zone), RING_ORDER + int(line.growth(zone) / NEPERS_PER_ORDER)
    second, found, own = max(start, first_order(tol)) + 1, known, ring

    def step(order: int, last: dict[str, Array] | None) -> Trial[int, dict[str, Array]]:
        nonlocal found, own
        unknowns, poles = line.poles(lossless, kinds, zone, order, max(order - second + 1, 0))
        every = np.concatenate(list(poles.values()))
        own = replace(ring, high=_gap(abs(every), ring.high) if ring.high < top else top)
        fresh = [
            CutoffEstimate(line.hertz(float(k.real)), kind, error, unknowns, q)
            for kind in kinds
            for k, q, error in _compared(poles[kind], last[kind] if last else every[:0], highest_q)
            if own.holds(k)
        ]
        found = sorted(known + fresh, key=lambda f: f.frequency)[:count]
        # A coarse mesh would lift a barely trapped mode over the plates' threshold.
        is_empty = ring.high < line.threshold and all(line.hertz(k.real) > ceiling for k in every)
        error = worst_error(f for f in found if f not in known)
        return Trial(poles, unknowns, error if last or (is_empty and not error) else None, max(order + 1, second))

    refine(step, start, tol)
    return found, own.high


def _gap(sizes: Array, near: float) -> float:
    """A |k_t| close to `near` that no pole is close to, so that two meshes agree on which side each lies."""
    marks = np.sort(np.clip(np.r_[0, sizes, math.inf], near / OVERLAP, near * OVERLAP))
    widest = np.diff(marks).argmax()
    return float(marks[widest : widest + 2].mean())


def _compared(new: Array, old: Array, highest_q: float) -> Iterator[tuple[Array, float, float]]:
    """Each pole, its Q, and the change of its frequency or Q: 1 if it was not there before."""
    q, old_q = (k.real / np.maximum(2 * abs(k.imag), 1e-300) for k in (new, old))
    errors, (i, j) = np.ones(len(new)), pair_up(new, old)
    errors[i] = np.maximum(abs(old[j].real / new[i].real - 1), abs(old_q[j] / q[i] - 1) * (q[i] <= highest_q))
    return zip(new, np.where(q > highest_q, np.nan, q).tolist(), np.minimum(errors, 1).tolist(), strict=True)
