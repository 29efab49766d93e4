"""The estimate from the residual, against closed forms, and what is refined by it."""

from dataclasses import replace

import numpy as np
import pytest
from solved_checks import COPPER, MM, assert_line, solved_on

import femtl
from benchmarks.honesty.cases import random_case
from benchmarks.honesty.judge import true_errors
from benchmarks.validation import sections
from femtl import Circle, Domain, Material, Rectangle, Section, Shape, Strip, analytic
from femtl.adaptivity.discretisation import Discretisation, Grading
from femtl.adaptivity.marking import adapted
from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.truncation import Truncation
from femtl.postprocess.modal_quantities import difference


def estimated(discretisation, frequency):
    """The line on this very discretisation, and its indicators."""
    line, estimate = solved_on(discretisation, frequency)
    return line, estimate()


def true_error(line, exact, frequency):
    Z, Y = (np.reshape(value, (1, 1, 1)) for value in (exact.Z, exact.Y))
    return difference(
        line, replace(line, gamma=np.reshape(exact.gamma, (1, 1)), Z=Z, Y=Y), np.array([frequency])
    ).item()


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize(
    ("section", "exact"),
    [
        pytest.param(
            sections.stripline([(-0.4 * MM, 0.4 * MM)], MM, 2.2),
            lambda f: analytic.stripline(f, 0.8 * MM, MM, 2.2),
            id="sharp edges",
        ),
        pytest.param(
            Section("mm", [Shape(Circle((0, 0), 0.5), Material(sigma=COPPER))], Domain(Circle((0, 0), 1.5))),
            lambda f: analytic.skin_effect_coax(f, 0.5 * MM, 1.5 * MM, COPPER),
            id="a skin",
        ),
    ],
)
def test_the_estimate_lies_above_the_true_error_and_near_it(section, exact, order):
    line, found = estimated(Discretisation(MeshPlan(section, np.array([1e6]), 1e-9), order), 1e6)
    assert 1 < found.total / true_error(line, exact(1e6), 1e6) < 20


def test_an_exterior_that_ends_too_soon_shows_in_the_estimate_and_is_extended():
    plan = MeshPlan(sections.two_wire(MM, MM, 4 * MM), np.array([1e6]))
    short = Discretisation(plan, 6, Truncation(0.5), choke=True, grading=Grading(1.0, (0,) * len(plan.corners)))
    line, found = estimated(short, 1e6)
    error = true_error(line, analytic.two_wire(1e6, MM, MM, 4 * MM), 1e6)
    assert 0.5 < found.beyond.max() / error < 3
    assert estimated(adapted(short, found, 1e-4), 1e6)[1].beyond.max() < 1e-4 < error


def test_a_far_grounds_corners_get_fewer_rings_and_lower_orders_than_the_signals():
    shapes = [Shape(Strip([(0, 0.2), (0.3, 0.2)]), "pec"), Shape(Strip([(5, 0.2), (5.3, 0.2)]), "pec", role="ground")]
    plan = MeshPlan(Section("mm", shapes, Domain(Rectangle((-2, 7), (0, 2)))), np.array([1e6]))
    coarse = Discretisation(plan, grading=Grading(4, (1,) * len(plan.corners)))
    finer = adapted(coarse, estimated(coarse, 1e6)[1], 1e-4)
    x = np.array([plan.labelled.mesh.points[corner.vertex, 0] for corner in plan.corners])
    rings = np.array(finer.grading.rings)[[bool(corner.terms) for corner in plan.corners]]
    is_far = x[[bool(corner.terms) for corner in plan.corners]] > 0
    assert rings[is_far].max() + 3 < rings[~is_far].min()
    middles = finer.mesh.points[finer.mesh.triangles, 0].mean(axis=1)
    assert finer.mesh.orders[middles > 0.3].max() < finer.mesh.orders.max() - 1
    assert estimated(finer, 1e6)[1].total < 3e-4


def test_a_shield_that_is_tied_to_a_perfect_wall_has_its_outer_field_resolved_at_dc():
    # All the current returns on the wall, so H fills a region that E never reaches.
    shapes = [Shape(Circle((0, 0), 1.2), "copper", role="ground"), Shape(Circle((0, 0), 1), "air")]
    line = femtl.solve(Section("mm", [*shapes, Shape(Circle((0, 0), 0.5), "pec")], Domain(Circle((0, 0), 9))), 1e-2)
    assert abs(line.L.item() / analytic.coax(1e-2, 0.5 * MM, 9 * MM).L - 1) < line.error.item()


def test_a_line_meets_its_tolerance_in_one_full_solve():
    line = femtl.solve(sections.stripline([(-0.4 * MM, 0.4 * MM)], MM, 2.2), 1e9, tol=1e-5)
    assert_line(line, lambda f: analytic.stripline(f, 0.8 * MM, MM, 2.2))
    assert sum(step.order > 2 for step in line.steps) == 1


@pytest.mark.parametrize("seed", [3251, 3580], ids=["a round core one skin deep", "an open, poor sheet"])
def test_an_error_that_the_next_order_hardly_shows_is_not_underrated(seed):
    case = random_case(seed)
    line, exact = (case.solve(case.frequency, tol) for tol in (case.tol, case.tol / 100))
    assert max(true_errors(line, 0, exact, 0).values()) < line.error[0]
