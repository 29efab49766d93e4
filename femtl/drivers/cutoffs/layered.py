"""Where the modes of a line on infinite layers become bound, or cease to be: where they cross the slowest wave.

At the crossing a mode turns, far from the line, into that wave running along it. A wall that lets such a wave pass,
magnetic for TM and conducting for TE, is then exact once the faster waves have faded. So the line is solved in such a
box. The box has that wave as a mode too, and a line may bind it ever so weakly. A scan therefore counts the modes that
are slower by a margin, and each that comes or goes is then followed to the wave itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from femtl.adaptivity.lossless import LosslessPlan
from femtl.adaptivity.refinement import first_order
from femtl.adaptivity.terminals import choose_reference
from femtl.arrays import Array
from femtl.base.units import format_frequency
from femtl.drivers.cutoffs.estimates import CutoffEstimate, Report, settled
from femtl.drivers.cutoffs.slab import Slabs, Slowest
from femtl.fem.space import Constraints, Space
from femtl.mesh.parts import Kind
from femtl.modal.onsets import Crossing, Curve, Lost
from femtl.modal.quasi_tem import static_modes
from femtl.physics.media import lossless_coefficients, wavenumber
from femtl.physics.pencil import Pencil
from femtl.postprocess.currents import current_functionals
from femtl.results.cutoffs import HIGHER_MODE, LEAK

SCAN_ORDER, SCAN_DIGITS = 4, 3  # enough to count modes; each is then refined
SMALL, LARGE = 0.5, 150.0  # radians across the frame in its densest medium, between which the scan runs
MOST_SCANNED = 60_000  # unknowns, with which it ends sooner
PER_OCTAVE = 4  # frequencies at which the modes are counted
OVERRUN = 1.3  # a mode is bound somewhat before it passes the margin, so the scan runs on by this factor
NARROW = 0.01  # in ln f: a bracket from which Newton's method is safe
# Of the way from the wave's n² to the densest medium's (a quarter of that for a barely guided wave), and of n² itself.
# On coplanar lines of ε_r 2 to 10, the weakly bound waves stay within that.
MARGIN, LEAST_MARGIN = 0.02, 1e-4
LEAST_LEAD = 1e-6  # of n²: a wider box would drown in round-off
SHARP = 2.0  # times the tangent's run, by which a sharp onset may lie beyond its end. A parabola needs 1
GROWTH = 3.0  # of the box's reach with each layer
# A column along a slab has false modes once it is longer than about 1.2 order² radians of the waves across the slab,
# as found on microstrip and coplanar lines at order 4.
RADIANS = 0.6
COLUMNS = 6  # of that length, at most, at the scan's order. Each further order reaches about twice as far
NO_CURRENT = 1e-5  # I² over the magnetic energy, which is about 1 for a line's own mode


@dataclass(frozen=True)
class Onset:
    found: CutoffEstimate
    spread: float  # by which it is uncertain, relatively; 0 if it is sharp


class _Box:
    """The line in a box that serves between two frequencies."""

    def __init__(
        self, lossless: LosslessPlan, order: int, digits: float, low: float, high: float, is_shorted: bool = False
    ) -> None:
        self.lossless, self.slabs = lossless, Slabs(lossless)
        wave, top = self.slabs.slowest(low), self.slabs.slowest(high)
        k_low, k_high = wavenumber(low, lossless.unit), wavenumber(high, lossless.unit)
        longest = RADIANS * order**2 / k_high / np.sqrt(np.maximum(self.slabs.densest(high) - top.square, 1e-30))
        # No wall is exact for a half-space, so there the modes themselves must fade, as they do at the margin.
        fading = k_low * math.sqrt(max(wave.lead, LEAST_LEAD * wave.square) if wave.kind else self._margin(wave, low))
        reach = min((1.15 * order + 1) / fading, COLUMNS * 2 ** ((order - SCAN_ORDER) / 2) * longest.min())
        first = min(0.8, 2 / k_high / math.sqrt(max(top.span, top.lead, LEAST_LEAD)), reach)
        mesh = lossless.surrounded(order, [_depths(first, own, reach) for own in longest], digits)
        wall: Kind = "magnetic" if wave.kind == "TM" and not is_shorted else "open"  # an open side ends in a conductor
        parts = [replace(part, kind=wall) if part.kind == "open" else part for part in lossless.parts]
        is_anisotropic = any(np.ptp(values[:, :2], axis=1).any() for values in lossless.media(high))
        self.pencil = Pencil(Space(mesh, parts, order, np.ones(len(parts)), Constraints()), is_anisotropic)
        self.has_wave = wave.kind is not None

    def _margin(self, wave: Slowest, frequency: float) -> float:
        span = self.lossless.densest(frequency) - wave.square
        return max(MARGIN * min(span, max(wave.span, span / 4)), LEAST_MARGIN * wave.square)

    def curve(self, margins: float) -> Curve:
        """The slowest wave's, or one that is slower by so many margins."""

        def at(frequency: float) -> tuple[Array, float]:
            wave, k2 = self.slabs.slowest(frequency), wavenumber(frequency, self.lossless.unit) ** 2
            square = wave.square + margins * self._margin(wave, frequency)
            return lossless_coefficients(*self.lossless.media(frequency), math.sqrt(k2)), -k2 * square

        return Curve(self.pencil, at)

    def none_bound(self, frequency: float) -> int:
        """The `negatives` of a curve that is slower than any medium."""
        coefficients, _ = self.curve(0).at(frequency)
        shift = -2 * wavenumber(frequency, self.lossless.unit) ** 2 * self.lossless.densest(frequency)
        return Curve(self.pencil, lambda _: (coefficients, shift)).factored(frequency).negatives()

    def carries_signal(self, mode: Crossing) -> bool:
        """A coplanar line's slot mode does not."""
        signals = [k for k, body in enumerate(self.lossless.labelled.bodies) if body.role == "signal"]
        coefficients, h = self.curve(0).at(mode.frequency)[0], self.pencil.local(mode.x[None], "h")
        currents = current_functionals(self.pencil, signals).currents(mode.x[None], coefficients)
        return bool((currents**2).sum() > NO_CURRENT * self.pencil.product(h, h, coefficients).item())


def _depths(first: float, longest: float, reach: float) -> Array:
    """Of layers that thicken up to `longest`, and end at `reach`."""
    ends = [min(first, longest)]
    while ends[-1] < reach:
        ends.append(ends[-1] + min((GROWTH - 1) * ends[-1], longest))
    return np.array(ends) * np.geomspace(1, reach / ends[-1], len(ends) + 1)[1:]


class LayeredLine:
    """`lossless` has only the open sides that the line's field reaches. `highest` is where the scan ends, or had to."""

    def __init__(self, lossless: LosslessPlan, tol: float, report: Report) -> None:
        self.lossless, self.slabs, self.tol, self.report = lossless, Slabs(lossless), tol, report
        one_radian = float(lossless.hertz(0.5 / math.sqrt(lossless.densest(lossless.frequency))))
        self.lowest, self.highest = SMALL * one_radian, LARGE * one_radian

    def _resolving(self, frequency: float) -> LosslessPlan:
        return LosslessPlan(
            self.lossless.section, frequency, math.sqrt(self.slabs.slowest(frequency).square)
        ).unshielded()

    def static_lead(self) -> float:
        """By how many margins the fastest quasi-static mode is slower than the slowest wave. Below 0 it leaks."""
        frequency, terminals = self.lowest / 8, choose_reference(self.lossless.labelled)
        box = _Box(self.lossless, SCAN_ORDER, SCAN_ORDER + 1, frequency, frequency, is_shorted=True)
        fastest = static_modes(box.pencil, frequency, terminals.lines, terminals.reference).values.real.max()
        wave, firm = (box.curve(margins).at(frequency)[1] for margins in (0, 1))
        return float((fastest - wave * (1 - LEAST_LEAD)) / (firm - wave))

    def can_bind(self) -> bool:
        """Whether any medium is slower than the slowest wave."""
        return self.lossless.densest(self.lowest) > self.slabs.slowest(self.lowest).square * (1 + LEAST_LEAD)

    def onsets(self, count: int, known: list[float]) -> list[Onset]:
        """Those that are among the first `count`, together with these rising cutoffs."""
        found: list[Onset] = []

        def end() -> float:
            listed = sorted([*known, *(onset.found.frequency for onset in found)])
            return listed[count - 1] if len(listed) >= count else math.inf

        try:
            for box, crossing in self._scan(lambda: OVERRUN * min(end(), self.highest)):
                is_listed = crossing.rises or box.carries_signal(crossing)
                if is_listed and (onset := self._followed(box, crossing, end())):
                    found.append(onset)
        except Lost as lost:
            self.highest = min(self.highest, lost.frequency / OVERRUN)
        return found

    def _scan(self, end: Callable[[], float]) -> Iterator[tuple[_Box, Crossing]]:
        """Each crossing of the margin, rising."""
        low, high, before = self.lowest / 8, self.lowest, None
        while low < end():
            self.report(f"looking for modes from {format_frequency(low, 3)}")
            box = _Box(self._resolving(high), SCAN_ORDER, SCAN_DIGITS, low, high)
            if box.pencil.space.size > MOST_SCANNED and high > 16 * self.lowest:
                self.highest = low / OVERRUN
                return
            curve, base = box.curve(1), box.none_bound(low)
            counts = {} if before is None else {low: before + base}
            samples = np.geomspace(low, high, PER_OCTAVE + 1)[1:].tolist() if before is not None else [low, high]
            for sample in samples:
                counts[sample] = (factored := curve.factored(sample)).negatives()
                # One mode may come and another go between two samples, which leaves the count as it was.
                for near in curve.near(sample, 2, 0.05, factored):
                    if abs(math.log2(near.frequency / sample)) < 0.6 / PER_OCTAVE:
                        for side in near.frequency * np.exp([-NARROW / 2.1, NARROW / 2.1]):
                            if low < side < high:
                                counts[side] = curve.factored(side).negatives()
                if sample > end():
                    break
            yield from ((box, crossing) for crossing in _crossings(curve, counts))
            low, high, before = high, 2 * high, counts[max(counts)] - base

    def _followed(self, box: _Box, firm: Crossing, end: float) -> Onset | None:
        """From the margin to the wave; or along the mode's tangent, if it only draws near to the wave."""
        guess = box.curve(0).tangent(firm.frequency, firm.x)
        run = abs(math.log(guess / firm.frequency))
        if guess * math.exp(-SHARP * run) > end:
            return None
        if box.has_wave:
            with suppress(Lost):
                sharp = box.curve(0).crossing(guess, firm.rises, SHARP * run, NARROW / 5, firm.x)
                return Onset(self._refined(sharp, 0), 0) if sharp.frequency < end * (1 + NARROW) else None
        return Onset(self._refined(firm, 1), SHARP * run)

    def _refined(self, rough: Crossing, margins: int) -> CutoffEstimate:
        lossless, onset = self._resolving(rough.frequency), HIGHER_MODE if rough.rises else LEAK
        last_step, own = math.sqrt(self.tol) / 10, rough

        def solve(order: int) -> list[CutoffEstimate]:
            nonlocal own
            self.report(f"the mode at {format_frequency(own.frequency, 3)}, at order {order}")
            box = _Box(lossless, order, order + 1, own.frequency, own.frequency)
            own = box.curve(margins).crossing(own.frequency, own.rises, 10 * NARROW, last_step)
            frequency = box.curve(0).tangent(own.frequency, own.x) if margins else own.frequency
            return [CutoffEstimate(frequency, "hybrid", 10 * last_step**2, box.pencil.space.size, onset=onset)]

        return settled(solve, max(first_order(self.tol), SCAN_ORDER), self.tol)[0]


def _crossings(curve: Curve, counts: dict[float, int]) -> Iterator[Crossing]:
    """One for each change between these counts at some frequencies."""
    for (low, before), (high, after) in pairwise(sorted(counts.items())):
        if before == after:
            continue
        middle = math.sqrt(low * high)
        factored = curve.factored(middle)
        if math.log(high / low) > NARROW:
            yield from _crossings(curve, {low: before, middle: factored.negatives(), high: after})
            continue
        count = abs(after - before)
        found = [own for own in curve.near(middle, count + 2, 1e-4, factored) if own.rises == (after > before)]
        if len(found) < count:
            raise Lost(middle)
        yield from sorted(found[:count], key=lambda own: own.frequency)
