"""The one refinement loop, and the error estimate of lines and modes.

A step that brings an estimate from its residual is followed by one that is refined where that error lies. Any other is
compared with the step before, and followed by one with a higher order, more rings and a farther exterior.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from femtl.adaptivity.discretisation import HIGHEST_ORDER, Discretisation
from femtl.adaptivity.marking import adapted
from femtl.adaptivity.plan import MeshPlan, TooLarge
from femtl.adaptivity.residual import Indicators
from femtl.arrays import Array
from femtl.mesh.grading import TIP
from femtl.physics.pencil import Pencil
from femtl.postprocess.modal_quantities import ModalQuantities, difference
from femtl.results.modes import Step

AIM = 0.45  # of what is left of `tol`: a miss costs a whole further solve, and a margin only a few unknowns
MISSED_RATE = 0.25  # for `adapted`, once a prediction has failed: the triangles to blame converge slowly
MOST_UNSEEN = 3  # the most by which a step's change may raise the estimate; more is safer, and costs steps
MOST_STEPS = 30  # ends a loop whose steps do not raise the order
FIELD_ORDER = 4  # less would do for a smooth section's circuit, but its fields have only half the digits
LOSSLESS_START = (3, 9)  # the range of the first order for cutoffs and series, whose errors are plain changes
ROUND_OFF = 1e-13  # the least error that is ever reported
PATIENCE = 3  # steps that fail to halve the error, after which round-off has taken over
# These four trade steps against the risk of reporting too small an error. The validation benchmarks check them.
BEST_GAIN = 60  # by which one step is trusted to cut the change, at most
WORST_RATIO = 0.75  # of successive changes, at which their geometric series is still summed
SMOOTH_SHARE = 1 / 3  # of a step's change, taken to be left at least; 389 steps on random smooth sections left 0.21
LAYERED_SHARE = 1 / 2  # the same with skins, or with curves in a graded mesh

D = TypeVar("D", int, Discretisation)  # the lossless problems are discretised by their order alone
R = TypeVar("R")

# The indices of a point and a mode to its vector, in SI units; or to two rows, for its E and for its H.
Vectors = Callable[[int, int], tuple[Pencil, Array]]


@dataclass(frozen=True)
class Trial(Generic[D, R]):
    """What one step of the loop found."""

    result: R
    unknowns: int
    error: float | None = None  # None if it cannot be told yet
    finer: D | None = None  # what to solve next; by default, one order higher


@dataclass(frozen=True)
class OrderResult:
    """One discretisation's results at some frequencies."""

    quantities: ModalQuantities
    error: Array  # [f]: what refining does not show
    vectors: Vectors
    unknowns: int
    estimate: Array | None = None  # [f]: of the discretisation's error; by default, from the change since the last step
    indicators: Indicators | None = None  # where that error arises

    def with_errors_of(self, other: OrderResult) -> OrderResult:
        """For results that also rest on another solution, on the same triangles."""
        both = replace(self, error=self.error + other.error)
        if self.estimate is None or other.estimate is None or not self.indicators or not other.indicators:
            return both
        indicators = Indicators.joined([self.indicators, other.indicators])
        return replace(both, estimate=np.maximum(self.estimate, other.estimate), indicators=indicators)


@dataclass(frozen=True)
class RefinementResult:
    quantities: ModalQuantities
    error: Array  # [f]
    vectors: Vectors
    unknowns: int
    steps: tuple[Step, ...]


def first_order(tol: float, plan: MeshPlan | None = None) -> int:
    """One below the order that is likely to be enough. The lossless problems give no `plan`."""
    order = -math.log10(tol)
    if plan and not (plan.meshed_skins or plan.labelled.is_open):
        exponent = min((corner.exponent for corner in plan.corners), default=math.inf)
        order = min(max(order / 2 + 1, FIELD_ORDER), order) if exponent == math.inf else order - (exponent >= TIP)
    lowest, highest = (2, HIGHEST_ORDER - 2) if plan else LOSSLESS_START
    return min(max(math.ceil(order - 0.01), lowest), highest)


def refine(
    solve: Callable[[D, R | None], Trial[D, R]], first: D, tol: float, highest: int = HIGHEST_ORDER
) -> tuple[R, tuple[Step, ...]]:
    """The last result, and the steps to it. `solve` takes a discretisation and the result before, if there is one.

    It ends when the error meets `tol` or has stopped falling, at the `highest` order, or at the limit of unknowns.
    If that limit comes before any estimate of the error, `TooLarge` is raised.
    """
    current: D = first
    trial = solve(first, None)
    steps: list[Step] = []
    errors: list[float] = []
    while True:
        order = current if isinstance(current, int) else current.order
        steps.append(Step(order, trial.unknowns, math.nan if trial.error is None else trial.error))
        errors += [] if trial.error is None else [trial.error]
        is_stuck = len(errors) > PATIENCE and min(errors[-PATIENCE:]) >= 0.5 * min(errors[:-PATIENCE])
        if steps[-1].error <= tol or is_stuck or order >= highest or len(steps) >= MOST_STEPS:
            break
        current = trial.finer or (current + 1 if isinstance(current, int) else current.refined())  # type: ignore[assignment]
        try:
            trial = solve(current, trial.result)
        except TooLarge:
            if not errors:
                raise
            break
    return trial.result, tuple(steps)


def estimate(change: Array, earlier: Array, least_share: float) -> Array:
    """The error left after a step: the rest of a geometric series, but at least a share of the step's change.

    Two orders may also agree by luck, so a step is never trusted to have gained more than `BEST_GAIN`.
    """
    earlier = np.where(earlier < np.inf, earlier, 0)
    ratio = np.minimum(np.divide(change, earlier, out=np.zeros_like(change), where=earlier > 0), WORST_RATIO)
    return np.maximum(np.maximum(change, earlier / BEST_GAIN) * np.maximum(ratio / (1 - ratio), least_share), ROUND_OFF)


def refine_sweep(
    evaluate: Callable[[Discretisation, Array], OrderResult],
    first: Discretisation,
    frequencies: Array,
    tol: float = 0,
    may_creep: bool = False,
) -> RefinementResult:
    """Refine a line or its modes. A frequency that has met `tol`, by default the plan's, is left out of later steps.

    If the results `may_creep` by as much at every step, the first change is not taken to fall either.
    """
    plan, count, tol = first.plan, len(frequencies), tol or first.plan.tol
    share = LAYERED_SHARE if plan.skins or (plan.labelled.mesh.edge_curves and plan.is_graded) else SMOOTH_SHARE
    error, model_error = np.full(count, np.inf), plan.model_error(frequencies)
    change = np.full(count, ROUND_OFF if may_creep else np.inf)
    before = np.full(count, np.inf)  # the last step's own estimate
    sources: dict[int, tuple[Vectors, int]] = {}

    def solve(discretisation: Discretisation, last: ModalQuantities | None) -> Trial[Discretisation, ModalQuantities]:
        active = np.flatnonzero(~(error <= tol))
        latest = evaluate(discretisation, own := frequencies[active])
        quantities, left = latest.quantities, latest.estimate
        sources.update({point: (latest.vectors, k) for k, point in enumerate(active.tolist())})
        if last is not None:
            moved = _widened(difference(last[active], quantities, own), own)
            if left is None:
                left = estimate(moved, change[active], share)
            else:  # if the results moved by more than the estimate fell, it is too low
                fall = np.maximum(before[active] - left, left)
                left = left * np.clip(difference(last[active], quantities, own) / fall, 1, MOST_UNSEEN)
            change[active] = moved
            if len(active) < count:
                places = np.arange(count)
                places[active] = count + np.arange(len(active))
                quantities = ModalQuantities.joined([last, quantities])[places]
        if left is not None:
            error[active] = left + latest.error + model_error[active]
        finer = None
        before[active] = np.inf if latest.estimate is None else latest.estimate
        if latest.indicators and not error.max() <= tol:
            aim = latest.indicators.total * min(target(plan, own) / float(np.max(left, initial=0)), 1 / 2)  # type: ignore[arg-type]
            finer = adapted(
                discretisation, latest.indicators, aim, MISSED_RATE if last or discretisation.grading else None
            )
        return Trial(quantities, latest.unknowns, None if left is None else float(error.max()), finer)

    quantities, steps = refine(solve, first, tol)
    return RefinementResult(
        quantities, error, lambda k, mode: sources[k][0](sources[k][1], mode), steps[-1].unknowns, steps
    )


def target(plan: MeshPlan, frequencies: Array) -> float:
    """What to aim the discretisation's error at."""
    return AIM * (plan.tol - float(plan.model_error(frequencies).max()))


def _widened(change: Array, frequencies: Array) -> Array:
    """Along a sweep the change passes through zero where the error does not, so heed the octaves on each side too."""
    octave = np.log2(frequencies / frequencies[0]).astype(int) + 1
    largest = np.zeros(octave[-1] + 2)
    np.maximum.at(largest, octave, np.where(change < np.inf, change, 0))
    return np.maximum(change, np.max([largest[octave + step] for step in (-1, 0, 1)], axis=0) / 2)
