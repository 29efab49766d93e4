"""A length of N lines as two short ladders, one for each symmetry about its middle.

With z and y the whole line's series impedance and shunt admittance, twice the input impedance of the shorted half is
Lambert's continued fraction of tanh,

    1/(1/z + g₁²/(1/y + g₂²/(1/z + …)))        g_k² = 1/(4 (2k − 1)(2k + 1))

and twice the input admittance of the open half is the same with y first. Each rung is z or y as an impedance, and each
link g a gyrator. About one rung for two radians is enough, where equal sections need tens for one radian. A matched
resistor ends each ladder and absorbs what lies above the band. Any real links keep the whole passive and reciprocal.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femtl.arrays import Array
from femtl.circuit.spice.foster import Branch


@dataclass(frozen=True, eq=False)
class Ladders:
    """In a basis in which the line's impedance is about 1. Both ladders end with a rung y."""

    z: Branch
    y: Branch
    odd: Array  # [rung, i, j]: the link after each rung
    even: Array

    def reflections(self, x: Array) -> Array:
        """[ladder, f, i, j] at the frequencies x."""
        return reflections(self.z(x), self.y(x), self.odd, self.even)


def lambert_links(pairs: int, size: int) -> tuple[Array, Array]:
    """The links of the odd and the even ladder, with this many rungs z."""

    def links(rungs: int) -> Array:
        level = 2.0 * (2 * np.arange(rungs) + 1)
        return np.eye(size) / np.sqrt(level * np.append(level[1:], 1))[:, None, None]

    return links(2 * pairs), links(2 * pairs + 1)


def reflections(z: Array, y: Array, odd: Array, even: Array) -> Array:
    """[ladder, f, i, j]: S_near,near − S_near,far, and −(S_near,near + S_near,far)."""
    one = np.eye(z.shape[1])
    return np.array([one - 4 * np.linalg.inv(input_impedance(z, y, links) + 2 * one) for links in (odd, even)])


def input_impedance(z: Array, y: Array, links: Array, dividers: list[Array] | None = None) -> Array:
    """[f, i, j]. `dividers` gains, from the last rung up, the share of current that each takes."""
    one = np.eye(z.shape[1])
    impedance = one
    for from_end, link in enumerate(links[::-1]):
        rung = z if from_end % 2 else y
        divider = np.linalg.inv(one + link @ impedance @ link.T @ rung)
        impedance = rung @ divider
        if dividers is not None:
            dividers.append(divider)
    return impedance
