"""The gauged pencil of whole sections."""

import numpy as np
import pytest

from femtl import Circle, Domain, Material, Rectangle, Section, Shape, Strip
from femtl.adaptivity.discretisation import Discretisation
from femtl.adaptivity.plan import MeshPlan
from femtl.fem.transfer import transfer

FREQUENCY = 1e9


def plan(metal, wall="pec"):
    shapes = [
        Shape(Rectangle((-2, 2), (0, 0.5)), Material((4, 5, 6), (1, 2, 3))),
        Shape(Strip([(-1, 0.5), (-0.5, 0.5)]), "pec"),
        Shape(Circle((0.8, 1), 0.3), metal),
    ]
    return MeshPlan(
        Section("mm", shapes, Domain(Rectangle((-2, 2), (0, 2)), boundary=wall)), np.array([FREQUENCY]), 1e-2
    )


@pytest.fixture(scope="module", params=["perfect", "meshed", "impedance"])
def pencil(request):
    metals = {"perfect": ["pec"], "meshed": [Material(sigma=1e4)], "impedance": ["copper", Material(sigma=1e10)]}
    return Discretisation(plan(*metals[request.param]), 3).pencil()


def vectors(pencil, count=2):
    return np.random.default_rng(0).standard_normal((count, pencil.space.size))


def test_potentials_give_a_exactly_nothing_and_so_have_no_curl(pencil):
    local = pencil.local(vectors(pencil) * (pencil.space.blocks > 0))
    assert not local["a"].any()
    assert local["e"].any()


def test_every_map_from_the_unknowns_has_entries_of_one(pencil):
    assert all(np.isin(matrix.data, [-1, 0, 1]).all() for matrix in pencil.space.fields.values())


def test_a_metals_plateau_has_exactly_no_field_inside_it():
    pencil = Discretisation(plan(Material(sigma=1e4)), 3).pencil()
    (metal,) = (k for k, part in enumerate(pencil.space.parts) if part.body >= 0 and part.kind == "medium")
    e = pencil.local(pencil.space.plateaus([pencil.space.parts[metal].body]))["e"][0]
    inside = pencil.row_owner["e"] == metal
    assert (inside.any(), e[inside].any(), e[~inside].any()) == (True, False, True)


@pytest.mark.parametrize("in_b", [False, True], ids="AB")
def test_the_matrices_are_symmetric_without_conjugation(pencil, in_b):
    x = vectors(pencil)
    products = x @ pencil.times(pencil.local(x), pencil.media.coefficients(FREQUENCY), in_b).T
    assert products[0, 1] == pytest.approx(products[1, 0], rel=1e-10)


@pytest.mark.parametrize("fronts_from", [0, np.inf], ids=["fronts", "SuperLU"])
@pytest.mark.parametrize("shift", [-0.3, 2 + 1j])
def test_the_condensed_solver_inverts_the_whole_pencil(pencil, shift, fronts_from, monkeypatch):
    monkeypatch.setattr("femtl.fem.condensation.FRONTS_FROM", fronts_from)
    coefficients = pencil.media.coefficients(FREQUENCY)
    solver = pencil.factored(coefficients, shift)
    loads = vectors(pencil) * solver.norms
    local = pencil.local(solver.solve(loads))
    residual = pencil.times(local, coefficients, False) - shift * pencil.times(local, coefficients, True) - loads
    assert abs(residual / solver.norms).max() < 1e-6


def test_a_field_keeps_its_norm_when_it_is_carried_to_a_higher_order():
    smooth = MeshPlan(Section("mm", [], Domain(Rectangle((0, 2), (0, 1)))), np.array([FREQUENCY]))
    low, high = Discretisation(smooth, 3).pencil(), Discretisation(smooth, 5).pencil()
    local = low.local(vectors(low))
    continuation_step = transfer(local, low.space, high.space)
    before, after = (
        p.product(x, x, p.media.coefficients(FREQUENCY)) for p, x in ((low, local), (high, continuation_step))
    )
    assert after == pytest.approx(before, rel=1e-11)
