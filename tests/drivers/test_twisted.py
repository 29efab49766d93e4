"""Twisted lines and guides, against integrals along helices, limits and invariances."""

from dataclasses import replace
from math import hypot, inf, log, pi, sqrt

import numpy as np
import pytest
from pytest import approx
from scipy.special import jn_zeros, jnp_zeros
from skfem import Functional

import femtl
from benchmarks.validation.twist import ARM, bifilar, filaments, radiated
from femtl import Axis, Circle, Coating, Domain, InputError, Material, ModelWarning, Rectangle, Section, Shape, Wire
from femtl.adaptivity.discretisation import Discretisation
from femtl.adaptivity.plan import MeshPlan
from femtl.constants import C0, EPS0, MU0
from femtl.section.wedge import least_part

TOL = 1e-3
STOPPED = 10.26e9  # Hz


def shielded(lay, angle=0.0, material="pec"):
    """Two unlike wires, so that nothing is symmetric."""
    places = np.exp(1j * angle) * np.array([0.5, -0.3 + 0.4j])
    wires = [Shape(Circle((z.real, z.imag), r), material) for z, r in zip(places, (0.25, 0.15), strict=True)]
    return Section("mm", wires, Domain(Circle((0, 0), 1.2), Material(2.0)), axis=Axis(lay=lay))


def test_thin_helices_have_neumanns_inductance_and_coulombs_capacitance():
    line = femtl.solve(bifilar(5e-3), 1e4, tol=TOL)
    assert (line.L.item(), line.C.item()) == approx(filaments(5e-3), rel=TOL, abs=0)
    assert not line.R.any() and not line.G.any()


def test_round_wires_have_the_resistance_of_their_length_and_an_inner_inductance_at_dc():
    radius, stretch = 2e-5, hypot(1, 2 * pi * ARM / 6e-3)
    metal, perfect = (femtl.solve(bifilar(6e-3, own, radius), 0, tol=TOL) for own in (Material(sigma=5e7), "pec"))
    assert metal.R.item() == approx(2 * stretch / (5e7 * pi * radius**2), rel=TOL)
    assert metal.L.item() == approx(perfect.L.item() + 2 * stretch * MU0 / (8 * pi), rel=3 * TOL)


@pytest.mark.filterwarnings("ignore:.*is not positive")
def test_a_pair_radiates_as_its_currents_do_once_the_lay_is_about_a_wavelength():
    line = femtl.solve(bifilar(20e-3, radius=2e-5), 12e9, tol=1e-2)
    expected = radiated(12e9, line.beta.item(), 20e-3) / line.Zc.real.item()
    assert (line.alpha.item(), line.loss["radiation"].item()) == approx((expected, expected), rel=0.03)


@pytest.mark.filterwarnings("ignore:.*is not positive")
def test_a_lossless_pair_in_its_stop_band_is_the_limit_of_a_lossy_one_and_both_say_where_they_are():
    def solved(metal):
        wires = [Shape(Wire((x, 0), 0.3), metal, role=role) for x, role in ((-0.5, "signal"), (0.5, "ground"))]
        with pytest.warns(ModelWarning, match="about to radiate"):
            return femtl.solve(Section("mm", wires, axis=Axis(lay=14)), STOPPED, tol=0.03)

    lossless, lossy = solved("pec"), solved(Material(sigma=1e10))
    assert (2 * pi / 14e-3 - lossy.beta.item()) > 2 * pi * STOPPED / C0  # no wave is fast enough to radiate
    assert lossy.alpha.item() > 1e-3 * lossy.beta.item() and not lossy.loss["radiation"].any()
    assert (lossless.alpha, lossless.Zc) == (approx(lossy.alpha, rel=0.1), approx(lossy.Zc, rel=0.1))


def test_twisting_a_coax_about_its_axis_changes_neither_its_circuit_nor_its_field():
    coax = Section("mm", [Shape(Circle((0, 0), 0.5), "pec")], Domain(Circle((0, 0), 1.5)), axis=Axis(lay=4))
    line = femtl.solve(coax, [1e-3, 1e10], tol=1e-5)
    assert line.L.ravel() == approx(MU0 * log(3) / (2 * pi), rel=1e-5, abs=0)
    assert line.C.ravel() == approx(2 * pi * EPS0 / log(3), rel=1e-5, abs=0)
    volts = sqrt(2 * line.Zc[1].real.item())
    squares = line.field(0, 1).integrate(Functional(lambda w: abs(w.E) ** 2)) / (2 * pi * volts**2 / log(3))
    assert squares == approx([1 / 2, 1 / 2, 0], abs=1e-4)


def test_a_long_lay_gives_the_straight_line():
    twisted, straight = (femtl.solve(shielded(lay, material="copper"), 1e6, tol=TOL) for lay in (1e4, None))
    for name in ("R", "L", "C", "group_index"):
        assert getattr(twisted, name) == approx(getattr(straight, name), rel=3 * TOL, abs=0)
    for name in ("shape1", "shape2"):
        assert twisted.loss[name] == approx(straight.loss[name], rel=1e-2)


@pytest.mark.filterwarnings("ignore:.*right-handed waves")
def test_neither_the_hand_of_the_twist_nor_the_angle_of_the_cut_matters():
    right, left = (femtl.solve(shielded(*own), 3e9, tol=1e-4) for own in ((6, 0), (-6, 1.0)))
    assert left.Zc == approx(right.Zc, rel=2e-4)
    assert left.gamma == approx(right.gamma, rel=2e-4)
    watts = Functional(lambda w: (w.E[0] * w.H[1].conj() - w.E[1] * w.H[0].conj()).real / 2)
    assert right.field().integrate(watts) == approx(1, rel=right.tol)


def test_a_right_handed_wire_has_the_axial_field_of_a_right_handed_solenoid():
    wire = Section("mm", [Shape(Wire((0.5, 0), 0.15), "pec")], Domain(Circle((0, 0), 1.5)), axis=Axis(lay=5))
    field = femtl.solve(wire, 1e6, tol=1e-2).field()
    axial, circling = field.H(0, 0)[2], field.H(1e-3, 0)[1]  # that outside has the sign of the current
    assert (axial / circling).real > 0


def test_a_long_sweep_agrees_with_single_solves():
    section = replace(shielded(8, material="copper"), shapes=shielded(8, material="copper").shapes[:1])
    sweep = femtl.solve(section, np.geomspace(1e4, 3e5, 40), tol=TOL)
    single = femtl.solve(section, sweep.frequency[13], tol=TOL / 10)
    for name in ("R", "L", "C", "gamma"):
        assert getattr(sweep, name)[13] == approx(getattr(single, name)[0], rel=sweep.error[13] + TOL / 10, abs=0)
    assert abs(sweep.field(0, 13).E(-5e-4, 0)[0]) == approx(abs(single.field().E(-5e-4, 0)[0]), rel=0.03)


@pytest.mark.filterwarnings("ignore:.*right-handed waves")
def test_modes_of_like_speed_and_unlike_loss_are_within_the_estimate_along_a_sweep():
    wires = [Shape(Wire((0.28, 0.52), 0.12), "copper", "a"), Shape(Wire((-0.45, -0.62), 0.17), "pec", "b")]
    shapes = [*wires, Shape(Coating(["a", "b"], 0.1), Material(3))]
    section = Section("mm", shapes, Domain(Circle((0, 0), 1.6)), axis=Axis(lay=9))
    sweep = femtl.solve(section, np.geomspace(1e8, 5e9, 30), tol=2e-3)
    single = femtl.solve(section, sweep.frequency[24], tol=1e-4)
    assert sweep.converged
    assert np.sort(sweep.alpha[24]) == approx(np.sort(single.alpha[0]), rel=sweep.error[24])
    assert sweep.Zc[24] == approx(single.Zc[0], abs=sweep.error[24] * abs(single.Zc).max())


def test_twisting_a_round_copper_guide_leaves_its_loss_alone():
    wall = Domain(Circle((0, 0), 5), boundary="copper")
    twisted, straight = (
        femtl.modes(Section("mm", [], wall, axis=Axis(lay=lay)), 20e9, count=2, tol=TOL) for lay in (100, None)
    )
    assert twisted.alpha == approx(straight.alpha, rel=2 * TOL)


def test_a_helical_wires_surface_impedance_gives_what_its_meshed_skin_does():
    wire, core = Shape(Wire((0.6, 0), 0.2), "copper", "a"), Shape(Wire((0.6, 0), 0.1), Material(sigma=5e7), "a")
    sections = (Section("mm", own, Domain(Circle((0, 0), 1.5)), axis=Axis(lay=4)) for own in ([wire], [wire, core]))
    solid, layered = (femtl.solve(section, 2e7, tol=2e-3) for section in sections)  # only solid metal goes unmeshed
    inside = (0.795e-3, 0)
    assert not solid.field().J(*inside).any() and layered.field().J(*inside).any()
    for name in "RL":
        assert getattr(solid, name) == approx(getattr(layered, name), rel=TOL, abs=0)


@pytest.mark.parametrize("frequency", [3e6, 3e9])
def test_twisting_a_rough_coax_about_its_axis_changes_nothing(frequency):
    core, wall = Shape(Circle((0, 0), 0.1), "copper", roughness=femtl.Huray(2e-5, 1)), Domain(Circle((0, 0), 0.4))
    twisted, straight = (
        femtl.solve(Section("mm", [core], wall, axis=Axis(lay=lay)), frequency, tol=TOL) for lay in (1, None)
    )
    for name in ("R", "L", "alpha"):
        assert getattr(twisted, name) == approx(getattr(straight, name), rel=TOL, abs=0)


def test_the_inductance_of_several_lines_keeps_its_digits_beside_their_resistance_at_dc():
    wires = [Shape(Wire(center, r), "copper") for center, r in (((0.5, 0), 0.1), ((-0.5, 0), 0.2), ((0, 0.6), 0.05))]
    section = Section("mm", wires, Domain(Circle((0, 0), 1.5)), axis=Axis(lay=6))
    direct, slow = femtl.solve(section, [0, 30], tol=TOL).L
    assert direct == approx(slow, abs=TOL * slow.max())


def test_a_round_guides_modes_gain_the_twist_for_each_turn_of_their_phase_also_below_cutoff():
    guide = Section("mm", [], Domain(Circle((0, 0), 5)), axis=Axis(lay=200))
    frequency, twist = np.array([25e9, 21e9]), 2 * pi / 0.2
    found = femtl.modes(guide, frequency, count=3, tol=1e-5)
    cutoffs = np.array([*jnp_zeros(1, 1), *jnp_zeros(1, 1), *jn_zeros(0, 1)]) / 5e-3
    k0 = 2 * pi * frequency[:, None] / C0
    own = np.sqrt(cutoffs**2 - k0**2 + 0j)
    assert found.gamma == approx(own + 1j * twist * np.array([1, -1, 0]), rel=1e-5)
    assert found.group_index[0] == approx(k0[0] / own[0].imag, rel=1e-4)


def test_a_line_that_tells_the_hands_of_a_wave_apart_says_so():
    ring = [Shape(Circle((0.7 * np.cos(a), 0.7 * np.sin(a)), 0.2), "pec") for a in 2 * pi * np.arange(3) / 3]
    section = Section("mm", ring, Domain(Circle((0, 0), 2)), axis=Axis(lay=6))
    with pytest.warns(ModelWarning, match="right-handed waves"):
        femtl.solve(section, 15e9, tol=TOL)


def test_a_wires_cut_lies_at_its_radius_from_the_helix_and_so_does_its_coatings():
    shapes = [Shape(Wire((0.6, 0.2), 0.2), "pec", "wire"), Shape(Coating(["wire"], 0.25), "ptfe")]
    layout = Section("m", shapes, Domain(Circle((0, 0), 2)), axis=Axis(lay=5)).layout
    height = np.linspace(-1, 1, 40001)
    helix = (0.6 + 0.2j) * np.exp(2j * pi * height / 5)
    for regions, radius in (({1, 2}, 0.2), ({0, 2}, 0.45)):
        z = np.concatenate([p.curve.at(np.linspace(0, 1, 5)) for p in layout.pieces if set(p.regions) == regions])
        z = complex(*layout.origin) + layout.unit * z
        assert np.hypot(abs(z[:, None] - helix), height).min(axis=1) == approx(radius, rel=1e-7)


def test_a_wire_in_a_straight_line_is_a_circle():
    outlines = (kind((0.3, 0), 0.2) for kind in (Wire, Circle))
    first, second = (Section("mm", [Shape(own, "pec")], Domain(Circle((0, 0), 1))).layout for own in outlines)
    assert first.pieces == second.pieces


NEAR = [Shape(Wire((1, y), 0.2), "copper", name) for y, name in ((-0.21, "a"), (0.21, "b"))]
GROUND = Shape(Circle((-0.5, 0), 0.1), "pec", role="ground")


@pytest.mark.parametrize(
    ("shapes", "domain", "lay", "message"),
    [
        ([*NEAR, GROUND], None, 6, '"a" and "b" overlap once they are twisted'),
        ([NEAR[0], GROUND], None, 0.3, '"a": at this lay it runs into itself'),
        ([NEAR[0]], Domain(Rectangle((-inf, inf), (-1, inf))), 9, '"domain" runs to infinity'),
        ([NEAR[0], Shape(Rectangle((-inf, inf), (-2, -1)), "pec", "plane")], None, 9, '"plane" runs to infinity'),
        ([NEAR[0]], None, 9, "needs a return conductor"),
    ],
)
def test_what_cannot_be_twisted_is_refused(shapes, domain, lay, message):
    with pytest.raises(InputError, match=message):
        femtl.solve(Section("mm", shapes, domain, axis=Axis(lay=lay)), 1e9)


def test_the_current_round_a_twisted_square_walls_corners_is_within_the_estimate():
    wall = Domain(Rectangle((-1.5, 1.5), (-1.5, 1.5)), boundary="copper")
    section = Section("mm", [Shape(Circle((0.6, 0), 0.2), "pec")], wall, axis=Axis(lay=6))
    rough, fine = (femtl.solve(section, 3e3, tol=tol) for tol in (3e-3, 2e-4))
    assert fine.converged
    assert rough.L == approx(fine.L, rel=rough.error[0], abs=0)


def test_a_quad_whose_insulation_touches_all_round_has_a_quads_symmetry():
    arm = sqrt(0.5)
    wires = [Shape(Wire((x, y), 0.25), "pec", f"w{k}") for k, (x, y) in enumerate(arm * np.r_[np.eye(2), -np.eye(2)])]
    insulation = Shape(Coating([wire.name for wire in wires], 0.25), Material(2.3))
    quad = Section("mm", [*wires, insulation], Domain(Circle((0, 0), arm + 0.5)), axis=Axis(lay=20))
    (L,) = femtl.solve(quad, 1e8, tol=1e-2).L
    assert np.roll(L, 1, (0, 1)) == approx(L, abs=1e-2 * L.max())


def ring(name, count, arm, angle=0.0, role="signal", material="copper", radius=0.1):
    places = arm * np.exp(1j * (angle + 2 * pi * np.arange(count) / count))
    return [Shape(Wire((z.real, z.imag), radius), material, name, role) for z in places]


def lopsided(section):
    """The same line, with a speck of its own filling that no mirror line can take on to itself."""
    speck = Shape(Circle((0.41, 0.17), 0.04), section.domain.material, "speck")
    return replace(section, shapes=[speck, *section.shapes])


BETWEEN_CUTS = [*ring("screen", 2, 0.7, 1.0, "ground"), *ring("screen", 2, 0.7, -1.0, "ground")]


@pytest.mark.parametrize(
    ("shapes", "domain", "frequency"),
    [
        (ring("core", 3, 0.115, 0.4), Domain(Circle((0, 0), 1), boundary="copper"), 3e5),
        ([*ring("core", 1, 0, material="pec"), *ring("screen", 3, 0.7, 0.5, "ground")], None, 1e9),
        ([*ring("core", 1, 0), *BETWEEN_CUTS], Domain(Circle((0, 0), 1)), 1e9),
    ],
)
def test_a_symmetric_line_has_the_circuit_and_the_field_of_the_whole_section(shapes, domain, frequency):
    section = Section("mm", shapes, domain, axis=Axis(lay=5))
    sector, whole = (femtl.solve(own, frequency, tol=TOL) for own in (section, lopsided(section)))
    assert sector.unknowns < 0.7 * whole.unknowns
    for name in "RLC":
        assert getattr(sector, name) == approx(getattr(whole, name), rel=2 * TOL, abs=0)
    z = 5e-4 * np.exp(1j * np.arange(13))
    for name in "EH":
        found, expected = (getattr(line.field(), name)(z.real, z.imag) for line in (sector, whole))
        assert found == approx(expected, abs=0.04 * abs(expected).max())


def test_strands_that_do_not_touch_have_the_line_of_separate_wires_in_parallel():
    strands = [*ring("core", 4, 0.5, material="pec"), Shape(Wire((0.1, 0.05), 0.1), "pec", "core")]
    apart = [replace(shape, name=f"w{k}") for k, shape in enumerate(strands)]
    tied, free = (
        femtl.solve(Section("mm", own, Domain(Circle((0, 0), 1)), axis=Axis(lay=5)), 1e7, tol=TOL)
        for own in (strands, apart)
    )
    assert (tied.L.item(), tied.C.item()) == approx((1 / np.linalg.inv(free.L).sum(), free.C.sum()), rel=TOL, abs=0)


def test_the_modes_of_a_symmetric_open_line_include_those_that_do_not_repeat_round_its_axis():
    section = Section("mm", ring("wires", 3, 0.5, material="pec"), axis=Axis(lay=9))
    (gamma,) = femtl.modes(section, 1e6, count=2, tol=1e-2).gamma
    assert gamma[0] == approx(gamma[1], rel=1e-2)


def test_strands_in_a_metal_wall_have_the_resistance_of_their_length_at_dc():
    section = Section("mm", ring("core", 2, 0.3), Domain(Circle((0, 0), 1), boundary="copper"), axis=Axis(lay=5))
    with pytest.warns(ModelWarning, match="R and L are those at"):
        line = femtl.solve(section, 0, tol=1e-2)
    sigma = section.materials[1].conductivity(1.0)
    assert line.R.item() == approx(hypot(1, 2 * pi * 0.3 / 5) / (2 * sigma * pi * 1e-8), rel=1e-2)


def test_a_mode_that_the_twist_has_moved_far_is_listed_before_those_that_decay():
    guide, k0 = Section("mm", [], Domain(Circle((0, 0), 5)), axis=Axis(lay=20)), 2 * pi * 20e9 / C0
    beta = sqrt(k0**2 - (jnp_zeros(1, 1)[0] / 5e-3) ** 2) + 2 * pi / 20e-3 * np.array([1, -1])
    assert femtl.modes(guide, 20e9, count=2, tol=TOL).gamma[0] == approx(1j * beta, rel=3 * TOL)


def test_a_study_may_set_twisted_lines_beside_the_straight_one():
    study = femtl.study(femtl.example("twisted_pair"), {"lay": "inf,14"}, tol=0.05, jobs=1)
    straight, twisted = study.values["n_eff"]
    assert list(study.parameters["lay"]) == [inf, 14]
    assert 1.02 < twisted / straight < 1.08  # the wires alone are 2.5 % longer


@pytest.mark.parametrize("count", [1, 3])
def test_a_wedge_warns_of_the_first_higher_mode_of_the_whole(count):
    """A thin wire hardly moves the round guide's TE11, which is odd about a line through the axis."""
    wires = [
        Shape(Wire((0.1 * np.cos(a), 0.1 * np.sin(a)), 0.02), "pec", "core") for a in 2 * pi * np.arange(count) / count
    ]
    section = Section("mm", wires, Domain(Circle((0, 0), 1)), axis=Axis(lay=100))
    cutoff = jnp_zeros(1, 1)[0] * C0 / (2 * pi * 1e-3)
    assert not femtl.solve(section, 0.9 * cutoff, tol=1e-2).warnings
    with pytest.warns(ModelWarning, match="first higher cutoff"):
        femtl.solve(section, 1.05 * cutoff, tol=1e-2)


def test_the_joints_of_a_wire_keep_clear_of_its_contacts():
    wires = [Shape(Wire(center, 0.1), "copper", "core") for center in ((0.55, 0), (0.45, 0.1732), (0.65, 0.1732))]
    layout = least_part(Section("mm", wires, Domain(Circle((0, 0), 1)), axis=Axis(lay=18))).layout
    assert min(piece.curve.length for piece in layout.pieces) * layout.unit > 0.03e-3


def test_each_line_has_a_plateau_in_a_sweep_even_where_the_gauge_pins_it():
    wires = [Shape(Wire((x, 0), 0.25), "copper", name) for x, name in ((-0.55, "p"), (0.55, "n"))]
    section = Section("mm", wires, Domain(Circle((0, 0), 1.3), boundary="copper"))
    space = Discretisation(MeshPlan(section, np.array([1e5]))).space()
    bodies = range(space.vertex_body.max() + 1)
    for body, row in zip(bodies, space.plateaus(bodies), strict=False):
        psi = space.gauge.psi @ (row * (space.blocks == 2))[: space.gauge.size]
        assert np.ptp(psi - (space.vertex_body == body)) == 0
