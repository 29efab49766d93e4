"""The wedge between two mirror lines through a twisted section's axis, of which the rest is images.

A mirror image has the other hand of twist, so no wall can stand on such a line. But the wedge and one image make a
sector, whose field repeats round the axis if each conductor is its own image.
"""

from __future__ import annotations

import cmath
import math
from copy import copy
from dataclasses import replace
from itertools import islice

import numpy as np

from femtl.arrays import Array
from femtl.errors import InputError
from femtl.geometry.curves import SNAP, Arc, Box, joint_box, turn
from femtl.geometry.helix import WireArc
from femtl.geometry.pieces import OUTSIDE, Piece, is_corner, renumbered, stars
from femtl.section.domain import Wall
from femtl.section.layout import Layout, Wedge
from femtl.section.mirror import ALONG, can_be_cut, matches, seamless
from femtl.section.model import Section
from femtl.section.paths import with_paths

SAME_PLACE = 1e-8  # in the layout's units, for guessing at mirror lines; each is then checked to `SNAP`
MOST_LINES = 256  # that are guessed at


def least_part(section: Section) -> Section:
    """The narrowest wedge, with a magnetic wall that stands for its two cuts; or else the whole, without its seams."""
    own, layout = copy(section), seamless(section)
    if (wedge := _wedge(section, layout)) and (cut := _cut(section, layout, wedge)):
        domain, layout = copy(section.domain), cut
        vars(domain).update(walls=(*domain.walls, Wall("pmc")))
        vars(own).update(domain=domain)
    vars(own).update(layout=layout, _origin=None)
    return own


def _wedge(section: Section, layout: Layout) -> Wedge | None:
    """With one mirror line, it is a half."""
    finishes = ({shape.roughness_facing(z.real, z.imag) for z in (1, 1j, -1, -1j)} for shape in section.shapes)
    if not can_be_cut(section) or any(len(own) > 1 for own in finishes) or any(m._profiles for m in section.materials):
        return None
    axis, walls = -complex(*layout.origin) / layout.unit, section.domain.walls
    # An open side is no part of the section, and need not have an image.
    drawn = [piece for piece in layout.pieces if piece.side is None or walls[piece.side].kind != "open"]
    guesses = _guesses(_landmarks(layout, drawn) - axis)
    if not (angles := list(islice((own for own in guesses if _is_mirror(section, drawn, axis, turn(own))), 2))):
        return None
    return Wedge(axis, turn(angles[0]), round(math.pi / (np.ptp(angles) or math.pi)), len(walls))


def _landmarks(layout: Layout, pieces: list[Piece]) -> Array:
    """The centres of circles and wires, or else the corners."""
    curves = [piece.curve for piece in pieces]
    centres = [c.center if isinstance(c, Arc) else c.wire.center for c in curves if isinstance(c, Arc | WireArc)]
    if len(centres) == len(curves):
        return np.unique(centres)
    return np.unique([*centres, *(layout.vertices[v] for v, star in stars(pieces).items() if is_corner(star))])


def _guesses(z: Array) -> list[float]:
    """The rising angles of the lines through 0 that reflect these points on to themselves."""
    from scipy.spatial import KDTree

    if not len(z := z[abs(z) > SAME_PLACE]):
        return []
    ring = z[abs(z) < abs(z).min() + SAME_PLACE][:MOST_LINES]
    angles = np.sort((np.angle(ring * ring[0]) / 2 + SAME_PLACE) % math.pi - SAME_PLACE)
    images = np.outer(turn(2 * angles), z.conj())
    gaps, _ = KDTree(np.column_stack([z.real, z.imag])).query(np.stack([images.real, images.imag], axis=2))
    return list(angles[(gaps.max(axis=1) < SAME_PLACE) & (np.diff(angles, prepend=-1) > SAME_PLACE)].tolist())


def _is_mirror(section: Section, pieces: list[Piece], axis: complex, along: complex) -> bool:
    """Whether each region is its own image."""
    count, walls = 0, section.domain.walls
    for piece, other, sides, _ in matches(pieces, axis, along):
        own_wall, other_wall = (None if p.side is None else walls[p.side] for p in (piece, other))
        if sides != (piece.left, piece.right) or piece.strip != other.strip or own_wall != other_wall:
            return False
        count += 1
    return count == len(pieces) * len(ALONG)


def _cut(section: Section, layout: Layout, wedge: Wedge) -> Layout | None:
    """None if a strip lies along a cut, or an outline all but grazes one."""
    box, origin = joint_box([piece.curve.box for piece in layout.pieces]), complex(*layout.origin)
    ends = [origin + layout.unit * _exit(box, wedge.axis, along) for along in (wedge.start, wedge.end)]
    try:
        cut = with_paths(section, layout, [((0, 0), (end.real, end.imag)) for end in ends])
    except InputError:
        return None
    pieces = []
    for piece in cut.pieces:
        spoke = piece.curve.at(0.5) - wedge.axis
        if piece.paths:
            if piece.strip is not None:
                return None
            is_outwards = (piece.curve.tangent(0.5) / spoke).real > 0
            own = piece if is_outwards == (0 in piece.paths) else piece.reversed()
            pieces.append(replace(own, right=OUTSIDE, side=wedge.side, paths=frozenset()))
        elif 0 < cmath.phase(spoke / wedge.start) < math.pi / wedge.count:
            pieces.append(piece)
    vertices, pieces = renumbered(cut.vertices, pieces)
    return replace(layout, vertices=tuple(vertices), pieces=tuple(pieces), wedge=wedge)


def _exit(box: Box, start: complex, along: complex) -> complex:
    """Where a ray leaves the box."""
    ways = (box[:2], start.real, along.real), (box[2:], start.imag, along.imag)
    return start + along * min((sides[step > 0] - at) / step for sides, at, step in ways if abs(step) > SNAP)
