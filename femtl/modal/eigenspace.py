"""A few modes at one frequency, as a basis of the space that they span."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from femtl.arrays import Array
from femtl.fem.space import Local
from femtl.fem.transfer import transfer
from femtl.linalg.dense import diagonalise
from femtl.modal.shift_invert import ShiftInvert, is_deep
from femtl.physics.pencil import Pencil
from femtl.postprocess.integrals import integrate

DEGENERATE = 1e-3  # eigenvalues this close may mix on a coarse mesh


@dataclass(frozen=True)
class Eigenspace:
    """The rows of x are the modes themselves only after `resolved`."""

    pencil: Pencil
    frequency: float
    x: Array  # [vector, unknown]
    values: Array  # γ² in the mesh's units
    inverses: tuple[ShiftInvert, ...] = ()  # factored near these modes, or near each group; large, so not for keeping

    def unfactored(self) -> Eigenspace:
        return replace(self, inverses=())

    def groups(self) -> list[tuple[Array, ShiftInvert]]:
        """Each of the `inverses`, after the rows that it serves."""
        nearest = [np.argmin([abs(own.shift - value) for own in self.inverses] or 0) for value in self.values]
        return [(np.flatnonzero(np.equal(nearest, k)), own) for k, own in enumerate(self.inverses)]

    def take(self, which: Array | slice) -> Eigenspace:
        return replace(self, x=self.x[which], values=self.values[which])

    def seeds(self, pencil: Pencil, names: str = "ehu") -> dict[str, Array]:
        """The fields' local coefficients on this mesh, or on another of the same tolerance loop."""
        traces = ["u_face"] * ("u" in names and "u_face" in self.pencil.space.fields)  # most of a poor sheet's mode
        return transfer(self.pencil.local(self.x, *names, *traces), self.pencil.space, pencil.space)

    def resolved(self, coefficients: Array | None = None) -> Eigenspace:
        """With one mode a row, and Rayleigh's values; by default, for the frequency's own coefficients."""
        coefficients = self.pencil.media.coefficients(self.frequency) if coefficients is None else coefficients
        values, rows = diagonalise(*integrate(self.pencil, self.x).pencil(coefficients))
        return replace(self, x=rows @ self.x, values=values)

    def aligned(self, before: Eigenspace) -> tuple[Eigenspace, Array]:
        """These modes in the order and with the signs of those `before`, and how alike [mode] the two are."""
        pencil, coefficients = self.pencil, self.pencil.media.coefficients(self.frequency)
        old, new = before.seeds(pencil), pencil.local(self.x)
        whole = is_deep(pencil, coefficients, abs(self.values).min())

        def product(left: Local, right: Local) -> Array:
            # B itself vanishes at a TM mode's cutoff, and then means nothing for the field of another frequency.
            names = {name: name for name in old} if whole else {"h": "e"}
            return pencil.product({name: left[names[name]] for name in names}, right, coefficients)

        cross, own = product(old, new), product(old, old)
        overlap = np.linalg.solve(own, cross) * np.linalg.solve(product(new, new), product(new, old)).T
        order, correlation = matching(overlap, self.values)
        along = np.linalg.solve(own, cross)[np.arange(len(order)), order]
        turned = self.x[order] * (along.conj() / np.maximum(abs(along), 1e-300))[:, None]
        return replace(self, x=turned, values=self.values[order]), correlation


def matching(overlap: Array, values: Array) -> tuple[Array, Array]:
    """For each old mode, the new one that continues it, and its share [old] in that and its degenerate partners."""
    _, order = linear_sum_assignment(-np.nan_to_num(abs(overlap)))
    partners = abs(values[order, None] - values) <= DEGENERATE * abs(values)
    return order, abs((overlap * partners).sum(axis=1))
