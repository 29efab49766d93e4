"""The lowest-order unknowns: `a` on the edges off a spanning tree, and φ and ψ on the vertices.

Every map here has entries 0 and ±1, so that a gradient has exactly no curl and a plateau exactly no field in its metal.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree

from femtl.arrays import Array
from femtl.mesh.graph import components, edge_keys, star


@dataclass(frozen=True)
class EdgeGraph:
    """A mesh's edges, as the gauge sees them."""

    vertices: int
    edges: Array  # [edge, 2]
    length: Array  # [edge]
    perfect: Array  # [edge]: the perfect conductor that it lies on, or -1
    in_metal: Array  # [edge]: whether it lies in or on any other metal
    plateaus: Sequence[Array]  # links [link, 2] within the strongest conductors, then within ever weaker ones
    twins: Array  # [pair, 2]: vertices on the two sides of a slit
    bridge: Array  # [edge]: whether it lies on a path with no voltage along it
    bridged: Array  # [pair, 2]: vertices with no voltage between them along the tree, such as those paths' ends
    choked: Array | None  # the vertices of the bodies that are perfect anywhere, if there is a choke


@dataclass(frozen=True)
class Gauge:
    """Maps from the `size` lowest-order unknowns."""

    size: int
    a: sp.csr_array  # [edge, unknown]
    phi: sp.csr_array  # [vertex, unknown]
    psi: sp.csr_array
    choke: int  # the unknown that is a uniform E_z inside the choke, or -1
    level: int  # the unknown that is a constant φ, or -1
    edges: Array

    @cached_property
    def fields(self) -> sp.csr_array:
        """Stacked: a, e and h on the edges, then u on the vertices, and u again as it is inside the choke."""
        count, (tail, head) = self.phi.shape[0], self.edges.T
        slope, u = selection(head, count) - selection(tail, count), self.psi - self.phi
        choked = u + selection(np.full(count, self.choke), self.size) if self.choke >= 0 else u
        return sp.vstack([self.a, self.a + slope @ self.phi, self.a + slope @ self.psi, u, choked], format="csr")


def selection(columns: Array, size: int) -> sp.csr_array:
    """The matrix whose rows pick these columns; -1 picks nothing."""
    kept = columns >= 0
    starts = np.zeros(len(columns) + 1, np.int32)
    np.cumsum(kept, out=starts[1:])
    return sp.csr_array((np.ones(starts[-1]), columns[kept].astype(np.int32), starts), (len(columns), size))


def build_gauge(net: EdgeGraph) -> Gauge:
    on_perfect = net.edges[net.perfect >= 0]
    shorts = [star(np.unique(net.edges[net.perfect == k])) for k in np.unique(net.perfect[net.perfect >= 0])]
    node = components(net.vertices, on_perfect, *shorts)  # each perfect conductor collapses to one node
    is_fixed = np.zeros(net.vertices, bool)
    is_fixed[on_perfect] = True

    free_edges = (net.perfect < 0) & ~net.bridge & ~_tree(net, node)
    layers, pinned = _potential_layers(net, node, is_fixed, [on_perfect, *shorts])
    counts = np.cumsum([free_edges.sum(), max(layer.max() for layer in layers) + 1, (~is_fixed).sum()])
    size, choke = int(counts[2]) + (net.choked is not None), -1

    a = selection(np.where(free_edges, np.cumsum(free_edges) - 1, -1), size)
    phi = _sum([np.where(layer < 0, -1, layer + counts[0]) for layer in layers], size)
    own = np.where(is_fixed, -1, counts[1] + np.cumsum(~is_fixed) - 1)
    level = -1
    if not is_fixed.any():
        # Towards DC, u in a metal dwarfs the changes of ψ. So pin ψ, and let its unknown lift φ everywhere instead.
        level, own[pinned] = int(own[pinned]), -1
        phi = phi + selection(np.full(net.vertices, level), size)
    psi = _sum([own, *(np.where(is_fixed & (layer >= 0), layer + counts[0], -1) for layer in layers)], size)
    if net.choked is not None:
        choke = size - 1
        phi = phi + selection(np.where(np.isin(np.arange(net.vertices), net.choked), choke, -1), size)
    return Gauge(size, a, phi, psi, choke, level, net.edges)


def _sum(layers: list[Array], size: int) -> sp.csr_array:
    columns = np.column_stack(layers).astype(np.int32)
    kept = columns >= 0
    starts = np.r_[0, np.cumsum(kept.sum(axis=1))].astype(np.int32)
    return sp.csr_array((np.ones(starts[-1]), columns[kept], starts), (len(kept), size))


def _tree(net: EdgeGraph, node: Array) -> Array:
    """[edge]: whether it is in the shortest spanning tree that holds the bridges, and then spans each metal.

    A loop within a metal then holds hardly any flux, so `a` and ∇φ need not cancel there.
    """
    by_length = np.lexsort((net.length, ~net.in_metal, ~net.bridge))
    ends = np.sort(node[net.edges[by_length]])
    _, first = np.unique(edge_keys(ends), return_index=True)
    # An edge's weight is its rank, so that the tree's weights name its edges.
    graph = sp.csr_array((first + 1.0, tuple(ends[first].T.astype(np.int32))), (net.vertices, net.vertices))
    in_tree = np.zeros(len(ends), bool)
    in_tree[by_length[minimum_spanning_tree(graph).data.astype(int) - 1]] = True
    return in_tree


def _potential_layers(net: EdgeGraph, node: Array, is_fixed: Array, shorts: list[Array]) -> tuple[list[Array], int]:
    """φ's basis, as layers that each give every vertex one unknown or -1; and a vertex at which they all give -1.

    The first holds hats. Each later one holds plateaus: a conductor's hats summed, in place of one of them. A plateau
    has no gradient in its conductor, so the capacitance survives beside |ε| of 1e18.
    """
    island = components(net.vertices, net.edges, *shorts)
    ties = [*shorts, net.bridged, _bonds(net.twins, island)]
    hats = components(net.vertices, *ties) if len(net.twins) or len(net.bridged) else node.copy()

    # φ is zero on one node of each island: a perfect conductor's if there is one, or else the strongest conductor's.
    rank = np.full(net.vertices, len(net.plateaus))
    for level, links in reversed(list(enumerate(net.plateaus))):
        rank[links] = level
    preferred = np.argsort(np.where(is_fixed, -1, rank), kind="stable")
    _, first = np.unique(components(net.vertices, net.edges, *ties)[preferred], return_index=True)
    hats[np.isin(hats, hats[preferred[first]])] = -1

    layers, top = [hats], hats.copy()
    for links in net.plateaus:
        ties.append(links)
        group = components(net.vertices, *ties)
        plateaus = np.full(net.vertices, -1)
        for label in np.unique(group[links]):
            members = group == label
            top[members] = plateaus[members] = unknown = top[members].min()
            for layer in layers:
                layer[layer == unknown] = -1
        layers.append(plateaus)
    used = np.unique(np.r_[-1, np.concatenate(layers)])
    return [np.searchsorted(used, layer) - 1 for layer in layers], int(preferred[0])


def _bonds(twins: Array, island: Array) -> Array:
    """One pair of twins for each metal that slits have cut loose: φ is the same there, which fixes its gauge."""
    joined = {label: label for label in island[twins].ravel().tolist()}
    bonds = []
    for pair, (i, j) in zip(twins.tolist(), island[twins].tolist(), strict=True):
        if joined[i] != joined[j]:
            joined = {label: joined[i] if to == joined[j] else to for label, to in joined.items()}
            bonds.append(pair)
    return np.array(bonds, int).reshape(-1, 2)
