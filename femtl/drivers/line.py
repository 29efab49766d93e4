"""`solve`: a section's line, with its modes and its circuit."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from femtl.adaptivity.coarse import CoarseProblem
from femtl.adaptivity.discretisation import Discretisation
from femtl.adaptivity.memory import check_layout
from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.refinement import RefinementResult
from femtl.adaptivity.terminals import bridge_paths, choose_reference, reduction, voltage_paths
from femtl.arrays import Array
from femtl.base.messages import Progress, choose
from femtl.base.numerics import numerical_failures, one_thread
from femtl.circuit.models import MODELS
from femtl.drivers.build_result import listing_order, result_arguments, share_names, warn_if_missed
from femtl.drivers.cutoffs.validity import warn_if_overmoded
from femtl.drivers.direct_current import at_direct_current, stand_in, warn_of_round_off
from femtl.drivers.guides.modal_lines import solve_modal_lines
from femtl.drivers.quasi_tem import Solution, solve_quasi_tem
from femtl.drivers.request import check_bend, checked_frequencies, checked_section, checked_tol, modal_line_count
from femtl.drivers.symmetry import joined, line_halves
from femtl.drivers.ties import with_ties
from femtl.drivers.twisted.line import solve_twisted
from femtl.drivers.validity import (
    loop_and_mode,
    warn_if_loop_differs,
    warn_if_powerless,
    warn_if_unphysical,
    warn_of_leak,
    warn_of_onset,
    warn_of_short_bend,
)
from femtl.errors import InputError, keeps_warnings
from femtl.mesh.generate import CoarseMeshes
from femtl.mesh.stitching import plate_gaps
from femtl.physics.terms import Term
from femtl.postprocess.extraction import extract_rlgc
from femtl.results.modes import Line
from femtl.section import Section


@keeps_warnings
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
    terms: Iterable[Term] = (),
) -> Line:
    """The N quasi-TEM modes of N signals, and their R, L, G and C per metre.

    Parameters
    ----------
    section
        The cross-section.
    frequency
        In Hz: one, many, or a text such as "1MHz:10GHz:201:log". By default the section's. 0 gives the limit at DC.
    tol
        The relative error to reach. A miss gives an `AccuracyWarning`, and the best result found.
    model
        "ri", "pi", "rv" or "pv": reciprocity or power, with currents or voltages.
    modes
        Asks for Olyslager's model of the first so many modes that carry current on a single signal.
    progress
        Called with a description, the work done, and the total or None.
    terms
        Further terms of the operator, each a `Term`.
    """
    section, tol, model = checked_section(section, ["lay"]), checked_tol(tol), choose("model", model, MODELS)
    asked = checked_frequencies(section, frequency)
    modal_lines = modal_line_count(section, modes, model)
    if (terms := checked_terms(terms)) and modal_lines:
        raise InputError("terms: only a line of quasi-TEM modes takes them. For other modes, use femtl.discretise.")
    return solve_line(section, asked, tol, model, modal_lines, terms, progress)


def solve_line(
    section: Section,
    asked: Array,
    tol: float,
    model: str,
    modal_lines: int = 0,
    terms: tuple[Term, ...] = (),
    progress: Progress | None = None,
    whole: bool = False,
    keep: Callable[[Solution], None] | None = None,
) -> Line:
    """`solve`, after its checks. If `whole`, no mirror line is used. `keep` is given each step's solution."""
    check_bend(section, terms)
    if section.axis.lay and (modal_lines or terms or model != "ri"):
        raise InputError('a twisted line needs a return conductor and model "ri", and takes neither modes nor terms.')
    if modal_lines and section.axis.bend_radius and section.domain._is_open:
        raise InputError(
            "axis: an open bend has a circuit only with a return conductor, and no modes. Use `femtl modes`."
        )
    solved, points = np.unique(
        asked if asked.all() else np.where(asked, asked, stand_in(section, modal_lines)), return_inverse=True
    )
    meshes = CoarseMeshes()
    if modal_lines:
        refinement = solve_modal_lines(section, solved, int(points[0]), modal_lines, model, tol, progress)
    elif section.axis.lay:
        refinement = solve_twisted(section, solved, tol, progress, meshes)
    else:
        refinement = _refined_line(section, solved, tol, model, terms, progress, whole, keep, meshes)
    quantities, omega = refinement.quantities[points], 2 * np.pi * solved[points, None, None]
    line = Line(
        **result_arguments(
            section, refinement, solved, points, listing_order(quantities.gamma[np.argmax(asked > 0)]), tol
        ),
        model=model,
        conductors=section.layout.signals,
        R=quantities.Z.real + 0.0,
        L=quantities.Z.imag / omega,
        G=quantities.Y.real + 0.0,
        C=quantities.Y.imag / omega,
    )
    line = line if asked.all() else at_direct_current(replace(line, frequency=asked), section)
    if not modal_lines:
        warn_of_round_off(section, asked, quantities.gamma)
        warn_if_unphysical(line, is_open=section.domain._is_open)
    warn_of_leak(line.frequency, quantities.leak)
    warn_if_powerless(line, quantities.leak)
    if section.axis.bend_radius and section.domain._is_open:
        warn_of_short_bend(line, section.axis.bend_radius * section.scale)
    if not modal_lines:
        warn_if_overmoded(section, line.frequency, meshes.first)
    warn_if_missed(line.frequency, line.error, tol)
    return line


def checked_terms(terms: Iterable[Term]) -> tuple[Term, ...]:
    given = tuple(terms) if isinstance(terms, Iterable) else (terms,)
    if not all(isinstance(term, Term) and not term.on_faces for term in given):
        raise InputError('terms must be a list of femtl.Term, each on the field "a", "e", "h" or "u".')
    return given


def line_discretisation(
    section: Section,
    frequencies: Array,
    tol: float,
    model: str,
    terms: tuple[Term, ...],
    meshes: CoarseMeshes | None = None,
) -> Discretisation:
    """On a mesh that follows the model's voltage paths, the bridges between coplanar grounds, and the planes' ties."""
    plan = MeshPlan(section, frequencies, tol, terms=terms, meshes=meshes)
    voltages = voltage_paths(plan.labelled, choose_reference(plan.labelled)) if model[1] == "v" else []
    tied = not plan.homogeneous and not plan.gaps and bool(plate_gaps(section))
    if (paths := voltages + bridge_paths(plan.labelled)) or tied:
        plan = MeshPlan(section, frequencies, tol, paths, tied=tied, terms=terms, meshes=meshes)
    return Discretisation(plan, bridges=tuple(range(len(voltages), len(paths))))


def _refined_line(
    section: Section,
    frequencies: Array,
    tol: float,
    model: str,
    terms: tuple[Term, ...],
    progress: Progress | None,
    whole: bool,
    keep: Callable[[Solution], None] | None,
    meshes: CoarseMeshes,
) -> RefinementResult:
    """On half the section where it has a mirror line, which voltage paths and a user's terms need not respect."""
    check_layout(section, tol)
    halves = [] if whole or terms or model[1] == "v" else line_halves(section)
    discretised = partial(
        line_discretisation, frequencies=frequencies, tol=tol, model=model, terms=terms, meshes=meshes
    )
    first = discretised(halves[0] if halves else section)
    if halves and first.bridges:  # a bridge beside the mirror line has no image in the whole section
        halves, first = [], discretised(section)
    results = [
        _solve_part(base, frequencies, model, progress, keep) for base in chain([first], map(discretised, halves[1:]))
    ]
    refinement = joined(halves, results) if halves else results[0]
    warn_of_onset(first.plan, frequencies, refinement.quantities)
    return refinement


def _solve_part(
    base: Discretisation,
    frequencies: Array,
    model: str,
    progress: Progress | None,
    keep: Callable[[Solution], None] | None,
) -> RefinementResult:
    base = with_ties(base, float(frequencies[-1])) if model[1] == "i" else base
    plan, section = base.plan, base.plan.section
    terminals = choose_reference(plan.labelled, plan.joined)
    reduced = reduction(plan.labelled, terminals, section.layout.signals)
    extract = partial(extract_rlgc, names=share_names(section), model=model, reduction=reduced)

    def check_loop(coarse: CoarseProblem, band: Array, gamma: Array) -> None:
        warn_if_loop_differs(partial(loop_and_mode, extract, coarse), plan, band, gamma)

    return solve_quasi_tem(base, terminals, frequencies, extract, progress, model, check_loop, keep)
