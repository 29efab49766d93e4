import numpy as np
import pytest

from femtl.results.digits import Digits


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (3.21456e-7, "H/m", "321.46 nH/m"),
        (1e-9, "s/m", "1.0000 ns/m"),
        (-1.5e-5, "S/m", "-15.000 µS/m"),
        (1200 - 1100j, "Ω", "1.2000-1.1000j kΩ"),
        (50 - 1e-9j, "Ω", "50.000 Ω"),
        (0.0, "Ω/m", "0 Ω/m"),
        (2.5e-6, "dB/m", "2.5000e-6 dB/m"),
        (9.999999, "dB/m", "10.000 dB/m"),
        (np.nan, "Ω", "-"),
        (np.inf, "H/m", "inf"),
    ],
)
def test_quantity_gets_its_prefix_and_five_digits(value, unit, text):
    assert Digits(5).quantity(value, unit) == text


def test_digits_follow_the_worse_of_tolerance_and_error():
    assert [Digits.supported_by(error, 1e-8).count for error in (1e-12, 1e-3, [np.nan, 0.5])] == [9, 4, 3]
