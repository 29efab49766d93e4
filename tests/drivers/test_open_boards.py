"""The circuit of an open line is physical, and answers one question at every frequency and width."""

import warnings
from math import inf

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import kv
from solved_checks import MM, assert_line

import femtl
from benchmarks.random_boards import EVERYWHERE, KINDS, random_board
from benchmarks.validation import sections
from benchmarks.validation.errors import relative
from femtl import Circle, Domain, Material, Rectangle, Section, Shape, Strip, analytic
from femtl.constants import C0, EPS0, MU0


def solved(*args, **options):
    """The line, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        line = femtl.solve(*args, **options)
    return line, " ".join(str(warning.message) for warning in caught)


def inner_pair(half_width=inf, stitched=False):
    shapes = [Shape(Rectangle(EVERYWHERE, (-1, 0)), Material(4.7, tan_delta=0.02))]
    shapes += [Shape(Rectangle(x, (0, 0.02)), "copper", name) for name, x in (("p", (-0.3, -0.1)), ("n", (0.1, 0.3)))]
    box = Rectangle((-half_width, half_width), (-1, 0.22))
    return Section("mm", shapes, Domain(box, Material(4.3, tan_delta=0.02), "copper", stitched=stitched))


def backed_coplanar(half_width=inf, stitched=False):
    shapes = [Shape(Rectangle(EVERYWHERE, (0, 0.5)), Material(3.7)), Shape(Strip([(-0.4, 0.5), (0.4, 0.5)]), "pec")]
    shapes += [Shape(Strip([(side * 0.6, 0.5), (side * inf, 0.5)]), "pec") for side in (-1, 1)]
    return Section("mm", shapes, Domain(Rectangle((-half_width, half_width), (0, inf)), stitched=stitched))


def test_a_pair_between_two_laminates_has_the_resistance_that_side_walls_give_it():
    boxed, stitched = (femtl.solve(section, 10e9, tol=1e-2) for section in (inner_pair(3), inner_pair(stitched=True)))
    assert max(relative(getattr(stitched, name), getattr(boxed, name)) for name in "RLGC") < 1e-2
    with pytest.warns(femtl.ModelWarning, match="leak.*stitched = true"):
        line = femtl.solve(inner_pair(), 10e9, tol=1e-2)
    assert relative(line.Zc, stitched.Zc) < 1e-3
    # The leak is shared between R and G, and the odd mode has none.
    leak = line.alpha - stitched.alpha
    assert line.loss["radiation"] == pytest.approx(leak, abs=0.05 * leak.max())
    assert (line.R - stitched.R).sum() == pytest.approx(leak.max() * line.Zc.sum().real, rel=0.1)
    assert np.linalg.norm(line.s_parameters(0.1)[0], 2) < 1


def test_a_leak_between_planes_keeps_the_gamma_of_the_open_section_and_is_shared_by_r_and_g():
    with pytest.warns(femtl.ModelWarning, match="100 % of a mode's loss is a leak"):
        line = femtl.solve(backed_coplanar(), 5e9, tol=1e-3)
    alpha, impedance = line.alpha.item(), line.Zc.item().real
    assert [line.R.item(), line.G.item()] == pytest.approx([alpha * impedance, alpha / impedance], rel=2e-3)
    # A leak into a wave that fills the gap grows with the square of the frequency, at first.
    slower, _ = solved(backed_coplanar(), [0.5e9, 1e9], tol=1e-3)
    assert slower.alpha[1] / slower.alpha[0] == pytest.approx(4, rel=0.01)


def test_stitched_planes_have_no_leak_and_leave_the_static_line_as_it_is():
    line, boxed = (femtl.solve(s, [1e6, 5e9], tol=1e-3) for s in (backed_coplanar(stitched=True), backed_coplanar(30)))
    assert abs(line.alpha / line.beta).max() < 1e-9
    assert relative(line.Zc[:1], boxed.Zc[:1]) < 2e-3


def test_stitched_must_be_true_or_false():
    with pytest.raises(femtl.InputError, match="domain: stitched must be true or false"):
        femtl.loads('units = "mm"\n[domain]\nstitched = "yes"')


def test_modes_keep_their_order_when_0_hz_joins_the_list():
    section = inner_pair(stitched=True)
    assert relative(solved(section, [0, 1e9], tol=3e-2)[0].beta[1:], femtl.solve(section, 1e9, tol=3e-2).beta) < 1e-3


def test_a_widening_ground_tends_to_the_infinite_one():
    def microstrip(half_width):
        shapes = [Shape(Rectangle((-half_width, half_width), (0, 0.25)), Material(9.8))]
        shapes.append(Shape(Strip([(-half_width, 0), (half_width, 0)]), "pec", role="ground"))
        return femtl.solve(Section("mm", [*shapes, Shape(Strip([(-0.1, 0.25), (0.1, 0.25)]), "pec")]), 60e9, tol=1e-3)

    wide, infinite = microstrip(2.5), microstrip(inf)
    assert max(relative(wide.beta, infinite.beta), relative(wide.Zc, infinite.Zc)) < 1e-3


def test_a_loop_that_is_not_the_free_mode_is_reported_with_both_figures():
    def over_a_die(frequency):
        shapes = [Shape(Rectangle(EVERYWHERE, y), Material(eps)) for y, eps in (((-inf, -5), 11.9), ((-5, 30), 4))]
        shapes += [Shape(Strip([(-30, 0), (30, 0)]), "pec", role="ground"), Shape(Strip([(-8, 30), (8, 30)]), "pec")]
        return solved(Section("um", shapes), frequency, tol=1e-2)[1]

    assert "no net current" not in over_a_die(1e9)
    assert "with no net current, as given here, and" in over_a_die(150e9)


@pytest.mark.parametrize("frequency", [0, 5e8])
def test_a_wide_probe_in_sea_water_is_a_tem_line(frequency):
    water = Domain(material=Material(80, sigma=4))
    line = femtl.solve(Section("m", sections.two_wire(2 * MM, 2 * MM, 40 * MM).shapes, water), frequency)
    shape = np.pi / np.arccosh(10)
    assert [line.L.item(), line.G.item(), line.C.item()] == pytest.approx(
        [MU0 / shape, 4 * shape, 80 * EPS0 * shape], rel=1e-4, abs=0
    )
    if frequency:
        assert_line(line, lambda f: analytic.two_wire(f, 2 * MM, 2 * MM, 40 * MM, 80 - 4j / (2 * np.pi * f * EPS0)))


def test_the_onset_of_a_leak_into_a_slab_is_reported():
    # TE0 of a slab of index n and thickness d has n_eff = m where k d √(n² − m²) = 2 atan √((m² − 1)/(n² − m²)).
    strips = sections.coplanar_strips(0.02 * MM, 0.01 * MM, 1).shapes[1:]
    section = Section("m", [Shape(Rectangle(EVERYWHERE, (-0.5 * MM, 0)), Material(12)), *strips])
    onset = C0 / (2 * np.pi) * (np.pi / 2) / (0.5 * MM * np.sqrt(5.5))
    assert "overtakes" in solved(section, 0.9 * onset, tol=3e-2)[1]
    assert "overtakes" not in solved(section, 0.6 * onset, tol=3e-2)[1]


def waits_wire(frequency, height, radius, earth):
    """γ of a thin, perfect wire over a half-space of relative permittivity `earth` (Wait, 1972)."""
    k = 2 * np.pi * frequency / C0
    square = -(k**2) * (1.1 - 0.1j)
    for _ in range(30):
        q = np.sqrt(-square - k**2)

        def sommerfeld(weight, q=q, square=square):
            def integrand(s):
                x = np.exp(s)
                air, soil = np.sqrt(x**2 + q**2), np.sqrt(x**2 - square - k**2 * earth)
                return 2 * x * np.exp(-2 * height * air) / (weight * air + soil)

            return quad(integrand, np.log(1e-9 * k), np.log(20 / height), complex_func=True, limit=200)[0]

        image = kv(0, q * radius) - kv(0, 2 * q * height)
        square = -(k**2) * (image + sommerfeld(1)) / (image + sommerfeld(earth))
    return np.sqrt(square)


@pytest.mark.parametrize(("frequency", "role"), [(3e4, None), (1e6, "ground")])
def test_a_wire_over_the_earth_follows_waits_equation(frequency, role):
    soil = Shape(Rectangle(EVERYWHERE, (-inf, 0)), Material(15, sigma=0.02), role=role)
    line, _ = solved(Section("m", [soil, Shape(Circle((0, 8), 0.01), "pec")]), frequency)
    assert line.converged
    exact = waits_wire(frequency, 8, 0.01, 15 - 0.02j / (2 * np.pi * frequency * EPS0))
    assert max(relative(line.alpha, exact.real), relative(line.beta, exact.imag)) < max(3 * line.error.item(), 2e-5)


def gaps(first, second):
    """[f]: the distance between two circuits, in the measure of `tol`."""
    sizes = [abs(M).max(axis=(1, 2)) for M in (first.Z, first.Y)]
    loss = sum(abs(M).max(axis=(1, 2)) / size for M, size in zip((first.R, first.G), sizes, strict=True))
    scales = [loss * sizes[0], abs(first.L).max(axis=(1, 2)), loss * sizes[1], abs(first.C).max(axis=(1, 2))]
    own = (abs(getattr(first, name) - getattr(second, name)).max(axis=(1, 2)) for name in "RLGC")
    return np.max([gap / scale for gap, scale in zip(own, scales, strict=True)], axis=0)


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_a_random_open_board_is_passive_and_smooth(kind, seed):
    frequencies = np.geomspace(1e9, 8e9, 16)
    sweep, said = solved(random_board(kind, seed, metal="pec"), frequencies, tol=3e-3)
    assert sweep.converged
    loss = sum(abs(M.real).max(axis=(1, 2)) / abs(M).max(axis=(1, 2)) for M in (sweep.Z, sweep.Y))
    for name, M in (("R", sweep.Z), ("G", sweep.Y)):
        least = np.linalg.eigvalsh(M.real)[:, 0] / abs(M).max(axis=(1, 2)) / loss
        assert (least > -sweep.tol).all() or f"{name} is not positive" in said

    # A step shows in the fourth difference three times over, and a smooth curve hardly at all.
    for values in (sweep.gamma.sum(axis=1).real, sweep.gamma.sum(axis=1).imag, abs(sweep.Zc[:, 0, 0])):
        assert abs(np.diff(np.log(values), 4)).max() < 6 * sweep.tol

    k = np.random.default_rng(seed).integers(1, len(frequencies) - 1)
    alone, wider = (solved(random_board(kind, seed, s, "pec"), frequencies[k], tol=3e-3)[0] for s in (1, 1.001))
    in_sweep = type("Point", (), {name: getattr(sweep, name)[[k]] for name in "RLGC"})
    assert gaps(alone, in_sweep) <= alone.error + sweep.error[k]
    assert gaps(alone, wider) <= alone.error + wider.error + 2e-3
