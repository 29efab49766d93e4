"""Cutoffs of closed guides and of bound modes, an open line's leaky modes, and the onsets of one on infinite layers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count as integers

import numpy as np

from femtl.adaptivity.lossless import LosslessPlan, nominal_frequency
from femtl.base.checks import within
from femtl.base.messages import Progress, choose
from femtl.base.numerics import numerical_failures, one_thread
from femtl.base.units import format_frequency
from femtl.drivers.build_result import warn_if_missed
from femtl.drivers.cutoffs.bound import MOST_BOUND, bound_cutoffs
from femtl.drivers.cutoffs.closed import closed_cutoffs
from femtl.drivers.cutoffs.estimates import CutoffEstimate, Report
from femtl.drivers.cutoffs.layered import LayeredLine
from femtl.drivers.cutoffs.leaky import LEAST_Q, OpenLine, leaky_cutoffs
from femtl.drivers.cutoffs.outside import open_problem
from femtl.drivers.cutoffs.validity import check_losses
from femtl.drivers.request import checked_count, checked_section, checked_tol
from femtl.errors import InputError, keeps_warnings, warn
from femtl.physics.scalar import KINDS
from femtl.results.cutoffs import LEAK, Cutoffs
from femtl.section import Section

MAX_COUNT = 200


@keeps_warnings
@one_thread()
@numerical_failures()
def cutoffs(
    section: Section,
    count: int = 5,
    *,
    kind: str | None = None,
    min_q: float = 1,
    tol: float = 1e-4,
    progress: Progress | None = None,
) -> Cutoffs:
    """The lowest cutoff frequencies above 0 Hz, with conductors taken as perfect and media as lossless.

    An open line in one medium has leaky modes instead, which are listed at their critical frequencies.

    Parameters
    ----------
    section
        The cross-section.
    count
        How many.
    kind
        "TE" or "TM", or None for all modes.
    min_q
        The least Q of a leaky mode that is listed.
    tol
        The relative error to reach in frequency and Q.
    progress
        Called with a description, the work done, and the total or None.
    """
    section, tol, count = checked_section(section), checked_tol(tol), checked_count("count", count, MAX_COUNT)
    kind = None if kind is None else choose("kind", kind, ("te", "tm")).upper()
    min_q, steps = within("min_q", min_q, LEAST_Q, 1e12), integers()

    def report(description: str) -> None:
        if progress:
            progress(description, next(steps), None)

    lossless = LosslessPlan(section, nominal_frequency(section))
    problem, is_closed = open_problem(lossless), len(lossless.chambers.triangles) > 0
    if not problem and not is_closed:
        raise InputError(
            "the section guides no mode: in one open medium a line needs two conductors. "
            "Add a return conductor or a ground plane, coat the wire, or give the domain walls."
        )
    findings = _SearchResult(_closed(lossless, kind, count, tol, report) if is_closed else [])
    if problem:
        if problem == "leaky":
            more = _leaky(lossless, kind, count, min_q, tol, report)
        else:
            more = (_bound if problem == "bound" else _layered)(lossless, kind, count, tol, report)
        findings = replace(more, problem=problem, found=sorted(findings.found + more.found, key=lambda f: f.frequency))
    result = _listed(lossless, findings, kind, count, tol)
    if findings.found:
        check_losses(lossless, findings.found[0].frequency)
        section.check_range([findings.found[0].frequency, *result.frequency])
    elif problem == "layered":
        check_losses(lossless, lossless.frequency)
    for above, caveat in findings.caveats:
        if len(result.frequency) < count or result.frequency[-1] > above:
            warn(caveat)
    warn_if_missed(None, result.error, tol)
    return result


@dataclass(frozen=True)
class _SearchResult:
    found: list[CutoffEstimate]  # rising; beside those asked for, the lowest of any kind
    caveats: Sequence[tuple[float, str]] = ()  # each applies to a list that reaches above its frequency
    plates: float = math.inf  # the frequency from which parallel plates carry higher modes
    problem: str | None = None  # of the open space: "leaky", "bound" or "layered"
    leaks_from_dc: bool = False
    end: float = math.inf  # of the search; a first cutoff beyond it need not be the lowest


def _listed(lossless: LosslessPlan, findings: _SearchResult, kind: str | None, count: int, tol: float) -> Cutoffs:
    found = findings.found
    listed = [f for f in found if kind in (None, f.kind)][:count]
    is_hollow = not findings.problem and len(lossless.labelled.bodies) < 2  # nothing propagates from 0 Hz
    edges = [0.0, *(f.frequency for f in found), findings.plates][is_hollow:]
    edges = [0.0, 0.0] if findings.leaks_from_dc else edges
    return Cutoffs(
        frequency=np.array([f.frequency for f in listed]),
        q=np.array([f.q for f in listed]),
        kind=tuple(f.kind for f in listed),
        bandwidth=float(edges[1] - edges[0]) if edges[1] < findings.end else None,
        error=float(max((f.error for f in listed + found[: 1 + is_hollow]), default=0)),
        tol=tol,
        unknowns=max((f.unknowns for f in found), default=0),
        is_open_guide=findings.problem == "bound",
        onset=tuple(f.onset for f in listed) if findings.problem == "layered" else (),
        leaks_from_dc=findings.leaks_from_dc,
        section=lossless.section,
    )


def _closed(lossless: LosslessPlan, kind: str | None, count: int, tol: float, report: Report) -> list[CutoffEstimate]:
    """Those asked for, and the first two of all, which give the bandwidth."""
    if kind is None:
        return closed_cutoffs(lossless, KINDS, max(count, 2), tol, report)
    found = (closed_cutoffs(lossless, [own], max(count, 2) if own == kind else 2, tol, report) for own in KINDS)
    return sorted((f for some in found for f in some), key=lambda f: f.frequency)


def _leaky(
    lossless: LosslessPlan, kind: str | None, count: int, min_q: float, tol: float, report: Report
) -> _SearchResult:
    line = OpenLine(lossless)
    search = leaky_cutoffs(line, [kind] if kind else KINDS, count, min_q, math.inf, tol, report)
    found, caveats = search.found, []
    if kind:  # the bandwidth ends at the first pole of either kind
        below = min((f.frequency for f in found), default=math.inf)
        found = found + leaky_cutoffs(line, [k for k in KINDS if k != kind], 1, min_q, below, tol, report).found
    if search.sure_to < search.end:
        missed = "leaky modes of low Q cannot be told from the absorber's, and may be left out. Raise the least Q."
        caveats.append((search.sure_to, f"above {format_frequency(search.sure_to, 4)}, {missed}"))
    plates = line.hertz(line.threshold) if line.threshold < math.inf else math.inf
    if search.end < math.inf:
        why = (
            "the plates themselves carry higher modes"
            if search.end == plates
            else "the line is too many wavelengths across"
        )
        caveats.append((search.end, f"no modes were sought above {format_frequency(search.end, 4)}, where {why}."))
    return _SearchResult(found, caveats, plates)


def _bound(lossless: LosslessPlan, kind: str | None, count: int, tol: float, report: Report) -> _SearchResult:
    found = bound_cutoffs(lossless, kind, checked_count("count, for bound modes,", count, MOST_BOUND), tol, report)
    if (own := sum(kind in (None, f.kind) for f in found)) >= count:
        return _SearchResult(found)
    caveat = f"{own} of the first {MOST_BOUND} bound modes are {kind}, and no more were sought."
    return _SearchResult(found, [(found[-1].frequency, caveat)])


def _layered(lossless: LosslessPlan, kind: str | None, count: int, tol: float, report: Report) -> _SearchResult:
    line = LayeredLine(lossless.unshielded(), tol, report)
    found = line.slabs.cutoffs(checked_count("count, on infinite layers,", count, MOST_BOUND))
    caveats = []
    if line.can_bind():
        wanted = 1 if kind else count  # the line's own modes are hybrid, and then matter only for the bandwidth
        for onset in line.onsets(wanted, [f.frequency for f in found]):
            found.append(own := onset.found)
            if onset.spread:
                what = "a mode of the line starts to leak" if own.onset == LEAK else "a higher mode becomes bound"
                caveat = (
                    f"{what} near {format_frequency(own.frequency, 3)}, with no sharp onset: that is where its "
                    f"tangent meets the slowest wave, and it is uncertain by about {onset.spread:.1%}."
                )
                caveats.append((own.frequency * (1 - 1e-9), caveat))
        if sum(f.frequency <= line.highest for f in found) < wanted:
            why = "where they are too many or too weakly bound to follow. Some may be missing there"
            caveat = f"the line's modes were not sought above {format_frequency(line.highest, 4)}, {why}."
            caveats.append((line.highest, caveat))
    leaks = (lead := line.static_lead()) < 0
    if 0 <= lead < 1:
        caveat = "the line is barely slower than a wave of its layers, so it may start to leak at any frequency."
        caveats.append((0.0, f"{caveat} Check it with solve."))
    if line.slabs.has_plates and not leaks:
        caveat = (
            "between plates a wide strip has higher modes that leak only slightly, and set in below any that is bound. "
            "They are not sought with several dielectrics: ask for the cutoffs with one, or with side walls."
        )
        caveats.append((0.0, caveat))
    found.sort(key=lambda f: float(f"{f.frequency:.10g}"))
    return _SearchResult(found, caveats, leaks_from_dc=leaks, end=line.highest if line.can_bind() else math.inf)
