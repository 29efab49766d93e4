"""Where a lossless guide's modes cross a curve γ²(f): the frequencies at which T = A − γ² B is singular."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs

from femtl.arrays import Array
from femtl.errors import SolveError
from femtl.fem.condensation import CondensedLU
from femtl.modal.thresholds import SPLIT_PAIR
from femtl.physics.media import SLOPE_STEP
from femtl.physics.pencil import Pencil

FEW_RESTARTS = 8  # what has not converged by then lies in a crowd, far away
NEWTON_STEPS = 7  # after which the mode counts as lost
STEP_TOL = 1e-4  # ARPACK's tolerance for one of those steps, whose error the next one corrects


@dataclass(frozen=True)
class Crossing:
    frequency: float
    rises: bool  # the mode is slower than the curve above this frequency
    x: Array


@dataclass(frozen=True)
class Curve:
    pencil: Pencil
    at: Callable[[float], tuple[Array, float]]  # a frequency's factors, and its γ²

    def factored(self, frequency: float) -> CondensedLU:
        """Its `negatives` are the number of modes that are slower than the curve, plus a constant of the mesh."""
        return self.pencil.factored(*self.at(frequency))

    def _weights(self, frequency: float) -> Array:
        coefficients, shift = self.at(frequency)
        return coefficients * np.where(self.pencil.media.in_b, -shift, 1)[:, None]

    def _slopes(self, frequency: float) -> Array:
        """With respect to ln f², in which A is a straight line."""
        up, down = (self._weights(frequency * math.exp(step)) for step in (SLOPE_STEP, -SLOPE_STEP))
        return (up - down) / (4 * SLOPE_STEP)

    def _times(self, weights: Array, x: Array) -> Array:
        local = self.pencil.local(x[None])
        return (self.pencil.times(local, weights, False) + self.pencil.times(local, weights, True))[0]

    def tangent(self, frequency: float, x: Array) -> float:
        """Where a mode with this field would meet the curve, if both went straight on."""
        gap, slope = (x @ self._times(own(frequency), x) for own in (self._weights, self._slopes))
        return frequency * math.exp(np.clip(-gap / slope / 2, -1, 1))

    def near(
        self, frequency: float, count: int, accuracy: float, factored: CondensedLU | None = None
    ) -> list[Crossing]:
        """Up to so many crossings, nearest first, were T a straight line in f²."""
        shifted, slopes = factored or self.factored(frequency), self._slopes(frequency)
        norms, size = shifted.norms, len(shifted.norms)

        def step(weighted: Array) -> Array:
            return -shifted.solve(self._times(slopes, weighted.ravel() / norms)[None])[0] * norms

        operator, start = LinearOperator((size, size), step, dtype=float), np.random.default_rng(0).normal(size=size)
        try:
            theta, vectors = eigs(
                operator, count, v0=step(start), ncv=2 * count + 4, tol=accuracy, maxiter=FEW_RESTARTS
            )
        except ArpackNoConvergence as some:
            theta, vectors = some.eigenvalues, some.eigenvectors
        except ArpackError as problem:
            raise SolveError(f"the search for cutoffs failed at {frequency:g} Hz ({problem})") from problem
        real = (
            k for k in np.argsort(-abs(theta)) if abs(theta[k].imag) < SPLIT_PAIR * abs(theta[k]) and abs(theta[k]) > 1
        )
        fields = ((theta[k].real, (vectors[:, k].real + vectors[:, k].imag) / norms) for k in real)
        return [Crossing(frequency * math.sqrt(1 + 1 / t), bool(x @ self._times(slopes, x) < 0), x) for t, x in fields]

    def crossing(
        self, guess: float, rises: bool, leeway: float, last_step: float, like: Array | None = None
    ) -> Crossing:
        """By Newton's method: the nearest crossing, or the one whose field is most `like` this. Raises `Lost`.

        It may move by `leeway` in ln f, and ends with a step below `last_step`.
        """
        frequency = guess
        for _ in range(NEWTON_STEPS):
            shifted = self.factored(frequency)
            found = self.near(frequency, 1 if like is None else 3, STEP_TOL, shifted)
            if not (found := [own for own in found if own.rises == rises]):
                break
            best = found[0]
            if like is not None:
                weighted = np.array([own.x for own in found]) * shifted.norms
                best = found[np.argmax(abs(weighted @ (like * shifted.norms)) / np.linalg.norm(weighted, axis=1))]
            if abs(math.log(best.frequency / guess)) > leeway:
                break
            if abs(best.frequency / frequency - 1) < last_step:
                return best
            frequency = best.frequency
        raise Lost(guess)


class Lost(Exception):
    """No crossing lies where one was expected."""

    def __init__(self, frequency: float) -> None:
        self.frequency = frequency
