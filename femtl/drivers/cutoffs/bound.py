"""The cutoffs of an open guide's bound modes."""

from __future__ import annotations

import numpy as np

from femtl.adaptivity.lossless import LosslessPlan
from femtl.adaptivity.refinement import first_order
from femtl.arrays import Array
from femtl.drivers.cutoffs.closed import SURVEY_ORDER
from femtl.drivers.cutoffs.estimates import CutoffEstimate, Report, self_consistent, settled
from femtl.drivers.cutoffs.outside import open_problem, outer_index
from femtl.errors import InputError, SolveError
from femtl.mesh.exterior import Exterior
from femtl.modal.thresholds import LightLine, PlaneWave
from femtl.physics.static import StaticPencil
from femtl.section import Section

MOST_BOUND = 40  # among which those of one kind are sought
CANCELLED = 1e-13  # round-off over the square of the wall's distance: the plane waves' energy cancels over that area
SURVEY_ERROR = 2e-3  # of a cutoff from the survey
NEAREST = 0.3  # the wall's distance, in the mesh's units, before it is tripled once for each order
FARTHEST = 8  # triplings of the wall's distance, after which round-off outgrows what is gained


class _Step:
    """One mesh and order. `kinds` and `unknowns` are those of the last solve."""

    def __init__(self, lossless: LosslessPlan, order: int, reach: float, count: int) -> None:
        self.lossless, self.order, self.count = lossless, order, count
        self.mesh = lossless.mesh(order, Exterior(reach))
        self.kinds: list[str] = []
        self.unknowns = 0

    def solve(self, frequency: float) -> Array:
        lossless = self.lossless
        static = StaticPencil(self.mesh, lossless.parts, self.order, *lossless.media(frequency))
        line = LightLine(static, outer_index(lossless, frequency) ** 2, _plane_waves(lossless))
        t, self.kinds = line.thresholds(self.count, 10.0 ** -min(self.order + 2, 9))
        self.unknowns = static.size
        if len(t) < self.count:
            raise SolveError("the guide's bound modes could not be found. Ask for fewer, or use modes over a range")
        return lossless.hertz(np.sqrt(t))


def _survey(lossless: LosslessPlan, count: int) -> _Step:
    """A coarse step, whose cutoffs are good to `SURVEY_ERROR`."""
    return _Step(lossless, SURVEY_ORDER + 1, 20, count)


def _plane_waves(lossless: LosslessPlan) -> list[PlaneWave]:
    """Those that the walls allow: normal to conductors, and along magnetic walls."""
    kinds = np.array([wall.kind for wall in lossless.section.domain.walls]).reshape(2, 2)
    points, waves = lossless.labelled.mesh.points, []
    for axis in range(2):
        if "pmc" not in kinds[axis] and set(kinds[1 - axis]) <= {"open", "pmc"}:
            ends = np.array([points[:, axis].min(), points[:, axis].max()])
            waves.append(PlaneWave(axis, float(ends[kinds[axis] != "open"].sum())))
    return waves


def bound_cutoffs(
    lossless: LosslessPlan, kind: str | None, count: int, tol: float, report: Report
) -> list[CutoffEstimate]:
    """The lowest cutoffs of all kinds, as far as the `count`-th of this kind if there are that many."""
    lossless, count = _resolving(lossless, kind, count, report)
    first = first_order(tol)
    triplings = min(first, FARTHEST - 2)
    first += triplings == FARTHEST - 2

    def solve(order: int) -> list[CutoffEstimate]:
        reach = NEAREST * 3.0 ** (triplings + order - first)
        step = _Step(lossless, order, reach, count)
        report(f"bound modes at order {order}")
        values = self_consistent(lossless, step.solve, tol)
        return [
            CutoffEstimate(f, k, CANCELLED * reach**2, step.unknowns) for f, k in zip(values, step.kinds, strict=True)
        ]

    return settled(solve, first, tol, first + FARTHEST - triplings)


def binds_more(section: Section, frequency: float, count: int) -> bool:
    """Whether the cutoffs show that more than `count` modes are bound, however weakly. False where they cannot tell."""
    try:
        lossless = LosslessPlan(section, frequency)
        if open_problem(lossless) != "bound":
            return False
        index = outer_index(lossless, frequency)
        eps, mu = (values[np.unique(lossless.outside.part)].min(axis=1) for values in lossless.media(frequency))
        # With no medium faster than the space round it, each conductor and plane wave has a mode with no cutoff.
        is_slower = (eps * mu).min() >= index**2 * (1 - 1e-9)
        conductors = len(lossless.labelled.bodies) - (lossless.labelled.far_body >= 0)
        higher = count - (conductors + len(_plane_waves(lossless)) if is_slower else 0)
        if not 0 <= higher < MOST_BOUND:
            return higher < 0
        step = _survey(LosslessPlan(section, frequency, index), higher + 1)
        return bool(step.solve(frequency)[-1] < frequency * (1 + SURVEY_ERROR))
    except (InputError, SolveError):
        return False


def _resolving(lossless: LosslessPlan, kind: str | None, wanted: int, report: Report) -> tuple[LosslessPlan, int]:
    """The guide on a mesh that resolves the modes, and how many must be found to include those that are wanted."""
    count = min(wanted, 4)
    while True:
        report(f"looking at {count} bound modes")
        step = _survey(lossless, count)
        rough = step.solve(lossless.frequency)
        places = [n for n, own in enumerate(step.kinds, 1) if kind in (None, own)]
        is_done = len(places) >= wanted or count >= MOST_BOUND
        count = places[wanted - 1] if len(places) >= wanted else min(2 * count, MOST_BOUND if kind else wanted)
        top = rough[count - 1] if is_done else 1.3 * rough[-1]
        lossless = LosslessPlan(lossless.section, top, outer_index(lossless, top))
        if is_done:
            return lossless, count if len(places) >= wanted else max(places, default=1)
