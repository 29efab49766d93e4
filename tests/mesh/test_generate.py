import math
from itertools import pairwise

import numpy as np
import pytest
from mesh_checks import areas, assert_valid, edge_counts, placed, positions

from femtl.errors import InputError
from femtl.geometry import Circle, Rectangle, Strip
from femtl.materials import Material
from femtl.mesh.generate import coarse_mesh
from femtl.section import Domain, Repeat, Section, Shape

GLASS = Material(eps_r=4)
BOX = Domain(Rectangle((-5, 5), (-5, 5)))
SUBSTRATE = Shape(Rectangle((-math.inf, math.inf), (-5, 0)), GLASS, "substrate")


def meshed(section, **options):
    mesh = coarse_mesh(section, **options)
    assert_valid(mesh)
    return mesh


def coax(*radii):
    layers = [Shape(Circle((0, 0), r), GLASS, f"layer{k}") for k, r in enumerate(radii[1:-1])]
    return Section(
        "mm", [*layers, Shape(Circle((0, 0), radii[-1]), "copper", "core")], Domain(Circle((0, 0), radii[0]))
    )


def microstrip(scale=1.0, x=0.0, units="mm"):
    shapes = [
        Shape(Rectangle((x - 5 * scale, x + 5 * scale), (0, scale)), GLASS, "substrate"),
        Shape(Rectangle((x - 0.7 * scale, x + 0.7 * scale), (scale, 1.035 * scale)), "copper", "trace"),
    ]
    return Section(units, shapes, Domain(Rectangle((x - 5 * scale, x + 5 * scale), (0, 6 * scale))))


def bus(count):
    traces = Shape(Rectangle((0, 0.1), (0, 0.018)), "copper", "trace", repeat=Repeat(count, (0.2, 0)))
    return Section("mm", [SUBSTRATE, traces], Domain(Rectangle((-2, 0.2 * count + 2), (-0.1, 3))))


def widest_angle(mesh):
    z = (mesh.points @ [1, 1j])[mesh.triangles]
    return np.degrees(abs(np.angle((np.roll(z, 1, axis=1) - z) / (np.roll(z, 2, axis=1) - z))).max())


def test_a_coax_has_few_triangles_and_its_exact_areas():
    section = coax(1.5, 0.4)
    mesh = meshed(section)
    assert len(mesh.triangles) <= 48
    assert not len(mesh.corners)
    assert areas(section, mesh) == pytest.approx({"domain": math.pi * 2.09, "core": math.pi * 0.16}, rel=1e-11)


def test_bent_edges_lie_on_their_circle():
    mesh, t = meshed(coax(1.5, 0.4)), np.linspace(0, 1, 23)
    core = mesh.region == 1
    rim = np.concatenate([positions(mesh, u, v)[core] for u, v in ((t, 0 * t), (0 * t, t), (t, 1 - t))])
    radii = np.hypot(*rim.T).T * mesh.unit
    on_circle = radii[np.isclose(radii[:, 0], radii[:, -1])]
    assert len(on_circle) >= 8
    assert on_circle == pytest.approx(0.4e-3, rel=1e-11)


@pytest.mark.parametrize("thickness", [1e-2, 1e-4, 1e-6])
def test_a_round_layer_costs_only_the_cube_root_of_its_slenderness(thickness):
    section = coax(2, 1 + thickness, 1)
    mesh = meshed(section)
    assert len(mesh.triangles) < 20 * thickness ** (-1 / 3)
    assert areas(section, mesh)["layer0"] == pytest.approx(math.pi * thickness * (2 + thickness), rel=1e-5)


def test_vertices_face_each_other_across_a_thin_layer():
    film = Shape(Rectangle((-5, 5), (0, 1e-3)), GLASS, "film")
    section = Section("mm", [film, Shape(Circle((1, 0.5), 0.2), "pec", "wire")], BOX)
    z = placed(section, meshed(section))
    below, above = (np.sort(z[abs(z.imag - y) < 1e-9].real) for y in (0, 1e-3))
    assert len(below) > 4
    assert below == pytest.approx(above, abs=1e-3)


def test_a_micron_gap_in_a_ten_millimetre_box():
    left, right = Rectangle((-2, -0.0005), (0, 0.5)), Rectangle((0.0005, 2), (0, 0.5))
    section = Section("mm", [SUBSTRATE, Shape(left, "copper", "a"), Shape(right, "copper", "b")], BOX)
    mesh = meshed(section)
    assert len(mesh.triangles) < 1000
    assert widest_angle(mesh) < 150
    expected = {"domain": 50 - 1.9995, "substrate": 50, "a": 0.99975, "b": 0.99975}
    assert areas(section, mesh) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("direction", [1, np.exp(0.7j)])
def test_wires_that_nearly_touch(gap, direction):
    a, b = -(1 + gap / 2) * direction, (0.5 + gap / 2) * direction
    wires = [Shape(Circle((a.real, a.imag), 1), "copper", "a"), Shape(Circle((b.real, b.imag), 0.5), "pec", "b")]
    section = Section("mm", wires, BOX)
    mesh = meshed(section)
    assert len(mesh.triangles) < 700
    assert not set(mesh.triangles[mesh.region == 1].flat) & set(mesh.triangles[mesh.region == 2].flat)
    expected = {"domain": 100 - 1.25 * math.pi, "a": math.pi, "b": math.pi / 4}
    assert areas(section, mesh) == pytest.approx(expected, rel=1e-11)


def test_a_wire_tangent_to_a_substrate_touches_it_at_one_corner():
    section = Section("mm", [SUBSTRATE, Shape(Circle((0.3, 0.7), 0.7), "copper", "wire")], BOX)
    mesh = meshed(section)
    (shared,) = set(mesh.triangles[mesh.region == 1].flat) & set(mesh.triangles[mesh.region == 2].flat)
    assert shared in mesh.corners
    assert placed(section, mesh, shared) == pytest.approx(0.3)
    expected = {"domain": 50 - 0.49 * math.pi, "substrate": 50, "wire": 0.49 * math.pi}
    assert areas(section, mesh) == pytest.approx(expected, rel=1e-11)


def test_twice_the_traces_take_twice_the_triangles():
    counts = []
    for count in (16, 32):
        mesh = meshed(section := bus(count))
        found = areas(section, mesh)
        assert [found[f"trace{k + 1}"] for k in range(count)] == pytest.approx([0.0018] * count, rel=1e-11)
        counts.append(len(mesh.triangles))
    assert 1.7 < counts[1] / counts[0] < 2.1


def test_the_mesh_depends_on_neither_units_nor_position():
    first = meshed(microstrip())
    for other in (microstrip(1e-3, units="m"), microstrip(1e-6), microstrip(x=123.4)):
        mesh = coarse_mesh(other)
        assert np.array_equal(mesh.triangles, first.triangles)
        assert mesh.points == pytest.approx(first.points, abs=1e-11)


def test_sides_are_left_right_bottom_and_top():
    mesh = meshed(section := microstrip())
    lines = [(np.real, -5), (np.real, 5), (np.imag, 0), (np.imag, 6)]
    assert set(mesh.sides.values()) == {0, 1, 2, 3}
    for edge, side in mesh.sides.items():
        assert lines[side][0](placed(section, mesh, list(edge))) == pytest.approx(lines[side][1], abs=1e-12)


def test_a_strip_consists_of_edges_and_has_corners_at_its_ends_and_bend():
    section = Section("mm", [Shape(Strip([(-1, 0), (0, 0), (0.3, 0), (3.3, 4)]), "pec")], BOX)
    mesh = meshed(section)
    z = placed(section, mesh)
    assert sum(abs(z[i] - z[j]) for i, j in mesh.strips) == pytest.approx(6.3)
    assert sorted(z[k].real for k in mesh.corners if abs(z[k].real) < 4) == pytest.approx([-1, 0.3, 3.3])


def test_an_open_section_is_framed_and_its_layers_reach_the_frame():
    section = Section("mm", [SUBSTRATE, Shape(Strip([(-1, 0), (1, 0)]), "pec")])
    mesh = meshed(section)
    z = placed(section, mesh)
    assert z.imag.min() < -5
    assert areas(section, mesh)["substrate"] == pytest.approx(5 * np.ptp(z.real))


@pytest.mark.parametrize("section", [microstrip(), coax(3, 2, 0.4)], ids=["microstrip", "coax"])
def test_no_edge_is_longer_than_its_region_allows(section):
    longest = [1e-3, 0.4e-3, math.inf]
    mesh = meshed(section, longest=longest)
    z = (mesh.points @ [1, 1j])[mesh.triangles] * mesh.unit
    assert (abs(z - np.roll(z, 1, axis=1)).max(axis=1) <= np.take(longest, mesh.region) * (1 + 1e-9)).all()


@pytest.mark.parametrize(
    ("section", "path"),
    [(microstrip(), (0.1, 0.1 + 1j)), (microstrip(), (-5 + 1j, -0.7 + 1j)), (coax(3, 2, 0.4), (3j**0.5, 0.2 + 0.1j))],
)
def test_a_path_consists_of_edges_from_its_start_to_its_end(section, path):
    mesh = meshed(section, paths=[[(1e-3 * z.real, 1e-3 * z.imag) for z in path]])
    (chain,) = mesh.paths
    z, edges = placed(section, mesh, list(chain)), edge_counts(mesh)
    assert (z[0], z[-1]) == pytest.approx(path)
    assert abs(np.diff(z)).sum() == pytest.approx(abs(path[1] - path[0]))
    for pair in pairwise(chain):
        assert tuple(sorted(pair)) in edges.keys() - mesh.edge_curves.keys()
    assert areas(section, mesh) == pytest.approx(areas(section, coarse_mesh(section)), rel=1e-11)
    assert len(mesh.corners) == len(coarse_mesh(section).corners)


@pytest.mark.parametrize("path", [((0, 0), (0, 1)), ((1, 1), (2, 1))])
def test_a_path_beyond_the_frame_of_an_open_section_is_refused(path):
    with pytest.raises(InputError, match="leaves the meshed part"):
        coarse_mesh(Section("mm", [Shape(Circle((0, 0), 1), "pec")]), paths=[path])


def test_a_small_wire_far_from_a_round_wall_leaves_the_mesh_coarse_there():
    section = Section("mm", [Shape(Rectangle((-0.2, 0.2), (0, 0.1), 0.01), "pec")], Domain(Circle((1, 0), 10)))
    z = placed(section, meshed(section))
    assert (abs(z) > 4).sum() < 25


def test_a_mesh_of_too_many_vertices_is_refused():
    with pytest.raises(InputError, match="lower the frequency"):
        coarse_mesh(microstrip(), longest=[1e-9] * 3)
