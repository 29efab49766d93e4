"""Guides that are hundreds of wavelengths across, and others that strain the search."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import jv, jvp, kv, kvp
from solved_checks import assert_modes

import femtl
from femtl import Circle, Domain, Material, Rectangle, Section, Shape, analytic
from femtl.constants import C0

CORE, CLADDING, RADIUS = 2.11, 2.09, 4.0  # in µm
K0 = 2 * np.pi / 1.5  # per µm
FREQUENCY = C0 / 1.5e-6


def fundamental():
    """The γ of HE11 in an infinite cladding."""

    def dispersion(square):
        u, w = K0 * RADIUS * np.sqrt([CORE - square, square - CLADDING])
        inside, outside = jvp(1, u) / u / jv(1, u), kvp(1, w) / w / kv(1, w)
        return (inside + outside) * (CORE * inside + CLADDING * outside) - square * (1 / u**2 + 1 / w**2) ** 2

    return 1e6j * K0 * np.sqrt(brentq(dispersion, CLADDING + 0.005, CORE - 0.005, xtol=1e-14))


@pytest.mark.parametrize("domain", [Domain(), Domain(Rectangle((-200, 200), (-200, 200)))], ids=["air", "box"])
def test_a_fibre_with_its_cladding_drawn_has_the_mode_of_an_infinite_one(domain):
    shapes = [Shape(Circle((0, 0), 62.5), Material(CLADDING)), Shape(Circle((0, 0), RADIUS), Material(CORE))]
    assert_modes(femtl.modes(Section("um", shapes, domain), FREQUENCY, count=2, tol=1e-5), np.full(2, fundamental()))


def test_a_hollow_guide_of_300_wavelengths_has_the_modes_nearest_to_an_index():
    width, height, k0 = 0.3, 0.17, 2 * np.pi / 1e-3
    m, n = np.mgrid[:20, :20].reshape(2, -1)
    cutoffs = np.pi * np.hypot(m / width, n / height)
    squares = k0**2 - np.sort(np.r_[cutoffs[m + n > 0], cutoffs[m * n > 0]]) ** 2
    near = 0.99997
    exact = np.sort(squares[np.argsort(abs(squares - (k0 * near) ** 2))[:3]])[::-1]
    guide = Section("m", [], Domain(Rectangle((0, width), (0, height))))
    assert_modes(femtl.modes(guide, C0 / 1e-3, count=3, near=near, tol=1e-9), 1j * np.sqrt(exact))


def test_a_thin_slab_that_holds_fewer_modes_than_its_area_suggests_loses_none():
    """It binds only a few, so the first mesh, which has no waves in the air, must be given up."""
    width, height, slab, frequency = 0.04, 0.03, 0.0007, 30e9
    shapes = [Shape(Rectangle((0, width), (0, slab)), Material(4))]
    result = femtl.modes(Section("m", shapes, Domain(Rectangle((0, width), (0, height)))), frequency, count=8)
    assert_modes(result, analytic.slab_loaded_guide(frequency, width, height, slab, 4, 8))


def test_modes_whose_own_field_has_too_many_wavelengths_are_refused():
    with pytest.raises(femtl.InputError, match="wavelengths of the modes"):
        femtl.modes(Section("mm", [], Domain(Rectangle((0, 300), (0, 170)))), C0 / 1e-3, near=0.5)


def test_stitched_planes_add_no_modes_to_a_stripline():
    strip = Shape(Rectangle((-0.1, 0.1), (0.2, 0.22)), "pec")
    substrate = Shape(Rectangle((-np.inf, np.inf), (0, 0.2)), Material(4))
    line = Section("mm", [substrate, strip], Domain(Rectangle((-np.inf, np.inf), (0, 0.5)), stitched=True))
    assert femtl.modes(line, 1e10, count=3, tol=1e-3).gamma.shape == (1, 1)


def test_a_finline_loses_what_its_metals_dissipate():
    """Its flat triangles under the skin make the worst conditioned of matrices."""
    fins = [Shape(Rectangle((0, 0.02), y), "copper", name="fin") for y in ((0.2, 1.8), (-1.8, -0.2))]
    box = Domain(Rectangle((-3.5, 3.5), (-1.8, 1.8)), boundary="copper")
    result = femtl.modes(Section("mm", fins, box), 35e9, count=1, tol=1e-2)
    assert result.converged
    assert sum(own[0, 0] for own in result.loss.values()) == pytest.approx(result.gamma[0, 0].real, rel=1e-2)
