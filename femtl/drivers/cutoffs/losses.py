"""Whether the lossless section's cutoffs say anything about the real one."""

from __future__ import annotations

import math

import numpy as np

from femtl.adaptivity.lossless import LosslessPlan
from femtl.base.messages import quote
from femtl.base.units import format_frequency
from femtl.errors import InputError, warn
from femtl.mesh.graph import edge_array, edges_of
from femtl.physics.media import constants, wavenumber

DOUBTFUL_LOSS, MOST_LOSS = 0.1, 1.0  # loss tangents
DOUBTFUL_DEPTH = 0.05  # of the field in a conductor, over the shortest edge of its mesh
DOUBTFUL_CONTRAST, LEAST_CONTRAST = 300.0, 10.0  # of a conductor's refractive index over that of the densest medium


def check_losses(lossless: LosslessPlan, frequency: float) -> None:
    """Warn, or refuse, where the lossless section does not stand for the real one at its lowest cutoff."""
    parts, at = lossless.drawn.parts, format_frequency(frequency)
    eps, mu = constants(parts, frequency)
    index, doubts = np.sqrt(eps[:, 2] * mu[:, 2]), []
    densest = max(abs(index[k]) for k, part in enumerate(parts) if part.body < 0)
    for k, part in enumerate(parts):
        if part.material is None:
            continue
        if part.body < 0:
            tangent = max(abs(np.r_[eps[k].imag / eps[k].real, mu[k].imag / mu[k].real]))
            is_doubtful, is_wrong = tangent > DOUBTFUL_LOSS, tangent > MOST_LOSS
            doubt = f"{quote(part.name)} has a loss tangent of {tangent:.3g} at {at}"
        else:
            decay = wavenumber(frequency, lossless.unit) * abs(index[k].imag)
            is_doubtful = decay * _shortest_edge(lossless, k) * DOUBTFUL_DEPTH < 1
            is_doubtful |= abs(index[k].imag) < DOUBTFUL_CONTRAST * densest
            is_wrong = abs(index[k].imag) < LEAST_CONTRAST * densest
            doubt = f"the field reaches deep into conductor {quote(part.name)} at {at}"
        if is_wrong:
            raise InputError(f"{doubt}, so the section has no sharp cutoff. Use modes over a range of frequencies.")
        if is_doubtful:
            doubts.append(doubt)
    if doubts:
        others = f" (and {len(set(doubts)) - 1} more shapes are as doubtful)" if len(set(doubts)) > 1 else ""
        meaning = "The cutoffs are those of the lossless section with perfect conductors; check them with modes."
        warn(f"{doubts[0]}{others}. {meaning}")


def _shortest_edge(lossless: LosslessPlan, part: int) -> float:
    mesh = lossless.drawn.mesh
    sides = edge_array(edge for edge, own in mesh.sides.items() if own == part)
    ends = mesh.points[np.vstack([edges_of(mesh.triangles[mesh.region == part]).reshape(-1, 2), sides])]
    return float(np.hypot(*(ends[:, 1] - ends[:, 0]).T).min(initial=math.inf))
