"""Hierarchical Lagrange and Nédélec triangles of any order, after Zaglmayr.

Every higher Nédélec function of an edge is the gradient of a Lagrange one, so the discrete gradient has entries
0 and ±1 only. A triangle's vertices must ascend, so that neighbours agree on the direction of their edge.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from skfem.element import ElementH1, ElementHcurl
from skfem.refdom import RefTri

from femtl.arrays import Array
from femtl.mesh.coarse import EDGES

VERTICES = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
Label = tuple[str, int, int]  # names a function alike at every order


@dataclass(frozen=True)
class _Polynomial:
    """Values at some points, with their gradients."""

    value: Array
    slope: Array

    def __add__(self, other: _Polynomial) -> _Polynomial:
        return _Polynomial(self.value + other.value, self.slope + other.slope)

    def __sub__(self, other: _Polynomial) -> _Polynomial:
        return _Polynomial(self.value - other.value, self.slope - other.slope)

    def __mul__(self, other: _Polynomial) -> _Polynomial:
        return _Polynomial(self.value * other.value, self.value * other.slope + other.value * self.slope)

    def scaled(self, factor: float) -> _Polynomial:
        return _Polynomial(factor * self.value, factor * self.slope)


def _skew(f: _Polynomial, g: _Polynomial, a: float = 1, b: float = 1) -> Array:
    """a f ∇g − b g ∇f, and its curl."""
    curl = (a + b) * (f.slope[0] * g.slope[1] - f.slope[1] * g.slope[0])
    return np.concatenate([a * f.value * g.slope - b * g.value * f.slope, curl[None]])


def _scaled_legendre(s: _Polynomial, t: _Polynomial, degree: int) -> list[_Polynomial]:
    """t^n P_n(s/t) for n up to `degree`."""
    series, square = [_Polynomial(np.ones_like(s.value), np.zeros_like(s.slope)), s], t * t
    for n in range(2, degree + 1):
        series.append((s * series[-1]).scaled(2 - 1 / n) - (square * series[-2]).scaled(1 - 1 / n))
    return series


class _Factors:
    """What the functions of both elements are made of, at points [2, ...]."""

    def __init__(self, order: int, points: Array) -> None:
        ones = np.ones_like(points[0])
        values, slopes = (1 - points[0] - points[1], *points), ((-1, -1), (1, 0), (0, 1))
        self.hats = [_Polynomial(v, np.multiply.outer(s, ones)) for v, s in zip(values, slopes, strict=True)]
        self.edges = []
        for i, j in EDGES:
            t = self.hats[i] + self.hats[j]
            series = _scaled_legendre(self.hats[j] - self.hats[i], t, order)
            self.edges.append(
                {n: (series[n] - t * t * series[n - 2]).scaled(1 / (2 * n - 1)) for n in range(2, order + 1)}
            )
        base, top = self.hats[0] + self.hats[1], self.hats[2]
        self.rises = [top * f for f in _scaled_legendre(top - base, top + base, order - 2)]

    def scalar(self, label: Label) -> _Polynomial:
        kind, i, j = label
        return (
            self.hats[i] if kind == "hat" else self.edges[i][j] if kind == "edge" else self.edges[0][i] * self.rises[j]
        )

    def vector(self, label: Label) -> Array:
        kind, i, j = label
        if kind == "whitney":
            return _skew(self.hats[EDGES[i][0]], self.hats[EDGES[i][1]])
        if kind == "type 2":
            return _skew(self.rises[j], self.edges[0][i], j + 1, i)
        if kind == "type 3":
            whitney, f = _skew(self.hats[0], self.hats[1]), self.rises[j]
            curl = f.value * whitney[2] + f.slope[0] * whitney[1] - f.slope[1] * whitney[0]
            return np.concatenate([f.value * whitney[:2], curl[None]])
        slope = self.scalar(label).slope
        return np.concatenate([slope, np.zeros_like(slope[:1])])


@cache
def higher_labels(order: int) -> tuple[tuple[Label, ...], tuple[Label, ...], tuple[Label, ...]]:
    """The functions beyond the lowest order: those of the edges, the bubbles, and the rotational bubbles."""
    edges = tuple(("edge", k, n) for k in range(3) for n in range(2, order + 1))
    bubbles = tuple(("bubble", i, j) for i in range(2, order) for j in range(order - i))
    second = tuple(("type 2", i, j) for i in range(2, order + 1) for j in range(order + 1 - i))
    return edges, bubbles, second + tuple(("type 3", 0, j) for j in range(order - 1))


def _locations(labels: tuple[Label, ...]) -> Array:
    middles = VERTICES[list(EDGES)].mean(axis=1)
    places = {"hat": VERTICES, "edge": middles, "whitney": middles}
    return np.array([places[kind][i] if kind in places else (1 / 3, 1 / 3) for kind, i, _ in labels])


class Lagrange(ElementH1):
    """Hats, then each edge's functions, then bubbles."""

    refdom = RefTri
    nodal_dofs = 1

    def __init__(self, order: int) -> None:
        edges, bubbles, _ = higher_labels(order)
        self.labels = (*(("hat", k, 0) for k in range(3)), *edges, *bubbles)
        self.maxdeg, self.facet_dofs, self.interior_dofs = order, order - 1, len(bubbles)
        self.dofnames = ["u"] * (order + len(bubbles))
        self.doflocs = _locations(self.labels)

    def table(self, points: Array) -> Array:
        """[function, (value, ∂x, ∂y), point...]"""
        coefficients = _Factors(self.maxdeg, points)
        return np.array([np.concatenate([f.value[None], f.slope]) for f in map(coefficients.scalar, self.labels)])

    def lbasis(self, X: Array, i: int) -> tuple[Array, Array]:
        f = _Factors(self.maxdeg, X).scalar(self.labels[i])
        return f.value, f.slope


class Nedelec(ElementHcurl):
    """Whitney functions, the gradients of Lagrange's higher functions, then rotational bubbles.

    scikit-fem numbers them edge by edge instead: its function i is `labels[numbering[i]]`.
    """

    refdom = RefTri

    def __init__(self, order: int) -> None:
        edges, bubbles, rotational = higher_labels(order)
        self.labels = (*(("whitney", k, 0) for k in range(3)), *edges, *bubbles, *rotational)
        self.maxdeg, self.facet_dofs, self.interior_dofs = order, order, len(bubbles) + len(rotational)
        self.dofnames = ["u^t"] * (order + self.interior_dofs)
        edge_of = [i if kind in ("whitney", "edge") else 3 for kind, i, _ in self.labels]
        self.numbering = np.argsort(edge_of, kind="stable")
        self.doflocs = _locations(self.labels)[self.numbering]

    def table(self, points: Array) -> Array:
        """[function, (x, y, curl), point...]"""
        return np.array(list(map(_Factors(self.maxdeg, points).vector, self.labels)))

    def lbasis(self, X: Array, i: int) -> tuple[Array, Array]:
        field = _Factors(self.maxdeg, X).vector(self.labels[self.numbering[i]])
        return field[:2], field[2]


class Rotational(Nedelec):
    """The Nédélec functions that have a curl: the part `a` of the gauged field."""

    def __init__(self, order: int) -> None:
        rotational = higher_labels(order)[2]
        self.labels = (*(("whitney", k, 0) for k in range(3)), *rotational)
        self.maxdeg, self.facet_dofs, self.interior_dofs = order, 1, len(rotational)
        self.dofnames = ["u^t"] * (1 + len(rotational))
        self.numbering = np.arange(len(self.labels))
        self.doflocs = _locations(self.labels)


Element = Lagrange | Nedelec


_ELEMENTS: dict[tuple[type[Element], int], Element] = {}


def element(kind: type[Element], order: int) -> Element:
    """One shared instance, so that tables can be cached on it."""
    if (kind, order) not in _ELEMENTS:
        _ELEMENTS.setdefault((kind, order), kind(order))
    return _ELEMENTS[kind, order]
