"""What a solved result owes its user: `tol` is met, and the true error is at most three times the reported one."""

import numpy as np
from scipy.linalg import sqrtm

from benchmarks.validation.errors import gamma_error, line_errors
from femtl import analytic
from femtl.adaptivity.residual import Estimator
from femtl.adaptivity.terminals import choose_reference, reduction
from femtl.drivers.build_result import share_names
from femtl.modal.quasi_tem import refined, static_modes
from femtl.postprocess.extraction import extract_rlgc
from femtl.postprocess.postprocessor import Postprocessor

MM = 1e-3
COPPER = 5.8e7
ROUND_OFF = 1e-10


def assert_honest(result, true_error):
    assert np.all(true_error <= result.tol), f"true error {true_error}"
    assert np.all(true_error <= 3 * result.error + ROUND_OFF), f"true error {true_error}, reported {result.error}"


def assert_line(line, exact):
    """`exact` gives the `analytic.Line` at one frequency."""
    assert_honest(line, line_errors(line, [exact(frequency) for frequency in line.frequency]))


def assert_modes(result, exact):
    """`exact` holds every γ at the one frequency, in order."""
    assert_honest(result, gamma_error(result.gamma[0], exact))


def assert_same_line(line, other):
    """Two solves of the same line differ by no more than their estimates allow."""
    apart = line_errors(line, [at_point(other, k) for k in range(len(other.frequency))])
    assert np.all(apart <= 3 * (line.error + other.error) + ROUND_OFF), f"{apart}, against {line.error + other.error}"


def at_point(line, k):
    return analytic.Line(*(getattr(line, name)[k] for name in ("frequency", "gamma", "R", "L", "G", "C", "Zc")))


def line_of(frequency, Z, Y):
    """The `analytic.Line` with these matrices, its modes by rising Re γ²."""
    Z, Y, omega = np.atleast_2d(Z), np.atleast_2d(Y), 2 * np.pi * frequency
    squares = np.sort_complex(np.linalg.eigvals(Z @ Y))
    Zc = np.linalg.solve(1j * sqrtm(-Z @ Y).astype(complex), Z)
    return analytic.Line(frequency, 1j * np.sqrt(-squares), Z.real, Z.imag / omega, Y.real, Y.imag / omega, Zc)


def solved_on(discretisation, frequency):
    """The line on this very discretisation, and a function that gives its indicators."""
    plan, pencil = discretisation.plan, discretisation.pencil()
    terminals = choose_reference(plan.labelled)
    modes = static_modes(pencil, frequency, terminals.lines, terminals.reference, plan.homogeneous)
    modes = modes if plan.homogeneous else refined(modes, pencil, 1e-9)
    measured, x = Postprocessor(pencil, terminals.lines, quasi_tem=True).read(modes)
    nodes = reduction(plan.labelled, terminals, plan.section.layout.signals)
    line, mix = extract_rlgc(measured, share_names(plan.section), "ri", nodes)
    return line, lambda: Estimator(pencil, plan)(measured, x, line, mix[0])
