"""How far an open section's exterior reaches, and whether it absorbs.

Away from the section a mode varies as exp(−q r) in each channel, with q² = k0² (n_eff² − n²). Where it is slower than
all of them it is bound, and the layers end once it has died away, or once its static field has. Otherwise it leaks,
and the layers are stretched into the complex plane.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from femtl.adaptivity.exterior_media import SHEATH, ExteriorMedia, exterior_media
from femtl.adaptivity.metals import decay_rates
from femtl.arrays import Array
from femtl.constants import NEPERS_PER_DIGIT, SLIGHTEST_LOSS
from femtl.mesh.exterior import Exterior
from femtl.mesh.parts import LabelledMesh
from femtl.physics.media import wavenumber
from femtl.physics.weights import stretch

SIZE = 0.5  # of the drawn features, at most, in the mesh's units
# of the PML's coordinate; more damps outgoing waves sooner, and makes evanescent ones oscillate
STRETCH = math.radians(45)
LEAKY = math.radians(135)  # the |arg q²| beyond which real layers would hardly damp a wave
BAND = 30  # the most by which a PML is deepened for a field that dies more slowly than the leak; more costs layers
AT_THRESHOLD = 1e-9  # of n²: nearer to a channel than this, a mode is TEM
NEAR_SLAB_WAVE = 4  # a mode that decays more slowly than a slab's wave does across the slab
NEGLIGIBLE_LEAK = 0.01  # of `tol`, as a share of α: a leak that is bounded by less gets no PML
FIRST_LAYER = 2  # its greatest thickness times the largest |q|; more saves layers, and costs orders
PML_START = 0.7  # its distance times the largest |q| that leaks; a leaky field grows up to there, so later costs digits
SAMPLES = 40  # frequencies at which a stack's waves are found; more cost time, and fewer interpolate worse
MOST_WAVES = 12  # of one stack. Whichever is about as fast as a mode carries its longest tail; more cost time
DIPOLE_FROM = 4  # in sizes of its source: the distance from which a static field is taken to fall as a dipole's


@dataclass(frozen=True)
class Truncation:
    """Lengths are in the mesh's units."""

    size: float = math.inf  # of the static field's source; inf if only its decay bounds the field
    growth: float = 0.5  # decades of reach that the static field needs for each digit
    decay: float = 0.0  # the slowest rate at which any mode dies away
    first: float = math.inf
    absorb_from: float = math.inf
    sheath: float = 0.0
    inward_decay: float = 0.0  # towards the centre of a bend, if that is known
    wave_scale: float = 0.0  # over which a bend's radiation turns by a radian

    @property
    def absorbs(self) -> bool:
        return self.absorb_from < math.inf

    @property
    def fade_from(self) -> float:
        return DIPOLE_FROM * self.size if self.growth < 1 else math.inf

    def exterior(self, digits: float) -> Exterior:
        nepers = NEPERS_PER_DIGIT * (digits + 1)
        dying, inward = (nepers / rate if rate else math.inf for rate in (self.decay, self.inward_decay))
        if self.absorbs:
            reach = self.absorb_from + dying
            return Exterior(reach, self.first, self.absorb_from, STRETCH, self.sheath, inward, self.wave_scale)
        reach = min(self.size * 10 ** (self.growth * (digits + 1)), dying)
        return Exterior(reach, self.first, sheath=self.sheath, inward=inward)


def static_truncation(labelled: LabelledMesh, frequencies: Array, around: ExteriorMedia | None = None) -> Truncation:
    around = around or exterior_media(labelled)
    size = max(
        SIZE,
        around.carrying(frequencies[0]),
        *(around.spreading(rates) for rates in decay_rates(labelled, frequencies[[0, -1]])),
    )
    return Truncation(size, 1.0 if around.has_plates else 0.5)


def tunnelling(waves: Array | float, inside: Array | float) -> Array:
    """The nepers that a bend's field loses up to its caustic, from the share `inside` of that radius. `waves` is βR."""
    inside = np.minimum(inside, 1)
    return waves * (np.arccosh(1 / inside) - np.sqrt(1 - inside**2))


def airy_rate(k: Array | float, caustic: Array | float) -> Array:
    """The transverse wavenumber just beyond a bend's caustic, where the field is an Airy function."""
    return np.cbrt(2 * k**2 / caustic)


@dataclass(frozen=True)
class RadiationRates:
    """How a line's modes behave in the channels."""

    rate: Array  # [f, mode, channel]: q, on the branch that leaves
    leaks: Array  # [f, mode, channel]: whether it leaks enough to matter

    @staticmethod
    def of(
        squares: Array, channels: Array, guided: Array, k0: Array, tol: float, radius: float = math.inf
    ) -> RadiationRates:
        """From the modes' n² [f, mode] and the channels' [f, channel]. In a bend, n² is that at this `radius`."""
        excess = squares[:, :, None] - channels[:, None]
        excess = np.where(abs(excess) > AT_THRESHOLD * abs(channels[:, None]), excess, 0)
        outward = abs(np.angle(excess)) > LEAKY
        rate = k0[:, None, None] * np.where(outward, 1j * np.sqrt(-excess), np.sqrt(excess))
        loss = np.maximum(abs(np.sin(np.angle(squares) / 2)), SLIGHTEST_LOSS)[:, :, None]
        # α/β of the radiation is at most (|q| × size)², or the first power into a guided wave.
        power, least = np.where(guided, 1, 2), NEGLIGIBLE_LEAK * tol * loss
        leaks = outward & ((abs(rate) * SIZE) ** power > least)
        if radius < math.inf:  # any mode radiates from its caustic, which it reaches with so many nepers less
            k, beta = (
                k0[:, None, None] * np.sqrt(np.maximum(own.real, AT_THRESHOLD))
                for own in (channels[:, None], squares[:, :, None])
            )
            waves = beta * radius
            turning = np.minimum(airy_rate(k, waves / k), k)
            escapes = (turning * SIZE) ** power * np.exp(-2 * tunnelling(waves, (radius + SIZE) * k / waves)) > least
            escapes &= ~leaks | (abs(rate) < turning)
            rate, leaks = np.where(escapes, 1j * turning, rate), leaks | escapes
        return RadiationRates(rate, leaks)

    @property
    def leak(self) -> Array:
        """[f]: the largest transverse wavenumber that leaks; 0 where nothing does."""
        return np.where(self.leaks, abs(self.rate), 0).max(axis=(1, 2), initial=0)

    def truncation(self, which: Array, static: Truncation, sheath: float, tol: float = 1) -> Truncation:
        """For these frequencies together. A line's Zc feels a slab wave's error unsquared, so it gives its `tol`."""
        deeper = max(NEPERS_PER_DIGIT * math.log10(10 / tol) / SHEATH, 1)
        rate, leaks = self.rate[which], self.leaks[which]
        first = FIRST_LAYER / max(abs(rate).max(initial=0), 1e-300)
        if not leaks.any():
            decay = float(rate.real.min()) if rate.size else 0.0
            if 0 < decay * sheath < NEAR_SLAB_WAVE:  # the tail runs far along the slab, and is no dipole's field
                return Truncation(decay=decay / 2, first=first, sheath=deeper * sheath)
            return Truncation(static.size, static.growth, decay, first)
        damping = rate.real + math.tan(STRETCH) * rate.imag
        slowest = max(damping.min(), damping[leaks].min() / BAND)
        start = PML_START / float(abs(rate[leaks]).max())
        return Truncation(decay=float(slowest), first=first, absorb_from=start, sheath=deeper * min(sheath, start))


def radiation_rates(around: ExteriorMedia, frequencies: Array, squares: Array, tol: float) -> RadiationRates:
    """At many frequencies, the channels are interpolated between a few."""
    samples = frequencies[spread(len(frequencies), SAMPLES)]
    found = [around.channels(f, MOST_WAVES) for f in samples.tolist()]
    count = max(len(values) for values, _ in found)
    if any(len(values) < count for values, _ in found):  # a wave has a cutoff within the band
        samples, found = frequencies, [around.channels(f, MOST_WAVES) for f in frequencies.tolist()]
    channels, guided = (np.array([np.resize(pair[k], count) for pair in found]) for k in range(2))
    nearest = np.minimum(np.searchsorted(samples, frequencies), len(samples) - 1)
    k0 = wavenumber(frequencies, around.labelled.mesh.unit)
    mesh, parts = around.labelled.mesh, around.labelled.parts
    s = stretch(parts, np.array(mesh.origin[0]))  # at the frame's middle
    channels, radius = interpolated(samples, channels, frequencies), float(abs(parts[0].bend_radius) * s / mesh.unit)
    return RadiationRates.of(squares / s**2, channels, guided[nearest, None], k0, tol, radius)


def plate_waves(labelled: LabelledMesh, frequencies: Array) -> Array:
    """[f, wave]: the γ², in SI units, of the slowest wave between each two infinite planes."""
    around, samples = exterior_media(labelled), frequencies[spread(len(frequencies), SAMPLES)]
    squares = [
        around.plate_waves(f, rates) for f, rates in zip(samples.tolist(), decay_rates(labelled, samples), strict=True)
    ]
    return -interpolated(samples, np.array(squares), frequencies) * wavenumber(frequencies, 1)[:, None] ** 2


def spread(count: int, most: int) -> Array:
    """At most so many evenly spaced indices, with both ends."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def interpolated(known: Array, values: Array, frequencies: Array) -> Array:
    """Complex values [known, k] as straight lines on log-log axes."""
    columns = [np.exp(np.interp(np.log(frequencies), np.log(known), np.log(column + 0j))) for column in values.T]
    return np.reshape(columns, (values.shape[1], len(frequencies))).T
