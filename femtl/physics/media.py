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
from femtl.materials.properties import DIAGONAL, is_turned, principal
from femtl.mesh.parts import Part
from femtl.physics.boundary import admittance
from femtl.physics.terms import Medium, Term
from femtl.physics.waveguide import ALL_TERMS, E_SQUARED, E_XY, H_XY, OF_SIGMA, OF_TAN_DELTA, TERMS, E
from femtl.physics.weights import Weight

Real = TypeVar("Real", float, Array)

SLOPE_STEP = 1e-4  # in ln f; the central difference is then good to about 1e-9
FAINTEST = 1e-6  # of a profile's peak: less makes no corner more singular

row = ALL_TERMS.index  # of a built-in term, in the coefficients
CONDUCTION, DISPLACEMENT = -2, -1  # two last rows: the part of U's coefficient that counts as current, and the rest


def conduction(eps: Array) -> Array:
    """The part of ε that free charges make: its loss, and the negative real part of a superconductor."""
    return np.minimum(eps.real, 0) + 1j * eps.imag


def tensors(parts: Sequence[Part], frequency: float | Array) -> tuple[Array, Array]:
    """ε_r and μ_r [..., part, (xx, yy, zz, xy)], with each profile at its peak; vacuum's without a material."""
    frequencies = np.ravel(frequency)
    materials = {id(part.material): part.material for part in parts}
    each = np.empty((2, len(frequencies), len(materials), 4), complex)
    for k, material in enumerate(materials.values()):
        each[0, :, k], each[1, :, k] = material._tensors(frequencies) if material else (DIAGONAL, DIAGONAL)
    place = {key: k for k, key in enumerate(materials)}
    both = each.take([place[id(part.material)] for part in parts], 2).reshape(2, *np.shape(frequency), len(parts), 4)
    return both[0], both[1]


def constants(parts: Sequence[Part], frequency: float | Array) -> tuple[Array, Array]:
    """The same along each medium's own axes [..., part, 3]. These bound its waves, and are what meshes are made for."""
    eps, mu = tensors(parts, frequency)
    return principal(eps), principal(mu)


def static_coefficients(parts: Sequence[Part], eps: Array, mu: Array) -> list[Array]:
    """Those of the Laplace problems for φ and ψ, as sizes [part, (xx, yy, xy)], from `tensors` at one frequency.

    At a corner a profile may have any value in its range, so φ's come for both of its ends.
    """
    electric, magnetic = (abs(own[:, [0, 1, 3]]) for own in (eps, mu))
    for sizes, own in ((electric, eps), (magnetic, mu)):
        sizes[:, 2] = (own[:, 3] / np.sqrt(own[:, 0] * own[:, 1])).real * np.sqrt(sizes[:, 0] * sizes[:, 1])
    magnetic /= magnetic[:, :1] * magnetic[:, 1:2] - magnetic[:, 2:] ** 2
    surveys = [[own._within() for own in part.material._profiles.values()] if part.material else [] for part in parts]
    if not any(surveys):
        return [electric, magnetic]
    least = [min([1, *(max(own.least / own.peak, FAINTEST) for own in each if own.peak)]) for each in surveys]
    return [electric, electric * np.array(least)[:, None], magnetic]


def wavenumber(frequency: Real, unit: float) -> Real:
    """k0 in the mesh's units."""
    return 2 * np.pi * frequency / C0 * unit


def lossless_coefficients(eps: Array, mu: Array, k0: complex) -> Array:
    """[row, owner], from real `tensors` or `constants`, where all conductors are perfect."""
    table, xy = (TERMS, (0.0, 0.0)) if eps.shape[1] == 3 else (ALL_TERMS, (eps[:, 3], mu[:, 3]))
    medium = Medium(np.zeros(()), np.array(k0), eps.T[:3], mu.T[:3], np.zeros(()), (), *xy)
    coefficients = np.zeros((len(table) + 2, 2 * len(eps)))
    for k, term in enumerate(table):
        if not term.on_faces and term not in (*OF_TAN_DELTA, *OF_SIGMA):
            coefficients[k, : len(eps)] = np.real(term.coefficient(medium))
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

    @cached_property
    def _optional(self) -> set[Term]:
        """The rows beyond `TERMS` that these parts need."""
        materials = [part.material for part in self.parts if part.material]
        terms = {E_SQUARED} if Weight.of(E, self.parts) else set()
        for material in materials:
            terms |= {term for term, own in ((E_XY, material.eps_r), (H_XY, material.mu_r)) if is_turned(own)}
            if material._profiles and material.sigma != 0:
                terms.update(OF_SIGMA)
            if "tan_delta" in material._profiles:
                terms.update(t for t in OF_TAN_DELTA if t.form is not E_XY.form or material._is_turned)
        return terms

    @cached_property
    def table(self) -> tuple[Term, ...]:
        return (ALL_TERMS if self._optional else TERMS) + self.extra

    @cached_property
    def in_use(self) -> list[tuple[int, Term]]:
        """The rows that may be other than 0, and their terms."""
        return [(k, term) for k, term in enumerate(self.table) if term in (*TERMS, *self._optional, *self.extra)]

    @cached_property
    def in_b(self) -> Array:
        """[row]"""
        return np.array([*(term.power == 1 for term in self.table), True, True])

    @cached_property
    def names(self) -> list[str | None]:
        """The shape that each owner belongs to; None in a PML."""
        names = [part.name for part in self.parts]
        return [*names, *(None for _ in names), *(names[surface.part] for surface in self.surfaces)]

    def dielectric_squares(self, coefficients: Array) -> Array:
        """[dielectric]: |k0²ε| in the mesh's units, from the coefficients at one frequency."""
        return abs(coefficients[row(E), [k for k, part in enumerate(self.parts) if part.material and part.body < 0]])

    def owners(self, space: Space, term: Term) -> Array:
        """[triangle], or [face] for a term on the faces."""
        count = len(self.parts)
        return 2 * count + space.faces.surface if term.on_faces else space.mesh.part + count * space.mesh.absorbing

    def coefficients(
        self, frequency: float | Array, homotopy: float = 1, is_tem: bool = False, eddies: bool = True
    ) -> Array:
        """[..., row, owner], in the mesh's units; real if nothing is lossy.

        `homotopy` scales the dielectrics' admittance: near 0 the modes are the static and eddy-current fields.
        Without `eddies` it also scales their conduction along the line.
        A TEM mode's field does not depend on its medium, so `is_tem` takes a lossless one, with no eddy currents.
        """
        values = self._values(np.ravel(frequency), self.unit, homotopy, is_tem, eddies)
        for k, term in enumerate(self.extra, len(self.table) - len(self.extra)):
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

    def _values(self, frequency: Array, unit: float, homotopy: float, is_tem: bool, eddies: bool = True) -> Array:
        eps, mu = (values.transpose(2, 0, 1) for values in tensors(self.parts, frequency))
        eps, mu = (abs(eps) + 0j, abs(mu)) if is_tem else (eps, mu)
        count, f, insulates = len(self.parts), frequency[:, None], np.array([part.body < 0 for part in self.parts])
        true = Medium(f, wavenumber(f, unit), eps[:3], mu[:3], np.array(self.names[:count]), (), eps[3], mu[3])
        # A dielectric's slight loss is not a current.
        is_current = (abs(conduction(eps[2])) > eps[2].real) & (eddies | ~insulates) if homotopy < 1 else True

        def slowed(summand: Array) -> Medium:
            if homotopy < 1:
                free, zz = conduction(summand[2]) * is_current, summand[2]
                summand = summand * np.where(insulates, homotopy, 1)
                summand[2] = free + homotopy * (zz - free)
            return replace(true, eps=summand[:3], eps_xy=summand[3])

        first, *others = self._summands(frequency, eps)
        media, main = dict[Term, Medium](), slowed(first)
        for terms, summand in zip((OF_TAN_DELTA, OF_SIGMA), others, strict=False):
            media |= dict.fromkeys(terms, slowed(summand))
        values = np.zeros((len(f), len(self.table) + 2, 2 * count + len(self.surfaces)), complex)
        own = values[..., :count]
        for k, term in self.in_use:
            if term in self.extra:
                own[:, k] = _checked(term, replace(true, k0=wavenumber(f, 1))) * insulates
            elif not term.on_faces:
                own[:, k] = term.coefficient(media.get(term, main))
        zz, free = first[2], conduction(first[2]) * is_current
        own[:, CONDUCTION], own[:, DISPLACEMENT] = -(true.k0**2) * free, -(true.k0**2) * homotopy * (zz - free)
        values[..., count : 2 * count] = own
        if self.surfaces:
            self._fill_faces(values[..., 2 * count :], true, unit, (zz - free) / zz)
        return values

    def _summands(self, frequency: Array, eps: Array) -> Array:
        """ε [summand, entry, f, part]: whole, or parted as the rows of a graded one are."""
        graded = {k: p.material for k, p in enumerate(self.parts) if p.material and p.material._profiles}
        if not graded:
            return eps[None]
        summands = np.array([eps, 0 * eps, 0 * eps])
        for k, material in graded.items():
            summands[..., k] = np.stack([material._summands(f) for f in frequency.tolist()], axis=-1)
        return summands

    def _fill_faces(self, faces: Array, true: Medium, unit: float, displaced: Array) -> None:
        """`displaced` [f, part] is the share of a metal's current that free charges do not carry."""
        metal = [surface.part for surface in self.surfaces]
        eps, mu = true.eps[..., metal], true.mu[..., metal]
        series = admittance(self.surfaces, np.sqrt(-(true.k0**2) * eps[2] * mu[2]), mu[2], unit)
        is_whole = [not surface.is_meshed for surface in self.surfaces]
        faces[:, DISPLACEMENT] = series[0] * displaced[:, metal] * is_whole
        for n, k in enumerate(metal):
            if (material := self.parts[k].material) and material.is_sheet:
                series[0][:, n] = material._sheet_admittance(true.frequency[:, 0]) * unit
                series[1][:, n] = series[2][:, n] = faces[:, DISPLACEMENT, n] = 0
        medium = Medium(true.frequency, true.k0, eps, mu, true.name[metal], series)
        for k, term in enumerate(TERMS):
            if term.on_faces:
                faces[:, k] = term.coefficient(medium)


def _checked(term: Term, medium: Medium) -> Array:
    given = np.asarray(term.coefficient(medium))
    shapes = zip(given.shape[::-1], medium.eps.shape[:0:-1], strict=False)
    if given.dtype.kind not in "biufc" or given.ndim > 2 or any(own not in (1, whole) for own, whole in shapes):
        raise InputError("a term's coefficient must give a number, or an array that broadcasts to [frequency, region].")
    if not np.isfinite(given).all():
        raise InputError("a term's coefficient is not finite.")
    return given
