"""`modes` of closed guides: none missed, none spurious."""

from itertools import product
from math import inf

import numpy as np
import pytest
from scipy.optimize import newton
from scipy.special import jv, jvp, yv, yvp
from solved_checks import COPPER, MM, assert_honest, assert_modes

import femtl
from benchmarks.validation import sections
from benchmarks.validation.errors import gamma_error
from femtl import Circle, Domain, Material, Polygon, Rectangle, Section, Shape, analytic
from femtl.analytic import Layer
from femtl.constants import C0, MU0
from femtl.fem.assembly import triangle_rule

ROD = Section("mm", [Shape(Circle((0, 0), 6.35), Material(37.6))], Domain(Circle((0, 0), 12.7)))


def box(width, height, fill="air", boundary="pec"):
    return Section("mm", [], Domain(Rectangle((0, width), (0, height)), fill, boundary))


def from_cutoffs(wavenumbers, frequency, eps_r=1):
    return np.sqrt(np.sort(wavenumbers) ** 2 - eps_r * (2 * np.pi * frequency / C0) ** 2 + 0j)


def box_modes(width, height, frequency, eps_r=1):
    """TE modes, and TM modes where both indices are above 0."""
    pairs = [(m, n) for m, n in product(range(12), repeat=2) for _ in range(bool(m) + bool(n))]
    return from_cutoffs([np.pi / MM * np.hypot(m / width, n / height) for m, n in pairs], frequency, eps_r)


def reciprocity_products(result):
    """∫ E_i × H_j · ẑ of the modes, on a straight mesh."""
    fields = [result.field(mode) for mode in range(result.gamma.shape[1])]
    points, weights = triangle_rule(fields[0].order)
    x, y = fields[0].sample([[0, 1, 0], [0, 0, 1]]).position
    area = abs((x[:, 1] - x[:, 0]) * (y[:, 2] - y[:, 0]) - (x[:, 2] - x[:, 0]) * (y[:, 1] - y[:, 0]))
    samples = [field.sample(points) for field in fields]
    return np.array([[area @ (a.E[0] * b.H[1] - a.E[1] * b.H[0]) @ weights for b in samples] for a in samples])


@pytest.mark.parametrize("frequency", [1e-3, 1e6, 25e9])
def test_a_square_guide_lists_each_of_its_degenerate_and_evanescent_modes(frequency):
    assert_modes(femtl.modes(box(10, 10), frequency, count=12, tol=1e-5), box_modes(10, 10, frequency)[:12])


def test_a_lossy_fill_shifts_every_mode_alike():
    result = femtl.modes(box(10, 4, Material(3 - 2j)), 20e9, count=8)
    assert_modes(result, box_modes(10, 4, 20e9, 3 - 2j)[:8])


def test_magnetic_walls_give_the_dual_guide():
    assert_modes(femtl.modes(box(10, 4, boundary="pmc"), 20e9, count=6), box_modes(10, 4, 20e9)[:6])


@pytest.mark.parametrize("frequency", [1e3, 50e9])
def test_a_coax_has_its_tem_mode_and_then_its_pairs(frequency):
    cutoffs = [0, *(2 * np.pi * c.frequency / C0 for c in analytic.coax_cutoffs(MM, 3 * MM, 7))]
    result = femtl.modes(sections.coax(MM, [Layer(3 * MM)]), frequency, count=8)
    assert_modes(result, from_cutoffs(cutoffs, frequency))


def test_a_slab_loaded_guide_has_its_longitudinal_section_modes():
    result = femtl.modes(sections.boxed_strips([], 10 * MM, 6 * MM, 2 * MM, 9), 20e9, count=10, tol=1e-6)
    assert_modes(result, analytic.slab_loaded_guide(20e9, 10 * MM, 6 * MM, 2 * MM, 9, 10))


def test_an_l_shaped_guide_has_the_known_eigenvalues_of_its_membrane():
    # Dauge's Neumann values, and Fox, Henrici and Moler's first Dirichlet value, for three unit squares.
    squares = [1.47562182408, 3.53403136678, 9.6397238440219, np.pi**2, np.pi**2, 11.3894793979]
    section = Section("mm", [], Domain(Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])))
    assert_modes(femtl.modes(section, 100e9, count=6, tol=1e-6), from_cutoffs(np.sqrt(squares) / MM, 100e9))


def test_separate_chambers_each_keep_their_modes():
    septum = Shape(Rectangle((7, 8), (-inf, inf)), "pec")
    result = femtl.modes(Section("mm", [septum], Domain(Rectangle((0, 13), (0, 3)))), 40e9, count=4)
    both = np.r_[box_modes(7, 3, 40e9), box_modes(5, 3, 40e9)]
    assert_modes(result, both[np.argsort((both**2).real)][:4])


def rod_determinant(gamma, frequency, a=6.35 * MM, b=12.7 * MM, eps=37.6):
    """Zero at the modes of order 1 of a rod in a round guide: E_z, H_z, E_φ and H_φ are continuous at the rod."""
    k0 = 2 * np.pi * frequency / C0
    p, q = np.sqrt(eps * k0**2 + gamma**2), np.sqrt(k0**2 + gamma**2)
    rod = jvp(1, p * a) / jv(1, p * a) / p
    tm, te = (
        (jvp(1, q * a) * y - yvp(1, q * a) * j) / (jv(1, q * a) * y - yv(1, q * a) * j) / q
        for j, y in ((jv(1, q * b), yv(1, q * b)), (jvp(1, q * b), yvp(1, q * b)))
    )
    return k0**2 * (eps * rod - tm) * (rod - te) + (gamma / a * (1 / p**2 - 1 / q**2)) ** 2


def test_a_rod_in_a_round_guide_has_complex_modes_in_conjugate_pairs():
    result = femtl.modes(ROD, 2e9, count=6)
    gamma = result.gamma[0]
    twisted = gamma[np.minimum(abs(gamma.real), abs(gamma.imag)) > 1e-3 * abs(gamma)]
    assert len(twisted) == 4
    assert np.sign(twisted.imag).sum() == 0
    assert (twisted.real > 0).all()
    assert_honest(result, gamma_error(twisted, [newton(rod_determinant, each, args=(2e9,)) for each in twisted]))


@pytest.mark.parametrize("eps_r", [1, 4, 4 - 3j], ids=["degenerate", "hybrid", "lossy"])
def test_modes_are_orthogonal_under_the_reciprocity_product(eps_r):
    block = Shape(Rectangle((0, 4), (0, 3)), Material(eps_r))
    result = femtl.modes(Section("mm", [block], Domain(Rectangle((0, 10), (0, 10)))), 20e9, count=6, tol=1e-3)
    products = reciprocity_products(result)
    sizes = np.sqrt(abs(np.diag(products)))
    assert abs(products) / np.outer(sizes, sizes) == pytest.approx(np.eye(6), abs=1e-6)


def test_near_picks_the_modes_nearest_to_an_index():
    exact = box_modes(10, 4.3, 100e9)
    nearest = np.sort(np.argsort(abs((exact * C0 / (2j * np.pi * 100e9)) ** 2 - 0.6**2), kind="stable")[:3])
    assert_modes(femtl.modes(box(10, 4.3), 100e9, count=3, near=0.6), exact[nearest])


def test_near_may_be_exactly_a_modes_index():
    exact = box_modes(10, 4, 40e9)[1]
    assert_modes(femtl.modes(box(10, 4), 40e9, count=1, near=exact.imag * C0 / (2 * np.pi * 40e9)), [exact])


def test_group_and_phase_index_of_an_empty_guide_are_reciprocal_and_an_evanescent_mode_has_none():
    result = femtl.modes(box(10, 4), 20e9, count=2, tol=1e-6)
    assert result.group_index[0, 0] * result.n_eff[0, 0] == pytest.approx(1, rel=1e-6)
    assert np.isnan([result.group_index[0, 1], result.power_fraction["domain"][0, 1]]).all()


def test_copper_walls_give_the_textbook_loss_of_te10():
    a, b, f = 22.86 * MM, 10.16 * MM, 10e9
    result, ratio = femtl.modes(box(22.86, 10.16, boundary="copper"), f, count=1, tol=1e-3), (C0 / (2 * a * f)) ** 2
    alpha = np.sqrt(np.pi * f * MU0 / COPPER) / (b * MU0 * C0 * np.sqrt(1 - ratio)) * (1 + 2 * b / a * ratio)
    assert [result.alpha.item(), result.loss["wall"].item()] == pytest.approx([alpha] * 2, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"count": 0}, "count"), ({"count": 2.5}, "count"), ({"near": "1.5"}, "near"), ({"frequency": 0}, "above 0")],
)
def test_a_bad_request_is_refused(options, message):
    with pytest.raises(femtl.InputError, match=message):
        femtl.modes(box(10, 4), **{"frequency": 1e9} | options)


def test_copper_walls_leave_a_degenerate_evanescent_pair_nearly_where_it_was():
    result = femtl.modes(box(22.86, 10.16, boundary="copper"), 10e9, count=5)
    assert result.converged
    assert result.gamma[0] == pytest.approx(box_modes(22.86, 10.16, 10e9)[:5], rel=1e-3)
