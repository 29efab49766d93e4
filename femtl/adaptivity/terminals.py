"""Which of a section's conducting bodies are lines, which is their reference, and the paths between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from femtl.arrays import Array
from femtl.circuit.reduction import Reduction
from femtl.fem.space import Choke
from femtl.mesh.graph import components, edge_array, edge_keys, neighbours
from femtl.mesh.parts import LabelledMesh
from femtl.physics.media import constants
from femtl.section import Section
from femtl.section.conductors import infinite_regions
from femtl.section.paths import Path

SNAP = 0.05  # of an edge: a path ends on a vertex that is nearer than this, and so cuts off no sliver

RING = 1.35  # of the radius of the circle round the shapes: the largest ring that always fits in the frame
RING_CORNERS = 12  # of the polygon that stands for it; more are rounder, and cost triangles
THICK = 0.99  # how far a thick part reaches beyond the conductors, over their box's smaller side; under 1 for ties
ON_SIDE = 1e-9  # in the mesh's units: a vertex this near to a side of the frame is on it


@dataclass(frozen=True)
class Terminals:
    lines: tuple[int, ...]  # every body but the reference, and those that are joined to another
    reference: int
    is_loop: bool  # nothing conducts at infinity, so the currents are made to add up to zero


def choose_reference(labelled: LabelledMesh, joined: tuple[int, ...] = ()) -> Terminals:
    """The reference is a ground if there is one: best the one at infinity, or else a wall."""
    bodies = labelled.bodies
    reference = max(
        range(len(bodies)), key=lambda k: (k == labelled.far_body, bodies[k].role == "ground", bodies[k].is_wall)
    )
    lines = tuple(k for k in range(len(bodies)) if k != reference and (not joined or joined[k] == k))
    return Terminals(lines, reference, labelled.is_open and labelled.far_body < 0)


def shared_nodes(labelled: LabelledMesh) -> tuple[int, ...]:
    """For each body, the one that stands for all the grounds, or for all of its name. Empty if no two share one."""
    nodes = [None if body.role == "ground" else body.name for body in labelled.bodies]
    reference = choose_reference(labelled).reference
    joined = tuple(reference if node == nodes[reference] else nodes.index(node) for node in nodes)
    return joined if len(set(joined)) < len(joined) and nodes[reference] is None else ()


def choke_contour(section: Section) -> Array:
    """[corner, axis], in the mesh's units: a ring round a section of finite shapes, and no corners for any other.

    Such a section may be drawn at any angle, and a ring, unlike the frame, does not depend on that.
    """
    layout, materials = section.layout.mirror.whole if section.layout.mirror else section.layout, section.materials
    sides = (
        (p, p.side) for p in layout.pieces if p.side is not None and not (layout.wedge and p.side == layout.wedge.side)
    )
    is_finite = all(p.regions == {0} and section.domain.walls[side].kind == "open" for p, side in sides)
    is_finite &= infinite_regions(section, layout.pieces) <= {0}  # a strip meets a side only at a point
    if not is_finite or all(material.perfect or material == materials[0] for material in materials):
        return np.zeros((0, 2))
    drawn = (p for p in layout.pieces if p.side is None and any(materials[k] != materials[0] for k in p.regions))
    places = np.array([piece.curve.at(t) for piece in drawn for t in np.linspace(0, 1, 17).tolist()])
    if wedge := layout.wedge:  # with a corner on each cut
        count = 2 * wedge.count * -(-RING_CORNERS // (2 * wedge.count))
        spokes = RING * abs(places - wedge.axis).max() * wedge.start * np.exp(2j * np.pi * np.arange(count) / count)
        return (wedge.axis + spokes).view(float).reshape(-1, 2)
    points = shapely.multipoints(np.column_stack([places.real, places.imag]))
    centre, radius = shapely.minimum_bounding_circle(points).centroid, shapely.minimum_bounding_radius(points)
    angles = 2 * np.pi * (np.arange(RING_CORNERS) + 0.5) / RING_CORNERS
    return np.array([centre.x, centre.y]) + RING * radius * np.column_stack([np.cos(angles), np.sin(angles)])


def choke_of(labelled: LabelledMesh, frequency: float, contour: Array) -> Choke:
    """All that lies in the `contour`, or else in the coarse mesh's frame.

    A thick substrate or a conducting medium has waves that are slower than the line, and these would resonate in so
    large a choke. Beside one, the choke holds only the conductors and the thin layers among them.
    """
    mesh, parts = labelled.mesh, labelled.parts
    metal = mesh.points[np.concatenate([_outline(labelled, k).ravel() for k in range(len(labelled.bodies))])]
    metal = _with_images(labelled, metal).reshape(-1, 2)
    side = np.diff(shapely.get_coordinates(shapely.oriented_envelope(shapely.multipoints(metal)))[:2], axis=0)[0]
    axes = np.array([side, [-side[1], side[0]]]).T / np.hypot(*side) if len(contour) else np.eye(2)
    low, high = (metal @ axes).min(axis=0), (metal @ axes).max(axis=0)
    beyond = np.zeros((len(parts), 2))
    for points in _with_images(labelled, mesh.points) @ axes:
        np.maximum.at(beyond, mesh.region, np.maximum(low - points, points - high)[mesh.triangles].max(axis=1))
    is_thick = (beyond.min(axis=1) > THICK * (high - low).min()) & np.array([part.body < 0 for part in parts])
    eps, mu = constants(parts, frequency)
    square = (eps * mu).real.max(axis=1)
    conducts = np.array([bool(part.material and part.material.sigma) for part in parts])
    has_slow_waves = (is_thick & (conducts | (square > square[is_thick].min(initial=np.inf)))).any()
    frame = shapely.get_coordinates(shapely.multipoints(mesh.points).envelope)
    return Choke(contour if len(contour) else frame, frozenset(np.flatnonzero(is_thick & has_slow_waves).tolist()))


def _with_images(labelled: LabelledMesh, points: Array) -> Array:
    """[copy, point, 2]"""
    if labelled.wedge:
        return labelled.wedge.copies(points).reshape(-1, *points.shape)
    flips = [1, 1 - 2 * (np.arange(2) == labelled.mirror.mirrors)] if labelled.mirror else [1]
    return np.array([points * flip for flip in flips])


def reduction(labelled: LabelledMesh, terminals: Terminals, signals: tuple[str, ...]) -> Reduction:
    bodies = [labelled.bodies[k] for k in terminals.lines]
    names = [*signals, *dict.fromkeys(body.name for body in bodies if body.role == "floating")]
    nodes = [[body.role != "ground" and body.name == name for name in names] for body in bodies]
    return Reduction(np.array(nodes, float), len(signals))


def voltage_paths(labelled: LabelledMesh, terminals: Terminals) -> list[Path]:
    """For each line: from the reference's point nearest to its middle, to its own point nearest to that."""
    paths = []
    for line in terminals.lines:
        outline = _outline(labelled, line)
        points = labelled.mesh.points[outline].reshape(-1, 2)
        start = _nearest(
            labelled, _outline(labelled, terminals.reference), (points.min(axis=0) + points.max(axis=0)) / 2
        )
        paths.append(_in_metres(labelled, start, _nearest(labelled, outline, start)))
    return paths


def bridge_paths(labelled: LabelledMesh) -> list[Path]:
    """Paths that tie coplanar grounds together, as air bridges do, where they would meet only at infinity."""
    mesh = labelled.mesh
    if labelled.far_body < 0:
        return []
    outline = _outline(labelled, labelled.far_body)
    label = components(len(mesh.points), outline)
    pieces = [np.flatnonzero(label == value) for value in np.unique(label[outline])]
    paths = []
    sides = mesh.points[edge_array(edge for edge, part in mesh.sides.items() if labelled.parts[part].kind == "open")]
    for axis in range(2):
        low, high = mesh.points[:, axis].min(), mesh.points[:, axis].max()
        if (mirror := labelled.mirror) and mirror.mirrors == axis:
            # To the image, half way. Between even fields' images there is no voltage anyway.
            for own in (mesh.points[p] for p in pieces if mirror.kind == "perfect"):
                start = own[own[:, axis].argmax()]
                if (
                    (abs(sides[..., axis] - low) < ON_SIDE).all(axis=1).any()
                    and own[:, axis].min() < low + ON_SIDE
                    and start[axis] < high - ON_SIDE
                ):
                    paths.append(_in_metres(labelled, start, start * (np.arange(2) != axis)))
            continue
        if not all((abs(sides[..., axis] - end) < ON_SIDE).all(axis=1).any() for end in (low, high)):
            continue
        reach = [
            (mesh.points[p, axis].min() < low + ON_SIDE, mesh.points[p, axis].max() > high - ON_SIDE) for p in pieces
        ]
        left, right = (
            [p for p, own in zip(pieces, reach, strict=True) if own == side] for side in ((True, False), (False, True))
        )
        for piece in left if right else []:
            ends = mesh.points[piece], mesh.points[np.concatenate(right)]
            gaps = np.hypot(*(ends[0][:, None] - ends[1]).transpose(2, 0, 1))
            i, j = np.unravel_index(gaps.argmin(), gaps.shape)
            paths.append(_in_metres(labelled, ends[0][i], ends[1][j]))
    return paths


def _in_metres(labelled: LabelledMesh, start: Array, end: Array) -> Path:
    mesh = labelled.mesh
    return (mesh.origin + mesh.unit * start).tolist(), (mesh.origin + mesh.unit * end).tolist()


def _outline(labelled: LabelledMesh, body: int) -> Array:
    """The edges on which a body meets the field."""
    mesh = labelled.mesh
    owner = np.array([part.body for part in labelled.parts])
    edges, sides = neighbours(mesh.triangles)
    beside = np.where(sides < 0, -2, owner[mesh.region[sides]])
    lines = edge_array(edge for edge, part in (mesh.strips | mesh.sides).items() if owner[part] == body)
    return edges[
        ((beside == body).any(axis=1) | np.isin(edge_keys(edges), edge_keys(lines))) & (beside == -1).any(axis=1)
    ]


def _nearest(labelled: LabelledMesh, edges: Array, point: Array) -> Array:
    """The point of these edges that is nearest; on a curve, the nearest vertex."""
    start, end = labelled.mesh.points[edges].transpose(1, 0, 2)
    along = np.clip(((point - start) * (end - start)).sum(axis=1) / ((end - start) ** 2).sum(axis=1), 0, 1)
    curved = np.array([(i, j) in labelled.mesh.edge_curves for i, j in edges.tolist()])
    along = np.where(curved | (abs(along - along.round()) < SNAP), along.round(), along)
    candidates = start + along[:, None] * (end - start)
    return candidates[np.hypot(*(candidates - point).T).round(9).argmin()]
