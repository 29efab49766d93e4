"""Lines and guides with no box."""

from math import inf

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ellipk, jn_zeros
from skfem import Functional
from solved_checks import COPPER, MM, assert_honest, assert_line, assert_modes, line_of

import femtl
from benchmarks.honesty.judge import true_errors
from benchmarks.validation import sections
from benchmarks.validation.errors import line_errors, relative
from femtl import Circle, Domain, Material, Rectangle, Section, Shape, Strip, analytic
from femtl.adaptivity.exterior_media import exterior_media
from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.truncation import Truncation
from femtl.constants import C0, EPS0, MU0

EVERYWHERE = (-inf, inf)
CERAMIC = Material(9.8)
GOUBAU = analytic.CoatedWire(MM, MM, 2 * MM, 2.56)


def microstrip(half_width=inf, height=inf, substrate=CERAMIC):
    shapes = [Shape(Rectangle(EVERYWHERE, (0, 0.6)), substrate), Shape(Strip([(-0.3, 0.6), (0.3, 0.6)]), "pec")]
    return Section("mm", shapes, Domain(Rectangle((-half_width, half_width), (0, height))))


def bound_modes(wire, frequency):
    return [1j * mode.beta for mode in wire.modes(frequency) for _ in range(mode.degeneracy)]


@pytest.mark.parametrize("frequency", [1e-3, 1e9])
def test_two_unlike_wires_with_no_ground_plane_follow_their_conformal_map(frequency):
    line = femtl.solve(sections.two_wire(MM, 0.3 * MM, 2 * MM), frequency, tol=1e-6)
    assert_line(line, lambda f: analytic.two_wire(f, MM, 0.3 * MM, 2 * MM))


def test_two_unlike_copper_wires_are_a_loop_at_dc():
    line = femtl.solve(sections.two_wire(MM, 0.3 * MM, 2 * MM, COPPER), 0)
    assert line.R.item() == pytest.approx((1 + 1 / 0.09) / (COPPER * np.pi * MM**2), rel=1e-4)
    assert line.L.item() == pytest.approx(MU0 / (2 * np.pi) * (np.log(4 / 0.3) + 0.5), rel=1e-4, abs=0)


def test_a_wire_over_a_plane_is_half_of_two_wires():
    section = Section("mm", [Shape(Circle((0, 2), 0.5), "pec")], Domain(Rectangle(EVERYWHERE, (0, inf))))
    pair = analytic.two_wire(1e9, 0.5 * MM, 0.5 * MM, 4 * MM)
    assert_line(femtl.solve(section, 1e9, tol=1e-6), lambda f: line_of(f, pair.Z / 2, pair.Y * 2))


def test_a_wire_over_a_resistive_half_space_has_carsons_impedance():
    f, height, radius, sigma = 1e3, 20 * MM, 0.05 * MM, 1e6
    domain = Domain(Rectangle(EVERYWHERE, (0, inf)), boundary=Material(sigma=sigma))
    line = femtl.solve(Section("mm", [Shape(Circle((0, 20), 0.05), "pec")], domain), f)
    jw = 2j * np.pi * f
    square = jw * MU0 * sigma * height**2
    earth = quad(lambda u: 2 * np.exp(-2 * u) / (u + np.sqrt(u**2 + square)), 0, inf, complex_func=True)[0]
    Z = jw * MU0 / (2 * np.pi) * (np.arccosh(height / radius) + earth)
    assert_line(line, lambda f: line_of(f, Z, jw * 2 * np.pi * EPS0 / np.arccosh(height / radius)))


def test_a_stripline_between_infinite_planes_follows_its_conformal_map():
    line = femtl.solve(sections.stripline([(-0.4 * MM, 0.4 * MM)], MM, 2.2), 1e9, tol=1e-6)
    assert_line(line, lambda f: analytic.stripline(f, 0.8 * MM, MM, 2.2))


def test_coplanar_strips_follow_their_conformal_map():
    line = femtl.solve(sections.coplanar_strips(0.1 * MM, 0.05 * MM, 12.9), 1e5, tol=1e-5)
    assert_line(line, lambda f: analytic.coplanar_strips(f, 0.1 * MM, 0.05 * MM, 12.9))


@pytest.mark.parametrize(("left", "right"), [(0.05, 0.05), (0.02, 0.3)])
def test_a_coplanar_guide_with_any_two_gaps_follows_its_conformal_map(left, right):
    w = 0.1
    strips = [(0, w, "signal"), (-inf, -left, "ground"), (w + right, inf, "ground")]
    shapes = [Shape(Strip([(a, 0), (b, 0)]), "pec", role=role) for a, b, role in strips]
    line = femtl.solve(Section("mm", [Shape(Rectangle(EVERYWHERE, (-inf, 0)), Material(12.9)), *shapes]), 1e5)
    m = w * (w + left + right) / ((w + left) * (w + right))  # the cross-ratio of the four edges
    shape, jw = 2 * ellipk(m) / ellipk(1 - m), 2j * np.pi * 1e5
    assert_line(line, lambda f: line_of(f, jw * MU0 / shape, jw * EPS0 * shape * 13.9 / 2))


def test_an_open_microstrip_is_the_limit_of_growing_boxes():
    line, *boxed = (femtl.solve(microstrip(size, size), 1e6, tol=1e-5) for size in (inf, 15, 30, 60))
    for name in "LC":
        gaps = np.array([getattr(box, name).item() / getattr(line, name).item() - 1 for box in boxed])
        # A line over a plane is a dipole, whose images in the walls fade with the square of their distance.
        assert gaps[0] / gaps[1] == pytest.approx(4, rel=0.15)
        assert abs(4 * gaps[2] - gaps[1]) / 3 < 1e-5


def test_a_bound_microstrip_mode_does_not_radiate_or_feel_a_distant_box():
    line, boxed = (femtl.solve(microstrip(size, size), 30e9) for size in (inf, 10))
    assert max(relative(line.gamma, boxed.gamma), relative(line.L, boxed.L)) < 2e-4
    assert line.alpha.item() < 1e-9 * line.beta.item()


def test_a_coplanar_guide_on_a_half_space_radiates_as_rutledge_found():
    w, gap, eps, f = 0.02 * MM, 0.015 * MM, 12.9, np.array([20e9, 40e9])
    line = femtl.solve(sections.coplanar_waveguide(w, gap, eps), f, tol=1e-3)
    m, ratio = (w / (w + 2 * gap)) ** 2, (eps + 1) / (2 * eps)
    size = (w + 2 * gap) ** 2 * (f * np.sqrt(eps) / C0) ** 3 / (ellipk(m) * ellipk(1 - m))
    assert line.alpha[:, 0] == pytest.approx((np.pi / 2) ** 5 * 2 * (1 - ratio) ** 2 / np.sqrt(ratio) * size, rel=0.02)
    assert line.loss["radiation"] == pytest.approx(line.alpha, rel=1e-3)


@pytest.mark.filterwarnings("ignore::femtl.ModelWarning")
def test_a_leak_does_not_depend_on_the_absorber_where_a_slabs_second_wave_is_nearly_as_fast(monkeypatch):
    line, exterior = femtl.solve(femtl.example("coplanar"), 120e9, tol=1e-3), Truncation.exterior
    monkeypatch.setattr(Truncation, "exterior", lambda own, digits: exterior(own, 3 * digits + 10))
    deep = femtl.solve(line.section, line.frequency, tol=2e-4)
    assert max(true_errors(line, 0, deep, 0).values()) < line.error[0] + deep.error[0]


@pytest.mark.filterwarnings("ignore::femtl.ModelWarning")
@pytest.mark.parametrize("is_backed", [True, False])
def test_the_error_covers_the_circuit_of_a_line_that_drives_its_slabs_wave(is_backed):
    slab = Shape(Rectangle(EVERYWHERE, (-0.381, 0)), Material(8.85, tan_delta=1e-3))
    grounds = [Shape(Strip([(side * 0.182, 0), (side * 1.019, 0)]), "pec", role="ground") for side in (-1, 1)]
    domain = Domain(Rectangle(EVERYWHERE, (-0.381 if is_backed else -inf, inf)))
    section = Section("mm", [slab, Shape(Strip([(-0.125, 0), (0.125, 0)]), "pec"), *grounds], domain)
    line, exact = (femtl.solve(section, 105.1e9, tol=tol) for tol in (3e-4, 1e-5))
    assert max(true_errors(line, 0, exact, 0).values()) < line.error[0]


def test_the_power_model_of_a_radiating_line_comes_with_a_warning():
    with pytest.warns(femtl.ModelWarning, match="radiates"):
        femtl.solve(sections.coplanar_waveguide(0.1 * MM, 0.1 * MM, 12.9), 100e9, tol=1e-2, model="pi")


@pytest.mark.parametrize("frequency", [1e6, 1e10])
def test_a_bare_wire_carries_sommerfelds_wave(frequency):
    line = femtl.solve(sections.bare_wire(MM, COPPER), frequency, tol=1e-3)
    assert_honest(line, line_errors(line, [analytic.sommerfeld_wire(frequency, MM, COPPER)]))


@pytest.mark.parametrize("frequency", [1e8, 1e10])
def test_a_goubau_line_has_the_index_and_impedance_of_its_surface_wave(frequency):
    line, exact = femtl.solve(sections.coated_wire(GOUBAU), frequency), GOUBAU.modes(frequency, 0)[0]
    assert_honest(line, max(relative(line.beta, exact.beta), relative(line.Zc, exact.impedance) / 2))


def test_a_lossy_goubau_line_shares_its_loss_between_wire_and_coat():
    wire = analytic.CoatedWire(MM, MM, 2 * MM, 2.56, tan_delta=1e-4, sigma=COPPER)
    line, exact = femtl.solve(sections.coated_wire(wire), 1e10, tol=1e-3), wire.modes(1e10, 0)[0]
    found = [line.loss[name].item() for name in ("shape1", "shape2")]
    assert found == pytest.approx([exact.dielectric_attenuation, exact.conductor_attenuation], rel=3e-3)


@pytest.mark.parametrize(
    ("wire", "normalised"),
    [
        pytest.param(analytic.dielectric_rod(MM, 2.56), 1.0, id="weakly bound rod"),
        pytest.param(analytic.dielectric_rod(MM, 2.56), 2.6, id="rod above its first cutoff"),
        pytest.param(analytic.CoatedWire(MM, 1.5 * MM, 2.5 * MM, 2.56), 2.0, id="wire with a gap"),
    ],
)
def test_an_open_guide_has_all_its_bound_modes_and_no_others(wire, normalised):
    frequency = normalised / wire.normalised_frequency(1)
    result = femtl.modes(sections.coated_wire(wire), frequency, count=8, tol=1e-3)
    assert_modes(result, bound_modes(wire, frequency))


@pytest.mark.parametrize(
    ("domain", "count"),
    [
        pytest.param(Domain(), 10, id="rod"),
        pytest.param(Domain(Rectangle(EVERYWHERE, (0, inf))), 5, id="half of it on a ground plane"),
    ],
)
def test_a_mode_just_above_its_cutoff_is_not_left_out_silently(domain, count):
    # HE12 sets in with EH11 at the first zero of J1, and its binding grows only as exp(−1/ΔV).
    cutoff = jn_zeros(1, 1)[0] / analytic.dielectric_rod(MM, 2.56).normalised_frequency(1)
    rod = Section("mm", [Shape(Circle((0, 0), 1), Material(2.56))], domain)
    with pytest.warns(femtl.ModelWarning, match="too weakly bound"):
        assert femtl.modes(rod, 1.005 * cutoff, count=12, tol=1e-2).n_eff.size == 0.8 * count
    # Warnings are errors, so these show that none comes when nothing is left out.
    assert femtl.modes(rod, 0.99 * cutoff, count=12, tol=1e-2).n_eff.size == 0.6 * count
    assert femtl.modes(rod, 1.06 * cutoff, count=12, tol=1e-2).n_eff.size == count


def test_a_mode_left_out_counts_if_it_is_the_nearest_to_the_index_asked_for():
    wire = sections.coated_wire(GOUBAU)
    with pytest.warns(femtl.ModelWarning, match="too weakly bound"):
        femtl.modes(wire, 1e9, count=1, near=1, tol=1e-2)
    assert femtl.modes(wire, 1e9, count=1, near=1.5, tol=1e-2).n_eff.real.item() > 1


def test_group_velocity_is_power_over_energy():
    result = femtl.modes(sections.coated_wire(GOUBAU), 20e9, count=1)
    field = result.field()
    power = field.integrate(Functional(lambda w: (w.E[0] * w.H[1].conj() - w.E[1] * w.H[0].conj()).real / 2))
    electric = Functional(lambda w: EPS0 * (abs(w.E) ** 2).sum(axis=0) / 4)
    magnetic = field.integrate(Functional(lambda w: MU0 * (abs(w.H) ** 2).sum(axis=0) / 4))
    energy = magnetic + field.integrate(electric) + 1.56 * field.integrate(electric, "shape1")
    assert power == pytest.approx(1, rel=1e-4)
    assert [C0 * energy / power, GOUBAU.modes(20e9)[0].group_index] == pytest.approx(
        [result.group_index.item()] * 2, rel=1e-4
    )


def test_modes_of_two_wires_in_air_is_their_tem_mode_alone():
    result = femtl.modes(sections.two_wire(MM, MM, 4 * MM), 1e9, count=3, tol=1e-3)
    assert result.n_eff[0] == pytest.approx([1], rel=1e-6)


@pytest.mark.parametrize(
    "section",
    [
        pytest.param(sections.bare_wire(MM, inf), id="perfect wire"),
        pytest.param(Section("mm", [Shape(Circle((0, 0), 1), "air")], Domain(material=Material(4))), id="bubble"),
    ],
)
def test_a_section_that_binds_no_mode_is_told_why(section):
    with pytest.raises(femtl.InputError, match="no mode is bound"):
        femtl.modes(section, 1e10, tol=1e-2)


@pytest.mark.parametrize("frequency", [100, 1e6])
def test_two_wires_in_sea_water_are_a_tem_line(frequency):
    section = Section("m", sections.two_wire(MM, MM, 4 * MM).shapes, Domain(material=Material(80, sigma=4)))
    line = femtl.solve(section, frequency)
    assert_line(line, lambda f: analytic.two_wire(f, MM, MM, 4 * MM, 80 - 4j / (2 * np.pi * f * EPS0)))


def test_a_half_section_on_a_magnetic_wall_is_half_of_the_line():
    def trace(left, walls):
        shapes = [
            Shape(Rectangle(EVERYWHERE, (0, 0.1)), "fr4"),
            Shape(Rectangle((-0.1, 0.1), (0.1, 0.13)), "copper", role="signal"),
        ]
        return femtl.solve(
            Section("mm", shapes, Domain(Rectangle((left, inf), (0, inf)), boundary=walls)), 1e9, tol=1e-3
        )

    whole, half = trace(-inf, "copper"), trace(0, {"left": "pmc", "bottom": "copper"})
    assert_line(half, lambda f: line_of(f, 2 * whole.Z[0], whole.Y[0] / 2))


def test_a_magnetic_substrate_is_the_dual_of_a_dielectric_one():
    # L sees 1/μ as C sees ε, and a high contrast carries the field far along the slab.
    magnetic = femtl.solve(microstrip(substrate=Material(1, 2000)), 1e3, tol=1e-3)
    electric = femtl.solve(microstrip(substrate=Material(1 / 2000)), 1e3, tol=1e-3)
    assert magnetic.L.item() * electric.C.item() * C0**2 == pytest.approx(1, rel=2e-3)


def test_an_open_microstrip_on_a_lossy_ferrite_is_the_limit_of_a_huge_box():
    # The field decays over 6 m.
    line, boxed = (femtl.solve(microstrip(size, size, Material(12, 2000 - 500j)), 1e6, tol=1e-3) for size in (inf, 4e4))
    assert max(relative(line.Z, boxed.Z), relative(line.Y, boxed.Y)) < 2e-3


def test_a_capacitance_that_is_not_positive_comes_with_a_warning():
    slab = Shape(Rectangle(EVERYWHERE, (-0.5 * MM, 0)), Material(11.7, sigma=10))
    section = Section("m", [slab, *sections.coplanar_strips(0.6 * MM, 0.3 * MM, 1).shapes[1:]])
    with pytest.warns(femtl.ModelWarning, match="C is not positive"):
        assert femtl.solve(section, 1e3, tol=1e-2).converged


def test_a_rib_too_shallow_to_resolve_is_not_passed_over(monkeypatch):
    """In one dimension any well binds a mode."""
    monkeypatch.setattr("femtl.drivers.modes.LeakyGuide.search", lambda *_: [])  # slow, and it finds none
    with pytest.warns(femtl.ModelWarning, match="too weakly bound"), pytest.raises(femtl.InputError, match="this rib"):
        femtl.modes(femtl.example("dielectric_rib", slab=218), count=1, tol=1e-2)


@pytest.mark.parametrize("is_upright", [False, True])
@pytest.mark.parametrize(
    ("height", "half_waves", "count"), [(0.21, 0.01, 1), (0.21, 1.9, 2), (0.21, 2.1, 3), (0.19, 3, 0)]
)
def test_a_shallow_rib_binds_a_mode_for_each_half_wave_across_it(is_upright, height, half_waves, count):
    def square(t):
        """Of the TE wave of a slab with ε = 12 in vacuum, at k0 = 4/µm."""
        return brentq(lambda n2: 2 * t * np.sqrt(12 - n2) - np.arctan(np.sqrt((n2 - 1) / (12 - n2 + 1e-30))), 1, 12)

    def box(*sides):
        return Rectangle(*sides[:: -1 if is_upright else 1])

    width = half_waves * np.pi / (4 * np.sqrt(abs(square(height) - square(0.2))))
    step = Shape(box((0, width), sorted((0.2, height))), Material(12 if height > 0.2 else 1))
    section, frequency = (
        Section("um", [Shape(box((-np.inf, np.inf), (0, 0.2)), Material(12)), step]),
        4e6 * C0 / (2 * np.pi),
    )
    labelled = MeshPlan(section, np.array([frequency]), count=0, floor=np.inf).labelled
    assert exterior_media(labelled).rib_modes(frequency) == count
