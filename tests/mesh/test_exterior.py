"""The layers that stand for open space."""

from math import inf

import numpy as np
import pytest
from mesh_checks import assert_valid, placed

from femtl import Circle, Domain, Material, Rectangle, Section, Shape, Strip
from femtl.mesh.exterior import Exterior, extend
from femtl.mesh.generate import coarse_mesh
from femtl.mesh.parts import label_parts

EVERYWHERE = (-inf, inf)
SHAPES = [
    Shape(Rectangle(EVERYWHERE, (0, 1)), Material(4), "slab"),
    Shape(Strip([(-0.5, 1), (0.5, 1)]), "pec", "signal"),
    Shape(Strip([(1, 1), (inf, 1)]), "pec", "plane"),
]


def extended(exterior, x=EVERYWHERE, y=EVERYWHERE):
    section = Section("mm", SHAPES, Domain(Rectangle(x, y)))
    labelled = label_parts(section, coarse_mesh(section))
    return section, labelled, extend(labelled, (), exterior)


@pytest.mark.parametrize("sheath", [0, 30])
@pytest.mark.parametrize(
    ("x", "y"), [(EVERYWHERE, EVERYWHERE), (EVERYWHERE, (0, inf)), (EVERYWHERE, (0, 2)), ((-2, inf), (0, inf))]
)
def test_slabs_planes_and_walls_run_on_to_the_reach(x, y, sheath):
    section, labelled, mesh = extended(Exterior(100, sheath=sheath), x, y)
    assert_valid(mesh)
    places, far = placed(section, mesh), 100 * mesh.unit / section.scale
    heights = places[mesh.triangles].mean(axis=1).imag
    assert [labelled.parts[k].name == "slab" for k in mesh.region] == ((heights > 0) & (heights < 1)).tolist()
    plane = places[[edge for edge, part in mesh.strips.items() if labelled.parts[part].name == "plane"]]
    assert plane.imag == pytest.approx(1)
    assert abs(np.diff(plane)).sum() > 0.9 * far
    assert (
        abs(places[[edge for edge, part in mesh.sides.items() if labelled.parts[part].kind == "open"]]).min()
        > 0.9 * far
    )


def test_each_decade_of_reach_costs_the_same_few_triangles():
    added = np.diff([len(extended(Exterior(reach))[2].triangles) for reach in (1e2, 1e5, 1e8)])
    assert added[1] == pytest.approx(added[0], rel=0.25)
    assert added[1] < 3 * 100


def test_the_absorber_stretches_outwards_and_only_beyond_its_start():
    _, _, mesh = extended(Exterior(50, absorb_from=5, angle=np.pi / 4))
    stretch, beyond = np.hypot(*mesh.points.imag.T), abs(mesh.points.real).max(axis=1)
    assert not stretch[beyond < 5 / np.sqrt(2)].any()
    assert stretch.max() >= 45
    assert ((mesh.points.real * mesh.points.imag).sum(axis=1) <= 0).all()


def test_a_thick_round_wall_is_a_ring_of_its_metal():
    section = Section("mm", [], Domain(Circle((0, 0), 2), boundary="copper"))
    labelled = label_parts(section, coarse_mesh(section))
    (wall,) = (k for k, part in enumerate(labelled.parts) if part.is_wall)
    mesh = extend(labelled, [wall], Exterior(3))
    radii = abs(placed(section, mesh))[mesh.triangles]
    assert ((radii.max(axis=1) > 2.001) == (mesh.region == wall)).all()
    assert radii.max() >= 2 + 3 * mesh.unit / section.scale - 1e-9
