"""The least n_eff² that a large guide's mesh has to resolve: its floor.

The first modes of a guide that is many wavelengths across vary far more slowly than a plane wave does. Weyl's law
guesses how slowly. A mesh resolves every mode above its floor, so if those selected are there, none was missed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from femtl.adaptivity.exterior_media import exterior_media
from femtl.adaptivity.plan import MeshPlan
from femtl.arrays import Array
from femtl.drivers.guides.open import OpenGuide
from femtl.drivers.guides.selection import ModeSelection
from femtl.geometry.curves import cross
from femtl.physics.media import constants, wavenumber
from femtl.section import Section

# These trade the size of a mesh against the risk of a second search. None bears on the result.
LARGE = 2  # wavelengths across the section, in its slowest medium
TIMES, MORE = 3, 10  # Weyl's law is asked for so many times the modes selected, and so many more
RETRY = 4  # times as many again, after each floor that proved too high


def plans(section: Section, frequencies: Array, tol: float, selection: ModeSelection) -> Iterator[MeshPlan]:
    """With ever lower floors. The last resolves every mode of a closed guide, or every bound one."""
    is_open, band = section.domain._is_open, frequencies[[0, -1]].tolist()
    count, near = 0 if is_open else selection.count, math.inf if selection.near is None else abs(selection.near)
    squares = np.array(
        [(m.permittivity(f) * m.permeability(f)).max() for f in band for m in section.materials if not m.is_metal]
    )
    across = wavenumber(band[1], section.layout.unit) * math.sqrt(abs(squares).max(initial=0)) / math.pi
    # A plasmon, or a mode of a medium that mostly conducts, is not bounded by the media's indices.
    if across > LARGE and (squares.real > abs(squares.imag)).all():
        bare = MeshPlan(section, frequencies, tol, count=0, floor=math.inf)
        least = 0.0
        if is_open:
            least = min(-OpenGuide(bare).threshold(f).real / wavenumber(f, bare.unit) ** 2 for f in band)
        wanted, is_first = TIMES * selection.count + MORE, True
        while (floor := min(_floor(bare, f, selection, wanted, is_first) for f in band)) > least:
            yield MeshPlan(section, frequencies, tol, count=count, floor=floor)
            wanted, is_first = wanted * (1 if is_first and floor in squares.real else RETRY), False
        if least > squares.real.min():
            yield MeshPlan(section, frequencies, tol, count=count, floor=least)
            return
    yield MeshPlan(section, frequencies, tol, count=count, near=near)


def _floor(plan: MeshPlan, frequency: float, selection: ModeSelection, wanted: float, is_first: bool) -> float:
    """The n_eff² down to which there are about `wanted` modes, counted from the slowest or from `near`."""
    mesh, parts = plan.labelled.mesh, plan.labelled.parts
    a, b, c = (mesh.points[mesh.triangles] @ [1, 1j]).T
    areas = np.bincount(mesh.region, abs(cross(b - a, c - a)) / 2, len(parts))
    infinite = {part for run in exterior_media(plan.labelled).runs for part, _ in run[0]}
    own = [k for k, part in enumerate(parts) if areas[k] and part.material and part.body < 0]
    squares = np.multiply(*constants(parts, frequency)).real.max(axis=1)
    levels = np.unique([0, *squares[own]])[::-1]
    finite = [k for k in own if k not in infinite]
    # Two polarisations, each with one mode for 4π of area times transverse wavenumber squared.
    counts = np.maximum(squares[finite] - levels[:, None], 0) @ areas[finite]
    counts *= wavenumber(frequency, plan.unit) ** 2 / (2 * math.pi)
    above = 0.0 if selection.near is None else np.interp(-(selection.near**2).real, -levels, counts)
    floor = float(np.interp(above + wanted, counts, levels)) if above + wanted < counts[-1] else 0.0
    # A core's first modes often lie just above its cladding's index, which then needs no waves at all.
    cladding = levels[counts >= above + selection.count / 2].max(initial=0)
    return max(floor, float(cladding)) if is_first else floor
