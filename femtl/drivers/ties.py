"""Tying grounds, and conductors of one name, in the discretisation: N signals then need only N modes.

The line is defined by reducing that of all the separate conductors. A tie gives the same while the field is static
across the section. The two part by about the energy that a static field lacks, as that of the ties' own currents.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from femtl.adaptivity.coarse import CoarseProblem
from femtl.adaptivity.discretisation import Discretisation
from femtl.adaptivity.terminals import choose_reference, shared_nodes
from femtl.constants import SLIGHTEST_LOSS
from femtl.errors import SolveError
from femtl.linalg.dense import diagonal
from femtl.modal.eigenspace import Eigenspace
from femtl.postprocess.integrals import integrate

# The tied line's distance from the reduced one, over `_dynamic_share`. Guarded traces showed 0.3 to 0.5; the rest is
# for the ties' paths, which change with the mesh.
DISTANCE = 2.0
TIES_SHARE = 0.2  # of `tol`, which the ties may spend
FEWEST_SPARED = 3  # lines; fewer cost less than the coarse solve that tests the ties


def with_ties(base: Discretisation, highest: float) -> Discretisation:
    """Tied, if that changes nothing up to the `highest` frequency; or else as it is."""
    plan = base.plan
    joined = shared_nodes(plan.labelled)
    if not joined or (plan.gaps and not plan.labelled.stitched):  # a leak between planes is no static effect
        return base
    tied, terminals = replace(base, plan=plan.joining(joined)), choose_reference(plan.labelled, joined)
    if plan.homogeneous:
        return tied
    if len(joined) - len(set(joined)) < FEWEST_SPARED:
        return base
    try:
        error = DISTANCE * _dynamic_share(CoarseProblem(tied, terminals, None).retarded(highest).resolved())
    except SolveError:
        return base
    return replace(base, plan=plan.joining(joined, error)) if error < TIES_SHARE * plan.tol else base


def _dynamic_share(modes: Eigenspace) -> float:
    """The largest share of a mode's energy or loss in H_z, in E_t inside conductors and in E_z outside them."""
    media, pieces = modes.pencil.media, integrate(modes.pencil, modes.x)
    fields = np.array([media.table[row].field[0] for row in pieces.row])
    conducts = np.array([part.body >= 0 for part in media.parts] * 2 + [True] * len(media.surfaces))[pieces.owner]
    is_dynamic = (fields == "a") | (fields == np.where(conducts, "e", "u"))
    energies = pieces.weights(media.coefficients(modes.frequency))[:, None] * diagonal(pieces.hermitian).real
    energies /= np.where(
        pieces.in_b[:, None], *(abs(energies[side]).sum(axis=0) for side in (pieces.in_b, ~pieces.in_b))
    )
    loss = abs(energies.imag) / np.maximum(abs(energies.imag).sum(axis=0), SLIGHTEST_LOSS)
    return float(max(own[is_dynamic].sum(axis=0).max() for own in (abs(energies), loss)))
