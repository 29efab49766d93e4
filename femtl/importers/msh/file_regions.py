"""Which of a section's shapes each triangle and edge of its mesh file belongs to."""

from __future__ import annotations

import numpy as np

from femtl.arrays import Array
from femtl.base.messages import quote, unknown
from femtl.errors import InputError
from femtl.geometry import Physical
from femtl.importers.msh.mesh_file import FileMesh
from femtl.materials import MATERIALS
from femtl.materials.library import fold
from femtl.mesh.coarse import Edge
from femtl.mesh.graph import edge_keys, edges_of
from femtl.section import Shape
from femtl.section.regions import Regions


def regions_of(section: Regions, mesh: FileMesh) -> tuple[Array, dict[Edge, int]]:
    """The region of each triangle, and of each edge of a shape that is a curve. Later shapes cover earlier ones."""
    regions, lines = np.zeros(len(mesh.triangles), int), {}
    for k, shape in enumerate(section.shapes, 1):
        name = _group_name(shape, mesh)
        if name in mesh.surfaces:
            regions[mesh.surfaces[name]] = k
        else:
            lines.update({(min(ends), max(ends)): k for ends in mesh.curves[name].tolist()})
    _check_fill(section, mesh, regions == 0)
    return regions, lines


def _group_name(shape: Shape, mesh: FileMesh) -> str:
    if not isinstance(shape.outline, Physical):
        raise InputError(f"shape {quote(shape.name)} must be one of its physical groups. Draw the shape in gmsh.")
    name, groups = shape.outline.name, mesh.curves | mesh.surfaces
    if not groups:
        raise InputError(f"it names no physical groups, so there is no {quote(name)}. Name them in gmsh.")
    if name not in groups:
        raise unknown("physical group", name, groups)
    if not len(groups[name]):
        raise InputError(f"its physical group {quote(name)} has no elements. Save it without Mesh.SaveAll.")
    if name in mesh.surfaces and name in mesh.curves:  # harmless if the curve only outlines the surface
        sides = edges_of(mesh.triangles[mesh.surfaces[name], :3])
        if not np.isin(edge_keys(np.sort(mesh.curves[name])), edge_keys(np.sort(sides))).all():
            raise InputError(
                f"its physical group {quote(name)} is ambiguous: a surface and a curve elsewhere both have that name. "
                "Rename one in gmsh. Two shapes with one `name` are still one conductor."
            )
    return name


def _check_fill(section: Regions, mesh: FileMesh, is_fill: Array) -> None:
    """A surface that was forgotten must not turn into air unnoticed."""
    counts = {name: is_fill[triangles].sum() for name, triangles in mesh.surfaces.items()}
    left = [name for name, count in counts.items() if count]
    if len(left) > 1 and max(counts.values()) < is_fill.sum():
        raise InputError(
            f"its surfaces {', '.join(map(quote, left[:8]))} have no material. Give each a shape; only one may be left "
            "to the domain's fill."
        )
    known = {fold(name) for name in MATERIALS} - {"air", "vacuum"}
    for name in left:
        if fold(name) in known and fold(section.domain.material.name) == "air":
            raise InputError(f"its surface {quote(name)} would be filled with air. Give it a shape and a material.")
