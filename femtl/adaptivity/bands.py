"""Splitting a line's frequencies into bands that can share their meshes. A closed or bound line has one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femtl.adaptivity.coarse import CoarseProblem
from femtl.adaptivity.discretisation import Discretisation
from femtl.adaptivity.exterior_media import exterior_media
from femtl.adaptivity.terminals import Terminals
from femtl.adaptivity.truncation import (
    SIZE,
    RadiationRates,
    Truncation,
    interpolated,
    radiation_rates,
    spread,
    static_truncation,
)
from femtl.arrays import Array
from femtl.modal.eigenspace import Eigenspace
from femtl.physics.media import constants, wavenumber

RADIATING = 1e-2  # from this |q| × size on, `modes` gives the leaky mode and not the loop
DISPERSIVE = 0.05  # and from this on, its static n_eff no longer tells whether it leaks
ONE_PML = 300  # the range of |q| that one PML serves; a wider one saves meshes, and costs layers
PLANNING = 1.5  # decades between the coarse solves that shape a mesh, whose errors show later; fewer cost solves
MOVED = 0.2  # of its distance from a wave that can leave: a mode that dispersion may move so far is solved with it


@dataclass(frozen=True)
class Band:
    points: Array  # indices of frequencies
    truncation: Truncation | None
    radiates: bool
    coarse: CoarseProblem | None = None  # if planning the band took one


def samples(frequencies: Array, most: int, decades: float = 1) -> Array:
    """Both ends of these ascending frequencies, and others of them that are at most about so many decades apart."""
    count = min(2 + int(np.log10(frequencies[-1] / frequencies[0]) / decades), most)
    wanted = np.geomspace(frequencies[0], frequencies[-1], count)
    return np.unique(frequencies[np.searchsorted(frequencies[:-1], wanted * (1 - 1e-9))])


def larger_neighbour(known: Array, errors: Array, frequencies: Array) -> Array:
    """[f]: the larger of the `errors` at the two `known` frequencies round each. Those ascend, and hold both ends."""
    below, above = np.searchsorted(known, frequencies, "right") - 1, np.searchsorted(known, frequencies)
    return np.maximum(errors[below], errors[above])


def _radiation_rates(coarse: CoarseProblem, frequencies: Array) -> RadiationRates:
    """How an open line's modes leave it, from coarse solves at a few of these ascending frequencies."""
    plan, static = coarse.discretisation.plan, coarse.discretisation.truncation or Truncation()
    around, at = exterior_media(plan.labelled), samples(frequencies, len(frequencies), PLANNING)

    def squares(modes: Eigenspace) -> Array:
        return np.sort_complex(-modes.values / wavenumber(modes.frequency, plan.unit) ** 2)

    is_lossless = all(material.lossless for material in plan.section.materials) and not plan.skins
    known = np.array([squares(coarse.static(f)) for f in (at[-1:] if is_lossless else at).tolist()])
    known = np.broadcast_to(known, (len(at), known.shape[1]))
    dense = np.union1d(at, frequencies[spread(len(frequencies), 5)])
    at, known = dense, interpolated(at, known, dense)
    first = radiation_rates(around, at, known, plan.tol)
    # Dispersion moves n² towards the slowest medium's, by about the square of the phase across the section.
    eps, mu = constants([part for part in plan.labelled.parts if part.material and part.body < 0], at)
    room = abs(abs(eps * mu).max(axis=(1, 2))[:, None] - known) * wavenumber(at, plan.unit)[:, None] ** 2
    may_move = (room * np.minimum(room * SIZE**2, 1) > MOVED * abs(first.rate).min(axis=2, initial=np.inf) ** 2).any(
        axis=1
    )
    for k in np.flatnonzero((first.leak * SIZE > DISPERSIVE) & may_move):
        absorbing = coarse.within(first.truncation(np.array([k]), static, around.sheath(at[k])))
        known[k] = squares(absorbing.retarded(at[k]))
        known[k] = known[k] if np.iscomplexobj(coarse.pencil.media.coefficients(at[k])) else known[k].real
    return radiation_rates(around, frequencies, interpolated(at, known, frequencies), plan.tol)


def plan_bands(base: Discretisation, terminals: Terminals, frequencies: Array) -> list[Band]:
    plan, everything = base.plan, np.arange(len(frequencies))
    if not plan.labelled.is_open or plan.homogeneous:
        return [Band(everything, None, False)]
    around = exterior_media(plan.labelled)
    static = static_truncation(plan.labelled, plan.band, around)
    rates = _radiation_rates(coarse := CoarseProblem(base, terminals, static), frequencies)
    leak = rates.leak
    rank = np.where(leak > 0, np.log(max(leak.max(), 1e-300) / np.maximum(leak, 1e-300)) // np.log(ONE_PML), -1)
    keys = 2 * rank + (terminals.is_loop & (leak * SIZE > RADIATING))
    bands = []
    for own in (everything[keys == key] for key in np.unique(keys)):
        truncation = rates.truncation(own, static, around.sheath(frequencies[own[0]]), plan.tol)
        bands.append(Band(own, truncation, bool(leak[own[0]] * SIZE > RADIATING), coarse))
    return bands
