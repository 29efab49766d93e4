"""The mesh of a whole section, from that of its half."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femtl.mesh.graph import edge_array
from femtl.mesh.parts import Part
from femtl.mesh.triangles import Mesh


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
