"""Which conductors the shapes form, and which arrangements are refused."""

import math

import pytest

from femtl.errors import InputError
from femtl.geometry import Circle, Coating, Rectangle, Strip
from femtl.materials import Material
from femtl.section import Domain, Section, Shape

GLASS = Material(eps_r=4)
BOX = Domain(Rectangle((-5, 5), (-5, 5)))


def wire(name, x, role=None):
    return Shape(Circle((x, 0), 1), "copper", name, role)


def block(name, x0, x1, material="pec"):
    return Shape(Rectangle((x0, x1), (0, 1)), material, name)


def roles(*shapes, domain=BOX):
    return [conductor and conductor.role for conductor in Section("mm", shapes, domain).layout.conductors[1:]]


def test_what_touches_a_conducting_wall_or_runs_to_infinity_is_ground():
    assert roles(wire("a", 0), wire("b", 4), block("c", -4, -3, GLASS)) == ["signal", "ground", None]
    assert roles(wire("a", 0), Shape(Strip([(2, 0), (math.inf, 0)]), "pec"), domain=None) == ["signal", "ground"]
    assert roles(wire("a", 4), domain=Domain(BOX.outline, boundary="pmc")) == ["signal"]


def test_shapes_of_one_name_are_one_conductor_and_signals_keep_their_order():
    assert Section("mm", [wire("b", -3), wire("a", 0), wire("a", 1.5)], BOX).layout.signals == ("b", "a")


def test_edges_that_differ_by_round_off_coincide():
    layout = Section("mm", [block("a", 0, 0.1 + 0.2, GLASS), block("b", 0.3, 1, GLASS)], BOX).layout
    assert (len(layout.vertices), len(layout.pieces)) == (4 + 6, 4 + 7)


def test_the_focus_is_on_the_finite_conductors_in_metres():
    shapes = [Shape(Rectangle((-math.inf, math.inf), (-3, -2)), "pec"), wire("a", 2)]
    assert Section("mm", shapes).layout.focus == pytest.approx((1e-3, 3e-3, -1e-3, 1e-3))


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ([wire("a", 0), wire("b", 2)], '"a" touches "b"'),
        ([wire("a", 0), wire("b", 1, "ground")], '"a" touches "b"'),
        ([wire("a", 4, "signal")], "touches a conducting wall"),
        ([wire("a", 0, "signal"), wire("a", 3, "ground")], "Give them one"),
        ([wire("a", 9)], "no part inside the domain"),
        ([wire("a", 0), Shape(Circle((0, 0), 2), GLASS)], '"a" is wholly covered'),
        ([block("a", 0, 1), block("b", 1 + 1e-8, 2)], r'"a" and "b" near \(1, .\) is too small'),
        ([wire("a", 0), wire("b", 2 + 1e-8)], "too small to resolve"),
        ([wire("a", 0), wire("b", 3), Shape(Coating(["a", "b"], 0.1), "gold")], "Plate each on its own"),
        ([Shape(Coating("b", 1), GLASS, "a"), Shape(Coating("a", 1), GLASS, "b")], "in a circle"),
    ],
)
def test_an_impossible_arrangement_is_refused(shapes, message):
    with pytest.raises(InputError, match=message):
        roles(*shapes)
