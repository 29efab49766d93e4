"""The tolerance loop: raise the order, the corners' layers and the exterior's reach together, until results settle.

On a fixed mesh a higher order would not reveal what the corners miss. A step gains about a digit.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from femtl.adaptivity.plan import MeshPlan, TooLarge
from femtl.arrays import Array
from femtl.mesh.grading import TIP
from femtl.physics.pencil import Pencil
from femtl.postprocess.modal_quantities import ModalQuantities, difference
from femtl.results.modes import Step

HIGHEST_ORDER = 14
FIELD_ORDER = 4  # less would do for a smooth section's circuit, but its fields have only half the digits
ROUND_OFF = 1e-13
BEST_GAIN = 60
PATIENCE = 3  # steps without a gain, after which round-off has taken over

Vectors = Callable[[int, int], tuple[Pencil, Array]]  # the indices of a point and a mode to its vector, in SI units


@dataclass(frozen=True)
class OrderResult:
    """One order's results at some frequencies."""

    quantities: ModalQuantities
    error: Array  # [f]: what comparing orders does not show
    vectors: Vectors
    unknowns: int


@dataclass(frozen=True)
class RefinementResult(OrderResult):
    steps: tuple[Step, ...]


def first_order(plan: MeshPlan) -> int:
    """One below the order that is likely to be enough."""
    digits = -math.log10(plan.tol)
    exponent = min((corner.exponent for corner in plan.corners), default=math.inf)
    if plan.meshed_skins or exponent < TIP or plan.labelled.is_open:
        order = digits
    elif exponent < math.inf:
        order = digits - 1
    else:
        order = min(max(digits / 2 + 1, FIELD_ORDER), digits)
    return min(max(math.ceil(order - 0.01), 2), HIGHEST_ORDER - 2)


def estimate(change: Array, earlier: Array, least_share: float) -> Array:
    """The error left after a step: the rest of a geometric series, but at least a share of the step's change.

    Two orders may also agree by luck, so a step is never trusted to have gained more than `BEST_GAIN`.
    """
    earlier = np.where(earlier < np.inf, earlier, 0)
    ratio = np.minimum(np.divide(change, earlier, out=np.zeros_like(change), where=earlier > 0), 0.75)
    return np.maximum(np.maximum(change, earlier / BEST_GAIN) * np.maximum(ratio / (1 - ratio), least_share), ROUND_OFF)


def refine(
    evaluate: Callable[[int, Array], OrderResult], plan: MeshPlan, frequencies: Array, first: int
) -> RefinementResult:
    """`evaluate` takes an order and frequencies. A point that has met the tolerance is left out of later steps."""
    count = len(frequencies)
    share = 1 / 2 if plan.skins or (plan.labelled.mesh.edge_curves and plan.is_graded) else 1 / 3
    latest = evaluate(first, frequencies)
    quantities, model_error = latest.quantities, plan.model_error(frequencies)
    sources = [(latest.vectors, k) for k in range(count)]
    error, change = np.full(count, np.inf), np.full(count, np.inf)
    steps, active = [Step(first, latest.unknowns, math.nan)], np.arange(count)
    for order in range(first + 1, HIGHEST_ORDER + 1):
        try:
            latest = evaluate(order, frequencies[active])
        except TooLarge:
            if order == first + 1:
                raise
            break
        moved = _widened(difference(quantities[active], latest.quantities, frequencies[active]), frequencies[active])
        error[active] = estimate(moved, change[active], share) + latest.error + model_error[active]
        change[active] = moved
        places = np.arange(count)
        places[active] = count + np.arange(len(active))
        quantities = (
            ModalQuantities.joined([quantities, latest.quantities])[places]
            if len(active) < count
            else latest.quantities
        )
        for k, point in enumerate(active.tolist()):
            sources[point] = latest.vectors, k
        steps.append(Step(order, latest.unknowns, float(error.max())))
        active = active[~(error[active] <= plan.tol)]
        if not len(active) or _is_stuck([step.error for step in steps[1:]]):
            break
    return RefinementResult(
        quantities, error, lambda k, mode: sources[k][0](sources[k][1], mode), latest.unknowns, tuple(steps)
    )


def _widened(change: Array, frequencies: Array) -> Array:
    """Along a sweep the change passes through zero where the error does not, so heed the octaves on each side too."""
    octave = np.log2(frequencies / frequencies[0]).astype(int) + 1
    largest = np.zeros(octave[-1] + 2)
    np.maximum.at(largest, octave, np.where(change < np.inf, change, 0))
    return np.maximum(change, np.max([largest[octave + step] for step in (-1, 0, 1)], axis=0) / 2)


def _is_stuck(errors: list[float]) -> bool:
    return len(errors) > PATIENCE and min(errors[-PATIENCE:]) >= 0.5 * min(errors[:-PATIENCE])
