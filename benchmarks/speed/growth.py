"""How the cost grows with the number of frequencies, and with the number of traces."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from benchmarks.pages import hertz
from benchmarks.speed import jobs, problems, references
from benchmarks.speed.report import Figure, Report, Row
from femtl.arrays import Array
from femtl.section import Section

POINTS = 1001
COUNTS = (2, 4, 8, 16, 32)


def run_sweeps(report: Report) -> None:
    report.title = "Sweeps"
    report.introduction = (
        "1,001 frequencies against a single solve at the highest of them, whose mesh the sweep needs too. The coupled\n"
        "microstrip has perfect strips of 0.6 and 1.2 mm, 0.4 mm apart, on 0.635 mm of ε_r = 9.8 in a 10 × 5 mm box,\n"
        "in even steps; the copper trace is the one above, in logarithmic steps. A sweep's true error is a lower\n"
        "bound: its distance from the two single solves, less their reported errors. The coupled microstrip is also\n"
        "held to NGSolve's β, L and C at 20 GHz. The sweeps of 101 points show whether memory grows with their number."
    )
    coupled = partial(references.listed_error, reference=references.COUPLED)
    _sweep(report, "Coupled microstrip", problems.coupled_microstrip, np.linspace(2e7, 2e10, POINTS), coupled)
    _sweep(report, "Copper trace", problems.copper_trace, np.geomspace(1e3, 2e10, POINTS), None)


def _sweep(
    report: Report, name: str, build: Callable[[], Section], band: Array, top_error: Callable[[Any], float] | None
) -> None:
    def time(case: str, frequency: Any, error: Any) -> Row:
        job = partial(jobs.solve, build, frequency)
        return report.time(f"{name}, {case}", job, error, floor=references.BOXED_FLOOR)

    def error(sweep: Any) -> list[float]:
        distances = [references.sweep_error(sweep, point, row.answer) for point, row in singles.items() if row.answer]
        return [0, *distances, *([top_error(sweep)] if top_error else [])]

    middle = POINTS // 2
    singles = {middle: time(hertz(band[middle]), band[middle], None), -1: time(hertz(band[-1]), band[-1], top_error)}
    span = f"points from {hertz(band[0])} to {hertz(band[-1])}"
    sparse = time(f"101 {span}", band[::10], top_error).cost
    whole, top = time(f"1,001 {span}", band, error).cost, singles[-1].cost
    report.figures += [
        Figure(f"{name}, 1,001 frequencies ÷ one", whole.seconds / top.seconds, "×"),
        Figure(f"{name}, added memory of 1,001 ÷ 101", whole.added / sparse.added, "×"),
    ]


def run_traces(report: Report) -> None:
    report.title = "Coupled traces"
    report.introduction = (
        "N perfect strips, 0.2 mm wide at a pitch of 0.4 mm, on 0.1 mm of ε_r = 4 in a box that grows with them, at\n"
        "1 GHz. An exponent is the slope of a least-squares line on logarithmic axes; that of memory is of what the\n"
        "solve adds. These have no reference, and are judged on their reported error."
    )
    single, *costs = (_time_traces(report, count).cost for count in (1, *COUNTS))
    seconds, added = [cost.seconds for cost in costs], [cost.added for cost in costs]
    for first in (0, -2):
        span = f"{COUNTS[first]} to {COUNTS[-1]} traces"
        report.figures += [
            Figure(f"{span}, exponent of time", exponent(COUNTS[first:], seconds[first:]), ""),
            Figure(f"{span}, exponent of memory", exponent(COUNTS[first:], added[first:]), ""),
        ]
    most = COUNTS[-1]
    report.figures.append(Figure(f"{most} traces ÷ a single line", seconds[-1] / single.seconds, "×"))


def _time_traces(report: Report, count: int) -> Row:
    job = partial(jobs.solve, partial(problems.traces, count), 1e9)
    return report.time("1 trace" if count == 1 else f"{count} traces", job, None)


def exponent(counts: Sequence[int], costs: Sequence[float]) -> float:
    x, y = np.log(counts), np.log(costs)
    return float(np.cov(x, y)[0, 1] / np.var(x, ddof=1))
