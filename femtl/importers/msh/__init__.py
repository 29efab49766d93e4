"""Sections on a gmsh mesh file."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from femtl.errors import InputError
from femtl.geometry import ImportedOutline

if TYPE_CHECKING:
    from femtl.section.layout import Layout
    from femtl.section.regions import Regions


@dataclass(frozen=True)
class MeshFile(ImportedOutline):
    """A domain given by a gmsh `.msh` file of triangles. Its shapes are `Physical`.

    Parameters
    ----------
    path
        The file, in format 4.1 or 2.2. Its coordinates are in the section's units.
    """

    path: str | os.PathLike[str]

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | os.PathLike):
            raise InputError(f"path must be the name of a .msh file, not {self.path!r}.")
        object.__setattr__(self, "path", Path(self.path))

    def lay_out(self, section: Regions) -> Layout:
        from femtl.importers.msh.tracing import trace  # loads SciPy and meshio, which a drawn section does without

        return trace(section, Path(self.path))
