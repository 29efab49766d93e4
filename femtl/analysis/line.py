"""`solve`: a section's line, with its modes and its circuit."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from femtl.analysis.cutoffs.overmoded import warn_if_overmoded
from femtl.analysis.direct_current import at_direct_current, stand_in
from femtl.analysis.failures import numerical_failures
from femtl.analysis.family import solve_family
from femtl.analysis.guides.channels import solve_channels
from femtl.analysis.interpretation import as_line
from femtl.analysis.packing import RADIATION, listing_order, mode_fields, share_names, warn_if_missed
from femtl.analysis.planning.meshing import Draft
from femtl.analysis.planning.wiring import bridge_paths, reduction, voltage_paths, wire
from femtl.analysis.request import Progress, channel_count, checked_frequencies, checked_section, checked_tol
from femtl.analysis.results import Line
from femtl.analysis.threads import one_thread
from femtl.analysis.tolerance import Settled
from femtl.arrays import Array
from femtl.circuit.models import MODELS
from femtl.errors import ModelWarning
from femtl.mesh.layout import layout_of
from femtl.section import Section
from femtl.section.messages import choose
from femtl.section.units import format_frequency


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
        **mode_fields(section, settled, solved, points, listing_order(outcome.gamma[0]), tol),
        model=model,
        conductors=signals,
        R=outcome.Z.real + 0.0,
        L=outcome.Z.imag / omega,
        G=outcome.Y.real + 0.0,
        C=outcome.Y.imag / omega,
    )
    line = line if asked.all() else at_direct_current(replace(line, frequency=asked), section)
    _warn_of_doubts(line, is_quasi_tem=not channels)
    if not channels:
        warn_if_overmoded(section, line.frequency)
    warn_if_missed(line.frequency, line.error, tol)
    return line


def _warn_of_doubts(line: Line, is_quasi_tem: bool) -> None:
    for name, matrix in (("L", line.L), ("C", line.C)) if is_quasi_tem else ():
        if (negative := np.linalg.eigvalsh(matrix + matrix.mT)[:, 0] <= 0).any():
            warnings.warn(
                f"at {format_frequency(line.frequency[negative][0])} {name} is not positive. Much of the current flows "
                "outside the conductors, so the matrices give the right modes but are no physical circuit.",
                ModelWarning,
                stacklevel=5,
            )
    if line.model[0] == "p" and (line.loss[RADIATION] > line.tol * abs(line.gamma)).any():
        warnings.warn(
            "this line radiates, and a leaky mode has no finite power: the model counts what flows near the line. "
            'Use model "ri", which needs no power.',
            ModelWarning,
            stacklevel=5,
        )


def _solve_line(section: Section, frequencies: Array, model: str, tol: float, progress: Progress | None) -> Settled:
    draft = Draft(section, frequencies, tol)
    voltages = voltage_paths(draft.anatomy, wire(draft.anatomy)) if model[1] == "v" else []
    if paths := voltages + bridge_paths(draft.anatomy):
        draft = Draft(section, frequencies, tol, paths)
    wiring = wire(draft.anatomy)
    reduced = reduction(draft.anatomy, wiring, layout_of(section).signals)
    interpret = partial(as_line, names=share_names(section), model=model, reduction=reduced)
    bridges = tuple(range(len(voltages), len(paths)))
    return solve_family(draft, wiring, frequencies, interpret, bridges, progress, is_stationary=model == "ri")
