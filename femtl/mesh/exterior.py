"""What lies beyond the drawn domain: open space and thick metal walls, as layers that grow outwards.

Each boundary vertex sends out rays. Those that carry no interface end once their neighbours are close enough.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from femtl.mesh.coarse import CoarseMesh, Edge
from femtl.mesh.graph import neighbours
from femtl.mesh.parts import LabelledMesh
from femtl.mesh.pml import extruded

# These trade the count of the exterior's triangles against the order that they need.
GROWTH = 3.0  # of one layer's thickness over the last
GROWTH_IN_WAVES = 2.0  # in an absorber or a metal, where the field oscillates as it dies away
FIRST = 0.8  # the thickest first layer: the drawn features lie about so far inside an open frame
FAN = math.radians(46)  # the widest angle between neighbouring rays
NARROW = 0.8  # two cells merge while together they are narrower than this many times their layer's thickness
WIDE = 3.0  # or than this many times the scale of a known wave
BULGES = 24  # the thinnest first layer, over a curved edge's bulge, which must stay well inside its triangle
NEAR_PML = 0.99  # of the distance at which the PML starts: a layer that ends past this leaves no sliver before it
INWARD_STEP = 1.2  # the most that ln r falls by in one layer towards the centre of a bend, where fields go with r^βR
INMOST = 7.0  # and in all: the least βR allowed leaves 1e-9 of a mode's energy there
FRAME = 1.001  # a coordinate beyond this lies in the exterior: a layout ends at 1


@dataclass(frozen=True)
class Exterior:
    """Distances are from the frame, in the mesh's units."""

    reach: float
    first: float = math.inf  # an upper limit on the first layer's thickness
    absorb_from: float = math.inf
    angle: float = 0.0  # beyond `absorb_from`, distance runs along exp(−j angle)
    sheath: float = 0.0  # up to this distance from a slab, cells stay thin enough for the waves that it guides
    inward: float = math.inf  # an upper limit on the reach towards the centre of a bend
    wave_scale: float = 0.0  # over which the field changes little, if that is known: cells need be no smaller

    def at_least(self, reach: float) -> Exterior:
        return replace(self, reach=max(self.reach, reach))


@dataclass
class _Ray:
    vertex: int  # its outermost so far
    foot: complex
    direction: complex
    part: int = -1  # of the cell between it and the next ray, anticlockwise; -1 where the layers end
    side: int = -1  # the part of the side that this cell grew from
    line: int | None = None  # the wall or strip that runs along it
    essential: bool = True


def extend(labelled: LabelledMesh, walls: Collection[int], exterior: Exterior) -> CoarseMesh:
    """Grow layers from the open sides and from these metal walls, round a convex domain."""
    mesh = labelled.mesh
    growing = {k for k, part in enumerate(labelled.parts) if part.kind == "open" or k in walls}
    if inner_side := _inner_side(labelled):
        growing.remove(mesh.sides[inner_side[0]])
        labelled = replace(labelled, mesh=(mesh := _towards_centre(labelled, inner_side, exterior)))
        if growing.isdisjoint(mesh.sides.values()):
            return mesh
    rays = _rays(labelled, growing)
    points, triangles = list(mesh.points), []
    strips, sides = dict(mesh.strips), {edge: part for edge, part in mesh.sides.items() if part not in growing}

    slabs = _sheathe(rays, exterior.sheath)
    for inner, outer in pairwise(_distances(mesh, walls, exterior)):
        rays = _branched(rays, slabs, inner) if 0 < inner < exterior.sheath else rays
        stretched = outer - 1j * math.tan(exterior.angle) * max(outer - exterior.absorb_from, 0)
        kept = _survivors(rays, inner, outer, WIDE * exterior.wave_scale)
        tips = {}
        for k in kept:
            ray, tips[k] = rays[k], len(points)
            offset = np.array([ray.direction.real, ray.direction.imag]) * (stretched if exterior.angle else outer)
            points.append(np.array([ray.foot.real, ray.foot.imag]) + offset)
            if ray.line is not None:
                (strips if ray.part >= 0 and rays[k - 1].part >= 0 else sides)[ray.vertex, tips[k]] = ray.line
        for k, following in pairwise([*kept, kept[0]]):
            if rays[k].part >= 0:
                base = [rays[n % len(rays)].vertex for n in range(k, following + 1 + len(rays) * (following <= k))]
                triangles += [(*cell, rays[k].part) for cell in _cell(base, tips[k], tips[following])]
        rays = [replace(rays[k], vertex=tips[k]) for k in kept]

    for ray, following_ray in pairwise([*rays, rays[0]]):
        if ray.part >= 0 and labelled.parts[ray.side].kind == "open":
            sides[_edge(ray.vertex, following_ray.vertex)] = ray.side
    added = np.array(triangles)
    return replace(
        mesh,
        points=np.array(points),
        triangles=np.vstack([mesh.triangles, np.sort(added[:, :3])]),
        region=np.r_[mesh.region, added[:, 3]],
        strips=strips,
        sides=sides,
    )


def _inner_side(labelled: LabelledMesh) -> list[Edge]:
    """The edges of an open side that faces the centre of a bend."""
    mesh, parts = labelled.mesh, labelled.parts
    if math.isinf(radius := parts[0].bend_radius):
        return []
    outwards = mesh.points[:, 0] * np.sign(radius)
    is_inmost = outwards < outwards.min() + 1e-12
    return [edge for edge, part in mesh.sides.items() if parts[part].kind == "open" and is_inmost[list(edge)].all()]


def _towards_centre(labelled: LabelledMesh, side: list[Edge], exterior: Exterior) -> CoarseMesh:
    """No wave leaves that way. The layers grow in ln r, and so never reach the centre."""
    mesh, radius = labelled.mesh, labelled.parts[0].bend_radius
    room = abs(mesh.points[side[0][0], 0] + (mesh.origin[0] + radius) / mesh.unit)
    steps = [0.0]
    for distance in _distances(mesh, (), Exterior(min(exterior.reach, exterior.inward), exterior.first))[1:]:
        if (rest := min(distance / room, INMOST) - steps[-1]) > 1e-9:
            steps += (steps[-1] + np.linspace(0, rest, 1 + math.ceil(rest / INWARD_STEP))[1:]).tolist()
    return extruded(mesh, side, np.outer(room * np.expm1(-np.array(steps[1:])), [np.sign(radius), 0]))


def _edge(i: int, j: int) -> Edge:
    return min(i, j), max(i, j)


def _cell(base: list[int], left: int, right: int) -> list[tuple[int, int, int]]:
    """Triangles between a chain of inner vertices and one outer edge."""
    middle = len(base) // 2
    fans = [(a, b, left if n < middle else right) for n, (a, b) in enumerate(pairwise(base)) if a != b]
    return [*fans, (base[middle], left, right)]


def _distances(mesh: CoarseMesh, walls: Collection[int], exterior: Exterior) -> list[float]:
    edges = [edge for edge, part in mesh.sides.items() if part in walls]
    shortest = min([FIRST, *(math.dist(*mesh.points[list(edge)]) for edge in edges)])
    bulge = max((math.hypot(*mesh.edge_curves[edge][0]) / 4 for edge in edges if edge in mesh.edge_curves), default=0)
    thickness = max(min(shortest, exterior.first), BULGES * bulge)
    distances, growth = [0.0], GROWTH_IN_WAVES if exterior.angle or walls else GROWTH
    while (inner := distances[-1]) < exterior.reach or not inner:
        outer = inner + (min(thickness, max(exterior.reach - inner, thickness / growth)) if inner else thickness)
        if inner < NEAR_PML * exterior.absorb_from < outer:
            outer = exterior.absorb_from
            thickness = max((growth - 1) * outer, thickness / growth, exterior.wave_scale)
        else:
            thickness *= growth
        distances.append(outer)
    return distances


def _survivors(rays: list[_Ray], inner: float, outer: float, wide: float) -> list[int]:
    """The indices of the rays that go on through this layer. Cells between parallel ones may always be so `wide`."""
    tips = [ray.foot + outer * ray.direction for ray in rays]
    kept = [0]
    for k in range(1, len(rays)):
        left, right = kept[-1], (k + 1) % len(rays)
        widest = max(NARROW * (outer - inner), wide * _parallel(rays[left].direction, rays[right].direction))
        if rays[k].essential or abs(tips[right] - tips[left]) > widest:
            kept.append(k)
    return kept


def _parallel(a: complex, b: complex) -> bool:
    return abs(a - b) < 1e-6


def _sheathe(rays: list[_Ray], sheath: float) -> list[complex]:
    """Keep rays beside each interface, at distances that grow geometrically. Returns the interfaces' directions.

    Beside a huge cell a slab acts as if between plates, and guides false, slow waves.
    """
    interfaces = [k for k, ray in enumerate(rays) if ray.essential and rays[k - 1].part >= 0 and ray.part >= 0]
    for k in interfaces if sheath else []:
        for step in (1, -1):
            n, last = k, 0.0
            while _parallel((ray := rays[(n := n + step) % len(rays)]).direction, rays[k].direction):
                distance = abs(ray.foot - rays[k].foot)
                if distance > 2 * last or not _parallel(rays[(n + step) % len(rays)].direction, ray.direction):
                    ray.essential, last = True, distance
    return [rays[k].direction for k in interfaces]


def _branched(rays: list[_Ray], slabs: list[complex], inner: float) -> list[_Ray]:
    """Where a fan leaves a slab's direction, start one more ray along the slab from the fan's next tip."""
    branched = []
    for before, ray in pairwise([rays[-1], *rays]):
        along = [any(_parallel(own.direction, slab) for slab in slabs) for own in (before, ray)]
        if before.part >= 0 and along[0] != along[1]:
            slab, fan = (before, ray) if along[0] else (ray, before)
            foot = fan.foot + inner * (fan.direction - slab.direction)
            fan.essential = True
            branched.append(
                replace(before, vertex=fan.vertex, foot=foot, direction=slab.direction, line=None, essential=True)
            )
        branched.append(ray)
    return branched


def boundary_loop(mesh: CoarseMesh) -> list[tuple[int, int, int]]:
    """The boundary's edges anticlockwise, each as its two ends and the part inside it."""
    edges, sides = neighbours(mesh.triangles)
    outer = sides[:, 1] < 0
    places = mesh.points @ [1, 1j]
    following = {}
    for (i, j), t in zip(edges[outer].tolist(), sides[outer, 0].tolist(), strict=True):
        third = mesh.triangles[t].sum() - i - j
        i, j = (i, j) if ((places[third] - places[i]) / (places[j] - places[i])).imag > 0 else (j, i)
        following[i] = (i, j, int(mesh.region[t]))
    loop = [following[min(following)]]
    while loop[-1][1] != loop[0][0]:
        loop.append(following[loop[-1][1]])
    return loop


def _rays(labelled: LabelledMesh, growing: set[int]) -> list[_Ray]:
    mesh, parts = labelled.mesh, labelled.parts
    places = (mesh.points @ [1, 1j]).tolist()
    strip_at = {vertex: part for edge, part in mesh.strips.items() for vertex in edge}

    def face(i: int, j: int, inside: int) -> _Ray:
        side, normal = mesh.sides[_edge(i, j)], -1j * (places[j] - places[i]) / abs(places[j] - places[i])
        part = -1 if side not in growing else inside if parts[side].kind == "open" else side
        return _Ray(i, places[i], normal, part, side)

    def claim(ray: _Ray) -> tuple[bool, float]:
        """Who fills a corner: a metal wall runs on under an open side, and the floor under a side wall."""
        return parts[ray.side].kind != "open", abs(ray.direction.imag)

    faces = [face(*edge) for edge in boundary_loop(mesh)]
    rays = []
    for before, after in pairwise([faces[-1], *faces]):
        turn = cmath.phase(after.direction / before.direction)
        if parts[before.side].is_cut and after.part >= 0:
            rays.append(replace(after, direction=1j * before.direction, line=before.side))
        elif parts[after.side].is_cut and before.part >= 0:
            rays.append(replace(after, direction=-1j * after.direction, line=after.side))
        elif before.part < 0 <= after.part:
            rays.append(replace(after, line=before.side))
        elif after.part < 0 <= before.part:
            rays.append(replace(after, direction=before.direction, line=after.side))
        elif after.part >= 0 and turn < FAN:
            line = strip_at.get(after.vertex) if parts[after.side].kind == "open" else None
            essential = line is not None or before.part != after.part
            middle = before.direction * cmath.rect(1, turn / 2)
            rays.append(replace(after, direction=middle, line=line, essential=essential))
        elif after.part >= 0:
            rays += _fan(before, after, turn, max(before, after, key=claim))
    first = next((k for k, ray in enumerate(rays) if ray.essential), 0)
    return rays[first:] + rays[:first]


def _fan(before: _Ray, after: _Ray, turn: float, filler: _Ray) -> list[_Ray]:
    """The rays from a convex corner."""
    count = math.ceil(turn / FAN)
    rays = [
        replace(
            filler, vertex=after.vertex, foot=after.foot, direction=before.direction * cmath.rect(1, turn * n / count)
        )
        for n in range(count)
    ]
    rays.append(replace(after))
    for previous, ray in pairwise([before, *rays]):
        ray.essential = previous.part != ray.part
    return rays
