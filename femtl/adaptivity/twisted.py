"""A twisted line on one discretisation: its results at any number of frequencies, and their error."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from femtl.adaptivity.bands import samples
from femtl.adaptivity.interpolation import interpolated_sweep
from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.refinement import BEST_GAIN, OrderResult
from femtl.adaptivity.residual import Estimator, Indicators, cut_off
from femtl.adaptivity.sweep import LEAST_SHARE, MODEL_SHARE, between, report
from femtl.arrays import Array
from femtl.base.messages import Progress
from femtl.base.units import format_frequency
from femtl.circuit.reduction import Reduction
from femtl.errors import SolveError
from femtl.fem.condensation import Subspace
from femtl.fem.space import Local
from femtl.modal.twisted import TwistedModes
from femtl.modal.twisted_basis import Astray, TwistedBasis
from femtl.physics.media import wavenumber
from femtl.physics.pencil import Pencil
from femtl.physics.twist import TwistedPencil, true_fields
from femtl.postprocess.modal_quantities import ModalQuantities, difference, tracked
from femtl.postprocess.twisted import TwistedPostprocessor, TwistedReading

# The ratio of frequencies that one factorisation serves: wider ones need more corrections. A meshed skin changes along
# a run, and in a mesh of more than a radian the far field of one frequency makes false modes at another.
WIDEST, WIDEST_WITH_SKINS, WIDEST_IF_LARGE = 300, 30, 6
WIDE_FOR_SKINS = 6  # a ratio from which the ends get their own solves; at 15 that spared three corrections of six
UNEVEN_GAIN = 4  # by which a correction is trusted to cut the change where retardation rules; open lines showed 1 to 30
PATIENCE = 2  # corrections that fail to halve the change, after which full solves are cheaper
ROUND_OFF = 1e-15  # of Z, in its small ωL near DC; pairs and quads down to 1e-6 Hz showed up to a third of it
# Frequencies for which a basis is cheaper than their own solves. Meshed skins need more, unless their ratio is narrow.
FEWEST, FEWEST_WITH_SKINS, NARROW = 4, 7, 2.5
STOPPED = 0.01  # of a lossless line's Z or Y: a larger real part is no error of the iteration
LAST_FEW = 1  # unsettled points, whose own solves are cheaper than two more corrections
MOST_CORRECTIONS = 10  # bounds the size of a basis


class _Run(NamedTuple):
    """The results at some frequencies, the error that they add, and the modes at any one of them."""

    quantities: ModalQuantities
    error: Array
    at: Callable[[float], tuple[TwistedModes, TwistedReading]]


@dataclass(frozen=True)
class TwistedEstimator(Estimator):
    """Twist couples ψ to e, so K is not split. The residual of each mode is weighed by that of its partner."""

    pencil: TwistedPencil

    @cached_property
    def _enriched(self) -> tuple[TwistedPencil, Array, Subspace]:
        space, places = self.pencil.space.enriched()
        return self.pencil.on(space), places, Subspace.of(space, "both", ~np.isin(np.arange(space.size), places))

    def of_waves(self, modes: TwistedModes, reading: TwistedReading) -> Indicators:
        finer, places, subspace = self._enriched
        coefficients, count = finer.media.coefficients(modes.frequency), len(modes.x)
        gamma, shift = np.r_[modes.gamma, -modes.partner_gamma], modes.gamma[abs(modes.gamma).argmax()]
        x = np.zeros((2 * count, finer.space.size), complex)
        x[:, places] = np.vstack([modes.x, modes.partners])
        shifts = np.repeat([shift, -shift], count)
        loads = finer.as_if_at(finer.residuals(x, gamma, coefficients), shifts / gamma)
        loads[:, places] = 0  # no fault of the mesh
        lu = finer.factored_at(coefficients, shift, subspace)
        steps = np.vstack([lu.correction(loads[:count]), lu.correction(loads[count:], True)])

        def mixed(local: Local) -> tuple[Local, Local]:
            """The partners' and the modes' fields: first as mixed for each mode's Z, and then for its Y."""
            tests, rows = (np.vstack([reading.series[k][0], reading.shunt[k][0]]) for k in (0, 1))
            return {n: tests @ own[count:] for n, own in local.items()}, {
                n: rows @ own[:count] for n, own in local.items()
            }

        series, shunt = finer.energies(*mixed(true_fields(finer.local(steps), shifts)), coefficients)
        # The far field's product with its partner's is a difference of two squares. γh also holds τ r curl e, and so
        # overrates the axial flux that a helix returns inside the far wall.
        tests, rows = mixed(true_fields(finer.local(x, "e", "h"), gamma))
        sums = {name: np.vstack([rows[name] + tests[name], rows[name] - tests[name]]) / 2 for name in rows}
        squares = np.tile((reading.quantities.gamma[0] * self.plan.unit) ** 2, 4)
        far_e, far_h = (np.subtract(*np.split(own, 2)) for own in cut_off(finer, sums, coefficients, squares))
        changes = [np.split(own, 2)[k % 2] for k, own in enumerate((series, shunt, far_h, far_e))]
        if finer.is_lossless(coefficients):
            changes = [own.real for own in changes]
        found = self.indicators(reading.quantities, modes.frequency, *changes)
        return found if found.mesh.hand is None else _on_wedge(found, found.mesh.hand > 0)


def _on_wedge(found: Indicators, own: Array) -> Indicators:
    """From a folded sector, whose two layers list their triangles in the same order."""
    return replace(
        found,
        mesh=found.mesh.select(own),
        orders=found.orders[own],
        corners=replace(found.corners, of_triangle=found.corners.of_triangle[own]),
        errors=found.errors[:, own] + found.errors[:, ~own],
    )


@dataclass
class TwistedSweeper:
    """`modes_at` gives the modes on a mesh at a frequency, with their factors."""

    modes_at: Callable[[TwistedPencil, float], TwistedModes]
    reduction: Reduction
    plan: MeshPlan
    progress: Progress | None = None
    asymmetry: dict[float, float] = field(default_factory=dict)  # see `TwistedReading`

    def run(self, post: TwistedPostprocessor, frequencies: Array) -> OrderResult:
        """`frequencies` ascend."""
        estimator, found = TwistedEstimator(post.pencil, self.plan), dict[float, Indicators]()
        judged = frequencies if len(frequencies) < FEWEST else samples(frequencies, len(frequencies))
        runs, owners = list[_Run](), list[_Run]()
        for own in self._parted(post.pencil, frequencies):
            report(self.progress, post.pencil, len(owners), len(frequencies))
            run = self._direct(post, float(own[0])) if len(own) == 1 else self._reduced(post, own)
            for frequency in np.intersect1d(own, judged).tolist():
                found[frequency] = estimator.of_waves(*run.at(frequency))
                if len(own) > 1 and found[frequency].total > (1 - MODEL_SHARE) * self.plan.tol:
                    # A basis leaves a residual too, which is no fault of the mesh.
                    found[frequency] = estimator.of_waves(*self._direct(post, frequency).at(frequency))
            runs, owners = [run, *runs], [run] * len(own) + owners
        joined = ModalQuantities.joined([run.quantities for run in runs])

        def vectors(k: int, mode: int) -> tuple[Pencil, Array]:
            modes, reading = owners[k].at(float(frequencies[k]))
            # The same currents, among modes that may come in another order and with other phases.
            mix = np.linalg.solve(reading.quantities.current[0].T, joined.current[k, mode])
            return post.pencil, reading.mix[0, best := abs(mix).argmax()] @ modes.x * mix[best] / abs(mix[best])

        error = np.concatenate([run.error for run in runs])
        error += ROUND_OFF * abs(joined.Z).max(axis=(1, 2)) / abs(joined.Z.imag).max(axis=(1, 2))
        return OrderResult(joined, error, vectors, post.pencil.space.size, *between(found, frequencies))

    def _parted(self, pencil: TwistedPencil, frequencies: Array) -> Iterator[Array]:
        """From the highest down: runs that can share a basis, and single frequencies."""
        radius = abs(pencil.space.mesh.points).max()
        while len(frequencies):
            is_large = wavenumber(frequencies[-1], self.plan.unit) * radius > 1
            widest = WIDEST_IF_LARGE if is_large else WIDEST_WITH_SKINS if self.plan.meshed_skins else WIDEST
            count = np.count_nonzero(frequencies * widest >= frequencies[-1])
            if self.plan.meshed_skins and count < FEWEST_WITH_SKINS:
                count = np.count_nonzero(frequencies * NARROW >= frequencies[-1])
            frequencies, own = np.split(frequencies, [-count if count >= FEWEST else -1])
            yield own

    def _direct(self, post: TwistedPostprocessor, frequency: float) -> _Run:
        modes = replace(self.modes_at(post.pencil, frequency), inverse=None)
        reading = post.circuit_of(modes, self.reduction)
        self.asymmetry[frequency] = float(reading.asymmetry[0])
        if (dropped := np.reshape(reading.dropped, 1)) > max(STOPPED, self.plan.tol):
            raise SolveError(
                f"at {format_frequency(frequency)} the twisted line is in a stop band, where it turns its own wave "
                "back. Without any loss it has no circuit there. Give the metal or the insulation its loss."
            )
        return _Run(reading.quantities, dropped, lambda _: (modes, reading))

    def _reduced(self, post: TwistedPostprocessor, frequencies: Array) -> _Run:
        """From the factors at the middle frequency. Those are slow to find a meshed skin far from their own."""
        ends, accuracy = frequencies[[0, -1]], MODEL_SHARE * self.plan.tol / 2
        is_wide = self.plan.meshed_skins and ends[1] > WIDE_FOR_SKINS * ends[0]
        settled = {f: self._direct(post, f) for f in ends.tolist() if is_wide}
        others = [run.at(f)[0] for f, run in settled.items()]
        basis = TwistedBasis(post, self.modes_at(post.pencil, math.sqrt(ends.prod())), self.plan.tol, others)

        def solved(nodes: Array) -> dict[float, _Run]:
            found: dict[float, _Run] = {}
            with suppress(Astray):
                found.update(self._settled(basis, nodes, accuracy))
            return {f: found.get(f) or self._direct(post, f) for f in nodes.tolist()}

        def solve(nodes: Array) -> ModalQuantities:
            settled.update(solved(np.setdiff1d(nodes, list(settled))))
            quantities = ModalQuantities.joined([settled[f].quantities for f in nodes.tolist()])
            return quantities.with_modes(tracked(quantities.current)[0])

        def at(frequency: float) -> tuple[TwistedModes, TwistedReading]:
            return (settled.get(frequency) or solved(np.array([frequency]))[frequency]).at(frequency)

        quantities, added = interpolated_sweep(solve, frequencies, accuracy)
        basis.inverse = None  # the factors are large, and only corrections need them
        error = added + max(run.error[0] for run in settled.values())
        return _Run(quantities, np.maximum(error, LEAST_SHARE * self.plan.tol), at)

    def _settled(self, basis: TwistedBasis, nodes: Array, accuracy: float) -> Iterator[tuple[float, _Run]]:
        """Correct the basis while that pays, and give each node once the last corrections have hardly changed it.

        Retardation makes Z and Y err by the fields' error, and not by its square. They then settle slowly and unevenly.
        """

        def read(own: Array, size: int) -> TwistedReading:
            return basis.post.circuit(basis.read(own, size), self.reduction)

        def at(size: int, frequency: float) -> tuple[TwistedModes, TwistedReading]:
            return basis.modes(frequency, size), read(np.array([frequency]), size)

        worst = [np.inf] * PATIENCE
        while len(nodes):
            *before, now = (read(nodes, size) for size in basis.sizes[-3:])
            retardation = (abs(now.quantities.gamma).max(axis=1) * self.plan.unit) ** 2
            changes = [difference(old.quantities, new.quantities, nodes) for old, new in pairwise([*before, now])]
            changes = changes or [np.full(len(nodes), np.inf)]
            is_even = retardation**2 < accuracy * basis.digits
            earlier = changes[0] if len(changes) == 2 else np.where(is_even, 0, np.inf)
            error = np.maximum(changes[-1], earlier / np.where(is_even, BEST_GAIN, UNEVEN_GAIN))
            error = np.maximum(error, now.dropped)
            error[~basis.are_sound(nodes)] = np.inf
            for k in np.flatnonzero(error <= accuracy).tolist():
                self.asymmetry[nodes[k]] = float(now.asymmetry[k])
                yield nodes[k], _Run(now.quantities[np.array([k])], error[[k]], partial(at, basis.sizes[-1]))
            if len(changes) == 2:
                worst.append(changes[-1].max())
            nodes, error = nodes[~(error <= accuracy)], error[~(error <= accuracy)]
            is_stuck = min(worst[-PATIENCE:]) > min(worst[:-PATIENCE], default=np.inf) / 2
            is_stuck |= len(nodes) <= LAST_FEW and len(changes) == 2 and bool((error > UNEVEN_GAIN * accuracy).all())
            if is_stuck or not (len(nodes) and basis.inverse and len(basis.sizes) <= MOST_CORRECTIONS):
                return
            basis.correct(np.union1d(nodes[[0, -1]], nodes[error.argmax()]))
