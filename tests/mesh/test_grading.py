"""Cutting layers keeps a mesh conforming and its shapes as they were."""

from collections import Counter

import numpy as np
import pytest
from mesh_checks import edge_counts

from benchmarks.random_sections import random_section
from femtl import Circle, Domain, Material, Rectangle, Section, Shape, Strip
from femtl.adaptivity.plan import MeshPlan
from femtl.constants import MU0
from femtl.fem.assembly import determinant, triangle_rule

BOX = Domain(Rectangle((-2, 2), (-1, 1)))


def graded(section, frequency, digits):
    return MeshPlan(section, np.array([1.0, frequency])).mesh(digits)


def in_mm(mesh):
    return (mesh.origin + mesh.unit * mesh.points.real) @ [1, 1j] * 1e3


def jacobians(mesh):
    return determinant(mesh.map(np.arange(len(mesh.triangles)), triangle_rule(6)[0])[1].real)


@pytest.mark.parametrize("seed", range(12))
def test_a_graded_mesh_has_no_hanging_vertex_and_no_folded_triangle(seed):
    mesh = graded(random_section(seed), 1e8, 4)
    counts = edge_counts(mesh)
    assert (np.diff(mesh.triangles) > 0).all()
    assert max(counts.values()) == 2
    assert {edge for edge, count in counts.items() if count == 1} <= set(mesh.lines)
    assert (jacobians(mesh) * jacobians(mesh)[:, :1] > 0).all()


def test_layers_keep_the_areas_of_curved_and_cornered_metals():
    shapes = [Shape(Circle((-1, 0), 0.5), "copper"), Shape(Rectangle((0, 1), (0, 0.1)), "copper")]
    mesh, areas = graded(Section("mm", shapes, BOX), 1e10, 5), Counter()
    for part, area in zip(mesh.part, abs(jacobians(mesh)) @ triangle_rule(6)[1], strict=True):
        areas[part] += area * (mesh.unit * 1e3) ** 2
    assert sorted(areas.values()) == pytest.approx([0.1, np.pi / 4, 7.9 - np.pi / 4], rel=1e-9)


def test_each_digit_costs_a_strips_edge_the_same_few_triangles():
    meshes = [graded(Section("mm", [Shape(Strip([(0, 0), (1, 0)]), "pec")], BOX), 1e9, digits) for digits in (3, 6, 9)]
    innermost = np.array([np.sort(abs(in_mm(mesh)))[1] for mesh in meshes])
    added = np.diff([len(mesh.triangles) for mesh in meshes])
    # The energy within r of the edge goes with r.
    assert (innermost[1:] / innermost[:-1] < 1e-2).all()
    assert added[1] == pytest.approx(added[0], rel=0.5)


@pytest.mark.parametrize("frequency", [1e6, 1e10])
def test_the_outermost_layer_of_a_metal_is_about_as_thin_as_its_skin(frequency):
    mesh = graded(Section("mm", [Shape(Circle((0, 0), 0.5), Material(sigma=5.8e7))], BOX), frequency, 4)
    depths = (0.5 - abs(in_mm(mesh))) * 1e-3 * np.sqrt(np.pi * frequency * MU0 * 5.8e7)
    assert 0.05 < depths[depths > 1e-6].min() < 2


def test_a_flat_wall_has_level_layers_of_two_triangles_an_edge():
    domain = Domain(Rectangle((-2, 2), (-1, 1)))
    mesh = graded(Section("mm", [Shape(Rectangle((-2, 2), (-1, 0)), Material(sigma=5.8e7))], domain), 1e9, 4)
    skin = 1e3 / np.sqrt(np.pi * 1e9 * MU0 * 5.8e7)
    depths = (-in_mm(mesh).imag / skin).round(6)
    levels, counts = np.unique(depths[(depths >= 0) & (depths < 30)], return_counts=True)
    assert levels[2:] / levels[1:-1] == pytest.approx(2.5, rel=1e-5)
    assert (counts == counts[0]).all()
    assert (depths[mesh.triangles].max(axis=1) == levels[2]).sum() == 2 * (counts[0] - 1)


def test_the_seam_of_a_plating_is_graded():
    shapes = [Shape(Rectangle((-1, 0), (0, 0.5)), "copper", "s"), Shape(Rectangle((0, 1), (0, 0.5)), "tin", "s")]
    distances = np.sort(abs(in_mm(graded(Section("mm", shapes, BOX), 1e3, 6))))
    assert distances[0] < 1e-12 and distances[1] < 0.02


def test_a_section_with_no_singular_corner_and_no_skin_is_left_coarse():
    plan = MeshPlan(Section("mm", [Shape(Rectangle((-2, 2), (-1, 0)), Material(9))], BOX), np.array([1e9]))
    assert len(plan.mesh(9).triangles) == len(plan.labelled.mesh.triangles)
