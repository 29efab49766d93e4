import numpy as np
import pytest

from femtl import analytic
from femtl.constants import C0
from femtl.drivers.cutoffs import leaky
from femtl.drivers.cutoffs.listing import cutoffs
from femtl.errors import ModelWarning
from femtl.geometry import Circle, Rectangle, Strip
from femtl.materials import Material
from femtl.section import Domain, Section, Shape

INF = np.inf


def wires(spacing, **domain):
    return Section("mm", [Shape(Circle((0, y * spacing / 2), 0.5), "pec") for y in (1, -1)], Domain(**domain))


def stripline(width, side):
    strip = Shape(Strip([(-width / 2, 0), (width / 2, 0)]), "pec")
    return Section("mm", [strip], Domain(Rectangle(x=(-side, side), y=(-0.5, 0.5))))


def assert_poles(result, exact, index=1):
    assert result.converged
    assert result.kind == tuple(pole.kind for pole in exact)
    assert result.frequency * index == pytest.approx([pole.frequency for pole in exact], rel=result.error)
    assert result.q == pytest.approx([pole.q for pole in exact], rel=result.error)


def test_two_wires_have_the_multipole_poles_of_both_kinds_and_no_others():
    exact = [pole for kind in ("TE", "TM") for pole in analytic.two_wire_poles(0.5e-3, 5e-3, kind, 2)]
    result = cutoffs(wires(5), 3, tol=1e-3)
    assert_poles(result, sorted(exact, key=lambda pole: pole.frequency)[:3])
    assert result.bandwidth == result.frequency[0]


def test_a_leaky_pole_does_not_move_with_the_absorber(monkeypatch):
    first = cutoffs(wires(1.3), 1, kind="TE")
    monkeypatch.setattr(leaky, "ANGLES", (1.0, 0.9))
    monkeypatch.setattr(leaky, "ABSORBER_GAP", 0.3)
    second = cutoffs(wires(1.3), 1, kind="TE")
    assert second.unknowns != first.unknowns
    assert np.r_[second.frequency, second.q] == pytest.approx(np.r_[first.frequency, first.q], rel=1e-4)


def test_a_dense_medium_lowers_the_frequency_and_keeps_q():
    result = cutoffs(wires(1.3, material=Material(4)), 1, tol=1e-3)
    assert_poles(result, analytic.two_wire_poles(0.5e-3, 1.3e-3, "TE"), index=2)


def test_parallel_strips_follow_the_integral_equation():
    strips = Section("mm", [Shape(Strip([(-1.5, y), (1.5, y)]), "pec") for y in (0, 1)])
    assert_poles(cutoffs(strips, 1, kind="TE", min_q=4, tol=1e-3), [analytic.parallel_strips_pole(3e-3, 1e-3)])


def test_wire_over_ground_keeps_the_odd_tm_pole_of_its_image_pair():
    section = Section("mm", [Shape(Circle((0, 2.5), 0.5), "pec")], Domain(Rectangle(x=(-INF, INF), y=(0, INF))))
    assert_poles(cutoffs(section, 1, tol=1e-3), analytic.two_wire_poles(0.5e-3, 5e-3, "TM", 2)[1:])


def test_open_stripline_traps_a_mode_that_a_wide_box_has_too():
    with pytest.warns(ModelWarning, match="149.9 GHz, where the plates"):
        result = cutoffs(stripline(1, INF), 2, min_q=2)
    boxed = cutoffs(stripline(1, 4), 7, kind="TE", tol=1e-5).frequency
    (trapped,) = (f for f in boxed if abs(f / (C0 / 16e-3) - round(f / (C0 / 16e-3))) > 1e-3)
    assert result.frequency == pytest.approx([trapped], rel=1e-4)
    assert np.isnan(result.q).all()


def test_narrow_stripline_traps_a_mode_just_under_the_plates_cutoff():
    # The strip's polarisability πw²/4 gives the mode's tails the decay rate k² πw²/4b.
    decay = np.pi * np.pi * 0.1**2 / 4
    (frequency,) = cutoffs(stripline(0.1, INF), 1, min_q=2).frequency
    assert 1 - frequency / (C0 / 2e-3) == pytest.approx(decay**2 / 2, rel=0.1)
