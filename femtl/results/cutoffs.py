"""What `cutoffs` returns."""

from __future__ import annotations

from dataclasses import dataclass

from femtl.arrays import Array
from femtl.results.result import Result

HIGHER_MODE, SURFACE_WAVE, LEAK = "higher mode", "surface wave", "leak"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Cutoffs(Result):
    """Cutoffs, or the critical frequencies of leaky modes, lowest first. Degenerate ones are each listed."""

    frequency: Array  # [cutoff], in Hz
    q: Array  # [cutoff]; NaN for a mode that does not leak
    kind: tuple[str, ...]  # "TE", "TM" or "hybrid"
    bandwidth: float | None  # Hz: up to a line's first higher mode, or between a hollow guide's first two
    error: float
    unknowns: int = 0
    is_open_guide: bool = False  # its hybrid modes with no cutoff are bound within `bandwidth` too
    onset: tuple[str, ...] = ()  # for a line on endless layers, what sets in at each: one of the three above
    leaks_from_dc: bool = False  # such a line is faster than a wave of its layers even at 0 Hz
