"""One order's results at any number of frequencies: solved one by one, or through a reduced model."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.refinement import OrderResult
from femtl.adaptivity.residual import Estimator, Indicators
from femtl.adaptivity.truncation import spread
from femtl.arrays import Array
from femtl.base.messages import Progress
from femtl.modal.eigenspace import Eigenspace
from femtl.modal.reduced_basis import ReducedModel, ReducedSolution
from femtl.physics.pencil import Pencil
from femtl.postprocess.modal_quantities import ModalQuantities, difference
from femtl.postprocess.postprocessor import FieldIntegrals, Postprocessor

FEW = 8  # frequencies; a reduced model needs about as many solves
TESTS = 48  # frequencies among which snapshots are chosen
MODEL_SHARE = 0.1  # of `tol`, which the reduced model may spend
GOOD_GUESS = 0.1  # a reduced solution with less error than this spares the search for the modes
MOST_SNAPSHOTS = 60  # bounds the time and memory of a reduced model that does not converge
KEPT = 64  # solutions that a source of modes holds, as starts for other frequencies and orders
CHUNK = 300_000  # matrix entries of reduced problems handled at once
APART = 3  # the ratio of two snapshots' frequencies, from which each gets an estimate of its own

Found = dict[float, Indicators]  # by frequency
Extract = Callable[[FieldIntegrals], tuple[ModalQuantities, Array]]  # also gives the modes [f, mode, field] in SI units


@dataclass
class Sweeper:
    """Carries what it has learnt about snapshots from one order to the next."""

    modes_at: Callable[[Pencil, float, Eigenspace | None], Eigenspace]  # on a mesh, at a frequency, from a guess
    extract: Extract
    tol: float
    progress: Progress | None = None
    may_reduce: bool = True
    is_stationary: bool = True  # whether results err by the square of the fields' error, as γ and the RI model do
    plan: MeshPlan | None = None  # if given, each discretisation's error is estimated from its residual
    _between: list[tuple[float, Eigenspace | None]] = field(default_factory=list)
    _gains: list[float] = field(default_factory=list)  # true errors over the residuals that came with them

    def run(self, post: Postprocessor, frequencies: Array) -> OrderResult:
        """`frequencies` ascend."""
        if len(frequencies) > FEW and self.may_reduce:
            return self._reduced(post, frequencies)
        by_point, estimator = [], self.estimator(post)
        found: Found = {}
        kept: list[list[Array]] = []
        for k, frequency in enumerate(frequencies.tolist()):
            self._report(post, k, len(frequencies))
            modes = self.modes_at(post.pencil, frequency, None)
            quantities, *vectors = self.direct(post, modes, estimator, found)
            by_point.append(quantities)
            kept += [vectors] if len(frequencies) <= FEW else []

        def vectors_at(k: int, mode: int) -> tuple[Pencil, Array]:
            mix, x = kept[k] if kept else self.direct(post, self.modes_at(post.pencil, frequencies[k], None))[1:]
            return post.pencil, mix[mode] @ x

        quantities, size = ModalQuantities.joined(by_point), post.pencil.space.size
        return OrderResult(quantities, np.zeros(len(frequencies)), vectors_at, size, *_between(found, frequencies))

    def estimator(self, post: Postprocessor) -> Estimator | None:
        return Estimator(post.pencil, self.plan) if self.plan else None

    def _report(self, post: Postprocessor, done: int, total: int | None) -> None:
        if self.progress:
            self.progress(f"order {post.pencil.space.order}, {post.pencil.space.size:,} unknowns", done, total)

    def direct(
        self, post: Postprocessor, modes: Eigenspace, estimator: Estimator | None = None, found: Found | None = None
    ) -> tuple[ModalQuantities, Array, Array]:
        """Also the modes [mode, field] and the fields. An `estimator`'s indicators are put into `found`."""
        measured, x = post.read(modes)
        quantities, mix = self.extract(measured)
        if estimator and found is not None:
            found[modes.frequency] = estimator(measured, x, quantities, mix[0])
        return quantities, mix[0], x

    def _reduced(self, post: Postprocessor, frequencies: Array) -> OrderResult:
        model, estimator = ReducedModel(post), self.estimator(post)
        found: Found = {}

        def add(modes: Eigenspace) -> None:
            if (
                estimator and all(abs(math.log(modes.frequency / f)) > math.log(APART) for f in found)
            ) or modes.frequency == frequencies[0]:
                self.direct(post, modes, estimator, found)
            model.add(modes)

        inside = [(f, guess) for f, guess in self._between if frequencies[0] < f < frequencies[-1]]
        for frequency, guess in [(frequencies[-1], None), (frequencies[0], None), *inside]:
            self._report(post, len(model.frequencies), None)
            add(self.modes_at(post.pencil, float(frequency), guess))
        tests = _test_points(frequencies)
        while True:
            initial_guess = self._train(model, frequencies[tests], add)
            chunks = np.array_split(frequencies, min(1 + len(frequencies) * model.size**2 // CHUNK, len(frequencies)))
            solved = [model.solve(chunk, initial_guess) for chunk in chunks]
            error = self._error(np.concatenate([part.residual for part in solved]))
            worst = int(error.argmax())
            if error[worst] <= 2 * MODEL_SHARE * self.tol or worst in tests or len(model.frequencies) >= MOST_SNAPSHOTS:
                break
            tests = np.union1d(tests, [worst])
        # The next order's snapshots lie between these, so that comparing the two also tests both reduced models.
        last = np.sort(model.frequencies)
        between = model.solve(np.sqrt(last[1:] * last[:-1]), initial_guess)
        self._between = [(f, self._guess(model, between, k)) for k, f in enumerate(between.frequency.tolist())][1:]
        by_point, rows = [], []
        for part in solved:
            quantities, mix = self.extract(model.read(part))
            by_point.append(quantities)
            rows.append(mix @ part.rows)
        basis, coefficients = model.basis, np.concatenate(rows)
        return OrderResult(
            ModalQuantities.joined(by_point),
            error,
            lambda k, mode: (post.pencil, coefficients[k, mode] @ basis),
            basis.shape[1],
            *_between(found, frequencies),
        )

    def _scaled(self, residual: Array) -> Array:
        return residual if self.is_stationary else np.sqrt(residual)

    def _error(self, residual: Array) -> Array:
        return self._scaled(residual) * max(self._gains[-3:]) if self._gains else np.full(len(residual), np.inf)

    def _guess(self, model: ReducedModel, solved: ReducedSolution, k: int) -> Eigenspace | None:
        return model.expanded(solved, k) if self._error(solved.residual[[k]])[0] < GOOD_GUESS else None

    def _train(self, model: ReducedModel, tests: Array, add: Callable[[Eigenspace], None]) -> ReducedSolution:
        """Add a snapshot where the residual is largest, and learn from each what error a residual stands for."""
        while True:
            solved = model.solve(tests)
            fresh = np.flatnonzero(~np.isin(tests, model.frequencies))
            if not len(fresh) or len(model.frequencies) >= MOST_SNAPSHOTS:
                return solved
            worst = fresh[solved.residual[fresh].argmax()]
            if self._error(solved.residual[[worst]])[0] <= MODEL_SHARE * self.tol:
                return solved
            self._report(model.post, len(model.frequencies), None)
            modes = self.modes_at(model.post.pencil, float(tests[worst]), self._guess(model, solved, worst))
            if np.isfinite(solved.residual[worst]):
                guess, truth = self.extract(model.read(solved[[worst]]))[0], self.direct(model.post, modes)[0]
                missed = float(difference(guess, truth, tests[[worst]])[0])
                self._gains.append(min(missed, 1) / self._scaled(solved.residual)[worst])
            add(modes)


def _between(found: Found, frequencies: Array) -> tuple[Array | None, Indicators | None]:
    """The error at each frequency, as the larger of its two neighbours' estimates; and all the indicators."""
    if not found:
        return None, None
    known = sorted(found)
    totals = np.array([found[f].total for f in known])
    below, above = np.searchsorted(known, frequencies, "right") - 1, np.searchsorted(known, frequencies)
    return np.maximum(totals[below], totals[above]), Indicators.joined(list(found.values()))


def _test_points(frequencies: Array) -> Array:
    """Indices spread evenly, and others spread evenly in log f."""
    wanted = np.geomspace(frequencies[0], frequencies[-1], TESTS // 3)
    return np.union1d(spread(len(frequencies), 2 * TESTS // 3), np.searchsorted(frequencies[:-1], wanted))
