"""Olyslager's model of the first modes that carry current on one conductor. A single wire's surface wave is one."""

from __future__ import annotations

from functools import partial

import numpy as np

from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.refinement import RefinementResult
from femtl.arrays import Array
from femtl.base.messages import Progress
from femtl.base.units import format_frequency
from femtl.drivers.build_result import share_names
from femtl.drivers.guides.selection import ModeSelection
from femtl.drivers.guides.tracking import NoModes, solve_guide
from femtl.errors import InputError
from femtl.linalg.dense import diagonal
from femtl.modal.eigenspace import Eigenspace
from femtl.physics.media import row
from femtl.physics.waveguide import H
from femtl.postprocess.extraction import extract_modal_lines
from femtl.postprocess.postprocessor import Postprocessor
from femtl.section import Section

LEAST_CURRENT = (
    1e-4  # |I|² over ∫|H_t|²; it is near 5 for a coax, and 0 but for the mesh's error if symmetry forbids it
)


def solve_modal_lines(
    section: Section, frequencies: Array, first: int, count: int, model: str, tol: float, progress: Progress | None
) -> RefinementResult:
    is_open = section.domain._is_open
    plan = MeshPlan(section, frequencies, tol, count=0 if is_open else 6 * count)
    lines = [k for k, body in enumerate(plan.labelled.bodies) if body.role == "signal"]

    def carries_current(modes: Eigenspace) -> Array:
        measured, _ = Postprocessor(modes.pencil, lines).read(modes)
        field = diagonal(measured.integrals.hermitian[0, measured.integrals.row == row(H)]).sum(axis=0)
        return abs(measured.current[0].sum(axis=0)) ** 2 > LEAST_CURRENT * abs(field)

    extract = partial(extract_modal_lines, names=share_names(section), model=model)
    place = f'at {format_frequency(frequencies[first])} on "{plan.labelled.bodies[lines[0]].name}"'
    try:
        refinement = solve_guide(
            plan, frequencies, first, ModeSelection(count, None, carries_current), extract, lines, progress
        )
    except NoModes:
        raise InputError(
            f"no mode carries current {place}. A bare, perfect wire guides no wave on its own: add a conductor with "
            'role = "ground" for the return, a coating, or a real metal.'
        ) from None
    if (found := np.isfinite(refinement.quantities.gamma).sum(axis=1).min()) < count:
        raise InputError(
            f"a model of {count} modes does not exist: only {found} were found that carry current {place}."
        )
    return refinement
