"""One order's results at any number of frequencies: solved one by one, or through a reduced model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np

from femtl.adaptivity.bands import larger_neighbour, samples
from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.refinement import OrderResult, Vectors
from femtl.adaptivity.residual import Estimator, Indicators
from femtl.adaptivity.truncation import spread
from femtl.arrays import Array
from femtl.base.messages import Progress
from femtl.modal.eigenspace import Eigenspace
from femtl.modal.from_guess import ALONE
from femtl.modal.reduced_basis import ReducedModel, ReducedSolution
from femtl.modal.twisted import TwistedModes
from femtl.physics.pencil import Pencil
from femtl.postprocess.modal_quantities import ModalQuantities, difference
from femtl.postprocess.postprocessor import FieldIntegrals, Postprocessor

FEW = 8  # frequencies; a reduced model needs about as many solves
FEW_OF_A_LINE = 5  # its solves after the first are cheaper
TESTS = 24  # frequencies among which snapshots are chosen
MODEL_SHARE = 0.3  # of `tol`, which the reduced model may spend
LEAST_SHARE = 0.03  # of `tol`: what its residual may not show. Overmoded coaxes showed up to 0.024
GOOD_GUESS = 0.1  # a reduced solution with less error than this spares the search for the modes
MOST_SNAPSHOTS = 60  # bounds the time and memory of a reduced model that does not converge
KEPT = 64  # solutions that a source of modes holds, as starts for other frequencies and orders
READ_AT_ONCE = 100  # fields of reduced solutions; bounds the memory of their integrals
MESH_SHARE = 0.9  # of what `tol` leaves: where the mesh errs by less, the reduced model makes do with the rest
LEAST_GAIN = 6  # a line's error is at least so many times its residual: one solve may show 1, and other points 5.6
NEGLIGIBLE_SHARE = 3e-3  # of `tol`: the most that leaving a vector out of the basis may cost
OTHER_MODE = 1e-2  # of the largest γ²: two solutions that differ by more are checked by a full solve
NEAR = 2  # a solve within this ratio of a frequency stands for one there
BESIDE_SLAB = 1.2  # the ratio of the frequencies at which a mesh is judged where a line drives a slab's wave
STALLED = 0.3  # a correction that leaves more of the residual is followed by a full solve

Modes = TypeVar("Modes", Eigenspace, TwistedModes)
Extract = Callable[[FieldIntegrals], tuple[ModalQuantities, Array]]  # also gives the modes [f, mode, field] in SI units


class Starts(dict[float, Modes]):
    """Modes by frequency, without their factors."""

    def kept(self, modes: Modes) -> Modes:
        if modes.frequency in self or len(self) < KEPT:
            self[modes.frequency] = modes.unfactored()
        return modes


class _Point(NamedTuple):
    """The results of some modes at one frequency."""

    quantities: ModalQuantities
    mixtures: Array  # of the fields, which give the modes
    fields: Array  # [field, unknown]
    indicators: Indicators | None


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
    reads_currents: bool = True  # whether the results rest on a line's currents, and not on γ alone
    sharing: int = 1  # how many sweeps' errors add up in the results
    _probed: list[tuple[Eigenspace, _Point, Estimator | None]] = field(default_factory=list)  # one at most
    _between: list[tuple[float, Eigenspace | None]] = field(default_factory=list)
    _gains: dict[float, float] = field(default_factory=dict)  # by frequency: a true error over its residual

    def run(self, post: Postprocessor, frequencies: Array, is_probe: bool = False) -> OrderResult:
        """`frequencies` ascend. A probe judges a mesh at a band's top, and the band's reduced model starts from it."""
        if len(frequencies) > (FEW_OF_A_LINE if post.quasi_tem else FEW) and self.may_reduce:
            return self._reduced(post, frequencies)
        by_point, estimator, kept, found = [], self._estimator(post), list[_Point](), dict[float, Indicators | None]()
        self._probed.clear()
        for k, frequency in enumerate(frequencies.tolist()):
            report(self.progress, post.pencil, k, None if is_probe else len(frequencies))
            modes = self.modes_at(post.pencil, frequency, None)
            modes = modes if is_probe else modes.unfactored()
            point = self._direct(post, modes, estimator)
            by_point.append(point.quantities)
            found[frequency] = point.indicators
            kept += [point] if len(frequencies) <= FEW else []
            self._probed += [(modes, point, estimator)] * is_probe

        def vectors_at(k: int, mode: int) -> tuple[Pencil, Array]:
            point = kept[k] if kept else self._direct(post, self.modes_at(post.pencil, frequencies[k], None))
            return post.pencil, point.mixtures[mode] @ point.fields

        quantities, size = ModalQuantities.joined(by_point), post.pencil.space.size
        return OrderResult(quantities, np.zeros(len(frequencies)), vectors_at, size, *between(found, frequencies))

    def _estimator(self, post: Postprocessor) -> Estimator | None:
        return Estimator(post.pencil, self.plan, post.lines) if self.plan else None

    def _direct(self, post: Postprocessor, modes: Eigenspace, estimator: Estimator | None = None) -> _Point:
        measured, x = post.read(modes)
        quantities, mix = self.extract(measured)
        indicators = estimator(measured, x, quantities, mix[0]) if estimator else None
        return _Point(quantities, _mixtures(quantities, mix)[0], x, indicators)

    def _reduced(self, post: Postprocessor, frequencies: Array) -> OrderResult:
        share = NEGLIGIBLE_SHARE * self.tol
        negligible = post.quasi_tem * (share if self.is_stationary else share * self.tol)
        model = ReducedModel(post, negligible, share, self.reads_currents)
        # A line's modes at its lowest frequency follow from those at its highest. A guide's may pass their cutoffs.
        first = [(frequencies[-1], None)] + [(frequencies[0], None)] * (not post.quasi_tem)
        found, estimator = dict[float, Indicators | None](), self._estimator(post)
        if self._probed:
            modes, point, estimator = self._probed.pop()
            model.add(modes)
            found[modes.frequency], first = point.indicators, first[1:]
            del modes  # with its factors
        for frequency, guess in first + [own for own in self._between if frequencies[0] < own[0] < frequencies[-1]]:
            report(self.progress, post.pencil, len(model.frequencies), None)
            modes = self.modes_at(post.pencil, float(frequency), guess)
            found[modes.frequency] = self._direct(post, modes, estimator).indicators if estimator else None
            model.add(modes)
            del modes
        if post.quasi_tem:
            model.add_static(float(frequencies[0]))
        exact, allowed = set(model.frequencies), np.full(len(frequencies), MODEL_SHARE * self.tol)
        sampled = np.searchsorted(frequencies, samples(frequencies, len(frequencies)))
        tests = np.union1d(sampled, _test_points(frequencies))
        solved = self._train(model, model.solve(frequencies[tests]), exact, allowed[tests])
        if estimator:
            sampled = np.union1d(tests.searchsorted(sampled), _beside_slab(estimator, solved))
            for k in sampled[~np.isin(solved.frequency[sampled], list(found))]:
                found[float(solved.frequency[k])] = self._judged(post, model.expanded(solved, k), estimator)
            if (spent := between(found, frequencies)[0]) is not None:
                room = self.tol - estimator.plan.model_error(frequencies)
                left = np.where(spent > MESH_SHARE * room, np.inf, room - spent)
                allowed = np.minimum(allowed, left / self.sharing)
        solved = self._train(model, model.solve(frequencies, solved).improved(tests, solved), exact, allowed)
        error = np.maximum(self._error(solved), LEAST_SHARE * self.tol * bool(estimator)) + solved.round_off
        if not estimator and len(last := np.unique(model.frequencies)) > 1:
            # The next order's snapshots lie between these, so that comparing the two also tests both reduced models.
            amid = model.solve(np.sqrt(last[1:] * last[:-1]), solved)
            self._between = [(f, self._guess(model, amid, k)) for k, f in enumerate(amid.frequency.tolist())][1:]
        quantities, vectors = self._read(model, solved)
        return OrderResult(quantities, error, vectors, post.pencil.space.size, *between(found, frequencies))

    def _judged(self, post: Postprocessor, reduced: Eigenspace, estimator: Estimator) -> Indicators | None:
        """Other frequencies' far fields leave a residual too, so a full solve confirms that a mesh is too coarse."""
        found = self._direct(post, reduced, estimator).indicators
        room = self.tol - estimator.plan.model_error(np.array([reduced.frequency]))[0]
        if found and found.total > MESH_SHARE * room:
            return self._direct(post, self.modes_at(post.pencil, reduced.frequency, reduced), estimator).indicators
        return found

    def _read(self, model: ReducedModel, solved: ReducedSolution) -> tuple[ModalQuantities, Vectors]:
        by_point, rows, step = [], [], max(READ_AT_ONCE // solved.rows.shape[1], 1)
        for start in range(0, len(solved.frequency), step):
            part = solved[start : start + step]
            quantities, mix = self.extract(model.read(part))
            by_point.append(quantities)
            rows.append(np.einsum("fm...i,fij->fm...j", _mixtures(quantities, mix), part.rows))
        coefficients, basis, pencil = np.concatenate(rows), model.basis, model.post.pencil

        def vectors(k: int, mode: int) -> tuple[Pencil, Array]:
            return pencil, basis(np.atleast_2d(coefficients[k, mode])).squeeze()

        return ModalQuantities.joined(by_point), vectors

    def _scaled(self, residual: Array) -> Array:
        return residual if self.is_stationary else np.sqrt(residual)

    def _error(self, solved: ReducedSolution) -> Array:
        """By the larger of the gains that were learnt on the two sides of each frequency."""
        if not self._gains:
            return np.full(len(solved.frequency), np.inf)
        known, gains = np.array(sorted(self._gains.items())).T
        return self._scaled(solved.residual) * larger_neighbour(known, gains, solved.frequency.clip(*known[[0, -1]]))

    def _guess(self, model: ReducedModel, solved: ReducedSolution, k: int) -> Eigenspace | None:
        return model.expanded(solved, k) if self._error(solved)[k] < GOOD_GUESS else None

    def _improved(
        self, model: ReducedModel, solved: ReducedSolution, allowed: Array, also: int = -1
    ) -> ReducedSolution:
        """Solved again where the error is more than `allowed`, and `also` at that index."""
        which = np.flatnonzero((self._error(solved) > allowed) | (np.arange(len(allowed)) == also))
        if not len(which):
            return solved
        return solved.improved(
            which, model.solve(solved.frequency[which], solved if len(allowed) > 2 * TESTS else None)
        )

    def _astray(self, model: ReducedModel, solved: ReducedSolution) -> Array:
        """Both of any two neighbouring frequencies whose modes do not continue each other.

        A distant seed may lead to another mode of the section, whose residual is as small as the line's.
        """
        values, frequency = solved.values, solved.frequency
        total, allowed = values.sum(axis=1), max(OTHER_MODE, self.tol) * abs(values).max(axis=1)
        is_apart = (total[:-1] * total[1:].conj()).real < 0  # a line passes no cutoff
        jumps = abs(total[1:] * (frequency[:-1] / frequency[1:]) ** 2 - total[:-1])  # at the neighbour's speed
        if len(own := np.flatnonzero(jumps > allowed[:-1] / 2)):
            again = model.solve(frequency[own], replace(solved[own + 1], frequency=frequency[own]))
            differs = abs(again.values.sum(axis=1) - total[own]) > allowed[own]
            is_apart[own] |= differs & (self._error(again) < GOOD_GUESS)
        return np.union1d(lower := np.flatnonzero(is_apart), lower + 1)

    def _train(
        self, model: ReducedModel, solved: ReducedSolution, exact: set[float], allowed: Array
    ) -> ReducedSolution:
        """Improve the model where its residual is largest, and learn from each step what error a residual stands for.

        The cheapest step that cuts the residual there is taken. `exact` are the frequencies that were solved in full.
        """
        post, has_skins = model.post, bool(self.plan and self.plan.meshed_skins)
        while (
            len(fresh := np.flatnonzero(~np.isin(solved.frequency, list(exact))))
            and len(model.frequencies) < MOST_SNAPSHOTS
        ):
            errors = self._error(solved)
            worst = int(fresh[((errors if self._gains else solved.residual) / allowed)[fresh].argmax()])
            if is_met := errors[worst] <= allowed[worst]:
                # The thicker the skin, the more error a residual stands for, so that must be learnt at the bottom too.
                if has_skins and min(model.frequencies) > NEAR * solved.frequency[0]:
                    worst = 0
                elif post.quasi_tem and len(astray := np.intersect1d(self._astray(model, solved), fresh)):
                    solved.residual[worst := int(astray[-1])] = np.inf
                else:
                    break
            before, truth = solved[[worst]], None
            report(self.progress, post.pencil, len(model.frequencies), None)
            is_known = bool(np.isfinite(before.residual[0]))
            is_plain = self._error(before)[0] < GOOD_GUESS or model.largest_square(before) < ALONE
            steps = [True, False] if is_met or before.is_magnetic[0] else [False]
            for is_magnetic in steps if is_known and is_plain and post.quasi_tem else ():
                model.correct(solved[[worst]], is_magnetic)
                solved = self._improved(model, solved, allowed, worst)
                if solved.residual[worst] < (1 if is_met else STALLED) * before.residual[0]:
                    truth = self.extract(model.read(solved[[worst]]))[0]
                    break
            else:
                modes = self.modes_at(post.pencil, float(before.frequency[0]), self._guess(model, solved, worst))
                truth = self._direct(post, modes).quantities if is_known else None
                model.add(modes)
                exact.add(modes.frequency)
                del modes  # with its factors
                solved.residual[worst] = np.inf  # however small it was, it may have been another mode's
                solved = self._improved(model, solved, allowed, worst)
            if truth and self._learn(model, before, truth):
                solved = self._improved(model, solved, allowed)
        return solved

    def _learn(self, model: ReducedModel, before: ReducedSolution, truth: ModalQuantities) -> bool:
        """What error the residual `before` stood for. Returns whether that is more than was thought."""
        found = self.extract(model.read(before))[0]
        # An error's phase turns with frequency, so that the loss may be right here by chance.
        turned = {n: getattr(truth, n) + 1j * (getattr(found, n) - getattr(truth, n)) for n in ("gamma", "Z", "Y")}
        both = [found, replace(found, **turned)] if np.iscomplexobj(before.values) else [found]
        missed = min(max(float(difference(own, truth, before.frequency)[0]) for own in both), 1)
        least, thought = LEAST_GAIN * (model.post.quasi_tem and self.is_stationary), self._error(before)[0]
        self._gains[float(before.frequency[0])] = max(missed / self._scaled(before.residual)[0], least)
        return bool(missed > thought)


def report(progress: Progress | None, pencil: Pencil, done: int, total: int | None) -> None:
    if progress:
        progress(f"order {pencil.space.order}, {pencil.space.size:,} unknowns", done, total)


def _mixtures(quantities: ModalQuantities, electric: Array) -> Array:
    """[f, mode, field]; or [f, mode, (E, H), field] where conductors that are tied or float mix the two unlike."""
    _, modes, fields = quantities.magnetic.shape
    return np.stack([electric, quantities.magnetic], axis=2) if fields > modes else electric


def between(found: Mapping[float, Indicators | None], frequencies: Array) -> tuple[Array | None, Indicators | None]:
    """The error at each frequency, as the larger of its two neighbours' estimates; and all the indicators."""
    if not (known := {frequency: own for frequency, own in sorted(found.items()) if own}):
        return None, None
    totals = np.array([own.total for own in known.values()])
    return larger_neighbour(np.array(list(known)), totals, frequencies), Indicators.joined(list(known.values()))


def _beside_slab(estimator: Estimator, solved: ReducedSolution) -> list[int]:
    """Points down from the top, to the first at which no slab's wave is driven. Above it errors change quickly."""
    chosen = [len(solved.frequency) - 1]
    while (k := chosen[-1]) and estimator.drives_slab(solved.frequency[k], solved.values[k]):
        chosen.append(max(int(solved.frequency.searchsorted(solved.frequency[k] / BESIDE_SLAB, "right")) - 1, 0))
    return chosen


def _test_points(frequencies: Array) -> Array:
    """Indices spread evenly, and others spread evenly in log f."""
    wanted = np.geomspace(frequencies[0], frequencies[-1], TESTS // 3)
    return np.union1d(spread(len(frequencies), 2 * TESTS // 3), np.searchsorted(frequencies[:-1], wanted))
