"""The unknowns of the gauged field, and the local coefficients of a, e, h and u that follow from them.

A vector holds the outer unknowns (the gauge's, then φ and ψ on the edges) and then each triangle's bubbles.
A triangle sees it through slots: Whitney coefficients of a, e and h, hats of u, the edge functions of φ and ψ, and then
the bubbles of φ, ψ and a. The lowest-order slots are kept apart so that differences are taken exactly, in the gauge.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import scipy.sparse as sp
import shapely

from femtl.arrays import Array
from femtl.errors import InputError
from femtl.fem.batches import batches_of, edge_orders, orders_of, sort_triangles, topology
from femtl.fem.elements import Element, Lagrange, Nedelec, Rotational, higher_labels
from femtl.fem.faces import find_faces
from femtl.fem.gauge import EdgeGraph, build_gauge, selection
from femtl.linalg.frontal import AssemblyTree, Cells
from femtl.mesh.coarse import EDGES
from femtl.mesh.graph import edge_array, edge_keys, edges_of
from femtl.mesh.parts import Part
from femtl.mesh.slits import slit
from femtl.mesh.triangles import Mesh

Local = Mapping[str, Array]  # a field's name to its local coefficients [vector, row]
ELEMENTS: dict[str, type[Element]] = {"a": Rotational, "e": Nedelec, "h": Nedelec, "u": Lagrange}
FACE_FIELDS = ("e_face", "u_face")
LOWEST = 12  # slots: three each of a, e, h and u
PLATEAU_FROM = 1e3  # the |ε| above which a region's hats would cost three digits of the capacitance


@dataclass(frozen=True)
class Choke:
    """A region with no net current, conduction and displacement together. It holds every conductor."""

    contour: Array  # [corner, axis] of a polygon that follows the mesh's edges
    without: frozenset[int]  # parts

    def covers(self, mesh: Mesh) -> Array:
        """[triangle]"""
        middles = mesh.points.real[mesh.triangles].mean(axis=1)
        return shapely.contains_xy(shapely.Polygon(self.contour), *middles.T) & ~np.isin(mesh.part, list(self.without))


@dataclass(frozen=True)
class Constraints:
    impedance: frozenset[int] = frozenset()  # the metal parts that are not meshed
    choke: Choke | None = None
    bridges: tuple[int, ...] = ()  # the mesh's paths that have no voltage along them
    joined: tuple[int, ...] = ()  # for each body, the one that it has the voltage of and counts as; by default itself


@dataclass(frozen=True)
class Slots:
    outer: int
    size: int
    fields: dict[str, sp.csr_array]  # [local coefficient, slot]
    higher: dict[str, Array]  # beyond the lowest order: "psi", "phi", "e" and "both"; and "all psi" and "all phi"


@cache
def slots(order: int) -> Slots:
    edge, bubble, rotational = map(len, higher_labels(order))
    sizes = [3, 3, 3, 3, edge, edge, bubble, bubble, rotational]
    size = sum(sizes)
    a, e, h, u, phi_edge, psi_edge, phi, psi, rot = np.split(np.arange(size), np.cumsum(sizes)[:-1])
    fields = {
        "a": selection(np.r_[a, rot], size),
        "e": selection(np.r_[e, phi_edge, phi, rot], size),
        "h": selection(np.r_[h, psi_edge, psi, rot], size),
        "u": selection(np.r_[u, psi_edge, psi], size) - selection(np.r_[-1, -1, -1, phi_edge, phi], size),
    }
    blocks = {"psi": np.r_[psi_edge, psi], "phi": np.r_[phi_edge, phi], "e": np.r_[phi_edge, phi, rot]}
    blocks |= {"all psi": np.r_[h, u, blocks["psi"]], "all phi": np.r_[e, blocks["phi"]]}
    blocks["both"] = np.arange(LOWEST, size)
    return Slots(LOWEST + 2 * edge, size, fields, blocks)


@cache
def _lower_bubbles(order: int) -> Array:
    """The places of a triangle's bubbles among those of the next order."""
    own, finer = ([(k, label) for k in range(3) for label in higher_labels(p)[max(k, 1)]] for p in (order, order + 1))
    return np.array([finer.index(bubble) for bubble in own], int)


def count_unknowns(orders: Array) -> int:
    """About how many unknowns triangles of these orders have."""
    return int((1.5 * orders**2 + 0.5 * orders).sum())


class Space:
    """`strength` is each part's largest |ε|; it only decides where φ gets plateaus."""

    def __init__(self, mesh: Mesh, parts: Sequence[Part], order: int, strength: Array, rules: Constraints) -> None:
        self.order, self._choke, self._impedance = order, rules.choke, rules.impedance
        mesh = self._lay(mesh, parts)
        self.edges, self.triangle_edges = topology(mesh)
        self.edge_part = np.full(len(self.edges), -1)
        lines = np.searchsorted(
            keys := edge_keys(self.edges), edge_keys(edge_array(mesh.lines)), sorter=np.argsort(keys)
        )
        self.edge_part[np.argsort(keys)[lines]] = list(mesh.lines.values())
        self.body = np.array([*(part.body for part in parts), -1])  # by part
        self.body = np.array([*rules.joined, -1])[self.body] if rules.joined else self.body
        self._is_perfect = np.array([*(part.kind in ("perfect", "open") for part in parts), False])[self.edge_part]
        self.gauge = build_gauge(self._edge_graph(strength, rules))
        self._number()

    def _lay(self, mesh: Mesh, parts: Sequence[Part]) -> Mesh:
        """All that depends on the dimensions and the materials."""
        mesh = sort_triangles(mesh, self.order)
        self.parts, self.faces = parts, find_faces(mesh, parts, self._impedance)
        jumps = self.faces.inside >= 0
        if jumps.any():
            mesh, _ = slit(mesh, edges_of(mesh.triangles).reshape(-1, 2)[self.faces.inside[jumps]])
        self.mesh, self.batches = mesh, batches_of(mesh, self.order)
        return mesh

    def moved(self, mesh: Mesh, parts: Sequence[Part]) -> Space:
        """The same unknowns on the same triangles with other dimensions, where a new space might pick another tree."""
        space = copy(self)
        space._lay(mesh, parts)
        if not np.array_equal(space.faces.outside, self.faces.outside):
            raise InputError("a smooth face turns rough. Start from a roughness above 0.")
        return space

    def enriched(self) -> tuple[Space, Array]:
        """The space with one more order in every triangle, and the place in it of each of this one's unknowns."""
        finer = copy(self)
        finer.__dict__ = {name: value for name, value in vars(self).items() if name not in vars(Space)}
        finer.order, finer.mesh = self.order + 1, replace(self.mesh, orders=orders_of(self.mesh, self.order) + 1)
        finer.batches = batches_of(finer.mesh, finer.order)
        finer._number()
        on_edges = finer._phi_edge[:, :-1][self._phi_edge >= 0]
        places = [np.arange(self.gauge.size), (on_edges[:, None] + [0, 1]).ravel()]
        for batch, start, stop in zip(self.batches, finer.bubble_starts, finer.bubble_starts[1:], strict=False):
            places.append(
                np.arange(start, stop).reshape(len(batch.triangles), -1)[:, _lower_bubbles(batch.order)].ravel()
            )
        return finer, np.concatenate(places)

    def _number(self) -> None:
        mesh, order = self.mesh, self.order
        count = np.where(self._is_perfect, 0, edge_orders(mesh, order, self.triangle_edges) - 1)
        degrees = np.arange(order - 1)
        first = self.gauge.size + 2 * (np.cumsum(count) - count)
        self._phi_edge = np.where(degrees < count[:, None], first[:, None] + 2 * degrees, -1)
        self._psi_edge = np.where(self._phi_edge < 0, -1, self._phi_edge + 1)
        self.outer = self.gauge.size + 2 * int(count.sum())
        inner = [len(b.triangles) * (slots(b.order).size - slots(b.order).outer) for b in self.batches]
        self.bubble_starts = self.outer + np.cumsum([0, *inner])
        self.size = int(self.bubble_starts[-1])

    @cached_property
    def blocks(self) -> Array:
        """[unknown]: 0 for those of `a`, 1 for those of φ, and 2 for those that leave e alone."""
        gauge = self.gauge
        lowest = np.full(gauge.size, 2)
        lowest[gauge.a.indices], lowest[gauge.phi.indices] = 0, 1
        lowest[[k for k in (gauge.level,) if k >= 0]] = 2
        inner = []
        for batch in self.batches:
            _, bubbles, rotational = map(len, higher_labels(batch.order))
            inner.append(np.tile(np.repeat([1, 2, 0], [bubbles, bubbles, rotational]), len(batch.triangles)))
        return np.concatenate([lowest, np.tile([1, 2], (self.outer - gauge.size) // 2), *inner])

    def gradients(self) -> sp.csr_array:
        """[unknown, unknown]: gives a vector's φ to ψ as well, so that h is e and u is zero. Not for the choke's."""
        gauge, higher = self.gauge, self.blocks[self.gauge.size :]
        is_own = sp.diags_array(1.0 * (self.blocks[: gauge.size] == 2))
        source = np.full(len(higher), -1)
        source[higher == 2] = np.flatnonzero(higher == 1)
        lifts = [is_own @ gauge.psi.T @ gauge.phi, selection(source, len(higher))]
        return sp.block_diag(lifts, format="csr") + sp.eye_array(self.size)

    @cached_property
    def vertex_body(self) -> Array:
        """The body that each vertex lies in or on, or -1."""
        return self._on_vertices(self.body)

    def _on_vertices(self, by_part: Array) -> Array:
        body = np.full(len(self.mesh.points), -1)
        np.maximum.at(body, self.mesh.triangles, by_part[self.mesh.part][:, None])
        np.maximum.at(body, self.edges, by_part[self.edge_part][:, None])
        outside, inside = self._twins().T
        body[outside] = body[inside]
        return body

    def _joints(self, joined: tuple[int, ...]) -> Array:
        """[pair, 2]: vertices of the bodies that are joined, each its body's nearest to the section's middle."""
        if not joined:
            return np.zeros((0, 2), int)
        outwards = np.argsort(np.hypot(*self.mesh.points.real.T), kind="stable")
        own = self._on_vertices(np.array([*(part.body for part in self.parts), -1]))[outwards]
        nearest = np.array([outwards[np.argmax(own == body)] for body in range(len(joined))])
        return np.column_stack([nearest, nearest[list(joined)]])

    def plateaus(self, bodies: Sequence[int]) -> Array:
        """[vector, unknown]: φ and ψ are 1 on each body, unless the gauge pins them; then the gauge's uniform u."""
        phi, own = self.gauge.phi, self.blocks[: self.gauge.size] == 2
        members = (self.vertex_body == np.array(bodies, int)[:, None]).astype(float)
        covered = members @ phi
        whole = (covered == members.sum(axis=1, keepdims=True)) & (covered == phi.sum(axis=0))
        uniform = [np.arange(self.gauge.size) == k for k in (self.gauge.choke, self.gauge.level) if k >= 0]
        if self.gauge.level >= 0:  # ψ is pinned at one vertex, so that body's plateau is a pit everywhere else
            members = members - (members @ (self.gauge.psi @ own == 0) > 0)[:, None]
        rows = np.vstack([whole + own * (members @ self.gauge.psi), *uniform])
        return np.pad(rows, ((0, 0), (0, self.size - self.gauge.size)))

    def _face_ends(self, faces: Array) -> Array:
        return edges_of(self.mesh.triangles).reshape(-1, 2)[faces]

    def _twins(self) -> Array:
        jumps = self.faces.inside >= 0
        return np.column_stack([self._face_ends(f[jumps]).ravel() for f in (self.faces.outside, self.faces.inside)])

    def _edge_graph(self, strength: Array, rules: Constraints) -> EdgeGraph:
        mesh, twins = self.mesh, self._twins()
        # Metals are one level: what matters is their contrast with what surrounds them.
        level = np.where(self.body[:-1] >= 0, np.inf, np.round(np.log10(strength)))[mesh.part]
        levels = np.unique(level[level >= np.log10(PLATEAU_FROM)])[::-1]
        plateaus = [edges_of(mesh.triangles[level == value]).reshape(-1, 2) for value in levels]
        if len(self.faces.outside):
            metal = plateaus.pop(0) if np.inf in levels else twins
            plateaus.insert(0, np.vstack([metal, twins, self._face_ends(self.faces.outside)]))
        on_bridge = mesh.on_path[:, list(rules.bridges)]
        along = on_bridge[self.edges[:, 0]] & on_bridge[self.edges[:, 1]]  # [edge, bridge]
        paths = (np.unique(self.edges[own]) for own in along.T)
        ends = edge_array(path[np.argsort(self._progress(path)[path])[[0, -1]]].tolist() for path in paths)
        conductor = np.where(
            self._is_perfect, np.where(self.body[self.edge_part] < 0, len(self.parts), self.edge_part), -1
        )
        perfect = self.body[self.edge_part[self._is_perfect]]
        in_metal = np.zeros(len(self.edges), bool)
        in_metal[self.triangle_edges[level == np.inf]] = True
        in_metal[self.triangle_edges.ravel()[self.faces.outside]] = True
        return EdgeGraph(
            vertices=len(mesh.points),
            edges=self.edges,
            length=np.hypot(*(mesh.points[self.edges[:, 1]] - mesh.points[self.edges[:, 0]]).real.T),
            perfect=conductor,
            in_metal=in_metal,
            plateaus=plateaus,
            twins=twins,
            bridge=along.sum(axis=1) > 0,
            bridged=np.vstack([ends, self._joints(rules.joined)]),
            choked=np.flatnonzero(np.isin(self.vertex_body, perfect[perfect >= 0])) if rules.choke else None,
        )

    @cached_property
    def _sources(self) -> tuple[sp.csr_array, Array]:
        """All that a slot can be: nothing, an unknown, a, e or h of an edge, u of a vertex, or u inside the choke.

        The starts are those of the last five.
        """
        own, edges = self.gauge.fields, len(self.edges)
        lowest = sp.csr_array((own.data, own.indices, own.indptr), (own.shape[0], self.size))
        starts = 1 + self.size + np.cumsum([0, edges, edges, edges, len(self.mesh.points)])
        return sp.vstack([selection(np.arange(-1, self.size), self.size), lowest], format="csr"), starts

    @cached_property
    def _slot_sources(self) -> list[Array]:
        """For each batch, [triangle, slot]: rows of `_sources`."""
        a, e, h, u, choked = self._sources[1]
        is_inside = self._choke.covers(self.mesh) if self._choke else np.zeros(len(self.mesh.triangles), bool)
        rows = []
        for batch, start, stop in zip(self.batches, self.bubble_starts, self.bubble_starts[1:], strict=False):
            edges, count = self.triangle_edges[batch.triangles], len(batch.triangles)
            hats = np.where(is_inside[batch.triangles, None], choked, u)
            higher = (1 + f[edges, : batch.order - 1].reshape(count, -1) for f in (self._phi_edge, self._psi_edge))
            bubbles = 1 + np.arange(start, stop).reshape(count, -1)
            rows.append(
                np.hstack(
                    [a + edges, e + edges, h + edges, hats + self.mesh.triangles[batch.triangles], *higher, bubbles]
                )
            )
        return rows

    @cached_property
    def outer_slots(self) -> sp.csr_array:
        """[outer slot, outer unknown], triangle by triangle."""
        rows = [r[:, : slots(b.order).outer].ravel() for b, r in zip(self.batches, self._slot_sources, strict=True)]
        picked = self._sources[0][np.concatenate(rows)]
        return sp.csr_array((picked.data, picked.indices, picked.indptr), (picked.shape[0], self.outer))

    @cached_property
    def tree(self) -> AssemblyTree:
        """For the outer unknowns. Its kinds of cell are the batches, and then the `FACE_FIELDS` if there are faces."""
        ends = np.cumsum([0, *(len(b.triangles) * slots(b.order).outer for b in self.batches)])
        cells = [
            Cells.of(b.triangles, self.outer_slots[ends[k] : ends[k + 1]], LOWEST) for k, b in enumerate(self.batches)
        ]
        sides, outside, jumps = self.triangle_edges.flatten(), self.faces.outside, self.faces.inside >= 0
        if len(outside):
            cells += [Cells.of(outside // 3, self.fields[name]) for name in FACE_FIELDS]
            sides[self.faces.inside[jumps]] = sides[outside[jumps]]  # a rough face couples its two sides
        weights = 2 * (self._phi_edge >= 0).sum(axis=1) + self.gauge.size / len(self.edges)
        return AssemblyTree(sides.reshape(-1, 3), weights, cells, self.outer)

    @cached_property
    def fields(self) -> dict[str, sp.csr_array]:
        """[local coefficient, unknown] for a, e, h and u, and for the traces of e and u on faces."""

        def pick(name: str, sign: int) -> sp.csr_array:
            rows = []
            for batch, sources in zip(self.batches, self._slot_sources, strict=True):
                rows.append(np.where((slot := _slot_of(batch.order, name, sign)) < 0, 0, sources[:, slot]).ravel())
            return self._sources[0][np.concatenate(rows)]

        fields = {name: pick(name, 1) for name in ELEMENTS}
        fields["u"] = fields["u"] - pick("u", -1)
        if len(self.faces.outside):
            traces = self._traces(self.faces.outside)
            if (self.faces.inside >= 0).any():
                traces = [outer - inner for outer, inner in zip(traces, self._traces(self.faces.inside), strict=True)]
            fields |= zip(FACE_FIELDS, traces, strict=True)
        return fields

    def _traces(self, faces: Array) -> list[sp.csr_array]:
        """The coefficients of e and u along these faces; zero for a face that is -1."""
        sources, (_, e, _, _, choked) = self._sources
        edges, present = self.triangle_edges.ravel()[faces], faces[:, None] >= 0
        hats = choked + self.mesh.triangles[faces[:, None] // 3, np.array(EDGES)[faces % 3]]
        phi, psi = 1 + self._phi_edge[edges], 1 + self._psi_edge[edges]
        rows = np.hstack([e + edges[:, None], phi]), np.hstack([hats, psi]), np.hstack([0 * hats, phi])
        on_e, plus, minus = (sources[(r * present).ravel()] for r in rows)
        return [on_e, plus - minus]

    def _progress(self, path: Array) -> Array:
        """[vertex]: x, or y if the path with these vertices is steep."""
        points = self.mesh.points.real
        return points[:, np.ptp(points[path], axis=0).argmax()]

    def path_voltages(self) -> sp.csr_array:
        """[path, unknown]: −∫e·dl along each of the mesh's paths, in either direction."""
        sources, (_, e, *_) = self._sources
        signs = [
            np.sign(np.diff(self._progress(on)[self.edges])[:, 0]) * on[self.edges].all(axis=1)
            for on in self.mesh.on_path.T
        ]
        return -sp.csr_array(np.reshape(signs, (-1, len(self.edges)))) @ sources[e : e + len(self.edges)]


@cache
def _slot_of(order: int, name: str, sign: int) -> Array:
    """For each local coefficient, the slot that enters it with this sign, or -1."""
    matrix = slots(order).fields[name].toarray() == sign
    return np.where(matrix.any(axis=1), matrix.argmax(axis=1), -1)
