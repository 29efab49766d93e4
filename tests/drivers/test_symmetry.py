"""A mirror line changes the work, and nothing else."""

import pickle
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from skfem import Functional

import femtl
from femtl import Circle, Domain, Material, Rectangle, Section, Shape, Strip
from femtl.adaptivity.plan import MeshPlan
from femtl.drivers import line as driver
from femtl.drivers.symmetry import line_halves
from femtl.section.mirror import even_half

TOL = 1e-3
BOARD = Material(eps_r=4, tan_delta=0.01)
ROUGH = femtl.Hammerstad(rms=1e-6)
BOX = Domain(Rectangle((3, 9), (0, 3)))
ABOVE = Domain(Rectangle((-inf, inf), (0, inf)))
SLAB = Shape(Rectangle((-inf, inf), (0, 1)), BOARD, "slab")


def strip(x0, x1, name, role=None, y=1):
    return Shape(Strip([(x0, y), (x1, y)]), "pec", name, role)


def bar(x0, x1, name, material="copper", **options):
    return Shape(Rectangle((x0, x1), (1, 1.3)), material, name, **options)


SECTIONS = {
    "three signals and a floating pair": Section(
        "mm",
        [
            SLAB,
            Shape(Rectangle((3, 6), (1, 1.5)), BOARD, "west"),
            Shape(Rectangle((6, 9), (1, 1.5)), BOARD, "east"),
            *(strip(x, x + 0.6, name) for x, name in ((6.7, "c"), (4.7, "a"), (5.7, "b"))),
            *(strip(x, x + 0.5, name, "floating") for x, name in ((3.5, "f"), (8, "g"))),
        ],
        BOX,
        3e9,
    ),
    "strips between bridged pours": Section(
        "mm",
        [
            SLAB,
            strip(-inf, -2, "g1"),
            strip(2, inf, "g2"),
            strip(-1.5, -0.5, "p"),
            strip(0.5, 1.5, "n"),
            strip(-0.2, 0.2, "m"),
        ],
        frequency=5e9,
    ),
    "a loop in a choke, one above the other": Section(
        "mm",
        [
            Shape(Rectangle((0, 1), (-2, 2)), BOARD, "slab"),
            Shape(Strip([(0, -1.5), (0, 1.5)]), "pec", "return", "ground"),
            Shape(Strip([(1, -0.5), (1, 0.5)]), "pec", "trace"),
        ],
        frequency=4e10,
    ),
    "a leak between planes": Section(
        "mm",
        [SLAB, strip(-0.5, 0.5, "trace")],
        Domain(Rectangle((-inf, inf), (0, 1.5))),
        2e10,
    ),
    "wires in a thick round wall": Section(
        "mm",
        [Shape(Circle((x, 0.2), 0.3), "copper", name) for x, name in ((-0.5, "p"), (0.5, "n"))],
        Domain(Circle((0, 0), 1.5), boundary="copper"),
        [1e3, 1e4],
    ),
    "a rough bar": Section("mm", [SLAB, bar(5.5, 6.5, "bar", roughness={"bottom": ROUGH})], BOX, [0, 1e8]),
}


@pytest.mark.parametrize("name", SECTIONS)
def test_the_halves_give_the_whole_section_s_results_and_fields(name, monkeypatch, recwarn):
    section = SECTIONS[name]
    halves, half = line_halves(section), pickle.loads(pickle.dumps(femtl.solve(section, tol=TOL)))
    monkeypatch.setattr(driver, "line_halves", lambda _: [])
    whole = femtl.solve(section, tol=TOL)
    assert half.unknowns < 0.7 * len(halves) * whole.unknowns
    assert (half.mode_names, len(half.warnings)) == (whole.mode_names, len(whole.warnings))
    for key in ("Z", "Y", "gamma", "alpha", "group_index"):
        expected = getattr(whole, key)
        np.testing.assert_allclose(getattr(half, key), expected, atol=2 * TOL * np.nanmax(abs(expected)))
    for key, scale in (("power_fraction", 1), ("energy_fraction", 1), ("loss", whole.alpha.max())):
        for shape, expected in getattr(whole, key).items():
            np.testing.assert_allclose(getattr(half, key)[shape], expected, atol=5 * TOL * scale)

    x0, x1, y0, y1 = section.layout.focus
    size = max(x1 - x0, y1 - y0)
    x, y = np.array([[x0 + x1], [y0 + y1]]) / 2 + size * np.random.default_rng(0).uniform(-0.5, 0.5, (2, 60))
    flux = Functional(lambda w: (w.E[0] * w.H[1].conj() - w.E[1] * w.H[0].conj()).real / 2)
    for mode in range(half.gamma.shape[1]):
        own, other = (line.field(mode, -1) for line in (half, whole))
        for key in "EH":
            expected = getattr(other, key)(x, y)
            assert np.nanmean(abs(getattr(own, key)(x, y) - expected)) < 0.05 * np.nanmean(abs(expected))
        for shape in {part.name for part in other.parts}:
            assert own.integrate(flux, shape) == pytest.approx(other.integrate(flux, shape), abs=0.01)
        sheets = [field.surface_current([0.5]) for field in (own, other)]
        names = [{field.parts[k].name for k in s.part} for field, s in zip((own, other), sheets, strict=True)]
        assert names[0] == names[1]


PAIR = [SLAB, bar(-2, -1, "p"), bar(1, 2, "n")]
NEARLY = {
    "a wider trace": [*PAIR[:2], bar(1, 2 + 1e-6, "n")],
    "a longer strip": [SLAB, bar(-3, 3, "g", role="ground"), strip(-1, 1 + 1e-6, "s", y=0.5)],
    "a larger wire": [
        SLAB,
        *(Shape(Circle((x, 0.5), r), "pec") for x, r in ((-1, 0.2), (1, 0.200001))),
        bar(-3, 3, "s"),
    ],
    "another metal": [*PAIR[:2], bar(1, 2, "n", "gold")],
    "another role": [*PAIR[:2], bar(1, 2, "n", role="ground")],
    "one rough side": [SLAB, *(replace(shape, roughness={"left": ROUGH}) for shape in PAIR[1:])],
    "a speck of air": [*PAIR, Shape(Circle((0.5, 0.5), 0.01), "air")],
    "crossed conductors": [*PAIR, bar(-4, -3, "n"), bar(3, 4, "p")],
    "two signals facing one": [*PAIR, bar(-4, -3, "p"), bar(3, 4, "m")],
}


@pytest.mark.parametrize("name", NEARLY)
def test_a_nearly_symmetric_section_is_solved_whole(name):
    assert not line_halves(Section("mm", NEARLY[name], ABOVE))


def test_walls_and_rough_faces_must_mirror_each_other():
    facing = [replace(shape, roughness={side: ROUGH}) for shape, side in zip(PAIR[1:], ("left", "right"), strict=True)]
    box = Rectangle((-5, 5), (0, 4))
    assert len(line_halves(Section("mm", facing, Domain(box)))) == 2
    assert not line_halves(Section("mm", facing, Domain(box, boundary={"left": "pmc"})))


@pytest.mark.parametrize(("offset", "is_smooth"), [(0, True), (0.5, False)])
def test_a_groove_on_the_mirror_line_is_not_taken_for_a_smooth_surface(offset, is_smooth):
    wires = [Shape(Circle((x, 0), 1), "copper", "wire") for x in {-offset, offset}]
    half = even_half(Section("mm", wires, Domain(Circle((0, 0), 4))), 0)
    assert bool(MeshPlan(half, np.array([1e11]), 1e-2).impedance) == is_smooth
