import pickle
import subprocess
import sys
from math import inf

import pytest
import shapely

from femtl.errors import InputError
from femtl.geometry import Circle, Coating, Ellipse, Polygon, Rectangle, Strip, Trapezoid
from femtl.importers.toml.reader import load, loads
from femtl.materials import Huray, Material, Table
from femtl.section import Domain, Repeat, Section, Shape

BOARD = """
units = "mm"
frequency = "1 GHz"

[parameters]
w = 1

[materials]
core = { table = [["1 GHz", 4, 0.01], ["9 GHz", 3.9, 0.02]] }

[domain]
rectangle = { x = [-inf, inf], y = [0, 9] }
boundary = { bottom = "copper", top = "pmc" }
roughness = { model = "huray", radius = "0.5 um", surface_ratio = 2 }

[[shapes]]
material = "core"
rectangle = { x = [-inf, inf], y = [0, 1] }

[[shapes]]
name = "trace"
material = "copper"
trapezoid = { x = [0, "w"], y = [1, "1 + 250 um"], top_width = "w/2" }
repeat = { count = 2, pitch = [2, 0] }

[[shapes]]
name = "mask"
material = "solder_mask"
coating = { of = "trace", thickness = 0.1 }

[[shapes]]
name = "guard"
material = "pec"
role = "floating"
strip = [[0, 3], [1, 3]]

[[shapes]]
name = "rod"
material = "ptfe"
ellipse = { center = [0, 6], radii = [1, 0.5], angle = "30 deg" }

[[shapes]]
name = "wedge"
material = "alumina"
polygon = [[3, 3], [4, 3], [3, 4]]
"""


def test_python_and_toml_build_the_same_section():
    core = Material(Table([1e9, 9e9], [4, 3.9]), tan_delta=Table([1e9, 9e9], [0.01, 0.02]))
    shapes = [
        Shape(Rectangle((-inf, inf), (0, 1)), core),
        Shape(Trapezoid((0, 1), (1, 1.25), 0.5), "copper", "trace", repeat=Repeat(2, (2, 0))),
        Shape(Coating("trace", 0.1), "solder_mask", "mask"),
        Shape(Strip([(0, 3), (1, 3)]), "pec", "guard", "floating"),
        Shape(Ellipse((0, 6), (1, 0.5), 30), "ptfe", "rod"),
        Shape(shapely.Polygon([(3, 3), (4, 3), (3, 4)]), "alumina", "wedge"),
    ]
    boundary = {"bottom": "copper", "top": "pmc"}
    domain = Domain(Rectangle((-inf, inf), (0, 9)), boundary=boundary, roughness=Huray(0.5e-6, 2))
    built = Section("mm", shapes, domain, 1e9)
    assert built == loads(BOARD)
    assert hash(built) == hash(loads(BOARD))
    assert built != loads(BOARD, w=1.1)


def test_copies_and_unnamed_shapes_are_numbered():
    section = loads(BOARD)
    assert section.names == ("domain", "shape1", "trace1", "trace2", "mask", "guard", "rod", "wedge")
    assert section.layout.signals == ("trace1", "trace2")
    assert section.shapes[2].outline.x == (2, 3)
    assert section.shapes[3].outline.of == ("trace1", "trace2")


def test_a_given_name_never_ties_an_unnamed_conductor_to_it():
    shapes = [Shape(Circle((0, 0), 1), "pec"), Shape(Polygon([(3, 3), (4, 3), (3, 4)]), "pec", "shape1")]
    assert len(Section("mm", shapes).layout.signals) == 2


def test_a_pickled_section_keeps_its_parameters_without_its_file(tmp_path):
    path = tmp_path / "board.toml"
    path.write_text(BOARD)
    section = load(path, w=0.5)
    eps = section.materials[1].permittivity(2e9)[0]
    path.unlink()
    copy = pickle.loads(pickle.dumps(section))
    assert (copy, copy.name, copy.parameters, copy.source) == (section, "board.toml", {"w": 0.5}, BOARD)
    assert copy.materials[1].permittivity(2e9)[0] == eps
    assert copy.with_parameters(w=1) == loads(BOARD)


def test_a_mesh_is_looked_for_beside_the_file(tmp_path):
    (tmp_path / "line.toml").write_text('units = "mm"\ndomain.mesh = "line.msh"')
    assert load(tmp_path / "line.toml").domain.outline.path == tmp_path / "line.msh"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('units = "mm"', "", "units is missing"),
        ('units = "mm"', 'units = "mn"', "unit of length"),
        ('units = "mm"', 'units = "mm"\nformat = 2\nnew_key = 1', "Upgrade"),
        ('name = "rod"', 'frequency = "2 GHz"', "top of the file"),
        ("[materials]", "[material]", 'Did you mean "materials"'),
        ("table =", "tabel =", 'materials "core": unknown key "tabel". Did you mean "table"'),
        ("core = {", "pec = {", "reserved"),
        ('material = "copper"', 'material = "coper"', 'shapes "trace": .*Did you mean "copper"'),
        ('material = "core"', "", 'shape 1: the key "material" is missing'),
        ('material = "pec"', 'material = "gold"', '"guard": .*Give it a thickness'),
        ('"floating"', '"flaoting"', 'Did you mean "floating"'),
        ('of = "trace"', 'of = "trase"', 'Did you mean "trace"'),
        ('top = "pmc"', 'tpo = "pmc"', 'Did you mean "top"'),
        ('top = "pmc"', 'top = "ptfe"', "not a metal"),
        ('top = "pmc"', 'left = "pmc"', "left side is at infinity"),
        ('top = "pmc"', 'top = "open"', "open only at infinity"),
        ("y = [0, 9]", "y = [0, 9,5]", "decimal comma"),
        ("count = 2", "count = 2.5", "whole number"),
        ("pitch = [2, 0]", "pitch = [1, 0]", '"trace1" touches "trace2"'),
        ('name = "rod"', 'name = "wall"', "reserved"),
        ('name = "rod"', 'name = "trace2"', "Rename"),
        ('name = "rod"', "strip = [[0, 5], [1, 5]]", "two outlines"),
        ("polygon = [[3, 3], [4, 3], [3, 4]]", "", "no outline"),
    ],
)
def test_a_mistake_is_refused_with_its_place_and_remedy(old, new, words):
    with pytest.raises(InputError, match=words):
        loads(BOARD.replace(old, new))


def test_reading_a_file_imports_no_heavy_library():
    script = (
        "import sys; from femtl import loads; loads(sys.argv[1]);"
        "print(*{'scipy', 'gmsh', 'matplotlib', 'skfem', 'skrf', 'meshio'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", script, BOARD], capture_output=True, text=True, check=True)
    assert run.stdout.split() == []
