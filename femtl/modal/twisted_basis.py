"""A twisted line's modes at many frequencies, from the factors at one.

K is projected on a real basis that holds the modes and their partners there, and grows by what those factors make of
the residuals elsewhere. `a`, φ and ψ have their own vectors, so that their different scaling with frequency survives.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs

from femtl.arrays import Array
from femtl.linalg.dense import real_times
from femtl.modal.from_guess import MAJORITY, loss_ratio
from femtl.modal.twisted import TwistedModes
from femtl.postprocess.twisted import TwistedPostprocessor, WaveIntegrals, newton_step

NEGLIGIBLE_SHARE = 1e-4  # of `tol`: the most that leaving a vector out of the basis may cost
MINOR = 5e-3  # of a correction: a smaller part of it is left to the next, which then spares a third of the basis
BESIDE = 1e-6  # a shift's distance from its mode, at which the other modes' share in a solution still has ten digits
MOST_STEPS = 12  # of Rayleigh's iteration, which converges cubically once it is near
ROUND_OFF = 1e-13  # of a vector: less than this outside the basis is not its own


class Astray(Exception):
    """The basis does not give the line's modes at some frequency."""


@dataclass(frozen=True)
class _Solution:
    """Rows [mode, basis vector], each with its own partner."""

    frequency: float
    gamma: Array
    x: Array
    partners: Array
    is_sound: bool = True  # whether they have converged, and are the line's

    def on(self, size: int) -> tuple[Array, Array]:
        x, y = (np.pad(own, ((0, 0), (0, max(size - own.shape[1], 0))))[:, :size] for own in (self.x, self.partners))
        return x, y


class TwistedBasis:
    """The `modes` hold their factors, and the `others` are those of other frequencies.

    `sizes` are those that the basis has had; each is a leading part of the next.
    """

    def __init__(
        self, post: TwistedPostprocessor, modes: TwistedModes, tol: float, others: Sequence[TwistedModes] = ()
    ) -> None:
        self.post, self.inverse, pencil = post, modes.inverse, modes.pencil
        self._blocks = [np.flatnonzero(pencil.space.blocks == k) for k in range(3)]
        coefficients, gamma = pencil.media.coefficients(modes.frequency), modes.gamma
        self._norms = pencil.norms(coefficients, abs(gamma).max() ** 2)
        # The smaller of α and β is to meet the tolerance, and so is L, however small beside R.
        self.digits = loss_ratio((gamma**2).real if pencil.is_lossless(coefficients) else gamma**2, coefficients)
        self._accuracy = NEGLIGIBLE_SHARE * tol * self.digits * float(abs(np.cos(2 * np.angle(gamma))).min())
        self._vectors, self._block = np.zeros((0, pencil.space.size)), np.zeros(0, int)
        self._forms, self.sizes = np.zeros((len(pencil.pieces.row), 0, 0)), list[int]()
        x, y = _balanced(modes)
        # With each line's plateaus in the basis, a current that is not retarded is as accurate as γ.
        plateaus = pencil.space.plateaus(post.lines)
        plateaus /= np.maximum(np.linalg.norm(plateaus * self._norms, axis=1, keepdims=True), 1e-300)
        self._extend(np.vstack([x, y, plateaus, *(rows for own in others for rows in _balanced(own))]))
        self._centre = _Solution(modes.frequency, gamma, *((own * self._norms**2) @ self._vectors.T for own in (x, y)))
        self._latest = {modes.frequency: self._centre}
        self._solutions: dict[tuple[float, int], _Solution] = {}

    def _extend(self, rows: Array) -> None:
        """By what the rows add to modes with an energy of 1."""
        rows, added, rests = np.vstack([rows.real, rows.imag]) * self._norms, [], []
        for k, block in enumerate(self._blocks):
            own, basis = rows[:, block], self._vectors[self._block == k][:, block] * self._norms[block]
            rests.append((basis, *_directions(own - own @ basis.T @ basis, ROUND_OFF * np.linalg.norm(own))))
        # A correction always adds something, or a comparison with the basis before it would show nothing.
        largest = max(sizes.max(initial=0) for *_, sizes in rests)
        least = min(max(np.sqrt(self._accuracy), MINOR * largest * bool(self.sizes)), largest / 10)
        for block, (basis, own, sizes) in zip(self._blocks, rests, strict=True):
            own = own[sizes > least]
            own = _directions(own - own @ basis.T @ basis, 0.5)[0]  # what was small beside the basis has lost digits
            added.append(np.zeros((len(own), rows.shape[1])))
            added[-1][:, block] = own / self._norms[block]
        new, old, pencil = np.vstack(added), len(self._vectors), self.post.pencil
        if len(new):
            self._vectors = np.vstack([self._vectors, new])
            self._block = np.r_[self._block, np.repeat(np.arange(len(added)), [len(own) for own in added])]
            own = pencil.integrals(self._vectors, new)
            self._forms = np.pad(self._forms, ((0, 0), (0, len(new)), (0, len(new)))).astype(own.dtype, copy=False)
            self._forms[:, old:], self._forms[:, :, old:] = own[pencil.pieces.mirror].mT, own
            self._currents = self.post.currents.on(self._vectors)
        self.sizes.append(len(self._vectors))

    def correct(self, frequencies: Array) -> None:
        """Add what the factors make of the residuals at these frequencies."""
        pencil, inverse, loads = self.post.pencil, self.inverse, []
        assert inverse
        for frequency in frequencies.tolist():
            modes = self.modes(frequency, self.sizes[-1])
            x, gamma = np.vstack([modes.x, modes.partners]), np.r_[modes.gamma, -modes.gamma]
            own = pencil.residuals(x, gamma, pencil.media.coefficients(frequency))
            loads.append(np.split(pencil.as_if_at(own, inverse.shift / np.tile(modes.gamma, 2)), 2))
        forward, backward = (np.vstack(own) for own in zip(*loads, strict=True))
        self._extend(np.vstack([inverse.lu.solve(forward), inverse.lu.solve(backward, True)]))

    def _matrices(self, coefficients: Array, size: int) -> Array:
        """The terms of K in 1, γ and −γ², and those of the flux in 1 and γ."""
        pieces, forms = self.post.pencil.pieces, self._forms[:, :size, :size].reshape(len(self._forms), -1)
        weights = np.array([*pieces.by_power(coefficients), *pieces.of_flux(coefficients)])
        return real_times(forms.T, weights.T).T.reshape(-1, size, size)

    def are_sound(self, frequencies: Array) -> Array:
        return np.array([self._solution(frequency, self.sizes[-1]).is_sound for frequency in frequencies.tolist()])

    def modes(self, frequency: float, size: int) -> TwistedModes:
        own = self._solution(frequency, size)
        x, y = (real_times(self._vectors[:size].T, rows.T).T for rows in (own.x, own.partners))
        return TwistedModes(self.post.pencil, frequency, own.gamma, x, own.gamma, y)

    def read(self, frequencies: Array, size: int) -> WaveIntegrals:
        """Of the solutions on so many of the vectors."""
        solutions = [self._solution(frequency, size) for frequency in frequencies.tolist()]
        gamma = np.array([own.gamma for own in solutions])
        x, y = np.stack([own.on(len(self._vectors)) for own in solutions], axis=1)
        coefficients, count = self.post.pencil.media.coefficients(frequencies), len(self._forms)
        moments = real_times(self._forms.reshape(-1, x.shape[2]), x.reshape(-1, x.shape[2]).T)
        moments = moments.reshape(count, -1, *gamma.shape).transpose(2, 0, 1, 3)
        currents = self._currents(x, coefficients), self._currents(y, coefficients)
        integrals = y[:, None] @ moments, x[:, None].conj() @ moments
        return WaveIntegrals(frequencies, coefficients, gamma, gamma, *integrals, *currents)

    def _solution(self, frequency: float, size: int) -> _Solution:
        if (frequency, size) not in self._solutions:
            with np.errstate(all="ignore"):
                try:
                    found = self._iterated(frequency, size)
                except np.linalg.LinAlgError as problem:
                    raise Astray from problem
            self._solutions[frequency, size] = found
            if found.is_sound:
                self._latest[frequency] = found
        return self._solutions[frequency, size]

    def _guess(self, frequency: float, size: int) -> tuple[Array, Array, Array]:
        """The nearest solution. A causal γ goes with the power of the frequency that its phase tells."""
        near = self._latest[min(self._latest, key=lambda known: abs(np.log(known / frequency)))]
        x, y = near.on(size)
        scale = frequency / near.frequency
        return near.gamma * scale ** (np.angle(near.gamma) / (np.pi / 2)), x, y

    def _iterated(self, frequency: float, size: int) -> _Solution:
        """Rayleigh's iteration for each mode, on E_t and H_t, with the modes kept apart after each step."""
        stiff, odd, heavy, swept, flux = self._matrices(self.post.pencil.media.coefficients(frequency), size)
        gamma, x, y = self._guess(frequency, size)
        factor, substitute = get_lapack_funcs(("getrf", "getrs"), dtype=complex)
        for _ in range(MOST_STEPS):
            solved = []
            for shift, *pair in zip(gamma * (1 + BESIDE), x, y, strict=True):
                lu, pivots, _ = factor(stiff + shift * (odd - shift * heavy))
                # The flux leaves out the false modes at γ = 0, but gives E_z and H_t as if γ were the shift.
                for slope in (shift * (flux + flux.T) + swept - swept.T, 2 * shift * heavy - odd):
                    pair = [substitute(lu, pivots, slope @ pair[0])[0], substitute(lu, pivots, pair[1] @ slope, 1)[0]]
                solved.append(pair)
            x, y = (own / np.linalg.norm(own, axis=1, keepdims=True) for own in np.stack(solved, axis=1))
            A, N, B = (y @ own @ x.T for own in (stiff, odd, heavy))
            reciprocity, rates = (gamma[:, None] + gamma) * B - N, newton_step(A, N, B, gamma)
            step, (gamma, turn) = rates - np.diag(gamma), np.linalg.eig(rates)
            x, y = _paired(turn.T @ x, y, gamma, reciprocity @ turn)
            if (abs(step) < max(np.sqrt(self._accuracy), BESIDE) * abs(gamma).min()).all():
                break
        else:
            return _Solution(frequency, gamma, x, y, False)
        # Another mode of the section would converge as well, so these must resemble those that the basis began with.
        (first, partners), own = self._centre.on(size), self._centre.gamma
        old, new = swept @ first.T + flux @ first.T * own, swept @ x.T + flux @ x.T * gamma
        shares = np.linalg.eigvals(np.linalg.solve(partners @ old, partners @ new) @ np.linalg.solve(y @ new, y @ old))
        is_alike = (abs(1 - shares) < 1 - MAJORITY).all() and ((gamma * own.sum().conjugate()).real > 0).all()
        return _Solution(frequency, gamma, x, y, bool(is_alike))


def _balanced(modes: TwistedModes) -> tuple[Array, Array]:
    pencil, gamma = modes.pencil, modes.gamma
    slopes = pencil.secant(pencil.local(modes.x), 2 * gamma, pencil.media.coefficients(modes.frequency))
    return _paired(modes.x, modes.partners, gamma, modes.partners @ slopes.T)


def _paired(x: Array, y: Array, gamma: Array, reciprocity: Array) -> tuple[Array, Array]:
    """With each mode's own partner, as large as the mode itself, and with an energy of 1."""
    y = np.linalg.solve(reciprocity * gamma / 2, y)
    balance = np.sqrt(np.linalg.norm(y, axis=1) / np.linalg.norm(x, axis=1))[:, None]
    return x * balance, y / balance


def _directions(rows: Array, least: float) -> tuple[Array, Array]:
    """Orthonormal rows that span these, and their singular values, where those are above `least`."""
    _, sizes, turn = np.linalg.svd(np.linalg.qr(rows.T, "r"), full_matrices=False)
    return turn[sizes > least] / sizes[sizes > least, None] @ rows, sizes[sizes > least]
