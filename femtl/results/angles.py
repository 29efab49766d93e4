"""A length that is given as an angle: 90deg, or 90deg@2.4GHz."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from femtl.base.messages import at, quote
from femtl.errors import InputError

if TYPE_CHECKING:
    from femtl.arrays import Array
    from femtl.results.modes import Line

_ANGLE = re.compile(r"(.*?)(?:deg|degs|degrees?|°)\s*(?:@(.*))?", re.IGNORECASE)


@dataclass(frozen=True)
class Angle:
    place: str  # where it was typed, for messages
    degrees: float
    frequency: float | None  # by default, the only one that is solved

    def in_vacuum(self, frequencies: Array) -> float:
        """In metres."""
        from femtl.constants import C0

        return self.degrees / 360 * C0 / self._among(frequencies)

    def along(self, line: Line, solve: Callable[[float], Line]) -> tuple[float, str]:
        """In metres, and in words. Several modes count by their mean β, as the even and the odd one of a coupler do."""
        from femtl.base.units import format_frequency
        from femtl.results.digits import Digits

        frequency = self._among(line.frequency)
        line = line if frequency in line.frequency else solve(frequency)
        per_metre = line.electrical_length(1.0)[line.frequency.tolist().index(frequency)]
        if not per_metre.min() > 0:
            raise InputError(
                f"{self.place}: a mode does not propagate at {format_frequency(frequency)}. Give it in metres."
            )
        metres = self.degrees / float(per_metre.mean())
        shown = Digits.supported_by(line.error, line.tol).quantity(metres, "m")
        mean = ", for the mean of the modes" if len(per_metre) > 1 else ""
        return metres, f"{self.degrees:g} degrees at {format_frequency(frequency)} is {shown}{mean}"

    def _among(self, frequencies: Array) -> float:
        if self.frequency is None and not 0 < frequencies.min() == frequencies.max():
            raise InputError(
                f"{self.place}: an angle holds at one frequency above 0. Name it: {self.degrees:g}deg@2.4GHz."
            )
        return self.frequency or float(frequencies[0])


def read_angle(place: str, text: str) -> Angle | None:
    """None if it is no angle."""
    from femtl.base.checks import real
    from femtl.base.values import Scope

    if not (match := _ANGLE.fullmatch(text.strip())):
        return None
    with at(place):
        degrees = real("an angle", Scope("m").plain(match[1]))
        frequency = None if match[2] is None else Scope("m").hertz(match[2])
        if degrees <= 0 or (frequency is not None and frequency <= 0):
            raise InputError(f"in {quote(text)}, the angle and its frequency must be above 0.")
    return Angle(place, degrees, frequency)
