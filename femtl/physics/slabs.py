"""The waves that can carry power away sideways: plane waves in half-spaces, and the modes of slabs and plates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.optimize import brentq

BISECTIONS = 45
POLARISATIONS = ("perfect", "magnetic")  # TE and TM, by the kind of end on which the field is zero


@dataclass(frozen=True)
class Layer:
    thickness: float  # times k0
    eps: complex
    mu: complex

    @property
    def square(self) -> complex:
        return self.eps * self.mu


@dataclass(frozen=True)
class Stack:
    """Layers that run to infinity, between two ends that are "perfect", "magnetic" or "open"."""

    layers: Sequence[Layer]
    ends: tuple[str, str]
    tied: bool = False  # vias between the ends stop the first TM wave; the next is about as slow as the first TE one

    @property
    def half_spaces(self) -> list[complex]:
        """Their n²."""
        return [
            layer.square
            for layer, end in zip((self.layers[0], self.layers[-1]), self.ends, strict=True)
            if end == "open"
        ]

    @property
    def _polarisations(self) -> tuple[str, ...]:
        return POLARISATIONS[:1] if self.tied else POLARISATIONS

    def slowest(self) -> complex | None:
        """The n² of the slowest wave that the layers guide, with the loss of the layer most like it."""
        low = max([0, *(n2.real for n2 in self.half_spaces)])
        found = [self._wave(1, fixed_on, low) for fixed_on in self._polarisations if self._count(low, fixed_on)]
        return max(found, key=lambda n2: n2.real, default=None)

    def waves(self) -> list[complex]:
        """The n² of every wave that the layers guide, and between plates of the first that is cut off.

        Those that leak into the slower of two half-spaces are only roughly placed.
        """
        if self.half_spaces:
            low = max(min(n2.real for n2 in self.half_spaces), 0)
            counts = [self._count(low, fixed_on) for fixed_on in self._polarisations]
        else:
            counts = [self._count(0, fixed_on) + 1 for fixed_on in self._polarisations]
            low = -((math.pi * (max(counts) + len(self.layers)) / sum(layer.thickness for layer in self.layers)) ** 2)
        return [
            self._wave(n + 1, fixed_on, low)
            for fixed_on, count in zip(self._polarisations, counts, strict=True)
            for n in range(count)
        ]

    def _wave(self, number: int, fixed_on: str, low: float) -> complex:
        squares = [layer.square for layer in self.layers]
        high = max(n2.real for n2 in squares)
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if self._count(middle, fixed_on) >= number else (low, middle)
        like = min(squares, key=lambda n2: abs(n2.real - high))
        return high * like / like.real if high > 0 and like.real else complex(high, like.imag)

    def _count(self, square: float, fixed_on: str) -> int:
        """Sturm's count of the waves above this n²: the zeros of the TE field (zero on "perfect" ends) or the TM."""
        weights = [max((layer.mu if fixed_on == "perfect" else layer.eps).real, 1e-9) for layer in self.layers]
        rates = [square - layer.square.real for layer in self.layers]
        leak = [
            math.sqrt(max(rates[k], 0)) / weights[k] * (end == "open")
            for k, end in zip((0, -1), self.ends, strict=True)
        ]
        value, flux = (0.0, 1.0) if self.ends[0] == fixed_on else (1.0, leak[0])
        zeros = 0
        for k in range(self.ends[0] == "open", len(self.layers) - (self.ends[1] == "open")):
            thickness, weight, rate = self.layers[k].thickness, weights[k], rates[k]
            turns, phase = divmod(math.sqrt(abs(rate)) * thickness, math.pi if rate < 0 else math.inf)
            even, odd = (math.cos(phase), math.sin(phase)) if rate < 0 else (1.0, math.tanh(phase))
            length = odd / math.sqrt(abs(rate)) if rate else thickness
            value, flux = even * value + length * weight * flux, even * flux + length * rate * value / weight
            zeros += int(turns) + (value < 0)
            value, flux = (-value, -flux) if value < 0 else (value, flux)
        return zeros + (self.ends[1] != fixed_on and flux + leak[1] * value < 0)


def resonance(stack: Stack, kind: str, square: float) -> float:
    """Prüfer's angle across the layers, in half turns: m where the m-th "TE" or "TM" wave, from 0, has this n².

    It falls as n² rises, so its ceiling counts the waves that are slower.
    """
    fixed_on = "perfect" if kind == "TE" else "magnetic"
    weights = [(layer.mu if kind == "TE" else layer.eps).real for layer in stack.layers]
    rates = [square - layer.square.real for layer in stack.layers]
    first, last = (
        math.pi / 2 if end == fixed_on else math.atan(math.sqrt(max(rates[k], 0)) / weights[k]) * (end == "open")
        for k, end in zip((0, -1), stack.ends, strict=True)
    )
    angle = -first  # of the field and its flux, which are as its cosine and minus its sine
    for layer, weight, rate in zip(stack.layers, weights, rates, strict=True):
        root = math.sqrt(abs(rate))
        if rate < 0:
            angle = _stretched(_stretched(angle, weight / root) + root * layer.thickness, root / weight)
        else:
            length = math.tanh(root * layer.thickness) / root if root else layer.thickness
            value, flux = math.cos(angle), -math.sin(angle)
            ahead = complex(value + length * weight * flux, -flux - length * rate * value / weight)
            turn = ahead / complex(value, -flux)
            angle += math.atan2(turn.imag, turn.real)
    return (angle - last) / math.pi


def _stretched(angle: float, factor: float) -> float:
    """The angle in the same quadrant whose tangent is so many times as large."""
    whole = round(angle / math.pi) * math.pi
    return whole + math.atan2(factor * math.sin(angle - whole), math.cos(angle - whole))


def slowest_waves(stack: Stack, kind: str, count: int) -> list[float]:
    """The n² of up to so many, falling. Between plates those below their cutoff count too, with n² < 0."""
    high = max(layer.square.real for layer in stack.layers)
    across = (count + len(stack.layers)) * math.pi / sum(layer.thickness for layer in stack.layers)
    low = max((square.real for square in stack.half_spaces), default=-(across**2))
    return [
        brentq(lambda square, m=m: resonance(stack, kind, square) - m, low, 2 * high, xtol=1e-15, maxiter=300)
        for m in range(min(count, math.ceil(resonance(stack, kind, low))))
    ]
