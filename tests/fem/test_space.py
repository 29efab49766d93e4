"""The unknowns of the gauged field."""

import numpy as np
import pytest

from benchmarks.random_sections import random_section
from femtl.adaptivity.discretisation import Discretisation
from femtl.adaptivity.plan import MeshPlan


@pytest.mark.parametrize("seed", range(8))
def test_a_gradient_has_the_same_e_and_h_and_no_u(seed):
    space = Discretisation(MeshPlan(random_section(seed), np.array([1e8])), order=3).space()
    phi = np.random.default_rng(seed).integers(-9, 9, space.size) * (space.blocks == 1)
    a, e, h, u = (space.fields[name] @ (space.gradients() @ phi) for name in "aehu")
    assert e.any() and (e == h).all()
    assert not a.any() and not u.any()
