import math

import numpy as np
import pytest
from scipy.constants import epsilon_0, mu_0
from scipy.integrate import quad

from femtl.errors import InputError, ModelWarning
from femtl.importers.toml.reader import loads
from femtl.materials import Material, Table


def material(keys):
    return loads(
        f'units = "mm"\n[materials]\nm = {{ {keys} }}\n'
        '[[shapes]]\nmaterial = "m"\ncircle = { center = [0, 0], radius = 1 }'
    ).materials[1]


def test_dielectric_loss_and_conduction_add():
    eps = material('eps_r = 4, tan_delta = 0.02, sigma = "3 S/m"').permittivity(1e9)
    np.testing.assert_allclose(eps, 4 - 0.08j - 3j / (2e9 * math.pi * epsilon_0), rtol=1e-8)


def test_each_axis_has_its_own_permittivity_and_permeability():
    crystal = material('eps_r = [9, 11, 10], tan_delta = [0, 0.1, 0], mu_r = [1, "2-3j", 4]')
    np.testing.assert_allclose(crystal.permittivity(1e9), [9, 11 - 1.1j, 10])
    np.testing.assert_allclose(crystal.permeability(1e9), [1, 2 - 3j, 4])


def test_a_causal_dielectric_has_its_data_sheet_values_where_they_were_measured():
    laminate = material('eps_r = [4, 3, 2], tan_delta = 0.02, measured_at = "3 GHz"')
    np.testing.assert_allclose(laminate.permittivity(3e9), np.array([4, 3, 2]) * (1 - 0.02j), rtol=1e-13)


@pytest.mark.parametrize("frequency", [1e2, 1e6, 1e10])
def test_a_causal_dielectric_obeys_kramers_kronig(frequency):
    laminate = Material(4.3, tan_delta=0.02, measured_at=1e9)

    def loss(f):
        return -f * laminate.permittivity(f)[0].imag

    def integrand(u):  # over ln f, with the pole subtracted
        f = frequency * math.exp(u)
        return f * (loss(f) - loss(frequency)) / (f**2 - frequency**2)

    rise = 2 / math.pi * (quad(integrand, -30, 0, limit=200)[0] + quad(integrand, 0, 45, limit=200)[0])
    assert rise == pytest.approx((laminate.permittivity(frequency) - laminate.permittivity(1e24))[0].real, rel=1e-6)


@pytest.mark.parametrize("frequency", [1e3, 1e9])
def test_a_field_decays_into_a_superconductor_over_the_london_depth(frequency):
    film = material('london_depth = "90 nm"')
    k_squared = (2 * math.pi * frequency) ** 2 * mu_0 * epsilon_0 * film.permittivity(frequency)[0]
    assert k_squared == pytest.approx(-1 / 90e-9**2, rel=1e-8)


@pytest.mark.parametrize("temperature", ["120", '"120 °C"', '"393.15 K"'])
def test_copper_is_39_percent_more_resistive_100_degrees_up(temperature):
    assert material(f'base = "copper", temperature = {temperature}').conductivity(1e6) == pytest.approx(5.8e7 / 1.39)


def test_a_table_meets_its_rows_stays_between_them_and_is_flat_outside():
    sheet = material('table = [["1 MHz", 4.6, 0], ["1 GHz", 4.2, 0], ["10 GHz", 4.1, 0.02]]')
    for frequency, eps in ((1, 4.6), (1e6, 4.6), (1e9, 4.2), (1e10, 4.1 - 0.082j), (1e12, 4.1 - 0.082j)):
        assert sheet.permittivity(frequency)[0] == pytest.approx(eps)
    between = np.array([sheet.permittivity(f)[0] for f in np.geomspace(1e6, 1e10, 101)])
    assert np.all(np.diff(between.real) < 0)
    assert np.all(between.imag <= 0)


def test_two_rows_are_joined_by_a_line_in_log_frequency():
    assert Table([1e6, 1e10], [5, 3])(1e7) == pytest.approx(4.5)


def test_any_function_of_frequency_is_a_property():
    water = Material(eps_r=lambda f: 5 + 75 / (1 + 1j * f / 17e9), mu_r=lambda f: (1, 2, f / 17e9))
    np.testing.assert_allclose(water.permittivity(17e9), 42.5 - 37.5j)
    np.testing.assert_allclose(water.permeability(51e9), [1, 2, 3])


@pytest.mark.parametrize(("value", "words"), [(4 + 1j, "gain"), (math.nan, "nan"), (None, "number")])
def test_a_bad_value_from_a_function_is_refused_with_its_frequency(value, words):
    with pytest.raises(InputError, match=f'"mine": at 2 GHz: .*{words}'):
        Material(eps_r=lambda f: value, name="mine").permittivity(2e9)


@pytest.mark.parametrize(
    ("keys", "metal", "lossless"),
    [
        ("eps_r = 4, mu_r = 2", False, True),
        ('eps_r = 4, measured_at = "1 GHz"', False, True),
        ('mu_r = "2-1j"', False, False),
        ("sigma = 9999", False, False),
        ("sigma = 1e4", True, False),
        ('london_depth = "50 nm"', True, False),
        ('base = "pec"', True, True),
    ],
)
def test_metals_and_lossless_materials_are_told_from_the_rest(keys, metal, lossless):
    assert (material(keys).is_metal, material(keys).lossless) == (metal, lossless)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('eps_r = "4+1j"', "gain medium"),
        ('mu_r = [1, 1, "1+0.1j"]', "gain medium"),
        ("tan_delta = -0.01", "gain medium"),
        ("sigma = -1", "negative sigma"),
        ('sigma = "1-2j"', "real number"),
        ("sigma = inf", "finite"),
        ("eps_r = 0", "positive"),
        ("eps_r = [1, 2]", "xx, yy, zz"),
        ('eps_r = "4 mm"', "has a unit"),
        ('eps_r = "4-1j", tan_delta = 0.1', "Keep one"),
        ("eps_r = 4, table = [[1, 4, 0], [2, 4, 0]]", "Keep one"),
        ('sigma = 5e7, measured_at = "1 GHz"', "Keep one"),
        ('base = "pec", sigma = 1', "takes no sigma"),
        ("eps_r = 4, f1 = 10", "measured_at"),
        ("eps_r = 4, measured_at = 1", "Check its unit"),
        ('eps_r = 4, tan_delta = 0.5, measured_at = "1 MHz"', "Lower f2"),
        ("table = [[2, 4, 0], [1, 4, 0]]", "must rise"),
        ("table = [[1, 4, 0]]", "two rows"),
        ("table = [[1, 4, 0], [2, 4, -1]]", "gain medium"),
        ("sigma = 5e7, temperature = 50", "temperature_coefficient"),
        ('base = "copper", temperature = "4 K"', "no resistivity"),
        ("london_depth = 90e-9", "Check its unit"),
        ("london_depth = 90", "Check its unit"),
    ],
)
def test_an_active_or_contradictory_material_is_refused(keys, words):
    with pytest.raises(InputError, match=f'materials "m": .*{words}'):
        material(keys)


@pytest.mark.parametrize(
    ("keys", "outside", "words"),
    [
        ('table = [["1 GHz", 4, 0], ["9 GHz", 4, 0]]', 2e10, "1 GHz to 9 GHz, but is used at 20 GHz"),
        ('eps_r = 4, tan_delta = 0.01, measured_at = "1 GHz"', 2e12, "1 kHz to 1 THz, but is used at 2 THz"),
    ],
)
def test_a_model_warns_with_the_numbers_only_outside_its_band(keys, outside, words):
    material(keys).check_range([0, 1e9, 9e9])
    with pytest.warns(ModelWarning, match=words):
        material(keys).check_range([1e9, outside])


def test_the_linear_temperature_law_warns_in_liquid_nitrogen():
    with pytest.warns(ModelWarning, match="-196"):
        material('base = "copper", temperature = "77 K"').check_range(1e9)
