"""A section laid out exactly: its visible boundaries, and its conductors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femtl.arrays import Array
from femtl.errors import InputError
from femtl.geometry.clearance import check_clearance
from femtl.geometry.curves import SNAP, Box, cross, joint_box, turn
from femtl.geometry.frame import Frame
from femtl.geometry.outlines import ImportedOutline
from femtl.geometry.pieces import OUTSIDE, Piece, joined
from femtl.section.conductors import Conductor, infinite_regions, region_conductors, wall_conductor
from femtl.section.covering import visible_pieces
from femtl.section.drawing import draw
from femtl.section.regions import Regions

CLEAR_OF_CENTRE = 1e-6  # of a bend, in the layout's units: anything nearer touches it, as far as a mesh can tell
_SAMPLES = 257  # along a curve, which gives the area of a circle to 1e-4


@dataclass(frozen=True)
class Mirror:
    """What makes a layout the half of another."""

    axis: int  # the coordinate that is 0 on the mirror line, and negative in the half
    side: int  # the index of the wall that stands on that line
    images: dict[int, int]  # for each region of the half, one that holds its image
    whole: Layout

    def is_crossed(self, star: Sequence[Piece]) -> bool:
        """Whether a vertex's pieces are just one curve that runs smoothly on into its image."""
        own = [piece.curve.tangent(0.0) for piece in star if piece.side != self.side]
        return len(own) == 1 < len(star) and abs(own[0].real if self.axis else own[0].imag) < SNAP


@dataclass(frozen=True)
class Wedge:
    """What makes a layout one of the 2 `count` wedges between a twisted section's mirror lines."""

    axis: complex
    start: complex  # the direction of the first cut; the wedge lies anticlockwise from it
    count: int
    side: int  # the index of the wall that stands for both cuts

    @property
    def end(self) -> complex:
        return self.start * turn(math.pi / self.count)

    @property
    def turns(self) -> Array:
        """[sector, (own, image), 2, 2]: the matrices that take the wedge to each other one, round the axis."""
        each = turn(np.arange(self.count) * (math.tau / self.count))[:, None, None]
        columns = each * np.array([[1, 1j], [self.start**2, -1j * self.start**2]])
        return np.stack([columns.real, columns.imag], axis=2)

    def copies(self, points: Array) -> Array:
        """[sector, (own, image), point, 2], from [point, 2]."""
        return (axis := np.array([self.axis.real, self.axis.imag])) + (points - axis) @ self.turns.mT

    def is_crossed(self, star: Sequence[Piece]) -> bool:
        """As for a `Mirror`."""
        own, cuts = ([p.curve.tangent(0.0) for p in star if (p.side == self.side) == is_cut] for is_cut in (0, 1))
        return len(own) == 1 and bool(cuts) and abs((own[0] / cuts[0]).real) < SNAP


@dataclass(frozen=True)
class Layout:
    """Covers the domain, or a finite frame of an open one. Points are complex, and span 2 units about 0."""

    unit: float  # metres per unit
    origin: tuple[float, float]  # in metres
    vertices: tuple[complex, ...]
    pieces: tuple[Piece, ...]
    conductors: tuple[Conductor | None, ...]  # by region
    wall: Conductor | None  # None if no wall conducts
    focus: Box  # x0, x1, y0, y1 in metres, round the finite conductors, or else the finite shapes
    mirror: Mirror | None = None
    wedge: Wedge | None = None

    @property
    def signals(self) -> tuple[str, ...]:
        """The signal conductors' names, in the order of the matrices' rows."""
        return tuple(dict.fromkeys(c.name for c in (self.wall, *self.conductors) if c and c.role == "signal"))

    @cached_property
    def _outlines(self) -> dict[Conductor | None, list[tuple[Piece, int]]]:
        """The pieces round each conductor, with 1 where it lies on their left and -1 on their right."""
        outlines: dict[Conductor | None, list[tuple[Piece, int]]] = {}
        for piece in self.pieces:
            sides = [(self.conductors[k], sign) for k, sign in ((piece.left, 1), (piece.right, -1)) if k != OUTSIDE]
            for conductor, sign in sides if len(sides) < 2 or sides[0][0] != sides[1][0] else ():
                outlines.setdefault(conductor, []).append((piece, sign))
        return outlines

    def thickness(self, region: int) -> float:
        """Of a region's conductor with its plating, in metres: a trace's height, a wire's diameter."""
        area = perimeter = 0.0
        for piece, sign in self._outlines.get(self.conductors[region], ()):
            z = piece.curve.at(np.linspace(0, 1, _SAMPLES))
            area += sign * cross(z[:-1], z[1:]).sum() / 2
            perimeter += piece.curve.length
        if not perimeter:
            return math.inf
        # The shorter side of the rectangle with that area and perimeter; for anything stouter, a circle's diameter.
        half = perimeter / 4
        return self.unit * area / (half + math.sqrt(max(half**2 - area, 0)))


def lay_out(section: Regions) -> Layout:
    """Arrange the section's outlines, or say why they make no valid section."""
    if isinstance(section.domain.outline, ImportedOutline):
        imported: Layout = section.domain.outline.lay_out(section)
        return imported
    drawing = draw(section)
    vertices, pieces = visible_pieces(section, drawing)
    vertices, pieces = joined(vertices, pieces)
    check_clearance(section.names, drawing.frame, vertices, pieces)
    return layout_from(section, drawing.frame, vertices, pieces, drawing.coated)


def layout_from(
    section: Regions,
    frame: Frame,
    vertices: Sequence[complex],
    pieces: Sequence[Piece],
    coated: Sequence[Sequence[int]],
) -> Layout:
    """The layout of pieces that are already arranged. `coated` lists the regions that each region coats."""
    _check_bend(section, frame)
    wall, conductors = wall_conductor(section), region_conductors(section, pieces, coated)
    finite = set(range(1, len(conductors))) - infinite_regions(section, pieces)
    wanted = {k for k in finite if conductors[k]} or finite
    x0, x1, y0, y1 = joint_box([p.curve.box for p in [p for p in pieces if p.regions & wanted] or pieces])
    unit, origin = frame.unit * section.scale, frame.center * section.scale
    focus = origin.real + unit * x0, origin.real + unit * x1, origin.imag + unit * y0, origin.imag + unit * y1
    return Layout(unit, (origin.real, origin.imag), tuple(vertices), tuple(pieces), conductors, wall, focus)


def _check_bend(section: Regions, frame: Frame) -> None:
    if (radius := section.axis.bend_radius) is None:
        return
    if min((x + radius) * math.copysign(1, radius) for x in frame.box[:2]) < CLEAR_OF_CENTRE * frame.unit:
        raise InputError(
            f"axis: the bend reaches its own centre, at x = {-radius:g} {section.units}. Make bend_radius larger, or "
            f"keep the walls and every finite shape to the {'right' if radius > 0 else 'left'} of that."
        )
