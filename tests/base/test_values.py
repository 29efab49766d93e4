"""Each typed form gives what the plain one does, and a mistake is refused with its true cause."""

import numpy as np
import pytest

import femtl
from femtl import Circle, Domain, Huray, InputError, Material, ModelWarning, Rectangle, Repeat, Section, Shape
from femtl.base.values import Scope
from femtl.constants import C0
from femtl.section import parse_frequencies

CIRCLE = 'circle = { center = [0, 0], diameter = "t" }'


def wire(parameters="t = 1", shape=CIRCLE, material="{}", top="", **overrides):
    text = f'units = "mm"\n{top}\nmaterials.own = {material}\n[parameters]\n{parameters}\n'
    return femtl.loads(f'{text}[[shapes]]\nmaterial = "pec"\n{shape}', **overrides)


def fill(keys):
    return femtl.loads(f'units = "mm"\nmaterials.own = {{ {keys} }}\ndomain.material = "own"').domain.material


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        *[("2 oz", "70 um"), ("1/2 oz", "17.5 um"), ("½ oz", "17.5 um"), ("1-1/2 oz", "52.5 um")],
        *[("30 thou", "30 mil"), ('0.03"', "30 mil"), ("3 ft", "36 in"), ("36 AWG", "5 mil"), ("2 M", "2000")],
        ("1 + 1/2 OZ", "1.0175"),
    ],
)
def test_a_typed_length_is_exactly_the_plain_one(typed, plain):
    assert Scope("mm").length(typed) == Scope("mm").length(plain)


@pytest.mark.parametrize(
    ("gauge", "inches"),
    [("24 AWG", 0.0201), ("AWG 10", 0.1019), ("1/0awg", 0.3249), ("00 AWG", 0.3648), ("4/0 AWG", 0.46)],
)
def test_a_gauge_has_the_diameter_of_the_wire_tables(gauge, inches):
    assert 2 * wire(t=gauge).shapes[0].outline.radius / 25.4 == pytest.approx(inches, abs=5e-5)


def test_typed_frequencies_are_the_plain_ones():
    assert parse_frequencies("2.4G, 900M, 10k, DC, dc:1G:2").tolist() == [2.4e9, 9e8, 1e4, 0, 0, 1e9]
    assert C0 / parse_frequencies("1550 nm, 1.5um:1.6µm:3") == pytest.approx([1.55e-6, 1.5e-6, 1.55e-6, 1.6e-6])
    assert fill('Dk = 4, Df = 0.01, measured_at = "900M"') == Material(4, tan_delta=0.01, measured_at=9e8)


def test_a_parameter_stays_a_frequency_or_a_wavelength_when_it_is_replaced():
    assert wire('t = 1\nf = "1 GHz"', top='frequency = "f"', f="900M").frequency == (9e8,)
    light = wire('t = 1\nf = "1550 nm"', top='frequency = "f"').with_parameters(f=0.0015)
    assert light.frequency == pytest.approx((C0 / 1.5e-6,))


@pytest.mark.parametrize("typed", ["75ohm", "75R", "75Ω", "75 \u2126", "75 Ohms", "0.075 kΩ", "150/2"])
def test_a_typed_impedance_is_the_plain_one(typed):
    assert Scope("m").ohms(typed) == 75


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ({"Dk": 4, "Df": 0.02}, {"eps_r": 4, "tan_delta": 0.02}),
        ({"er": 4, "loss_tangent": 0.02, "conductivity": 2}, {"eps_r": 4, "tan_delta": 0.02, "sigma": 2}),
        ({"resistivity": 0.5}, {"sigma": 2}),
        ({"resistivity": "10 ohm-cm"}, {"sigma": 10}),
    ],
)
def test_a_data_sheets_keys_make_the_same_material_in_a_file_and_in_python(typed, plain):
    assert fill(", ".join(f"{key} = {value!r}" for key, value in typed.items())) == Material(**plain)
    assert Material(**typed) == Material(**plain)


def test_python_objects_take_typed_values():
    def built(t, d, pitch, rough, metal):
        trace = Shape(Rectangle((0, 1), (1, t)), metal, roughness=Huray(rough, 2), repeat=Repeat(2, (pitch, 0)))
        return Section("um", [trace, Shape(Circle((0, -200), diameter=d), metal)], Domain(Circle((0, 0), 10 * 254)))

    assert built("2 oz", "36 AWG", "1 thou", "0.5 um", "Cu") == built(70, 127, 25.4, 5e-7, "copper")
    assert Section("mil", [], Domain(Rectangle((0, '1"'), (0, "1 ft")))).domain == Domain(
        Rectangle((0, 1e3), (0, 12e3))
    )
    assert Section("mil", axis=femtl.Axis(lay="1 ft")).axis == femtl.Axis(lay=12e3)
    assert femtl.Table(["1M", "1G"], [4, 3]) == femtl.Table([1e6, 1e9], [4, 3])
    assert Material(sheet_resistance="50R") == Material(sheet_resistance=50)
    with pytest.raises(InputError, match="diameter, not its radius"):
        Section("mm", [Shape(Circle((0, 0), "24 AWG"), "pec")])


@pytest.mark.parametrize(("own", "given"), [("18 um", 18), ("18 um", "35"), ("1 oz", 0.5), ("24 AWG", 26)])
def test_a_bare_number_that_seems_meant_in_the_parameters_own_unit_warns(own, given):
    with pytest.warns(ModelWarning, match=f"read as {given} mm, though the file gives t as"):
        assert wire(f't = "{own}"', t=given).parameters["t"] == float(given)


@pytest.mark.parametrize("typed", ["0.2+-0.02", "6 mil +- 0.5 mil", "6+/-1mil", "0.2+-5%"])
def test_a_tolerance_in_place_of_a_value_is_not_read_as_a_subtraction(typed):
    with pytest.raises(InputError, match="a tolerance is not read here"):
        wire("t = 1", t=typed)
    assert wire('t = "u+-0.5"\nu = 2').parameters["t"] == 1.5


@pytest.mark.parametrize(
    "typed", ["4-6 mil", "4–6mil", "4mil-6mil", "0.9mm-1100um", "24-26 AWG", "1 - 100 GHz", "1MHz-1GHz"]
)
def test_a_range_in_place_of_a_value_is_not_read_as_a_subtraction(typed):
    with pytest.raises(InputError, match="reads as a range"):
        wire("t = 1", t=typed)


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("1.6-35um", 1.565),
        ("10mil-1mil", 0.2286),
        ("4 - 6 mil", 3.8476),
        ("(4-6 mil)", 3.8476),
        ("1e-3 m", 1),
        ("0-2mm", -2),
    ],
)
def test_a_difference_is_no_range(typed, value):
    assert Scope("mm").length(typed) == pytest.approx(value)


def test_a_parameter_after_a_number_lacks_a_sign_wherever_it_is_defined():
    with pytest.raises(InputError, match=r'"\*" is missing before "h"'):
        wire('t = "3 h"\nh = 1')


def test_a_bare_number_that_is_plainly_in_the_files_units_does_not_warn():
    section = wire('t = "18 um"', t=0.035)
    assert wire('t = "1 mm"', t=2).parameters == {"t": 2}
    assert section.with_parameters(t=0.07).parameters == {"t": 0.07}
    for number in (35, 35.0):
        with pytest.warns(ModelWarning, match="35 um"):
            section.with_parameters(t=number)


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        *((span, '"1GHz:10GHz:101"') for span in ("1-10 GHz", "1GHz to 10GHz", "1..10GHz")),
        ("1GHz 2GHz", "commas"),
        ("1GHz:10GHz:1GHz", "no step"),
        ("1GHz:10GHz:log", "no count"),
        ("900m", '"900 MHz"'),
        ("3 mm", "not a frequency"),
        ("5 Gbps", 'Choose from "Hz", "kHz", "MHz", "GHz", "THz".$'),
    ],
)
def test_a_bad_frequency_is_refused_with_its_cause(typed, cause):
    with pytest.raises(InputError, match=cause):
        parse_frequencies(typed)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"parameters": 't = "1/2 mil"'}, r'^section: parameters "t": .*"\(1/2\) mil"'),
        ({"parameters": 'a = "1/2 mil"\nt = "1 mm + a"'}, r'parameters "a": .*"\(1/2\) mil"'),
        ({"parameters": 't = "7/32 AWG"'}, "strands"),
        ({"parameters": 't = "2.4G"'}, "only where a frequency is expected"),
        ({"parameters": 't = "1 GHz"'}, 'parameter t = "1 GHz"'),
        ({"parameters": 't = "99 AWG"'}, "no 99 AWG"),
        ({"parameters": 't = 0.03"'}, "inch mark"),
        ({"parameters": 't = "24 AWG"', "shape": CIRCLE.replace("diameter", "radius")}, 'diameter = "t"'),
        ({"shape": "circle = { center = [0, 0], radius = 1, diameter = 2 }"}, "Keep one"),
        ({"shape": "rectangle = { width = 1, height = 2 }"}, r"x = \[left, right\]"),
        ({"shape": f"{CIRCLE}\nDk = 4"}, r"under \[materials\]"),
        ({"top": "w = 1"}, r"under \[parameters\]"),
        ({"material": "{ permittivity = 4 }"}, '"eps_r"'),
        ({"material": '{ Dk = 4, frequency = "1 GHz" }'}, '"measured_at"'),
        ({"material": "{ Dk = 4, eps_r = 4 }"}, "Dk and eps_r"),
        ({"material": "{ sigma = 4, resistivity = 4 }"}, "sigma and resistivity"),
        ({"material": '{ sigma = "58M" }'}, "58 MS/m"),
        ({"material": '{ Df = "2%" }'}, "0.02 for 2%"),
    ],
)
def test_a_mistake_in_a_file_is_refused_with_its_cause(mistake, cause):
    with pytest.raises(InputError, match=cause):
        wire(**mistake)


def test_an_inverse_length_that_is_meant_keeps_its_meaning():
    assert wire('k = "1/2 mm"\nt = "1/k"').parameters == {"k": 0.5, "t": 2}


def test_swapped_dk_and_df_warn():
    with pytest.warns(ModelWarning, match="unlike a data sheet"):
        fill("Dk = 0.02, Df = 4.3")


def test_a_line_takes_typed_lengths_and_impedances(tmp_path):
    line = femtl.solve(Section("mm", [Shape(Circle((0, 0), 1), "pec")], Domain(Circle((0, 0), 3))), "1G", tol=1e-2)
    assert np.array_equal(line.s_parameters("3 ft", ["75R", 50]), line.s_parameters(0.9144, [75, 50]))
    assert line.network("3 ft", "75Ω") == line.network(0.9144, 75)
    written = []
    for length, z0 in (("3 ft", "75ohm"), (0.9144, 75)):
        femtl.save(line, tmp_path / "line.s2p", length, z0)
        written.append((tmp_path / "line.s2p").read_text())
    assert written[0] == written[1]


def test_the_version_is_the_distributions():
    from importlib.metadata import version

    assert femtl.__version__ == version("femtl")
