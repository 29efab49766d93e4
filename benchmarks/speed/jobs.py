"""What is timed. A job builds its section afresh, and returns only numbers, so that it keeps nothing alive."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any

import numpy as np

import femtl
from benchmarks.speed import problems
from femtl.section import Section

DEFAULT_TOL = 1e-4


def solve(build: Callable[[], Section], frequency: Any, tol: float = DEFAULT_TOL) -> SimpleNamespace:
    return _numbers(femtl.solve(build(), frequency, tol=tol), "gamma", "R", "L", "G", "C")


def modes(build: Callable[[], Section], frequency: float, count: int) -> SimpleNamespace:
    result = femtl.modes(build(), frequency, count=count)
    if np.isfinite(result.gamma).sum() != count:
        raise femtl.SolveError(f"found {np.isfinite(result.gamma).sum()} of {count} modes")
    return _numbers(result, "gamma")


def html_report(build: Callable[[], Section], frequency: float, tol: float = DEFAULT_TOL) -> SimpleNamespace:
    line = femtl.solve(build(), frequency, tol=tol)
    with TemporaryDirectory() as folder:
        femtl.save(line, Path(folder, "report.html"))
    return _numbers(line)


def leaky_cutoff() -> SimpleNamespace:
    return _numbers(femtl.cutoffs(problems.two_wires(), count=1, kind="TM"), "q")


def warm_up() -> None:
    solve(problems.layered_coax, 1e9, 1e-2)


def warm_up_report() -> None:
    html_report(problems.layered_coax, 1e9, 1e-2)


def _numbers(result: Any, *names: str) -> SimpleNamespace:
    return SimpleNamespace(**{name: getattr(result, name) for name in ("frequency", "error", "unknowns", *names)})
