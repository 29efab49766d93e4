"""Units of length and frequency, and how people spell them."""

import math
from fractions import Fraction
from unicodedata import normalize

from femtl.base.messages import unknown
from femtl.errors import InputError

# Whole nanometres keep the ratio of any two units exact.
NANOMETRES = {"m": 10**9, "cm": 10**7, "mm": 10**6, "um": 10**3, "nm": 1, "mil": 25_400, "in": 25_400_000}
HERTZ = {"Hz": 1, "kHz": 10**3, "MHz": 10**6, "GHz": 10**9, "THz": 10**12}
_ALIASES = {"μm": "um", "micron": "um", "microns": "um", "mils": "mil", "inch": "in", "inches": "in"}
_SPELLINGS = {unit.casefold(): unit for unit in (*NANOMETRES, *HERTZ)} | _ALIASES


def find_unit(word: str) -> str | None:
    """The standard spelling of a unit of length or frequency, if `word` is one."""
    word = normalize("NFKC", word).strip()  # full-width letters become plain, and the micro sign the Greek mu
    if word == "mHz":
        raise InputError('"mHz" is ambiguous. Write "MHz" for megahertz, or 1e-3 for a millihertz.')
    return _SPELLINGS.get(word.casefold())


def length_unit(word: object) -> str:
    """The standard spelling of a unit of length."""
    unit = find_unit(word) if isinstance(word, str) else None
    if unit is None or unit not in NANOMETRES:
        raise unknown("unit of length", word, NANOMETRES)
    return unit


def rescale(value: float, factor: Fraction | int) -> float:
    """`value` times `factor`, rounded once from its decimal digits, so that 100 um is exactly what 0.1 mm is."""
    if not math.isfinite(value):
        return value
    try:
        return float(Fraction(repr(value)) * factor)
    except OverflowError:
        raise InputError(f"{value:g} is too large for its unit.") from None


def convert_length(value: float, unit: str, target: str) -> float:
    """A length in `unit`, expressed in `target`."""
    return rescale(value, Fraction(NANOMETRES[unit], NANOMETRES[target]))


def format_frequency(frequency: float, digits: int = 6) -> str:
    """A frequency in the unit that an engineer would use."""
    unit = max((unit for unit, size in HERTZ.items() if size <= frequency), key=HERTZ.__getitem__, default="Hz")
    return f"{float(f'{frequency / HERTZ[unit]:.{digits}g}'):g} {unit}"
