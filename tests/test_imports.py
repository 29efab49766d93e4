"""The rooms: imports point down only."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import femtl

PACKAGE = Path(femtl.__file__).parent
TIERS = [
    "arrays constants errors",
    "base",
    "analytic geometry",
    "materials",
    "section",
    "mesh importers",
    "linalg",
    "fem",
    "physics",
    "circuit",
    "postprocess",
    "modal",
    "results",
    "adaptivity",
    "drivers",
    "design",
    "plot export",
    "cli",
]
TIER = {room: tier for tier, rooms in enumerate(TIERS) for room in rooms.split()}
ENTRIES = ("__init__", "__main__")


def imports(node, package):
    """The dotted names that running this code may import."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        base = [*package[: len(package) + 1 - node.level]] if node.level else []
        yield from (".".join(filter(None, [*base, node.module, alias.name])) for alias in node.names)
    is_for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in node.orelse if is_for_types else ast.iter_child_nodes(node):
        yield from imports(child, package)


@pytest.fixture(scope="module")
def edges():
    """(file, its room, the parts of a name that it imports)"""
    found = []
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        names = imports(ast.parse(path.read_text(encoding="utf-8")), ("femtl", *parts[:-1]))
        found += [("/".join(parts), parts[0], name.split(".")) for name in names if parts[0] not in ENTRIES]
    return found


def inner(edges):
    """What is taken from `femtl` itself may come from any room."""
    return [
        (file, room, name[1] if name[1:] and name[1] in TIER else "cli")
        for file, room, name in edges
        if name[0] == "femtl"
    ]


def test_imports_inside_functions_count_and_those_for_types_do_not():
    code = "if TYPE_CHECKING:\n import a\nelse:\n import b\ndef f():\n from ..c import d"
    assert list(imports(ast.parse(code), ("femtl", "room"))) == ["b", "femtl.c.d"]


def test_every_room_has_a_tier(edges):
    assert {room for _, room, _ in edges} <= set(TIER)


def test_imports_point_down(edges):
    assert [(file, other) for file, room, other in inner(edges) if TIER[other] > TIER[room]] == []


def test_the_closed_forms_and_the_solver_share_no_code(edges):
    pairs = {(room, other) for _, room, other in inner(edges) if room != other and TIER[other] > 0}
    assert [pair for pair in pairs if "analytic" in pair] == []


def test_only_the_mesher_and_the_file_formats_know_gmsh_and_meshio(edges):
    assert {room for _, room, name in edges if name[0] in ("gmsh", "meshio")} == {"mesh", "importers", "export"}


@pytest.mark.parametrize("name", femtl.__all__)
def test_a_public_name_resolves(name):
    assert getattr(femtl, name) is not None


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(femtl, "slove")


def test_importing_femtl_loads_no_heavy_library():
    code = (
        "import femtl, sys; print(*{'scipy', 'gmsh', 'meshio', 'matplotlib', 'skrf', 'skfem', 'dask'} & {*sys.modules})"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip() == ""
