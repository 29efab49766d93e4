"""The quasi-TEM modes as power series in t = k0², by Rayleigh–Schrödinger perturbation of their invariant subspace.

With X = Σ X_i t^i spanning it, and its voltages held at the identity, A X = t B X Λ gives, power by power,

    K X_i = E X_(i−1) + (B X Λ)_(i−1)       on the rows of a
    E X_i = (U X Λ)_(i−1)                   on those of φ
    H X_i = U X_(i−1)                       on those of ψ
    E X_i + (H X Λ)_i = 0                   on those of the voltages, which gives Λ_i

Degenerate modes need no care until the eigenvalues of the small matrices are taken.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femtl.arrays import Array
from femtl.errors import SolveError
from femtl.linalg.power_series import eigenseries, inverse, product
from femtl.physics.media import row
from femtl.physics.static import StaticPencil
from femtl.physics.waveguide import U
from femtl.postprocess.currents import current_functionals

PURE_TEM = 1e-20  # the share of a first correction's energy that is round-off


@dataclass(frozen=True)
class Expansion:
    """In the mesh's units, with γ² = −t n²."""

    n_squared: Array  # [mode, power]
    merged: Array  # [mode, power]: what taking nearly degenerate modes as degenerate may have cost
    C: Array  # [i, j]: the static capacitance over ε0
    F: Array  # μ0 over the static inductance
    basis: Array  # [power, unknown, line]
    mixes: Array  # [power, line, mode]

    def field(self, mode: int, power: int) -> Array:
        """[unknown]: one term of a mode with (e, ν̃h) = 1."""
        return (self.basis[: power + 1] @ self.mixes[power::-1, :, mode, None]).sum(axis=0)[:, 0]


def expand(
    static: StaticPencil, bodies: Sequence[int], ties: Array, signals: int, terms: int, equal: float
) -> Expansion:
    """`ties` [body, conductor] is 1 where a body belongs to a conductor: the signals, then the floating ones."""
    if len(bodies) != len(static.voltages):
        raise SolveError("the section's conductors do not each have one voltage. Look for ones that touch at a point")
    basis, moments, mixing = _subspace(static, terms)
    currents = _currents(static, bodies, basis)
    # The reciprocity model: V = I⁻ᵀ (e, ν̃h), F = I V⁻¹ and C = −I Λ V⁻¹.
    per_volt = product(inverse(product(basis.mT, moments)), currents.mT)
    C, spread = _reduced(-product(currents, mixing, per_volt), ties, signals)
    F, _ = _reduced(product(currents, per_volt), ties, signals)
    modes = eigenseries(C, F, equal)
    signs = np.sign(np.take_along_axis(modes.vectors[0], abs(modes.vectors[0]).argmax(axis=0)[None], 0))
    expansion = Expansion(
        modes.values, modes.merged, C[0], F[0], basis, product(per_volt, spread, modes.vectors * signs)
    )
    for mode in range(signals):
        if _is_tem(static, expansion, mode):
            expansion.n_squared[mode, 1:] = expansion.merged[mode, 1:] = 0
    return expansion


def _subspace(static: StaticPencil, terms: int) -> tuple[Array, Array, Array]:
    """X and B X [power, unknown, line], and Λ."""
    rows, count = static.voltages, len(static.voltages)
    X, BX, UX = np.zeros((3, terms, static.size, count))
    mixing = np.zeros((terms, count, count))
    x = static.lifts
    for i in range(terms):
        X[i], (EX, HX, UX[i]) = x.T, (load.T for load in static.times(x, "ehu"))
        BX[i] = HX - UX[i - 1] if i else HX
        known = EX[rows] + (BX[1 : i + 1, rows] @ mixing[:i][::-1]).sum(axis=0)
        mixing[i] = -np.linalg.solve(BX[0, rows], known)
        if i + 1 < terms:
            curl, electric = (np.tensordot(mixing[i::-1], loads[: i + 1], ([0, 1], [0, 2])) for loads in (BX, UX))
            x = static.solve(EX.T + curl, electric, UX[i].T)
    return X, BX, mixing


def _currents(static: StaticPencil, bodies: Sequence[int], basis: Array) -> Array:
    """[power, body, line]"""
    functionals = current_functionals(static.pencil, bodies)
    of_u = (np.arange(len(static.coefficients)) == row(U))[:, None]
    direct, late = (
        np.array([functionals.currents(x.T, static.coefficients * part) for x in basis]) for part in (~of_u, of_u)
    )
    direct[1:] -= late[:-1]
    return direct


def _reduced(matrix: Array, ties: Array, signals: int) -> tuple[Array, Array]:
    """The signals' matrix when floating conductors carry nothing, and every body's voltage from the signals'."""
    tied = ties.T @ ((matrix + matrix.mT) / 2) @ ties
    spread = np.zeros((*tied.shape[:2], signals))
    spread[0, :signals] = np.eye(signals)
    spread[:, signals:] = -product(inverse(tied[:, signals:, signals:]), tied[:, signals:, :signals])
    return product(tied[:, :signals], spread), ties @ spread


def _is_tem(static: StaticPencil, expansion: Expansion, mode: int) -> bool:
    """Whether the mode has no E_z and no H_z. Its higher terms are then exactly zero, and round-off would hide that."""
    x = expansion.field(mode, 0)[None]
    correction = (expansion.basis[1] @ expansion.mixes[0, :, mode])[None]
    n_squared = expansion.n_squared[mode, 0]
    energy = np.vdot(correction, static.times(correction, "a")[0]) + n_squared * np.vdot(x, static.times(x, "u")[0])
    return bool(energy < PURE_TEM * n_squared**2)
