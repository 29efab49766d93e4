"""The warning for a closed line that is used above its first higher cutoff."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from femtl.adaptivity.lossless import LosslessPlan
from femtl.base.units import format_frequency
from femtl.constants import C0
from femtl.drivers.cutoffs.closed import rough_cutoffs
from femtl.errors import InputError, warn
from femtl.physics.scalar import KINDS
from femtl.section import Section


def warn_if_overmoded(section: Section, frequencies: ArrayLike) -> None:
    """Give a `ModelWarning` if a closed line is asked above its first higher cutoff, which is estimated coarsely."""
    top = float(np.max(np.asarray(frequencies, float), initial=0))
    is_open = section.domain._is_open
    if is_open or top <= 0 or not section.layout.signals or top < _floor(section, top):
        return
    try:
        first = rough_cutoffs(LosslessPlan(section, top), KINDS, 1)[0]
    except InputError:  # a medium with no positive ε has no cutoff to speak of
        return
    if top > first:
        cutoff = format_frequency(first, 3)
        message = f"{format_frequency(top)} is above the line's first higher cutoff, about {cutoff}: other modes"
        warn(f"{message} propagate too. See femtl cutoffs and femtl modes.")


def _floor(section: Section, frequency: float) -> float:
    """Far below the first cutoff, after Cheeger: k is at least the narrowest neck over the area, which is at most 4."""
    layout = section.layout
    points = np.array([*layout.vertices, *(piece.curve.at(0.5) for piece in layout.pieces)])
    distances = (piece.curve.distance(points) for piece in layout.pieces)
    neck = min(d[d > 1e-9].min(initial=1.0) for d in distances)
    media = [material for material in section.materials if not material.is_metal]
    eps = max(abs(material.permittivity(frequency)).max() for material in media)
    mu = max(abs(material.permeability(frequency)).max() for material in media)
    return neck / 4 * C0 / (2 * math.pi * layout.unit * math.sqrt(eps * mu))
