"""Trimming the ladders' links and branches until they reflect as the line does.

No passive z and y have a microstrip's rising permittivity, or a constant loss tangent with a constant permittivity.
The ladders' coupling matrices (their links) can supply that phase, and a ladder stays passive for any of them.
They are fitted by Levenberg–Marquardt, with continuation from the first fit to the line.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from femtl.arrays import Array
from femtl.circuit.network import s_parameters
from femtl.circuit.spice.foster import Branch, shapes
from femtl.circuit.spice.ladder import Ladders, input_impedance

# None of these is calibrated. They trade time against the model's error, which is measured afterwards.
MOST_ENTRIES = 2e7  # of the Jacobian: 160 MB
CONTINUATION_STEP = 0.5  # radians by which the target may move at once
MOST_CONTINUATION_STEPS, MOST_ITERATIONS = 24, 25
MOST_RETRIES, DAMPING_UP, DAMPING_DOWN = 12, 6, 5  # after a step that fails, and after one that gains
STALLED = 0.97  # a step that leaves this share of the misfit is the last


def refined_by_least_squares(ladders: Ladders, x: Array, z: Array, y: Array, goal: float) -> Ladders:
    """Ladders nearer to the line z, y [f, i, j]; or the same ones, if they are too large to trim."""
    size = z.shape[1]
    diagonal = np.eye(size, dtype=bool)
    for trim in (_Trim(x, diagonal | True, True), _Trim(x, diagonal, True), _Trim(x, diagonal, False)):
        if len(x) * 2 * size * (size + 1) * trim.unknowns(ladders) <= MOST_ENTRIES:
            break
    else:
        return ladders
    z_fit, y_fit = ladders.z(x), ladders.y(x)
    arriving = np.exp(-np.sqrt(np.linalg.eigvals(z @ y)).real.min(axis=1))
    phase = np.linalg.norm(z - z_fit + y - y_fit, ord=2, axis=(1, 2))[arriving > goal].max(initial=0) / 2
    steps = min(1 + math.floor(phase / CONTINUATION_STEP), MOST_CONTINUATION_STEPS)
    for share in np.arange(1, steps + 1) / steps:
        target = _reflections(z_fit + share * (z - z_fit), y_fit + share * (y - y_fit))
        ladders = trim.towards(ladders, target, goal if share == 1 else CONTINUATION_STEP / 10)
    return ladders


def _reflections(z: Array, y: Array) -> Array:
    same, other = np.split(s_parameters(z, y, 1.0, 1.0)[:, : z.shape[1]], 2, axis=2)
    return np.array([same - other, -same - other])


@dataclass(frozen=True, eq=False)
class _Trim:
    """The unknowns are relative changes: of the links' `entries`, and of the branches' vectors."""

    x: Array
    entries: Array  # [i, j] bool
    with_branches: bool

    def unknowns(self, ladders: Ladders) -> int:
        terms = self._free(ladders.z).sum() + self._free(ladders.y).sum()
        return int((len(ladders.odd) + len(ladders.even)) * self.entries.sum() + terms * len(self.entries))

    def towards(self, ladders: Ladders, target: Array, goal: float) -> Ladders:
        misfit, damping = self._misfit(ladders, target), 1.0
        for _ in range(MOST_ITERATIONS):
            if np.abs(misfit).max() <= goal:
                break
            jacobian = self._jacobian(ladders)
            normal, slope = jacobian.T @ jacobian, jacobian.T @ misfit
            for _ in range(MOST_RETRIES):
                trial = self._moved(ladders, -np.linalg.solve(normal + damping * np.eye(len(slope)), slope))
                left = self._misfit(trial, target)
                if left @ left < misfit @ misfit:
                    break
                damping *= DAMPING_UP
            else:
                break
            stalled = np.linalg.norm(left) > STALLED * np.linalg.norm(misfit)
            ladders, misfit, damping = trial, left, damping / DAMPING_DOWN
            if stalled:
                break
        return ladders

    def _free(self, branch: Branch) -> Array:
        """The terms that may change: never those that set 0 Hz."""
        return (branch.poles > 0) & self.with_branches

    def _misfit(self, ladders: Ladders, target: Array) -> Array:
        i, j = np.triu_indices(len(self.entries))
        difference = (ladders.reflections(self.x) - target)[:, :, i, j].ravel()
        return np.concatenate([difference.real, difference.imag])

    def _moved(self, ladders: Ladders, step: Array) -> Ladders:
        counts = [len(links) * self.entries.sum() for links in (ladders.odd, ladders.even)]
        odd, even, z, y = np.split(step, np.cumsum([*counts, self._free(ladders.z).sum() * len(self.entries)]))

        def links(old: Array, change: Array) -> Array:
            new = old.copy()
            new[:, self.entries] += _sizes(old)[:, None] * change.reshape(len(old), -1)
            return new

        def branch(old: Branch, change: Array) -> Branch:
            new, free = old.vectors.copy(), self._free(old)
            new[free] += _sizes(new[free])[:, None] * change.reshape(-1, new.shape[1])
            return replace(old, vectors=new)

        return Ladders(branch(ladders.z, z), branch(ladders.y, y), links(ladders.odd, odd), links(ladders.even, even))

    def _jacobian(self, ladders: Ladders) -> Array:
        (odd, *odd_branches), (even, *even_branches) = (self._slopes(ladders, g) for g in (ladders.odd, ladders.even))
        whole = np.block([[odd, np.zeros_like(even), *odd_branches], [np.zeros_like(odd), even, *even_branches]])
        return np.vstack([whole.real, whole.imag])

    def _slopes(self, ladders: Ladders, links: Array) -> list[Array]:
        """One ladder's reflection [f × ij] by its links, by z and by y, from Tellegen's theorem."""
        current, voltage = _state(ladders.z(self.x), ladders.y(self.x), links)
        (i, j), (a, b) = np.triu_indices(len(self.entries)), np.nonzero(self.entries)
        sign = (-1.0) ** np.arange(len(links))
        before, after = (-sign * _sizes(links))[:, None, None, None] * voltage[:-1, :, a], voltage[1:, :, b]
        slopes = [(before[..., i] * after[..., j] + before[..., j] * after[..., i]).transpose(1, 3, 0, 2)]
        for branch, first in ((ladders.z, len(links) % 2), (ladders.y, 1 - len(links) % 2)):
            free, through = self._free(branch), current[first::2]
            products = sign[first] * np.einsum("kfai,kfbj->fijab", through, through, optimize=True)
            vectors = branch.vectors[free] * _sizes(branch.vectors[free])[:, None]
            by_vector = vectors @ (products[:, i, j] + products[:, j, i])
            slopes.append(by_vector * shapes(self.x, branch.poles[free])[:, None, :, None])
        return [slope.reshape(len(self.x) * len(i), -1) for slope in slopes]


def _state(z: Array, y: Array, links: Array) -> tuple[Array, Array]:
    """[rung, f, i, port]: each rung's current, and its voltage and the end's, for a unit wave into each port."""
    dividers: list[Array] = []
    fed = 2 * np.linalg.inv(input_impedance(z, y, links, dividers) + 2 * np.eye(z.shape[1]))
    currents, voltages = [], []
    for link in links:
        currents.append(dividers.pop() @ fed)
        voltages.append((z if len(dividers) % 2 else y) @ currents[-1])
        fed = link.T @ voltages[-1]
    return np.array(currents), np.array([*voltages, fed])


def _sizes(stack: Array) -> Array:
    return np.abs(stack).max(axis=tuple(range(1, stack.ndim)))
