"""A small calculator for the numbers in a file. It has its own parser: nothing a user writes reaches Python's.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom [("**" | "^") signed]
atom    = (number | "(" sum ")" | function "(" sum {"," sum} ")") [unit] | name
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from femtl.base.limits import MAX_DEPTH, MAX_EXPRESSION_LENGTH
from femtl.base.messages import nearest, quote, unknown
from femtl.base.quantities import FREQUENCY, FUNCTIONS, LENGTH, PLAIN, Quantity, call, combine, varies
from femtl.base.units import GAUGE, HERTZ, LENGTHS, convert_length, find_unit, rescale, wire_diameter
from femtl.errors import InputError

CONSTANTS = {"pi": math.pi, "inf": math.inf}
NAME = re.compile(r"[^\W\d]\w*")
NUMBER = re.compile(r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_TOKEN = re.compile(rf"{NUMBER.pattern}|{NAME.pattern}|\*\*|\S")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "^": "**", "″": '"', "”": '"'})
# The trades' own spellings, and the same in the grammar. The gauges above 0 are 00 or 2/0, 000 or 3/0, and 4/0.
_IDIOMS: tuple[tuple[re.Pattern[str], Any], ...] = (
    (re.compile(r"^\s*AWG\s+([0-9/]+)\s*$", re.IGNORECASE), r"\1 AWG"),
    (re.compile(r"(?<![\w.])([1-4])/0(?=\s*AWG)", re.IGNORECASE), r"(1-\1)"),
    (re.compile(r"(?<![\w.])0{2,4}(?=\s*AWG)", re.IGNORECASE), lambda zeros: f"(1-{len(zeros[0])})"),
    (re.compile(r"(?<![\w.*/])([0-9]++)[ -]([0-9]++/[0-9]++)(?=\s*+(?:oz|ounce))", re.IGNORECASE), r"(\1+\2)"),
    (re.compile(r"^\s*([0-9]*)\s*([¼⅓½¾])"), lambda mixed: f"({mixed[1]}+{unicodedata.numeric(mixed[2])!r})"),
    (re.compile(r"(?<![\w.*/])([0-9]++/[0-9]++)(?=\s*+(?:oz|ounce))", re.IGNORECASE), r"(\1)"),
)
# Between two plain values "+-" stands for ±, as it does in a study, and nobody means a subtraction by it.
_VALUE = rf'\s*+(?>{NUMBER.pattern})\s*+(?:["%]|[^\W\djJ]*+)\s*+'
_TOLERANCE = re.compile(rf"^({_VALUE})\+/?-(?={_VALUE}$)")
_UNIT = r'(?:"|[^\W\djJ]++)'
_DASHED = re.compile(rf"\s*+((?>{NUMBER.pattern}))(?:\s*+({_UNIT}))?(\s*+-\s*+)((?>{NUMBER.pattern}))\s*+({_UNIT})\s*+")
WIDEST_RANGE = 10  # of lengths, as a ratio: "0.2-35um" is rather a height less a foil
_END = ""


class UnknownUnitError(InputError):
    """Keeps the word, so that a caller who knows the kind of value can offer its units."""

    word = text = ""

    def among(self, kind: str, units: Iterable[str]) -> InputError:
        if self.word in ("k", "G", "T") and "Hz" in units:
            return InputError(f'in {quote(self.text)}, write "{self.word}Hz": only a lone number takes the short form.')
        return InputError(f"in {quote(self.text)}, {unknown(kind, self.word, units)}")


def evaluate(text: str, units: str, parameters: Mapping[str, Quantity]) -> Quantity:
    """The value of an expression, with lengths in `units` and frequencies in Hz."""
    tokens = _tokens(text)
    try:
        found = _Parser(tokens, units, parameters).whole()
        if (ends := _DASHED.fullmatch(text.translate(_TYPOGRAPHY))) and _is_range(ends, units):
            raise InputError(
                "this reads as a range. Give one value; a sweep or a study takes a range with a colon, and a unit at "
                "each end. To subtract, put the whole in brackets."
            )
        return found
    except InputError as error:
        error.args = (f"in {quote(text)}, {error}",)
        if isinstance(error, UnknownUnitError):
            error.text = text
        raise


def _is_range(ends: re.Match[str], units: str) -> bool:
    """As in "4-6 mil" or "1 - 10 GHz". But "1.6-35um", "10mil-1mil" and "4 - 6 mil" are differences."""
    low, low_unit, dash, high, unit = ends.groups()
    if not find_unit(unit):
        return False
    first, last = (_Parser(own, units, {}).whole() for own in ([low, low_unit or unit], [high, unit]))
    a, b = (float(low), float(high)) if find_unit(low_unit or unit) == find_unit(unit) else (first.value, last.value)
    return bool(0 < a < b and (last.dimension == FREQUENCY or (dash == "-" and b <= WIDEST_RANGE * a)))


def undefined(name: str, parameters: Iterable[str]) -> InputError:
    """The refusal of a word that stands where a number or a parameter must."""
    known = list(parameters)
    if gauge := re.fullmatch("awg([0-9]+)", name, re.IGNORECASE):
        return InputError(f'unknown parameter {quote(name)}. For a wire gauge write "{gauge[1]} AWG".')
    if len(name) > 1 and name != "mHz" and find_unit(name):
        return InputError(f"the unit {quote(name)} must follow a number or a bracket.")
    if not known and not nearest(name, CONSTANTS):
        return InputError(f"{quote(name)} is neither a number nor a parameter.")
    return unknown("parameter", name, [*known, *CONSTANTS] if nearest(name, CONSTANTS, 0.8) or not known else known)


def names_in(text: str) -> list[str]:
    """The names that an expression looks up: neither its units nor its functions."""
    tokens = [_END, *_tokens(text), _END]
    return [
        token
        for before, token, after in zip(tokens, tokens[1:], tokens[2:], strict=False)
        if NAME.fullmatch(token) and after != "(" and before != ")" and not NUMBER.fullmatch(before)
    ]


def units_in(text: str) -> list[str]:
    """The units that an expression states, in their standard spelling."""
    after_numbers = (token for before, token in pairwise(_tokens(text)) if before == ")" or NUMBER.fullmatch(before))
    return [unit for word in after_numbers if (unit := find_unit(word))]


def _tokens(text: str) -> list[str]:
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise InputError(
            f"the expression has {len(text):,} characters; the limit is {MAX_EXPRESSION_LENGTH:,}. "
            "Split it into parameters."
        )
    text = _TOLERANCE.sub(r"\1±", text.translate(_TYPOGRAPHY))
    for idiom, spelling in _IDIOMS:
        text = idiom.sub(spelling, text)
    return _TOKEN.findall(text)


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
        if token == "," and NUMBER.fullmatch(self.pending[-2]):
            return InputError("there is a decimal comma. Write a decimal point, and no thousands separator.")
        if NUMBER.fullmatch(token) and self.pending[-2] == "/":
            return InputError('an operator is missing. Write a mixed fraction as a decimal, or as "(1 + 1/2) in".')
        if token == "@":
            return InputError('"@" is not read. A material gives the frequency of its values as measured_at = "1 GHz".')
        if token == "%":
            return InputError("a percentage is not read here. Write the number itself: 0.02 for 2%.")
        if token == "±":
            return InputError("a tolerance is not read here. Give one value, and the tolerance to `femtl study`.")
        if token == "'":
            return InputError('the mark \' is not read. Write "ft" for feet, or "in" for inches.')
        if NAME.fullmatch(token) and token not in self.parameters and find_unit(token):
            return InputError(f'the unit {quote(token)} must follow a number or a bracket, as in "(w) {token}".')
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
        if NUMBER.fullmatch(self.pending[-1]):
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
        raise undefined(name, self.parameters)

    def with_unit(self, number: Quantity) -> Quantity:
        if not (NAME.fullmatch(self.pending[-1]) or self.pending[-1] == '"'):
            return number
        word = self.pending.pop()
        if word in ("j", "J"):
            return combine(number, "*", Quantity(1j))
        unit = find_unit(word)
        if unit is None and word in self.parameters:
            raise InputError(f'"*" is missing before {quote(word)}.')
        if word in ("x", "X"):
            raise InputError(f'write "*" to multiply, not {quote(word)}.')
        if re.fullmatch("mm[2²]", word):
            raise InputError('an area is not read. A wire of 0.5 mm² has the diameter "2 * sqrt(0.5/pi) mm".')
        if unit is None:
            short = f'{quote(word)} stands for "{word}Hz" only where a frequency is expected. Write the whole unit.'
            error = UnknownUnitError(
                short if word in ("k", "G", "T") else str(unknown("unit", word, [*LENGTHS, GAUGE, *HERTZ]))
            )
            error.word = word
            raise error
        if number.dimension not in (PLAIN, None) or isinstance(number.value, complex) or varies(number):
            raise InputError(f"the unit {quote(word)} must follow a plain real number.")
        if unit in HERTZ:
            return Quantity(rescale(number.value, HERTZ[unit]), FREQUENCY)
        if unit == GAUGE:
            return Quantity(wire_diameter(number.value, self.units), LENGTH)
        return Quantity(convert_length(number.value, unit, self.units), LENGTH)
