"""Carrying single modes to another frequency or mesh, with their identity and sign."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from femtl.arrays import Array
from femtl.errors import SolveError
from femtl.linalg.dense import diagonal
from femtl.modal.eigenspace import Eigenspace
from femtl.modal.from_guess import MAJORITY, converge_each
from femtl.physics.pencil import Pencil
from femtl.postprocess.integrals import integrate

SAFE_CORRELATION = 0.8  # a higher one takes shorter steps, and a lower one risks a swap of modes
LEAST_LOG_STEP = 1e-3  # in ln f: a mode that so short a step loses has passed its cutoff, or cannot be followed
PAST_CUTOFF = 12  # times its distance: even a mode whose binding fades exponentially is gone by then
TOWARDS_CUTOFF = 0.7  # of that distance, the longest step; a longer one saves solves, and may overshoot
NEARBY = 1.001  # the ratio of frequencies in the threshold's difference quotient


class Bounds(Protocol):
    """What an open guide knows of its modes."""

    def threshold(self, frequency: float) -> complex: ...

    def exists(self, modes: Eigenspace) -> Array: ...


def continuation_step(modes: Eigenspace, pencil: Pencil, frequency: float, tol: float) -> tuple[Eigenspace, Array]:
    """In one step. Also returns how like [mode] its old self each is."""
    coefficients, values = pencil.media.coefficients(frequency), modes.values
    if frequency != modes.frequency:
        values = values + _slopes(modes) * ((frequency / modes.frequency) ** 2 - 1) / 2  # a straight line in k0²
    groups = converge_each(pencil, coefficients, modes.seeds(pencil), values, tol)
    x, correlation = (
        np.zeros((len(values), pencil.space.size), np.result_type(*(g.x for _, g in groups), modes.x)),
        np.zeros(len(values)),
    )
    values = values.astype(complex)
    for members, group in groups:
        if group.converged and group.share > MAJORITY / 2:
            own, correlation[members] = (
                Eigenspace(pencil, frequency, group.x, group.values).resolved().aligned(modes.take(members))
            )
            x = x.astype(np.result_type(x, own.x))
            x[members], values[members] = own.x, own.values
    return Eigenspace(pencil, frequency, x, values if values.imag.any() else values.real), correlation


def _slopes(modes: Eigenspace) -> Array:
    """dγ²/d ln f"""
    integrals, media = integrate(modes.pencil, modes.x), modes.pencil.media
    a, b = map(diagonal, integrals.pencil(media.slopes(modes.frequency)))
    return (a - modes.values * b) / diagonal(integrals.pencil(media.coefficients(modes.frequency))[1])


def distance_to_cutoff(modes: Eigenspace, bounds: Bounds) -> Array:
    """[mode]: how far ln f can fall before n_eff², going straight on, meets that of the surroundings."""
    here, above = bounds.threshold(modes.frequency), bounds.threshold(modes.frequency * NEARBY)
    excess = (here - modes.values).real
    slope = ((above - here) / math.log(NEARBY) - _slopes(modes)).real - 2 * excess
    return np.where((slope > 0) & (excess > 0), excess / np.maximum(slope, 1e-300), np.inf)


def continue_in_frequency(
    modes: Eigenspace, frequency: float, tol: float, bounds: Bounds | None = None
) -> tuple[Eigenspace, Array]:
    """In steps short enough to recognise each mode. Also returns the indices of those that are still bound."""
    left, step = np.arange(len(modes.values)), math.log(frequency / modes.frequency)
    while modes.frequency != frequency and len(left):
        rest = math.log(frequency / modes.frequency)
        step = step if abs(step) < abs(rest) else rest
        if bounds and rest < 0:
            distance = distance_to_cutoff(modes, bounds)
            if len(kept := np.flatnonzero(distance * PAST_CUTOFF > -rest)) < len(left):
                modes, left = modes.take(kept), left[kept]
                continue
            step = max(step, -TOWARDS_CUTOFF * distance.min())
        target = frequency if step == rest else modes.frequency * math.exp(step)
        moved, correlation = continuation_step(modes, modes.pencil, target, tol)
        if correlation.min() > (SAFE_CORRELATION if abs(step) > LEAST_LOG_STEP else MAJORITY):
            kept = np.flatnonzero(bounds.exists(moved)) if bounds else np.arange(len(left))
            modes, left, step = moved.take(kept), left[kept], 2 * step
        elif abs(step) > LEAST_LOG_STEP:
            step /= 2
        elif bounds and step < 0:  # it has passed its cutoff
            kept = np.delete(np.arange(len(left)), correlation.argmin())
            modes, left = modes.take(kept), left[kept]
        else:
            raise SolveError(f"a mode could not be followed past {modes.frequency:g} Hz. Ask for each side on its own.")
    return replace(modes, frequency=frequency), left
