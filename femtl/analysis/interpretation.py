"""From readings of fields to outcomes: as a line's circuit, or as single modes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femtl.analysis.outcome import Outcome
from femtl.analysis.shares import share_out
from femtl.arrays import Array
from femtl.circuit.leak import outside_gap, with_propagation
from femtl.circuit.models import Ports
from femtl.circuit.reduction import Reduction, line_modes
from femtl.circuit.waves import forward_root
from femtl.constants import MU0
from femtl.solver.dense import REAL, diagonal
from femtl.solver.following import SLIGHTEST_LOSS
from femtl.solver.reading import Reading

ABSORBER_ERROR = 1e-4  # of |γ|: a coarse absorber may give this much gain to a mode that does not leak


@dataclass(frozen=True)
class Untied:
    """A line whose planes are not tied, at some frequencies."""

    modes: Outcome
    plates: Array  # [f, wave]: the γ² of the waves between its planes


def as_line(
    reading: Reading, names: Sequence[str], model: str, reduction: Reduction, untied: Untied | None = None
) -> tuple[Outcome, Array]:
    """Of a family of quasi-TEM modes. Also returns the modes [f, mode, field].

    If the fields are those of a line with its planes tied, `untied` is the same line without the ties.
    """
    A, B = reading.integrals.pencil(reading.factors)
    overlap = reading.integrals.power(reading.factors) if model[0] == "p" else B
    if model[1] == "i":
        ports = Ports.from_currents(np.broadcast_to(np.eye(B.shape[1]), B.shape), overlap, model[0] == "p")
    else:  # a path runs in either direction, and its voltage is close to that of the RI model
        voltage = reading.voltage[:, : B.shape[1]]
        signs = np.sign(diagonal(voltage @ np.linalg.inv(B)).real)
        ports = Ports.from_voltages(voltage * signs[..., None], overlap, model[0] == "p")
    tied = ports.immittance(reading.frequency, A / reading.media.unit**2, B)
    whole = with_propagation(*tied, untied.modes.gamma, untied.modes.current.mT, untied.plates) if untied else tied
    Z, Y = reduction.immittance(*whole)
    if model[0] == "r":  # symmetric but for round-off
        Z, Y = (Z + Z.mT) / 2, (Y + Y.mT) / 2
    gamma, current = line_modes(Z, Y)
    voltages, currents = reduction.on_lines(*whole, Z @ current / gamma[:, None], current)
    own_gamma = _rayleigh(*tied, voltages, currents) if untied else gamma
    c = own_gamma / (2j * np.pi * MU0 * reading.frequency[:, None])
    electric, magnetic = (
        np.linalg.solve(ports.voltage, voltages).mT,
        np.linalg.solve(ports.current, currents / c[:, None]).mT,
    )
    shares = share_out(reading, names, own_gamma, electric, magnetic)
    outcome = Outcome(gamma, shares.group_index, shares.power, shares.energy, shares.loss, current.mT, Z, Y)
    if untied:
        free = untied.modes
        mixture = np.linalg.solve(free.current.mT, currents) * (free.current @ voltages)  # [f, free mode, mode]
        group_index = ((free.group_index[..., None] * mixture).sum(axis=1) / mixture.sum(axis=1)).real
        gain = outside_gap(own_gamma, untied.plates) * (group_index - outcome.group_index)
        outcome = replace(_with_leak(outcome, own_gamma), group_index=outcome.group_index + gain)
    return outcome, electric * shares.scale[..., None]


def _rayleigh(Z: Array, Y: Array, voltage: Array, current: Array) -> Array:
    """The γ [f, mode] of a line whose modes are near these columns."""
    series, shunt = diagonal(current.mT @ Z @ current), diagonal(voltage.mT @ Y @ voltage)
    return forward_root(series * shunt / diagonal(voltage.mT @ current) ** 2)


def _with_leak(outcome: Outcome, tied: Array) -> Outcome:
    """What α gains without the ties counts as radiation. A bound tail may lower it instead."""
    alpha, loss = outcome.gamma.real, outcome.loss.copy()
    leak = alpha - tied.real
    loss *= (1 + np.minimum(leak, 0) / np.maximum(abs(tied.real), SLIGHTEST_LOSS * abs(tied)))[..., None]
    loss[..., -1] += np.maximum(leak, 0)
    return replace(outcome, loss=loss, leak=(leak / np.maximum(alpha, SLIGHTEST_LOSS * abs(tied))).max(axis=1))


def as_waves(reading: Reading, names: Sequence[str]) -> tuple[Outcome, Array]:
    """Of a family of quasi-TEM modes, with every conductor a line, and no circuit."""
    count = reading.current.shape[1]
    outcome, mix = as_line(reading, names, "ri", Reduction(np.eye(count), count))
    return replace(outcome, Z=outcome.Z[:, :0, :0], Y=outcome.Y[:, :0, :0]), mix


def as_modes(reading: Reading, names: Sequence[str]) -> tuple[Outcome, Array]:
    """Of fields that are each a mode."""
    A, B = reading.integrals.pencil(reading.factors)
    square = diagonal(A) / diagonal(B) / reading.media.unit**2
    if np.isrealobj(reading.factors):
        square = np.where(abs(square.imag) <= REAL * abs(square), square.real, square)
    gamma = forward_root(square)
    if any(reading.media.names[owner] is None for owner in reading.integrals.owner):
        gamma = np.where((gamma.real < 0) & (gamma.real > -ABSORBER_ERROR * abs(gamma)), 1j * gamma.imag, gamma)
    gamma = np.where(gamma.real < -REAL * abs(gamma), -gamma, gamma)  # a backward wave
    each = np.broadcast_to(np.eye(B.shape[1]), B.shape)
    shares = share_out(reading, names, gamma, each, each)
    nothing = np.zeros((len(B), 0, 0))
    outcome = Outcome(
        gamma, shares.group_index, shares.power, shares.energy, shares.loss, each[..., :0], nothing, nothing
    )
    return outcome, each * shares.scale[..., None]


def as_channels(reading: Reading, names: Sequence[str], model: str) -> tuple[Outcome, Array]:
    """Olyslager's model of several modes on one conductor: each is a line of its own, with the conductor's current."""
    outcome, mix = as_modes(reading, names)
    A, B = reading.integrals.pencil(reading.factors)
    overlap = reading.integrals.power(reading.factors) if model == "pi" else B
    current = reading.current.sum(axis=1)[:, None] * np.eye(B.shape[1])
    Z, Y = Ports.from_currents(current, overlap, model == "pi").immittance(
        reading.frequency, A / reading.media.unit**2, B
    )
    return replace(outcome, Z=Z, Y=Y), mix
