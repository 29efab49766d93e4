"""What `cutoffs` returns."""

from __future__ import annotations

from dataclasses import dataclass

from femtl.arrays import Array
from femtl.results.result import Result

HIGHER_MODE, SURFACE_WAVE, LEAK = "higher mode", "surface wave", "leak"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Cutoffs(Result):
    """Cutoffs, or the critical frequencies of leaky modes, lowest first. Degenerate ones are each listed.

    Attributes
    ----------
    frequency, q
        [cutoff]: in Hz; and the Q, which is NaN for a mode that does not leak.
    kind
        [cutoff]: "TE", "TM" or "hybrid".
    onset
        [cutoff], for a line on infinite layers: "higher mode", "surface wave" or "leak".
    bandwidth
        In Hz: up to a line's first higher mode, or between a hollow guide's first two. None if there is none.
    is_open_guide
        If so, its hybrid modes with no cutoff are bound within `bandwidth` too.
    leaks_from_dc
        Whether the line is faster than a wave of its infinite layers even at 0 Hz.
    error, tol, unknowns, warnings, section
        As for `Modes`, but `error` is one number.
    """

    frequency: Array
    q: Array
    kind: tuple[str, ...]
    bandwidth: float | None
    error: float
    unknowns: int = 0
    is_open_guide: bool = False
    onset: tuple[str, ...] = ()
    leaks_from_dc: bool = False
