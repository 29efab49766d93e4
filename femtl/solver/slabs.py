"""All the waves of lossless layers that run to infinity, by transverse resonance."""

from __future__ import annotations

import math

from scipy.optimize import brentq

from femtl.solver.channels import Stack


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
