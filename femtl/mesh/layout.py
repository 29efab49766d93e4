"""A section's layout, for which a drawn section does not load the mesher."""

from __future__ import annotations

import pathlib

from femtl.geometry import MeshFile
from femtl.section import Section
from femtl.section.layout import Layout


def layout_of(section: Section) -> Layout:
    """The layout of any section, drawn or on a mesh file."""
    if isinstance(outline := section.domain.outline, MeshFile) and "layout" not in vars(section):
        from femtl.importers.msh.tracing import trace

        # Fills the section's cache, so that the file is read once and cannot change between two meshes.
        vars(section)["layout"] = trace(section, pathlib.Path(outline.path))
    return section.layout
