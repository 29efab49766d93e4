"""From the coarse mesh to the one that a step of the tolerance loop solves on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femtl.mesh.corners import Corner
from femtl.mesh.exterior import Exterior, extend
from femtl.mesh.grading import ORDERS_PER_DIGIT, BoundaryLayer, grade_corners, grade_skins, open_corners, open_skins
from femtl.mesh.graph import neighbours
from femtl.mesh.image import without_chords
from femtl.mesh.parts import LabelledMesh
from femtl.mesh.slits import renumber
from femtl.mesh.stitching import PlateGap, with_outer_ties
from femtl.mesh.triangles import Mesh


@dataclass(frozen=True)
class GradingOptions:
    """Everything that shapes one mesh."""

    digits: float  # corners are graded until they miss less than 10^-digits
    corners: Sequence[Corner] = ()
    skins: Sequence[BoundaryLayer] = ()
    impedance: frozenset[int] = frozenset()  # metal parts that get a surface impedance, and no triangles
    exterior: Exterior | None = None
    fade_from: float = np.inf  # the distance beyond which the field is known to fall like a dipole's, or faster
    gaps: Sequence[PlateGap] = ()  # each gets paths for ties, after the coarse mesh's own
    rings: Sequence[int] = ()  # for each corner, in place of `digits`


def thick_walls(labelled: LabelledMesh, impedance: frozenset[int]) -> set[int]:
    """The metal walls that have to be meshed."""
    return {k for k, part in enumerate(labelled.parts) if part.is_wall and part.kind == "medium"} - impedance


def build_mesh(labelled: LabelledMesh, options: GradingOptions) -> Mesh:
    coarse = labelled.mesh
    if options.exterior:
        coarse = extend(labelled, thick_walls(labelled, options.impedance), options.exterior)
        coarse = with_outer_ties(coarse, options.gaps)
    perfect = frozenset(k for k, part in enumerate(labelled.parts) if part.kind == "perfect")
    mesh = _carve(Mesh.from_coarse(coarse), perfect | options.impedance)
    mesh = without_chords(mesh, labelled.parts) if labelled.wedge else mesh
    distance = np.hypot(*mesh.points.real.T)[mesh.triangles].min(axis=1)
    mesh = replace(mesh, order_reduction=2 * ORDERS_PER_DIGIT * np.log10(np.maximum(distance / options.fade_from, 1)))

    skins = [skin for skin in options.skins if not skin.parts & options.impedance]
    # A lossy dielectric takes its field from the conductors in it too; a metal has none where it touches one.
    contacts = [perfect | options.impedance if labelled.parts[min(s.parts)].body < 0 else frozenset() for s in skins]
    corners = [corner for corner in options.corners if corner.terms]
    mesh = open_skins(mesh, skins, contacts)
    rings = {corner.vertex: count for corner, count in zip(options.corners, options.rings, strict=False)}
    mesh = grade_corners(open_corners(mesh, corners), corners, options.digits, skins, rings)
    return renumber(grade_skins(open_skins(mesh, skins, contacts), skins, contacts, options.digits + 0.5))


def _carve(mesh: Mesh, holes: frozenset[int]) -> Mesh:
    """Remove the triangles of these parts, and keep their outlines as lines."""
    gone = np.isin(mesh.part, list(holes))
    edges, sides = neighbours(mesh.triangles)
    outline = (sides[:, 1] >= 0) & (gone[sides[:, 0]] != gone[sides[:, 1]])
    parts = mesh.part[np.where(gone[sides[:, 0]], sides[:, 0], sides[:, 1])]
    lines = {(i, j): part for (i, j), part in zip(edges[outline].tolist(), parts[outline].tolist(), strict=True)}
    return replace(mesh.select(~gone), lines=mesh.lines | lines)
