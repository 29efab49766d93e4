"""A line does not depend on how it is drawn."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from solved_checks import assert_line, assert_same_line, line_of

import femtl
from femtl import Circle, Domain, Material, Polygon, Section, Shape, Strip

pytestmark = pytest.mark.filterwarnings("ignore:.*(its common mode matters|is not positive, by):femtl.ModelWarning")

FREQUENCY, TOL = 10e9, 1e-4


def drawn(move=lambda z: z, units="mm", sigma=None, is_open=False):
    """A strip on a lossy block beside a wire, with every point x + jy in mm passed through `move`."""

    def points(*places):
        return [(move(z).real, move(z).imag) for z in map(complex, places)]

    shapes = [
        Shape(Polygon(points(-1, 0.5, 0.5 + 0.5j, -1 + 0.5j)), Material(6, 1.5, 0.01)),
        Shape(Strip(points(-0.6 + 0.5j, 0.5j)), "pec"),
        Shape(
            Circle(*points(1 + 0.8j), 0.25 * abs(move(1) - move(0))),
            Material(sigma=sigma) if sigma else "pec",
            role="ground" if is_open else "signal",
        ),
    ]
    return Section(units, shapes, Domain() if is_open else Domain(Polygon(points(-2, 2, 2 + 2j, -2 + 2j))))


@pytest.fixture(scope="module", params=[False, True], ids=["closed", "open"])
def plain(request):
    return request.param, femtl.solve(drawn(is_open=request.param), FREQUENCY, tol=TOL)


@pytest.mark.parametrize(
    ("move", "units"),
    [
        pytest.param(lambda z: z * 1e6, "nm", id="nanometres"),
        pytest.param(lambda z: z / 25.4, "in", id="inches"),
        pytest.param(lambda z: z + 12345.6 - 9876.5j, "mm", id="far from the origin"),
        pytest.param(lambda z: z * np.exp(0.6j), "mm", id="turned"),
        pytest.param(lambda z: -z.conjugate(), "mm", id="mirrored"),
    ],
)
def test_a_line_is_the_same_in_any_units_position_and_orientation(plain, move, units):
    is_open, line = plain
    assert_same_line(femtl.solve(drawn(move, units, is_open=is_open), FREQUENCY, tol=TOL), line)


@pytest.mark.parametrize("factor", [1e-5, 1e4])
def test_a_scale_model_with_frequency_and_conductivity_scaled_back_is_the_same_line(factor):
    line = femtl.solve(drawn(sigma=1e6), 1e8, tol=1e-3)
    shapes = drawn(lambda z: z * factor, sigma=1e6 / factor)
    wire = Shape(shapes.shapes[2].outline, shapes.shapes[2].material, role="signal")
    model = femtl.solve(Section("mm", [*shapes.shapes[:2], wire], shapes.domain), 1e8 / factor, tol=1e-3)
    assert_line(model, lambda f: line_of(f, line.Z[0] / factor, line.Y[0] / factor))


def test_a_shape_of_the_surrounding_material_changes_nothing(plain):
    is_open, line = plain
    section = drawn(is_open=is_open)
    ghost = Shape(Circle((-0.3, 0.6), 0.5), "air", "ghost")
    assert_same_line(femtl.solve(Section("mm", [ghost, *section.shapes], section.domain), FREQUENCY, tol=TOL), line)


def test_solves_in_worker_threads_repeat_the_result(plain):
    is_open, line = plain
    with ThreadPoolExecutor(2) as pool:
        for again in pool.map(lambda _: femtl.solve(drawn(is_open=is_open), FREQUENCY, tol=TOL), range(2)):
            assert again.gamma == pytest.approx(line.gamma, rel=1e-9)
