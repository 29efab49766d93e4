"""What runs to infinity through a section's open sides, and the waves that it carries."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from femtl.arrays import Array
from femtl.mesh.graph import neighbours
from femtl.mesh.parts import LabelledMesh
from femtl.physics.media import constants, wavenumber
from femtl.physics.slabs import Layer, Stack, resonance

FAINT = 1.1  # a slab's n² over that of the half-space, below which its wave is no more than a plane wave
SHEATH = 4  # decay lengths of a slab's wave, past which its energy is under e⁻⁸; more cost triangles
SHALLOW = 0.25  # of a slab wave's binding: a rib that adds less to its n² has the effective index method's modes
FLAT = 1e-4  # half turns of phase across a rib, below which it counts as none
MOST_LOSS = 0.7  # the sine of a layer's loss angle, about 45°, past which first order in the loss says nothing
LOSS_STEP = 1e-5  # the relative change of ε or μ in the difference quotient; it trades curvature against round-off

Run = tuple[tuple[tuple[int, float], ...], str, str]  # parts with their thicknesses, and what ends them


@dataclass(frozen=True)
class ExteriorMedia:
    labelled: LabelledMesh
    runs: tuple[Run, ...]  # of dielectrics
    sheets: tuple[tuple[int, float], ...]  # metal parts with their thicknesses; inf for a wall or a sheet of none

    @property
    def has_plates(self) -> bool:
        """Whether some channel is closed on both sides, so that its waves do not spread out."""
        return any("open" not in run[1:] and not self._is_tied(run[1:]) for run in self.runs)

    def _is_tied(self, ends: Sequence[str]) -> bool:
        return self.labelled.stitched and set(ends) == {"perfect"}

    @property
    def is_layered(self) -> bool:
        return any(len(run[0]) > 1 for run in self.runs)

    def stacks(self, frequency: float) -> list[Stack]:
        eps, mu = constants(self.labelled.parts, frequency)
        k0 = wavenumber(frequency, self.labelled.mesh.unit)
        return [
            Stack(
                [Layer(k0 * size, complex(eps[k].max()), complex(mu[k].max())) for k, size in layers],
                (start, end),
                self._is_tied((start, end)),
            )
            for layers, start, end in self.runs
        ]

    def channels(self, frequency: float, most: int = 1) -> tuple[Array, Array]:
        """The n² of the half-spaces and of each stack's `most` slowest waves, and which of the two each is."""
        found = []
        for stack in self.stacks(frequency):
            found += [(square, False) for square in stack.half_spaces]
            found += [(square, True) for square in _waves_with_loss(stack, most)]
        return np.array([square for square, _ in found], complex), np.array([guided for _, guided in found], bool)

    def plate_waves(self, frequency: float, rates: Array) -> list[complex]:
        """The n² of the slowest wave between each two conductors, with its loss, given the decay rates [part]."""
        eps, mu = (values[:, 0] for values in constants(self.labelled.parts, frequency))
        metal = [mu[part] / rates[part] for part, _ in self.sheets][:2]  # what two faces add to the gap's inductance
        squares = []
        for (layers, *ends), stack in zip(self.runs, self.stacks(frequency), strict=True):
            if set(ends) == {"perfect"} and (slowest := stack.slowest()):
                parts, sizes = (list(column) for column in zip(*layers, strict=True))
                lossy = (mu[parts] @ sizes + sum(metal)) / (sizes / eps[parts]).sum()
                squares.append(slowest.real * lossy * (sizes / eps[parts].real).sum() / (mu[parts].real @ sizes))
        return squares

    def slab_waves(self, frequency: float, most: int) -> list[float]:
        """The n² of up to so many waves that each slab guides beside a half-space."""
        return [wave.real for stack in self.stacks(frequency) if "open" in stack.ends for wave in stack.bound(most)]

    def slab_wave(self, frequency: float) -> float:
        """The slowest of those; 0 without one."""
        return max(self.slab_waves(frequency, 1), default=0.0)

    def faint(self, frequency: float) -> float:
        """The n² below which a slab's wave is no more than a plane wave."""
        return FAINT * max((square.real for stack in self.stacks(frequency) for square in stack.half_spaces), default=1)

    def binding(self, frequency: float) -> float:
        """By how much the n² of the slowest guided wave passes that of the half-spaces; 0 without either."""
        channels, guided = self.channels(frequency)
        return (
            max(channels[guided].real.max() - channels[~guided].real.max(), 0)
            if guided.any() and not guided.all()
            else 0
        )

    def rib_modes(self, frequency: float) -> int:
        """How many modes the shapes bind beside a slab, at least, by the effective index method.

        Any net rise of that index binds one, however weakly. Further ones are counted only in a shallow rib.
        """
        if not (binding := self.binding(frequency)):
            return 0
        slab, k0 = self.slab_wave(frequency), wavenumber(frequency, self.labelled.mesh.unit)
        ends = next((own.ends for own in self.stacks(frequency) if (own.slowest() or 0j).real == slab), None)
        for axis in range(2 * bool(ends)):
            widths, cuts = _cuts(self.labelled, axis)
            plain = [cut for cut in set(cuts) if all(self.labelled.parts[k].body < 0 for k, _ in cut)]
            stacks = replace(self, runs=tuple((cut, *ends) for cut in plain)).stacks(frequency)  # type: ignore[misc]
            known = {cut: (own.slowest() or 0j).real for cut, own in zip(plain, stacks, strict=True)}
            squares = [known.get(cut, slab) for cut in cuts]
            if math.isclose(level := max(squares[0], squares[-1]), slab):
                lateral = [
                    Layer(k0 * width, max(n2, slab - binding), 1) for width, n2 in zip(widths, squares, strict=True)
                ]
                count = math.ceil(
                    resonance(Stack([lateral[0], *lateral, lateral[-1]], ("open", "open")), "TE", level) - FLAT
                )
                return max(count if max(squares) - slab < SHALLOW * binding else min(count, 1), 0)
        return 0

    def sheath(self, frequency: float) -> float:
        """How far that wave reaches out of its slab."""
        binding = self.binding(frequency)
        if self.has_plates and self.slab_wave(frequency) < self.faint(frequency):
            return 0.0  # the wave that counts runs between the plates, and does not reach out at all
        return SHEATH / (wavenumber(frequency, self.labelled.mesh.unit) * math.sqrt(binding)) if binding else 0.0

    def carrying(self, frequency: float) -> float:
        """How far a slab of high ε or μ carries a static field sideways. On a conductor, one of high ε does not."""
        eps, mu = (abs(values).max(axis=1) for values in constants(self.labelled.parts, frequency))
        lengths = [0.0]
        for layers, *ends in self.runs:
            parts, sizes = (list(column) for column in zip(*layers, strict=True))
            for values, shorted_by in ((eps[parts], "perfect"), (mu[parts], "magnetic")):
                free = slice(ends[0] == shorted_by, len(parts) - (ends[1] == shorted_by))
                lengths.append(((values / values.min() - 1) * sizes)[free].sum() / 4)
        return min(max(lengths), 1 / wavenumber(frequency, self.labelled.mesh.unit))

    def spreading(self, rates: Array) -> float:
        """How far the return current spreads in the metals that run to infinity, given their decay rates [part]."""
        depths = [(1 / abs(rates[part]), size) for part, size in self.sheets]
        return max((depth * max(1, 2 * depth / size) for depth, size in depths), default=0.0)


def _cuts(labelled: LabelledMesh, axis: int) -> tuple[list[float], list[tuple[tuple[int, float], ...]]]:
    """The section in strips along this axis: the width of each, and the parts across it with their thicknesses."""
    mesh = labelled.mesh
    along, across = (mesh.points[mesh.triangles, k] for k in (axis, 1 - axis))
    marks, cuts = np.unique(along.round(9)), []
    for middle in ((marks[1:] + marks[:-1]) / 2).tolist():
        own = (along.min(axis=1) < middle) & (middle < along.max(axis=1))
        u, v = along[own] - middle, across[own]
        next_u, next_v = np.roll(u, 1, axis=1), np.roll(v, 1, axis=1)
        crosses = (u < 0) != (next_u < 0)
        met = ((v * next_u - next_v * u)[crosses] / (next_u - u)[crosses]).reshape(-1, 2)
        order = np.argsort(met.mean(axis=1))
        layers = zip(mesh.region[own][order].tolist(), np.ptp(met, axis=1)[order].tolist(), strict=True)
        cuts.append(_run(list(layers), "", "")[0])
    return np.diff(marks).tolist(), cuts


def _waves_with_loss(stack: Stack, most: int) -> list[complex]:
    """To first order in each layer's loss. Whether a lossy line leaks into that wave depends on which loses more."""
    tangent = max(abs(value.imag / value) for layer in stack.layers for value in (layer.eps, layer.mu))
    if not (squares := stack.bound(most)) or not 0 < tangent < MOST_LOSS:
        return squares
    step = LOSS_STEP / tangent
    layers = [Layer(own.thickness, *(v.real - step * v.imag for v in (own.eps, own.mu))) for own in stack.layers]
    moved = replace(stack, layers=layers).bound(most)
    moved = moved + squares[len(moved) :]
    return [complex(n2.real, (n2.real - other.real) / step) for n2, other in zip(squares, moved, strict=False)]


def half_spaces(labelled: LabelledMesh) -> set[int]:
    """The parts that fill a corner between two open sides."""
    mesh = labelled.mesh
    ends = {
        (vertex, part) for edge, part in mesh.sides.items() if labelled.parts[part].kind == "open" for vertex in edge
    }
    corners = np.flatnonzero(np.bincount([vertex for vertex, _ in ends]) > 1)
    return set(mesh.region[np.isin(mesh.triangles, corners).any(axis=1)].tolist())


def exterior_media(labelled: LabelledMesh) -> ExteriorMedia:
    mesh, parts = labelled.mesh, labelled.parts
    edges, sides = neighbours(mesh.triangles)
    inside = {
        (i, j): int(mesh.region[t])
        for (i, j), (t, other) in zip(edges.tolist(), sides.tolist(), strict=True)
        if other < 0
    }
    runs, sheets = (
        [],
        [
            (k, math.inf)
            for k, part in enumerate(parts)
            if part.is_wall and part.material and part.body == labelled.far_body
        ],
    )
    films = {v: part for edge, part in mesh.strips.items() if parts[part].kind == "sheet" for v in edge}
    for side in {part for part in mesh.sides.values() if parts[part].kind == "open"}:
        own = [edge for edge, part in mesh.sides.items() if part == side]
        along = mesh.points[:, np.ptp(mesh.points[np.ravel(own)], axis=0).argmax()]
        ending = {
            v: _end(parts[part].kind) for edge, part in (mesh.sides | mesh.strips).items() if part != side for v in edge
        }
        layers: list[tuple[int, float]] = []
        start = ""
        for first, last in sorted(
            (sorted(edge, key=lambda v: along[v]) for edge in own), key=lambda edge: along[edge[0]]
        ):
            part, size = inside[min(first, last), max(first, last)], float(along[last] - along[first])
            if first in films:
                sheets.append((films[first], math.inf))
            if parts[part].body >= 0:
                runs += [_run(layers, start, "perfect")] if layers else []
                sheets += [(part, size)] if parts[part].material else []
                layers = []
                continue
            start = start if layers else ending.get(first, "perfect")
            layers.append((part, size))
            if last in ending:
                runs.append(_run(layers, start, ending[last]))
                layers = []
    return ExteriorMedia(labelled, tuple(dict.fromkeys(runs)), tuple(sheets))


def _end(kind: str) -> str:
    return "perfect" if kind in ("medium", "sheet") else kind


def _run(layers: list[tuple[int, float]], start: str, end: str) -> Run:
    merged = ((part, sum(size for _, size in own)) for part, own in groupby(layers, key=lambda layer: layer[0]))
    return tuple((part, float(f"{size:.12g}")) for part, size in merged), start, end
