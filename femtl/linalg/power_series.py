"""Power series of matrices, as arrays [power, i, j], and the series of a symmetric pencil's eigenpairs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.linalg import eigh

from femtl.arrays import Array

EARLIER = 0.6  # the share of the terms that an envelope starts from; the rest are the later ones that it must cover


def product(*coefficients: Array) -> Array:
    """As long as the shortest factor."""

    def pair(a: Array, b: Array) -> Array:
        return np.array([(a[: i + 1] @ b[i::-1]).sum(axis=0) for i in range(min(len(a), len(b)))])

    return reduce(pair, coefficients)


def inverse(a: Array) -> Array:
    b = np.zeros_like(a)
    b[0] = np.linalg.inv(a[0])
    for i in range(1, len(a)):
        b[i] = -b[0] @ (a[1 : i + 1] @ b[i - 1 :: -1]).sum(axis=0)
    return b


def square_root(a: Array) -> Array:
    """Of a 1 × 1 series."""
    b = np.zeros_like(a)
    b[0] = np.sqrt(a[0])
    for i in range(1, len(a)):
        b[i] = (a[i] - (b[1:i] * b[i - 1 : 0 : -1]).sum()) / (2 * b[0])
    return b


def sizes(terms: Array) -> Array:
    """Along the last axis: the largest modulus of each term and its two neighbours."""
    padded = np.pad(abs(terms), [(0, 0)] * (terms.ndim - 1) + [(1, 1)])
    return np.maximum.reduce([padded[..., :-2], padded[..., 1:-1], padded[..., 2:]])


@dataclass(frozen=True)
class Eigenseries:
    values: Array  # [mode, power], the largest first
    vectors: Array  # [power, i, mode], with vᵀ F v = 1
    merged: Array  # [mode, power]: how far a term was moved to make nearly equal ones equal


def eigenseries(C: Array, F: Array, equal: float, scale: Array | None = None) -> Eigenseries:
    """C v = λ F v. Terms that differ by less than `equal` of their size count as one, and the next power parts them."""
    first, basis = (array[..., ::-1] for array in eigh(C[0], F[0]))
    C, F = basis.T @ C @ basis, basis.T @ F @ basis
    ratio = product(inverse(F), C)
    if scale is None:
        scale = np.full(len(C), np.nan)
    size = abs(first) if np.isnan(scale[0]) else np.maximum(abs(first), scale[0])
    values, merged, vectors = np.zeros((len(first), len(C))), np.zeros((len(first), len(C))), np.zeros_like(C)
    for own in np.split(np.arange(len(first)), 1 + np.flatnonzero(-np.diff(first) > equal * size[1:])):
        span = _invariant_span(ratio, first, own)
        c, f = product(span.mT, C, span), product(span.mT, F, span)
        if len(own) == 1 or len(C) == 1:
            values[own] = np.diagonal(product(inverse(f), c), axis1=1, axis2=2).T
            vectors[:, :, own] = product(span, inverse(square_root(f))) if len(own) == 1 else span
            continue
        # What is left of each higher term is judged against the cluster's own terms of that power.
        mean, typical = first[own].mean(), sizes(abs(product(inverse(f), c)).max(axis=(1, 2)) * (np.arange(len(C)) > 0))
        rest = eigenseries((c - mean * f)[1:], f[:-1], equal, np.fmax(scale, typical)[1:])
        mixes = np.pad(rest.vectors, [(0, 1), (0, 0), (0, 0)])
        values[own, 0], values[own, 1:], vectors[:, :, own] = mean, rest.values, product(span, mixes)
        merged[own, 0], merged[own, 1:] = np.ptp(first[own]) / 2, rest.merged
    return Eigenseries(values, basis @ vectors, merged)


def _invariant_span(ratio: Array, first: Array, own: Array) -> Array:
    """W with ratio W = W Λ, and the identity in its own rows. The first term of `ratio` is diag(first)."""
    others = np.setdiff1d(np.arange(len(first)), own)
    span, block = np.zeros((len(ratio), len(first), len(own))), np.zeros((len(ratio), len(own), len(own)))
    span[0, own] = np.eye(len(own))
    for i in range(1, len(ratio)):
        known = (ratio[1 : i + 1] @ span[i - 1 :: -1]).sum(axis=0) - (span[1:i] @ block[i - 1 : 0 : -1]).sum(axis=0)
        block[i], span[i, others] = known[own], known[others] / (first[own] - first[others, None])
    return span


def radius_of(terms: Array) -> float:
    """The radius of convergence, from the envelope of the later terms. Near a branch point they fall as i^-1.5/r^i."""
    powers = np.flatnonzero(terms[1:]) + 1
    if len(powers) < 2:
        return np.inf
    heights = np.log(abs(terms[powers])) + 1.5 * np.log(powers)
    split = max(int(EARLIER * len(powers)), 1)
    slopes = (heights[split:] - heights[:split, None]) / (powers[split:] - powers[:split, None])
    return float(np.exp(-slopes.max(axis=1).min()))
