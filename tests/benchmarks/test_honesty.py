"""The honesty benchmark's own rules: an estimate that is too small must fail the run."""

from math import inf, nan
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.honesty.cases import KINDS, TURNS, Case, random_case
from benchmarks.honesty.judge import Outcome, faults, judge, true_errors


@pytest.mark.parametrize(
    ("ratios", "passes"),
    [([], True), ([1.1, 2.9], True), ([1.1] * 3, False), ([3.1], False), ([inf], False), ([nan], False)],
)
def test_one_case_in_a_hundred_may_exceed_its_estimate_and_none_threefold(ratios, passes):
    ratios = ratios + [0.9] * (200 - len(ratios))
    outcomes = [Outcome(seed, "coax", true=ratio * 1e-4, reported=1e-4) for seed, ratio in enumerate(ratios)]
    assert (not faults(outcomes)) == passes


def line(tol=1e-4, error=1e-5, **factors):
    """Two modes at 1 GHz. R and G each make half of the loss."""
    values = {"α": 0.1, "β": 30, "R": 0.01, "L": 1, "G": 0.01, "C": 1}
    alpha, beta, R, L, G, C = (value * factors.get(name, 1) * np.ones((1, 1, 1)) for name, value in values.items())
    circuit = {"R": R, "L": L, "G": G, "C": C, "Z": R + 1j * L, "Y": G + 1j * C}
    gamma = (alpha + 1j * beta)[0] * [1, 1.2]
    return SimpleNamespace(frequency=[1e9], gamma=gamma, tol=tol, error=np.array([error]), **circuit)


@pytest.mark.parametrize("name", "αβRLGC")
def test_error_in_any_quantity_is_seen_and_named(monkeypatch, name):
    answers = iter([line(**{name: 1.001}), line()])
    monkeypatch.setattr(Case, "solve", lambda *arguments: next(answers))
    outcome = judge(0)
    assert (outcome.quantity, outcome.ratio) == (name, pytest.approx(50 if name in "RG" else 100, rel=1e-3))


@pytest.mark.parametrize("answers", [[line(error=2e-4), line()], [line(), line(error=nan)], []])
def test_missed_tolerance_or_failed_solve_fails_the_run(monkeypatch, answers):
    remaining = iter(answers)
    monkeypatch.setattr(Case, "solve", lambda *arguments: next(remaining))
    assert "failed or missed" in faults([judge(0)])[0]


def test_modes_may_swap_places_but_none_may_be_lost_or_doubled():
    def worst(gamma):
        return max(true_errors(SimpleNamespace(**vars(line()) | {"gamma": gamma}), 0, line(), 0).values())

    gamma = line().gamma
    assert (worst(gamma[:, ::-1]), worst(gamma * [1, nan])) == (0, inf)
    assert worst(gamma[:, [0, 0]]) == pytest.approx(1 / 6)


def test_every_kind_is_drawn_and_a_seed_fixes_its_case():
    first, second = ([random_case(seed) for seed in range(len(TURNS))] for _ in range(2))
    assert {case.kind for case in first} == set(KINDS)
    assert [(case.tol, case.frequency[0]) for case in first] == [(case.tol, case.frequency[0]) for case in second]
