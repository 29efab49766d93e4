"""Which part of a section a picture shows, in the section's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from femtl.arrays import Array
from femtl.errors import InputError
from femtl.geometry.curves import Box, Segment, joint_box
from femtl.geometry.pieces import Piece
from femtl.section.conductors import infinite_regions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from femtl.mesh.triangles import Mesh
    from femtl.section import Section
    from femtl.section.layout import Layout

MARGIN = 0.6  # round the conductors, over their extent
NEAR = 4.0  # a wall or a ground plane within this many extents belongs in the picture
FLATTEST = 0.4  # height over width, where the domain has the space
BORDER = 0.025  # leaves space for the walls
OUTWARD = np.array([-1, 1, -1, 1])


@dataclass(frozen=True)
class View:
    section: Section
    layout: Layout
    box: Box

    @staticmethod
    def of(section: Section, box: Sequence[float] | None = None) -> View:

        layout = section.layout
        if box is not None:
            return View(section, layout, _checked(box))
        x0, x1, y0, y1 = layout.unit * _framing(section, layout) + np.repeat(layout.origin, 2)
        return View(section, layout, (x0 / section.scale, x1 / section.scale, y0 / section.scale, y1 / section.scale))

    @property
    def size(self) -> float:
        return max(self.box[1] - self.box[0], self.box[3] - self.box[2])

    @property
    def aspect(self) -> float:
        """Height over width."""
        return (self.box[3] - self.box[2]) / (self.box[1] - self.box[0])

    def trace(self, piece: Piece) -> Array:
        """[point, 2] along a piece of the layout."""
        z = piece.curve.at(np.linspace(0, 1, 2 if isinstance(piece.curve, Segment) else 181))
        return (np.column_stack([z.real, z.imag]) * self.layout.unit + self.layout.origin) / self.section.scale

    def thickness(self, region: int) -> float:
        """Twice a region's area over its outline's length, as a share of the view; 0 for a strip."""
        area = length = 0.0
        for piece in self.layout.pieces:
            if (piece.left == region) != (piece.right == region):
                z = self.trace(piece) @ np.array([1, 1j])
                area += (z[:-1].conj() * np.diff(z)).imag.sum() * (1 if piece.left == region else -1)
                length += abs(np.diff(z)).sum()
        return length and area / length / self.size

    def place(self, mesh: Mesh, triangles: Array, at: Array) -> Array:
        """[triangle, point, 2] of reference points."""
        return (mesh.map(triangles, at)[0].real.transpose(1, 2, 0) * mesh.unit + mesh.origin) / self.section.scale

    def from_metres(self, position: Array) -> Array:
        """[..., 2] from [2, ...]."""
        return np.moveaxis(position, 0, -1) / self.section.scale

    def visible(self, mesh: Mesh) -> tuple[Array, Array]:
        """The triangles that may show, and their sizes over the view's."""
        at = np.array([[0, 1, 0, 0.5, 0.5, 0], [0, 0, 1, 0, 0.5, 0.5]])
        points = self.place(mesh, np.arange(len(mesh.triangles)), at)
        low, high = points.min(axis=1), points.max(axis=1)
        size = (high - low).max(axis=1, keepdims=True)
        shows = ((high + size / 4 > self.box[::2]) & (low - size / 4 < self.box[1::2])).all(axis=1) & ~mesh.absorbing
        return np.flatnonzero(shows), size[shows, 0] / self.size

    def holds(self, points: Array) -> Array:
        """Of points [..., 2]."""
        return np.asarray(((points >= self.box[::2]) & (points <= self.box[1::2])).all(axis=-1))

    def frame(self, ax: Axes) -> None:
        unit = self.section.units.replace("um", "µm")
        ax.set(xlim=self.box[:2], ylim=self.box[2:], aspect="equal", xlabel=f"x ({unit})", ylabel=f"y ({unit})")


def _checked(box: Sequence[float]) -> Box:
    try:
        x0, x1, y0, y1 = map(float, box)
        if x0 < x1 and y0 < y1 and np.isfinite([x0, x1, y0, y1]).all():
            return x0, x1, y0, y1
    except (TypeError, ValueError):
        pass
    raise InputError("view: give (x0, x1, y0, y1) in the section's units, finite and with x0 < x1 and y0 < y1")


def _framing(section: Section, layout: Layout) -> Array:
    """A box in the layout's units: the signals, their nearest returns, and the whole of a small closed domain."""
    focus, returns = _focus(section, layout)
    whole, extent = _box(layout.pieces), _sides(focus).max()
    gaps = sorted(_gap(focus, pieces) for pieces in returns)
    near = [gap for k, gap in enumerate(gaps) if gap < (NEAR if k == 0 else 1) * extent]
    box = _grown(focus, max([MARGIN * extent, *(max(1.6 * gap, gap + extent / 2) for gap in near)]), whole)
    box = _grown(box, np.array([0, 0, 1, 1]) * max(FLATTEST * _sides(box)[0] - _sides(box)[1], 0), whole)
    closed = np.array([wall.kind != "open" for wall in section.domain.walls])  # a rectangle's are in a box's order
    if closed.all() and _sides(whole).max() < 2 * _sides(box).max():
        box = whole
    border = BORDER * _sides(box).max()
    return _grown(box, border, whole + OUTWARD * closed * border)


def _focus(section: Section, layout: Layout) -> tuple[Array, list[list[Piece]]]:
    """The box round the signals and the conductors that are hardly larger; the pieces of the others, and of walls."""
    infinite = infinite_regions(section, layout.pieces)
    outlines = {k: [p for p in layout.pieces if k in p.regions] for k, c in enumerate(layout.conductors) if c}
    signals = {k for k, c in enumerate(layout.conductors) if c and c.role == "signal"} - infinite
    focus = (np.array(layout.focus) - np.repeat(layout.origin, 2)) / layout.unit
    small = outlines.keys() - infinite
    if signals:
        extent = _sides(_box([piece for k in signals for piece in outlines[k]])).max()
        loose = (k for k in small if outlines[k] and all(piece.side is None for piece in outlines[k]))
        small = signals | {k for k in loose if _sides(_box(outlines[k])).max() <= 2 * extent}
        focus = _box([piece for k in small for piece in outlines[k]])
    walls = (k for k, wall in enumerate(section.domain.walls) if wall.kind in ("pec", "metal"))
    others = [
        *(outlines[k] for k in outlines.keys() - small),
        *([p for p in layout.pieces if p.side == k] for k in walls),
    ]
    return focus, [pieces for pieces in others if pieces]


def _box(pieces: Sequence[Piece]) -> Array:
    return np.array(joint_box([piece.curve.box for piece in pieces]))


def _sides(box: Array) -> Array:
    return box[1::2] - box[::2]


def _grown(box: Array, margin: Array | float, limit: Array) -> Array:
    return OUTWARD * np.minimum(OUTWARD * box + margin, OUTWARD * limit)


def _gap(box: Array, pieces: Sequence[Piece]) -> float:
    x, y = (np.linspace(low, high, 3) for low, high in box.reshape(2, 2))
    return min(piece.curve.distance(z) for z in np.add.outer(x, 1j * y).ravel().tolist() for piece in pieces)
