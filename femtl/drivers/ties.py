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
from femtl.errors import SolveError
from femtl.mesh.graph import edge_array
from femtl.mesh.parts import LabelledMesh
from femtl.modal.energies import dynamic_share

# The tied line's distance from the reduced one, over `dynamic_share`. Guarded traces showed 0.3 to 0.5; the rest is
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
        modes = CoarseProblem(tied, terminals, None).retarded(highest).resolved()
    except SolveError:
        return base
    error = DISTANCE * dynamic_share(modes)
    error += abs(modes.values).max() * (plan.twist * _swept(plan.labelled, joined)) ** 2 if plan.twist else 0
    return replace(base, plan=plan.joining(joined, error)) if error < TIES_SHARE * plan.tol else base


def _swept(labelled: LabelledMesh, joined: tuple[int, ...]) -> float:
    """The most area that a tie can sweep out, as seen from the axis of a twisted line.

    Helical currents send a flux through it, which makes the tie's voltage depend on its path. The line then errs by
    (γτ area)² at most: on stranded cores and pairs, by a sixth of that.
    """
    mesh, node = labelled.mesh, np.array([*joined, -1])[[part.body for part in labelled.parts]]
    layers = labelled.wedge.copies(mesh.points)[0] if labelled.wedge else mesh.points[None]
    z, area = (layers + mesh.origin / mesh.unit) @ [1, 1j], 0.0
    for tied in np.flatnonzero(np.bincount(joined) > 1):
        lines = edge_array(edge for edge, part in (mesh.sides | mesh.strips).items() if node[part] == tied)
        own = z[:, np.union1d(mesh.triangles[node[mesh.region] == tied], lines)]
        area = max(area, abs(own).max() * 2 * abs(own - own.mean()).max())
    return area
