"""The etched pair as a board extractor solves it, in NGSolve: no retardation, and no estimate of the error.

Half of the section gives the even and the odd mode, each from an electrostatic and an eddy-current problem.
"""

from itertools import pairwise
from math import atan2, cos, pi, sin, tan
from types import SimpleNamespace
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import splu

from benchmarks.speed import dimensions as mm

MU0 = 1.25663706127e-6
EPS0 = 1e6 / (MU0 * mm.C0**2)
CAUSAL_BAND = (1e3, 1e12)  # Hz: the corners of the Djordjevic–Sarkar model
OUTSIDE, AIR, MASK, PREPREG, COPPER = range(5)
NAMES = ("air", "mask", "prepreg", "copper")


class Settings(NamedTuple):
    order: int
    layers: int  # under the copper's faces and round its corners
    ratio: float  # of one layer to the last
    reach: float  # mm, to the box
    snapshots: int  # full solves in a sweep


# "point" and "sweep" are the cheapest found that come within 1e-4 of "reference", at 1 GHz and from 0.1 to 40 GHz.
SETTINGS = {
    "point": Settings(5, 2, 0.2, 30, 1),
    "sweep": Settings(5, 3, 0.24, 30, 6),
    "reference": Settings(7, 5, 0.3, 80, 9),
}

ng.SetNumThreads(1)
ng.ngsglobals.msg_level = 0


def pair(frequency: Any, settings: str) -> SimpleNamespace:
    """R, L, G, C, Z and Y [f, 2, 2] in SI units."""
    frequency, chosen = np.atleast_1d(frequency), SETTINGS[settings]
    mesh, omega = _mesh(chosen), 2 * pi * frequency[:, None, None]
    series, unknowns = _series(mesh, chosen, frequency)
    shunt = _shunt(mesh, chosen, frequency)
    Z, Y = (
        np.moveaxis([[even + odd, even - odd], [even - odd, even + odd]], 2, 0) / 2 for even, odd in (series, shunt)
    )
    return SimpleNamespace(
        R=Z.real, L=Z.imag / omega, G=Y.real, C=Y.imag / omega, Z=Z, Y=Y, unknowns=unknowns, error=None
    )


def _mesh(settings: Settings) -> ng.Mesh:
    drawing, reach = SplineGeometry(), settings.reach
    point, inner, outer = drawing.AppendPoint, mm.GAP / 2, mm.GAP / 2 + mm.FOOT
    foot, top, slope = mm.PREPREG, mm.PREPREG + mm.FOIL, atan2(mm.FOIL, mm.ETCH / 2)

    def join(points: list[int], left: int, right: int, name: str = "bare", **more: int) -> None:
        drawing.Append(
            ["line" if len(points) == 2 else "spline3", *points], leftdomain=left, rightdomain=right, bc=name, **more
        )

    shoulders = [(inner + mm.ETCH / 2, top), (outer - mm.ETCH / 2, top)]
    trace = [point(*corner, hpref=1) for corner in ((inner, foot), (outer, foot), *shoulders[::-1])]
    for k, ends in enumerate(pairwise([*trace, trace[0]])):
        join(list(ends), COPPER, MASK if k else PREPREG, "trace", hprefleft=1)
    axis, wall = ([point(x, y) for y in (0, foot, foot + mm.MASK, reach)] for x in (0, reach))
    for k, layer in enumerate((PREPREG, MASK, AIR)):
        join(axis[k : k + 2], OUTSIDE, layer, "axis")
        join(wall[k : k + 2], layer, OUTSIDE, "box")
    join([axis[0], wall[0]], PREPREG, OUTSIDE, "plane")
    join([axis[3], wall[3]], OUTSIDE, AIR, "box")
    join([axis[1], trace[0]], MASK, PREPREG)
    join([trace[1], wall[1]], MASK, PREPREG)
    # The mask climbs each flank, and rounds the shoulder in an arc.
    mitre, flanks = mm.MASK * tan(slope / 2), []
    for out, toe, (x, y) in zip((-1, 1), (inner, outer), shoulders, strict=True):
        arc = [(x + out * mm.MASK * sin(slope), y + mm.MASK * cos(slope)), (x + out * mitre, y + mm.MASK)]
        flanks.append([point(*at) for at in ((toe + out * mitre, foot + mm.MASK), *arc, (x, y + mm.MASK))])
    up, down = flanks[0], flanks[1][::-1]
    for piece in ([axis[2], up[0]], up[:2], up[1:], [up[3], down[0]], down[:3], down[2:], [down[3], wall[2]]):
        join(piece, AIR, MASK)
    for number, name in enumerate(NAMES, AIR):
        drawing.SetMaterial(number, name)
    mesh = ng.Mesh(drawing.GenerateMesh(maxh=reach, grading=0.9, curvaturesafety=0.5))
    mesh.RefineHP(settings.layers, settings.ratio)
    mesh.Curve(settings.order)
    return mesh


def _series(mesh: ng.Mesh, settings: Settings, frequency: np.ndarray) -> tuple[list[np.ndarray], int]:
    """Z [f] of each parity, from −ΔA + k²A = 1 in the trace. The plane is a surface impedance of second order."""
    space = ng.H1(mesh, order=settings.order, dirichlet="box")
    u, v = space.TnT()
    k = 1e-3 * np.sqrt(2j * pi * frequency * MU0 * mm.PAIR_SIGMA)
    along = ng.grad(u).Trace() * ng.grad(v).Trace()
    forms = [ng.grad(u) * ng.grad(v) * ng.dx, u * v * ng.dx("copper"), u * v * ng.ds("plane"), along * ng.ds("plane")]
    system = _System(space, forms, np.c_[np.ones_like(k), k**2, k, 0.5 / k])
    source = np.array(ng.LinearForm(v * ng.dx("copper")).Assemble().vec)
    wanted = np.geomspace(frequency[0], frequency[-1], settings.snapshots)
    picks = np.unique(abs(frequency - wanted[:, None]).argmin(axis=1))
    series, area = [], mm.FOIL * (mm.FOOT - mm.ETCH / 2)
    for free in system.parities:
        fields = np.array([system.solve(pick, free, source) for pick in picks])
        basis = np.linalg.qr(np.vstack([fields.real, fields.imag]).T)[0]
        right = source @ basis
        flux = np.linalg.solve(system.projected(basis), right[None, :, None])[..., 0] @ right
        series.append(1e6 / (mm.PAIR_SIGMA * (area - k**2 * flux)))
    return series, space.ndof


def _shunt(mesh: ng.Mesh, settings: Settings, frequency: np.ndarray) -> list[np.ndarray]:
    """Y [f] of each parity, from the least energy with 1 V on the trace. One full solve serves a whole band."""
    space = ng.H1(mesh, order=settings.order, dirichlet="box|plane|trace", definedon="air|mask|prepreg")
    u, v = space.TnT()
    eps = [_causal(frequency, *material) for material in (mm.MASK_MATERIAL, mm.PREPREG_MATERIAL)]
    forms = [ng.grad(u) * ng.grad(v) * ng.dx(name) for name in NAMES[:3]]
    system = _System(space, forms, np.c_[np.ones_like(frequency), *eps])
    lift = ng.GridFunction(space)
    lift.Set(1, definedon=mesh.Boundaries("trace"))
    volt, middle, shunt = np.array(lift.vec), len(frequency) // 2, []
    source = -sum(weight * (part @ volt) for weight, part in zip(system.weights[middle], system.parts, strict=True))
    for free in system.parities:
        field = volt + system.solve(middle, free, source)
        K = system.projected(np.c_[field.real, field.imag])  # the second vector is 0 on the trace
        shunt.append(2j * pi * frequency * EPS0 * (K[:, 0, 0] - K[:, 0, 1] ** 2 / K[:, 1, 1]))
    return shunt


def _causal(frequency: np.ndarray, eps_r: float, tan_delta: float) -> np.ndarray:
    low, high = CAUSAL_BAND
    here, measured = (np.log((high + 1j * f) / (low + 1j * f)) for f in (frequency, mm.MEASURED_AT))
    return eps_r * (1 - tan_delta * (here - measured.real) / measured.imag)


class _System:
    """Σ weights[f, k] forms[k]. The forms are real and assembled once, for both parities and all frequencies."""

    def __init__(self, space: ng.FESpace, forms: list[Any], weights: np.ndarray) -> None:
        matrices = [ng.BilinearForm(form, symmetric=True, check_unused=False).Assemble().mat for form in forms]
        self.parts = [csr_matrix(matrix.CSR(), shape=(space.ndof,) * 2, copy=True) for matrix in matrices]
        self.weights = weights
        self.parities = [space.FreeDofs(), space.FreeDofs() & ~space.GetDofs(space.mesh.Boundaries("axis"))]

    def solve(self, point: int, free: ng.BitArray, source: np.ndarray) -> np.ndarray:
        kept, field = np.flatnonzero(free), np.zeros(len(source), complex)
        matrix = sum(weight * part for weight, part in zip(self.weights[point], self.parts, strict=True))
        factors = splu(matrix[kept][:, kept].tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        field[kept] = factors.solve(source[kept].astype(complex))
        return field

    def projected(self, basis: np.ndarray) -> np.ndarray:
        return np.tensordot(self.weights, [basis.T @ (part @ basis) for part in self.parts], 1)
