"""Where an open guide's modes become bound: the t = k0² at which γ² = −t n², with n the index of the space around it.

There the pencil is linear in t, with M = n² H − E:

    K x = −t M x on the rows of a        M x = t n² U x on the others

Outside, E_z and H_z are then harmonic. A mode with one period round the guide turns into a plane wave, whose field does
not fade. So the far wall lets uniform fields through: φ = ψ = c·r on it. Without them the error would fall only as
1/ln R with the wall's distance R; with them it falls as 1/R².
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from femtl.arrays import Array
from femtl.linalg.poles import eigenpairs_where
from femtl.mesh.coarse import EDGES
from femtl.physics.static import StaticPencil

SPLIT_PAIR = 1e-3  # a pair that is this close to the real axis is a degenerate one, split by the mesh
MAY_MIX = 3e-3  # t this close may mix a TE with a TM mode
PURE = 2e-3  # the share of a mode's energy up to which a component counts as absent


@dataclass(frozen=True)
class PlaneWave:
    """A uniform field along one axis, whose potential is zero at `origin`."""

    axis: int
    origin: float


class LightLine:
    """The operator whose eigenvalues are 1/t."""

    def __init__(self, static: StaticPencil, n_squared: float, waves: Sequence[PlaneWave]) -> None:
        self.static, self.n_squared = static, n_squared
        self._waves = len(waves)
        loads = np.array([self._wave_load(wave) for wave in waves]).reshape(-1, static.size)
        self._free, self._conditions = static.lifts, loads
        if waves:
            self._free = np.vstack([self._solve(0 * loads, -loads), self._free])
        if len(static.voltages):
            self._conditions = np.vstack([loads, self._contrast(static.unit_voltages())])
        self._border = np.linalg.inv(self._free @ self._conditions.T)

    def _wave_load(self, wave: PlaneWave) -> Array:
        """M times the gradient of what is the wave's potential on the far wall, and 0 at all other vertices."""
        pencil, space = self.static.pencil, self.static.pencil.space
        is_far = np.array([*(part.kind == "open" for part in space.parts), False])[space.edge_part]
        far, potential = space.edges[is_far], np.zeros(len(space.mesh.points))
        potential[far] = space.mesh.points[far, wave.axis] - wave.origin
        sizes = next(term.matrix.sizes for term in pencil.terms if term.field == "e")
        local = np.zeros((1, sizes.sum()))
        local[0, (np.cumsum(sizes) - sizes)[:, None] + np.arange(3)] = np.diff(
            potential[space.mesh.triangles[:, EDGES]]
        )[..., 0]
        electric, magnetic = (pencil.times({name: local}, self.static.coefficients, name == "h")[0] for name in "eh")
        return (self.n_squared * magnetic - electric) * ~self.static.on_a

    def _contrast(self, x: Array) -> Array:
        electric, magnetic = self.static.times(x, "eh")
        return self.n_squared * magnetic - electric

    def _solve(self, curl: Array, potentials: Array) -> Array:
        return self.static.solve(curl, -potentials, potentials / self.n_squared)

    def _apply(self, x: Array) -> tuple[Array, Array]:
        """The image of x [vector, unknown], and its plane waves' amplitudes."""
        electric, magnetic, axial = self.static.times(x, "ehu")
        y = self._solve(electric - self.n_squared * magnetic, self.n_squared * axial)
        amounts = -y @ self._conditions.T @ self._border
        return y + amounts @ self._free, amounts[:, : self._waves]

    def thresholds(self, count: int, accuracy: float) -> tuple[Array, list[str]]:
        """Up to `count` values of t, rising, and the kinds of their modes."""

        def wanted(ritz: Array) -> Array:
            heights = np.where(abs(ritz.imag) < SPLIT_PAIR * ritz.real, ritz.real, 0)
            return (heights > 0) & (heights >= np.sort(heights)[-min(count, len(ritz))] * (1 - MAY_MIX))

        values, vectors = eigenpairs_where(lambda x: self._apply(x.T)[0].T, self.static.size, wanted, accuracy)
        order = np.argsort(-values.real)
        t, fields = 1 / values.real[order], (vectors.real + vectors.imag).T[order]
        kinds: list[str] = []
        for own in np.split(np.arange(len(t)), 1 + np.flatnonzero(np.diff(t) > MAY_MIX * t[1:])) if len(t) else ():
            kinds += self._kinds(fields[own], t[own])
        return t[:count], kinds[:count]

    def _kinds(self, x: Array, t: Array) -> list[str]:
        """TE and TM modes have one axial component, and no plane wave: that would bring the other one with it."""
        curl, axial = self.static.times(x, "au")
        waves = self._apply(x)[1] * t[:, None]
        energies = {"TE": x @ curl.T / t.mean(), "TM": x @ axial.T * t.mean() * self.n_squared}
        whole = energies["TE"] + energies["TM"] + self.n_squared * waves @ waves.T
        kinds = ["hybrid"] * len(t)
        for kind, energy in energies.items():
            pure = int((eigh(energy, whole, eigvals_only=True) > 1 - PURE).sum())
            purest = (n for n in np.argsort(-np.diag(energy) / np.diag(whole)).tolist() if kinds[n] == "hybrid")
            for n in list(purest)[:pure]:
                kinds[n] = kind
        return kinds
