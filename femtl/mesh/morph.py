"""A coarse mesh moved onto the same section with other dimensions, so that differences see no change of mesh."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np
import skfem
from scipy.optimize import linear_sum_assignment
from skfem.models.poisson import laplace

from femtl.arrays import Array
from femtl.errors import InputError
from femtl.geometry.curves import FINEST, cross
from femtl.geometry.pieces import OUTSIDE, Piece
from femtl.mesh.coarse import CURVE_NODES, EDGES, CoarseMesh, Edge, curve_through
from femtl.mesh.curving import coons_diagonals, jacobians
from femtl.mesh.triangles import Mesh
from femtl.section import Section

CUSP = 1e-6  # round-off in the relative Jacobian where tangent curves meet, which is zero there
CHUNK = 300_000  # pairs of a point and a triangle held in memory at once

_Curves = dict[Edge, Array]  # complex: [term]
_Apexes = dict[Edge, list[tuple[int, int]]]  # the third vertex and the region of each triangle at an edge


def moved_mesh(mesh: CoarseMesh, old: Section, new: Section) -> CoarseMesh:
    """`mesh`, which was made for `old`, with the same triangles laid on `new`.

    Vertices on an outline keep their parameter along it, and the others follow harmonically. A path is carried along,
    and stays straight between the outlines that it meets.
    """
    layout, apexes = new.layout, _apexes(mesh)
    z, curves = mesh.points @ [1, 1j], {edge: terms @ [1, 1j] for edge, terms in mesh.edge_curves.items()}
    moved, new_curves, held = z.copy(), {}, np.zeros(len(z), bool)
    between = defaultdict(list)
    for edge, beside in apexes.items():
        regions = [region for _, region in beside] + [OUTSIDE]
        between[frozenset(regions[:2]), mesh.strips.get(edge), mesh.sides.get(edge)].append(edge)
    for before, after in _matched(old, new):
        candidates = between[frozenset((before.left, before.right)), before.strip, before.side]
        for edge, t0, t1 in _edges_along(before, candidates, z, curves):
            samples = after.curve.at(t0 + np.array([0, 1, *CURVE_NODES]) * (t1 - t0))
            moved[list(edge)], held[list(edge)] = samples[:2], True
            if edge in curves:
                new_curves[edge] = curve_through(samples[:1], samples[1:2], samples[2:, None])[:, 0]
    moved = z + _extended(mesh, moved - z, held)
    new_curves |= _diagonals(apexes, z, moved, curves, new_curves)
    result = replace(
        mesh,
        unit=layout.unit,
        origin=np.array(layout.origin),
        points=np.column_stack([moved.real, moved.imag]),
        edge_curves={edge: np.column_stack([new_curves[edge].real, new_curves[edge].imag]) for edge in curves},
    )
    (a, b, c), (p, q, r), triangles = z[mesh.triangles.T], moved[mesh.triangles.T], mesh.triangles.tolist()
    valid = cross(b - a, c - a) * cross(q - p, r - p) > 0
    if valid.all():
        valid = (jacobians(moved, triangles, new_curves) > np.minimum(jacobians(z, triangles, curves), 0) - CUSP).all(1)
    if not valid.all():
        worst = valid.argmin()
        x, y = (result.origin + result.unit * result.points[mesh.triangles[worst]].mean(axis=0)) / new.scale
        raise InputError(
            f"the change of dimensions turns the mesh of '{new.names[mesh.region[worst]]}' inside out near "
            f"({x:.6g}, {y:.6g}). Take a smaller step."
        )
    return result


def moved_graded_mesh(mesh: Mesh, extended: CoarseMesh, old: CoarseMesh, new: CoarseMesh) -> Mesh:
    """`mesh` was cut from `extended`, which is `old` with its exterior. It follows as `old` moves to `new`."""
    z, shift = extended.points.real @ [1, 1j], (new.points - old.points) @ [1, 1j]
    # A vertex of the exterior goes with the nearest point of the boundary, so infinite layers stay level.
    i, j = np.array(list(old.sides)).T
    offset = z[len(shift) :, None] - z[i]
    along = np.clip((offset / (z[j] - z[i])).real, 0, 1)
    step = along * (z[j] - z[i])
    # Squared distances, less that from the origin, which far away would drown their differences.
    nearest = (abs(z[i] + step) ** 2 - 2 * (z[len(shift) :, None] * (z[i] + step).conj()).real).argmin(axis=1)
    shift = np.r_[shift, (shift[i] + along * (shift[j] - shift[i]))[np.arange(len(along)), nearest]]
    corners = z[extended.triangles]
    ahead, behind = np.roll(corners, -1, axis=1), np.roll(corners, 1, axis=1)
    area = cross(ahead - corners, behind - corners)

    def followed(points: Array) -> Array:
        shifts = []
        for batch in np.array_split(points.real @ [1, 1j], 1 + len(points) * len(corners) // CHUNK):
            hats = cross(behind - ahead, batch[:, None, None] - ahead) / area
            inside = hats.min(axis=2).argmax(axis=1)
            shifts.append((hats[np.arange(len(batch)), inside] * shift[extended.triangles[inside]]).sum(axis=1))
        return points + np.concatenate(shifts).view(float).reshape(-1, 2)

    moved = extended.points + shift.view(float).reshape(-1, 2)
    curved = Mesh.from_coarse(replace(extended, points=moved, edge_curves=new.edge_curves))
    return replace(
        mesh,
        unit=new.unit,
        origin=new.origin,
        points=followed(mesh.points),
        frames=curved.frames,
        edge_curves=curved.edge_curves,
    )


def _apexes(mesh: CoarseMesh) -> _Apexes:
    apexes = defaultdict(list)
    for triangle, region in zip(mesh.triangles.tolist(), mesh.region.tolist(), strict=True):
        for i, j in EDGES:
            apexes[triangle[i], triangle[j]].append((triangle[3 - i - j], region))
    return apexes


def _matched(old: Section, new: Section) -> list[tuple[Piece, Piece]]:
    """Each old piece with its new self. A layout's order can change with its dimensions, so they pair by position."""
    groups: dict[tuple, tuple[list[Piece], list[Piece]]] = defaultdict(lambda: ([], []))
    for k, section in enumerate((old, new)):
        for piece in section.layout.pieces:
            turned = piece.reversed() if piece.left < piece.right else piece
            groups[turned.left, turned.right, piece.strip, piece.side][k].append(turned)
    pairs, ends = [], set()
    for before, after in groups.values():
        if len(before) != len(after):
            raise _other_topology(old if before else new, (before or after)[0])
        a, b = (np.array([piece.curve.at(np.linspace(0, 1, 3)) for piece in own]) for own in (before, after))
        for i, j in zip(*linear_sum_assignment((abs(a[:, None] - b) ** 2).sum(axis=2)), strict=True):
            pairs.append((before[i], after[j]))
            ends |= {(before[i].start, after[j].start), (before[i].end, after[j].end)}
    forwards, backwards = dict(ends), {j: i for i, j in ends}
    for p, q in pairs:
        joined = all(forwards[i] == j and backwards[j] == i for i, j in ((p.start, q.start), (p.end, q.end)))
        if not joined or (p.curve.curvature(0.5) == 0) != (q.curve.curvature(0.5) == 0):
            raise _other_topology(old, p)
    return pairs


def _other_topology(section: Section, piece: Piece) -> InputError:
    names = " and ".join(f"'{section.names[k]}'" for k in sorted(piece.regions))
    return InputError(
        f"the change of dimensions alters how the outlines meet, at the boundary of {names}: an edge or a contact "
        "appears or vanishes. Take a smaller step, or start from dimensions at which these outlines do not coincide."
    )


def _edges_along(piece: Piece, edges: list[Edge], z: Array, curves: _Curves) -> list[tuple[Edge, float, float]]:
    """Those of the edges that lie on the piece, with the parameters of their ends."""
    a, b = z[np.array(edges)].T
    middle = (a + b) / 2 + np.array([curves[edge][0] / 4 if edge in curves else 0 for edge in edges])
    on = np.flatnonzero(np.max([piece.curve.distance(own) for own in (a, b, middle)], axis=0) < FINEST / 10)
    t0, t1, t = (piece.curve.nearest(own[on]) for own in (a, b, middle))
    if piece.start == piece.end:  # its one vertex has both the parameters 0 and 1
        t0, t1 = t0 + np.round(t - t0), t1 + np.round(t - t1)
    return list(zip([edges[k] for k in on], t0.tolist(), t1.tolist(), strict=True))


def _extended(mesh: CoarseMesh, shift: Array, held: Array) -> Array:
    """The shift of every vertex, given that of the `held` ones."""
    plain = skfem.MeshTri(np.ascontiguousarray(mesh.points.T), np.ascontiguousarray(mesh.triangles.T))
    stiffness = laplace.assemble(skfem.Basis(plain, skfem.ElementTriP1())).astype(complex)
    if not held.all():
        shift = skfem.solve(*skfem.condense(stiffness, 0 * shift, shift, D=np.flatnonzero(held)))
    z = mesh.points @ [1, 1j]
    for path in map(np.array, mesh.paths):
        for first, last in pairwise(sorted({0, len(path) - 1, *np.flatnonzero(held[path]).tolist()})):
            i, j, inner = path[first], path[last], path[first + 1 : last]
            shift[inner] = shift[i] + abs((z[inner] - z[i]) / (z[j] - z[i])) * (shift[j] - shift[i])
    return shift


def _diagonals(apexes: _Apexes, z: Array, moved: Array, curves: _Curves, new_curves: _Curves) -> _Curves:
    """The curves of the edges that cross thin layers, each from the same two faces as before."""
    found = {}
    for edge in curves.keys() - new_curves.keys():
        (c, _), (d, _) = apexes[edge]
        cells = [(*edge, c, d), (*edge, d, c)]
        same = abs(coons_diagonals(z, cells, curves) - curves[edge]).max(axis=1).argmin()
        found[edge] = coons_diagonals(moved, cells, new_curves)[same]
    return found
