"""Awkward sections mesh validly, and each triangle lies in the shape that shapely finds on top there."""

import numpy as np
import pytest
import shapely
from mesh_checks import assert_valid, positions
from shapely import affinity

from benchmarks.random_sections import random_section
from femtl.geometry import Circle, Coating, Ellipse, Rectangle, Strip
from femtl.mesh.generate import coarse_mesh

FACETS = 256  # to a quarter circle
DOUBT = 5e-5  # in mm: more than those facets stray from any curve


def drawn(outline):
    if isinstance(outline, Circle | Ellipse):
        radii, angle = (outline.radii, outline.angle) if isinstance(outline, Ellipse) else ([outline.radius] * 2, 0)
        oval = affinity.scale(shapely.Point(outline.center).buffer(1, quad_segs=FACETS), *radii)
        return affinity.rotate(oval, angle, origin=outline.center)
    if isinstance(outline, Rectangle):
        (x0, x1), (y0, y1) = np.clip([outline.x, outline.y], -99, 99)
        r = outline.corner_radius
        inner = shapely.MultiPoint([(x, y) for x in (x0 + r, x1 - r) for y in (y0 + r, y1 - r)])
        return inner.convex_hull.buffer(r, quad_segs=FACETS)
    if isinstance(outline, Strip):
        return shapely.LineString(outline.points)
    return shapely.Polygon(outline.points, getattr(outline, "holes", ()))


def assert_regions(section, mesh):
    centres = mesh.origin + mesh.unit * positions(mesh, np.array([1 / 3]), np.array([1 / 3]))[:, 0]
    points = shapely.points(centres / section.scale)
    bodies = {n: drawn(s.outline) for n, s in enumerate(section.shapes, 1) if not isinstance(s.outline, Coating)}
    expected, sure = np.zeros(len(points), int), np.ones(len(points), bool)
    for region, body in bodies.items():
        shapely.prepare([body, edge := body.boundary])
        expected[shapely.contains(body, points)] = region
        sure &= ~shapely.dwithin(edge, points, DOUBT)
    coated = mesh.region > len(bodies)
    assert np.array_equal(mesh.region[sure & ~coated], expected[sure & ~coated])
    if isinstance(coating := section.shapes[-1].outline, Coating):
        apart = np.min([bodies[section.names.index(name)].distance(points) for name in coating.of], axis=0)
        assert (apart[coated] < coating.thickness + DOUBT).all()
        assert (apart[sure & (mesh.region == 0)] > coating.thickness - DOUBT).all()


# Besides the first seeds, those with points that gmsh leaves out or joins by triangles of no area.
@pytest.mark.parametrize("seed", [*range(40), 50, 52, 120, 139, 150, 169])
def test_a_random_section_meshes_validly(seed):
    section = random_section(seed)
    mesh = coarse_mesh(section)
    assert section.layout.signals[0] == "c1"
    assert_valid(mesh)
    assert_regions(section, mesh)
