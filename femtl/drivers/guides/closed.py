"""The first modes of a closed guide at one frequency."""

from __future__ import annotations

import math

import numpy as np

from femtl.adaptivity.plan import MeshPlan
from femtl.base.units import format_frequency
from femtl.drivers.guides.selection import ModeSelection, dielectric_squares, reach_of, static_values
from femtl.errors import SolveError
from femtl.modal.continuation import continuation_step, continue_in_frequency
from femtl.modal.eigenspace import Eigenspace
from femtl.modal.from_guess import MAJORITY, OFFSET
from femtl.modal.search import ROUGHLY, SPARE, Search, lowest_modes, with_partners
from femtl.physics.media import wavenumber
from femtl.physics.pencil import Pencil

SEPARATE_SHIFTS = 1e-4  # k² in the mesh's units; below it TEM and evanescent modes need shifts of their own
SLOWEST = 1e-10  # and below this a search loses the TM modes, so it is made at a higher frequency
MOST_SEARCHED = 60  # modes, beyond those asked for


def is_quasi_static(plan: MeshPlan, frequency: float) -> bool:
    return wavenumber(frequency, plan.unit) ** 2 * abs(dielectric_squares(plan, frequency).real).max() < SEPARATE_SHIFTS


def closed_modes(
    plan: MeshPlan, pencil: Pencil, frequency: float, selection: ModeSelection, margin: float = 0.0
) -> Eigenspace:
    """The modes selected, and then any that are degenerate with them.

    On a coarse mesh, also those that might overtake them if all erred by `margin` of their distance from the slowest.
    """
    top = max(abs(dielectric_squares(plan, frequency).real).max(), 1)
    raised = frequency * max(1, math.sqrt(SLOWEST / top) / wavenumber(frequency, plan.unit))
    k2, accuracy = wavenumber(raised, plan.unit) ** 2, ROUGHLY if margin else max(min(plan.tol * 1e-4, 1e-8), 1e-14)
    if selection.near is not None:
        centre = -((wavenumber(frequency, plan.unit) * selection.near) ** 2)
        search, more = Search(pencil, raised, shift := centre * (1 + OFFSET) - 1e-3), selection.count
        while True:
            radius = search.extend(more, accuracy) - abs(shift - centre)
            distance = abs((modes := search.modes()).values - centre)
            reach = reach_of(modes.values, selection.count, centre)
            reach += margin * (abs(centre + k2 * top) + reach)
            reach = min(reach, reach_of(modes.values, selection.count + SPARE, centre))
            if reach <= radius or len(distance) >= selection.count + MOST_SEARCHED:
                break
            more = 2
        chosen = np.flatnonzero(distance <= reach)
        chosen = chosen[np.argsort(distance[chosen])[: None if margin else selection.count]]
        modes = modes.take(with_partners(modes.values, chosen[np.argsort(modes.values[chosen].real)]))
    else:
        static = static_values(plan, pencil, raised)
        shift = min([-k2 * top * (1 + OFFSET), *static.real]) - 1
        spread = max([k2 * abs(dielectric_squares(plan, raised).imag).max(), *abs(static.imag)])
        modes = lowest_modes(
            Search(pencil, raised, shift),
            shift,
            selection.count,
            spread,
            accuracy,
            selection.filter,
            selection.count + MOST_SEARCHED,
            margin,
        )
    if not len(modes.values) or not is_quasi_static(plan, frequency):
        return modes
    modes, correlation = continuation_step(modes, pencil, raised, plan.tol)
    if correlation.min() <= MAJORITY:
        raise SolveError(f"the modes found at {format_frequency(raised)} could not be refined. Ask for fewer.")
    return continue_in_frequency(modes, frequency, plan.tol)[0]
