"""Lay straight voltage paths over a layout, so that a mesh can follow them with its edges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from femtl.errors import InputError
from femtl.geometry.arrangement import arrange
from femtl.geometry.clearance import check_clearance, too_fine
from femtl.geometry.crossings import meetings
from femtl.geometry.curves import FINEST, SNAP, Segment, cross, turn
from femtl.geometry.frame import Frame
from femtl.geometry.pieces import OUTSIDE, Piece, joined
from femtl.section.layout import Layout

_GRAZING = 1e-3  # the sine of the least angle at which a ray tells the two sides of a curve apart

if TYPE_CHECKING:
    from femtl.section.model import Section

Path = tuple[Sequence[float], Sequence[float]]  # a straight segment's two ends, in metres


def with_paths(section: Section, layout: Layout, paths: Sequence[Path]) -> Layout:
    """The layout, with the paths among its pieces. A path stops at a wall."""
    x, y, unit = (value / section.scale for value in (*layout.origin, layout.unit))
    frame, origin = Frame((x - unit, x + unit, y - unit, y + unit)), complex(*layout.origin)
    lines = [Segment(*((complex(*end) - origin) / layout.unit for end in path)) for path in paths]
    if any(line.length < FINEST for line in lines):
        raise too_fine("a voltage path", frame)
    drawn, pieces = len(layout.pieces), []
    vertices, stretches = arrange([*(piece.curve for piece in layout.pieces), *lines], settled=drawn)
    for s in stretches:
        on = frozenset(k - drawn for k in s.sources if k >= drawn)
        if min(s.sources) < drawn:
            pieces.append(replace(layout.pieces[min(s.sources)], curve=s.curve, start=s.start, end=s.end, paths=on))
        elif (region := _region_at(layout.pieces, s.curve.at(0.5))) != OUTSIDE:
            pieces.append(Piece(s.curve, s.start, s.end, region, region, paths=on))
    vertices, pieces = joined(vertices, pieces)
    _check_reach(section, frame, lines, vertices, pieces)
    check_clearance(section.names, frame, vertices, pieces)
    return replace(layout, vertices=tuple(vertices), pieces=tuple(pieces))


def _check_reach(
    section: Section, frame: Frame, lines: Sequence[Segment], vertices: Sequence[complex], pieces: Sequence[Piece]
) -> None:
    """The field goes on beyond an open side, so a path that stopped there would miss a part of its voltage."""
    walls = section.domain.walls
    far = {v for p in pieces if p.side is not None and walls[p.side].kind == "open" for v in (p.start, p.end)}
    for k, line in enumerate(lines):
        own = {v for piece in pieces if k in piece.paths for v in (piece.start, piece.end)}
        if not own or any(FINEST < line.nearest(vertices[v]) < 1 - FINEST for v in own & far):
            raise InputError(
                f"the voltage path from {frame.describe(line.start)} to {frame.describe(line.end)} leaves the meshed "
                "part of the section. Run it between two conductors."
            )


def _region_at(pieces: Sequence[Piece], z: complex) -> int:
    """The region that faces z on the first piece that a ray meets. A ray that grazes it, or hits its end, is turned."""
    x0, x1, y0, y1 = np.array([piece.curve.box for piece in pieces]).T
    centres, radii = (x0 + x1 + 1j * (y0 + y1)) / 2, np.hypot(x1 - x0, y1 - y0) / 2
    for angle in range(1, 50):
        ray = Segment(z, z + (3 + abs(z)) * turn(angle))
        near = np.flatnonzero(ray.distance(centres) <= radii + 2 * SNAP).tolist()
        hits = [(hit, pieces[k]) for k in near for hit in meetings(ray, pieces[k].curve)]
        if not hits:
            return OUTSIDE
        hit, piece = min(hits, key=lambda found: abs(found[0] - z))
        t = piece.curve.nearest(hit)
        side = cross(turn(angle), piece.curve.tangent(t))
        if abs(side) > _GRAZING and min(t, 1 - t) * piece.curve.length > 10 * SNAP:
            break
    return piece.left if side > 0 else piece.right
