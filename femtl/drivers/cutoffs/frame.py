"""An open line in one medium, in a frame so tight that its leaky fields have no room to grow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femtl.adaptivity.lossless import LosslessPlan
from femtl.arrays import Array
from femtl.drivers.cutoffs.dispersion import fixed_point
from femtl.drivers.cutoffs.outside import outer_parts, plate_threshold
from femtl.geometry import Rectangle
from femtl.geometry.frame import MARGIN
from femtl.linalg.lowest import lowest_eigenvalues
from femtl.linalg.poles import Zone, poles_in
from femtl.materials.roughness import FACES
from femtl.physics.scalar import ScalarSpace
from femtl.section import Domain, Section

CLEARANCE = 0.12  # of the absorber from the line, over the line's extent
ANGLES = (math.radians(72), math.radians(66))  # of the absorber, in turn
# Parallel plates add a ray of the absorber's modes from their threshold, which such angles would lay across the zone.
NEAR_THRESHOLD = 0.7
PLATE_ANGLES = (math.radians(42), math.radians(38))
FIRST_LAYER, THICKEST = 3.0, 6.0  # radians; thicker triangles have resonances of their own among the poles
GROWTH = 3.0


class OpenLine:
    """Wavenumbers are those in the line's medium, in the units of the frame's mesh."""

    def __init__(self, lossless: LosslessPlan) -> None:
        self._opened = [k for k, wall in enumerate(lossless.section.domain.walls) if wall.kind == "open"]
        self._section = _framed(lossless, self._opened)
        self.lossless = LosslessPlan(self._section, lossless.frequency, opened=self._opened)
        self._medium = int(outer_parts(self.lossless)[0])
        self.diagonal = math.hypot(*np.ptp(self.lossless.labelled.mesh.points, axis=0))
        self.threshold = plate_threshold(self.lossless)

    def _index(self, frequency: float) -> float:
        eps, mu = self.lossless.media(frequency)
        return math.sqrt(eps[self._medium, 0] * mu[self._medium, 0])

    def hertz(self, k: float) -> float:
        start, in_vacuum = self.lossless.frequency, float(self.lossless.hertz(k))
        return fixed_point(lambda f: in_vacuum / self._index(f), start, in_vacuum / self._index(start), 0)

    def floor(self, kinds: Sequence[str]) -> float:
        """Well below any pole: a quarter of the frame's lowest resonance, with the field left free on its sides."""
        parts = [replace(part, kind="medium") if part.kind == "open" else part for part in self.lossless.parts]
        space, ones = ScalarSpace(self.lossless.outside, parts, 2), np.ones((len(parts), 3))
        lowest = (lowest_eigenvalues(*space.matrices(k, ones, ones), space.constants(k) + 1)[-1] for k in kinds)
        return min(math.sqrt(min(lowest)), self.threshold) / 4

    def resolving(self, zone: Zone) -> LosslessPlan:
        return LosslessPlan(self._section, self.hertz(zone.high), n_eff=0, opened=self._opened)

    def growth(self, zone: Zone) -> float:
        """The nepers by which the field of the zone's leakiest pole grows across the frame."""
        return min(zone.high * math.sin(zone.angle), zone.depth) * self.diagonal

    def poles(
        self, lossless: LosslessPlan, kinds: Sequence[str], zone: Zone, order: int, step: int
    ) -> tuple[int, dict[str, Array]]:
        """The number of unknowns and the zone's poles. Successive steps have different absorbers."""
        ones, edge = np.ones((len(lossless.parts), 3)), self.threshold if self._nears_threshold(zone) else math.inf
        absorber = self._absorber(zone, step, order + self.growth(zone) / 4)
        space = ScalarSpace(lossless.surrounded(order, [absorber] * 2), lossless.parts, order)
        accuracy = max(10.0 ** -(order + 3), 1e-11)
        return space.size, {kind: poles_in(*space.matrices(kind, ones, ones), zone, accuracy, edge) for kind in kinds}

    def _nears_threshold(self, zone: Zone) -> bool:
        return zone.high > 1.1 * NEAR_THRESHOLD * self.threshold

    def _absorber(self, zone: Zone, step: int, digits: float) -> Array:
        """The layers' complex distances from the frame."""
        angle = (PLATE_ANGLES if self._nears_threshold(zone) else ANGLES)[step % 2]
        nepers = digits * math.log(10) / 2  # each way
        depths = [0.0, min(FIRST_LAYER / zone.high, self.diagonal / 4)]
        while depths[-1] * zone.low * math.sin(angle - zone.angle) < nepers:
            depths.append(min(GROWTH * depths[-1], depths[-1] + THICKEST / zone.high))
        while depths[-1] * math.sqrt(self.threshold**2 - zone.high**2) * math.cos(angle) < nepers:
            depths.append(GROWTH * depths[-1])  # for the tail of a mode that is barely trapped between plates
        return np.array(depths[1:]) * np.exp(-1j * angle)


def _framed(lossless: LosslessPlan, opened: Sequence[int]) -> Section:
    """The section with magnetic walls just outside the line, in place of its open sides."""
    section, mesh = lossless.section, lossless.labelled.mesh
    box = (mesh.origin + mesh.unit * np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)])).T / section.scale
    is_open = np.isin(np.arange(4), opened).reshape(2, 2)
    extent = (np.ptp(box, axis=1) / (1 + MARGIN * is_open.sum(axis=1))).max()
    outline = section.domain.outline
    assert isinstance(outline, Rectangle)  # nothing else has open sides
    x, y = np.where(is_open, box + (MARGIN - CLEARANCE) * extent * np.array([1, -1]), [outline.x, outline.y]).tolist()
    conducts = [wall.kind in ("pec", "metal") for wall in section.domain.walls]
    walls = {face: "pec" if own else "pmc" for face, own in zip(FACES, conducts, strict=True)}
    shapes = [replace(shape, role="ground") if shape.is_conductor else shape for shape in section.shapes]
    return Section(section.units, shapes, Domain(Rectangle(x=tuple(x), y=tuple(y)), section.domain.material, walls))
