"""Which of a symmetric pair's modes is even, and which odd."""

from __future__ import annotations

import numpy as np

from femtl.arrays import Array
from femtl.circuit.waves import finite

PARITIES = ("even", "odd")
IMPURITY = 0.1  # the most that a named mode has of the other one, in amplitude: 1 % of its power
# A pair is symmetric if it is so to within the estimated error, held between these bounds. On the four bundled pairs,
# at tol 1e-2 and 1e-4, the mesh's asymmetry is below a tenth of that error.
LEAST_ASYMMETRY, MOST_ASYMMETRY = 1e-6, 0.01
LEAST_IMBALANCE = 1e-4  # currents are less accurate than γ: 7e-6 off on boxed microstrips whose γ is good to 4e-6


def name_modes(Z: Array, Y: Array, error: Array, gamma: Array, current: Array | None = None) -> tuple[str, ...]:
    """For each mode of a symmetric pair "even" or "odd", which holds at every frequency; or else "".

    The modes' `current` [f, mode, signal] tells them apart even if they share one γ. Without it, γ must.
    """
    nameless, known = ("",) * gamma.shape[1], finite(Z, Y)
    if Z.shape[1:] != (2, 2) or len(nameless) != 2 or (current is not None and current.shape[2] != 2):
        return nameless
    Z, Y, error, gamma = Z[known], Y[known], error[known], gamma[known]
    if not _is_symmetric(Z, Y, error):
        return nameless
    # [parity, f, mode]: how far each mode is from being even, and from being odd
    if current is not None:
        left, right = np.moveaxis(current[known], 2, 0)
        distance = abs(np.array([left - right, left + right]))
    else:
        squares = np.array([(Z @ Y @ v) @ v / 2 for v in ([1, 1], [1, -1])])[..., None]
        distance = abs(gamma**2 - squares) + LEAST_ASYMMETRY * abs(squares)
    # Where the two curves cross, the mesh's asymmetry mixes the modes. Such a point has no say.
    votes = (distance < IMPURITY * distance[::-1]).sum(axis=1)
    quorum = max(gamma.any(axis=1).sum() / 2, 1)
    for even, odd in ((0, 1), (1, 0)):
        if min(votes[0, even], votes[1, odd]) >= quorum and not (votes[0, odd] or votes[1, even]):
            return PARITIES[even], PARITIES[odd]
    return nameless


def name_by_currents(current: Array, error: float) -> list[str]:
    """The same from currents [mode, signal] alone. They must then be equal, or opposite, to within the error."""
    allowed, (left, right) = np.clip(error, LEAST_IMBALANCE, MOST_ASYMMETRY), current.T
    distance = abs(np.array([left - right, left + right]))
    parity = distance.argmin(axis=0)
    if (distance.min(axis=0) < allowed * distance.max(axis=0)).all() and len(set(parity)) == len(parity):
        return [PARITIES[k] for k in parity]
    return [""] * len(parity)


def _is_symmetric(Z: Array, Y: Array, error: Array) -> bool:
    """Whether swapping the two signals changes nothing. L and C count on their own, since R or G may dwarf them."""
    allowed = np.clip(error, LEAST_ASYMMETRY, MOST_ASYMMETRY)
    return all(
        (abs(matrix - matrix[:, ::-1, ::-1]).max(axis=(1, 2)) <= allowed * abs(matrix).max(axis=(1, 2))).all()
        for matrix in (Z, Y, Z.imag, Y.imag)
    )
