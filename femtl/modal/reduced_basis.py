"""The reduced model: the pencil projected on the modes of a few frequencies, and solved at many at once."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
import scipy.sparse as sp

from femtl.arrays import Array
from femtl.constants import SLIGHTEST_LOSS
from femtl.fem.space import Local
from femtl.linalg.dense import diagonal, rayleigh_iteration, scaled_solve, shares, shifted_solve
from femtl.modal.eigenspace import Eigenspace, matching
from femtl.modal.from_guess import MAJORITY, OFFSET, loss_ratio, parted
from femtl.modal.projection import Basis, Projection
from femtl.modal.shift_invert import ShiftInvert
from femtl.postprocess.currents import own_currents
from femtl.postprocess.postprocessor import FieldIntegrals, Postprocessor

CHUNK = 400_000  # matrix entries of reduced problems handled at once
MOSTLY = 0.9  # of the residual: with this much in ψ, an eddy-current solve gains a digit
ADJOINT_SHARE = 0.25  # the error that a product of two residuals stands for, beside a square's; from etched microstrips
BESIDE = 1e-6  # a shift's distance from an eigenvalue, at which the rest of a solution still has ten digits


@dataclass(frozen=True)
class ReducedSolution:
    frequency: Array
    rows: Array  # [f, field, basis vector]
    values: Array  # [f, mode]
    residual: Array  # [f]: about proportional to the error; inf where the modes were lost
    is_magnetic: Array  # [f]: whether that error is mostly in ψ
    round_off: Array  # [f]: in the same measure, what cancelling among the basis's vectors may cost

    def __getitem__(self, which: list[int] | slice | Array) -> ReducedSolution:
        return ReducedSolution(*(getattr(self, field.name)[which] for field in fields(self)))

    @staticmethod
    def joined(parts: list[ReducedSolution]) -> ReducedSolution:
        size = max(part.rows.shape[2] for part in parts)
        arrays = (vars(replace(part, rows=_padded(part.rows, size))).values() for part in parts)
        return ReducedSolution(*map(np.concatenate, zip(*arrays, strict=True)))

    def improved(self, which: Array, other: ReducedSolution) -> ReducedSolution:
        """With the `other` solutions of the frequencies `which`, where they are better.

        A projected pencil may have false modes, and a frequency at which one passes is better served by another basis.
        """
        chosen, better = np.arange(len(self.frequency)), np.flatnonzero(other.residual <= self.residual[which])
        chosen[which[better]] = len(chosen) + better
        return ReducedSolution.joined([self, other])[chosen]


class ReducedModel:
    """A line's basis leaves out what holds less than `negligible` of the energy that any of its results rests on.

    `slight` is the error that the small problem's own iteration may add.
    """

    def __init__(
        self, post: Postprocessor, negligible: float = 0, slight: float = 0, reads_currents: bool = True
    ) -> None:
        self._has_adjoints = post.quasi_tem and reads_currents
        self.post, self._negligible, self._slight = post, negligible, slight
        self.frequencies: list[float] = []
        self._rows: list[Array] = []

    @property
    def size(self) -> int:
        return len(self._projection.block) - self._projection.sketches

    def add(self, modes: Eigenspace) -> None:
        """A snapshot, and what else its factors give."""
        pencil = self.post.pencil
        coefficients = pencil.media.coefficients(modes.frequency)
        if not self.frequencies:
            functionals = sp.vstack([self.post.functionals.readings, self.post.paths], format="csr")
            self._projection = Projection(pencil, coefficients, abs(modes.values).max(), functionals)
            self._slowness = float(abs(modes.values).max()) / modes.frequency**2
            # With each line's plateaus in the basis, a current that is not retarded is as accurate as γ.
            self._projection.extend(pencil.space.plateaus(self.post.lines))
        carried = self.post.functionals.currents(modes.x, coefficients).T
        x = self.post.normalised(modes.x, self.post.functionals, coefficients)
        heavy, others = pencil.times(local := pencil.local(x), coefficients, in_b=True), []
        for rows, inverse in modes.groups():
            if len(rows) < len(x):
                mix = carried[rows] / abs(carried[rows]).max(axis=1, keepdims=True)
                group = mix @ x, pencil.local(mix @ x), mix @ heavy
            else:
                group = x, local, heavy
            others.append(self._companions(*group, modes.frequency, inverse))
        self._extend(np.vstack([x, *others]), self._weights(coefficients, modes.values, x @ heavy.T))
        self.frequencies.append(modes.frequency)
        self._rows.append(self._projection.coordinates(x))

    def add_static(self, frequency: float) -> None:
        """The φ that a line tends to at this low frequency. Beside that of a metal, its residual is hard to see."""
        pencil, space = self.post.pencil, self.post.pencil.space
        low, high = (abs(pencil.media.coefficients(own)) for own in (frequency, self.frequencies[0]))
        bodies, vertices = np.unique(space.vertex_body, return_index=True)
        charges, electrostatic = space.gauge.phi[vertices[bodies >= 0]].toarray(), pencil.electrostatic(low)
        x = electrostatic.correction(np.pad(charges, ((0, 0), (0, space.size - space.gauge.size))))
        dispersed = electrostatic.correction(pencil.times(pencil.local(x), high, in_b=False))
        self._extend(np.vstack([x, dispersed]).real)

    def largest_square(self, solved: ReducedSolution) -> float:
        """The largest |γ²| of these modes, or of the first snapshot's at their frequency and its speed."""
        return max(float(abs(solved.values).max()), self._slowness * float(solved.frequency.max()) ** 2)

    def correct(self, solved: ReducedSolution, is_magnetic: bool) -> None:
        """Add what a line's reduced solution at one frequency lacks: in ψ alone, or by one coupled solve."""
        pencil, frequency, values = self.post.pencil, float(solved.frequency[0]), solved.values[0]
        coefficients, x = pencil.media.coefficients(frequency), self.vectors(solved.rows[0])
        if not is_magnetic:
            self._correct_coupled(Eigenspace(pencil, frequency, x, values))
            return
        eddy = pencil.eddy(coefficients)
        step = eddy.correction(heavy := pencil.times(pencil.local(x), coefficients, in_b=True))
        slope = eddy.correction(pencil.times(pencil.local(x - step), pencil.media.slopes(frequency), in_b=True))
        self._extend(np.vstack([step, slope]), self._weights(coefficients, values, x @ heavy.T))
        self.frequencies.append(frequency)
        self._rows.append(self._projection.coordinates(x - step))

    def _correct_coupled(self, guess: Eigenspace) -> None:
        """By one inverse iteration. Whatever its vectors lack shows in the next residual."""
        coefficients, groups = guess.pencil.media.coefficients(guess.frequency), parted(guess)
        inverses = tuple(ShiftInvert(guess.pencil, coefficients, own.values.mean() * (1 + OFFSET)) for own in groups)
        x = np.vstack([inverse(own.x) for own, inverse in zip(groups, inverses, strict=True)])
        self.add(replace(guess, x=x, values=np.concatenate([own.values for own in groups]), inverses=inverses))

    def _companions(self, x: Array, local: Local, heavy: Array, frequency: float, inverse: ShiftInvert) -> Array:
        """What the same factors give besides the modes x: their derivatives, each worth about as much as a snapshot.

        And for a line, the adjoint field of each current. Without it, retardation makes Z and Y err by the fields'
        error, and not by its square. `heavy` is B x.
        """
        pencil, functionals, slopes = self.post.pencil, self.post.functionals, self.post.pencil.media.slopes(frequency)
        loads = pencil.times(local, slopes, False) - inverse.shift * pencil.times(local, slopes, True)
        overlap = x @ heavy.T
        if self._has_adjoints:
            currents = functionals.mixing(inverse.coefficients) @ functionals.readings
            loads = np.vstack([loads, inverse.shift * own_currents(x @ currents.T, diagonal(overlap)) @ currents])
        if self.post.quasi_tem:
            loads -= np.linalg.solve(overlap, x @ loads.T).T @ heavy  # or the modes themselves would swamp them
        return inverse.solve(loads)

    def _weights(self, coefficients: Array, values: Array, overlap: Array) -> Array | None:
        """[unknown]: times these, what is negligible is below 1. `overlap` is xᵀBx at unit currents, or Z/(jωμ0)."""
        if not self._negligible:
            return None
        square, Z = abs(values).max(), diagonal(overlap)
        energy = abs(values).min() * np.minimum(abs(Z.real), loss_ratio(values, coefficients) * abs(Z)).min()
        return self.post.pencil.norms(coefficients, square) / np.sqrt(self._negligible * energy)

    def _extend(self, x: Array, weights: Array | None = None) -> None:
        self._projection.extend(x, weights)
        functionals = self.post.functionals
        sensed, paths = np.split(self._projection.readings, [len(functionals.line)])
        self._sensed, self._paths = sensed, paths[:, self._projection.sketches :]
        self._functionals = replace(functionals, readings=sensed[:, self._projection.sketches :])

    @property
    def basis(self) -> Basis:
        return self._projection.basis

    def vectors(self, rows: Array) -> Array:
        """[vector, unknown] of the combinations [vector, basis vector]."""
        return self.basis(_padded(rows, self.size))

    def solve(self, frequencies: Array, guess: ReducedSolution | None = None) -> ReducedSolution:
        """Starts from the nearest snapshot, or from the nearest of a `guess`."""
        size = self.size
        step = max(CHUNK // size**2, 1)
        known = np.array(self.frequencies) if guess is None else guess.frequency
        starts = np.array([_padded(rows, size) for rows in self._rows]) if guess is None else _padded(guess.rows, size)
        # Of two snapshots at one frequency the later holds, since it may have put the earlier right.
        seeds = starts[-1 - abs(np.log(frequencies[:, None] / known[::-1])).argmin(axis=1)]
        pieces = self._projection.pieces()
        chunks = (slice(k, k + step) for k in range(0, len(frequencies), step))
        return ReducedSolution.joined([self._solved(pieces, frequencies[own], seeds[own]) for own in chunks])

    def _solved(self, pieces: Array, frequencies: Array, seeds: Array) -> ReducedSolution:
        coefficients, functionals = self.post.pencil.media.coefficients(frequencies), self._functionals
        weights, in_b = self._projection.weights(coefficients), self._projection.in_b
        A, B = (_summed(weights[:, side], pieces[side]) for side in (~in_b, in_b))
        a, b = ((abs(weights) * side) @ abs(diagonal(pieces)) for side in (~in_b, in_b))
        tests, own = slice(self._projection.sketches), slice(self._projection.sketches, None)
        with np.errstate(all="ignore"):  # a spurious solution shows in its residual
            currents = functionals.mixing(coefficients) @ self._sensed if self._has_adjoints else None
            rows, values, correlation, adjoint = self._modes(
                A[:, own, own],
                B[:, own, own],
                a[:, own],
                b[:, own],
                seeds,
                None if currents is None else currents[..., own],
            )
            stiff, heavy = rows @ A[:, own], values[..., None] * (rows @ B[:, own])
            energy = sum(abs((load[..., own] * rows.conj()).sum(axis=2)) for load in (stiff, heavy))
            scale = a[:, None, tests] + abs(values[..., None]) * b[:, None, tests]
            misses = abs(stiff - heavy)[..., tests] ** 2 / scale
            residual, in_psi = (
                misses.mean(axis=2),
                misses[..., self._projection.block[tests] == 2].sum(axis=2) / misses.shape[2],
            )
            if currents is not None:  # a current errs by the product of the two residuals
                mix = own_currents(rows @ currents[..., own].mT, diagonal(rows @ B[:, own, own] @ rows.mT))
                load = mix @ currents * values[..., None]
                load -= (load[..., own] @ rows.mT / diagonal(heavy[..., own] @ rows.mT)[:, None]) @ heavy
                missed = (
                    adjoint @ A[:, own, tests] - values[..., None] * (adjoint @ B[:, own, tests]) - load[..., tests]
                )
                product = ADJOINT_SHARE * np.sqrt(residual * (abs(missed) ** 2 / scale).mean(axis=2))
                residual = np.maximum(residual, product)
            residual, in_psi = (part * self.post.pencil.space.size / energy for part in (residual, in_psi))
            is_magnetic = in_psi.sum(axis=1) > MOSTLY * residual.sum(axis=1)
            sizes = (a[:, None, own] + abs(values[..., None]) * b[:, None, own]) * abs(rows) ** 2
            errors = np.array([residual, np.finfo(float).eps * sizes.sum(axis=2) / energy])
            if np.iscomplexobj(A):  # the loss is to meet the tolerance too
                root = np.sqrt(values)
                errors /= np.maximum(np.minimum(abs(root.real), abs(root.imag)) / abs(root), SLIGHTEST_LOSS)
                if self.post.quasi_tem:  # and so is L, however small beside R
                    unit = self.post.normalised(rows, functionals, coefficients)
                    Z = diagonal(unit @ B[:, own, own] @ unit.mT)
                    carried = abs(functionals.currents(rows, coefficients)).max(axis=1)
                    modal = abs(diagonal(rows @ B[:, own, own] @ rows.mT)) / carried**2
                    largest, inductive = (abs(part).max(axis=1, keepdims=True) for part in (Z, Z.real))
                    errors *= np.clip(modal, inductive, largest) / inductive
            residual, round_off = errors.max(axis=2)
            residual = np.where(correlation > MAJORITY, np.maximum(residual, 1e-300), np.inf)
            rows = self.post.normalised(rows, functionals, coefficients)
        return ReducedSolution(
            frequencies, rows, values, np.nan_to_num(residual, nan=np.inf, posinf=np.inf), is_magnetic, round_off
        )

    def expanded(self, solved: ReducedSolution, k: int) -> Eigenspace:
        return Eigenspace(self.post.pencil, float(solved.frequency[k]), self.vectors(solved.rows[k]), solved.values[k])

    def read(self, solved: ReducedSolution) -> FieldIntegrals:
        media, rows = self.post.pencil.media, _padded(solved.rows, self.size)
        coefficients, integrals = media.coefficients(solved.frequency), self._projection.integrals_of(rows)
        return FieldIntegrals(
            media,
            solved.frequency,
            coefficients,
            integrals,
            self._functionals.currents(rows, coefficients),
            self._paths @ rows.mT,
        )

    def _modes(
        self, A: Array, B: Array, a: Array, b: Array, seeds: Array, currents: Array | None
    ) -> tuple[Array, Array, Array, Array]:
        """The modes, their γ², their likeness to the seeds, and the adjoint field of each one's own `currents`.

        A does not see ψ. Eliminating it removes the false family γ² = 0, and fits the seeds' h to the frequency.
        """
        is_psi = self._projection.block[self._projection.sketches :] == 2
        psi, rest = np.flatnonzero(is_psi), np.flatnonzero(~is_psi)
        coupling, currents = B[:, psi[:, None], rest], seeds[:, :0].real if currents is None else currents
        solved = -scaled_solve(B[:, psi[:, None], psi], np.concatenate([coupling, currents[..., psi].mT], 2), b[:, psi])
        extension, driven = solved[..., : len(rest)], solved[..., len(rest) :]
        A, B, start = A[:, rest[:, None], rest], B[:, rest[:, None], rest] + coupling.mT @ extension, seeds[..., rest]
        values, found, settled = rayleigh_iteration(A, B, a[:, rest], b[:, rest], start, self._slight)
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
        rows, adjoint = np.zeros((2, *seeds.shape), found.dtype)
        if self._has_adjoints:
            currents = currents[..., rest] + currents[..., psi] @ extension
            mix = own_currents(found @ currents.mT, diagonal((heavy := found @ B) @ found.mT))
            loads = mix @ currents
            loads = (loads - (loads @ found.mT / diagonal(heavy @ found.mT)[:, None]) @ heavy) * values[..., None]
            # Near the exterior's waves γ² settles long before the currents do. The same solve gives one more step.
            loads = np.array([loads, -BESIDE * values[..., None] * heavy])
            free, better = shifted_solve(A, B, a[:, rest], b[:, rest], values * (1 + BESIDE), loads)
            found = better * (diagonal(heavy @ found.mT) / diagonal(heavy @ better.mT))[..., None]
            free -= (free @ heavy.mT / diagonal(heavy @ found.mT)[:, None]) @ found
            adjoint[..., rest], adjoint[..., psi] = free, free @ extension.mT + mix @ driven.mT
        rows[..., rest], rows[..., psi] = found, found @ extension.mT
        return rows, values, correlation * settled, adjoint


def _summed(weights: Array, pieces: Array) -> Array:
    """Σ weights [f, piece] × pieces [piece, i, j], without a complex copy of real pieces."""
    if np.isrealobj(weights) or np.iscomplexobj(pieces):
        return np.tensordot(weights, pieces, 1)
    total = np.empty((len(weights), *pieces.shape[1:]), complex)
    total.real, total.imag = (np.tensordot(part, pieces, 1) for part in (weights.real, weights.imag))
    return total


def _padded(rows: Array, size: int) -> Array:
    """Combinations [..., basis vector] on a basis of another size."""
    return np.pad(rows[..., :size], [*[(0, 0)] * (rows.ndim - 1), (0, max(size - rows.shape[-1], 0))])
