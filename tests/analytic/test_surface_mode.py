import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad_vec
from scipy.optimize import newton
from scipy.special import jv, kv, yv

from femtl.analytic import CoatedWire
from femtl.constants import C0, EPS0, MU0

WIRE, F = CoatedWire(1e-3, 1.5e-3, 2.5e-3, 2.56, 1.5, tan_delta=1e-3, sigma=5.8e7), 50e9
OMEGA, STEP = 2 * math.pi * F, 1e-6


@pytest.fixture(scope="module", params=[(0, 0), (0, 1), (1, 0), (2, 0)], ids=str)
def which(request):
    return request.param


@pytest.fixture(scope="module")
def mode(which):
    return find(WIRE, F, which)


def find(wire, frequency, which):
    return wire.modes(frequency, which[0])[which[1]]


def curl(mode, part, rho):
    before, here, after = (mode.fields(rho * (1 + step))[part] for step in (-STEP, 0, STEP))
    slope, around, along = (after - before) / (2 * STEP * rho), 1j * mode.n * here / rho, -1j * mode.beta * here
    return np.array([around[2] - along[1], along[0] - slope[2], slope[1] + here[1] / rho - around[0]])


@pytest.mark.parametrize(("rho", "eps", "mu"), [(1.2e-3, 1, 1), (2e-3, 2.56, 1.5), (3e-3, 1, 1)])
def test_fields_solve_maxwells_equations(mode, rho, eps, mu):
    E, H = mode.fields(rho)
    assert curl(mode, 0, rho) == approx(-1j * OMEGA * MU0 * mu * H, rel=1e-6)
    assert curl(mode, 1, rho) == approx(1j * OMEGA * EPS0 * eps * E, rel=1e-6)


def test_tangential_fields_are_continuous_and_e_vanishes_on_the_wire(mode):
    for rho in (WIRE.b, WIRE.c):
        inside, outside = (np.array(mode.fields(rho * (1 + step)))[:, 1:] for step in (-1e-12, 1e-12))
        assert inside == approx(outside, rel=1e-8)
    assert mode.fields(WIRE.a)[0][1:] == approx([0, 0], abs=1e-8)


def test_poynting_vector_carries_one_watt_in_the_stated_shares(mode):
    def flow(rho):
        E, H = mode.fields(rho)
        return math.pi * rho * np.cross(E, H.conj())[2].real

    spans = [(WIRE.a, WIRE.b), (WIRE.b, WIRE.c), (WIRE.c, WIRE.c * (1 + 15 / mode.x))]
    assert [quad_vec(flow, *span)[0] for span in spans] == approx(mode.power_fraction, rel=1e-8)


def test_energy_over_power_is_the_slope_of_the_dispersion(mode, which):
    low, high = (find(WIRE, F * (1 + step), which).beta for step in (-STEP, STEP))
    assert mode.group_index == approx(C0 * (high - low) / (2 * STEP * OMEGA), rel=1e-7)


def test_dielectric_attenuation_is_the_slope_of_beta_with_permittivity(mode, which):
    low, high = (find(replace(WIRE, eps_r=2.56 * (1 + step)), F, which).beta for step in (-STEP, STEP))
    assert mode.dielectric_attenuation == approx(1e-3 * (high - low) / (2 * STEP), rel=1e-7)


def goubau_root(eps, surface, a=1e-3, b=2e-3, omega=2 * math.pi * 1e10):
    """γ of the TM0 mode of a coated wire on which Ez = surface × Hφ, from the boundary conditions alone."""
    k0 = omega / C0

    def determinant(gamma):
        h, q = np.sqrt(gamma**2 + eps * k0**2), np.sqrt(-(gamma**2) - k0**2)
        coating, outside = 1j * omega * EPS0 * eps / h, 1j * q * kv(0, q * b) / (omega * EPS0 * kv(1, q * b))
        # Ez = Z0(hρ) has Hφ = coating × Z1(hρ), for either Bessel function Z; outside, Ez/Hφ is that of K0(qρ).
        (p, r), (s, t) = (
            [Z(0, h * rho) - impedance * coating * Z(1, h * rho) for Z in (jv, yv)]
            for rho, impedance in ((a, surface), (b, outside))
        )
        return p * t - r * s

    return newton(determinant, 1.1j * k0, x1=1.11j * k0, tol=1e-11)


def test_goubau_loss_and_impedance_match_the_complex_root():
    mode = CoatedWire(1e-3, 1e-3, 2e-3, 2.56, tan_delta=0.0035, sigma=5.8e7).modes(1e10)[0]
    Rs = math.sqrt(math.pi * 1e10 * MU0 / 5.8e7)
    lossy = goubau_root(2.56 * (1 - 0.0035j), Rs * (1 + 1j))
    assert mode.dielectric_attenuation + mode.conductor_attenuation == approx(lossy.real, rel=1e-3)
    # dγ/dZs by Cauchy's formula. A series resistance R adds R/(2 Z) to α, which gives the power-current impedance.
    slope = np.mean([goubau_root(2.56, step) / step for step in 0.1 * np.exp(2j * np.pi * np.arange(8) / 8)]).real
    assert (mode.conductor_attenuation, mode.impedance) == approx((Rs * slope, 1 / (4e-3 * math.pi * slope)), rel=1e-9)


def test_te_conductor_loss_follows_the_incremental_inductance_rule():
    te = [next(m for m in replace(WIRE, a=a).modes(F, 0) if m.kind == "TE") for a in (1e-3, 1e-3 - 1e-9)]
    depth = (math.pi * F * MU0 * WIRE.sigma) ** -0.5
    assert te[0].conductor_attenuation == approx((te[1].beta - te[0].beta) / 1e-9 * depth / 2, rel=1e-5)


def test_hybrid_ratio_is_that_of_the_axial_fields_outside():
    mode = find(WIRE, F, (1, 0))
    E, H = mode.fields(3e-3, 0.4)
    assert mode.hybrid_ratio == approx(1j * MU0 * C0 * H[2] / E[2], rel=1e-10)
