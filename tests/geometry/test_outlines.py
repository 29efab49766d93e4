"""Each outline encloses the area that its closed form gives, or is refused with the key at fault."""

import math

import pytest
import shapely
from mesh_checks import areas, assert_valid
from scipy.special import ellipe

from femtl.errors import InputError
from femtl.geometry import Circle, Coating, Ellipse, Polygon, Rectangle, Strip, Trapezoid, from_shapely
from femtl.materials import Material
from femtl.mesh.generate import coarse_mesh
from femtl.section import Domain, Repeat, Section, Shape

PI, INF = math.pi, math.inf
GLASS = Material(eps_r=4)
BOARD = Shape(Rectangle((-INF, INF), (-5, 0)), GLASS, "board")
ELL = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
SQUARE, HOLE = [(-2, -2), (2, -2), (2, 2), (-2, 2)], [(-1, -1), (1, -1), (1, 1), (-1, 1)]


def measured(*shapes, outline=None):
    section = Section("mm", shapes, Domain(outline or Rectangle((-5, 5), (-5, 5))))
    mesh = coarse_mesh(section)
    assert_valid(mesh)
    return areas(section, mesh)


def exactly(value):
    return pytest.approx(value, rel=1e-10)


SOLIDS = [
    (Ellipse((0.3, 0.1), (2, 0.5), angle=25), PI),
    (Ellipse((0, 0), (0.04, 2)), 0.08 * PI),
    (Trapezoid((-1, 1), (0, 0.5), top_width=1.2), 0.8),
    (Trapezoid((-1, 1), (0, 0.5), top_width=3), 1.25),
    (Trapezoid((-1, 1), (0, 1), top_width=0), 1),
    (Trapezoid((-1, 1), (0, 3**0.5), top_width=0, corner_radius=0.2), 3**0.5 - 0.04 * (27**0.5 - PI)),
    (Rectangle((-2, 2), (0, 1), corner_radius=0.1), 4 - 0.01 * (4 - PI)),
    (Rectangle((-2, 2), (0, 1), corner_radius=0.5), 3 + PI / 4),
    (Polygon(ELL[::-1]), 3),
    (Polygon(ELL, corner_radius=0.25), 3 - (4 - PI) / 16),  # five corners lose, and one gains
    (Polygon(SQUARE, [HOLE]), 12),
    (Polygon(SQUARE, [HOLE], corner_radius=0.5), 12),
]


@pytest.mark.parametrize(("outline", "area"), SOLIDS)
def test_the_area_of_a_shape(outline, area):
    assert measured(Shape(outline.moved(0.1, -0.2), "copper", "a")) == exactly({"a": area, "domain": 100 - area})


@pytest.mark.parametrize(("outline", "area"), SOLIDS)
def test_the_area_of_a_domain(outline, area):
    assert measured(outline=outline) == exactly({"domain": area})


def test_a_thick_strip_has_square_ends_and_round_bends():
    found = measured(Shape(Strip([(0, 0), (2, 0), (2, 3)], thickness=0.2), "copper", "a"))
    assert found["a"] == exactly(1 - 0.01 * (1 - PI / 4))


def test_later_shapes_cover_earlier_ones_and_the_domain_cuts_them():
    found = measured(Shape(Circle((5, 0), 1), GLASS, "a"), Shape(Circle((5, 1), 1), GLASS, "b"))
    lens = 2 * PI / 3 - 3**0.5 / 2
    assert (found["a"], found["b"]) == exactly(((PI - lens) / 2, PI / 2))


def test_two_crossed_ellipses_share_their_closed_form():
    found = measured(Shape(Ellipse((0, 0), (2, 1), 10), GLASS, "a"), Shape(Ellipse((0, 0), (2, 1), 100), GLASS, "b"))
    assert found["a"] == exactly(2 * PI - 8 * math.atan(0.5))


def test_repeats_are_copies():
    found = measured(Shape(Ellipse((-3, -1), (0.5, 0.2)), "pec", "wire", repeat=Repeat(3, (2, 1))))
    assert found == exactly({"domain": 100 - 0.3 * PI} | {f"wire{k}": 0.1 * PI for k in (1, 2, 3)})


def test_shapely_geometries_are_outlines():
    ring = shapely.Point(0, 0).buffer(2, quad_segs=20).difference(shapely.box(-1, -1, 1, 1))
    assert measured(Shape(ring, GLASS, "a"))["a"] == exactly(160 * math.sin(PI / 40) - 4)
    assert from_shapely(shapely.LineString([(0, 0, 7), (1, 2, 7)])) == Strip([(0, 0), (1, 2)])


@pytest.mark.parametrize("t", [0.002, 0.3])
@pytest.mark.parametrize(
    ("outline", "perimeter"),
    [
        (Circle((0, 0), 1), 2 * PI),
        (Rectangle((0, 2), (0, 1)), 6),
        (Rectangle((0, 2), (0, 1), corner_radius=0.25), 4 + PI / 2),
        (Trapezoid((0, 2), (0, 0.4), top_width=1.4), 4.4),
        (Ellipse((0, 0), (2, 1), angle=30), 8 * ellipe(0.75)),
        (Strip([(0, 0), (1.2, 1.6)]), 4),
    ],
)
def test_the_coating_of_a_convex_shape_obeys_steiners_formula(outline, perimeter, t):
    found = measured(Shape(outline, "pec", "a"), Shape(Coating("a", t), GLASS, "coat"))
    assert found["coat"] == pytest.approx(perimeter * t + PI * t**2, rel=1e-9)


def test_a_coating_is_mitred_in_a_concave_corner_and_lines_or_fills_a_hole():
    def coat(outline, t):
        return measured(Shape(outline, "pec", "a"), Shape(Coating("a", t), GLASS, "coat"))["coat"]

    assert coat(Polygon(ELL), 0.1) == exactly(0.8 + 0.01 * (5 * PI / 4 - 1))
    assert coat(Polygon(SQUARE, [HOLE]), 0.1) == exactly(1.6 + 0.01 * PI + 4 - 1.8**2)
    assert coat(Polygon(SQUARE, [HOLE]), 1.5) == exactly(24 + 2.25 * PI + 4)


def test_a_solder_mask_follows_the_traces_and_the_board():
    traces = Shape(Rectangle((-1, -0.2), (0, 0.05)), "copper", "t", repeat=Repeat(2, (1.2, 0)))
    found = measured(BOARD, traces, Shape(Coating(["board", "t"], 0.02), GLASS, "mask"))
    assert found["mask"] == exactly(10 * 0.02 + 4 * (0.03 * 0.02 + PI * 0.02**2 / 4))
    assert (found["board"], found["t1"]) == exactly((50, 0.04))


def test_layers_of_plating_stay_above_the_board_and_belong_to_their_trace():
    shapes = [
        BOARD,
        Shape(Rectangle((-1, 1), (0, 0.1)), "copper", "trace"),
        Shape(Coating("trace", 0.01), Material(sigma=1.4e7), "nickel"),
        Shape(Coating("nickel", 0.001), "gold", "gold"),
    ]
    found = measured(*shapes)
    assert (found["board"], found["nickel"]) == exactly((50, 2.2 * 0.01 + PI / 2 * 0.01**2))
    assert found["nickel"] + found["gold"] == exactly(2.2 * 0.011 + PI / 2 * 0.011**2)
    assert [c and c.name for c in Section("mm", shapes).layout.conductors] == [None, None, "trace", "trace", "trace"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Circle((0, 0), 0), "radius must be positive"),
        (lambda: Circle((0, math.nan), 1), "center must be a number"),
        (lambda: Circle((0, 0, 0), 1), "center must be two numbers"),
        (lambda: Ellipse((0, 0), (1, INF)), "radii must be finite"),
        (lambda: Rectangle((1, 0), (0, 1)), "must rise"),
        (lambda: Rectangle((0, 1), (2, 2)), "as a strip"),
        (lambda: Rectangle((0, 4), (0, 1), corner_radius=0.6), "at most 0.5"),
        (lambda: Polygon(ELL, corner_radius=0.6), "at most 0.5"),
        (lambda: Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), r"crosses or touches itself at \(0.5, 0.5\)"),
        (lambda: Polygon([(0, 0), (1, 1), (0, 0)]), "three different points"),
        (lambda: Polygon(HOLE, [SQUARE]), "holes must lie inside"),
        (lambda: Strip([(0, 0), (INF, 1)]), "along an axis"),
        (lambda: Coating([], 1), "of must name"),
        (lambda: from_shapely(shapely.MultiPoint([(0, 0), (1, 1)])), "2 parts"),
        (lambda: from_shapely(shapely.Point(0, 0)), "not a Point"),
    ],
)
def test_a_bad_outline_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
