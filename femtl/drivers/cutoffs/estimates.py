"""What every search for cutoffs shares: its result, its refinement, and materials that vary with frequency."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from femtl.adaptivity.discretisation import HIGHEST_ORDER
from femtl.adaptivity.lossless import LosslessPlan
from femtl.adaptivity.refinement import ROUND_OFF, Trial, refine
from femtl.arrays import Array
from femtl.errors import SolveError
from femtl.results.cutoffs import HIGHER_MODE

Report = Callable[[str], None]  # says what a search is doing


@dataclass(frozen=True)
class CutoffEstimate:
    """One cutoff, with the estimated relative error of its frequency and Q."""

    frequency: float
    kind: str
    error: float
    unknowns: int
    q: float = math.nan
    onset: str = HIGHER_MODE


def settled(
    solve: Callable[[int], list[CutoffEstimate]], first: int, tol: float, highest: int = HIGHEST_ORDER
) -> list[CutoffEstimate]:
    """The best of what `solve` gives at rising orders. A step's change is added to its errors."""
    judged: list[list[CutoffEstimate]] = []

    def step(order: int, last: list[CutoffEstimate] | None) -> Trial[int, list[CutoffEstimate]]:
        found = solve(order)
        if last is None:
            return Trial(found, found[0].unknowns)
        pairs = zip(last, found, strict=True)
        judged.append([replace(new, error=new.error + abs(old.frequency / new.frequency - 1)) for old, new in pairs])
        return Trial(found, found[0].unknowns, worst_error(judged[-1]))

    refine(step, first, tol, highest)
    return min(judged, key=worst_error)


def worst_error(found: Iterable[CutoffEstimate]) -> float:
    return max((f.error for f in found), default=0)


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
