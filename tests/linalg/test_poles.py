import numpy as np
import pytest
import scipy.sparse as sp

from femtl.linalg.lowest import lowest_eigenvalues
from femtl.linalg.poles import Zone, poles_in


def test_zone_gives_every_copy_of_its_poles_and_nothing_of_the_ray():
    inside = np.array([1.1 + 0.01j, *[1.3 + 0.4j] * 5, 1.55 + 0.1j])
    k = np.r_[inside, 0.9 + 0.1j, 1.7, 1 + 0.8j, np.geomspace(1e-3, 1e3, 800) * np.exp(1.2j)]
    found = poles_in(sp.diags_array(k**2).tocsc(), sp.eye_array(len(k)).tocsc(), Zone(1, 1.6, 0.46, np.inf), 1e-10)
    assert np.sort(found.round(8)) == pytest.approx(inside)


def test_lowest_eigenvalues_include_every_copy_of_an_exactly_degenerate_one():
    values = np.r_[1, [2] * 9, 3 + np.arange(900.0)]
    found = lowest_eigenvalues(sp.diags_array(values).tocsc(), sp.eye_array(len(values)).tocsc(), 11)
    assert found == pytest.approx(values[:11])
