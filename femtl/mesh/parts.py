"""The parts of a meshed section, and the conducting bodies that they form.

A shape that others cut in two is two parts; shapes and walls that touch are one body.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from femtl.materials import Material, Roughness
from femtl.mesh.coarse import CoarseMesh, Edge
from femtl.mesh.graph import components, edge_array, edges_of, star
from femtl.section import Section, Wall
from femtl.section.layout import Wedge

Kind = Literal["medium", "perfect", "sheet", "magnetic", "open"]
Finish = Callable[[float, float], Roughness | None]  # a face's roughness, from its outward normal


@dataclass(frozen=True)
class Part:
    """A region or a wall. Media and sheets have a material; `body` is -1 for what is not a conductor."""

    name: str
    kind: Kind
    material: Material | None = None
    body: int = -1
    is_wall: bool = False
    finish: Finish | None = None
    image: str | None = None  # in half a section, the name of its mirror image
    mirrors: int | None = None  # for the wall on the mirror line, the coordinate that is 0 on it
    bend_radius: float = math.inf  # in metres, and the same in all parts: a bend acts as a grading of every medium
    wedge: Wedge | None = None  # for the wall that stands for a wedge's cuts
    twin: int | None = None  # in a wedge, the part that is its image, if it is of a body that touches neither cut

    @property
    def is_cut(self) -> bool:
        """Whether the section goes on beyond it, as its own mirror image."""
        return self.mirrors is not None or self.wedge is not None


@dataclass(frozen=True)
class ConnectedConductor:
    """Conductors that touch each other. Those that run to infinity touch there."""

    name: str
    role: str
    is_wall: bool


@dataclass(frozen=True)
class LabelledMesh:
    """A coarse mesh whose regions, strips and sides hold indices into `parts`."""

    mesh: CoarseMesh
    parts: tuple[Part, ...]
    bodies: tuple[ConnectedConductor, ...]
    far_body: int  # the body that runs to infinity, or -1
    stitched: bool = False  # no wave runs between the conductors that do

    @property
    def is_open(self) -> bool:
        return any(part.kind == "open" for part in self.parts)

    @property
    def mirror(self) -> Part | None:
        """The wall on the mirror line, if this is half a section."""
        return next((part for part in self.parts if part.mirrors is not None), None)

    @property
    def wedge(self) -> Wedge | None:
        return next((part.wedge for part in self.parts if part.wedge), None)


def label_parts(section: Section, mesh: CoarseMesh) -> LabelledMesh:
    """Find the bodies, and give each its own parts."""
    first_wall, walls = len(section.names), section.domain.walls
    sides = {edge: first_wall + wall for edge, wall in mesh.sides.items()}
    owners = [*section.layout.conductors, *(section.layout.wall if _conducts(wall) else None for wall in walls)]
    conducts = np.array([owner is not None for owner in owners])
    is_open = np.array([False] * first_wall + [wall.kind == "open" for wall in walls])

    lines = [*mesh.strips.items(), *sides.items()]
    ends, line_region = edge_array(edge for edge, _ in lines), np.array([region for _, region in lines])
    links = np.vstack([edges_of(mesh.triangles[conducts[mesh.region]]).reshape(-1, 2), ends[conducts[line_region]]])
    unbounded = np.intersect1d(links, ends[is_open[line_region]])
    piece = components(len(mesh.points), links, star(unbounded))

    regions = np.r_[mesh.region, line_region]
    pieces = np.where(conducts[regions], piece[np.r_[mesh.triangles[:, 0], ends[:, 0]]], -1)
    pairs, index = np.unique(regions * (len(piece) + 1) + pieces + 1, return_inverse=True)
    body_of: dict[int, int] = {}
    bodies: list[ConnectedConductor] = []
    parts = []
    for region, label in zip(*np.divmod(pairs, len(piece) + 1), strict=True):
        body, is_wall = -1, bool(region >= first_wall)
        if (owner := owners[region]) is not None:
            body = body_of.setdefault(label - 1, len(bodies))
            if body == len(bodies) or is_wall:
                bodies[body : body + 1] = [ConnectedConductor(owner.name, owner.role, is_wall)]
        parts.append(_wall_part(walls[region - first_wall], body) if is_wall else _shape_part(section, region, body))
        if (mirror := section.layout.mirror) and region == first_wall + mirror.side:
            parts[-1] = replace(parts[-1], mirrors=mirror.axis)
        elif mirror and not is_wall:
            parts[-1] = replace(parts[-1], image=section.names[mirror.images[region]])
        elif (wedge := section.layout.wedge) and region == first_wall + wedge.side:
            parts[-1] = replace(parts[-1], wedge=wedge)

    if radius := section.axis.bend_radius:
        parts = [replace(part, bend_radius=radius * section.scale) for part in parts]
    if wedge := section.layout.wedge:
        on_cuts = piece[ends[line_region == first_wall + wedge.side]].ravel().tolist()
        _add_twins(parts, bodies, [body for label, body in body_of.items() if label not in on_cuts])
    count, strips = len(mesh.triangles), len(mesh.strips)
    relabelled = replace(
        mesh,
        region=index[:count],
        strips=_labels(mesh.strips, index[count : count + strips].tolist()),
        sides=_labels(sides, index[count + strips :].tolist()),
    )
    far_body = body_of[piece[unbounded[0]]] if len(unbounded) else -1
    return LabelledMesh(relabelled, tuple(parts), tuple(bodies), far_body, section.domain.stitched)


def _add_twins(parts: list[Part], bodies: list[ConnectedConductor], apart: list[int]) -> None:
    """These bodies' images are other bodies, which have no triangles until the wedge is folded."""
    for body in apart:
        for k in [k for k, part in enumerate(parts) if part.body == body]:
            parts.append(replace(parts[k], body=len(bodies)))
            parts[k] = replace(parts[k], twin=len(parts) - 1)
        bodies.append(bodies[body])


def _conducts(wall: Wall) -> bool:
    return wall.kind in ("pec", "metal")


def _labels(edges: dict[Edge, int], labels: list[int]) -> dict[Edge, int]:
    return dict(zip(edges, labels, strict=True))


def _shape_part(section: Section, region: int, body: int) -> Part:
    name, material = section.names[region], section.materials[region]
    if material.perfect:
        return Part(name, "perfect", body=body)
    if material.is_sheet:
        return Part(name, "sheet", material, body)
    shape = section.shapes[region - 1] if region else None
    is_rough = shape is not None and body >= 0 and (shape.roughness is not None or material.roughness is not None)
    return Part(name, "medium", material, body, finish=shape.roughness_facing if shape and is_rough else None)


def _wall_part(wall: Wall, body: int) -> Part:
    if wall.kind == "metal":
        return Part(
            "wall", "medium", wall.material, body, True, (lambda *_: wall.roughness) if wall.roughness else None
        )
    kinds: dict[str, Kind] = {"pec": "perfect", "pmc": "magnetic", "open": "open"}
    return Part("wall", kinds[wall.kind], body=body, is_wall=True)
