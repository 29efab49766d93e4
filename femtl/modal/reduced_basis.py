"""The reduced model: the pencil projected on the modes of a few frequencies, and solved at many at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femtl.arrays import Array
from femtl.constants import SLIGHTEST_LOSS
from femtl.linalg.dense import diagonal, rayleigh_iteration, scaled_solve, shares
from femtl.modal.eigenspace import Eigenspace, matching
from femtl.modal.from_guess import MAJORITY
from femtl.modal.projection import Projection
from femtl.postprocess.postprocessor import FieldIntegrals, Postprocessor


@dataclass(frozen=True)
class ReducedSolution:
    frequency: Array
    rows: Array  # [f, field, basis vector]
    values: Array  # [f, mode]
    residual: Array  # [f]: about proportional to the error; inf where the modes were lost

    def __getitem__(self, which: list[int]) -> ReducedSolution:
        return ReducedSolution(self.frequency[which], self.rows[which], self.values[which], self.residual[which])


class ReducedModel:
    def __init__(self, post: Postprocessor) -> None:
        self.post = post
        self.frequencies: list[float] = []
        self._rows: list[Array] = []

    @property
    def basis(self) -> Array:
        return self._projection.vectors[self._projection.sketches :]

    @property
    def size(self) -> int:
        return len(self.basis)

    def add(self, modes: Eigenspace) -> None:
        coefficients = self.post.pencil.media.coefficients(modes.frequency)
        if not self.frequencies:
            self._projection = Projection(
                self.post.pencil, self.post.pencil.norms(coefficients, abs(modes.values).max())
            )
            # With each line's plateaus in the basis, its current is as accurate as γ.
            self._projection.extend(self.post.pencil.space.plateaus(self.post.lines))
        x = self.post.normalised(modes.x, self.post.functionals, coefficients)
        self._projection.extend(x)
        if modes.inverse:  # a derivative is worth about as much as another snapshot, and needs no new factors
            self._projection.extend(
                modes.inverse.frequency_derivative(x, self.post.pencil.media.slopes(modes.frequency))
            )
        self.frequencies.append(modes.frequency)
        self._rows.append(self._projection.coordinates(x))
        self._functionals, self._paths = self.post.functionals.projected(self.basis), self.post.paths @ self.basis.T

    def solve(self, frequencies: Array, initial_guess: ReducedSolution | None = None) -> ReducedSolution:
        """Starts from the nearest snapshot, or from the nearest frequency of a `initial_guess`."""
        known = np.array(self.frequencies) if initial_guess is None else initial_guess.frequency
        padded = [np.pad(rows, ((0, 0), (0, self.size - rows.shape[1]))) for rows in self._rows]
        seeds = (np.array(padded) if initial_guess is None else initial_guess.rows)[
            abs(np.log(frequencies[:, None] / known)).argmin(axis=1)
        ]
        coefficients, whole = self.post.pencil.media.coefficients(frequencies), self._projection.integrals()
        A, B = whole.pencil(coefficients)
        a, b = (
            (abs(whole.weights(coefficients)) * side) @ abs(diagonal(whole.bilinear))
            for side in (~whole.in_b, whole.in_b)
        )
        tests, own = slice(self._projection.sketches), slice(self._projection.sketches, None)
        with np.errstate(all="ignore"):  # a spurious solution shows in its residual
            rows, values, correlation = self._modes(A[:, own, own], B[:, own, own], a[:, own], b[:, own], seeds)
            stiff, heavy = rows @ A[:, own], values[..., None] * (rows @ B[:, own])
            energy = sum(abs((load[..., own] * rows.conj()).sum(axis=2)) for load in (stiff, heavy))
            scale = a[:, None, tests] + abs(values[..., None]) * b[:, None, tests]
            residual = (abs(stiff - heavy)[..., tests] ** 2 / scale).mean(axis=2) * self.basis.shape[1] / energy
            if np.iscomplexobj(A):  # the loss is to meet the tolerance too
                root = np.sqrt(values)
                residual /= np.maximum(np.minimum(abs(root.real), abs(root.imag)) / abs(root), SLIGHTEST_LOSS)
                if self.post.quasi_tem:  # and so is L, however small beside R
                    unit = self.post.normalised(rows, self._functionals, coefficients)
                    Z = diagonal(unit @ B[:, own, own] @ unit.mT)
                    residual /= (abs(Z.real).max(axis=1) / abs(Z).max(axis=1))[:, None]
            residual = np.where(correlation > MAJORITY, np.maximum(residual.max(axis=1), 1e-300), np.inf)
            rows = self.post.normalised(rows, self._functionals, coefficients)
        return ReducedSolution(frequencies, rows, values, np.nan_to_num(residual, nan=np.inf, posinf=np.inf))

    def expanded(self, solved: ReducedSolution, k: int) -> Eigenspace:
        return Eigenspace(self.post.pencil, float(solved.frequency[k]), solved.rows[k] @ self.basis, solved.values[k])

    def read(self, solved: ReducedSolution) -> FieldIntegrals:
        media, rows = self.post.pencil.media, solved.rows
        coefficients, integrals = media.coefficients(solved.frequency), self._projection.integrals_of(rows)
        return FieldIntegrals(
            media,
            solved.frequency,
            coefficients,
            integrals,
            self._functionals.currents(rows, coefficients),
            self._paths @ rows.mT,
        )

    def _modes(self, A: Array, B: Array, a: Array, b: Array, seeds: Array) -> tuple[Array, Array, Array]:
        """A does not see ψ. Eliminating it removes the false family γ² = 0, and fits the seeds' h to the frequency."""
        is_psi = self._projection.block[self._projection.sketches :] == 2
        psi, rest = np.flatnonzero(is_psi), np.flatnonzero(~is_psi)
        coupling = B[:, psi[:, None], rest]
        extension = -scaled_solve(B[:, psi[:, None], psi], coupling, b[:, psi])
        A, B, start = A[:, rest[:, None], rest], B[:, rest[:, None], rest] + coupling.mT @ extension, seeds[..., rest]
        values, found, settled = rayleigh_iteration(A, B, a[:, rest], b[:, rest], start)
        cross, own = start @ B @ found.mT, start @ B @ start.mT
        overlap = shares(own, cross, found @ B @ found.mT)
        correlation = abs(overlap.sum(axis=1)).min(axis=1)
        for k in range(0 if self.post.quasi_tem else len(A)):
            order, alike = matching(overlap[k], values[k])
            along = cross[k, np.arange(len(order)), order] / diagonal(own[k])
            found[k], values[k], correlation[k] = (
                found[k, order] * (along.conj() / abs(along))[:, None],
                values[k, order],
                alike.min(),
            )
        rows = np.zeros(seeds.shape, found.dtype)
        rows[..., rest], rows[..., psi] = found, found @ extension.mT
        return rows, values, correlation * settled
