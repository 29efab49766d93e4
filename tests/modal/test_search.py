"""The search finds every mode near its shift, each once, and no false one."""

import numpy as np
import pytest
from guide_pencils import FREQUENCY, WIDTH, guide, spectrum, square_of
from numpy.testing import assert_allclose

from femtl import Material, SolveError
from femtl.modal.search import Search, lowest_modes, with_partners


def ordered(values):
    return values[np.argsort(values.real)]


@pytest.mark.parametrize("height", [0.009, WIDTH], ids=["oblong", "square, with fourfold modes"])
@pytest.mark.parametrize("tan_delta", [0, 0.1])
def test_none_is_missing_within_the_radius_that_it_returns(height, tan_delta):
    pencil = guide(height, Material(2, tan_delta=tan_delta))
    exact, shift = spectrum(pencil, height, 2 - 2j * tan_delta), square_of(pencil, 0, 0, eps=2)
    search = Search(pencil, FREQUENCY, shift)
    for count in (1, 4):
        radius = search.extend(count, 1e-10)
        inside = exact[abs(exact - shift) < radius]
        assert len(inside) >= count
        assert_allclose(ordered(search.modes().values), inside, atol=1e-4 * radius)


def test_a_window_round_zero_holds_its_modes_and_not_the_false_family():
    pencil = guide()
    exact, search = spectrum(pencil), Search(pencil, FREQUENCY, 0.01)
    search.fill(radius := abs(exact[2:4]).mean())
    assert_allclose(ordered(search.modes().values), exact[:3], atol=1e-4 * radius)


def test_an_empty_window_gives_no_mode():
    pencil = guide()
    first, second = spectrum(pencil)[:2]
    search = Search(pencil, FREQUENCY, (first + second) / 2)
    search.fill(0.4 * (second - first))
    assert not len(search.modes().values)


def test_the_lowest_wanted_modes_come_with_their_degenerate_partners():
    pencil = guide()
    exact, shift = spectrum(pencil), square_of(pencil, 0, 0)
    found = lowest_modes(Search(pencil, FREQUENCY, shift), shift, 3, 0, 1e-10, lambda modes: modes.values.real > 0, 30)
    assert_allclose(found.values, exact[1:5], rtol=1e-4)  # TE20, TE01, TE11 and TM11; TE10 propagates


def test_partners_follow_the_chosen():
    assert with_partners(np.array([1, 2, 1.0001, 3, 2.1]), np.array([1, 2])).tolist() == [1, 2, 0]


def test_more_modes_than_the_mesh_holds_are_refused():
    pencil = guide(order=2)
    with pytest.raises(SolveError, match="too coarse"):
        Search(pencil, FREQUENCY, -1.0).extend(pencil.space.size // 4, 1e-6)
