"""Splitting a line's frequencies into bands that can share their meshes. A closed or bound line has one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femtl.adaptivity.discretisation import COARSE_ORDER, Discretisation
from femtl.adaptivity.exterior_media import exterior_media
from femtl.adaptivity.terminals import Terminals
from femtl.adaptivity.truncation import (
    BAND,
    SIZE,
    RadiationRates,
    Truncation,
    interpolated,
    radiation_rates,
    spread,
    static_truncation,
)
from femtl.arrays import Array
from femtl.modal.quasi_tem import continue_from_static, static_modes
from femtl.physics.media import wavenumber
from femtl.physics.pencil import Pencil

RADIATING = 1e-2  # from this |q| × size on, `modes` gives the leaky mode and not the loop
DISPERSIVE = 0.05  # and from this on, its static n_eff no longer tells whether it leaks


@dataclass(frozen=True)
class Band:
    points: Array  # indices of frequencies
    truncation: Truncation | None
    radiates: bool


def coarse_order(truncation: Truncation | None) -> int:
    return COARSE_ORDER + bool(truncation and truncation.absorbs)


def coarse_problem(base: Discretisation, terminals: Terminals, truncation: Truncation | None) -> Pencil:
    order = coarse_order(truncation)
    return Discretisation(base.plan, order, truncation, terminals.is_loop, base.bridges, base.tied).pencil()


def coarse_radiation_rates(base: Discretisation, terminals: Terminals, frequencies: Array) -> RadiationRates:
    """How an open line's modes leave it, from coarse solves at a few of these ascending frequencies."""
    plan, around = base.plan, exterior_media(base.plan.labelled)
    static = static_truncation(plan.labelled, plan.band, around)
    coarse = coarse_problem(base, terminals, static)
    decades = np.log10(frequencies[-1] / frequencies[0])
    samples = np.geomspace(frequencies[0], frequencies[-1], min(len(frequencies), 2 + int(decades)))
    samples = (
        frequencies
        if len(samples) == len(frequencies)
        else np.union1d(samples, frequencies[spread(len(frequencies), 5)[1:-1]])
    )

    def squares(values: Array, frequency: float) -> Array:
        return np.sort_complex(-values / wavenumber(frequency, plan.unit) ** 2)

    distinct = (
        samples[-1:] if all(material.lossless for material in plan.section.materials) and not plan.skins else samples
    )
    known = np.array(
        [squares(static_modes(coarse, f, terminals.lines, terminals.reference).values, f) for f in distinct]
    )
    known = np.broadcast_to(known, (len(samples), known.shape[1])).copy()
    first = radiation_rates(around, samples, known, plan.tol)
    for k in np.flatnonzero(first.leak * SIZE > DISPERSIVE):
        absorbing = coarse_problem(base, terminals, first.truncation(np.array([k]), static, around.sheath(samples[k])))
        known[k] = squares(
            continue_from_static(static_modes(absorbing, samples[k], terminals.lines, terminals.reference)).values,
            samples[k],
        )
        known[k] = known[k] if np.iscomplexobj(coarse.media.coefficients(samples[k])) else known[k].real
    return radiation_rates(around, frequencies, interpolated(samples, known, frequencies), plan.tol)


def plan_bands(base: Discretisation, terminals: Terminals, frequencies: Array) -> list[Band]:
    plan, everything = base.plan, np.arange(len(frequencies))
    if not plan.labelled.is_open or plan.homogeneous:
        return [Band(everything, None, False)]
    rates, static = coarse_radiation_rates(base, terminals, frequencies), static_truncation(plan.labelled, plan.band)
    leak = rates.leak
    rank = np.where(leak > 0, np.log(max(leak.max(), 1e-300) / np.maximum(leak, 1e-300)) // np.log(BAND), -1)
    keys = 2 * rank + (terminals.is_loop & (leak * SIZE > RADIATING))
    groups = [everything[keys == key] for key in np.unique(keys)]
    sheath = exterior_media(plan.labelled).sheath
    return [
        Band(own, rates.truncation(own, static, sheath(frequencies[own[0]])), bool(leak[own[0]] * SIZE > RADIATING))
        for own in groups
    ]
