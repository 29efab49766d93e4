"""Where materials vary with frequency, a cutoff is found with their values at that cutoff."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from femtl.adaptivity.lossless import LosslessPlan
from femtl.adaptivity.refinement import ROUND_OFF
from femtl.arrays import Array
from femtl.errors import SolveError


def self_consistent(lossless: LosslessPlan, solve: Callable[[float], Array], tol: float) -> Array:
    """Each of the frequencies that `solve` gives, with the materials as they are at that very frequency."""

    def nth(n: int, frequency: float) -> float:
        return float(solve(frequency)[n])

    values, media = solve(lossless.frequency), np.array(lossless.media(lossless.frequency))
    for n, value in enumerate(values.tolist()):
        if not np.array_equal(lossless.media(value), media):
            values[n] = fixed_point(partial(nth, n), lossless.frequency, value, tol)
    return values


def fixed_point(function: Callable[[float], float], start: float, image: float, tol: float) -> float:
    """The frequency that `function` leaves alone, by secants in its logarithm. `image` is that of `start`."""
    x, miss, step = np.log(start), np.log(image / start), np.log(image / start)
    for _ in range(30):
        if abs(step) <= max(tol / 100, ROUND_OFF):
            return float(np.exp(x + step))
        x += step
        miss, before = np.log(function(float(np.exp(x)))) - x, miss
        step = np.clip(step * miss / (before - miss), -1, 1) if before != miss else miss
    raise SolveError("the materials change too fast with frequency for a cutoff to settle. Use modes over a range")
