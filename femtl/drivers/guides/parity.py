"""Even and odd among the modes of a guide, which come with no circuit to tell them by."""

from __future__ import annotations

import numpy as np

from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.refinement import RefinementResult
from femtl.adaptivity.terminals import choose_reference, reduction
from femtl.arrays import Array
from femtl.postprocess.currents import current_functionals
from femtl.results.labels import name_by_currents


def pair_names(
    plan: MeshPlan, refinement: RefinementResult, point: int, frequency: float, columns: Array
) -> tuple[str, ...]:
    """For the modes at `columns`. Only the first two can be a pair's own; the others are the surroundings'."""
    signals, names = plan.section.layout.signals, [""] * len(columns)
    if len(signals) == 2:
        terminals, currents = choose_reference(plan.labelled), []
        nodes = reduction(plan.labelled, terminals, signals).nodes[:, :2]
        for column in columns[:2]:
            pencil, x = refinement.vectors(point, column)
            on_lines = current_functionals(pencil, terminals.lines).currents(
                x[None], pencil.media.coefficients(frequency)
            )
            currents.append(on_lines[:, 0] @ nodes)
        names[:2] = name_by_currents(np.reshape(currents, (-1, 2)), float(refinement.error[point]))
    return tuple(names)
