"""Tiny pencils of a rectangular guide, and their exact γ² in the mesh's units, for the tests of the eigensolvers."""

import numpy as np

from femtl import Domain, Material, Rectangle, Section
from femtl.adaptivity.discretisation import Discretisation
from femtl.adaptivity.plan import MeshPlan
from femtl.constants import C0
from femtl.modal.search import Search

WIDTH, FREQUENCY = 0.02, 1e10


def guide(height=0.009, fill=None, shapes=(), order=6):
    section = Section("m", shapes, Domain(Rectangle((0, WIDTH), (0, height)), fill or Material()))
    return Discretisation(MeshPlan(section, np.array([FREQUENCY]), 1e-3, count=6), order).pencil()


def square_of(pencil, m, n, height=0.009, eps=1, frequency=FREQUENCY):
    """γ² of TE_mn and TM_mn."""
    k0 = 2 * np.pi * frequency / C0
    return ((m * np.pi / WIDTH) ** 2 + (n * np.pi / height) ** 2 - k0**2 * eps) * pencil.media.unit**2


def spectrum(pencil, height=0.009, eps=1):
    """By rising Re γ², with TE and TM each counted."""
    orders = [(m, n) for m in range(8) for n in range(8) for _ in range((m > 0) + (n > 0))]
    return np.array(sorted((square_of(pencil, m, n, height, eps) for m, n in orders), key=np.real))


def nearest_modes(pencil, wanted, frequency=FREQUENCY):
    """The pencil's modes nearest to these γ², in their order."""
    search = Search(pencil, frequency, min(np.real(wanted)) - 0.3)
    search.extend(len(wanted) + 4, 1e-10)
    modes = search.modes()
    return modes.take(abs(np.array(wanted)[:, None] - modes.values).argmin(axis=1))
