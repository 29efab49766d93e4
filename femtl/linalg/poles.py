"""All the eigenvalues in one zone of the complex plane, for operators whose other eigenvalues crowd round 0.

ARPACK must be told how many there are, and stalls if that takes it into the crowd. Block Arnoldi runs until the zone's
Ritz values stand still, and its blocks find every copy of a degenerate one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment

from femtl.arrays import Array
from femtl.errors import SolveError
from femtl.linalg.krylov import BlockArnoldi
from femtl.linalg.lu import SparseLU

FIRST_CHECK, CHECK_EVERY = 12, 4  # blocks; more checks stop sooner, and each costs a dense eigenproblem
LARGEST_BASIS = 600  # vectors; the dense eigenproblem's cost grows with the cube
TWINS = 1e-3  # eigenvalues this close may hide each other from a block that is too narrow
APPROACH = (0, 3e-4, 6e-3, 0.1)  # distances from a crowd, each range of which needs a shift of its own
UNDER_AXIS = 0.05  # radians: the mesh's error may put a pole of high Q so far on the wrong side of the real axis

Operator = Callable[[Array], Array]  # on columns [unknown, vector]


@dataclass(frozen=True)
class Zone:
    """The wavenumbers with low ≤ |k| ≤ high, from just under the real axis up to `angle` and to Im k = `depth`."""

    low: float
    high: float
    angle: float
    depth: float

    def holds(self, k: Array) -> Array:
        in_ring = (abs(k) >= self.low) & (abs(k) <= self.high)
        return in_ring & (np.angle(k) > -UNDER_AXIS) & (np.angle(k) <= self.angle) & (np.imag(k) <= self.depth)


def poles_in(stiffness: sp.csc_array, mass: sp.csc_array, zone: Zone, accuracy: float, edge: float = np.inf) -> Array:
    """The k in the zone for which K − k² M is singular. `edge` is a k next to the zone at which others crowd."""

    def near(shift: complex, least: float, most: float) -> Array:
        """Those whose relative distance from the edge, in k², lies between these."""

        def wanted(ritz: Array) -> Array:
            distance = abs((shift + 1 / ritz) * edge**-2 - 1)
            return zone.holds(np.sqrt(shift + 1 / ritz)) & (distance >= least) & (distance < most)

        solve = SparseLU(sp.csc_array(stiffness - shift * mass)).solve
        return np.sqrt(shift + 1 / eigenpairs_where(lambda x: solve(mass @ x), mass.shape[0], wanted, accuracy)[0])

    middle = zone.low * zone.high * np.exp(1j * zone.angle)
    if edge == np.inf:
        return near(middle, 0, np.inf)
    close = (near(edge**2 * (1 - most / 5), least, most) for least, most in pairwise(APPROACH))
    return np.concatenate([near(middle, APPROACH[-1], np.inf), *close])


def eigenpairs_where(
    operator: Operator, size: int, wanted: Callable[[Array], Array], accuracy: float
) -> tuple[Array, Array]:
    """The eigenvalues that `wanted` marks among all the Ritz values, and their vectors [unknown, vector]."""
    width = 3
    while True:
        values, vectors = _in_zone(operator, size, width, wanted, accuracy)
        if (abs(values - values[:, None]) < TWINS * abs(values)).sum(axis=0).max(initial=0) < width:
            return values, vectors
        width *= 2


def pair_up(new: Array, old: Array) -> tuple[Array, Array]:
    """Indices into both that match values one to one, as closely as can be."""
    return linear_sum_assignment(abs(new[:, None] - old))


def _in_zone(
    operator: Operator, size: int, width: int, wanted: Callable[[Array], Array], accuracy: float
) -> tuple[Array, Array]:
    start = operator(np.random.default_rng(0).standard_normal((size, width)))
    limit = min(LARGEST_BASIS, size - width) // width
    krylov, last = BlockArnoldi(start.T, limit + 1, np.ones(size)), None
    for blocks in range(1, limit + 1):
        rest = krylov.project(operator(krylov.newest.T).T)
        if blocks >= FIRST_CHECK - CHECK_EVERY and blocks % CHECK_EVERY == 0:
            ritz, mixes = np.linalg.eig(krylov.H.T)
            kept = wanted(ritz)
            if last is not None and _stand_still(ritz[kept], last, accuracy):
                return ritz[kept], krylov.basis.T @ mixes[:, kept]
            last = ritz[kept]
        krylov.extend(rest)
    raise SolveError("the search for modes did not settle. Ask for fewer, or for a higher least Q")


def _stand_still(new: Array, old: Array, accuracy: float) -> bool:
    i, j = pair_up(new, old)
    return len(new) == len(old) and bool((abs(new[i] - old[j]) <= accuracy * abs(new[i])).all())
