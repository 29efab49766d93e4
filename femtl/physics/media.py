"""The factors by which materials and frequency multiply the pencil's fixed matrices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import TypeVar

import numpy as np

from femtl.arrays import Array
from femtl.constants import C0
from femtl.fem.faces import Surface
from femtl.mesh.parts import Part

Real = TypeVar("Real", float, Array)

SLOPE_STEP = 1e-4  # in ln f; the central difference is then good to about 1e-9


class Factor(IntEnum):
    """Those before H belong to A, and the rest but the last two to B."""

    CURL = 0  # ν_zz
    E = 1  # −k0² ε_xx
    E_Y = 2  # −k0² (ε_yy − ε_xx)
    E_FACE = 3  # jωμ0/Z_s
    E_BEND = 4  # what a face's curvature adds to that
    H = 5  # ν_yy
    H_Y = 6  # ν_xx − ν_yy
    U = 7  # −k0² ε_zz
    U_FACE = 8
    U_BEND = 9
    U_SPREAD = 10  # what the field's change along a face adds
    CONDUCTION = 11  # jωμ0σ: the part of U that counts as current
    DISPLACEMENT = 12  # and the rest of it


def conduction(eps: Array) -> Array:
    """The part of ε that free charges make: its loss, and the negative real part of a superconductor."""
    return np.minimum(eps.real, 0) + 1j * eps.imag


def constants(parts: Sequence[Part], frequency: float | Array) -> tuple[Array, Array]:
    """ε_r and μ_r [..., part, (xx, yy, zz)]; 1 for a part without a material."""
    frequencies = np.ravel(frequency)
    both = np.ones((2, len(frequencies), len(parts), 3), complex)
    for key, material in {id(part.material): part.material for part in parts if part.material}.items():
        own = [k for k, part in enumerate(parts) if id(part.material) == key]
        both[:, :, own] = np.array(material.spectrum(frequencies))[:, :, None]
    both = both.reshape(2, *np.shape(frequency), len(parts), 3)
    return both[0], both[1]


def lossless_coefficients(eps: Array, mu: Array, k2: float) -> Array:
    """[factor, owner], from real ε and μ [part, (xx, yy, zz)] and k0², where all conductors are perfect."""
    coefficients, nu = np.zeros((len(Factor), 2 * len(eps))), 1 / mu
    own = coefficients[:, : len(eps)]
    own[Factor.CURL], own[Factor.H], own[Factor.H_Y] = nu[:, 2], nu[:, 1], nu[:, 0] - nu[:, 1]
    own[[Factor.E, Factor.E_Y, Factor.U]] = -k2 * np.array([eps[:, 0], eps[:, 1] - eps[:, 0], eps[:, 2]])
    return coefficients


def wavenumber(frequency: Real, unit: float) -> Real:
    """k0 in the mesh's units."""
    return 2 * np.pi * frequency / C0 * unit


@dataclass(frozen=True)
class Media:
    """Factors are [factor, owner]. The owners are the parts, the parts again in absorbing layers, and the surfaces."""

    parts: Sequence[Part]
    surfaces: Sequence[Surface]
    unit: float

    @cached_property
    def names(self) -> list[str | None]:
        """The shape that each owner belongs to; None in absorbing layers."""
        names = [part.name for part in self.parts]
        return [*names, *(None for _ in names), *(names[surface.part] for surface in self.surfaces)]

    def coefficients(self, frequency: float | Array, homotopy: float = 1, is_tem: bool = False) -> Array:
        """[..., factor, owner]; real if nothing is lossy.

        `homotopy` scales the dielectrics' admittance: near 0 the modes are the static and eddy-current fields.
        A TEM mode's field does not depend on its medium, so `is_tem` takes a lossless one, with no eddy currents.
        """
        eps, mu = constants(self.parts, np.ravel(frequency))
        eps, mu = (abs(eps) + 0j, abs(mu)) if is_tem else (eps, mu)
        k2, nu, count = wavenumber(np.ravel(frequency), self.unit)[:, None] ** 2, 1 / mu, len(self.parts)
        (xx, yy, zz), free = eps.transpose(2, 0, 1), conduction(eps[..., 2])
        coefficients = np.zeros((len(Factor), len(k2), 2 * count + len(self.surfaces)), complex)
        own = coefficients[..., :count]
        own[Factor.CURL], own[Factor.H], own[Factor.H_Y] = nu[..., 2], nu[..., 1], nu[..., 0] - nu[..., 1]
        slowed = -k2 * np.where([part.body < 0 for part in self.parts], homotopy, 1)
        own[Factor.E], own[Factor.E_Y] = slowed * xx, slowed * (yy - xx)
        if homotopy < 1:  # a dielectric's slight loss is not a current
            free = np.where(abs(free) > zz.real, free, 0)
        own[Factor.U] = -k2 * (zz if homotopy >= 1 else free + homotopy * (zz - free))
        own[Factor.CONDUCTION] = -k2 * free
        own[Factor.DISPLACEMENT] = -k2 * homotopy * (zz - free)
        coefficients[..., count : 2 * count] = own
        for k, surface in enumerate(self.surfaces, 2 * count):
            decay = np.sqrt(-k2[:, 0] * zz[:, surface.part] * mu[:, surface.part, 2])
            rough = np.array([surface.roughness.factor(self.unit / d) for d in decay.real]) if surface.roughness else 1
            admittance = nu[:, surface.part, 2] / (rough - 1 if surface.is_sheet else rough)
            bend = admittance / (2 * rough) * (not surface.is_sheet)
            coefficients[[Factor.E_FACE, Factor.E_BEND], :, k] = admittance * decay, bend
            coefficients[[Factor.U_FACE, Factor.U_BEND], :, k] = admittance * decay, -bend
            coefficients[Factor.U_SPREAD, :, k] = bend / decay
            displaced = (zz - free)[:, surface.part] / zz[:, surface.part]
            coefficients[Factor.DISPLACEMENT, :, k] = admittance * decay * displaced * (not surface.is_sheet)
        coefficients = coefficients.swapaxes(0, 1).reshape(*np.shape(frequency), len(Factor), -1)
        return coefficients if coefficients.imag.any() else coefficients.real

    def slopes(self, frequency: float | Array) -> Array:
        """The factors' derivatives with respect to ln f."""
        up, down = self.coefficients(np.multiply.outer(np.exp([SLOPE_STEP, -SLOPE_STEP]), frequency))
        return (up - down) / (2 * SLOPE_STEP)
