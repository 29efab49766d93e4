"""Even and odd among the modes of a guide, which come with no circuit to tell them by."""

from __future__ import annotations

import numpy as np

from femtl.analysis.labels import name_by_currents
from femtl.analysis.planning.meshing import Draft
from femtl.analysis.planning.wiring import reduction, wire
from femtl.analysis.tolerance import Settled
from femtl.arrays import Array
from femtl.fem.currents import current_meters
from femtl.mesh.layout import layout_of


def pair_names(draft: Draft, settled: Settled, point: int, frequency: float, columns: Array) -> tuple[str, ...]:
    """For the modes at `columns`. Only the first two can be a pair's own; the others are the surroundings'."""
    signals, names = layout_of(draft.section).signals, [""] * len(columns)
    if len(signals) == 2:
        wiring, currents = wire(draft.anatomy), []
        nodes = reduction(draft.anatomy, wiring, signals).nodes[:, :2]
        for column in columns[:2]:
            pencil, x = settled.vectors(point, column)
            on_lines = current_meters(pencil, wiring.lines).currents(x[None], pencil.media.factors(frequency))
            currents.append(on_lines[:, 0] @ nodes)
        names[:2] = name_by_currents(np.reshape(currents, (-1, 2)), float(settled.error[point]))
    return tuple(names)
