"""The waves that can carry power away sideways: plane waves in half-spaces, and the modes of slabs and plates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

BISECTIONS = 45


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

    def slowest(self) -> complex | None:
        """The n² of the slowest wave that the layers guide, with the loss of the layer most like it."""
        squares = [layer.square for layer in self.layers]
        low, high = max([0, *(n2.real for n2 in self.half_spaces)]), max(n2.real for n2 in squares)
        if high <= low or not self._guides_above(low):
            return None
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if self._guides_above(middle) else (low, middle)
        like = min(squares, key=lambda n2: abs(n2.real - high))
        return high * like / like.real

    def _guides_above(self, square: float) -> bool:
        return self._turns(square, "perfect") or (not self.tied and self._turns(square, "magnetic"))

    def _turns(self, square: float, fixed_on: str) -> bool:
        """Sturm's test: shoot the TE field (zero on "perfect" ends) or the TM field across. Does it turn back?"""
        weights = [max((layer.mu if fixed_on == "perfect" else layer.eps).real, 1e-9) for layer in self.layers]
        rates = [square - layer.square.real for layer in self.layers]
        leak = [
            math.sqrt(max(rates[k], 0)) / weights[k] * (end == "open")
            for k, end in zip((0, -1), self.ends, strict=True)
        ]
        value, flux = (0.0, 1.0) if self.ends[0] == fixed_on else (1.0, leak[0])
        for layer, weight, rate in zip(self.layers, weights, rates, strict=True):
            phase = math.sqrt(abs(rate)) * layer.thickness
            if rate < 0 and phase >= math.pi:
                return True
            even, odd = (math.cos(phase), math.sin(phase)) if rate < 0 else (1.0, math.tanh(phase))
            length = layer.thickness * (odd / phase if phase else 1)
            value, flux = even * value + length * weight * flux, even * flux + length * rate * value / weight
            if value <= 0:
                return True
        return self.ends[1] != fixed_on and flux + leak[1] * value < 0
