import numpy as np
import pytest

from femtl.errors import InputError, ModelWarning
from femtl.importers.toml.reader import loads
from femtl.section import Section, parse_frequencies


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1e3Hz,1MHz,2.4 GHz", [1e3, 1e6, 2.4e9]),
        ("0, 1 mhz, 1 THZ", [0, 1e6, 1e12]),
        ("3GHz,1GHz", [3e9, 1e9]),
        ("0:1kHz:3", [0, 500, 1000]),
        ("0,1kHz:1MHz:4:LOG", [0, 1e3, 1e4, 1e5, 1e6]),
        ("1,10,1e5", [1, 10, 1e5]),
        ("max(1, 2) kHz, 5 Hz", [2e3, 5]),
    ],
)
def test_lists_and_ranges_give_their_frequencies_in_order(text, expected):
    np.testing.assert_allclose(parse_frequencies(text), expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("-1GHz", "negative"),
        ("1mHz", "mHz"),
        ("1,05 GHz", "decimal comma"),
        ("1,000 MHz", "thousands separator"),
        ("1GHz,", "empty"),
        ("1 mm", "not a frequency"),
        ("inf", "finite"),
        ("1GHz:2GHz", "START:STOP:COUNT"),
        ("2GHz:1GHz:5", "must rise"),
        ("0:1GHz:5:log", "cannot start at 0"),
        ("1:2:2.5", "whole number"),
        ("1:2:3:lg", 'Did you mean "log"'),
    ],
)
def test_a_bad_frequency_is_refused_with_its_cause(text, words):
    with pytest.raises(InputError, match=f"frequency: .*{words}"):
        parse_frequencies(text)


def test_a_file_gives_its_frequencies_as_a_list_with_parameters():
    section = loads('units = "mm"\nfrequency = [0, "f/2", "f:2*f:2"]\n[parameters]\nf = "2 GHz"')
    assert section.frequency == (0, 1e9, 2e9, 4e9)


@pytest.mark.parametrize("frequency", [5, np.float32(5), np.array(5.0), np.array([5]), range(5, 6), "5 Hz"])
def test_python_gives_a_frequency_as_any_number_or_sequence(frequency):
    assert Section("mm", frequency=frequency).frequency == (5,)


def test_what_may_be_a_decimal_comma_is_doubted_in_an_option_and_refused_in_a_file():
    with pytest.warns(ModelWarning, match="decimal comma"):
        assert parse_frequencies("2,4GHz").tolist() == [2, 4e9]
    with pytest.raises(InputError, match="decimal comma"):
        loads('units = "mm"\nfrequency = "2,4 GHz"')


@pytest.mark.parametrize(
    ("written", "expected"),
    [("1:10GHz:2", [1, 1e10]), ("0,1,10,100kHz", [0, 1, 10, 1e5]), ("2kHz, 3-2", [2e3, 1]), ([1, "2 GHz"], [1, 2e9])],
)
def test_a_bare_number_beside_units_is_in_hertz_with_a_warning(written, expected):
    with pytest.warns(ModelWarning, match="read as 1 Hz") as caught:
        assert list(Section("mm", frequency=written).frequency) == expected
    assert len(caught) == 1


@pytest.mark.parametrize(
    "line",
    [
        'frequency = "1:10GHz:4"',
        'materials.core.table = [[1, 4, 0.02], ["10 GHz", 3.9, 0.02]]',
        'materials.core = { eps_r = 4, tan_delta = 0.02, f1 = 1, measured_at = "1 GHz" }',
    ],
)
def test_a_file_warns_of_a_bare_frequency_only_when_it_is_first_read(line):
    with pytest.warns(ModelWarning, match="read as 1 Hz"):
        section = loads(f'units = "mm"\nparameters.w = 1\n{line}')
    assert section.with_parameters(w=2).parameters == {"w": 2}
