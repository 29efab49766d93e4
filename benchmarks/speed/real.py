"""Real sections: one frequency, sweeps, a wide bus, and the etched pair beside a quasi-static script."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.pages import hertz
from benchmarks.speed import jobs, peers, real_sections, references
from benchmarks.speed.report import Figure, Report, Row
from benchmarks.speed.timing import isolated
from benchmarks.validation.errors import circuit_errors
from femtl import Section

LINES: dict[str, tuple[Callable[[], Section], float]] = {
    "Plated microstrip": (real_sections.plated_microstrip, 1e10),
    "Etched pair": (real_sections.etched_pair, 1e9),
    "Rough bus": (real_sections.rough_bus, 4e9),
    "Foil cable": (real_sections.foil_cable, 3e9),
    "Armoured cable": (real_sections.armoured_cable, 60.0),
    "Chip line": (real_sections.chip_line, 7.7e10),
}
GUIDES = {"Finline": (real_sections.finline, 4e10, 2), "Optical rib": (real_sections.optical_rib, 1.934e14, 1)}
TOPS = {"Plated microstrip": 3e10, "Foil cable": 1.2e10}  # Hz
SWEEP_POINTS = 201
BUS_COUNTS, BUS_TOL = (8, 80), 1e-3
PAIR_BAND = np.linspace(1e8, 4e10, 400)
PAIR_POINT = 9  # of the band: 1 GHz
PEER_FLOOR = 2e-5  # of the peer's finest settings, with the retardation that it leaves out at 100 MHz


def run_points(report: Report) -> None:
    report.title = "Real sections"
    report.introduction = """\
These have no reference, and are judged on their reported error. [Random sections](honesty.md) test that.

| Section | |
| --- | --- |
| Plated microstrip | An etched trace under 5 µm of magnetic nickel and 80 nm of gold, over a copper plane |
| Etched pair | Two traces under solder mask, on a causal prepreg over a copper plane |
| Rough bus | Eight such traces, with Huray's roughness on them and on the plane |
| Foil cable | Two foamed cores and a drain wire, all touching, in 12 µm of aluminium |
| Armoured cable | Three cores in 36 grounded wires of magnetic steel |
| Chip line | A coplanar line in 17 dielectric layers, from 40 nm thick, on conducting silicon |
| Finline | Two modes, with 12 µm copper fins in a gold WR-22 guide |
| Optical rib | One weakly guided mode at 1.55 µm, on an infinite substrate |"""
    work = {name: (partial(jobs.solve, *line), line[1]) for name, line in LINES.items()}
    work |= {name: (partial(jobs.modes, *guide), guide[1]) for name, guide in GUIDES.items()}
    costs = {name: report.time(f"{name}, {hertz(f)}", job, None).cost for name, (job, f) in work.items()}
    report.figures += [Figure(name, cost.seconds, "s") for name, cost in costs.items()]
    report.figures.append(Figure("Real sections, peak memory", np.max([cost.peak for cost in costs.values()]), "MB"))


def run_sweeps(report: Report) -> None:
    report.title = "Sweeps of real sections"
    report.introduction = (
        f"{SWEEP_POINTS} even steps from DC, against a single solve at the highest. A sweep's true error is a lower\n"
        "bound: its distance from that solve, less the solve's reported error."
    )
    for name, top in TOPS.items():
        solve = partial(jobs.solve, LINES[name][0])
        single = report.time(f"{name}, {hertz(top)}", partial(solve, top), None)
        error = partial(references.sweep_error, point=-1, single=single.answer) if single.answer else None
        job = partial(solve, np.linspace(0, top, SWEEP_POINTS))
        seconds = report.time(f"{name}, {SWEEP_POINTS} points to {hertz(top)}", job, error).cost.seconds
        report.figures += [
            Figure(f"{name}, {SWEEP_POINTS} frequencies", seconds, "s"),
            Figure(f"{name}, {SWEEP_POINTS} frequencies ÷ one", seconds / single.cost.seconds, "×"),
        ]


def run_bus(report: Report) -> None:
    frequency = LINES["Rough bus"][1]
    report.title = "A wide bus"
    report.introduction = (
        f"The rough bus at {hertz(frequency)}. It has no reference, and is judged on its reported error."
    )

    def time(count: int) -> Row:
        job = partial(jobs.solve, partial(real_sections.rough_bus, count), frequency, BUS_TOL)
        return report.time(f"{count} rough traces", job, None, BUS_TOL)

    (few, many), (narrow, wide) = BUS_COUNTS, (time(count).cost for count in BUS_COUNTS)
    report.figures += [
        Figure(f"Rough bus, {many} traces ÷ {few}", wide.seconds / narrow.seconds, "×"),
        Figure(f"Rough bus, {many} traces, peak memory", wide.peak, "MB"),
    ]


def run_pair(report: Report) -> None:
    report.title = "Beside a quasi-static script"
    report.introduction = """\
The etched pair, and an NGSolve script that solves it as a board extractor does: an electrostatic and an eddy-current
problem on half the section, and a projection for a sweep. The script has no retardation and no error estimate. Its
mesh and order are the cheapest found to reach `tol`, and it is judged against itself at much finer settings. femtl
is judged against those at 100 MHz only, since retardation parts the two above. The report is the solve and its HTML
page."""
    present = peers.present(report.note, ["NGSolve"])
    reference = isolated(peers.pair, PAIR_BAND, "reference") if present else None

    def error(points: Any) -> Any:
        return partial(_pair_error, reference=reference, points=points) if reference else None

    point, solve = PAIR_BAND[PAIR_POINT], partial(jobs.solve, real_sections.etched_pair)
    one, band = hertz(point), f"{len(PAIR_BAND)} points to {hertz(PAIR_BAND[-1])}"
    report.time(f"{hertz(PAIR_BAND[0])}, femtl", partial(solve, PAIR_BAND[0]), error([0]), floor=PEER_FLOOR)
    single = report.time(f"{one}, femtl", partial(solve, point), None).cost
    sweep = report.time(f"{band}, femtl", partial(solve, PAIR_BAND), error([0]), floor=PEER_FLOOR).cost
    job, warm_up = partial(jobs.html_report, real_sections.etched_pair, point), jobs.warm_up_report
    page = report.time(f"{one}, femtl's report", job, None, warm_up=warm_up).cost
    report.figures += [
        Figure(f"Etched pair, {len(PAIR_BAND)} frequencies", sweep.seconds, "s"),
        Figure("Etched pair, HTML report", page.seconds, "s"),
    ]
    if not present:
        return
    time = partial(report.time, warm_up=partial(peers.pair, point, "point"))
    its_single = time(f"{one}, script", partial(peers.pair, point, "point"), error([PAIR_POINT])).cost
    its_sweep = time(f"{band}, script", partial(peers.pair, PAIR_BAND, "sweep"), error(range(len(PAIR_BAND)))).cost
    report.figures += [
        Figure("Etched pair, femtl's time ÷ the script's", single.seconds / its_single.seconds, "×"),
        Figure(f"The same for {len(PAIR_BAND)} frequencies", sweep.seconds / its_sweep.seconds, "×"),
        Figure("Its HTML report, in the script's solves", page.seconds / its_single.seconds, "×"),
    ]


def _pair_error(line: Any, reference: Any, points: Any) -> list[float]:
    """Of R, L, G and C at the line's first frequencies, which are the reference's `points`."""
    exact = ([getattr(reference, name)[point] for name in "RLGCZY"] for point in points)
    return [error for own, values in enumerate(exact) for error in circuit_errors(line, own, *values).values()]
