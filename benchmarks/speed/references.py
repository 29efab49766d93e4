"""True errors of the timed answers. None of the references comes from femtl's solver."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from benchmarks.speed import problems
from benchmarks.validation.errors import each_relative, gamma_error, relative
from benchmarks.validation.sections import COPPER
from femtl import analytic

# From NGSolve, refined in mesh and order until they held to the floor beside them. SI units, per metre.
MICROSTRIP = {"beta": 541.0157480, "L": 4.650834075e-7, "C": 1.594150175e-10}  # at 10 GHz
COUPLED = {  # at 20 GHz
    "beta": [1219.139901, 1066.244715],
    "L": [[4.657896414e-7, 1.058382127e-7], [1.058382127e-7, 3.401824641e-7]],
    "C": [[1.771650457e-10, -3.154546430e-11], [-3.154546430e-11, 2.653593432e-10]],
}
BOXED_FLOOR = 3e-8
OPEN = {"beta": 549.609817, "L": 4.46709098e-7, "C": 1.71287010e-10}  # at 10 GHz, the limit of growing boxes
OPEN_FLOOR = 5e-6
TRACE = {
    1.0: {"R": 1 / (COPPER * 0.2e-3 * 35e-6), "L": 3.08708145e-7},
    1e6: {"R": 2.47926907, "L": 3.08367131e-7},
    1e8: {"R": 8.11162789, "L": 2.80113552e-7},
    1e10: {"alpha": 0.8397299},
}
TRACE_FLOOR = 1e-6


def listed_error(line: Any, reference: Mapping[str, Any]) -> float:
    """The worst error of the listed quantities, at the line's last frequency."""
    gamma = line.gamma[-1][np.argsort(-line.gamma[-1].imag)]
    got = {"alpha": gamma.real, "beta": gamma.imag, "R": line.R[-1], "L": line.L[-1], "C": line.C[-1]}
    return float(np.max([relative(got[name], exact) for name, exact in reference.items()]))


def exact_coax(frequency: float) -> analytic.Line:
    return analytic.layered_coax(frequency, *problems.COAX)


def leaky_error(cutoffs: Any) -> float:
    exact = analytic.two_wire_poles(problems.WIRE_RADIUS, problems.WIRE_SPACING, "TM", min_q=1)[0]
    return each_relative([*cutoffs.frequency, *cutoffs.q], np.array([exact.frequency, exact.q]))


def sweep_error(sweep: Any, point: int, single: Any) -> float:
    """How far a point of the sweep is from its own solve, beyond what that solve may be off by."""
    distances = [
        gamma_error(np.sort(1j * sweep.gamma[point]), np.sort(1j * single.gamma[0])),  # sorted by β
        relative(sweep.L[point], single.L[0]),
        relative(sweep.C[point], single.C[0]),
    ]
    return float(np.maximum(np.max(distances) - single.error[0], 0))
