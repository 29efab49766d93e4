"""A mode keeps its identity and its sign from one frequency or mesh to another."""

from types import SimpleNamespace

import numpy as np
import pytest
from guide_pencils import guide, nearest_modes, square_of
from numpy.testing import assert_allclose

from femtl import Material
from femtl.modal.continuation import continuation_step, continue_in_frequency

HEIGHT, EPS_X, EPS_Y = 0.015, 2.0, 1.0  # TE10 sees only ε_y and TE01 only ε_x, so they cross at 6.6 GHz


@pytest.fixture(scope="module")
def pencil():
    return guide(HEIGHT, Material((EPS_X, EPS_Y, 1.0)))


def exact(pencil, frequency):
    return [square_of(pencil, 1, 0, HEIGHT, EPS_Y, frequency), square_of(pencil, 0, 1, HEIGHT, EPS_X, frequency)]


@pytest.mark.parametrize(("start", "end"), [(3e9, 12e9), (12e9, 3e9)])
def test_modes_pass_their_cutoffs_and_each_other(pencil, start, end):
    moved, left = continue_in_frequency(nearest_modes(pencil, exact(pencil, start), start), end, 1e-8)
    assert left.tolist() == [0, 1]
    assert_allclose(moved.values, exact(pencil, end), rtol=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_step_keeps_the_sign_of_the_field(pencil, sign):
    modes = nearest_modes(pencil, exact(pencil, 9e9), 9e9)
    modes.x[0] *= sign
    moved, correlation = continuation_step(modes, pencil, 1e10, 1e-8)
    before, after = (pencil.local(each.x)["e"] for each in (modes, moved))
    cosine = (before * after).sum(axis=1) / np.linalg.norm(before, axis=1) / np.linalg.norm(after, axis=1)
    assert_allclose([cosine, correlation], 1, atol=1e-4)  # a TE mode's e is the same at every frequency


def test_a_mode_that_is_no_longer_bound_is_dropped(pencil):
    bounds = SimpleNamespace(threshold=lambda frequency: 0.0, exists=lambda modes: modes.values.real < 0)
    moved, left = continue_in_frequency(nearest_modes(pencil, exact(pencil, 9e9), 9e9), 7.3e9, 1e-8, bounds)
    assert left.tolist() == [1]  # the cutoffs are 7.49 and 7.07 GHz
    assert_allclose(moved.values, exact(pencil, 7.3e9)[1:], rtol=1e-4)
