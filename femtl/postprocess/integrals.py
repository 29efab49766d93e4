"""Integrals of pairs of fields over each owner, without their materials: all that a result is derived from."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femtl.arrays import Array
from femtl.physics.pencil import Pencil


@dataclass(frozen=True)
class Integrals:
    """Arrays are [..., piece, i, j]; a piece is one term of the pencil over one owner."""

    row: Array  # [piece]
    owner: Array
    in_b: Array
    bilinear: Array  # ∫ f_i f_j
    hermitian: Array  # ∫ f_i f_j*
    flux: Array  # ∫ e_i h_j* for the terms of h, and 0 for the others

    def weights(self, coefficients: Array) -> Array:
        """[..., piece], from coefficients [..., row, owner]."""
        return coefficients[..., self.row, self.owner]

    def pencil(self, coefficients: Array) -> tuple[Array, Array]:
        """A and B [..., i, j]."""
        weights = self.weights(coefficients)
        return total(weights * ~self.in_b, self.bilinear), total(weights * self.in_b, self.bilinear)

    def power(self, coefficients: Array) -> Array:
        """(e_i, (ν̃ h_j)*), in the form that keeps a small imaginary part exact."""
        return total(self.weights(coefficients).conj() * self.in_b, self.hermitian)

    def plus_squares(self, extra: Array) -> Integrals:
        """With the products of one more component [..., piece, field, 1] of each field."""
        return replace(
            self, bilinear=self.bilinear + extra * extra.mT, hermitian=self.hermitian + extra * extra.conj().mT
        )

    def combined(self, rows: Array) -> Integrals:
        """The integrals [f, piece, i, j] of the combinations rows [f, i, field] of one set of fields."""

        def sandwich(pieces: Array, right: Array) -> Array:
            left = (rows.reshape(-1, rows.shape[2]) @ pieces).reshape(len(pieces), *rows.shape)
            return (left @ right.mT).swapaxes(0, 1)

        return replace(
            self,
            bilinear=sandwich(self.bilinear, rows),
            hermitian=sandwich(self.hermitian, rows.conj()),
            flux=sandwich(self.flux, rows.conj()),
        )


def total(weights: Array, pieces: Array) -> Array:
    """Σ weights [..., piece] × pieces [..., piece, i, j]."""
    size = pieces.shape[-1]
    if pieces.ndim == 3:
        return np.tensordot(weights, pieces, 1)
    summed = weights[..., None, :] @ pieces.reshape(*pieces.shape[:-2], -1)
    return summed.reshape(*summed.shape[:-2], size, size)


def integrate(pencil: Pencil, x: Array) -> Integrals:
    """For the vectors x [vector, unknown]. Conjugated products mean nothing in absorbing layers, and are 0 there."""
    local, names = pencil.local(x), pencil.media.names
    labels, pieces = [], []
    for term in pencil.terms:
        field = local[term.field]
        moments = term.matrix.apply(field)
        for owner, rows in pencil.owner_rows[term.field]:
            own, moment = field[:, rows], moments[:, rows].T
            bilinear = own @ moment
            hermitian = own @ moment.conj() if np.iscomplexobj(moment) else bilinear
            flux = local["e"][:, rows] @ moment.conj() if term.field == "h" else np.zeros_like(bilinear)
            labels.append((term.row, owner))
            is_real = names[owner] is not None
            pieces.append((bilinear, hermitian * is_real, flux * is_real))
    terms, owners = np.array(labels).T
    return Integrals(terms, owners, pencil.media.in_b[terms], *np.array(pieces).swapaxes(0, 1))
