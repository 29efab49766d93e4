"""Splitting a line's frequencies into bands that can share their meshes. A closed or bound line has one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femtl.analysis.planning.meshing import Draft
from femtl.analysis.planning.surroundings import survey
from femtl.analysis.planning.truncation import (
    BAND,
    SIZE,
    Escape,
    Truncation,
    escape,
    interpolated,
    spread,
    static_truncation,
)
from femtl.analysis.planning.wiring import Wiring
from femtl.arrays import Array
from femtl.fem.media import wavenumber
from femtl.fem.pencil import Pencil
from femtl.solver.family import retarded, static_modes

SCOUT_ORDER = 2  # enough to tell modes apart
RADIATING = 1e-2  # from this |q| × size on, `modes` gives the leaky mode and not the loop
DISPERSIVE = 0.05  # and from this on, its static n_eff no longer tells whether it leaks


@dataclass(frozen=True)
class Band:
    points: Array  # indices of frequencies
    truncation: Truncation | None
    radiates: bool


def scout_of(
    draft: Draft, wiring: Wiring, truncation: Truncation | None, bridges: tuple[int, ...], tied: bool = True
) -> Pencil:
    order = SCOUT_ORDER + bool(truncation and truncation.absorbs)
    return draft.pencil(order, truncation, wiring.is_loop, bridges, tied)


def plan_escape(draft: Draft, wiring: Wiring, frequencies: Array, bridges: tuple[int, ...]) -> Escape:
    """How an open line's modes leave it, from coarse solves at a few of these ascending frequencies."""
    around = survey(draft.anatomy)
    static = static_truncation(draft.anatomy, draft.band, around)
    scout = scout_of(draft, wiring, static, bridges)
    decades = np.log10(frequencies[-1] / frequencies[0])
    probes = np.geomspace(frequencies[0], frequencies[-1], min(len(frequencies), 2 + int(decades)))
    probes = (
        frequencies
        if len(probes) == len(frequencies)
        else np.union1d(probes, frequencies[spread(len(frequencies), 5)[1:-1]])
    )

    def squares(values: Array, frequency: float) -> Array:
        return np.sort_complex(-values / wavenumber(frequency, draft.unit) ** 2)

    distinct = (
        probes[-1:] if all(material.lossless for material in draft.section.materials) and not draft.skins else probes
    )
    known = np.array([squares(static_modes(scout, f, wiring.lines, wiring.reference).values, f) for f in distinct])
    known = np.broadcast_to(known, (len(probes), known.shape[1])).copy()
    first = escape(around, probes, known, draft.tol)
    for k in np.flatnonzero(first.leak * SIZE > DISPERSIVE):
        absorbing = scout_of(draft, wiring, first.truncation(np.array([k]), static, around.sheath(probes[k])), bridges)
        known[k] = squares(
            retarded(static_modes(absorbing, probes[k], wiring.lines, wiring.reference)).values, probes[k]
        )
        known[k] = known[k] if np.iscomplexobj(scout.media.factors(probes[k])) else known[k].real
    return escape(around, frequencies, interpolated(probes, known, frequencies), draft.tol)


def plan_bands(draft: Draft, wiring: Wiring, frequencies: Array, bridges: tuple[int, ...]) -> list[Band]:
    everything = np.arange(len(frequencies))
    if not draft.anatomy.is_open or draft.homogeneous:
        return [Band(everything, None, False)]
    plan, static = plan_escape(draft, wiring, frequencies, bridges), static_truncation(draft.anatomy, draft.band)
    leak = plan.leak
    rank = np.where(leak > 0, np.log(max(leak.max(), 1e-300) / np.maximum(leak, 1e-300)) // np.log(BAND), -1)
    keys = 2 * rank + (wiring.is_loop & (leak * SIZE > RADIATING))
    groups = [everything[keys == key] for key in np.unique(keys)]
    sheath = survey(draft.anatomy).sheath
    return [
        Band(own, plan.truncation(own, static, sheath(frequencies[own[0]])), bool(leak[own[0]] * SIZE > RADIATING))
        for own in groups
    ]
