from dataclasses import replace

import numpy as np
import pytest
from pictured_lines import coax

from femtl.fem.locate import Locator
from femtl.importers.toml.reader import loads
from femtl.mesh.build import GradingOptions, build_mesh
from femtl.mesh.corners import find_corners
from femtl.mesh.exterior import Exterior
from femtl.mesh.generate import coarse_mesh
from femtl.mesh.grading import BoundaryLayer
from femtl.mesh.parts import label_parts

HALF_ROUND = """
units = "mm"
[domain]
rectangle = { x = [-inf, inf], y = [0, inf] }
[[shapes]]
name = "rod"
material = "copper"
role = "ground"
circle = { center = [0, 0.5], radius = 1 }
[[shapes]]
name = "trace"
material = "copper"
rectangle = { x = [2, 3], y = [1, 1.1] }
"""


def graded(section, exterior=None):
    """With skins of a millionth of the section's size, and deep corners."""
    labelled = label_parts(section, coarse_mesh(section))
    skins = [
        BoundaryLayer(frozenset([k]), 1e-6, 1)
        for k, part in enumerate(labelled.parts)
        if part.body >= 0 and part.material
    ]
    corners = find_corners(labelled, [np.ones((len(labelled.parts), 2))])
    return build_mesh(labelled, GradingOptions(8, corners, skins, exterior=exterior))


@pytest.mark.parametrize("section", [coax("metal"), loads(HALF_ROUND)], ids=["coax", "corners"])
def test_a_point_of_each_triangle_of_a_strongly_graded_mesh_is_found_there(section):
    mesh = graded(section)
    every = np.arange(len(mesh.triangles))
    at = (0.02 + 0.94 * np.random.default_rng(3).dirichlet([1, 1, 1], len(every))).T[:2]
    triangle, place = Locator(mesh).find(mesh.map(every, at[..., None])[0][..., 0])
    assert (triangle == every).all()
    assert abs(place - at).max() < 1e-4


def test_vertices_and_points_on_curved_edges_are_never_lost():
    mesh = graded(loads(HALF_ROUND))
    at = np.array([[0, 1, 0, 0.3, 0.3, 0], [0, 0, 1, 0, 0.7, 0.3]])
    points = mesh.map(np.arange(len(mesh.triangles)), at)[0].reshape(2, -1)
    triangle, place = Locator(mesh).find(points)
    assert (triangle >= 0).all()
    assert abs(mesh.map(triangle, place[..., None])[0][..., 0] - points).max() < 1e-12


def test_absorbing_layers_hold_no_points():
    mesh = graded(loads(HALF_ROUND), Exterior(reach=30, absorb_from=2, angle=np.pi / 4))
    middles = mesh.map(np.arange(len(mesh.triangles)), np.full((2, 1), 1 / 3))[0][..., 0].real
    assert mesh.absorbing.any()
    assert ((Locator(mesh).find(middles)[0] < 0) == mesh.absorbing).all()
    assert (Locator(replace(mesh, points=mesh.points.real)).find(middles)[0] >= 0).all()
