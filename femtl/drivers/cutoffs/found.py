"""What the searches for cutoffs hand back."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

from femtl.adaptivity.lossless import MOST_UNKNOWNS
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


def settled(steps: Iterable[list[CutoffEstimate]], tol: float) -> list[CutoffEstimate]:
    """The best of ever finer steps, which are taken until one meets `tol`. Its change is added to a step's errors."""
    best: list[CutoffEstimate] = []
    for last, step in pairwise(steps):
        found = [
            replace(new, error=new.error + abs(old.frequency / new.frequency - 1))
            for old, new in zip(last, step, strict=True)
        ]
        best = min(best or found, found, key=lambda some: max(f.error for f in some))
        if all(f.error <= tol for f in found) or found[0].unknowns > MOST_UNKNOWNS:
            break
    return best
