import numpy as np
import pytest
from skfem import Functional

import femtl
from femtl import analytic
from femtl.constants import C0
from femtl.drivers.series import series
from femtl.errors import InputError, ModelWarning
from femtl.geometry import Circle, Rectangle, Strip
from femtl.materials import Material
from femtl.section import Domain, Section, Shape

LAYERS = [analytic.Layer(2e-3, 10), analytic.Layer(3e-3, 1)]
HERTZ = C0 / (2 * np.pi * 3e-3)  # at which k0 times the shield's radius is 1


def round_line(*layers, radius=3, **domain):
    shapes = [Shape(Circle((0, 0), r), material) for r, material in layers]
    return Section("mm", shapes, Domain(Circle((0, 0), radius), **domain))


def strips(*roles, substrate=None):
    shapes = [
        Shape(Strip([(x, 1), (x + w, 1)]), "pec", role=r)
        for x, w, r in zip((1, 2.2, 4), (0.7, 1.2, 1), roles, strict=False)
    ]
    slab = Shape(Rectangle(x=(0, 6), y=(0, 1)), substrate or Material(6))
    return Section("mm", [slab, *shapes], Domain(Rectangle(x=(0, 6), y=(0, 3))))


@pytest.fixture(scope="module")
def magos():
    return series(round_line((2, Material(10)), (1, "pec")), 12, "3 mm", tol=1e-7)


def test_layered_coax_has_the_coefficients_of_magos_recursion(magos):
    assert magos.converged
    assert magos.coefficients[0] == pytest.approx(analytic.magos_series(1, 2, 3, 10, 1, 12), rel=1e-7)


def test_static_inductance_and_capacitance_are_the_closed_forms(magos):
    line = analytic.layered_coax(1e3, 1e-3, LAYERS)
    assert [magos.L.item(), magos.C.item()] == pytest.approx([line.L.item(), line.C.item()], rel=1e-7, abs=0)


def test_radius_is_near_the_branch_point_of_the_exact_dispersion(magos):
    assert magos.radius / HERTZ == pytest.approx([1.42076], rel=0.03)


def test_truncated_series_holds_within_its_radius_and_warns_beyond(magos):
    inside, outside = (analytic.layered_coax(w * HERTZ, 1e-3, LAYERS).gamma.item() for w in (1, 2))
    assert magos.gamma([0, HERTZ], pade=False)[:, 0] == pytest.approx([0, inside], rel=2e-6)
    with pytest.warns(ModelWarning, match="converges up to"):
        assert abs(magos.gamma(2 * HERTZ, pade=False).item() / outside) > 2


def test_pade_sum_warns_where_it_has_passed_over_to_another_mode(magos):
    with pytest.warns(ModelWarning, match="does not hold"):
        series(magos.section, 30, "3 mm", tol=1e-3).gamma(2.5 * HERTZ)


def test_pade_sum_of_a_microstrip_holds_beyond_the_radius():
    result = series(strips("signal"), 12, "1 mm", tol=1e-3)
    frequency = 1.5 * result.radius[0]
    assert result.gamma(frequency) == pytest.approx(femtl.solve(result.section, frequency).gamma, rel=1e-3)


def test_field_terms_add_up_to_the_solved_mode(magos):
    w, x, y = 0.6, np.array([1.5e-3, 0]), np.array([0, 2.5e-3])
    terms = [magos.field(0, i) for i in range(12)]
    power = terms[0].integrate(Functional(lambda f: (f.E[0] * f.H[1].conj() - f.E[1] * f.H[0].conj()) / 2))
    assert power == pytest.approx(1, rel=1e-7)
    s = magos.gamma(w * HERTZ).item() / (w * terms[0].gamma)
    E = sum(w ** (2 * i) * term.E(x, y) for i, term in enumerate(terms)) * [1, 1, w * s]
    H = sum(w ** (2 * i) * term.H(x, y) for i, term in enumerate(terms)) * [s, s, 1 / w]
    solved = femtl.solve(magos.section, w * HERTZ, tol=1e-8).field()
    assert abs(E / np.sqrt(s) - solved.E(x, y)).max() < 1e-4 * abs(E).max()
    assert abs(H / np.sqrt(s) - solved.H(x, y)).max() < 1e-4 * abs(H).max()


def test_coefficients_scale_with_the_length_and_ignore_which_conductor_is_the_signal():
    layers = [Shape(Circle((0, 0), 2), Material(10)), Shape(Circle((0, 0), 1), "pec", role="ground")]
    result = series(Section("um", layers, Domain(Circle((0, 0), 3), role="signal")), 4, 6e-6)
    assert result.coefficients[0] == pytest.approx(
        analytic.magos_series(1, 2, 3, 10, 1, 4) / 4.0 ** np.arange(4), rel=1e-4
    )


def test_lines_in_one_medium_have_a_single_term():
    wires = [Shape(Circle((x, 0), 0.4), "pec") for x in (-1, 0.3, 1.5)]
    result = series(Section("mm", wires, Domain(Circle((0, 0), 3), Material(2, 1.5))), 5, "1 mm")
    assert result.coefficients[:, 0] == pytest.approx([-3] * 3, rel=1e-10)
    assert not result.coefficients[:, 1:].any()
    assert result.converged and np.isinf(result.radius).all()
    assert result.gamma(1e12) == pytest.approx(np.full((1, 3), 2j * np.pi * 1e12 / C0 * np.sqrt(3)))


def test_modes_of_equal_static_speed_part_at_the_second_term():
    exact = analytic.magos_series(1, 2, 3, 10, 1, 5)
    triax = round_line((3.5, "pec"), (3, "air"), (2, Material(10)), (1, "pec"), radius=5, material=Material(-exact[0]))
    result = series(triax, 5, "3 mm", tol=1e-6)
    assert result.converged
    assert result.coefficients == pytest.approx(np.array([exact, [exact[0], 0, 0, 0, 0]]), rel=1e-6, abs=1e-12)


def test_three_fold_symmetry_keeps_two_modes_equal_and_on_the_solved_dispersion():
    centres = [(1.4 * np.cos(angle), 1.4 * np.sin(angle)) for angle in 2 * np.pi * np.arange(3) / 3]
    shapes = [Shape(Circle(c, r), material) for r, material in ((0.9, Material(4)), (0.5, "pec")) for c in centres]
    section = Section("mm", shapes, Domain(Circle((0, 0), 3)))
    result = series(section, 6, "1 mm")
    assert result.converged
    assert result.coefficients[0] == pytest.approx(result.coefficients[1], rel=1e-4)
    assert result.gamma(1e10) == pytest.approx(femtl.solve(section, 1e10, tol=1e-6).gamma, rel=1e-5)


@pytest.mark.parametrize(
    "section",
    [
        strips("signal", "signal", substrate=Material((6, 4, 5), (1, 2, 1.5))),
        strips("signal", "ground", "signal"),
        strips("signal", "floating", "ground"),
    ],
)
def test_sum_is_the_line_that_solve_gives(section):
    result = series(section, 8, "1 mm", tol=1e-3)
    line = femtl.solve(section, [1e6, 6e9], tol=1e-5)
    assert result.conductors == line.conductors
    assert (
        abs(result.C - line.C[0]).max() < 1e-3 * line.C.max() and abs(result.L - line.L[0]).max() < 1e-3 * line.L.max()
    )
    # The rise of n_eff is about a percent: compare that, and not n_eff itself.
    rise = result.gamma(6e9)[0] / result.gamma(1e6)[0] / 6e3 - 1
    assert rise == pytest.approx(line.n_eff[1] / line.n_eff[0] - 1, rel=3e-3)


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        (Section("mm", [Shape(Circle((0, 0), 1), "pec")]), "open line has no power series"),
        (round_line((1, "copper")), "lossless"),
        (round_line((1, "pec"), boundary="copper"), '"wall"'),
        (round_line((1, "pec"), material=Material(2, tan_delta=1e-3)), "lossless"),
        (round_line((1, "pec"), material=Material(lambda f: 2 + f / 1e12)), "varies with frequency"),
        (round_line((1, "pec"), boundary="pmc"), "no return"),
        (round_line((1, Material(2))), "no signal"),
    ],
)
def test_sections_without_a_series_are_refused_before_solving(section, cause):
    steps = []
    with pytest.raises(InputError, match=cause):
        series(section, 3, "1 mm", progress=lambda *step: steps.append(step))
    assert not steps


@pytest.mark.parametrize(
    ("terms", "scale", "place"), [(0, 1e-3, "terms"), (3, -1, "scale"), (3, "1 GHz", "scale"), (40, 1e-9, "scale")]
)
def test_bad_arguments_are_named(terms, scale, place):
    with pytest.raises(InputError, match=place):
        series(round_line((1, "pec")), terms, scale)
