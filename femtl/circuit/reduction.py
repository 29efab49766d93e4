"""The line that is left when grounds are at V = 0 and floating conductors carry neither current nor charge."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femtl.arrays import Array
from femtl.circuit.waves import forward_root

UNCOUPLED = 1e-13  # of γ²: less is round-off, which would mix the modes of separate lines where they cross
NUDGE = 1e-9  # above round-off; it moves eigenvectors alone


@dataclass(frozen=True)
class Reduction:
    """Each separate conductor is a line of its own. Those that share a node are tied together."""

    nodes: Array  # [line, node]: 1 where a line belongs to a node; grounds belong to none
    signals: int  # the first nodes; the others float

    def immittance(self, Z: Array, Y: Array) -> tuple[Array, Array]:
        kept = slice(self.signals)
        if self.nodes.shape[0] == self.signals:
            return self.nodes.T @ Z @ self.nodes, self.nodes.T @ Y @ self.nodes
        series, shunt = self._at_nodes(Z, Y)
        return series[:, kept, kept], np.linalg.inv(shunt[:, kept, kept])

    def on_lines(self, Z: Array, Y: Array, voltage: Array, current: Array) -> tuple[Array, Array]:
        """Every line's voltage and current [f, line, mode], from the signals' [f, signal, mode]."""
        if self.nodes.shape[0] == self.signals:
            return self.nodes @ voltage, self.nodes @ current
        series, shunt = (matrix[:, :, : self.signals] for matrix in self._at_nodes(Z, Y))
        charge = np.linalg.solve(shunt[:, : self.signals], voltage)
        return self.nodes @ shunt @ charge, np.linalg.solve(Z, self.nodes @ series @ current)

    def _at_nodes(self, Z: Array, Y: Array) -> tuple[Array, Array]:
        """The nodes' Z and Y⁻¹."""
        return np.linalg.inv(self.nodes.T @ np.linalg.inv(Z) @ self.nodes), np.linalg.inv(self.nodes.T @ Y @ self.nodes)


def line_modes(Z: Array, Y: Array) -> tuple[Array, Array]:
    """γ [f, mode] and the currents [f, line, mode] of a line's forward waves."""
    square = Y @ Z
    # Among degenerate modes, prefer those that diagonalise L: the even and odd ones of a symmetric pair.
    least = abs(np.diagonal(square, axis1=1, axis2=2)).min(axis=1)
    nudged = square + (NUDGE * least / abs(Z.imag).max(axis=(1, 2)))[:, None, None] * Z.imag
    nudged[abs(nudged) < UNCOUPLED * least[:, None, None]] = 0
    is_lossless = not square.imag.any()
    current = np.linalg.eig(nudged.real if is_lossless else nudged)[1]
    values = np.diagonal(np.linalg.solve(current, square @ current), axis1=1, axis2=2)
    return forward_root(values.real if is_lossless else values), current
