"""The modes of a twisted section, in the frame that turns with it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from femtl.adaptivity.discretisation import HIGHEST_ORDER, Discretisation
from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.refinement import OrderResult, RefinementResult, first_order, refine_sweep
from femtl.adaptivity.sweep import report
from femtl.adaptivity.terminals import choose_reference
from femtl.arrays import Array
from femtl.base.messages import Progress
from femtl.base.units import format_frequency
from femtl.circuit.reduction import Reduction
from femtl.drivers.build_result import listing_order, share_names
from femtl.drivers.guides.closed import is_quasi_static
from femtl.drivers.guides.selection import dielectric_squares
from femtl.drivers.twisted.line import check_materials, quasi_tem_modes
from femtl.errors import InputError, SolveError, warn
from femtl.modal.from_guess import MAJORITY
from femtl.modal.twisted import SPARE, TwistedModes, nearest_modes
from femtl.physics.media import wavenumber
from femtl.physics.pencil import Pencil
from femtl.physics.twist import TwistedPencil
from femtl.postprocess.modal_quantities import ModalQuantities
from femtl.postprocess.twisted import TwistedPostprocessor
from femtl.section import Section

ACCURACY = 1e-11  # of the search: a lossless guide's propagating modes are told by an α that is round-off
MOST_HALVINGS = 4  # of a step in frequency, after which the modes count as lost
ALIKE = 1e-3  # relative: modes this near in γ may have mixed
DECAYING = 0.05  # α over the slowest medium's β, from which a mode gives way to one that propagates. A choice
MOST_PASSED = 24  # modes that are passed over in the search for one that propagates
UNKNOWNS_PER_MODE = 5  # the search takes backward modes too, and may fill only half the space


def twisted_modes(
    section: Section,
    frequencies: Array,
    first: int,
    count: int,
    near: complex | None,
    tol: float,
    progress: Progress | None,
) -> RefinementResult:
    """The forward modes nearest to `near` at the `first` of these frequencies.

    By default, those nearest to the slowest medium's wave; but any that propagate come before any that decay.
    """
    plan = None if section.domain._is_open else MeshPlan(section, frequencies, tol, count=count)
    if plan is None or is_quasi_static(plan, float(frequencies[0])):
        if near is not None:
            warn("near is not used: only the quasi-TEM modes of this twisted section are computed.")
        return _quasi_tem(section, frequencies, count, tol, progress)
    check_materials(plan)
    names, twist = share_names(section), plan.twist
    known: dict[float, TwistedModes] = {}
    breadth = count  # of the search that holds the modes wanted

    def searched(
        pencil: TwistedPencil, frequency: float, before: TwistedModes | None, halvings: int = 0
    ) -> TwistedModes:
        nonlocal breadth
        index = np.sqrt(abs(dielectric_squares(plan, frequency).real).max()) if near is None else near
        centre = 1j * wavenumber(frequency, plan.unit) * (index or ALIKE)
        if before is None:
            found, order = nearest_modes(pencil, frequency, centre, count, ACCURACY), np.arange(count)
            if near is None:
                found, order = _propagating_first(found, centre, count, _radius(plan))
            breadth = int(order.max()) + 1
            return _taken(found, order)
        for spare in (SPARE // 2, SPARE + count):
            found = nearest_modes(pencil, frequency, centre, breadth + spare, ACCURACY)
            order, likeness = _matched(before, found)
            if likeness > MAJORITY:
                return _taken(found, order)
        if halvings == MOST_HALVINGS or frequency == before.frequency:
            raise SolveError(f"the modes could not be followed to {format_frequency(frequency)}. Start a sweep there.")
        between = searched(pencil, float(np.sqrt(frequency * before.frequency)), before, halvings + 1)
        return searched(pencil, frequency, between, halvings + 1)

    def evaluate(discretisation: Discretisation, own: Array) -> OrderResult:
        post = TwistedPostprocessor(pencil := TwistedPencil(discretisation.space(), twist), names)
        for done, frequency in enumerate(sorted(own.tolist(), key=lambda f: abs(np.log(f / frequencies[first])))):
            report(progress, pencil, done, len(own))
            nearest = min(known, key=lambda f: abs(np.log(f / frequency)), default=None)
            known[frequency] = searched(pencil, frequency, None if nearest is None else known[nearest])
        readings = [post.single(post.read(known[frequency])) for frequency in own.tolist()]
        x = [reading.mix[0] @ known[frequency].x for reading, frequency in zip(readings, own.tolist(), strict=True)]

        def vectors(k: int, mode: int) -> tuple[Pencil, Array]:
            return pencil, x[k][mode]

        quantities = ModalQuantities.joined([reading.quantities for reading in readings])
        return OrderResult(quantities, np.zeros(len(own)), vectors, pencil.space.size)

    start = Discretisation(plan, first_order(tol, plan))
    while start.order < HIGHEST_ORDER - 2 and start.space().size < UNKNOWNS_PER_MODE * (count + MOST_PASSED):
        start = replace(start, order=start.order + 1)
    return refine_sweep(evaluate, start, frequencies)


def twisted_order(quantities: ModalQuantities, point: int) -> Array:
    """A guide's modes that propagate by falling β, and then the others by rising α."""
    gamma = quantities.gamma[point]
    if quantities.Z.size:
        return listing_order(gamma)
    return np.lexsort([-gamma.imag, np.where(gamma.real > DECAYING * abs(gamma), gamma.real, 0)])


def _radius(plan: MeshPlan) -> float:
    """From the axis to the farthest outline, in the mesh's units."""
    layout = plan.section.layout
    z = np.concatenate([piece.curve.at(np.linspace(0, 1, 9)) for piece in layout.pieces])
    return float(abs(complex(*layout.origin) + layout.unit * z).max() / plan.unit)


def _propagating_first(found: TwistedModes, centre: complex, count: int, radius: float) -> tuple[TwistedModes, Array]:
    """A wave that turns m < kr times round the axis gains ±mτ, which may take it beyond modes that decay."""
    reach = abs(centre) * (1 + abs(found.pencil.twist) * radius)
    while True:
        decays = found.gamma.real > DECAYING * abs(centre)
        if np.count_nonzero(~decays) >= count or abs(found.gamma - centre).max() > reach:
            break
        before, wider = found, min(2 * len(decays), count + MOST_PASSED)
        if wider > len(decays):
            with suppress(SolveError):  # the first mesh may not hold so many
                found = nearest_modes(found.pencil, found.frequency, centre, wider, ACCURACY)
        if found is before:
            warn("this twist may have moved modes that propagate far from those listed. Look for them with near.")
            break
    return found, np.argsort(decays * found.gamma.real, kind="stable")[:count]


def _taken(modes: TwistedModes, which: Array) -> TwistedModes:
    """With the partners of any modes that may have mixed with these."""
    return replace(modes, gamma=modes.gamma[which], x=modes.x[which])


def _matched(before: TwistedModes, found: TwistedModes) -> tuple[Array, float]:
    """For each mode `before`, the one that continues it; and the least share that any has in that and its like."""
    pencil = found.pencil
    old, new = before.seeds(pencil)["e"], pencil.local(found.x, "e")["e"]
    mass = next(term.matrix for term in pencil.terms if term.field == "e")
    old, new = (own / np.sqrt((own.conj() * mass.apply(own)).sum(axis=1, keepdims=True).real) for own in (old, new))
    overlap = abs(old.conj() @ mass.apply(new).T) ** 2
    order = linear_sum_assignment(-overlap)[1]
    alike = abs(found.gamma[order, None] - found.gamma) <= ALIKE * abs(found.gamma)
    return order, float((overlap * alike).sum(axis=1).min())


def _quasi_tem(
    section: Section, frequencies: Array, count: int, tol: float, progress: Progress | None
) -> RefinementResult:
    plan = MeshPlan(section, frequencies, tol)
    kind = "an open twisted section" if section.domain._is_open else "a twisted guide so far below its cutoffs"
    if len(plan.labelled.bodies) < 2:
        raise InputError(f"of {kind}, only the quasi-TEM modes are computed, and those take two conductors.")
    terminals = choose_reference(plan.labelled)
    if (lines := len(terminals.lines)) < count and not section.domain._is_open:
        warn(f"of {kind}, only the quasi-TEM modes are computed.")
    return quasi_tem_modes(Discretisation(plan), terminals, frequencies, Reduction(np.eye(lines), lines), progress)
