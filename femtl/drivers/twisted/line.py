"""The quasi-TEM modes and the circuit of a twisted line at every frequency, refined until they meet the tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from femtl.adaptivity.bands import samples
from femtl.adaptivity.coarse import CoarseProblem
from femtl.adaptivity.discretisation import Discretisation
from femtl.adaptivity.exterior_media import exterior_media
from femtl.adaptivity.marking import adapted
from femtl.adaptivity.memory import check_forecast, check_layout, check_memory
from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.refinement import OrderResult, RefinementResult, first_order, refine_sweep, target
from femtl.adaptivity.residual import Indicators
from femtl.adaptivity.sweep import FEW_OF_A_LINE, Starts
from femtl.adaptivity.terminals import Terminals, choose_reference, reduction
from femtl.adaptivity.truncation import (
    Truncation,
    static_truncation,
)
from femtl.adaptivity.twisted import TwistedEstimator, TwistedSweeper
from femtl.arrays import Array
from femtl.base.messages import Progress
from femtl.base.units import format_frequency
from femtl.circuit.reduction import Reduction
from femtl.drivers.build_result import share_names
from femtl.drivers.quasi_tem import TRIALS, joined_bands
from femtl.drivers.ties import with_ties
from femtl.drivers.twisted.exterior import Band, Surroundings
from femtl.drivers.validity import is_choke_idle, warn_if_loop_differs
from femtl.errors import InputError, SolveError, warn
from femtl.mesh.generate import CoarseMeshes
from femtl.modal.quasi_tem import lost
from femtl.modal.twisted import LAST_TOL, TwistedModes, continue_from_straight, converged
from femtl.physics.twist import TwistedPencil
from femtl.postprocess.modal_quantities import ModalQuantities
from femtl.postprocess.power import ratio
from femtl.postprocess.twisted import TwistedPostprocessor
from femtl.results.modes import Step
from femtl.section import Section
from femtl.section.wedge import least_part

SWEEP_AIM = 0.75  # of a single frequency's aim: a miss costs a whole reduced model, and the margin few unknowns
FAR_SHARE = 0.1  # of the first aim, which an exterior that is drawn in may spend


def check_materials(plan: MeshPlan) -> None:
    if plan.anisotropic:
        raise InputError("a twisted line's materials must be the same in every direction across the section.")


class _Source:
    """Modes are told apart on a cheap mesh, by twisting those of the straight line."""

    def __init__(self, coarse: CoarseProblem) -> None:
        self.coarse, self.plan = coarse, coarse.discretisation.plan
        self.pencil = TwistedPencil(coarse.pencil.space, self.plan.twist)
        self._rough, self._latest = Starts[TwistedModes](), Starts[TwistedModes]()

    def postprocessor(self, pencil: TwistedPencil) -> TwistedPostprocessor:
        return TwistedPostprocessor(pencil, share_names(self.plan.section), self.coarse.terminals.lines)

    def rough(self, frequency: float) -> TwistedModes:
        known = self._rough.get(frequency)
        return known or self._rough.kept(continue_from_straight(self.coarse.modes(frequency), self.pencil))

    def modes_at(self, pencil: TwistedPencil, frequency: float) -> TwistedModes:
        guess = self._latest.get(frequency) or self.rough(frequency)
        if (modes := converged(pencil, frequency, guess.seeds(pencil), guess.gamma, self.plan.tol)) is None:
            raise lost(frequency)
        return self._latest.kept(modes)

    def loop_and_mode(self, reduction: Reduction, frequency: float) -> tuple[ModalQuantities, ModalQuantities] | None:
        """None where the choke has nothing to hold back, or the coarse mesh shows no one free mode."""
        if is_choke_idle(self.pencil.space.gauge, (loop := self.rough(frequency)).x):
            return None
        free = self.pencil.on(replace(self.coarse.discretisation, choke=False).space())
        if (mode := converged(free, frequency, loop.seeds(free), loop.gamma, LAST_TOL)) is None:
            return None
        first, second = (self.postprocessor(own.pencil).circuit_of(own, reduction).quantities for own in (loop, mode))
        return _all_round(self.plan, first), _all_round(self.plan, second)


def solve_twisted(
    section: Section, frequencies: Array, tol: float, progress: Progress | None, meshes: CoarseMeshes
) -> RefinementResult:
    """Only the signals' modes are wanted, so conductors may be tied, and a symmetric line solved as a sector."""
    check_layout(section, tol)
    base = Discretisation(MeshPlan(least_part(section), frequencies, tol, meshes=meshes))
    base = with_ties(base, float(frequencies[-1]))
    terminals = choose_reference(base.plan.labelled, base.plan.joined)
    reduced = reduction(base.plan.labelled, terminals, section.layout.signals)
    result = quasi_tem_modes(base, terminals, frequencies, reduced, progress)
    return replace(result, quantities=_all_round(base.plan, result.quantities))


def quasi_tem_modes(
    base: Discretisation, terminals: Terminals, frequencies: Array, reduced: Reduction, progress: Progress | None
) -> RefinementResult:
    """`frequencies` ascend. If nothing conducts at infinity, the modes have no net current."""
    check_materials(base.plan)
    check_forecast(base.plan, len(terminals.lines))
    parts, points, asymmetry = [], [], dict[float, float]()
    for run, plan in base.plan.split_band(frequencies):
        line = _Line(replace(base, plan=plan), terminals, reduced, progress, asymmetry)
        for own, result in line.solved(frequencies[run]):
            parts.append(result)
            points.append(run[own])
    if (most := max(asymmetry.values())) > base.plan.tol:
        warn(
            f"at {format_frequency(max(asymmetry, key=asymmetry.__getitem__))} this line tells right-handed waves "
            f"from left-handed ones, by {most:.2g} of Z or Y. A circuit cannot, so these results are the mean."
        )
    return joined_bands(parts, points)


def _all_round(plan: MeshPlan, quantities: ModalQuantities) -> ModalQuantities:
    """The sectors lie side by side on the same conductors."""
    count = plan.labelled.wedge.count if plan.labelled.wedge else 1
    return replace(quantities, Z=quantities.Z / count, Y=quantities.Y * count)


class _Line:
    """On one plan."""

    def __init__(
        self,
        base: Discretisation,
        terminals: Terminals,
        reduced: Reduction,
        progress: Progress | None,
        asymmetry: dict[float, float],
    ) -> None:
        plan, self.outside = base.plan, None
        if plan.labelled.is_open:
            around = exterior_media(plan.labelled)
            self.outside = Surroundings(plan, around, static_truncation(plan.labelled, plan.band, around))
        self.source = _Source(CoarseProblem(base, terminals, self.outside.static if self.outside else None))
        self._sweeper = partial(TwistedSweeper, reduction=reduced, plan=plan, progress=progress, asymmetry=asymmetry)

    def solved(self, frequencies: Array) -> Iterator[tuple[Array, RefinementResult]]:
        """Runs of the frequencies' indices, each with its results."""
        if not self.outside:
            yield np.arange(len(frequencies)), self._within(None, frequencies)
            return
        for band in self.outside.bands(frequencies, lambda frequency: self.source.rough(frequency).gamma):
            if band.absorbing:
                yield from self._below_onset(self.outside, band, frequencies)
            else:
                yield band.points, self._within(band.truncation, frequencies[band.points])

    def _below_onset(
        self, outside: Surroundings, band: Band, frequencies: Array
    ) -> Iterator[tuple[Array, RefinementResult]]:
        """A PML would give a lossless line a false α, so that gets one only where real layers fail."""
        own, result = frequencies[band.points], None
        if all(material.perfect or material.lossless for material in outside.plan.section.materials):
            with suppress(SolveError):
                result = self._within(band.truncation, own)
            result = result if result and outside.slowness(own, result.quantities.gamma).min() > 1 else None
            if not result and len(own) > 1:
                for half in np.array_split(band.points, 2):
                    yield from self._below_onset(outside, replace(band, points=half), frequencies)
                return
        try:
            result = result or self._within(band.absorbing, own)
        except SolveError as problem:
            span = " to ".join(dict.fromkeys(map(format_frequency, own[[0, -1]])))
            raise SolveError(
                f"at {span} the twisted line is about to radiate, and its wave cannot be told from the one that the "
                "twist turns back. Move the frequency a little, or add a shield."
            ) from problem
        outside.warn_of_onset(own, gamma := result.quantities.gamma)
        yield band.points, replace(result, quantities=_bound(result.quantities, outside.slowness(own, gamma) > 1))

    def _within(self, truncation: Truncation | None, frequencies: Array) -> RefinementResult:
        coarse = self.source.coarse.within(truncation)
        source = self.source if coarse is self.source.coarse else _Source(coarse)
        result = _settled(source, truncation, sweeper := self._sweeper(source.modes_at), frequencies)
        if coarse.terminals.is_loop:
            compared = partial(source.loop_and_mode, sweeper.reduction)
            warn_if_loop_differs(compared, source.plan, frequencies, result.quantities.gamma)
        return result


def _bound(quantities: ModalQuantities, is_bound: Array) -> ModalQuantities:
    """Where [f] nothing radiates, the shapes share all of α, if any of them has a loss."""
    inside = quantities.loss * (np.arange(quantities.loss.shape[2]) < quantities.loss.shape[2] - 1)
    total = inside.sum(axis=2, keepdims=True)
    shared = inside * ratio(quantities.gamma.real[..., None], total, 1)
    return replace(quantities, loss=np.where(is_bound[:, None, None] & (total > 0), shared, quantities.loss))


def _settled(
    source: _Source, truncation: Truncation | None, sweeper: TwistedSweeper, frequencies: Array
) -> RefinementResult:
    """On a graded mesh, the coarse modes' errors shape the first step."""
    plan, first = source.plan, replace(source.coarse.discretisation, truncation=truncation)

    def evaluate(discretisation: Discretisation, own: Array) -> OrderResult:
        space = discretisation.space()
        check_memory(plan, space.size, 2 * len(source.coarse.terminals.lines))  # each mode has its partner
        return sweeper.run(source.postprocessor(source.pencil.on(space)), own)

    if not plan.is_graded:
        return refine_sweep(evaluate, replace(first, order=first_order(plan.tol, plan) + 1, grading=None), frequencies)
    post, estimator = source.postprocessor(source.pencil), TwistedEstimator(source.pencil, plan)
    tried = map(source.rough, samples(frequencies, TRIALS).tolist())
    found = Indicators.joined([estimator.of_waves(own, post.circuit_of(own, sweeper.reduction)) for own in tried])
    aim = target(plan, frequencies) * (SWEEP_AIM if len(frequencies) > FEW_OF_A_LINE else 1)
    result = refine_sweep(evaluate, adapted(*_drawn_in(first, found, aim), aim), frequencies)
    return replace(result, steps=(Step(first.order, source.pencil.space.size, found.total), *result.steps))


def _drawn_in(trial: Discretisation, found: Indicators, aim: float) -> tuple[Discretisation, Indicators]:
    """With no more exterior than the trial's far field asks for, and the errors as they then are.

    Twist leaves little of a dipole's field. Far layers also spoil a sweep's basis, since their terms go with τ²r².
    """
    if not trial.truncation or trial.truncation.absorbs:
        return trial, found
    gain = 10 ** min(trial.reach + math.log10(trial.plan.tol) - 0.5, 0)  # that `adapted` expects of its longer reach
    share = float(np.clip(found.beyond.max() * gain / (FAR_SHARE * aim), gain, 1))
    truncation = replace(trial.truncation, size=trial.truncation.size * share**trial.truncation.growth)
    return replace(trial, truncation=truncation), replace(found, beyond=found.beyond / share)
