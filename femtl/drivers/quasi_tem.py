"""The quasi-TEM modes of a section at every frequency, refined until they meet the tolerance."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from femtl.adaptivity.bands import PLANNING, Band, plan_bands, samples
from femtl.adaptivity.coarse import NEARLY_STATIC, CoarseProblem
from femtl.adaptivity.discretisation import Discretisation
from femtl.adaptivity.marking import adapted
from femtl.adaptivity.memory import check_forecast, check_memory
from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.refinement import OrderResult, RefinementResult, first_order, refine_sweep, target
from femtl.adaptivity.residual import Indicators
from femtl.adaptivity.sweep import FEW_OF_A_LINE, MODEL_SHARE, Starts, Sweeper
from femtl.adaptivity.terminals import Terminals
from femtl.adaptivity.truncation import plate_waves
from femtl.arrays import Array
from femtl.base.messages import Progress
from femtl.drivers.build_result import share_names
from femtl.modal.eigenspace import Eigenspace
from femtl.modal.energies import is_diffusive
from femtl.modal.quasi_tem import COARSE_TOL, continue_from_static, lost, refined, retardation, static_modes
from femtl.physics.pencil import Pencil
from femtl.postprocess.extraction import Untied, extract_waves
from femtl.postprocess.modal_quantities import ModalQuantities, tracked
from femtl.postprocess.postprocessor import FieldIntegrals, Postprocessor
from femtl.results.modes import Step

ROUGH = 0.1  # a `tol` from which the trial may be the answer; its estimate is not calibrated for less
SMALL = 1500  # unknowns: so few are solved about as quickly as a coarse problem is set up
SMOOTH = 1e-4  # of `tol`: such a line may report an error so small, which the iteration's must not pass
STATIC_SHARE = 0.05  # of `tol`: with less retardation, as at DC, the static fields are the modes
TRIALS = 4  # frequencies of a band, at most, whose coarse solutions shape its mesh


@dataclass(frozen=True)
class Solution:
    """One step of the refinement at its last frequency, with the factors: all that a derivative starts from."""

    discretisation: Discretisation
    terminals: Terminals
    modes: tuple[Eigenspace, ...]  # then those with the planes untied, if there are such
    extract: Callable[..., tuple[ModalQuantities, Array]]
    indicators: Indicators | None


@dataclass
class _Source:
    """Modes are told apart on a cheap mesh, and each later mesh starts from the one before."""

    discretisation: Discretisation  # of the latest step
    terminals: Terminals
    coarse: CoarseProblem
    latest: deque[Eigenspace]  # holds the last modes and their factors, or nothing
    tied: bool = True  # whether it keeps the ties between infinite planes
    _post: Postprocessor | None = None
    _known: Starts[Eigenspace] = field(default_factory=Starts)

    @property
    def plan(self) -> MeshPlan:
        return self.discretisation.plan

    def postprocessor(self, discretisation: Discretisation) -> Postprocessor:
        if self._post is None or discretisation is not self.discretisation:
            pencil = self._own(discretisation).pencil()
            check_memory(self.plan, pencil.space.size, len(self.terminals.lines))
            self.discretisation, self._post = discretisation, Postprocessor(pencil, self.terminals.lines, True)
        return self._post

    def _own(self, discretisation: Discretisation) -> Discretisation:
        return discretisation if self.tied else replace(discretisation, tied=False)

    def trial(self, sweeper: Sweeper, frequencies: Array) -> OrderResult:
        """Of the coarse modes, which are kept as seeds. Static ones among them err by less than their γ²."""
        pencil = self.coarse.pencil if self.tied else self._own(self.coarse.discretisation).pencil()
        post = Postprocessor(pencil, self.terminals.lines, quasi_tem=True)
        result = replace(sweeper, modes_at=self._coarse_modes, progress=None).run(post, frequencies)
        squares = abs(result.quantities.gamma * self.plan.unit).max(axis=1) ** 2
        return replace(result, error=self.plan.model_error(frequencies) + np.minimum(squares, NEARLY_STATIC))

    def _coarse_modes(self, pencil: Pencil, frequency: float, _: Eigenspace | None) -> Eigenspace:
        modes = self.coarse.modes(frequency)
        if not self.tied:
            modes = refined(modes, pencil, COARSE_TOL) or continue_from_static(self._static(pencil, frequency))
        return self._known.kept(modes)

    def modes_at(self, pencil: Pencil, frequency: float, guess: Eigenspace | None) -> Eigenspace:
        self.latest.append(modes := self._modes_at(pencil, frequency, guess))
        return modes

    def _modes_at(self, pencil: Pencil, frequency: float, guess: Eigenspace | None) -> Eigenspace:
        if self.plan.homogeneous:
            same = self._known.get(0)
            self._known[0] = same if same and same.pencil is pencil else self._static(pencil, frequency)
            return replace(self._known[0], frequency=frequency)
        seeds = guess or self._known.get(frequency)
        if not seeds and not self.plan.is_graded and pencil.space.size < SMALL:
            return self._known.kept(continue_from_static(self._static(pencil, frequency), SMOOTH * self.plan.tol))
        seeds = seeds or self.coarse.modes(frequency)
        if not (self.plan.terms or self.latest.maxlen) and retardation(seeds, pencil) < STATIC_SHARE * self.plan.tol:
            return self._known.kept(self._static(pencil, frequency))
        modes = refined(seeds, pencil, self.plan.tol)
        if modes is None and not self.terminals.is_loop:
            modes = continue_from_static(self._static(pencil, frequency), self.plan.tol)
        elif modes is None:
            loop = replace(self._own(self.discretisation), choke=self.terminals.is_loop).pencil()
            modes = refined(continue_from_static(self._static(loop, frequency)), pencil, self.plan.tol)
        if modes is None:
            raise lost(frequency)
        return self._known.kept(modes)

    def _static(self, pencil: Pencil, frequency: float) -> Eigenspace:
        return static_modes(pencil, frequency, self.terminals.lines, self.terminals.reference, self.plan.homogeneous)


def solve_quasi_tem(
    base: Discretisation,
    terminals: Terminals,
    frequencies: Array,
    extract: Callable[..., tuple[ModalQuantities, Array]],
    progress: Progress | None = None,
    model: str = "ri",
    check_loop: Callable[[CoarseProblem, Array, Array], None] | None = None,
    keep: Callable[[Solution], None] | None = None,
) -> RefinementResult:
    """`frequencies` ascend. Modes keep their identity and their sign from each to the next.

    `base` gives the plan and the bridges, and `extract` is `extract_rlgc`. If nothing conducts at infinity, the modes
    have no net current: until they radiate, or at every frequency if there is a `check_loop`. That is given each
    band's coarse problem, frequencies and γ. `keep` is given each step's solution.
    """
    check_forecast(base.plan, len(terminals.lines))
    bands = [
        (own, replace(band, points=run[band.points], radiates=band.radiates and not check_loop))
        for run, own in base.plan.split_band(frequencies)
        for band in plan_bands(replace(base, plan=own), terminals, frequencies[run])
    ]

    def settle(plan: MeshPlan, band: Band) -> RefinementResult:
        choke, points = terminals.is_loop and not band.radiates, frequencies[band.points]
        first = replace(base, plan=plan, order=first_order(plan.tol, plan), truncation=band.truncation, choke=choke)
        coarse = band.coarse.within(band.truncation) if band.coarse else CoarseProblem(first, terminals, None)
        # The residual tells the error neither of a path's voltage, nor of a Z that rests on the electric field.
        is_told = model[1] == "i" and not (plan.meshed_skins and is_diffusive(coarse.modes(points.item(0)), plan.tol))
        estimated = plan if is_told else None
        sources = [_Source(first, terminals, coarse, deque(maxlen=bool(keep)))]
        sweepers = [Sweeper(sources[0].modes_at, extract, plan.tol, progress, True, model == "ri", estimated)]
        if plan.gaps and not plan.labelled.stitched:
            sources.append(_Source(first, terminals, coarse, deque(maxlen=bool(keep)), tied=False))
            waves = partial(extract_waves, names=share_names(plan.section))
            untied = Sweeper(sources[1].modes_at, waves, plan.tol, progress, plan=estimated, sharing=2)
            # A single line's untied mode gives only its γ.
            sweepers = [replace(sweepers[0], sharing=2), replace(untied, reads_currents=len(terminals.lines) > 1)]
        steps: tuple[Step, ...] = ()
        if estimated and plan.is_graded:
            tried = points[-1:] if plan.homogeneous else samples(points, TRIALS, PLANNING)
            trials = [own.trial(sweeper, tried) for own, sweeper in zip(sources, sweepers, strict=True)]
            rough, found = trials[0], Indicators.joined([own.indicators for own in trials if own.indicators])
            steps, error = (Step(coarse.discretisation.order, rough.unknowns, found.total),), rough.error + found.total
            is_plain = len(points) == len(sources) == 1 and not (keep or terminals.is_loop)
            if is_plain and max(error[0], ROUGH) <= plan.tol:
                return RefinementResult(rough.quantities, error, rough.vectors, rough.unknowns, steps)
            first = replace(coarse.discretisation, plan=plan, truncation=band.truncation, choke=choke)
            first = adapted(first, found, target(plan, points))
        elif estimated:
            first = first.refined()

        def evaluate(discretisation: Discretisation, own: Array) -> OrderResult:
            if len(sources) == 1:
                return sweepers[0].run(sources[0].postprocessor(discretisation), own)
            leaky = sweepers[1].run(sources[1].postprocessor(discretisation), own)
            plates = plate_waves(plan.labelled, own)

            def with_leak(measured: FieldIntegrals) -> tuple[ModalQuantities, Array]:
                at = np.searchsorted(own, measured.frequency)
                return extract(measured, untied=Untied(leaky.quantities[at], plates[at]))

            sweepers[0].extract = with_leak
            return sweepers[0].run(sources[0].postprocessor(discretisation), own).with_errors_of(leaky)

        def kept(discretisation: Discretisation, own: Array) -> OrderResult:
            step = evaluate(discretisation, own)
            if keep:
                keep(
                    Solution(
                        discretisation, terminals, tuple(s.latest.pop() for s in sources), extract, step.indicators
                    )
                )
            return step

        if estimated and len(points) > FEW_OF_A_LINE:
            source, sweeper = sources[-1], sweepers[-1]  # these run first
            allowed = plan.tol - MODEL_SHARE * (plan.tol - plan.model_error(points[-1:])[0])
            refine_sweep(
                lambda own, top: sweeper.run(source.postprocessor(own), top, True), first, points[-1:], allowed
            )
            first = source.discretisation
        # A poor conductor's L grows with the logarithm of the exterior's reach, until that holds all its field.
        result = refine_sweep(kept, first, points, may_creep=model[1] == "i" and not is_told and plan.labelled.is_open)
        if check_loop and choke and not plan.homogeneous:
            check_loop(coarse, points, result.quantities.gamma)
        return replace(result, steps=steps + result.steps)

    return joined_bands([settle(*band) for band in bands], [band.points for _, band in bands])


def joined_bands(parts: list[RefinementResult], points: list[Array]) -> RefinementResult:
    """Each part has those `points` of a sweep. The modes keep their identity and their sign along the whole."""
    place = np.argsort(np.concatenate(points))
    owners = [(part, k) for part in parts for k in range(len(part.error))]
    quantities = ModalQuantities.joined([part.quantities for part in parts])[place]
    columns, phases = tracked(quantities.current)

    def vectors(point: int, mode: int) -> tuple[Pencil, Array]:
        part, k = owners[place[point]]
        pencil, x = part.vectors(k, columns[point, mode])
        return pencil, x * phases[point, mode]

    largest = max(parts, key=lambda part: part.unknowns)
    error = np.concatenate([part.error for part in parts])[place]
    return RefinementResult(quantities.with_modes(columns), error, vectors, largest.unknowns, largest.steps)
