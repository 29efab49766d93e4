"""Warnings about a line whose numbers are accurate, but may not mean what its user expects."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from femtl.adaptivity.coarse import CoarseProblem
from femtl.adaptivity.exterior_media import exterior_media
from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.sweep import Extract
from femtl.adaptivity.truncation import MOST_WAVES, SAMPLES, spread
from femtl.arrays import Array
from femtl.base.units import format_frequency
from femtl.circuit.waves import characteristic_impedance
from femtl.constants import C0, SLIGHTEST_LOSS
from femtl.drivers.build_result import RADIATION
from femtl.drivers.symmetry import in_own_terms
from femtl.errors import SolveError, warn
from femtl.fem.gauge import Gauge
from femtl.modal.quasi_tem import refined
from femtl.postprocess.modal_quantities import ModalQuantities
from femtl.postprocess.postprocessor import Postprocessor
from femtl.results.modes import Line

NOTABLE = 0.01  # a leak's share of α, or the loop's distance from the mode; not calibrated: what a designer minds
ELECTRICALLY_SMALL = 0.1  # β times the conductors' extent; a rule of thumb, below which two coarse solves are saved
ONSET = np.array([1 / 1.15, 1.15])  # times the frequency; on chips and boards the spike in Zc is narrower than this
IDLE = 1e-4  # the choke's voltage over the line's: the loop and the mode then differ by about as little
COMPARED = 3  # frequencies of a sweep at which the loop is compared with the mode; each costs two coarse solves

LoopAndMode = Callable[[float], tuple[ModalQuantities, ModalQuantities] | None]


def warn_of_leak(frequency: Array, leak: Array) -> None:
    if leak.max() > NOTABLE:
        worst = int(leak.argmax())
        warn(
            f"at {format_frequency(frequency[worst])}, {100 * leak[worst]:.3g} % of a mode's loss is a leak into the "
            "wave between the infinite planes. If vias tie the planes together, put stitched = true in [domain]."
        )


def warn_if_unphysical(line: Line, is_open: bool) -> None:
    """For quasi-TEM modes."""
    for name, matrix in (("L", line.L), ("C", line.C)):
        if (negative := np.linalg.eigvalsh(matrix + matrix.mT)[:, 0] <= 0).any():
            warn(
                f"at {format_frequency(line.frequency[negative][0])} {name} is not positive. Much of the current flows "
                "outside the conductors, so the matrices give the right modes but are no physical circuit."
            )
            return
    if not is_open:
        return
    sizes = [np.maximum(abs(M).max(axis=(1, 2)), 1e-300) for M in (line.Z, line.Y)]
    values = [
        np.linalg.eigvalsh(M + M.mT) / (2 * size[:, None]) for M, size in zip((line.R, line.G), sizes, strict=True)
    ]
    loss = np.maximum(sum(abs(own).max(axis=1) for own in values), 2 * SLIGHTEST_LOSS)
    for name, own in zip("RG", values, strict=True):
        share = -own[:, 0] / loss
        if (share > np.maximum(line.error, line.tol)).any():
            worst = int(share.argmax())
            warn(
                f"at {format_frequency(line.frequency[worst])} {name} is not positive, by {100 * share[worst]:.3g} % "
                "of the line's loss. α is right, but the field's phase varies across this open section, so its loss "
                "has no exact split into R and G."
            )


def warn_if_powerless(line: Line, leak: Array) -> None:
    radiation = line.loss[RADIATION] - leak[:, None] * line.alpha
    if line.model[0] == "p" and (radiation > line.tol * abs(line.gamma)).any():
        warn(
            "this line radiates, and a leaky mode has no finite power: the model counts what flows near the line. "
            'Use model "ri", which needs no power.'
        )


def warn_of_short_bend(line: Line, radius: float) -> None:
    """For an open bend of this radius, in metres."""
    is_short = line.beta * abs(radius) * np.pi / 2 < 2 * np.pi
    counts = is_short & (line.alpha > SLIGHTEST_LOSS * abs(line.gamma))
    share = np.divide(line.loss[RADIATION], line.alpha, out=np.zeros(counts.shape), where=counts)
    if share.max() > NOTABLE:
        warn(
            f"at {format_frequency(line.frequency[share.max(axis=1).argmax()])}, {100 * share.max():.3g} % of a mode's "
            "loss is the radiation of a bend that never ends. A quarter turn is under a wavelength long, so a real "
            "bend's radiation depends on the lines that it joins."
        )


def warn_of_onset(plan: MeshPlan, frequencies: Array, quantities: ModalQuantities) -> None:
    """Where a slab's own wave overtakes a mode, the mode's tail reaches far along the slab."""
    around = exterior_media(plan.labelled)
    index = quantities.gamma.imag * C0 / (2 * np.pi * frequencies[:, None])
    for k in spread(len(frequencies), SAMPLES) if around.is_layered else ():
        lines = index[k] + np.log(ONSET)[:, None] * (quantities.group_index[k] - index[k])
        below, above = (
            np.greater.outer(around.slab_waves(f, MOST_WAVES), own**2).sum(axis=0)
            for f, own in zip(frequencies[k] * ONSET, lines, strict=True)
        )
        if (below != above).any():
            warn(
                f"near {format_frequency(frequencies[k], 3)} a surface wave of the substrate overtakes the line, which "
                "starts to leak into it. There γ has a kink and Zc a narrow spike, which a short line does not show "
                "and a sweep's error may not cover."
            )
            return


def warn_if_loop_differs(solved: LoopAndMode, plan: MeshPlan, frequencies: Array, gamma: Array) -> None:
    """Compare a line that has no conductor at infinity with its free modes, on the coarse mesh."""
    extent = np.ptp(np.reshape(plan.section.layout.focus, (2, 2)), axis=1).max()
    large = frequencies[gamma.imag.max(axis=1) * extent > ELECTRICALLY_SMALL]
    for frequency in large[::-1][spread(len(large), COMPARED)].tolist():
        if (pair := solved(frequency)) is None:
            continue
        k0, order = 2 * np.pi * frequency / C0, [np.argsort(-own.gamma[0].imag) for own in pair]
        indices = [-1j * own.gamma[0, modes] / k0 for own, modes in zip(pair, order, strict=True)]
        impedances = [characteristic_impedance(own.Z, own.Y, own.gamma)[0].ravel() for own in pair]
        for name, unit, (loop, mode) in (("n_eff", "", indices), ("Zc", " Ω", impedances)):
            if (gap := abs(loop - mode) / abs(loop).max()).max() > NOTABLE:
                k = int(gap.argmax())
                warn(
                    f"at {format_frequency(frequency)} the line is not electrically small, and its common mode "
                    f"matters: {name} is about {loop[k]:.4g}{unit} with no net current, as given here, and "
                    f"{mode[k]:.4g}{unit} for the free mode. Which holds depends on how the line is fed."
                )
                return


def is_choke_idle(gauge: Gauge, x: Array) -> bool:
    """Whether it has nothing to hold back in any of these modes."""
    return bool((abs(x[:, gauge.choke]) < IDLE * abs(gauge.phi @ x[:, : gauge.size].T).max(axis=0)).all())


def loop_and_mode(
    extract: Extract, coarse: CoarseProblem, frequency: float
) -> tuple[ModalQuantities, ModalQuantities] | None:
    """None where the choke has nothing to hold back, or the coarse mesh shows no one free mode."""
    plan, terminals, gauge = coarse.discretisation.plan, coarse.terminals, coarse.pencil.space.gauge
    try:
        if is_choke_idle(gauge, coarse.modes(frequency).x):
            return None
        loop = coarse.retarded(frequency)
    except SolveError:
        return None
    free = replace(coarse.discretisation, choke=False).pencil()
    if (mode := refined(loop, free, NOTABLE / 10)) is None:
        return None
    first, second = (
        extract(Postprocessor(own.pencil, terminals.lines, quasi_tem=True).read(own)[0])[0] for own in (loop, mode)
    )
    if plan.section.layout.mirror:
        return in_own_terms(plan.section, first), in_own_terms(plan.section, second)
    return first, second
