"""The quasi-TEM modes: those that grow out of the static fields as retardation is switched on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femtl.arrays import Array
from femtl.errors import SolveError
from femtl.linalg.blocks import by_rows
from femtl.modal.eigenspace import Eigenspace
from femtl.modal.from_guess import (
    MAJORITY,
    SCALES,
    UNRIVALLED,
    Converged,
    converge_cluster,
    converge_each,
    converge_from_guess,
    joined,
    parted,
)
from femtl.physics.media import wavenumber
from femtl.physics.pencil import Pencil
from femtl.postprocess.currents import injections
from femtl.postprocess.integrals import integrate

STATIC = 1e-40  # a retardation that leaves nothing of the waves
SAFE_SHARE = 0.8  # of the seeds in the modes found; a higher one takes shorter steps, and a lower one risks a swap
SAFE_COMPETING = 0.03  # a slower mode with more of the seeds may be the one that continues them
SHORTEST_STEP = 1 / 256  # eight halvings: modes that so short a step cannot recognise are lost
COARSE_TOL = 1e-2  # for the steps on the way, which need only recognise the modes and seed the next
# Towards DC a perfect conductor's γ² is ωL/R of a poor one's. With one shift for both, round-off spoils its E.
FAR_APART = 1e7  # a ratio of γ² that gets separate shifts; one shift failed at 2e9, on a conducting substrate
MANY = 12  # lines, from which Arnoldi's basis takes more memory than the factors


def static_modes(
    pencil: Pencil, frequency: float, lines: Sequence[int], reference: int, is_tem: bool = False
) -> Eigenspace:
    """Electrostatic and eddy-current fields, and the γ² of the line that they make."""
    coefficients = pencil.media.coefficients(frequency, STATIC, is_tem)
    charge = pencil.media.dielectric_squares(coefficients).min()
    electrostatic, eddy, space = pencil.electrostatic(coefficients), pencil.eddy(coefficients), pencil.space

    def heavy(x: Array) -> Array:
        return pencil.times(pencil.local(x), coefficients, in_b=True)

    def fields(rows: slice) -> Array:
        x = electrostatic.correction(charge * injections(pencil, lines[rows], reference))
        return x - eddy.correction(heavy(x))

    x = by_rows(len(lines), fields)
    if space.gauge.choke >= 0 and space.blocks[space.gauge.choke] == 1:
        # On perfect conductors the choke lifts φ. With that undone it has no e, and is one more unknown of ψ's problem.
        choke = 1.0 * (np.arange(space.size) == space.gauge.choke)[None]
        choke = choke - electrostatic.correction(pencil.times(pencil.local(choke), coefficients, in_b=False))
        load = heavy(choke := choke - eddy.correction(heavy(choke)))
        x = x - (x @ load.T) / (choke @ load.T) * choke
    A, B = integrate(pencil, x).pencil(coefficients)
    values = np.linalg.eigvals(np.linalg.solve(B, A / STATIC))
    return Eigenspace(pencil, frequency, x, values if np.iscomplexobj(coefficients) else values.real)


def retardation(guess: Eigenspace, pencil: Pencil) -> float:
    """A bound on what static fields on this pencil lack, in the measure of `tol`, from a guess of their γ².

    Z and Y move by γ² of themselves, or by more in a far exterior. Neither is more than n_eff² times its reactive part.
    """
    square, space = float(abs(guess.values).max()), pencil.space
    rate = max(square, pencil.media.dielectric_squares(pencil.media.coefficients(guess.frequency)).max())
    return rate * max(abs(space.mesh.points).max() ** 2, square / wavenumber(guess.frequency, space.mesh.unit) ** 2)


def continue_from_static(static: Eigenspace, tol: float | None = None) -> Eigenspace:
    """Step the retardation up to 1, as slowly as it takes to tell the modes from others.

    With a `tol` they are final, and come with their factors.
    """
    try:
        return _stepped(static, tol)
    except SolveError:
        if (insulated := _without_eddies(static)) is None:
            raise
    return _stepped(insulated, tol, 1 / max(abs(insulated.values).max(), 1), eddies=False)


def _without_eddies(static: Eigenspace) -> Eigenspace | None:
    """The static modes with no current along the dielectrics; None if those carry none anyway.

    Beside a conductor so poor that a medium rivals it, only these are the limit of the line's modes.
    """
    pencil, frequency = static.pencil, static.frequency
    coefficients = pencil.media.coefficients(frequency, STATIC, eddies=False)
    if np.array_equal(coefficients, pencil.media.coefficients(frequency, STATIC)):
        return None
    x = static.x - pencil.eddy(coefficients).correction(pencil.times(pencil.local(static.x), coefficients, in_b=True))
    A, B = integrate(pencil, x).pencil(coefficients)
    return Eigenspace(pencil, frequency, x, np.linalg.eigvals(np.linalg.solve(B, A / STATIC)))


def _stepped(static: Eigenspace, tol: float | None, first: float = 1.0, eddies: bool = True) -> Eigenspace:
    pencil, x, values = static.pencil, static.x, static.values
    reached, step = 0.0, first
    while reached < 1:
        target = min(reached + step, 1)
        shortest = SHORTEST_STEP * max(reached, first)
        coefficients = pencil.media.coefficients(static.frequency, target, eddies=eddies)
        found = _converged(
            pencil,
            coefficients,
            replace(static, x=x, values=target * values),
            tol if tol and target == 1 else COARSE_TOL,
        )
        is_safe = found.converged and found.share > SAFE_SHARE and found.competing_overlap < SAFE_COMPETING
        is_safe &= (found.values.sum() / values.sum()).real > 0  # a line's mode has no cutoff to pass
        if is_safe or (step <= shortest and found.share > MAJORITY and reached > 0):
            x, values, reached, step = found.x, found.values / target, target, 2 * step
        elif step > shortest:
            step = (target - reached) / 2
        else:
            raise lost(static.frequency)
    return Eigenspace(pencil, static.frequency, x, values, found.inverses if tol else ())


def continue_on(static: Eigenspace, pencil: Pencil) -> Eigenspace | None:
    """Many lines' modes in one step, from their static fields within another exterior; None if that is unsafe."""
    coefficients = pencil.media.coefficients(static.frequency)
    found = converge_cluster(pencil, coefficients, static, COARSE_TOL) if len(static.x) >= MANY else None
    return Eigenspace(pencil, static.frequency, found.x, found.values) if found else None


def refined(coarse: Eigenspace, pencil: Pencil, tol: float) -> Eigenspace | None:
    """The same modes on another mesh; None if they cannot be recognised there."""
    coefficients = pencil.media.coefficients(coarse.frequency)
    if len(groups := parted(coarse)) > 1:
        parts = [_converged(pencil, coefficients, group, tol) for group in groups]
        if (found := joined(parts, 1, 0)).converged and found.share > UNRIVALLED:
            inverses = sum((part.inverses for part in parts), ()) if all(part.inverses for part in parts) else ()
            return Eigenspace(pencil, coarse.frequency, found.x, found.values, inverses)
        del parts
    found = _converged(pencil, coefficients, coarse, tol)
    if found.converged and found.share > MAJORITY:
        return Eigenspace(pencil, coarse.frequency, found.x, found.values, found.inverses)
    return None


def _converged(pencil: Pencil, coefficients: Array, guess: Eigenspace, tol: float) -> Converged:
    largest = guess.values[(sizes := abs(guess.values)).argmax()]
    # On a conducting medium that γ² is nearly real, and L and C need so many more of its digits.
    reactive = abs(largest.imag / largest) if largest.real > 0 else 1
    if sizes.max() > max(FAR_APART * reactive**2, SCALES) * sizes.min():
        guess = guess.resolved(coefficients if guess.pencil is pencil else None)
        groups = [found for _, found in converge_each(pencil, coefficients, guess.seeds(pencil), guess.values, tol)]
        return joined(groups, 1, max(found.competing_overlap for found in groups))
    if len(guess.x) >= MANY and (found := converge_cluster(pencil, coefficients, guess, tol)):
        return found
    seeds = pencil.local(guess.x) if guess.pencil is pencil else guess.seeds(pencil)
    return converge_from_guess(pencil, coefficients, seeds, guess.values, tol)


def lost(frequency: float) -> SolveError:
    return SolveError(
        f"at {frequency:g} Hz the line's modes cannot be told from the section's others: it is no longer a "
        "transmission line there. Use `femtl modes`, or a lower frequency."
    )
