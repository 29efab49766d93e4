"""A mesh as scikit-fem's own objects, for `skfem.asm`: slower than `assembly`, but good for any form."""

from __future__ import annotations

from typing import Any

import numpy as np
from skfem import AbstractBasis, CellBasis, FacetBasis, MeshTri
from skfem.element import DiscreteField
from skfem.element import Element as AnyElement
from skfem.mapping import Mapping

from femtl.arrays import Array
from femtl.fem.assembly import covariant, determinant, line_rule, measure, triangle_rule
from femtl.fem.faces import face_geometry
from femtl.mesh.triangles import Mesh


class CurvedMapping(Mapping):
    """Lays the triangles on their curves, and stretches those of a PML. Lengths are the mesh's times `scale`."""

    def __init__(self, mesh: Mesh, scale: float) -> None:
        self.source, self.scale = mesh, scale
        self._origin = (mesh.origin * scale / mesh.unit)[:, None]
        self.mesh = MeshTri(self._origin + scale * mesh.points.real.T, mesh.triangles.T.copy(), validate=False)
        self._last: tuple[Any, ...] = (None, None)

    def _map(self, X: Array, tind: Array | None) -> tuple[Array, Array]:
        if self._last[0] is not X or self._last[1] is not tind:  # a basis asks again for each of its functions
            position, jacobian = self.source.map(np.arange(len(self.source.triangles)) if tind is None else tind, X)
            jacobian = np.broadcast_to(self.scale * jacobian, (2, *position.shape))
            self._last = X, tind, self._origin[..., None] + self.scale * position, jacobian
        return self._last[2:]

    def F(self, X: Array, tind: Array | None = None) -> Array:
        return self._map(X, tind)[0]

    def DF(self, X: Array, tind: Array | None = None) -> Array:
        return self._map(X, tind)[1]

    def invDF(self, X: Array, tind: Array | None = None) -> Array:
        return covariant(self.DF(X, tind)).swapaxes(0, 1)

    def detDF(self, X: Array, tind: Array | None = None) -> Array:
        return determinant(self.DF(X, tind))


def cell_basis(mapping: CurvedMapping, element: AnyElement, triangles: Array | None = None) -> CellBasis:
    points, weights = triangle_rule(element.maxdeg)
    basis = CellBasis(
        mapping.mesh, element, mapping, elements=triangles, quadrature=(points, weights), disable_doflocs=True
    )
    basis.dx = measure(mapping.DF(points, basis.tind)) * weights  # scikit-fem's own takes a PML's modulus
    return basis


class FaceBasis(FacetBasis):
    """On these faces, each seen from its own triangle. Forms get `w.n` and `w.curvature`, besides `w.x`."""

    def __init__(self, mapping: CurvedMapping, element: AnyElement, faces: Array) -> None:
        s, weights = line_rule(element.maxdeg + 2)
        mesh, geometry = mapping.mesh, face_geometry(mapping.source, faces, element.maxdeg)
        AbstractBasis.__init__(self, mesh, element, mapping, None, (s[None], weights), mesh.brefdom, None, True)
        self.tind, self.find, self.nelems = faces // 3, mesh.t2f.T.ravel()[faces], len(faces)
        self.basis = [element.gbasis(mapping, geometry.at, j, tind=self.tind) for j in range(self.Nbfun)]
        self.dx = mapping.scale * geometry.speed * weights
        x = mapping.F(geometry.at, self.tind)
        self._parameters = {"x": x, "n": geometry.normal, "curvature": geometry.curvature / mapping.scale}

    def default_parameters(self) -> dict[str, DiscreteField]:
        return {name: DiscreteField(value) for name, value in self._parameters.items()}
