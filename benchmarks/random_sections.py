"""Seeded sections that are valid but awkward: their shapes touch, nest, graze each other and leave slivers.

Coordinates come from a coarse grid, so that edges, corners and tangents coincide often. Each conductor keeps to its
own cell of the row along the x axis, so that none is shorted; dielectrics go anywhere.
"""

import math
from random import Random
from typing import Any

from femtl.geometry import Circle, Coating, Ellipse, Polygon, Rectangle, Strip, Trapezoid
from femtl.materials import Material
from femtl.section import Domain, Section, Shape

STEP = 0.25
CELLS = (-2.0, 0.0, 2.0)  # a conductor stays within 0.8 of its cell's centre, and between y = 0 and y = 1.5


def random_section(seed: int) -> Section:
    """In mm, closed or open, with one to three conductors of which the first, "c1", is a signal."""
    rng = Random(seed)
    domain = _domain(rng)
    cells = rng.sample(CELLS, rng.randint(1, 3))
    if not any(wall.kind in ("pec", "metal") for wall in domain.walls) and len(cells) == 1:
        cells = rng.sample(CELLS, 2)
    roles = ["signal", "ground", rng.choice(["signal", "ground", "floating"])]
    if domain.walls[0].kind == "pec":
        roles[1] = rng.choice(["signal", "ground", "floating"])
    conductors = [_conductor(rng, x, f"c{k + 1}", roles[k]) for k, x in enumerate(cells)]
    outlines = [Rectangle((-math.inf, math.inf), (-rng.choice([0.25, 1.0]), 0.0))] if rng.random() < 0.6 else []
    for _ in range(rng.randint(0, 4)):
        outlines.append(_dielectric(rng, outlines + [shape.outline for shape in conductors]))
    shapes = [Shape(outline, _insulator(rng), f"d{k + 1}") for k, outline in enumerate(outlines)] + conductors
    if rng.random() < 0.25:
        coated = [shape.name for shape in rng.sample(shapes, rng.randint(1, min(3, len(shapes))))]
        shapes.append(Shape(Coating(coated, rng.choice([0.01, 0.05, STEP])), _insulator(rng), "coat"))
    return Section("mm", shapes, domain, frequency=10 ** rng.uniform(3, 10), name=f"random {seed}")


def _insulator(rng: Random) -> Material:
    return Material(eps_r=rng.choice([2.2, 4.4, 9.8]))


def _grid(rng: Random, low: float, high: float) -> float:
    return STEP * rng.randint(round(low / STEP), round(high / STEP))


def _sliver(rng: Random) -> float:
    return 10 ** rng.uniform(-5, -1.5)


def _domain(rng: Random) -> Domain:
    inf = math.inf
    outline = rng.choice(
        [
            Rectangle((-4, 4), (-1, 3)),
            Rectangle((-3, 3), (-0.25, 2), corner_radius=0.25),
            Circle((0, 0.5), 4),
            Ellipse((0, 0.5), (5, 3), angle=rng.choice([0, 10])),
            Rectangle((-inf, inf), (-1, inf)),
            Rectangle((-inf, inf), (-1, 2)),
            Rectangle((-inf, inf), (-inf, inf)),
        ]
    )
    return Domain(outline)


def _conductor(rng: Random, x: float, name: str, role: Any) -> Shape:
    half, height, y = rng.choice([0.25, 0.5, 0.75]), rng.choice([0.035, 0.25, 0.5]), rng.choice([0, 0, 0, 0.25])
    y = y or (_sliver(rng) if rng.random() < 0.15 else 0.0)
    across, up, radius = (x - half, x + half), (y, y + height), min(half, 0.5)
    outline = rng.choice(
        [
            Rectangle(across, up),
            Rectangle(across, up, corner_radius=min(half, height / 2) * rng.choice([0.4, 1])),
            Trapezoid(across, up, top_width=half * rng.choice([0, 1, 1.8])),
            Circle((x, y + radius), radius),
            Ellipse((x, y + 0.2), (half, 0.2)),
            Strip([(x - half, y), (x + half, y)]),
            Strip([(x - half, y), (x, y + height), (x + half, y + height)]),
        ]
    )
    return Shape(outline, "pec" if isinstance(outline, Strip) else rng.choice(["pec", "copper"]), name, role)


def _dielectric(rng: Random, others: list[Any]) -> Any:
    """Every one holds a part of the box that all the domains share."""
    x, y, size = _grid(rng, -2.5, 2.5), _grid(rng, 0, 1.5), _grid(rng, 0.25, 1.5)
    circles = [other for other in others if isinstance(other, Circle) and other.radius <= 0.5]
    if circles and rng.random() < 0.5:
        return _beside(rng, rng.choice(circles), size)
    nudge = rng.choice([0, 0, 0, _sliver(rng), -_sliver(rng)])
    x, y = x + nudge * rng.randint(0, 1), y + nudge
    hole = [(x - size / 2, y), (x, y + size / 2), (x + size / 2, y)]
    return rng.choice(
        [
            Rectangle((x - size, x + size), (y - _grid(rng, 0.25, 1), y)),
            Rectangle((x - size, x + size), (y, y + _sliver(rng))),
            Rectangle((x - size, x + size), (y - size, y + size), corner_radius=STEP),
            Circle((x, y), size),
            Ellipse((x, y), (size, STEP), angle=rng.choice([0, 90, rng.uniform(0, 180)])),
            Polygon([(x, y), (x + size, y), (x + size, y + rng.choice([size, 30 * _sliver(rng)]))]),
            Polygon([(x - size, y - size), (x + size, y - size), (x + size, y + size), (x - size, y + size)], [hole]),
        ]
    )


def _beside(rng: Random, circle: Circle, size: float) -> Circle:
    """A disc that holds the circle, concentric or tangent, or that grazes it from outside."""
    gap, angle = rng.choice([0, 0, _sliver(rng)]), rng.choice([0, math.pi / 2, rng.uniform(0, math.pi)])
    radius, apart = rng.choice(
        [(circle.radius + (gap or size), 0), (circle.radius + size, size - gap), (1.0, circle.radius + 1.0 + gap)]
    )
    return Circle((circle.center[0] + apart * math.cos(angle), circle.center[1] + apart * math.sin(angle)), radius)
