"""Converging on the modes that resemble given fields, by block Arnoldi iteration.

Modes are chosen by their share in those seeds and not by their distance from the shift, so that modes of the box or of
a PML may lie between them.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from femtl.arrays import Array
from femtl.constants import SLIGHTEST_LOSS
from femtl.fem.space import Local
from femtl.linalg.blocks import AT_ONCE, by_rows, recombine
from femtl.linalg.krylov import BlockArnoldi, orthonormal
from femtl.modal.eigenspace import Eigenspace
from femtl.modal.shift_invert import ShiftInvert
from femtl.physics.pencil import Pencil

OFFSET = 1e-5  # a conductor's diagonal entry vanishes when the shift is exactly −k0²ε of what surrounds it
LEEWAY = 3e-4  # of a shift, by which it may miss a mode: a guess from another mesh misses by about as much
LEAST_RESIDUAL = 1e-13  # round-off lets none fall further
MAJORITY = 0.5  # of a seed: no other mode can then have a larger share
UNRIVALLED = 0.95  # a share that is accepted at once; a smaller one waits until the third block for rivals to show
MOST_VECTORS, LEAST_BLOCKS = 48, 7  # a shift is given up after the later of these; more saves LUs, and costs solves
SLACK = 10  # by so much the weights overrate any smooth field, and its error too
NEARLY_REAL = 1e-2  # Ritz values of degenerate real modes come as conjugate pairs
SHARE_OF_TOL = 0.1  # which the iteration may spend; more saves solves, and this error is not reported
MOST_ITERATIONS = 10  # of a cluster; Arnoldi's is then the cheaper
DISTINCT = 5  # the condition of Ritz vectors, up to which each one's residual tells its error; buses have 1 to 2.4
SAME_CLUSTER = 0.1  # of the shift: a γ² that moves further from its guess may be another mode's
SCALES = 1e2  # evanescent modes and others that are this much smaller get shifts of their own
# The |γ²| in the mesh's units up to which a line's modes are alone, since the section's others begin near 2.
ALONE = 0.3
WIDE = 0.2  # of the largest γ²: modes so far from their mean get two shifts; a chip's lie at 0.26, and a bus's at 0.11
COINCIDE = 1e-6  # relative: eigenvalues this close gain nothing from shifts of their own
SLOWING = 3  # the next step is taken to gain this much less than the last; less saves solves, and risks stopping early

Seeds = dict[str, Array]  # local coefficients; they are large, and are emptied once used


@dataclass(frozen=True)
class Converged:
    x: Array  # [vector, unknown]: a basis of the modes
    values: Array
    share: float  # the least share that any mixture of the seeds has in them
    competing_overlap: float  # the seeds' share in slower modes that were not chosen
    converged: bool
    inverses: tuple[ShiftInvert, ...] = ()  # the factors that found them, if those were kept


def converge_from_guess(
    pencil: Pencil, coefficients: Array, seeds: Seeds, values: Array, tol: float, retries: int = 3
) -> Converged:
    """As many modes as seeds. `values` are guesses of their γ², and `tol` is what the results are to meet."""
    accuracy = accuracy_for(values, coefficients, tol)
    found = most_alike(_amid(pencil, coefficients, values), seeds, accuracy)
    if found.converged or not retries or found.share < MAJORITY / 2:
        return found
    local = pencil.local(found.x)
    parts = [
        converge_from_guess(
            pencil, coefficients, rows_of(local, half), found.values[half], tol, retries - (len(half) == len(values))
        )
        for half in halves(found.values)
    ]
    return joined(parts, found.share, found.competing_overlap)


def converge_cluster(pencil: Pencil, coefficients: Array, guess: Eigenspace, tol: float) -> Converged | None:
    """The same by subspace iteration, which holds one block of vectors where Arnoldi's holds a dozen.

    It finds the modes nearest the shift, so it gives None unless those stay close to the `guess`.
    Only the lowest-order unknowns are compared: the operator damps finer errors at once.
    """
    values = guess.values
    accuracy = accuracy_for(values, coefficients, tol)
    inverse = _amid(pencil, coefficients, values)
    count, low = len(values), slice(pencil.space.gauge.size)
    norms = inverse.norms[low]
    x = by_rows(count, lambda rows: inverse.of_local(guess.take(rows).seeds(pencil, "h")))
    first, last, before, root = None, None, np.inf, 0.0
    turn: Array = np.eye(count)
    locked = values[:0]  # the γ² of the leading rows, which are iterated no further
    for _ in range(MOST_ITERATIONS):
        basis, r = orthonormal(turn @ x[:, low] if len(locked) else x[:, low], norms)
        x = recombine(turn := np.linalg.solve(r, turn), x)
        basis *= norms
        if first is None:
            first, some = basis, pencil.local(x[:AT_ONCE], "e", "h")
            own = pencil.product({"h": some.pop("e")}, {"h": some.pop("h")}, coefficients)
            accuracy = _in_weights(accuracy, inverse.shift * np.linalg.eigvals(own))
        done = len(locked)
        active = x[done:]
        by_rows(len(active), lambda rows: inverse(active[rows]) - root * active[rows], out=active)  # noqa: B023
        rest = active[:, low] * norms
        H = rest @ basis.conj().T
        rest -= H @ basis
        H = H[:, done:]
        residual = np.linalg.norm(np.linalg.inv(H) @ rest, axis=1).max()
        if _left(residual, before) < accuracy:
            found = np.r_[locked, inverse.shift + 1 / (np.linalg.eigvals(H) + root)]
            share = np.linalg.svd(first @ basis.conj().T, compute_uv=False).min() ** 2
            moved = abs(np.sort(found.real) - np.sort(values.real)).max() / abs(inverse.shift)
            if share < UNRIVALLED or moved > SAME_CLUSTER:
                return None
            return Converged(x, found if np.iscomplexobj(x) else found.real, share, 0, True, (inverse,))
        if residual > before:
            return None
        theta, rotation = _lockable(H, rest, accuracy)
        locked = np.r_[locked, inverse.shift + 1 / (theta + root)]
        if last is not None:  # what lingers is the exterior's slowest waves: put the next step's root on them
            last = turn[done:, count - len(last) :] @ last
            root += np.vdot(last, rest) / np.vdot(last, last)
        last, before, turn = rest, residual, block_diag(np.eye(done), rotation)
    return None


def _lockable(H: Array, rest: Array, accuracy: float) -> tuple[Array, Array]:
    """The Ritz values that have converged, and a change of basis that puts their vectors first.

    Most of a bus's modes hardly reach the exterior, and converge some steps before the few that do.
    """
    theta, vectors = np.linalg.eig(H.T)
    if np.result_type(vectors, H) == H.dtype and np.linalg.cond(vectors) < DISTINCT:
        residuals = np.linalg.norm(vectors.T @ rest, axis=1) / abs(theta)
        order, count = np.argsort(residuals), min(int((residuals < accuracy).sum()), len(H) - 1)
        if count:
            return theta[order[:count]], vectors.T[order]
    return theta[:0].real, np.eye(len(H))


def converge_each(
    pencil: Pencil, coefficients: Array, seeds: Local, values: Array, tol: float
) -> list[tuple[Array, Converged]]:
    """The same for seeds that are single modes of any size, in groups of like size, each with its indices."""
    order = np.argsort(abs(values))
    groups = np.split(order, 1 + np.flatnonzero(abs(values[order[1:]]) > SCALES * abs(values[order[:-1]])))
    return [
        (group, converge_from_guess(pencil, coefficients, rows_of(seeds, group), values[group], tol))
        for group in groups
    ]


def rows_of(local: Local, which: Array) -> dict[str, Array]:
    return {name: field[which] for name, field in local.items()}


def joined(parts: list[Converged], share: float, competing_overlap: float) -> Converged:
    x, values = np.vstack([part.x for part in parts]), np.concatenate([part.values for part in parts])
    return Converged(
        x, values, share * min(part.share for part in parts), competing_overlap, all(p.converged for p in parts)
    )


def _amid(pencil: Pencil, coefficients: Array, values: Array) -> ShiftInvert:
    centre = (values.real.min() + values.real.max() + 1j * (values.imag.min() + values.imag.max())) / 2
    centre = pencil.cheapest_shift(coefficients, centre, max(np.ptp(values.real) / 4, LEEWAY * abs(centre)))
    return ShiftInvert(pencil, coefficients, centre * (1 + OFFSET))


def accuracy_for(values: Array, coefficients: Array, tol: float) -> float:
    return SHARE_OF_TOL * tol * loss_ratio(values, coefficients)


def _in_weights(accuracy: float, energies: Array) -> float:
    """The weights overrate a field that is level across a metal, so hold residuals against its energy instead."""
    return max(accuracy * min(np.sqrt(abs(energies).min()) * SLACK, 1), LEAST_RESIDUAL)


def _left(residual: float, before: float) -> float:
    """What is returned has been through the operator once more than what the residual belongs to."""
    return residual * min(SLOWING * residual / before, 1) if before < np.inf else residual


def loss_ratio(values: Array, coefficients: Array) -> float:
    """The smaller of α and β over |γ|, since each is to meet the tolerance; 1 where one is exactly 0."""
    if np.isrealobj(coefficients) and np.isrealobj(values):
        return 1.0
    root = np.sqrt(values + 0j)
    return max(float((np.minimum(abs(root.real), abs(root.imag)) / abs(root)).min()), SLIGHTEST_LOSS)


def parted(guess: Eigenspace) -> list[Eigenspace]:
    """In two groups, if a line's modes lie so far apart that the section's others come between them."""
    values = guess.values
    if abs(values - values.mean()).max() < max(WIDE * abs(values).max(), ALONE):
        return [guess]
    guess = guess.resolved()
    return [guess.take(rows) for rows in halves(guess.values)]


def halves(values: Array) -> list[Array]:
    """Two groups, parted at a wide gap near the middle; or one, if the values all but coincide."""
    along = values.real if np.ptp(values.real) >= np.ptp(values.imag) else values.imag
    if np.ptp(along) <= COINCIDE * abs(values).max():
        return [np.arange(len(values))]
    order = np.argsort(along)
    place = np.arange(1, len(values))
    return np.split(order, [1 + np.argmax(np.diff(along[order]) * np.minimum(place, place[::-1]))])


def most_alike(inverse: Any, seeds: Seeds, accuracy: float, singly: bool = False) -> Converged:
    """`inverse` acts as a `ShiftInvert`. The rows found are a basis of the modes, or `singly` the modes themselves."""
    tests, own = inverse.overlaps(seeds)
    count, limit = len(own), max(MOST_VECTORS // len(own), LEAST_BLOCKS)
    krylov = BlockArnoldi(inverse.of_local(seeds), limit, inverse.norms)
    seeds.clear()
    images, tested = [], np.linalg.solve(own, tests @ krylov.newest.T)
    accuracy = _in_weights(accuracy, inverse.shift * np.linalg.eigvals(tested.T @ own @ tested))
    is_real, before = np.isrealobj(krylov.newest), np.inf
    for block in range(1, limit + 1):
        images.append(inverse(krylov.newest))
        rest, H = krylov.project(images[-1]), krylov.H
        theta, rows, share, competing_overlap = _choose(H, krylov.start, tested)
        span = _span(rows, is_real)
        missed = np.linalg.solve(span @ H @ span.conj().T, span[:, -count:])
        residual = np.sqrt(abs(np.diagonal(missed @ ((rest * krylov.weights) @ rest.conj().T) @ missed.conj().T)).max())
        converged = _left(residual, before) < accuracy
        values: Array = inverse.shift + 1 / theta
        if converged and (share > UNRIVALLED or (share > MAJORITY and block > 2) or residual < LEAST_RESIDUAL):
            return Converged(
                _combined(rows if singly else span, images), values, share, competing_overlap, True, (inverse,)
            )
        if block < limit:
            krylov.extend(rest)
            tested, before = np.hstack([tested, np.linalg.solve(own, tests @ krylov.newest.T)]), residual
    if is_real and (abs(theta.imag) < NEARLY_REAL * abs(theta)).all():
        rows, values = np.where(theta.imag[:, None] < 0, rows.imag, rows.real), values.real
    return Converged(_combined(rows, images), values, share, competing_overlap, bool(converged))


def _combined(rows: Array, blocks: list[Array]) -> Array:
    parts = np.split(rows, len(blocks), axis=1)
    total = parts[0] @ blocks[0]
    for part, block in zip(parts[1:], blocks[1:], strict=True):
        total += part @ block
    return total


def _choose(H: Array, first: Array, tested: Array) -> tuple[Array, Array, float, float]:
    """The Ritz values and vectors with the greatest shares in the seeds, their least share, and their rivals'."""
    count = len(first)
    theta, vectors = np.linalg.eig(H.T)
    expansion = np.linalg.solve(vectors, np.eye(len(H), count) @ first.T) / theta[:, None]  # [Ritz vector, seed]
    overlap = tested @ vectors  # [seed, Ritz vector]
    share = (overlap.T * expansion).sum(axis=1).real
    order = np.argsort(-share)
    chosen, others = order[:count], order[count:]
    slower = (1 / theta[others]).real < (1 / theta[chosen]).real.min()
    least = np.linalg.eigvals(overlap[:, chosen] @ expansion[chosen])
    return theta[chosen], vectors.T[chosen], float(1 - abs(1 - least).max()), float(abs(share[others][slower].sum()))


def _span(rows: Array, is_real: bool) -> Array:
    """An orthonormal basis of the rows; a real one if a real problem allows it."""
    if is_real and np.iscomplexobj(rows):
        _, sizes, directions = np.linalg.svd(np.vstack([rows.real, rows.imag]), full_matrices=False)
        if len(sizes) == len(rows) or sizes[len(rows)] < 1e-10:
            return directions[: len(rows)]
    return np.linalg.qr(rows.T)[0].T
