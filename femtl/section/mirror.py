"""A section's mirror line, and the half on its negative side with a wall on that line.

A layout is centred on its frame, so a mirror line is one of its two axes.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from femtl.arrays import Array
from femtl.errors import InputError
from femtl.geometry.crossings import PointIndex
from femtl.geometry.curves import SNAP, box_around, joint_box
from femtl.geometry.outlines import Circle, Ellipse, Rectangle
from femtl.geometry.pieces import OUTSIDE, Piece, is_corner, joined, renumbered, stars
from femtl.section.conductors import Conductor
from femtl.section.domain import Wall
from femtl.section.layout import Layout, Mirror
from femtl.section.model import Section
from femtl.section.paths import with_paths
from femtl.section.survey import profiles_are_even

# Five points fix any of the curves. They avoid simple fractions, where another curve is likely to touch.
ALONG = (np.arange(5) + 0.5**0.5) / 5.3
_NORMALS = (1, 1j)  # of the mirror, by axis


def even_half(section: Section, axis: int) -> Section | None:
    """With a magnetic wall where the coordinate `axis` is central. None unless the other half is its exact image."""
    domain = section.domain
    if section.axis.lay or (section.axis.bend_radius and axis == 0) or any(m._is_turned for m in section.materials):
        return None
    if not can_be_cut(section):
        return None
    layout = section.layout
    images = _images(section, layout, axis) or _images(section, layout := seamless(section), axis)
    if not images or not profiles_are_even(section, section.layout, axis):
        return None
    normal, box = _NORMALS[axis], joint_box([piece.curve.box for piece in layout.pieces])
    ends = [complex(*layout.origin) + layout.unit * end * _NORMALS[1 - axis] for end in box[2 - 2 * axis :][:2]]
    try:
        cut = with_paths(section, layout, [((ends[0].real, ends[0].imag), (ends[1].real, ends[1].imag))])
    except InputError:  # the line all but grazes an outline
        return None
    pieces = []
    for piece in cut.pieces:
        if piece.paths:
            if piece.strip is not None:
                return None
            own = piece if (piece.curve.tangent(0.5) / normal).imag > 0 else piece.reversed()
            pieces.append(replace(own, right=OUTSIDE, side=len(domain.walls), paths=frozenset()))
        elif (piece.curve.at(0.5) / normal).real < 0:
            pieces.append(piece)
    vertices, pieces = renumbered(cut.vertices, pieces)
    kept = set().union(*(piece.regions for piece in pieces))
    half = replace(
        layout,
        vertices=tuple(vertices),
        pieces=tuple(pieces),
        conductors=tuple(own if k in kept else None for k, own in enumerate(layout.conductors)),
        mirror=Mirror(axis, len(domain.walls), images, section.layout),
    )
    return _walled(section, half, Wall("pmc")) if _pairs_are_apart(half) else None


def can_be_cut(section: Section) -> bool:
    """Layers of metal can grow along a mirror line only from a wall that is convex."""
    domain = section.domain
    return isinstance(domain.outline, Rectangle | Circle | Ellipse) or not any(wall.material for wall in domain.walls)


def odd_half(even: Section) -> Section | None:
    """With an electric wall, which grounds each conductor that is its own image. None if no signal is left."""
    layout, images = even.layout, conductor_images(even.layout)
    conductors = tuple(
        replace(own, role="ground") if own and images.get(own.name) == own.name else own for own in layout.conductors
    )
    half = replace(layout, conductors=conductors, wall=Conductor("wall", "ground"))
    return _walled(even, half, Wall("pec")) if half.signals else None


def conductor_images(half: Layout) -> dict[str, str]:
    """The name of the image of each conductor that is not a ground."""
    return dict(_conductor_pairs(half))


def _conductor_pairs(half: Layout) -> Iterator[tuple[str, str]]:
    assert half.mirror
    yield "wall", "wall"
    for region, image in half.mirror.images.items():
        own, other = half.conductors[region], half.mirror.whole.conductors[image]
        if own and other and own.role != "ground":
            yield own.name, other.name


def _pairs_are_apart(half: Layout) -> bool:
    """Whether each conductor is its own image, or has a single one that lies wholly in the other half."""
    pairs = set(_conductor_pairs(half))
    names = [name for pair in pairs for name in set(pair)]
    return len(names) == len(set(names))


def _walled(section: Section, layout: Layout, wall: Wall) -> Section:
    assert layout.mirror
    half, domain = copy(section), copy(section.domain)
    vars(domain).update(walls=(*domain.walls[: layout.mirror.side], wall))
    vars(half).update(domain=domain, layout=layout, _origin=None)
    return half


def seamless(section: Section) -> Layout:
    """With like shapes of one name as one region: where these overlap, their order is no part of the section."""
    layout, first = section.layout, {OUTSIDE: OUTSIDE, 0: 0}
    namesakes = defaultdict(list)
    for k, shape in enumerate(section.shapes, 1):
        namesakes[shape.name].append((k, own := (shape.material, shape.roughness, layout.conductors[k])))
        first[k] = next(j for j, other in namesakes[shape.name] if other == own)
    pieces = (replace(piece, left=first[piece.left], right=first[piece.right]) for piece in layout.pieces)
    vertices, kept = joined(layout.vertices, [piece for piece in pieces if piece.is_drawn])
    return replace(layout, vertices=tuple(vertices), pieces=tuple(kept))


def _reflected(z: Array, axis: int) -> Array:
    return z.conjugate() if axis else -z.conjugate()


def _corners_match(layout: Layout, axis: int) -> bool:
    z = np.array([layout.vertices[v] for v, star in stars(layout.pieces).items() if is_corner(star)], complex)
    index = PointIndex(z)
    return all(len(index.within(box_around([image]), SNAP)) for image in _reflected(z, axis).tolist())


def matches(
    pieces: Sequence[Piece], through: complex, along: complex
) -> Iterator[tuple[Piece, Piece, tuple[int, int], float]]:
    """For each parameter `ALONG` each piece whose image in a line lies on some piece: the two pieces, the regions
    that hold the images of the first one's left and right, and the parameter."""
    points = through + along**2 * (np.concatenate([piece.curve.at(ALONG) for piece in pieces]) - through).conj()
    tangents = along**2 * np.concatenate([piece.curve.tangent(ALONG) + 0 * ALONG for piece in pieces]).conj()
    found, index = np.zeros(len(points), bool), PointIndex(points)
    for other in pieces:
        near = index.within(other.curve.box, SNAP)
        if not len(near := near[~found[near]]):
            continue
        t = other.curve.nearest(points[near])
        on = abs(other.curve.at(t) - points[near]) < SNAP
        found[near[on]] = True
        for k, turn in zip(near[on].tolist(), (tangents[near] / other.curve.tangent(t))[on].real.tolist(), strict=True):
            sides = (other.right, other.left) if turn > 0 else (other.left, other.right)  # a mirror swaps them
            yield pieces[k // len(ALONG)], other, sides, ALONG.item(k % len(ALONG))


def _images(section: Section, layout: Layout, axis: int) -> dict[int, int] | None:
    """For each region of the negative half, one that holds its image; None unless all such are alike, and named so."""
    if not _corners_match(layout, axis):
        return None
    walls, normal, pairs, count = section.domain.walls, _NORMALS[axis], set(), 0
    for piece, other, sides, t in matches(layout.pieces, 0, _NORMALS[1 - axis]):
        own_wall, other_wall = (None if p.side is None else walls[p.side] for p in (piece, other))
        if own_wall != other_wall or (piece.strip is None) != (other.strip is None):
            return None
        offset, inward = (piece.curve.at(t) / normal).real, (piece.curve.tangent(t) / normal).imag > 0
        is_kept = (offset < 0,) * 2 if abs(offset) > SNAP else (inward, not inward)
        pairs |= set(zip((piece.left, piece.right), sides, is_kept, strict=True))
        pairs |= {(piece.strip, other.strip, offset < 0)} if piece.strip and other.strip else set()
        count += 1
    if count < len(layout.pieces) * len(ALONG) or not all(_are_alike(section, axis, k, own) for k, own, _ in pairs):
        return None
    kept = {(k, image) for k, image, is_kept in pairs if is_kept and k != OUTSIDE}
    names, conductors = section.names, section.layout.conductors
    named = {(names[k], names[image]) for k, image in kept}
    owned = {(k, own.name) for k, image in kept if (own := conductors[image]) and own.role != "ground"}
    return dict(sorted(kept)) if len(dict(named)) == len(named) and len(dict(owned)) == len(owned) else None


def _are_alike(section: Section, axis: int, region: int, image: int) -> bool:
    if OUTSIDE in (region, image):
        return region == image

    def described(k: int, flip: int) -> tuple[object, ...]:
        conductor, (sx, sy) = section.layout.conductors[k], (1, flip) if axis else (flip, 1)
        faces = ((sx, 0), (-sx, 0), (0, sy), (0, -sy)) if conductor else ()
        roughness = [section.shapes[k - 1].roughness_facing(*face) for face in faces]
        return section.materials[k], conductor and conductor.role, roughness

    return described(region, 1) == described(image, -1)
