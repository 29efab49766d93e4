"""How singular the field is at each corner: it varies as r^ν, with ν from an eigenproblem in the angle."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import eigh

from femtl.arrays import Array
from femtl.mesh.coarse import CoarseMesh
from femtl.mesh.graph import at_vertices
from femtl.mesh.parts import LabelledMesh

# of the polynomials in each sector's angle; a lower one blurs `REGULAR`, and a higher one costs time
ANGULAR_ORDER = 10
CUSP = 1e-3  # radians; narrower sectors lie between tangent curves
REGULAR = 1e-5  # an exponent this close to a whole number belongs to a polynomial
STRONGEST_CONTRAST = 1e6  # beyond it exponents no longer change, and the eigenproblem loses digits
LEAST_EXPONENT = 1e-2  # a smaller one is the constant's, which is zero but for round-off
SHARP = 0.999  # above this exponent the field grows by under 2 % from a metre down to an atom
SHARP_AT_CUSP = 0.95  # the same where `CUSP` stands for an angle of 0, which shifts a whole exponent a little
GREATEST_EXPONENT = 2.6  # keeps 5/2, the third at a strip's edge; later terms are too weak to be worth a ring

Term = tuple[float, float]  # an exponent ν, and its distance from a whole number
Sector = tuple[float, float, bool]  # an angle, its coefficient (inf for a conductor), and a strip at its start

# Where curvature jumps or a curve ends, the field has terms in r² log r; in a cusp it changes on many scales.
# Each is taken as a power. Its distance stands for its strength: a larger one costs rings, and a smaller one orders.
CURVED: Term = (2.0, 0.3)
TANGENT: Term = (1.0, 0.3)
SEAM: Term = (0.9, 0.1)  # where one metal's face gives way to another's, the current moves over within a skin depth


@dataclass(frozen=True)
class Corner:
    vertex: int
    terms: tuple[Term, ...]
    parts: frozenset[int]  # all that meets here
    widest: float  # the widest angle that the field fills between two faces of conductors
    is_sharp: bool = False  # whether E is infinite there
    is_halved: bool = False  # by a mirror line

    @property
    def exponent(self) -> float:
        return min((nu for nu, _ in self.terms), default=math.inf)


@dataclass(frozen=True)
class _Wedge:
    start: complex
    end: complex
    part: int
    line_at_start: int | None
    line_at_end: int | None


def find_corners(labelled: LabelledMesh, coefficients: Sequence[Array]) -> list[Corner]:
    """Every corner of the coarse mesh. `coefficients` are static problems' real [part, (xx, yy[, xy])], ε first."""
    mesh, parts = labelled.mesh, labelled.parts
    lines, known = mesh.sides | mesh.strips, {}
    curved = {vertex for edge in mesh.edge_curves for vertex in edge}
    corners, meeting = [], at_vertices(mesh.triangles, len(mesh.points))
    for vertex in mesh.corners.tolist():
        wedges = _wedges(mesh, lines, vertex, meeting[vertex])
        ends = [wedges[0].line_at_start, wedges[-1].line_at_end] if _on_boundary(mesh, wedges) else []
        if any(end is not None and parts[end].kind == "open" for end in ends):
            continue
        fixed = tuple(end is not None and parts[end].body >= 0 for end in ends)
        cuts = [end is not None and bool(parts[end].wedge) for end in ends]
        odd = tuple(map(max, fixed, cuts))  # twist adds a field that is odd about a wedge's cuts
        terms = {CURVED} if vertex in curved else set()
        for k, values in enumerate(coefficients):
            sectors = _sectors(labelled, wedges, values)
            for own in {fixed, odd}:
                if (sectors, own) not in known:
                    known[sectors, own] = _terms(sectors, own)
                terms |= known[sectors, own]
            if not k:
                is_sharp = any(nu < (SHARP_AT_CUSP if TANGENT in terms else SHARP) for nu, _ in terms)
        met = {w.part for w in wedges} | {end for w in wedges for end in (w.line_at_start, w.line_at_end)}
        widest = sum(_angle(w.start, w.end) for w in wedges if parts[w.part].body < 0)
        meets = frozenset(p for p in met if p is not None)
        corners.append(
            Corner(vertex, tuple(sorted(terms)), meets, widest, is_sharp, any(parts[p].is_cut for p in meets))
        )
    return corners


def with_current_across(corner: Corner) -> Corner:
    """In a guide or with twist, currents also flow across the section, and crowd round a metal's hollow corner."""
    nu = math.pi / (2 * math.pi - min(corner.widest * (1 + corner.is_halved), math.pi))
    return replace(corner, terms=(*corner.terms, (nu, 1 - nu))) if corner.widest and 1 - nu > REGULAR else corner


def with_seam(corner: Corner) -> Corner:
    return replace(corner, terms=(SEAM,)) if corner.widest and corner.exponent > SEAM[0] else corner


def _on_boundary(mesh: CoarseMesh, wedges: list[_Wedge]) -> bool:
    return wedges[0].line_at_start in mesh.sides.values()


def _angle(start: complex, end: complex) -> float:
    return (cmath.phase(end / start) + CUSP) % (2 * math.pi) - CUSP


def _wedges(mesh: CoarseMesh, lines: dict[tuple[int, int], int], vertex: int, triangles: Array) -> list[_Wedge]:
    """The triangles round a vertex, anticlockwise, from the boundary if it lies on one."""

    def chord(other: int) -> complex:
        return complex(*(mesh.points[other] - mesh.points[vertex]))

    def tangent(other: int) -> complex:
        curve = mesh.edge_curves.get((min(vertex, other), max(vertex, other)))
        if curve is None:
            return chord(other)
        return chord(other) + complex(*((-1.0 if vertex < other else 1.0) ** np.arange(len(curve)) @ curve))

    following = {}
    for t in triangles.tolist():
        a, b = (v for v in mesh.triangles[t].tolist() if v != vertex)
        a, b = (a, b) if (chord(b) / chord(a)).imag > 0 else (b, a)
        following[a] = b, int(mesh.region[t])
    a = min(following.keys() - {b for b, _ in following.values()} or following.keys())
    wedges = []
    while a in following:
        b, part = following.pop(a)
        at_a, at_b = (lines.get((min(vertex, v), max(vertex, v))) for v in (a, b))
        wedges.append(_Wedge(tangent(a), tangent(b), part, at_a, at_b))
        a = b
    return wedges


def _sectors(labelled: LabelledMesh, wedges: list[_Wedge], values: Array) -> tuple[Sector, ...]:
    """Like wedges joined, with anisotropy taken up into the angles."""
    sectors: list[Sector] = []
    for wedge in wedges:
        conducts = labelled.parts[wedge.part].body >= 0
        xx, yy, xy = [*((1.0, 1.0) if conducts else values[wedge.part].tolist()), 0.0][:3]
        shear, xx, yy = xy / yy, math.sqrt(xx - xy**2 / yy), math.sqrt(yy)
        angle = _angle(*(complex((z.real - shear * z.imag) / xx, z.imag / yy) for z in (wedge.start, wedge.end)))
        value = math.inf if conducts else xx * yy
        strip = wedge.line_at_start is not None and labelled.parts[wedge.line_at_start].body >= 0
        if sectors and sectors[-1][1] == value and not strip:
            sectors[-1] = (sectors[-1][0] + angle, *sectors[-1][1:])
        else:
            sectors.append((angle, value, strip))
    return tuple((round(angle, 9), value, strip) for angle, value, strip in sectors)


@cache
def _reference_matrices() -> tuple[Array, Array]:
    """Stiffness and mass on a sector of unit angle: the two hats, then bubbles."""
    x, w = legendre.leggauss(ANGULAR_ORDER + 1)
    p = legendre.legvander(x, ANGULAR_ORDER).T
    values = np.vstack([(1 - x) / 2, (1 + x) / 2, p[2:] - p[:-2]])
    slopes = np.vstack([-p[0], p[0], 2 * (2 * np.arange(2, ANGULAR_ORDER + 1)[:, None] - 1) * p[1:-1]])
    return slopes * w @ slopes.T / 2, values * w @ values.T / 2


def _terms(sectors: tuple[Sector, ...], fixed_ends: tuple[bool, ...]) -> set[Term]:
    """Solve (c f′)′ = −ν² c f round the corner, with f = 0 on conductors. No ends means a full turn."""
    count, bubbles = len(sectors), ANGULAR_ORDER - 1
    media = [value for _, value, _ in sectors if value < math.inf]
    if not media:
        return set()
    size = count + 1 + count * bubbles
    stiffness, mass, fixed = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size, bool)
    fixed[[0, count]] = fixed_ends or (False, True)
    for k, (angle, value, strip) in enumerate(sectors):
        own = np.r_[k, k + 1 if fixed_ends else (k + 1) % count, count + 1 + k * bubbles + np.arange(bubbles)]
        fixed[k] |= strip
        if value == math.inf:
            fixed[own] = True
            continue
        weight, angle = min(value / min(media), STRONGEST_CONTRAST), max(angle, CUSP)
        np.add.at(stiffness, np.ix_(own, own), weight / angle * _reference_matrices()[0])
        np.add.at(mass, np.ix_(own, own), weight * angle * _reference_matrices()[1])
    free = np.ix_(~fixed, ~fixed)
    exponents = np.sqrt(np.abs(eigh(stiffness[free], mass[free], eigvals_only=True, check_finite=False)))
    exponents = exponents[(exponents > LEAST_EXPONENT) & (exponents < GREATEST_EXPONENT)]
    terms = {(nu, abs(nu - max(round(nu), 1))) for nu in exponents.tolist()}
    cusps = {TANGENT} if any(angle < CUSP and value < math.inf for angle, value, _ in sectors) else set()
    return {term for term in terms if term[1] > REGULAR} | cusps
