"""Carrying fields from one step of the tolerance loop to the next, as starting values.

The meshes share all but their smallest and their farthest triangles, and the bases are hierarchical, so coefficients
are copied. Triangles that are new start at zero.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from femtl.arrays import Array
from femtl.fem.elements import element
from femtl.fem.space import ELEMENTS, Local, Space
from femtl.mesh.triangles import Mesh

_HASH = np.sqrt([[2.0, 3.0], [5.0, 7.0], [11.0, 13.0]])  # independent irrational weights, so that keys differ


def matching_triangles(old: Mesh, new: Mesh) -> Array:
    """[new triangle]: the old one with the same corners, or -1."""
    old_keys, new_keys = ((mesh.points.real[mesh.triangles] * _HASH).sum(axis=(1, 2)) for mesh in (old, new))
    if old.hand is not None and new.hand is not None:
        old_keys, new_keys = old_keys + 1j * old.hand, new_keys + 1j * new.hand
    order = np.argsort(old_keys)
    match = order[np.minimum(np.searchsorted(old_keys, new_keys, sorter=order), len(order) - 1)]
    return np.where(old_keys[match] == new_keys, match, -1)


@cache
def places(field: str, old: int, new: int) -> Array:
    """Where each function of the new order stands among those of the old, or -1."""
    index = {label: k for k, label in enumerate(element(ELEMENTS[field], old).labels)}
    return np.array([index.get(label, -1) for label in element(ELEMENTS[field], new).labels])


def transfer(local: Local, old: Space, new: Space) -> dict[str, Array]:
    """The local coefficients of any of a, e, h, u and the trace of u in the new space."""
    if old is new:
        return dict(local)
    match = matching_triangles(old.mesh, new.mesh)
    found = match >= 0
    old_orders = np.repeat([b.order for b in old.batches], [len(b.triangles) for b in old.batches])

    def rows(field: str) -> Array:
        sizes = np.array([len(places(field, 1, max(p, 1))) for p in range(old.order + 1)])[old_orders]
        starts = (np.cumsum(sizes) - sizes)[match]
        picked = []
        for batch in new.batches:
            table = np.array([places(field, max(p, 1), batch.order) for p in range(old.order + 1)])
            own = table[old_orders[match[batch.triangles]]]
            kept = (own >= 0) & found[batch.triangles, None]
            picked.append(np.where(kept, starts[batch.triangles, None] + own, -1).ravel())
        return np.concatenate(picked)

    kinds = {name: "e" if name == "h" else name for name in "aehu" if name in local}
    index = {kind: rows(kind) for kind in set(kinds.values())}
    if "u_face" in local and len(new.faces.outside):
        kinds["u_face"], index["u_face"] = "u_face", _face_rows(match, old, new)
    return {name: local[name][:, index[kind]] * (index[kind] >= 0) for name, kind in kinds.items()}


def _face_rows(match: Array, old: Space, new: Space) -> Array:
    """Where each function of u's trace stands among the old ones, or -1."""
    faces, number = new.faces.outside, np.full((len(old.mesh.triangles) + 1, 3), -1)
    number.flat[old.faces.outside] = np.arange(len(old.faces.outside))
    face, function = number[match[faces // 3], faces % 3, None], np.arange(new.order + 1)
    return np.where((face >= 0) & (function <= old.order), face * (old.order + 1) + function, -1).ravel()
