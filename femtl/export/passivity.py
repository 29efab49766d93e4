"""Whether a line's model is fit for a circuit simulator."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from femtl.arrays import Array
from femtl.circuit.network import asymmetry, gain, s_parameters
from femtl.circuit.sweep import Sweep
from femtl.circuit.waves import finite
from femtl.errors import InputError, warn
from femtl.export.request import Request
from femtl.results.modes import Line

ROUND_OFF = 1e-9


def allowance(line: Line) -> float:
    """A fault in S below this is the solver's own error, and says nothing about the model."""
    return max(line.tol, ROUND_OFF)


def warn_if_unsound(line: Line, request: Request) -> None:
    if request.length is None:
        S, of = _one_radian(line), "one radian of line"
    else:
        S, of = line.s_parameters(request.length, request.z0), f"{request.length:g} m of line"
    known = finite(S)
    S, frequency, faults = S[known], line.frequency[known], []
    for fact, figure, values in (
        ("not reciprocal", "S_ij and S_ji differ by", asymmetry(S)),
        ("not passive", "the largest singular value of S exceeds 1 by", gain(S)),
    ):
        if values.max(initial=0) > allowance(line):
            faults.append(f"{fact} ({figure} {values.max():.2g} at {frequency[values.argmax()]:g} Hz)")
    if faults:
        warn(
            f"{request.path}: the {line.model.upper()} model of {of} is {' and '.join(faults)}. "
            "For a circuit simulator, use the RI model with one mode for each conductor"
        )


def usable_points(line: Line, path: Path) -> Array:
    """The indices of the points that have a circuit, by rising frequency, and each frequency once."""
    known = np.flatnonzero(finite(line.Z, line.Y))
    if not known.size:
        raise InputError(f"{path}: the line has no circuit at any of its frequencies. Solve it at others")
    if missing := len(line.frequency) - known.size:
        warn(
            f"{path}: the line has no circuit at {missing} of its {len(line.frequency)} frequencies, which are left out"
        )
    return known[np.unique(line.frequency[known], return_index=True)[1]]


def usable_band(line: Line, path: Path) -> Sweep:
    sweep = Sweep(line.frequency, line.R, line.L, line.G, line.C)[usable_points(line, path)]
    if sweep.frequency[-1] == 0:
        raise InputError(f"{path}: the line has a circuit only at frequency 0. Solve it over a band")
    return sweep


def _one_radian(line: Line) -> Array:
    """S of a piece with |γ|l = 1 between nearly matched ports: a test that needs no length. NaN if there is none."""
    series, shunt = (np.linalg.norm(matrix, axis=(1, 2), keepdims=True) for matrix in (line.Z, line.Y))
    with np.errstate(invalid="ignore", divide="ignore"):
        return s_parameters(line.Z / series, line.Y / shunt, np.sqrt(line.R.shape[1]), 1.0)
