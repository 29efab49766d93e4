"""Checks on single values, shared by sections from files and from Python."""

import math
from numbers import Real

from femtl.base.limits import MAX_NAME_LENGTH
from femtl.base.messages import quote
from femtl.errors import InputError


def real(key: str, value: object, *, infinite: bool = False) -> float:
    """`value` as a float: never NaN, and infinite only if allowed."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{key} must be a real number, not {quote(value)}.")
    try:
        number = float(value)
    except OverflowError:
        raise InputError(f"{key} is too large for a number.") from None
    if math.isnan(number) or (math.isinf(number) and not infinite):
        raise InputError(f"{key} must be a {'' if infinite else 'finite '}number, not {number}.")
    return number


def within(key: str, value: object, low: float, high: float, unit: str = "") -> float:
    """`value` as a float from `low` to `high`."""
    number = real(key, value)
    if not low <= number <= high:
        raise InputError(f"{key} is {number:g}{unit}, but must lie between {low:g} and {high:g}{unit}.")
    return number


def small_length(key: str, metres: object, least: float) -> float:
    """A material's microscopic length. One above a millimetre is geometry, or is in the wrong unit."""
    try:
        return within(key, metres, least, 1e-3, " m")
    except InputError as error:
        raise InputError(f'{error} Check its unit: "0.5 um" in a file, 0.5e-6 in Python.') from None


def label(value: object) -> str:
    """A name that fits on one line of a table, a plot or a netlist."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"a name must be some text, not {quote(value)}.")
    name = " ".join(value.split())
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"the name {quote(name)} is longer than the limit of {MAX_NAME_LENGTH} characters.")
    if not name.replace("\u200c", "").replace("\u200d", "").isprintable():  # some scripts need the two joiners
        raise InputError(f"the name {quote(name)} holds a control character. Remove it.")
    return name
