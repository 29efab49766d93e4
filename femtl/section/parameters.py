"""A file's parameters, and the values of the expressions that use them."""

import graphlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from femtl.base.checks import real
from femtl.base.limits import MAX_PARAMETERS
from femtl.base.messages import at, quote, unknown
from femtl.base.units import convert_length, length_unit
from femtl.errors import InputError, warn
from femtl.section.expressions import CONSTANTS, NAME, evaluate, names_in
from femtl.section.quantities import FREQUENCY, LENGTH, PLAIN, Quantity


@dataclass(frozen=True)
class Scope:
    """Turns what the user wrote, a number or an expression, into the kind of value that a key needs."""

    units: str
    parameters: Mapping[str, Quantity] = field(default_factory=dict)
    quiet: bool = False  # the text was read before, and has given its warnings

    def quantity(self, written: object) -> Quantity:
        if isinstance(written, str):
            return evaluate(written, self.units, self.parameters)
        return Quantity(real("the value", written, infinite=True), None)

    def length(self, written: object) -> float:
        """In the file's units; may be infinite."""
        value, dimension = self.quantity(written)
        length, frequency = dimension or PLAIN
        if frequency > 0:
            raise InputError(f"{quote(written)} is a frequency, but a length is needed.")
        if length < 0:
            raise InputError(f'{quote(written)} divides by a length. Put a fraction in brackets: "(1/8) in".')
        return real("a length", value, infinite=True)

    def metres(self, written: object) -> float:
        return convert_length(self.length(written), self.units, "m")

    def hertz(self, written: object) -> float:
        value, dimension = self.quantity(written)
        if dimension not in (None, PLAIN, FREQUENCY):
            raise InputError(f"{quote(written)} is not a frequency. Use Hz, kHz, MHz, GHz or THz after the number.")
        return real("a frequency", value)

    def plain(self, written: object) -> complex:
        """A real or complex number with no unit."""
        value, dimension = self.quantity(written)
        if dimension not in (None, PLAIN):
            raise InputError(f'{quote(written)} has a unit, but a plain number is needed. Divide it out: "t / 1 m".')
        return value

    def warn_if_bare(self, place: str, together: Iterable[object]) -> None:
        """Whoever writes "1:10GHz" or "4,5,6mil" most likely means the unit for all. Only 0 is the same in any."""
        entries = list(together)
        if self.quiet or not any(isinstance(entry, str) for entry in entries):
            return
        read = [(entry, self.quantity(entry)) for entry in entries]
        united = [(entry, found) for entry, found in read if found.dimension in (LENGTH, FREQUENCY)]
        bare = [
            value
            for entry, (value, dimension) in read
            if value and (dimension == PLAIN or not isinstance(entry, str))  # not a parameter, which may be either
        ]
        if united and bare:
            other, unit = united[0][0], "Hz" if united[0][1].dimension == FREQUENCY else self.units
            warn(
                f"{place}: {bare[0]:g} has no unit, so it is read as {bare[0]:g} {unit}, though it stands beside "
                f"{quote(str(other).strip())}. Give each number its own unit."
            )


def resolve(units: str, defined: Mapping[str, object], overrides: Mapping[str, object], quiet: bool = False) -> Scope:
    """Evaluate the parameters, which may use each other in any order, with `overrides` in place of the file's."""
    _check_names(defined, overrides)
    written = {**defined, **overrides}
    values: dict[str, Quantity] = {}
    scope = Scope(units, values)
    for name in _in_order_of_use(written):
        with at(f"parameters {quote(name)}"):
            value, dimension = scope.quantity(written[name])
            values[name] = Quantity(real("the value", value, infinite=True), None if dimension == PLAIN else dimension)
    return Scope(units, {name: values[name] for name in defined}, quiet)


def parse_length(text: str | float, default_unit: str) -> float:
    """A positive length such as "20 mm", in metres. A bare number is in `default_unit`."""
    with at("length"):
        metres = Scope(length_unit(default_unit)).metres(text)
        if not 0 < metres < float("inf"):
            raise InputError(f"{quote(text)} must be positive and finite.")
    return metres


def _check_names(defined: Mapping[str, object], overrides: Mapping[str, object]) -> None:
    if len(defined) > MAX_PARAMETERS:
        raise InputError(f"there are {len(defined):,} parameters; the limit is {MAX_PARAMETERS:,}.")
    for name in defined:
        if not NAME.fullmatch(name):
            raise InputError(f"parameters {quote(name)}: a name is a letter followed by letters, digits and _.")
        if name in CONSTANTS:
            raise InputError(f"parameters {quote(name)}: that name is a built-in constant. Choose another.")
    for name in overrides:
        if name not in defined:
            raise unknown("parameter", name, defined)


def _in_order_of_use(written: Mapping[str, object]) -> list[str]:
    uses = {}
    for name, value in written.items():
        with at(f"parameters {quote(name)}"):
            names = names_in(value) if isinstance(value, str) else []
            for used in names:
                if used not in written and used.lower() not in CONSTANTS:
                    raise unknown("parameter", used, [other for other in written if other != name])
        uses[name] = [used for used in names if used in written]
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        circle = " → ".join(map(quote, error.args[1][::-1][:10]))
        raise InputError(f"parameters are defined in a circle: {circle}. Give one of them a number.") from None
