"""Refining a mesh by cutting its edges. gmsh's size fields grade too poorly for exponential convergence."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from femtl.arrays import Array
from femtl.mesh.coarse import Edge
from femtl.mesh.graph import edge_array, edge_keys, edges_of
from femtl.mesh.triangles import Mesh

CRUSHED = 0.2  # of its area: a triangle that keeps less has an angle near 180°

Cuts = Mapping[Edge, Sequence[float]]  # (i, j), in either order, to rising fractions of the way from i


def cut(mesh: Mesh, cuts: Cuts, from_finest: bool = False) -> Mesh:
    """Cut edges, at most two of any triangle. New vertices are numbered on in the order of `cuts`.

    Two edges' layers are paired from the coarsest, so that adding a finer one leaves the others as they are; or else
    `from_finest`, for layers that lie at the same depths.
    """
    cuts = {edge: fractions for edge, fractions in cuts.items() if len(fractions)}
    if not cuts:
        return mesh
    ends = edge_array(cuts)
    start, end = np.repeat(ends, [len(fractions) for fractions in cuts.values()], axis=0).T
    fraction = np.concatenate(list(cuts.values()))[:, None]
    points = np.vstack([mesh.points, mesh.points[start] + fraction * (mesh.points[end] - mesh.points[start])])

    chains: dict[Edge, list[int]] = {}
    lines, count = dict(mesh.lines), len(mesh.points)
    for (i, j), fractions in cuts.items():
        chain = [i, *range(count, count + len(fractions)), j]
        count += len(fractions)
        chains[i, j], chains[j, i] = chain, chain[::-1]
        if (part := lines.pop((min(i, j), max(i, j)), None)) is not None:
            lines.update({(min(pair), max(pair)): part for pair in pairwise(chain)})

    touched = np.isin(edge_keys(edges_of(mesh.triangles)), edge_keys(np.sort(ends))).any(axis=1)
    places = (points.real @ [1, 1j]).tolist()
    children = np.array(
        [
            (*child, t)
            for t, vertices in zip(np.flatnonzero(touched).tolist(), mesh.triangles[touched].tolist(), strict=True)
            for child in _children(vertices, chains, cuts, places, from_finest)
        ]
    )
    return replace(
        mesh.select(np.r_[np.flatnonzero(~touched), children[:, 3]]),
        points=points,
        triangles=np.vstack([mesh.triangles[~touched], np.sort(children[:, :3])]),
        lines=lines,
        on_path=np.vstack([mesh.on_path, mesh.on_path[start] & mesh.on_path[end]]),
    )


def merge(mesh: Mesh, onto: Array) -> Mesh:
    """Move each vertex `onto` another, but for the groups that would crush a triangle. Flattened triangles go."""
    places, moved = mesh.points.real @ [1, 1j], onto.copy()

    def areas(triangles: Array) -> Array:
        a, b, c = places[triangles.T]
        return ((b - a).conj() * (c - a)).imag

    before = areas(mesh.triangles)
    while True:
        triangles = moved[mesh.triangles]
        is_kept = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
        crushed = mesh.triangles[is_kept & (areas(triangles) * before < CRUSHED * before**2)]
        if not len(crushed):
            return replace(mesh, triangles=np.sort(triangles)).select(is_kept)
        undone = np.flatnonzero(np.isin(onto, onto[crushed[moved[crushed] != crushed]]))
        moved[undone] = undone


def bisect(mesh: Mesh, fractions: Mapping[Edge, float]) -> Mesh:
    """Cut each of these ascending edges once, in as many passes as it takes."""
    waiting = dict(fractions)
    while waiting:
        keys = edge_keys(edges_of(mesh.triangles))
        crowded = np.isin(keys, edge_keys(edge_array(waiting))).all(axis=1)
        later = {(i, j) for i, j in mesh.triangles[crowded, :2].tolist()}
        mesh = cut(mesh, {edge: [fraction] for edge, fraction in waiting.items() if edge not in later})
        waiting = {edge: fraction for edge, fraction in waiting.items() if edge in later}
    return mesh


def _children(
    vertices: list[int], chains: dict[Edge, list[int]], cuts: Cuts, places: list[complex], from_finest: bool
) -> Iterator[tuple[int, int, int]]:
    """Zip up the two sides that meet opposite an uncut edge."""
    a, b, c = vertices
    apex, b, c = next(turn for turn in ((a, b, c), (b, c, a), (c, a, b)) if turn[1:] not in chains)
    left, right = (chains.get((apex, base), [apex, base])[1:] for base in (b, c))
    yield apex, left[0], right[0]
    if ((apex, b) in cuts or (apex, c) in cuts) != from_finest:
        left, right = left[::-1], right[::-1]
    i = j = 0
    while i + 1 < len(left) or j + 1 < len(right):
        if i == j and i + 1 < len(left) and j + 1 < len(right):
            step_left = abs(places[left[i + 1]] - places[right[j]]) < abs(places[left[i]] - places[right[j + 1]])
        else:
            step_left = j + 1 == len(right) or (i < j and i + 1 < len(left))
        yield left[i], right[j], left[i + 1] if step_left else right[j + 1]
        i, j = i + step_left, j + (not step_left)
