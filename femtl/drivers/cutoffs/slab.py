"""The lossless layers that run to infinity beside a line, and their waves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from femtl.adaptivity.exterior_media import exterior_media
from femtl.adaptivity.lossless import LosslessPlan
from femtl.adaptivity.refinement import ROUND_OFF
from femtl.arrays import Array
from femtl.drivers.cutoffs.estimates import CutoffEstimate
from femtl.mesh.graph import neighbours
from femtl.physics.media import wavenumber
from femtl.physics.scalar import KINDS
from femtl.physics.slabs import Layer, Stack, resonance, slowest_waves
from femtl.results.cutoffs import SURFACE_WAVE

ALIKE = 1e-9  # waves this close are one wave, on both sides of the line
THIN, THICK = 1e-4, 1e5  # k0 × thickness, between which cutoffs are sought


@dataclass(frozen=True)
class Slowest:
    """The slowest wave that can leave. All are values of n²."""

    square: float
    kind: str | None  # None for the plane waves of a half-space
    lead: float  # over the next wave, which sets how fast all others fade beside the line
    span: float  # over the fastest medium


class Slabs:
    def __init__(self, lossless: LosslessPlan) -> None:
        around = exterior_media(lossless.labelled)
        self._guide, self._runs, self.has_plates = lossless, around.runs, around.has_plates

    def _stacks(self, frequency: float) -> list[Stack]:
        eps, mu = self._guide.media(frequency)
        k0 = wavenumber(frequency, self._guide.unit)
        return [
            Stack([Layer(k0 * size, eps[k, 0], mu[k, 0]) for k, size in layers], (first, last))
            for layers, first, last in self._runs
        ]

    def slowest(self, frequency: float) -> Slowest:
        stacks = self._stacks(frequency)
        waves: list[tuple[float, str | None]] = [(n2.real, None) for stack in stacks for n2 in stack.half_spaces]
        waves += [(n2, kind) for stack in stacks for kind in KINDS for n2 in slowest_waves(stack, kind, 2)]
        square, kind = max(waves, key=lambda wave: wave[0] * (1 + ALIKE / 1e3 * (wave[1] is None)))
        others = [n2 for n2, own in waves if own != kind or not own or square - n2 > ALIKE * abs(square)]
        fastest = min(layer.square.real for stack in stacks for layer in stack.layers)
        return Slowest(square, kind, square - max(others), square - fastest)

    def densest(self, frequency: float) -> Array:
        """The largest n² that runs to infinity along x, and along y."""
        mesh, squares = self._guide.labelled.mesh, np.prod(self._guide.media(frequency), axis=0)[:, 0]
        edges, sides = neighbours(mesh.triangles)
        inside = dict(zip(map(tuple, edges.tolist()), mesh.region[sides[:, 0]].tolist(), strict=True))
        densest = np.zeros(2)
        for edge, part in mesh.sides.items():
            if self._guide.parts[part].kind == "open":
                axis = np.ptp(mesh.points[list(edge)], axis=0).argmin()
                densest[axis] = max(densest[axis], squares[inside[edge]])
        return densest

    def cutoffs(self, count: int) -> list[CutoffEstimate]:
        """The first so many of each kind, rising. Waves with no cutoff are left out."""
        found: list[CutoffEstimate] = []
        for run in range(len(self._runs)):
            for kind in KINDS:
                known = np.array([other.frequency for other in found if other.kind == kind])
                fresh = [f for f in self._cutoffs(run, kind, count) if not (abs(known / f - 1) < ALIKE).any()]
                found += [CutoffEstimate(f, kind, ROUND_OFF, 0, onset=SURFACE_WAVE) for f in fresh]
        return sorted(found, key=lambda own: float(f"{own.frequency:.10g}"))

    def _cutoffs(self, run: int, kind: str, count: int) -> list[float]:
        def excess(frequency: float, m: int) -> float:
            stack = self._stacks(frequency)[run]
            return resonance(stack, kind, max((n2.real for n2 in stack.half_spaces), default=0)) - m

        def can_guide(stack: Stack) -> bool:
            return max(layer.square.real for layer in stack.layers) > max([0, *np.real(stack.half_spaces)])

        if not can_guide(self._stacks(self._guide.frequency)[run]):
            return []
        one_radian = float(self._guide.hertz(1 / sum(size for _, size in self._runs[run][0])))
        low, found = THIN * one_radian, list[float]()
        first = max(math.ceil(excess(low, 0)), 0)
        while len(found) < count and low < THICK * one_radian:
            if excess(2 * low, m := first + len(found)) > 0:
                found.append(brentq(excess, low, 2 * low, (m,), rtol=ROUND_OFF / 10))
            else:
                low *= 2
        return found
