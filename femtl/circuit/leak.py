"""The circuit of a line between infinite planes: the Zc of the line with its planes tied, and the γ of the open one.

The open line drives the planes' own wave. That wave's tail moves γ little, but it rules the reciprocity integral, and
would make R negative.
"""

from __future__ import annotations

import numpy as np

from femtl.arrays import Array
from femtl.circuit.reduction import line_modes
from femtl.circuit.waves import matrix_function

SPECTRAL_GAP = np.radians([80, 140])  # holds the 90° to 135° in which a PML picks the other root of q²
FADE = np.radians(30)  # not calibrated: a wider fade makes γ smoother, and a narrower one keeps more of the leak


def outside_gap(gamma: Array, plates: Array) -> Array:
    """[f, mode]: 1 for a mode that is plainly bound or leaky, falling smoothly to 0 between the two.

    `plates` [f, wave] are the γ² of the planes' waves. A mode that is about as slow as one of them, and lossier, lies
    in the spectral gap: its tail may be taken as incoming or as outgoing, and the two move γ by opposite amounts.
    """
    lag = -np.angle(plates[:, None] - gamma[..., None] ** 2)
    distance = np.maximum(SPECTRAL_GAP[0] - lag, lag - SPECTRAL_GAP[1]).min(axis=2, initial=np.inf)
    return np.sin(np.pi / 2 * np.clip(distance / FADE, 0, 1)) ** 2


def with_propagation(Z: Array, Y: Array, gamma: Array, current: Array, plates: Array) -> tuple[Array, Array]:
    """Z = Zc Γ and Y = Γ Zc⁻¹, with the Zc of this line and the modes `gamma` [f, mode] of another.

    Their `current` [f, line, mode] is replaced by the nearest real rotation of this line's modes. That keeps the
    matrices symmetric and the leak positive, and needs no pairing of modes that are nearly degenerate.
    """
    own_gamma, own = line_modes(Z, Y)
    Zc = Z @ (own / own_gamma[:, None]) @ np.linalg.inv(own)
    metric = (Zc + Zc.mT) / 2

    def unit(columns: Array) -> Array:
        return columns / np.sqrt((columns * (metric @ columns)).sum(axis=1, keepdims=True))

    own = unit(own)
    own = own @ matrix_function(own.mT @ metric @ own, lambda value: value**-0.5)  # degenerate modes come unsorted
    left, _, right = np.linalg.svd((own.mT @ metric @ unit(current)).real)
    turn = left @ right
    change = (turn * gamma[:, None]) @ turn.mT - own_gamma[:, None] * np.eye(Z.shape[1])
    weight = np.sqrt(outside_gap(own_gamma, plates))
    change = own @ (weight[..., None] * change * weight[:, None]) @ np.linalg.inv(own)
    # Z and Y share the change alike, but towards DC a tiny part of R would swamp ωL, or of G, ωC.
    series, shunt = ((abs(M.imag).max(axis=(1, 2)) / abs(M).max(axis=(1, 2)))[:, None, None] ** 2 for M in (Z, Y))
    share = 2 * series / (series + shunt)
    return Z + share * Zc @ change, Y + (2 - share) * change @ np.linalg.inv(Zc)
