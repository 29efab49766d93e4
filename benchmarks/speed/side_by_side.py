"""femtl beside femwell and NGSolve: the time to a given error, and the way down to DC."""

from functools import partial
from math import nan
from typing import Any

from benchmarks.pages import hertz, table
from benchmarks.speed import jobs, lines, peers, problems, references
from benchmarks.speed.dimensions import COAX_FREQUENCY, MICROSTRIP_FREQUENCY
from benchmarks.speed.report import Figure, Report
from benchmarks.speed.timing import isolated

DECADES = [10.0**power for power in range(10, -4, -1)]
DESCENT_TOL = 1e-6
BROKEN = 1e-4


def run_race(report: Report) -> None:
    report.title = "Beside femwell and NGSolve"
    report.introduction = (
        "The shielded microstrip and the layered coax above. The peers have a guess of n_eff, and the cheapest mesh\n"
        "and order known to reach the error, which were picked knowing the answer. They compute β alone, are judged\n"
        "on β alone, and estimate no error. femtl has only the section and `tol`, and is judged on β, L and C."
    )
    present = peers.present(report.note)

    def time(peer: str, name: str, problem: str, frequency: float, tol: float, beta: Any) -> float:
        if peer not in present:
            return nan
        job, warm_up = partial(peers.solve, peer, problem, frequency, tol), partial(peers.warm_up, peer)
        row = report.time(f"{name}, {peer}", job, lambda mode: abs(mode.beta / beta - 1), tol, warm_up=warm_up)
        return row.cost.seconds

    strip_beta, coax_beta = references.MICROSTRIP["beta"], references.exact_coax(COAX_FREQUENCY).gamma.imag
    for name, time_femtl, problem, frequency, tol, beta in (
        ("Microstrip", lines.time_microstrip, "microstrip", MICROSTRIP_FREQUENCY, 1e-6, strip_beta),
        ("Layered coax", lines.time_coax, "coax", COAX_FREQUENCY, 1e-8, coax_beta),
    ):
        own = time_femtl(report, f"{name}, femtl", tol).cost.seconds
        femwell, ngsolve = (time(peer, name, problem, frequency, tol, beta) for peer in peers.PEERS)
        figures = (
            Figure(f"{name} to {tol:.0e}, femwell's time ÷ femtl's", femwell / own, "×"),
            Figure(f"{name} to {tol:.0e}, femtl's time ÷ NGSolve's", own / ngsolve, "×"),
        )
        report.figures += [figure for peer, figure in zip(peers.PEERS, figures, strict=True) if peer in present]


def run_descent(report: Report) -> None:
    report.title = "On the way to DC"
    report.introduction = (
        f"The true error in β of the layered coax, with each solver set for {DESCENT_TOL:.0e}. A peer has broken\n"
        f"down, and is taken no further, when its error passes {BROKEN:.0e}. Both use the usual E-field formulation,\n"
        "whose k₀² terms are lost to rounding. Another formulation written in NGSolve need not share the fault."
    )
    exact = [(frequency, float(references.exact_coax(frequency).gamma.imag)) for frequency in DECADES]
    errors = {peer: isolated(peers.descend, peer, exact, DESCENT_TOL, BROKEN) for peer in peers.present(report.note)}
    own = [abs(jobs.solve(problems.layered_coax, f, DESCENT_TOL).gamma[0, 0] / (1j * beta) - 1) for f, beta in exact]
    columns = [[f"{error:.1e}" for error in each] + ["–"] * (len(own) - len(each)) for each in (own, *errors.values())]
    report.note(table(["Frequency", "femtl", *errors], zip(map(hertz, DECADES), *columns, strict=True)))
    for peer, each in errors.items():
        last = len(each) - 1
        outcome = "still holds" if each[last] <= BROKEN else "breaks down"
        report.note(
            f"{peer} {outcome} at {hertz(DECADES[last])}, with an error of {each[last]:.1e}. "
            f"femtl's error there is {own[last]:.1e}."
        )
    report.faults += [
        f"Layered coax, {hertz(frequency)}: true error above tol"
        for frequency, error in zip(DECADES, own, strict=True)
        if not error <= DESCENT_TOL
    ]
