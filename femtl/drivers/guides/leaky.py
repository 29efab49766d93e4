"""The modes of an open guide that are faster than some wave of its surroundings, at one frequency.

They are poles beyond the threshold, which an absorber uncovers. Its own modes fan out from each channel's γ², so the
real axis is searched in windows that keep clear of those. A pole is a mode that stays put when the absorber changes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from femtl.adaptivity.discretisation import Discretisation
from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.truncation import BAND, RadiationRates, Truncation
from femtl.arrays import Array
from femtl.base.units import format_frequency
from femtl.drivers.build_result import RADIATION
from femtl.drivers.guides.open import OpenGuide, share_in
from femtl.drivers.guides.selection import ModeSelection, chosen_modes, dielectric_squares, reach_of
from femtl.errors import warn
from femtl.modal.eigenspace import Eigenspace
from femtl.modal.from_guess import MAJORITY
from femtl.modal.search import Search
from femtl.physics.media import constants, wavenumber
from femtl.physics.pencil import Pencil
from femtl.postprocess.extraction import extract_modes
from femtl.postprocess.postprocessor import Postprocessor

WINDOW_ORDER = 4  # at which windows are searched; what they hold is then refined
RADIUS = 0.75  # of a window, over its centre's distance from the nearest channel
STRIDE = 0.9  # of that radius: how much of the axis a window is trusted with
CLEARANCE = 0.01  # of the threshold
WINDOWS = 8  # at most, for each channel and one more
CROWD = 12  # modes beyond those asked for, at which a window stops growing
ABSORBED = 0.85  # a mode with more of its energy in the absorber is the absorber's own
FOREIGN = 0.05  # and one with more than this, and far from the real axis, is likely to be
SPARE_FOREIGN = 8  # such modes, behind which a strongly leaky one is still found at `near`
STRONG = 0.35  # a leak above this share of β², or of the distance from a channel, is sought only close to `near`
SMALL = 0.1  # k² in the mesh's units, in the slowest dielectric
HARDLY = 1e-3  # α/β of the radiation, below which a mode is listed without `near`
# How far a pole may move with the absorber, as shares of its leak and of its distance from the nearest channel.
# Calibrated on a fibre of six holes, a silicon wire, a bar between plates and a rod's leaky modes.
DRIFT, TAIL = 0.02, 1e-3
SAME = 1e-2  # of that distance: two meshes' values of one mode


class LeakyGuide(OpenGuide):
    """`known` are the γ² of the modes that are already found."""

    may_reduce = may_adapt = False

    def __init__(self, plan: MeshPlan, known: Array) -> None:
        super().__init__(plan)
        self._known = known
        self._waves: dict[float, Array] = {}

    def _channels(self, frequency: float) -> Array:
        """The γ² of all the waves that can leave, and of the first that cannot."""
        if frequency not in self._waves:
            squares = [[*stack.half_spaces, *stack.waves()] for stack in self._around.stacks(frequency)]
            self._waves[frequency] = -(wavenumber(frequency, self.plan.unit) ** 2) * np.concatenate(squares)
        return self._waves[frequency]

    def _clearance(self, frequency: float) -> float:
        """How near to a channel's γ² the windows go. The absorber's modes crowd there."""
        scale = max(abs(self.threshold(frequency)), wavenumber(frequency, self.plan.unit) ** 2)
        return min(4, CLEARANCE * scale) / (10 if self._around.has_plates else 1)

    def _absorber(self, values: Array, frequency: float) -> Truncation:
        """For modes of these γ²."""
        channels = self._channels(frequency)
        gaps, least = values[:, None] - channels, self._clearance(frequency)
        rate = np.where(gaps.real > 0, 1j * np.sqrt(gaps + 0j), np.sqrt(-gaps + 0j))
        rate = np.where(abs(gaps) < least / 4, 0.5j * math.sqrt(least), rate)
        leaks = rate.imag > rate.real
        if not leaks.any():
            leaks[:, channels.real.argmin()] = True
        sheath = self._around.sheath(frequency)
        return RadiationRates(rate[None], leaks[None]).truncation(np.array([0]), Truncation(), sheath)

    def truncation_for(self, values: Array, frequencies: Array, first: int) -> Truncation:
        own = self._absorber(values, float(frequencies[first]))
        # A slight leak is resolved only if the field's tail, which may be far stronger, has died away altogether.
        return _deeper(own, 2.5 if len(frequencies) == 1 else BAND / 2)

    def exists(self, modes: Eigenspace) -> Array:
        return (_absorbed(modes) < ABSORBED) & ~self._is_between_ties(modes)

    def _span(self, frequency: float, selection: ModeSelection) -> tuple[float, float]:
        """The range of γ² in which modes may be trapped."""
        k2, threshold = wavenumber(frequency, self.plan.unit) ** 2, self.threshold(frequency).real
        squares = dielectric_squares(self.plan, frequency).real
        if selection.near is not None or self._around.has_plates:
            return threshold, 0.0
        # Something that does not run to infinity must hold the mode: a core slower than its cladding, or faster holes.
        parts, infinite = self.plan.labelled.parts, {part for run in self._around.runs for part, _ in run[0]}
        own = [k for k in np.unique(self.plan.labelled.mesh.region).tolist() if parts[k].body < 0]
        each = np.multiply(*constants(parts, frequency)).real.max(axis=1)
        finite, fastest = each[[k for k in own if k not in infinite]], max(squares.min(), 0)
        has_holes = bool(len(finite)) and finite.min() < each[list(infinite)].min()
        return threshold if has_holes else max(threshold, -k2 * finite.max(initial=fastest)), -k2 * fastest

    def search(self, order: int, frequency: float, selection: ModeSelection) -> list[Eigenspace]:
        """Those selected that are not yet known. The windows move away from `near`, or else from the threshold."""
        if not self._around.runs:
            return []
        k2, (low, high) = wavenumber(frequency, self.plan.unit) ** 2, self._span(frequency, selection)
        near = None if selection.near is None else -k2 * selection.near**2
        lead = low if near is None else near
        is_inside = low < lead.real < high
        # Only a quasi-TEM mode is trapped by a section that is small against the waves across it.
        if high - low < 1 and not (is_inside and k2 * abs(dielectric_squares(self.plan, frequency)).max() > SMALL):
            return []
        found: list[Eigenspace] = []
        values = self._known

        def look(shift: complex, is_central: bool = False) -> float:
            nonlocal values

            def is_selected(value: complex) -> bool:
                gap = abs(value - shift) - abs(shift - lead)
                return near is None or gap < 1.02 * reach_of(values, selection.count, near)

            modes, radius = self._poles(frequency, shift, selection, is_central, is_selected)
            found.append(modes.take(_fresh(modes.values, values, self._distance(modes.values, frequency))))
            values = np.r_[values, found[-1].values]
            return radius

        edges = np.full(2, min(max(lead.real, low), high))  # of the part of the real axis that has been searched
        widest = np.full(2, math.inf)
        clear = math.inf  # the radius round `near` within which no mode is missing, however much it leaks
        if is_inside and abs(self._channels(frequency) - lead).min() > self._clearance(frequency):
            clear = look(lead, is_central=True)
            edges += min(clear, self._radius(np.array([lead]), frequency).item()) * np.array([-1, 1])
        most = WINDOWS * (1 + len(np.unique(self._channels(frequency).round(6))))
        for window in range(most + 1):
            reach = reach_of(values, selection.count, near) - (low if near is None else 0)
            gaps = np.where([edges[0] > low, edges[1] < high], abs(edges - lead), math.inf)
            if gaps.min() >= reach:
                break
            if window == most:
                _warn_of_range(frequency, np.sqrt(np.maximum(-edges / k2, 0)))
                break
            side = int(gaps.argmin())
            direction = 2 * side - 1
            start, step = self._next_window(edges[side], direction, widest[side], frequency)
            if (step := min(step, 0.6 * direction * ((low, high)[side] - start))) <= 0:
                edges[side] = start
                continue
            radius = look(centre := start + direction * step)
            if radius >= step or step < 0.2 * self._clearance(frequency):  # a mode of the absorber lies on the axis
                edges[side] = centre + direction * max(STRIDE * radius, 0.2 * self._clearance(frequency))
            widest[side] = 0.9 * radius if radius < self._radius(np.array([centre]), frequency) else math.inf
        if len(values) and abs(values - lead).min() > clear:
            warn(
                f"at {format_frequency(frequency)} no mode was found close to near. One that leaks strongly may be "
                "nearer than those listed: to find it, give near its imaginary part, as in 0.9-0.1j."
            )
        return chosen_modes(found, values, selection.count, near)

    def _distance(self, values: Array, frequency: float) -> Array:
        """From the nearest channel."""
        return np.maximum(abs(values[:, None] - self._channels(frequency)).min(axis=1), self._clearance(frequency))

    def _radius(self, centres: Array, frequency: float) -> Array:
        return RADIUS * abs(centres[:, None] - self._channels(frequency)).min(axis=1)

    def _next_window(self, edge: float, direction: int, widest: float, frequency: float) -> tuple[float, float]:
        """Where it starts, which is beyond any channel at this edge, and how far from there its centre may lie."""
        clearance, channels = self._clearance(frequency), self._channels(frequency)
        for channel in sorted(channels.tolist(), key=lambda value: direction * value.real):
            edge = channel.real + direction * clearance if abs(channel - edge) < clearance else edge
        steps = clearance * np.geomspace(0.01, 1e7, 400)
        fits = steps <= STRIDE * np.minimum(self._radius(edge + direction * steps, frequency), widest)
        return edge, float(steps[max(int(fits.argmin()) - 1, 0)])

    def _poles(
        self,
        frequency: float,
        shift: complex,
        selection: ModeSelection,
        is_central: bool,
        is_selected: Callable[[complex], bool],
    ) -> tuple[Eigenspace, float]:
        """Those round a shift, and the radius within which none is missing.

        The absorber's modes are dense and slow to converge, so the window ends after a few of them at most.
        """
        spare = SPARE_FOREIGN if is_central else 2 * (selection.near is not None)
        absorber = _deeper(self._absorber(np.array([shift]), frequency), 1.5)
        # The field of a strong leak grows on its way to the absorber, and so do the mesh's errors.
        order = WINDOW_ORDER + 2 * bool(abs(shift.imag) > 0.2 * self._distance(np.array([shift]), frequency)[0])
        search = Search(Discretisation(self.plan, order, absorber).pencil(), frequency, shift)
        radius = self._radius(np.array([shift]), frequency).item() * (1.25 if is_central else 1)
        likely: list[float] = []
        for n, mode in enumerate(search.outwards()):
            offset = complex(mode.values[0]) - shift
            absorbed = _absorbed(mode)[0]
            is_foreign = absorbed > ABSORBED or (absorbed > FOREIGN and abs(offset.imag) > abs(offset.real) / 2)
            spare -= is_foreign * (3 if absorbed > ABSORBED else 1)
            is_enough = len(likely) >= selection.count + len(self._known) and abs(offset) > 1.1 * likely[-1]
            is_crowded = spare < 0 or n > selection.count + CROWD
            if abs(offset) > radius or is_crowded or (is_enough and is_central) or not is_selected(shift + offset):
                radius = min(radius, abs(offset))
                break
            likely += [] if is_foreign else [abs(offset)]
        modes = search.modes()
        kept = self.exists(modes) & ~self.is_bound(modes.values, frequency)
        if selection.near is None:
            kept &= _leak(modes) < -2 * HARDLY * modes.values.real
        elif not is_central:
            kept &= _leak(modes) < STRONG * np.minimum(self._distance(modes.values, frequency), -modes.values.real)
        return self._unmoved(modes.take(np.flatnonzero(kept)), absorber), radius

    def _unmoved(self, modes: Eigenspace, absorber: Truncation) -> Eigenspace:
        """Those that an absorber of another depth and start repeats."""
        if not len(modes.values):
            return modes
        absorber = replace(_deeper(absorber, 1.6), absorb_from=0.6 * absorber.absorb_from)
        other = Discretisation(self.plan, modes.pencil.space.order, absorber).pencil()
        moved, correlation = self.moved(modes, other, 1e-3)
        return modes.take(
            np.flatnonzero((correlation > MAJORITY) & (abs(moved.values - modes.values) < self._leeway(modes)))
        )

    def _leeway(self, modes: Eigenspace) -> Array:
        return DRIFT * _leak(modes) + TAIL * self._distance(modes.values, modes.frequency)

    def moved(self, modes: Eigenspace, pencil: Pencil, tol: float) -> tuple[Eigenspace, Array]:
        """A strongly leaky field lies mostly where two meshes differ, so such a mode is recognised by its γ²."""
        found, correlation = super().moved(modes, pencil, tol)
        x, values = found.x.astype(complex), found.values.astype(complex)
        leeway = self._leeway(modes)
        lost = np.flatnonzero(correlation <= MAJORITY)
        while len(lost):
            is_partner = abs(modes.values[lost] - modes.values[lost[0]]) <= leeway[lost[0]]
            group, lost = lost[is_partner], lost[~is_partner]
            search = Search(pencil, modes.frequency, shift := modes.values[group].mean() + leeway[group[0]] / 10)
            for n, mode in enumerate(search.outwards()):
                if n == len(group) or abs(mode.values[0] - shift) > 10 * leeway[group[0]]:
                    break
            own = search.modes()
            kept = group[: len(own.values)]
            x[kept], values[kept], correlation[kept] = own.x, own.values, 1
        return replace(found, x=x, values=values), correlation


def _deeper(absorber: Truncation, times: float) -> Truncation:
    return replace(absorber, decay=absorber.decay / times)


def _absorbed(modes: Eigenspace) -> Array:
    """[mode]: the share of |E_t|² that lies in the absorber."""
    return share_in(modes, modes.pencil.space.mesh.absorbing)


def _leak(modes: Eigenspace) -> Array:
    """[mode]: the part of |Im γ²| that no material accounts for."""
    if not len(modes.values):
        return np.zeros(0)
    names = [*(name for name in dict.fromkeys(modes.pencil.media.names) if name is not None), RADIATION]
    quantities, _ = extract_modes(Postprocessor(modes.pencil).read(modes)[0], names)
    gamma = quantities.gamma[0] * modes.pencil.media.unit
    return np.fmin(abs(2 * gamma.imag * quantities.loss[0, :, -1] * modes.pencil.media.unit), abs(modes.values.imag))


def _fresh(values: Array, known: Array, distance: Array) -> Array:
    """The indices of the values that are not known. Each known one stands for one of a degenerate set."""
    apart = abs(values[:, None] - known) / distance[:, None]
    rows, columns = linear_sum_assignment(np.minimum(apart, SAME))
    return np.setdiff1d(np.arange(len(values)), rows[apart[rows, columns] < SAME])


def _warn_of_range(frequency: float, indices: Array) -> None:
    warn(
        f"at {format_frequency(frequency)} leaky modes were looked for only from an n_eff of {indices[1]:.6g} to "
        f"{indices[0]:.6g}; others may be missing. Use near to look elsewhere."
    )
