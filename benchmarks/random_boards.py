"""Seeded open boards of the kinds whose far field once ruled their circuit. Lengths are in mm."""

from math import inf

import numpy as np

from femtl import Domain, Material, Rectangle, Section, Shape

EVERYWHERE = (-inf, inf)
KINDS = ("two laminates", "pours", "cut-out", "finite ground", "conducting substrate")


def random_board(kind: str, seed: int, stretch: float = 1.0, metal: str = "copper", stitched: bool = False) -> Section:
    """`stretch` widens the first trace. Even seeds have one trace, and odd ones an unequal pair."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    h, w, t = rng.uniform(0.1, 0.3), rng.uniform(0.15, 0.4), rng.uniform(0.02, 0.04)
    first, second = (Material(rng.uniform(3, 4.8), tan_delta=rng.uniform(0.002, 0.02)) for _ in range(2))
    spans = [(-w * stretch, 0), (rng.uniform(0.15, 0.25), rng.uniform(0.4, 0.6))][: 1 + seed % 2]
    left, right = -w - rng.uniform(0.15, 0.3), spans[-1][1] + rng.uniform(0.15, 0.3)

    def grounds(y: float) -> list[Shape]:
        return [Shape(Rectangle(x, (y, y + t)), metal) for x in ((-inf, left), (right, inf))]

    shapes, y = [Shape(Rectangle(EVERYWHERE, (0, h)), first)], (0, inf)
    if kind == "two laminates":
        y = (0, h + rng.uniform(0.2, 1))
        shapes.append(Shape(Rectangle(EVERYWHERE, (h, y[1])), second))
    elif kind == "pours":
        shapes += grounds(h)
    elif kind == "cut-out":
        shapes += grounds(h * rng.uniform(0.3, 0.5))
    else:
        y = EVERYWHERE
        if kind == "conducting substrate":
            shapes.append(Shape(Rectangle(EVERYWHERE, (-1, 0)), Material(11.9, sigma=rng.uniform(0.01, 0.2))))
        shapes.append(Shape(Rectangle((2 * left, 2 * right), (0, t)), metal, role="ground"))
    shapes += [Shape(Rectangle(x, (h, h + t)), metal, f"trace{k}") for k, x in enumerate(spans)]
    boundary = "pec" if y == EVERYWHERE else metal
    return Section("mm", shapes, Domain(Rectangle(EVERYWHERE, y), boundary=boundary, stitched=stitched))
