import math

import numpy as np
import pytest

from femtl.design.search import RootSearch


def wheeler(u):
    """The impedance of a strip in air, u times as wide as it is high."""
    return 30 * math.log(1 + 4 / u * (8 / u + math.hypot(8 / u, math.pi)))


@pytest.mark.parametrize("goal", np.geomspace(20, 250, 12))
def test_microstrip_law_is_inverted_in_a_handful_of_samples(goal):
    search = RootSearch(wheeler, 0.1, 20, goal, 1e-4)
    assert wheeler(search.run()) == pytest.approx(goal, rel=1e-4)
    assert len(search.values) <= 6


@pytest.mark.parametrize(
    ("function", "low", "high", "goal"),
    [
        (lambda x: math.tanh(40 * (x - 0.3)), -1, 1, 0.5),
        (lambda x: x**9, -1, 2, -1e-3),
        (lambda x: x - 100, 100, 100.1, 0.0371),
        (lambda x: max(x, 0.9), 0, 1, 0.95),
        (lambda x: 1 - (x - 0.4) ** 2, 0, 1, 0.9999),
    ],
    ids=["steep", "flat", "offset", "kink", "near a peak between the ends"],
)
def test_awkward_function_is_still_inverted(function, low, high, goal):
    search = RootSearch(function, low, high, goal, 1e-6)
    assert function(search.run()) == pytest.approx(goal, rel=1e-6)
    assert len(search.values) <= 25


def test_peak_that_falls_short_is_found():
    search = RootSearch(lambda x: math.sin(x), 0, 2.7, 1.1, 1e-4)
    best = search.run()
    assert not search.meets(best)
    assert search.values[best] == pytest.approx(1, abs=1e-4)
