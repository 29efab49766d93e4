"""The pieces of boundary that a layout consists of, and how they meet at its vertices."""

from __future__ import annotations

import cmath
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from femtl.geometry.curves import SNAP, Arc, Curve, Segment
from femtl.geometry.helix import WireArc

OUTSIDE = -1  # the region beyond the domain's walls
LEAST_KINK = 1e-9  # radians: a smaller turn at a vertex is round-off


@dataclass(frozen=True)
class Piece:
    """A smooth curve between two vertices, with one region on either side."""

    curve: Curve
    start: int
    end: int
    left: int
    right: int
    strip: int | None = None  # the region of the strip that lies on it
    side: int | None = None  # on the outer boundary, its index in the domain's walls
    paths: frozenset[int] = frozenset()  # the paths that run along it

    @property
    def regions(self) -> set[int]:
        return {k for k in (self.left, self.right, self.strip) if k is not None and k != OUTSIDE}

    @property
    def is_drawn(self) -> bool:
        """False for a piece that only a path needs."""
        return self.left != self.right or self.strip is not None

    def reversed(self) -> Piece:
        return Piece(
            self.curve.part(1.0, 0.0), self.end, self.start, self.right, self.left, self.strip, self.side, self.paths
        )


def stars(pieces: Sequence[Piece]) -> dict[int, list[Piece]]:
    """The drawn pieces at each vertex, all turned to start there."""
    around = defaultdict(list)
    for piece in pieces:
        if piece.is_drawn:
            around[piece.start].append(piece)
            around[piece.end].append(piece.reversed())
    return around


def is_corner(star: Sequence[Piece]) -> bool:
    """Whether anything happens at a vertex, other than one curve running on."""
    if len(star) != 2:
        return True
    a, b = star
    if (a.left, a.right, a.strip, a.side) != (b.right, b.left, b.strip, b.side):
        return True
    jump = abs(a.curve.curvature(0.0) + b.curve.curvature(0.0)) * min(a.curve.length, b.curve.length)
    return abs(cmath.phase(-a.curve.tangent(0.0) / b.curve.tangent(0.0))) > LEAST_KINK or jump > 100 * LEAST_KINK


def joined(vertices: Sequence[complex], pieces: Sequence[Piece]) -> tuple[list[complex], list[Piece]]:
    """Without the vertices at which a curve merely runs on, and `renumbered`.

    A helical wire needs some. They are spread evenly, since one beside a corner would make a short edge.
    """
    points, even = list(vertices), []
    for piece in _runs(pieces):
        parts = piece.curve.divided() if isinstance(piece.curve, WireArc) else [piece.curve]
        ends = [piece.start, *range(len(points), len(points) + len(parts) - 1), piece.end]
        points += [part.at(0.0) for part in parts[1:]]
        even += (
            [replace(piece, curve=part, start=ends[k], end=ends[k + 1]) for k, part in enumerate(parts)]
            if len(parts) > 1
            else [piece]
        )
    return renumbered(points, even)


def _runs(pieces: Sequence[Piece]) -> list[Piece]:
    result = dict(enumerate(pieces))
    at = defaultdict(list)
    for k, piece in result.items():
        at[piece.start].append(k)
        at[piece.end].append(k)
    for vertex in sorted(at, reverse=True):
        if len(at[vertex]) == 2 and at[vertex][0] != at[vertex][1]:
            i, j = at[vertex]
            a = result[i] if result[i].end == vertex else result[i].reversed()
            b = result[j] if result[j].start == vertex else result[j].reversed()
            alike = (a.left, a.right, a.strip, a.side, a.paths) == (b.left, b.right, b.strip, b.side, b.paths)
            if alike and (curve := _continued(a.curve, b.curve)):
                result[i] = replace(a, curve=curve, end=b.end)
                del result[j]
                at[b.end][at[b.end].index(j)] = i
    return list(result.values())


def renumbered(vertices: Sequence[complex], pieces: Sequence[Piece]) -> tuple[list[complex], list[Piece]]:
    """Without the vertices that no piece uses."""
    used = sorted({vertex for piece in pieces for vertex in (piece.start, piece.end)})
    number = {vertex: k for k, vertex in enumerate(used)}
    return [vertices[k] for k in used], [replace(p, start=number[p.start], end=number[p.end]) for p in pieces]


def _continued(a: Curve, b: Curve) -> Curve | None:
    if isinstance(a, Segment) and isinstance(b, Segment) and a.start != b.end:
        whole = Segment(a.start, b.end)
        return whole if whole.distance(a.end) < SNAP / 100 else None
    if isinstance(a, Arc) and isinstance(b, Arc) and abs(a.center - b.center) + abs(a.radius - b.radius) < SNAP / 100:
        return replace(a, sweep=a.sweep + b.sweep)
    if isinstance(a, WireArc) and isinstance(b, WireArc) and a.wire == b.wire:
        return replace(a, sweep=a.sweep + b.sweep)
    return None
