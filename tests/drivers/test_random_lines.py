"""Awkward sections solve, with a physical L and C."""

import numpy as np
import pytest

import femtl
from benchmarks.random_sections import random_section
from femtl import Circle, Domain, Material, Section, Shape
from femtl.circuit.reduction import Reduction
from femtl.constants import C0

ROUND_OFF = 1e-11


@pytest.fixture
def asymmetries(monkeypatch):
    """Those of each Z and Y as the fields give them, with every conductor a line. A result's are made symmetric."""
    found, reduce = [], Reduction.immittance

    def measuring(self, Z, Y):
        found.extend(abs(matrix - matrix.mT).max() / abs(matrix).max() for matrix in (Z, Y))
        return reduce(self, Z, Y)

    monkeypatch.setattr(Reduction, "immittance", measuring)
    return found


@pytest.mark.filterwarnings("ignore:.*its common mode matters:femtl.ModelWarning")  # true of some open ones at GHz
@pytest.mark.parametrize("seed", range(2, 22))
def test_a_random_section_has_symmetric_positive_l_and_c(seed, asymmetries):
    line = femtl.solve(random_section(seed), tol=1e-2)
    assert max(asymmetries) < ROUND_OFF
    for matrix in (line.L[0], line.C[0]):
        assert np.linalg.eigvalsh(matrix).min() > 0
    # Dielectrics add to C and metals to L, so no wave outruns light.
    assert np.linalg.eigvals(line.L[0] @ line.C[0]).real.min() * C0**2 > 0.98


@pytest.mark.parametrize("model", ["ri", "rv", "pi"])
def test_reciprocity_makes_unlike_lossy_lines_symmetric_and_power_does_not(model, asymmetries):
    shapes = [
        Shape(Circle((-1, 0), 0.9), Material(eps_r=10, tan_delta=0.5)),
        Shape(Circle((-1, 0), 0.3), "pec"),
        Shape(Circle((1, 0), 0.5), "pec"),
    ]
    femtl.solve(Section("mm", shapes, Domain(Circle((0, 0), 2.5))), 10e9, tol=1e-2, model=model)
    assert max(asymmetries) > 1e3 * ROUND_OFF if model == "pi" else max(asymmetries) < ROUND_OFF
