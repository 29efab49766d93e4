import math

import pytest
from scipy.integrate import quad

from femtl.errors import InputError, ModelWarning
from femtl.geometry import Circle, Coating, Rectangle
from femtl.importers.toml.reader import loads
from femtl.materials import Hammerstad, Huray, Material
from femtl.section import Domain, Section, Shape

MODELS = [Huray(0.5e-6, 2), Hammerstad(1e-6)]
DISC, BOX = Circle((0, 0), 1), Rectangle((-2, 2), (-2, 2))


def loss_factor(model, depth):
    return (model.factor(depth) * (1 + 1j)).real


@pytest.mark.parametrize("depth", [1e-8, 3e-7, 1e-6, 1.2e-6, 1e-5, 1e-3])
def test_the_skin_loss_grows_by_the_published_factors(depth):
    ratio = depth / 0.5e-6
    assert loss_factor(MODELS[0], depth) == pytest.approx(1 + 3 / (1 + ratio + ratio**2 / 2), rel=1e-12)
    assert loss_factor(MODELS[1], depth) == pytest.approx(1 + 2 / math.pi * math.atan(1.4e-12 / depth**2), rel=1e-12)


@pytest.mark.parametrize("model", MODELS)
def test_roughness_has_no_effect_at_dc(model):
    assert model.factor(math.inf) == 1
    assert model.factor(1.0) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("omega", [0.1, 1, 30])
def test_the_factor_obeys_kramers_kronig(model, omega):
    def K(w):
        return model.factor(1e-6 / math.sqrt(w))

    def integrand(u):  # over ln ω, with the pole subtracted
        w = omega * math.exp(u)
        return w * (K(w) - K(omega)).real / (w**2 - omega**2)

    imaginary = 2 * omega / math.pi * (quad(integrand, -30, 0)[0] + quad(integrand, 0, 30)[0])
    assert imaginary == pytest.approx(K(omega).imag, rel=1e-6)


def test_each_face_has_its_own_roughness_or_else_the_materials():
    (trace,) = loads("""
        units = "mm"
        materials.foil = { base = "copper", roughness = { model = "hammerstad", rms = "0.2 um" } }
        [[shapes]]
        material = "foil"
        rectangle = { x = [0, 1], y = [0, 1] }
        roughness.bottom = { model = "Huray", radius = "0.5 um", surface_ratio = 2 }
        roughness.sides = { model = "hammerstad", rms = 0.001 }
    """).shapes
    assert trace.roughness_facing(0, -1) == MODELS[0]
    assert trace.roughness_facing(-1, 0) == trace.roughness_facing(0.8, 0.6) == MODELS[1]
    assert trace.roughness_facing(0, 1) == Hammerstad(0.2e-6)


def test_each_wall_has_its_own_kind_and_roughness():
    boundary = {"left": "pmc", "bottom": "copper", "top": "gold"}
    walls = Domain(BOX, boundary=boundary, roughness={"bottom": MODELS[0]}).walls
    assert [wall.kind for wall in walls] == ["pmc", "pec", "metal", "metal"]
    assert [wall.roughness for wall in walls] == [None, None, MODELS[0], None]


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Shape(DISC, "pec", roughness=MODELS[0]), "normal metal"),
        (lambda: Material(4, roughness=MODELS[0]), "normal metal"),
        (lambda: Material(london_depth=1e-7, roughness=MODELS[0]), "normal metal"),
        (lambda: Domain(BOX, roughness=MODELS[0]), "metal wall"),
        (lambda: Domain(BOX, boundary={"top": "copper"}, roughness={"left": MODELS[0]}), "left wall"),
        (lambda: Shape(DISC, "copper", roughness={"sides": MODELS[0], "left": MODELS[1]}), "twice"),
        (lambda: Shape(DISC, "copper", roughness=1e-6), "Hammerstad"),
        (lambda: Hammerstad(1), "Check its unit"),
        (lambda: Huray(1e-6, -1), "surface_ratio"),
    ],
)
def test_roughness_that_cannot_apply_is_refused(build, words):
    with pytest.raises(InputError, match=words):
        build()


def test_hammerstad_warns_once_where_it_levels_off():
    section = Section("mm", [Shape(DISC, "copper", roughness=MODELS[1])], Domain(BOX, "air", "copper", "ground"))
    section.check_range([0, 10e9])
    with pytest.warns(ModelWarning, match="3.03 skin depths") as caught:  # δ is 0.330 µm at 40 GHz
        section.check_range([0, 40e9])
    assert len(caught) == 1


def test_a_roughness_in_the_wrong_unit_warns():
    with pytest.warns(ModelWarning, match="only 0.5 nm"):
        Section("mm", domain=Domain(BOX, boundary="copper", roughness=Huray(0.5e-9, 2))).check_range(1e9)


@pytest.mark.parametrize(("outline", "thickness"), [(Rectangle((0, 300), (0, 18)), 18), (Circle((0, 0), 10), 20)])
@pytest.mark.parametrize("model", [lambda size: Huray(size, 2), Hammerstad])
def test_roughness_larger_than_its_conductor_is_doubted_with_the_files_unit(outline, thickness, model):
    def section(share):
        return Section("um", [Shape(outline, "copper", "trace", roughness={"top": model(share * thickness * 1e-6)})])

    section(0.99).check_range([1e3])
    with pytest.warns(ModelWarning, match=f'"trace".*thickness of {thickness} µm.* is in um'):
        section(1.01).check_range([1e3])


def test_thin_plating_may_be_as_rough_as_the_metal_under_it():
    plating = Shape(Coating(["core"], 5e-5), "gold", roughness=Huray(0.5e-6, 2))
    Section("mm", [Shape(DISC, "copper", "core"), plating]).check_range([1e9])


def test_a_wall_has_no_thickness_but_its_roughness_can_still_be_in_the_wrong_unit():
    with pytest.warns(ModelWarning, match="the wall: the roughness radius is 500 µm"):
        Section("mm", [], Domain(BOX, boundary="copper", roughness=Huray(0.5e-3, 2))).check_range([1e9])
