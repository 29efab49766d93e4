import math

import numpy as np
import pytest
from solved_checks import solved_on

from femtl import Circle, Domain, InputError, Material, Rectangle, Section, Shape
from femtl.adaptivity.discretisation import Discretisation
from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.terminals import choose_reference
from femtl.constants import EPS0, MU0

FREQUENCY, TOL, STEP = 1e8, 1e-4, 1e-5  # meshing afresh could put an error of TOL / STEP = 10 in a derivative


def coax(radius=1.0, eps=2.0, metal="pec"):
    return Section("mm", [Shape(Circle((0, 0), radius), metal)], Domain(Circle((0, 0), 3), Material(eps)))


def two_wires(half=2.0, metal="pec"):
    return Section("mm", [Shape(Circle((half, 0), 1), metal), Shape(Circle((-half, 0), 1), metal, role="ground")])


def microstrip(width=1.0, height=0.5):
    board = Shape(Rectangle((-math.inf, math.inf), (0, height)), Material(4))
    trace = Shape(Rectangle((-width / 2, width / 2), (height, height + 0.1)), Material(sigma=5.8e7))
    return Section("mm", [board, trace], Domain(Rectangle((-math.inf, math.inf), (0, math.inf))))


def frozen(section, order=6):
    plan = MeshPlan(section, np.array([FREQUENCY]), TOL)
    return Discretisation(plan, order, choke=choose_reference(plan.labelled).is_loop)


def c_and_l(discretisation):
    line, _ = solved_on(discretisation, FREQUENCY)
    return np.array([line.Y.imag.item(), line.Z.imag.item()]) / (2 * np.pi * FREQUENCY)


def slope(function, at, step=STEP):
    return (function(at + step) - function(at - step)) / (2 * step)


@pytest.mark.parametrize(
    ("section", "at", "eps", "shape", "shape_slope"),  # C = ε/shape and L = μ shape
    [
        (coax, 1.0, 2, math.log(3) / (2 * math.pi), -1 / (2 * math.pi)),
        (two_wires, 2.0, 1, math.acosh(2) / math.pi, 1 / (math.pi * math.sqrt(3))),
    ],
)
def test_differences_on_a_moved_discretisation_are_the_derivatives(section, at, eps, shape, shape_slope):
    base = frozen(section(at))
    exact = [-eps * EPS0 * shape_slope / shape**2, MU0 * shape_slope]
    assert slope(lambda x: c_and_l(base.moved(section(x))), at) == pytest.approx(exact, rel=1e-5, abs=0)


def test_the_choke_round_real_wires_moves_with_them():
    base = frozen(two_wires(2, "copper"), 4)
    moved = base.moved(two_wires(2.1, "copper"))
    assert np.array_equal(moved.plan.choke.covers(moved.mesh), base.plan.choke.covers(base.mesh))
    assert c_and_l(moved)[0] == pytest.approx(np.pi * EPS0 / math.acosh(2.1), rel=TOL, abs=0)


def test_materials_move_too():
    base = frozen(coax())
    assert c_and_l(base.moved(coax(eps=5))) / c_and_l(base) == pytest.approx([2.5, 1], rel=1e-10)


def test_corners_skins_and_the_exterior_keep_their_layers():
    base = frozen(microstrip(), 4)
    moved = base.moved(microstrip(1.05, 0.53))
    assert np.array_equal(moved.mesh.triangles, base.mesh.triangles)
    assert np.array_equal(moved.mesh.order_reduction, base.mesh.order_reduction)
    assert np.array_equal(moved.refined().mesh.triangles, base.refined().mesh.triangles)
    assert c_and_l(moved) == pytest.approx(c_and_l(frozen(microstrip(1.05, 0.53), 4)), rel=3e-4, abs=0)
    fine, coarse = (slope(lambda h: c_and_l(base.moved(microstrip(1, h))), 0.5, step) for step in (1e-5, 1e-3))
    assert fine == pytest.approx(coarse, rel=2e-5, abs=0)


def test_a_perfect_conductor_cannot_be_moved_to_a_metal():
    with pytest.raises(InputError, match="same conductors"):
        frozen(coax()).moved(coax(metal="copper"))
