"""Green's circuit estimates of the first leaky modes of open TEM lines in air.

They are approximations: wavelengths are off by up to 23 %, and Q by up to a factor of 5.5. Each function gives
the "TE" or "TM" mode, or without `kind` the one that ends the TEM band, whose frequency is the bandwidth.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import h2vp, hankel2e, j0

from femtl.analytic import checks
from femtl.analytic.line import Resonance
from femtl.analytic.radial import gauss_panels
from femtl.analytic.roots import bracketed_root
from femtl.arrays import Array
from femtl.constants import C0
from femtl.errors import warn

# The ratios of width to gap, and of spacing to diameter, for which the paper offers its formulas.
PLATES_TE_RANGE = (3.0, math.inf)
WIRES_RANGE = {"TE": (1.1, 1.6), "TM": (5.0, math.inf)}
LADDER_SECTIONS = 3000


def estimate_slit_resonance(width: float, gap: float, kind: str | None = None) -> Resonance:
    """Approximate: a slit `gap` wide through an infinite conducting slab that is `width` thick."""

    def edge(k: float) -> complex:
        ks = k * gap
        return complex(ks / 2, ks / math.pi * (math.log(math.pi / ks) + 1 - np.euler_gamma))

    return _plates(width, gap, kind, edge)


def estimate_strips_resonance(width: float, gap: float, kind: str | None = None) -> Resonance:
    """Approximate: two parallel strips of no thickness, face to face."""

    def edge(k: float) -> complex:
        return k * gap * complex((1 + j0(k * width)) / 4, (1 + math.log(2 * math.pi * width / gap)) / (2 * math.pi))

    return _plates(width, gap, kind, edge)


def estimate_two_wire_resonance(radius: float, spacing: float, kind: str | None = None) -> Resonance:
    """Approximate: two equal round wires with their centres `spacing` apart."""
    checks.rising(**{"2 · radius": 2 * radius, "spacing": spacing})
    D = spacing / (2 * radius)
    kinds = _kinds(kind)
    if kind is None and _within(D, WIRES_RANGE["TM"]):
        kinds = ["TM"]
    kd, q, kind = min((*(_wires_te(D) if each == "TE" else _wires_tm(D)), each) for each in kinds)
    _warn_outside(D, WIRES_RANGE[kind], f"{kind} estimate", "spacing/diameter")
    return Resonance(kd * C0 / (4 * math.pi * radius), q, kind)


def _kinds(kind: str | None) -> list[str]:
    if kind is None:
        return ["TE", "TM"]
    checks.one_of(("TE", "TM"), kind=kind)
    return [kind]


def _within(ratio: float, limits: tuple[float, float]) -> bool:
    return limits[0] <= round(ratio, 9) <= limits[1]


def _warn_outside(ratio: float, limits: tuple[float, float], what: str, name: str) -> None:
    if not _within(ratio, limits):
        message = f"Green's {what} is meant for {name} from {limits[0]:g} to {limits[1]:g}, and it is {ratio:.4g}."
        warn(message)


def _plates(width: float, gap: float, kind: str | None, edge: Callable[[float], complex]) -> Resonance:
    """TE: half the width as a shorted line, ended by the edge's admittance g + jb. TM: the gap is half a wave."""
    checks.positive(width=width, gap=gap)
    kinds = _kinds(kind)
    angle = bracketed_root(lambda t: math.cos(t) - edge(2 * t / width).imag * math.sin(t), 1e-12, math.pi)
    te = Resonance(angle * C0 / (math.pi * width), 1 / (edge(2 * angle / width).real * math.sin(angle)), "TE")
    tm = Resonance(C0 / (2 * gap), None, "TM")
    first = min((mode for mode in (te, tm) if mode.kind in kinds), key=lambda mode: mode.frequency)
    if first is te:
        _warn_outside(width / gap, PLATES_TE_RANGE, "TE estimate", "width/gap")
    return first


# From here on lengths are in wire diameters, D is the spacing, and ε0 = μ0 = 1.


def _wires_tm(D: float) -> tuple[float, float]:
    """k and Q at which the current that one thin wire induces in the other lags by π."""

    def coupling(k: float) -> complex:
        return hankel2e(0, k * D) / hankel2e(0, k / 2)  # less its delay exp(−jk(D − ½))

    k = bracketed_root(lambda k: np.angle(coupling(k)) - k * (D - 0.5) + math.pi, 1 / D, 4 / (D - 0.5))
    return k, -math.pi / (2 * math.log(abs(coupling(k))))


def _wires_te(D: float) -> tuple[float, float]:
    """k and Q of the space between the wires, cut along lines of force into a ladder of L and C."""
    alpha = np.linspace(0, math.pi / 2, LADDER_SECTIONS + 1)[1:]
    total = math.pi / math.acosh(D)
    enclosed = total / math.pi * np.arctan(math.sqrt((D + 1) / (D - 1)) * np.tan(alpha / 2))
    inductances, capacitances = np.diff([_enclosed_area(D, alpha), enclosed], prepend=0).tolist()
    outside = total / 2 - enclosed[-1]

    def ladder(k: float) -> tuple[float, float]:
        """A and B/j of the chain matrix, from the short circuit outward."""
        A, X = 1.0, 0.0
        for L, C in zip(inductances, capacitances, strict=True):
            X += k * L * A
            A -= k * C * X
        return A, X

    def susceptance(k: float) -> float:
        A, X = ladder(k)
        return A - X * k * outside

    k = bracketed_root(susceptance, 0, 4 / D)
    return k, 1 / (abs(ladder(k)[1]) * _radiation_conductance(D, k))


def _enclosed_area(D: float, alpha: Array) -> Array:
    """The area between the wires, from their line of centres to the line of force that leaves at alpha."""
    foci = math.sqrt(D**2 - 1)
    rho = (D - np.cos(alpha)) / (2 * np.sin(alpha))
    minor = _segment(rho, foci)
    whole = np.where(alpha < math.acos(1 / D), minor, math.pi * rho**2 - minor)
    in_wire = np.sin(alpha) * (foci - D + 1) / 8 + _segment(0.5, np.sin(alpha / 2))
    return whole - 2 * (in_wire + _segment(rho, np.sqrt((D - np.cos(alpha)) * (D - foci) / 2)))


def _segment(radius: Array | float, chord: Array | float) -> Array:
    angle = np.arcsin(np.minimum(chord / (2 * radius), 1))
    return radius**2 * (angle - np.sin(2 * angle) / 2)


def _radiation_conductance(D: float, k: float) -> float:
    """That of one end face, which radiates as a slot in a cylinder of diameter D."""
    phi, weights = gauss_panels(math.pi / 2 * (1 - np.append(np.geomspace(1, 0.1 / D, 12), 0)))
    m = np.arange(16)[:, None]
    c = np.cos(m * phi) / (D * np.cos(phi) + 1) @ weights / math.pi
    terms = np.where(m, 1, 0.5) * 1j**m * c[:, None] * np.cos(m * phi) / h2vp(m, k * D / 2)
    shift = np.exp(0.5j * k * np.cos(phi))
    pattern = (terms * (shift + (-1) ** m / shift)).sum(axis=0)
    return float(16 * (D**2 - 1) / (math.pi * k * (D * math.acosh(D)) ** 2) * np.abs(pattern) ** 2 @ weights)
