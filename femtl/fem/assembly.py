"""Element matrices of a scikit-fem form, for a batch of triangles at once.

scikit-fem calls a form for every pair of basis functions, which is too slow at high order. A form is bilinear at each
point, so one call on the three unit fields of the reference triangle gives all that the matrices need.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
from scipy.special import roots_jacobi, roots_legendre
from skfem import BilinearForm
from skfem.element import DiscreteField

from femtl.arrays import Array
from femtl.fem.elements import Element, Lagrange

FEW_VECTORS = 6


@dataclass(frozen=True)
class ElementMatrices:
    """One symmetric matrix for each triangle: `matrices` themselves, or their sums with `geometry_weights`."""

    matrices: Array  # [triangle or reference, i, j]
    geometry_weights: Array | None = None  # [triangle, reference]

    @property
    def count(self) -> int:
        return len(self.matrices if self.geometry_weights is None else self.geometry_weights)

    @property
    def size(self) -> int:
        return self.matrices.shape[1]

    def dense(self, which: Array | slice = slice(None), rows: slice = slice(None)) -> Array:
        """[triangle, i, j]"""
        if self.geometry_weights is None:
            return self.matrices[which, rows]
        return np.tensordot(self.geometry_weights[which], self.matrices[:, rows], 1)

    def apply(self, x: Array) -> Array:
        """The products with x [vector, triangle, j]."""
        if np.iscomplexobj(x) and not np.iscomplexobj(
            self.matrices if self.geometry_weights is None else self.geometry_weights
        ):
            both = self.apply(np.concatenate([x.real, x.imag]))  # half the work of a complex product
            return both[: len(x)] + 1j * both[len(x) :]
        if self.geometry_weights is None:
            return (x.transpose(1, 0, 2) @ self.matrices).transpose(1, 0, 2)
        flat = x.reshape(-1, self.size)
        if len(x) > FEW_VECTORS:  # forming the matrices is then the lesser work
            return (x.transpose(1, 0, 2) @ self.dense()).transpose(1, 0, 2)
        parts = zip(self.geometry_weights.T, self.matrices, strict=True)
        return reduce(np.add, ((flat @ matrix).reshape(x.shape) * weight[:, None] for weight, matrix in parts))


@cache
def line_rule(count: int) -> tuple[Array, Array]:
    """Gauss points and weights on [0, 1]."""
    x, w = roots_legendre(count)
    return (1 + x) / 2, w / 2


@cache
def triangle_rule(order: int) -> tuple[Array, Array]:
    """Points [2, point] and weights for products of two functions of this order, with a margin for bent triangles."""
    s, along = line_rule(order + 2)
    x, across = roots_jacobi(order + 2, 1, 0)
    y = (1 + x) / 2
    return np.array([np.outer(1 - y, s).ravel(), np.repeat(y, len(s))]), np.outer(across / 4, along).ravel()


@cache
def tabulated(element: Element) -> Array:
    """[function, component, point] at the element's quadrature points."""
    return element.table(triangle_rule(element.maxdeg)[0])


@cache
def _reference(element: Element, pairs: tuple[tuple[int, int], ...]) -> Array:
    table, weights = tabulated(element), triangle_rule(element.maxdeg)[1]
    products = np.array([table[:, i] * weights @ table[:, j].T for i, j in pairs])
    return np.array([m if i == j else m + m.T for m, (i, j) in zip(products, pairs, strict=True)])


def determinant(jacobian: Array) -> Array:
    return jacobian[0, 0] * jacobian[1, 1] - jacobian[0, 1] * jacobian[1, 0]


def measure(jacobian: Array) -> Array:
    """|det|, continued to the complex coordinates of an absorbing layer, whose stretch turns it by less than 180°."""
    det = determinant(jacobian)
    return det * np.sign(determinant(jacobian.real))


def covariant(jacobian: Array) -> Array:
    """The inverse transpose, which maps reference gradients and Nédélec fields to real ones."""
    return np.array([[jacobian[1, 1], -jacobian[1, 0]], [-jacobian[0, 1], jacobian[0, 0]]]) / determinant(jacobian)


def _unit_fields(element: Element, jacobian: Array, axis: int) -> DiscreteField:
    """The images of the three reference components, along `axis` of a leading pair of axes."""
    vector = np.zeros((2, 3, *jacobian.shape[2:]), jacobian.dtype)
    scalar = np.zeros_like(vector[0])
    if isinstance(element, Lagrange):
        scalar[0], vector[:, 1:] = 1, covariant(jacobian)
        return DiscreteField(np.expand_dims(scalar, 1 - axis), grad=np.expand_dims(vector, 2 - axis))
    vector[:, :2], scalar[2] = covariant(jacobian), 1 / determinant(jacobian)
    return DiscreteField(np.expand_dims(vector, 2 - axis), curl=np.expand_dims(scalar, 1 - axis))


def assemble(form: BilinearForm, element: Element, jacobian: Array) -> ElementMatrices:
    """The matrices of a symmetric form. Jacobians are [2, 2, triangle, point], with one point if all are straight."""
    fields = (_unit_fields(element, jacobian, axis) for axis in range(2))
    metric = np.asarray(form.form(*fields, None)) * measure(jacobian)  # [component, component, triangle, point]
    used = np.flatnonzero(metric.any(axis=(1, 2, 3))).tolist()
    if jacobian.shape[3] == 1:
        pairs = tuple((i, j) for i in used for j in used if i <= j)
        return ElementMatrices(_reference(element, pairs), np.column_stack([metric[i, j, :, 0] for i, j in pairs]))
    table = tabulated(element)[:, used]
    metric = metric[np.ix_(used, used)].transpose(1, 2, 0, 3) * triangle_rule(element.maxdeg)[1]
    weighted = metric[0][:, None] * table[:, :1]  # [triangle, function, component, point]
    for k in range(1, len(used)):
        weighted += metric[k][:, None] * table[:, k : k + 1]
    flat = table.reshape(len(table), -1)
    return ElementMatrices((weighted.reshape(-1, flat.shape[1]) @ flat.T).reshape(-1, len(table), len(table)))
