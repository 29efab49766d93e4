"""Which exterior an open twisted line needs at each frequency.

Seen from outside, a mode is a sum of waves with β − mτ. One that is faster than the surroundings radiates. One that
runs backwards and is only just slower reaches far, and carries power against the mode's own. So before it radiates the
line has a stop band, in which γ is complex without any loss.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from femtl.adaptivity.bands import samples
from femtl.adaptivity.exterior_media import ExteriorMedia
from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.truncation import NEGLIGIBLE_LEAK, SIZE, Truncation, interpolated, radiation_rates
from femtl.arrays import Array
from femtl.base.units import format_frequency
from femtl.constants import SLIGHTEST_LOSS
from femtl.drivers.quasi_tem import TRIALS
from femtl.errors import warn
from femtl.physics.media import wavenumber

NEAR_ONSET = 1.3  # times the surroundings' wavenumber: a wave this near to radiating reaches far, and gets its own band
NOTABLE_ONSET = 1.2  # the same, for a warning: the Cat 6 pair's Zc has then fallen by 2 %, and its R by a tenth
LATE_START = 3  # of a PML for a bound wave, over that for one that leaks: the power that it hides falls exponentially


@dataclass(frozen=True)
class Band:
    """Frequencies that share an exterior."""

    points: Array
    truncation: Truncation | None = None
    # Just below the onset, one with a PML. Real layers that are many radians wide have false modes, which a PML damps.
    absorbing: Truncation | None = None


@dataclass(frozen=True)
class Surroundings:
    plan: MeshPlan
    around: ExteriorMedia
    static: Truncation

    def bands(self, frequencies: Array, gamma_at: Callable[[float], Array]) -> Iterator[Band]:
        """From the coarse γ [mode] at a few frequencies, in the mesh's units."""
        at, k0 = samples(frequencies, TRIALS), wavenumber(frequencies, self.plan.unit)[:, None]
        beta = interpolated(at, np.array([np.sort_complex(gamma_at(f) / 1j) for f in at.tolist()]), frequencies)
        turning, outside = self._waves(frequencies, beta.real)
        # Where a wave radiates, the coarse exterior gives the mode a false α, which would hide that.
        rates = radiation_rates(self.around, frequencies, (np.hstack([beta, turning]) / k0) ** 2, self.plan.tol)
        is_near = (abs(turning) > outside) & (abs(turning) < NEAR_ONSET * outside)
        returns = np.hstack([np.zeros(beta.shape, bool), is_near & (turning < 0)])
        kinds = np.select([rates.leak > 0, returns.any(axis=1), is_near.any(axis=1)], [3, 2, 1])
        for own in np.split(np.arange(len(frequencies)), 1 + np.flatnonzero(np.diff(kinds))):
            absorbing = None
            if kinds[own[0]] == 2:
                absorbing = replace(rates, leaks=rates.leaks | returns[..., None]).truncation(own, self.static, 0)
                absorbing = replace(absorbing, absorb_from=LATE_START * absorbing.absorb_from)
            yield Band(own, rates.truncation(own, self.static, 0), absorbing)

    def _waves(self, frequencies: Array, beta: Array) -> tuple[Array, Array]:
        """The β − mτ [f, wave] that may matter, and the surroundings' wavenumber [f, 1]."""
        index, twist = math.sqrt(abs(self.around.channels(float(frequencies[-1]))[0]).max()), abs(self.plan.twist)
        outside = index * wavenumber(frequencies, self.plan.unit)[:, None]
        fastest = np.maximum(np.ceil((beta - outside) / twist), 1)  # the lowest m that may radiate
        strength = 2 * (fastest * np.log(outside * SIZE) - gammaln(fastest + 1))  # the ln of a bound on its power
        fastest[strength < math.log(NEGLIGIBLE_LEAK * SLIGHTEST_LOSS * self.plan.tol)] = 1
        return np.hstack([beta - m * twist for m in (-1, 1, fastest)]), outside

    def slowness(self, frequencies: Array, gamma: Array) -> Array:
        """[f]: the least wavenumber of a wave that runs backwards, over the surroundings'. γ is in SI units."""
        turning, outside = self._waves(frequencies, gamma.imag * self.plan.unit)
        return np.where(turning < 0, -turning / outside, np.inf).min(axis=1)

    def warn_of_onset(self, frequencies: Array, gamma: Array) -> None:
        if len(near := frequencies[self.slowness(frequencies, gamma) < NOTABLE_ONSET]):
            warn(
                f"at {format_frequency(near[0])} the twisted line is about to radiate, and its field reaches far. "
                "Towards that onset Zc dips and α rises, and R and G trade loss until one is negative. These are the "
                "values of an endless line with nothing near it."
            )
