"""Meixner's exponents."""

import numpy as np
import pytest
from mesh_checks import placed

from femtl import Domain, Material, Polygon, Rectangle, Section, Shape, Strip
from femtl.adaptivity.plan import MeshPlan

SQUARE = Rectangle((0, 1), (0, 1))
FLOOR = Shape(Rectangle((-3, 3), (-3, 0)), Material(9))


def exponent(shapes, at=0, walls="pec"):
    section = Section("mm", shapes, Domain(Rectangle((-3, 3), (-3, 3)), boundary=walls))
    plan = MeshPlan(section, np.array([1e9]))
    (corner,) = (c for c in plan.corners if abs(placed(section, plan.labelled.mesh, c.vertex) - at) < 1e-9)
    return corner.exponent


@pytest.mark.parametrize("degrees", [20, 90, 150])
def test_a_metal_wedge_has_pi_over_its_outer_angle(degrees):
    angle = np.radians(degrees)
    wedge = Polygon([(0, 0), (1, 0), (np.cos(angle), np.sin(angle))])
    assert exponent([Shape(wedge, "pec")]) == pytest.approx(np.pi / (2 * np.pi - angle))


@pytest.mark.parametrize("below", [[], [FLOOR]], ids=["in air", "on a substrate"])
def test_a_strips_edge_has_one_half(below):
    assert exponent([*below, Shape(Strip([(0, 0), (1, 0)]), "pec")]) == pytest.approx(0.5)


def test_a_trace_on_a_substrate_has_the_exponent_of_two_media():
    # ε cot(νπ) + cot(νπ/2) = 0
    assert exponent([FLOOR, Shape(SQUARE, "pec")]) == pytest.approx(2 / np.pi * np.arctan(np.sqrt(1 + 2 / 9)))


@pytest.mark.parametrize("material", [Material(9), Material(1, 9)], ids=["dielectric", "magnetic"])
def test_a_blocks_corner_has_the_exponent_of_its_contrast(material):
    assert exponent([Shape(SQUARE, material)]) == pytest.approx(2 / np.pi * np.arccos(8 / 20))


@pytest.mark.parametrize("walls", ["pec", "pmc", {"left": "pmc"}], ids=str)
@pytest.mark.parametrize("at", [-3 - 3j, -3], ids=["box", "substrate"])
def test_right_angles_at_walls_are_regular(at, walls):
    assert exponent([FLOOR], at, walls) == np.inf
