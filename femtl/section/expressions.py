"""A small calculator for the numbers in a file. It has its own parser: nothing a user writes reaches Python's.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom [("**" | "^") signed]
atom    = (number | "(" sum ")" | function "(" sum {"," sum} ")") [unit] | name
"""

import math
import re
from collections.abc import Mapping

from femtl.base.limits import MAX_DEPTH, MAX_EXPRESSION_LENGTH
from femtl.base.messages import quote, unknown
from femtl.base.units import HERTZ, NANOMETRES, convert_length, find_unit, rescale
from femtl.errors import InputError
from femtl.section.quantities import FREQUENCY, FUNCTIONS, LENGTH, PLAIN, Quantity, call, combine

CONSTANTS = {"pi": math.pi, "inf": math.inf}
NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|\S")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "^": "**"})
_END = ""


def evaluate(text: str, units: str, parameters: Mapping[str, Quantity]) -> Quantity:
    """The value of an expression, with lengths in `units` and frequencies in Hz."""
    tokens = _tokens(text)
    try:
        return _Parser(tokens, units, parameters).whole()
    except InputError as error:
        raise InputError(f"in {quote(text)}, {error}") from None


def names_in(text: str) -> list[str]:
    """The names that an expression looks up: neither its units nor its functions."""
    tokens = [_END, *_tokens(text), _END]
    return [
        token
        for before, token, after in zip(tokens, tokens[1:], tokens[2:], strict=False)
        if NAME.fullmatch(token) and after != "(" and before != ")" and not _NUMBER.fullmatch(before)
    ]


def _tokens(text: str) -> list[str]:
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise InputError(
            f"the expression has {len(text):,} characters; the limit is {MAX_EXPRESSION_LENGTH:,}. "
            "Split it into parameters."
        )
    return _TOKEN.findall(text.translate(_TYPOGRAPHY))


class _Parser:
    """Evaluates while it descends the grammar."""

    def __init__(self, tokens: list[str], units: str, parameters: Mapping[str, Quantity]) -> None:
        self.pending = [_END, *reversed(tokens)]
        self.units = units
        self.parameters = parameters
        self.depth = 0

    def whole(self) -> Quantity:
        result = self.sum()
        if self.pending[-1] != _END:
            raise self.unexpected("an operator")
        return result

    def take(self, *symbols: str) -> str | None:
        return self.pending.pop() if self.pending[-1] in symbols else None

    def unexpected(self, wanted: str) -> InputError:
        token = self.pending[-1]
        if token == "," and _NUMBER.fullmatch(self.pending[-2]):
            return InputError("there is a decimal comma. Write a decimal point, and no thousands separator.")
        return InputError(f"{wanted} is missing {f'before {quote(token)}' if token else 'at the end'}.")

    def sum(self) -> Quantity:
        result = self.product()
        while symbol := self.take("+", "-"):
            result = combine(result, symbol, self.product())
        return result

    def product(self) -> Quantity:
        result = self.signed()
        while symbol := self.take("*", "/"):
            result = combine(result, symbol, self.signed())
        return result

    def signed(self) -> Quantity:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(f"the nesting is deeper than the limit of {MAX_DEPTH}. Split it into parameters.")
        if sign := self.take("+", "-"):
            result = combine(Quantity(0.0), sign, self.signed())
        else:
            result = self.atom()
            if self.take("**"):
                result = combine(result, "**", self.signed())
        self.depth -= 1
        return result

    def atom(self) -> Quantity:
        if self.take("("):
            return self.with_unit(self.closed(self.sum()))
        if _NUMBER.fullmatch(self.pending[-1]):
            number = float(self.pending.pop())
            if math.isinf(number):
                raise InputError("a number is too large.")
            return self.with_unit(Quantity(number))
        if not NAME.fullmatch(self.pending[-1]):
            raise self.unexpected("a number or a name")
        name = self.pending.pop()
        return self.with_unit(self.function(name)) if self.take("(") else self.lookup(name)

    def closed(self, inner: Quantity) -> Quantity:
        if not self.take(")"):
            raise self.unexpected('an operator or ")"')
        return inner

    def function(self, name: str) -> Quantity:
        if name.lower() not in FUNCTIONS:
            raise unknown("function", name, FUNCTIONS)
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        return self.closed(call(name.lower(), arguments))

    def lookup(self, name: str) -> Quantity:
        if name in self.parameters:
            return self.parameters[name]
        if name.lower() in CONSTANTS:
            return Quantity(CONSTANTS[name.lower()])
        raise unknown("parameter", name, [*self.parameters, *CONSTANTS])

    def with_unit(self, number: Quantity) -> Quantity:
        if not NAME.fullmatch(self.pending[-1]):
            return number
        word = self.pending.pop()
        if word in ("j", "J"):
            return combine(number, "*", Quantity(1j))
        unit = find_unit(word)
        if unit is None and word in self.parameters:
            raise InputError(f'"*" is missing before {quote(word)}.')
        if unit is None:
            raise unknown("unit", word, [*NANOMETRES, *HERTZ])
        if number.dimension not in (PLAIN, None) or isinstance(number.value, complex):
            raise InputError(f"the unit {quote(word)} must follow a plain real number.")
        if unit in HERTZ:
            return Quantity(rescale(number.value, HERTZ[unit]), FREQUENCY)
        return Quantity(convert_length(number.value, unit, self.units), LENGTH)
