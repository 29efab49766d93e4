import math

import pytest

from femtl.errors import InputError
from femtl.importers.toml.reader import loads
from femtl.section import parse_length


def value(expression, units="mm"):
    return loads(f'units = "{units}"\n[parameters]\nw = 2\nx = 0', x=expression).parameters["x"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1 + 2*3", 7),
        ("8/4/2", 1),
        ("1 - 2 - 3", -4),
        ("-2**2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("(1 + w)*-w", -6),
        ("1_000 + .5 + 1.e1", 1010.5),
        ("3 × w − 1", 5),
        ("hypot(3, 4) + max(1, w, 0)", 7),
        ("sin(pi/6) + ln(exp(w))", 2.5),
        ("sqrt(4 um * 9 um)", 0.006),
        ("w/2 + 1 mil", 1.0254),
        ("(1/8) in", 3.175),
        ("2.4 ghz", 2.4e9),
        ("-inf", -math.inf),
    ],
)
def test_arithmetic_follows_the_usual_rules(expression, expected):
    assert value(expression) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "text", ["35um", "35 UM", "35 µm", "35 μm", "35 microns", "35 ｕｍ", "0.035 MM", "35000nm", "3.5e-5 m"]
)
def test_a_length_is_the_same_float_however_it_is_spelt(text):
    assert value(text) == 0.035
    assert value(text, "um") == 35
    assert parse_length(text, "in") == 35e-6


def test_an_inch_is_a_thousand_mil_and_25_4_mm():
    assert value("1 in", "mil") == 1000
    assert value("1 inch") == 25.4
    assert parse_length(2, "cm") == 0.02


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("1/0", "divides by zero"),
        ("9**9**9**9", "too large"),
        ("1e999", "too large"),
        ("sqrt(-1)", "no real value"),
        ("inf - inf", "no real value"),
        ("log(0)", "no finite real value"),
        ("sin(1, 2)", "arguments"),
        ("2 w", r'"\*" is missing'),
        ("(1 + 2", "missing at the end"),
        ("", "missing at the end"),
        ("1,5", "decimal comma"),
        ("0,5 mm", "decimal comma"),
        ("1 mm + 1 GHz", "units do not match"),
        ("1 mHz", "ambiguous"),
        ("3 mill", 'Did you mean "mil"'),
        ("sqr(2)", 'Did you mean "sqrt"'),
        ("ww", 'Did you mean "w"'),
        ("x + 1", "circle"),
        ("__import__('os').getpid()", "unknown"),
        ("w.real", "unknown"),
        ("2j", "real number"),
        (math.nan, "nan"),
        (True, "real number"),
    ],
)
def test_a_bad_expression_is_refused_with_its_cause(expression, words):
    with pytest.raises(InputError, match=f"parameters.*{words}"):
        value(expression)


@pytest.mark.parametrize(
    ("text", "words"), [("1 GHz", "is a frequency"), ("1/8 in", "brackets"), ("0", "positive"), ("inf", "finite")]
)
def test_what_is_no_length_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_length(text, "mm")


def test_parameters_use_each_other_in_any_order_and_follow_an_override():
    section = loads('units = "mm"\n[parameters]\npitch = "w + s"\ns = "2*w"\nw = 1')
    assert section.parameters == {"pitch": 3, "s": 2, "w": 1}
    changed = section.with_parameters(w="500 um").with_parameters(s=4)
    assert changed.parameters == {"pitch": 4.5, "s": 4, "w": 0.5}
    assert section.parameters["w"] == 1


def test_a_parameter_may_share_its_name_with_a_unit_or_an_argument():
    section = loads('units = "mm"\n[parameters]\nm = 2\ntext = "m * 1 m"', m=3, text="m + 1 m")
    assert section.parameters["text"] == 1003


def test_an_unknown_override_gets_the_nearest_parameter():
    with pytest.raises(InputError, match=r'"wdith"\. Did you mean "width"'):
        loads('units = "mm"\n[parameters]\nwidth = 1', wdith=2)
