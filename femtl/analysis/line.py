"""`solve`: a section's line, with its modes and its circuit."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from femtl.analysis.cutoffs.overmoded import warn_if_overmoded
from femtl.analysis.direct_current import at_direct_current, stand_in
from femtl.analysis.doubtful import (
    warn_if_loop_differs,
    warn_if_powerless,
    warn_if_unphysical,
    warn_of_leak,
    warn_of_onset,
)
from femtl.analysis.failures import numerical_failures
from femtl.analysis.family import solve_family
from femtl.analysis.guides.channels import solve_channels
from femtl.analysis.interpretation import as_line
from femtl.analysis.packing import listing_order, mode_fields, share_names, warn_if_missed
from femtl.analysis.planning.meshing import Draft
from femtl.analysis.planning.wiring import bridge_paths, reduction, voltage_paths, wire
from femtl.analysis.request import Progress, channel_count, checked_frequencies, checked_section, checked_tol
from femtl.analysis.results import Line
from femtl.analysis.threads import one_thread
from femtl.analysis.tolerance import Settled
from femtl.arrays import Array
from femtl.circuit.models import MODELS
from femtl.mesh.layout import layout_of
from femtl.mesh.stitching import plate_gaps
from femtl.section import Section
from femtl.section.messages import choose


@one_thread()
@numerical_failures()
def solve(
    section: Section,
    frequency: ArrayLike | None = None,
    *,
    tol: float = 1e-4,
    model: str = "ri",
    modes: int | None = None,
    progress: Progress | None = None,
) -> Line:
    """The N quasi-TEM modes of N signals, and their R, L, G and C per metre.

    `frequency` is in Hz: one, many, or a text such as "1MHz:10GHz:201:log"; by default the section's. 0 gives the limit
    at DC. `model` is "ri", "pi", "rv" or "pv": reciprocity or power, with currents or voltages. `modes` asks for
    Olyslager's model of the first so many modes that carry current on a single signal.
    """
    section, tol, model = checked_section(section), checked_tol(tol), choose("model", model, MODELS)
    asked = checked_frequencies(section, frequency)
    signals = layout_of(section).signals
    channels = channel_count(section, modes, model)
    solved, points = np.unique(
        asked if asked.all() else np.where(asked, asked, stand_in(section, channels)), return_inverse=True
    )
    if channels:
        settled = solve_channels(section, solved, int(points[0]), channels, model, tol, progress)
    else:
        settled = _solve_line(section, solved, model, tol, progress)
    outcome, omega = settled.outcome[points], 2 * np.pi * solved[points, None, None]
    line = Line(
        **mode_fields(section, settled, solved, points, listing_order(outcome.gamma[np.argmax(asked > 0)]), tol),
        model=model,
        conductors=signals,
        R=outcome.Z.real + 0.0,
        L=outcome.Z.imag / omega,
        G=outcome.Y.real + 0.0,
        C=outcome.Y.imag / omega,
    )
    line = line if asked.all() else at_direct_current(replace(line, frequency=asked), section)
    if not channels:
        warn_if_unphysical(line, is_open=any(wall.kind == "open" for wall in section.domain.walls))
    warn_of_leak(line.frequency, outcome.leak)
    warn_if_powerless(line, outcome.leak)
    if not channels:
        warn_if_overmoded(section, line.frequency)
    warn_if_missed(line.frequency, line.error, tol)
    return line


def _solve_line(section: Section, frequencies: Array, model: str, tol: float, progress: Progress | None) -> Settled:
    draft = Draft(section, frequencies, tol)
    voltages = voltage_paths(draft.anatomy, wire(draft.anatomy)) if model[1] == "v" else []
    tied = not draft.homogeneous and not draft.gaps and bool(plate_gaps(section))
    if (paths := voltages + bridge_paths(draft.anatomy)) or tied:
        draft = Draft(section, frequencies, tol, paths, tied=tied)
    wiring = wire(draft.anatomy)
    reduced = reduction(draft.anatomy, wiring, layout_of(section).signals)
    interpret = partial(as_line, names=share_names(section), model=model, reduction=reduced)
    bridges = tuple(range(len(voltages), len(paths)))
    settled = solve_family(draft, wiring, frequencies, interpret, bridges, progress, model == "ri", as_loop=True)
    if wiring.is_loop and not draft.homogeneous:
        warn_if_loop_differs(draft, wiring, frequencies, settled.outcome.gamma, interpret)
    warn_of_onset(draft, frequencies, settled.outcome)
    return settled
