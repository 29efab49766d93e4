"""Lines built from closed-form R, L, G and C, for the tests of circuits and exports."""

import numpy as np

from femtl.results.modes import Line, Step

# Three unlike microstrips; the first one or two make the smaller cases.
L = np.array([[420, 110, 35], [110, 310, 80], [35, 80, 360]]) * 1e-9
C = np.array([[95, -18, -2], [-18, 135, -15], [-2, -15, 110]]) * 1e-12
R_DC = np.array([[4.3, 0.3, 0.3], [0.3, 2.8, 0.3], [0.3, 0.3, 3.5]])
R_SKIN = np.array([[14, 2, 0.8], [2, 10, 1.6], [0.8, 1.6, 12]]) * 1e-4  # Ω/m at 1 Hz, growing as √f


def line_of(frequency, R, L, G, C, **changes):
    """A line with these matrices, each given once or for every frequency."""
    frequency = np.atleast_1d(np.asarray(frequency, dtype=float))
    size = np.atleast_2d(L).shape[-1]
    R, L, G, C = (np.broadcast_to(m, (len(frequency), size, size)).astype(float) for m in (R, L, G, C))
    s = 2j * np.pi * frequency[:, None, None]
    squares = np.sort(np.linalg.eigvals((R + s * np.where(s == 0, 0, L)) @ (G + s * C)), axis=1)
    gamma = np.abs(np.sqrt(squares).real) + 1j * np.abs(np.sqrt(squares).imag)
    ones = np.ones(gamma.shape)
    fields = {
        "frequency": frequency,
        "error": np.full(len(frequency), 3e-5),
        "tol": 1e-4,
        "gamma": gamma,
        "group_index": 2 * ones,
        "power_fraction": {"domain": ones / 3, "substrate": 2 * ones / 3},
        "energy_fraction": {"domain": ones / 7, "substrate": 6 * ones / 7},
        "loss": {"substrate": gamma.real / 4, "wall": 3 * gamma.real / 4},
        "unknowns": 1234,
        "steps": (Step(3, 800, np.nan), Step(4, 1234, 3e-5)),
        "model": "ri",
        "conductors": ("left", "middle", "right")[:size],
    }
    return Line(**(fields | changes), R=R, L=L, G=G, C=C)


def lossless(frequency, size=2, **changes):
    return line_of(frequency, 0, L[:size, :size], 0, C[:size, :size], **changes)


def copper(frequency, size=2, tan_delta=0.02, causal=True, **changes):
    """Skin effect with mutual resistance, on a Djordjevic–Sarkar dielectric or one of constant tan δ."""
    f = np.atleast_1d(np.asarray(frequency, dtype=float))[:, None, None]
    f_above = np.maximum(f, 1e-3)  # the limit at frequency 0
    r_dc, r_skin, l, c = (m[:size, :size] for m in (R_DC, R_SKIN, L, C))
    corner = 2e7
    internal = r_skin * (np.sqrt(corner + 2j * f_above) - np.sqrt(corner))
    eps = 1 + 2 / np.pi * tan_delta * np.log((1e12 + 1j * f) / (1e3 + 1j * f)) if causal else 1 - 1j * tan_delta
    inductance = l + internal.imag / (2 * np.pi * f_above)
    return line_of(
        frequency, r_dc + internal.real, inductance, -2 * np.pi * f * c * np.imag(eps), c * np.real(eps), **changes
    )


def dispersive(frequency, size=2):
    """Copper lines whose L and C rise with frequency, as a microstrip's do."""
    line = copper(frequency, size, tan_delta=1e-3)
    x = (line.frequency[:, None, None] / 25e9) ** 2
    rise = np.diag(np.diag(C))[:size, :size] * 0.15 * x / (1 + 2 * x)
    return line_of(frequency, line.R, line.L * (1 + 0.12 * x / (1 + x)), line.G, line.C + rise)
