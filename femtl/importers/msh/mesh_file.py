"""Read a user's gmsh `.msh` file. gmsh itself never opens one: it would run any commands in it, or beside it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from femtl.arrays import Array
from femtl.errors import InputError
from femtl.importers.msh.file_counts import Checked, checked

MOST_BYTES = 50_000_000
_SAVE = "Save it from gmsh in format 4.1 or 2.2, with every surface in a physical group and without Mesh.SaveAll."


@dataclass(frozen=True)
class FileMesh:
    nodes: Array  # complex, in the file's units
    triangles: Array  # [triangle, node]: the corners, then the nodes along each side in turn
    surfaces: dict[str, Array]  # the triangles of each physical surface
    curves: dict[str, Array]  # [edge, end] of each physical curve, which may have the name of a surface


def read_mesh(path: Path) -> FileMesh:
    """Its triangles, each once, and its named surfaces and curves."""
    mesh, file = _parsed(path)
    blocks = _triangle_blocks(mesh)
    listed = np.vstack([mesh.cells[k].data for k in blocks])
    if listed.min() < 0 or listed.max() >= len(mesh.points):
        raise InputError(f"a triangle has a node that the file does not list. {_SAVE}")
    points = mesh.points[listed.ravel()]
    if not np.isfinite(points).all() or np.ptp(points[:, 2]) > 1e-9 * np.ptp(points, axis=0).max():
        raise InputError("its nodes must be finite, and share one z. Draw the section in the x-y plane.")
    # Format 2.2 repeats a triangle for each group that holds it.
    _, first, number = np.unique(np.sort(listed[:, :3]), axis=0, return_index=True, return_inverse=True)
    lines = [k for k, block in enumerate(mesh.cells) if block.dim == 1]
    ends = np.vstack([np.zeros((0, 2), int), *(mesh.cells[k].data[:, :2] for k in lines)])
    surfaces = {name: number.ravel()[held] for name, held in _groups(mesh, file, 2, blocks)}
    curves = {name: ends[held] for name, held in _groups(mesh, file, 1, lines)}
    order = int(np.sqrt(2 * listed.shape[1])) - 1
    return FileMesh(
        mesh.points[:, 0] + 1j * mesh.points[:, 1], listed[first, : 3 * order].astype(int), surfaces, curves
    )


def _parsed(path: Path) -> tuple[Any, Checked]:
    content = _content(path)
    import meshio.gmsh  # meshio.read would end the process on a file that it does not know

    try:
        file = checked(content)
    except InputError as error:
        raise InputError(f"{error} {_SAVE}") from None
    with TemporaryDirectory() as folder:  # meshio reads only real files
        (copy := Path(folder, "checked.msh")).write_bytes(file.content)
        try:
            return meshio.gmsh.read(copy), file
        except Exception as error:  # whatever the damage happens to cause
            raise InputError(f"it cannot be read ({type(error).__name__}: {str(error)[:80]}). {_SAVE}") from error


def _content(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError("there is no such file. A relative path starts from the folder of the section's file.")
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"it is over the limit of {MOST_BYTES // 10**6} MB. Mesh more coarsely: femtl refines.")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror}). Check its path and permissions.") from error
    if not content.startswith((b"$MeshFormat", b"$Comments")):
        raise InputError(f"it is not a gmsh mesh, and a .geo script is never run. {_SAVE}")
    return content


def _triangle_blocks(mesh: Any) -> list[int]:
    kinds = sorted({block.type for block in mesh.cells if block.dim >= 2 and len(block)})
    if len(kinds) != 1 or not kinds[0].startswith("triangle"):
        raise InputError(
            f"it must hold triangles of one order, but it has {' and '.join(kinds) or 'none'}. Mesh it in 2D without "
            "recombining, and put every surface in a physical group."
        )
    return [k for k, block in enumerate(mesh.cells) if block.type == kinds[0]]


def _groups(mesh: Any, file: Checked, dim: int, blocks: list[int]) -> Iterator[tuple[str, Array]]:
    """Each name, with a mask of the elements of these blocks. Format 2.2 groups elements, and 4.1 whole entities."""
    tags = mesh.cell_data.get("gmsh:physical" if file.entities is None else "gmsh:geometrical")
    own = np.concatenate([np.zeros(0, int), *(tags[k] if tags else np.zeros(len(mesh.cells[k]), int) for k in blocks)])
    for (group_dim, name), wanted in file.names.items():
        if group_dim == dim:
            if file.entities is not None:
                wanted = [entity for tag in wanted for entity in file.entities.get((dim, tag), ())]
            yield name, np.isin(abs(own), wanted)
