"""The share of a line's modes in the fields that a static one lacks: H_z, E_t in conductors and E_z outside them."""

from __future__ import annotations

import numpy as np

from femtl.arrays import Array
from femtl.constants import SLIGHTEST_LOSS
from femtl.linalg.dense import diagonal
from femtl.modal.eigenspace import Eigenspace
from femtl.postprocess.integrals import integrate

RESISTIVE = 3.0  # R/ωL, in the magnetic field's own L, from which L is a small part of Z
SLIGHT = 0.01  # of L or of Z; with less in those fields, sheets and films stayed within the residual's estimate


def dynamic_share(modes: Eigenspace) -> float:
    """The largest share of a mode's energy or loss."""
    energies, _, is_dynamic = _energies(modes)
    loss = abs(energies.imag) / np.maximum(abs(energies.imag).sum(axis=0), SLIGHTEST_LOSS)
    return float(max(own[is_dynamic].sum(axis=0).max() for own in (abs(energies), loss)))


def is_diffusive(modes: Eigenspace, tol: float) -> bool:
    """Whether a conductor is so poor that those fields, and not the magnetic one alone, make its L or its R.

    In an open section their share grows with the exterior's reach, and so may be wrong by all of itself.
    """
    slight = min(SLIGHT, tol) if any(part.kind == "open" for part in modes.pencil.space.parts) else SLIGHT
    energies, fields, is_dynamic = _energies(modes)
    magnetic, dynamic = abs(energies[fields == "h"]).sum(axis=0), energies[is_dynamic]
    is_large = (abs(dynamic.real).sum(axis=0) > slight * magnetic) | (abs(dynamic).sum(axis=0) > SLIGHT)
    return bool((is_large & (RESISTIVE * magnetic < 1)).any())


def _energies(modes: Eigenspace) -> tuple[Array, Array, Array]:
    """[piece, mode] as shares of A or of B; then each piece's field, and whether a static one lacks it."""
    media, pieces = modes.pencil.media, integrate(modes.pencil, modes.x)
    fields = np.array([media.table[row].field[0] for row in pieces.row])
    conducts = np.array([part.body >= 0 for part in media.parts] * 2 + [True] * len(media.surfaces))[pieces.owner]
    energies = pieces.weights(media.coefficients(modes.frequency))[:, None] * diagonal(pieces.hermitian).real
    energies /= np.where(
        pieces.in_b[:, None], *(abs(energies[side]).sum(axis=0) for side in (pieces.in_b, ~pieces.in_b))
    )
    return energies, fields, (fields == "a") | (fields == np.where(conducts, "e", "u"))
