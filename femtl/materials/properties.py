"""What eps_r, mu_r, tan_delta and sigma may be, and which of their values a passive material can have."""

import cmath
from collections.abc import Callable, Sequence
from numbers import Complex, Real
from typing import Any

import numpy as np

from femtl.arrays import Array
from femtl.base.checks import real
from femtl.base.messages import at, quote
from femtl.base.units import format_frequency
from femtl.errors import InputError
from femtl.materials.dispersion import Table

# A number, one for each of xx, yy and zz, or a function of the frequency in Hz that returns either.
Property = complex | Sequence[complex] | Callable[[float], Any]

_SMALLEST, _LARGEST = 1e-12, 1e30  # keep every product that the solver forms inside the range of a float


def frozen_property(key: str, given: Property) -> Property:
    """`given`, checked, with any list made a tuple. A function's values are checked as they are asked for."""
    if isinstance(given, Table):
        for row in given.values:
            _checked(key, row)
    if callable(given):
        return given
    value = _checked(key, given)
    if key == "sigma" and isinstance(value, complex):
        raise InputError(f"sigma must be real, not {value:g}. For a superconductor give london_depth.")
    return value


def value_at(key: str, given: Property, frequency: float) -> Array:
    """The property's three diagonal entries."""
    value: Any = given
    if isinstance(given, Table):
        value = given(frequency)
    elif callable(given):
        with at(f"at {format_frequency(frequency)}"):
            value = _checked(key, given(frequency))
    return np.full(3, value, dtype=complex)


def _checked(key: str, given: object) -> complex | tuple[complex, ...]:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple):
        return _passive(key, given)
    if key == "sigma":
        raise InputError("sigma must be one number. For a loss that depends on direction, give a complex eps_r.")
    if len(given) != 3:
        raise InputError(f"{key} takes one value, or three as [xx, yy, zz], not {len(given)}.")
    return tuple(_passive(key, entry) for entry in given)


def _passive(key: str, given: object) -> complex:
    value = _number(key, given)
    if max(abs(value.real), abs(value.imag)) > _LARGEST:
        advice = ' For a perfect conductor use "pec".' if key == "sigma" else ""
        raise InputError(f"{key} is {value:g}; the limit is {_LARGEST:g}.{advice}")
    if key in ("eps_r", "mu_r"):
        if value.imag > 0:
            raise InputError(
                f"{key} = {value:g} is a gain medium. Fields vary as exp(jωt), so loss is a negative "
                f"imaginary part: {value.conjugate():g}."
            )
        if abs(value) < _SMALLEST or (value.imag == 0 and value.real < 0):
            raise InputError(f"{key} is {value:g}, but must be positive unless it has a lossy (imaginary) part.")
    elif value.real < 0:
        raise InputError(f"{key} is {value:g}: a negative {key} is a gain medium. Give 0 or more.")
    return value


def _number(key: str, given: object) -> complex:
    if isinstance(given, Real) or not isinstance(given, Complex):
        return real(key, given)
    value = complex(given)
    if value.imag == 0:
        return real(key, value.real)
    if key == "tan_delta" or not cmath.isfinite(value):
        raise InputError(f"{key} must be a finite {'real ' if key == 'tan_delta' else ''}number, not {quote(value)}.")
    return value
