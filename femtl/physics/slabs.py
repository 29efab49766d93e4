"""The waves that can carry power away sideways: plane waves in half-spaces, and the modes of slabs and plates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from scipy.optimize import brentq

LEAST_WEIGHT = 1e-9  # stands for an ε or μ that is not positive, with which waves could not be counted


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
        return ("TE",) if self.tied else ("TE", "TM")

    def slowest(self) -> complex | None:
        """The n² of the slowest wave that the layers guide, with the loss of the layer most like it."""
        return next(iter(self.bound(1)), None)

    def bound(self, most: int) -> list[complex]:
        """The same of up to so many waves, from the slowest on."""
        return _bound(replace(self, layers=tuple(self.layers)), most)

    def waves(self) -> list[complex]:
        """The n² of every wave that the layers guide, and between plates of the first that is cut off.

        Those that leak into the slower of two half-spaces are only roughly placed.
        """
        low = max(min(n2.real for n2 in self.half_spaces), 0) if self.half_spaces else None
        return [
            self._with_loss(n2)
            for kind in self._polarisations
            for n2 in slowest_waves(self, kind, math.ceil(resonance(self, kind, low or 0)) + (low is None), low)
        ]

    def _with_loss(self, square: float) -> complex:
        like = min((layer.square for layer in self.layers), key=lambda n2: abs(n2.real - square))
        return square * like / like.real if square > 0 and like.real else complex(square, like.imag)


@lru_cache(maxsize=1024)  # a sweep asks for the same stacks on each side, and for each half and band
def _bound(stack: Stack, most: int) -> list[complex]:
    low = max([0, *(n2.real for n2 in stack.half_spaces)])
    found = [stack._with_loss(n2) for kind in stack._polarisations for n2 in slowest_waves(stack, kind, most, low)]
    return sorted(found, key=lambda n2: -n2.real)[:most]


def resonance(stack: Stack, kind: str, square: float) -> float:
    """Prüfer's angle across the layers, in half turns: m where the m-th "TE" or "TM" wave, from 0, has this n².

    It falls as n² rises, so its ceiling counts the waves that are slower.
    """
    fixed_on = "perfect" if kind == "TE" else "magnetic"
    weights = [max((layer.mu if kind == "TE" else layer.eps).real, LEAST_WEIGHT) for layer in stack.layers]
    rates = [square - layer.square.real for layer in stack.layers]
    first, last = (
        math.pi / 2 if end == fixed_on else math.atan(math.sqrt(max(rates[k], 0)) / weights[k]) * (end == "open")
        for k, end in zip((0, -1), stack.ends, strict=True)
    )
    angle = -first  # of the field and its flux, which are as its cosine and minus its sine
    for k in range(stack.ends[0] == "open", len(stack.layers) - (stack.ends[1] == "open")):
        layer, weight, rate = stack.layers[k], weights[k], rates[k]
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


def slowest_waves(stack: Stack, kind: str, count: int, low: float | None = None) -> list[float]:
    """The n² of up to so many above `low`, falling. By default those are the bound ones; between plates, all."""
    high = max(layer.square.real for layer in stack.layers)
    if low is None:
        across = (count + len(stack.layers)) * math.pi / sum(layer.thickness for layer in stack.layers)
        fastest = min(0, *(layer.square.real for layer in stack.layers))
        low = max((square.real for square in stack.half_spaces), default=fastest - across**2)

    def excess(square: float, m: int) -> float:
        return resonance(stack, kind, square) - m

    return [
        brentq(excess, low, high, (m,), xtol=1e-15, maxiter=300) if excess(high, m) < 0 else high  # a TEM wave
        for m in range(min(count, math.ceil(excess(low, 0))))
    ]
