"""One case's true error against its reported one, and the rule by which a run passes."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from benchmarks.honesty.cases import TURNS, random_case
from benchmarks.speed.dimensions import C0
from benchmarks.validation.errors import LEAST_PART, circuit_errors
from benchmarks.validation.report import FLOOR, OPTIMISM
from femtl.arrays import Array

TIGHTER = 100  # the reference's `tol` is this much smaller
SHARE = 0.01  # of the cases, in which the true error may exceed the reported one
AT_CUTOFF = 0.01  # |n_eff| below which only γ² has digits


@dataclass(frozen=True)
class Outcome:
    """A case at its worst point. One with a `failure` has no errors."""

    seed: int
    kind: str
    tol: float = nan
    frequency: float = nan
    quantity: str = ""
    true: float = nan
    reported: float = nan
    seconds: float = 0
    failure: str = ""

    @property
    def ratio(self) -> float:
        return self.true / (self.reported + FLOOR)


def judge(seed: int) -> Outcome:
    start, kind = time.process_time(), TURNS[seed % len(TURNS)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a missed tolerance is seen in the result
            case = random_case(seed)
            result = _met(case.solve(case.frequency, case.tol))
            reference = _met(case.solve(case.frequency[case.checked], case.tol / TIGHTER))
    except Exception as problem:  # one case must not cost the others
        return Outcome(seed, kind, seconds=time.process_time() - start, failure=repr(problem))
    seconds = time.process_time() - start
    outcomes = [
        Outcome(seed, kind, case.tol, case.frequency[point], quantity, true, result.error[point], seconds)
        for at, point in enumerate(case.checked)
        for quantity, true in true_errors(result, point, reference, at).items()
    ]
    return max(outcomes, key=lambda outcome: outcome.ratio)


def _met(result: Any) -> Any:
    if not np.all(result.error <= result.tol):
        raise ArithmeticError(f"reported {np.max(result.error):.1e} at tol {result.tol:.1e}")
    return result


def true_errors(result: Any, point: int, reference: Any, at: int) -> dict[str, float]:
    """By quantity, in the measure of `tol`. NaN counts as infinitely wrong."""
    errors = _of_modes(result.gamma[point], reference.gamma[at], 2e3 * np.pi * reference.frequency[at] / C0)
    if hasattr(reference, "Z"):
        exact = (getattr(reference, name)[at] for name in "RLGCZY")
        errors |= circuit_errors(result, point, *exact)
    return {name: np.inf if np.isnan(error) else error for name, error in errors.items()}


def _of_modes(got: Array, exact: Array, k0: float) -> dict[str, float]:
    """Modes that nearly tie may swap places, so they are paired one to one by their distance."""
    from scipy.optimize import linear_sum_assignment

    got, exact = got[~np.isnan(got)], exact[~np.isnan(exact)]
    if len(got) != len(exact) or not len(exact):
        return {"modes": np.inf}
    gap, least = got[:, None] - exact, AT_CUTOFF * k0
    parts = [abs(part(gap)) / np.maximum(abs(part(exact)), LEAST_PART * abs(exact)) for part in (np.real, np.imag)]
    alpha, beta = np.where(abs(exact) < least, abs(got[:, None] ** 2 - exact**2) / (2 * least**2), parts)
    pairs = linear_sum_assignment(np.maximum(alpha, beta))
    return {"α": float(alpha[pairs].max()), "β": float(beta[pairs].max())}


def faults(outcomes: Sequence[Outcome]) -> list[str]:
    """Why the run fails; empty if it passes."""
    solved = [each for each in outcomes if not each.failure]
    rules = (
        ("A solve failed or missed its tolerance", [each for each in outcomes if each.failure], 0),
        (f"The true error is {OPTIMISM} times the reported one", [e for e in solved if not e.ratio < OPTIMISM], 0),
        ("The true error exceeds the reported one", [e for e in solved if not e.ratio <= 1], SHARE * len(outcomes)),
    )
    return [
        f"{rule} in {len(cases)} of {len(outcomes)} cases: seeds {', '.join(str(each.seed) for each in cases)}."
        for rule, cases, allowed in rules
        if len(cases) > allowed
    ]
