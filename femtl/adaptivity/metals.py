"""How each metal is treated: meshed, with layers under its skin, or as a surface impedance where that meets `tol`."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femtl.arrays import Array
from femtl.mesh.corners import Corner
from femtl.mesh.grading import BoundaryLayer
from femtl.mesh.graph import components, edge_array, neighbours_of
from femtl.mesh.parts import LabelledMesh
from femtl.physics.media import conduction, constants, wavenumber

SHARE_OF_TOL = 0.5  # what a surface impedance may spend; more meshes fewer metals, and leaves less to the mesh
# By the power of δ. Beside meshed wires, planes and close pairs, these overrate the error three times or more.
EDGES_PER_LENGTH = {2: 1.2, 3: 2.5, 4: 1.6}
FLATTEST = 3000  # a face's length over δ, at a tolerance of 1e-4; more saves triangles, and loses digits to round-off
SHORTEST_LIMIT = 0.08  # in the mesh's units: a finer mesh would cost too much
SMOOTH = 1e-6  # radians: a corner this close to a straight angle is none


@dataclass(frozen=True)
class Impedance:
    """A body that may be left unmeshed. Its error is (δ/`length`)^`power` + δ/`cornered`, with δ its decay length.

    A bend adds δ²/(`length` `radius`).
    """

    parts: frozenset[int]
    length: float  # over which the field along the surface changes
    power: float
    cornered: float  # of surface for each hollow corner; inf without them
    radius: float  # its least distance from the centre of a bend

    def error(self, labelled: LabelledMesh, frequencies: Array) -> Array:
        depth = 1 / decay_rates(labelled, frequencies)[:, list(self.parts)].real.min(axis=1)
        return (depth / self.length) ** self.power + depth / self.cornered + depth**2 / self.length / self.radius


def decay_rates(labelled: LabelledMesh, frequencies: Array) -> Array:
    """[f, part]: the κ of exp(−κ depth) under each part's surface, in the mesh's units.

    A sheet gets jωμ0/(R + jωL), which is the κ of a metal with its impedance.
    """
    eps, mu = constants(labelled.parts, frequencies)
    rates = np.sqrt(-(eps * mu)[..., 2]) * wavenumber(frequencies, labelled.mesh.unit)[:, None]
    for k, part in enumerate(labelled.parts):
        if part.material and part.kind == "sheet":
            rates[:, k] = part.material._sheet_admittance(frequencies) * labelled.mesh.unit
    return rates


def find_skins(labelled: LabelledMesh, frequencies: Array) -> list[BoundaryLayer]:
    """Every material in which the field decays rather than travels, at any of these frequencies.

    A sheet has no layers, but at its edge the current crowds down to Pearl's length, 2/κ, as a metal's does to 1/κ.
    """
    eps, mu = constants(labelled.parts, frequencies)
    square, rates = (eps * mu)[..., 2], decay_rates(labelled, frequencies)
    groups = defaultdict(list)
    is_sheet = np.array([part.kind == "sheet" for part in labelled.parts])
    for k in np.flatnonzero((abs(conduction(square)) > square.real / 2).any(axis=0) | is_sheet).tolist():
        groups[labelled.parts[k].body, id(labelled.parts[k].material)].append(k)
    rates = rates / np.where(is_sheet, 2, 1)
    return [
        BoundaryLayer(
            frozenset(own), math.sqrt(2) / abs(rates[:, own[0]]).max(), 1 / max(rates[:, own[0]].real.min(), 1e-300)
        )
        for own in groups.values()
    ]


def impedances(labelled: LabelledMesh, corners: Sequence[Corner], is_line: bool, twist: float = 0) -> list[Impedance]:
    """The walls without sharp edges, and the solid, smooth conductors of one metal.

    A line's currents run along it, and for those the admittance holds to one or two more powers of δ.
    """
    found = []
    halved = {c.vertex for c in corners if c.is_halved}
    for body, whole in enumerate(labelled.bodies):
        own = {k for k, part in enumerate(labelled.parts) if part.body == body}
        metal = frozenset(k for k in own if labelled.parts[k].kind == "medium")
        if not metal or not all(labelled.parts[k].is_wall if whole.is_wall else len(own) == 1 for k in metal):
            continue
        if any(material._profiles for k in metal if (material := labelled.parts[k].material)):
            continue
        faces = _faces(labelled, metal)
        angles = {c.vertex: c.widest * (1 + (c.vertex in halved)) for c in corners if c.parts & metal}
        hollow = [
            vertex
            for vertex, angle in angles.items()
            if angle < math.pi - SMOOTH and (vertex in halved or _is_inner(faces, vertex))
        ]
        pieces = len(np.unique(components(len(labelled.mesh.points), faces)[faces]))
        is_solid = whole.is_wall or (pieces == 1 and body != labelled.far_body and not hollow)
        if is_solid and len(faces) and max(angles.values(), default=0) < math.pi + SMOOTH:
            lengths = np.hypot(*np.diff(labelled.mesh.points[faces], axis=1)[:, 0].T)
            is_flat = not twist and not any((i, j) in labelled.mesh.edge_curves for i, j in faces.tolist())
            is_rough = any(labelled.parts[k].finish for k in metal)
            power = 2 if not is_line or (is_rough and not is_flat) else 4 if is_flat else 3
            cornered = lengths.sum() / len(hollow) if hollow else math.inf
            centre = -(labelled.mesh.origin[0] + labelled.parts[0].bend_radius) / labelled.mesh.unit
            radius = float(abs(labelled.mesh.points[faces, 0] - centre).min())
            # Twist curves a face, and makes the field's pattern on it narrower than its cut.
            arm = np.hypot(*(labelled.mesh.points[faces] + labelled.mesh.origin / labelled.mesh.unit).T).max()
            length = 1 / math.hypot(math.hypot(1, twist * arm) / lengths.min(), twist)
            metal |= {twin for k in metal if (twin := labelled.parts[k].twin)}
            found.append(Impedance(metal, EDGES_PER_LENGTH[power] * length, power, cornered, radius))
    return found


def face_limit(labelled: LabelledMesh, skins: Sequence[BoundaryLayer], tol: float) -> float:
    """The longest edge for a guide's mesh, if some meshed metal has a longer face; else inf.

    Currents across the section lose digits in very flat triangles, with about the cube of their length over δ.
    """
    limit = math.inf
    for skin in skins:
        allowed = max(FLATTEST * (tol / 1e-4) ** (1 / 3) * skin.thinnest, SHORTEST_LIMIT)
        if (
            np.hypot(*np.diff(labelled.mesh.points[_faces(labelled, skin.parts)], axis=1)[:, 0].T).max(initial=0)
            > allowed
        ):
            limit = min(limit, allowed)
    return limit


def _is_inner(faces: Array, vertex: int) -> bool:
    return bool((faces == vertex).sum() > 1)


def _faces(labelled: LabelledMesh, metal: frozenset[int]) -> Array:
    mesh = labelled.mesh
    edges, sides = neighbours_of(mesh.triangles, own := np.isin(mesh.region, list(metal)))
    inside = own[sides]
    outline = edges[(sides[:, 1] >= 0) & (inside[:, 0] != inside[:, 1])]
    return np.vstack([outline, edge_array(edge for edge, part in mesh.sides.items() if part in metal)])
