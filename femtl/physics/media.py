"""The coefficients of all the terms, for each region of a mesh at any frequency."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from femtl.arrays import Array
from femtl.constants import C0
from femtl.errors import InputError
from femtl.fem.faces import Surface
from femtl.fem.space import Space
from femtl.mesh.parts import Part
from femtl.physics.boundary import admittance
from femtl.physics.terms import Medium, Term
from femtl.physics.waveguide import TERMS

Real = TypeVar("Real", float, Array)

SLOPE_STEP = 1e-4  # in ln f; the central difference is then good to about 1e-9

row = TERMS.index  # of a built-in term, in the coefficients
CONDUCTION, DISPLACEMENT = -2, -1  # two last rows: the part of U's coefficient that counts as current, and the rest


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


def wavenumber(frequency: Real, unit: float) -> Real:
    """k0 in the mesh's units."""
    return 2 * np.pi * frequency / C0 * unit


def lossless_coefficients(eps: Array, mu: Array, k0: complex) -> Array:
    """[row, owner], from real ε and μ [part, (xx, yy, zz)], where all conductors are perfect."""
    medium = Medium(np.zeros(()), np.array(k0), eps.T, mu.T, np.zeros(()))
    coefficients = np.zeros((len(TERMS) + 2, 2 * len(eps)))
    for k, term in enumerate(TERMS):
        coefficients[k, : len(eps)] = 0 if term.on_faces else np.real(term.coefficient(medium))
    return coefficients


@dataclass(frozen=True)
class Media:
    """Coefficients are [row, owner], with a row for each term of the `table`.

    The owners are the parts, the parts again in a PML, and the surfaces.
    """

    parts: Sequence[Part]
    surfaces: Sequence[Surface]
    unit: float
    extra: tuple[Term, ...] = ()  # a user's terms, which are in SI units and act outside the conductors

    @property
    def table(self) -> tuple[Term, ...]:
        return TERMS + self.extra

    @cached_property
    def in_b(self) -> Array:
        """[row]"""
        return np.array([*(term.power == 1 for term in self.table), True, True])

    @cached_property
    def names(self) -> list[str | None]:
        """The shape that each owner belongs to; None in a PML."""
        names = [part.name for part in self.parts]
        return [*names, *(None for _ in names), *(names[surface.part] for surface in self.surfaces)]

    def owners(self, space: Space, term: Term) -> Array:
        """[triangle], or [face] for a term on the faces."""
        count = len(self.parts)
        return 2 * count + space.faces.surface if term.on_faces else space.mesh.part + count * space.mesh.absorbing

    def coefficients(self, frequency: float | Array, homotopy: float = 1, is_tem: bool = False) -> Array:
        """[..., row, owner], in the mesh's units; real if nothing is lossy.

        `homotopy` scales the dielectrics' admittance: near 0 the modes are the static and eddy-current fields.
        A TEM mode's field does not depend on its medium, so `is_tem` takes a lossless one, with no eddy currents.
        """
        values = self._values(np.ravel(frequency), self.unit, homotopy, is_tem)
        for k, term in enumerate(self.extra, len(TERMS)):
            values[:, k] *= (1 if term.power else self.unit**2) * (homotopy if term.field in "eu" else 1)
        values = values.reshape(*np.shape(frequency), *values.shape[1:])
        return values if values.imag.any() else values.real

    def in_si(self, frequency: float) -> Array:
        """[term, owner], for forms that are integrated in metres."""
        return self._values(np.array([frequency]), 1, 1, False)[0, :CONDUCTION]

    def slopes(self, frequency: float | Array) -> Array:
        """The coefficients' derivatives with respect to ln f."""
        up, down = self.coefficients(np.multiply.outer(np.exp([SLOPE_STEP, -SLOPE_STEP]), frequency))
        return (up - down) / (2 * SLOPE_STEP)

    def _values(self, frequency: Array, unit: float, homotopy: float, is_tem: bool) -> Array:
        eps, mu = (values.transpose(2, 0, 1) for values in constants(self.parts, frequency))
        eps, mu = (abs(eps) + 0j, abs(mu)) if is_tem else (eps, mu)
        count, f, insulates = len(self.parts), frequency[:, None], np.array([part.body < 0 for part in self.parts])
        true = Medium(f, wavenumber(f, unit), eps, mu, np.array(self.names[:count]))
        zz, free, slowed = eps[2], conduction(eps[2]), true
        if homotopy < 1:
            free = np.where(abs(free) > zz.real, free, 0)  # a dielectric's slight loss is not a current
            transverse = eps[:2] * np.where(insulates, homotopy, 1)
            slowed = replace(true, eps=np.array([*transverse, free + homotopy * (zz - free)]))
        values = np.zeros((len(f), len(self.table) + 2, 2 * count + len(self.surfaces)), complex)
        own, faces = values[..., :count], values[..., 2 * count :]
        for k, term in enumerate(TERMS):
            if not term.on_faces:
                own[:, k] = term.coefficient(slowed)
        for k, term in enumerate(self.extra, len(TERMS)):
            own[:, k] = _checked(term, replace(true, k0=wavenumber(f, 1))) * insulates
        own[:, CONDUCTION], own[:, DISPLACEMENT] = -(true.k0**2) * free, -(true.k0**2) * homotopy * (zz - free)
        values[..., count : 2 * count] = own
        if self.surfaces:
            metal = [surface.part for surface in self.surfaces]
            decay = np.sqrt(-(true.k0**2) * zz[:, metal] * mu[2][:, metal])
            series = admittance(self.surfaces, decay, mu[2][:, metal], unit)
            medium = Medium(f, true.k0, eps[..., metal], mu[..., metal], true.name[metal], series)
            for k, term in enumerate(TERMS):
                if term.on_faces:
                    faces[:, k] = term.coefficient(medium)
            is_whole = [not surface.is_sheet for surface in self.surfaces]
            faces[:, DISPLACEMENT] = series[0] * (zz - free)[:, metal] / zz[:, metal] * is_whole
        return values


def _checked(term: Term, medium: Medium) -> Array:
    given = np.asarray(term.coefficient(medium))
    shapes = zip(given.shape[::-1], medium.eps.shape[:0:-1], strict=False)
    if given.dtype.kind not in "biufc" or given.ndim > 2 or any(own not in (1, whole) for own, whole in shapes):
        raise InputError("a term's coefficient must give a number, or an array that broadcasts to [frequency, region].")
    if not np.isfinite(given).all():
        raise InputError("a term's coefficient is not finite.")
    return given
