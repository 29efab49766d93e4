"""Single solves: boxed lines at three tolerances, a copper trace from DC up, and open lines."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.pages import hertz
from benchmarks.speed import jobs, problems, references
from benchmarks.speed.dimensions import COAX_FREQUENCY, MICROSTRIP_FREQUENCY
from benchmarks.speed.references import listed_error
from benchmarks.speed.report import Figure, Report, Row
from benchmarks.validation.errors import line_errors

TRACE_FREQUENCIES = (1.0, 1e3, 1e6, 1e8, 1e9, 1e10, 4e10)


def time_microstrip(report: Report, case: str, tol: float) -> Row:
    job = partial(jobs.solve, problems.shielded_microstrip, MICROSTRIP_FREQUENCY, tol)
    return report.time(case, job, partial(listed_error, reference=references.MICROSTRIP), tol, references.BOXED_FLOOR)


def time_coax(report: Report, case: str, tol: float, frequency: float = COAX_FREQUENCY) -> Row:
    def error(line: Any) -> Any:
        return line_errors(line, [references.exact_coax(frequency)])

    return report.time(case, partial(jobs.solve, problems.layered_coax, frequency, tol), error, tol)


def run_microstrip(report: Report) -> None:
    report.title = "Shielded microstrip"
    report.introduction = (
        "A perfect strip, 1.27 mm wide and of no thickness, on 1.27 mm of ε_r = 8.875 in a 12.7 mm square box, at\n"
        "10 GHz. The reference is β, L and C from NGSolve, converged to 3e-8."
    )
    rough, default, fine = (time_microstrip(report, "Shielded microstrip", tol).cost for tol in (1e-2, 1e-4, 1e-6))
    report.figures += [
        Figure("Shielded microstrip, default `tol`", default.seconds, "s"),
        Figure("Shielded microstrip, `tol` 1e-6", fine.seconds, "s"),
        Figure("Shielded microstrip, peak memory", np.max([rough.peak, default.peak, fine.peak]), "MB"),
    ]


def run_coax(report: Report) -> None:
    report.title = "Layered coax"
    report.introduction = (
        "A perfect core of radius 1 mm, ε_r = 10 out to 2 mm, and air out to a shield at 3 mm, at 15.9 GHz, where\n"
        "k₀ · 3 mm = 1. The reference is the Bessel-function solution."
    )
    for tol in (1e-4, 1e-6, 1e-8):
        time_coax(report, "Layered coax", tol)


def run_copper(report: Report) -> None:
    report.title = "Copper trace"
    report.introduction = (
        "Copper, 200 × 35 µm, on 100 µm of ε_r = 4 in a perfect 4 × 2 mm box. Each frequency is solved alone. The\n"
        "references are 1/(σA) at 1 Hz, and NGSolve's R and L, or α at 10 GHz, converged to 1e-6."
    )
    costs = []
    for frequency in TRACE_FREQUENCIES:
        known = references.TRACE.get(frequency)
        job = partial(jobs.solve, problems.copper_trace, frequency)
        error = partial(listed_error, reference=known) if known else None
        costs.append(report.time(f"Copper trace, {hertz(frequency)}", job, error, floor=references.TRACE_FLOOR).cost)
    report.figures += [
        Figure("Copper trace, slowest of 1 Hz to 40 GHz", np.max([cost.seconds for cost in costs]), "s"),
        Figure("Copper trace, peak memory", np.max([cost.peak for cost in costs]), "MB"),
    ]


def run_open(report: Report) -> None:
    report.title = "Open lines"
    report.introduction = (
        "A perfect 0.6 mm strip on 0.635 mm of ε_r = 9.8 at 10 GHz, in a 6.35 mm square box and with none. The open\n"
        "line's reference is NGSolve in growing boxes, good to 5e-6. The cutoff is the first leaky TM mode of two\n"
        "1 mm wires at a spacing of 5 mm, against the multipole expansion."
    )
    boxed = report.time("Boxed microstrip", partial(jobs.solve, problems.boxed_microstrip, 1e10), None)
    job, error = partial(jobs.solve, problems.open_microstrip, 1e10), partial(listed_error, reference=references.OPEN)
    unboxed = report.time("Open microstrip", job, error, floor=references.OPEN_FLOOR)
    leaky = report.time("Leaky cutoff of two wires", jobs.leaky_cutoff, references.leaky_error)
    report.figures += [
        Figure("Open microstrip ÷ boxed", unboxed.cost.seconds / boxed.cost.seconds, "×"),
        Figure("Leaky cutoff", leaky.cost.seconds, "s"),
    ]
