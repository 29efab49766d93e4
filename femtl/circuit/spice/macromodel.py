"""A length of line as a lumped circuit that is passive by construction, with its measured error."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from femtl.arrays import Array
from femtl.circuit.network import both_ends, reference_impedances, renormalised, s_parameters
from femtl.circuit.spice.foster import fit_branches
from femtl.circuit.spice.ladder import Ladders, lambert_links, reflections
from femtl.circuit.spice.trimming import refined_by_least_squares
from femtl.circuit.sweep import Sweep
from femtl.errors import InputError

GOAL = 2e-3  # in S: a choice, at which the fit stops trying harder
POLES_PER_DECADE = (2, 8)  # the skin effect needs the first, a sharp relaxation the second
LONGEST_MODEL = 1000  # radians: a simulator takes minutes to read more
# The frequencies of the fit. Not calibrated: the error is measured on a grid three times as fine.
POINTS_PER_RADIAN, POINTS_PER_DECADE = 1.5, 8


@dataclass(frozen=True, eq=False)
class Macromodel:
    """`ladders` in physical terms: voltages are `basis` times theirs, and frequencies `top` times theirs."""

    ladders: Ladders
    basis: Array
    top: float

    def s_parameters(self, frequency: Array, z0: ArrayLike = 50.0) -> Array:
        one, square = np.eye(len(self.basis)), self.basis @ self.basis.T
        level = np.trace(square) / len(one)
        odd, even = self.ladders.reflections(frequency / self.top)
        waves = []
        for reflection in (-even, odd):
            voltage, current = self.basis @ (one + reflection), level * np.linalg.inv(self.basis.T) @ (one - reflection)
            waves.append((voltage - current) @ np.linalg.inv(voltage + current))
        S = both_ends((waves[0] + waves[1]) / 2, (waves[0] - waves[1]) / 2)
        return renormalised(S, np.full((len(S), 1, 1), level), reference_impedances(z0, *S.shape[:2]))


def macromodel(sweep: Sweep, length: float, z0: ArrayLike = 50.0) -> tuple[Macromodel, float]:
    """The circuit, and its largest error in S: at the sweep's frequencies, and between them against interpolation."""
    top = float(sweep.frequency[-1])
    basis, radians = _modal_basis(sweep.Z[-1] * length, sweep.Y[-1] * length)
    if radians > LONGEST_MODEL:
        raise InputError(
            f"length: {length:g} m is {radians / (2 * np.pi):.0f} wavelengths at {top:g} Hz, and a SPICE model holds "
            f"{LONGEST_MODEL / (2 * np.pi):.0f}. Export a shorter piece and chain copies of it, or narrow the band"
        )
    fitted = sweep.resampled(_grid(sweep.frequency, radians, 1))
    checked = sweep.resampled(np.union1d(sweep.frequency, _grid(sweep.frequency, radians, 3)))
    exact = s_parameters(checked.Z, checked.Y, length, z0)
    x, inverse = fitted.frequency / top, np.linalg.inv(basis)
    z, y = ((m + m.mT) * length / 2 for m in (inverse @ fitted.Z @ inverse.T, basis.T @ fitted.Y @ basis))
    links = _links(z, y, radians)

    def measured(ladders: Ladders) -> tuple[Macromodel, float]:
        model = Macromodel(ladders, basis, top)
        return model, float(np.abs(model.s_parameters(checked.frequency, z0) - exact).max())

    tried = []
    for density in POLES_PER_DECADE:
        tried.append(measured(Ladders(*fit_branches(x, z, y, density), *links)))
        if tried[-1][1] > GOAL:
            tried.append(measured(refined_by_least_squares(tried[-1][0].ladders, x, z, y, GOAL / 4)))
        if tried[-1][1] <= GOAL:
            break
    return min(tried, key=lambda attempt: attempt[1])


def _modal_basis(z: Array, y: Array) -> tuple[Array, float]:
    """The real P that makes P⁻¹ |z| P⁻ᵀ and Pᵀ |y| P one diagonal matrix, and its largest entry, which is |γ|l."""
    series, shunt = _root_of_modulus(z), _root_of_modulus(y)
    modes, radians, _ = np.linalg.svd(series @ shunt)
    return series @ modes / np.sqrt(radians), float(radians[0])


def _root_of_modulus(matrix: Array) -> Array:
    left, values, _ = np.linalg.svd(np.hstack([(matrix + matrix.T).real, (matrix + matrix.T).imag]) / 2)
    return (left * np.sqrt(np.maximum(values, 1e-12 * values[0]))) @ left.T


def _grid(solved: Array, radians: float, fineness: int) -> Array:
    """Frequencies that follow both the phase and the decades. None lies in the gap above 0 Hz, which is unknown."""
    first, top = solved[solved > 0][0], solved[-1]
    by_phase = np.linspace(first, top, fineness * (16 + math.ceil(POINTS_PER_RADIAN * radians)))
    by_decade = np.geomspace(first, top, fineness * (2 + math.ceil(POINTS_PER_DECADE * math.log10(top / first)))).clip(
        first, top
    )
    return np.unique(np.concatenate([solved[:1], by_phase, by_decade]))


def _links(z: Array, y: Array, radians: float) -> tuple[Array, Array]:
    """Those of the shortest ladders that would be right with exact branches, and a rung of each kind to spare."""
    size, most = z.shape[1], 8 + math.ceil(radians / 3)
    z, y = z[-1::-4], y[-1::-4]
    converged = reflections(z, y, *lambert_links(most, size))

    def enough(pairs: int) -> bool:
        return bool(np.abs(reflections(z, y, *lambert_links(pairs, size)) - converged).max() < GOAL / 10)

    return lambert_links(1 + bisect.bisect_left(range(most), True, lo=1, key=enough), size)
