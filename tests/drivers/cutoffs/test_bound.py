import numpy as np
import pytest
from scipy.special import jn_zeros

from femtl import analytic
from femtl.constants import C0
from femtl.drivers.cutoffs.listing import cutoffs
from femtl.geometry import Circle, Rectangle
from femtl.materials import Material
from femtl.section import Domain, Section, Shape

INF = np.inf


def rings(*layers, **domain):
    return Section("mm", [Shape(Circle((0, 0), radius), material) for radius, material in layers], Domain(**domain))


def exact_cutoffs(wire, count):
    found = [c for n in range(8) for c in wire.cutoffs(n, 3) for _ in range(2 if n else 1) if c.frequency > 0]
    return sorted(found, key=lambda cutoff: cutoff.frequency)[:count]


def assert_honest(result, exact):
    assert result.converged
    assert result.frequency == pytest.approx(exact, rel=result.error)


@pytest.mark.parametrize(
    ("section", "wire"),
    [
        (rings((2, Material(2.56)), (1, "pec")), analytic.CoatedWire(1e-3, 1e-3, 2e-3, 2.56)),
        (rings((2.5, Material(3, 2)), (1.5, "air"), (1, "pec")), analytic.CoatedWire(1e-3, 1.5e-3, 2.5e-3, 3, 2)),
    ],
)
def test_coated_wire_has_the_cutoffs_of_andres_and_such(section, wire):
    result, exact = cutoffs(section, 5, tol=1e-3), exact_cutoffs(wire, 5)
    assert_honest(result, [cutoff.frequency for cutoff in exact])
    assert result.kind == tuple(cutoff.kind for cutoff in exact)
    assert result.bandwidth == result.frequency[0]


def test_rod_keeps_its_degenerate_te_tm_and_hybrid_modes_apart():
    result = cutoffs(rings((2, Material(2.56))), 8, tol=1e-3)
    assert_honest(result, [cutoff.frequency for cutoff in exact_cutoffs(analytic.dielectric_rod(2e-3, 2.56), 8)])
    assert sorted(result.kind[:2]) == ["TE", "TM"]
    assert set(result.kind[2:]) == {"hybrid"}


def test_weakly_guiding_fibre_is_single_mode_up_to_the_first_zero_of_j0():
    result = cutoffs(rings((1, Material(2.12)), material=Material(2.1)), 1, kind="TM")
    assert_honest(result, [jn_zeros(0, 1)[0] * C0 / (2e-3 * np.pi * np.sqrt(0.02))])


@pytest.mark.parametrize(("wall", "kind"), [("pec", "TE"), ("pmc", "TM")])
def test_half_rod_on_a_wall_keeps_the_modes_of_one_symmetry(wall, kind):
    half_space = Rectangle(x=(-INF, INF), y=(0, INF))
    result = cutoffs(rings((2, Material(2.56)), outline=half_space, boundary=wall), 4, tol=1e-3)
    assert_honest(result, [c.frequency for c in exact_cutoffs(analytic.dielectric_rod(2e-3, 2.56), 8)[::2]])
    assert result.kind == (kind, "hybrid", "hybrid", "hybrid")
