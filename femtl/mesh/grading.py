"""Geometric layers into singular corners and under the skin of metals, with lower orders where the field is slight."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from femtl.arrays import Array
from femtl.constants import NEPERS_PER_DIGIT
from femtl.mesh.coarse import Edge
from femtl.mesh.corners import Corner
from femtl.mesh.cutting import bisect, cut, merge
from femtl.mesh.graph import at_vertices, components, edge_array, edge_keys, edges_of, neighbours, neighbours_of
from femtl.mesh.triangles import Mesh

# The ratios, angles and `OUTER_SKIN` trade the count of triangles against the order that a tolerance needs.
RATIO = 0.3  # of one layer's size to the last
DIGITS_PER_LAYER = -math.log10(RATIO)
WIDEST = math.radians(100)  # between two edges at a corner
WIDEST_AT_TIP = math.radians(75)  # the same at the edge of a strip, whose field is the most singular
TIP = 0.505  # the exponent there is 1/2
SMALLEST = 1e-13  # coordinates near 1 resolve nothing finer
CHUNK = 1_000_000  # distances held in memory at once
SKIN_RATIO = 0.4  # an exponential needs closer layers than a power does
LAST_LAYER = 0.75  # of the way to the next vertex inside, beyond which no layer is cut
OUTER_SKIN = 1.8  # decay lengths in the outermost layer of a metal
# Orders given up for each digit by which a triangle's share of the energy is small. More risks a further step.
ORDERS_PER_DIGIT = 0.9
# The innermost triangles of order p miss about this × off² p^(−4ν) of their energy, with off the distance of ν from a
# whole number. The power is that of p-refinement at a corner; the factor trades rings against further steps.
MISSED = 6


@dataclass(frozen=True)
class BoundaryLayer:
    """Touching parts of one material, and its shortest and longest decay length over the band, in the mesh's units."""

    parts: frozenset[int]
    thinnest: float
    thickest: float


def layer_fractions(count: int, ratio: float = RATIO) -> list[float]:
    return [ratio**n for n in range(count, 0, -1)]


def open_corners(mesh: Mesh, corners: Sequence[Corner]) -> Mesh:
    """Bisect the edges that join two corners, then the wide angles at corners."""
    marked = np.zeros(len(mesh.points), bool)
    marked[[corner.vertex for corner in corners]] = True
    edges, _ = neighbours(mesh.triangles)
    mesh = bisect(mesh, dict.fromkeys(map(tuple, edges[marked[edges].all(axis=1)].tolist()), 0.5))
    marked = np.pad(marked, (0, len(mesh.points) - len(marked)))
    t, k = np.nonzero(marked[mesh.triangles])
    apex, left, right = (mesh.triangles[t, (k + turn) % 3] for turn in range(3))
    left, right = np.minimum(left, right), np.maximum(left, right)
    places = mesh.points.real @ [1, 1j]
    u, v = places[left] - places[apex], places[right] - places[apex]
    fraction = abs(u) / (abs(u) + abs(v))
    is_tip = np.isin(apex, [corner.vertex for corner in corners if corner.exponent < TIP])
    wide = np.flatnonzero(abs(np.angle(u / v)) > np.where(is_tip, WIDEST_AT_TIP, WIDEST))
    return bisect(mesh, {(int(left[n]), int(right[n])): float(fraction[n]) for n in wide})


def grade_corners(
    mesh: Mesh, corners: Sequence[Corner], digits: float, skins: Sequence[BoundaryLayer], counts: Mapping[int, int]
) -> Mesh:
    """Cut rings round each corner: the count given for its vertex, or until less than 10^-digits is missed."""
    cut_rings = {}
    edges, _ = neighbours(mesh.triangles)
    meeting = at_vertices(edges, len(mesh.points))
    cuts: dict[Edge, list[float]] = {}
    order_reduction = [math.inf] * len(mesh.points)  # of the triangles whose innermost vertex this is
    for corner in corners:
        spokes = edges[meeting[corner.vertex]].sum(axis=1) - corner.vertex
        if not len(spokes):
            continue
        lengths = np.hypot(*(mesh.points[spokes] - mesh.points[corner.vertex]).real.T)
        skin = skin_at(corner, skins)
        decades_to_skin = max(math.log10(lengths.max() / skin), 0) if skin < math.inf else None
        rings = _ring_reductions(corner, digits, decades_to_skin, counts.get(corner.vertex))
        rings = rings[: 1 + max(int(math.log(SMALLEST / lengths.min(), RATIO)), 0)]
        cut_rings[corner.vertex] = len(rings) - 1, lengths.max() * RATIO ** (len(rings) - 1)
        order_reduction[corner.vertex] = rings[-1]
        for spoke in spokes.tolist():
            cuts[corner.vertex, spoke] = layer_fractions(len(rings) - 1)
            order_reduction += rings[-2::-1]
    mesh = cut(mesh, cuts)
    by_vertex = np.array(order_reduction)[mesh.triangles]
    deepest = np.where(np.isinf(by_vertex), 0, by_vertex).max(axis=1)
    return replace(mesh, order_reduction=mesh.order_reduction + deepest, rings=cut_rings)


def skin_at(corner: Corner, skins: Sequence[BoundaryLayer]) -> float:
    """The shortest decay length of what meets there; inf if the field decays in none of it."""
    return min((skin.thinnest for skin in skins if skin.parts & corner.parts), default=math.inf)


def _ring_reductions(corner: Corner, digits: float, decades_to_skin: float | None, count: int | None) -> list[float]:
    """The orders that each ring may give up, from the outermost to the triangles at the corner itself."""

    def share(ring: int, nu: float) -> float:
        """By how many digits the energy, and the loss, within this ring are less than the corner's whole."""
        decades = ring * DIGITS_PER_LAYER
        if decades_to_skin is None:
            return 2 * nu * decades
        # The loss goes with the square of the surface current down to the skin depth, and with the area below it.
        above = min(decades, decades_to_skin + DIGITS_PER_LAYER)
        return min(2 * nu * decades, max(2 * nu - 1, 0) * above + 2 * (decades - above))

    rings: list[float] = []
    while True:
        gained = min(share(len(rings), nu) for nu, _ in corner.terms)
        rings.append(ORDERS_PER_DIGIT * gained)
        order = max(digits - ORDERS_PER_DIGIT * gained, 2)
        missed = max(
            MISSED * off**2 * order ** (-4 * nu) * 10 ** -share(len(rings) - 1, nu) for nu, off in corner.terms
        )
        if (missed <= 10**-digits if count is None else len(rings) > count) or len(rings) > math.log(SMALLEST, RATIO):
            return rings


def _surface(mesh: Mesh, skin: BoundaryLayer, holes: frozenset[int]) -> tuple[Array, Array]:
    """The edges through which the field enters a part, and the part's other edges."""
    edges, sides = neighbours_of(mesh.triangles, own := np.isin(mesh.part, list(skin.parts)))
    face = (own[sides].sum(axis=1) == 1) & (sides[:, 1] >= 0)
    if holes:
        face |= np.isin(edge_keys(edges), edge_keys(edge_array(e for e, on in mesh.lines.items() if on in holes)))
    return edges[face], edges[~face]


def _depths(mesh: Mesh, faces: Array, points: Array) -> Array:
    """Each point's distance from the nearest face."""
    start, end = (mesh.points[faces].real @ [1, 1j]).T
    along, depths = end - start, []
    for batch in np.array_split(points.real @ [1, 1j], 1 + len(points) * len(faces) // CHUNK):
        offset = batch[:, None] - start
        depths.append(abs(offset - np.clip((offset / along).real, 0, 1) * along).min(axis=1))
    return np.concatenate(depths)


def open_skins(mesh: Mesh, skins: Sequence[BoundaryLayer], contacts: Sequence[frozenset[int]]) -> Mesh:
    """Bisect the edges that cross a part from face to face, if it is thick enough to need layers."""
    halved: dict[Edge, float] = {}
    for skin, contact in zip(skins, contacts, strict=True):
        faces, others = _surface(mesh, skin, contact)
        crossing = others[np.isin(others, faces).all(axis=1)]
        middles = mesh.points[crossing].mean(axis=1)
        if len(crossing) and _depths(mesh, faces, middles).max() > OUTER_SKIN * skin.thinnest / 2:
            halved |= dict.fromkeys(map(tuple, crossing.tolist()), 0.5)
    return bisect(mesh, halved)


def _fans(mesh: Mesh, spokes: Array) -> tuple[Array, Array]:
    """[spoke]: a label that it shares with those beside it from the same vertex, and whether it must stay in place.

    It must if it bounds a curved triangle or a part, or carries a line or a path.
    """
    by_key = np.argsort(keys := edge_keys(np.sort(spokes)))
    sides = edge_keys(edges_of(mesh.triangles))
    found = by_key[np.searchsorted(keys, sides, sorter=by_key) % len(keys)]
    triangle, side = np.nonzero(keys[found] == sides)
    spoke = found[triangle, side]
    is_pair = (np.diff(triangle) == 0) & (np.diff(spokes[spoke, 0]) == 0)
    part = np.zeros(len(spokes), int)
    part[spoke] = mesh.part[triangle]
    is_held = np.bincount(spoke, (mesh.part[triangle] == part[spoke]) & (mesh.parent[triangle] < 0)) < 2
    on_path = mesh.on_path[spokes[:, 0]] & mesh.on_path[spokes[:, 1]]
    is_held |= on_path.any(axis=1) | np.isin(keys, edge_keys(edge_array(mesh.lines)))
    return components(len(spokes), np.column_stack([spoke[:-1], spoke[1:]])[is_pair]), is_held


def _columns(mesh: Mesh, spokes: Array, depths: Array, is_cut: Array) -> Array:
    """For each cut [spoke, layer] that is made, the one that it may merge into: that on the steepest spoke of its fan.

    Otherwise each layer has two slivers between any two spokes, which doubles a skin's triangles.
    """
    (fan, is_held), (spoke, layer) = _fans(mesh, spokes), np.nonzero(is_cut)
    steepness = (depths / np.hypot(*np.diff(mesh.points.real[spokes], axis=1)[:, 0].T)).round(6)
    group = fan[spoke] * is_cut.shape[1] + layer
    ranked = np.lexsort((-steepness[spoke], ~is_held[spoke], group))
    leader = ranked[np.searchsorted(group[ranked], group)]
    return np.where(np.bincount(group, is_held[spoke])[group] > 1, np.arange(len(group)), leader)


def grade_skins(mesh: Mesh, skins: Sequence[BoundaryLayer], contacts: Sequence[frozenset[int]], digits: float) -> Mesh:
    """Cut layers under each skin's faces, and under the lines of its `contacts`.

    They lie at set depths, from the shortest decay length on, and end where less than 10^-digits of the energy is left.
    No face is cut, so skins do not affect each other, and one pass cuts them all.
    """
    cuts: dict[Edge, list[float]] = {}
    layered, onto = [], np.arange(len(mesh.points))
    for skin, contact in zip(skins, contacts, strict=True):
        faces, others = _surface(mesh, skin, contact)
        on_face = np.isin(others, faces)
        leaving = on_face.sum(axis=1) == 1
        if not leaving.any():
            continue
        spokes = np.where(on_face[leaving, :1], others[leaving], others[leaving, ::-1])
        depths = np.maximum(_depths(mesh, faces, mesh.points[spokes[:, 1]]), SMALLEST)
        deepest = min(digits * NEPERS_PER_DIGIT * skin.thickest / SKIN_RATIO, LAST_LAYER * depths.max())
        layers = np.exp(np.arange(math.log(OUTER_SKIN * skin.thinnest), math.log(deepest), -math.log(SKIN_RATIO)))
        is_cut = (fractions := layers / depths[:, None]) < LAST_LAYER
        cuts |= {(i, j): own[kept] for (i, j), own, kept in zip(spokes.tolist(), fractions, is_cut, strict=True)}
        if is_cut.any():
            onto = np.r_[onto, len(onto) + _columns(mesh, spokes, depths, is_cut)]
        layered.append((skin, faces))
    mesh = merge(cut(mesh, cuts, from_finest=True), onto)

    order_reduction = mesh.order_reduction.copy()
    for skin, faces in layered:
        own = np.isin(mesh.part, list(skin.parts))
        vertices, index = np.unique(mesh.triangles[own], return_inverse=True)
        decays = _depths(mesh, faces, mesh.points[vertices])[index].min(axis=1) / skin.thickest
        # Half of what the decay allows: the depth is that of straight edges.
        order_reduction[own] += ORDERS_PER_DIGIT * decays / math.log(10)
    return replace(mesh, order_reduction=order_reduction)
