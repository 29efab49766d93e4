"""The modes of a twisted line, whose problem is quadratic in γ: from given fields, or by search.

Each comes with its backward partner, from the same factors transposed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from femtl.arrays import Array
from femtl.errors import SolveError
from femtl.fem.condensation import CondensedLU
from femtl.fem.space import Local
from femtl.fem.transfer import transfer
from femtl.modal.eigenspace import Eigenspace
from femtl.modal.from_guess import MAJORITY, OFFSET, SCALES, Converged, accuracy_for, halves, most_alike, rows_of
from femtl.modal.quasi_tem import COARSE_TOL, SAFE_SHARE, SHORTEST_STEP, lost
from femtl.physics.media import row, wavenumber
from femtl.physics.pencil import Pencil
from femtl.physics.twist import TwistedPencil, true_fields
from femtl.physics.waveguide import H

# Below this |γ|, in the mesh's units, a seed's evanescent fields may swamp it. So many solves take them out.
# Seeds from another mesh lack its new triangles: wires in touching insulation were swamped up to 4e-3.
SLOW, CLEANSINGS = 0.1, 2
LAST_TOL = COARSE_TOL / 2  # of the last step of the twist, whose circuit is read to shape the mesh
# Below this k0²/|γ²|, which is about ωL/R, the iteration's round-off may show in L. Steps remove it.
DIFFUSIVE, POLISHINGS = 1e-4, 3
ALIKE = 0.02  # relative: modes this near in γ are polished with the same factors; a step leaves about so much
RETRIES = 3  # of new shifts, for modes that have not converged
DECAYS = 1e-6  # α/|γ| from which the direction of a mode is that of its decay; below, of its power
SPARE = 4  # eigenvalues, so that a degenerate set at the edge of a search is whole on both sides


@dataclass(frozen=True)
class TwistedModes:
    """Rows are single modes. The backward ones span the partners of the forward ones, in any order."""

    pencil: TwistedPencil
    frequency: float
    gamma: Array  # in the mesh's units
    x: Array
    partner_gamma: Array  # the backward modes' γ, with the sign turned
    partners: Array
    share: float = 1.0  # of the seeds that they were found from
    inverse: _Inverse | None = None  # factored near these modes; large, so not for keeping

    def unfactored(self) -> TwistedModes:
        return replace(self, inverse=None)

    def seeds(self, pencil: Pencil) -> dict[str, Array]:
        """On any mesh of the same loop. The partners' fields have names in capitals."""
        partners = _state(self.pencil, self.partners, -self.partner_gamma, pencil)
        return _state(self.pencil, self.x, self.gamma, pencil) | _turned(partners)


def _turned(seeds: Local) -> dict[str, Array]:
    """With the modes and their partners exchanged."""
    return {name.swapcase(): own for name, own in seeds.items()}


def _state(source: Pencil, x: Array, gamma: Array, pencil: Pencil) -> dict[str, Array]:
    """e and a, and γh under the name of h."""
    local = transfer(source.local(x, "a", "e", "h"), source.space, pencil.space)
    return local | {"h": gamma[:, None] * local["h"]}


@dataclass(frozen=True)
class _Inverse:
    """Shift and invert for Maxwell's equations along z, whose state is E_t and H_t. Its eigenvalues are 1/(γ − shift).

    That form has no false modes at γ = 0. A row holds a solution x, for its e, and then the local coefficients of γh.
    """

    pencil: TwistedPencil
    coefficients: Array
    shift: complex
    lu: CondensedLU
    is_backward: bool = False

    @staticmethod
    def at(pencil: TwistedPencil, coefficients: Array, shift: complex) -> _Inverse:
        return _Inverse(pencil, coefficients, shift, pencil.factored_at(coefficients, shift))

    @property
    def backward(self) -> _Inverse:
        return replace(self, shift=-self.shift, is_backward=not self.is_backward)

    @cached_property
    def norms(self) -> Array:
        sizes = next(term.matrix for term in self.pencil.terms if term.field == "h").diagonal
        weights = self.coefficients[row(H), self.pencil.row_owner["h"]]
        return np.r_[self.lu.norms, np.sqrt(abs(sizes * weights))]

    def _local(self, states: Array) -> dict[str, Array]:
        size = self.pencil.space.size
        return self.pencil.local(states[:, :size], "a", "e") | {"h": states[:, size:]}

    def __call__(self, states: Array) -> Array:
        return self.of_local(self._local(states))

    def of_local(self, local: Local) -> Array:
        flux, gather = self.pencil.moments(local, self.coefficients, True), self.pencil.gather
        loads = gather("e", flux["e"]) + self.shift * gather("h", flux["h"]) - gather("a", flux["a"])
        x = self.lu.solve(loads, self.is_backward)
        return np.hstack([x, self.shift * self.pencil.local(x, "h")["h"] + local["e"]])

    def overlaps(self, seeds: Local) -> tuple[Array, Array]:
        """The reciprocity integral of a state with each of the seeds' partners, and that of the seeds themselves."""
        pencil, moments = self.pencil, self.pencil.moments(_turned(seeds), self.coefficients, True)
        moments["e"] = -moments["e"]
        tests = np.hstack([pencil.gather("a", moments["a"]) + pencil.gather("e", moments["e"]), moments["h"]])
        return tests, np.sum([own @ seeds[name].T for name, own in moments.items()], axis=0)

    def modes_like(self, seeds: Local, accuracy: float) -> Converged:
        seeds = dict(seeds)
        for _ in range(CLEANSINGS * (abs(self.shift) < SLOW)):
            states = self.of_local(seeds)
            seeds |= self._local(states / np.linalg.norm(states * self.norms, axis=1, keepdims=True))
        found = most_alike(self, seeds, accuracy, singly=True)
        return replace(found, x=self.vectors(found.x, found.values))

    def polished(self, x: Array, gamma: Array, partners: Array) -> tuple[Array, Array]:
        """A step of Newton's method, with these factors. Modes that are alike are parted anew."""
        residuals = self.pencil.residuals(x, gamma, self.coefficients)
        slopes = self.pencil.secant(self.pencil.local(x), 2 * gamma, self.coefficients)
        step = np.linalg.solve(partners @ slopes.T, partners @ residuals.T)
        gamma, turn = np.linalg.eig(np.diag(gamma) + step)
        return turn.T @ (x - self.lu.solve(residuals - step.T @ slopes, self.is_backward)), gamma

    def vectors(self, states: Array, gamma: Array) -> Array:
        """The modes in the pencil's own unknowns: in a state, E_z is the shift times u."""
        local = true_fields(self.pencil.local(states[:, : self.pencil.space.size]), self.shift / gamma)
        local["h"] = states[:, self.pencil.space.size :] / gamma[:, None]
        return self.gauged(local, gamma)

    def gauged(self, local: Local, gamma: Array) -> Array:
        """The unknowns of the modes that have these local coefficients."""
        x = self.lu.solve(self.pencil.secant(local, gamma + self.shift, self.coefficients), self.is_backward)
        return x / np.linalg.norm(x * self.lu.norms, axis=1, keepdims=True)


def converged(
    pencil: TwistedPencil, frequency: float, seeds: Local, guess: Array, tol: float, retries: int = RETRIES
) -> TwistedModes | None:
    """The modes that resemble the seeds; None if there are none such."""
    coefficients = pencil.media.coefficients(frequency)
    accuracy = accuracy_for((guess**2).real if pencil.is_lossless(coefficients) else guess**2, coefficients, tol)
    if tol < COARSE_TOL:  # Z is not stationary, and towards DC its ωL is a small share of it
        accuracy *= float(abs(np.cos(2 * np.angle(guess))).min())
    inverse = _Inverse.at(pencil, coefficients, complex(guess.mean()) * (1 + OFFSET))
    found = inverse.modes_like(seeds, accuracy)
    if not found.share > MAJORITY / 2:
        return None
    if pencil.space.mesh.hand is None:
        both = {**seeds, **_state(pencil, found.x, found.values, pencil)}
        back = inverse.backward.modes_like(_turned(both), accuracy)
    else:
        images = pencil.mirrored(pencil.local(found.x))
        back = replace(found, x=inverse.backward.gauged(images, -found.values), values=-found.values)
    paired = linear_sum_assignment(abs(found.values[:, None] + back.values))[1]
    modes = TwistedModes(
        pencil, frequency, found.values, found.x, -back.values[paired], back.x[paired], found.share, inverse
    )
    is_small = abs(found.values) ** 2 * SCALES < abs(found.values).max() ** 2  # its digits are those of the largest
    if tol < COARSE_TOL and is_small.any():
        groups = [np.flatnonzero(is_small), np.flatnonzero(~is_small)]
    elif found.converged and back.converged and min(found.share, back.share) > MAJORITY:
        is_diffusive = wavenumber(frequency, pencil.media.unit) ** 2 < DIFFUSIVE * abs(modes.gamma).max() ** 2
        return _polished(modes, coefficients) if is_diffusive and tol < COARSE_TOL else modes
    else:
        groups = halves(found.values) if retries else []
    own = modes.seeds(pencil)
    parts = [
        converged(pencil, frequency, rows_of(own, k), found.values[k], tol, retries - (len(groups) == 1))
        for k in groups
    ]
    if not parts or len(kept := [part for part in parts if part]) < len(parts):
        return None
    joined = (np.concatenate([getattr(p, key) for p in kept]) for key in ("gamma", "x", "partner_gamma", "partners"))
    return TwistedModes(pencil, frequency, *joined, found.share, inverse)  # type: ignore[call-arg, arg-type]


def _polished(modes: TwistedModes, coefficients: Array) -> TwistedModes:
    x, y, gamma, back = modes.x.copy(), modes.partners.copy(), modes.gamma.copy(), -modes.partner_gamma
    left = np.arange(len(x))
    while len(left):
        is_near = abs(gamma[left] / gamma[left[0]] - 1) < ALIKE
        own, left = left[is_near], left[~is_near]
        inverse = _Inverse.at(modes.pencil, coefficients, gamma[own].mean() * (1 + OFFSET))
        for _ in range(POLISHINGS):
            x[own], gamma[own] = inverse.polished(x[own], gamma[own], y[own])
            y[own], back[own] = inverse.backward.polished(y[own], back[own], x[own])
    return replace(modes, gamma=gamma, x=x, partner_gamma=-back, partners=y)


def continue_from_straight(straight: Eigenspace, pencil: TwistedPencil) -> TwistedModes:
    """Step the twist up, as slowly as it takes to tell the line's modes from others."""
    resolved = straight.resolved()
    guess = 1j * np.sqrt(-resolved.values + 0j)
    seeds, reached, step = (
        TwistedModes(pencil, straight.frequency, guess, resolved.x, guess, resolved.x).seeds(pencil),
        0.0,
        1.0,
    )
    while True:
        target = min(reached + step, 1)
        own, tol = (
            (pencil, LAST_TOL) if target == 1 else (TwistedPencil(pencil.space, target * pencil.twist), COARSE_TOL)
        )
        found = converged(own, straight.frequency, seeds, guess, tol)
        if found and (found.share > SAFE_SHARE or step <= SHORTEST_STEP):
            if target == 1:
                return found
            seeds, guess, reached, step = found.seeds(pencil), found.gamma, target, 2 * step
        elif step > SHORTEST_STEP:
            step = (target - reached) / 2
        else:
            raise lost(straight.frequency)


def nearest_modes(
    pencil: TwistedPencil, frequency: float, centre: complex, count: int, accuracy: float
) -> TwistedModes:
    """At least the `count` forward modes whose γ lies nearest to the `centre`, by rising distance."""
    coefficients = pencil.media.coefficients(frequency)
    # Off the axis of the propagating modes, where any one of them would swamp the others.
    inverse = _Inverse.at(pencil, coefficients, centre + abs(centre) / 10)
    asked = count + 2 * SPARE
    while True:
        gamma, x = _searched(inverse, asked, accuracy)
        reach = abs(gamma - inverse.shift).max() - abs(inverse.shift - centre)
        power = (x.conj() * pencil.secant(pencil.local(x), 2 * gamma, coefficients)).sum(axis=1).imag
        is_forward = np.where(abs(gamma.real) > DECAYS * abs(gamma), gamma.real, power) > 0
        chosen = np.flatnonzero(is_forward & (abs(gamma - centre) < reach * (1 - OFFSET)))
        if len(chosen) >= count:
            break
        asked += max(asked // 2, 2 * (count - len(chosen)))
    back, partners = _searched(inverse.backward, asked, accuracy)
    chosen = chosen[np.argsort(abs(gamma[chosen] - centre), kind="stable")]
    paired = linear_sum_assignment(abs(gamma[chosen, None] + back))[1]
    return TwistedModes(pencil, frequency, gamma[chosen], x[chosen], -back[paired], partners[paired])


def _searched(inverse: _Inverse, count: int, accuracy: float) -> tuple[Array, Array]:
    norms = inverse.norms
    if count > inverse.pencil.space.size // 2:
        raise SolveError("the mesh has too few unknowns for so many modes. Ask for fewer.")
    operator = LinearOperator((len(norms),) * 2, lambda v: inverse(v[None] / norms)[0] * norms, dtype=complex)
    start = operator @ np.cos(np.arange(len(norms)) ** 2)
    try:
        theta, vectors = eigs(operator, count, v0=start, tol=accuracy)
    except ArpackError as problem:
        raise SolveError(f"the search for the twisted guide's modes failed ({problem})") from problem
    gamma = inverse.shift + 1 / theta
    return gamma, inverse.vectors(vectors.T / norms, gamma)
