"""What the searches for cutoffs hand back."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from femtl.adaptivity.refinement import HIGHEST_ORDER, Trial, refine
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
