from fractions import Fraction
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from femtl.errors import SolveError
from femtl.geometry.curves import Segment
from femtl.geometry.pieces import OUTSIDE, Piece
from femtl.mesh.gmsh_session import session
from femtl.mesh.triangulation import Triangulation

RING = [complex(0.3 + 0.2j + 1e-8 * np.exp(1j * k)) for k in range(6)]
GRID = [complex(i, j) / 4 for i in range(-3, 4) for j in range(-3, 4)]
NO_GMSH = SimpleNamespace(triangulate=lambda _: [])


def boundary(points, edges):
    pieces = [(Piece(Segment(points[a], points[b]), a, b, OUTSIDE, OUTSIDE), [a, b], [0, 1]) for a, b in edges]
    return SimpleNamespace(points=points, edges=lambda: pieces)


def assert_tiles(mesh):
    z = [(Fraction(p.real), Fraction(p.imag)) for p in mesh.skewed]

    def doubled(a, b, c):
        return (z[b][0] - z[a][0]) * (z[c][1] - z[a][1]) - (z[b][1] - z[a][1]) * (z[c][0] - z[a][0])

    areas = [doubled(a, b, c) for (a, b), c in mesh.apex.items()]
    assert min(areas) > 0
    assert sum(areas) == 3 * (doubled(-4, -3, -2) + doubled(-4, -2, -1))
    assert {a for a, _ in mesh.apex} == set(range(len(z)))


@pytest.mark.parametrize("start", ["gmsh", "nothing"])
def test_long_edges_and_a_tiny_ring_are_recovered(start):
    edges = [*pairwise(range(6)), (0, 5), (6, 7)]
    with session() as gmsh:
        drawn = boundary([*RING, -0.9 - 0.85j, 0.9 - 0.1j, *GRID], edges)
        mesh = Triangulation(drawn, gmsh if start == "gmsh" else NO_GMSH)
    assert_tiles(mesh)
    assert all(edge in mesh.apex and edge[::-1] in mesh.apex for edge in edges)


def test_an_edge_through_a_vertex_is_an_error():
    with pytest.raises(SolveError, match="could not be meshed"):
        Triangulation(boundary([-0.5 + 0j, 0j, 0.5 + 0j], [(0, 2)]), NO_GMSH)
