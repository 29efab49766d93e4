"""The reduced model of a half-filled guide, whose field moves into the dielectric as the frequency rises."""

from math import inf

import numpy as np
import pytest
from guide_pencils import WIDTH, guide, nearest_modes
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from femtl import Domain, Material, Rectangle, Section, Shape, Strip
from femtl.adaptivity.coarse import CoarseProblem
from femtl.adaptivity.discretisation import Discretisation
from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.terminals import choose_reference
from femtl.adaptivity.truncation import Truncation
from femtl.constants import C0
from femtl.modal.reduced_basis import ReducedModel
from femtl.postprocess.postprocessor import Postprocessor

EPS, BAND = 4.0, np.linspace(6e9, 12e9, 13)


@pytest.fixture(scope="module")
def pencil():
    return guide(0.005, shapes=[Shape(Rectangle((0, WIDTH / 2), (0, 0.005)), Material(EPS))])


def exact(pencil, frequency):
    """γ² of the first mode, by transverse resonance: p cot p + q cot q = 0 for the phases across the two halves."""
    contrast = (EPS - 1) * (np.pi * frequency / C0 * WIDTH) ** 2

    def mismatch(p):
        q = np.sqrt(p**2 - contrast + 0j)
        return (p / np.tan(p) + q / np.tan(q)).real

    p = brentq(mismatch, np.pi / 2, np.pi - 1e-9)
    return ((2 * p / WIDTH) ** 2 - EPS * (2 * np.pi * frequency / C0) ** 2) * pencil.media.unit**2


def model_of(pencil, snapshots):
    model = ReducedModel(Postprocessor(pencil))
    for frequency in snapshots:
        model.add(nearest_modes(pencil, [exact(pencil, frequency)], frequency))
    return model


def errors(pencil, solved):
    return abs(solved.values[:, 0] / [exact(pencil, frequency) for frequency in solved.frequency] - 1)


def test_four_snapshots_give_the_whole_band(pencil):
    assert errors(pencil, model_of(pencil, BAND[::4]).solve(BAND)).max() < 1e-6


def test_the_residual_vanishes_at_a_snapshot_and_grows_with_the_error(pencil):
    solved = model_of(pencil, BAND[:1]).solve(BAND[:5])
    error = errors(pencil, solved)
    assert solved.residual[0] < 1e-12 and error[0] < 1e-6 < error[1]
    assert (np.diff(solved.residual) > 0).all() and (np.diff(error) > 0).all()


def test_an_expanded_mode_is_that_of_the_whole_pencil(pencil):
    model = model_of(pencil, BAND[::4])
    mode = model.expanded(model.solve(BAND), 6)
    assert_allclose(mode.resolved().values, [exact(pencil, BAND[6])], rtol=1e-6)


def test_the_rotational_part_of_a_basis_carries_no_charge():
    shapes = [Shape(Rectangle((-2, 2), (0, 0.5)), Material(9)), Shape(Rectangle((-0.3, 0.3), (0.5, 0.55)), "pec")]
    plan = MeshPlan(Section("mm", shapes, Domain(Rectangle((-2, 2), (0, 2)))), np.array([1e9, 8e9]))
    coarse = CoarseProblem(Discretisation(plan), choose_reference(plan.labelled), None)
    pencil, modes = coarse.pencil, coarse.retarded(8e9)
    model = ReducedModel(Postprocessor(pencil, coarse.terminals.lines, quasi_tem=True), 1e-12)
    model.add(modes)
    (own,) = model.vectors(np.eye(model.size))[model.basis.kinds == 0]
    both = np.array([own, own * (pencil.space.blocks == 0)])
    charges = pencil.times(pencil.local(both), pencil.media.coefficients(3e9), in_b=False)[:, pencil.space.blocks == 1]
    assert abs(charges[0]).max() < 1e-9 * abs(charges[1]).max()


def test_a_leaking_lines_snapshot_keeps_its_loss_in_a_long_absorber():
    """A basis made from a mode has its Rayleigh quotient, though a careless gauge would cancel eleven digits."""
    shapes = [
        Shape(Rectangle((-inf, inf), (0, 0.1)), Material(4.4)),
        Shape(Rectangle((-inf, inf), (0.4, 0.435)), "copper", role="ground"),
        Shape(Strip([(-0.06, 0.1), (0.06, 0.1)]), "pec"),
    ]
    section = Section("mm", shapes, Domain(Rectangle((-inf, inf), (0, inf)), boundary="copper"))
    plan, truncation = MeshPlan(section, np.array([1e8, 2e10])), Truncation(decay=1e-3, absorb_from=1)
    coarse = CoarseProblem(Discretisation(plan), choose_reference(plan.labelled), truncation)
    post, modes = Postprocessor(coarse.pencil, coarse.terminals.lines, quasi_tem=True), coarse.retarded(2e10)
    model = ReducedModel(post, 1e-12, slight=1e-9)
    model.add(modes)
    solved = model.solve(np.array([2e10]))
    own, exact = (
        np.divide(*m.integrals.pencil(m.coefficients)).item() for m in (model.read(solved), post.read(modes)[0])
    )
    assert own == pytest.approx(exact, rel=1e-8)
    assert solved.values.item() == pytest.approx(exact, rel=1e-8) and solved.round_off < 1e-7
