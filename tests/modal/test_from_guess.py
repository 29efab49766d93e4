"""Following converges on the modes that resemble its seeds, whatever lies nearer to the shift."""

import numpy as np
import pytest
from guide_pencils import FREQUENCY, guide, nearest_modes, square_of
from numpy.testing import assert_allclose

from femtl import Material
from femtl.modal.from_guess import converge_from_guess


@pytest.fixture(scope="module", params=[0, 0.1], ids=["lossless", "lossy"])
def known(request):
    """TE10, TE20 and TE01, and their exact γ²."""
    pencil, eps = guide(fill=Material(2, tan_delta=request.param)), 2 - 2j * request.param
    exact = np.real_if_close([square_of(pencil, m, n, eps=eps) for m, n in ((1, 0), (2, 0), (0, 1))])
    modes = nearest_modes(pencil, exact)
    local = pencil.local(modes.x)
    norms = pencil.product({"h": local["h"]}, {"h": local["e"]}, pencil.media.coefficients(FREQUENCY)).diagonal()
    return pencil, modes.x / np.sqrt(norms if request.param else abs(norms))[:, None], exact


def followed(pencil, seeds, guesses):
    return converge_from_guess(pencil, pencil.media.coefficients(FREQUENCY), pencil.local(seeds), guesses, 1e-8)


def test_the_seed_chooses_the_mode_even_with_the_shift_beside_another(known):
    pencil, x, exact = known
    found = followed(pencil, x[[1]] + 0.2 * x[[2]], 0.2 * exact[[1]] + 0.8 * exact[[2]])
    assert found.converged
    assert_allclose(found.values, exact[[1]], rtol=1e-4)


def test_two_mixed_seeds_give_their_modes_and_skip_the_one_between(known):
    pencil, x, exact = known
    found = followed(pencil, np.array([[1, 0.1, 0.5], [-0.5, 0.1, 1]]) @ x, exact[[0, 2]])
    assert found.converged
    assert_allclose(np.sort_complex(found.values), exact[[0, 2]], rtol=1e-4)


def test_the_shares_of_the_mode_and_of_a_slower_rival_are_those_in_the_seed(known):
    pencil, x, exact = known
    found = followed(pencil, np.sqrt([[0.2, 0.7, 0.1]]) @ x, 1.05 * exact[[1]])
    assert (found.share, found.competing_overlap) == pytest.approx((0.7, 0.2), abs=1e-3)
