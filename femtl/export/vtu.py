"""The modes' fields as a VTU file for ParaView, in SI units.

Each curved triangle is cut into straight ones with points of its own, so that fields may jump between materials.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from femtl.arrays import Array
from femtl.base.atomic import check_writable, replacing
from femtl.errors import InputError
from femtl.mesh.exterior import FRAME
from femtl.results.modes import Modes, named_modes

if TYPE_CHECKING:
    from femtl.postprocess.field import ModeField

KEPT = 0.999  # of ∫|E|²: an open section's mesh runs on so far that a viewer would show the line as a dot
FEWEST_CUTS = 4  # curves look round from here on


def write_vtu(result: Modes, path: str | os.PathLike[str], point: int | None = None) -> None:
    """All the modes at the frequency with index `point`, by default the highest."""
    from femtl.mesh.triangles import lattice, lattice_cells

    check_writable(path := Path(path))
    fields = _fields(result, path, point)
    first = next(iter(fields.values()))
    cuts, mesh = max(first.order, FEWEST_CUTS), first.mesh
    triangles = np.flatnonzero(np.any([_near(field) for field in fields.values()], axis=0))
    values = {}
    for mode, field in fields.items():
        samples = field.sample(lattice(cuts)[0], triangles)
        vectors = {name: getattr(samples, name).reshape(3, -1).T for name in "EHJ"}
        for name, vector in vectors.items():
            values[f"{name}{mode}_re"], values[f"{name}{mode}_im"] = vector.real, vector.imag
            values[f"{name}{mode}_abs"] = np.linalg.norm(vector, axis=1)
        values[f"S{mode}"] = np.cross(vectors["E"], vectors["H"].conj()).real / 2
    for k, name in named_modes(result).items():  # a viewer offers arrays only by their names
        values |= {f"{key[0]}_{name}{key[2:]}": array for key, array in values.items() if key[1] == str(k + 1)}
    names = result.section.names if result.section else ()
    region = np.array([-1 if part.is_wall else names.index(part.name) for part in first.parts])[mesh.part[triangles]]
    points, cells = samples.position.reshape(2, -1).T, lattice_cells(cuts, len(triangles))
    with replacing(path) as temporary:
        write_grid(temporary, points, cells, values, np.repeat(region, cuts**2))


def _fields(result: Modes, path: Path, point: int | None) -> dict[int, ModeField]:
    """By the mode's number, from 1."""
    if not (isinstance(result, Modes) and result.has_fields):
        raise InputError(f"{path}: a VTU file holds fields, and this result has none. Use solve or modes to get them")
    point = int(np.argmax(result.frequency)) if point is None else point
    if not -len(result.frequency) <= point < len(result.frequency):
        raise InputError(f"{path}: no point {point}: the result has {len(result.frequency)} frequencies")
    modes = np.flatnonzero(np.isfinite(result.gamma[point])).tolist()
    if not modes:
        raise InputError(f"{path}: the result has no mode at this frequency, and so no field to write")
    return {mode + 1: result.field(mode, point) for mode in modes}


def _near(field: ModeField) -> Array:
    """[triangle]: those in the drawn frame, and beyond it as far as the field reaches."""
    from femtl.fem.assembly import determinant, triangle_rule

    mesh, (points, weights) = field.mesh, triangle_rule(1)
    area = abs(determinant(mesh.map(np.arange(len(mesh.triangles)), points)[1].real)) * weights
    energy = np.nansum(abs(field.sample(points).E) ** 2 * area, axis=(0, 2))
    distance = abs(mesh.points.real).max(axis=1)[mesh.triangles].min(axis=1)
    reach = np.quantile(distance, KEPT, weights=energy, method="inverted_cdf")
    return (distance <= max(reach, FRAME)) & ~mesh.absorbing


def write_grid(path: Path, points: Array, cells: Array, at_points: Mapping[str, Array], region: Array) -> None:
    """Points are [point, 2] and cells [cell, 3]. Values are real; meshio does not escape their names."""
    import meshio

    sides = points[cells[:, 1:]] - points[cells[:, :1]]
    cells = np.where(np.linalg.det(sides)[:, None] < 0, cells[:, ::-1], cells)  # so that all face the viewer
    flat = np.column_stack([points, np.zeros(len(points))])
    meshio.vtu.write(path, meshio.Mesh(flat, [("triangle", cells)], dict(at_points), {"region": [region]}))
