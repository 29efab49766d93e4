"""A line as a SPICE subcircuit of resistors, inductors and controlled sources, for .ac, .tran and .noise.

The sources come in pairs with one gain, as ideal transformers and gyrators, so rounding cannot make the netlist active.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from femtl.arrays import Array
from femtl.circuit.spice.foster import Branch
from femtl.circuit.spice.macromodel import Macromodel, macromodel
from femtl.circuit.sweep import Sweep
from femtl.errors import warn
from femtl.export.names import circuit_name, inner_name, pins, row_names
from femtl.export.passivity import usable_band
from femtl.export.request import Request
from femtl.results.modes import Line

WORTH_A_WARNING = 0.01  # error in S, −40 dB. Not calibrated: lower warns of models that serve, higher hides poor ones
OHMS = 50.0  # of each inner resistor and inductor at the band's top. At 500, ngspice is 25 times slower
LTSPICE_RSER = 1e-3  # Ω in series with every inductor that does not say otherwise
Port = tuple[str, str]


def write_spice(line: Line, temporary: Path, request: Request) -> float:
    sweep = usable_band(line, request.path)
    model, error = macromodel(sweep, request.required_length, request.z0)
    name, (near, far) = circuit_name(request.path), pins(len(model.basis))
    rows = [
        *_heading(line, sweep, request, error),
        *_ltspice_note(model),
        f".subckt {name} {' '.join(near + far)} reference",
        *_ladders(model, name, near, far),
        f".ends {name}",
    ]
    end = Branch(np.zeros(len(near)), np.eye(len(near)))
    for kind, branch in (("z", model.ladders.z), ("y", model.ladders.y), ("end", end)):
        rows += _rung(inner_name(name, kind), branch, model)
    temporary.write_text("\n".join(rows) + "\n", encoding="ascii")
    for text in _shortcomings(sweep, request.required_length, error):
        warn(f"{request.path}: {text}")
    return error


def _heading(line: Line, sweep: Sweep, request: Request, error: float) -> Iterator[str]:
    first, top = sweep.frequency[[0, -1]]
    yield f"* femtl: {request.length:g} m of line, passive, from {first:g} Hz to {top:g} Hz"
    yield f"* Largest error in S over that band: {error:.1e}. What lies far above the band is absorbed."
    if first > 0:
        yield "* 0 Hz was not solved: the DC resistance is extrapolated."
    for k, row in enumerate(row_names(line)):
        yield f"* Line {k + 1} is {row}"


def _ltspice_note(model: Macromodel) -> Iterator[str]:
    """Rser is not portable, and every way of scaling it down that was tried fills in ngspice's matrix."""
    z = model.ladders.z
    added = LTSPICE_RSER / OHMS * ((z.vectors[z.poles > 0] @ model.basis.T) ** 2).sum(axis=0).max()
    yield f"* LTspice gives each inductor 1 milliohm, which adds up to {added:.2g} ohm to a line's DC resistance."
    yield "* For LTspice, append Rser=0 to every line that starts with L."


def _shortcomings(sweep: Sweep, length: float, error: float) -> Iterator[str]:
    if np.count_nonzero(sweep.frequency) == 1:
        yield f"the SPICE model holds only near {sweep.frequency[-1]:g} Hz. For a band, sweep as in -f 0:10GHz:201"
    elif sweep.frequency[0] == 0 and _radians(sweep[1:2]) * length > math.pi:
        yield (
            f"the line is over half a wavelength long at {sweep.frequency[1]:g} Hz, and the SPICE model is not checked "
            "between 0 Hz and there. Add lower frequencies"
        )
    if error > WORTH_A_WARNING:
        yield (
            f"the SPICE model's S is off by up to {error:.2g}. Solve more frequencies, make the dielectrics causal "
            "with measured_at, or export a shorter piece or a narrower band"
        )


def _radians(point: Sweep) -> float:
    return math.sqrt(np.abs(np.linalg.eigvals(point.Z @ point.Y)).max())


def _ladders(model: Macromodel, name: str, near: list[str], far: list[str]) -> Iterator[str]:
    """The odd ladder's first rung joins the two ends. The even ladder is fed by the sum of their voltages."""
    inverse = np.linalg.inv(model.basis)
    for side, links in (("odd", model.ladders.odd), ("even", model.ladders.even)):
        ports = [[(f"{side}{k}_{i + 1}", "reference") for i in range(len(near))] for k in range(len(links) + 1)]
        if side == "odd":
            ports[0] = list(zip(near, far, strict=True))
        else:
            for end, nodes in (("near", near), ("far", far)):
                yield from _gyrator(end, [(node, "reference") for node in nodes], ports[0], inverse.T @ inverse / 2)
        for k, rung in enumerate(ports):
            kind = "end" if k == len(links) else "zy"[(len(links) - k) % 2]
            yield f"X{side}{k} {' '.join(node for port in rung for node in port)} reference {inner_name(name, kind)}"
        for k, link in enumerate(links):
            yield from _gyrator(f"{side}{k}", ports[k], ports[k + 1], inverse.T @ link @ inverse)


def _gyrator(name: str, left: Sequence[Port], right: Sequence[Port], gains: Array) -> Iterator[str]:
    for i, j in _entries(gains):
        a, b = " ".join(left[i]), " ".join(right[j])
        yield f"G{name}_{i + 1}_{j + 1}a {a} {b} {gains[i, j]:.12g}"
        yield f"G{name}_{i + 1}_{j + 1}b {b} {a} {-gains[i, j]:.12g}"


def _rung(name: str, branch: Branch, model: Macromodel) -> Iterator[str]:
    """An N-port impedance: each term's resistor and inductor sit behind a transformer with the turns u."""
    ports = range(1, len(model.basis) + 1)
    yield f".subckt {name} {' '.join(f'p{i} n{i}' for i in ports)} reference"
    for i in ports:  # the terms add up as currents in a source: a resistor would add its thermal noise too
        yield from (f"V{i} p{i} m{i} 0", f"H{i} m{i} n{i} Vsum{i} 1", f"Vsum{i} sum{i} reference 0")
    for t, (pole, turns) in enumerate(zip(branch.poles, branch.vectors @ model.basis.T / OHMS**0.5, strict=True)):
        if pole < math.inf:
            yield f"R{t} t{t} reference {OHMS * math.hypot(1, pole):.12g}"
        if pole > 0:
            yield f"L{t} t{t} reference {OHMS * math.hypot(1, 1 / pole) / (2 * math.pi * model.top):.12g}"
        for (i,) in _entries(turns):
            yield f"F{t}_{i + 1} reference t{t} V{i + 1} {turns[i]:.12g}"
            yield f"G{t}_{i + 1} reference sum{i + 1} t{t} reference {turns[i]:.12g}"
    yield f".ends {name}"


def _entries(gains: Array) -> Array:
    """The indices of those that are more than round-off."""
    return np.argwhere(np.abs(gains) > 1e-12 * np.abs(gains).max())
