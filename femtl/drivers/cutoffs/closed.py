"""The cutoffs of closed chambers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from femtl.adaptivity.lossless import LosslessPlan
from femtl.adaptivity.refinement import ROUND_OFF, Trial, first_order, refine
from femtl.arrays import Array
from femtl.drivers.cutoffs.estimates import CutoffEstimate, Report, self_consistent, worst_error
from femtl.errors import SolveError
from femtl.linalg.lowest import count_below, lowest_eigenvalues
from femtl.mesh.image import all_round, folded
from femtl.physics.scalar import KINDS, ScalarSpace

SURVEY_ORDER = 3  # enough to size the mesh by, and to warn of a higher mode
LEAST_SQUARE = (
    1e-3  # of k²n² in the mesh's units: counting below less would leave a constant field's pivot to round-off
)


def spectrum(lossless: LosslessPlan, space: ScalarSpace, kind: str, count: int, frequency: float) -> Array:
    """The first cutoffs in Hz, with the materials as they are at `frequency`."""
    eps, mu = lossless.tensors(frequency)
    slowest = eps.max() * mu.max()  # brings the eigenvalues to the size that the solver expects
    stiffness, mass = space.matrices(kind, eps, mu)
    zeros = space.constants(kind)
    return lossless.hertz(np.sqrt(lowest_eigenvalues(stiffness, mass / slowest, zeros + count)[zeros:] / slowest))


def rough_cutoffs(lossless: LosslessPlan, kinds: Sequence[str], count: int) -> Array:
    """Rough cutoffs, which err on the high side, from a mesh that is not graded."""
    space = ScalarSpace(lossless.chambers, lossless.parts, SURVEY_ORDER)
    return np.sort(np.concatenate([spectrum(lossless, space, kind, count, lossless.frequency) for kind in kinds]))[
        :count
    ]


def may_be_overmoded(lossless: LosslessPlan) -> bool:
    """False if no rough cutoff lies below the plan's frequency. Counting them is quicker than finding them.

    On a section's even half, those of the odd half are counted too; on a wedge, those of the whole.
    """
    mesh, wedge = lossless.chambers, lossless.section.layout.wedge
    space = ScalarSpace(all_round(folded(mesh, lossless.parts), wedge) if wedge else mesh, lossless.parts, SURVEY_ORDER)
    eps, mu = lossless.tensors(lossless.frequency)
    square = max(float(lossless.frequency / lossless.hertz(1)) ** 2, LEAST_SQUARE / (eps.max() * mu.max()))
    spaces = [space, space.with_electric_mirror()] if lossless.section.layout.mirror else [space]
    return any(
        count_below(*own.matrices(kind, eps, mu), square) > own.constants(kind) for own in spaces for kind in KINDS
    )


def closed_cutoffs(
    lossless: LosslessPlan, kinds: Sequence[str], count: int, tol: float, report: Report
) -> list[CutoffEstimate]:
    """The first `count` of these kinds together."""
    lossless = _resolving(lossless, kinds, count)
    found: list[CutoffEstimate] = []

    def step(order: int, last: Array | None) -> Trial[int, Array]:
        space = ScalarSpace(lossless.mesh(order), lossless.parts, order)
        report(f"cutoffs at order {order}, {space.size:,} unknowns")
        solvers = [partial(spectrum, lossless, space, kind, count) for kind in kinds]
        values = np.concatenate([self_consistent(lossless, solve, tol) for solve in solvers])
        if last is None or len(last) < count * len(kinds):
            return Trial(values, space.size)
        errors = np.maximum(abs(last / values - 1), ROUND_OFF)
        found[:] = _merged(values, errors, np.repeat(kinds, count), space.size)[:count]
        return Trial(values, space.size, worst_error(found))

    refine(step, first_order(tol), tol)
    if not found:
        raise SolveError("the mesh holds fewer modes than were asked for. Ask for fewer")
    return found


def _merged(values: Array, errors: Array, kinds: Array, unknowns: int) -> list[CutoffEstimate]:
    """Rising. Of cutoffs that are equal within their errors, the TE ones come first."""
    named = np.argsort(values * (1 + np.where(kinds == "TE", -errors, errors)))
    pairs = zip(np.argsort(values), named, strict=True)
    return [CutoffEstimate(values[n], str(kinds[k]), max(errors[n], errors[k]), unknowns) for n, k in pairs]


def _resolving(lossless: LosslessPlan, kinds: Sequence[str], count: int) -> LosslessPlan:
    """The guide on a mesh that resolves the highest cutoff. A coarse mesh overrates that, so creep up on it."""
    for _ in range(12):
        rough = rough_cutoffs(lossless, kinds, count)
        top = min(rough[-1], 2 * rough[min(len(lossless.chambers.triangles), len(rough) - 1)])
        lossless = LosslessPlan(lossless.section, top, n_eff=0)
        if top == rough[-1] and len(rough) == count:
            break
    return lossless
