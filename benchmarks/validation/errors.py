"""True errors, in the measure that `tol` bounds. A result with too many or too few values is infinitely wrong."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from femtl import analytic
from femtl.arrays import Array

LEAST_PART = 1e-7  # of |γ|: α and β count as at least this


def relative(got: ArrayLike, exact: ArrayLike) -> float:
    """The largest difference over the largest exact entry."""
    return float(np.abs(np.subtract(got, exact)).max() / np.abs(exact).max())


def each_relative(got: ArrayLike, exact: ArrayLike) -> float:
    """The largest difference, each over its own exact entry."""
    return float(np.abs(np.divide(got, exact) - 1).max()) if np.shape(got) == np.shape(exact) else np.inf


def gamma_error(got: Array, exact: ArrayLike) -> float:
    """That of α and of β, each against itself."""
    gamma = np.atleast_1d(exact)
    if got.shape != gamma.shape:
        return np.inf
    sizes = np.maximum(np.abs([gamma.real, gamma.imag]), LEAST_PART * np.abs(gamma))
    return float((np.abs([(got - gamma).real, (got - gamma).imag]) / sizes).max())


def line_errors(line: Any, exact: Sequence[analytic.Line]) -> Array:
    """[f]: the worst of α, β, L, C, R and G, given the exact line at each frequency."""
    return np.array([_point_error(line, point, each) for point, each in enumerate(exact)])


def _point_error(line: Any, point: int, exact: analytic.Line) -> float:
    if line.L[point].size != np.size(exact.L):
        return np.inf
    circuit = circuit_errors(line, point, exact.R, exact.L, exact.G, exact.C, exact.Z, exact.Y)
    return float(np.max([gamma_error(line.gamma[point], exact.gamma), *circuit.values()]))


def circuit_errors(line: Any, point: int, *exact: Any) -> dict[str, float]:
    """Those of R, L, G and C at one point, given the exact R, L, G, C, Z and Y."""
    R, L, G, C = exact[:4]
    Z, Y = (np.abs(matrix).max() for matrix in exact[4:])
    # The whole loss is R/|Z| + G/|Y|, which is 2α/β on a good line.
    loss = max(np.abs(R).max() / Z + np.abs(G).max() / Y, 2 * LEAST_PART)
    return {
        "R": float(np.abs(line.R[point] - R).max() / (Z * loss)),
        "L": relative(line.L[point], L),
        "G": float(np.abs(line.G[point] - G).max() / (Y * loss)),
        "C": relative(line.C[point], C),
    }


def pole_error(cutoffs: Any, exact: analytic.Resonance) -> float:
    """That of one leaky mode's critical frequency and Q."""
    return each_relative([*cutoffs.frequency, *cutoffs.q], np.array([exact.frequency, exact.q]))
