"""The coated wire at the two ends of the spectrum, in units of its outer radius."""

import math

import numpy as np
from scipy.special import jv, jvp, yv, yvp

from femtl.analytic.guides import annulus_wavenumbers
from femtl.analytic.hybrid import Tube
from femtl.analytic.roots import bracketed_root, sign_changes
from femtl.arrays import Array
from femtl.errors import InputError, warn

# ln(2/Γ), with Γ = 1.781…: K0(x) tends to this less ln x.
LOG_TWO_OVER_GAMMA = math.log(2) - np.euler_gamma
# x of TM01 is some 2 % off at this normalised frequency, and soon useless above.
LOW_FREQUENCY_LIMIT = 0.6


def low_frequency_log_x(tube: Tube, n: int, f0: float) -> float:
    if f0 > LOW_FREQUENCY_LIMIT:
        message = f"The low-frequency form holds up to f0 = {LOW_FREQUENCY_LIMIT}, and f0 is {f0:.3g}. Use modes()."
        warn(message)
    return _hm11_log_x(tube, f0) if n else _tm01_log_x(tube, f0)


def _tm01_log_x(tube: Tube, f0: float) -> float:
    """x² ln(2b/(Γxa)) = (y²/ε) ln(c/b), with y² = f0² − x²."""
    coat = -math.log(tube.b) / tube.eps
    shift = LOG_TWO_OVER_GAMMA + math.log(tube.b / tube.a) + coat

    def excess(log_x: float) -> float:
        return 2 * log_x + math.log(shift - log_x) - math.log(coat * f0**2)

    peak = min(shift - 0.5, math.log(f0))
    if excess(peak) < 0:
        raise InputError(f"The low-frequency form has no root at f0 = {f0:.3g}. Use modes().")
    return bracketed_root(excess, peak - 100, peak)


def _hm11_log_x(tube: Tube, f0: float) -> float:
    """ln(2/(Γx)) = C/(2y²). The paper's terms are multiplied by the gap's tanh, so that no gap is no special case."""
    b, eps, mu = tube.b, tube.eps, tube.mu
    gap = math.tanh(math.log(b / tube.a))
    both, g0, h0 = gap * (eps * mu + 1) / b**2, eps * gap**2 / b, mu / b
    v, v_slope = (1 / b - b) / math.pi, (1 / b + b) / math.pi
    w, w_slope = v_slope / b, v / b
    xi = v * (both * v + (g0 + h0) * w)
    xi_slope = both * v * v_slope + g0 * v * w_slope + h0 * v_slope * w
    zeta = both * v * v_slope + g0 * v_slope * w + h0 * v * w_slope
    psi = gap * (2 / (math.pi * b)) ** 2
    C = (eps * xi_slope + mu * zeta + 2 * xi + 2 * eps * mu * psi) / xi + eps * mu - 1
    return LOG_TWO_OVER_GAMMA - C / (2 * f0**2)


def far_from_cutoff(tube: Tube, n: int, count: int) -> list[tuple[float, float]]:
    limit = n + 2 + (count + 1) * math.pi / (1 - tube.b)
    root = math.sqrt(tube.eps / tube.mu)
    if tube.a == tube.b > 0:
        return _without_gap(tube.b, n, limit, root)[:count]
    # Between air on both sides the conditions are those of a scalar wave of order n ∓ 1 that vanishes there.
    families = [(n - 1, root), (n + 1, -root)] if n else [(1, 0.0), (1, math.inf)]
    return sorted((y, R) for order, R in families for y in annulus_wavenumbers(tube.b, "TM", order, limit))[:count]


def _without_gap(b: float, n: int, limit: float, root: float) -> list[tuple[float, float]]:
    def cross(y: Array | float, outer: int, inner: int) -> Array:
        """V, or W if `inner` is 1; its derivative if `outer` is 1. The scale is arbitrary."""
        J, Y = (jvp(n, y * b), yvp(n, y * b)) if inner else (jv(n, y * b), yv(n, y * b))
        return (jvp(n, y, outer) * Y - J * yvp(n, y, outer)) / np.hypot(J, Y)

    def hybrid(y: Array) -> Array:
        return n**2 * cross(y, 0, 0) * cross(y, 0, 1) - y**2 * cross(y, 1, 0) * cross(y, 1, 1)

    start = max(n, 0.1)
    grid = np.linspace(start, limit, int(2 * (limit - start)) + 2)
    turning = sign_changes(lambda y: cross(y, 1, 0), grid)
    if n == 0:
        return sorted([(y, 0.0) for y in turning] + [(y, math.inf) for y in annulus_wavenumbers(b, "TE", 0, limit)])
    # The zeros of V and of V′ lie between the roots, however close those are.
    separators = np.sort([start, *turning, *annulus_wavenumbers(b, "TM", n, limit)])
    return [(y, float(-root * y * cross(y, 1, 0) / (n * cross(y, 0, 0)))) for y in sign_changes(hybrid, separators)]
