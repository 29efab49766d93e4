"""Frequency 0: the line is solved at a frequency so low that nothing but its limits is left."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femtl.arrays import Array
from femtl.base.units import format_frequency
from femtl.circuit.waves import forward_root
from femtl.constants import EPS0, MU0
from femtl.errors import InputError, warn
from femtl.materials import Material
from femtl.results.modes import Line
from femtl.results.result import Deferred
from femtl.section import Section
from femtl.section.conductors import infinite_regions

HIGHEST = 1e-3  # Hz: far below the lowest corner of a causal dielectric
DIFFUSION = 1e-6  # ωμσ × size²; what is left of the skin effect goes with its square
RELAXATION = 1e-4  # the same for ωε/σ, and for a sheet's ωRε × size
LAST_DIGITS = 1e-12  # Im γ² over the largest γ²; a sheet beside a perfect strip kept three digits of C there
DEEPEST = 15  # lays, of a twisted wall's skin depth. Far out, terms in τ²r² cancel: stranded cores failed from 34
RETARDED = 1e-4  # |γ²| in the layout's units; the static fields below it are free of that round-off


def stand_in(section: Section, modal_lines: int) -> float:
    """The frequency that stands for 0."""
    layout = section.layout
    if modal_lines:
        raise InputError("frequency: a surface wave, or a model of several modes, has no limit at 0 Hz.")
    sigmas = [
        1 / (m.sheet_resistance * layout.unit)
        if m.sheet_resistance
        else abs(m.conductivity(HIGHEST) * m.permeability(HIGHEST).max())
        for m in section.materials
        if _resists(m)
    ]
    infinite = [section.materials[k] for k in infinite_regions(section, layout.pieces) if layout.conductors[k]]
    if any(_resists(material) for material in (*infinite, *(wall.material for wall in section.domain.walls))):
        frequency = max(HIGHEST, float(f"{_twisted_wall(section):.2g}"))
        given = "R, G, C and S there are the limits, and L is that" if frequency == HIGHEST else "R and L are those"
        warn(
            "L has no limit at 0 Hz: it grows without end as the return current spreads through the metal wall or "
            f"plane. {given} at {frequency:g} Hz."
        )
        return frequency
    limits = [DIFFUSION / (2 * np.pi * MU0 * sigma * layout.unit**2) for sigma in sigmas if sigma]
    return min([_highest(section), *limits])


def _twisted_wall(section: Section) -> float:
    """The frequency at which the field in a twisted line's metal wall is `DEEPEST`; 0 if there is no such wall."""
    metals = [wall.material for wall in section.domain.walls if wall.material and _resists(wall.material)]
    if not (section.axis.lay and metals):
        return 0.0
    least = min(abs(m.conductivity(HIGHEST) * m.permeability(HIGHEST).max()) for m in metals)
    return float(1 / (np.pi * MU0 * least * (DEEPEST * section.axis.lay * section.scale) ** 2))


def _highest(section: Section) -> float:
    """A sheet on a conducting medium has a γ² that stays as the frequency falls, and L and C lie in its last digits."""
    pairs = [(c, m) for c, m in zip(section.layout.conductors, section.materials, strict=True) if not m.perfect]
    media = [m for c, m in pairs if not c]
    sheets, sigmas = (
        [m.sheet_resistance for _, m in pairs if m.sheet_resistance],
        [m.conductivity(HIGHEST) for m in media],
    )
    if not (sheets and any(sigmas)) or any(m._profiles for m in media):
        return HIGHEST
    slowest = max(max(sheets) * section.layout.unit, *(1 / abs(sigma) for sigma in sigmas if sigma))
    lowest = [m.permittivity(HIGHEST).real for m in media]
    frequency = RELAXATION / (2 * np.pi * EPS0 * float(np.max(lowest)) * slowest)
    is_level = np.allclose(lowest, [m.permittivity(frequency).real for m in media], rtol=DIFFUSION)
    return max(frequency, HIGHEST) if is_level and not any(m.tan_delta for m in media) else HIGHEST


def warn_of_round_off(section: Section, frequency: Array, gamma: Array) -> None:
    """γ is [f, mode]."""
    if ((frequency > 0) & (frequency < (lowest := _twisted_wall(section) / 2))).any():
        warn(
            f"below {format_frequency(lowest, 2)} the field reaches many lays into the twisted wall, and the results "
            "may be lost in round-off. Draw the shield as a shape with a thickness, or ask for 0 Hz."
        )
    gamma = gamma * section.layout.unit
    largest, least = (gamma**2).real.max(axis=1), abs((gamma**2).imag).min(axis=1)
    if len(lost := frequency[(largest > RETARDED) & (least < LAST_DIGITS * largest)]):
        warn(
            f"at {format_frequency(lost.max())}, L and C are so small beside R and G that they may be lost in "
            "round-off. R and G hold. Take L and C from a higher frequency."
        )


def _resists(material: Material | None) -> bool:
    if material is None or material.perfect or material.london_depth is not None:
        return False
    return material.sigma != 0 or bool(material.sheet_resistance)


def at_direct_current(line: Line, section: Section) -> Line:
    """Take the points at frequency 0 to their limits. Losses that grow with frequency vanish there."""
    zero = line.frequency == 0
    roles = [c is not None for c, m in zip(section.layout.conductors, section.materials, strict=True) if _resists(m)]
    R, G, gamma = line.R.copy(), line.G.copy(), line.gamma.copy()
    R[zero] *= any(roles)
    G[zero] *= not all(roles)
    roots = forward_root(np.linalg.eigvals(R[zero] @ G[zero]))
    nearest = abs(gamma[zero, :, None] - roots[:, None]).argmin(axis=2)
    gamma[zero] = np.take_along_axis(roots, nearest, axis=1)
    scale = np.ones(gamma.shape)
    scale[zero] = gamma[zero].real / np.where(line.alpha[zero] > 0, line.alpha[zero], np.inf)
    diffuses = zero[:, None] & bool(roles)  # and so is no wave
    return replace(
        line,
        R=R,
        G=G,
        gamma=gamma,
        group_index=np.where(diffuses, np.nan, line.group_index),
        wave_impedance=np.where(diffuses, np.nan, line.wave_impedance),
        loss={k: v * scale for k, v in line.loss.items()},
        _peak_field=Deferred(lambda: np.where(diffuses, np.nan, line.peak_field)),
    )
