"""Element matrices of a form between two fields, which need not be symmetric and may vary in space."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from skfem import BilinearForm
from skfem.assembly.form.form import FormExtraParams
from skfem.element import DiscreteField

from femtl.arrays import Array
from femtl.fem.assembly import measure, tabulated, triangle_rule, unit_fields
from femtl.fem.elements import element
from femtl.fem.space import ELEMENTS, Space
from femtl.linalg.dense import real_times


@dataclass(frozen=True)
class Coupling:
    """For each batch, or for the faces, [triangle or face, test function, trial function]."""

    field: str
    test: str
    blocks: list[Array]

    @property
    def T(self) -> Coupling:
        return Coupling(self.test, self.field, [own.mT for own in self.blocks])

    def apply(self, local: Array) -> Array:
        """The moments [vector, test's row] of local coefficients [vector, row]."""
        columns, moments, start = np.ascontiguousarray(local.T), [], 0
        for own in self.blocks:
            count, _, size = own.shape
            x, start = columns[start : start + count * size].reshape(count, size, -1), start + count * size
            moments.append(real_times(own, x).reshape(-1, len(local)))
        return np.concatenate(moments).T

    def on_faces(self, space: Space, weights: Array) -> sp.csr_array:
        """[unknown, unknown] of a coupling of two traces, times `weights` [face]."""
        each = np.arange(len(weights) + 1)
        blocks = sp.csr_array(sp.bsr_array((self.blocks[0] * weights[:, None, None], each[:-1], each)))
        return sp.csr_array(space.fields[self.test].T @ (blocks @ space.fields[self.field]))


def couplings_of(forms: Sequence[tuple[BilinearForm, str, str]], space: Space, scale: float) -> list[Coupling]:
    """Of each form, field and test. `w.x` is `scale` times the position in the mesh's units, from the user's origin.

    In a folded sector, the second half of each batch is the first one's image. `w.x` has the other sign there, and so
    has a form between two fields.
    """
    mesh, found = space.mesh, [Coupling(field, test, []) for _, field, test in forms]
    for batch in space.batches:
        points, weights = triangle_rule(batch.order)
        count = len(batch.triangles) // (1 if mesh.hand is None else 2)
        triangles, jacobian = batch.triangles[:count], batch.jacobian[:, :, :count]
        x = scale * (mesh.map(triangles, points)[0] + (mesh.origin / mesh.unit)[:, None, None])
        x, dx = x if np.iscomplexobj(jacobian) else x.real, measure(jacobian) * weights
        elements = {name: element(kind, batch.order) for name, kind in ELEMENTS.items()}
        units = {name: unit_fields(own, jacobian) for name, own in elements.items()}
        w = FormExtraParams({"x": DiscreteField(x[:, None, None])})
        for form, coupling in zip((form for form, _, _ in forms), found, strict=True):
            trial, test = (
                DiscreteField(**{key: np.expand_dims(own, axis) for key, own in units[name].items()})
                for name, axis in ((coupling.field, -3), (coupling.test, -4))
            )
            metric = np.asarray(form.form(trial, test, w))  # [trial component, test component, triangle, point]
            rows, columns = (np.flatnonzero(metric.any(axis=(other, 2, 3))) for other in (0, 1))
            metric = np.ascontiguousarray((metric[np.ix_(columns, rows)] * dx).transpose(0, 2, 1, 3))
            weighted = np.einsum("itjp,fip->tfjp", metric, tabulated(elements[coupling.field])[:, columns])
            table = tabulated(elements[coupling.test])[:, rows].reshape(-1, weighted[0, 0].size)
            blocks = (weighted.reshape(-1, table.shape[1]) @ table.T).reshape(len(weighted), -1, len(table))
            if mesh.hand is not None:
                blocks = np.concatenate([blocks, blocks if coupling.field == coupling.test else -blocks])
            coupling.blocks.append(blocks if coupling.field == coupling.test else blocks.mT)
    return found
