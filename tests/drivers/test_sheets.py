"""Resistive and kinetic sheets of no thickness."""

from math import inf, pi

import numpy as np
import pytest
from pytest import approx
from scipy.constants import epsilon_0, mu_0
from scipy.optimize import brentq

import femtl
from benchmarks.validation import media, media_references
from femtl import Circle, Domain, InputError, Material, Rectangle, Section, Shape, Strip

FILM = Material(sheet_resistance=0.02)


def boxed(material, thickness=0.0):
    strip = Shape(Strip([(-30, 20), (30, 20)], thickness), material, "strip")
    return Section("um", [strip], Domain(Rectangle((-100, 100), (0, 100))))


def test_a_card_across_a_guide_follows_the_transverse_resonance_and_takes_all_the_loss():
    modes = femtl.modes(media.card(Material(sheet_resistance=1000)), 1e10, count=1, tol=1e-6)
    assert modes.gamma.item() == approx(media_references.card_in_guide(1e10, 22.86e-3, 1000), rel=1e-6)
    assert modes.loss["card"].item() == approx(modes.alpha.item())


def test_a_sweep_of_a_sheet_between_plates_follows_the_exact_wave_from_dc():
    line = femtl.solve(
        media.plates(Material(sheet_resistance=0.01, sheet_inductance=1e-12)), [0, *np.logspace(5, 11, 7)]
    )
    exact = [
        media_references.sheet_between_plates(f, 1e-6, 3e-6, 0.01 + 2j * pi * f * 1e-12) for f in line.frequency[1:]
    ]
    assert line.gamma[1:, 0] == approx(exact, rel=1e-4)
    assert line.R[0].item() == approx(0.01 / 4e-6)


def test_a_thin_meshed_film_tends_to_its_sheet_in_proportion_to_its_thickness():
    sheet = femtl.solve(boxed(FILM), 1e9)
    films = [femtl.solve(boxed(Material(sigma=1 / (0.02 * t * 1e-6)), t), 1e9) for t in (0.2, 0.02)]
    thick, thin = (max(abs(film.Z / sheet.Z - 1).item(), abs(film.Y / sheet.Y - 1).item()) for film in films)
    assert thin < min(thick / 6, 1.5e-3)


def test_an_infinite_kinetic_plane_moves_the_image_away_by_the_pearl_length():
    def inductance(material):
        plane = Shape(Strip([(-inf, 0), (inf, 0)]), material)
        return femtl.solve(Section("um", [Shape(Circle((0, 20), 2), "pec"), plane]), 1e6, tol=1e-3).L.item()

    # To first order the image of the wire moves away by 2 L/μ0, which is 1 µm here.
    perfect, kinetic = inductance("pec"), inductance(Material(sheet_inductance=mu_0 * 0.5e-6))
    assert kinetic - perfect == approx(2e-7 * np.log(41 / 40), rel=0.1)


def test_modes_finds_a_kinetic_line_that_is_far_slower_than_its_dielectric():
    section = boxed(Material(sheet_inductance=1e-9))
    line = femtl.solve(section, 1e10, tol=1e-2)
    assert line.n_eff.real.item() > 8
    assert femtl.modes(section, 1e10, count=1, tol=1e-2).gamma == approx(line.gamma, rel=1e-2)


def test_a_file_gives_a_sheet_with_units():
    text = femtl.example("kinetic_coplanar").source.replace('"lk * 1e-12"', '"0.6 pH", sheet_resistance = "2 mΩ/sq"')
    film = femtl.loads(text).materials[2]
    assert (film.sheet_inductance, film.sheet_resistance) == approx((6e-13, 2e-3), abs=0)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Material(sheet_resistance=-1), "sheet_resistance is -1"),
        (lambda: Material(sheet_resistance=0), "perfect conductor"),
        (lambda: Material(sheet_inductance=1e-12, sigma=1), "takes no sigma"),
        (lambda: Shape(Circle((0, 0), 1), FILM), "strip of no thickness"),
        (lambda: boxed(FILM, 1), "strip of no thickness"),
        (lambda: Domain(Circle((0, 0), 1), boundary=FILM), "Draw it as a strip"),
        (
            lambda: (
                Section("mm", [Shape(Strip([(0, 0), (1, 0)]), FILM)], Domain(Rectangle((-inf, inf), (0, 1)))).layout
            ),
            "lies on a wall",
        ),
        (lambda: femtl.cutoffs(media.card(Material(sheet_resistance=1000)), 1, tol=0.1), 'passes through sheet "card"'),
        (lambda: femtl.series(boxed(FILM), 2, 1e-4), "perfect conductors"),
    ],
)
def test_what_a_sheet_cannot_be_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@pytest.mark.parametrize(
    ("resistance", "medium"),
    [(1e4, Material(2)), (50, Material(4, tan_delta=0.02, measured_at=1e9)), (50, Material(3, sigma=1e-6))],
)
def test_a_perfect_strip_beside_a_poor_sheet_has_its_static_capacitance_at_dc(resistance, medium):
    def line(material, filling, frequency):
        strips = [Strip([(-0.5, y), (0.5, y)]) for y in (0, 0.5)]
        shapes = [Shape(strips[0], "pec"), Shape(strips[1], material, role="ground")]
        return femtl.solve(Section("mm", shapes, Domain(Rectangle((-3, 3), (-1, 1)), filling)), frequency, tol=1e-2)

    poor, empty = line(Material(sheet_resistance=resistance), medium, 0), line("pec", "vacuum", 1e6)
    assert poor.C / empty.C == approx(medium.permittivity(1e-3)[0].real, rel=1e-2)
    assert poor.G / empty.C == approx(medium.sigma / epsilon_0, rel=1e-2)


@pytest.mark.filterwarnings("ignore:.*is not positive")
@pytest.mark.parametrize("resistance", [1e4, 1e5, 1e7])
def test_a_poor_sheet_in_a_conducting_medium_has_the_exact_decay_at_dc(resistance):
    sigma, gap, sides = 0.01, 1e-3, {"left": "pmc", "right": "pmc"}
    sheet = Shape(Strip([(0, 1), (4, 1)]), Material(sheet_resistance=resistance))
    line = femtl.solve(Section("mm", [sheet], Domain(Rectangle((0, 4), (0, 2)), Material(12, sigma=sigma), sides)), 0)
    phase = brentq(lambda x: x * np.tan(x) - 2 * sigma * resistance * gap, 0, pi / 2 - 1e-9)
    assert line.alpha.item() == approx(phase / gap, rel=1e-4)


def poor_plates() -> Section:
    sheet, sides = Shape(Strip([(0, 1), (4, 1)]), Material(sheet_resistance=1e4)), {"left": "pmc", "right": "pmc"}
    return Section("mm", [sheet], Domain(Rectangle((0, 4), (0, 2)), Material(12, sigma=0.01), sides))


def poor_strips() -> Section:
    film = Material(sheet_resistance=100)
    return Section("um", [Shape(Strip([(-9, 0), (-2, 0)]), film), Shape(Strip([(2, 0), (9, 0)]), film, role="ground")])


@pytest.mark.parametrize(("build", "frequency"), [(poor_plates, 0), (poor_strips, 1e7)])
def test_the_error_covers_an_inductance_that_the_electric_field_makes(build, frequency):
    rough, fine = (femtl.solve(build(), frequency, tol=tol) for tol in (1e-3, 3e-5))
    assert rough.L == approx(fine.L, rel=rough.error.item() + fine.error.item())


@pytest.mark.filterwarnings("ignore:.*is not positive")
def test_a_good_sheet_beside_a_perfect_strip_on_a_conductor_has_one_capacitance_from_dc_up():
    shapes = [
        Shape(Rectangle((-3, 3), (0, 1)), Material(12, sigma=10)),
        Shape(Strip([(-1.5, 1), (-0.2, 1)]), Material(sheet_resistance=1)),
        Shape(Strip([(0.2, 1), (1.2, 1)]), "pec"),
    ]
    section = Section("mm", shapes, Domain(Rectangle((-3, 3), (0, 3))))
    direct, slow, quick = (femtl.solve(section, frequency, tol=1e-3).C for frequency in (0, 1e5, 1e7))
    assert np.array([direct, slow]) == approx(np.array([quick, quick]), abs=2e-3 * abs(quick).max())


@pytest.mark.filterwarnings("ignore:.*is not positive")
def test_a_sheet_that_its_substrate_outdoes_has_at_dc_the_limits_of_a_slow_wave_or_says_that_they_are_lost():
    shapes = [
        Shape(Rectangle((-3, 3), (0, 1)), Material(12, sigma=10)),
        Shape(Strip([(-1.5, 1), (-0.2, 1)]), Material(sheet_resistance=100)),
        Shape(Strip([(0.2, 1), (1.2, 1)]), "pec"),
    ]
    section = Section("mm", shapes, Domain(Rectangle((-3, 3), (0, 3))))
    direct, slow = (femtl.solve(section, frequency, tol=1e-2) for frequency in (0, 100))
    for name in "RLGC":
        expected = getattr(slow, name)
        assert getattr(direct, name) == approx(expected, abs=1e-2 * abs(expected).max())
    with pytest.warns(femtl.ModelWarning, match="lost in round-off"):
        femtl.solve(section, 1e-3, tol=1e-2)


def test_a_sweep_holds_modes_whose_constants_lie_decades_apart():
    shapes = [
        Shape(Rectangle((-1.5, 1.5), (0, 0.2)), Material(4.2)),
        Shape(Strip([(-0.45, 0.2), (-0.1, 0.2)]), "pec"),
        Shape(Strip([(0.1, 0.2), (0.4, 0.2)]), Material(sheet_resistance=50)),
    ]
    line = femtl.solve(Section("mm", shapes, Domain(Rectangle((-1.5, 1.5), (0, 2)))), "1MHz:1GHz:13:log", tol=1e-2)
    assert line.converged
    assert line.R[0, 1, 1] == pytest.approx(50 / 0.3e-3, rel=1e-2)
