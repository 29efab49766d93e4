"""Lines on infinite layers: surface waves, higher modes and leaks."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

from femtl import analytic, cutoffs, load_result, modes, save
from femtl.constants import C0
from femtl.drivers.cutoffs import layered
from femtl.errors import ModelWarning
from femtl.geometry import Circle, Rectangle, Strip
from femtl.materials import Material
from femtl.physics.slabs import Layer, Stack, slowest_waves
from femtl.results.result import blocks
from femtl.section import Domain, Section, Shape

INF = np.inf


def layer(low, high, eps_r):
    return Shape(Rectangle(x=(-INF, INF), y=(low, high)), Material(eps_r=eps_r))


def strip(left, right, y=0, **more):
    return Shape(Strip([(left, y), (right, y)]), "pec", **more)


def between(low, high=INF):
    return Domain(Rectangle(x=(-INF, INF), y=(low, high)))


def coplanar(w, s):
    return [strip(-w / 2, w / 2), strip(-INF, -w / 2 - s, role="ground"), strip(w / 2 + s, INF, role="ground")]


def microstrip(w, eps_r):
    return Section("mm", [layer(-1, 0, eps_r), strip(-w / 2, w / 2)], between(-1))


def tm0(frequency, eps_r):
    """The n_eff of 1 mm of grounded slab."""
    kh = 2 * np.pi * frequency / C0 * 1e-3
    v = kh * np.sqrt(eps_r - 1)
    u = brentq(lambda u: u * np.tan(u) - eps_r * np.sqrt(v**2 - u**2), 0, min(v, np.pi / 2 - 1e-9))
    return np.sqrt(eps_r - (u / kh) ** 2)


@cache
def of_microstrip():
    return cutoffs(microstrip(3, 4), 2, tol=1e-3)


def test_a_slabs_waves_solve_its_transverse_resonance():
    stack = Stack([Layer(9.0, 4, 1), Layer(1.0, 1, 1)], ("perfect", "open"))
    for kind, count in ("TM", 5), ("TE", 5):  # V = 9√3 is 4.96 π
        squares = np.array(slowest_waves(stack, kind, 20))
        u, w = 9 * np.sqrt(4 - squares), 9 * np.sqrt(squares - 1)
        assert len(set(squares)) == count
        assert w == pytest.approx(u * np.tan(u) / 4 if kind == "TM" else -u / np.tan(u))


def test_microstrip_has_its_first_higher_mode_and_then_the_slabs_te1():
    found = of_microstrip()
    assert (found.onset, found.kind) == (("higher mode", "surface wave"), ("hybrid", "TE"))
    assert found.frequency[1] == pytest.approx(C0 / 4e-3 / np.sqrt(3), rel=1e-10)
    assert found.bandwidth == found.frequency[0]
    assert not found.leaks_from_dc


def test_the_higher_mode_that_modes_finds_meets_the_surface_wave_at_the_onset():
    # Its lateral decay rate passes through zero there, so three points above give the onset again.
    onset = of_microstrip().frequency[0]
    above = onset * np.array([1.06, 1.04, 1.02])
    n_eff = modes(microstrip(3, 4), above, count=2, tol=1e-4).n_eff[:, 1].real
    rate = np.sqrt(n_eff**2 - np.array([tm0(f, 4) for f in above]) ** 2)
    assert np.polyval(np.polyfit(rate, above, 2), 0) == pytest.approx(onset, rel=3e-3)
    assert modes(microstrip(3, 4), 0.97 * onset, count=2, tol=1e-2).gamma.shape == (1, 1)


def test_a_wide_strip_binds_a_mode_for_each_half_wave_across_it():
    found = cutoffs(microstrip(100, 4), 2, tol=1e-3)
    # Each edge adds less than 2h to the width, and the slab's wave is as fast as light.
    width = C0 / (2 * found.frequency * np.sqrt(3)) * [1, 2] * 1e3
    assert ((width > 100) & (width < 104)).all()
    assert width[0] == pytest.approx(width[1], rel=2e-3)


def test_onsets_scale_and_ignore_how_the_ground_is_drawn_and_what_lies_behind_it():
    shapes = [layer(-2, 0, 8), layer(0, INF, 2), strip(-3, 3), strip(-INF, INF, -2, role="ground"), layer(-9, -2, 30)]
    found, plain = cutoffs(Section("um", shapes), 2, tol=1e-3), of_microstrip()
    assert found.frequency * 2e-3 * np.sqrt(2) == pytest.approx(plain.frequency, rel=found.error + plain.error)


def test_a_narrow_coplanar_line_leaks_where_the_slabs_wave_overtakes_it():
    found = cutoffs(Section("mm", [layer(-1, 0, 9.8), *coplanar(0.02, 0.01)]), 2, tol=1e-3)
    assert found.onset == ("surface wave", "leak")
    assert tm0(found.frequency[1], 9.8) ** 2 == pytest.approx((9.8 + 1) / 2, rel=5e-3)


def test_a_coplanar_line_on_a_half_space_leaks_from_dc():
    found = cutoffs(Section("mm", [layer(-INF, 0, 11.7), *coplanar(0.1, 0.05)]))
    assert (found.leaks_from_dc, found.bandwidth, len(found.frequency)) == (True, 0, 0)
    assert any("leaks from DC" in block for block in map(str, blocks(found, "line")))


def test_a_backed_coplanar_line_leaks_from_dc_and_has_the_modes_of_its_plates():
    found = cutoffs(Section("mm", [layer(-1, 0, 4), *coplanar(0.5, 0.2)], between(-1)), 2, kind="TM")
    assert (found.leaks_from_dc, found.bandwidth) == (True, 0)
    assert found.frequency == pytest.approx(C0 / 4e-3 * np.array([1, 2]), rel=1e-10)


def test_a_strip_between_two_laminates_leaks_only_if_it_is_nearer_to_the_faster():
    def inner(near, far):
        return Section("mm", [layer(-0.2, 0, near), layer(0, 0.6, far), strip(-0.15, 0.15)], between(-0.2, 0.6))

    assert cutoffs(inner(3, 4.5), 1, tol=1e-2).leaks_from_dc
    with pytest.warns(ModelWarning, match="between plates"):
        assert not cutoffs(inner(4.5, 3), 1, tol=1e-2).leaks_from_dc


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_onsets_are_saved(tmp_path, suffix):
    save(of_microstrip(), path := tmp_path / f"cutoffs{suffix}")
    assert load_result(path).onset == of_microstrip().onset


def test_a_cable_in_a_slab_has_the_cutoffs_of_its_inside_only():
    rings = [(1.2, "pec", "ground"), (1, Material(eps_r=2), None), (0.3, "pec", None)]
    cable = [Shape(Circle((0, 0), radius), material, role=role) for radius, material, role in rings]
    found = cutoffs(Section("mm", [layer(-2, 2, 4), *cable]), 1)
    assert found.frequency[0] == pytest.approx(analytic.coax_cutoffs(0.3e-3, 1e-3, 1, 2)[0].frequency, rel=1e-4)


def test_no_bandwidth_is_given_beyond_the_search(monkeypatch):
    monkeypatch.setattr(layered, "LARGE", 1.0)
    with pytest.warns(ModelWarning, match="not sought above"):
        assert cutoffs(microstrip(3, 4), 1, tol=1e-2).bandwidth is None
