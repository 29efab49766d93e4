"""Warnings: that losses blur the cutoffs of the lossless section, and that a line is used above its first."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from femtl.adaptivity.lossless import LosslessPlan
from femtl.base.messages import quote
from femtl.base.units import format_frequency
from femtl.constants import C0
from femtl.drivers.cutoffs.closed import may_be_overmoded, rough_cutoffs
from femtl.errors import InputError, warn
from femtl.geometry.curves import Arc, Segment
from femtl.mesh.coarse import CoarseMesh
from femtl.mesh.graph import edge_array, edges_of
from femtl.physics.media import constants, wavenumber
from femtl.physics.scalar import KINDS
from femtl.section import Section

DOUBTFUL_LOSS, MOST_LOSS = 0.1, 1.0  # loss tangents
DOUBTFUL_DEPTH = 0.05  # of the field in a conductor, over the shortest edge of its mesh
DOUBTFUL_CONTRAST, LEAST_CONTRAST = 300.0, 10.0  # of a conductor's refractive index over that of the densest medium


def check_losses(lossless: LosslessPlan, frequency: float) -> None:
    """Warn, or refuse, where the lossless section does not stand for the real one at its lowest cutoff."""
    parts, at = lossless.drawn.parts, format_frequency(frequency)
    eps, mu = constants(parts, frequency)
    index, caveats = np.sqrt(eps[:, 2] * mu[:, 2]), []
    densest = max(abs(index[k]) for k, part in enumerate(parts) if part.body < 0)
    for k, part in enumerate(parts):
        if part.material is None:
            continue
        if part.body < 0:
            tangent = max(abs(np.r_[eps[k].imag / eps[k].real, mu[k].imag / mu[k].real]))
            is_doubtful, is_wrong = tangent > DOUBTFUL_LOSS, tangent > MOST_LOSS
            caveat = f"{quote(part.name)} has a loss tangent of {tangent:.3g} at {at}"
        elif part.kind == "sheet":
            rate = abs(part.material._sheet_admittance(np.array(frequency)))
            contrast = rate / wavenumber(frequency, 1) / densest  # the medium's wave impedance over the sheet's
            is_doubtful = (
                contrast < DOUBTFUL_CONTRAST or rate * lossless.unit * _shortest_edge(lossless, k) * DOUBTFUL_DEPTH < 1
            )
            is_wrong, caveat = contrast < LEAST_CONTRAST, f"the field passes through sheet {quote(part.name)} at {at}"
        else:
            decay = wavenumber(frequency, lossless.unit) * abs(index[k].imag)
            is_doubtful = decay * _shortest_edge(lossless, k) * DOUBTFUL_DEPTH < 1
            is_doubtful |= abs(index[k].imag) < DOUBTFUL_CONTRAST * densest
            is_wrong = abs(index[k].imag) < LEAST_CONTRAST * densest
            caveat = f"the field reaches deep into conductor {quote(part.name)} at {at}"
        if is_wrong:
            raise InputError(f"{caveat}, so the section has no sharp cutoff. Use modes over a range of frequencies.")
        if is_doubtful:
            caveats.append(caveat)
    if caveats:
        others = f" (and {len(set(caveats)) - 1} more shapes are as doubtful)" if len(set(caveats)) > 1 else ""
        meaning = "The cutoffs are those of the lossless section with perfect conductors; check them with modes."
        warn(f"{caveats[0]}{others}. {meaning}")


def _shortest_edge(lossless: LosslessPlan, part: int) -> float:
    mesh = lossless.drawn.mesh
    sides = edge_array(edge for edge, own in (mesh.sides | mesh.strips).items() if own == part)
    ends = mesh.points[np.vstack([edges_of(mesh.triangles[mesh.region == part]).reshape(-1, 2), sides])]
    return float(np.hypot(*(ends[:, 1] - ends[:, 0]).T).min(initial=math.inf))


def warn_if_overmoded(
    section: Section, frequencies: ArrayLike, meshed: tuple[Section, CoarseMesh] | None = None
) -> None:
    """Give a `ModelWarning` if a closed line is asked above its first higher cutoff, which is estimated coarsely.

    `meshed` is the section, its even half or a wedge, with a mesh of it.
    """
    top = float(np.max(np.asarray(frequencies, float), initial=0))
    is_open = section.domain._is_open
    if is_open or top <= 0 or not section.layout.signals or top < _floor(section, top):
        return
    try:
        own, coarse = meshed or (section, None)
        if not may_be_overmoded(LosslessPlan(own, top, coarse=coarse)):
            return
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
    neck = 1.0
    for curve in (piece.curve for piece in layout.pieces):
        near = points
        if not isinstance(curve, Segment | Arc):  # its samples spare most searches
            rough = abs(points[:, None] - curve.samples).min(axis=1)
            near = points[(rough > 1e-9) & (rough**2 < neck**2 + (0.6 * curve.longest_step) ** 2)]
        if len(near):
            distances = curve.distance(near)
            neck = distances[distances > 1e-9].min(initial=neck)
    media = [material for material in section.materials if not material.is_metal]
    eps = max(abs(material.permittivity(frequency)).max() for material in media)
    mu = max(abs(material.permeability(frequency)).max() for material in media)
    return neck / 4 * C0 / (2 * math.pi * layout.unit * math.sqrt(eps * mu))
