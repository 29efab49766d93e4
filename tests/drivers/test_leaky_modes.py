"""`modes` beyond the bound ones: faster than their surroundings, plasmonic, or barely above cutoff."""

from math import inf

import numpy as np
import pytest
from scipy.optimize import brentq, newton
from scipy.special import h2vp, hankel2, iv, jv, jvp, kv
from solved_checks import MM, assert_honest

import femtl
from benchmarks.validation.errors import gamma_error
from femtl import Circle, Domain, Material, Rectangle, Section, Shape
from femtl.constants import C0

EVERYWHERE = (-inf, inf)
HALF_WIDTH, GAP, EPS = 1.2, 2.5, 2.4


def bar(plates="pec"):
    domain = Domain(Rectangle(EVERYWHERE, (0, GAP)), boundary={"top": plates, "bottom": plates})
    return Section("mm", [Shape(Rectangle((-HALF_WIDTH, HALF_WIDTH), (0, GAP)), Material(EPS))], domain)


def bar_indices(frequency):
    """The slab's even TE mode with no half wave across the gap, and its even TE and TM modes with one."""
    k = 2 * np.pi * frequency / C0 * MM
    V = k * HALF_WIDTH * np.sqrt(EPS - 1)
    te, tm = (
        EPS - (brentq(lambda u, w=w: u * np.tan(u) - w * np.sqrt(V**2 - u**2), 0, min(V, 1.57)) / k / HALF_WIDTH) ** 2
        for w in (1, EPS)
    )
    return np.sqrt([te, te - (np.pi / k / GAP) ** 2, tm - (np.pi / k / GAP) ** 2])


def test_a_bar_between_plates_keeps_the_modes_that_are_faster_than_the_plates_wave():
    result = femtl.modes(bar(), [50e9, 48e9], count=5, tol=1e-3)
    assert result.n_eff == pytest.approx(np.array([bar_indices(50e9), bar_indices(48e9)]), rel=1e-4)


def test_the_wave_of_copper_plates_is_no_mode_of_the_bar():
    assert femtl.modes(bar("copper"), 50e9, count=3, tol=1e-2).n_eff[0].real == pytest.approx(bar_indices(50e9), 2e-3)


def test_a_sweep_says_that_a_mode_lost_between_plates_may_go_on():
    with pytest.warns(femtl.ModelWarning, match="may still be guided"):
        femtl.modes(bar(), [62e9, 50e9], count=3, tol=1e-2)


@pytest.mark.parametrize(("near", "order", "guess"), [(0.96, 1, 0.97 - 0.01j), (0.72 - 0.16j, 2, 0.72 - 0.16j)])
def test_near_finds_a_rods_leaky_mode(near, order, guess):
    ka, eps = 2.9, 2.56

    def dispersion(n):
        u, w = ka * np.sqrt(eps - n**2), ka * np.sqrt(1 - n**2)
        inside, outside = jvp(order, u) / u / jv(order, u), h2vp(order, w) / w / hankel2(order, w)
        return (inside - outside) * (eps * inside - outside) - (order * n * (1 / u**2 - 1 / w**2)) ** 2

    rod = Section("mm", [Shape(Circle((0, 0), 1), Material(eps))])
    result = femtl.modes(rod, ka * C0 / (2 * np.pi * MM), count=1, near=near, tol=1e-2)
    assert_honest(result, gamma_error(result.gamma[0], np.array([1j * ka / MM * newton(dispersion, guess)])))


def test_the_absorbers_own_modes_are_not_listed():
    bubble = Section("mm", [Shape(Circle((0, 0), 1), "air")], Domain(material=Material(2.25)))
    with pytest.raises(femtl.InputError, match="Nor was a leaky one found"):
        femtl.modes(bubble, 20e9, near=1.2, count=1, tol=1e-2)


def test_a_thin_plasmonic_wire_has_its_slow_mode_with_and_without_near():
    metal, glass, frequency = -16 - 0.5j, 2.25, 5e14
    ka = 2 * np.pi * frequency / C0 * 8e-9

    def dispersion(n):
        u, w = ka * np.sqrt(n**2 - metal), ka * np.sqrt(n**2 - glass)
        return metal * iv(1, u) / u / iv(0, u) + glass * kv(1, w) / w / kv(0, w)

    exact = newton(dispersion, 6 - 0.1j)
    wire = Section("nm", [Shape(Circle((0, 0), 8), Material(metal))], Domain(material=Material(glass)))
    assert femtl.modes(wire, frequency, count=1, near=6, tol=1e-3).n_eff.item() == pytest.approx(exact, rel=1e-3)
    with pytest.warns(femtl.ModelWarning, match="plasmons"):
        assert femtl.modes(wire, frequency, count=1, tol=1e-3).n_eff.item() == pytest.approx(exact, rel=1e-3)


def test_a_lossy_magnetic_material_is_not_taken_for_a_plasmonic_one():
    core = Shape(Circle((0, 0), 1), Material(9 - 50j, mu_r=5 - 2j))  # Re εμ < 0
    femtl.modes(Section("mm", [core], Domain(Circle((0, 0), 3))), 1e9, count=1, tol=0.1)  # warnings are errors


def test_a_mode_just_above_its_cutoff_between_plates_is_warned_of():
    cutoff = C0 / (4 * HALF_WIDTH * MM * np.sqrt(EPS - 1))  # of the slab's odd TE mode
    with pytest.warns(femtl.ModelWarning, match="too weakly bound"):
        femtl.modes(bar(), 1.0003 * cutoff, count=2, tol=0.1)


def test_a_mode_about_to_be_resolved_beside_a_slab_is_warned_of():
    shapes = [Shape(Rectangle(EVERYWHERE, (0, 1)), Material(4)), Shape(Rectangle((-3, 3), (0, 1)), Material(5))]
    section = Section("mm", shapes, Domain(Rectangle(EVERYWHERE, (0, inf))))
    # The effective-index method puts the second mode's cutoff at 36.2 GHz.
    with pytest.warns(femtl.ModelWarning, match="too weakly bound"):
        assert femtl.modes(section, 36.7e9, count=2, tol=0.1).n_eff.size == 1
    assert femtl.modes(section, 32e9, count=2, tol=0.1).n_eff.size == 1


def test_a_mode_exactly_at_its_cutoff_meets_the_tolerance_in_its_square():
    result = femtl.modes(Section("m", [], Domain(Rectangle((0, 3), (0, 1)))), C0 / 3, count=2)
    assert result.error.item() <= 1e-4
    assert abs(result.n_eff[0, 1]) ** 2 / (2 * 0.01**2) <= 3 * result.error.item() + 1e-9
