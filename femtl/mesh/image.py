"""The mesh of a whole section, from that of its half, or of a wedge."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femtl.arrays import Array
from femtl.geometry.curves import SNAP
from femtl.mesh.cutting import bisect
from femtl.mesh.graph import edge_array, edge_keys, edges_of, neighbours
from femtl.mesh.parts import Part
from femtl.mesh.triangles import Mesh
from femtl.section.layout import Wedge


def with_image(mesh: Mesh, parts: Sequence[Part]) -> tuple[Mesh, tuple[Part, ...]]:
    """The half's triangles, and then their images with the vertices in the same order. It has no mirror wall."""
    walls = [k for k, part in enumerate(parts) if part.mirrors is not None]
    flip = 1 - 2 * (np.arange(2) == parts[walls[0]].mirrors)
    # Each vertex is followed by its image, so triangles stay ascending. One on the mirror line is its own.
    copies = np.full(len(mesh.points), 2)
    copies[edge_array(edge for edge, part in mesh.lines.items() if part in walls)] = 1
    image = np.cumsum(copies) - 1
    own = image + 1 - copies
    points = np.repeat(mesh.points, copies, axis=0)
    points[image[copies == 2]] *= flip

    renamed = [k for k, part in enumerate(parts) if part.image not in (None, part.name)]
    image_part = np.arange(len(parts))
    image_part[renamed] = len(parts) + np.arange(len(renamed))
    lines = {
        (int(vertex[i]), int(vertex[j])): int(label)
        for (i, j), part in mesh.lines.items()
        if part not in walls
        for vertex, label in ((own, part), (image, image_part[part]))
    }
    whole = replace(
        mesh,
        points=points,
        triangles=np.vstack([own[mesh.triangles], image[mesh.triangles]]),
        part=np.r_[mesh.part, image_part[mesh.part]],
        order_reduction=np.tile(mesh.order_reduction, 2),
        lines=lines,
        on_path=np.repeat(mesh.on_path, copies, axis=0),
        parent=np.r_[mesh.parent, np.where(mesh.parent < 0, -1, mesh.parent + len(mesh.frames))],
        frames=np.vstack([mesh.frames, mesh.frames * flip]),
        edge_curves=np.vstack([mesh.edge_curves, mesh.edge_curves * flip]),
        orders=None if mesh.orders is None else np.tile(mesh.orders, 2),
    )
    return whole, (*parts, *(replace(parts[k], name=parts[k].image or "") for k in renamed))


def _cut_edges(mesh: Mesh, parts: Sequence[Part]) -> Array:
    return edge_array(edge for edge, part in mesh.lines.items() if parts[part].wedge)


def without_chords(mesh: Mesh, parts: Sequence[Part]) -> Mesh:
    """With each edge halved that joins two vertices on a wedge's cuts: once `folded`, it would be its own image."""
    edges, cuts = neighbours(mesh.triangles)[0], _cut_edges(mesh, parts)
    chords = edges[np.isin(edges, cuts).all(axis=1) & ~np.isin(edge_keys(edges), edge_keys(cuts))]
    return bisect(mesh, dict.fromkeys(map(tuple, chords.tolist()), 0.5))


def folded(mesh: Mesh, parts: Sequence[Part]) -> Mesh:
    """A sector whose field repeats round the axis, as two layers of a wedge that are sewn together along both cuts.

    The second layer is the wedge's image, folded back on to it. So it has the same places, and the other hand of twist.
    """
    copies = np.full(len(mesh.points), 2)
    copies[_cut_edges(mesh, parts)] = 1
    image = np.cumsum(copies) - 1
    layers = image + 1 - copies, image
    lines = {edge: part for edge, part in mesh.lines.items() if not parts[part].wedge}
    labels = np.arange(len(parts)), np.array([part.twin or k for k, part in enumerate(parts)])
    return replace(
        mesh.select(np.tile(np.arange(len(mesh.triangles)), 2)),
        part=np.concatenate([own[mesh.part] for own in labels]),
        points=np.repeat(mesh.points, copies, axis=0),
        triangles=np.vstack([own[mesh.triangles] for own in layers]),
        lines={
            (int(own[i]), int(own[j])): int(label[part])
            for own, label in zip(layers, labels, strict=True)
            for (i, j), part in lines.items()
        },
        on_path=np.repeat(mesh.on_path, copies, axis=0),
        hand=np.repeat([1, -1], len(mesh.triangles)),
    )


def all_round(mesh: Mesh, wedge: Wedge) -> Mesh:
    """The whole section from a `folded` sector: its triangles once for each turn, with their vertices in order."""
    assert mesh.hand is not None
    count, is_image = wedge.count, (mesh.hand < 0).astype(int)
    in_layer = np.zeros((2, len(mesh.points)), bool)
    in_layer[is_image[:, None], mesh.triangles] = True
    spokes, is_sewn = mesh.points.real @ [1, 1j] - wedge.axis, in_layer.all(axis=0)
    on_axis = is_sewn & (abs(spokes) < 2 * SNAP)
    on_end = is_sewn & (abs((spokes / wedge.end).imag) < abs((spokes / wedge.start).imag))
    # [sector, triangle, vertex]. An image lies clockwise of its wedge, and meets the end of the one before.
    sector = (np.arange(count)[:, None, None] - is_image[:, None] * on_end[mesh.triangles]) % count
    keys, triangles = np.unique(count * mesh.triangles + sector * ~on_axis[mesh.triangles], return_inverse=True)
    triangles, (vertex, turn) = triangles.reshape(-1, 3), np.divmod(keys, count)
    ends = edges_of(triangles).reshape(-1, 2)
    ends = ends[np.isin(edge_keys(vertex[ends]), edge_keys(edge_array(mesh.lines)))]
    frames = wedge.copies(mesh.frames.reshape(-1, 2)).reshape(-1, 3, 2)
    parent = mesh.parent + len(mesh.frames) * (2 * np.arange(count)[:, None] + is_image)
    sharp = wedge.copies(np.array(mesh.sharp, complex).view(float).reshape(-1, 2)) @ [1, 1j]
    return replace(
        mesh.select(np.tile(np.arange(len(is_image)), count)),
        points=wedge.copies(mesh.points)[turn, 1 - in_layer[0, vertex], vertex],
        triangles=triangles,
        lines={(i, j): mesh.lines[vertex[i], vertex[j]] for i, j in ends.tolist()},
        on_path=mesh.on_path[vertex],
        parent=np.where(mesh.parent < 0, -1, parent).ravel(),
        frames=frames,
        edge_curves=(mesh.edge_curves.reshape(-1, 2) @ wedge.turns.mT).reshape(-1, *mesh.edge_curves.shape[1:]),
        sharp=tuple(sharp.ravel().tolist()),
        hand=None,
    )
