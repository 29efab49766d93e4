"""Many frequencies at once: each point is as good as a solve of its own."""

from math import inf

import numpy as np
import pytest
from solved_checks import COPPER, MM, assert_honest, assert_line, at_point

import femtl
from benchmarks.honesty.cases import random_case
from benchmarks.honesty.judge import true_errors
from benchmarks.validation import sections
from benchmarks.validation.errors import gamma_error, line_errors
from femtl import Circle, Domain, Material, Rectangle, Section, Shape, Strip, analytic
from femtl.analytic import Layer
from femtl.constants import C0
from femtl.drivers import quasi_tem
from femtl.modal.reduced_basis import ReducedModel

LAYERS = [Layer(2 * MM, 10), Layer(3 * MM)]
COPPER_CORE = [Layer(0.5 * MM, sigma=COPPER)]
PAIR = sections.boxed_strips([(-1.2 * MM, -0.2 * MM), (0.2 * MM, 0.7 * MM)], 6 * MM, 3 * MM, 0.6 * MM, 9.8)


def assert_like_single_solves(line, points):
    for k in points:
        single = femtl.solve(line.section, line.frequency[k], tol=line.tol / 10)
        apart = line_errors(single, [at_point(line, k)])[0]
        assert apart <= min(line.tol, 3 * line.error[k]) + 3 * single.error[0], f"{apart} at {line.frequency[k]:g} Hz"


def assert_smooth(result, x, y):
    """Each mode's field at these points keeps its direction and its sign from one frequency to the next."""
    points, modes = result.gamma.shape
    for mode in range(modes):
        E = np.array([result.field(mode, k).E(x, y).ravel() for k in range(points)])
        E /= np.linalg.norm(E, axis=1, keepdims=True)
        assert (E[1:] * E[:-1].conj()).sum(axis=1).real.min() > 0.9


@pytest.mark.parametrize(
    ("core", "layers", "band", "model"),
    [
        pytest.param(MM, LAYERS, np.linspace(4e9, 40e9, 37), "ri", id="dispersive"),
        pytest.param(COPPER_CORE, [Layer(1.5 * MM, 2.25 - 0.001j)], np.geomspace(1, 1e10, 41), "ri", id="ten decades"),
        pytest.param(COPPER_CORE, [LAYERS[0], Layer(inf, sigma=3e7)], np.geomspace(1e4, 1e10, 25), "pi", id="wall"),
        pytest.param(
            5e-6, [Layer(5.1e-6, 3.9), Layer(2e-4, 11.7, sigma=10)], np.geomspace(1e5, 4e10, 30), "ri", id="silicon"
        ),
    ],
)
def test_every_point_of_a_sweep_meets_the_closed_form(core, layers, band, model):
    line = femtl.solve(sections.coax(core, layers), band, model=model)
    assert_line(line, lambda f: analytic.layered_coax(f, core, layers, model))


def test_a_sweep_sees_a_narrow_resonance_of_the_material():
    def eps(f):
        return 4 + 0.002 / (1 - (f / 5.03e9) ** 2 + 0.002j * f / 5.03e9)

    shapes = [Shape(Circle((0, 0), 2), Material(eps)), Shape(Circle((0, 0), 1), "pec")]
    line = femtl.solve(Section("mm", shapes, Domain(Circle((0, 0), 3))), np.linspace(1e9, 11e9, 334))
    assert_line(line, lambda f: analytic.layered_coax(f, MM, [Layer(2 * MM, eps(f)), Layer(3 * MM)]))


def test_frequencies_come_back_as_given_with_repeats_and_zero():
    band = np.array([5e9, 0, 1e9, 5e9, *np.linspace(2e10, 1e10, 9)])
    line = femtl.solve(sections.coax(MM, LAYERS), band)
    exact = analytic.layered_coax(np.maximum(band, 1), MM, LAYERS)
    assert line.frequency.tolist() == band.tolist()
    assert line.C[:, 0, 0] == pytest.approx(exact.C, rel=1e-4, abs=0)
    assert line.gamma[:, 0] == pytest.approx(np.where(band, exact.gamma, 0), rel=1e-4)


def test_a_sweep_of_a_pair_equals_single_solves():
    assert_like_single_solves(femtl.solve(PAIR, "1MHz:30GHz:201", tol=1e-3), [0, 37, 171])


def test_a_sweep_of_a_copper_trace_on_a_causal_board_equals_single_solves():
    shapes = [Shape(Rectangle((-inf, inf), (0, 0.1)), "fr4"), Shape(Rectangle((-0.1, 0.1), (0.1, 0.13)), "copper")]
    section = Section("mm", shapes, Domain(Rectangle((-inf, inf), (0, inf))))
    assert_like_single_solves(femtl.solve(section, "1kHz:10GHz:57:log", tol=1e-2), [11, 33, 50])


def test_a_sweep_of_a_radiating_line_equals_single_solves():
    line = femtl.solve(sections.coplanar_waveguide(0.02 * MM, 0.015 * MM, 12.9), "10GHz:300GHz:30", tol=1e-2)
    assert_like_single_solves(line, [2, 21])


def test_a_sweep_of_a_surface_wave_meets_the_closed_form():
    wire = analytic.CoatedWire(MM, MM, 2 * MM, 2.56)
    line = femtl.solve(sections.coated_wire(wire), np.linspace(2e9, 20e9, 12), tol=1e-3)
    exact = [1j * wire.modes(f, 0)[0].beta for f in line.frequency]
    assert_honest(line, np.array([gamma_error(*pair) for pair in zip(line.gamma, exact, strict=True)]))


def test_a_sweep_gives_the_field_of_any_of_its_points():
    line = femtl.solve(sections.coax(MM, LAYERS), np.linspace(1e9, 30e9, 101), tol=1e-6)
    single, x = femtl.solve(line.section, line.frequency[43], tol=1e-6), np.array([1.3, 2.4]) * MM
    for name in "EH":
        found, wanted = (getattr(field, name)(x, 0.2 * x) for field in (line.field(0, 43), single.field()))
        assert abs(found - wanted).max() < 1e-3 * abs(wanted).max()


@pytest.mark.parametrize("points", [6, 21])
def test_a_lines_modes_keep_their_identity_and_sign_where_they_cross(points):
    # A septum parts two striplines, and the fill of one grows slower than that of the other at 5 GHz.
    shapes = [
        Shape(Rectangle((-2, 0), (0, 1)), Material(lambda f: 3 + f / 5e9)),
        Shape(Rectangle((-0.1, 0.1), (0, 1)), "pec"),
        *(Shape(Strip([(x - 0.3, 0.5), (x + 0.3, 0.5)]), "pec") for x in (-1, 1)),
    ]
    band = np.linspace(1e9, 11e9, points)
    line = femtl.solve(Section("mm", shapes, Domain(Rectangle((-2, 2), (0, 1)), Material(4))), band, tol=1e-2)
    assert line.eps_eff == pytest.approx(np.column_stack([4 + 0 * band, 3 + band / 5e9]), rel=1e-6)
    assert_smooth(line, np.array([-1, 1]) * MM, np.array([0.2, 0.2]) * MM)


def test_degenerate_modes_of_a_line_keep_their_pattern():
    section = sections.stripline([(-0.7 * MM, -0.1 * MM), (0.1 * MM, 0.7 * MM)], MM, 3)
    assert_smooth(
        femtl.solve(section, "1GHz:10GHz:10", tol=1e-2), np.array([-0.4, 0.4]) * MM, np.array([0.2, 0.2]) * MM
    )


@pytest.mark.parametrize("points", [7, 25])
def test_a_guides_modes_keep_their_identity_and_sign_where_they_cross(points):
    # TE10 has its field along y and TE01 along x, so each sees its own permittivity.
    band = np.linspace(20e9, 50e9, points)
    result = femtl.modes(Section("mm", [], Domain(Rectangle((0, 10), (0, 7)), Material((1.5, 1.3, 1)))), band, count=2)
    exact = np.column_stack([eps - (C0 / (2 * size * MM * band)) ** 2 for eps, size in ((1.3, 10), (1.5, 7))])
    assert result.eps_eff == pytest.approx(exact, rel=2e-4)
    assert_smooth(result, np.array([5 * MM]), np.array([3.5 * MM]))


def test_a_guides_modes_are_followed_through_their_cutoffs():
    result = femtl.modes(sections.boxed_strips([], 10 * MM, 4 * MM, 0.1 * MM, 1), np.linspace(1e9, 36e9, 30), count=2)
    exact = np.sqrt((np.pi / 0.01 * np.array([1, 2])) ** 2 - (2 * np.pi * result.frequency[:, None] / C0) ** 2 + 0j)
    assert_honest(result, np.array([gamma_error(*pair) for pair in zip(result.gamma, exact, strict=True)]))


def test_a_bound_mode_is_absent_below_its_cutoff():
    rod = analytic.dielectric_rod(MM, 2.56)
    band = np.array([3.0, 2.7, 2.0]) / rod.normalised_frequency(1)
    result = femtl.modes(sections.coated_wire(rod), band, count=3, tol=1e-2)
    assert np.isnan(result.gamma).tolist() == [[False] * 3, [False] * 3, [False, False, True]]


def test_a_sweep_may_end_where_none_of_its_modes_is_bound():
    wire = analytic.CoatedWire(MM, MM, 2 * MM, 2.56)
    # At 70 GHz the pair of the second order has n_eff near 1.14, and its cutoff lies above 40 GHz.
    found = femtl.modes(sections.coated_wire(wire), [70e9, 40e9, 30e9], count=1, near=1.13, tol=1e-2)
    assert np.isnan(found.gamma[:, 0]).tolist() == [False, True, True]
    with pytest.raises(femtl.InputError, match="cutoff"):
        found.field(0, 1)


def test_hybrid_modes_are_followed_through_their_cutoffs():
    slab = femtl.Shape(femtl.Rectangle((0, 11.43), (0, 10.16)), femtl.Material(2.5))
    guide = femtl.Section("mm", [slab], femtl.Domain(femtl.Rectangle((0, 22.86), (0, 10.16))))
    swept = femtl.modes(guide, "3GHz:25GHz:45", count=5)
    top = femtl.modes(guide, 25e9, count=25)
    assert (swept.beta[0] == 0).all() and (swept.alpha[-1] == 0).all()
    assert abs(swept.gamma[-1, :, None] / top.gamma[0] - 1).min(axis=1).max() < 2e-4


def test_no_reduced_model_is_trained_on_a_mesh_that_its_first_solve_shows_too_coarse(monkeypatch):
    slacks, trained = [300], set()
    adapted, solve = quasi_tem.adapted, ReducedModel.solve

    def too_loose_at_first(discretisation, found, target, *rate):
        return adapted(discretisation, found, target * (slacks.pop() if slacks else 1), *rate)

    def recorded(model, *arguments):
        trained.add(model.post.pencil.space.size)
        return solve(model, *arguments)

    monkeypatch.setattr(quasi_tem, "adapted", too_loose_at_first)
    monkeypatch.setattr(ReducedModel, "solve", recorded)
    line = femtl.solve(PAIR, np.linspace(1e9, 5e9, 12), tol=1e-3)
    assert line.converged
    assert trained == {line.unknowns}
    assert_like_single_solves(line, [3])


def test_the_bottom_of_a_sweep_is_as_accurate_as_it_says():
    """A thick skin hides most of the reduced model's error from its residual."""
    case = random_case(262, "sweep")
    line, exact = case.solve(case.frequency, case.tol), case.solve(case.frequency[:1], case.tol / 100)
    assert max(true_errors(line, 0, exact, 0).values()) < line.error[0]


@pytest.mark.filterwarnings("ignore:.*L is not positive:femtl.ModelWarning")
@pytest.mark.parametrize("points", [7, 10, 13])
@pytest.mark.parametrize(
    ("sleeve", "top"), [(LAYERS[0], 39.7612e9), (Layer(2.2566 * MM, 11.658 - 0.11658j), 43.08275e9)]
)
def test_a_sparse_sweep_stays_on_its_mode_at_the_cutoff_of_another(points, sleeve, top):
    layers = [sleeve, LAYERS[1]]
    line = femtl.solve(sections.coax(MM, layers), np.linspace(top / 10, top, points))
    assert_line(line, lambda f: analytic.layered_coax(f, MM, layers))


def test_a_sweeps_currents_settle_beside_the_waves_of_the_exterior():
    """Coated wires high above a plane are hardly slower than light, so γ settles long before Z does."""
    case = random_case(5064, "wires")
    line = case.solve(np.linspace(6.67196042e9 / 50, 6.67196042e9, 50), case.tol)
    exact = case.solve(line.frequency[points := [18, 33, 43]], case.tol / 30)
    for n, k in enumerate(points):
        assert max(true_errors(line, k, exact, n).values()) < line.error[k]


def test_a_reduced_solution_is_iterated_as_far_as_a_tight_tolerance_asks():
    line = femtl.solve(sections.coax(MM, LAYERS), np.linspace(1e9, 40e9, 9), tol=1e-8)
    assert_line(line, lambda f: analytic.layered_coax(f, MM, LAYERS))
