"""From a twisted line's forward and backward modes to its circuit, and to where each mode's power and loss lie."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from femtl.arrays import Array
from femtl.circuit.reduction import Reduction, line_modes
from femtl.constants import MU0
from femtl.linalg.dense import diagonal
from femtl.physics.media import row, wavenumber
from femtl.physics.twist import TwistedPencil
from femtl.physics.waveguide import CURL, E, H, U
from femtl.postprocess.currents import CurrentFunctionals, current_functionals
from femtl.postprocess.integrals import total
from femtl.postprocess.modal_quantities import ModalQuantities
from femtl.postprocess.power import NO_POWER, fractions, ratio

ROUND_OFF = 1e-8  # of |γ|: the most α that a search leaves on a propagating mode of a lossless guide


class Waves(Protocol):
    """Forward modes [mode, unknown] and their backward partners, with γ in the mesh's units."""

    @property
    def frequency(self) -> float: ...

    @property
    def gamma(self) -> Array: ...

    @property
    def x(self) -> Array: ...

    @property
    def partner_gamma(self) -> Array: ...

    @property
    def partners(self) -> Array: ...


@dataclass(frozen=True)
class WaveIntegrals:
    """All that results are derived from. The integrals lack their coefficients and their γ."""

    frequency: Array  # [f]
    coefficients: Array  # [f, row, owner]
    gamma: Array  # [f, mode]
    partner_gamma: Array
    bilinear: Array  # [f, piece, partner, mode]
    hermitian: Array  # [f, piece, conjugated mode, mode]
    current: Array  # [f, (straight, added), line, mode]: see `TwistedCurrents`
    partner_current: Array


@dataclass(frozen=True)
class TwistedReading:
    quantities: ModalQuantities
    mix: Array  # [f, mode, mode of the section], or [f, mode, (E, H), ...]: what `Vectors` gives, at 1 W
    asymmetry: Array  # [f]: what was taken out of Z and Y to make them symmetric, over their size
    # A change of K, between these mixtures [f, mode, ...] of the partners and of the modes, is a relative one of the
    # mode's Z; and the same for its Y.
    series: tuple[Array, ...] = ()
    shunt: tuple[Array, ...] = ()
    dropped: Array | float = 0.0  # [f]: the R and G that were taken out of a lossless line's Z and Y, over their size


@dataclass(frozen=True)
class TwistedCurrents:
    """jωμ0 I is γ times the straight line's, and what the couplings add."""

    straight: CurrentFunctionals
    added: CurrentFunctionals

    def __call__(self, x: Array, coefficients: Array) -> Array:
        """[..., (straight, added), line, mode]"""
        return np.stack([own.currents(x, coefficients) for own in (self.straight, self.added)], axis=-3)

    def on(self, basis: Array) -> TwistedCurrents:
        """Of the combinations of these rows."""
        return TwistedCurrents(*(replace(own, readings=own.readings @ basis.T) for own in (self.straight, self.added)))


@dataclass(frozen=True)
class TwistedPostprocessor:
    """`names` are those of the shares, and end with that of the radiation."""

    pencil: TwistedPencil
    names: Sequence[str]
    lines: Sequence[int] = ()

    @cached_property
    def currents(self) -> TwistedCurrents:
        couplings = [own for _, own in self.pencil.couplings]
        return TwistedCurrents(*(current_functionals(self.pencil, self.lines, own) for own in ((), couplings)))

    def read(self, modes: Waves) -> WaveIntegrals:
        coefficients = self.pencil.media.coefficients(modes.frequency)
        both = self.pencil.integrals(np.vstack([modes.partners, modes.x.conj()]), modes.x)
        currents = (self.currents(own, coefficients) for own in (modes.x, modes.partners))
        integrals = np.split(both, [len(modes.partners)], axis=1)
        each = modes.frequency, coefficients, modes.gamma, modes.partner_gamma, *integrals, *currents
        return WaveIntegrals(*(np.asarray(own)[None] for own in each))

    def _by_power(self, measured: WaveIntegrals, coefficients: Array) -> list[Array]:
        """[f, partner, mode]: the terms of K in 1, γ and −γ²."""
        return [total(weights, measured.bilinear) for weights in self.pencil.pieces.by_power(coefficients)]

    def _reciprocity(self, measured: WaveIntegrals) -> Array:
        """[f, partner, mode]: −yᵀ ∂K/∂γ x, which is jωμ0 ∫(Ẽ × H − E × H̃)·ẑ."""
        _, odd, heavy = self._by_power(measured, measured.coefficients)
        return (measured.partner_gamma[..., None] + measured.gamma[:, None]) * heavy - odd

    def _change(self, measured: WaveIntegrals) -> Array:
        """[f, partner, mode]: yᵀ ∂K/∂ln f x"""
        stiff, odd, heavy = self._by_power(measured, self.pencil.media.slopes(measured.frequency))
        return stiff + measured.gamma[:, None] * (odd - measured.gamma[:, None] * heavy)

    def _rayleigh(self, measured: WaveIntegrals) -> tuple[Array, Array, Array]:
        """The matrices Γ of the modes and of their partners, and the reciprocity integral with those.

        Towards DC, L lies in γ's tenth digit, which the iteration's own γ does not have.
        """
        stiff, odd, heavy = self._by_power(measured, measured.coefficients)
        forward = newton_step(stiff, odd, heavy, measured.gamma)
        backward = newton_step(stiff.mT, odd.mT, heavy.mT, measured.partner_gamma)
        return forward, backward, backward.mT @ heavy + heavy @ forward - odd

    def circuit(self, measured: WaveIntegrals, reduction: Reduction) -> TwistedReading:
        """The RI model: Ĩᵀ V is the reciprocity integral, with Ĩ the reversed currents of the backward modes."""
        unit, (rates, partner_rates, reciprocity) = self.pencil.media.unit, self._rayleigh(measured)
        jwu, is_lossless = 2j * np.pi * MU0 * measured.frequency[:, None, None], self.is_lossless(measured)
        current = measured.current[:, 0] @ rates + measured.current[:, 1]
        backward = measured.partner_current[:, 0] @ partner_rates - measured.partner_current[:, 1]
        voltage = np.linalg.solve(backward.mT, reciprocity / 2)
        whole = [
            jwu * voltage @ rates @ np.linalg.inv(current),
            current @ rates @ np.linalg.inv(voltage) / (jwu * unit**2),
        ]
        # Outside a stop band, what is real in a lossless line's is round-off, or antisymmetric.
        real = [(matrix.real + matrix.real.mT) / 2 * is_lossless for matrix in whole]
        dropped = np.max(
            [abs(own).max(axis=(1, 2)) / abs(M).max(axis=(1, 2)) for own, M in zip(real, whole, strict=True)], axis=0
        )
        whole = [matrix - own for matrix, own in zip(whole, real, strict=True)]
        reduced = reduction.immittance(*whole)
        asymmetry = np.max([abs(M - M.mT).max(axis=(1, 2)) / abs(M).max(axis=(1, 2)) / 2 for M in reduced], axis=0)
        Z, Y = ((matrix + matrix.mT) / 2 for matrix in reduced)
        if is_lossless:
            Z, Y = 1j * Z.imag, 1j * Y.imag
        gamma, own = line_modes(Z, Y)
        voltages, currents = reduction.on_lines(whole[0], whole[1], Z @ own / gamma[:, None], own)
        electric, magnetic = np.linalg.solve(voltage, voltages).mT, np.linalg.solve(current, jwu * unit * currents).mT
        mixture = electric * (currents.mT @ voltage)
        slopes = (mixture * diagonal(np.linalg.solve(reciprocity, self._change(measured)))[:, None]).sum(
            axis=2
        ) / mixture.sum(axis=2)
        quantities, mix = self._shares(measured, gamma, slopes, electric, magnetic)
        # The partners get the same currents, or the same voltages.
        in_z, in_y = (diagonal(v.mT @ M @ v)[:, None] for M, v in zip(whole, (currents, voltages), strict=True))
        series = np.linalg.solve(backward, currents / (in_z * unit)).mT
        shunt = np.linalg.solve(reciprocity.mT / 2, current.mT @ voltages / (in_y * jwu * unit**2)).mT
        quantities = replace(quantities, current=own.mT, Z=Z, Y=Y)
        return TwistedReading(quantities, mix, asymmetry, (series, magnetic), (shunt, electric), dropped)

    def circuit_of(self, modes: Waves, reduction: Reduction) -> TwistedReading:
        return self.circuit(self.read(modes), reduction)

    def single(self, measured: WaveIntegrals) -> TwistedReading:
        """Of fields that are each a mode."""
        gamma, reciprocity, change = measured.gamma, self._reciprocity(measured), self._change(measured)
        slopes, each = diagonal(np.linalg.pinv(reciprocity) @ change), np.eye(gamma.shape[1])[None]
        if self.is_lossless(measured):
            gamma = np.where(abs(gamma.real) < ROUND_OFF * abs(gamma), 1j * gamma.imag, gamma)
        quantities, mix = self._shares(measured, gamma / self.pencil.media.unit, slopes, each, each)
        return TwistedReading(quantities, mix, np.zeros(len(gamma)))

    def is_lossless(self, measured: WaveIntegrals) -> bool:
        return self.pencil.is_lossless(measured.coefficients)

    def _shares(
        self, measured: WaveIntegrals, gamma: Array, slopes: Array, electric: Array, magnetic: Array
    ) -> tuple[ModalQuantities, Array]:
        """Of the mixtures [f, mode, mode of the section] that have each mode's voltages, and its currents."""
        pieces, media, own = self.pencil.pieces, self.pencil.media, measured.gamma[:, None, None]
        unit, wu = media.unit, 2 * np.pi * MU0 * measured.frequency[:, None]
        left, right = (
            np.where(is_magnetic[:, None, None], magnetic[:, None], electric[:, None])
            * np.where(with_gamma[:, None, None], own, 1)
            for is_magnetic, with_gamma in (
                (
                    np.where(pieces.tests_e, self.pencil.is_series(row(E))[pieces.owner], pieces.is_series),
                    pieces.test_has_gamma,
                ),
                (pieces.is_series, pieces.field_has_gamma),
            )
        )
        square = (left.conj() @ measured.hermitian * right).sum(axis=3).mT  # [f, mode, piece]
        weights = measured.coefficients[:, pieces.row, pieces.owner][:, None]
        by_name = np.array([[media.names[owner] == name for name in self.names] for owner in pieces.owner], float)

        def of(values: Array, *rows: int) -> Array:
            """[f, mode, name]: the sum over K's pieces with these rows, or over all."""
            return (values * square.real * ~pieces.is_flux * (np.isin(pieces.row, rows) | (not rows))) @ by_name

        flux = (
            1j * unit / (2 * wu[..., None]) * ((weights * square * (pieces.is_flux & pieces.tests_e)) @ by_name).conj()
        )
        watts, ones = flux.sum(axis=2), np.ones(())
        sizes = of(ones, row(E), row(U)).sum(axis=2) * of(abs(weights) ** 2, row(CURL), row(H)).sum(axis=2)
        carries = abs(watts.real) > NO_POWER * np.sqrt(abs(sizes)) * unit / wu
        power = np.where(carries, watts.real, np.nan)[..., None]
        loss = of(weights.imag) / (4 * wu[..., None] * power)
        if self.pencil.space.mesh.absorbing.any():
            loss[..., -1] = gamma.real - loss.sum(axis=2)
        else:
            loss *= ratio(gamma.real, loss.sum(axis=2), 1)[..., None]
        nothing = np.zeros((len(gamma), 0, 0))
        quantities = ModalQuantities(
            gamma=gamma,
            group_index=np.where(carries, slopes.imag / wavenumber(measured.frequency, unit)[:, None], np.nan),
            wave_impedance=ratio(of(ones, row(E)).sum(axis=2) * unit**2, 2 * watts.conj(), np.nan),
            power=fractions(flux.real) * (power / power),
            energy=fractions(of(np.maximum(-weights.real, 0), row(E), row(U))),
            loss=loss,
            current=np.zeros((*gamma.shape, 0)),
            Z=nothing,
            Y=nothing,
        )
        scale = ratio(ones, np.sqrt(abs(np.where(carries, watts.real, watts))), 1)[..., None]
        if gamma.shape == measured.gamma.shape:
            return quantities, scale * electric
        # H_t and E_z go with γ, and will be given that of the mixture.
        return quantities, scale[..., None] * np.stack([electric, magnetic * own[:, 0] / (gamma[..., None] * unit)], 2)


def newton_step(stiff: Array, odd: Array, heavy: Array, gamma: Array) -> Array:
    """The matrix Γ [..., mode, mode] that is nearer than diag γ to solving stiff + odd Γ − heavy Γ² = 0."""
    across, down = gamma[..., None, :], gamma[..., :, None]
    slopes = (across + down)[..., None, :] * heavy[..., None, :, :] - odd[..., None, :, :]  # for each column
    missed = stiff + across * (odd - across * heavy)
    return across * np.eye(gamma.shape[-1]) + np.linalg.solve(slopes, missed.mT[..., None])[..., 0].mT
